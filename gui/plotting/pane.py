"""One pair of axes with its series. Symbols are cached apart from lines: a model moves cheaply."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF
from PySide6.QtGui import QColor, QFont, QPainter, QPen
from PySide6.QtWidgets import QGraphicsScene

from core.data.quantities import Array, Mask
from core.data.regions import Region
from core.drawing.axes import from_view, to_view
from core.drawing.charts import polar_grid, smith_grid
from core.drawing.framing import in_use
from core.drawing.looks import SHAPES
from core.drawing.plots import Axis, Chart, Series, Style
from core.drawing.tally import passed_over
from gui.plotting.axes import EngineeringAxis
from gui.plotting.charts import draw_frequency_marks, draw_grid
from gui.plotting.labels import Labels
from gui.plotting.layer import Layer, StillLayer
from gui.plotting.strokes import SYMBOL_STYLES, draw_dots, draw_line, draw_symbols, faded
from gui.widgets.theme import Theme
from project_files.text_tables import counted

_UNUSED_OPACITY, _PASSED_OPACITY = 0.4, 0.55
_BLEED = 20  # pixels either side of a chart into which its numbers may reach
_PIXELS_A_SYMBOL = 12  # of area; with less, measured points are dots
_MANY = 4000  # points that are always drawn as symbols
_FAR = 1e6  # pixels; Qt's rasteriser overflows on coordinates much larger
_POINT_FIELDS = ("x", "y", "masked", "used", "flagged")
_NOTE_SIDES = ((0, -1.6), (0, 1.6), (1, 0), (-1, 0))  # of a single point: above, below, right, left


def _same_points(old: Sequence[Series], new: Sequence[Series]) -> bool:
    def same(a: Any, b: Any) -> bool:
        return a is b or (a is not None and b is not None and a.tobytes() == b.tobytes())

    return len(old) == len(new) and all(
        (a.style, a.colour) == (b.style, b.colour)
        and all(same(getattr(a, field), getattr(b, field)) for field in _POINT_FIELDS)
        for a, b in zip(old, new, strict=True)
    )


def _inside(rect: QRectF, margin: float, x: Array, y: Array) -> Mask:
    """The points that lie in `rect`, or within `margin` pixels of it."""
    across = (x >= rect.left() - margin) & (x <= rect.right() + margin)
    return across & (y >= rect.top() - margin) & (y <= rect.bottom() + margin)


class Pane:
    """A view box, its axes and its layers. A `residual` pane draws everything as thin lines.

    As a Smith or polar `chart` it has that grid in place of axes; `reach` is half its side before
    any zoom.
    """

    def __init__(self, scene: QGraphicsScene, theme: Theme, residual: bool) -> None:
        self.box = pg.ViewBox(enableMenu=False, defaultPadding=0)
        self.box.disableAutoRange()
        self.bottom = EngineeringAxis("bottom", self.box)
        self.left = EngineeringAxis("left", self.box)
        for item in (self.box, self.bottom, self.left):
            scene.addItem(item)
        self.rect = QRectF(0, 0, 1, 1)
        self.chart, self.reach, self.zoomed = Chart.XY, 1.0, False
        self._font = QFont()
        self.patterns: Mapping[int, int] = {}  # by colour index
        self.regions: Sequence[Region] = ()
        self.frequencies: Sequence[tuple[str, complex]] = ()
        self.hidden_curves = 0
        self.symbols: list[Series] = []
        self.lines: list[Series] = []
        self._theme, self._residual = theme, residual
        self._colours: dict[int, QColor] = {}
        self._back = StillLayer(scene, self._draw_back, 1)
        self._front = Layer(scene, self._draw_lines, 2)

    def set_look(self, theme: Theme, font: QFont) -> None:
        """Take the colours of `theme`, and `font` for the numbers."""
        self._theme, self._font = theme, font
        for side in (self.bottom, self.left):
            side.setPen(theme.border)
            side.setTextPen(theme.muted)
            side.setTickFont(font)
        self.redraw()

    def set_series(
        self,
        x: Axis,
        y: Axis,
        series: Sequence[Series],
        colours: dict[int, QColor],
    ) -> bool:
        """Show `series`; returns whether anything but the lines changed."""
        symbols = [] if self._residual else [each for each in series if each.style in SYMBOL_STYLES]
        changed = (x, y, colours) != (self.bottom.axis, self.left.axis, self._colours)
        changed = changed or not _same_points(self.symbols, symbols)
        self.bottom.axis, self.left.axis, self._colours, self.symbols = x, y, colours, symbols
        self.lines = [each for each in series if self._residual or each.style not in SYMBOL_STYLES]
        if changed:
            self.redraw()
        self._front.update()
        return changed

    def redraw(self) -> None:
        """Drop the cached pictures."""
        self.bottom.picture = self.left.picture = None
        self._back.redraw()
        for item in (self.bottom, self.left, self._front):
            item.update()

    def place(self, rect: QRectF, visible: bool, numbered: bool) -> None:
        """Fill `rect` of the scene; the x axis has numbers only if `numbered`."""
        self.rect = rect
        # Shown first: pyqtgraph holds a hidden axis at zero size.
        for item in (self.box, self._back, self._front):
            item.setVisible(visible)
        self.left.setVisible(visible and self.chart is Chart.XY)
        self.bottom.setVisible(visible and numbered and self.chart is Chart.XY)
        self.bottom.setHeight(20)
        for item in (self.box, self._front):
            item.setGeometry(rect)
        bleed = 0 if self.chart is Chart.XY else _BLEED
        self._back.setGeometry(rect.adjusted(-bleed, 0, bleed, 0))
        self.left.setWidth(rect.left())
        self.left.setGeometry(QRectF(0, rect.top(), rect.left(), rect.height()))
        self.bottom.setGeometry(QRectF(rect.left(), rect.bottom(), rect.width(), 20))
        self.redraw()

    def pixels(self, along: int, places: Any) -> Any:
        """Scene coordinates of view coordinates, along x (0) or y (1)."""
        low, high = self.box.state["viewRange"][along]
        start, length = self._span(along)
        return start + (places - low) * (length / (high - low))

    def value(self, along: int, pixel: float) -> float:
        """The SI value at a scene coordinate, along x (0) or y (1)."""
        low, high = self.box.state["viewRange"][along]
        start, length = self._span(along)
        return from_view(self.axis(along), low + (pixel - start) / length * (high - low))

    def axis(self, along: int) -> Axis:
        """The x (0) or y (1) axis."""
        return (self.left if along else self.bottom).axis

    def _span(self, along: int) -> tuple[float, float]:
        """The pixel at which an axis starts, and its signed length."""
        if along:
            return self.rect.bottom(), -self.rect.height()
        return self.rect.left(), self.rect.width()

    def locate(self, x: Any, y: Any) -> tuple[Array, Array]:
        """Scene coordinates of SI values; NaN where an axis cannot show them."""
        left = self.pixels(0, to_view(self.axis(0), x))
        top = self.pixels(1, to_view(self.axis(1), y))
        return left.clip(-_FAR, _FAR), top.clip(-_FAR, _FAR)

    def nearest(
        self,
        position: QPointF,
        among: Sequence[Series],
        reach: float,
    ) -> tuple[Series, int] | None:
        """The series and index of the closest point within `reach` pixels."""
        if not self.rect.contains(position):
            return None
        closest = None
        for series, x, y in self._located(among):
            distances = np.nan_to_num(np.hypot(x - position.x(), y - position.y()), nan=np.inf)
            if len(distances) and distances.min() < reach:
                closest, reach = (series, int(distances.argmin())), distances.min()
        return closest

    def beyond_frame(self) -> str:
        """What a reader would miss because it lies outside the frame, in words."""
        missed = []
        _, points_outside = self._count(self.symbols)
        if points_outside:
            missed.append(counted(points_outside, "point"))
        inside, outside = self._count([each for each in self.lines if each.style is Style.MODEL])
        if outside and not inside:
            missed.append("model")
        return f"{' and '.join(missed)} off scale" if missed else ""

    def _count(self, series: Sequence[Series]) -> tuple[int, int]:
        """How many of their points lie inside the frame, and how many outside."""
        inside = drawn = 0
        for _, x, y in self._located(series):
            inside += int(_inside(self.rect, 1, x, y).sum())
            drawn += int(np.isfinite(x + y).sum())
        return inside, drawn - inside

    def _located(self, series: Sequence[Series]) -> list[tuple[Series, Array, Array]]:
        """Each series with its scene coordinates. All go through NumPy at once, for speed."""
        if not series:
            return []
        x = np.concatenate([each.x for each in series])
        y = np.concatenate([each.y for each in series])
        x, y = self.locate(x, y)
        located, start = [], 0
        for each in series:
            stop = start + len(each.x)
            located.append((each, x[start:stop], y[start:stop]))
            start = stop
        return located

    def _draw_chart(self, painter: QPainter) -> Labels:
        if self.chart is Chart.SMITH:
            grid = smith_grid(radius=self.pixels(0, 1.0) - self.pixels(0, 0.0))
        else:
            x, y = np.array(self.box.viewRange())
            farthest = float(np.hypot(abs(x).max(), abs(y).max()))
            grid = polar_grid(self.reach, self.axis(0).unit, (x[1] - x[0]) / 2, farthest)
        painter.setFont(self._font)
        return draw_grid(painter, grid, self._back.geometry(), self.locate, self._theme)

    def _draw_grid(self, painter: QPainter) -> None:
        rect = self.rect
        faint, firm = QPen(QColor(self._theme.grid), 1), QPen(QColor(self._theme.border), 1)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.setPen(faint)
        for place in self.bottom.places(rect.width()):
            x = self.pixels(0, place)
            painter.drawLine(QLineF(x, rect.top(), x, rect.bottom()))
        for place in self.left.places(rect.height()):
            y = self.pixels(1, place)
            painter.setPen(firm if self._residual and place == 0 else faint)
            painter.drawLine(QLineF(rect.left(), y, rect.right(), y))
        if not self.bottom.isVisible():
            painter.setPen(firm)
            y = rect.bottom() - 1
            painter.drawLine(QLineF(rect.left(), y, rect.right(), y))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)

    def _draw_back(self, painter: QPainter) -> None:
        """The grid and the symbols, which stay still while a model moves."""
        if self.chart is Chart.XY:
            self._draw_grid(painter)
            self._draw_points(painter)
            return
        labels = self._draw_chart(painter)
        self._draw_points(painter)
        draw_frequency_marks(painter, self.frequencies, labels, self.locate, self._theme)

    def _draw_points(self, painter: QPainter) -> None:
        """Pale outside the regions, grey where a region passes them over, and crossed if masked."""
        rect, grey = self.rect, faded(self._theme.muted, _PASSED_OPACITY)
        longest = max((len(series.x) for series in self.symbols), default=0)
        radius = 1.8 if 6 * longest > rect.width() else 2.7  # smaller where neighbours would touch
        located = self._located(self.symbols)
        in_view = [_inside(rect, 5, x, y) for _, x, y in located]
        most_symbols = max(_MANY, rect.width() * rect.height() / _PIXELS_A_SYMBOL)
        dense = sum(shown.sum() for shown in in_view) > most_symbols
        for (series, x, y), shown in zip(located, in_view, strict=True):
            masked = shown & (False if series.masked is None else series.masked)
            used = shown & in_use(series)
            passed = shown & passed_over(series, self.regions)
            unused = shown & ~masked & ~used & ~passed
            colour = self._colours[series.colour]
            shape = SHAPES[self.patterns.get(series.colour, 0)] if series.style is Style.MEASURED else "+"
            for rows, ink in ((passed, grey), (unused, faded(colour, _UNUSED_OPACITY)), (used, colour)):
                if dense and series.style is Style.MEASURED:
                    draw_dots(painter, x[rows], y[rows], ink)
                else:
                    draw_symbols(painter, x[rows], y[rows], ink, shape, radius)
            draw_symbols(painter, x[masked], y[masked], QColor(self._theme.muted), "x")
            if series.flagged is not None:
                rows = shown & ~masked & series.flagged
                draw_symbols(painter, x[rows], y[rows], QColor(self._theme.text), "s", radius + 2)

    def _write_in_corner(self, painter: QPainter, text: str) -> None:
        """In the corner where it hides fewest points."""
        painter.setFont(self._font)
        rect, located = self.rect, self._located(self.symbols)
        width = painter.fontMetrics().horizontalAdvance(text) + 8
        height = painter.fontMetrics().height() + 4
        corners = {  # by the direction into the frame
            (-1, -1): (rect.right(), rect.bottom()),
            (1, -1): (rect.left(), rect.bottom()),
            (-1, 1): (rect.right(), rect.top()),
            (1, 1): (rect.left(), rect.top()),
        }

        def hidden(inwards: tuple[int, int]) -> int:
            corner_x, corner_y = corners[inwards]
            near = [(abs(x - corner_x) < width) & (abs(y - corner_y) < height) for _, x, y in located]
            return sum(int(rows.sum()) for rows in near)

        best = min(corners, key=hidden)
        labels = Labels(painter, rect, self._theme.base)
        labels.write(text, [corners[best]], QColor(self._theme.muted), best)

    def _draw_lines(self, painter: QPainter) -> None:
        missed = ["" if self._residual or self.zoomed else self.beyond_frame()]
        if self.hidden_curves:
            missed.append(f"{counted(self.hidden_curves, 'curve')} hidden")
        if any(missed):
            self._write_in_corner(painter, "; ".join(filter(None, missed)))
        # Where dashes mean another model, the symbols alone tell the second bias.
        patterns = {} if any(each.style is Style.COMPARISON for each in self.lines) else self.patterns
        notes = []
        for series, x, y in self._located(self.lines):
            neutral = series.style is Style.CONSTRUCTION
            colour = QColor(self._theme.text) if neutral else self._colours[series.colour]
            if self._residual and series.masked is not None:
                y = np.where(series.masked, np.nan, y)
            if self._residual and series.used is not None and not series.used.all():
                draw_line(painter, x, y, faded(colour, 0.25), series.style, bold=False)
                y = np.where(series.used, y, np.nan)
            pattern = 0 if neutral else patterns.get(series.colour, 0)
            draw_line(painter, x, y, colour, series.style, not self._residual, pattern)
            if series.note:
                notes.append((series.note, (x + 1j * y)[np.isfinite(x + y)], colour))
        self._write_notes(painter, notes)

    def _write_notes(self, painter: QPainter, of_lines: list[tuple[str, np.ndarray, QColor]]) -> None:
        """Those of the lines, and those of single points."""
        points = [series for series in self.symbols if series.note and len(series.x) == 1]
        if not (of_lines or points):
            return
        painter.setFont(self._font)
        labels = Labels(painter, self.rect, self._theme.base)
        labels.write_along(of_lines)
        for series, (x,), (y,) in self._located(points):
            for side in _NOTE_SIDES:
                if labels.write(series.note, [(x, y)], QColor(self._theme.text), side):
                    break
