"""Two cards' sign-offs over all their devices: a page of the window that compares cards."""

from collections.abc import Sequence

from PySide6.QtWidgets import QVBoxLayout, QWidget

from core.bench.cards import Candidate
from core.signoff.side_by_side import SideBySide, sign_off_both
from gui.state.jobs import Jobs
from gui.state.session import Session
from gui.widgets import listing
from gui.widgets.controls import fill, text_table
from project_files.cards.foreign import MARK


class SignoffPair(QWidget):
    """`figures` sums up each figure, and `rows` lists those whose verdicts differ."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._shown: tuple[object, ...] = ()
        self.jobs = Jobs(self)
        self.summary = listing.plain_label()
        self.figures, self.rows = text_table(), text_table()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 4, 0, 0)
        layout.addWidget(self.summary)
        layout.addWidget(self.figures, 1)
        layout.addWidget(listing.plain_label("Where the verdict changes, the worse first:"))
        layout.addWidget(self.rows, 1)
        self.jobs.failed.connect(self._say)

    def show_cards(self, pair: Sequence[Candidate]) -> None:
        """Sign both off as a job, unless they are those shown."""
        project, run = self._session.project, self._session.run
        shown = project, [each.label() for each in pair]
        if shown == self._shown:
            return
        self._shown = shown
        self.jobs.cancel()
        if len(pair) < 2:
            self._say("There is no second card. Keep this one, and change it.")
        elif any(MARK in each.flow for each in pair):
            self._say("A card from a file has no recipe here, so it cannot be signed off.")
        else:
            self._say("Comparing both cards with their data…")
            first, second = pair
            self.jobs.start("Signing off", lambda _: sign_off_both(project, first, second, run), self._show)

    def _say(self, text: str) -> None:
        self.summary.setText(text)
        fill(self.figures, [])
        fill(self.rows, [])

    def _show(self, both: SideBySide) -> None:
        self.summary.setText("\n".join(both.lines))
        fill(self.figures, both.figure_table())
        fill(self.rows, both.row_table())
