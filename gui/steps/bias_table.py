"""The cards of a flow that has one for each bias, as a table: a row for each bias."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isnan, nan
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, QTimer, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QTableView

from core.data.quantities import quantity
from core.data.units import format_value
from core.models.card import Card
from gui.widgets import listing

_Index = QModelIndex | QPersistentModelIndex
_Role = Qt.ItemDataRole
_ROOT = QModelIndex()
_WARNING = "\N{WARNING SIGN} "


@dataclass(frozen=True)
class _Column:
    """`field` is the part of a Card that holds `name`: "bias", "values" or "errors"."""

    field: str
    name: str
    label: str
    unit: str

    def value(self, card: Card) -> float:
        return float(getattr(card, self.field).get(self.name, nan))


class _Model(QAbstractTableModel):
    def __init__(self, view: QTableView) -> None:
        super().__init__(view)
        self._view = view
        self.cards: list[Card] = []
        self.columns: list[_Column] = []
        self.stale: Sequence[str] = ()

    def rowCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.cards)

    def columnCount(self, parent: _Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation == Qt.Orientation.Vertical:
            # The bias heads its row, and so stays in view while the parameters scroll.
            return listing.describe_values(self.cards[section].bias or {}) if role == _Role.DisplayRole else None
        column = self.columns[section]
        if role == _Role.ToolTipRole and column.field == "values":
            return listing.tooltip(self.cards[0].parameters[column.name].description)
        return column.label if role == _Role.DisplayRole else None

    def data(self, index: _Index, role: int = _Role.DisplayRole) -> Any:
        card, column = self.cards[index.row()], self.columns[index.column()]
        parameter = card.parameters.get(column.name) if column.field == "values" else None
        doubts = [*parameter.flags, *["stale"] * (parameter.step in self.stale)] if parameter else []
        unset = parameter is not None and not (parameter.step or parameter.fixed)
        if role == _Role.DisplayRole:
            value = column.value(card)
            flagged = bool(parameter and parameter.flags)
            return "" if isnan(value) else _WARNING * flagged + format_value(value, column.unit)
        if role == _Role.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role == _Role.ForegroundRole and (doubts or unset):
            return listing.alert_colour(self._view) if doubts else self._view.palette().placeholderText()
        if role == _Role.ToolTipRole and parameter:
            lines = [f"{parameter.name} = {parameter.value:.10g} {parameter.unit}"]
            for word, number in (("±", parameter.stderr), ("direct", parameter.direct)):
                lines += [] if number is None else [f"{word} {format_value(number, parameter.unit, 3)}"]
            return listing.tooltip(*lines, *doubts, *["fixed"] * parameter.fixed, *["not extracted"] * unset)
        return None


class BiasTable(QTableView):
    """`chosen` carries the bias of a row that the user went to. A click on a heading sorts by it."""

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._model = _Model(self)
        self._cards: Sequence[Card] = ()
        self._sorted_by: tuple[_Column, bool] | None = None
        self.setModel(self._model)
        self.setAlternatingRowColors(True)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 5)
        self.horizontalHeader().setResizeContentsPrecision(20)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().sectionClicked.connect(self._sort)
        self._following = False
        self.selectionModel().currentRowChanged.connect(self._announce)

    def show_cards(self, cards: Sequence[Card], names: Sequence[str], errors: bool, stale: Sequence[str]) -> None:
        """Show the parameters `names` and perhaps the `errors`. Those set by the steps `stale` are marked."""
        columns = [_Column("values", name, name, cards[0].parameters[name].unit) for name in names]
        every = dict.fromkeys(name for card in cards for name in card.errors) if errors else {}
        columns += [_Column("errors", name, *listing.error_label(name)) for name in every]
        self._cards, self._model.stale = cards, stale
        self._fill(columns)

    def point_at(self, bias: object) -> None:
        """Highlight the row of a bias, without signalling."""
        row = next((row for row, card in enumerate(self._model.cards) if card.bias == bias), None)
        if row is None:
            self.clearSelection()
        elif row != self.currentIndex().row() or not self.selectionModel().hasSelection():
            scroll, self._following = self.horizontalScrollBar().value(), True
            self.setCurrentIndex(self._model.index(row, 0))
            self.horizontalScrollBar().setValue(scroll)
            self._following = False

    def selected_text(self) -> str:
        """The selected rows in SI, under their names, with tabs between."""
        cards = [self._model.cards[row] for row in sorted(i.row() for i in self.selectionModel().selectedRows())]
        held = dict.fromkeys(name for card in cards for name in card.bias or ())
        columns = [*(_Column("bias", name, name, quantity(name).unit) for name in held), *self._model.columns]
        rows = [["" if isnan(value := column.value(card)) else repr(value) for column in columns] for card in cards]
        return "\n".join("\t".join(row) for row in ([column.name for column in columns], *rows))

    def resizeEvent(self, event: QResizeEvent) -> None:
        """The table has few rows in view, and its scroll bar may come to cover the current one."""
        super().resizeEvent(event)
        QTimer.singleShot(0, self, self._show_current)  # once the scroll bars have their new ranges

    def _show_current(self) -> None:
        if self.selectionModel().hasSelection():
            self.scrollTo(self._model.index(self.currentIndex().row(), max(self.columnAt(0), 0)))

    def _fill(self, columns: list[_Column]) -> None:
        model, header, cards = self._model, self.horizontalHeader(), list(self._cards)
        scrolls = [(bar, bar.value()) for bar in (self.horizontalScrollBar(), self.verticalScrollBar())]
        by, falling = self._sorted_by if self._sorted_by and self._sorted_by[0] in columns else (None, False)
        header.setSortIndicatorShown(by is not None)
        if by:
            cards.sort(key=lambda card: (isnan(value := by.value(card)), -value if falling else value))
            order = Qt.SortOrder.DescendingOrder if falling else Qt.SortOrder.AscendingOrder
            header.setSortIndicator(columns.index(by), order)
        model.beginResetModel()
        model.cards, model.columns = cards, columns
        model.endResetModel()
        self.resizeColumnsToContents()
        for bar, value in scrolls:
            bar.setValue(value)

    def _sort(self, section: int) -> None:
        """Rising, then falling, then by bias again."""
        column, row = self._model.columns[section], self.currentIndex().row()
        bias = self._model.cards[row].bias if row >= 0 else None
        following = {(column, False): (column, True), (column, True): None}
        self._sorted_by = following.get(self._sorted_by, (column, False)) if self._sorted_by else (column, False)
        self._fill(self._model.columns)
        self.point_at(bias)
        self.scrollToTop()

    def _announce(self, index: QModelIndex) -> None:
        if index.isValid() and not self._following:
            self.chosen.emit(self._model.cards[index.row()].bias)
