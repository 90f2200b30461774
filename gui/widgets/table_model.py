"""What the large tables share. Their cells are formatted only as they come into view."""

from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt

Index = QModelIndex | QPersistentModelIndex
Role = Qt.ItemDataRole
_ROOT = QModelIndex()


class TableModel(QAbstractTableModel):
    """A flat table. A subclass gives its `shape`, its headings and Qt's `data`."""

    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        raise NotImplementedError

    def column_heading(self, column: int) -> str:
        """The text above a column."""
        raise NotImplementedError

    def column_tooltip(self, column: int) -> str | None:
        """What hovering over a column's heading says."""
        return None

    def row_heading(self, row: int) -> str:
        """The text before a row: by default its number."""
        return str(row + 1)

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else self.shape()[0]

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else self.shape()[1]

    def headerData(
        self,
        section: int,
        orientation: Qt.Orientation,
        role: int = Role.DisplayRole,
    ) -> Any:
        of_column = orientation == Qt.Orientation.Horizontal
        if role == Role.DisplayRole:
            return self.column_heading(section) if of_column else self.row_heading(section)
        return self.column_tooltip(section) if role == Role.ToolTipRole and of_column else None
