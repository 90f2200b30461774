"""A sheet of measured points as a table."""

import csv
import io
import math
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction, QFont, QGuiApplication, QKeySequence, QShowEvent
from PySide6.QtWidgets import QTableView

from core.data.units import format_value
from core.measured.browse import Sheet
from gui.widgets import listing
from gui.widgets.table_model import Index, Role, TableModel


class _SheetModel(TableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.sheet: Sheet | None = None
        self.names: list[str] = []

    def set_sheet(self, sheet: Sheet | None) -> None:
        names = list(sheet.columns) if sheet else []
        same_length = sheet and self.sheet and len(sheet.points) == len(self.sheet.points)
        if same_length and names == self.names:
            # No reset, so that masking a row keeps the selection and the scroll.
            self.sheet = sheet
            self.dataChanged.emit(self.index(0, 0), self.index(self.rowCount() - 1, len(names) - 1))
        else:
            self.beginResetModel()
            self.sheet, self.names = sheet, names
            self.endResetModel()

    def shape(self) -> tuple[int, int]:
        return len(self.sheet.points) if self.sheet else 0, len(self.names)

    def column_heading(self, column: int) -> str:
        return self.sheet.columns[self.names[column]].quantity.label if self.sheet else ""

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        if self.sheet is None:
            return None
        if role == Role.DisplayRole:
            column = self.sheet.columns[self.names[index.column()]]
            value = float(column.values[index.row()])
            return "" if math.isnan(value) else format_value(value, column.quantity.unit, 5)
        if role == Role.TextAlignmentRole:
            return listing.RIGHT
        if role == Role.FontRole and self.sheet.points["masked"][index.row()]:
            font = QFont()
            font.setStrikeOut(True)
            return font
        if role == Role.ToolTipRole:
            source, row = self.sheet.source(index.row())
            masked = ", masked" if self.sheet.points["masked"][index.row()] else ""
            return listing.tooltip(source, f"point {row + 1}{masked}")
        return None


class SheetTable(QTableView):
    """Masked rows are struck out.

    Ctrl+C copies the selection in SI, and M masks or unmasks the current row.
    """

    mask_requested = Signal(str, int, bool)

    def __init__(self) -> None:
        super().__init__()
        self._model = _SheetModel(self)
        self.setModel(self._model)
        self.setAlternatingRowColors(True)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.horizontalHeader().setResizeContentsPrecision(50)
        widest = self.fontMetrics().horizontalAdvance("-888.8 mV")
        self.horizontalHeader().setMinimumSectionSize(widest + 10)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        for text, key, slot in (
            ("Copy in SI", "Ctrl+C", self._copy),
            ("Mask or unmask this point", "M", self._mask),
        ):
            action = QAction(text, self)
            action.setShortcut(QKeySequence(key))
            action.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
            action.triggered.connect(slot)
            self.addAction(action)

    def set_sheet(self, sheet: Sheet | None) -> None:
        """Show these points, or none."""
        self._model.set_sheet(sheet)
        if self.isVisible():
            self.resizeColumnsToContents()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self.resizeColumnsToContents()

    def _mask(self) -> None:
        sheet, row = self._model.sheet, self.currentIndex().row()
        if sheet and row >= 0:
            self.mask_requested.emit(*sheet.source(row), not sheet.points["masked"][row])

    def _copy(self) -> None:
        sheet, ranges = self._model.sheet, list(self.selectionModel().selection().toList())
        if not sheet or not ranges:
            return
        rows = sorted({row for part in ranges for row in range(part.top(), part.bottom() + 1)})
        spans = (range(part.left(), part.right() + 1) for part in ranges)
        columns = sorted({column for span in spans for column in span})
        names = [self._model.names[column] for column in columns]
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        # A spreadsheet would take a column named like "=..." for a formula.
        writer.writerow(name if name[:1].isalnum() else f"'{name}" for name in names)
        for row in zip(*(sheet.columns[name].values[rows].tolist() for name in names), strict=True):
            writer.writerow("" if math.isnan(value) else repr(value) for value in row)
        QGuiApplication.clipboard().setText(text.getvalue())
