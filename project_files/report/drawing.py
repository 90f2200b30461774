"""A core.drawing.plots.Plot, drawn by Matplotlib into a box of a figure. Lengths are in points."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from core.data.quantities import Array, Mask
from core.data.regions import Region
from core.drawing.axes import caption, padded_range, tick_text, ticks, to_view
from core.drawing.colours import FEW
from core.drawing.framing import framed_points, in_use, residual_reach
from core.drawing.legend import Entry, entries
from core.drawing.looks import Company
from core.drawing.maps import TILE, ink_on, square_tiles, tile_lines, tiled_ends
from core.drawing.plots import Axis, Chart, Mark, Plot, Series, Style, Tiling
from core.drawing.tally import passed_over
from project_files.report.charts import draw_chart
from project_files.report.document import ACCENT, INK, MUTED
from project_files.report.legend import PIXEL, SHADES, SMALL, Ink, inks_of, patterned, placed_entries
from project_files.report.lettering import printable, width, wrap
from project_files.report.schematic import draw_schematic
from project_files.report.strokes import add_strokes
from project_files.text_tables import counted

Box = tuple[float, float, float, float]  # left, bottom, width, height
Inks = dict[int, Ink]
_Scale = tuple[Axis, tuple[float, float]]  # an axis, and the ends of its view

WIDTH, HEIGHT = 255.0, 190.0  # of a plot; a schematic is twice as wide
_LOOKS: dict[Style, dict[str, Any]] = {
    Style.MEASURED: {"linestyle": "", "marker": "o", "markersize": 2.4, "markeredgewidth": 0.45},
    Style.SIMULATOR: {"linestyle": "", "marker": "x", "markersize": 3, "mew": 0.5, "zorder": 3},
    Style.MODEL: {"linewidth": 0.9, "zorder": 2.5},
    Style.COMPARISON: {"linewidth": 0.9, "linestyle": (0, (4, 2)), "zorder": 2.6},
    Style.CONSTRUCTION: {"linewidth": 0.6, "linestyle": (0, (6, 1.5, 1, 1.5))},
}
_STATES: dict[str, dict[str, Any]] = {
    "used": {},
    "unused": {"markerfacecolor": "none", "alpha": 0.55},
    "passed": {"markerfacecolor": "none", "color": "#9aa3ad"},
    "masked": {"marker": "x", "color": "#9aa3ad"},
    "line": {},
    "lone": {"marker": "D", "markersize": 2.5},  # a line of one point would not show
}
_SYMBOLS = 40  # of a curve: more would run together
_LARGEST_SCATTER = 1000  # points that are all drawn, if they are no sweep
_LINE = 8.0  # the pitch of the legend
_RESIDUAL_SHARE = 0.22  # of the height, as in the window
_GRID = "#eaedf0"


@contextmanager
def sheet(across: float, height: float) -> Iterator[Figure]:
    """A figure of this size in points, which is taken apart afterwards.

    Its parts refer to each other, and the collector seldom looks at older objects: a long report
    would keep them all.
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


def draw(figure: Figure, box: Box, plot: Plot, company: Company = ()) -> None:
    """The title and the legend above, where they hide nothing, then the axes and any residuals.

    Its colours agree with those of the plots of `company`.
    """
    left, bottom, across, up = box
    top = bottom + up
    for line in wrap(plot.title, across - 8, 7.5, True)[:2]:
        top -= 10
        write(figure, left + 4, top, line, size=7.5, weight="bold")
    inks = inks_of(plot, company)
    top = _legend(figure, entries(plot, company), inks, left + 4, top, across - 8) - 5
    if plot.schematic:
        axes = _axes(figure, (left, bottom, across, top - bottom))
        draw_schematic(axes, plot.schematic, across, top - bottom)
    elif plot.chart is not Chart.XY:
        side = min(across, top - bottom - 4)
        axes = _axes(figure, (left + (across - side) / 2, top - side, side, side))
        draw_chart(axes, plot)
        _curves(axes, plot.series, Axis(""), Axis(""), inks)
    else:
        # Room for numbers and captions on the left and below, and for a map's colour bar.
        right = 42 if plot.marks else 10
        inner = left + 42, bottom + 28, across - 42 - right, top - bottom - 28
        if plot.tiling:
            wide, high = square_tiles(plot.tiling, *inner[2:])
            inner = inner[0], top - high, wide, high
        _cartesian(figure, inner, plot, inks)


