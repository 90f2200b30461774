"""One pair of axes with its series. Symbols are cached apart from lines, so a model moves cheaply."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF
from PySide6.QtGui import QColor, QFont, QPainter, QPen
from PySide6.QtWidgets import QGraphicsScene

from core.data.quantities import Array
from core.drawing.plots import Axis, Chart, Series, Style
from gui.plotting.axes import EngineeringAxis, from_view, to_view
from gui.plotting.charts import ChartGrid
from gui.plotting.framing import in_use
from gui.plotting.labels import Labels
from gui.plotting.layer import Layer, StillLayer
from gui.plotting.strokes import SYMBOL_STYLES, draw_dots, draw_line, draw_symbols, faded
from gui.widgets.listing import counted
from gui.widgets.theme import Theme

_UNUSED_OPACITY = 0.4
_BLEED = 20  # pixels either side of a chart into which its numbers may reach
_PIXELS_A_SYMBOL = 12  # of area; with less, measured points are dots
_MANY = 4000  # points that are always drawn as symbols
_FAR = 1e6  # pixels; Qt's rasteriser overflows on coordinates much larger


def _same_points(old: Sequence[Series], new: Sequence[Series]) -> bool:
    def same(a: Any, b: Any) -> bool:
        return a is b or (a is not None and b is not None and a.tobytes() == b.tobytes())

    return len(old) == len(new) and all(
        (a.style, a.colour) == (b.style, b.colour)
        and all(same(getattr(a, field), getattr(b, field)) for field in ("x", "y", "masked", "used", "flagged"))
        for a, b in zip(old, new, strict=True)
    )


class Pane:
    """A view box, its axes and its layers. A `residual` pane draws everything as thin lines.

    As a Smith or polar `chart` it has that grid in place of axes; `reach` is half its side before any zoom.
    """

    def __init__(self, scene: QGraphicsScene, theme: Theme, residual: bool) -> None:
        self.box = pg.ViewBox(enableMenu=False, defaultPadding=0)
        self.box.disableAutoRange()
        self.bottom, self.left = EngineeringAxis("bottom", self.box), EngineeringAxis("left", self.box)
        for item in (self.box, self.bottom, self.left):
            scene.addItem(item)
        self.rect = QRectF(0, 0, 1, 1)
        self.chart, self.reach, self.zoomed = Chart.XY, 1.0, False
        self._font = QFont()
        self.symbols: list[Series] = []
        self.lines: list[Series] = []
        self._theme, self._residual = theme, residual
        self._colours: dict[int, QColor] = {}
        self._back, self._front = StillLayer(scene, self._draw_back, 1), Layer(scene, self._draw_lines, 2)

    def set_look(self, theme: Theme, font: QFont) -> None:
        """Take the colours of `theme`, and `font` for the numbers."""
        self._theme, self._font = theme, font
        for side in (self.bottom, self.left):
            side.setPen(theme.border)
            side.setTextPen(theme.muted)
            side.setTickFont(font)
        self.redraw()

    def set_series(self, x: Axis, y: Axis, series: Sequence[Series], colours: dict[int, QColor]) -> bool:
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
        self._back.setGeometry(rect if self.chart is Chart.XY else rect.adjusted(-_BLEED, 0, _BLEED, 0))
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
        return (self.rect.bottom(), -self.rect.height()) if along else (self.rect.left(), self.rect.width())

    def locate(self, x: Any, y: Any) -> tuple[Array, Array]:
        """Scene coordinates of SI values; NaN where an axis cannot show them."""
        left, top = self.pixels(0, to_view(self.axis(0), x)), self.pixels(1, to_view(self.axis(1), y))
        return left.clip(-_FAR, _FAR), top.clip(-_FAR, _FAR)

    def nearest(self, position: QPointF, among: Sequence[Series], reach: float) -> tuple[Series, int] | None:
        """The series and index of the closest point within `reach` pixels."""
        found = None
        for series, x, y in self._located(among) if self.rect.contains(position) else ():
            distances = np.nan_to_num(np.hypot(x - position.x(), y - position.y()), nan=np.inf)
            if len(distances) and distances.min() < reach:
                found, reach = (series, int(distances.argmin())), distances.min()
        return found

    def _located(self, series: Sequence[Series]) -> list[tuple[Series, Array, Array]]:
        if not series:
            return []
        x, y = self.locate(np.concatenate([each.x for each in series]), np.concatenate([each.y for each in series]))
        stops = np.cumsum([len(each.x) for each in series]).tolist()
        return [(s, x[a:b], y[a:b]) for s, a, b in zip(series, [0, *stops], stops, strict=False)]

    def _draw_chart(self, painter: QPainter) -> None:
        painter.setFont(self._font)
        grid = ChartGrid(painter, self._back.geometry(), self.locate, self._theme)
        if self.chart is Chart.SMITH:
            grid.smith()
        else:
            x, y = np.array(self.box.viewRange())
            farthest = float(np.hypot(abs(x).max(), abs(y).max()))
            grid.polar(self.reach, (x[1] - x[0]) / 2, farthest, self.axis(0).unit)

    def _draw_grid(self, painter: QPainter) -> None:
        rect = self.rect
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        painter.setPen(QPen(QColor(self._theme.grid), 1))
        for place in self.bottom.places(rect.width()):
            painter.drawLine(QLineF(self.pixels(0, place), rect.top(), self.pixels(0, place), rect.bottom()))
        for place in self.left.places(rect.height()):
            painter.setPen(QPen(QColor(self._theme.border if self._residual and not place else self._theme.grid), 1))
            painter.drawLine(QLineF(rect.left(), self.pixels(1, place), rect.right(), self.pixels(1, place)))
        if not self.bottom.isVisible():
            painter.setPen(QPen(QColor(self._theme.border), 1))
            painter.drawLine(QLineF(rect.left(), rect.bottom() - 1, rect.right(), rect.bottom() - 1))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)

    def _draw_back(self, painter: QPainter) -> None:
        rect = self.rect
        (self._draw_grid if self.chart is Chart.XY else self._draw_chart)(painter)
        crowded = max((len(series.x) for series in self.symbols), default=0) * 6 > rect.width()
        radius = 1.8 if crowded else 2.7
        left, top, right, bottom = rect.left() - 5, rect.top() - 5, rect.right() + 5, rect.bottom() + 5
        placed = [
            (s, x, y, (x > left) & (x < right) & (y > top) & (y < bottom)) for s, x, y in self._located(self.symbols)
        ]
        dense = sum(shown.sum() for *_, shown in placed) > max(_MANY, rect.width() * rect.height() / _PIXELS_A_SYMBOL)
        for series, x, y, shown in placed:
            masked = shown & (False if series.masked is None else series.masked)
            used = shown & in_use(series)
            unused = shown & ~masked & ~used
            colour, shape = self._colours[series.colour], "o" if series.style is Style.MEASURED else "+"
            for rows, ink in ((unused, faded(colour, _UNUSED_OPACITY)), (used, colour)):
                if dense and series.style is Style.MEASURED:
                    draw_dots(painter, x[rows], y[rows], ink)
                else:
                    draw_symbols(painter, x[rows], y[rows], ink, shape, radius)
            draw_symbols(painter, x[masked], y[masked], QColor(self._theme.muted), "x")
            if series.flagged is not None:
                flagged = shown & ~masked & series.flagged
                draw_symbols(painter, x[flagged], y[flagged], QColor(self._theme.text), "s", radius + 2)

    def beyond_frame(self) -> str:
        """What a reader would miss because it lies outside the frame, in words."""
        frame = self.rect.adjusted(-1, -1, 1, 1)
        left, top, right, bottom = frame.left(), frame.top(), frame.right(), frame.bottom()

        def count(series: Sequence[Series]) -> tuple[int, int]:
            located = [(x, y) for _, x, y in self._located(series)]
            inside = sum(int(((x >= left) & (x <= right) & (y >= top) & (y <= bottom)).sum()) for x, y in located)
            return inside, sum(int(np.isfinite(x + y).sum()) for x, y in located) - inside

        points, model = count(self.symbols)[1], count([each for each in self.lines if each.style is Style.MODEL])
        parts = [counted(points, "point")] * bool(points) + ["model"] * bool(model[1] and not model[0])
        return f"{' and '.join(parts)} off scale" if parts else ""

    def _write_in_corner(self, painter: QPainter, text: str) -> None:
        """The corner that has fewest points."""
        painter.setFont(self._font)
        rect, metrics, located = self.rect, painter.fontMetrics(), self._located(self.symbols)
        xs, ys = {-1: rect.right(), 1: rect.left()}, {-1: rect.bottom(), 1: rect.top()}
        corners = {(dx, dy): (xs[dx], ys[dy]) for dy in ys for dx in xs}

        def covered(away: tuple[int, int]) -> int:
            (left, top), across, up = corners[away], metrics.horizontalAdvance(text) + 8, metrics.height() + 4
            return sum(int(((abs(x - left) < across) & (abs(y - top) < up)).sum()) for _, x, y in located)

        away = min(corners, key=covered)
        Labels(painter, rect, self._theme.base).write(text, [corners[away]], QColor(self._theme.muted), away)

    def _draw_lines(self, painter: QPainter) -> None:
        notes = []
        if not (self._residual or self.zoomed) and (missed := self.beyond_frame()):
            self._write_in_corner(painter, missed)
        for series, x, y in self._located(self.lines):
            neutral = series.style is Style.CONSTRUCTION
            colour = QColor(self._theme.text) if neutral else self._colours[series.colour]
            if self._residual and series.masked is not None:
                y = np.where(series.masked, np.nan, y)
            if self._residual and series.used is not None and not series.used.all():
                draw_line(painter, x, y, faded(colour, 0.25), series.style, bold=False)
                y = np.where(series.used, y, np.nan)
            draw_line(painter, x, y, colour, series.style, bold=not self._residual)
            if series.note:
                notes.append((series.note, (x + 1j * y)[np.isfinite(x + y)], colour))
        named = self._located([series for series in self.symbols if series.note and len(series.x) == 1])
        if notes or named:
            painter.setFont(self._font)
            labels = Labels(painter, self.rect, self._theme.base)
            labels.write_along(notes)
            for series, (x,), (y,) in named:
                for side in ((0, -1.6), (0, 1.6), (1, 0), (-1, 0)):
                    if labels.write(series.note, [(x, y)], QColor(self._theme.text), side):
                        break
