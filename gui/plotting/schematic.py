"""Paints a circuit as core.drawing.schematic lays it out."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPen

from core.drawing.plots import Part
from core.drawing.schematic import JOINT_RADIUS, PORT_RADIUS, Box, Font, Layout
from gui.plotting.strokes import polyline
from gui.widgets.theme import Theme

_ROOMY = 32  # pixels to a unit from which every value is written, even across a wire
_SMALLER_FONT = 0.82
_SMALLEST_FONT = 6.5  # points


class Schematic:
    """A circuit in `frame`.

    If labels are covered the font shrinks. If they still are, they lose lines of their values, which
    the mouse can still read, and the circuit is `crowded`.
    """

    def __init__(self, parts: Sequence[Part], frame: QRectF, font: QFont) -> None:
        box = Box(frame.left(), frame.top(), frame.right(), frame.bottom())
        self._font = QFont(font)
        for size in (font.pointSizeF(), max(_SMALLER_FONT * font.pointSizeF(), _SMALLEST_FONT)):
            self._font.setPointSizeF(size)
            metrics = QFontMetricsF(self._font)
            self._layout = Layout(parts, box, Font(metrics.horizontalAdvance, metrics.ascent() + 1))
            if not self._layout.covered:
                break
        self.crowded = self._layout.unit < _ROOMY and self._layout.drop_covered_values()

    def at(self, position: QPointF) -> tuple[Part, QPointF] | None:
        """The named part whose symbol or label is under `position`, and its centre."""
        pointed = self._layout.part_at(complex(position.x(), position.y()))
        if pointed is None:
            return None
        part, centre = pointed
        return part, _point(centre)

    def draw(self, painter: QPainter, theme: Theme) -> None:
        """Symbols and names in the colour of text, and values in the accent colour."""
        ink = QColor(theme.text)
        painter.setPen(QPen(ink, 1.2, c=Qt.PenCapStyle.RoundCap, j=Qt.PenJoinStyle.RoundJoin))
        for stroke in self._layout.strokes:
            painter.drawPolyline(polyline(stroke.real, stroke.imag))
        painter.setBrush(ink)
        for joint in self._layout.joints:
            painter.drawEllipse(_point(joint), JOINT_RADIUS, JOINT_RADIUS)
        painter.setBrush(QColor(theme.base))
        for port in self._layout.ports:
            painter.drawEllipse(_point(port), PORT_RADIUS, PORT_RADIUS)
        painter.setFont(self._font)
        for text, box, is_value in self._layout.texts():
            painter.setPen(QColor(theme.accent) if is_value else ink)
            rect = QRectF(QPointF(box.left, box.top), QPointF(box.right, box.bottom))
            painter.drawText(rect, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip, text)


def _point(place: complex) -> QPointF:
    return QPointF(place.real, place.imag)
