"""The import preview: how files become devices, corrected before they enter the project."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QItemSelection, QItemSelectionModel, QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QFileDialog,
    QHBoxLayout,
    QLineEdit,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QSplitter,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from core.data.device import Device
from core.data.device_facts import further_facts
from core.data.units import format_value
from core.errors import PinchoffError
from core.progress import Progress, silent
from gui.imports.corrections import Corrections, shown_further
from gui.imports.origins import Question, make_origin_list, show_origins
from gui.imports.wizard import ImportWizard
from gui.state.jobs import Jobs
from gui.widgets import listing
from gui.widgets.controls import label_for, show_fraction
from gui.widgets.dialog import Dialog, fit_to_screen
from gui.widgets.listing import KEY, children
from project_files.imports.importing import ImportPlan, PlannedFile, scan
from project_files.readers.fact_table import read_fact_table
from project_files.readers.formats import is_table
from project_files.readers.tables import AUTOMATIC, UnmappedError
from project_files.text_tables import counted

_HEADERS = (
    "Device and its files",
    "Type",
    "Role",
    "W",
    "L",
    "nf",
    "m",
    "T",
    "Content",
    "Place and layout",
    "Warnings",
)
_OPEN_BELOW = 16  # files: a longer preview starts with its devices closed
_WIDEST = 140  # pixels of a column
_AT_ONCE = 100  # files: a longer plan is worked out again as a job


class ImportDialog(Dialog):
    """`plan` is the plan as corrected, without the files that the user left out."""

    def __init__(self, plan: ImportPlan, parent: QWidget | None = None) -> None:
        super().__init__("Import", parent)
        fit_to_screen(self, 1500, 860)
        self.plan = plan
        self._earlier: list[ImportPlan] = []
        self.summary = listing.plain_label()
        self.filter = QLineEdit(clearButtonEnabled=True)
        self.filter.setPlaceholderText("Name, type, size or temperature")
        self.filter.setFixedWidth(320)
        self.progress = QProgressBar(textVisible=False, maximum=0)
        self.progress.setMaximumSize(160, 14)
        self.view = listing.make_list(_HEADERS, nested=True)
        self.view.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.view.header().setMinimumSectionSize(30)
        self.problems = QPlainTextEdit(readOnly=True)
        self.origins = make_origin_list()
        self.question = Question()
        self.corrections = Corrections()
        self.jobs, self._mapping = Jobs(self), AUTOMATIC
        self.wizard = QPushButton("&Wizard…")
        self.wizard.setToolTip("See and map the tables of the selected files, or of all")
        self.facts = QPushButton("Table of fa&cts…")
        self.facts.setToolTip("Take sizes, stress distances, wafers and dies from a table")
        self.leave_out = QPushButton("&Leave out")
        self.leave_out.setToolTip("Do not import the selected files")
        self.undo = QPushButton("&Undo")
        self.undo.setToolTip("Take back the last change")
        self._lay_out()

        self.filter.textChanged.connect(self._apply_filter)
        self.view.itemSelectionChanged.connect(self._show_selection)
        self.corrections.changed.connect(self._update_buttons)
        self.corrections.apply.clicked.connect(self._correct)
        self.question.answered.connect(self._answer)
        self.leave_out.clicked.connect(self._leave_out)
        self.wizard.clicked.connect(self._open_wizard)
        self.facts.clicked.connect(self._read_facts)
        self.jobs.failed.connect(self._complain)
        self.jobs.busy_changed.connect(self._update_buttons)
        self.jobs.progressed.connect(self._show_progress)
        self.undo.clicked.connect(self._undo)
        self._show(plan)
        self.view.setFocus()
        if any(isinstance(error, UnmappedError) for error in plan.failures):
            QTimer.singleShot(0, self, self._open_wizard)

    def done(self, result: int) -> None:
        self.jobs.shut_down()
        super().done(result)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Enter in a field belongs to that field; it must not start the import."""
        entered = event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
        if entered and self.filter.hasFocus():
            self.view.selectAll()
        elif entered and self.corrections.isAncestorOf(self.focusWidget()):
            self.corrections.apply.click()
        elif event.key() == Qt.Key.Key_Delete and self.view.hasFocus():
            self.leave_out.click()
        else:
            super().keyPressEvent(event)

    def _lay_out(self) -> None:
        top, bottom = QHBoxLayout(), QHBoxLayout()
        top.addWidget(self.summary, 1)
        for part in (self.progress, label_for("&Filter", self.filter), self.filter):
            top.addWidget(part)
        for widget in (self.wizard, self.facts, self.leave_out, self.undo, self.buttons):
            bottom.addWidget(widget)
        splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        splitter.addWidget(self.view)
        details = QSplitter(childrenCollapsible=False)
        details.addWidget(self.origins)
        details.addWidget(self.problems)
        details.setSizes([500, 700])
        splitter.addWidget(details)
        splitter.setStretchFactor(0, 1)
        splitter.setSizes([250, 220])
        layout = QVBoxLayout(self)
        layout.addLayout(top)
        layout.addWidget(splitter, 1)
        layout.addWidget(self.question)
        layout.addWidget(self.corrections)
        layout.addLayout(bottom)

    def _devices(self) -> list[QTreeWidgetItem]:
        return children(self.view.invisibleRootItem())

    def _selected(self) -> list[int]:
        """The indices of the selected files. A device stands for those that the filter shows."""
        rows = [row for item in self.view.selectedItems() for row in children(item) or [item]]
        return sorted({row.data(0, KEY) for row in rows if not row.isHidden()})

    def _show(self, plan: ImportPlan, selected: Sequence[int] = ()) -> None:
        self.plan = plan
        grouped: dict[str, list[int]] = {}
        for index, file in enumerate(plan.files):
            grouped.setdefault(file.device.name, []).append(index)
        opened = {item.text(0) for item in self._devices() if item.isExpanded()}
        scroll = self.view.verticalScrollBar().value()
        with QSignalBlocker(self.view):
            self.view.clear()
            devices = [plan.files[indices[0]].device for indices in grouped.values()]
            for device in sorted(devices, key=listing.device_order):
                self.view.addTopLevelItem(self._device_row(device.name, grouped[device.name]))
            for item in self._devices():
                item.setExpanded(item.text(0) in opened or len(plan.files) < _OPEN_BELOW)
            listing.fit_columns(self.view, widest=_WIDEST)
            self.view.setColumnWidth(0, self.width() // 3)
            # Files show their sweeps here, and to open every device and measure them is slow.
            self.view.setColumnWidth(_HEADERS.index("Content"), _WIDEST + 40)
            is_placed = any(map(further_facts, devices))
            self.view.setColumnHidden(_HEADERS.index("Place and layout"), not is_placed)
            self.view.resizeColumnToContents(_HEADERS.index("Place and layout"))
            self.view.verticalScrollBar().setValue(scroll)
            self._select(set(selected))
        self._show_problems(len(grouped))
        self.question.show_files(plan.files)
        self._apply_filter()

    def _select(self, indices: set[int]) -> None:
        chosen: list[QTreeWidgetItem] = []
        for item in self._devices():
            rows = [row for row in children(item) if row.data(0, KEY) in indices]
            if 0 < len(rows) < item.childCount():
                item.setExpanded(True)
            chosen += [item] if len(rows) == item.childCount() else rows
        selection = QItemSelection()
        for row in chosen:
            last = self.view.indexFromItem(row, len(_HEADERS) - 1)
            selection.select(self.view.indexFromItem(row), last)
        only_these = QItemSelectionModel.SelectionFlag.ClearAndSelect
        self.view.selectionModel().select(selection, only_these)
        if chosen:
            self.view.scrollToItem(chosen[0])

    def _device_row(self, name: str, indices: Sequence[int]) -> QTreeWidgetItem:
        """A device, with the plan's files of these indices under it."""
        files = [self.plan.files[index] for index in indices]
        item = self._row(name, files, whole=True)
        for index, file in zip(indices, files, strict=True):
            row = self._row(Path(file.path).name, [file], whole=False)
            row.setData(0, KEY, index)
            item.addChild(row)
        return item

    def _row(self, name: str, files: Sequence[PlannedFile], whole: bool) -> QTreeWidgetItem:
        """A row for a `whole` device, or for one file. Files that disagree show all values."""
        devices = [file.device for file in files]
        measurements = [measurement for file in files for measurement in file.measurements]
        warnings = [warning for file in files for warning in file.warnings]
        temperatures = _distinct(map(format_value, sorted({m.temp for m in measurements})))
        sweeps = map(listing.describe_sweep, measurements)
        texts = [
            name,
            _distinct(listing.POLARITIES[device.polarity] for device in devices),
            _distinct(device.role.value for device in devices),
            _distinct(map(listing.length, dict.fromkeys(device.w for device in devices))),
            _distinct(map(listing.length, dict.fromkeys(device.l for device in devices))),
            _distinct(str(device.nf) for device in devices),
            _distinct(str(device.m) for device in devices),
            f"{temperatures} °C",
            counted(len(files), "file") if whole else _distinct(sweeps),
            _further(devices[0]) if whole else "",
            counted(len(warnings), "warning") if whole and warnings else "; ".join(warnings),
        ]
        row = QTreeWidgetItem(texts)
        row.setToolTip(0, listing.tooltip(name if whole else str(files[0].path)))
        if warnings:
            row.setToolTip(len(texts) - 1, listing.tooltip(*dict.fromkeys(warnings)))
            row.setForeground(len(texts) - 1, listing.alert_colour(self))
        return row

    def _show_problems(self, devices: int) -> None:
        files, failures = self.plan.files, self.plan.failures
        warned: dict[str, list[str]] = {}
        for file in files:
            for warning in file.warnings:
                warned.setdefault(warning, []).append(Path(file.path).name)
        lines = [f"Not read: {failure}" for failure in failures]
        lines += [f"Skipped: {error}" for error in self.plan.skipped]
        lines += [f"Warning: {warning}" for warning in self.plan.warnings]
        for warning, names in warned.items():
            others = f" and {counted(len(names) - 1, 'other file')}" if len(names) > 1 else ""
            lines.append(f"Warning: {names[0]}{others}: {warning}")
        self.problems.setPlainText("\n".join(lines))
        self.problems.setVisible(bool(lines))
        read = f"{counted(len(files), 'file')} in {counted(devices, 'device')}."
        parts = [read if files else "Nothing to import."]
        if failures:
            parts.append(f"{counted(len(failures), 'file')} could not be read.")
        if doubtful := sum(bool(file.warnings) for file in files):
            parts.append(f"Warnings on {counted(doubtful, 'file')}.")
        self.summary.setText(" ".join(parts))

    def _apply_filter(self) -> None:
        for item in self._devices():
            for row in children(item):
                text = " ".join([item.text(0), *map(row.text, range(len(_HEADERS)))])
                row.setHidden(not listing.matches(self.filter.text(), text))
            hidden = [row.isHidden() for row in children(item)]
            item.setHidden(all(hidden))
            if any(hidden) and not all(hidden):
                item.setExpanded(True)
        self._show_selection()

    def _show_selection(self) -> None:
        selected = [self.plan.files[index] for index in self._selected()]
        self.corrections.show_files(selected)
        shown = selected or self.plan.files[:1]
        show_origins(self.origins, shown)
        whose = shown[0].path.name if len(shown) == 1 else counted(len(shown), "file")
        self.origins.headerItem().setText(2, f"Comes from, for {whose}")
        self._update_buttons()

    def _update_buttons(self) -> None:
        self.progress.setVisible(self.jobs.busy)
        self.leave_out.setEnabled(bool(self._selected()) and not self.jobs.busy)
        self.wizard.setEnabled(bool(self.plan.files or self._unread()) and not self.jobs.busy)
        self.facts.setEnabled(bool(self.plan.files) and not self.jobs.busy)
        self.undo.setEnabled(bool(self._earlier) and not self.jobs.busy)
        self.ok.setText(f"Import {counted(len(self.plan.files), 'file')}")
        # A correction that was typed but not applied would otherwise be lost without a word.
        unapplied = self.corrections.overrides()
        self.ok.setEnabled(bool(self.plan.files) and not unapplied and not self.jobs.busy)

    def _show_progress(self, fraction: float) -> None:
        show_fraction(self.progress, fraction)

    def _complain(self, problem: str) -> None:
        listing.show_problem(self.corrections.status, problem)

    def _replan(
        self,
        work: Callable[[Progress], ImportPlan],
        corrected: Sequence[int] = (),
        slow: bool = False,
    ) -> None:
        """Show the plan that `work` gives, as a change that can be undone.

        The `corrected` files stay selected.
        """

        def show(plan: ImportPlan) -> None:
            self._earlier.append(self.plan)
            if corrected:
                self.corrections.clear()
            self._show(plan, corrected)

        if self.jobs.busy:
            return
        if slow or len(self.plan.files) > _AT_ONCE:
            self.jobs.start("Planning", work, show)
            return
        try:
            show(work(silent))
        except PinchoffError as error:
            self._complain(str(error))

    def _correct(self) -> None:
        plan, selected, overrides = self.plan, self._selected(), self.corrections.overrides()
        self._replan(lambda _: plan.corrected(selected, overrides), selected)

    def _answer(self, indices: list[int], setting: dict[str, str]) -> None:
        plan = self.plan
        self._replan(lambda _: plan.corrected(indices, setting), indices)

    def _read_facts(self) -> None:
        plan, title = self.plan, "Table of device facts"
        folder = str(plan.files[0].path.parent)
        if name := QFileDialog.getOpenFileName(self, title, folder, listing.TABLES)[0]:
            self._replan(lambda _: plan.described(read_fact_table(Path(name))))

    def _unread(self) -> list[Path]:
        """The tables that another mapping might read."""
        paths = (Path(error.path) for error in (*self.plan.failures, *self.plan.skipped))
        return [path for path in paths if is_table(path) and path.is_file()]

    def _open_wizard(self) -> None:
        files = self.plan.files
        chosen = [files[index].path for index in self._selected()]
        chosen = chosen or [*self._unread(), *(file.path for file in files)]
        paths = list(dict.fromkeys(chosen))
        wizard = ImportWizard(paths, self._mapping, self)
        if wizard.ask():
            plan, mapping = self.plan, wizard.mapping
            self._mapping = mapping

            def read_again(progress: Progress) -> ImportPlan:
                return plan.replaced(paths, scan(paths, progress=progress, mapping=mapping))

            self._replan(read_again, slow=True)

    def _leave_out(self) -> None:
        gone = set(self._selected())
        kept = (file for index, file in enumerate(self.plan.files) if index not in gone)
        rest = replace(self.plan, files=tuple(kept))
        # Planned again: a device may have had its size or role from a file that is left out.
        self._replan(lambda _: rest.corrected((), {}))

    def _undo(self) -> None:
        self._show(self._earlier.pop())


def _further(device: Device) -> str:
    return ", ".join(f"{key} {shown_further(device, key)}" for key in further_facts(device))


def _distinct(texts: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(texts))
