"""The page that stands in for the plots while the project is empty."""

from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import (
    QHBoxLayout,
    QLabel,
    QListWidget,
    QListWidgetItem,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from gui.shell.files import Files
from gui.widgets.listing import KEY

# A menu command, and the text of its button.
_STARTS = {
    "Open example": "Open the example: a simulated wafer",
    "Open example lot": "Open a simulated lot, for wafer maps and statistics",
    "Start a lesson": "Start a lesson",
    "Import files": "Import measurement files…",
    "Import folder": "Import a folder…",
    "Open": "Open a project…",
}
_WIDTH = 440  # pixels


class Welcome(QWidget):
    """Tab and the arrows move between its buttons and recent projects; Enter takes one."""

    def __init__(self, commands: Mapping[str, QAction], files: Files) -> None:
        super().__init__()
        self._files = files
        column = QWidget()
        column.setMaximumWidth(_WIDTH)
        QHBoxLayout(self).addWidget(column)
        layout = QVBoxLayout(column)
        layout.addStretch()
        layout.addWidget(QLabel("<h1>Pinchoff</h1>Turn MOSFET measurements into model cards.<br>"))
        starts = {name: text for name, text in _STARTS.items() if name in commands}
        self.buttons = {name: QPushButton(text) for name, text in starts.items()}
        for name, button in self.buttons.items():
            button.setAutoDefault(True)  # or Enter would do nothing
            button.clicked.connect(commands[name].trigger)
            layout.addWidget(button)
        hint = "Or drop measurement files, a folder or a project here."
        layout.addWidget(QLabel(hint, wordWrap=True))
        self._heading, self.recent = QLabel("<br><b>Recent projects</b>"), QListWidget()
        self.recent.setAccessibleName("Recent projects")
        self.recent.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.recent.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.recent.itemActivated.connect(lambda item: files.open(item.data(KEY)))
        layout.addWidget(self._heading)
        layout.addWidget(self.recent)
        layout.addStretch()
        self.setFocusProxy(self.buttons["Open example"])
        files.changed.connect(self._list_recent)
        self._list_recent()

    def _list_recent(self) -> None:
        self.recent.clear()
        for path in self._files.recent:
            item = QListWidgetItem(f"{path.name}  ({path.parent})", self.recent)
            item.setData(KEY, path)
        for widget in (self._heading, self.recent):
            widget.setVisible(self.recent.count() > 0)
