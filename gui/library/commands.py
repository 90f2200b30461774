"""The library's commands of the Deliver menu."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QFileDialog, QFormLayout, QWidget

from core.errors import PinchoffError
from core.library.flow import LibraryFlow, set_tables
from core.library.library import Library
from core.progress import Progress
from core.project.edits import Edit
from core.project.specification import LIBRARY, Readings, Specification
from gui.library.targets_dialog import TargetsDialog
from gui.state.binding import NO_CARDS
from gui.state.host import Host
from gui.steps.export_dialog import ExportDialog
from project_files.cards.library import LIBRARY_FORMATS, export_library, usual_format
from project_files.readers.library_tables import read_readings

_TABLES = "Tables (*.csv *.txt *.tsv *.xlsx *.xls);;All files (*)"


class LibraryExportDialog(ExportDialog):
    """The subcircuits of a library have fixed names, so it asks only for the format and the file."""

    def __init__(self, library: Library, parent: QWidget, folder: Path) -> None:
        super().__init__(f"{library.data.flow}_library", parent, folder)
        self.setWindowTitle("Export library")
        self.format_box.setCurrentIndex(self.format_box.findData(usual_format(library)))
        for index in reversed(range(self.format_box.count())):
            if self.format_box.itemData(index) not in LIBRARY_FORMATS:
                self.format_box.removeItem(index)
        form = self.layout()
        assert isinstance(form, QFormLayout)
        form.setRowVisible(self.name_edit, False)
        self._show_verdict([library.card])


class LibraryCommands:
    """Each first goes to the library of the cards in view."""

    def __init__(self, window: Host) -> None:
        self._window, self._session = window, window.session

    def edit_targets(self) -> None:
        """Let the user type or import the targets, and then run every step."""
        self._in_library(self._edit_targets)

    def import_dies(self) -> None:
        """Replace the table of figures by die and by pair, and then run every step."""
        self._in_library(self._import_dies)

    def forget_dies(self) -> None:
        """Remove that table. The project's own dies and pairs still count."""
        self._in_library(lambda: self._store("Forget the table of dies", replace(self._tables, readings=())))

    def export(self) -> None:
        """Write the library, after running the steps that are not done."""
        self._in_library(partial(self._session.settle, self._complete))

    @property
    def _tables(self) -> Specification:
        return self._session.project.extraction(LIBRARY, self._session.subject).recipe.specification

    def _in_library(self, action: Callable[[], None]) -> None:
        session = self._session
        flows = LibraryFlow().subjects(session.project)
        if not flows:
            raise PinchoffError(NO_CARDS)
        if session.flow != LIBRARY or not (session.run or session.preparations.busy):
            session.select(
                LIBRARY,
                next(each for each in (session.flow, session.subject, flows[0]) if each in flows),
            )
        self._window.show_step()
        session.when_bound(action)

    def _edit_targets(self) -> None:
        run = self._session.run

        def ask_file(parent: QWidget) -> Path | None:
            return self._window.files.ask("Import targets", _TABLES, parent=parent)

        dialog = TargetsDialog(self._tables.targets, run.data if run else None, ask_file, self._window)
        if dialog.ask():
            self._store("Set the targets", replace(self._tables, targets=dialog.targets))

    def _import_dies(self) -> None:
        folder, warnings = str(self._window.files.folder), list[str]()
        names = QFileDialog.getOpenFileNames(self._window, "Import dies and pairs", folder, _TABLES)[0]
        place = self._session.place[:2]

        def read(progress: Progress) -> tuple[Readings, ...]:
            return read_readings([Path(name) for name in names], warnings.append)

        def store(readings: tuple[Readings, ...]) -> None:
            for warning in warnings:
                self._session.noted.emit(warning)
            self._session.select(*place)
            self._session.when_bound(
                lambda: self._store("Import dies and pairs", replace(self._tables, readings=readings))
            )

        if names:
            self._window.files.jobs.start("Reading", read, store, queue=True)

    def _store(self, label: str, tables: Specification) -> None:
        """One edit, then Run all as another, so that a cancelled run keeps what was typed."""
        session = self._session

        def run_all() -> None:
            if session.run and session.flow == LIBRARY and session.run.pending:
                session.run_all()

        def apply(edit: Edit) -> None:
            if session.edit(lambda: edit):
                session.when_bound(run_all)

        if tables == self._tables:
            run_all()
        else:
            make = partial(set_tables, session.project, session.subject, tables, label)
            session.preparations.start(label, lambda _: make(), apply)

    def _complete(self) -> None:
        session, run = self._session, self._session.run
        if run is None:
            session.failed.emit(session.obstacle)
        elif run.pending:
            session.jobs.start("Completing the library", run.run_all, lambda outcome: self._completed(outcome[0]))
        else:
            self._export(Library.of(run))

    def _completed(self, edit: Edit) -> None:
        if self._session.edit(lambda: edit):
            self._session.when_bound(self._complete)

    def _export(self, library: Library) -> None:
        files = self._window.files
        dialog = LibraryExportDialog(library, self._window, files.folder)
        if not dialog.ask():
            return
        form, path = dialog.format, dialog.path
        files.settings.setValue("folder", str(path.absolute().parent))
        write = partial(export_library, library, form, path)

        def report(_: object) -> None:
            self._session.noted.emit(f"Exported the library of {library.data.flow} to {path}")
            self._session.exported.emit((library.card,), path)

        files.jobs.start("Exporting", lambda _: write(), report, queue=True)
