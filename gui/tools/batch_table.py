"""A batch's results as a table that sorts by value."""

import math
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QTableView

from core.batch.results import Results, Row, cell
from gui.widgets.listing import alert_colour, natural_order, tooltip

_Index = QModelIndex | QPersistentModelIndex
_Role = Qt.ItemDataRole
_ROOT = QModelIndex()


class _Model(QAbstractTableModel):
    """The device, the results' columns, and the remarks. Cells are formatted as they come into view."""

    def __init__(self, view: QTableView) -> None:
        super().__init__(view)
        self._view, self.results, self.rows = view, Results(()), list[Row]()

    def take(self, results: Results) -> None:
        self.beginResetModel()
        self.results, self.rows = results, list(results.rows)
        self.endResetModel()

    def rowCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.results.columns) + 2

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if role == _Role.DisplayRole and orientation == Qt.Orientation.Horizontal:
            return ["Device", *(column.name for column in self.results.columns), "Remarks"][section]
        return None

    def data(self, index: _Index, role: int = _Role.DisplayRole) -> Any:
        row, column = self.rows[index.row()], (None, *self.results.columns, None)[index.column()]
        flagged = bool(column and row.flags(column))
        if role == _Role.DisplayRole:
            if column:
                return cell(row.value(column), column) + "*" * flagged
            return row.remark if index.column() else row.outcome.subject
        if role == _Role.ForegroundRole and (flagged or row.card is None):
            return alert_colour(self._view)
        if role == _Role.ToolTipRole:
            return tooltip(*filter(None, (row.outcome.subject, row.remark, *row.outcome.warnings)))
        return None

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        """Rows without a value stay last in either order."""
        down = order == Qt.SortOrder.DescendingOrder
        self.beginResetModel()
        if 0 < column <= len(self.results.columns):
            chosen = self.results.columns[column - 1]
            self.rows.sort(key=lambda row: math.inf if math.isnan(v := row.value(chosen)) else -v if down else v)
        elif column >= 0:
            self.rows.sort(key=lambda row: natural_order(row.remark if column else row.outcome.subject), reverse=down)
        self.endResetModel()


class ResultTable(QTableView):
    """A click on a heading sorts; a double click or Return on a row emits `opened` with its subject."""

    opened = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._model = _Model(self)
        self.setModel(self._model)
        self.setAlternatingRowColors(True)
        self.setWordWrap(False)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        header = self.horizontalHeader()
        header.setResizeContentsPrecision(50)
        header.setStretchLastSection(True)
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.doubleClicked.connect(self._open)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.currentIndex().isValid():
            self._open(self.currentIndex())
        else:
            super().keyPressEvent(event)

    def show_results(self, results: Results) -> None:
        """Show these, in the batch's order."""
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self._model.take(results)
        self.resizeColumnsToContents()

    def _open(self, index: QModelIndex) -> None:
        self.opened.emit(self._model.rows[index.row()].outcome.subject)