def write(figure: Figure, x: float, y: float, text: str, **looks: Any) -> None:
    """Printable text with its baseline at a place on the figure."""
    figure.text(x / 72, y / 72, text, transform=figure.dpi_scale_trans, **looks)


def stroke(figure: Figure, xs: Sequence[float], ys: Sequence[float], **looks: Any) -> None:
    """A line or symbols at places on the figure."""
    inches = np.divide(xs, 72), np.divide(ys, 72)
    figure.add_artist(Line2D(*inches, transform=figure.dpi_scale_trans, **looks))


def _write_upright(figure: Figure, x: float, y: float, text: str, **looks: Any) -> None:
    write(figure, x, y, text, ha="center", rotation=90, rotation_mode="anchor", **looks)


def _axes(figure: Figure, box: Box) -> Axes:
    """Bare ones: Matplotlib's own ticks would take most of a report's time."""
    axes = figure.add_axes(tuple(np.divide(box, np.tile(72 * figure.get_size_inches(), 2))))
    axes.set_axis_off()
    return axes


def _legend(figure: Figure, every: list[Entry], inks: Inks, left: float, top: float, room: float) -> float:
    """Returns its lower edge."""
    if not every:
        return top
    for entry, text, offset, row in placed_entries(every, room):
        x, y = left + offset, top - row * _LINE - 1
        if entry.colour is not None:
            stroke(figure, [x + 2.5], [y + 2], marker="s", ms=3, color=inks[entry.colour].colour)
        elif entry.pattern is not None:
            for style, xs in ((Style.MEASURED, [x + 2]), (Style.MODEL, [x + 6, x + 19])):
                looks = _LOOKS[style] | patterned(style, entry.pattern)
                stroke(figure, xs, [y + 2] * len(xs), color=MUTED, **looks)
        elif entry.style:
            xs = [x + 6] if "marker" in _LOOKS[entry.style] else [x, x + 11]
            stroke(figure, xs, [y + 2] * len(xs), color=MUTED, **_LOOKS[entry.style])
        write(figure, x + PIXEL * entry.indent, y, text, size=SMALL)
    return top - row * _LINE


def _cartesian(figure: Figure, box: Box, plot: Plot, inks: Inks) -> None:
    left, bottom, across, up = box
    x_ends, y_ends = _ends(plot, "x"), _ends(plot, "y")
    lower = _RESIDUAL_SHARE * up
    raised = lower + 5 if plot.residuals else 0.0
    main = left, bottom + raised, across, up - raised
    axes = _framed(figure, main, (plot.x, x_ends), (plot.y, y_ends), numbered=not plot.residuals)
    _curves(axes, plot.series, plot.x, plot.y, inks, plot.regions)
    _note_off_scale(figure, main, plot.series, (plot.y, y_ends))
    tint: dict[str, Any] = {"facecolor": (ACCENT, 0.08), "edgecolor": (ACCENT, 0.6), "lw": 0.5}
    for region in plot.regions:
        x0, x1 = _visible(plot.x, region.x, x_ends)
        y0, y1 = _visible(plot.y, region.y, y_ends)
        axes.add_artist(Rectangle((x0, y0), x1 - x0, y1 - y0, **tint))
    if plot.tiling:
        _dies(axes, plot, plot.tiling, TILE * across / (x_ends[1] - x_ends[0]))
        _colour_bar(figure, (left + across + 4, bottom, 6, up), plot.scale, *plot.tiling.colours)
    elif plot.marks:
        _marks(figure, axes, plot, (left + across + 4, bottom, 6, up))
    if plot.residuals:
        reach = 1.15 * residual_reach(plot.residuals) or 1.0
        scale = plot.residual_axis, (-reach, reach)
        below = _framed(figure, (left, bottom, across, lower), (plot.x, x_ends), scale)
        _curves(below, plot.residuals, plot.x, plot.residual_axis, inks, markersize=1.4)
        _note_off_scale(figure, (left, bottom, across, lower), plot.residuals, scale)


