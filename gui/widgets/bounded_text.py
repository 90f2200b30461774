"""Labels that scroll once their text is long, so that they cannot push controls off the screen."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QFrame, QLabel, QScrollArea, QVBoxLayout, QWidget

_GAP = 3  # pixels between labels


class BoundedText(QScrollArea):
    """As high as `label` and those `below` it need, but beyond `lines` only with room to spare.

    Call `fit` when a text changes.
    """

    def __init__(self, label: QLabel, lines: float, *below: QLabel) -> None:
        super().__init__(widgetResizable=True)
        self._labels = label, *below
        self._lines = lines
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        page = QWidget()
        column = QVBoxLayout(page)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(_GAP)
        by_mouse = Qt.TextInteractionFlag.TextSelectableByMouse
        by_mouse |= Qt.TextInteractionFlag.LinksAccessibleByMouse
        for each in self._labels:
            each.setAlignment(Qt.AlignmentFlag.AlignTop)
            each.setTextInteractionFlags(by_mouse)
            column.addWidget(each)
        self.setWidget(page)

    def fit(self) -> None:
        """Follow the texts, and hide if there is none."""
        # As if the scroll bar were there, or it would wrap the text that then calls for it.
        width = self.width() - self.verticalScrollBar().sizeHint().width()
        for label in self._labels:
            label.setVisible(bool(label.text()))
        heights = [max(label.heightForWidth(width), 0) for label in self._labels if label.text()]
        needed = sum(heights) + _GAP * len(heights[1:])
        granted = round(self._lines * self._labels[0].fontMetrics().lineSpacing())
        self.setMinimumHeight(min(needed, granted))
        self.setMaximumHeight(needed)
        self.setVisible(bool(heights))

    def sizeHint(self) -> QSize:
        return QSize(super().sizeHint().width(), self.minimumHeight())

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self.fit()
