"""Plots of two-port matrices, measured against modelled: on charts, or part by part."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from core.data.quantities import Array, Mask
from core.data.regions import Region
from core.drawing.plots import Axis, Chart, Plot, Series, Style

FREQUENCY = Axis("Frequency", "Hz")
ENTRIES = ((0, 0), (0, 1), (1, 0), (1, 1))
_UNITS = {"s": ("", "", "", ""), "y": ("S",) * 4, "z": ("Ω",) * 4, "h": ("Ω", "", "", "S")}


class Form(StrEnum):
    """A real view of a complex value."""

    DB = "db"
    PHASE = "deg"
    REAL = "re"
    IMAGINARY = "im"

    def of(self, values: np.ndarray) -> Array:
        """This part of complex values: 20 log10 of the magnitude in SI, or the phase in degrees."""
        if self is Form.DB:
            size = np.abs(values)
            return 20 * np.log10(np.where(size > 0, size, np.nan))
        if self is Form.PHASE:
            return np.angle(values, deg=True)
        return np.asarray(values.real if self is Form.REAL else values.imag)

    def axis(self, label: str, unit: str = "") -> Axis:
        """The axis for this part of a complex quantity."""
        return {
            Form.DB: Axis(f"|{label}|", "dB"),
            Form.PHASE: Axis(f"Phase {label}", "°"),
            Form.REAL: Axis(f"Re {label}", unit),
            Form.IMAGINARY: Axis(f"Im {label}", unit),
        }[self]


@dataclass(frozen=True, eq=False)
class Trace:
    """Complex `values` at `freq` (F,): matrices (F, 2, 2), or (F,) for `chart_plot`.

    The rest is as in Series.
    A measured trace with `source` and `rows` can be masked from its plots.
    """

    freq: Array
    values: np.ndarray
    style: Style = Style.MEASURED
    label: str = ""
    colour: int = 0
    name: str = ""
    source: str = ""
    rows: NDArray[np.intp] | None = None
    masked: Mask | None = None
    used: Mask | None = None

    def entry(self, row: int, column: int) -> "Trace":
        """One entry of its matrices, counted from 0."""
        return replace(self, values=self.values[:, row, column])

    def series(self, x: Array, y: Array) -> Series:
        """Any two arrays (F,) as a series that is drawn, named and masked as this trace is."""
        return Series(
            x,
            y,
            self.style,
            self.label,
            self.colour,
            self.name,
            self.source,
            self.rows,
            self.masked,
            self.used,
            along=self.freq,
        )


def entry_name(matrix: str, row: int, column: int) -> tuple[str, str]:
    """The label and unit of an entry of matrix "s", "y", "z" or "h", such as ("Y21", "S")."""
    return f"{matrix.upper()}{row + 1}{column + 1}", _UNITS[matrix][2 * row + column]


def chart_plot(
    label: str,
    chart: Chart,
    traces: Sequence[Trace],
    unit: str = "",
    extra: Sequence[Series] = (),
    title: str = "",
) -> Plot:
    """Traces of single complex values on a Smith or polar chart, with `extra` series on top."""
    series = (*(trace.series(trace.values.real, trace.values.imag) for trace in traces), *extra)
    x, y = Form.REAL.axis(label, unit), Form.IMAGINARY.axis(label, unit)
    return Plot(f"{label.lower()} {chart}", title or label, x, y, series, chart=chart)


def s_charts(traces: Sequence[Trace]) -> list[Plot]:
    """S11 and S22 on Smith charts, and S12 and S21 on polar ones."""
    plots = []
    for i, j in ENTRIES:
        label, _ = entry_name("s", i, j)
        chart = Chart.SMITH if i == j else Chart.POLAR
        plots.append(chart_plot(label, chart, [trace.entry(i, j) for trace in traces]))
    return plots


def entry_plots(
    traces: Sequence[Trace],
    matrix: str = "s",
    forms: Sequence[Form] = (Form.DB,),
    entries: Sequence[tuple[int, int]] = ENTRIES,
    regions: Sequence[Region] | None = None,
) -> list[Plot]:
    """A plot against frequency of each form of each entry.

    The traces hold `matrix`: "s", "y", "z" or "h".
    With `regions`, the plots are fitted ones on which those can be dragged.
    """
    fitted, boxes = regions is not None, tuple(regions or ())
    plots = []
    for i, j in entries:
        for form in forms:
            y = form.axis(*entry_name(matrix, i, j))
            series = tuple(t.series(t.freq, form.of(t.values[:, i, j])) for t in traces)
            key = f"{matrix}{i + 1}{j + 1}_{form}"
            plots.append(Plot(key, y.label, FREQUENCY, y, series, fitted, boxes))
    return plots


def circle(centre: complex, radius: float, note: str, label: str = "", colour: int = 0) -> Series:
    """A circle for a chart, such as one of constant noise figure, with `note` beside it."""
    points = centre + radius * np.exp(2j * np.pi * np.linspace(0, 1, 181))  # one every two degrees
    return Series(points.real, points.imag, Style.MODEL, label, colour, note=note)
