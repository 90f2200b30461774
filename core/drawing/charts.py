"""Smith and polar charts: their lines and numbers, and what a point on one reads.

A place on a chart is the complex value that it stands for. The window and the report only paint.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from core.data.units import format_value, takes_prefix
from core.drawing.axes import MINUS, ticks
from core.drawing.framing import strays
from core.drawing.plots import Axis, Chart, Plot, Series, Style

_Z0 = 50.0  # ohm, at the centre of a Smith chart
_RIM = 0.17  # of the radius, kept free for the numbers around a chart
_WIDEST_SMITH = 3.0  # one wild point must not shrink the chart to a dot
# The resistances and reactances that a Smith chart adds from each radius on, in pixels. They go
# coarse first, since a number that finds its place taken is left out.
_OHMS_FROM_RADIUS = {
    0: (50, 25, 100),
    55: (10, 250),
    260: (5, 15, 35, 75, 150, 500),
    700: (20, 30, 40, 60, 1000, 2, 45, 55, 125, 200),
}
_ROOM_FOR_UNIT = 110  # pixels of radius from which "50 Ω" fits between its neighbours
_RINGS = 5  # about so many from the centre of a polar chart to its rim
_MOST_RINGS = 16  # more than a zoomed view can hold
_MARKS = 7  # about so many frequencies are marked, where they find room
_SPOKES = range(-150, 181, 30)  # degrees
_ROUNDING = 1e-9  # a value this near a ring lies on it
_UNIT_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 241))


@dataclass(frozen=True, eq=False)
class Number:
    """A text for the place `at`, set beside it in the direction `away`, or on it if that is 0.

    Where a zoom leaves that place out, the text may stand anywhere along `curve`.
    """

    text: str
    at: complex
    away: complex
    curve: np.ndarray

    @property
    def side(self) -> tuple[float, float]:
        """How far the text's centre lies right and up of its place, in halves of its size."""
        longer = max(abs(self.away.real), abs(self.away.imag)) or 1.0
        return self.away.real / longer, self.away.imag / longer


@dataclass(frozen=True, eq=False)
class Grid:
    """Lines, each an array of places, and numbers with the most needed first."""

    faint: list[np.ndarray]
    firm: list[np.ndarray]
    numbers: list[Number]


def chart_reach(chart: Chart, series: Sequence[Series], whole: bool = False) -> float:
    """Half the side of the square, centred on zero, that shows the grid and `series`.

    A Smith chart leaves out a few strays beyond its rim, unless it is to be `whole`.
    """
    sizes = np.concatenate([np.empty(0), *(np.hypot(each.x, each.y) for each in series)])
    if chart is Chart.SMITH and not whole:
        sizes = sizes[~strays(sizes, sizes > 1 + _RIM)]
    largest = float(sizes[np.isfinite(sizes)].max(initial=0.0)) or 1.0
    if chart is Chart.SMITH:
        return min(max(1 + _RIM, 1.04 * largest), _WIDEST_SMITH)
    step = _ring_step(largest)
    return (1 + _RIM) * step * math.ceil(largest / step - _ROUNDING)


def smith_grid(radius: float) -> Grid:
    """Circles of constant resistance and arcs of constant reactance, numbered in ohms.

    The grid is as fine as suits a unit circle of this `radius` in pixels.
    """
    ohms = [size for least, sizes in _OHMS_FROM_RADIUS.items() if radius >= least for size in sizes]
    # From 0 to infinity. Scaled as below, a tangent spreads the points evenly along each curve.
    rising = np.tan(np.linspace(0, np.pi / 2, 121))
    both_ways = np.r_[-rising[:0:-1], rising]
    numbers = []
    for resistance in ohms:
        circle = _reflection(resistance + 1j * (resistance + _Z0) * both_ways)
        unit = " Ω" if resistance == _Z0 and radius > _ROOM_FOR_UNIT else ""
        numbers.append(Number(f"{resistance}{unit}", complex(_reflection(resistance)), -1j, circle))
    for size in ohms:
        for reactance, text in ((size, f"j{size}"), (-size, f"{MINUS}j{size}")):
            arc = _reflection(math.hypot(reactance, _Z0) * rising + 1j * reactance)
            numbers.append(Number(text, arc[0], arc[0], arc))
    real_axis = np.array([-1.0, 1.0], complex)
    return Grid([number.curve for number in numbers], [_UNIT_CIRCLE, real_axis], numbers)


