"""One device's sound points at one temperature, ordered by bias so that they can be compared."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.checks.finding import Rows
from core.data.measurement import Measurement
from core.data.quantities import Array, Mask
from core.measured.rf_sweeps import bias_name

_GRID = 1e-4  # V: biases that round to the same multiple are one


@dataclass(frozen=True, eq=False)
class Readings:
    """`values` (N, ...) at `bias` (N, 3): Vg, Vd and Vb against the source. `freq` is 0 for DC.

    Point i is row `row[i]` of `measurements[origin[i]]`. The order is by Vb, Vd, Vg, frequency and
    origin.
    """

    measurements: Sequence[Measurement]
    values: NDArray[Any]
    bias: Array
    freq: Array
    origin: Rows
    row: Rows

    def take(self, rows: Mask | Rows) -> "Readings":
        """Some of the points."""
        return Readings(
            self.measurements,
            self.values[rows],
            self.bias[rows],
            self.freq[rows],
            self.origin[rows],
            self.row[rows],
        )

    def swept(self, name: str) -> Mask:
        """The points of measurements that sweep this column."""
        sweeps_it = np.array([measurement.sweep == name for measurement in self.measurements])
        return np.asarray(sweeps_it[self.origin])

    def starts(self) -> Mask:
        """The first point at each bias and frequency."""
        first = np.ones(len(self.freq), dtype=bool)
        first[1:] = _changes(self.bias) | (self.freq[1:] != self.freq[:-1])
        return first

    def runs(self, gate: bool) -> list[slice]:
        """The points at each Vd and Vb, which make an Id-Vg curve; with `gate`, at each bias."""
        held = self.bias if gate else self.bias[:, 1:]
        edges = np.flatnonzero(_changes(held)) + 1
        return [slice(a, b) for a, b in pairwise([0, *edges.tolist(), len(self.freq)]) if b > a]

    def rows(self, points: Rows) -> dict[str, Rows]:
        """Where these points came from, by measurement."""
        origin, row = self.origin[points], self.row[points]
        return {self.measurements[k].name: np.unique(row[origin == k]) for k in np.unique(origin)}

    def place(self, point: int) -> str:
        """The bias of a point, in words."""
        vg, vd, vb = self.bias[point].tolist()
        return bias_name((vg, vd, vb))


def _changes(table: Array) -> Mask:
    """Whether each row of a table (N, columns) differs from the one before, as (N - 1,)."""
    return np.asarray(np.logical_or.reduce([column[1:] != column[:-1] for column in table.T]))


def readings(
    measurements: Sequence[Measurement],
    column: str,
    spoilt: Mapping[str, Rows],
) -> Readings:
    """A column of one or more measurements, without gaps and the `spoilt` rows.

    A terminal not named is at 0 V.
    """

    def joined(name: str) -> NDArray[Any]:
        parts = [m.columns[name] if name in m.columns else np.zeros(m.size) for m in measurements]
        return np.concatenate(parts)

    def from_source(name: str) -> Array:
        return np.asarray(np.round((joined(name) - vs) / _GRID) * _GRID + 0.0)

    sizes = [measurement.size for measurement in measurements]
    origin, offsets = np.repeat(np.arange(len(sizes)), sizes), np.cumsum([0, *sizes])
    values, freq, vs = joined(column), joined("freq"), joined("vs")
    vg, vd, vb = from_source("vg"), from_source("vd"), from_source("vb")
    sound = np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
    sound &= np.isfinite(vg + vd + vb + freq)
    for offset, measurement in zip(offsets, measurements, strict=False):
        if measurement.name in spoilt:
            sound[offset + spoilt[measurement.name]] = False
    order = np.lexsort((freq, vg, vd, vb))
    order = order[sound[order]]
    bias = np.array([vg[order], vd[order], vb[order]]).T
    rows = order - offsets[origin[order]]
    return Readings(measurements, values[order], bias, freq[order], origin[order], rows)
