"""Compares each figure of each device, and judges it against its limit."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from core.data.figure_table import DC_FIGURES, FIGURES
from core.data.overlay import Measured, Overlay, View
from core.data.quantities import Array
from core.data.scatter import widened_limit
from core.data.units import format_value
from core.verdict import Verdict, against_limit

UNDER_NOISE = "under the noise"
OUTSIDE_SWEEP = "outside the sweep, or under the noise"
NO_CURVE = "its curve was not measured"
NO_SIZE = "W and L are not known"

_NEED_NO_SIZE = ("id_lin", "id_sat", "ioff")  # the others are read at a current per W/L


@dataclass(frozen=True)
class Row:
    """One figure of one device at one temperature in Celsius.

    `measured` and `model` are in the figure's SI unit, and `error` and `limit` in its error unit.
    `model` and `error` are NaN if the model never reaches the figure. `note` says what else a reader
    must know, such as that the limit was widened. `view` indexes the views of the overlay, and
    `point` is its row at which a capacitance was read.
    """

    device: str
    temp: float
    figure: str
    measured: float
    model: float
    error: float
    limit: float
    verdict: Verdict
    note: str = ""
    widened: bool = False
    flagged: bool = False
    view: int = 0
    point: int | None = None

    @property
    def size(self) -> float:
        """The error over the limit; infinite for a figure that the model never reaches."""
        return math.inf if math.isnan(self.error) else abs(self.error) / self.limit

    @property
    def place(self) -> str:
        """Such as "W10_L1 at 27 °C"."""
        return f"{self.device} at {self.temp:g} °C"


@dataclass(frozen=True)
class Unchecked:
    """A figure that cannot be read off a device's data, and why not."""

    device: str
    temp: float
    figure: str
    why: str


def compare(overlay: Overlay, limits: Mapping[str, float]) -> Iterator[tuple[View, Row | Unchecked]]:
    """Every DC figure of every transistor, and the capacitances that were measured. `limits` has every figure."""
    yield from _dc(overlay, limits)
    yield from _capacitances(overlay, limits)


def _dc(overlay: Overlay, limits: Mapping[str, float]) -> Iterator[tuple[View, Row | Unchecked]]:
    data = overlay.measured
    areas = np.array([_area(view) for view in data.views])
    hidden_below = _ioff_ceilings(overlay)
    for figure in DC_FIGURES:
        measured, model = data.figures[figure], overlay.figures[figure]
        if figure == "ioff":
            # The noise hides the measured Ioff, but bounds it: a model far above that bound is wrong.
            too_high = FIGURES[figure].error(model, hidden_below)
            measured = np.where(np.isnan(measured), hidden_below, measured)
        errors = FIGURES[figure].error(model, measured).tolist()
        wide = widened_limit(figure, limits[figure], areas, data.supply).tolist()
        has_curve = _views_with_curves(data, figure)
        for index in data.transistors:
            view, limit = data.views[index], wide[index]
            bounded = figure == "ioff" and bool(np.isfinite(hidden_below[index]))
            if np.isnan(measured[index]) or (bounded and too_high[index] <= limit):
                why = UNDER_NOISE if bounded else _why_not(view, figure, index in has_curve)
                yield view, Unchecked(view.device.name, view.temp, figure, why)
                continue
            notes = []
            if bounded:
                notes.append("the measured value is under the noise, which stands for it: the error is at least this")
            if limit > limits[figure]:
                notes.append(_widening(figure, limits[figure], view))
            values = float(measured[index]), float(model[index]), errors[index]
            yield view, _row(view, index, figure, values, limit, notes, limit > limits[figure])


def _capacitances(overlay: Overlay, limits: Mapping[str, float]) -> Iterator[tuple[View, Row]]:
    """One row for each structure: of several measurements, such as Cgg and Cgc, that of the worst."""
    data = overlay.measured
    points = data.points
    for figure, read_at in data.capacitance_rows.items():
        worst: dict[int, Row] = {}
        for point in read_at.tolist():
            index, count = int(points["view"][point]), points["m"][point]
            measured, model = float(points["c"][point] / count), float(overlay.model["c"][point] / count)
            values = measured, model, float(FIGURES[figure].error(model, measured))
            notes = [f"from {points.sources[points['origin'][point]]}"]
            row = _row(data.views[index], index, figure, values, limits[figure], notes, point=point)
            if index not in worst or row.size > worst[index].size:
                worst[index] = row
        yield from ((data.views[index], row) for index, row in worst.items())


def _row(
    view: View,
    index: int,
    figure: str,
    values: tuple[float, float, float],
    limit: float,
    notes: list[str],
    widened: bool = False,
    point: int | None = None,
) -> Row:
    """`values` are the measured one, the model's and the error."""
    measured, model, error = values
    if not math.isfinite(error):
        model = error = math.nan
        notes = ["the model never reaches it in this sweep", *notes]
    if view.flagged:
        notes = [*notes, f"flagged: {view.flagged}"]
    return Row(
        view.device.name,
        view.temp,
        figure,
        measured,
        model,
        error,
        limit,
        against_limit(error, limit),
        "; ".join(notes),
        widened,
        bool(view.flagged),
        index,
        point,
    )


def _area(view: View) -> float:
    """Of all the gates that were measured together, in m²; NaN if it is not known."""
    device = view.device
    return device.w * device.l * device.m if device.w and device.l else math.nan


def _widening(figure: str, limit: float, view: View) -> str:
    stated = FIGURES[figure].error_text(limit, signed=False)
    return f"limit widened from {stated} for the scatter at {format_value(1e12 * _area(view), 'µm²', 2)}"


def _ioff_ceilings(overlay: Overlay) -> Array:
    """By view: the noise floor of one instance in A where it hides Ioff, and NaN elsewhere."""
    data = overlay.measured
    curves = data.points.take(data.rows.saturated)
    ceilings = np.full(len(data.views), np.nan)
    for own in curves.curves:
        gate = curves["vg"][own] - curves["vs"][own]
        if round(gate[0], 6) <= 0 <= round(gate[-1], 6):
            first = own.start
            ceilings[curves["view"][first]] = curves["floor"][first] / curves["m"][first]
    return np.where(np.isnan(data.figures["ioff"]), ceilings, np.nan)


def _views_with_curves(data: Measured, figure: str) -> set[int]:
    if figure == "dibl":
        return _views_with_curves(data, "vth_lin") & _views_with_curves(data, "vth_sat")
    return set(np.unique(data.points["view"][data.rows.of(figure)]).tolist())


def _why_not(view: View, figure: str, has_curve: bool) -> str:
    if math.isnan(_area(view)) and figure not in _NEED_NO_SIZE:
        return NO_SIZE
    if not has_curve:
        return NO_CURVE
    if figure == "ioff":
        return "the sweep does not reach Vg = 0"
    return UNDER_NOISE if figure in ("id_lin", "id_sat", "gain") else OUTSIDE_SWEEP
