"""The devices on a map: symbols coloured by value, and the colour bar that explains them."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPen

from core.data.units import format_value
from core.drawing.axes import caption, padded_range, tick_text, ticks, to_view
from core.drawing.maps import TILE, ink_on, tile_lines
from core.drawing.plots import Axis, Mark, Plot
from gui.plotting.pane import Pane
from gui.widgets.theme import Theme

_BAR = 10  # pixels across the colour bar
_SHADES = 64


class Marks:
    """The marks of one version of a plot, placed in `pane`."""

    def __init__(self, plot: Plot, pane: Pane) -> None:
        self._marks, self._scale, self._pane = plot.marks, plot.scale, pane
        self._levels = to_view(plot.scale, [mark.value for mark in plot.marks])
        self._plot, tiling = plot, plot.tiling
        self._low, self._high = tiling.colours if tiling else _colour_range(plot.scale, plot.marks)

    def at(self, position: QPointF) -> tuple[Mark, QPointF] | None:
        """The mark under `position`, and its centre."""
        if not self._pane.rect.contains(position):
            return None
        if self._plot.tiling:
            under = (each for each in self._placed() if self._tile(each[1]).contains(position))
            return next(((mark, centre) for mark, centre, _ in under), None)
        nearest, reach = None, self._radius + 3
        for mark, centre, _ in self._placed():
            distance = QLineF(centre, position).length()
            if distance < reach:
                nearest, reach = (mark, centre), distance
        return nearest

    def centre(self, mark: Mark) -> QPointF | None:
        """Where `mark` is drawn; None if it is out of view."""
        return next((centre for each, centre, _ in self._placed() if each is mark), None)

    def describe(self, mark: Mark) -> list[str]:
        """Lines for the read-out."""
        lines = [mark.view or mark.device]
        if self._plot.tiling:
            reading = f"{self._scale.label} = {format_value(mark.value, self._scale.unit)}"
            return [*lines, mark.device, reading if math.isfinite(mark.value) else "", mark.warning, mark.note]
        axes = self._pane.axis(0), self._pane.axis(1), self._scale
        for axis, value in zip(axes, (mark.x, mark.y, mark.value), strict=True):
            if math.isfinite(value):
                lines.append(f"{axis.label} = {format_value(value, axis.unit, 3)}")
        return [*lines, mark.warning, "Left out of the fits" if mark.left_out else ""]

    def draw(self, painter: QPainter, theme: Theme, selected: str) -> None:
        """Flagged marks are ringed, those left out crossed, and that of `selected` is boxed."""
        radius, shades = self._radius, theme.shades(_SHADES)
        for mark, centre, level in self._placed():
            if math.isnan(level):
                painter.setBrush(QColor(theme.base))
            else:
                share = min(max(self._share(level), 0.0), 1.0)
                painter.setBrush(shades[round(share * (_SHADES - 1))])
            if self._plot.tiling:
                self._draw_die(painter, theme, mark, self._tile(centre), mark.view == selected)
                continue
            painter.setPen(QPen(QColor(theme.muted), 0.8))
            painter.drawEllipse(centre, radius, radius)
            painter.setBrush(Qt.BrushStyle.NoBrush)
            if mark.warning:
                painter.setPen(QPen(QColor(theme.few[1]), 2))
                painter.drawEllipse(centre, radius + 2.5, radius + 2.5)
            if mark.left_out:
                _draw_cross(painter, centre, radius, theme)
            if selected and mark.view == selected:
                corner = QPointF(radius + 4, radius + 4)
                painter.setPen(QPen(QColor(theme.text), 1.2))
                painter.drawRect(QRectF(centre - corner, centre + corner))

    def _draw_die(self, painter: QPainter, theme: Theme, mark: Mark, tile: QRectF, is_selected: bool) -> None:
        """In the painter's brush. A die with a note has a dashed rim, which needs no room for text."""
        shade = painter.brush().color()
        ink = QColor(ink_on(shade.redF(), shade.greenF(), shade.blueF()))
        painter.save()
        painter.setClipRect(self._pane.rect)
        rim = QPen(QColor(theme.few[1]), 3) if mark.warning else QPen(QColor(theme.muted), 0.6)
        painter.setPen(QPen(QColor(theme.text), 3) if is_selected else rim)
        painter.drawRect(tile)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.setPen(QPen(ink, 1.2, Qt.PenStyle.DashLine))
        if mark.note:
            painter.drawRect(tile.adjusted(3, 3, -3, -3))
        text = "\n".join(tile_lines(self._plot, mark))
        needed = QFontMetricsF(painter.font()).size(0, text)
        if needed.width() < tile.width() - 2 and needed.height() < tile.height():
            painter.drawText(tile, Qt.AlignmentFlag.AlignCenter, text)
        painter.restore()

    def _tile(self, centre: QPointF) -> QRectF:
        xs, ys = self._pane.locate([0.0, TILE / 2], [0.0, TILE / 2])
        corner = QPointF(abs(xs[1] - xs[0]), abs(ys[1] - ys[0]))
        return QRectF(centre - corner, centre + corner)

    def bar_width(self, metrics: QFontMetricsF, height: float) -> int:
        """Pixels that the colour bar needs on the right of a frame so high."""
        if not self._marks:
            return 0
        widths = [metrics.horizontalAdvance(text) for _, text in self._ticks(height)]
        widest = max(widths, default=0.0)
        return round(_BAR + widest + metrics.height() + 2)

    def draw_bar(self, painter: QPainter, theme: Theme) -> None:
        """The colour bar with its numbers and caption, in the painter's font."""
        if not self._marks:
            return
        frame, metrics = self._pane.rect, QFontMetricsF(painter.font())
        left, line, band = frame.right() + 6, metrics.height(), frame.height() / _SHADES
        for index, shade in enumerate(theme.shades(_SHADES)):
            top = frame.bottom() - (index + 1) * band
            painter.fillRect(QRectF(left, top, _BAR, band + 1), shade)
        painter.setPen(QColor(theme.muted))
        for place, text in self._ticks(frame.height()):
            y = frame.bottom() - self._share(place) * frame.height()
            room = QRectF(left + _BAR + 3, y - line / 2, 100, line)
            painter.drawText(room, Qt.AlignmentFlag.AlignVCenter, text)
        painter.save()
        painter.setPen(QColor(theme.text))
        painter.translate(left + self.bar_width(metrics, frame.height()) - line + 4, frame.bottom())
        painter.rotate(-90)
        text = caption(self._scale, self._low, self._high)
        text = metrics.elidedText(text, Qt.TextElideMode.ElideMiddle, frame.height())
        painter.drawText(QRectF(0, 0, frame.height(), line), Qt.AlignmentFlag.AlignCenter, text)
        painter.restore()

    @property
    def _radius(self) -> float:
        frame = self._pane.rect
        return min(max(min(frame.width(), frame.height()) / 32, 4.0), 9.0)

    def _share(self, level: float) -> float:
        """How far up the colour bar a view coordinate of the scale lies."""
        return (level - self._low) / (self._high - self._low)

    def _ticks(self, height: float) -> list[tuple[float, str]]:
        places = ticks(self._scale, self._low, self._high, height / 26)
        return [(place, tick_text(self._scale, place, self._low, self._high)) for place in places]

    def _placed(self) -> list[tuple[Mark, QPointF, float]]:
        """Each mark in view, with its centre and its level on the scale.

        Marks of one row that would hide each other stand side by side, so that each can be clicked.
        """
        marks = self._marks
        xs, ys = self._pane.locate([mark.x for mark in marks], [mark.y for mark in marks])
        frame = self._pane.rect
        shown = np.isfinite(ys) & (xs >= frame.left()) & (xs <= frame.right())
        for y in () if self._plot.tiling else np.unique(ys[shown]):
            row = np.flatnonzero(shown & (ys == y))
            row = row[np.argsort(xs[row], kind="stable")]
            gap = min(1.4 * self._radius, frame.width() / (len(row) + 1))
            room = gap * np.arange(1, len(row) + 1)
            spread = _apart(xs[row].tolist(), gap)
            xs[row] = np.clip(spread, frame.left() + room, frame.right() - room[::-1])
        indices = np.flatnonzero(shown)
        return [(marks[i], QPointF(xs[i], ys[i]), float(self._levels[i])) for i in indices]