def _ends(plot: Plot, name: str) -> tuple[float, float]:
    """The view along the axis "x" or "y".

    It holds the data. A model that runs far beyond them, or a construction's line, stretches it by
    no more than a quarter at each end.
    """
    axis: Axis = getattr(plot, name)
    if plot.tiling:
        return tiled_ends(plot.tiling)["xy".index(name)]
    if plot.marks:
        return padded_range(axis, np.array([getattr(mark, name) for mark in plot.marks]), 0.08)

    def holding(values: Sequence[Array]) -> tuple[float, float]:
        return padded_range(axis, np.concatenate([np.empty(0), *values]))

    least, most = holding([getattr(each, name) for each in plot.series])
    measured = [each for each in plot.series if each.style is Style.MEASURED and len(each.x) > 1]
    if plot.whole or not measured:
        return least, most
    values = np.concatenate([getattr(each, name) for each in measured])
    low, high = holding([values[framed_points(axis, measured)] if name == "y" else values])
    quarter = (high - low) / 4
    return max(least, low - quarter), min(most, high + quarter)


def _note_off_scale(figure: Figure, box: Box, series: Sequence[Series], y: _Scale) -> None:
    """Count in a corner the measured points that lie above or below the frame."""
    (left, bottom, across, _), (axis, (low, high)) = box, y
    places = (to_view(axis, each.y) for each in series if each.style is Style.MEASURED)
    if beyond := sum(int(((own < low) | (own > high)).sum()) for own in places):
        note = f"{counted(beyond, 'point')} off scale"
        write(figure, left + across - 2, bottom + 2, note, size=SMALL, ha="right", color=MUTED)


def _visible(axis: Axis, ends: tuple[float, float] | None, view: tuple[float, float]) -> Array:
    """The view coordinates of a region's ends, which may be open, cut to the view."""
    places = np.sort(ends or (-np.inf, np.inf))
    if axis.log:
        places = np.log10(np.maximum(places, 1e-300))
    return np.clip(places, *view)


def _framed(figure: Figure, box: Box, x: _Scale, y: _Scale, numbered: bool = True) -> Axes:
    """Axes with a grid, a border, numbers and captions, in view coordinates as in the window."""
    left, bottom, across, up = box
    (x_axis, (x0, x1)), (y_axis, (y0, y1)) = x, y
    axes = _axes(figure, box)
    axes.set(xlim=(x0, x1), ylim=(y0, y1))
    # A number takes about 30 points across and 15 up.
    xs, ys = ticks(x_axis, x0, x1, across / 30), ticks(y_axis, y0, y1, up / 15)
    grid = [[complex(at, y0), complex(at, y1)] for at in xs]
    grid += [[complex(x0, at), complex(x1, at)] for at in ys]
    add_strokes(axes, grid, color=_GRID, linewidth=0.5, zorder=0)
    border = Rectangle((x0, y0), x1 - x0, y1 - y0, fill=False, ec=MUTED, lw=0.5, clip_on=False)
    axes.add_artist(border)
    if numbered:
        for at in xs:
            place = left + across * (at - x0) / (x1 - x0)
            text = tick_text(x_axis, at, x0, x1)
            write(figure, place, bottom - 8, text, size=SMALL, ha="center", color=MUTED)
        label = printable(caption(x_axis, x0, x1))
        write(figure, left + across / 2, bottom - 18, label, ha="center")
    for at in ys:
        place = bottom + up * (at - y0) / (y1 - y0)
        text = tick_text(y_axis, at, y0, y1)
        write(figure, left - 2, place - 2, text, size=SMALL, ha="right", color=MUTED)
    label = printable(caption(y_axis, y0, y1))
    # A long caption shrinks from 7 points to 5, and may overhang the frame a little.
    size = float(np.clip(7 * (up + 14) / max(width(label, 7), 1.0), 5, 7))
    _write_upright(figure, left - 30, bottom + up / 2, label, size=size)
    return axes


