"""A core.drawing.plots.Plot, drawn by Matplotlib into a box of a figure. Lengths are in points."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from core.data.quantities import Array
from core.drawing.axes import caption, padded_range, tick_text, ticks, to_view
from core.drawing.colours import FEW, RAMP
from core.drawing.legend import Entry, entries
from core.drawing.plots import Axis, Chart, Plot, Series, Style
from project_files.report.charts import draw_chart
from project_files.report.document import ACCENT, INK, MUTED
from project_files.report.lettering import printable, width, wrap
from project_files.report.schematic import draw_schematic

Box = tuple[float, float, float, float]  # left, bottom, width, height

WIDTH, HEIGHT = 255.0, 190.0  # of a plot; a schematic is twice as wide
_SHADES = LinearSegmentedColormap.from_list("ramp", RAMP)
_LOOKS: dict[Style, dict[str, Any]] = {
    Style.MEASURED: {"linestyle": "", "marker": "o", "markersize": 2.4, "markeredgewidth": 0.45},
    Style.SIMULATOR: {"linestyle": "", "marker": "x", "markersize": 3, "markeredgewidth": 0.5, "zorder": 3},
    Style.MODEL: {"linewidth": 0.9, "zorder": 2.5},
    Style.COMPARISON: {"linewidth": 0.9, "linestyle": (0, (4, 2)), "zorder": 2.6},
    Style.CONSTRUCTION: {"linewidth": 0.6, "linestyle": (0, (6, 1.5, 1, 1.5))},
}
_STATES: dict[str, dict[str, Any]] = {
    "used": {},
    "unused": {"markerfacecolor": "none", "alpha": 0.55},
    "masked": {"marker": "x", "color": "#9aa3ad"},
}
_SYMBOLS = 40  # of a curve: more would run together
_SMALL, _LINE, _LEGEND_ROWS = 6.0, 8.0, 3
_GRID = "#eaedf0"


@contextmanager
def sheet(across: float, height: float) -> Iterator[Figure]:
    """A figure of this size in points, which is taken apart afterwards.

    Its parts refer to each other, and the window stops the collector during a job: a long report would keep them all.
    """
    figure = Figure(figsize=(across / 72, height / 72))
    try:
        yield figure
    finally:
        for part in figure.findobj():
            vars(part).clear()


def span(plot: Plot) -> int:
    """The columns that a plot takes."""
    return 2 if plot.schematic else 1


def draw(figure: Figure, box: Box, plot: Plot) -> None:
    """The title and the legend above, where they hide nothing, then the axes, and any residuals beneath."""
    left, bottom, across, up = box
    top = bottom + up
    for line in wrap(plot.title, across - 8, 7.5, True)[:2]:
        top -= 10
        write(figure, left + 4, top, line, size=7.5, weight="bold")
    count = max((series.colour for series in plot.series), default=0) + 1
    colours = list(FEW[:count]) if count <= len(FEW) else list(_SHADES(np.linspace(0, 1, count)))
    top = _legend(figure, entries(plot), colours, left + 4, top, across - 8) - 5
    if plot.schematic:
        draw_schematic(_axes(figure, (left, bottom, across, top - bottom)), plot.schematic, across, top - bottom)
    elif plot.chart is not Chart.XY:
        side = min(across, top - bottom - 4)
        axes = _axes(figure, (left + (across - side) / 2, top - side, side, side))
        draw_chart(axes, plot)
        _curves(axes, plot.series, Axis(""), Axis(""), colours)
    else:
        _cartesian(
            figure, (left + 42, bottom + 28, across - 52 - 32 * bool(plot.marks), top - bottom - 28), plot, colours
        )


def write(figure: Figure, x: float, y: float, text: str, **looks: Any) -> None:
    """Printable text with its baseline at a place on the figure."""
    figure.text(x / 72, y / 72, text, transform=figure.dpi_scale_trans, **looks)


def stroke(figure: Figure, xs: Sequence[float], ys: Sequence[float], **looks: Any) -> None:
    """A line or symbols at places on the figure."""
    figure.add_artist(Line2D(np.divide(xs, 72), np.divide(ys, 72), transform=figure.dpi_scale_trans, **looks))


def _axes(figure: Figure, box: Box) -> Axes:
    """Bare ones: Matplotlib's own ticks would take most of a report's time."""
    axes = figure.add_axes(tuple(np.divide(box, np.tile(72 * figure.get_size_inches(), 2))))
    axes.set_axis_off()
    return axes


def _legend(figure: Figure, found: list[Entry], colours: list[Any], left: float, top: float, room: float) -> float:
    """Returns its lower edge. A family that is too large is thinned evenly, and says so."""
    family = [entry for entry in found if entry.colour is not None]
    for kept in range(len(family), min(len(family), 2) - 1, -1):
        chosen = [family[k] for k in np.linspace(0, len(family) - 1, kept).round().astype(int)]
        shown = [entry for entry in found if entry.colour is None or entry in chosen]
        placed, x, row = [], 0.0, 1
        for entry in shown + [Entry(f"({kept} of {len(family)} named)")] * (kept < len(family)):
            indent = 0.75 * entry.indent
            text = (wrap(entry.text, room - indent, _SMALL))[0]
            if x and x + indent + width(text, _SMALL) > room:
                x, row = 0.0, row + 1
            placed.append((entry, text, left + x, top - row * _LINE - 1))
            x += indent + width(text, _SMALL) + 6
        if row <= _LEGEND_ROWS:
            break
    for entry, text, x, y in placed:
        if entry.colour is not None:
            stroke(figure, [x + 2.5], [y + 2], marker="s", markersize=3, color=colours[entry.colour])
        elif entry.style:
            xs = [x + 6] if "marker" in _LOOKS[entry.style] else [x, x + 11]
            stroke(figure, xs, [y + 2] * len(xs), color=MUTED, **_LOOKS[entry.style])
        write(figure, x + 0.75 * entry.indent, y, text, size=_SMALL)
    return top - row * _LINE * bool(placed)


def _cartesian(figure: Figure, box: Box, plot: Plot, colours: list[Any]) -> None:
    left, bottom, across, up = box
    lower = 0.22 * up * bool(plot.residuals)
    x_ends, y_ends = (_ends(plot, name) for name in "xy")
    axes = _axes(figure, (left, bottom + lower + 5 * bool(lower), across, up - lower - 5 * bool(lower)))
    _frame(axes, plot.x, x_ends, plot.y, y_ends, numbered=not lower)
    _curves(axes, plot.series, plot.x, plot.y, colours)
    for region in plot.regions:
        (x0, x1), (y0, y1) = _visible(plot.x, region.x, x_ends), _visible(plot.y, region.y, y_ends)
        axes.add_artist(
            Rectangle((x0, y0), x1 - x0, y1 - y0, facecolor=(ACCENT, 0.08), edgecolor=(ACCENT, 0.6), lw=0.5)
        )
    if plot.marks:
        _marks(figure, axes, plot, (left + across + 4, bottom, 6, up))
    if lower:
        fitted = np.concatenate([s.y if s.used is None else s.y[s.used] for s in plot.residuals])
        fitted = fitted if np.isfinite(fitted).any() else np.concatenate([s.y for s in plot.residuals])
        reach = 1.15 * float(np.abs(fitted[np.isfinite(fitted)]).max(initial=0.0)) or 1.0
        below = _axes(figure, (left, bottom, across, lower))
        _frame(below, plot.x, x_ends, plot.residual_axis, (-reach, reach))
        _curves(below, plot.residuals, plot.x, plot.residual_axis, colours, markersize=1.4)


def _ends(plot: Plot, name: str) -> tuple[float, float]:
    """The view holds the data. A model that runs far beyond it, or a construction's line, does not stretch it."""
    axis: Axis = getattr(plot, name)
    if plot.marks:
        return padded_range(axis, np.array([getattr(mark, name) for mark in plot.marks]), 0.08)
    every = [np.empty(0), *(getattr(s, name) for s in plot.series)]
    measured = [getattr(s, name) for s in plot.series if s.style is Style.MEASURED and len(s.x) > 1]
    if plot.whole or not measured:
        return padded_range(axis, np.concatenate(every))
    (low, high), (least, most) = (padded_range(axis, np.concatenate(each)) for each in (measured, every))
    return max(least, low - (high - low) / 4), min(most, high + (high - low) / 4)


