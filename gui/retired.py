"""Released names that the window no longer uses, each as a thin call of what replaced it."""

from collections.abc import Iterable

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter, QPainterPath

from core.drawing import symbols
from core.drawing.charts import Grid, polar_grid, smith_grid
from core.drawing.plots import PartKind
from gui.plotting.charts import Locate, draw_grid
from gui.plotting.strokes import polyline
from gui.widgets.theme import Theme

BODIES = {kind: (body.half_length, body.half_width) for kind, body in symbols.BODIES.items()}


class ChartGrid:
    """Paints a grid in `frame`, as fine as its size on screen allows."""

    def __init__(self, painter: QPainter, frame: QRectF, locate: Locate, theme: Theme) -> None:
        self._painter, self._frame, self._locate, self._theme = painter, frame, locate, theme

    def smith(self) -> None:
        """That of `smith_grid`."""
        (centre, rim), _ = self._locate(np.array([0.0, 1.0]), np.zeros(2))
        self._draw(smith_grid(rim - centre))

    def polar(self, reach: float, half_side: float, farthest: float, unit: str) -> None:
        """That of `polar_grid`."""
        self._draw(polar_grid(reach, unit, half_side, farthest))

    def _draw(self, grid: Grid) -> None:
        draw_grid(self._painter, grid, self._frame, self._locate, self._theme)


def two_terminal(kind: PartKind, length: float, size: float) -> QPainterPath:
    """A part with its leads in pixels, along x and centred on zero."""
    body = symbols.BODIES[kind]
    lead = np.array([size * body.half_length, length / 2], complex)
    return _path([-lead, lead, *(size * stroke for stroke in body.strokes)])


def ground(size: float) -> QPainterPath:
    """The ground symbol in pixels, hanging from zero."""
    return _path(size * stroke for stroke in symbols.GROUND)


def _path(strokes: Iterable[np.ndarray]) -> QPainterPath:
    path = QPainterPath()
    for stroke in strokes:
        path.addPolygon(polyline(stroke.real, stroke.imag))
    return path
