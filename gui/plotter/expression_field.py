"""A field for an expression, which completes names."""

import re
from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QStandardItem, QStandardItemModel
from PySide6.QtWidgets import QCompleter

from core.plotter.expressions import completions
from gui.widgets.field import Field
from gui.widgets.listing import KEY

_WORD = re.compile(r"(?<![\w.])[A-Za-z_]\w*$")  # not the u of 10u
_LIST_WIDTH = 60  # characters
_ENTER = (Qt.Key.Key_Enter, Qt.Key.Key_Return)


class ExpressionField(Field):
    """Typing lists the names that fit, and Ctrl+Space all. Tab takes the first, and Enter the marked one.

    `named` are the user's own expressions.
    """

    def __init__(self, placeholder: str) -> None:
        super().__init__()
        self.setPlaceholderText(placeholder)
        self.named: Mapping[str, str] = {}
        self._choices = QStandardItemModel(self)
        self.names = QCompleter(self._choices, self)
        self.names.setWidget(self)
        self.names.setCompletionRole(KEY)
        self.names.setCompletionMode(QCompleter.CompletionMode.UnfilteredPopupCompletion)
        self.names.setMaxVisibleItems(12)
        self.names.activated.connect(self._insert)
        self.textEdited.connect(lambda: self._offer(every=False))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        popup = self.names.popup()
        is_open = popup is not None and popup.isVisible()
        if event.key() == Qt.Key.Key_Space and event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self._offer(every=True)
        elif popup and is_open and event.key() in _ENTER and popup.selectionModel().hasSelection():
            event.ignore()  # so that the list takes it
        else:
            super().keyPressEvent(event)

    def focusNextPrevChild(self, forward: bool) -> bool:
        popup = self.names.popup()
        if not (forward and popup and popup.isVisible()):
            return super().focusNextPrevChild(forward)
        popup.hide()
        self._insert(self._choices.item(max(popup.currentIndex().row(), 0)).data(KEY))
        return True

    @property
    def _typed(self) -> str:
        """The start of the name before the cursor."""
        word = _WORD.search(self.text()[: self.cursorPosition()])
        return word[0] if word else ""

    def _offer(self, every: bool) -> None:
        typed, popup = self._typed, self.names.popup()
        assert popup is not None
        words = completions(typed, self.named) if typed or every else {}
        # A name that is whole needs no list, which would take the next Tab.
        if not words or (typed.lower() in words and not every):
            popup.hide()
            return
        self._choices.clear()
        for word, meaning in words.items():
            item = QStandardItem(f"{word}\N{EM SPACE}{meaning}")
            item.setData(word, KEY)
            self._choices.appendRow(item)
        place = self.rect()
        place.setWidth(_LIST_WIDTH * self.fontMetrics().averageCharWidth())
        self.names.complete(place)
        popup.selectionModel().clear()

    def _insert(self, word: str) -> None:
        text, cursor = self.text(), self.cursorPosition()
        start = cursor - len(self._typed)
        self.setText(text[:start] + word + text[cursor:])
        self.setCursorPosition(start + len(word))
        self.setModified(True)
