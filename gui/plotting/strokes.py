"""How each style of series is painted, in pixels. The plots and their legends share it."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPaintEngine, QPainter, QPen, QPixmap, QPolygonF

from core.data.quantities import Array, Mask
from core.drawing.looks import PATTERNS
from core.drawing.plots import Style

SYMBOL_STYLES = (Style.MEASURED, Style.SIMULATOR)
_DASHES = {Style.COMPARISON: (5.0, 4.0)}
_BOLD = 1.7  # pixels across a model line
# The corners of the symbols that are not round, in radii, for about the area of the circle.
_CORNERS = {
    "^": ((0, -1.4), (1.25, 0.9), (-1.25, 0.9)),
    "v": ((0, 1.4), (1.25, -0.9), (-1.25, -0.9)),
    "D": ((0, -1.35), (1.35, 0), (0, 1.35), (-1.35, 0)),
}
_STAMP = 12  # pixels across the image of one symbol


def faded(colour: QColor | str, opacity: float) -> QColor:
    """`colour`, partly transparent."""
    result = QColor(colour)
    result.setAlphaF(opacity)
    return result


def _is_raster(painter: QPainter) -> bool:
    return painter.paintEngine().type() == QPaintEngine.Type.Raster


def polyline(x: Array, y: Array) -> QPolygonF:
    """These points, written straight into Qt's memory."""
    polygon = pg.functions.create_qpolygonf(len(x))
    memory = pg.functions.ndarray_from_qpolygonf(polygon)
    memory[:, 0], memory[:, 1] = x, y
    return polygon


def _runs(shown: Mask) -> list[list[int]]:
    """The start and stop of each stretch without a gap."""
    if shown.all():
        return [[0, len(shown)]] if len(shown) else []
    edges = np.flatnonzero(np.diff(shown, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())


def draw_line(
    painter: QPainter,
    x: Array,
    y: Array,
    colour: QColor,
    style: Style,
    bold: bool = True,
    pattern: int = 0,
) -> None:
    """Join the points, in one of the PATTERNS; NaN leaves a gap, and a point between two gaps is a dot."""
    bold = bold and style is Style.MODEL
    width = _BOLD if bold else 1.0
    # Qt strokes hairlines many times faster than wider pens. So on screen, a line is several
    # hairlines side by side.
    scale = painter.deviceTransform().m11()
    hairlines = _is_raster(painter) and scale <= 2
    pen = QPen(colour, 0 if hairlines else width)
    if dashes := _DASHES.get(style, PATTERNS[pattern]):
        pen.setCapStyle(Qt.PenCapStyle.FlatCap)
        pen.setDashPattern([length * (scale if hairlines else 1 / width) for length in dashes])
    spread = (width - 1 / scale) / 2 if hairlines else 0.0
    shifts = [(0.0, 0.0)] if spread <= 0 else [(-spread, -spread), (spread, spread)]
    if bold:
        shifts += [(-spread, spread), (spread, -spread)]
    painter.setPen(pen)
    for start, stop in _runs(np.isfinite(x + y)):
        if stop - start == 1:
            painter.fillRect(round(x[start]) - 1, round(y[start]) - 1, 2, 2, colour)
            continue
        polygon = polyline(x[start:stop], y[start:stop])
        for shift in shifts:
            painter.drawPolyline(polygon.translated(*shift))


def draw_dots(painter: QPainter, x: Array, y: Array, colour: QColor) -> None:
    """A dot at each of the finite points, in one call: for points too dense to show as symbols."""
    if not len(x):
        return
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
    painter.setPen(QPen(colour, 2))
    painter.drawPoints(polyline(x, y))
    painter.restore()


def _draw_symbol(
    painter: QPainter,
    x: float,
    y: float,
    colour: QColor,
    shape: str,
    radius: float,
) -> None:
    painter.setPen(QPen(colour, 1.3 if shape in "+x" else 1.0))
    painter.setBrush(faded(colour, 0.2 * colour.alphaF()))
    if shape == "o":
        painter.drawEllipse(QPointF(x, y), radius, radius)
        return
    if shape in _CORNERS:
        painter.drawPolygon([QPointF(x + radius * dx, y + radius * dy) for dx, dy in _CORNERS[shape]])
        return
    if shape == "s":
        painter.setPen(QPen(colour, 0.8))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(QRectF(x - radius, y - radius, 2 * radius, 2 * radius))
        return
    reach = radius + 1
    ends = ((reach, 0.0), (0.0, reach)) if shape == "+" else ((reach, reach), (reach, -reach))
    painter.drawLines([QLineF(x - dx, y - dy, x + dx, y + dy) for dx, dy in ends])


def draw_symbols(
    painter: QPainter,
    x: Array,
    y: Array,
    colour: QColor,
    shape: str,
    radius: float = 2.5,
) -> None:
    """Put one of the SHAPES, or "+", "x" or "s" (a square), at each of the finite points."""
    if not len(x):
        return
    points = zip(x.tolist(), y.tolist(), strict=True)
    if not _is_raster(painter):
        for left, top in points:
            _draw_symbol(painter, left, top, colour, shape, radius)
        return
    # On screen, one symbol is drawn and then copied.
    scale = painter.deviceTransform().m11()
    stamp = QPixmap(round(_STAMP * scale), round(_STAMP * scale))
    stamp.setDevicePixelRatio(scale)
    stamp.fill(Qt.GlobalColor.transparent)
    with QPainter(stamp) as stamper:
        stamper.setRenderHint(QPainter.RenderHint.Antialiasing)
        _draw_symbol(stamper, _STAMP / 2, _STAMP / 2, colour, shape, radius)
    for left, top in points:
        painter.drawPixmap(QPointF(left - _STAMP / 2, top - _STAMP / 2), stamp)
