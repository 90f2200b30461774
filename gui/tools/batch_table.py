"""A batch's results as a table that sorts by value."""

import math
from typing import Any

from PySide6.QtCore import QModelIndex, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QTableView

from core.batch.results import Column, Results, Row, cell
from core.verdict import Verdict
from gui.widgets.listing import alert_colour, natural_order, tooltip
from gui.widgets.table_model import Index, Role, TableModel
from gui.widgets.verdict import reason_lines, state_of, verdict_icon

_DEVICE, _VERDICT = 0, 1
_FIRST_PLACE = 2  # then come the results' own columns, and last the remarks
_NO_CARD = "no card"


class _Model(TableModel):
    """The device, its verdict, its place where known, the results' columns, and the remarks."""

    def __init__(self, view: QTableView) -> None:
        super().__init__(view)
        self._view = view
        self.results = Results(())
        self.rows: list[Row] = []

    def take(self, results: Results) -> None:
        self.beginResetModel()
        self.results = results
        self.rows = list(results.rows)
        self.endResetModel()

    def shape(self) -> tuple[int, int]:
        return len(self.rows), self._first_value + len(self.results.columns) + 1

    def column_heading(self, column: int) -> str:
        names = (each.name for each in self.results.columns)
        place = map(str.capitalize, self.results.place_parts)
        return ["Device", "Verdict", *place, *names, "Remarks"][column]

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        row = self.rows[index.row()]
        column = self._column(index.column())
        flagged = bool(column and row.flags(column))
        if role == Role.DisplayRole:
            if column:
                return cell(row.value(column), column) + ("*" if flagged else "")
            if part := self._place_part(index.column()):
                return row.place.text(part)
            return _text(row, index.column())
        if role == Role.DecorationRole and index.column() == _VERDICT:
            return verdict_icon(_verdict(row))
        if role == Role.ForegroundRole and (flagged or row.card is None):
            return alert_colour(self._view)
        if role == Role.ToolTipRole:
            reasons = reason_lines(row.card.judgement if row.card else None)
            lines = row.outcome.subject, *(reasons or (row.remark, *row.outcome.notes))
            return tooltip(*filter(None, lines))
        return None

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        """Rows without a value stay last in either order. Verdicts begin with the worst."""
        falling = order == Qt.SortOrder.DescendingOrder
        self.beginResetModel()
        if chosen := self._column(column):
            sign = -1 if falling else 1
            self.rows.sort(key=lambda row: _nan_last(sign * row.value(chosen)))
        elif part := self._place_part(column):
            known = [row for row in self.rows if row.place.text(part)]
            known.sort(key=lambda row: _place_order(row, part), reverse=falling)
            self.rows = known + [row for row in self.rows if not row.place.text(part)]
        elif column == _VERDICT:
            self.rows.sort(key=_gravity, reverse=not falling)
        elif column >= 0:
            self.rows.sort(key=lambda row: natural_order(_text(row, column)), reverse=falling)
        self.endResetModel()

    @property
    def _first_value(self) -> int:
        return _FIRST_PLACE + len(self.results.place_parts)

    def _place_part(self, section: int) -> str:
        is_place = _FIRST_PLACE <= section < self._first_value
        return self.results.place_parts[section - _FIRST_PLACE] if is_place else ""

    def _column(self, section: int) -> Column | None:
        columns = self.results.columns
        index = section - self._first_value
        return columns[index] if 0 <= index < len(columns) else None


def _verdict(row: Row) -> Verdict | None:
    """A device that gave no card has failed."""
    if row.card is None:
        return Verdict.FAIL
    return row.card.judgement.verdict if row.card.judgement else None


def _gravity(row: Row) -> int:
    """A card that was not judged comes below one that passes."""
    return (_verdict(row) or Verdict.SKIPPED).rank


def _text(row: Row, section: int) -> str:
    if section == _DEVICE:
        return row.outcome.subject
    if section == _VERDICT:
        return str(state_of(row.card.judgement)) if row.card else _NO_CARD
    return row.remark


def _place_order(row: Row, part: str) -> Any:
    """Dies go by their numbers, which may be negative."""
    return row.place.die if part == "die" else natural_order(row.place.text(part))


def _nan_last(value: float) -> float:
    return math.inf if math.isnan(value) else value


class ResultTable(QTableView):
    """A click on a heading sorts.

    A double click or Return on a row emits `opened` with its subject.
    """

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
