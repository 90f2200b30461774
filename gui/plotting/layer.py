"""Scene items that a function paints."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QPainter, QPixmap
from PySide6.QtWidgets import QGraphicsScene, QGraphicsWidget


class Layer(QGraphicsWidget):
    """A rectangle of the scene that `draw` paints, in scene coordinates."""

    def __init__(self, scene: QGraphicsScene, draw: Callable[[QPainter], None], z: int) -> None:
        super().__init__()
        self._draw = draw
        self.setZValue(z)
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        scene.addItem(self)

    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        painter.save()
        painter.setClipRect(self.rect(), Qt.ClipOperation.IntersectClip)
        painter.translate(-self.pos())
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self._draw(painter)
        painter.restore()


class StillLayer(Layer):
    """A layer that keeps its picture until `redraw`.

    Qt's own item cache would not do: it is refilled every frame at high DPI.
    """

    _picture: QPixmap | None = None

    def redraw(self) -> None:
        """Paint afresh: what `draw` shows has changed."""
        self._picture = None
        self.update()

    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        if widget is None:  # an export, which must not hold a picture made for the screen
            super().paint(painter, option)
            return
        ratio = widget.devicePixelRatioF()
        if self._picture is None or self._picture.devicePixelRatio() != ratio:
            self._picture = QPixmap((self.size() * ratio).toSize())
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(Qt.GlobalColor.transparent)
            with QPainter(self._picture) as still:
                super().paint(still, option)
        painter.drawPixmap(QPointF(), self._picture)