def _symbol_states(series: Series, regions: Sequence[Region]) -> dict[str, Mask]:
    """The points to draw as used, as unused, as passed over by a region, and as masked."""
    count = len(series.x)
    masked = np.zeros(count, bool) if series.masked is None else series.masked
    # Only a sweep is thinned: each point of a scatter is a device or a bias of its own.
    thinned = series.source or count > _LARGEST_SCATTER
    stride = max(count // _SYMBOLS, 1) if thinned else 1
    shown = (np.arange(count) % stride == 0) & ~masked
    used, passed = in_use(series), passed_over(series, regions)
    return {"used": shown & used, "unused": shown & ~used & ~passed, "passed": shown & passed, "masked": masked}


def _curves(
    axes: Axes,
    series: Sequence[Series],
    x: Axis,
    y: Axis,
    inks: Inks,
    regions: Sequence[Region] = (),
    **looks: Any,
) -> None:
    """Series that look alike are drawn as one. Symbols are hollow outside the fit."""
    alike: dict[tuple[Style, int, str], list[np.ndarray]] = defaultdict(list)
    for one in series:
        points = to_view(x, one.x) + 1j * to_view(y, one.y)
        finite = points[np.isfinite(points)]
        if one.note and len(finite):
            middle = finite[len(finite) // 2]
            at = middle.real, middle.imag
            axes.annotate(printable(one.note), at, (2, 2), textcoords="offset points", size=5.5)
        if "marker" in _LOOKS[one.style]:
            for state, rows in _symbol_states(one, regions).items():
                if rows.any():
                    alike[one.style, one.colour, state].append(points[rows])
        else:
            alike[one.style, one.colour, "lone" if len(finite) == 1 else "line"].append(points)
    # Where dashes mean another model, the symbols alone tell the second bias.
    compared = any(one.style is Style.COMPARISON for one in series)
    for (style, colour, state), strokes in alike.items():
        ink = Ink(INK, 0) if style is Style.CONSTRUCTION else inks[colour]
        pattern = patterned(style, 0 if compared and style is Style.MODEL else ink.pattern)
        add_strokes(axes, strokes, **{"color": ink.colour, **_LOOKS[style], **pattern, **_STATES[state], **looks})


def _marks(figure: Figure, axes: Axes, plot: Plot, bar: Box) -> None:
    """Flagged devices are ringed and those left out crossed; neither stretches the scale."""
    sound = [mark for mark in plot.marks if not (mark.warning or mark.left_out)] or plot.marks
    ends = padded_range(plot.scale, np.array([mark.value for mark in sound]))
    shades = ScalarMappable(Normalize(*ends), SHADES)
    # Of devices of one size, the worst lies on top.
    for mark in sorted(plot.marks, key=lambda mark: np.nan_to_num(mark.value)):
        at = to_view(plot.x, [mark.x]), to_view(plot.y, [mark.y])
        level = to_view(plot.scale, [mark.value])
        looks: dict[str, Any] = {"mec": MUTED, "mew": 0.4}
        if mark.warning:
            looks = {"mec": FEW[1], "mew": 1.3}
        looks["mfc"] = shades.to_rgba(level)[0] if np.isfinite(level[0]) else "white"
        axes.add_artist(Line2D(*at, marker="o", markersize=7, **looks))
        if mark.left_out:
            axes.add_artist(Line2D(*at, marker="x", markersize=8, color=INK))
    _colour_bar(figure, bar, plot.scale, *ends)


def _dies(axes: Axes, plot: Plot, tiling: Tiling, side: float) -> None:
    """A tile for each mark, `side` points wide. A flagged one has a coloured rim, and a noted one a dashed."""
    shades = ScalarMappable(Normalize(*tiling.colours), SHADES)

    def square(mark: Mark, size: float, **looks: Any) -> None:
        axes.add_artist(Rectangle((mark.x - size / 2, mark.y - size / 2), size, size, **looks))

    for mark in plot.marks:
        level = to_view(plot.scale, [mark.value])
        shade = shades.to_rgba(level)[0] if np.isfinite(level[0]) else (1.0, 1.0, 1.0, 1.0)
        rim, thickness = (FEW[1], 1.5) if mark.warning else (MUTED, 0.3)
        square(mark, TILE, facecolor=shade, edgecolor=rim, lw=thickness)
        ink, lines = ink_on(*shade[:3]), list(map(printable, tile_lines(plot, mark)))
        if mark.note:
            square(mark, 0.85 * TILE, fill=False, edgecolor=ink, lw=0.6, linestyle="--")
        if all(width(line, SMALL) < side - 2 for line in lines):
            axes.text(mark.x, mark.y, "\n".join(lines), size=SMALL, color=ink, ha="center", va="center")


def _colour_bar(figure: Figure, box: Box, scale: Axis, low: float, high: float) -> None:
    left, bottom, across, up = box
    bands = np.linspace(0, 1, 48)[:, None]
    _axes(figure, box).pcolormesh(bands, cmap=SHADES, edgecolors="face", linewidth=0.2)
    for place in ticks(scale, low, high, up / 18):
        y = bottom + up * (place - low) / (high - low)
        text = tick_text(scale, place, low, high)
        write(figure, left + across + 2, y - 2, text, size=SMALL, color=MUTED)
    label = printable(caption(scale, low, high))
    _write_upright(figure, left + across + 28, bottom + up / 2, label)
