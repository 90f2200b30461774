"""A step that fits some parameters of a compiled model to many devices at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from core.data.quantities import Array
from core.data.regions import Region
from core.drawing.plots import Plot
from core.families.process.data import Process
from core.families.process.families import dense
from core.families.process.goals import Goal
from core.families.process.problem import Families, Problem, Ties, Values, tied
from core.families.process.showing import modelled
from core.fitting.grouped import Grouped, minimise_grouped
from core.models.card import Card, Parameter
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.steps.base import Context
from core.steps.fit_step import NOTHING_TO_READ, DirectValues, FitStep, solved
from core.steps.memo import remembered
from core.steps.target import Target, target_error

_SHOWN_BUDGET = 8000  # points behind the errors in the panel, which follow a slider


@dataclass(frozen=True, eq=False)
class ProcessStep(FitStep[Process]):
    """Fits `free`, or those that it names for the data, to the `goals`; each view is a device at a temperature.

    `lacks` says why the data will not do, and `wants` what is missing when the goals hold no
    points. `read` gives start values from the data and the values so far. `margins` and `neutral`
    are as in Grouped; the margins are taken on a grid of W and L in m. `held` parameters are only
    set by hand. `budget` caps the points in the fit, and `iterations` its steps. `telling` ranks a
    device by its W and L and the temperature, and the step opens on the highest.
    """

    key: str
    title: str
    explanation: str
    free: tuple[str, ...] | Callable[[Process], Sequence[str]]
    goals: Callable[[Process], Sequence[Goal]]
    lacks: Callable[[Process], str | None] = lambda process: None
    wants: str = "points above the noise floor"
    read: Callable[[Process, Values], Values] | None = None
    families: Families = field(default_factory=dict)
    ties: Ties = field(default_factory=dict)
    margins: Callable[[Values, Array, Array], Array] = lambda values, w, l: np.zeros(0)
    neutral: Values = field(default_factory=dict)
    held: tuple[str, ...] = ()
    budget: int = 6000
    iterations: int = 30
    telling: Callable[[float, float, float], tuple[float, ...]] | None = None

    def missing(self, context: Context[Process]) -> str | None:
        """Why the step cannot run on this data, or None if it can."""
        process = context.data
        if reason := self.lacks(process):
            return reason
        usable = process.fitted & ~process.points["masked"]
        count = sum(int((goal.rows & goal.trusted & usable).sum()) for goal in self._goals(process))
        return (
            None if count > len(self.parameters(context)) else f"there are {'too few' if count else 'no'} {self.wants}"
        )

    def views(self, context: Context[Process]) -> tuple[str, ...]:
        """The devices that it fits, at each temperature."""
        return tuple(context.data.views[index] for index in self._views(context.data))

    def first_view(self, context: Context[Process]) -> str:
        """The most telling device that is not flagged, and of its temperatures the nearest to the nominal one."""
        process, points, telling = context.data, context.data.points, self.telling
        if telling is None:
            return ""

        def rank(row: int) -> tuple[float, ...]:
            w, l, temp = (float(points[name][row]) for name in ("w", "l", "temp"))
            trusted = process.devices[points["device"][row]].name not in process.flagged
            return trusted, *telling(w, l, temp), -abs(temp - process.tnom)

        rows = np.searchsorted(points["view"], self._views(process)).tolist()
        return process.views[points["view"][max(rows, key=rank)]] if rows else ""

    def parameters(self, context: Context[Process]) -> tuple[str, ...]:
        """The names of the parameters that it sets."""
        if not callable(self.free):
            return self.free
        if (self, "free") not in context.data.memo:
            context.data.memo[self, "free"] = tuple(dict.fromkeys(self.free(context.data)))
        names: tuple[str, ...] = context.data.memo[self, "free"]
        return names

    def regions(self, context: Context[Process]) -> tuple[Region, ...]:
        """The user's regions, or else the span of each goal's trusted points. They hold for every device."""
        if context.settings.regions is not None:
            return context.settings.regions
        spans = {
            goal.key: context.data.points[goal.x][goal.rows & goal.trusted]
            for goal in self._goals(context.data)
            if np.isfinite(goal.tolerance)
        }
        return tuple(Region(key, (float(x.min()), float(x.max()))) for key, x in spans.items() if len(x))

    def plots(self, context: Context[Process], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """Each goal on one view, with the model over it."""
        process, views, regions = context.data, self._views(context.data), self.regions(context)
        if not views:
            return []
        in_view = process.points["view"] == views[min(selected, len(views) - 1)]
        own = process.points.take(in_view)
        model = modelled(process, tied(cards[0].values, self.ties), own)
        plots = []
        for goal in self._goals(process):
            if (rows := goal.rows[in_view]).any():
                weight, trusted = float(np.isfinite(goal.tolerance)), goal.trusted[in_view][rows]
                shown = own.take(rows)
                target = Target(goal.key, goal.title, shown, goal.x, goal.y, trusted, goal.residual, weight, goal.log)
                plots.append(target.plot(model.take(rows), regions))
        return plots

    def errors(self, context: Context[Process], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """How far the card is from each goal over all its devices, on an even sample of the points."""
        problem, errors = _problem(context.data, self, self.regions(context), _SHOWN_BUDGET), []
        for goal, residuals in problem.by_goal(cards[0].values):
            unit, factor = goal.residual.shown
            errors.append(target_error(goal.title, unit, factor * residuals, factor * goal.tolerance))
        return tuple(errors)

    def direct_values(self, context: Context[Process]) -> DirectValues:
        """The values that `read` can take off the data."""
        read = self.read(context.data, context.cards[0].values) if self.read else {}
        known = {name: value for name, value in read.items() if np.isfinite(value)}
        return [known], () if read else (NOTHING_TO_READ,)

    def fitted_names(self, context: Context[Process]) -> Sequence[str]:
        """Its parameters, but for those that are only set by hand."""
        return [name for name in self.parameters(context) if name not in self.held]

    def count_points(self, context: Context[Process]) -> int:
        """The residuals within the regions and the budget."""
        return _problem(context.data, self, self.regions(context), self.budget).count

    def optimise(
        self, context: Context[Process], cards: tuple[Card, ...], free: Sequence[Parameter], progress: Progress
    ) -> StepResult:
        """All the goals on all the devices at once."""
        process, settings, (card,) = context.data, context.settings, cards
        names = [parameter.name for parameter in free]
        problem, held = _problem(process, self, self.regions(context), self.budget), card.values
        problem.bench.check(held)
        w, l = _between_sizes(process)
        guarded = self.margins(held, w, l) >= -1  # what the user has set beyond them is not the fit's to mend
        grouped = Grouped(
            lambda values: problem.residuals({**held, **values}),
            lambda values, tick: problem.jacobian({**held, **values}, names, card.parameters, self.families, tick),
            problem.groups,
            problem.tolerances,
            lambda values: self.margins({**held, **values}, w, l)[guarded],
            self.neutral,
            self.iterations,
        )
        solution = minimise_grouped(grouped, free, settings.loss, settings.search, progress)
        result = solved(self.key, card, solution)
        # Three decimals keep a matrix over 200 parameters small in the project file.
        correlation = tuple(tuple(round(value, 3) for value in row) for row in solution.correlation)
        return replace(result, cards=(with_ties(result.cards[0], self.ties),), correlation=correlation)

    def _goals(self, process: Process) -> Sequence[Goal]:
        if self not in process.memo:
            process.memo[self] = () if self.lacks(process) else self.goals(process)
        goals: Sequence[Goal] = process.memo[self]
        return goals

    def _views(self, process: Process) -> list[int]:
        if (self, "views") not in process.memo:
            shown = np.logical_or.reduce([process.fitted & False, *(goal.rows for goal in self._goals(process))])
            process.memo[self, "views"] = np.unique(process.points["view"][shown]).tolist()
        views: list[int] = process.memo[self, "views"]
        return views


def with_ties(card: Card, ties: Ties) -> Card:
    """The card with each tied parameter at its leader's value."""
    return card.with_parameters(
        replace(card.parameters[follower], value=card.parameters[leader].value, step=card.parameters[leader].step)
        for follower, leader in ties.items()
    )


@remembered(4)
def _problem(process: Process, step: ProcessStep, regions: tuple[Region, ...], budget: int) -> Problem:
    return Problem(process, step._goals(process), regions, budget, step.ties)


def _between_sizes(process: Process) -> tuple[Array, Array]:
    """A finger's W, and L, in m on a grid over the measured sizes."""
    sized = process.points.take(process.transfer | process.output)
    spans = (dense(np.array([size.min(), size.max()]), 6) for size in (sized["w"] / sized["nf"], sized["l"]))
    w, l = np.meshgrid(*spans)
    return w.ravel(), l.ravel()
