"""A label that scrolls once its text is long, so that it cannot push other controls off the screen."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QLabel, QScrollArea


class BoundedText(QScrollArea):
    """As high as `label` needs, but beyond `lines` lines only with room to spare. Call `fit` when the text changes."""

    def __init__(self, label: QLabel, lines: float) -> None:
        super().__init__(widgetResizable=True)
        self._label, self._lines = label, lines
        label.setAlignment(Qt.AlignmentFlag.AlignTop)
        label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWidget(label)

    def fit(self) -> None:
        """Follow the text, and hide if there is none."""
        # As if the scroll bar were there, or it would wrap the text that then calls for it.
        width = self.width() - self.verticalScrollBar().sizeHint().width()
        needed = max(self._label.heightForWidth(width), 0)
        self.setMinimumHeight(min(needed, round(self._lines * self._label.fontMetrics().lineSpacing())))
        self.setMaximumHeight(needed)
        self.setVisible(bool(self._label.text()))

    def sizeHint(self) -> QSize:
        return QSize(super().sizeHint().width(), self.minimumHeight())

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self.fit()
