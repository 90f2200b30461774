"""The project's own file: opening, saving and recovery."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QEventLoop, QLockFile, QSettings, Qt, Signal
from PySide6.QtWidgets import QMessageBox, QWidget

from core.progress import Progress
from core.project.state import Project
from core.steps.catalogue import load_flow
from gui.shell.exchange import Exchange
from gui.state.autosave import Autosave, Copy, process_lock
from gui.state.jobs import Jobs
from gui.state.session import Session
from project_files.store.project_file import ChangedError, ProjectFile

PROJECT_SUFFIXES = (".h5", ".hdf5")
_PROJECTS = "Pinchoff projects (*.h5 *.hdf5);;All files (*)"
_RECENT = 8


class Files(Exchange):
    """Opens and saves, besides importing and exporting. `path` is the project's file, if any."""

    changed = Signal()
    opened = Signal()  # a project has been read from its file

    def __init__(self, session: Session, settings: QSettings, window: QWidget) -> None:
        super().__init__(session, settings, window)
        self.path: Path | None = None
        self._file: ProjectFile | None = None
        self._lock: QLockFile | None = None
        self.autosave = Autosave(session, Path(settings.fileName()).parent / "recovery", self)
        # Apart from all others: nothing may cancel a save.
        self.saving = Jobs(self)
        self.saving.failed.connect(self._save_failed)
        self._copying = Jobs(self)

    @property
    def recent(self) -> list[Path]:
        """The projects last opened or saved, newest first."""
        names = self._settings.value("recent") or []
        return [Path(name) for name in ([names] if isinstance(names, str) else names)]

    def new(self) -> None:
        """Start an empty project."""
        if self.may_discard():
            self.jobs.cancel()
            self._show(Project(), None)

    def show_untitled(self, project: Project) -> None:
        """Show a project that has no file. The caller asks `may_discard` first."""
        self._show(project, None)

    def open(self, path: Path | None = None) -> None:
        """Open a project; without `path`, ask which."""
        if path := path or self.ask("Open project", _PROJECTS):
            self._load(path)

    def open_example(self) -> None:
        """Open the simulated example project."""
        self._load(None)

    def open_example_lot(self) -> None:
        """Open the simulated lot."""
        self._load(None, lot=True)

    def save(self) -> bool:
        """Save the project and wait for that, asking where if it has no file. False if unsaved."""
        self.start_save()
        self._await_save()
        return self._file is not None and not self._session.editor.modified

    def save_as(self) -> bool:
        """Save the project to a file of the user's choice, and wait for that. False if unsaved."""
        before = self._file
        self.start_save_as()
        self._await_save()
        return self._file is not before

    def start_save(self) -> None:
        """Save the project as a job, asking where if it has no file."""
        self._await_save()
        if self._file:
            self._save(self._file)
        else:
            self.start_save_as()

    def start_save_as(self, name: str = "") -> None:
        """Save the project as a job, to a file of the user's choice."""
        self._await_save()
        name = name or (self.path.name if self.path else "project.h5")
        if path := self.ask("Save project", _PROJECTS, name):
            self._save(ProjectFile(path.absolute()))

    def recover(self) -> bool:
        """Offer the work that a crash left unsaved. True if the user takes it."""
        for copy in self.autosave.abandoned():
            origin = copy.origin
            name = origin.path if origin else "an untitled project"
            text = f"Pinchoff ended with unsaved changes to {name}."
            text += f"\n\nA copy was kept at {copy.time:%Y-%m-%d %H:%M}."
            answer = self._choose(text, "Recover", "Discard", "Later")
            if answer == "Recover":
                self._recover(copy)
                return True
            if answer == "Discard":
                copy.remove()
            copy.lock.unlock()
        return False

    def shut_down(self) -> None:
        """End the jobs, and give up the file and the autosaved copy."""
        for jobs in (self.jobs, self.saving, self._copying):
            jobs.shut_down()
        self.autosave.close()
        if self._lock:
            self._lock.unlock()

    def may_discard(self) -> bool:
        """Offer to save any changes; False if the user would rather stay."""
        self._await_save()
        if not self._session.editor.modified:
            return True
        button = QMessageBox.StandardButton
        choices = button.Save | button.Discard | button.Cancel
        question = "Save the changes to this project?"
        answer = QMessageBox.question(self._window, "Pinchoff", question, choices)
        return self.save() if answer == button.Save else answer == button.Discard

    def _load(self, path: Path | None, lot: bool = False) -> None:
        if not self.may_discard():
            return
        flow, given_up = self._session.flow, self._session.project
        file = ProjectFile(path.absolute()) if path else None

        def read(progress: Progress) -> Project:
            load_flow(flow)
            if file is None:
                from core.training.example import example_lot, example_wafer

                return example_lot(progress=progress) if lot else example_wafer()
            return file.load()

        def show(project: Project) -> None:
            if self._session.project is given_up or self.may_discard():
                self._show(project, file)
                self.opened.emit()

        self.jobs.start(f"Opening {path.name if path else 'the example'}", read, show)

    def _recover(self, copy: Copy) -> None:
        session = self._session
        flow = session.flow

        def read(progress: Progress) -> Project:
            load_flow(flow)
            return ProjectFile(copy.path).load()

        def show(project: Project) -> None:
            if self.may_discard():
                self._show(project, copy.origin)
                session.editor.mark_saved(None)
                self.autosave.adopt(copy)
                self.changed.emit()
                session.noted.emit("Recovered the unsaved work; save it to keep it")

        self.jobs.start("Recovering", read, show)

    def _show(self, project: Project, file: ProjectFile | None) -> None:
        self._await_save()
        # The file first: should a view fail on this project, Save must not write to the old file.
        self._remember(file)
        self._session.load(project)
        label = "Copying the project's data"
        self._copying.start(label, lambda _: _detach(project), lambda _: None)

    def _save(self, file: ProjectFile) -> None:
        editor, project = self._session.editor, self._session.project
        marked = replace(project, bookmark=self._session.bookmark)

        def write(progress: Progress) -> ChangedError | None:
            try:
                file.save(marked)
            except ChangedError as error:
                return error
            return None

        def done(conflict: ChangedError | None) -> None:
            if conflict:
                self._resolve(file, conflict)
                return
            editor.mark_saved(project)
            self.autosave.discard()  # it names the version that was just replaced
            self._remember(file)
            self.autosave.follow()
            self._session.noted.emit(f"Saved {file.path}")

        self.saving.start(f"Saving {file.path.name}", write, done)

    def _await_save(self) -> None:
        """The window is painted meanwhile, but takes no input."""
        while self.saving.busy:
            loop = QEventLoop()
            self.saving.busy_changed.connect(loop.quit)
            loop.exec(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)

    def _save_failed(self, problem: str) -> None:
        advice = "The project is not saved, but is still open. Try File > Save as."
        self._session.failed.emit(f"{problem}\n\n{advice}")

    def _resolve(self, file: ProjectFile, conflict: ChangedError) -> None:
        text = f"{conflict}.\n\nSave under another name to keep both versions."
        if self._choose(text, "Save as…", "Cancel") != "Cancel":
            self.start_save_as(str(file.free_name()))

    def _choose(self, text: str, *answers: str) -> str:
        """Ask a question. The first answer is the default, and the last is that of Escape."""
        box = QMessageBox(QMessageBox.Icon.Warning, "Pinchoff", text, parent=self._window)
        box.setTextFormat(Qt.TextFormat.PlainText)
        buttons = [box.addButton(answer, QMessageBox.ButtonRole.ActionRole) for answer in answers]
        box.setDefaultButton(buttons[0])
        box.setEscapeButton(buttons[-1])
        box.exec()
        box.deleteLater()
        clicked = box.clickedButton()
        return answers[buttons.index(clicked)] if clicked in buttons else answers[-1]

    def _claim(self, path: Path | None) -> None:
        """Mark a file as open here, and warn if it is open elsewhere.

        This is only a warning: it is the check at each save that protects the file.
        """
        if self._lock:
            self._lock.unlock()
        real = path and path.resolve()
        self._lock = process_lock(real.with_name(f".{real.name}.lock")) if real else None
        if self._lock is None or self._lock.tryLock(0):
            return
        if self._lock.error() == QLockFile.LockError.LockFailedError:
            self._session.failed.emit(
                f"{path} is open in another window too. Once one window has saved it, "
                "the other can only save under another name, so that neither loses work."
            )

    def _remember(self, file: ProjectFile | None) -> None:
        if file is not self._file:
            self._claim(file.path if file else None)
        self._file = self.autosave.origin = file
        self.path = file.path if file else None
        if self.path:
            paths = [self.path, *(other for other in self.recent if other != self.path)]
            self._settings.setValue("recent", [str(each) for each in paths[:_RECENT]])
        self.changed.emit()


def _detach(project: Project) -> None:
    """Copy the data that are still unread: a window stays open for days, and files change."""
    from project_files.store.stored import StoredColumns

    tables = (measurement.columns for measurement in project.measurements.values())
    for source in {table.source for table in tables if isinstance(table, StoredColumns)}:
        source.detach()
