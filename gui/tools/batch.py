"""One recipe on many devices: choose them, run, and read the results as a table and as plots."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QSpinBox,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from core.batch.results import Results
from core.batch.running import Batch, Store, choose_subjects, run_batch
from core.cores import usable_cores
from core.errors import PinchoffError
from core.progress import Progress
from core.project.recipe import Recipe
from core.project.specification import LIBRARY
from core.project.state import Project
from core.steps.catalogue import FLOWS
from core.steps.run import Run
from gui.state.host import Host
from gui.tools.batch_table import ResultTable
from gui.tools.bench_window import SideWindow
from gui.widgets.controls import bullets, choice_box, fill, offer, text_table
from gui.widgets.eliding import breakable
from gui.widgets.listing import plain_label
from project_files.store.batch_store import FolderStore, write_csv
from project_files.store.recipes import load_recipe
from project_files.text_tables import counted

_DEFAULTS, _EVERY, _STRONGEST = "The flow's defaults", "All parameters", "Strongest pairs"
_MOST_PLOTS, _PAIRS = 12, 6
_LONGEST_LIMIT = 86400  # s: a day
_START = "Choose a recipe and the devices, and press Run."
_OUTDATED = "The project has changed since these results. Run brings them up to date."
_CANCELLED = "Cancelled. Finished devices are kept: Run goes on with the others."
_NO_PAIR = "There is no such pair on three or more cards."


class BatchWindow(SideWindow):
    """Cards enter the project as one edit when the batch ends, and wait in a store until then."""

    def __init__(self, window: Host) -> None:
        super().__init__(window, "Batch")
        self.batch: Batch | None = None
        self.results = Results(())
        self._editor = self.session.editor
        self._memory = Store()  # for a project that has no file
        self._source = self.session.project  # that the results are of
        # By label: a subject whose recipe to take, or the recipe itself.
        self._recipes: dict[str, str | Recipe] = {}
        self._loaded: dict[str, Recipe] = {}
        self._lay_out_controls()
        self._lay_out_results()
        self.flow.activated.connect(self._offer_recipes)
        self.load.clicked.connect(self._load_recipe)
        for field in (self.match, self.per):
            field.editingFinished.connect(self._count)
        self.scheduler.textChanged.connect(lambda text: self.cores.setEnabled(not text.strip()))
        self.run.clicked.connect(lambda: self._start(self.again.isChecked()))
        self.export.clicked.connect(self._export)
        self.with_flagged.toggled.connect(self._show_results)
        self.bias.activated.connect(self._take_bias)
        for box in (self.kind, self.first, self.second):
            box.activated.connect(self._draw)
        self.tabs.currentChanged.connect(self._draw)
        self.table.opened.connect(self._open_subject)
        self.jobs.busy_changed.connect(lambda: self.run.setEnabled(not self.jobs.busy))
        self._show_results()

    def _lay_out_controls(self) -> None:
        self.flow, self.recipe = choice_box(), choice_box()
        self.load = QPushButton("Load a recipe…")
        for key, entry in FLOWS.items():
            if key != LIBRARY:  # it is made of cards, and a batch hands out devices
                self.flow.addItem(entry.title, key)
        self.flow.setCurrentIndex(max(self.flow.findData(self.session.flow), 0))
        self.match = QLineEdit(placeholderText="all, or parts of names: a; b")
        self.per = QLineEdit(placeholderText=r"optional, such as die\d+_")
        self.per.setToolTip("A regular expression: each text that it finds in names gets a card")
        self.cores = QSpinBox(minimum=1, maximum=usable_cores(), value=usable_cores())
        self.scheduler = QLineEdit(placeholderText="optional: tcp://host:8786")
        self.scheduler.setToolTip("The scheduler of a Dask cluster to run on. It must be one that you trust.")
        self.time_limit = QSpinBox(minimum=0, maximum=_LONGEST_LIMIT, singleStep=60, suffix=" s")
        self.time_limit.setSpecialValueText("none")
        self.time_limit.setToolTip("A device that runs for longer is stopped, and fails")
        self.again, self.chosen = QCheckBox("Redo finished devices too"), plain_label()
        self.run, self.export = QPushButton("&Run"), QPushButton("&Export CSV…")
        self.default = self.run
        for label, widget in (
            ("Flow", self.flow),
            ("Recipe", self.recipe),
            ("", self.load),
            ("Devices", self.match),
            ("Dies", self.per),
            ("Cores", self.cores),
            ("Cluster", self.scheduler),
            ("Time limit", self.time_limit),
        ):
            self.form.addRow(label, widget)
        for whole in (self.again, self.chosen, self.run, self.notes, self.export):
            self.form.addRow(whole)

    def _lay_out_results(self) -> None:
        self.table, self.spreads = ResultTable(), text_table()
        self.tabs = QTabWidget(documentMode=True)
        self.bias, self.kind, self.first, self.second = (choice_box() for _ in range(4))
        self.with_flagged, self._against = QCheckBox("Count flagged values"), QLabel("against")
        self.with_flagged.setToolTip("Values that the table stars: at a limit, or not determined")
        self.kind.addItems(["Histograms", "Correlations"])
        self.bias.setAccessibleName("Bias")
        self.kind.setAccessibleName("Kind of plot")
        self.first.setAccessibleName("Y")
        self.second.setAccessibleName("X")
        page, choices, shared = QWidget(), QHBoxLayout(), QHBoxLayout()
        for widget in (self.kind, self.first, self._against, self.second):
            choices.addWidget(widget, widget is not self._against)
        layout = QVBoxLayout(page)
        layout.setContentsMargins(0, 4, 0, 0)
        layout.addLayout(choices)
        layout.addWidget(self.plots, 1)
        for view, title in ((self.table, "Table"), (self.spreads, "Statistics"), (page, "Plots")):
            self.tabs.addTab(view, title)
        self.bias.setMinimumContentsLength(18)
        corner = QWidget()
        corner.setLayout(shared)
        shared.setContentsMargins(0, 0, 0, 0)
        shared.addWidget(self.bias)
        shared.addWidget(self.with_flagged)
        self.tabs.setCornerWidget(corner, Qt.Corner.TopRightCorner)
        self.body.addWidget(self.tabs)

    def refresh(self) -> None:
        """Offer the project's recipes. Another project ends the batch, and drops its results."""
        if self._editor is not self.session.editor:
            self.jobs.cancel()
            self._editor, self._memory, self.batch = self.session.editor, Store(), None
            self._show_results()
        elif self._outdated:
            self.notes.setPlainText(_OUTDATED)
        self._offer_recipes()

    def complain(self, text: str) -> None:
        """Show why the batch stopped, and keep the last results."""
        self.notes.setPlainText(text)

    def _cancel(self) -> None:
        if self.jobs.busy:
            self.again.setChecked(False)
            self.notes.setPlainText(_CANCELLED)
        super()._cancel()

    def _offer_recipes(self) -> None:
        flow = self.flow.currentData()
        extractions = self.session.project.extractions
        own = {f"As for {subject}": subject for key, subject in extractions if key == flow}
        files = {label: recipe for label, recipe in self._loaded.items() if recipe.flow == flow}
        self._recipes = {_DEFAULTS: Recipe(flow), **files, **own}
        in_view = f"As for {self.session.subject}"
        offer(self.recipe, list(self._recipes), self.recipe.currentText(), in_view)
        self._count()

    def _load_recipe(self) -> None:
        if not (path := self.ask("Load recipe", "Recipes (*.json)")):
            return
        try:
            recipe = load_recipe(path)
        except PinchoffError as error:
            self.complain(str(error))
            return
        if recipe.flow not in FLOWS:
            self.complain(f"{path}: the recipe is for an unknown flow, {recipe.flow!r}")
            return
        self._loaded[label := f"File {path.name}"] = recipe
        self.flow.setCurrentIndex(self.flow.findData(recipe.flow))
        self._offer_recipes()
        self.recipe.setCurrentText(label)

    def _subjects(self) -> list[str]:
        matches = [text for part in self.match.text().split(";") if (text := part.strip())]
        flow = self.flow.currentData()
        return choose_subjects(self.session.project, flow, matches, self.per.text())

    def _count(self) -> None:
        try:
            names = self._subjects()
        except PinchoffError as error:
            self.chosen.setText(breakable(str(error)))
        else:
            first = breakable(", ".join(names[:3]))
            more = "…" if len(names) > 3 else ""
            self.chosen.setText(f"{counted(len(names), 'run')}: {first}{more}")

    def _start(self, again: bool) -> None:
        try:
            subjects = self._subjects()
        except PinchoffError as error:
            self.complain(str(error))
            return
        source = self._recipes[self.recipe.currentText()]
        self._launch(self.flow.currentData(), source, subjects, again)

    def _launch(self, flow: str, source: str | Recipe, subjects: list[str], again: bool) -> None:
        project, path = self.session.project, self._window.files.path
        scheduler, time_limit = self.scheduler.text().strip(), self.time_limit.value() or None
        cores = 0 if scheduler else self.cores.value()
        store = FolderStore(path) if path else self._memory

        def work(progress: Progress) -> tuple[Recipe, Batch]:
            recipe = source
            if not isinstance(recipe, Recipe):
                recipe = Run(project, flow, recipe).replay_recipe
            batch = run_batch(project, recipe, subjects, store, progress, cores, again, None, scheduler, time_limit)
            return recipe, batch

        self.notes.clear()
        self.jobs.start("Batch", work, partial(self._keep, project))

    @property
    def _outdated(self) -> bool:
        """Whether the project's data or cards are no longer those of the results."""
        if self.batch is None:
            return False
        return bool(self.batch.edit(self.session.project)) or not self._same_data(self._source)

    def _same_data(self, old: Project) -> bool:
        new = self.session.project
        parts = ("devices", "measurements", "masks")
        return all(getattr(old, part) is getattr(new, part) for part in parts)

    def _keep(self, source: Project, outcome: tuple[Recipe, Batch]) -> None:
        recipe, batch = outcome
        if not self._same_data(source):
            # It was edited meanwhile. Only the devices that this touched are redone.
            gone = source.devices.keys() - self.session.project.devices.keys()
            subjects = [each.subject for each in batch.outcomes if each.subject not in gone]
            self._launch(batch.flow, recipe, subjects, again=False)
            return
        self.batch, self._source = batch, source
        if edit := batch.edit(self.session.project):
            self.session.edit(lambda: edit)
        self._show_results()

    def _show_results(self) -> None:
        batch = self.batch
        self.results = Results.of(batch, self.with_flagged.isChecked()) if batch else Results(())
        self.table.show_results(self.results)
        self.export.setEnabled(batch is not None)
        lines = [_START]
        if batch:
            lines = [f"{batch.tally} (simulated data)" if self.results.simulated else batch.tally]
            lines += ["Double-click a row, or press Enter on it, to open its device."]
            lines += [f"• {o.subject} failed: {o.failure}" for o in batch.failed]
            lines += [f"\n{o.subject}\n{bullets(o.notes)}" for o in batch.outcomes if o.notes]
        self.notes.setPlainText("\n".join(lines))
        offer(self.bias, list(self.results.by_bias), self.bias.currentText())
        self.bias.setVisible(any(self.results.by_bias))
        self._take_bias()

    @property
    def _shown(self) -> Results:
        return self.results.by_bias.get(self.bias.currentText(), self.results)

    def _take_bias(self) -> None:
        shown = self._shown
        fill(self.spreads, shown.spread_table())
        names = [column.label for column in shown.comparable if column.kind != "bias"]
        offer(self.first, [_EVERY, *names], self.first.currentText())
        offer(self.second, [_STRONGEST, *names], self.second.currentText())
        self._draw()

    def _draw(self) -> None:
        if self.tabs.currentWidget() is not self.plots.parentWidget():
            return
        shown, pairing = self._shown, self.kind.currentIndex() == 1
        named = {column.label: column for column in shown.comparable}
        first, second = named.get(self.first.currentText()), named.get(self.second.currentText())
        parameters = [column for column in shown.comparable if column.kind == "parameter"]
        columns = [first] if first else parameters
        self.second.setVisible(pairing)
        self._against.setVisible(pairing)
        if not pairing:
            plots = [shown.histogram(column) for column in columns[:_MOST_PLOTS]]
        elif second:
            others = [column for column in columns[:_MOST_PLOTS] if column != second]
            plots = [shown.scatter(second, column) for column in others]
        else:
            pairs = [pair for pair in shown.strongest(len(named) ** 2) if first in (None, *pair)]
            # A parameter chosen by name goes on the y axis.
            pairs = [(y, x) if x == first else (x, y) for x, y in pairs[:_PAIRS]]
            plots = [shown.scatter(x, y) for x, y in pairs]
        if plots:
            self.plots.set_plots(plots)
        else:
            self.plots.show_message(_NO_PAIR if shown.columns else _START)
        if len(columns) > _MOST_PLOTS and (second or not pairing):
            shown_part = f"The first {_MOST_PLOTS} of {len(columns)} parameters"
            self.status.showMessage(f"{shown_part}; choose others by name")

    def _export(self) -> None:
        if path := self.ask("Export the results", "CSV (*.csv)", "batch.csv"):
            own = self._window.files.path
            if own and path.resolve() == own.resolve():
                self.status.showMessage(f"{path} is the project itself; choose another file")
                return
            with self.session.reporting():
                write_csv(self.results, path)
                self.status.showMessage(f"Wrote {path}")

    def _open_subject(self, subject: str) -> None:
        if self.batch:
            self.session.select(self.batch.flow, subject)
            self._window.activateWindow()