def _visible(axis: Axis, ends: tuple[float, float] | None, view: tuple[float, float]) -> Array:
    values = np.sort(ends or (-np.inf, np.inf))
    return np.clip(np.log10(np.maximum(values, 1e-300)) if axis.log else values, view[0] - 1e-300, view[1])


def _frame(
    axes: Axes, x: Axis, x_ends: tuple[float, float], y: Axis, y_ends: tuple[float, float], numbered: bool = True
) -> None:
    """The grid, the border, the numbers and the captions, in view coordinates as in the window."""
    axes.set(xlim=x_ends, ylim=y_ends)
    figure = axes.get_figure(root=True)
    assert figure
    left, bottom, across, up = np.multiply(axes.get_position().bounds, np.tile(72 * figure.get_size_inches(), 2))
    xs, ys = ticks(x, *x_ends, across / 30), ticks(y, *y_ends, up / 15)
    grid = [point for at in xs for point in ((at, y_ends[0]), (at, y_ends[1]), (np.nan, np.nan))]
    grid += [point for at in ys for point in ((x_ends[0], at), (x_ends[1], at), (np.nan, np.nan))]
    axes.add_artist(Line2D(*np.reshape(grid, (-1, 2)).T, color=_GRID, linewidth=0.5, zorder=0))
    axes.add_artist(Rectangle((0, 0), 1, 1, transform=axes.transAxes, fill=False, ec=MUTED, lw=0.5, clip_on=False))
    for at in xs * numbered:
        place = left + across * (at - x_ends[0]) / (x_ends[1] - x_ends[0])
        write(figure, place, bottom - 8, tick_text(x, at, *x_ends), size=_SMALL, ha="center", color=MUTED)
    for at in ys:
        place = bottom + up * (at - y_ends[0]) / (y_ends[1] - y_ends[0])
        write(figure, left - 2, place - 2, tick_text(y, at, *y_ends), size=_SMALL, ha="right", color=MUTED)
    if numbered:
        write(figure, left + across / 2, bottom - 18, printable(caption(x, *x_ends)), ha="center")
    label = printable(caption(y, *y_ends))
    size = float(np.clip(7 * (up + 14) / max(width(label, 7), 1.0), 5, 7))
    write(figure, left - 30, bottom + up / 2, label, size=size, ha="center", rotation=90, rotation_mode="anchor")


