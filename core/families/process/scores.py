"""How far a card is from each device, over all its points."""

from collections.abc import Mapping

import numpy as np

from core.data.derived import slope
from core.data.quantities import Array, Mask
from core.families.process.aims import every, gate_goals
from core.families.process.data import Process
from core.families.process.goals import (
    Goal,
    bulk_current_goals,
    counted_rows,
    diode_goals,
    gate_current_goals,
    gate_cv_goals,
    junction_cv_goals,
    on,
    weak,
)
from core.families.process.overlay import overlay
from core.fitting.residuals import Residual
from core.steps.memo import remembered

UNITS = {
    "id_on": "percent",
    "id_sub": "decades",
    "gm": "percent",
    "gds": "decades",
    "gate_cv": "percent",
    "junction_cv": "percent",
    "ig": "decades",
    "ib": "decades",
    "junction_current": "decades",
}
_COLUMNS = {
    "id_on": "id",
    "id_sub": "id",
    "gate_cv": "c",
    "junction_cv": "c",
    "ig": "ig",
    "ib": "ib",
    "junction_current": "ib",
}


def device_errors(process: Process, values: Mapping[str, float]) -> dict[int, dict[str, float]]:
    """The RMS of each figure in UNITS that a view has, by the view's index. Masked points do not count.

    id_on is the relative error of Id above 1 uA W/L, and id_sub its error from 1 nA W/L up to that.
    gm is relative to each curve's peak, and like gds holds where the device is on.
    A figure is NaN if the model gives no value at any one of its points.
    """
    return _errors(process, tuple(values.items()))


def mean_errors(process: Process, values: Mapping[str, float], rows: Mask) -> dict[str, float]:
    """Each figure's mean over the views that have any of these rows."""
    errors = device_errors(process, values)
    counted = [errors.get(view, {}) for view in np.unique(process.points["view"][rows])]
    by_figure = {figure: [one[figure] for one in counted if figure in one] for figure in UNITS}
    return {figure: float(np.mean(each)) for figure, each in by_figure.items() if each}


@remembered()
def _errors(process: Process, items: tuple[tuple[str, float], ...]) -> dict[int, dict[str, float]]:
    values = dict(items)
    points, model = process.points, overlay(process, values).model.columns
    drain, strong = process.transfer | process.output, on(process)

    def percent(column: str) -> Array:
        return 100 * (model.get(column, np.nan) / points[column] - 1)

    def decades(modelled: Array, measured: Array) -> Array:
        return np.log10((np.abs(modelled) + 1e-18) / np.abs(measured))

    def trusted(goals: list[Goal]) -> Mask:
        rows: Mask = np.logical_or.reduce([counted_rows(process, goal) for goal in goals])
        return rows

    gm, gds = points["gm"], points["gds"]
    peaks = np.zeros(points["curve"].max() + 1)
    np.maximum.at(peaks, points["curve"], np.abs(np.nan_to_num(gm)))
    # A few peaks of the noise are no gate current.
    tunnelling = trusted(gate_current_goals(process, drain)) & bool(gate_goals(process))
    with np.errstate(all="ignore"):
        misses = {
            "id_on": (percent("id"), drain & strong),
            "id_sub": (decades(model["id"], points["id"]), drain & weak(process)),
            "gm": (100 * (slope(points, model["id"], "vg") - gm) / peaks[points["curve"]], process.transfer & strong),
            "gds": (decades(slope(points, model["id"], "vd"), gds), process.output & strong & (gds > 0)),
            "gate_cv": (percent("c"), trusted(gate_cv_goals(process, every(process)))),
            "junction_cv": (percent("c"), trusted(junction_cv_goals(process, every(process)))),
            "ig": (decades(model["ig"], points["ig"]), tunnelling),
            "ib": (decades(model["ib"], points["ib"]), trusted(bulk_current_goals(process, drain))),
            "junction_current": (decades(model["ib"], points["ib"]), trusted(diode_goals(process, every(process)))),
        }
    # Only the data decide which points count, so a point at which the model breaks is never lost.
    references = {"gm": np.where(np.isfinite(gm), peaks[points["curve"]], np.nan), "gds": gds}
    references |= {figure: points[column] for figure, column in _COLUMNS.items()}
    errors: dict[int, dict[str, float]] = {}
    for figure, (miss, rows) in misses.items():
        rows = rows & ~points["masked"] & Residual.RELATIVE.defined(references[figure])
        counts, squares = np.bincount(points["view"][rows]), np.bincount(points["view"][rows], miss[rows] ** 2)
        for view in np.flatnonzero(counts).tolist():
            errors.setdefault(view, {})[figure] = float(np.sqrt(squares[view] / counts[view]))
    return errors
