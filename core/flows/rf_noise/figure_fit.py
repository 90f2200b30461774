"""The noise parameters that a noise figure behind one source allows, at one bias.

F - 1 is then nearly a + b f². The channel and the substrate set a, and the induced gate noise and
its correlation add to b. Two numbers cannot give four. So each parameter is drawn towards what is
usual, within its usual spread, and the fit is the most probable card given both (a Gaussian
prior). What the curve leaves open stays in the standard errors.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.quantities import Array, Mask
from core.fitting.flags import flag_names, not_determined
from core.fitting.loss import OUTLIER
from core.fitting.optimise import minimise
from core.fitting.residuals import rms
from core.fitting.scaling import Scaling
from core.flows.rf_noise.refine import BEND
from core.flows.rf_noise.scatter import outliers
from core.measured.noise_figures import FigureData
from core.models.card import AT_LIMIT, Card, Parameter
from core.models.rf_circuits import find_circuit
from core.rf.noise import NoiseParameters, cy_to_parameters, noise_figure

Values = Mapping[str, float]

CHANNEL = "gamma_nd"
USUAL = {"delta_ng": (4 / 3, 1.0), "cg": (0.4, 0.2), "theta_rb": (1.0, 1.0)}
"""The centre and the standard deviation of what one source cannot determine.

The first two are a long channel's in strong inversion. Their spreads cover the 0.3 to 2.5 and 0.2
to 0.5 of the thesis's short channel (its figure 4.4a). The substrate's noise is thermal, but S
may overstate what gets out by all of it.
"""
# Gamma is drawn in its logarithm, as no channel is silent. Two standard deviations reach from a
# long channel's 2/3 to the 3 of the thesis's short one. That only keeps the substrate from taking
# the channel's share, and is no part of gamma's standard error.
_USUAL_CHANNEL, _CHANNEL_SPREAD = 1.4, 0.4
_QUIETEST_CHANNEL = 0.5  # a long one in weak inversion, with a slope factor of 1
_REPEATS_TO = 0.05  # dB: no curve counts as more exact than a good meter
_ELEMENTS = ("gm", "rg")  # gamma is about gm (Rn - rg), so it inherits their errors
_SECANT = 0.25  # of a usual spread: the noise has cusps at 0, where a slope says nothing


@dataclass(frozen=True, eq=False)
class FigureFit:
    """One `sweep` at `kelvin`, and the `card` of its bias with the circuit's elements."""

    sweep: FigureData
    kelvin: float
    card: Card

    def noise(self, trial: Values | None = None) -> NoiseParameters:
        """The circuit's four noise parameters (N,), with `trial` values in place of the card's."""
        values = {**self.card.values, **(trial or {})}
        with np.errstate(all="ignore"):
            y, shares = find_circuit(self.card.model).noise(values, self.sweep.freq, self.kelvin)
            return cy_to_parameters(np.sum(list(shares.values()), axis=0), y).take(0)

    def figure(self, trial: Values | None = None) -> Array:
        """The circuit's NF (N,) in dB behind the source that the device saw, by eq. 4.34."""
        with np.errstate(all="ignore"):
            return noise_figure(self.noise(trial), 1 / self.sweep.zs)

    def misses(self, trial: Values | None = None) -> Array:
        """Model less data (N,) in dB."""
        return self.figure(trial) - self.sweep.nf_db

    def outliers(self) -> Mask:
        """The points (N,) whose misses stand out from their neighbours'."""
        return outliers(self.misses()[:, None] / _REPEATS_TO, ~self.sweep.masked)

    def channel_readings(self) -> Array:
        """The gamma (N,) that meets each point alone. F is nearly straight in gamma."""
        at_one, at_two = (10 ** (self.figure({CHANNEL: gamma}) / 10) for gamma in (1.0, 2.0))
        with np.errstate(all="ignore"):
            return 1 + (10 ** (self.sweep.nf_db / 10) - at_one) / (at_two - at_one)

    def solve(self, free: Sequence[Parameter], used: Mask, loss: str) -> tuple[list[Parameter], bool]:
        """The `free` parameters, fitted to the `used` points (N,); and whether the fit converged."""
        # Where the substrate alone would explain the level, the estimate has no channel noise.
        free = [replace(p, value=max(p.value, _QUIETEST_CHANNEL)) if p.name == CHANNEL else p for p in free]
        solution = minimise(self._residuals(used, _REPEATS_TO), free, loss)
        scatter = self._scatter(used, {p.name: p.value for p in solution.parameters})
        if scatter > _REPEATS_TO:  # the points then count for less against what is usual
            solution = minimise(self._residuals(used, scatter), solution.parameters, loss)
        free = solution.parameters
        fitted = replace(self, card=self.card.with_parameters(free))
        errors = np.sqrt(np.diag(fitted._covariance([p.name for p in free], used)))
        return list(map(_with_error, free, errors.tolist())), solution.converged

    def _scatter(self, used: Mask, trial: Values | None = None) -> float:
        return max(rms(self.misses(trial)[used]), _REPEATS_TO)

    def _residuals(self, used: Mask, scatter: float) -> Callable[[Values], Array]:
        def residuals(trial: Values) -> Array:
            pulls = [_departure(name, value) for name, value in trial.items()]
            # From standard deviations to the scale on which a robust loss bends at BEND of them.
            return np.r_[self.misses(trial)[used] / scatter, pulls] * OUTLIER / BEND

        return residuals

    def _slopes(self, names: Sequence[str]) -> Array:
        """The change of NF in dB with each parameter, (N, P)."""
        values, here, columns = self.card.values, self.figure(), []
        for name in names:
            step = _SECANT * (USUAL[name][1] if name in USUAL else _CHANNEL_SPREAD)
            if values[name] + step > self.card.parameters[name].hard_limits[1]:
                step = -step
            columns.append((self.figure({name: values[name] + step}) - here) / step)
        return np.nan_to_num(np.column_stack(columns))

    def _covariance(self, names: Sequence[str], used: Mask) -> Array:
        """(P, P): from the points' scatter and the usual spreads, and from the circuit's errors."""
        scatter = self._scatter(used)
        jacobian = self._slopes(names)[used] / scatter
        prior = np.diag([USUAL[name][1] ** -2 if name in USUAL else 0.0 for name in names])
        inverse = np.linalg.pinv(jacobian.T @ jacobian + prior, hermitian=True)
        covariance = inverse.copy()
        for element in map(self.card.parameters.__getitem__, _ELEMENTS):
            moved = self.figure({element.name: element.value + (element.stderr or 0.0)})
            shift = inverse @ jacobian.T @ np.nan_to_num(moved - self.figure())[used] / scatter
            covariance += np.outer(shift, shift)
        return np.asarray(covariance)


def _with_error(parameter: Parameter, stderr: float) -> Parameter:
    """A value that rests on what is usual is not determined, however small its error."""
    span = Scaling([parameter]).span[0]
    is_wide = not_determined(parameter.value, stderr, span, False, _USUAL_CHANNEL)
    vague = parameter.name in USUAL or bool(is_wide)
    return replace(parameter, stderr=stderr, flags=flag_names(AT_LIMIT in parameter.flags, vague))


def _departure(name: str, value: float) -> float:
    """How far a value is from what is usual, in standard deviations."""
    if name == CHANNEL:
        return float(np.log(value / _USUAL_CHANNEL)) / _CHANNEL_SPREAD
    centre, spread = USUAL[name]
    return (value - centre) / spread
