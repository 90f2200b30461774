"""A card's sign-off: the figures and limits at the left, the rows worst first, and the curve of the chosen one."""

from dataclasses import replace
from typing import Self

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QLabel,
    QPushButton,
    QSplitter,
    QTabWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from core.bench.cards import Candidate, candidates
from core.data.figure_table import DC_FIGURES, DEFAULT_LIMITS, FIGURES
from core.drawing.plots import Mark
from core.errors import PinchoffError
from core.progress import Progress
from core.signoff import tables
from core.signoff.flow import change_limits, sign_off_run
from core.signoff.limits import parse_limit
from core.signoff.plots import figure_map, row_plot
from core.signoff.result import Signoff
from core.steps.run import Run
from gui.state.host import Host
from gui.tools.bench_window import SideWindow
from gui.tools.signoff_tables import FigureList, RowList
from gui.widgets import listing
from gui.widgets.controls import bullets, offer
from gui.widgets.eliding import NarrowBox
from gui.widgets.verdict import VerdictBadge, verdict_icon
from project_files.simulation.signoff import partner, with_circuits

_SIDE = 435  # pixels: a figure with its limit and errors
_NO_CARD = (
    "There is no nonlinear card yet. Run a flow such as ACM or BSIM-BULK first. "
    "An RF flow judges Ft and Fmax at every bias, in its step Figures of merit."
)


