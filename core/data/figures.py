"""Threshold, swing and on-current from Id-Vg curves, read alike off measured and modelled points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.data.points import Points
from core.data.quantities import Array

THRESHOLD_CURRENT = 1e-7  # A per square, W/L
SWING_CURRENT = 1e-9  # A per square: the swing is the gate voltage from here to ten times this
LINEAR_DRAIN = (0.005, 0.3)  # V: a curve is linear between these, and saturated above

Index = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Figures:
    """An entry for each view (a device at a temperature) that has a suitable curve.

    `points` holds the last row of each curve, so its columns give the size, the temperature and the
    bias. `vth` is in V and `swing` in mV/decade, NaN where the sweep or the noise floor hides them.
    `current` is Id of one instance at the highest gate voltage, in A.
    """

    points: Points
    vth: Array
    swing: Array
    current: Array

    @property
    def per_square(self) -> Array:
        """The current divided by W/L, in A."""
        found: Array = self.current * self.points["l"] / self.points["w"]
        return found

    @property
    def bias(self) -> Array:
        """Vgs, Vds and Vbs at which `current` holds, to 1 mV, shape (N, 3)."""
        found: Array = np.column_stack([_from_source(self.points, name) for name in ("vg", "vd", "vb")]).round(3)
        return found


def figure_curves(transfer: Points, saturated: bool) -> Points:
    """Of each view's Id-Vg curves, the one at the lowest or the highest Vds, with the least body bias.

    Masked points are dropped, and each curve comes back with Vg rising.
    """
    drain = _from_source(transfer, "vd")
    suits = drain > LINEAR_DRAIN[1] if saturated else (drain >= LINEAR_DRAIN[0]) & (drain <= LINEAR_DRAIN[1])
    rows = np.flatnonzero(suits & ~transfer["masked"] & np.isfinite(transfer["id"]))
    curve, view = transfer["curve"][rows], transfer["view"][rows]
    body = np.round(np.abs(_from_source(transfer, "vb")[rows]), 3)
    # Among repeats of one bias, the sweep that goes furthest wins.
    ranked = np.lexsort((-transfer["vg"][rows], np.round(drain[rows], 3) * (-1 if saturated else 1), body, view))
    best = ranked[np.unique(view[ranked], return_index=True)[1]]
    rows = rows[np.isin(curve, curve[best])]
    return transfer.take(rows[np.lexsort((transfer["vg"][rows], transfer["curve"][rows]))])


def read_figures(curves: Points) -> Figures:
    """The figures of each curve from `figure_curves`, or of a model's currents on such curves."""
    first = np.array([rows.start for rows in curves.curves], dtype=np.intp)
    last = np.array([rows.stop - 1 for rows in curves.curves], dtype=np.intp)
    vth, low, high = (
        _gate_voltage(curves, first, last, level) for level in (THRESHOLD_CURRENT, SWING_CURRENT, 10 * SWING_CURRENT)
    )
    return Figures(curves.take(last), vth, 1e3 * (high - low), curves["id"][last] / curves["m"][last])


def _from_source(points: Points, name: str) -> Array:
    voltage: Array = points[name] - points["vs"]
    return voltage


def _gate_voltage(curves: Points, first: Index, last: Index, per_square: float) -> Array:
    """Vgs at which each curve rises through a current for the last time, interpolated in log(Id).

    Coming from above makes it blind to noise spikes and GIDL further down.
    """
    if not len(curves):
        return np.zeros(0)
    current, gate, floor = curves["id"], _from_source(curves, "vg"), curves["floor"]
    level = per_square * curves["m"] * curves["w"] / curves["l"]
    below = np.maximum.reduceat(np.where(current < level, np.arange(len(curves)), -1), first)
    # A point in the noise would bend the chord, so the next two are extended down in its place.
    lower = below + (current[below] <= floor[below])
    found = (below >= first) & (lower < last) & (level[first] > floor[first])
    lower = np.where(found, lower, first)
    upper = np.minimum(lower + 1, last)
    found &= current[upper] > current[lower]
    with np.errstate(all="ignore"):
        fraction = np.log(level[lower] / current[lower]) / np.log(current[upper] / current[lower])
        voltage = gate[lower] + fraction * (gate[upper] - gate[lower])
    return np.where(found, voltage, np.nan)
