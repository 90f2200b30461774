"""What the tool windows share: a window of their own, with controls at the left and a job."""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QKeyEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QStatusBar,
    QTableView,
    QVBoxLayout,
    QWidget,
)

from core.project.edits import set_masked
from gui.plotting.grid import PlotGrid
from gui.state.host import Host
from gui.state.jobs import Jobs
from gui.widgets.controls import choice_box, fill, offer, show_fraction, text_table
from gui.widgets.dialog import fit_to_screen
from gui.widgets.key_order import arrange_keys, in_reading_order
from gui.widgets.theme import theme_in_use

__all__ = ["SideWindow", "choice_box", "fill", "offer", "text_table"]

_SIDE = 300  # pixels


class SideWindow(QWidget):
    """A subclass fills `form`, `side` and `body`, and follows the project in `refresh`.

    Return presses `default`. A closed window is kept as it was left, until another project is
    opened.
    """

    def __init__(self, window: Host, title: str) -> None:
        super().__init__(window, Qt.WindowType.Window)
        self._window, self.session = window, window.session
        self._seen: object = None
        self._opened_on = self.session.editor
        self.default: QPushButton | None = None
        self.setWindowTitle(f"{title} - Pinchoff")
        self.jobs = Jobs(self)
        self.plots = PlotGrid()
        self.notes = QPlainTextEdit(readOnly=True)
        self.status = QStatusBar()
        self.progress = QProgressBar(textVisible=False)
        self.cancel = QPushButton("Cancel")
        self.notes.setAccessibleName("Notes")
        self.cancel.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # it has Esc
        self.cancel.setToolTip("Esc")
        self.progress.setMaximumSize(160, 14)
        self.status.addPermanentWidget(self.progress)
        self.status.addPermanentWidget(self.cancel)
        self.status.setFixedHeight(self.cancel.sizeHint().height() + 4)

        controls, scroll = QWidget(), QScrollArea(widgetResizable=True)
        self.form = QFormLayout(controls)
        self.form.setVerticalSpacing(3)
        self.form.setContentsMargins(0, 0, 4, 0)
        scroll.setWidget(controls)
        scroll.setFrameShape(QScrollArea.Shape.NoFrame)
        scroll.setFixedWidth(_SIDE)
        scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._scroll = scroll
        self.side, self.body = QVBoxLayout(), QVBoxLayout()
        across, whole = QHBoxLayout(), QVBoxLayout(self)
        self.side.addWidget(scroll, 1)
        across.addLayout(self.side)
        across.addLayout(self.body, 1)
        whole.addLayout(across, 1)
        whole.addWidget(self.status)
        whole.setContentsMargins(8, 8, 8, 0)
        whole.setSpacing(0)
        across.setSpacing(6)
        fit_to_screen(self, 1500, 900)

        self.cancel.clicked.connect(self._cancel)
        QShortcut(QKeySequence("Esc"), self, self._escape)
        QShortcut(QKeySequence.StandardKey.Close, self, self.close)
        self.jobs.progressed.connect(self._show_progress)
        self.jobs.busy_changed.connect(self._show_busy)
        self.jobs.failed.connect(self.complain)
        self.plots.mask_requested.connect(self._mask)
        self.session.changed.connect(self._follow)
        window.closing.connect(self._discard)
        self._show_busy()

    @classmethod
    def open(cls, window: Host) -> Self:
        """Bring up the main window's one of these, as it was left."""
        if (tool := window.findChild(cls)) is None:
            tool = cls(window)  # type: ignore[call-arg]
            arrange_keys(tool)
            by_tab = Qt.FocusPolicy.TabFocus
            next(each for each in in_reading_order(tool) if each.focusPolicy() & by_tab).setFocus()
        tool.show()
        tool.raise_()
        tool.activateWindow()
        tool._follow()
        return tool

    def refresh(self) -> None:
        """The project has changed, or the window has just come up."""
        raise NotImplementedError

    def complain(self, text: str) -> None:
        """Show why there is nothing to plot."""
        self.plots.show_message(text)
        self.notes.clear()

    def offer_devices(self, box: QComboBox, names: Sequence[str]) -> None:
        """Keep the choice if it is still offered, or else take the device in the main window."""
        offer(box, names, box.currentText(), self.session.device, self.session.subject)

    def ask(self, title: str, kinds: str, name: str = "") -> Path | None:
        """A file to read or, given a `name` to suggest, to write. It is asked over this window."""
        return self._window.files.ask(title, kinds, name, self)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        focus, entered = self.focusWidget(), event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
        button = focus if isinstance(focus, QPushButton) else self.default
        has_own_use = isinstance(focus, QTableView) or self.plots.isAncestorOf(focus)
        if entered and button and not has_own_use:
            button.click()
        else:
            super().keyPressEvent(event)

    def closeEvent(self, event: QCloseEvent) -> None:
        self._seen = None
        self.jobs.cancel()  # without waiting: a simulator may take seconds to stop

    def _discard(self) -> None:
        self.close()
        self.jobs.shut_down()
        self.session.changed.disconnect(self._follow)
        self._window.closing.disconnect(self._discard)
        self.setParent(None)  # or `open` might find it before it is deleted
        self.deleteLater()

    def _escape(self) -> None:
        if self.jobs.busy:
            self._cancel()
        else:
            self.close()

    def _follow(self) -> None:
        if not self.isVisible():
            if self._opened_on is not self.session.editor:
                self._discard()
        else:
            self._opened_on = self.session.editor
            self.plots.set_theme(theme_in_use())
            if self._seen is not self.session.project:
                self._seen = self.session.project
                self.refresh()

    def _mask(self, source: str, row: int, masked: bool) -> None:
        self.session.edit(lambda: set_masked({source: [row]}, masked))

    def _cancel(self) -> None:
        if self.jobs.busy:
            self.jobs.cancel()
            self.status.showMessage("Cancelled")

    def _show_progress(self, fraction: float, message: str) -> None:
        show_fraction(self.progress, fraction)
        self.status.showMessage(message)

    def _show_busy(self) -> None:
        self.progress.setVisible(self.jobs.busy)
        self.cancel.setVisible(self.jobs.busy)
        if not self.jobs.busy and self.status.currentMessage() != "Cancelled":
            self.status.clearMessage()
