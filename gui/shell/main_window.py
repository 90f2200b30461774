"""The window: its docks, status bar and drops, and the wiring between them."""

from pathlib import Path

from PySide6.QtCore import QByteArray, QMimeData, QSettings, QSize, Qt, QTimer, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QDockWidget,
    QGraphicsView,
    QMainWindow,
    QMessageBox,
    QProgressBar,
    QStackedWidget,
    QToolButton,
    QWidget,
)

from core.project.edits import remove_measurements, set_bias, update_device
from gui.data.bias_dialog import BiasDialog
from gui.data.checks import ChecksPanel
from gui.data.device_dialog import DeviceDialog
from gui.data.project_tree import ProjectTree
from gui.shell.files import PROJECT_SUFFIXES, Files
from gui.shell.focus import move_focus, stops
from gui.shell.menus import Menus
from gui.shell.welcome import Welcome
from gui.shell.workspace import Workspace
from gui.state.session import Session
from gui.steps.card_view import CardView
from gui.steps.flow_list import FlowList
from gui.steps.step_panel import StepPanel
from gui.widgets.controls import show_fraction
from gui.widgets.theme import apply_theme

_PATIENCE = 200  # ms of drawing before the status bar says so


class MainWindow(QMainWindow):
    """`settings` keeps the theme, the layout and the recent files between runs."""

    closing = Signal()

    def __init__(self, settings: QSettings) -> None:
        super().__init__()
        self._settings = settings
        self._place = ("", "")
        self._job_text = self._device = ""
        self._docked: QByteArray | None = None
        self.session = session = Session(self)
        self.files = Files(session, settings, self)
        self.workspace, self.panel, self.flow_list = Workspace(session), StepPanel(session), FlowList(session)
        self.tree, self.card_view = ProjectTree(), CardView()
        self.checks = ChecksPanel(session)
        self.card_view.tabs.addTab(self.checks, "Checks")
        self.problem = QMessageBox(QMessageBox.Icon.Warning, "Pinchoff", "", parent=self)
        self.problem.setTextFormat(Qt.TextFormat.PlainText)
        self.setAcceptDrops(True)
        self._add_docks()
        self.menus = Menus(self)
        self.welcome, self._pages = Welcome(self.menus.commands, self.files), QStackedWidget()
        for page in (self.workspace, self.welcome):
            self._pages.addWidget(page)
        self.setCentralWidget(self._pages)
        self.progress = QProgressBar(textVisible=False)
        self.progress.setMaximumSize(160, 14)
        self.cancel = QToolButton(autoRaise=True)
        self.cancel.setDefaultAction(self.menus.commands["Cancel"])
        for widget in (self.progress, self.cancel):
            self.statusBar().addPermanentWidget(widget)
        # Or the plots would shift under the pointer each time that a fit starts.
        self.statusBar().setFixedHeight(self.cancel.sizeHint().height() + 4)

        self.tree.device_selected.connect(self._choose_device)
        self.tree.measurement_selected.connect(self.workspace.browse)
        self.tree.edit_device_requested.connect(self._edit_device)
        self.tree.edit_bias_requested.connect(self._correct_bias)
        self.tree.remove_requested.connect(lambda names: session.edit(lambda: remove_measurements(names)))
        self.files.imported.connect(self.checks.report_import)
        self.files.imported.connect(session.suit_flow)
        self.checks.chosen.connect(self.workspace.browse)
        self.card_view.bias_chosen.connect(session.select_bias)
        self.flow_list.steps.itemClicked.connect(self.workspace.show_step)
        session.previewed.connect(self.workspace.show_step)
        session.changed.connect(self._refresh)
        session.noted.connect(self._note)
        session.failed.connect(self._complain)
        self.files.changed.connect(self._refresh)
        self._patience = QTimer(self, singleShot=True, interval=_PATIENCE)
        self._patience.timeout.connect(self._show_drawing)
        session.drawer.jobs.busy_changed.connect(self._show_busy)
        self._cancellable = session.jobs, session.preparations, self.files.jobs
        for jobs in (*self._cancellable, self.files.saving):
            jobs.progressed.connect(self._show_progress)
            jobs.busy_changed.connect(self._show_busy)

        self.resize(self.screen().availableSize().boundedTo(QSize(1560, 940)))
        self.reset_layout()
        for key, restore in (("geometry", self.restoreGeometry), ("docks", self.restoreState)):
            if isinstance(saved := settings.value(key), QByteArray):
                restore(saved)
        self.set_theme("dark" if settings.value("theme") == "dark" else "light")
        self._show_busy()
        self._refresh()

    def set_theme(self, name: str) -> None:
        """Switch to the theme "light" or "dark", and remember it."""
        app = QApplication.instance()
        assert isinstance(app, QApplication)
        apply_theme(app, name)
        self.workspace.set_theme(name)
        self.menus.commands[f"{name.capitalize()} theme"].setChecked(True)
        self._settings.setValue("theme", name)
        self.session.changed.emit()

    def reset_layout(self) -> None:
        """Put every dock back in its place, at its first size."""
        self._docked = None
        area, docks = Qt.DockWidgetArea, self.docks
        places = area.LeftDockWidgetArea, area.LeftDockWidgetArea, area.RightDockWidgetArea, area.BottomDockWidgetArea
        for dock, place in zip(docks.values(), places, strict=True):
            dock.setFloating(False)
            self.addDockWidget(place, dock)
            dock.show()
        widths = [300, 390] if self.width() > 1500 else [275, 335]
        self.resizeDocks([docks["Project"], docks["Step"]], widths, Qt.Orientation.Horizontal)
        room = self.height() - 90
        heights = [round(0.36 * room), round(0.64 * room), 235 if self.height() > 900 else 150]
        self.resizeDocks([docks["Project"], docks["Flow"], docks["Card"]], heights, Qt.Orientation.Vertical)

    def toggle_plots_only(self) -> None:
        """Give the plots the whole window, or bring the docks back as they were."""
        if self._docked is None:
            self._docked = self.saveState()
            for dock in self.docks.values():
                dock.hide()
        else:
            self.restoreState(self._docked)
            self._docked = None

    def cancel_jobs(self) -> None:
        """Stop whatever is running."""
        self.session.cancel()
        self.files.jobs.cancel()
        self.statusBar().showMessage("Cancelled")

    def go_to(self, name: str) -> None:
        """Give the focus to a dock by its name, or else to the middle of the window."""
        if dock := self.docks.get(name):
            dock.show()
            dock.activateWindow()
        found = stops(dock or self._pages)
        # A plot or a list is what one comes for, rather than the filter or the tabs above it.
        main = [stop for stop in found if isinstance(stop, QAbstractItemView | QGraphicsView)]
        if first := next(iter(main or found), None):
            first.setFocus(Qt.FocusReason.TabFocusReason)

    def focusNextPrevChild(self, forward: bool) -> bool:
        docks = self.docks
        parts = dict.fromkeys([docks["Project"], docks["Flow"], self._pages, *self.findChildren(QDockWidget)])
        return move_focus((p for p in parts if not p.isWindow()), forward) or super().focusNextPrevChild(forward)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if _local_paths(event.mimeData()):
            event.setDropAction(Qt.DropAction.CopyAction)
            event.accept()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = _local_paths(event.mimeData())
        if len(paths) == 1 and paths[0].suffix.lower() in PROJECT_SUFFIXES:
            self.files.open(paths[0])
        elif paths:
            self.files.import_paths(paths)
        event.setDropAction(Qt.DropAction.CopyAction)
        event.accept()

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.files.may_discard():
            event.ignore()
            return
        self.closing.emit()
        self.session.shut_down()
        self.files.shut_down()
        self.checks.jobs.shut_down()
        self._settings.setValue("geometry", self.saveGeometry())
        self._settings.setValue("docks", self._docked or self.saveState())

    def _add_docks(self) -> None:
        self.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        self.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
        views: dict[str, QWidget] = {
            "Project": self.tree,
            "Flow": self.flow_list,
            "Step": self.panel,
            "Card": self.card_view,
        }
        self.docks = {name: QDockWidget(name, self) for name in views}
        for name, view in views.items():
            self.docks[name].setObjectName(name)
            self.docks[name].setWidget(view)
            self.docks[name].toggleViewAction().setText(f"&{name}")
        # Above the tabs, its title would take the place of a row.
        card = self.docks["Card"]
        card.setFeatures(card.features() | QDockWidget.DockWidgetFeature.DockWidgetVerticalTitleBar)

    def _refresh(self) -> None:
        session, path = self.session, self.files.path
        self.tree.set_project(session.project)
        page = self.workspace if session.project.devices else self.welcome
        if page is not self._pages.currentWidget():
            self._pages.setCurrentWidget(page)
            if page is self.welcome:
                page.setFocus()
        # The card view loads the flow, which is left to the job that prepares it.
        unbound = session.run is None and session.preparations.busy and not session.renewing
        self.card_view.show_extraction(session.project, "" if unbound else session.flow, session.subject)
        self.card_view.biases.point_at(session.bias)
        if session.device not in ("", self._device):
            self._device = session.device
            self.tree.select_device(session.device)
            self.workspace.browse(session.device, front=False)
        if self._place != (session.subject, session.step_key):
            if self._place[0] != session.subject:
                self.tree.select_device(session.subject)
                self.workspace.browse(session.subject, front=False)
            else:
                self.workspace.show_step()
            self._place = session.subject, session.step_key
        simulated = any(measurement.simulated for measurement in session.project.measurements.values())
        self.setWindowTitle(f"{path.name if path else 'Untitled'}[*]{' (simulated data)' * simulated} - Pinchoff")
        self.setWindowModified(session.editor.modified)

    def _choose_device(self, name: str) -> None:
        session = self.session
        if session.subject and session.subject not in session.project.devices:  # a group
            shown = session.select_device(name)
        elif shown := name in session.subjects:
            session.select(session.flow, name)
        self.workspace.browse(name, front=not shown)

    def _edit_device(self, name: str) -> None:
        device = self.session.project.devices[name]
        dialog = DeviceDialog(device, self)
        if dialog.ask() and dialog.device != device:
            self.session.edit(lambda: update_device(dialog.device))

    def _correct_bias(self, name: str) -> None:
        with self.session.reporting():
            dialog = BiasDialog(self.session.project, name, self)
            if dialog.ask() and dialog.corrections:
                self.session.edit(lambda: set_bias(dialog.corrections))

    def _note(self, text: str) -> None:
        self.card_view.add_message(text)
        self.statusBar().showMessage(text, 10_000)

    def _complain(self, text: str) -> None:
        self._note(text)
        self.problem.setText(text)
        self.problem.open()

    def _show_progress(self, fraction: float, message: str) -> None:
        show_fraction(self.progress, fraction)
        self._job_text = message
        self.statusBar().showMessage(message)

    def _show_drawing(self) -> None:
        if self.session.drawer.busy and not self.progress.isVisible():
            self._show_progress(0.0, "Drawing…")
            self.workspace.show_drawing()
            self.progress.show()

    def _show_busy(self) -> None:
        busy = any(jobs.busy for jobs in self._cancellable)
        self.menus.commands["Cancel"].setEnabled(busy)
        self.progress.setVisible(busy or self.files.saving.busy)
        self.cancel.setVisible(busy)
        if not (busy or self.files.saving.busy) and self.statusBar().currentMessage() == self._job_text:
            self.statusBar().clearMessage()
        if self.session.drawer.busy:
            self._patience.start()


def _local_paths(data: QMimeData) -> list[Path]:
    return [Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()]
