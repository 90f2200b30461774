"""The card as accepted so far, its accuracy, the history of the project, and messages."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction, QGuiApplication, QKeySequence, QResizeEvent
from PySide6.QtWidgets import (
    QComboBox,
    QHBoxLayout,
    QLineEdit,
    QPlainTextEdit,
    QTabWidget,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from core.data.units import format_value, takes_prefix
from core.models.card import Card, Parameter
from core.project.extraction import Extraction
from core.project.state import HistoryEntry, Project
from core.steps.catalogue import load_flow
from gui.steps import accuracy
from gui.steps.bias_table import BiasTable
from gui.widgets import listing
from gui.widgets.eliding import ElidedLabel

_MOST_MESSAGES = 5000
_MOST_ROWS = 300  # of several cards that are listed open; beyond it, a card's rows are made when it is opened
_MOST_VALUES = 20  # in a line of the history, or a tooltip
_DESCRIPTION = 110  # least pixels for the last column


class CardView(QWidget):
    """Its `tabs` hold the lists. Ctrl+C copies the selected rows of any of them.

    Cards for several biases are shown as the table `biases`, and `bias_chosen` carries the bias of a row.
    """

    bias_chosen = Signal(object)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.summary = ElidedLabel()
        self.card = listing.make_list(["Parameter", "Value", "Std. error", "Direct", "Set by", "Notes", "Description"])
        self.accuracy = listing.make_list(accuracy.HEADINGS)
        self.biases = BiasTable()
        self.biases.chosen.connect(self.bias_chosen)
        self.history = listing.make_list(["Time", "Change", "Values"])
        self.history_filter = QComboBox()
        self.messages = QPlainTextEdit(readOnly=True, placeholderText="Warnings and results appear here.")
        self.messages.setMaximumBlockCount(_MOST_MESSAGES)
        self.tabs = QTabWidget(documentMode=True)
        self.tabs.addTab(_stacked(self.summary, self.card, self.biases), "Card")
        self.tabs.addTab(self.history, "History")
        self.tabs.addTab(self.messages, "Messages")
        self.tabs.addTab(self.accuracy, "Accuracy")
        self.history_filter.setToolTip("Follow one parameter through the history")
        self.history_filter.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.card_filter = QLineEdit(placeholderText="Filter parameters", clearButtonEnabled=True)
        self.card_filter.setToolTip("Shows what holds every word, in its name, step, notes or description")
        corner = QWidget()
        filters = QHBoxLayout(corner)
        filters.setContentsMargins(0, 0, 0, 0)
        filters.addWidget(self.card_filter)
        filters.addWidget(self.history_filter)
        self.tabs.setCornerWidget(corner)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.tabs)

        self._unread = 0
        self._shown: tuple[object, ...] = ()
        self._titles: Mapping[str, str] = {}
        self._extraction = Project().extraction("", "")
        self._entries: Sequence[HistoryEntry] = ()
        self._units: Mapping[str, str] = {}
        for view in (self.card, self.biases, self.history, self.accuracy):
            copy = QAction("Copy", view)
            copy.setShortcut(QKeySequence.StandardKey.Copy)
            copy.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
            copy.triggered.connect(self._copy)
            view.addAction(copy)
            view.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.tabs.currentChanged.connect(self._update_tabs)
        self.history_filter.activated.connect(self._fill_history)
        self.card_filter.textChanged.connect(self._fill_card)
        self.card.itemExpanded.connect(self._fill_group)
        self.show_extraction(Project(), "", "")
        self._update_tabs()

    def show_extraction(self, project: Project, flow: str, subject: str) -> None:
        """Show a flow's card for a subject, with its history and that of the data."""
        shown = project, flow, subject, listing.alert_colour(self)
        if shown == self._shown:
            return
        extraction = self._extraction = project.extraction(flow, subject)
        self._shown = shown
        self._fill_card()
        accuracy.show_accuracy(self.accuracy, extraction.cards)
        self._units = {name: p.unit for card in extraction.cards for name, p in card.parameters.items()}
        self._entries = [e for e in project.history if not e.flow or (e.flow, e.subject) == (flow, subject)]
        followed = self.history_filter.currentText()
        self.history_filter.clear()
        self.history_filter.addItems(["All changes", *self._units])
        self.history_filter.setCurrentText(followed)
        self._fill_history()

    def add_message(self, text: str) -> None:
        """Log a message with the time; the tab counts those not yet seen."""
        self.messages.appendPlainText(f"{datetime.now():%H:%M:%S}  {text}")
        self._unread += 1
        self._update_tabs()

    def _update_tabs(self) -> None:
        if self.tabs.currentWidget() is self.messages:
            self._unread = 0
        self.tabs.setTabText(2, f"Messages ({self._unread})" if self._unread else "Messages")
        self.history_filter.setVisible(self.tabs.currentWidget() is self.history)
        self.card_filter.setVisible(self.tabs.currentIndex() == 0)

    @property
    def _by_bias(self) -> bool:
        cards = self._extraction.cards
        return len(cards) > 1 and cards[0].bias is not None

    def _fill_card(self) -> None:
        extraction, scroll = self._extraction, self.card.verticalScrollBar().value()
        self.card.clear()
        self.card.setVisible(not self._by_bias)
        self.biases.setVisible(self._by_bias)
        if not extraction.cards:
            self.summary.setText("No card yet. Accept a step, or choose Run all.")
            self.summary.setToolTip("")
            return
        self._titles = {step.key: step.title for step in load_flow(extraction.recipe.flow).steps(extraction.recipe)}
        self.summary.setText(_summary(extraction))
        sources = extraction.cards[0].sources
        more = [f"and {len(sources) - _MOST_VALUES} more"] * (len(sources) > _MOST_VALUES)
        self.summary.setToolTip(listing.tooltip(self.summary.text(), "Fitted on", *sources[:_MOST_VALUES], *more))
        if self._by_bias:
            matching = {parameter.name for card in extraction.cards for parameter in self._matching(card)}
            names = [name for name in extraction.cards[0].parameters if name in matching]
            # What all the biases share goes last, or it would fill the columns in view.
            names.sort(key=lambda name: len({card.parameters[name].value for card in extraction.cards}) == 1)
            self.biases.show_cards(extraction.cards, names, not self.card_filter.text(), extraction.stale_steps)
            return
        self.card.setRootIsDecorated(len(extraction.cards) > 1)
        if len(extraction.cards) == 1:
            self.card.addTopLevelItems(self._rows(extraction.cards[0]))
        else:
            few = len(extraction.cards) * len(self._matching(extraction.cards[0])) <= _MOST_ROWS
            for card in extraction.cards:
                group = QTreeWidgetItem(self.card, [card.device])
                group.setFirstColumnSpanned(True)
                group.setChildIndicatorPolicy(QTreeWidgetItem.ChildIndicatorPolicy.ShowIndicator)
                group.setExpanded(few)
        self._fit_columns()
        self.card.verticalScrollBar().setValue(scroll)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        if event.size().width() != event.oldSize().width():
            self._fit_columns()

    def _fit_columns(self) -> None:
        """Narrow the widest columns until all are in view: a scroll bar would take the place of a row."""
        listing.fit_columns(self.card)
        widths = [self.card.columnWidth(column) for column in range(self.card.columnCount() - 1)]
        # Of a value, only the end of a very long unit is ever cut.
        value = self.fontMetrics().horizontalAdvance("-8.888e+23 1/m^3  ")
        for widest in range(260, 65, -5):
            cut = [min(width, max(widest, value if column < 2 else 0)) for column, width in enumerate(widths)]
            if sum(cut) <= self.width() - _DESCRIPTION:
                break
        for column, width in enumerate(cut):
            self.card.setColumnWidth(column, width)

    def _fill_group(self, group: QTreeWidgetItem) -> None:
        if group.parent() is None and len(self._extraction.cards) > 1 and not group.childCount():
            group.addChildren(self._rows(self._extraction.cards[self.card.indexOfTopLevelItem(group)]))

    def _matching(self, card: Card) -> list[Parameter]:
        words = self.card_filter.text()
        return [p for p in card.parameters.values() if listing.parameter_matches(words, p, self._origin(p))]

    def _origin(self, parameter: Parameter) -> str:
        return "fixed" if parameter.fixed else self._titles.get(parameter.step, parameter.step) or "not extracted"

    def _rows(self, card: Card) -> list[QTreeWidgetItem]:
        stale = self._extraction.stale_steps
        return [self._row(parameter, stale) for parameter in self._matching(card)]

    def _row(self, parameter: Parameter, stale: Sequence[str]) -> QTreeWidgetItem:
        unit = parameter.unit
        brief = unit if takes_prefix(unit) else ""  # a long unit is written once, with the value
        doubts = [*parameter.flags, *["stale"] * (parameter.step in stale)]
        texts = [
            parameter.name,
            format_value(parameter.value, unit),
            "" if parameter.stderr is None else f"± {format_value(parameter.stderr, brief, 2)}",
            "" if parameter.direct is None else format_value(parameter.direct, brief),
            self._origin(parameter),
            ", ".join(doubts),
            parameter.description,
        ]
        row = QTreeWidgetItem(texts)
        for column, text in enumerate(texts):
            row.setToolTip(column, listing.tooltip(text) if text else "")
        row.setToolTip(1, listing.tooltip(f"{parameter.value:.10g} {unit}"))
        if doubts:
            row.setForeground(5, listing.alert_colour(self))
        return row

    def _fill_history(self) -> None:
        followed = self.history_filter.currentText() if self.history_filter.currentIndex() > 0 else None
        self.history.clear()
        for entry in reversed(self._entries):
            names = [name for name in entry.values if followed in (None, name)]
            values = [f"{n} = {format_value(entry.values[n], self._units.get(n, ''))}" for n in names[:_MOST_VALUES]]
            if len(names) > _MOST_VALUES:
                values.append(f"and {len(names) - _MOST_VALUES} more")
            if values or followed is None:
                row = QTreeWidgetItem(self.history, [_local_time(entry.time), entry.label, ", ".join(values)])
                row.setToolTip(2, listing.tooltip(*values) if values else "")
        listing.fit_columns(self.history, widest=300)

    def _copy(self) -> None:
        page = self.tabs.currentWidget()
        view = page if isinstance(page, QTreeWidget) else self.card
        if self._by_bias and view is self.card:
            QGuiApplication.clipboard().setText(self.biases.selected_text())
            return
        rows = ["\t".join(row.text(column) for column in range(view.columnCount())) for row in view.selectedItems()]
        QGuiApplication.clipboard().setText("\n".join(rows))


