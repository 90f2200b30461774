"""Prints the grid of a Smith or polar chart as core.drawing.charts lays it out."""

from matplotlib.axes import Axes

from core.drawing.charts import chart_reach, frequency_marks, polar_grid, smith_grid
from core.drawing.plots import Chart, Plot
from project_files.report.document import INK, MUTED, RULE
from project_files.report.lettering import width
from project_files.report.strokes import add_strokes

_SIZE = 5.0  # points, of the numbers
_APART = 0.25  # of half the side, between marked frequencies
_GAP = 1.0  # points between a number and its line
_SMITH_SIDE = 300  # pixels: a screen's chart of this side has as many numbers as fit on paper


def draw_chart(axes: Axes, plot: Plot) -> None:
    """The grid, with limits that hold it and the plot's series."""
    # Paper cannot be zoomed out, so it keeps the strays.
    reach = chart_reach(plot.chart, plot.series, whole=True)
    radius = _SMITH_SIDE / 2 / reach
    grid = smith_grid(radius) if plot.chart is Chart.SMITH else polar_grid(reach, plot.x.unit)
    add_strokes(axes, grid.faint, color=RULE, linewidth=0.45, zorder=0)
    add_strokes(axes, grid.firm, color=MUTED, linewidth=0.45, zorder=0)
    for number in grid.numbers:
        right, up = number.side
        axes.annotate(
            number.text,
            (number.at.real, number.at.imag),
            (right * (width(number.text, _SIZE) / 2 + _GAP), up * (_SIZE / 2 + _GAP)),
            textcoords="offset points",
            size=_SIZE,
            color=MUTED,
            ha="center",
            va="center",
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0},
            zorder=1,
        )
    _mark_frequencies(axes, plot, reach)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))


def _mark_frequencies(axes: Axes, plot: Plot, reach: float) -> None:
    """Those that lie far enough apart, each with its text on the side of the chart's centre."""
    marked: list[complex] = []
    for text, at in frequency_marks(plot):
        if all(abs(at - other) > _APART * reach for other in marked):
            marked.append(at)
            left = at.real > 0
            axes.annotate(
                text,
                (at.real, at.imag),
                (-3 if left else 3, 2),
                textcoords="offset points",
                size=_SIZE,
                ha="right" if left else "left",
                bbox={"facecolor": "white", "edgecolor": "none", "pad": 0, "alpha": 0.8},
            )
    if marked:
        add_strokes(axes, [marked], color=INK, linestyle="", marker="o", markersize=1.5, zorder=4)
