"""The boxes, lists, bars and tables that the windows share."""

from collections.abc import Container, Iterable, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QLabel,
    QListWidget,
    QListWidgetItem,
    QProgressBar,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from gui.widgets.eliding import NarrowBox
from gui.widgets.listing import tooltip

_CELL_ROOM = 8  # pixels beside a column's widest text


def label_for(text: str, widget: QWidget) -> QLabel:
    """A label whose mnemonic leads to `widget`."""
    label = QLabel(text)
    label.setBuddy(widget)
    return label


def bullets(lines: Iterable[str]) -> str:
    """A list as text."""
    return "\n".join(f"•\N{NO-BREAK SPACE}{line}" for line in lines)


def show_fraction(bar: QProgressBar, fraction: float) -> None:
    """Work that cannot yet tell how far it is gets a bar that only moves."""
    bar.setMaximum(100 if fraction else 0)
    bar.setValue(round(100 * fraction))


def choice_box() -> QComboBox:
    """One that long names do not widen."""
    return NarrowBox()


def offer(box: QComboBox, texts: Sequence[str], *wanted: str) -> None:
    """Fill a box, and choose the first of `wanted` that it holds."""
    box.clear()
    box.addItems(list(texts))
    box.setCurrentIndex(next((texts.index(text) for text in wanted if text in texts), 0))


class TickList(QListWidget):
    """Names with a box each, which Space ticks."""

    def __init__(self) -> None:
        super().__init__()
        self.setTextElideMode(Qt.TextElideMode.ElideLeft)  # devices differ at the end
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    @property
    def ticked(self) -> list[str]:
        """The names that are ticked."""
        items = map(self.item, range(self.count()))
        return [item.text() for item in items if item.checkState() is Qt.CheckState.Checked]

    def offer(self, names: Iterable[str], ticked: Container[str]) -> None:
        """Replace the names, without a signal of a change. The keyboard stays on its row."""
        row = self.currentRow()
        self.clear()
        for name in names:
            item = QListWidgetItem(name)
            item.setCheckState(Qt.CheckState.Checked if name in ticked else Qt.CheckState.Unchecked)
            item.setToolTip(tooltip(name))
            self.addItem(item)
        self.setCurrentRow(min(row, self.count() - 1))


def text_table() -> QTableWidget:
    """A table to read."""
    table = QTableWidget()
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    table.verticalHeader().hide()
    table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + 4)
    table.horizontalHeader().setStretchLastSection(True)
    table.horizontalHeader().setHighlightSections(False)
    table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
    return table


def fill(table: QTableWidget, rows: Sequence[Sequence[str]]) -> None:
    """Show rows of text, of which the first holds the headings."""
    headings, *rest = rows or [()]
    table.setColumnCount(len(headings))
    table.setRowCount(len(rest))
    table.setHorizontalHeaderLabels(list(headings))
    for i, row in enumerate(rest):
        for j, text in enumerate(row):
            table.setItem(i, j, QTableWidgetItem(text))
    header = table.horizontalHeader()
    header.setStretchLastSection(False)  # or the last column would keep the width of its text
    table.resizeColumnsToContents()
    if header.length() + _CELL_ROOM * len(headings) < table.viewport().width():
        for column in range(len(headings)):
            table.setColumnWidth(column, table.columnWidth(column) + _CELL_ROOM)
    header.setStretchLastSection(True)
