"""The import preview: how files become devices, with corrections before anything enters the project."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import QItemSelection, QItemSelectionModel, QSignalBlocker, Qt, QTimer
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QLineEdit,
    QPlainTextEdit,
    QPushButton,
    QSplitter,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from core.data.units import format_value
from core.errors import PinchoffError
from gui import listing
from gui.import_corrections import Corrections
from gui.import_wizard import ImportWizard
from gui.jobs import Jobs
from gui.listing import KEY, children, counted
from project_files.importing import ImportPlan, PlannedFile, scan
from project_files.readers.formats import is_table
from project_files.readers.tables import AUTOMATIC, UnmappedError

_HEADERS = ("Device and its files", "Type", "Role", "W", "L", "nf", "m", "T", "Content", "Warnings")
_OPEN_BELOW = 16  # files: a longer preview starts with its devices closed


class ImportDialog(QDialog):
    """`plan` is the plan as corrected, without the files that the user left out."""

    def __init__(self, plan: ImportPlan, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Import")
        self.resize(1240, 660)
        self.plan = plan
        self._earlier: list[ImportPlan] = []
        self.summary = listing.plain_label()
        self.filter = QLineEdit(placeholderText="Filter by name, type, size or temperature", clearButtonEnabled=True)
        self.filter.setFixedWidth(320)
        self.view = listing.make_list(_HEADERS, nested=True)
        self.view.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.view.header().setMinimumSectionSize(30)
        self.problems = QPlainTextEdit(readOnly=True)
        self.corrections = Corrections()
        self.jobs, self._mapping = Jobs(self), AUTOMATIC
        self.wizard = QPushButton("&Wizard…", autoDefault=False)
        self.wizard.setToolTip("See the table and plot of the selected files, or of all; map their columns and names")
        self.leave_out = QPushButton("&Leave out", autoDefault=False)
        self.leave_out.setToolTip("Do not import the selected files")
        self.undo = QPushButton("&Undo", autoDefault=False)
        self.undo.setToolTip("Take back the last change")
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel)
        self._lay_out()

        self.filter.textChanged.connect(self._apply_filter)
        self.view.itemSelectionChanged.connect(self._show_selection)
        self.corrections.changed.connect(self._update_buttons)
        self.corrections.apply.clicked.connect(self._correct)
        self.leave_out.clicked.connect(self._leave_out)
        self.wizard.clicked.connect(self._open_wizard)
        self.jobs.failed.connect(self.problems.setPlainText)
        self.undo.clicked.connect(self._undo)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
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
        top.addWidget(self.filter)
        for widget in (self.wizard, self.leave_out, self.undo, self.buttons):
            bottom.addWidget(widget)
        splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        splitter.addWidget(self.view)
        splitter.addWidget(self.problems)
        splitter.setSizes([340, 90])
        layout = QVBoxLayout(self)
        layout.addLayout(top)
        layout.addWidget(splitter, 1)
        layout.addWidget(self.corrections)
        layout.addLayout(bottom)

    def _devices(self) -> list[QTreeWidgetItem]:
        return children(self.view.invisibleRootItem())

    def _selected(self) -> list[int]:
        """The indices of the selected files; a device stands for those of its files that the filter shows."""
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
            for name in sorted(grouped, key=lambda name: listing.device_order(plan.files[grouped[name][0]].device)):
                item = self._row(name, [plan.files[index] for index in grouped[name]], whole=True)
                for index in grouped[name]:
                    row = self._row(Path(plan.files[index].path).name, [plan.files[index]], whole=False)
                    row.setData(0, KEY, index)
                    item.addChild(row)
                self.view.addTopLevelItem(item)
            self.view.expandAll()
            listing.fit_columns(self.view, widest=140)
            self.view.setColumnWidth(0, self.width() // 3)
            for item in self._devices():
                item.setExpanded(item.text(0) in opened or len(plan.files) < _OPEN_BELOW)
            self.view.verticalScrollBar().setValue(scroll)
            self._select(set(selected))
        self._show_problems(len(grouped))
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
            selection.select(self.view.indexFromItem(row), self.view.indexFromItem(row, len(_HEADERS) - 1))
        self.view.selectionModel().select(selection, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        if chosen:
            self.view.scrollToItem(chosen[0])

    def _row(self, name: str, files: Sequence[PlannedFile], whole: bool) -> QTreeWidgetItem:
        """A row for a `whole` device, or for one file. Files that disagree show all of their values."""
        devices = [file.device for file in files]
        measurements = [measurement for file in files for measurement in file.measurements]
        warnings = [warning for file in files for warning in file.warnings]
        temperatures = _distinct(format_value(temp) for temp in sorted(m.temp for m in measurements))
        texts = [
            name,
            _distinct(listing.POLARITIES[device.polarity] for device in devices),
            _distinct(device.role.value for device in devices),
            _distinct(listing.length(device.w) for device in devices),
            _distinct(listing.length(device.l) for device in devices),
            _distinct(str(device.nf) for device in devices),
            _distinct(str(device.m) for device in devices),
            f"{temperatures} °C",
            counted(len(files), "file") if whole else _distinct(map(listing.describe_sweep, measurements)),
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
        for warning, names in warned.items():
            others = f" and {counted(len(names) - 1, 'other file')}" if len(names) > 1 else ""
            lines.append(f"Warning: {names[0]}{others}: {warning}")
        self.problems.setPlainText("\n".join(lines))
        self.problems.setVisible(bool(lines))
        parts = [f"{counted(len(files), 'file')} in {counted(devices, 'device')}." if files else "Nothing to import."]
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
        self.corrections.show_files([self.plan.files[index] for index in self._selected()])
        self._update_buttons()

    def _update_buttons(self) -> None:
        self.leave_out.setEnabled(bool(self._selected()))
        self.wizard.setEnabled(bool(self.plan.files or self._unread()) and not self.jobs.busy)
        self.undo.setEnabled(bool(self._earlier))
        button = self.buttons.button(QDialogButtonBox.StandardButton.Ok)
        button.setText(f"Import {counted(len(self.plan.files), 'file')}")
        # A correction that was typed but not applied would otherwise be lost without a word.
        button.setEnabled(bool(self.plan.files) and not self.corrections.overrides() and not self.jobs.busy)

    def _correct(self) -> None:
        selected = self._selected()
        try:
            corrected = self.plan.corrected(selected, self.corrections.overrides())
        except PinchoffError as error:
            listing.show_problem(self.corrections.status, str(error))
            return
        self._earlier.append(self.plan)
        self.corrections.clear()
        self._show(corrected, selected)

    def _unread(self) -> list[Path]:
        """The tables that another mapping might read."""
        paths = (Path(error.path) for error in (*self.plan.failures, *self.plan.skipped))
        return [path for path in paths if is_table(path) and path.is_file()]

    def _open_wizard(self) -> None:
        files = self.plan.files
        chosen = [files[index].path for index in self._selected()] or [*self._unread(), *(file.path for file in files)]
        paths = list(dict.fromkeys(chosen))
        wizard = ImportWizard(paths, self._mapping, self)
        if wizard.exec():
            mapping = self._mapping = wizard.mapping

            def show(fresh: ImportPlan) -> None:
                self._earlier.append(self.plan)
                self._show(self.plan.replaced(paths, fresh))

            self.jobs.start("Reading", lambda progress: scan(paths, progress=progress, mapping=mapping), show)
            self.summary.setText(f"Reading {counted(len(paths), 'file')}…")
            self._update_buttons()

    def _leave_out(self) -> None:
        gone = set(self._selected())
        self._earlier.append(self.plan)
        kept = tuple(file for index, file in enumerate(self.plan.files) if index not in gone)
        # Planned again, as a device may have had its size or role from a file that is now left out.
        self._show(replace(self.plan, files=kept).corrected((), {}))

    def _undo(self) -> None:
        self._show(self._earlier.pop())


def _distinct(texts: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(texts))
