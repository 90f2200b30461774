"""A step that fits some parameters of a compiled model to many devices at once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from threadpoolctl import threadpool_limits

from core.data.figure_table import FIGURES
from core.data.quantities import Array, Mask
from core.data.regions import Region
from core.drawing.plots import Plot
from core.families.process.data import Process
from core.families.process.families import dense
from core.families.process.goals import Goal, chosen_rows, clear_rows
from core.families.process.problem import Families, Problem
from core.families.process.showing import modelled
from core.families.process.ties import Ties, Values, tied, ties_in_force, with_ties
from core.fitting.grouped import Grouped, minimise_grouped
from core.fitting.holding import minimise_determined
from core.models.card import Card, Parameter
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.steps.base import Context
from core.steps.fit_step import NOTHING_TO_READ, DirectValues, FitStep, solved
from core.steps.memo import remembered
from core.steps.target import Target, target_error

_SHOWN_BUDGET = 5000  # points behind the errors in the panel, which follow a slider

_REUSES = 4  # of each Jacobian, which costs as much as fifty evaluations
_PULL = 0.05  # towards the defaults: a move across the limits costs a twentieth of a tolerance
_MICROMETRE = 1e-6
_GRID = 6  # sizes along W and along L at which the margins are kept


@dataclass(frozen=True, eq=False)
class ProcessStep(FitStep[Process]):
    """Fits `free`, or those that it names for the data, to the `goals`; each view is a device at a temperature.

    `lacks` says why the data will not do, and `wants` what is missing when the goals hold no
    points. `read` gives start values from the data and the values so far. `held` parameters are
    only set by hand. With `defaults`, a parameter that the data cannot tell is left at its default.

    `margins`, `neutral`, `gain`, `pulls`, `worth` and `leeway` are as in Grouped; the margins are taken
    on a grid of W and L in m.
    `powers` gives the factor of each power law its exponent, and its size: "l", "w" or "wl".
    `budget` caps the points in the fit, and `iterations` its Jacobians. `telling` ranks a device by
    its W and L and the temperature, and the step opens on the highest.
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
    defaults: Callable[[Process], Values] | None = None
    gain: float = Grouped.gain
    pulls: Values = field(default_factory=dict)
    powers: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    pull: float = _PULL
    """Towards the `defaults`, for each parameter that `pulls` does not name."""
    worth: float = Grouped.worth
    leeway: float = Grouped.leeway

    def missing(self, context: Context[Process]) -> str | None:
        """Why the step cannot run on this data, or None if it can."""
        process = context.data
        if reason := self.lacks(process):
            return reason
        usable = process.fitted & ~process.points["masked"]
        count = sum(int((goal.rows & goal.trusted & usable).sum()) for goal in self._curves(process))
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

        drain_sweeps = np.isin(points["view"], points["view"][process.transfer | process.output])

        def rank(row: int) -> tuple[float, ...]:
            w, l, temp = (float(points[name][row]) for name in ("w", "l", "temp"))
            trusted = process.devices[points["device"][row]].name not in process.flagged
            has_currents = bool(drain_sweeps[row])  # a gate array is wider than any transistor
            return trusted, has_currents, *telling(w, l, temp), -abs(temp - process.tnom)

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
        """The user's regions, or else each goal's own or the span of its trusted points. They hold for every device."""
        if context.settings.regions is not None:
            return context.settings.regions
        regions = []
        for goal in self._curves(context.data):
            x = context.data.points[goal.x][goal.rows & goal.trusted]
            if len(x) and np.isfinite(goal.tolerance):
                span = float(x.min()), float(x.max())
                regions.append(goal.region or Region(goal.key, span, drawn=False))
        return tuple(regions)

    def plots(self, context: Context[Process], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """Each goal on one view, with the model over it."""
        process, views, regions = context.data, self._views(context.data), self.regions(context)
        if not views:
            return []
        in_view = process.points["view"] == views[min(selected, len(views) - 1)]
        own = process.points.take(in_view)
        model = modelled(process, tied(cards[0].values, ties_in_force(cards[0], self.ties)), own)
        plots = []
        for goal in self._curves(process):
            if (rows := goal.rows[in_view]).any():
                weight, trusted = float(np.isfinite(goal.tolerance)), goal.trusted[in_view][rows]
                shown = own.take(rows)
                target = Target(goal.key, goal.title, shown, goal.x, goal.y, trusted, goal.residual, weight, goal.log)
                target = replace(target, clear=_clear(process, self)[goal.key][in_view][rows])
                plots.append(target.plot(model.take(rows), _with_default(regions, goal)))
        return plots

    def errors(self, context: Context[Process], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """How far the card is from each goal over all its devices, on an even sample of the points."""
        problem, errors = self._problem(context, cards[0], _SHOWN_BUDGET), []
        for goal, residuals in problem.by_goal(cards[0].values):
            unit, factor = (FIGURES[goal.figure].error_unit, 1.0) if goal.figure else goal.residual.shown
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
        return self._problem(context, context.cards[0], self.budget).count

    def plots_without_points(self, context: Context[Process]) -> Sequence[str]:
        """The titles of the plots on which the user's regions hold no point of any device."""
        drawn = [region for region in self.regions(context) if region.drawn]
        boxed = [goal for goal in self._curves(context.data) if any(region.plot == goal.key for region in drawn)]
        return [goal.title for goal in boxed if not chosen_rows(context.data, goal, drawn).any()]

    def optimise(
        self, context: Context[Process], cards: tuple[Card, ...], free: Sequence[Parameter], progress: Progress
    ) -> StepResult:
        """All the goals on all the devices at once."""
        settings, (card,) = context.settings, cards
        pose = self._posing(context, card)
        # The engine has the cores; threads of the linear algebra would only spin against it.
        with threadpool_limits(1, "blas"):
            if self.defaults:
                solution = minimise_determined(pose, free, settings.loss, settings.search, progress)
            else:
                solution = minimise_grouped(pose({}), free, settings.loss, settings.search, progress)
        card = card.with_parameters(replace(parameter, step=self.key) for parameter in solution.held)
        result = solved(self.key, card, solution)
        # Three decimals keep a matrix over 200 parameters small in the project file.
        correlation = tuple(tuple(round(value, 3) for value in row) for row in solution.correlation)
        return replace(result, cards=(with_ties(result.cards[0], self.ties),), correlation=correlation)

    def _posing(self, context: Context[Process], card: Card) -> Callable[[Values], Grouped]:
        """What gives the solver its problem, from this card and with any further values held."""
        problem, start = self._problem(context, card, self.budget), card.values
        problem.bench.check(start)
        w, l = _between_sizes(context.data)
        guarded = self.margins(start, w, l) >= -1  # what the user has set beyond them is not the fit's to mend
        defaults: Values = {}
        if self.defaults:
            # A value that the user has given is the best default that there is.
            defaults = {**self.defaults(context.data), **context.settings.start_for(card)}
        pulls, powers = {name: self.pulls.get(name, self.pull) for name in defaults}, _pivots(self.powers, w, l)

        def pose(held: Values) -> Grouped:
            rest = {**start, **held}

            def jacobian(values: Values, tick: Progress) -> Array:
                return problem.jacobian({**rest, **values}, list(values), card.parameters, self.families, tick)

            return Grouped(
                lambda values: problem.residuals({**rest, **values}),
                jacobian,
                problem.groups,
                problem.tolerances,
                lambda values: self.margins({**rest, **values}, w, l)[guarded],
                self.neutral,
                self.iterations,
                defaults=defaults,
                gain=self.gain,
                reuses=_REUSES,
                knees=problem.knees,
                pulls=pulls,
                powers=powers,
                worth=self.worth,
                leeway=self.leeway,
            )

        return pose

    def _goals(self, process: Process) -> Sequence[Goal]:
        if self not in process.memo:
            process.memo[self] = () if self.lacks(process) else self.goals(process)
        goals: Sequence[Goal] = process.memo[self]
        return goals

    def _curves(self, process: Process) -> list[Goal]:
        """The goals that have a plot."""
        return [goal for goal in self._goals(process) if not goal.figure]

    def _problem(self, context: Context[Process], card: Card, budget: int) -> Problem:
        ties = tuple(ties_in_force(card, self.ties))
        regions = self.regions(context)
        drawn = tuple(region.drawn for region in regions)  # regions that differ only in this are equal
        return _problem(context.data, self, regions, drawn, budget, ties)

    def _views(self, process: Process) -> list[int]:
        if (self, "views") not in process.memo:
            shown = np.logical_or.reduce([process.fitted & False, *(goal.rows for goal in self._curves(process))])
            process.memo[self, "views"] = np.unique(process.points["view"][shown]).tolist()
        views: list[int] = process.memo[self, "views"]
        return views


def _with_default(regions: Sequence[Region], goal: Goal) -> Sequence[Region]:
    """With no region of the user's on its plot, a goal's own still holds."""
    if goal.region and all(region.plot != goal.key for region in regions):
        return (*regions, goal.region)
    return regions


@remembered(4)
def _clear(process: Process, step: ProcessStep) -> dict[str, Mask]:
    """The `clear_rows` of each of a step's plots, by key."""
    return {goal.key: clear_rows(process, goal) for goal in step._curves(process)}


@remembered(4)
def _problem(
    process: Process,
    step: ProcessStep,
    regions: tuple[Region, ...],
    drawn: tuple[bool, ...],
    budget: int,
    ties: tuple[str, ...],
) -> Problem:
    return Problem(process, step._goals(process), regions, budget, {name: step.ties[name] for name in ties})


def _pivots(powers: Mapping[str, tuple[str, str]], w: Array, l: Array) -> dict[str, tuple[str, float, float]]:
    """The `powers` as Grouped takes them, with 1 um over the smallest and the largest of these sizes in m."""
    per_l, per_w = _MICROMETRE / l, _MICROMETRE / w
    ends = {"l": (per_l.max(), per_l.min()), "w": (per_w.max(), per_w.min()), "wl": ((per_l * per_w).max(), 0.0)}
    return {factor: (exponent, *ends[size]) for factor, (exponent, size) in powers.items()}


def _between_sizes(process: Process) -> tuple[Array, Array]:
    """A finger's W, and L, in m on a grid over the measured sizes, those that the rules allow, and the bins' edges."""
    sized = process.points.take(process.transfer | process.output)
    spans = []
    for name, size in (("w", sized["w"] / sized["nf"]), ("l", sized["l"])):
        allowed = [end for end in process.rules.get(name, ()) if 0 < end < np.inf]
        spans.append(dense(np.array([size.min(), size.max(), *allowed]), _GRID))
    w, l = np.meshgrid(spans[0], np.union1d(spans[1], process.edges))
    return w.ravel(), l.ravel()
