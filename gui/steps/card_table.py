"""A card's parameters as a table, with where each value came from and any doubt about it."""

from collections.abc import Mapping

from PySide6.QtCore import QModelIndex, Qt, Signal
from PySide6.QtGui import QKeyEvent, QResizeEvent
from PySide6.QtWidgets import QTreeWidget, QTreeWidgetItem

from core.data.units import format_value, takes_prefix
from core.models.card import Card, Parameter
from core.project.extraction import Extraction
from core.verdict import Verdict
from gui.steps.value_editor import EXACT, ValueEditor, exact_text
from gui.widgets import listing
from gui.widgets.verdict import STALE, state_icon

_HEADINGS = ("Parameter", "Value", "Std. error", "Direct", "Set by", "Notes", "Description")
_VALUE = _HEADINGS.index("Value")
_NOTES = _HEADINGS.index("Notes")
_MOST_ROWS = 300  # of several cards listed open; beyond it, rows are made as a card is opened
_DESCRIPTION = 106  # least pixels for the last column, and the frame
_WIDTHS = range(260, 65, -5)  # pixels that the widest column is cut to, until all are in view


class CardTable(QTreeWidget):
    """One card as a list, or a card for each device as a tree.

    A doubt, such as "at limit", has a warning's icon and colour. A flag that only says where a
    value came from, such as "held", is in grey italics.

    A double click, Return or F2 opens the value of a single card's row. `value_typed` then carries
    the parameter's name and the new text.
    """

    value_typed = Signal(str, str)

    def __init__(self) -> None:
        super().__init__()
        listing.style_list(self, _HEADINGS)
        self._cards: tuple[Card, ...] = ()
        self._stale: list[str] = []
        self._titles: Mapping[str, str] = {}
        self._words = ""
        editor = ValueEditor(self)
        self.setItemDelegateForColumn(_VALUE, editor)
        self.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
        editor.typed.connect(self._announce)
        self.itemActivated.connect(self._open_value)
        self.itemExpanded.connect(self._fill_group)

    def show_cards(self, extraction: Extraction, titles: Mapping[str, str], words: str) -> None:
        """Show the parameters that hold all the `words`. `titles` are the steps', by key."""
        scroll = self.verticalScrollBar().value()
        current = self.currentIndex().siblingAtColumn(0).data()
        self.clear()
        self._cards = cards = extraction.cards
        self._stale, self._titles, self._words = extraction.stale_steps, titles, words
        if not cards or by_bias(extraction):
            return
        self.setRootIsDecorated(len(cards) > 1)
        if len(cards) == 1:
            self.addTopLevelItems(self._rows(cards[0]))
            for row in self.findItems(current or "", Qt.MatchFlag.MatchExactly):
                self.setCurrentItem(row)
        else:
            few = len(cards) * len(self.matching(cards[0])) <= _MOST_ROWS
            for card in cards:
                group = QTreeWidgetItem(self, [card.device])
                group.setFirstColumnSpanned(True)
                group.setChildIndicatorPolicy(QTreeWidgetItem.ChildIndicatorPolicy.ShowIndicator)
                group.setExpanded(few)
        self._fit_columns()
        self.verticalScrollBar().setValue(scroll)

    def matching(self, card: Card) -> list[Parameter]:
        """Those of a card's parameters that the filter lets through."""
        return [
            parameter
            for parameter in card.parameters.values()
            if listing.parameter_matches(self._words, parameter, self._origin(parameter))
        ]

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_F2 and (row := self.currentItem()):
            self._open_value(row)
        else:
            super().keyPressEvent(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._fit_columns()

    def _open_value(self, row: QTreeWidgetItem) -> None:
        if len(self._cards) == 1:
            row.setFlags(row.flags() | Qt.ItemFlag.ItemIsEditable)
            self.editItem(row, _VALUE)

    def _announce(self, index: QModelIndex, text: str) -> None:
        self.value_typed.emit(index.siblingAtColumn(0).data(), text)

    def _fit_columns(self) -> None:
        """Narrow the widest columns until all are in view: a scroll bar would cost a row."""
        listing.fit_columns(self)
        wanted = [self.columnWidth(column) for column in range(self.columnCount() - 1)]
        # Of a name or a value, only the end of a very long unit is ever cut; of a note, a second.
        measure = self.fontMetrics().horizontalAdvance
        least = dict.fromkeys((0, _VALUE), measure("-8.888e+23 1/m^3  "))
        least[_NOTES] = measure("not determined") + 2 * self.fontMetrics().height()
        room = self.width() - self.verticalScrollBar().sizeHint().width() - _DESCRIPTION
        for widest in _WIDTHS:
            widths = [min(width, max(widest, least.get(k, 0))) for k, width in enumerate(wanted)]
            if sum(widths) <= room:
                break
        for column, width in enumerate(widths):
            self.setColumnWidth(column, width)

    def _fill_group(self, group: QTreeWidgetItem) -> None:
        if group.parent() is None and len(self._cards) > 1 and not group.childCount():
            group.addChildren(self._rows(self._cards[self.indexOfTopLevelItem(group)]))

    def _origin(self, parameter: Parameter) -> str:
        if parameter.fixed:
            return "fixed"
        return self._titles.get(parameter.step, parameter.step) or "not extracted"

    def _rows(self, card: Card) -> list[QTreeWidgetItem]:
        return [self._row(parameter) for parameter in self.matching(card)]

    def _row(self, parameter: Parameter) -> QTreeWidgetItem:
        unit, stderr, direct = parameter.unit, parameter.stderr, parameter.direct
        brief = unit if takes_prefix(unit) else ""  # a long unit is written once, with the value
        stale = parameter.step in self._stale
        notes = listing.doubts_first(parameter.flags)
        if stale:
            notes.append(STALE)
        texts = [
            parameter.name,
            format_value(parameter.value, unit),
            "" if stderr is None else f"± {format_value(stderr, brief, 2)}",
            "" if direct is None else format_value(direct, brief),
            self._origin(parameter),
            ", ".join(notes),
            parameter.description,
        ]
        row = QTreeWidgetItem(texts)
        for column, text in enumerate(texts):
            row.setToolTip(column, listing.tooltip(text) if text else "")
        exact = f"{parameter.value:.10g} {unit}"
        row.setToolTip(_VALUE, listing.tooltip(exact, "Double-click to set it by hand."))
        row.setData(_VALUE, EXACT, exact_text(parameter))

        doubted = listing.is_doubted(parameter)
        if doubted or stale:
            row.setIcon(_NOTES, state_icon(Verdict.WARN if doubted else STALE))
            row.setForeground(_NOTES, listing.alert_colour(self))
        elif notes:
            italic = self.font()
            italic.setItalic(True)
            row.setFont(_NOTES, italic)
            row.setForeground(_NOTES, listing.muted_colour(self))
        return row


def by_bias(extraction: Extraction) -> bool:
    """Whether it has a card for each of several biases, which the bias table shows instead."""
    return len(extraction.cards) > 1 and extraction.cards[0].bias is not None
