"""Picks the measured points off which the DC figures are read."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.data.points import Points
from core.data.quantities import Array, Mask

LINEAR_DRAIN = (0.005, 0.3)  # V: a curve is linear between these, and saturated above
GAIN_CURRENT = 1e-5  # A per square, W/L: moderate to strong inversion, where amplifiers are biased
GAIN_WINDOW = 0.13  # of the highest Vds, either side of half of it: enough points to average gds

_SOUND_DRAIN = 0.04  # V: below this, offsets of the instrument tell on Id
_SAME_BIAS = 1e-3  # V

Index = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class FigureRows:
    """Row numbers into the points that they were picked from, whose views number from 0 to `views` - 1.

    `linear` and `saturated` hold at most one Id-Vg curve of each view, with Vg rising. `gain` has
    shape (3, N): the middle of one Id-Vd curve of each view in its second line, and the same Vd on
    the curves at the next lower and the next higher Vg in its first and third.
    """

    views: int
    linear: Index
    saturated: Index
    gain: Index

    def of(self, figure: str) -> Index:
        """The rows that a DC figure is read off."""
        if figure == "gain":
            return self.gain.ravel()
        if figure == "dibl":
            return np.concatenate([self.linear, self.saturated])
        return self.linear if figure in ("vth_lin", "swing", "id_lin") else self.saturated


def pick_rows(points: Points, transfer: Mask, output: Mask) -> FigureRows:
    """Choose each view's curves, on the measured currents, so that data and model are read alike.

    `points` are in the nMOS frame and have a column `view`. `transfer` and `output` mark the rows
    of the Id-Vg and the Id-Vd curves. Masked points are passed over. The curves are those at
    Vbs = 0, or at the least body bias of a view that has none there.
    """
    return FigureRows(
        int(points["view"].max(initial=-1)) + 1,
        transfer_rows(points, transfer, saturated=False),
        transfer_rows(points, transfer, saturated=True),
        _gain_rows(points, output),
    )


def from_source(points: Points, terminal: str) -> Array:
    """The voltage of the column `vg`, `vd` or `vb` over that of the source."""
    voltage: Array = points[terminal] - points["vs"]
    return voltage


def transfer_rows(points: Points, transfer: Mask, saturated: bool) -> Index:
    """The rows of each view's Id-Vg curve at the lowest or the highest Vds, with Vg rising."""
    drain = from_source(points, "vd")
    rows = np.flatnonzero(transfer & _usable(points) & (drain >= LINEAR_DRAIN[0]))
    rows = _held_curves(points, rows, drain)
    rows = _least_body_bias(points, rows)
    view, vds = points["view"][rows], drain[rows].round(3)
    if saturated:
        suits, rank = vds > LINEAR_DRAIN[1], -vds
    else:
        highest = np.zeros(view.max(initial=-1) + 1)
        np.maximum.at(highest, view, vds)
        suits = (vds <= LINEAR_DRAIN[1]) | (vds < highest[view])
        # The lowest sound Vds; failing that a lower one; failing that the lowest of all.
        rank = np.where(vds < _SOUND_DRAIN, LINEAR_DRAIN[1] + _SOUND_DRAIN - vds, vds)
        rank = np.where(vds > LINEAR_DRAIN[1], vds + _SOUND_DRAIN, rank)
    rows, view, rank = rows[suits], view[suits], rank[suits]
    curve, gate = points["curve"][rows], points["vg"][rows]
    # Among repeats of one bias, the sweep that goes furthest wins.
    ranked = np.lexsort((-gate, rank, view))
    best = ranked[np.unique(view[ranked], return_index=True)[1]]
    chosen = np.isin(curve, curve[best])
    picked: Index = rows[chosen][np.lexsort((gate[chosen], curve[chosen]))]
    return picked


def _usable(points: Points) -> Mask:
    usable: Mask = ~points["masked"] & np.isfinite(points["id"])
    return usable


def _held_curves(points: Points, rows: Index, voltage: Array) -> Index:
    """Those of the rows along whose curve a voltage stays put: not so Vds of a diode-connected sweep."""
    curve = points["curve"][rows]
    moves = (np.diff(curve) == 0) & (np.abs(np.diff(voltage[rows])) > _SAME_BIAS)
    return rows[~np.isin(curve, curve[1:][moves])]


def _least_body_bias(points: Points, rows: Index) -> Index:
    """Those of the rows that are at their view's least |Vbs|."""
    view, body = points["view"][rows], np.abs(from_source(points, "vb")[rows])
    least = np.full(view.max(initial=-1) + 1, np.inf)
    np.minimum.at(least, view, body)
    kept: Index = rows[body < least[view] + _SAME_BIAS]
    return kept


def _gain_rows(points: Points, output: Mask) -> Index:
    """Shape (3, N), as in FigureRows.

    Of a view's measurements, that to the highest Vds and Vgs is taken.
    """
    gate, drain = from_source(points, "vg"), from_source(points, "vd")
    rows = _least_body_bias(points, _held_curves(points, np.flatnonzero(output), gate))
    usable = _usable(points)
    triples = [np.zeros((3, 0), dtype=np.intp)]
    for own in _grouped(rows, points["view"]):
        sweeps = list(_grouped(own, points["origin"]))
        sweeps.sort(key=lambda sweep: (-drain[sweep].max().round(2), -gate[sweep].max()))
        for sweep in sweeps:
            highest = drain[sweep].max()
            if highest <= LINEAR_DRAIN[1]:
                continue
            in_window = np.abs(drain[sweep] / highest - 0.5) < GAIN_WINDOW
            middle = sweep[in_window & usable[sweep]]
            curves = sorted(_grouped(middle, points["curve"]), key=lambda curve: gate[curve[0]])
            triple = _gain_triple(points, curves, drain)
            if triple is not None:
                triples.append(triple)
                break
    return np.concatenate(triples, axis=1)


def _gain_triple(points: Points, curves: list[Index], drain: Array) -> Index | None:
    """The curve nearest GAIN_CURRENT between its neighbours in Vg, at the Vds that all three have."""
    if len(curves) < 3:
        return None
    first = curves[0][0]
    wanted = GAIN_CURRENT * points["m"][first] * points["w"][first] / points["l"][first]
    currents = np.array([np.abs(points["id"][curve]).mean() for curve in curves[1:-1]])
    with np.errstate(divide="ignore"):
        distance = np.abs(np.log(currents / wanted))
    if not np.isfinite(distance).any():
        return None
    lowest = int(np.argmin(distance))
    three = curves[lowest : lowest + 3]
    by_vds = [dict(zip(drain[curve].round(3).tolist(), curve.tolist(), strict=True)) for curve in three]
    shared = sorted(by_vds[0].keys() & by_vds[1].keys() & by_vds[2].keys())
    if len(shared) < 2:
        return None
    return np.array([[row_at[vds] for vds in shared] for row_at in by_vds], dtype=np.intp)


def _grouped(rows: Index, column: Index) -> Iterator[Index]:
    """The rows that share each value of a column."""
    keys = column[rows]
    for key in np.unique(keys):
        yield rows[keys == key]
