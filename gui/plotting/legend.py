"""The legend: rows of entries above the axes, where it can hide no data."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter

from core.drawing.legend import Entry
from core.drawing.legend import entries as entries
from core.drawing.plots import Style
from gui.plotting.strokes import SYMBOL_STYLES, draw_line, draw_symbols
from gui.widgets.theme import Theme

_GAP = 8  # pixels between entries


def _flow(shown: Sequence[Entry], metrics: QFontMetricsF, width: float) -> list[tuple[Entry, QRectF]]:
    placed, left, top = [], 0.0, 0.0
    for entry in shown:
        length = min(entry.indent + metrics.horizontalAdvance(entry.text) + 1, width)
        if left and left + length > width:
            left, top = 0.0, top + metrics.height()
        placed.append((entry, QRectF(left, top, length, metrics.height())))
        left += length + _GAP
    return placed


def arrange(found: Sequence[Entry], metrics: QFontMetricsF, width: float, rows: int) -> list[tuple[Entry, QRectF]]:
    """Place the entries. A family too large for `rows` is thinned evenly, keeps both ends, and says so."""
    coloured = [entry for entry in found if entry.colour is not None]
    placed = _flow(found, metrics, width)
    shortest = min((rect.width() for entry, rect in placed if entry.colour is not None), default=width)
    most = max(int(rows * (width + _GAP) / (shortest + _GAP)), 2)
    for count in range(min(len(coloured) - 1, most), 1, -1):
        if placed[-1][1].top() < (rows - 0.5) * metrics.height() or len(coloured) < 5:
            break
        kept = [coloured[round(index)] for index in np.linspace(0, len(coloured) - 1, count)]
        first, after = found.index(coloured[0]), found.index(coloured[-1]) + 1
        placed = _flow([*found[:first], *kept, Entry(f"({count} of {len(coloured)})"), *found[after:]], metrics, width)
    return placed


def draw_legend(
    painter: QPainter, placed: Sequence[tuple[Entry, QRectF]], colours: dict[int, QColor], theme: Theme
) -> None:
    """Paint arranged entries in the painter's font."""
    for entry, rect in placed:
        x, y, ink = rect.left(), rect.center().y(), QColor(theme.text)
        if entry.colour is not None and entry.style:
            draw_line(painter, np.array([x, x + 15]), np.array([y, y]), colours[entry.colour], entry.style)
        elif entry.colour is not None:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(colours[entry.colour])
            painter.drawEllipse(QPointF(x + 3.5, y), 3.5, 3.5)
        elif entry.style in SYMBOL_STYLES:
            draw_symbols(painter, np.array([x + 10]), np.array([y]), ink, "o" if entry.style is Style.MEASURED else "+")
        elif entry.style:
            draw_line(painter, np.array([x, x + 15]), np.array([y, y]), ink, entry.style)
        painter.setPen(QColor(theme.muted))
        room = rect.adjusted(entry.indent, 0, 2, 0)
        text = QFontMetricsF(painter.font()).elidedText(entry.text, Qt.TextElideMode.ElideRight, room.width())
        painter.drawText(room, Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextDontClip, text)
