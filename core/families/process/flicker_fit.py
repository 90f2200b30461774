"""Least squares on the logarithms of spectra, freeing only the parameters that the data need.

The points of one spectrum share its device's own traps, so they do not scatter independently.
Evidence and standard errors therefore count spectra, and not points.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from core.data.points import Points
from core.data.quantities import Array
from core.families.process.flicker_model import FlickerNames, modelled_density
from core.families.process.ties import Ties, tied
from core.families.process.tolerances import CARD_TOLERANCES
from core.fitting.flags import not_determined
from core.fitting.optimise import Solution, minimise
from core.fitting.residuals import rms
from core.fitting.scaling import Scaling
from core.models.card import AT_LIMIT, NOT_DETERMINED, Parameter
from core.models.compiled.engine import Bench
from core.progress import Progress, portion

Values = Mapping[str, float]

_EVIDENCE = 4.0  # twice the log of a likelihood ratio: chance gives more in one case of twenty
# A fit within half its tolerance takes a vague parameter only on so many times that evidence. A
# worse one must take it: its own misfit is what makes the parameter look vague.
_IF_FLAGGED, _GOOD = 3.0, CARD_TOLERANCES["flicker_rms_decades"].limit / 2
_CLOSE_ENOUGH = 0.02  # decades, or 5 %: no set-up is calibrated better


def by_spectrum(points: Points, values: Array) -> Array:
    """The mean (spectra,) of `values` (N,) over each curve."""
    return np.array([values[rows].mean() for rows in points.curves])


@dataclass(frozen=True, eq=False)
class FlickerFit:
    """A `bench` of averaged points with their `weights` (N,), and the card's other `values`."""

    bench: Bench
    weights: Array
    values: Values
    names: FlickerNames
    loss: str
    search: bool
    ties: Ties = field(default_factory=dict)

    def solve(
        self,
        needed: Sequence[Parameter],
        optional: Sequence[Parameter],
        progress: Progress,
    ) -> Solution:
        """Fit the `needed` ones, then add each `optional` one that clearly helps, the best first.

        That is forward selection by a likelihood ratio. Those never added are `held`.
        """
        spectra, rest = len(self.bench.points.curves), list(optional)
        best = Solution((), (), True)
        if needed:
            best = self._fitted(needed, portion(progress, 0, 1 + len(optional)))
        for turn in range(1, 1 + len(optional)):
            spare = spectra - self._levels(best) - 1
            if self._level_error(best) < _CLOSE_ENOUGH or spare < 1:
                break
            part = portion(progress, turn, 1 + len(optional))
            trials = [self._with_another(best, parameter, part) for parameter in rest]
            evidence = [self._evidence(best, trial) for trial in trials]
            winner = int(np.argmax(evidence))
            if evidence[winner] < _EVIDENCE:
                break
            best = trials[winner]
            del rest[winner]
        return replace(self._with_honest_errors(best), held=tuple(rest))

    def _residuals(self, trial: Values) -> Array:
        """Weighted, in decades (N,)."""
        model = modelled_density(self.bench, tied({**self.values, **trial}, self.ties))
        with np.errstate(all="ignore"):
            return self.weights * np.log10(model / self.bench.points["density"])

    def _fitted(self, free: Sequence[Parameter], progress: Progress) -> Solution:
        return minimise(self._residuals, free, self.loss, self.search, progress)

    def _with_another(self, fit: Solution, parameter: Parameter, progress: Progress) -> Solution:
        start = self.names.trial_value(parameter.name, {**self.values, **_values(fit)})
        return self._fitted([*fit.parameters, replace(parameter, value=start)], progress)

    def _evidence(self, without: Solution, trial: Solution) -> float:
        """For the last parameter of `trial`: n ln(cost without / cost with), over the n spectra."""
        ratio = self._level_error(without) / max(self._level_error(trial), np.finfo(float).tiny)
        evidence = float(2 * len(self.bench.points.curves) * np.log(ratio))
        if self._level_error(without) < _GOOD and self._with_honest_errors(trial).parameters[-1].flags:
            return evidence / _IF_FLAGGED
        return evidence

    def _levels(self, fit: Solution) -> int:
        """How many of its parameters move whole spectra up or down."""
        return sum(parameter.name != self.names.exponent for parameter in fit.parameters)

    def _level_error(self, fit: Solution) -> float:
        """The RMS over the spectra of each one's mean residual."""
        return rms(by_spectrum(self.bench.points, self._residuals(_values(fit))))

    def _with_honest_errors(self, fit: Solution) -> Solution:
        """With the errors of the levels widened by Kish's design effect, 1 + (n - 1) rho.

        n is the number of points in a spectrum, and rho the share of the variance that they have
        in common.
        """
        points = self.bench.points
        total = max(rms(self._residuals(_values(fit))), np.finfo(float).tiny)
        shared = min(self._level_error(fit) / total, 1.0) ** 2
        widening = np.sqrt(1 + (len(points) / len(points.curves) - 1) * shared)
        parameters = []
        for p in fit.parameters:
            if p.stderr is not None and p.name != self.names.exponent:
                stderr = float(widening * p.stderr)
                vague = not_determined(p.value, stderr, Scaling([p]).span[0], p.log)
                flags = [flag for flag in p.flags if flag == AT_LIMIT]
                p = replace(p, stderr=stderr, flags=(*flags, NOT_DETERMINED) if vague else (*flags,))
            parameters.append(p)
        return replace(fit, parameters=tuple(parameters))


def _values(fit: Solution) -> dict[str, float]:
    return {parameter.name: parameter.value for parameter in fit.parameters}
