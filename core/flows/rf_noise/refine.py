"""The noise parameters refined on the circuit's nodal noise, at all biases at once.

The factor `theta_rb` is not in the thesis. The circuit has one CGB, where a transistor has
different Cgb and Cbg. S fixes only products along paths into the bulk and out again, so an exact
fit to S can still overstate how much of RB's noise gets out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.quantities import Array, Mask
from core.fitting.batch import BatchSolution, Rows, fit_batch
from core.flows.rf_noise.scatter import misses, outliers, spread
from core.flows.rf_noise.table import NoiseTable
from core.models.card import Parameter
from core.models.circuit import Circuit
from core.progress import Progress

BEND = 2.0  # standard deviations, beyond which a robust loss discounts a residual
_ROUNDS = 2  # of weighing the quantities by their scatter, and fitting again
# The four values at a frequency scatter together, so an extra term needs far more evidence than
# chance gives.
_EVIDENCE, _EVIDENCE_PER_BIAS = 20.0, 10.0
_EXACT = 0.05  # of the usual scatter: only simulated data are this clean
_AMPLITUDE = Parameter("amplitude", 0.0, limits=(-10.0, 10.0))
_POWER = Parameter("power", 0.0, limits=(0.0, 100.0))


@dataclass(frozen=True, eq=False)
class NoiseResiduals:
    """The misses of K sweeps at their `used` points (K, N), each over its `scale` (K, 4).

    A parameter that is not tried keeps its `values` (K,).
    """

    circuit: Circuit
    table: NoiseTable
    values: Mapping[str, Array]
    used: Mask
    scale: Array

    def __call__(self, trial: Mapping[str, Array], rows: Rows) -> tuple[Array, None]:
        """The residuals (k, 4N) for `fit_batch`, which is left to find their Jacobian."""
        return self.at(trial, rows).reshape(len(rows), -1), None

    def at(self, trial: Mapping[str, Array], rows: Rows | slice = slice(None)) -> Array:
        """The scaled misses (k, N, 4) of the sweeps in `rows`, for `trial` values (k,).

        They are in standard deviations, and 0 at the points not in use.
        """
        return np.where(self.used[rows, :, None], self.misses(trial, rows) / self.scale[rows, None], 0.0)

    def misses(self, trial: Mapping[str, Array], rows: Rows | slice = slice(None)) -> Array:
        """`scatter.misses` (k, N, 4) at every point, in units of a good set-up's scatter."""
        values = {name: column[rows] for name, column in self.values.items()} | dict(trial)
        modelled = self.table.modelled(self.circuit, values, self.table.freq[rows])
        return misses(modelled, self.table.measured.take(rows))


@dataclass(frozen=True, eq=False)
class Fit:
    """A solution, and the residuals with the points and scales that it ended on."""

    solution: BatchSolution
    residuals: NoiseResiduals


def refine(
    residuals: NoiseResiduals,
    free: Sequence[Parameter],
    optional: Sequence[Parameter],
    loss: str,
    progress: Progress,
) -> Fit:
    """Fit `free`, and then each `optional` parameter that clearly improves the fit.

    That is forward selection by a likelihood ratio over all biases.
    """
    count, rest = 1 + len(optional), list(optional)
    fit = _reweighted(_descended(residuals, free, loss), residuals.used, loss)
    for turn in range(1, count):
        progress(turn / count, "trying a further term")
        if _exact(fit):
            break
        trials = {p.name: _descended(fit.residuals, [*free, p], loss) for p in rest}
        evidence = [_evidence(fit, trials[p.name]) for p in rest]
        best = rest[int(np.argmax(evidence))]
        if max(evidence) < _EVIDENCE + _EVIDENCE_PER_BIAS * len(residuals.used):
            break
        free, fit = [*free, best], _reweighted(trials[best.name], residuals.used, loss)
        rest.remove(best)
    return fit


def _descended(residuals: NoiseResiduals, free: Sequence[Parameter], loss: str) -> Fit:
    """The fit from the residuals' values."""
    start, counts = dict(residuals.values), 4 * residuals.used.sum(axis=1)
    if {"delta_ng", "cg"} <= {p.name for p in free}:
        # The noise has a cusp at delta = 0, where a fit stalls and cg cannot change sign. In the correlated
        # amplitude and the uncorrelated power of the gate noise it is smooth, so those lead the way.
        delta, cg = start["delta_ng"], start["cg"]
        smooth = [*(p for p in free if p.name not in ("delta_ng", "cg")), _AMPLITUDE, _POWER]
        start |= {_AMPLITUDE.name: cg * np.sqrt(delta), _POWER.name: (1 - cg**2) * delta}
        led = fit_batch(
            lambda trial, rows: residuals(_usual(trial), rows), smooth, start, counts, loss=loss, outlier=BEND
        )
        start |= _usual(led.by_name)
    solution = fit_batch(residuals, free, start, counts, loss=loss, outlier=BEND)
    return Fit(solution, replace(residuals, values={**residuals.values, **solution.by_name}))


def _usual(smooth: Mapping[str, Array]) -> dict[str, Array]:
    """The values (K,) with delta and cg in place of the amplitude and the power.

    The amplitude is cg sqrt(delta), and the power (1 - cg^2) delta. With no gate noise, cg is 0.
    """
    values = dict(smooth)
    amplitude = values.pop(_AMPLITUDE.name)
    delta = amplitude**2 + values.pop(_POWER.name)
    cg = amplitude / np.sqrt(np.where(delta > 0, delta, 1.0))
    return values | {"delta_ng": delta, "cg": np.clip(cg, -1.0, 1.0)}


def _reweighted(fit: Fit, band: Mask, loss: str) -> Fit:
    """Weigh each quantity by its scatter, and fit again.

    The outliers in the `band` (K, N) are left out, unless the loss is linear.
    """
    for _ in range(_ROUNDS):
        miss = fit.residuals.misses({})
        kept = band
        if loss != "linear":
            kept = band & ~np.array(list(map(outliers, miss, fit.residuals.table.valid)))
        residuals = replace(fit.residuals, used=kept, scale=np.array(list(map(spread, miss, kept))))
        fit = _descended(residuals, fit.solution.parameters, loss)
    return fit


def _exact(fit: Fit) -> bool:
    """Whether what is left is far below the scatter of any measurement."""
    return bool((fit.residuals.scale[~fit.solution.failed] < _EXACT).all())


def _evidence(without: Fit, trial: Fit) -> float:
    """Twice the log of the likelihood ratio, for normal residuals of unknown variance.

    That is the sum over the biases of n ln(cost without / cost with), n being the residuals less
    the parameters. By chance it is about the number of biases (Wilks's theorem).
    """
    good = ~without.solution.failed & ~trial.solution.failed & (trial.solution.rms > 0)
    spare = 4 * without.residuals.used.sum(axis=1) - len(trial.solution.parameters)
    return float(np.sum(2 * spare[good] * np.log(without.solution.rms[good] / trial.solution.rms[good])))
