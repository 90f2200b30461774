"""The cards of a flow that has one for each bias, as a table: a row for each bias."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan, nan
from typing import Any

from PySide6.QtCore import (
    QModelIndex,
    Qt,
    QTimer,
    Signal,
)
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QTableView

from core.data.quantities import quantity
from core.data.units import format_value
from core.models.card import Card, Parameter
from gui.steps.value_editor import EXACT, ValueEditor, exact_text
from gui.widgets import listing
from gui.widgets.table_model import Index, Role, TableModel
from gui.widgets.verdict import STALE, reason_lines, state_icon, state_of

_WARNING = "\N{WARNING SIGN} "


@dataclass(frozen=True)
class _Column:
    """`field` is the part of a Card that holds `name`: "bias", "values" or "errors"."""

    field: str
    name: str
    label: str
    unit: str

    def value(self, card: Card) -> float:
        """What it is sorted by; NaN if the card has none."""
        if self == _VERDICT:
            return -card.judgement.verdict.rank if card.judgement else nan  # the worst first
        return float(getattr(card, self.field).get(self.name, nan))


_VERDICT = _Column("judgement", "verdict", "Verdict", "")


class _Model(TableModel):
    def __init__(self, view: QTableView) -> None:
        super().__init__(view)
        self._view = view
        self.cards: list[Card] = []
        self.columns: list[_Column] = []
        self.stale: Sequence[str] = ()

    def shape(self) -> tuple[int, int]:
        return len(self.cards), len(self.columns)

    def column_heading(self, column: int) -> str:
        return self.columns[column].label

    def column_tooltip(self, column: int) -> str | None:
        if self.columns[column].field != "values":
            return None
        return listing.tooltip(self.cards[0].parameters[self.columns[column].name].description)

    def row_heading(self, row: int) -> str:
        """The bias heads its row, and so stays in view while the parameters scroll."""
        return listing.describe_values(self.cards[row].bias or {})

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        card = self.cards[index.row()]
        column = self.columns[index.column()]
        if column == _VERDICT:
            return self._verdict(card, role)
        parameter = card.parameters.get(column.name) if column.field == "values" else None
        if role == Role.DisplayRole:
            value = column.value(card)
            mark = _WARNING if parameter and listing.is_doubted(parameter) else ""
            return "" if isnan(value) else mark + format_value(value, column.unit)
        if role == Role.TextAlignmentRole:
            return listing.RIGHT
        if role == Role.ForegroundRole and parameter:
            if listing.is_doubted(parameter) or parameter.step in self.stale:
                return listing.alert_colour(self._view)
            if parameter.flags or not (parameter.step or parameter.fixed):
                return listing.muted_colour(self._view)
        if role == Role.ToolTipRole and parameter:
            return self._tooltip(parameter)
        return exact_text(parameter) if role == EXACT and parameter else None

    def flags(self, index: Index) -> Qt.ItemFlag:
        if index.isValid() and self.columns[index.column()].field == "values":
            return super().flags(index) | Qt.ItemFlag.ItemIsEditable
        return super().flags(index)

    def _verdict(self, card: Card, role: int) -> Any:
        state = state_of(card.judgement, bool(self.stale))
        if role == Role.DisplayRole:
            return str(state)
        if role == Role.DecorationRole:
            return state_icon(state)
        if role == Role.ToolTipRole and (reasons := reason_lines(card.judgement)):
            return listing.tooltip(*reasons)
        return None

    def _tooltip(self, parameter: Parameter) -> str:
        lines = [f"{parameter.name} = {parameter.value:.10g} {parameter.unit}"]
        for word, number in (("±", parameter.stderr), ("direct", parameter.direct)):
            if number is not None:
                lines.append(f"{word} {format_value(number, parameter.unit, 3)}")
        lines += parameter.flags
        if parameter.step in self.stale:
            lines.append(STALE)
        if parameter.fixed:
            lines.append("fixed")
        elif not parameter.step:
            lines.append("not extracted")
        return listing.tooltip(*lines)


class BiasTable(QTableView):
    """`chosen` carries the bias of a row that the user went to. A click on a heading sorts.

    `value_typed` carries the name, the new text and the bias of a value that was typed in.
    """

    chosen = Signal(object)
    value_typed = Signal(str, str, object)

    def __init__(self) -> None:
        super().__init__()
        self._model = _Model(self)
        self._cards: Sequence[Card] = ()
        self._sorted_by: _Column | None = None
        self._falling = False
        self._following = False  # the session, and not the user, is moving the current row
        self.setModel(self._model)
        editor = ValueEditor(self)
        editor.typed.connect(self._announce_value)
        self.setItemDelegate(editor)
        self.setEditTriggers(self.EditTrigger.DoubleClicked | self.EditTrigger.EditKeyPressed)
        self.setAlternatingRowColors(True)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        self.horizontalHeader().setResizeContentsPrecision(20)  # rows that are measured
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().sectionClicked.connect(self._sort)
        self.selectionModel().currentRowChanged.connect(self._announce)

    def show_cards(
        self,
        cards: Sequence[Card],
        names: Sequence[str],
        errors: bool,
        stale: Sequence[str],
    ) -> None:
        """Show each card's verdict, the parameters `names`, and perhaps the `errors`.

        The values set by the steps `stale` are marked.
        """
        columns = [_VERDICT]
        columns += [_Column("values", name, name, cards[0].parameters[name].unit) for name in names]
        if errors:
            every = dict.fromkeys(name for card in cards for name in card.errors)
            columns += [_Column("errors", name, *listing.error_label(name)) for name in every]
        self._cards = cards
        self._model.stale = stale
        self._fill(columns)

    def point_at(self, bias: object) -> None:
        """Highlight the row of a bias, without signalling."""
        row = next((row for row, card in enumerate(self._model.cards) if card.bias == bias), None)
        if row is None:
            self.clearSelection()
        elif row != self.currentIndex().row() or not self.selectionModel().hasSelection():
            scroll = self.horizontalScrollBar().value()
            self._following = True
            self.setCurrentIndex(self._model.index(row, 0))
            self._following = False
            self.horizontalScrollBar().setValue(scroll)

    def selected_text(self) -> str:
        """The numbers of the selected rows in SI, under their names, with tabs between."""
        rows = sorted(index.row() for index in self.selectionModel().selectedRows())
        cards = [self._model.cards[row] for row in rows]
        terminals = dict.fromkeys(name for card in cards for name in card.bias or ())
        columns = [_Column("bias", name, name, quantity(name).unit) for name in terminals]
        columns += [column for column in self._model.columns if column != _VERDICT]
        lines = ["\t".join(column.name for column in columns)]
        for card in cards:
            values = (column.value(card) for column in columns)
            lines.append("\t".join("" if isnan(value) else repr(value) for value in values))
        return "\n".join(lines)

    def resizeEvent(self, event: QResizeEvent) -> None:
        """The table has few rows in view, and its scroll bar may come to cover the current one."""
        super().resizeEvent(event)
        QTimer.singleShot(0, self, self._show_current)  # once the scroll bars have their new ranges

    def _show_current(self) -> None:
        if self.selectionModel().hasSelection():
            self.scrollTo(self._model.index(self.currentIndex().row(), max(self.columnAt(0), 0)))

    def _fill(self, columns: list[_Column]) -> None:
        bars = self.horizontalScrollBar(), self.verticalScrollBar()
        scrolls = [bar.value() for bar in bars]
        cards = list(self._cards)
        header = self.horizontalHeader()
        header.setSortIndicatorShown(self._sorted_by in columns)
        if (column := self._sorted_by) and column in columns:
            sign = -1 if self._falling else 1
            cards.sort(key=lambda card: (isnan(column.value(card)), sign * column.value(card)))
            order = Qt.SortOrder.DescendingOrder if self._falling else Qt.SortOrder.AscendingOrder
            header.setSortIndicator(columns.index(column), order)
        self._model.beginResetModel()
        self._model.cards, self._model.columns = cards, columns
        self._model.endResetModel()
        self.resizeColumnsToContents()
        for bar, value in zip(bars, scrolls, strict=True):
            bar.setValue(value)

    def _sort(self, section: int) -> None:
        """Rising, then falling, then by bias again."""
        column = self._model.columns[section]
        row = self.currentIndex().row()
        bias = self._model.cards[row].bias if row >= 0 else None
        if column != self._sorted_by:
            self._sorted_by, self._falling = column, False
        elif not self._falling:
            self._falling = True
        else:
            self._sorted_by = None
        self._fill(self._model.columns)
        self.point_at(bias)
        self.scrollToTop()

    def _announce_value(self, index: QModelIndex, text: str) -> None:
        name, card = self._model.columns[index.column()].name, self._model.cards[index.row()]
        self.value_typed.emit(name, text, card.bias)

    def _announce(self, index: QModelIndex) -> None:
        if index.isValid() and not self._following:
            self.chosen.emit(self._model.cards[index.row()].bias)
