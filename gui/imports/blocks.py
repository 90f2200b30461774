"""The wizard's view of a file with several tables, where the user says which block is which."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import (
    QAbstractItemView,
    QGridLayout,
    QLabel,
    QLineEdit,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from core.errors import PinchoffError
from gui.widgets import listing
from gui.widgets.controls import fill, label_for, text_table
from project_files.readers.delimited import Table
from project_files.readers.mapping import BlockValues, TableMapping, facts_of_blocks
from project_files.readers.reading import shown_fact
from project_files.readers.tables import table_label

# A key's label, and an example of its values. Other keys of a loaded mapping are kept.
_FIELDS = {
    "w": ("W", "10u 1u"),
    "l": ("L", "10u 1u 180n"),
    "temp": ("T in °C", "25 -40 125"),
    "nf": ("nf", "1 20"),
    "type": ("Type", "n p"),
    "device": ("Device", "m1 m2"),
}
_HELP = "List the values in the order of the blocks. A list starts again when it runs out."
_TITLES = 2  # shown of each block: the sweep and the first curve


class BlockPanel(QWidget):
    """`edited` carries the mapping's new `blocks`, and `chosen` the index of the block to show.

    `editors` are, by key, the values and the number of blocks for which each holds.
    """

    edited = Signal(object)
    chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self._blocks: dict[str, BlockValues] = {}
        self.editors: dict[str, tuple[QLineEdit, QSpinBox]] = {}
        self.list = text_table()
        self.list.setAccessibleName("Blocks of the file")
        self.list.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.list.currentCellChanged.connect(lambda row: self.chosen.emit(max(row, 0)))
        form = QGridLayout()
        form.setColumnStretch(1, 1)
        for row, (key, (label, example)) in enumerate(_FIELDS.items()):
            values = QLineEdit(placeholderText=f"such as {example}")
            each = QSpinBox(minimum=1, maximum=9999, prefix="blocks for each: ")
            each.setKeyboardTracking(False)
            each.setAccessibleName(f"Blocks for each {label}")
            values.editingFinished.connect(self._read)
            each.valueChanged.connect(self._read)
            self.editors[key] = values, each
            for column, widget in enumerate((label_for(label, values), values, each)):
                form.addWidget(widget, row, column)
        layout = QVBoxLayout(self)
        layout.addWidget(QLabel(_HELP, wordWrap=True))
        layout.addLayout(form)
        layout.addWidget(self.list, 1)

    def show_values(self, blocks: Mapping[str, BlockValues]) -> None:
        """Fill the editors from a mapping."""
        self._blocks = dict(blocks)
        for key, (values, each) in self.editors.items():
            series = blocks.get(key, BlockValues())
            values.setText(series.values)
            with QSignalBlocker(each):
                each.setValue(min(series.each, each.maximum()))

    def show_tables(self, tables: Sequence[Table], mapping: TableMapping) -> None:
        """List the blocks, each with what the mapping says of it."""
        facts: list[dict[str, Any]] = [{} for _ in tables]
        with suppress(PinchoffError):  # the wizard's notes give the cause
            facts = facts_of_blocks(mapping, len(tables))
        several_sheets = len({table.sheet for table in tables}) > 1
        keys = list(facts[0]) if facts else []
        rows = [["Block", *(_FIELDS.get(key, (key,))[0] for key in keys), "Columns"]]
        for table, own in zip(tables, facts, strict=True):
            titles = ", ".join(each.text for each in table.headings[:_TITLES])
            shown = [_shown(key, own[key]) for key in keys]
            rows.append([table_label(table, several_sheets), *shown, titles])
        fill(self.list, rows)
        self.list.resizeColumnsToContents()

    def _read(self) -> None:
        blocks = {key: series for key, series in self._blocks.items() if key not in self.editors}
        for key, (values, each) in self.editors.items():
            if text := values.text().strip():
                blocks[key] = BlockValues(text, each.value())
        self._blocks = blocks
        self.edited.emit(blocks)


def _shown(key: str, value: Any) -> str:
    return listing.length(value) if key in ("w", "l") else shown_fact(key, value)
