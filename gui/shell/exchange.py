"""Files that go into or out of a project.

Readers and writers are imported on first use, for a fast start.
"""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject, QSettings, Signal
from PySide6.QtWidgets import QFileDialog, QMessageBox, QWidget

from core.models.card import Card
from core.progress import Progress
from core.steps.catalogue import load_flow
from core.steps.keeping import with_restored
from core.steps.run import Run
from gui.state.jobs import Jobs
from gui.state.session import Session
from gui.widgets import listing

if TYPE_CHECKING:
    from project_files.imports.importing import ImportPlan

_RECIPES = "Recipes (*.json);;All files (*)"


class Exchange(QObject):
    """Imports measurements, exports cards, and saves and loads recipes."""

    imported = Signal(list)  # the names of the new measurements

    def __init__(self, session: Session, settings: QSettings, window: QWidget) -> None:
        super().__init__(window)
        self._session, self._settings, self._window = session, settings, window
        # Apart from the session's jobs: an edit must not cancel an import.
        self.jobs = Jobs(self)
        self.jobs.failed.connect(session.failed)

    @property
    def settings(self) -> QSettings:
        """What is kept between runs."""
        return self._settings

    def import_files(self) -> None:
        """Ask for measurement files, and import them."""
        from project_files.readers.formats import FORMATS, SUFFIXES

        named = {name: suffixes for name, (suffixes, _) in FORMATS.items()}
        named = {"Measurements": SUFFIXES, **named}
        kinds = [f"{name} (*{' *'.join(suffixes)})" for name, suffixes in named.items()]
        filters = ";;".join([*kinds, "All files (*)"])
        folder = str(self.folder)
        if names := QFileDialog.getOpenFileNames(self._window, "Import files", folder, filters)[0]:
            self.import_paths([Path(name) for name in names])

    def import_folder(self) -> None:
        """Ask for a folder, and import what is in it."""
        folder = str(self.folder)
        if name := QFileDialog.getExistingDirectory(self._window, "Import folder", folder):
            self.import_paths([Path(name)])

    def import_paths(self, paths: Sequence[Path]) -> None:
        """Read files and folders as a job, then show how they become devices."""
        flow = self._session.flow
        self._settings.setValue("folder", str(paths[0].parent))

        def read(progress: Progress) -> "ImportPlan":
            from project_files.imports.importing import scan

            plan = scan(paths, progress=progress)
            load_flow(flow)  # Slow the first time, so better here than on the GUI thread.
            return plan

        self.jobs.start("Reading", read, self._preview, queue=True)

    def import_facts(self) -> None:
        """Ask for a table of device facts, and give them to the project's devices."""
        from project_files.imports.facts import facts_edit
        from project_files.readers.fact_table import read_fact_table

        session = self._session
        if path := self.ask("Import device facts", listing.TABLES):
            with session.reporting():
                edit, warnings = facts_edit(session.project, read_fact_table(path))
                if edit is None:
                    warnings.append("The devices have these facts already")
                elif session.edit(lambda: edit):
                    warnings.append(edit.label.replace("Edit", "Changed", 1))
                for message in warnings:
                    session.noted.emit(message)

    def export_facts(self) -> None:
        """Write the table of every device's facts, to fill in and import again."""
        from project_files.writers.fact_table import save_facts

        if path := self.ask("Export device facts", "CSV (*.csv)", "devices.csv"):
            with self._session.reporting():
                save_facts(list(self._session.project.devices.values()), path)
                self._session.noted.emit(f"Wrote the devices' facts to {path}")

    def save_recipe(self) -> None:
        """Write the recipe that replays to the present card."""
        from project_files.store.recipes import save_recipe

        run = self._session.run
        if run and self._up_to_date("Save the recipe"):
            path = self.ask("Save recipe", _RECIPES, f"{run.flow.key}-recipe.json")
            if path:
                with self._session.reporting():
                    save_recipe(run.replay_recipe, path)
                    self._session.noted.emit(f"Saved the recipe as {path}")

    def load_recipe(self) -> None:
        """Replace the recipe of the device in view."""
        from project_files.store.recipes import load_recipe

        session, run = self._session, self._session.run
        if run and (path := self.ask("Load recipe", _RECIPES)):
            run = session.run or run  # A job may have ended while the dialog was open.
            note = f"Loaded the recipe {path}; Run all replays it"
            session.edit_slowly("Load recipe", lambda: run.set_recipe(load_recipe(path)), note)

    def with_card_on_screen(self, verb: str, then: Callable[[], None]) -> None:
        """Go on once the card and the screen agree. Values in view are accepted only if asked."""
        doubt = "The values in view have not been accepted, so they are not in the card."
        if not self._session.unaccepted or self._confirm(f"{doubt}\n\nAccept them, and {verb}?"):
            self._session.settle(then)

    def export(self) -> None:
        """Write the card on screen for a simulator."""
        self.with_card_on_screen("export it", self._export_present)

    def export_kept(self, name: str) -> None:
        """Write a kept card as it was kept."""
        project, kept = self._session.project, self._session.project.kept[name]

        def data() -> object:
            """Only a small-signal card needs its data, for the measured frequencies."""
            if kept.cards[0].bias is None:
                return None
            return Run(with_restored(project, name), kept.flow, kept.subject).data

        self._export(name, kept.cards, data)

    def _export_present(self) -> None:
        session, run = self._session, self._session.run
        if not self._up_to_date("Export", run.pending if run else ()):
            return
        # The run's cards have their verdicts even if the project was saved without.
        cards = (run.extraction if run else session.project.extraction(*session.place[:2])).cards
        self._export(session.subject, cards, lambda: run.data if run else None)

    def _export(self, title: str, cards: Sequence[Card], data: Callable[[], object]) -> None:
        from gui.steps.export_dialog import ExportDialog
        from project_files.cards.export import export_cards

        session = self._session
        dialog = ExportDialog(title, self._window, self.folder, cards, session.bias)
        if not dialog.ask():
            return
        form, path, name, bias = dialog.format, dialog.path, dialog.name, dialog.bias
        self._settings.setValue("folder", str(path.absolute().parent))

        def report(notices: Sequence[str]) -> None:
            where = f" at {listing.describe_values(bias)}" if bias else ""
            for message in (*notices, f"Exported {name}{where} to {path}"):
                session.noted.emit(message)
            session.exported.emit(cards, path)

        write = partial(export_cards, cards, form, path, name, bias)
        if dialog.as_original and cards[0].foundry:
            name = cards[0].foundry.device
            write = partial(export_cards, cards, "", path, None, None, as_original=True)
        self.jobs.start("Exporting", lambda _: write(data()), report, queue=True)

    @property
    def folder(self) -> Path:
        """Where the last file was read or written."""
        return Path(str(self._settings.value("folder", "")))

    def ask(
        self,
        title: str,
        kinds: str,
        name: str = "",
        parent: QWidget | None = None,
    ) -> Path | None:
        """A file to read or, given a `name` to suggest, to write."""
        dialog = QFileDialog(parent or self._window, title, str(self.folder), kinds)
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

    def _up_to_date(self, verb: str, pending: Sequence[str] = ()) -> bool:
        """Ask before writing out a card that is stale, not in view, or lacks `pending` steps."""
        session = self._session
        if session.project.extraction(session.flow, session.subject).stale_steps:
            doubt = "Some steps are stale: the card predates the latest changes."
            doubt += " Run all brings it up to date."
        elif session.proposal:
            doubt = "The values in view have not been accepted, so they are not in the card."
        elif pending and session.run:
            titles = ", ".join(f"“{session.run.steps[key].title}”" for key in pending[:3])
            more = " and more" if len(pending) > 3 else ""
            doubt = f"The card is not complete: it lacks {titles}{more}."
        else:
            return True
        return self._confirm(f"{doubt}\n\n{verb} anyway?")

    def _confirm(self, question: str) -> bool:
        answer = QMessageBox.question(self._window, "Pinchoff", question)
        return answer == QMessageBox.StandardButton.Yes

    def _preview(self, plan: "ImportPlan") -> None:
        from gui.imports.dialog import ImportDialog
        from project_files.imports.importing import import_edit

        dialog = ImportDialog(plan, self._window)
        if not dialog.ask():
            return
        session, plan = self._session, dialog.plan
        before = session.project.measurements
        edit, warnings = import_edit(session.project, plan)
        for message in dict.fromkeys((*map(str, plan.failures), *warnings)):
            session.noted.emit(message)
        if edit is None:
            session.noted.emit("Nothing new to import")
        elif session.edit(lambda: edit):
            session.noted.emit(edit.label.replace("Import", "Imported", 1))
            added = [name for name in session.project.measurements if name not in before]
            self.imported.emit(added)
