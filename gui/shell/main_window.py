"""The window: its status bar and drops, and the wiring between its parts."""

from pathlib import Path

from PySide6.QtCore import QByteArray, QMimeData, QSettings, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import (
    QMessageBox,
    QProgressBar,
    QToolButton,
)

from core.project.edits import remove_measurements, set_bias, update_device
from gui.data.bias_dialog import BiasDialog
from gui.data.device_dialog import DeviceDialog
from gui.shell.files import PROJECT_SUFFIXES
from gui.shell.frame import Frame
from gui.shell.menus import Menus
from gui.shell.next_bar import NextBar
from gui.shell.tool_loading import open_tool, with_tool
from gui.shell.welcome import Welcome
from gui.state import gui_thread
from gui.widgets.controls import show_fraction

_PATIENCE = 200  # ms of drawing before the status bar says so


class MainWindow(Frame):
    """`settings` keeps the theme, the layout and the recent files between runs."""

    def __init__(self, settings: QSettings) -> None:
        super().__init__(settings)
        gui_thread.collect_here(self)
        session = self.session
        self._place = ("", "")
        self._job_text = self._device = ""
        self.problem = QMessageBox(QMessageBox.Icon.Warning, "Pinchoff", "", parent=self)
        self.problem.setTextFormat(Qt.TextFormat.PlainText)
        self.setAcceptDrops(True)
        self.menus = Menus(self)
        self.next_bar = NextBar(self, self.menus.commands)
        self.addToolBarBreak()
        self.addToolBar(self.next_bar)
        self.welcome = Welcome(self.menus.commands, self.files)
        self._pages.addWidget(self.welcome)
        self.progress = QProgressBar(textVisible=False)
        self.progress.setMaximumSize(160, 14)
        self.cancel = QToolButton(autoRaise=True)
        self.cancel.setDefaultAction(self.menus.commands["Cancel"])
        for widget in (self.progress, self.cancel):
            self.statusBar().addPermanentWidget(widget)
        # Or the plots would shift under the pointer each time that a fit starts.
        self.statusBar().setFixedHeight(self.cancel.sizeHint().height() + 4)

        self.tree.device_selected.connect(self._choose_device)
        self.tree.devices_selected.connect(self._choose_devices)
        self.tree.measurement_selected.connect(self.workspace.browse)
        self.tree.edit_device_requested.connect(self._edit_device)
        self.tree.edit_bias_requested.connect(self._correct_bias)
        self.tree.remove_requested.connect(self._remove)
        self.files.imported.connect(self.checks.report_import)
        self.files.imported.connect(session.suit_flow)
        self.checks.chosen.connect(self.workspace.browse)
        self.card_view.bias_chosen.connect(session.select_bias)
        self.card_view.card.value_typed.connect(session.type_value)
        self.card_view.biases.value_typed.connect(session.type_value)
        self.versions.keep_asked.connect(self.keep_card)
        self.versions.export_asked.connect(self.files.export_kept)
        self.versions.compare_asked.connect(self._compare_kept)
        self.files.opened.connect(lambda: session.when_bound(self._sign_off_new_card))
        self.card_view.reason_chosen.connect(session.select_reason)
        self.card_view.reason_chosen.connect(self.workspace.show_step)
        self.card_view.verdict.all.clicked.connect(self.show_reasons)
        self.flow_list.step_clicked.connect(self.workspace.show_step)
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
        # A layout may have been saved during a lesson, or by a release that had no such bar.
        self.insertToolBarBreak(self.next_bar)
        self.next_bar.show()
        self.set_theme("dark" if settings.value("theme") == "dark" else "light")
        self._show_busy()
        self._refresh()

    def set_teaching(self, teaching: bool) -> None:
        super().set_teaching(teaching)
        self.next_bar.setVisible(not teaching)  # the lesson says what to do
        self.menus.verdict.setVisible(not teaching)  # or it would give answers away

    def do_next(self) -> None:
        if self.next_bar.isVisible():
            self.next_bar.take()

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
        # Now, or a half-typed field would start a job as the window goes, and hold up the exit.
        if field := self.focusWidget():
            field.clearFocus()
        self.closing.emit()
        self.session.shut_down()
        self.files.shut_down()
        self.checks.jobs.shut_down()
        self.own_plots.jobs.shut_down()
        gui_thread.release(self)
        self._settings.setValue("geometry", self.saveGeometry())
        self._settings.setValue("docks", self._docked or self.saveState())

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
        flow = "" if unbound else session.flow
        judged = session.run.extraction if session.run else None
        self.card_view.show_extraction(session.project, flow, session.subject, judged)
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
        simulated = any(each.simulated for each in session.project.measurements.values())
        note = " (simulated data)" if simulated else ""
        self.setWindowTitle(f"{path.name if path else 'Untitled'}[*]{note} - Pinchoff")
        self.setWindowModified(session.editor.modified)

    def _sign_off_new_card(self) -> None:
        """A finished card that the window has not seen yet, as from a command, opens on this."""
        session, run = self.session, self.session.run
        finished = run and run.extraction.cards and not run.pending
        if run and finished and session.project.bookmark is None and hasattr(run.flow, "overlay"):
            open_tool(self, "gui.tools.signoff.SignoffWindow")

    def _compare_kept(self, names: list[str]) -> None:
        path = "gui.tools.compare.CompareWindow"
        with_tool(self, path, lambda tool: tool.open(self).show_pair(*names))

    def _choose_device(self, name: str) -> None:
        session = self.session
        if session.subject and session.subject not in session.project.devices:  # a group
            shown = session.select_device(name)
        elif shown := name in session.subjects:
            session.select(session.flow, name)
        self.workspace.browse(name, front=not shown and not self.own_plots.isVisible())

    def _choose_devices(self, names: list[str]) -> None:
        self.workspace.browse_devices(names, front=not self.own_plots.isVisible())
        self.own_plots.select_devices(names)

    def _remove(self, measurements: list[str]) -> None:
        self.session.edit(lambda: remove_measurements(measurements))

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
        working = busy or self.files.saving.busy
        self.progress.setVisible(working)
        self.cancel.setVisible(busy)
        if not working and self.statusBar().currentMessage() == self._job_text:
            self.statusBar().clearMessage()
        if self.session.drawer.busy:
            self._patience.start()


def _local_paths(data: QMimeData) -> list[Path]:
    return [Path(url.toLocalFile()) for url in data.urls() if url.isLocalFile()]
