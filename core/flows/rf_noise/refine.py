"""The noise parameters refined on the circuit's nodal noise, at all biases at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from core.data.quantities import Array, Mask
from core.fitting.batch import BatchSolution, Rows, fit_batch
from core.flows.rf_noise.scatter import misses, outliers, spread
from core.flows.rf_noise.table import NoiseTable
from core.models.card import Parameter
from core.models.circuit import Circuit
from core.progress import Progress, portion

BEND = 2.0  # standard deviations, beyond which a robust loss discounts a residual
_ROUNDS = 3  # of weighing the quantities by their scatter, and fitting again
# The four values at a frequency scatter together, so an extra term needs far more evidence than chance gives.
_EVIDENCE, _EVIDENCE_PER_BIAS = 20.0, 10.0
_EXACT = 0.01  # of the usual scatter
# The thesis's long-channel values, and the other sign of cg: a fit cannot cross delta = 0 to reach it.
_STARTS = ({"gamma_nd": 1.0, "delta_ng": 4 / 3, "cg": 0.4}, {"gamma_nd": 1.0, "delta_ng": 4 / 3, "cg": -0.4})


@dataclass(frozen=True, eq=False)
class NoiseResiduals:
    """The misses at the `used` points (K, N) over each sweep's `scale` (K, 4); `values` (K,) hold unless tried."""

    circuit: Circuit
    table: NoiseTable
    values: Mapping[str, Array]
    used: Mask
    scale: Array

    def __call__(self, trial: Mapping[str, Array], rows: Rows) -> tuple[Array, None]:
        """For `fit_batch`."""
        return self.at(trial, rows).reshape(len(rows), -1), None

    def at(self, trial: Mapping[str, Array], rows: Rows | slice = slice(None)) -> Array:
        """(K, N, 4)."""
        return np.where(self.used[rows, :, None], self.misses(trial, rows) / self.scale[rows, None], 0.0)

    def misses(self, trial: Mapping[str, Array], rows: Rows | slice = slice(None)) -> Array:
        """At every point, and not yet scaled."""
        values = {name: column[rows] for name, column in self.values.items()} | dict(trial)
        return misses(self.table.modelled(self.circuit, values, self.table.freq[rows]), self.table.measured.take(rows))


@dataclass(frozen=True, eq=False)
class Fit:
    """A solution, and the residuals with the points and scales that it ended on."""

    solution: BatchSolution
    residuals: NoiseResiduals


def refine(
    residuals: NoiseResiduals, free: Sequence[Parameter], optional: Sequence[Parameter], loss: str, progress: Progress
) -> Fit:
    """Fit `free`, and then also each `optional` parameter that clearly improves the fit over all biases."""
    count, rest = 1 + len(optional), list(optional)
    fit = _reweighted(_descended(residuals, free, loss, portion(progress, 0, count)), residuals.used, loss)
    for turn in range(1, count):
        if _exact(fit):
            break
        trials = {p.name: _descended(fit.residuals, [*free, p], loss, portion(progress, turn, count)) for p in rest}
        evidence = [_evidence(fit, trials[p.name]) for p in rest]
        best = rest[int(np.argmax(evidence))]
        if max(evidence) < _EVIDENCE + _EVIDENCE_PER_BIAS * len(residuals.used):
            break
        free, fit = [*free, best], _reweighted(trials[best.name], residuals.used, loss)
        rest.remove(best)
    return fit


def _from(
    start: Mapping[str, Array | float], residuals: NoiseResiduals, free: Sequence[Parameter], loss: str
) -> BatchSolution:
    found = fit_batch(residuals, free, start, 4 * residuals.used.sum(axis=1), loss=loss, outlier=BEND)
    return replace(found, values=np.stack(list(_settled(found.by_name).values()), axis=1))


def _descended(residuals: NoiseResiduals, free: Sequence[Parameter], loss: str, progress: Progress) -> Fit:
    """At each bias, the best fit from the present values and from the usual starts."""
    found = []
    for index, start in enumerate(({}, *_STARTS)):
        progress(index / (1 + len(_STARTS)), "fitting")
        found.append(_from({**residuals.values, **start}, residuals, free, loss))
    return Fit(reduce(BatchSolution.or_better, found), residuals)


def _reweighted(fit: Fit, band: Mask, loss: str) -> Fit:
    """Weigh each quantity by its scatter, and leave out the outliers in the `band` unless the loss is linear."""
    solution, residuals = fit.solution, fit.residuals
    for _ in range(_ROUNDS):
        miss = residuals.misses(solution.by_name)
        kept = band if loss == "linear" else band & ~np.array(list(map(outliers, miss, residuals.table.valid)))
        residuals = replace(residuals, used=kept, scale=np.array(list(map(spread, miss, kept))))
        solution = _from(solution.by_name, residuals, solution.parameters, loss)
    return Fit(solution, replace(residuals, values={**residuals.values, **solution.by_name}))


def _exact(fit: Fit) -> bool:
    """Whether what is left is far below the scatter of any measurement."""
    return bool((fit.residuals.scale[~fit.solution.failed] < _EXACT).all())


def _evidence(without: Fit, trial: Fit) -> float:
    """Twice the log of the likelihood ratio. By chance it is about the number of biases."""
    good = ~without.solution.failed & ~trial.solution.failed & (trial.solution.rms > 0)
    spare = 4 * without.residuals.used.sum(axis=1) - len(trial.solution.parameters)
    return float(np.sum(2 * spare[good] * np.log(without.solution.rms[good] / trial.solution.rms[good])))


def _settled(values: dict[str, Array]) -> dict[str, Array]:
    """Without gate noise cg means nothing, and any but zero gives delta an infinite slope."""
    if "delta_ng" in values and "cg" in values:
        return values | {"cg": np.where(values["delta_ng"] > 0, values["cg"], 0.0)}
    return values