def polar_grid(reach: float, unit: str, half_side: float = math.inf, farthest: float = math.inf) -> Grid:
    """Rings and spokes, for a `chart_reach` in this unit.

    A zoomed view gets finer rings: it is twice `half_side` across, and its farthest corner lies
    `farthest` from the chart's centre.
    """
    rim = reach / (1 + _RIM)
    step = _ring_step(min(half_side / (1 + _RIM), rim))
    outermost = math.floor(min(rim, farthest) / step + 1e-6)
    grid = Grid([], [rim * _UNIT_CIRCLE], [])
    for count in range(outermost, max(outermost - _MOST_RINGS, 0), -1):
        radius = step * count
        text = format_value(radius, unit, 6) if takes_prefix(unit) else f"{radius:.6g}"
        grid.faint.append(radius * _UNIT_CIRCLE)
        grid.numbers.append(Number(text, -1j * radius, 0, radius * _UNIT_CIRCLE))
    for angle in _SPOKES:
        direction = cmath.rect(1, math.radians(angle))
        lines = grid.faint if angle % 90 else grid.firm
        lines.append(np.array([0, rim * direction]))
        if angle != -90:  # the rings are numbered there
            text = f"{angle}°".replace("-", MINUS)
            grid.numbers.append(Number(text, rim * direction, direction, np.empty(0)))
    return grid


def frequency_marks(plot: Plot) -> list[tuple[str, complex]]:
    """Texts for places on one curve of a chart: its two ends, then round frequencies between them."""
    swept = [each for each in plot.series if each.along is not None and np.isfinite(each.x + each.y).sum() > 1]
    if plot.chart is Chart.XY or not swept:
        return []
    # The longest has most room for them; the data, if there are any, stay still under a slider.
    series = max(swept, key=lambda each: (each.style is Style.MEASURED, _length(each)))
    shown = np.isfinite(series.x + series.y)
    if series.masked is not None and (shown & ~series.masked).any():
        shown &= ~series.masked
    along, places = np.asarray(series.along)[shown], (series.x + 1j * series.y)[shown]
    between = ticks(Axis(""), float(along.min()), float(along.max()), _MARKS)
    nearest = [int(np.abs(along - value).argmin()) for value in (along.min(), along.max(), *between)]
    return [(format_value(float(along[k]), plot.along.unit, 3), complex(places[k])) for k in dict.fromkeys(nearest)]


def _length(series: Series) -> float:
    return float(np.nansum(np.hypot(np.diff(series.x), np.diff(series.y))))


def chart_readout(plot: Plot, series: Series, index: int) -> list[str]:
    """Lines for one point: its frequency, magnitude and angle, then its parts or its impedance."""
    value = complex(series.x[index], series.y[index])
    unit = plot.x.unit
    lines = [series.note]
    if series.along is not None:
        along = format_value(float(series.along[index]), plot.along.unit)
        lines.append(f"{plot.along.label} = {along}")
    angle = f"{math.degrees(cmath.phase(value)):.1f}°"
    decibels = f" ({20 * math.log10(abs(value)):.2f} dB)" if value and not unit else ""
    magnitude = f"{chart_quantity(plot.x)} = {format_value(abs(value), unit)}"
    lines.append(magnitude + f" ∠ {angle}{decibels}".replace("-", MINUS))
    if plot.chart is Chart.POLAR:
        return [*lines, f"= {_rectangular(value, unit)}"]
    if value == 1:
        return [*lines, "Z = open circuit"]
    impedance = _Z0 * (1 + value) / (1 - value)
    return [*lines, f"Z = {_rectangular(impedance, 'Ω')}"]


def chart_quantity(x: Axis) -> str:
    """The name of the complex quantity whose real part is on `x`."""
    return x.label.removeprefix("Re ")


def _rectangular(value: complex, unit: str) -> str:
    real, imaginary = (format_value(abs(part), unit) for part in (value.real, value.imag))
    real_sign = MINUS if value.real < 0 else ""
    imaginary_sign = MINUS if value.imag < 0 else "+"
    return f"{real_sign}{real} {imaginary_sign} j{imaginary}"


def _ring_step(radius: float) -> float:
    """The round distance between the rings out to this radius."""
    return ticks(Axis(""), 0.0, 2 * radius, 2 * _RINGS)[1]


def _reflection(impedance: np.ndarray | float) -> np.ndarray:
    return np.asarray((impedance - _Z0) / (impedance + _Z0))