def _stacked(summary: QWidget, *tables: QWidget) -> QWidget:
    page = QWidget()
    summary.setContentsMargins(6, 3, 6, 3)
    layout = QVBoxLayout(page)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(0)
    layout.addWidget(summary)
    for table in tables:
        layout.addWidget(table, 1)
    return page


def _summary(extraction: Extraction) -> str:
    """What matters most comes first, since the line may be cut."""
    card, count = extraction.cards[0], len(extraction.cards)
    parts = [f"{card.model}, {listing.POLARITIES[card.polarity]}", "simulated data" * card.simulated]
    if extraction.stale_steps:
        parts.append(f"{listing.counted(len(extraction.stale_steps), 'stale step')} to run again")
    if card.bias is not None:
        parts.append(f"{count} biases" if count > 1 else listing.describe_values(card.bias))
    if count == 1:
        rms = [name for name in card.errors if "rms" in name]
        headline = [*rms[:1], *sorted(rms[1:], key=lambda name: "unflagged" not in name)[:1]]
        parts.append(", ".join(_error(name, card.errors[name]) for name in headline))
    return "  ·  ".join(filter(None, [*parts, listing.describe_values(card.conditions)]))


def _error(name: str, value: float) -> str:
    label, unit = listing.error_label(name)
    return f"{label} {format_value(value, unit, 3)}"


def _local_time(iso: str) -> str:
    try:
        return f"{datetime.fromisoformat(iso).astimezone():%Y-%m-%d %H:%M:%S}"
    except (ValueError, OverflowError):
        return iso  # from a project file written by another program
