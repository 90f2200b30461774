"""The symbols of a schematic, as paths in pixels."""

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainterPath, QPolygonF

from core.drawing.plots import PartKind

# Half the length and half the width of each body, for a size of 1.
BODIES = {
    PartKind.RESISTOR: (1.0, 0.36),
    PartKind.CAPACITOR: (0.2, 0.65),
    PartKind.INDUCTOR: (1.0, 0.4),
    PartKind.SOURCE: (0.85, 0.85),
    PartKind.NOISE: (0.7, 0.7),
    PartKind.LINE: (1.1, 0.34),
}


def two_terminal(kind: PartKind, length: float, size: float) -> QPainterPath:
    """A part with its leads, along x and centred on zero. A current flows towards +x."""
    half, wide = (size * each for each in BODIES[kind])
    path = _strokes([(-length / 2, 0), (-half, 0)], [(half, 0), (length / 2, 0)])
    if kind is PartKind.RESISTOR:
        teeth = [(half * (index - 2.5) / 3, wide * (-1) ** (index + 1)) for index in range(6)]
        path.addPath(_strokes([(-half, 0), *teeth, (half, 0)]))
    elif kind is PartKind.CAPACITOR:
        path.addPath(_strokes(*([(x, -wide), (x, wide)] for x in (-half, half))))
    elif kind is PartKind.INDUCTOR:
        path.moveTo(-half, 0)
        for turn in range(4):
            path.arcTo(QRectF(half * (turn / 2 - 1), -wide, half / 2, 2 * wide), 180, -180)
    elif kind is PartKind.SOURCE:
        tip, barb = 0.5 * half, 0.24 * half
        diamond = [(-half, 0), (0, wide), (half, 0), (0, -wide), (-half, 0)]
        path.addPath(_strokes(diamond, [(-tip, 0), (tip, 0)], [(tip - 1.4 * barb, -barb), (tip, 0)]))
        path.lineTo(tip - 1.4 * barb, barb)
    elif kind is PartKind.NOISE:
        path.addEllipse(QPointF(), half, wide)
        star = ((0.5, 0.0), (0.25, 0.43), (-0.25, 0.43))
        path.addPath(_strokes(*([(-x * half, -y * half), (x * half, y * half)] for x, y in star)))
    else:
        path.addRect(QRectF(-half, -wide, 2 * half, 2 * wide))
    return path


def ground(size: float) -> QPainterPath:
    """Hanging from zero."""
    bars = [[(-wide * size, y * size), (wide * size, y * size)] for wide, y in ((0.6, 0.5), (0.38, 0.75), (0.14, 1.0))]
    return _strokes([(0, 0), (0, size / 2)], *bars)


def _strokes(*lines: list[tuple[float, float]]) -> QPainterPath:
    path = QPainterPath()
    for line in lines:
        path.addPolygon(QPolygonF([QPointF(x, y) for x, y in line]))
    return path