class SignoffWindow(SideWindow):
    """It follows the project: `signoff` is that of the chosen card as it is stored now."""

    def __init__(self, window: Host) -> None:
        super().__init__(window, "Sign-off")
        self.signoff: Signoff | None = None
        self._run: Run | None = None
        self._cards: dict[str, Candidate] = {}
        self._simulated: object = None  # the values of the cards that the circuits were run on
        self.card, self.badge = NarrowBox(Qt.TextElideMode.ElideMiddle), VerdictBadge()
        self.figures, self.rows = FigureList(), RowList()
        self.circuits = listing.make_list(["Verdict", "Circuit", "T (°C)", "Figures"])
        self.circuits.setSelectionMode(self.circuits.SelectionMode.SingleSelection)
        self.circuits.setAccessibleName("Circuits")
        self.caption = QLabel(wordWrap=True, textFormat=Qt.TextFormat.PlainText)
        self.caption.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.problem = listing.plain_label()
        self.to_main = QPushButton("Show this device in the &main window")
        self._lay_out()

        self.card.activated.connect(self._judge)
        self.figures.currentItemChanged.connect(self._list_rows)
        self.figures.limit_entered.connect(self._set_limit)
        self.rows.chosen.connect(self._show)
        self.circuits.currentItemChanged.connect(self._show)
        self.tabs.currentChanged.connect(self._show)
        self.plots.mark_opened.connect(self._open_mark)
        self.to_main.clicked.connect(self._show_in_main_window)
        QShortcut(QKeySequence.StandardKey.Undo, self, self.session.undo)
        QShortcut(QKeySequence.StandardKey.Redo, self, self.session.redo)

    @classmethod
    def open(cls, window: Host) -> Self:
        """Bring it up on the card that the main window shows, if that is one to sign off."""
        side = super().open(window)
        if side._in_view in side._cards and side._in_view != side.card.currentText():
            side.card.setCurrentText(side._in_view)
            side._judge()
        return side

    @property
    def _in_view(self) -> str:
        return f"{self.session.flow}:{self.session.subject}"

    def _lay_out(self) -> None:
        self._scroll.setFixedWidth(_SIDE)
        self.form.addRow("Card", self.card)
        for widget in (self.badge, self.figures, self.problem, self.notes):
            self.form.addRow(widget)
        self.problem.hide()
        self.side.addWidget(self.to_main)
        self.tabs, curve, split = QTabWidget(), QWidget(), QSplitter(Qt.Orientation.Vertical)
        self.tabs.addTab(self.rows, "Figures, worst first")
        self.tabs.addTab(self.circuits, "Circuits")
        column = QVBoxLayout(curve)
        column.setContentsMargins(0, 2, 0, 0)
        column.addWidget(self.caption)
        column.addWidget(self.plots, 1)
        split.addWidget(self.tabs)
        split.addWidget(curve)
        split.setChildrenCollapsible(False)
        split.setSizes([450, 550])
        self.body.addWidget(split)

    def refresh(self) -> None:
        """Offer the nonlinear cards, at first the one in the main window."""
        self._cards = {each.label(): each for each in candidates(self.session.project) if each.nonlinear}
        offer(self.card, list(self._cards), self.card.currentText(), self._in_view)
        self._judge()

    def complain(self, text: str) -> None:
        """Drop the last verdicts with their plots."""
        self._run = None
        self._keep(None)
        super().complain(text)

    def _judge(self) -> None:
        """The figures first, as they are quick, and then the circuits unless the cards are as they were."""
        project, chosen = self.session.project, self._cards.get(self.card.currentText())
        if chosen is None:
            self.jobs.cancel()
            self.complain(_NO_CARD)
            return
        key = chosen.flow, chosen.subject
        runs = [run for run in (self._run, self.session.run) if run and (run.flow.key, run.subject) == key]
        earlier = next((run for run in runs if run.shares_data(project)), None)
        if self._run not in runs:  # what is shown is of another card
            self.complain("Comparing the card with its data…")

        def work(progress: Progress) -> tuple[Run, Signoff]:
            run = Run(project, *key, earlier=earlier)
            return run, sign_off_run(run)

        self.jobs.start("Signing off", work, lambda outcome: self._add_circuits(*outcome))

    def _add_circuits(self, run: Run, signoff: Signoff) -> None:
        self._run = run
        cards = [card.values for card in (run.extraction.cards[0], partner(run)) if card]
        if self.signoff and self.signoff.circuits and cards == self._simulated:
            self._keep(replace(signoff, circuits=self.signoff.circuits))
            return
        self._keep(signoff)
        self._simulated = cards
        self.jobs.start(
            "Circuits",
            lambda progress: with_circuits(signoff, run, progress),
            self._keep_circuits,
        )

    def _keep(self, signoff: Signoff | None) -> None:
        self.figures.show_signoff(signoff)
        # Every figure in view at once, and the notes below.
        lines = self.figures.topLevelItemCount() + 3
        self.figures.setFixedHeight(
            lines * max(self.figures.sizeHintForRow(0), self.fontMetrics().height()),
        )
        self._keep_circuits(signoff)
        self._list_rows()

    def _keep_circuits(self, signoff: Signoff | None) -> None:
        """Show the verdict, the notes and the circuits.

        The lists of figures stay as the user has them.
        """
        self.signoff = signoff
        self.circuits.clear()
        if signoff is None:
            self.badge.show_state("")
            return
        self.badge.show_verdict(signoff.verdict, f"Sign-off: {signoff.verdict} ({signoff.tally})")
        chosen = self._cards.get(self.card.currentText())
        notices = [f"{notice[0].upper()}{notice[1:]}." for notice in (chosen.notices if chosen else ())]
        failures = [reason.text for reason in signoff.circuit_reasons()]
        self.notes.setPlainText(
            bullets([*notices, *failures, *tables.cautions(signoff), *signoff.notes]),
        )
        for circuit in signoff.circuits:
            cells = [
                circuit.verdict.value,
                circuit.name,
                f"{circuit.temp:g}",
                tables.circuit_figures(circuit),
            ]
            QTreeWidgetItem(self.circuits, cells).setIcon(0, verdict_icon(circuit.verdict))
        listing.fit_columns(self.circuits)
        self.circuits.setCurrentIndex(self.circuits.model().index(0, 0))
        gravest = max(
            (each.verdict for each in signoff.circuits),
            key=lambda each: each.rank,
            default=None,
        )
        self.tabs.setTabIcon(self.tabs.indexOf(self.circuits), verdict_icon(gravest))

    def _list_rows(self) -> None:
        self.rows.show_rows(self.signoff, self.figures.figure)

    def _show(self) -> None:
        """Plot the current row or circuit."""
        signoff, row = self.signoff, self.rows.row
        on_circuits = self.tabs.currentWidget() is self.circuits
        self.to_main.setEnabled(bool(signoff and row) and not on_circuits)
        self.caption.clear()
        if signoff is None:
            return
        if on_circuits:
            self._show_circuit(signoff)
        elif row is None:
            self.plots.show_message(
                "No row is left by these filters. The notes say what could not be checked.",
            )
        else:
            figure = FIGURES[row.figure]
            note = f" {row.note[0].upper()}{row.note[1:]}." if row.note else ""
            self.caption.setText(
                f"{figure.label}: {figure.conditions}. Symbols are data, and lines the model.{note}",
            )
            plots = [row_plot(signoff.overlay, row)]
            data = signoff.overlay.measured
            if row.figure in DC_FIGURES and len({data.views[view].device.name for view in data.transistors}) > 1:
                plots.append(figure_map(signoff, row.figure, row.temp))
            self.plots.set_plots(plots)
            self.plots.set_mark_state(data.views[row.view].name, can_leave_out=False)

    def _show_circuit(self, signoff: Signoff) -> None:
        index = self.circuits.currentIndex().row()
        if not 0 <= index < len(signoff.circuits):
            self.plots.show_message("The circuits appear here once they have run.")
            return
        circuit = signoff.circuits[index]
        figures = tables.circuit_figures(circuit)
        self.caption.setText(f"{figures}. {circuit.reason}" if figures else circuit.reason)
        if circuit.plots:
            self.plots.set_plots(circuit.plots)
        else:
            self.plots.show_message("This circuit has nothing to plot.")

    def _open_mark(self, mark: Mark) -> None:
        """Go to the same figure of the device that was clicked on the map, clearing filters that hide it."""
        row = self.rows.row
        if not (self.signoff and row):
            return
        temp = next(view.temp for view in self.signoff.overlay.measured.views if view.name == mark.view)
        if not self.rows.go_to(mark.device, temp, row.figure):
            self.rows.filter.clear()
            self.rows.misses.setChecked(False)
            self.rows.left_out.setChecked(mark.left_out)
            if not self.rows.go_to(mark.device, temp, row.figure):
                self.status.showMessage(f"{FIGURES[row.figure].label} is unchecked on {mark.view}")

    def _set_limit(self, figure: str, text: str) -> None:
        run = self._run
        if run is None or run.project is not self.session.project:
            self.status.showMessage(
                "The card is being judged again; set the limit once that is done",
            )
            return
        try:
            limit = parse_limit(figure, text) if text.strip() else DEFAULT_LIMITS[figure]
        except PinchoffError as error:
            listing.show_problem(self.problem, f"Not changed: {error}.")
            self.problem.show()
            return
        self.problem.hide()
        self.session.edit(lambda: change_limits(run, {figure: limit}))

    def _show_in_main_window(self) -> None:
        run, row, session = self._run, self.rows.row, self.session
        if not (run and row and self.signoff):
            return
        in_view = (session.flow, session.subject) == (run.flow.key, run.subject)
        step = getattr(run.flow, "figures_step", "")
        if in_view and step and row.figure in DC_FIGURES:
            self._window.show_step(step, self.signoff.overlay.measured.views[row.view].name)
        else:
            self._window.show_measurements(row.device)
        self._window.raise_()
        self._window.activateWindow()
