"""The wizard's view of a file's table, with each column's quantity, unit and bias above it."""

from collections.abc import Sequence
from contextlib import suppress

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QAbstractItemView,
    QComboBox,
    QLineEdit,
    QTableWidget,
    QTableWidgetItem,
)

from project_files.readers.delimited import Table
from project_files.readers.headings import CHOICES
from project_files.readers.mapping import ColumnMapping
from project_files.readers.table_columns import si_unit
from project_files.readers.tables import column_titles

_EDITORS = ("Is", "Unit", "At")
_TIPS = (
    "What the column holds",
    "Such as mA or fF. A minus, as in -V, negates the column",
    "For a column per curve, its bias, such as vg=0.6",
)
_ROWS, _COLUMNS = 200, 200  # shown; the rest is imported as proposed
_WIDTH = 112  # pixels


class ColumnTable(QTableWidget):
    """`edited` carries a column's title and its new meaning.

    `editors` are each column's three, by title.
    """

    edited = Signal(str, object)

    def __init__(self) -> None:
        super().__init__()
        self.editors: dict[str, tuple[QComboBox, QLineEdit, QLineEdit]] = {}
        self._shown: dict[str, ColumnMapping] = {}
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setTabKeyNavigation(False)
        self.horizontalHeader().setDefaultSectionSize(_WIDTH)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 9)
        self.setAccessibleName("Columns of the file")

    def show_table(self, table: Table | None, meanings: Sequence[ColumnMapping]) -> None:
        """Editors that are already there stay, and so keep the focus."""
        titles = column_titles(table)[:_COLUMNS] if table else []
        if titles != list(self.editors):
            self.editors = {}
            self.setColumnCount(0)
            self.setRowCount(len(_EDITORS))
            self.setColumnCount(len(titles))
            self.setHorizontalHeaderLabels(titles)
            for column, title in enumerate(titles):
                self._add_editors(column, title)
        lines = table.lines[:_ROWS] if table else ()
        self.setRowCount(len(_EDITORS) + len(lines))
        self.setVerticalHeaderLabels([*_EDITORS, *map(str, lines)])
        self._shown = dict(zip(titles, meanings, strict=False))
        for column, (title, meaning) in enumerate(self._shown.items()):
            box, unit, at = self.editors[title]
            box.setCurrentIndex(max(box.findData(meaning.quantity), 0))
            unit.setPlaceholderText(si_unit(meaning.quantity))
            for field, text in ((unit, meaning.unit), (at, meaning.at)):
                if not field.isModified():
                    field.setText(text)
            for row, cells in enumerate(table.rows[:_ROWS] if table else (), len(_EDITORS)):
                cell = cells[column] if column < len(cells) else ""
                self.setItem(row, column, QTableWidgetItem(_shortened(cell)))

    def _add_editors(self, column: int, title: str) -> None:
        box, unit, at = self.editors[title] = QComboBox(), QLineEdit(), QLineEdit()
        box.addItem("left out", "")
        for key in CHOICES:
            box.addItem(key, key)
        box.activated.connect(lambda: self._read(title))
        for row, (editor, tip) in enumerate(zip((box, unit, at), _TIPS, strict=True)):
            editor.setToolTip(tip)
            editor.setAccessibleName(f"{title}: {_EDITORS[row]}")
            self.setCellWidget(row, column, editor)
        for field in (unit, at):
            field.editingFinished.connect(lambda: self._read(title))

    def _read(self, title: str) -> None:
        if title not in self.editors:  # an editor also finishes when it is removed
            return
        box, unit, at = self.editors[title]
        unit.setModified(False)
        at.setModified(False)
        meaning = ColumnMapping(box.currentData(), unit.text().strip(), at.text().strip())
        if meaning != self._shown.get(title):
            self._shown[title] = meaning
            self.edited.emit(title, meaning)


def _shortened(cell: str) -> str:
    """A long number with fewer digits: cut off, it would hide its exponent."""
    with suppress(ValueError):
        return cell if len(cell) < 13 else f"{float(cell):.6g}"
    return cell[:80]
