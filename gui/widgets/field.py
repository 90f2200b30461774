"""A field whose text is an edit of the project once it has been entered."""

from PySide6.QtCore import QEvent
from PySide6.QtGui import QKeyEvent, QKeySequence
from PySide6.QtWidgets import QLineEdit


class Field(QLineEdit):
    """Undo and Redo go to the project, unless there is typing in the field to take back."""

    def event(self, event: QEvent) -> bool:
        claims_keys = event.type() is QEvent.Type.ShortcutOverride
        if claims_keys and isinstance(event, QKeyEvent) and not self.isModified():
            keys = QKeySequence.StandardKey
            if event.matches(keys.Undo) or event.matches(keys.Redo):
                event.ignore()
                return False
        return super().event(event)
