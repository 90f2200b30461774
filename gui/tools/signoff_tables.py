"""The two lists of the sign-off window: the figures with their limits, and the rows with their filters."""

from collections.abc import Sequence

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from core.data.figure_table import DEFAULT_LIMITS, FIGURES
from core.signoff import tables
from core.signoff.result import Signoff
from core.signoff.rows import Row
from core.verdict import Verdict
from gui.widgets import listing
from gui.widgets.verdict import verdict_icon
from project_files.text_tables import counted

_FIGURE, _LIMIT = 0, 1  # columns of the figures
_EVERY = "All figures"


def _single_choice(view: QTreeWidget, headings: Sequence[str], name: str) -> None:
    view.setHeaderLabels(list(headings))
    view.setAccessibleName(name)
    view.setRootIsDecorated(False)
    view.setUniformRowHeights(True)
    view.setAlternatingRowColors(True)
    view.setAllColumnsShowFocus(True)


class _LimitEditor(QStyledItemDelegate):
    """Hands what was typed to the list, which shows only limits that the project has taken."""

    entered = Signal(int, str)

    def createEditor(
        self,
        parent: QWidget,
        option: QStyleOptionViewItem,
        index: QModelIndex | QPersistentModelIndex,
    ) -> QWidget:
        return QLineEdit(parent)

    def setModelData(
        self,
        editor: QWidget,
        model: object,
        index: QModelIndex | QPersistentModelIndex,
    ) -> None:
        assert isinstance(editor, QLineEdit)
        if editor.isModified():
            editor.setModified(False)  # Return, and then the loss of focus, both come here
            self.entered.emit(index.row(), editor.text())


class FigureList(QTreeWidget):
    """A line for all figures, and one for each.

    `limit_entered` carries a figure's name and the text typed.
    """

    limit_entered = Signal(str, str)

    def __init__(self) -> None:
        super().__init__()
        _single_choice(
            self,
            ["Figure", "Limit", "Median", "Worst", "Missed"],
            "Figures and their limits",
        )
        self._figures: list[str] = []
        self.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
        editor = _LimitEditor(self)
        self.setItemDelegateForColumn(_LIMIT, editor)
        # Queued: the edit fills the list again, which must wait until the editor has closed.
        editor.entered.connect(self._enter, Qt.ConnectionType.QueuedConnection)
        self.itemActivated.connect(self._edit_limit)
        self.itemClicked.connect(
            lambda item, column: self._edit_limit(item) if column == _LIMIT else None,
        )

    @property
    def figure(self) -> str:
        """The name of the figure that is selected; empty for all."""
        index = self.currentIndex().row()
        return self._figures[index] if 0 <= index < len(self._figures) else ""

    def show_signoff(self, signoff: Signoff | None) -> None:
        """List its figures, and keep the selection. No signal is sent."""
        chosen = self.figure
        self.blockSignals(True)
        self.clear()
        self._figures = ["", *(summary.figure for summary in signoff.summary)] if signoff else []
        if signoff:
            missed = sum(row.verdict is not Verdict.PASS for row in signoff.rows)
            QTreeWidgetItem(self, [_EVERY, "", "", "", f"{missed}/{len(signoff.rows)}"])
            for summary in signoff.summary:
                _, label, limit, median, worst, *_ = tables.summary_cells(summary)
                count = f"{summary.missed}/{summary.checked}" if summary.checked else tables.UNCHECKED
                item = QTreeWidgetItem(self, [label, limit, median, worst, count])
                item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
                item.setIcon(_FIGURE, verdict_icon(summary.verdict))
                self._describe_limit(item, summary.figure, summary.limit)
            row = self._figures.index(chosen) if chosen in self._figures else 0
            self.setCurrentIndex(self.model().index(row, _FIGURE))
        self.blockSignals(False)
        for column in range(self.columnCount()):
            self.resizeColumnToContents(column)

    def _describe_limit(self, item: QTreeWidgetItem, name: str, limit: float) -> None:
        """A limit looks like a link, and one of the user's is bold."""
        figure = FIGURES[name]
        default = figure.error_text(DEFAULT_LIMITS[name], signed=False)
        font = item.font(_LIMIT)
        font.setUnderline(True)
        font.setBold(limit != DEFAULT_LIMITS[name])
        item.setFont(_LIMIT, font)
        item.setToolTip(_FIGURE, listing.tooltip(f"{figure.label}: {figure.conditions}"))
        item.setToolTip(
            _LIMIT,
            listing.tooltip(f"Click to change it. Empty it for the default, {default}."),
        )

    def _edit_limit(self, item: QTreeWidgetItem) -> None:
        if item.flags() & Qt.ItemFlag.ItemIsEditable and self.state() is not self.State.EditingState:
            self.editItem(item, _LIMIT)

    def _enter(self, row: int, text: str) -> None:
        if row < len(self._figures):
            self.limit_entered.emit(self._figures[row], text)


