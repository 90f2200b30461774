"""The plots by which the papers validate a small-signal model: each part of Y, model over data.

They are Figs. 3.5-3.8 and 8.9-8.13 of Chalkiadaki's thesis (2016), and Fig. 10 of Chang and Wang
(2004). S hides the small real parts of Y, on which Fmax and the noise hang.
Shapes: B biases, F frequencies.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.measured.rf import RfData
from core.rf.plots import FREQUENCY, Form, Trace, entry_name, entry_plots
from core.rf.twoport import ELEMENTS, Complex, interpolate, y_to_s

PARTS = {Form.REAL: "Re", Form.IMAGINARY: "Im"}

_MOST_BIASES = 4  # on one plot: a fifth would take the legend to a third line in a small window
# Degrees. S21 of a common source starts at 180, which the usual cut would split in two.
_HIGHEST_PHASE = 200.0


def y_against_frequency(traces: Sequence[Trace]) -> list[Plot]:
    """Re and Im of the four entries, a page for each, from traces of Y (F, 2, 2) in S."""
    return [
        replace(plot, page=f"{part} Y") for form, part in PARTS.items() for plot in entry_plots(traces, "y", (form,))
    ]


def phase_plots(traces: Sequence[Trace]) -> list[Plot]:
    """The phases of S21 and S12 in degrees, from traces of Y (F, 2, 2) in S."""
    plots = []
    for name in ("21", "12"):
        row, column = ELEMENTS[name]
        series = []
        for trace in traces:
            phase = Form.PHASE.of(y_to_s(trace.values)[:, row, column])
            series.append(trace.series(trace.freq, _HIGHEST_PHASE - (_HIGHEST_PHASE - phase) % 360))
        y_axis = Form.PHASE.axis(f"S{name}")
        plots.append(Plot(f"s{name}_{Form.PHASE}", y_axis.label, FREQUENCY, y_axis, tuple(series)))
    return plots


def traces_along_curve(data: RfData, y: Complex | None, selected: int) -> tuple[str, list[Trace]]:
    """The measured Y and the model's `y` (B, F, 2, 2) at the selected bias and a few others.

    The others are spread along its curve against bias, whose label is returned first.
    """
    swept, curves = data.bias_curves
    label, biases = next(curve for curve in curves if selected in curve[1])
    places = np.linspace(0, len(biases) - 1, min(len(biases), _MOST_BIASES)).round().astype(int)
    own_place = biases.tolist().index(selected)
    places[np.argmin(np.abs(places - own_place))] = own_place
    traces = []
    for colour, bias in enumerate(biases[places].tolist()):
        shown = data.present[bias]
        name = f"{swept.capitalize()} = {format_value(data.biases[bias][swept], 'V')}"
        measured = Trace(data.freq[bias, shown], data.y[bias, shown], **data.trace(bias))
        traces.append(replace(measured, label=name if data.biased[bias] else "", colour=colour))
        if y is not None:
            traces.append(Trace(measured.freq, y[bias, shown], Style.MODEL, traces[-1].label, colour))
    return label if data.biased[selected] else "", traces


def y_against_bias(data: RfData, y: Complex | None, freq: float) -> list[Plot]:
    """Re and Im of the four entries at one frequency in Hz, a page for each."""
    measured = _at_frequency(data, data.y, freq)
    modelled = None if y is None else _at_frequency(data, y, freq)
    plots = []
    for form, part in PARTS.items():
        for name, (row, column) in ELEMENTS.items():
            y_axis = form.axis(*entry_name("y", row, column))
            model = None if modelled is None else form.of(modelled[:, row, column])
            plot = against_bias(data, y_axis, form.of(measured[:, row, column]), model)
            title = f"{y_axis.label} at {format_value(freq, 'Hz', 3)}"
            key, page = f"y{name}_{form} bias", f"{part} Y, by bias"
            plots.append(replace(plot, key=key, title=title, page=page))
    return plots


def against_bias(data: RfData, y_axis: Axis, measured: Array, model: Array | None) -> Plot:
    """Values (B,) against the swept voltage, with a colour for each level of the others."""
    swept, curves = data.bias_curves
    x, series = data.volts(swept), []
    for colour, (label, rows) in enumerate(curves):
        if np.isfinite(measured[rows]).any():
            series.append(Series(x[rows], measured[rows], Style.MEASURED, label, colour))
            if model is not None:
                series.append(Series(x[rows], model[rows], Style.MODEL, label, colour))
    return Plot(y_axis.label.lower(), y_axis.label, axis(swept, data.mirror), y_axis, tuple(series))


def _at_frequency(data: RfData, y: Complex, freq: float) -> Complex:
    """`y` (B, F, 2, 2) between its unmasked points, (B, 2, 2); NaN beyond a bias's own sweep."""
    sweeps = zip(data.freq, y, data.valid, strict=True)
    return np.array([interpolate(np.array(freq), grid[kept], own[kept]) for grid, own, kept in sweeps])
