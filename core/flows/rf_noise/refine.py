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


def refine(
    circuit: Circuit,
    table: NoiseTable,
    values: Mapping[str, Array],
    free: Sequence[Parameter],
    used: Mask,
    loss: str,
    progress: Progress,
) -> tuple[BatchSolution, NoiseResiduals]:
    """Fit from `values` (K,) and from two usual starts. Outliers are then left out, unless the loss is linear.

    Returns the solution, and the residuals with the points and scales that it ended on.
    """
    used = used & (table.measured.rn > 0)
    residuals = NoiseResiduals(circuit, table, values, used, np.ones((len(used), 4)))

    def descend(start: Mapping[str, Array | float], turn: int) -> BatchSolution:
        counts, part = 4 * residuals.used.sum(axis=1), portion(progress, turn, _ROUNDS + 1 + len(_STARTS))
        return fit_batch(residuals, free, start, counts, loss=loss, progress=part, outlier=BEND)

    starts = (values, *(dict(values) | start for start in _STARTS))
    best = reduce(BatchSolution.or_better, map(descend, starts, range(len(starts))))
    for turn in range(_ROUNDS):
        miss = residuals.misses(best.by_name)
        kept = used if loss == "linear" else used & ~np.array(list(map(outliers, miss, table.valid)))
        residuals = replace(residuals, used=kept, scale=np.array(list(map(spread, miss, kept))))
        best = descend(_settled(best.by_name), len(starts) + turn)
    return replace(best, values=np.stack(list(_settled(best.by_name).values()), axis=1)), residuals


def _settled(values: dict[str, Array]) -> dict[str, Array]:
    """Without gate noise cg means nothing, and any but zero gives delta an infinite slope."""
    if "delta_ng" in values and "cg" in values:
        return values | {"cg": np.where(values["delta_ng"] > 0, values["cg"], 0.0)}
    return values