def _draw_cross(painter: QPainter, centre: QPointF, radius: float, theme: Theme) -> None:
    """With a halo, so that it shows on any shade."""
    arms = QPointF(radius, radius), QPointF(radius, -radius)
    for colour, width in ((theme.base, 3.5), (theme.text, 1.5)):
        painter.setPen(QPen(QColor(colour), width))
        painter.drawLines([QLineF(centre - arm, centre + arm) for arm in arms])


def _apart(places: Sequence[float], gap: float) -> list[float]:
    """Ascending places, moved as little as keeps them `gap` apart.

    This is the pooling of adjacent violators: places that touch form a chain, centred on them.
    """
    chains: list[tuple[float, int]] = []  # the first place, and the count
    for place in places:
        start, count = place, 1
        while chains and chains[-1][0] + chains[-1][1] * gap > start:
            earlier_start, earlier_count = chains.pop()
            # Where each of the two would have the joint chain start, weighted by its members.
            weighted = earlier_start * earlier_count + (start - earlier_count * gap) * count
            count += earlier_count
            start = weighted / count
        chains.append((start, count))
    return [start + index * gap for start, count in chains for index in range(count)]


def _colour_range(scale: Axis, marks: Sequence[Mark]) -> tuple[float, float]:
    """The ends of the colour bar, in view coordinates.

    Marks flagged or left out do not stretch it: one broken device would give the rest one colour.
    """
    sound = [mark for mark in marks if not (mark.left_out or mark.warning)]
    values = np.array([mark.value for mark in sound or marks])
    low, high = padded_range(scale, values)
    return (low if scale.log or (values < 0).any() else 0.0), high
