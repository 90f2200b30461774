"""Compares each figure of each device, and judges it against its limit."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.data.figure_rows import from_source
from core.data.figure_table import DC_FIGURES, FIGURES
from core.data.overlay import Measured, Overlay, View
from core.data.points import BIAS_TOLERANCE
from core.data.quantities import Array
from core.data.scatter import widened_limit
from core.data.units import format_value
from core.verdict import Verdict, against_limit

UNDER_NOISE = "under the noise"
OUTSIDE_SWEEP = "outside the sweep, or under the noise"
NO_CURVE = "its curve was not measured"
NO_GAIN = "S shows no gain to read it from"
NO_SIZE = "W and L are not known"

_NEED_NO_SIZE = ("id_lin", "id_sat", "ioff")  # the others are read at a current per W/L


@dataclass(frozen=True)
class Row:
    """One figure of one device at one temperature in Celsius.

    `measured` and `model` are in the figure's SI unit, and `error` and `limit` in its error unit.
    `model` and `error` are NaN if the model never reaches the figure. `note` says what else a
    reader must know: that the device is `flagged`, that the limit is `widened` for its area, or
    that the value is `bounded` only, by the noise floor. `view` indexes the views of the overlay,
    and `point` is its row at which a capacitance was read.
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
    flagged: bool = False
    widened: bool = False
    bounded: bool = False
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


def compare(
    overlay: Overlay,
    limits: Mapping[str, float],
) -> Iterator[tuple[View, Row | Unchecked]]:
    """Every DC figure of every transistor, and the capacitances, Ft and Fmax that were measured.

    `limits` has every figure.
    """
    yield from _dc(overlay, limits)
    yield from _capacitances(overlay, limits)
    yield from _peaks(overlay, limits)


def _dc(overlay: Overlay, limits: Mapping[str, float]) -> Iterator[tuple[View, Row | Unchecked]]:
    data = overlay.measured
    areas = np.array([_area(view) for view in data.views])
    for figure in DC_FIGURES:
        measured, model = data.figures[figure], overlay.figures[figure]
        bounded = np.zeros(len(measured), dtype=bool)
        if figure == "ioff":
            # The noise may hide the measured Ioff, but then it bounds it: a model far above is wrong.
            ceilings = _ioff_floors(data)
            bounded = np.isnan(measured) & np.isfinite(ceilings)
            measured = np.where(bounded, ceilings, measured)
        errors = FIGURES[figure].error(model, measured)
        widened = widened_limit(figure, limits[figure], areas, data.supply)
        with_curves = _views_with_curves(data, figure)
        for index in data.transistors:
            view, limit = data.views[index], float(widened[index])
            if np.isnan(measured[index]):
                why = _why_not(view, figure, index in with_curves)
                yield view, Unchecked(view.device.name, view.temp, figure, why)
            elif bounded[index] and errors[index] <= limit:
                yield view, Unchecked(view.device.name, view.temp, figure, UNDER_NOISE)
            else:
                row = _row(data, index, figure, measured[index], model[index], errors[index], limit)
                if bounded[index]:
                    row = _noted(
                        row,
                        "the noise hides it, and its floor stands for it",
                        bounded=True,
                    )
                if limit > limits[figure]:
                    row = _noted(row, _widening(figure, limits[figure], view), widened=True)
                yield view, row


def _capacitances(overlay: Overlay, limits: Mapping[str, float]) -> Iterator[tuple[View, Row]]:
    """One row for each structure: of several measurements, such as Cgg and Cgc, that of the worst."""
    data = overlay.measured
    points = data.points
    for figure, read_at in data.capacitance_rows.items():
        worst: dict[int, Row] = {}
        for point in read_at.tolist():
            index, count = int(points["view"][point]), points["m"][point]
            measured, model = points["c"][point] / count, overlay.model["c"][point] / count
            error = float(FIGURES[figure].error(model, measured))
            row = _row(data, index, figure, measured, model, error, limits[figure])
            if index not in worst or row.size > worst[index].size:
                worst[index] = _noted(
                    row,
                    f"from {points.sources[points['origin'][point]]}",
                    point=point,
                )
        yield from ((data.views[index], row) for index, row in worst.items())


def _peaks(overlay: Overlay, limits: Mapping[str, float]) -> Iterator[tuple[View, Row | Unchecked]]:
    """Ft and Fmax, each at the bias of its measured peak."""
    data = overlay.measured
    for curve in overlay.rf:
        view, figure = data.views[curve.view], curve.figure
        if not curve.biases:
            yield view, Unchecked(view.device.name, view.temp, figure, NO_GAIN)
            continue
        measured, model = curve.measured[curve.peak], curve.model[curve.peak]
        error = float(FIGURES[figure].error(model, measured))
        row = _row(data, curve.view, figure, measured, model, error, limits[figure])
        yield view, _noted(row, f"at {curve.biases[curve.peak]}")


def _row(
    data: Measured,
    index: int,
    figure: str,
    measured: float,
    model: float,
    error: float,
    limit: float,
) -> Row:
    """The row of the view with this index."""
    view, notes = data.views[index], []
    if not math.isfinite(error):
        model = error = math.nan
        notes.append("the model never reaches it in this sweep")
    if view.flagged:
        notes.append(f"flagged: {view.flagged}")
    numbers = float(measured), float(model), float(error), limit
    verdict, note = against_limit(error, limit), "; ".join(notes)
    return Row(
        view.device.name,
        view.temp,
        figure,
        *numbers,
        verdict,
        note,
        bool(view.flagged),
        view=index,
    )


def _noted(row: Row, note: str, **changes: Any) -> Row:
    return replace(row, note=f"{note}; {row.note}" if row.note else note, **changes)


def _area(view: View) -> float:
    """Of all the gates that were measured together, in m²; NaN if it is not known."""
    device = view.device
    return device.w * device.l * device.m if device.w and device.l else math.nan


def _widening(figure: str, limit: float, view: View) -> str:
    stated = FIGURES[figure].error_text(limit, signed=False)
    return f"limit widened from {stated} for the scatter at {format_value(1e12 * _area(view), 'µm²', 2)}"


def _ioff_floors(data: Measured) -> Array:
    """By view: the noise floor of one instance in A.

    NaN unless its saturated sweep spans Vgs = 0.
    """
    curves = data.points.take(data.rows.saturated)
    gate = from_source(curves, "vg")
    floors = np.full(data.rows.views, np.nan)
    for own in curves.curves:
        first, last = own.start, own.stop - 1
        if gate[first] < BIAS_TOLERANCE and gate[last] > -BIAS_TOLERANCE:
            floors[curves["view"][first]] = curves["floor"][first] / curves["m"][first]
    return floors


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
