"""Paints the grid of a Smith or polar chart as core.drawing.charts lays it out."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from core.data.quantities import Array
from core.drawing.charts import Grid
from core.drawing.plots import Style
from gui.plotting.labels import Labels
from gui.plotting.strokes import draw_line, faded
from gui.widgets.theme import Theme

Locate = Callable[[Array, Array], tuple[Array, Array]]
"""Gives the scene coordinates of real and imaginary parts."""


def draw_grid(painter: QPainter, grid: Grid, frame: QRectF, locate: Locate, theme: Theme) -> None:
    """The lines, and in the painter's font those of the numbers that find room in `frame`."""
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
