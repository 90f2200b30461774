"""Cards side by side: all on one device's curves, and two by parameters and by sign-off."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QHBoxLayout,
    QListWidgetItem,
    QPushButton,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from core.bench.cards import Candidate, candidates, cards_of, kept_candidates
from core.bench.comparison import Comparison, compare, options
from core.bench.parameters import HEADINGS, parameter_table
from core.data.units import format_value
from core.project.options import Option
from core.project.state import Project
from gui.state.host import Host
from gui.tools.bench_window import SideWindow
from gui.tools.compare_signoff import SignoffPair
from gui.widgets.controls import TickList, bullets, choice_box, fill, label_for, offer, text_table
from project_files.cards.foreign import KINDS, read_cards, with_cards

_ROWS = 7  # of errors, before the table scrolls
_NO_CARD = "There is no card yet. Run a flow first."


class CompareWindow(SideWindow):
    """It compares again whenever the project or a choice changes."""

    def __init__(self, window: Host) -> None:
        super().__init__(window, "Compare cards")
        self.comparison: Comparison | None = None
        self._cards: dict[str, Candidate] = {}
        self._every: dict[str, Candidate] = {}
        self._unticked: set[str] = set()
        self._foreign: list[Candidate] = []
        self.add = QPushButton("Add cards from a file…")
        self.device, self.cards, self.vd = choice_box(), TickList(), choice_box()
        self.options = {"temp": choice_box(), "vb": choice_box()}
        self.cards.setMaximumHeight(170)
        self.form.addRow("Device", self.device)
        self.form.addRow(label_for("Cards", self.cards))
        self.form.addRow(self.cards)
        self.form.addRow(self.add)
        self.form.addRow("Temperature (°C)", self.options["temp"])
        self.form.addRow("Body bias (V)", self.options["vb"])
        self.form.addRow("Plot at Vd", self.vd)
        self.form.addRow(self.notes)

        self.errors, self.parameters = text_table(), text_table()
        self.tabs = QTabWidget(documentMode=True)
        self.signoffs = SignoffPair(self.session)
        self.only_changed = QCheckBox("Only those that differ")
        self.first, self.second, self._pair = choice_box(), choice_box(), QWidget()
        pair = QHBoxLayout(self._pair)
        pair.setContentsMargins(0, 4, 0, 0)
        for label, box in (("First", self.first), ("Second", self.second)):
            pair.addWidget(label_for(label, box))
            pair.addWidget(box, 1)
        self._pair.hide()
        curves, values = QVBoxLayout(), QVBoxLayout()
        curves.addWidget(self.errors)
        curves.addWidget(self.plots, 1)
        values.addWidget(self.only_changed)
        values.addWidget(self.parameters)
        for title, layout in (("Errors and curves", curves), ("Parameters", values)):
            page = QWidget()
            page.setLayout(layout)
            layout.setContentsMargins(0, 4, 0, 0)
            self.tabs.addTab(page, title)
        self.tabs.addTab(self.signoffs, "Sign-off, all devices")
        self.body.addWidget(self.tabs, 1)
        self.body.addWidget(self._pair)  # below, or the tabs would move as it comes and goes

        self.add.clicked.connect(self._add_cards)
        self.device.activated.connect(self._take_device)
        self.cards.itemChanged.connect(self._tick)
        for box in self.options.values():
            box.activated.connect(self._compare)
        self.vd.activated.connect(self._draw)
        self.first.activated.connect(self._offer_second)
        self.second.activated.connect(self._show_pair)
        self.only_changed.toggled.connect(self._show_pair)
        self.tabs.currentChanged.connect(self._show_pair)
        window.closing.connect(self.signoffs.jobs.shut_down)

    def show_pair(self, first: str, second: str = "") -> None:
        """Sign off two kept cards side by side, or one and the present card of its flow."""
        kept = self.session.project.kept[first]
        if first not in self._every or not self._every[first].nonlinear:
            self.status.showMessage(f"{first} is no nonlinear card, so it has no sign-off")
            return
        present = Candidate(kept.flow, kept.subject, kept.cards).label(self.device.currentText())
        self.first.setCurrentText(first)
        offer(self.second, self._partners(first), second, present)
        self.only_changed.setChecked(True)
        self.tabs.setCurrentWidget(self.signoffs)
        self._show_pair()

    def refresh(self) -> None:
        """Offer the devices that have a card; at first, unless one is in view, that with most."""
        project = self._project
        counts = {name: len(own) for name in project.devices if (own := cards_of(project, name, kept=True))}
        in_view = {self.session.device, self.session.subject} & counts.keys()
        if counts and not self.device.count() and not in_view:
            self.device.addItem(max(counts, key=counts.__getitem__))
        self.offer_devices(self.device, list(counts))
        self._take_device()

    def complain(self, text: str) -> None:
        """Drop the last comparison with its plots."""
        self.comparison = None
        self.errors.hide()
        super().complain(text)

    @property
    def _project(self) -> Project:
        project = self.session.project
        return with_cards(project, self._foreign) if self._foreign else project

    def _add_cards(self) -> None:
        def keep(cards: list[Candidate]) -> None:
            self._foreign += cards
            self.refresh()

        if path := self.ask("Add cards", KINDS):
            self.jobs.start("Reading", lambda progress: read_cards(path), keep)

    def _take_device(self) -> None:
        project, device = self._project, self.device.currentText()
        own = cards_of(project, device, kept=True) if device else []
        self._cards = {each.label(device): each for each in own}
        every = [*candidates(project), *kept_candidates(project)]
        self._every = self._cards | {each.label(device): each for each in every}
        self.cards.offer(self._cards, self._cards.keys() - self._unticked)
        offered = {option.key: option for option in options(project, device)}
        for key, box in self.options.items():
            option = offered.get(key, Option(key, key, ""))
            offer(box, option.choices, box.currentText(), option.default)
            box.setEnabled(bool(option.choices))
        whole = [label for label, each in self._every.items() if each.nonlinear and (each.kept or label in self._cards)]
        paired = [label for label in whole if self._has_twin(label)]
        offer(self.first, whole, self.first.currentText(), *paired)
        self._offer_second()
        self._compare()

    def _tick(self, item: QListWidgetItem) -> None:
        if item.checkState() is Qt.CheckState.Checked:
            self._unticked.discard(item.text())
        else:
            self._unticked.add(item.text())
        self._compare()

    def _compare(self) -> None:
        project, device = self._project, self.device.currentText()
        chosen = [each for label, each in self._cards.items() if label not in self._unticked]
        if not chosen:
            self.jobs.cancel()
            self.complain("Tick the cards to compare." if self._cards else _NO_CARD)
            return
        given = {key: box.currentText() for key, box in self.options.items() if box.count()}
        self.jobs.start("Comparing", partial(compare, project, device, chosen, given), self._keep)

    def _keep(self, comparison: Comparison) -> None:
        self.comparison = comparison
        table = comparison.table()
        fill(self.errors, table)
        rows = min(len(table) - 1, _ROWS) * self.errors.verticalHeader().defaultSectionSize()
        self.errors.setFixedHeight(rows + self.errors.horizontalHeader().sizeHint().height() + 4)
        self.errors.show()
        self.notes.setPlainText(bullets(comparison.warnings))
        levels = [format_value(level, "V") for level in comparison.drain_voltages]
        offer(self.vd, levels, self.vd.currentText(), *levels[-1:])
        self._draw()

    def _draw(self) -> None:
        if self.comparison is None:
            return
        levels = self.comparison.drain_voltages
        if plots := self.comparison.plots(levels[self.vd.currentIndex()] if levels else None):
            self.plots.set_plots(plots)
        else:
            self.plots.show_message("None of these cards gives a drain current to plot.")

    def _partners(self, label: str) -> list[str]:
        """The other nonlinear cards: first those of its model, and of these its polarity."""
        card = self._every[label].card

        def unlikeness(other: str) -> tuple[bool, bool]:
            own = self._every[other].card
            return own.model != card.model, own.polarity != card.polarity

        others = [other for other, each in self._every.items() if other != label and each.nonlinear]
        return sorted(others, key=unlikeness)

    def _has_twin(self, label: str) -> bool:
        """Whether there is another card of its model."""
        models = {self._every[other].card.model for other in self._partners(label)}
        return self._every[label].card.model in models

    def _offer_second(self) -> None:
        first = self.first.currentText()
        offer(self.second, self._partners(first) if first else [], self.second.currentText())
        self._show_pair()

    def _show_pair(self) -> None:
        self._pair.setVisible(self.tabs.currentIndex() > 0)
        labels = self.first.currentText(), self.second.currentText()
        pair = [self._every[label] for label in labels if label]
        if self.tabs.currentWidget() is self.signoffs:
            self.signoffs.show_cards(pair)
        if len(pair) < 2 or not self._has_twin(labels[0]):
            fill(self.parameters, [["The project holds no second card of this model."]])
        elif pair[0].card.model != pair[1].card.model:
            fill(self.parameters, [["Cards of two models have no parameters in common."]])
        else:
            rows = parameter_table(pair[0].card, pair[1].card)
            shown = [row for row in rows if row.percent != 0 or not self.only_changed.isChecked()]
            fill(self.parameters, [["Parameter", *labels, *HEADINGS], *(row.cells for row in shown)])
