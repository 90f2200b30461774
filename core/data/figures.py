"""Reads the DC figures off curves, alike for measured and for modelled points.

core/data/figure_table.py names the figures, and core/data/figure_rows.py picks their curves:

    rows = pick_rows(points, transfer, output)
    measured = dc_figures(points, rows)
    model = dc_figures(points.with_columns({"id": modelled_id}), rows, noisy=False)
"""

from dataclasses import dataclass

import numpy as np

from core.data.figure_rows import LINEAR_DRAIN as LINEAR_DRAIN
from core.data.figure_rows import FigureRows, from_source, transfer_rows
from core.data.figure_rows import Index as Index
from core.data.points import BIAS_TOLERANCE, Points
from core.data.quantities import Array

# All in A per square, W/L, and for one instance.
THRESHOLD_CURRENT = 1e-7
SWING_CURRENT = 3e-9  # the swing is the gate voltage from here to ten times this
EFFICIENCY_CURRENTS = (5e-7, 2e-6)  # gm/Id is the chord of ln(Id) between these, about 1 uA

_NO_CURRENT = 1e-30  # A: stands for zero under a logarithm
_STILL_RISING = 1.01  # gm that gains more than this over the last points has not peaked
_LAST_POINTS = 3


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
        current: Array = self.current * self.points["l"] / self.points["w"]
        return current

    @property
    def bias(self) -> Array:
        """Vgs, Vds and Vbs at which `current` holds, to 1 mV, shape (N, 3)."""
        voltages = [from_source(self.points, terminal) for terminal in ("vg", "vd", "vb")]
        return np.column_stack(voltages).round(3)


def figure_curves(transfer: Points, saturated: bool) -> Points:
    """Of each view's Id-Vg curves, the one at the lowest or the highest Vds, with the least body bias.

    Masked points are dropped, and each curve comes back with Vg rising.
    """
    every = np.ones(len(transfer), dtype=bool)
    return transfer.take(transfer_rows(transfer, every, saturated))


def read_figures(curves: Points) -> Figures:
    """The figures of each curve from `figure_curves`, or of a model's currents on such curves."""
    _, last = _ends(curves)
    vth = gate_voltage(curves, THRESHOLD_CURRENT)
    swing = gate_voltage(curves, 10 * SWING_CURRENT) - gate_voltage(curves, SWING_CURRENT)
    return Figures(curves.take(last), vth, 1e3 * swing, curves["id"][last] / curves["m"][last])


def dc_figures(points: Points, rows: FigureRows, noisy: bool = True) -> dict[str, Array]:
    """Each of DC_FIGURES in its SI unit, by view: shape (rows.views,).

    A figure is NaN where a view lacks its curve, where the sweep does not reach it, and where it
    lies under the noise, which is the column `floor` in A. A model has none: pass `noisy=False`.
    """
    names = ("vg", "vd", "vs", "id", "w", "l", "m", "curve", "view")
    floor = points["floor"] if noisy else np.zeros(len(points))
    narrow = Points({name: points[name] for name in names} | {"floor": floor})
    linear, saturated = narrow.take(rows.linear), narrow.take(rows.saturated)
    lin, sat = read_figures(linear), read_figures(saturated)

    def by_view(figures: Figures, values: Array) -> Array:
        spread = np.full(rows.views, np.nan)
        spread[figures.points["view"]] = values
        return spread

    def on_current(figures: Figures) -> Array:
        clear = np.abs(figures.points["id"]) >= figures.points["floor"]
        return by_view(figures, np.where(clear, figures.current, np.nan))

    vth_lin, vth_sat = by_view(lin, lin.vth), by_view(sat, sat.vth)
    vd_lin, vd_sat = (by_view(each, from_source(each.points, "vd")) for each in (lin, sat))
    low, high = EFFICIENCY_CURRENTS
    efficiency = np.log(high / low) / (gate_voltage(saturated, high) - gate_voltage(saturated, low))
    return {
        "vth_lin": vth_lin,
        "vth_sat": vth_sat,
        "dibl": (vth_lin - vth_sat) / (vd_sat - vd_lin),
        "swing": by_view(lin, 1e-3 * lin.swing),
        "id_lin": on_current(lin),
        "id_sat": on_current(sat),
        "ioff": by_view(sat, off_current(saturated)),
        "gm_id": by_view(sat, efficiency),
        "gain": _gain(narrow, rows),
    }


