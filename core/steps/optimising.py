"""An optimisation of plots while it is tried out, and the edits that keep or remove one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from core.drawing.plots import Plot
from core.errors import NoDataError, PinchoffError
from core.fitting.residuals import rms
from core.fitting.scaling import Scaling
from core.models.card import Card, Parameter
from core.progress import Progress, silent
from core.project.edits import Edit, mark_stale, set_extraction
from core.project.extraction import Extraction, StepResult
from core.project.recipe import FittedPlot, Method, Optimisation, StepSettings, start_key
from core.steps.accepting import with_result
from core.steps.hand_edit import with_typed
from core.steps.plot_misfit import compares
from core.steps.plot_step import PlotStep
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
            raise PinchoffError("give at least one plot a weight above 0")
        self.base = run
        self._start = dict(start or {})
        key = next(key for number in count(1) if (key := f"optimise-{number}") not in run.steps)
        names = tuple(dict.fromkeys(parameters))
        title = title or _title(names)
        added = Optimisation(key, title, names, tuple(plots), _last_fit(run), dict(limits or {}))
        recipe = replace(run.recipe, optimisations=(*run.recipe.optimisations, added))
        self._run = _with_extraction(run, replace(run.extraction, recipe=recipe))
        step = self._run.steps[key]
        assert isinstance(step, PlotStep)
        self.step, self.context = step, self._run.context(key)
        if reason := step.missing(self.context):
            raise NoDataError(reason)
        self._index = step.card_index(self.context, 0) or 0
        self._require_present_card()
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
        extraction = with_result(run.extraction, result, list(run.steps))
        return _with_fresh_views(run, extraction, self.base.extraction)

    def _to_keep(self) -> Run:
        """The run as it would be kept: with the start values, and only the plots that count."""
        *earlier, added = self._run.recipe.optimisations
        added = replace(added, plots=tuple(fitted for fitted in added.plots if fitted.weight))
        start = {start_key(name, self.card): value for name, value in self._start.items()}
        recipe = replace(self._run.recipe, optimisations=(*earlier, added))
        recipe = recipe.with_settings(added.key, StepSettings(start=start))
        return _with_extraction(self._run, replace(self._run.extraction, recipe=recipe))

    def _require_present_card(self) -> None:
        """After a step has been accepted again, the stale ones hold other values than the card."""
        extraction = self.base.extraction
        if not (extraction.stale_steps and len(extraction.cards) == len(self.context.cards)):
            return
        present, start = self.card_of(extraction.cards).values, self.base.flow.tied(self.card).values
        if any(present.get(name, value) != value for name, value in start.items()):
            raise PinchoffError(
                f"step {extraction.stale_steps[0]} is stale, so the recipe no longer gives this card; run all first"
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


def keep_optimisation(accepted: Extraction) -> Edit:
    """The edit that keeps what `Draft.accepted` gave."""
    return set_extraction(f"Accept {accepted.recipe.optimisations[-1].title}", accepted)


def remove_optimisation(run: Run, key: str) -> Edit:
    """The edit that takes an optimisation out of the recipe, and its values out of the card."""
    optimisations = {each.key: each for each in run.recipe.optimisations}
    if key not in optimisations:
        choices = f"; choose from {', '.join(optimisations)}" if optimisations else ""
        raise PinchoffError(f"{run.subject} has no optimisation {key!r}{choices}")
    removed, old = optimisations.pop(key), run.extraction
    others = (replace(each, after=removed.after) if each.after == key else each for each in optimisations.values())
    recipe = replace(run.recipe, optimisations=tuple(others)).with_settings(key, StepSettings())
    typed = [each for each in recipe.by_hand if each.step == key]  # they outlive the step
    recipe = replace(recipe, by_hand=tuple(each for each in recipe.by_hand if each.step != key))
    before = run.context(key).cards

    def reverted(cards: Sequence[Card]) -> tuple[Card, ...]:
        if len(cards) != len(before):  # a stale result, of other biases
            return tuple(cards)
        return tuple(_without_values_of(key, *pair) for pair in zip(cards, before, strict=True))

    results = {
        other: replace(result, cards=reverted(result.cards)) for other, result in old.results.items() if other != key
    }
    cards = reverted(old.cards) if results else ()
    extraction = replace(old, recipe=recipe, results=results, cards=cards)
    if key in old.results:
        keys = list(run.steps)
        extraction = mark_stale(extraction, keys[keys.index(key) + 1 :])
    extraction = _with_fresh_views(run, extraction, old)
    if typed and extraction.cards:
        extraction = with_typed(_with_extraction(run, extraction), typed)
    return set_extraction(f"Remove {removed.title}", extraction)


def _without_values_of(step: str, card: Card, before: Card) -> Card:
    names = [name for name, parameter in card.parameters.items() if parameter.step == step]
    return card.with_parameters(before.parameters[name] for name in names if name in before.parameters)


def _with_fresh_views(run: Run, extraction: Extraction, old: Extraction) -> Extraction:
    """The extraction with its cards judged, and no step left stale that only looks at them.

    Those that were up to date in `old` look again. A check that takes a fit of its own goes back
    to not having been run. A stale fit ends this, as the card is then out of date anyway.
    """
    for key in extraction.stale_steps:
        run = _with_extraction(run, extraction)
        step, context = run.steps[key], run.context(key)
        if old.results[key].stale or step.parameters(context):
            break
        if step.runs(context) or run.missing(key):
            results = {other: each for other, each in extraction.results.items() if other != key}
            extraction = replace(extraction, results=results)
        else:
            result = run.execute(key, old.results[key].method)
            extraction = with_result(extraction, result, list(run.steps))
    return _with_extraction(run, extraction).described(extraction) if extraction.cards else extraction


def _with_extraction(run: Run, extraction: Extraction) -> Run:
    """A run on the same data, of another extraction."""
    project = set_extraction("", extraction).change(run.project)
    return Run(project, run.flow.key, run.subject, earlier=run)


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
