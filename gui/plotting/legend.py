"""The legend: rows of entries above the axes, where it can hide no data."""

from collections.abc import Container, Sequence

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter

from core.drawing.legend import Entry
from core.drawing.looks import SHAPES
from core.drawing.plots import Style
from gui.plotting.strokes import SYMBOL_STYLES, draw_line, draw_symbols
from gui.widgets.theme import Theme

_GAP = 8  # pixels between entries
_SAMPLE = 15  # pixels along the sample of a line
_FIRST_VALUE = 90  # pixels that a heading needs after it, so as not to end a row
_NEVER_THINNED = 4  # colours: the note that says so would take as much room as it saves

Placed = list[tuple[Entry, QRectF]]


def _flow(shown: Sequence[Entry], metrics: QFontMetricsF, width: float) -> Placed:
    """From left to right, in as many rows as it takes."""
    placed, left, top = [], 0.0, 0.0
    for entry in shown:
        length = min(entry.indent + metrics.horizontalAdvance(entry.text) + 1, width)
        needed = length + _FIRST_VALUE if entry.is_heading else length
        if left and left + needed > width:
            left, top = 0.0, top + metrics.height()
        placed.append((entry, QRectF(left, top, length, metrics.height())))
        left += length + _GAP
    return placed


def arrange(found: Sequence[Entry], metrics: QFontMetricsF, width: float, rows: int) -> Placed:
    """Place the entries. A family too large for `rows` is thinned evenly, and says so."""
    entries = found  # the argument keeps its released name
    family = [entry for entry in entries if entry.colour is not None]
    placed = _flow(entries, metrics, width)
    if len(family) <= _NEVER_THINNED:
        return placed
    before = entries[: entries.index(family[0])]
    after = entries[entries.index(family[-1]) + 1 :]
    shortest = min(rect.width() for entry, rect in placed if entry.colour is not None)
    most = max(int(rows * (width + _GAP) / (shortest + _GAP)), 2)
    for count in range(min(len(family) - 1, most), 1, -1):
        _, last = placed[-1]
        if last.top() < (rows - 0.5) * metrics.height():
            break
        kept = [family[round(index)] for index in np.linspace(0, len(family) - 1, count)]
        note = Entry(f"({count} of {len(family)})")
        placed = _flow([*before, *kept, note, *after], metrics, width)
    return placed


def draw_legend(
    painter: QPainter,
    placed: Placed,
    colours: dict[int, QColor],
    theme: Theme,
    struck: Container[str] = (),
) -> None:
    """Paint arranged entries in the painter's font. Those that hide a text in `struck` are struck out."""
    metrics = QFontMetricsF(painter.font())
    for entry, rect in placed:
        ink = QColor(theme.text) if entry.colour is None else colours[entry.colour]
        painter.setOpacity(0.45 if entry.hides in struck else 1.0)
        _draw_sample(painter, entry, rect.left(), rect.center().y(), ink)
        painter.setPen(QColor(theme.muted))
        room = rect.adjusted(entry.indent, 0, 2, 0)
        text = metrics.elidedText(entry.text, Qt.TextElideMode.ElideRight, room.width())
        painter.drawText(room, Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextDontClip, text)
        if entry.hides in struck:
            painter.drawLine(QLineF(rect.left(), rect.center().y(), rect.right(), rect.center().y()))
    painter.setOpacity(1.0)


def _draw_sample(painter: QPainter, entry: Entry, x: float, y: float, ink: QColor) -> None:
    if entry.pattern is not None:
        ends = np.array([x + 8, x + entry.indent - 3])
        draw_symbols(painter, np.array([x + 3]), np.array([y]), ink, SHAPES[entry.pattern])
        draw_line(painter, ends, np.array([y, y]), ink, Style.MODEL, pattern=entry.pattern)
    elif entry.style in SYMBOL_STYLES:
        shape = "o" if entry.style is Style.MEASURED else "+"
        draw_symbols(painter, np.array([x + 10]), np.array([y]), ink, shape)
    elif entry.style:
        draw_line(painter, np.array([x, x + _SAMPLE]), np.array([y, y]), ink, entry.style)
    elif entry.colour is not None:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(ink)
        painter.drawEllipse(QPointF(x + 3.5, y), 3.5, 3.5)
