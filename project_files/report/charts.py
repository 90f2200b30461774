"""Prints the grid of a Smith or polar chart as core.drawing.charts lays it out."""

from matplotlib.axes import Axes

from core.drawing.charts import chart_reach, polar_grid, smith_grid
from core.drawing.plots import Chart, Plot
from project_files.report.document import MUTED, RULE
from project_files.report.lettering import width
from project_files.report.strokes import add_strokes

_SIZE = 5.0  # points, of the numbers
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
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