def _curves(axes: Axes, series: Sequence[Series], x: Axis, y: Axis, colours: list[Any], **looks: Any) -> None:
    """Series that look alike are joined into one line with gaps. Symbols are hollow outside the fit."""
    alike: dict[tuple[Style, int, str], list[Array]] = defaultdict(list)
    for one in series:
        points, count = np.column_stack([to_view(x, one.x), to_view(y, one.y)]), len(one.x)
        seen = np.flatnonzero(np.isfinite(points).all(axis=1))
        if one.note and len(seen):
            at = tuple(points[seen[len(seen) // 2]])
            axes.annotate(printable(one.note), at, (2, 2), textcoords="offset points", size=5.5)
        if "marker" not in _LOOKS[one.style]:
            alike[one.style, one.colour, "lone" if len(seen) == 1 else ""] += [points, np.full((1, 2), np.nan)]
            continue
        masked = np.zeros(count, bool) if one.masked is None else one.masked
        used = np.ones(count, bool) if one.used is None else one.used
        # Only a sweep is thinned: each point of a scatter is a device or a bias of its own.
        shown = np.arange(count) % (max(count // _SYMBOLS, 1) if one.source or count > 25 * _SYMBOLS else 1) == 0
        for state, rows in (("used", shown & used & ~masked), ("unused", shown & ~used & ~masked), ("masked", masked)):
            alike[one.style, one.colour, state] += [points[rows]] * bool(rows.any())
    for (style, colour, state), parts in alike.items():
        if parts:
            ink = INK if style is Style.CONSTRUCTION else colours[colour % len(colours)]
            own = {"marker": "D", "markersize": 2.5} if state == "lone" else _STATES.get(state, {})
            axes.add_artist(Line2D(*np.vstack(parts).T, **{"color": ink, **_LOOKS[style], **own, **looks}))


def _marks(figure: Figure, axes: Axes, plot: Plot, bar: Box) -> None:
    """Flagged devices are ringed and those left out crossed; neither stretches the scale."""
    sound = [mark for mark in plot.marks if not (mark.warning or mark.left_out)] or plot.marks
    ends = padded_range(plot.scale, np.array([mark.value for mark in sound]))
    shades = ScalarMappable(Normalize(*ends), _SHADES)
    for mark in sorted(plot.marks, key=lambda mark: np.nan_to_num(mark.value)):  # of equal sizes, the worst on top
        at, level = (to_view(plot.x, [mark.x]), to_view(plot.y, [mark.y])), to_view(plot.scale, [mark.value])
        fill = shades.to_rgba(level)[0] if np.isfinite(level[0]) else "white"
        edge = {"mec": FEW[1], "mew": 1.3} if mark.warning else {"mec": MUTED, "mew": 0.4}
        axes.add_artist(Line2D(*at, marker="o", markersize=7, mfc=fill, **edge))  # type: ignore[arg-type]
        if mark.left_out:
            axes.add_artist(Line2D(*at, marker="x", markersize=8, color=INK))
    left, bottom, across, up = bar
    _axes(figure, bar).pcolormesh(np.linspace(0, 1, 48)[:, None], cmap=_SHADES, edgecolors="face", linewidth=0.2)
    for place in ticks(plot.scale, *ends, up / 18):
        y = bottom + up * (place - ends[0]) / (ends[1] - ends[0])
        write(figure, left + across + 2, y - 2, tick_text(plot.scale, place, *ends), size=_SMALL, color=MUTED)
    label = printable(caption(plot.scale, *ends))
    write(figure, left + across + 28, bottom + up / 2, label, ha="center", rotation=90, rotation_mode="anchor")
