"""Short texts inside a plot, each put where it covers no other."""

from collections.abc import Iterable, Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter

from gui.plotting.strokes import faded

_PLACES = 48  # tried along a curve


class Labels:
    """Writes in the painter's font within `frame`, on patches of the colour `paper`."""

    def __init__(self, painter: QPainter, frame: QRectF, paper: str) -> None:
        self._painter, self._frame, self._paper = painter, frame, faded(paper, 0.92)
        self._metrics = QFontMetricsF(painter.font())
        self._taken: list[QRectF] = []

    def write(
        self,
        text: str,
        places: Iterable[tuple[float, float]],
        colour: QColor,
        away: tuple[float, float] = (0, 0),
    ) -> bool:
        """Write `text` at the first of `places` that has room; returns whether one had.

        It is centred on the place, or set beside it in the direction `away`.
        """
        rect = QRectF(0, 0, self._metrics.horizontalAdvance(text) + 2, self._metrics.ascent())
        offset = QPointF(away[0] * (rect.width() / 2 + 2), away[1] * (rect.height() / 2 + 2))
        centred = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextDontClip
        for x, y in places:
            rect.moveCenter(QPointF(x, y) + offset)
            if self._frame.contains(rect) and not any(map(rect.intersects, self._taken)):
                self._taken.append(rect.adjusted(-2, -2, 2, 2))
                self._painter.fillRect(rect, self._paper)
                self._painter.setPen(colour)
                self._painter.drawText(rect, centred, text)
                return True
        return False

    def write_along(self, notes: Sequence[tuple[str, np.ndarray, QColor]]) -> None:
        """Put each text on its curve, in pixels x + jy, where that is farthest from the others."""
        curves = [_places_along(curve) for _, curve, _ in notes]
        for (text, _, colour), curve in zip(notes, curves, strict=True):
            rest = [other for other in curves if other is not curve]
            others = np.concatenate([np.empty(0), *rest])
            room = np.abs(curve[:, None] - others).min(axis=1, initial=np.inf)
            best = curve[np.lexsort((curve.imag, -room))]
            self.write(text, zip(best.real.tolist(), best.imag.tolist(), strict=True), colour)


def _places_along(curve: np.ndarray) -> np.ndarray:
    """A straight line has only its ends, where a text would not fit in the frame."""
    if len(curve) == 2:
        return np.linspace(curve[0], curve[1], _PLACES)
    return curve[:: len(curve) // _PLACES + 1]
