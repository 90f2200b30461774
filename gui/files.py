"""The window's dealings with files. Readers and writers are imported on first use, for a fast start."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QSettings, Signal
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from core.errors import PinchoffError
from core.flows.catalogue import load_flow
from core.progress import Progress
from core.project.state import Project
from gui import listing
from gui.jobs import Jobs
from gui.session import Session

if TYPE_CHECKING:
    from project_files.importing import ImportPlan

PROJECT_SUFFIXES = (".h5", ".hdf5")
_PROJECTS = "Pinchoff projects (*.h5 *.hdf5);;All files (*)"
_RECIPES = "Recipes (*.json);;All files (*)"
_RECENT = 8


class Files(QObject):
    """Opens, saves, imports and exports. `path` is the project's file, if it has one."""

    changed = Signal()

    def __init__(self, session: Session, settings: QSettings, window: QWidget) -> None:
        super().__init__(window)
        self._session, self._settings, self._window = session, settings, window
        self.path: Path | None = None
        # Apart from the session's jobs: an edit must not cancel an import.
        self.jobs = Jobs(self)
        self.jobs.failed.connect(session.failed)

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

    def open(self, path: Path | None = None) -> None:
        """Open a project; without `path`, ask which."""
        if path := path or self.ask("Open project", _PROJECTS):
            self._load(path)

    def open_example(self) -> None:
        """Open the simulated example project."""
        self._load(None)

    def save(self) -> bool:
        """Save the project, asking where if it has no file. False if it was not saved."""
        return self._save(self.path) if self.path else self.save_as()

    def save_as(self) -> bool:
        """Save the project to a file of the user's choice."""
        path = self.ask("Save project", _PROJECTS, self.path.name if self.path else "project.h5")
        return path is not None and self._save(path)

    def may_discard(self) -> bool:
        """Offer to save any changes; False if the user would rather stay."""
        if not self._session.editor.modified:
            return True
        button = QMessageBox.StandardButton
        choices = button.Save | button.Discard | button.Cancel
        answer = QMessageBox.question(self._window, "Pinchoff", "Save the changes to this project?", choices)
        return self.save() if answer == button.Save else answer == button.Discard

    def import_files(self) -> None:
        """Ask for measurement files, and import them."""
        from project_files.readers.formats import FORMATS, SUFFIXES

        named = {"Measurements": SUFFIXES} | {name: suffixes for name, (suffixes, _) in FORMATS.items()}
        kinds = ";;".join([*(f"{name} (*{' *'.join(ends)})" for name, ends in named.items()), "All files (*)"])
        if names := QFileDialog.getOpenFileNames(self._window, "Import files", str(self._folder), kinds)[0]:
            self.import_paths([Path(name) for name in names])

    def import_folder(self) -> None:
        """Ask for a folder, and import what is in it."""
        if name := QFileDialog.getExistingDirectory(self._window, "Import folder", str(self._folder)):
            self.import_paths([Path(name)])

    def import_paths(self, paths: Sequence[Path]) -> None:
        """Read files and folders as a job, then show how they become devices."""
        flow = self._session.flow
        self._settings.setValue("folder", str(paths[0].parent))

        def read(progress: Progress) -> "ImportPlan":
            from project_files.importing import scan

            plan = scan(paths, progress=progress)
            load_flow(flow)  # Slow the first time, so better here than on the GUI thread.
            return plan

        self.jobs.start("Reading", read, self._preview, queue=True)

    def save_recipe(self) -> None:
        """Write the recipe that replays to the present card."""
        from project_files.recipes import save_recipe

        run = self._session.run
        if run and self._up_to_date("Save the recipe"):
            path = self.ask("Save recipe", _RECIPES, f"{run.flow.key}-recipe.json")
            if path:
                with self._session.reporting():
                    save_recipe(run.replay_recipe, path)
                    self._session.noted.emit(f"Saved the recipe as {path}")

    def load_recipe(self) -> None:
        """Replace the recipe of the device in view."""
        from project_files.recipes import load_recipe

        session, run = self._session, self._session.run
        if run and (path := self.ask("Load recipe", _RECIPES)):
            run = session.run or run  # A job may have ended while the dialog was open.
            note = f"Loaded the recipe {path}; Run all replays it"
            session.edit_slowly("Load recipe", lambda: run.set_recipe(load_recipe(path)), note)

    def export(self) -> None:
        """Write the accepted card for a simulator."""
        from gui.export_dialog import ExportDialog
        from project_files.cards.export import export_cards

        session = self._session
        if not self._up_to_date("Export"):
            return
        cards = session.project.extraction(session.flow, session.subject).cards
        data = session.run.data if session.run else None
        dialog = ExportDialog(session.subject, self._window, self._folder, cards, session.bias)
        if dialog.exec():
            with session.reporting():
                notices = export_cards(cards, dialog.format, dialog.path, dialog.name, dialog.bias, data)
                where = f" at {listing.describe_values(dialog.bias)}" if dialog.bias else ""
                for message in (*notices, f"Exported {dialog.name}{where} to {dialog.path}"):
                    session.noted.emit(message)
        dialog.deleteLater()

    @property
    def _folder(self) -> Path:
        return Path(str(self._settings.value("folder", "")))

    def ask(self, title: str, kinds: str, name: str = "") -> Path | None:
        """A file to read or, given a `name` to suggest, to write."""
        dialog = QFileDialog(self._window, title, str(self._folder), kinds)
        if name:
            dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
            dialog.setDefaultSuffix(Path(name).suffix)
            dialog.selectFile(name)
        else:
            dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        path = Path(dialog.selectedFiles()[0]) if dialog.exec() else None
        dialog.deleteLater()
        if path:
            self._settings.setValue("folder", str(path.parent))
        return path

    def _up_to_date(self, verb: str) -> bool:
        """Ask before writing out a card that is not what the window shows, or that its recipe would not give."""
        session = self._session
        if session.project.extraction(session.flow, session.subject).stale_steps:
            doubt = "Some steps are stale: the card predates the latest changes. Run all brings it up to date."
        elif session.proposal:
            doubt = "The values in view have not been accepted, so they are not in the card."
        else:
            return True
        answer = QMessageBox.question(self._window, "Pinchoff", f"{doubt}\n\n{verb} anyway?")
        return answer == QMessageBox.StandardButton.Yes

    def _load(self, path: Path | None) -> None:
        if not self.may_discard():
            return
        flow, given_up = self._session.flow, self._session.project

        def read(progress: Progress) -> Project:
            load_flow(flow)
            if path is None:
                from core.example import example_project

                return example_project()
            from project_files.hdf5 import load_project

            return load_project(path)

        def show(project: Project) -> None:
            if self._session.project is given_up or self.may_discard():
                self._show(project, path)

        self.jobs.start(f"Opening {path.name if path else 'the example'}", read, show)

    def _show(self, project: Project, path: Path | None) -> None:
        self._session.load(project)
        self._remember(path)

    def _save(self, path: Path) -> bool:
        from project_files.hdf5 import save_project

        session = self._session
        try:
            save_project(session.project, path)
        except PinchoffError as error:
            session.failed.emit(str(error))
            return False
        session.editor.mark_saved(session.project)
        self._remember(path)
        session.noted.emit(f"Saved {path}")
        return True

    def _remember(self, path: Path | None) -> None:
        self.path = path.absolute() if path else None
        if self.path:
            paths = [self.path, *(other for other in self.recent if other != self.path)]
            self._settings.setValue("recent", [str(each) for each in paths[:_RECENT]])
        self.changed.emit()

    def _preview(self, plan: "ImportPlan") -> None:
        from gui.import_dialog import ImportDialog
        from project_files.importing import import_edit

        session, dialog = self._session, ImportDialog(plan, self._window)
        accepted, plan = dialog.exec(), dialog.plan
        dialog.deleteLater()
        if accepted:
            edit, warnings = import_edit(session.project, plan)
            for message in dict.fromkeys((*map(str, plan.failures), *warnings)):
                session.noted.emit(message)
            if edit is None:
                session.noted.emit("Nothing new to import")
            elif session.edit(lambda: edit):
                session.noted.emit(edit.label.replace("Import", "Imported", 1))
