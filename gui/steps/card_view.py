"""The card as accepted so far, its verdict and accuracy, the project's history, and messages."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction, QGuiApplication, QKeySequence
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

from core.data.units import format_value
from core.models.card import Card
from core.models.compiled.bins import binned_parameter
from core.models.foundry_moves import moved
from core.project.extraction import Extraction
from core.project.specification import LIBRARY
from core.project.state import HistoryEntry, Project
from core.steps.catalogue import load_flow
from gui.steps import accuracy
from gui.steps.bias_table import BiasTable
from gui.steps.card_table import CardTable, by_bias
from gui.steps.card_verdict import ReasonList, VerdictBar
from gui.widgets import listing
from gui.widgets.eliding import ElidedLabel
from project_files.text_tables import counted

_MOST_MESSAGES = 5000
_MOST_VALUES = 20  # in a line of the history, or a tooltip


class CardView(QWidget):
    """Its `tabs` hold the lists. Ctrl+C copies the selected rows of any of them.

    Cards for several biases are shown as the table `biases`, and `bias_chosen` carries the bias
    of a row. The owner places `verdict`; `reason_chosen` carries a Reason that was clicked there,
    or in the list `reasons`.
    """

    bias_chosen = Signal(object)
    reason_chosen = Signal(object)

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._unread = 0
        self._shown: tuple[object, ...] = ()
        self._extraction = Project().extraction("", "")
        self._entries: Sequence[HistoryEntry] = ()
        self._units: Mapping[str, str] = {}

        self.summary = ElidedLabel()
        self.card = CardTable()
        self.biases = BiasTable()
        self.verdict = VerdictBar()
        self.reasons = ReasonList()
        self.accuracy = listing.make_list(accuracy.HEADINGS)
        self.history = listing.make_list(["Time", "Change", "Values"])
        self.messages = QPlainTextEdit(readOnly=True)
        self.messages.setPlaceholderText("Warnings and results appear here.")
        self.messages.setMaximumBlockCount(_MOST_MESSAGES)
        self.history_filter = QComboBox()
        self.history_filter.setToolTip("Follow one parameter through the history")
        self.history_filter.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.card_filter = QLineEdit(placeholderText="Filter parameters", clearButtonEnabled=True)
        self.card_filter.setToolTip("Shows what holds every word, in any column but the numbers")
        self._lay_out()

        for view in (self.card, self.biases, self.history, self.accuracy, self.reasons):
            copy = QAction("Copy", view)
            copy.setShortcut(QKeySequence.StandardKey.Copy)
            copy.setShortcutContext(Qt.ShortcutContext.WidgetShortcut)
            copy.triggered.connect(self._copy)
            view.addAction(copy)
            view.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.biases.chosen.connect(self.bias_chosen)
        self.verdict.chosen.connect(self.reason_chosen)
        self.reasons.chosen.connect(self.reason_chosen)
        self.tabs.currentChanged.connect(self._update_tabs)
        self.history_filter.activated.connect(self._fill_history)
        self.card_filter.textChanged.connect(self._fill_card)
        self.show_extraction(Project(), "", "")
        self._update_tabs()

    def show_extraction(
        self,
        project: Project,
        flow: str,
        subject: str,
        judged: Extraction | None = None,
    ) -> None:
        """Show a flow's card for a subject, with its history and that of the data.

        `judged` stands in for the stored extraction, which has no verdicts in an older project.
        """
        shown = project, flow, subject, judged is None, listing.alert_colour(self)
        if shown == self._shown:
            return
        self._shown = shown
        extraction = self._extraction = judged or project.extraction(flow, subject)
        self._fill_card()
        self.verdict.show_extraction(extraction)
        self.reasons.show_extraction(extraction)
        accuracy.show_accuracy(self.accuracy, extraction.cards)

        parameters = (p for card in extraction.cards for p in card.parameters.values())
        self._units = {parameter.name: parameter.unit for parameter in parameters}
        # The changes of the data have no flow.
        own = flow, subject
        self._entries = [e for e in project.history if not e.flow or (e.flow, e.subject) == own]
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

    def _lay_out(self) -> None:
        card_page = QWidget()
        self.summary.setContentsMargins(6, 3, 6, 3)
        column = QVBoxLayout(card_page)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.summary)
        column.addWidget(self.card, 1)
        column.addWidget(self.biases, 1)

        corner = QWidget()
        filters = QHBoxLayout(corner)
        filters.setContentsMargins(0, 0, 0, 0)
        filters.addWidget(self.card_filter)
        filters.addWidget(self.history_filter)

        self.tabs = QTabWidget(documentMode=True)
        self.tabs.addTab(card_page, "Card")
        self.tabs.addTab(self.history, "History")
        self.tabs.addTab(self.messages, "Messages")
        self.tabs.addTab(self.accuracy, "Accuracy")
        self.tabs.addTab(self.reasons, "Verdict")
        self.tabs.setCornerWidget(corner)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.tabs)

    def _update_tabs(self) -> None:
        if self.tabs.currentWidget() is self.messages:
            self._unread = 0
        title = f"Messages ({self._unread})" if self._unread else "Messages"
        self.tabs.setTabText(self.tabs.indexOf(self.messages), title)
        self.history_filter.setVisible(self.tabs.currentWidget() is self.history)
        self.card_filter.setVisible(self.tabs.currentIndex() == 0)

    def _fill_card(self) -> None:
        extraction = self._extraction
        recipe = extraction.recipe
        steps = load_flow(recipe.flow).steps(recipe) if extraction.cards else ()
        titles = {step.key: step.title for step in steps}
        titles |= {each.key: each.title for each in recipe.optimisations}
        titles |= {each.key: each.title for each in recipe.optimisations}
        self.card.show_cards(extraction, titles, self.card_filter.text())
        self.card.setVisible(not by_bias(extraction))
        self.biases.setVisible(by_bias(extraction))
        if not extraction.cards:
            self.summary.setText("No card yet. Accept a step, or choose Run all.")
            self.summary.setToolTip("")
            return
        self.summary.setText(_summary(extraction))
        sources = listing.at_most(extraction.cards[0].sources, _MOST_VALUES)
        self.summary.setToolTip(listing.tooltip(self.summary.text(), "Fitted on", *sources))
        if by_bias(extraction):
            self._fill_biases()

    def _fill_biases(self) -> None:
        cards = self._extraction.cards
        matching = {parameter.name for card in cards for parameter in self.card.matching(card)}
        names = [name for name in cards[0].parameters if name in matching]
        # What all the biases share goes last, or it would fill the columns in view.
        names.sort(key=lambda name: len({card.parameters[name].value for card in cards}) == 1)
        unfiltered = not self.card_filter.text()
        self.biases.show_cards(cards, names, unfiltered, self._extraction.stale_steps)

    def _fill_history(self) -> None:
        following = self.history_filter.currentIndex() > 0
        followed = self.history_filter.currentText()
        self.history.clear()
        for entry in reversed(self._entries):
            if following and followed not in entry.values:
                continue
            names = [followed] if following else list(entry.values)
            values = listing.at_most(names, _MOST_VALUES)
            for index, name in enumerate(names[:_MOST_VALUES]):
                value = format_value(entry.values[name], self._units.get(name, ""))
                values[index] = f"{name} = {value}"
            texts = [listing.local_time(entry.time), entry.label, ", ".join(values)]
            row = QTreeWidgetItem(self.history, texts)
            row.setToolTip(2, listing.tooltip(*values) if values else "")
        listing.fit_columns(self.history, widest=300)

    def _copy(self) -> None:
        page = self.tabs.currentWidget()
        if page is self.reasons:
            lines = [item.text() for item in self.reasons.selectedItems()]
        elif not isinstance(page, QTreeWidget) and by_bias(self._extraction):
            lines = [self.biases.selected_text()]
        else:
            view = page if isinstance(page, QTreeWidget) else self.card
            columns = range(view.columnCount())
            lines = ["\t".join(map(row.text, columns)) for row in view.selectedItems()]
        QGuiApplication.clipboard().setText("\n".join(lines))


def _summary(extraction: Extraction) -> str:
    """What matters most comes first, since the line may be cut."""
    card = extraction.cards[0]
    count = len(extraction.cards)
    whose = card.device if card.model == LIBRARY else listing.POLARITIES[card.polarity]
    parts = [f"{card.model}, {whose}"]
    if card.foundry:
        parts.append(f"{counted(len(moved(card)), 'parameter')} moved in {card.foundry.title}")
    if card.simulated:
        parts.append("simulated data")
    if extraction.stale_steps:
        parts.append(f"{counted(len(extraction.stale_steps), 'stale step')} to run again")
    if card.bias is not None:
        parts.append(f"{count} biases" if count > 1 else listing.describe_values(card.bias))
    if edges := sum(binned_parameter(name) == "l" for name in card.parameters):
        parts.append(f"{edges + 1} bins in L")
    if count == 1:
        parts += [_flag_counts(card), _headline_errors(card)]
    parts.append(listing.describe_values(card.conditions))
    return "  ·  ".join(filter(None, parts))


def _flag_counts(card: Card) -> str:
    """Such as `2 at limit, 31 held`: the words to type into the filter."""
    flags = Counter(flag for parameter in card.parameters.values() for flag in parameter.flags)
    return ", ".join(f"{flags[flag]} {flag}" for flag in listing.doubts_first(flags))


def _headline_errors(card: Card) -> str:
    """The first RMS error, and the same without the flagged devices or else the second."""
    names = [name for name in card.errors if "rms" in name]
    others = sorted(names[1:], key=lambda name: "unflagged" not in name)
    texts = []
    for name in (*names[:1], *others[:1]):
        label, unit = listing.error_label(name)
        texts.append(f"{label} {format_value(card.errors[name], unit, 3)}")
    return ", ".join(texts)
