"""The grids of Smith and polar charts, on paper."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from core.data.units import format_value
from core.drawing.axes import ticks
from core.drawing.plots import Axis, Chart, Plot
from core.rf.twoport import Z0
from project_files.report.document import MUTED, RULE

_OHMS = (10, 25, 50, 100, 250)
_TURN = np.exp(2j * np.pi * np.linspace(0, 1, 121))
_RIM = 1.2  # leaves room for the numbers
_WIDEST_SMITH = 3.0  # one wild point must not shrink the chart to a dot


def draw_chart(axes: Axes, plot: Plot) -> None:
    """The grid, with limits that hold it and the plot's series."""
    sizes = np.concatenate([np.empty(0), *(np.hypot(each.x, each.y) for each in plot.series)])
    largest = float(sizes[np.isfinite(sizes)].max(initial=0.0)) or 1.0
    labels: list[tuple[np.ndarray, str]]
    if plot.chart is Chart.SMITH:
        rim, reach = 1.0, min(max(_RIM, 1.04 * largest), _WIDEST_SMITH)
        rising = np.tan(np.linspace(0, np.pi / 2, 61))
        reactances = [sign * x for x in _OHMS for sign in (1, -1)]
        lines = [_gamma(r + 1j * (r + Z0) * np.r_[-rising[::-1], rising]) for r in _OHMS]
        lines += [_gamma(np.hypot(x, Z0) * rising + 1j * x) for x in reactances] + [np.array([-1, 1])]
        labels = [(_gamma(np.array(r)) - 0.06j, f"{r}") for r in _OHMS]
        labels += [(1.1 * _gamma(np.array(1j * x)), f"{'−' * (x < 0)}j{abs(x)}") for x in reactances]
    else:
        rings = [ring for ring in ticks(Axis(""), 0.0, 2 * largest, 8) if ring > 0]
        rim = next(ring for ring in rings if ring >= largest * (1 - 1e-9))
        rings, reach, spokes = [ring for ring in rings if ring <= rim], _RIM * rim, range(-150, 181, 30)
        lines = [ring * _TURN for ring in rings] + [np.array([0, rim * np.exp(1j * np.radians(a))]) for a in spokes]
        labels = [(ring * np.exp(-0.25j * np.pi), format_value(ring, plot.x.unit)) for ring in rings]
        labels += [(1.11 * rim * np.exp(1j * np.radians(a)), f"{a}°".replace("-", "−")) for a in spokes]
    grid = np.concatenate([np.r_[line, np.nan] for line in lines])
    for line, colour in ((grid, RULE), (rim * _TURN, MUTED)):
        axes.add_artist(Line2D(line.real, line.imag, color=colour, linewidth=0.45, zorder=0))
    for at, text in labels:
        axes.text(float(at.real), float(at.imag), text, size=5, color=MUTED, ha="center", va="center", zorder=1)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))


def _gamma(z: np.ndarray) -> np.ndarray:
    return np.asarray((z - Z0) / (z + Z0))
