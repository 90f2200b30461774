"""The plot optimiser: draw boxes on any plots, tick parameters, press Fit."""

from collections.abc import Callable, Sequence
from html import escape

from PySide6.QtCore import QTimer
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import QHBoxLayout, QPushButton

from core.errors import PinchoffError
from core.optimiser.draft import Draft, guided_plots, own_plot
from core.optimiser.keeping import keep_optimisation
from core.project.plot_specs import PlotSpec
from core.project.recipe import FittedPlot
from core.steps.catalogue import FLOWS
from core.steps.run import Run
from gui.optimiser.choices import ParameterChoice, Sliders, Weights
from gui.optimiser.outcome import Outcome
from gui.optimiser.tuning import Tuning
from gui.state.host import Host
from gui.tools.bench_window import SideWindow
from gui.widgets.listing import plain_label

_WIDTH = 46  # of the controls, in digits: a parameter's row and a scroll bar


class OptimiserWindow(SideWindow):
    """It continues from the card in the main window. `buttons` are Fit, Accept and Clear."""

    def __init__(self, window: Host) -> None:
        super().__init__(window, "Plot optimiser")
        tuning = self.tuning = Tuning(self, self.jobs)
        self.choice, self.sliders = ParameterChoice(tuning), Sliders(tuning)
        self.weights, self.outcome = Weights(tuning), Outcome(tuning)
        self.origin, self.advice = plain_label(), plain_label()
        self.advice.setStyleSheet("font-weight: 600; padding: 2px")
        self.advice.setWordWrap(False)
        self.buttons: dict[str, QPushButton] = {}
        self._row = QHBoxLayout()
        self._add_button("Fit", "Ctrl+F", "Fit the ticked parameters in the boxes", tuning.execute)
        self._add_button("Accept", "Ctrl+Return", "Add this to the recipe as a step", self._accept)
        self._add_button("Clear", "Ctrl+Backspace", "Forget the boxes and the ticks", tuning.clear)
        self._lay_out()

        # A slider may move several times before the plots are painted once.
        self._drawing = QTimer(self, singleShot=True, interval=0)
        self._drawing.timeout.connect(self._draw)
        self.plots.regions_changed.connect(tuning.set_boxes)
        tuning.changed.connect(self._show)
        tuning.moved.connect(self._drawing.start)
        tuning.moved.connect(self.sliders.refresh)
        tuning.refused.connect(self.complain)
        for jobs in (self.jobs, tuning.ranking):
            jobs.busy_changed.connect(self._enable)
        self.session.changed.connect(self._follow_run)
        self._show()

    @classmethod
    def optimise(cls, window: Host, own: Sequence[PlotSpec] | None) -> None:
        """Bring it up on some `own` plots or, with None, on those of the step in view."""
        session, run = window.session, window.session.run
        if run is None:
            raise PinchoffError(f"there is no card to optimise: {session.obstacle}")
        plots: list[FittedPlot] = []
        if own is not None:
            _require_flow_in_view(own, session.flow)
            plots = [own_plot(session.project, spec) for spec in own]
        elif session.step:
            view = session.views[session.view] if session.views else ""
            plots = guided_plots(run, session.step_key, view)
        usable = _usable(run, plots)
        cls.open(window).tuning.take(usable)

    def refresh(self) -> None:
        """Continue from the card as it now is."""
        self._follow_run()

    def complain(self, text: str) -> None:
        """The plots stay, as the cause is mended on them."""
        self.outcome.gain.setText(escape(text))

    def closeEvent(self, event: QCloseEvent) -> None:
        self.tuning.ranking.cancel()
        super().closeEvent(event)

    def _discard(self) -> None:
        self.tuning.ranking.shut_down()
        self.session.changed.disconnect(self._follow_run)
        super()._discard()

    def _add_button(self, text: str, keys: str, tip: str, slot: Callable[[], None]) -> None:
        button = self.buttons[text] = QPushButton(text)
        button.setToolTip(f"{tip} ({keys})")
        button.clicked.connect(lambda: slot())
        QShortcut(QKeySequence(keys), self, button.click)
        self._row.addWidget(button)

    def _lay_out(self) -> None:
        width = _WIDTH * self.fontMetrics().horizontalAdvance("0")
        # The list keeps its place and size as rows are added beneath it, or a tick would miss.
        for index, widget in enumerate((self.origin, self.choice)):
            widget.setFixedWidth(width)
            self.side.insertWidget(index, widget)
        self.side.setStretchFactor(self.choice, 3)
        self.side.setStretchFactor(self._scroll, 4)
        self.side.setSpacing(4)
        self._scroll.setFixedWidth(width)
        self.form.addRow(self.weights)
        self.form.addRow(self.sliders)
        self.side.addLayout(self._row)
        self.body.addWidget(self.advice)
        self.body.addWidget(self.plots, 1)
        self.body.addWidget(self.outcome)

    def _follow_run(self) -> None:
        run = self.session.run
        if run and run is not self.tuning.run and self.isVisible():
            self.tuning.follow(run)
        self._enable()

    def _accept(self) -> None:
        accepted, result = self.tuning.accepted, self.tuning.result
        if accepted and result and self.session.edit(lambda: keep_optimisation(accepted)):
            self.close()
            self.tuning.clear()
            self._window.show_step(result.step)

    def _show(self) -> None:
        run = self.tuning.run
        origin = f"Continues from the {run.flow.key} card of {run.subject}" if run else ""
        if run and self.session.run and self.session.proposal:
            origin += ", without the step's result that awaits Accept"
        self.origin.setText(origin)
        self.choice.refresh()
        self.sliders.refresh()
        if self._draw():
            self.outcome.refresh()
        self.weights.refresh([view.plot.title for view in self.plots.views.values()])
        self._enable()

    def _draw(self) -> bool:
        """Whether there were plots to draw."""
        self._drawing.stop()
        draft = self.tuning.draft
        try:
            if draft is None:
                raise PinchoffError(self.tuning.obstacle)
            self.plots.set_plots(draft.plots(self.tuning.cards))
        except PinchoffError as error:
            self.plots.show_message(str(error))
            self.outcome.gain.clear()
            self.outcome.cost.clear()
            return False
        return True

    def _enable(self) -> None:
        tuning = self.tuning
        # While the main window prepares its run again, this one is of an older project.
        current = tuning.draft is not None and tuning.run is self.session.run
        self.buttons["Fit"].setEnabled(current and bool(tuning.ticked))
        self.buttons["Accept"].setEnabled(current and tuning.accepted is not None)
        self.buttons["Clear"].setEnabled(bool(tuning.ticked) or tuning.boxed)
        self.advice.setText(self._next_action() if tuning.draft else "")

    def _next_action(self) -> str:
        tuning = self.tuning
        if tuning.accepted:
            return "Weigh the gain against the cost, then Accept."
        if tuning.ticked:
            return "Move the sliders, or press Fit."
        if not tuning.boxed:
            return "Ctrl+drag a box round the points to fit, or Shift+drag a range of x."
        if tuning.ranking.busy:
            return "Tick parameters. Looking for those that move these points most…"
        return "Tick parameters. Those that move these points most come first."


def _require_flow_in_view(own: Sequence[PlotSpec], flow: str) -> None:
    """The card that the user is looking at must be the one that is changed."""
    named = {name.partition(":")[0] for spec in own for name in spec.cards} & FLOWS.keys()
    if named and flow not in named:
        shown = " and ".join(sorted(named))
        raise PinchoffError(f"these plots show {shown}, but the flow in view is {flow}; choose one of theirs")


def _usable(run: Run, plots: Sequence[FittedPlot]) -> list[FittedPlot]:
    """Those that can be optimised. If none can, the first says why."""
    usable, causes = [], []
    for plot in plots:
        try:
            Draft(run, [plot])
        except PinchoffError as error:
            causes.append(str(error))
        else:
            usable.append(plot)
    if not usable:
        cause = next(iter(causes), "no plot in view has both data and the model on it")
        raise PinchoffError(f"there is nothing to optimise: {cause}")
    return usable
