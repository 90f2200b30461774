"""Paints the grid of a Smith or polar chart as core.drawing.charts lays it out."""

from collections.abc import Callable, Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPainter

from core.data.quantities import Array
from core.drawing.charts import Grid
from core.drawing.plots import Style
from gui.plotting.labels import Labels
from gui.plotting.strokes import draw_line, faded
from gui.widgets.theme import Theme

Locate = Callable[[Array, Array], tuple[Array, Array]]
"""Gives the scene coordinates of real and imaginary parts."""
_APART = 22  # pixels between marked frequencies
_SIDES: tuple[tuple[float, float], ...] = ((1.2, 0), (-1.2, 0), (0, -1.5), (0, 1.5), (1, 1), (-1, 1), (1, -1), (-1, -1))


def draw_frequency_marks(
    painter: QPainter,
    marks: Sequence[tuple[str, complex]],
    labels: Labels,
    locate: Locate,
    theme: Theme,
) -> None:
    """A dot and a text for each mark that finds room, on the side that is farthest from the curve."""
    values = np.array([place for _, place in marks])
    xs, ys = locate(values.real, values.imag)
    pixels, ink = xs + 1j * ys, QColor(theme.text)
    written: list[complex] = []
    for (text, _), at in zip(marks, pixels.tolist(), strict=True):
        if any(abs(at - other) < _APART for other in written):
            continue
        others = pixels[pixels != at]
        room = {side: np.abs(at + _APART * complex(*side) - others).min(initial=np.inf) for side in _SIDES}
        sides = sorted(_SIDES, key=room.__getitem__, reverse=True)
        if any(labels.write(text, [(at.real, at.imag)], ink, side) for side in sides):
            written.append(at)
            painter.setBrush(ink)
            painter.drawEllipse(QPointF(at.real, at.imag), 1.8, 1.8)


def draw_grid(painter: QPainter, grid: Grid, frame: QRectF, locate: Locate, theme: Theme) -> Labels:
    """The lines, and in the painter's font those of the numbers that find room in `frame`.

    Returns what knows the places that the numbers have taken.
    """
    for lines, colour in ((grid.faint, faded(theme.border, 0.5)), (grid.firm, QColor(theme.border))):
        for line in lines:
            draw_line(painter, *locate(line.real, line.imag), colour, Style.CONSTRUCTION)
    labels, ink = Labels(painter, frame, theme.base), QColor(theme.muted)
    for number in grid.numbers:
        places = np.r_[number.at, number.curve]
        xs, ys = locate(places.real, places.imag)
        own, *along_curve = zip(xs.tolist(), ys.tolist(), strict=True)
        if frame.contains(*own):
            right, up = number.side
            labels.write(number.text, [own], ink, (right, -up))
        else:
            labels.write(number.text, along_curve, ink)
    return labels
