"""The import wizard: a file's table and plot, with the mapping that reads it and its like."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QHBoxLayout,
    QLineEdit,
    QPlainTextEdit,
    QPushButton,
    QSpinBox,
    QSplitter,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from core.data.quantities import VOLTAGES, quantity
from core.data.units import format_value
from core.errors import PinchoffError
from gui.imports.blocks import BlockPanel
from gui.imports.columns import ColumnTable
from gui.plotting.grid import PlotGrid
from gui.state.jobs import Jobs
from gui.widgets import listing
from gui.widgets.controls import choice_box, label_for
from gui.widgets.dialog import Dialog, fit_to_screen
from gui.widgets.key_order import arrange_keys
from gui.widgets.theme import theme_in_use
from project_files.imports.importing import PlannedFile
from project_files.imports.preview import Preview, preview
from project_files.readers.delimited import Table
from project_files.readers.formats import is_table
from project_files.readers.mapping import ColumnMapping, TableMapping, load_mapping, save_mapping
from project_files.readers.patterns import suggested_pattern
from project_files.readers.tables import column_meanings, table_label
from project_files.text_tables import counted

_MAPPINGS = "Import mappings (*.json);;All files (*)"
_LISTED = 5  # devices, and measurements, that the notes describe
_COLUMNS_TAB, _BLOCKS_TAB = 0, 1
_VALUES = {
    "w": "W",
    "l": "L",
    "nf": "nf",
    "m": "m",
    "temp": "T in °C",
    "vg": "Vg",
    "vd": "Vd",
    "vs": "Vs",
    "vb": "Vb",
}
_PATTERN_HELP = (
    "Fields are {device} {w} {l} {nf} {m} {temp} {type} {vg} {vd} {vb}, and * is any text.\n"
    "{w:u} and {l:n} give the unit of a bare number."
)


class ImportWizard(Dialog):
    """`mapping` is as edited. Each change reads the file in view again, as a job."""

    def __init__(
        self,
        paths: Sequence[Path],
        mapping: TableMapping,
        parent: QWidget | None = None,
    ) -> None:
        super().__init__("Import wizard", parent)
        fit_to_screen(self, 1500, 860)
        self._paths, self.mapping = list(paths), mapping
        self.jobs = Jobs(self)
        self.file = choice_box()
        self.file.addItems([path.name for path in paths])
        self.header = QSpinBox(maximum=9999)
        self.header.setKeyboardTracking(False)
        self.header.setMinimumWidth(110)
        sweeps = {name: quantity(name).label for name in (*VOLTAGES, "freq")}
        self.sweep = _choice({"": "found", **sweeps})
        self.polarity = _choice({"": "found", "n": "nMOS", "p": "pMOS"})
        self.signs = QCheckBox("Give pMOS ma&gnitudes their signs")
        self.columns, self.plots = ColumnTable(), PlotGrid()
        self.blocks, self.tabs = BlockPanel(), QTabWidget(documentMode=True)
        self.tabs.addTab(self.columns, "Columns")
        self.tabs.addTab(self.blocks, "Blocks")
        self.tabs.setTabVisible(_BLOCKS_TAB, False)
        self._tables: Sequence[Table] = ()
        self.plots.set_theme(theme_in_use())
        self.pattern = QLineEdit()
        self.pattern.setToolTip(_PATTERN_HELP)
        self.suggest = QPushButton("&Use suggestion")
        self.values = {key: QLineEdit() for key in _VALUES}
        self.notes = QPlainTextEdit(readOnly=True)
        self.notes.setMaximumHeight(96)
        self.load, self.save = (QPushButton(text) for text in ("L&oad mapping…", "&Save mapping…"))
        self.ok.setText(f"Apply to {counted(len(paths), 'file')}")
        self._lay_out()
        self._connect()
        self._show_mapping()

    @property
    def path(self) -> Path:
        """The file in view."""
        return self._paths[self.file.currentIndex()]

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Enter ends the edit of a field; it must not close the wizard."""
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            super().keyPressEvent(event)

    def done(self, result: int) -> None:
        self.jobs.shut_down()
        super().done(result)

    def _lay_out(self) -> None:
        choices = {
            "&File": self.file,
            "&Header line": self.header,
            "S&weep": self.sweep,
            "&Polarity": self.polarity,
        }
        top = _row(choices)
        top.setStretch(1, 1)
        top.addWidget(self.signs)
        splitter = QSplitter(childrenCollapsible=False)
        splitter.addWidget(self.tabs)
        splitter.addWidget(self.plots)
        splitter.setSizes([620, 600])
        names = _row({"File &names": self.pattern})
        names.addWidget(self.suggest)
        bottom = QHBoxLayout()
        for widget in (self.load, self.save, self.buttons):
            bottom.addWidget(widget)
        layout = QVBoxLayout(self)
        layout.addLayout(top)
        layout.addWidget(splitter, 1)
        layout.addLayout(names)
        layout.addLayout(_row({label: self.values[key] for key, label in _VALUES.items()}))
        layout.addWidget(self.notes)
        layout.addLayout(bottom)

    def _connect(self) -> None:
        self.jobs.failed.connect(self._fail)
        self.file.currentIndexChanged.connect(self._refresh)
        self.header.valueChanged.connect(lambda line: self._change(header_line=line))
        self.sweep.activated.connect(lambda: self._change(sweep=self.sweep.currentData()))
        self.polarity.activated.connect(self._read_values)
        self.signs.clicked.connect(lambda on: self._change(signs="auto" if on else "keep"))
        self.columns.edited.connect(self._map_column)
        self.blocks.edited.connect(lambda blocks: self._change(blocks=blocks))
        self.blocks.chosen.connect(self._show_block)
        self.pattern.editingFinished.connect(self._read_pattern)
        self.suggest.clicked.connect(self._use_suggestion)
        for field in self.values.values():
            field.setToolTip("For all these files, unless the pattern gives it")
            field.editingFinished.connect(self._read_values)
        self.load.clicked.connect(self._load)
        self.save.clicked.connect(self._save)

    def _show_mapping(self) -> None:
        mapping = self.mapping
        with QSignalBlocker(self.header):
            self.header.setValue(min(max(mapping.header_line, 0), self.header.maximum()))
        self.sweep.setCurrentIndex(max(self.sweep.findData(mapping.sweep), 0))
        polarity = mapping.values.get("type", "")[:1]
        self.polarity.setCurrentIndex(max(self.polarity.findData(polarity), 0))
        self.signs.setChecked(mapping.signs == "auto")
        self.pattern.setText(mapping.pattern)
        self.blocks.show_values(mapping.blocks)
        for key, field in self.values.items():
            field.setText(mapping.values.get(key, ""))
        self._refresh()

    def _change(self, **changes: Any) -> None:
        if (changed := replace(self.mapping, **changes)) != self.mapping:
            self.mapping = changed
            self._refresh()

    def _map_column(self, title: str, meaning: ColumnMapping) -> None:
        self._change(columns={**self.mapping.columns, title: meaning})

    def _read_values(self) -> None:
        typed = {key: field.text().strip() for key, field in self.values.items()}
        values = {**self.mapping.values, **typed, "type": self.polarity.currentData()}
        self._change(values={key: text for key, text in values.items() if text})

    def _read_pattern(self) -> None:
        self._change(pattern=self.pattern.text().strip())

    def _use_suggestion(self) -> None:
        self.pattern.setText(suggested_pattern(self.path))
        self._read_pattern()

    def _refresh(self) -> None:
        path, mapping, suggestion = self.path, self.mapping, suggested_pattern(self.path)
        hint = f"Suggested: {suggestion}" if suggestion else "Such as {device}_{w:u}x{l:n}*"
        self.pattern.setPlaceholderText(hint)
        self.suggest.setEnabled(suggestion not in ("", mapping.pattern))
        self.tabs.setVisible(is_table(path))  # other formats name their own columns
        self.header.setEnabled(is_table(path))
        self.jobs.start("Reading", lambda progress: preview(path, mapping), self._show)

    def _show(self, read: Preview) -> None:
        table, files = read.table, read.plan.files
        self._show_tables(read)
        automatic = f"found: {table.header_line or 'none'}" if table else "found"
        self.header.setSpecialValueText(automatic)
        if not files:
            self._fail("\n".join(map(str, read.plan.failures)))
            return
        self.plots.set_plots(read.plots)
        arrange_keys(self)
        self._show_given(files[0])
        devices = [file.device for file in files[:_LISTED]]
        lines = [f"{device.name}: {listing.describe_device(device)}" for device in devices]
        for measurement in files[0].measurements[:_LISTED]:
            lines[0] += f"; {listing.describe_measurement(measurement)}"
        lines += [f"Warning: {warning}" for warning in files[0].warnings]
        self.notes.setPlainText("\n".join(lines))
        self.ok.setEnabled(True)

    def _show_tables(self, read: Preview) -> None:
        """The columns of the chosen block. A file of captioned blocks opens on their list."""
        is_new = len(read.tables) != len(self._tables)
        self._tables = read.tables
        several = len(read.tables) > 1
        self.tabs.setTabVisible(_BLOCKS_TAB, several)
        self.tabs.setTabText(_BLOCKS_TAB, f"Blocks ({len(read.tables)})")
        self.blocks.show_tables(read.tables, self.mapping)
        if read.table is None:
            self.columns.show_table(None, [])
            return
        chosen = self.blocks.list.currentRow()
        self._show_block(read.tables.index(read.table) if is_new or chosen < 0 else chosen)
        if is_new and several and read.table.captioned:
            self.tabs.setCurrentIndex(_BLOCKS_TAB)

    def _show_block(self, index: int) -> None:
        if index < len(self._tables):
            table = self._tables[index]
            self.columns.show_table(table, column_meanings(table, self.mapping))
            label = table_label(table, with_sheet=not table.block)
            self.tabs.setTabText(_COLUMNS_TAB, f"Columns of {label}" if label else "Columns")

    def _show_given(self, file: PlannedFile) -> None:
        """What the file gives, greyed in the empty fields; what it lacks is asked for."""
        device, first = file.device, file.measurements[0]
        sweep = quantity(first.sweep).label
        self.sweep.setItemText(0, "found" if self.mapping.sweep else f"found: {sweep}")
        kind = listing.POLARITIES[device.polarity]
        self.polarity.setItemText(0, "found" if "type" in self.mapping.values else f"found: {kind}")
        given = {"nf": str(device.nf), "m": str(device.m), "temp": format_value(first.temp)}
        for key, size in (("w", device.w), ("l", device.l)):
            given[key] = listing.length(size) if size else "needed"
        for key in VOLTAGES:
            missing = "unknown" if key in ("vg", "vd") else "0 V assumed"
            given[key] = listing.span(first.columns[key], "V") if key in first.columns else missing
        for key, field in self.values.items():
            field.setPlaceholderText(given[key])

    def _fail(self, message: str) -> None:
        self.plots.show_message("The plot appears once the file can be read: see the note below.")
        arrange_keys(self)
        self.notes.setPlainText(message)
        self.ok.setEnabled(False)

    def _load(self) -> None:
        folder = str(self.path.parent)
        if name := QFileDialog.getOpenFileName(self, "Load mapping", folder, _MAPPINGS)[0]:
            try:
                self.mapping = load_mapping(Path(name))
            except PinchoffError as error:
                self.notes.setPlainText(str(error))
            else:
                self._show_mapping()

    def _save(self) -> None:
        suggested = str(self.path.parent / "mapping.json")
        if name := QFileDialog.getSaveFileName(self, "Save mapping", suggested, _MAPPINGS)[0]:
            try:
                save_mapping(self.mapping, Path(name))
            except PinchoffError as error:
                self.notes.setPlainText(str(error))
            else:
                command = f"pinchoff import --mapping {name}"
                self.notes.appendPlainText(f"Saved. Use it here, or with: {command}")


def _choice(labels: dict[str, str]) -> QComboBox:
    box = QComboBox()
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
    for value, label in labels.items():
        box.addItem(label, value)
    return box


def _row(widgets: dict[str, QWidget]) -> QHBoxLayout:
    row = QHBoxLayout()
    for text, widget in widgets.items():
        row.addWidget(label_for(text, widget))
        row.addWidget(widget)
    return row