def gate_voltage(curves: Points, per_square: float) -> Array:
    """Vgs at which each curve rises through `per_square` W/L for the last time; shape (curves,).

    It is interpolated in log(Id). Coming from above makes it blind to noise spikes and GIDL further
    down. NaN where the curve does not cross that current, or the current is under its `floor`.
    """
    if not len(curves):
        return np.zeros(0)
    first, last = _ends(curves)
    current, gate, floor = curves["id"], from_source(curves, "vg"), curves["floor"]
    level = per_square * curves["m"] * curves["w"] / curves["l"]
    below = np.maximum.reduceat(np.where(current < level, np.arange(len(curves)), -1), first)
    # A point in the noise would bend the chord, so the next two are extended down in its place.
    lower = below + (current[below] <= floor[below])
    crosses = (below >= first) & (lower < last) & (level[first] > floor[first])
    lower = np.where(crosses, lower, first)
    upper = np.minimum(lower + 1, last)
    crosses &= current[upper] > current[lower]
    with np.errstate(all="ignore"):
        fraction = np.log(level[lower] / current[lower]) / np.log(current[upper] / current[lower])
        voltage = gate[lower] + fraction * (gate[upper] - gate[lower])
    return np.where(crosses, voltage, np.nan)


def extrapolated_threshold(curve: Points) -> float:
    """Vth in V of one Id-Vg curve: where the steepest tangent meets Id = 0, less Vd / 2.

    NaN if gm is still rising at the end of the sweep.
    """
    gm: Array = np.nan_to_num(curve["gm"])
    top = int(np.argmax(gm))
    still_rising = top >= len(gm) - 2 and gm[-1] > _STILL_RISING * gm[-_LAST_POINTS]
    if gm[top] <= 0 or still_rising:
        return np.nan
    return float(curve["vg"][top] - curve["id"][top] / gm[top] - curve["vd"][top] / 2)


def off_current(curves: Points) -> Array:
    """|Id| of one instance at Vgs = 0 on each curve, in A, interpolated in log(Id).

    Shape (curves,).

    NaN where the sweep does not span Vgs = 0, or the current is under its `floor`.
    """
    gate = from_source(curves, "vg")
    gate = np.where(np.abs(gate) < BIAS_TOLERANCE, 0.0, gate)
    log_current = np.log(np.abs(curves["id"]) + _NO_CURRENT)
    at_zero = [np.interp(0.0, gate[own], log_current[own], np.nan, np.nan) for own in curves.curves]
    current = np.exp(at_zero)
    first, _ = _ends(curves)
    return np.where(current >= curves["floor"][first], current / curves["m"][first], np.nan)


def _ends(curves: Points) -> tuple[Index, Index]:
    """The first and the last row of each curve."""
    first = np.array([rows.start for rows in curves.curves], dtype=np.intp)
    last = np.array([rows.stop - 1 for rows in curves.curves], dtype=np.intp)
    return first, last


def _gain(points: Points, rows: FigureRows) -> Array:
    """gm/gds by view: gm between the two neighbouring curves, and gds by least squares along Vds.

    NaN where the current rises by less than the noise floor across the window.
    """
    below, here, above = rows.gain
    view = points["view"][here]
    current, gate, drain = points["id"], from_source(points, "vg"), from_source(points, "vd")[here]

    def mean(values: Array) -> Array:
        return np.bincount(view, values, rows.views) / np.bincount(view, minlength=rows.views)

    with np.errstate(all="ignore"):
        gm = mean(current[above] - current[below]) / mean(gate[above] - gate[below])
        offset = drain - mean(drain)[view]
        gds = mean(offset * current[here]) / mean(offset**2)
        window = np.sqrt(12 * mean(offset**2))  # the width of an even spread with this variance
        clear = np.abs(gds) * window >= mean(points["floor"][here])
        return np.where(clear, gm / gds, np.nan)
