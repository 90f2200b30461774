"""The state behind the optimiser's window: plots, boxes, ticks, and the result that awaits Accept."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QObject, Signal

from core.data.regions import Region
from core.errors import PinchoffError
from core.models.card import Card
from core.optimiser.cost import Cost, cost_of
from core.optimiser.draft import Draft, Suggestion
from core.progress import Progress
from core.project.extraction import Extraction, StepResult
from core.project.recipe import FittedPlot, Method
from core.steps.run import Run
from gui.state.jobs import Jobs

_NO_PLOTS = "Show a step's plots or a page of your own in the main window, and press Optimise."


class Tuning(QObject):
    """Nothing here changes the project. `draft` is None, and `obstacle` says why, if there is none.

    `changed` follows any change, and `moved` only one of `cards` under a slider. `jobs` runs the
    fits and works out their cost; `ranking` finds the `suggestions` meanwhile.
    """

    changed = Signal()
    moved = Signal()
    refused = Signal(str)

    def __init__(self, parent: QObject, jobs: Jobs) -> None:
        super().__init__(parent)
        self.jobs, self.ranking = jobs, Jobs(self)
        self.ranking.failed.connect(self.refused)
        jobs.failed.connect(lambda _: self.rank())  # a fit has put it off
        self.run: Run | None = None
        self.plots: list[FittedPlot] = []
        self.ticked: list[str] = []
        self._start: dict[str, float] = {}
        self._limits: dict[str, tuple[float, float]] = {}
        self.draft: Draft | None = None
        self.obstacle = _NO_PLOTS
        self.cards: tuple[Card, ...] = ()
        self.suggestions: list[Suggestion] | None = None
        self.result: StepResult | None = None
        self.accepted: Extraction | None = None  # what Accept would keep
        self.cost: Cost | None = None

    @property
    def boxed(self) -> bool:
        """Whether any plot has a box. Until one has, they all count whole."""
        return any(plot.boxes for plot in self.plots)

    def counts(self, plot: FittedPlot) -> bool:
        """Whether a plot takes part in the fit, given a weight."""
        return bool(plot.boxes) or not self.boxed

    def follow(self, run: Run) -> None:
        """Continue from this run's card. Another flow or subject has other plots and parameters."""
        if self.run and (self.run.flow.key, self.run.subject) != (run.flow.key, run.subject):
            self.plots, self.ticked, self._limits = [], [], {}
        self.run, self._start = run, {}
        self._points_changed()

    def take(self, plots: Sequence[FittedPlot]) -> None:
        """Show these plots, in the place of those that have no box."""
        kept = [plot for plot in self.plots if plot.boxes]
        shown = [replace(plot, boxes=(), weight=1.0) for plot in kept]
        self.plots = [*kept, *(plot for plot in plots if plot not in shown)]
        self._points_changed()

    def clear(self) -> None:
        """Forget the boxes, the weights, the ticks and the values."""
        self.plots = [replace(plot, boxes=(), weight=1.0) for plot in self.plots]
        self.ticked, self._start, self._limits = [], {}, {}
        self._points_changed()

    def set_boxes(self, regions: Sequence[Region]) -> None:
        """Take the boxes of all the plots. A fit that awaits Accept is done again."""
        keys = self.draft.step.keys if self.draft else []
        for index, key in enumerate(keys):
            boxes = tuple(replace(region, plot="") for region in regions if region.plot == key)
            self.plots[index] = replace(self.plots[index], boxes=boxes)
        self._points_changed(self.result.method if self.result else None)

    def set_weight(self, index: int, weight: float) -> None:
        """Change how much a plot counts. A fit that awaits Accept is done again."""
        plots = list(self.plots)
        plots[index] = replace(plots[index], weight=weight)
        if any(plot.weight for plot in plots if self.counts(plot)):
            self.plots = plots
            self._points_changed(self.result.method if self.result else None)
        else:
            self._refuse("at least one plot needs a weight above 0")

    def tick(self, name: str, ticked: bool) -> None:
        """Free a parameter, or put it back. The others stay as they are shown."""
        if self.result:
            self._start = self._shown_values()
        self.ticked = [other for other in self.ticked if other != name]
        if ticked:
            self.ticked.append(name)
        else:
            self._start.pop(name, None)
            self._limits.pop(name, None)
        self._redraft(Method.MANUAL if self._start else None)

    def set_limits(self, name: str, limits: tuple[float, float] | None) -> None:
        """Move a parameter's limits for this fit, or with None go back to the flow's."""
        assert self.run
        changed = {other: each for other, each in self._limits.items() if other != name}
        if limits:
            changed[name] = limits
        try:
            self._drafted(self.run, changed)
        except PinchoffError as error:
            self._refuse(str(error))
            return
        self._limits = changed
        self._redraft(self.result.method if self.result else None)

    def slide(self, name: str, value: float) -> None:
        """Move the model's curves on every plot."""
        assert self.draft
        self.accepted = None
        self.ranking.cancel()  # it would take turns with the drawing
        self.jobs.cancel()
        self.cards = self.draft.cards_with({**self._shown_values(), name: value})
        self.moved.emit()

    def set_value(self, name: str, value: float) -> None:
        """Keep a value set by hand, with the others as they are shown. Fit starts from them."""
        self._start = {**self._shown_values(), name: value}
        self._redraft(Method.MANUAL)

    def execute(self, method: Method = Method.FIT) -> None:
        """Fit, or take the values as they are; then work out what that costs in the sign-off."""
        draft = self.draft
        if draft is None:
            return

        def costed(result: StepResult, progress: Progress) -> tuple[Extraction, Cost]:
            accepted = draft.accepted(result)
            return accepted, cost_of(draft, accepted)

        def show_result(result: StepResult) -> None:
            self.result, self.cards = result, result.cards
            self.jobs.start("Signing off", partial(costed, result), show_cost)
            self.changed.emit()

        def show_cost(outcome: tuple[Extraction, Cost]) -> None:
            self.accepted, self.cost = outcome
            self.rank()
            self.changed.emit()

        self.ranking.cancel()
        self.accepted = self.cost = None
        self.jobs.start(method.capitalize(), partial(draft.execute, method), show_result)
        self.changed.emit()

    def rank(self) -> None:
        """Look for the parameters that move the boxed points, unless they are known or on the way."""

        def show(suggestions: list[Suggestion]) -> None:
            self.suggestions = suggestions
            self.changed.emit()

        if self.draft and self.boxed and self.suggestions is None and not self.ranking.busy:
            self.ranking.start("Ranking the parameters", self.draft.suggestions, show)

    def _shown_values(self) -> dict[str, float]:
        """Those of the ticked parameters that have moved from the card's."""
        assert self.draft
        shown, first = self.draft.card_of(self.cards).values, self.draft.card.values
        return {name: shown[name] for name in self.ticked if shown[name] != first[name]}

    def _refuse(self, cause: str) -> None:
        self.changed.emit()
        self.refused.emit(cause)

    def _points_changed(self, method: Method | None = None) -> None:
        self.ranking.cancel()
        self.suggestions = None
        self._redraft(method)

    def _redraft(self, method: Method | None) -> None:
        """Drop the result, and with a `method` work out a new one."""
        self.jobs.cancel()
        self.draft = self.result = self.accepted = self.cost = None
        self.obstacle = _NO_PLOTS
        if self.run and self.plots:
            try:
                self._free_only(self.run)
                self.draft = self._drafted(self.run, self._limits)
                self.cards = self.draft.cards_with(self._start)
            except PinchoffError as error:
                self.obstacle = f"These plots cannot be optimised: {error}."
        if method and self.ticked:
            self.execute(method)
        else:
            self.rank()
        self.changed.emit()

    def _free_only(self, run: Run) -> None:
        """Untick what has meanwhile been fixed in the main window, or has left the card."""
        parameters = run.context(next(iter(run.steps))).cards[0].parameters
        self.ticked = [name for name in self.ticked if name in parameters and not parameters[name].fixed]
        self._limits = {name: each for name, each in self._limits.items() if name in self.ticked}

    def _drafted(self, run: Run, limits: Mapping[str, tuple[float, float]]) -> Draft:
        plots = [plot if self.counts(plot) else replace(plot, weight=0.0) for plot in self.plots]
        return Draft(run, plots, self.ticked, self._start, limits)
