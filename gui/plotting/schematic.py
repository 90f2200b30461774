"""A circuit laid out in a rectangle, with each name and value where it covers least."""

from collections.abc import Sequence
from dataclasses import dataclass

from PySide6.QtCore import QLineF, QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPainterPath, QPen, QTransform

from core.drawing.circuit import Point, extent, joints, segments
from core.drawing.plots import Part, PartKind
from gui.plotting import symbols
from gui.widgets.theme import Theme

_WIDEST_UNIT = 64  # pixels to a unit of the grid
_STRETCH = 1.7  # the most by which a unit may be wider than high, or higher than wide
_TOLERATED = 0.08  # the share of a label that may be covered: its rectangle is larger than its letters
_STRIKE = 4  # a wire through a label spoils this many times the area that it covers
_ROOMY = 32  # pixels to a unit from which every value is written, even across a wire
_PORT = 3.5  # pixels of radius
_SMALLEST_FONT = 6.5  # points


@dataclass(frozen=True)
class _Label:
    part: Part
    rect: QRectF
    align: Qt.AlignmentFlag


class Schematic:
    """If labels are covered the font shrinks, and then those labels lose lines of their values: it is `crowded`."""

    def __init__(self, parts: Sequence[Part], frame: QRectF, font: QFont) -> None:
        self._parts, self._frame, self.crowded = parts, frame, False
        self._values = {part: part.text.splitlines() for part in parts}
        for size in (font.pointSizeF(), max(0.82 * font.pointSizeF(), _SMALLEST_FONT)):
            self._font = QFont(font)
            self._font.setPointSizeF(size)
            self._metrics = QFontMetricsF(self._font)
            self._draft()
            if not (covered := self._letter()):
                return
        if self._grid.m11() >= _ROOMY:
            return
        while longest := max((len(self._values[part]) for part in covered), default=0):
            for part in covered:
                del self._values[part][longest - 1 :]
            self.crowded, covered = True, self._letter()

    def at(self, position: QPointF) -> tuple[Part, QPointF] | None:
        """The named part whose symbol or label is under `position`, and its centre."""
        areas = [*self._bodies, *((label.part, label.rect) for label in self._labels)]
        return next(((part, rect.center()) for part, rect in areas if part.name and rect.contains(position)), None)

    def draw(self, painter: QPainter, theme: Theme) -> None:
        """Symbols and names in the colour of text, and values in the accent colour."""
        ink = QColor(theme.text)
        painter.setPen(QPen(ink, 1.2, c=Qt.PenCapStyle.RoundCap, j=Qt.PenJoinStyle.RoundJoin))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawPath(self._path)
        painter.setBrush(ink)
        for joint in joints(self._parts):
            painter.drawEllipse(self._place(joint), 1.7, 1.7)
        painter.setBrush(QColor(theme.base))
        for part in self._parts:
            if part.kind is PartKind.PORT:
                painter.drawEllipse(self._place(part.start), _PORT, _PORT)
        painter.setFont(self._font)
        for label in self._labels:
            for row, (text, is_value) in enumerate(self._lines(label.part)):
                painter.setPen(QColor(theme.accent) if is_value else ink)
                line = QRectF(label.rect.left(), label.rect.top() + row * self._pitch, label.rect.width(), self._pitch)
                painter.drawText(line, label.align | Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextDontClip, text)

    @property
    def _pitch(self) -> float:
        return self._metrics.ascent() + 1

    def _lines(self, part: Part) -> list[tuple[str, bool]]:
        return [(part.name, False)] * bool(part.name) + [(text, True) for text in self._values[part]]

    def _size(self, part: Part) -> QSizeF:
        lines = self._lines(part)
        width = max((self._metrics.horizontalAdvance(text) for text, _ in lines), default=0.0)
        return QSizeF(width, len(lines) * self._pitch)

    def _place(self, point: Point) -> QPointF:
        return self._grid.map(QPointF(*point))

    def _draft(self) -> None:
        """Scale the grid to the frame, less room for the labels of the outermost parts, and trace the symbols."""
        left, bottom, across, up = extent(self._parts)

        def margin(x: float) -> float:
            outer = [part for part in self._parts if part.start[0] == (part.end or part.start)[0]]
            outer = [part for part in outer if abs(part.start[0] - x) <= 0.5]
            return max([10.0, *(self._size(p).width() / (1 if p.kind in symbols.BODIES else 2) + 12 for p in outer)])

        highest = (part for part in self._parts if part.start[1] == bottom + up == (part.end or part.start)[1])
        top = max((self._size(part).height() for part in highest), default=0.0) + 12
        room = self._frame.adjusted(margin(left), top, -margin(left + across), -14)
        sx, sy = (max(min(span, _WIDEST_UNIT), 1.0) for span in (room.width() / across, room.height() / up))
        sx, sy = min(sx, _STRETCH * sy), min(sy, _STRETCH * sx)
        centre = room.center()
        self._grid = QTransform(
            sx, 0, 0, -sy, centre.x() - sx * (left + across / 2), centre.y() + sy * (bottom + up / 2)
        )
        size = min(max(0.5 * min(sx, sy), 6.0), 17.0)
        self._path = QPainterPath()
        self._bodies: list[tuple[Part, QRectF]] = []
        self._ink: list[QRectF] = []
        for part in self._parts:
            self._trace(part, size)

    def _trace(self, part: Part, size: float) -> None:
        start = self._place(part.start)
        for ends in segments(part):
            line = QLineF(*map(self._place, ends))
            self._ink.append(QRectF(line.p1(), line.p2()).normalized().adjusted(-1, -1, 1, 1))
            if part.kind is PartKind.WIRE:
                self._path.moveTo(line.p1())
                self._path.lineTo(line.p2())
                continue
            turn = QTransform().translate(line.center().x(), line.center().y()).rotate(-line.angle())
            fitting = min(size, 0.42 * line.length())
            half, wide = (fitting * each for each in symbols.BODIES[part.kind])
            self._path.addPath(turn.map(symbols.two_terminal(part.kind, line.length(), fitting)))
            self._bodies.append((part, turn.mapRect(QRectF(-half, -wide, 2 * half, 2 * wide))))
        if part.kind is PartKind.GROUND:
            path = symbols.ground(min(size, 14)).translated(start)
            self._path.addPath(path)
            self._bodies.append((part, path.boundingRect()))
        elif part.kind is PartKind.PORT:
            self._bodies.append((part, QRectF(start.x() - _PORT, start.y() - _PORT, 2 * _PORT, 2 * _PORT)))

    def _letter(self) -> list[Part]:
        """Place the labels, and return the parts whose labels are still covered or cut off."""
        bodies = [rect for _, rect in self._bodies]
        choices = [self._choices(part, body) for part, body in self._bodies if self._lines(part)]
        self._labels: list[_Label] = [each[0] for each in choices]

        def covered(index: int, label: _Label) -> float:
            others = (other.rect.adjusted(-4, 0, 4, 0) for number, other in enumerate(self._labels) if number != index)
            rect = label.rect
            hidden = sum(_area(rect & other) for other in (*bodies, *others) if rect.intersects(other))
            hidden += _STRIKE * sum(_area(rect & wire) for wire in self._ink if rect.intersects(wire))
            return 1 + (hidden - _area(rect & self._frame)) / _area(rect)

        for _ in range(2):  # a label that moves may free a place for an earlier one
            for index, each in enumerate(choices):
                if covered(index, self._labels[index]) > 1e-6:
                    self._labels[index] = min(each, key=lambda label: round(covered(index, label), 3))
        return [label.part for index, label in enumerate(self._labels) if covered(index, label) > _TOLERATED]

    def _choices(self, part: Part, body: QRectF) -> list[_Label]:
        """The places for a label, best first: either side of its symbol, and then slid along the part."""
        size, flag = self._size(part), Qt.AlignmentFlag
        x, y = body.center().x() - size.width() / 2, body.center().y() - size.height() / 2
        slides = (0.0, -0.3, 0.3, -0.7, 0.7, -1.0, 1.0)
        sides = ((body.right() + 3, flag.AlignLeft), (body.left() - 3 - size.width(), flag.AlignRight))
        beside = [(left, y + slide * size.height(), align) for slide in slides for left, align in sides]
        levels = (body.top() - 2 - size.height(), body.bottom() + 2)
        over = [(x + slide * size.width(), top, flag.AlignHCenter) for slide in slides for top in levels]
        standing = part.end is not None and abs(part.end[1] - part.start[1]) > abs(part.end[0] - part.start[0])
        places = beside if standing else over if part.kind in symbols.BODIES else [*over[:2], *beside[:2]]
        return [_Label(part, QRectF(QPointF(left, top), size), align) for left, top, align in places]


def _area(rect: QRectF) -> float:
    return max(rect.width() * rect.height(), 1e-9)
