"""What the bench and the comparison share: a window of their own, with controls at the left and a job."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QStatusBar,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from core.project.edits import set_masked
from gui.jobs import Jobs
from gui.plotting.grid import PlotGrid

if TYPE_CHECKING:
    from gui.main_window import MainWindow

_SIDE = 300  # pixels


class SideWindow(QWidget):
    """A subclass fills `form`, `side` and `body`, and follows the project in `refresh`."""

    def __init__(self, window: "MainWindow", title: str) -> None:
        super().__init__(window, Qt.WindowType.Window)
        self._window, self.session = window, window.session
        self._seen: object = None
        self.setWindowTitle(f"{title} - Pinchoff")
        self.jobs, self.plots, self.notes = Jobs(self), PlotGrid(), QPlainTextEdit(readOnly=True)
        self.status, self.progress, self.cancel = QStatusBar(), QProgressBar(textVisible=False), QPushButton("Cancel")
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
        self.side, self.body, across, whole = QVBoxLayout(), QVBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        self.side.addWidget(scroll, 1)
        across.addLayout(self.side)
        across.addLayout(self.body, 1)
        whole.addLayout(across, 1)
        whole.addWidget(self.status)
        whole.setContentsMargins(8, 8, 8, 0)
        whole.setSpacing(0)
        across.setSpacing(6)
        self.resize(self.screen().availableSize().boundedTo(QSize(1400, 860)) - QSize(40, 40))

        self.cancel.clicked.connect(self._cancel)
        QShortcut(QKeySequence("Esc"), self, self._cancel)
        QShortcut(QKeySequence.StandardKey.Close, self, self.close)
        self.jobs.progressed.connect(self._show_progress)
        self.jobs.busy_changed.connect(self._show_busy)
        self.jobs.failed.connect(self.complain)
        self.plots.mask_requested.connect(self._mask)
        self.session.changed.connect(self._follow)
        window.closing.connect(self.close)
        self._show_busy()

    @classmethod
    def open(cls, window: "MainWindow") -> Self:
        """Bring up the main window's one of these, as it was left."""
        found = window.findChild(cls) or cls(window)  # type: ignore[call-arg]
        found.show()
        found.raise_()
        found.activateWindow()
        found._follow()
        return found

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

    def closeEvent(self, event: QCloseEvent) -> None:
        self._seen = None
        self.jobs.shut_down()

    def _follow(self) -> None:
        if self.isVisible():
            self.plots.set_theme("dark" if self._window.menus.commands["Dark theme"].isChecked() else "light")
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
        self.progress.setValue(round(100 * fraction))
        self.status.showMessage(message)

    def _show_busy(self) -> None:
        self.progress.setVisible(self.jobs.busy)
        self.cancel.setVisible(self.jobs.busy)
        if not self.jobs.busy and self.status.currentMessage() != "Cancelled":
            self.status.clearMessage()


def choice_box() -> QComboBox:
    """One that long names do not widen."""
    box = QComboBox()
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.view().setTextElideMode(Qt.TextElideMode.ElideMiddle)
    return box


def offer(box: QComboBox, texts: Sequence[str], *wanted: str) -> None:
    """Fill a box, and choose the first of `wanted` that it holds."""
    box.clear()
    box.addItems(list(texts))
    box.setCurrentIndex(next((texts.index(text) for text in wanted if text in texts), 0))


def text_table() -> QTableWidget:
    """A table to read."""
    table = QTableWidget()
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    table.verticalHeader().hide()
    table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + 4)
    table.horizontalHeader().setStretchLastSection(True)
    table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
    return table


def fill(table: QTableWidget, rows: Sequence[Sequence[str]]) -> None:
    """Show rows of text, of which the first holds the headings."""
    headings, *rest = rows or [()]
    table.setColumnCount(len(headings))
    table.setRowCount(len(rest))
    table.setHorizontalHeaderLabels(list(headings))
    for i, row in enumerate(rest):
        for j, text in enumerate(row):
            table.setItem(i, j, QTableWidgetItem(text))
    table.resizeColumnsToContents()
