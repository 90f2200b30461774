"""Widgets that long names do not widen."""

import re

from PySide6.QtCore import Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QComboBox,
    QLabel,
    QSizePolicy,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
)

_LONG_WORD = re.compile(r"\S{28,}")  # characters: about what fits the narrowest dock


class ElidedLabel(QLabel):
    """One line of plain text, which ends in … where it does not fit."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def paintEvent(self, event: QPaintEvent) -> None:
        room = self.contentsRect()
        metrics = self.fontMetrics()
        text = metrics.elidedText(self.text(), Qt.TextElideMode.ElideRight, room.width())
        with QPainter(self) as painter:
            painter.setPen(self.palette().color(self.foregroundRole()))
            painter.drawText(room, self.alignment(), text)


class NarrowBox(QComboBox):
    """Shows the end of a name that does not fit, since devices differ there.

    Its list is as wide as it needs.
    """

    def __init__(self, cut: Qt.TextElideMode = Qt.TextElideMode.ElideLeft) -> None:
        super().__init__(minimumContentsLength=8)
        self.cut = cut
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)

    def showPopup(self) -> None:
        view = self.view()
        scroll_bar = view.verticalScrollBar().sizeHint().width()
        view.setMinimumWidth(view.sizeHintForColumn(0) + 2 * scroll_bar)
        super().showPopup()

    def paintEvent(self, event: QPaintEvent) -> None:
        option, box = QStyleOptionComboBox(), QStyle.ComplexControl.CC_ComboBox
        self.initStyleOption(option)
        part = QStyle.SubControl.SC_ComboBoxEditField
        field = self.style().subControlRect(box, option, part, self)
        text = self.currentText() or self.placeholderText()
        option.currentText = self.fontMetrics().elidedText(text, self.cut, field.width() - 2)
        painter = QStylePainter(self)
        with painter:
            painter.drawComplexControl(box, option)
            painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)


def breakable(text: str) -> str:
    """The text with invisible places to break long words, which would overflow a wrapping label."""

    def with_breaks(word: re.Match[str]) -> str:
        return re.sub(r"[_/~)]", "\\g<0>\N{ZERO WIDTH SPACE}", word[0])

    return _LONG_WORD.sub(with_breaks, text)
