"""The grids of Smith and polar charts, and what a point on one reads."""

import cmath
import math
from collections.abc import Callable, Sequence

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from core.data.quantities import Array
from core.data.units import format_value, takes_prefix
from core.drawing.plots import Axis, Chart, Plot, Series, Style
from gui.plotting.axes import ticks
from gui.plotting.framing import strays
from gui.plotting.labels import Labels
from gui.plotting.strokes import draw_line, faded
from gui.widgets.theme import Theme

Locate = Callable[[Array, Array], tuple[Array, Array]]  # scene coordinates of real and imaginary parts

_Z0 = 50.0  # ohm
_MINUS = "\N{MINUS SIGN}"
_RIM = 0.17  # of the radius, kept free for the numbers around a chart
_WIDEST_SMITH = 3.0  # one wild point must not shrink the chart to a dot
_OHMS = (50, 25, 100, 10, 250, 5, 15, 35, 75, 150, 500, 20, 30, 40, 60, 1000, 2, 45, 55, 125, 200)  # coarse first
_TURN = np.exp(2j * np.pi * np.linspace(0, 1, 241))


def chart_reach(chart: Chart, series: Sequence[Series]) -> float:
    """Half the side of the square, centred on zero, that shows the grid and `series`."""
    sizes = np.concatenate([np.empty(0), *(np.hypot(each.x, each.y) for each in series)])
    if chart is Chart.SMITH:
        sizes = sizes[~strays(sizes, sizes > 1 + _RIM)]
    largest = float(sizes[np.isfinite(sizes)].max(initial=0.0))
    if chart is Chart.SMITH:
        return min(max(1 + _RIM, 1.04 * largest), _WIDEST_SMITH)
    rings = ticks(Axis(""), 0.0, 2 * (largest or 1.0), 10)
    return (1 + _RIM) * next(ring for ring in rings if ring >= (largest or 1.0) * (1 - 1e-9))


def chart_readout(plot: Plot, series: Series, index: int) -> list[str]:
    """Lines for one point: its frequency, its value in both forms and, on a Smith chart, its impedance."""
    value, unit = complex(series.x[index], series.y[index]), plot.x.unit
    lines = [series.note]
    if series.along is not None:
        lines.append(f"{plot.along.label} = {format_value(float(series.along[index]), plot.along.unit)}")
    angle = f"{math.degrees(cmath.phase(value)):.1f}°".replace("-", _MINUS)
    decibels = f" ({20 * math.log10(abs(value)):.2f} dB)".replace("-", _MINUS) if value and not unit else ""
    lines.append(f"{chart_quantity(plot.x)} = {format_value(abs(value), unit)} ∠ {angle}{decibels}")
    if plot.chart is Chart.POLAR:
        return [*lines, f"= {_rectangular(value, unit)}"]
    return [*lines, "Z = open circuit" if value == 1 else f"Z = {_rectangular(_Z0 * (1 + value) / (1 - value), 'Ω')}"]


def chart_quantity(x: Axis) -> str:
    """The name of the complex quantity whose real part is on `x`."""
    return x.label.removeprefix("Re ")


def _rectangular(value: complex, unit: str) -> str:
    real, imaginary = (format_value(abs(part), unit) for part in (value.real, value.imag))
    return f"{_MINUS * (value.real < 0)}{real} {_MINUS if value.imag < 0 else '+'} j{imaginary}"


class ChartGrid:
    """Paints a grid in `frame`, as fine as its size on screen allows."""

    def __init__(self, painter: QPainter, frame: QRectF, locate: Locate, theme: Theme) -> None:
        self._painter, self._frame, self._locate = painter, frame, locate
        self._faint, self._firm, self._ink = faded(theme.border, 0.5), QColor(theme.border), QColor(theme.muted)
        self._labels = Labels(painter, frame, theme.base)

    def smith(self) -> None:
        """Circles of constant resistance and arcs of constant reactance, numbered in ohms."""
        left, right = self._locate(np.array([0.0, 1.0]), np.zeros(2))[0]
        radius = right - left
        ohms = _OHMS[: 3 if radius < 55 else 5 if radius < 260 else 11 if radius < 700 else None]
        half = np.tan(np.linspace(0, np.pi / 2, 121))  # from 0 to infinity, spread along each curve
        circles = {r: _gamma(r + 1j * (r + _Z0) * np.r_[-half[:0:-1], half]) for r in ohms}
        arcs = {x: _gamma(math.hypot(x, _Z0) * half + 1j * x) for size in ohms for x in (size, -size)}
        for curve in (*circles.values(), *arcs.values()):
            self._line(curve, self._faint)
        for curve in (_TURN, np.array([-1.0, 1.0])):
            self._line(curve, self._firm)
        for r, curve in circles.items():
            self._number(f"{r} Ω" if r == _Z0 and radius > 110 else str(r), complex(_gamma(r)), -1j, curve)
        for x, curve in arcs.items():
            self._number(f"{_MINUS * (x < 0)}j{abs(x)}", curve[0], curve[0], curve)

    def polar(self, reach: float, half_side: float, farthest: float, unit: str) -> None:
        """Rings and spokes. The chart is `reach` wide unzoomed, and the view ends `farthest` from its centre."""
        rim = reach / (1 + _RIM)
        step = ticks(Axis(""), 0.0, 2 * min(half_side / (1 + _RIM), rim), 10)[1]
        last = math.floor(min(rim, farthest) / step + 1e-6)
        rings = [step * count for count in range(last, max(last - 16, 0), -1)]
        for ring in rings:
            self._line(ring * _TURN, self._faint)
        self._line(rim * _TURN, self._firm)
        spokes = {angle: cmath.rect(1, math.radians(angle)) for angle in range(-150, 181, 30)}
        for angle, way in spokes.items():
            self._line(np.array([0, rim * way]), self._faint if angle % 90 else self._firm)
        for ring in rings:
            text = format_value(ring, unit, 6) if takes_prefix(unit) else f"{ring:.6g}"
            self._number(text, -1j * ring, 0, ring * _TURN)
        for angle, way in spokes.items():
            if angle != -90:  # the rings are numbered there
                self._number(f"{angle}°".replace("-", _MINUS), rim * way, way, np.empty(0))

    def _line(self, points: np.ndarray, colour: QColor) -> None:
        draw_line(self._painter, *self._locate(points.real, points.imag), colour, Style.CONSTRUCTION)

    def _number(self, text: str, at: complex, away: complex, curve: np.ndarray) -> None:
        """Beside the point `at`; where a zoom has left that out, on the part of `curve` in view."""
        points = np.r_[at, curve]
        (x, *xs), (y, *ys) = (part.tolist() for part in self._locate(points.real, points.imag))
        if self._frame.contains(x, y):
            side = max(abs(away.real), abs(away.imag)) or 1.0
            self._labels.write(text, [(x, y)], self._ink, (away.real / side, -away.imag / side))
        else:
            self._labels.write(text, zip(xs, ys, strict=True), self._ink)


def _gamma(impedance: np.ndarray | float) -> np.ndarray:
    return np.asarray((impedance - _Z0) / (impedance + _Z0))
