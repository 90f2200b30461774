"""A card's quality checks: the verdicts at the left, and the chosen one's reason and plots."""

from PySide6.QtCore import Qt

from core.bench.cards import Candidate, candidates
from core.progress import Progress
from core.quality.check import Check, tally
from core.steps.run import Run
from gui.state.host import Host
from gui.tools.bench_window import SideWindow
from gui.widgets.controls import bullets, fill, offer, text_table
from gui.widgets.eliding import NarrowBox
from gui.widgets.listing import plain_label
from gui.widgets.verdict import verdict_icon
from project_files.simulation.quality import check_card

_NO_CARD = "There is no nonlinear card yet. Run a flow such as ACM or BSIM-BULK first."


class QualityWindow(SideWindow):
    """It checks again whenever the chosen card changes."""

    def __init__(self, window: Host) -> None:
        super().__init__(window, "Quality checks")
        self.checks: list[Check] = []
        self._cards: dict[str, Candidate] = {}
        self._checked: object = None
        self.card, self.table = NarrowBox(Qt.TextElideMode.ElideMiddle), text_table()
        self.summary, self.reason = plain_label(), plain_label()
        self.reason.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.reason.setStyleSheet("font-weight: 600; padding: 4px")
        self.table.setSelectionBehavior(self.table.SelectionBehavior.SelectRows)
        self.table.setSelectionMode(self.table.SelectionMode.SingleSelection)
        self.table.setMinimumHeight(12 * self.table.verticalHeader().defaultSectionSize())
        self.form.addRow("Card", self.card)
        for widget in (self.summary, self.table, self.notes):
            self.form.addRow(widget)
        self.body.addWidget(self.reason)
        self.body.addWidget(self.plots, 1)
        self.card.activated.connect(self._check)
        self.table.itemSelectionChanged.connect(self._show)

    def refresh(self) -> None:
        """Offer the nonlinear cards, at first the one in the main window."""
        cards = candidates(self.session.project)
        self._cards = {each.label(): each for each in cards if each.nonlinear}
        in_view = f"{self.session.flow}:{self.session.subject}"
        offer(self.card, list(self._cards), self.card.currentText(), in_view)
        chosen = self._cards.get(self.card.currentText())
        if not (chosen and self.checks and self._checked == (chosen.cards, chosen.stale)):
            self._check()

    def complain(self, text: str) -> None:
        """Drop the last verdicts with their plots."""
        self.checks = []
        fill(self.table, [])
        self.summary.clear()
        self.reason.clear()
        super().complain(text)

    def _check(self) -> None:
        project, chosen = self.session.project, self._cards.get(self.card.currentText())
        if chosen is None:
            self.jobs.cancel()
            self.complain(_NO_CARD)
            return
        self.complain("The checks appear here once they have run.")
        self._checked = chosen.cards, chosen.stale

        def work(progress: Progress) -> list[Check]:
            return check_card(Run(project, chosen.flow, chosen.subject), progress)

        self.jobs.start("Checking", work, self._keep)

    def _keep(self, checks: list[Check]) -> None:
        self.checks = checks
        self.summary.setText(tally(checks))
        rows = [[check.name, check.verdict.value] for check in checks]
        fill(self.table, [["Check", "Verdict"], *rows])
        for row, check in enumerate(checks):
            if item := self.table.item(row, 1):
                item.setIcon(verdict_icon(check.verdict))
        self.table.selectRow(max(range(len(checks)), key=lambda row: checks[row].verdict.rank))

    def _show(self) -> None:
        if not (self.checks and self.table.selectedItems()):
            return
        check = self.checks[self.table.selectedItems()[0].row()]
        self.reason.setText(f"{check.name}, {check.verdict}: {check.reason}")
        notices = bullets(self._cards[self.card.currentText()].notices)
        self.notes.setPlainText(f"{check.method}\n\n{notices}".strip())
        if check.plots:
            self.plots.set_plots(check.plots)
        else:
            self.plots.show_message("This check has nothing to plot.")
