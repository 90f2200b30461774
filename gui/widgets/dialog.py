"""What the modal dialogs share."""

from PySide6.QtCore import QSize
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QWidget

from gui.widgets.key_order import arrange_keys

_MARGIN = QSize(40, 40)  # pixels, for the window's frame


class Dialog(QDialog):
    """A subclass lays out `buttons`, which hold `ok` and Cancel."""

    def __init__(self, title: str, parent: QWidget | None) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        button = QDialogButtonBox.StandardButton
        self.buttons = QDialogButtonBox(button.Ok | button.Cancel)
        self.ok = self.buttons.button(QDialogButtonBox.StandardButton.Ok)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)

    def showEvent(self, event: QShowEvent) -> None:
        arrange_keys(self)
        super().showEvent(event)

    def ask(self) -> bool:
        """Show it, and return whether it was accepted.

        Its fields can be read until the next turn of the event loop.
        """
        accepted = bool(self.exec())
        self.deleteLater()
        return accepted


def fit_to_screen(window: QWidget, width: int, height: int) -> None:
    """Give a window this size in pixels, or as much of it as the screen has."""
    window.resize(QSize(width, height).boundedTo(window.screen().availableSize() - _MARGIN))
