"""The curve behind a sign-off row, with the place at which its figure is read, and a map of a figure's error."""

import math
from collections.abc import Mapping

import numpy as np

from core.data.figure_rows import Index
from core.data.figure_table import FIGURES, RF_FIGURES
from core.data.figures import EFFICIENCY_CURRENTS, SWING_CURRENT, THRESHOLD_CURRENT
from core.data.overlay import Measured, Overlay
from core.data.points import Points
from core.data.quantities import Array
from core.data.units import format_value
from core.drawing.plots import Axis, Mark, Plot, Series, Style, axis, curve_series
from core.signoff.result import Signoff
from core.signoff.rows import Row

_LEVELS = {
    "vth_lin": (THRESHOLD_CURRENT,),
    "vth_sat": (THRESHOLD_CURRENT,),
    "dibl": (THRESHOLD_CURRENT,),
    "swing": (SWING_CURRENT, 10 * SWING_CURRENT),
    "gm_id": EFFICIENCY_CURRENTS,
}
"""The currents per square at which a figure is read."""
_ON_CURRENTS = ("id_lin", "id_sat")
_ZOOM = 30.0  # times the highest current that matters: above it a log plot only squeezes the miss


def row_plot(overlay: Overlay, row: Row) -> Plot:
    """Data and model on the curves that the row is read off. Thin lines mark where."""
    if row.figure in RF_FIGURES:
        return _peak_plot(overlay, row)
    if row.point is not None:
        return _capacitance_plot(overlay, row, row.point)
    data = overlay.measured
    read = data.rows.of(row.figure)
    read = read[data.points["view"][read] == row.view]
    # The whole curves, so that a masked point shows, and can be restored.
    shown = np.flatnonzero(np.isin(data.points["curve"], data.points["curve"][read]))
    if row.figure == "gain":
        drain = data.points["vd"][read]
        return _plot(overlay, row, shown, "vd", "id", False, upright=(drain.min(), drain.max()))
    if row.figure in _ON_CURRENTS:
        return _plot(
            overlay,
            row,
            shown,
            "vg",
            "id",
            False,
            upright=(data.points["vg"][read].max(),),
        )
    first = data.points.take(read[:1])
    count, squares = float(first["m"][0]), float(first["w"][0] / first["l"][0])
    if row.figure == "ioff":
        shown = _up_to(
            data.points,
            shown,
            read,
            _ZOOM * count * np.nanmax([row.measured, row.model]),
        )
        return _plot(overlay, row, shown, "vg", "id", True, upright=(float(first["vs"][0]),))
    levels = {each * count * squares: f"{format_value(each, 'A')}·W/L" for each in _LEVELS[row.figure]}
    shown = _up_to(data.points, shown, read, _ZOOM * max(levels))
    return _plot(overlay, row, shown, "vg", "id", True, levels=levels)


def figure_map(signoff: Signoff, figure: str, celsius: float) -> Plot:
    """The `device_map` of the size of one DC figure's error.

    Blank where the figure is unchecked.
    """
    about = FIGURES[figure]
    rows = (*signoff.rows, *signoff.left_out)
    errors = {row.view: abs(row.error) for row in rows if row.figure == figure}
    scale = Axis("Size of the error", about.error_unit)
    return device_map(signoff.overlay.measured, errors, celsius, f"Error of {about.label}", scale)


def device_map(
    data: Measured,
    values: Mapping[int, float],
    celsius: float,
    title: str,
    scale: Axis,
) -> Plot:
    """Each transistor at its L and W, coloured by the value of its view nearest to this temperature."""
    marks: dict[str, Mark] = {}
    for index in sorted(data.transistors, key=lambda index: abs(data.views[index].temp - celsius)):
        view = data.views[index]
        device, value = view.device, values.get(index, math.nan)
        if device.w and device.l and device.name not in marks:
            about = device.name, view.name, view.flagged, view.left_out
            marks[device.name] = Mark(device.l, device.w, value, *about)
    x, y = axis("l", log=True), axis("w", log=True)
    return Plot("map", title, x, y, (), marks=tuple(marks.values()), scale=scale)


def _up_to(points: Points, shown: Index, read: Index, current: float) -> Index:
    """The rows shown, up to the gate voltage at which the weakest curve passes a current in A."""
    below = read[np.abs(points["id"][read]) <= current]
    if len(below) < 3:
        return shown
    kept: Index = shown[points["vg"][shown] <= points["vg"][below].max()]
    return kept


def _capacitance_plot(overlay: Overlay, row: Row, point: int) -> Plot:
    points = overlay.measured.points
    shown = np.flatnonzero(points["curve"] == points["curve"][point])
    across = "vj" if row.figure == "c_junction" else "vgb"
    return _plot(overlay, row, shown, across, "c", False, upright=(points[across][point],))


def _peak_plot(overlay: Overlay, row: Row) -> Plot:
    curve = next(each for each in overlay.rf if (each.view, each.figure) == (row.view, row.figure))
    label, heights = FIGURES[row.figure].label, _ends(np.concatenate([curve.measured, curve.model]))
    series = (
        Series(curve.volts, curve.measured, Style.MEASURED),
        Series(curve.volts, curve.model, Style.MODEL),
        Series(np.full(2, curve.volts[curve.peak]), heights, Style.CONSTRUCTION, note="read here"),
    )
    x = axis(curve.swept, overlay.measured.points.mirror)
    return Plot("figure", f"{label}: {row.place}", x, Axis(label, "Hz"), series, whole=True)


def _plot(
    overlay: Overlay,
    row: Row,
    shown: Index,
    x: str,
    y: str,
    log: bool,
    upright: tuple[float, ...] = (),
    levels: dict[float, str] | None = None,
) -> Plot:
    """`upright` are the x of vertical lines, and `levels` the y of horizontal ones, each with its note."""
    data, model = overlay.measured.points.take(shown), overlay.model.take(shown)
    measured, modelled = (np.abs(each[y]) if log else each[y] for each in (data, model))
    clear = np.abs(data[y]) > data["floor"] if y == "id" else None
    series = [
        *curve_series(data, data[x], measured, Style.MEASURED, used=clear),
        *curve_series(model, model[x], modelled, Style.MODEL),
    ]
    heights = np.concatenate([measured, modelled])
    heights = _ends(heights[heights > 0] if log else heights)
    for index, place in enumerate(upright):
        note = "" if index else "read here"
        series.append(Series(np.full(2, place), heights, Style.CONSTRUCTION, note=note))
    for level, note in (levels or {}).items():
        series.append(Series(_ends(data[x]), np.full(2, level), Style.CONSTRUCTION, note=note))
    title = f"{FIGURES[row.figure].label}: {row.place}"
    return Plot(
        "figure",
        title,
        axis(x, data.mirror),
        axis(y, data.mirror, log),
        tuple(series),
        whole=True,
    )


def _ends(values: Array) -> Array:
    return np.array([np.nanmin(values), np.nanmax(values)])
