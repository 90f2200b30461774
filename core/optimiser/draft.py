"""An optimisation of plots while it is tried out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from core.drawing.plots import Plot
from core.errors import NoDataError, PinchoffError
from core.fitting.residuals import rms
from core.fitting.scaling import Scaling
from core.models.card import Card, Parameter
from core.optimiser.keeping import run_of, with_fresh_views
from core.optimiser.misfit import compares
from core.optimiser.step import PlotStep
from core.progress import Progress, silent
from core.project.extraction import Extraction, StepResult
from core.project.plot_specs import PlotSpec
from core.project.recipe import FittedPlot, Method, Optimisation, StepSettings, start_key
from core.project.state import Project
from core.steps.run import Run

# Of the span between a parameter's limits: far above a solver's noise, and still nearly linear.
_NUDGE = 0.01
_STILL = 1e-6  # an RMS move of the residuals under this is rounding
_NAMED = 4  # parameters in a title


@dataclass(frozen=True)
class Suggestion:
    """A parameter that moves the boxed points, when it moves by 1 % of the span of its limits.

    `move` is their RMS shift in %. `gain` is the share of the squared error, from 0 to 1, that it
    could remove alone if they shifted in proportion.
    """

    name: str
    move: float
    gain: float


class Draft:
    """An optimisation that continues from a run's card, and is not yet in the project.

    `start` holds values set by hand, and `limits` replace those of some parameters. `step` is the
    step that it would become, and `context` what that starts from.
    """

    def __init__(
        self,
        run: Run,
        plots: Sequence[FittedPlot],
        parameters: Sequence[str] = (),
        start: Mapping[str, float] | None = None,
        limits: Mapping[str, tuple[float, float]] | None = None,
        title: str = "",
    ) -> None:
        if not any(fitted.weight for fitted in plots):
            raise PinchoffError("give at least one plot, with a weight above 0")
        self.base = run
        self._start = dict(start or {})
        key = next(key for number in count(1) if (key := f"optimise-{number}") not in run.steps)
        names = tuple(dict.fromkeys(parameters))
        title = title or _title(names)
        added = Optimisation(key, title, names, tuple(plots), _last_fit(run), dict(limits or {}))
        recipe = replace(run.recipe, optimisations=(*run.recipe.optimisations, added))
        self._run = run_of(run, replace(run.extraction, recipe=recipe))
        step = self._run.steps[key]
        assert isinstance(step, PlotStep)
        self.step, self.context = step, self._run.context(key)
        if reason := step.missing(self.context):
            raise NoDataError(reason)
        self._index = step.card_index(self.context, 0) or 0
        self._require_present_card()
        for name in added.limits:
            step.limited(self.card.parameters[name])  # raises if they are impossible
        if fixed := [name for name in names if self.card.parameters[name].fixed]:
            raise PinchoffError(f"{fixed[0]} is fixed; free it, or fit another parameter")

    @property
    def card(self) -> Card:
        """The card that it starts from."""
        return self.context.cards[self._index]

    @property
    def fittable(self) -> dict[str, Parameter]:
        """The parameters that may be ticked: neither fixed, nor copies of others."""
        card = self.card
        leaders = self.base.flow.leaders(card)
        free = card.unfixed(name for name in card.parameters if name not in leaders)
        return {parameter.name: self.step.limited(parameter) for parameter in free}

    def card_of(self, cards: Sequence[Card]) -> Card:
        """Among the cards of a result, the one that it changes."""
        return cards[self._index]

    def cards_with(self, values: Mapping[str, float]) -> tuple[Card, ...]:
        """The cards that it starts from, with some values moved."""
        cards = list(self.context.cards)
        cards[self._index] = self.card.with_values(values, self.step.key)
        return tuple(cards)

    def plots(self, cards: Sequence[Card]) -> list[Plot]:
        """All its plots, with these cards over them."""
        return self.step.plots(self.context, cards)

    def suggestions(self, progress: Progress = silent) -> list[Suggestion]:
        """The parameters that move the boxed points, those that move them most first."""
        if not self.step.count_points(self.context):
            return []
        residuals = self.step.residuals(self.context, self.context.cards)
        at_start, parameters, suggestions = residuals({}), self.fittable, []
        for index, (name, parameter) in enumerate(parameters.items()):
            progress(index / len(parameters), name)
            try:
                shift = residuals(_nudged(parameter)) - at_start
            except PinchoffError:  # the model refuses the value, so a fit would not go there
                continue
            known = np.isfinite(shift)
            if known.any() and (move := rms(shift[known])) > _STILL:
                # The squared cosine between a column of the Jacobian and the residuals.
                error = rms(at_start[known]) or 1.0
                cosine = np.mean(shift[known] * at_start[known]) / (move * error)
                suggestions.append(Suggestion(name, 100 * move, float(cosine**2)))
        return sorted(suggestions, key=lambda suggestion: -suggestion.move)

    def execute(self, method: Method = Method.FIT, progress: Progress = silent) -> StepResult:
        """Fit, or take the values set by hand as they are. The result is judged."""
        if not self.step.optimisation.parameters:
            raise PinchoffError("name at least one parameter to fit")
        return self._to_keep().execute(self.step.key, method, progress)

    def accepted(self, result: StepResult) -> Extraction:
        """The extraction with this as a step of its recipe, and its cards judged afresh."""
        run = self._to_keep()
        extraction = run.accept(result).change(run.project).extraction(run.flow.key, run.subject)
        return with_fresh_views(run, extraction, self.base.extraction)

    def _to_keep(self) -> Run:
        """The run as it would be kept: with the start values, and only the plots that count."""
        *earlier, added = self._run.recipe.optimisations
        counted = [fitted for fitted in added.plots if fitted.weight]
        if self.base.subject in self.base.project.devices:
            counted = [_for_any_device(fitted) for fitted in counted]
        added = replace(added, plots=tuple(counted))
        start = {start_key(name, self.card): value for name, value in self._start.items()}
        recipe = replace(self._run.recipe, optimisations=(*earlier, added))
        recipe = recipe.with_settings(added.key, StepSettings(start=start))
        return run_of(self._run, replace(self._run.extraction, recipe=recipe))

    def _require_present_card(self) -> None:
        """After a step has been accepted again, the stale ones hold other values than the card."""
        extraction = self.base.extraction
        if not (extraction.stale_steps and len(extraction.cards) == len(self.context.cards)):
            return
        present = self.card_of(extraction.cards).values
        start = self.base.flow.tied(self.card).values
        if any(present.get(name, value) != value for name, value in start.items()):
            raise PinchoffError(
                f"step {extraction.stale_steps[0]} is stale, so the recipe no longer gives this card; run all first",
            )


def guided_plots(run: Run, step: str, view: str = "") -> list[FittedPlot]:
    """Those plots of a step's view on which the model can be compared with data.

    Of a step that is itself an optimisation, they are its own plots.
    """
    own, context = run.steps[step], run.context(step)
    if isinstance(own, PlotStep):
        return [replace(fitted, boxes=()) for fitted in own.optimisation.plots]
    views = own.views(context)
    view = view or next(iter(views), "")
    selected = views.index(view) if view else 0
    plots = own.plots(context, run.shown_cards(step), selected)
    return [FittedPlot(step, plot.key, view) for plot in plots if compares(plot)]


def own_plot(project: Project, spec: PlotSpec) -> FittedPlot:
    """An own plot without its other cards, and with the named expressions as they are now."""
    return FittedPlot(own=replace(spec, cards=()), expressions=dict(project.desk.expressions))


def _for_any_device(fitted: FittedPlot) -> FittedPlot:
    """Of one device's card, an own plot that names none, so that the recipe serves others too.

    A box that is limited to some curves knows them by labels, which may hold the device's name.
    """
    if fitted.own is None or any(box.curves for box in fitted.boxes):
        return fitted
    return replace(fitted, own=replace(fitted.own, devices=()))


def _last_fit(run: Run) -> str:
    """The last accepted step that set values; without one, the step before the first that would."""
    fits = [key for key, step in run.steps.items() if step.parameters(run.context(key))]
    if accepted := [key for key in fits if key in run.extraction.results]:
        return accepted[-1]
    keys = ["", *run.steps]
    return keys[keys.index(fits[0]) - 1] if fits else keys[1]


def _nudged(parameter: Parameter) -> dict[str, float]:
    """Its value, moved a little towards the limit that leaves room."""
    scaling = Scaling([parameter])
    has_room = scaling.start[0] + _NUDGE <= scaling.high[0]
    return scaling.values(scaling.start + (_NUDGE if has_room else -_NUDGE))


def _title(names: Sequence[str]) -> str:
    listed = ", ".join(names) if len(names) <= _NAMED else f"{len(names)} parameters"
    return f"Optimise {listed}".rstrip()