class RowList(QWidget):
    """The rows, worst first, under their filters. `chosen` follows a change of the current one."""

    chosen = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._signoff: Signoff | None = None
        self._figure = ""
        self.shown: list[Row] = []
        self.filter = QLineEdit(
            placeholderText="Filter by device, temperature or note",
            clearButtonEnabled=True,
        )
        self.filter.setAccessibleName("Filter the rows")
        self.misses, self.left_out = QCheckBox("Only misses"), QCheckBox("Left-out devices")
        self.left_out.setToolTip(
            "List the devices that are left out of the fit instead. They do not count.",
        )
        self.count, self.view = QLabel(), QTreeWidget()
        _single_choice(self.view, tables.ROW_HEADINGS, "Rows, worst first")
        self.view.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        filters, column = QHBoxLayout(), QVBoxLayout(self)
        filters.addWidget(self.filter, 1)
        for widget in (self.misses, self.left_out, self.count):
            filters.addWidget(widget)
        column.setContentsMargins(0, 2, 0, 0)
        column.setSpacing(2)
        column.addLayout(filters)
        column.addWidget(self.view)
        for changed in (self.filter.textChanged, self.misses.toggled, self.left_out.toggled):
            changed.connect(self._fill)
        self.view.currentItemChanged.connect(self.chosen)

    @property
    def row(self) -> Row | None:
        """The current one."""
        index = self.view.currentIndex().row()
        return self.shown[index] if 0 <= index < len(self.shown) else None

    def show_rows(self, signoff: Signoff | None, figure: str) -> None:
        """List the rows of one figure, or of all if it is empty.

        Another figure starts at its worst row.
        """
        if figure != self._figure:
            self.shown = []
        self._signoff, self._figure = signoff, figure
        self.left_out.setVisible(bool(signoff and signoff.left_out))
        self._fill()

    def go_to(self, device: str, temp: float, figure: str) -> bool:
        """Make this row the current one; False if it is not listed."""
        for index, row in enumerate(self.shown):
            if (row.device, row.temp, row.figure) == (device, temp, figure):
                self.view.setCurrentIndex(self.view.model().index(index, 0))
                return True
        return False

    def _fill(self) -> None:
        signoff, last = self._signoff, self.row
        rows: Sequence[Row] = ()
        if signoff:
            rows = signoff.left_out if self.left_out.isChecked() and signoff.left_out else signoff.rows
        self.shown = [row for row in rows if self._passes_filters(row)]
        self.count.setText(f"{len(self.shown)} of {counted(len(rows), 'row')}")
        icons = {verdict: verdict_icon(verdict) for verdict in Verdict}
        self.view.blockSignals(True)
        self.view.clear()
        for row in self.shown:
            item = QTreeWidgetItem(self.view, tables.row_cells(row))
            item.setIcon(0, icons[row.verdict])
        if not (last and self.go_to(last.device, last.temp, last.figure)):
            self.view.setCurrentIndex(self.view.model().index(0, 0))
        self.view.blockSignals(False)
        listing.fit_columns(self.view, widest=260)
        self.chosen.emit()

    def _passes_filters(self, row: Row) -> bool:
        if self._figure not in ("", row.figure):
            return False
        if self.misses.isChecked() and row.verdict is Verdict.PASS:
            return False
        return listing.matches(self.filter.text(), f"{row.place} {row.note}")
