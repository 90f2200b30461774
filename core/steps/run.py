"""A flow bound to one snapshot of a project: it runs steps, and makes the edits that keep them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from enum import StrEnum
from functools import cached_property
from typing import Any

from core.errors import NoDataError, PinchoffError
from core.models.card import Card
from core.progress import Progress, portion, silent
from core.project.edits import Edit, mark_stale, set_extraction
from core.project.extraction import Extraction, StepResult
from core.project.options import Option
from core.project.recipe import Constraint, HandValue, Method, Recipe, StepSettings
from core.project.state import Project
from core.steps.accepting import same_layout, with_result
from core.steps.base import Context, Step
from core.steps.by_hand import after_accept, before_step, laid_on, with_known_errors
from core.steps.carry_over import carried_over
from core.steps.catalogue import load_flow
from core.steps.constraints import constrain, constrained
from core.steps.executing import outcome_of_step, with_start, with_verdict
from core.steps.judging import unconverged_reason
from core.steps.older_results import judged_afterwards, unjudgeable
from core.steps.placing import with_optimisations
from core.steps.showing import ShowingStep

Watch = Callable[[str, StepResult | None], None]
"""Is told a step's key with None when the step starts, and with its result when it is done."""

_MOST_CHOICES = 30  # that an error message lists


class Status(StrEnum):
    """Where a step stands."""

    DONE = "done"
    STALE = "stale"
    READY = "ready"
    NO_DATA = "no data"


class Run:
    """Nothing here changes the project: methods return results, or edits for an Editor.

    Steps are named by key. With `recipe`, the run starts afresh from that recipe.
    Making one raises NoDataError if the flow has nothing to work on. It takes over the data of
    an `earlier` run for which `shares_data` holds. In its `extraction`, the results and cards
    of an older project are judged too.
    """

    def __init__(
        self,
        project: Project,
        flow: str,
        subject: str,
        recipe: Recipe | None = None,
        earlier: "Run | None" = None,
    ) -> None:
        if recipe and recipe.flow != flow:
            raise PinchoffError(f"the recipe is for flow {recipe.flow}, not {flow}")
        self.project, self.subject = project, subject
        self._stored = Extraction(subject, recipe) if recipe else project.extraction(flow, subject)
        self.recipe = self._stored.recipe
        self.flow = load_flow(flow).following(self.recipe)
        self.steps: dict[str, Step[Any]] = with_optimisations(self.flow, self.recipe, project)
        self.options: tuple[Option, ...] = self.flow.options(project, subject)
        defaults = {option.key: option.default for option in self.options}
        _require_known("option", self.recipe.options, defaults)
        _require_known("step", self.recipe.steps, self.steps)
        if earlier:
            self.data: Any = earlier.data
            self._initial: tuple[Card, ...] = earlier._initial
        else:
            self.data = self.flow.prepare(project, subject, {**defaults, **self.recipe.options})
            self._initial = self.flow.initial_cards(self.data)
        start_keys = [key for settings in self.recipe.steps.values() for key in settings.start]
        starts = {key.partition("@")[0]: key for key in start_keys}  # without the bias
        typed = {each.name: each for each in self.recipe.by_hand}
        for named in (self.recipe.constraints, starts, typed):
            _require_known("parameter", named, self._initial[0].parameters)
        if earlier and earlier._stored is self._stored:
            self.extraction: Extraction = earlier.extraction
        else:
            self.extraction = self._opened(self._stored)
        self._contexts: dict[str, Context[Any]] = {}
        self._missing: dict[str, str | None] = {}
        self._first_views: dict[str, str] = {}

    def shares_data(self, project: Project) -> bool:
        """Whether `project` differs from this run's only in its own extraction.

        A change of its options, its set-up or its specification counts as one of data.
        """
        old, own = self.project, (self.flow.key, self.subject)
        parts = ("devices", "measurements", "masks")
        others = (old.extractions.keys() | project.extractions.keys()) - {own}
        recipe = project.extraction(*own).recipe
        return (
            all(getattr(old, part) is getattr(project, part) for part in parts)
            and all(old.extractions.get(key) is project.extractions.get(key) for key in others)
            and (recipe.options, recipe.setup) == (self.recipe.options, self.recipe.setup)
            and recipe.specification == self.recipe.specification
        )

    def context(self, step: str) -> Context[Any]:
        """What the step starts from: the cards as the last accepted step before it left them.

        They hold the values typed into the card since this step, so that a new fit sees them.
        """
        if step not in self._contexts:
            context = self._context(self.extraction, step)
            cards = laid_on(context.cards, self._typed_after(step))
            self._contexts[step] = replace(context, cards=cards)
        return self._contexts[step]

    def missing(self, step: str) -> str | None:
        """Why the step has no data, or None if it has."""
        if step not in self._missing:
            self._missing[step] = self.steps[step].missing(self.context(step))
        return self._missing[step]

    def waits(self, step: str) -> bool:
        """Whether all that it lacks is the result of another step, which has data."""
        other = self.steps[step].builds_on
        return bool(self.missing(step)) and other in self.steps and not self.missing(other)

    @property
    def pending(self) -> list[str]:
        """The steps that set parameters and have data, but are not done."""
        return [
            key
            for key, step in self.steps.items()
            if self.status(key) in (Status.READY, Status.STALE)
            and self.recipe.settings(key).method is not Method.SKIP
            and step.parameters(self.context(key))
        ]

    def status(self, step: str) -> Status:
        """Done, stale, ready or without data."""
        if self.missing(step):
            return Status.NO_DATA
        result = self.extraction.results.get(step)
        if result is None:
            return Status.READY
        return Status.STALE if result.stale else Status.DONE

    def first_view(self, step: str) -> str:
        """The name of the view to show until the user chooses one; empty for the step's first."""
        if step not in self._first_views:
            own = "" if self.missing(step) else self.steps[step].first_view(self.context(step))
            self._first_views[step] = own or self.flow.first_view(self.data)
        return self._first_views[step]

    def shown_cards(self, step: str) -> tuple[Card, ...]:
        """What to draw on entering a step: its accepted result, or else what it starts from."""
        result, context = self.extraction.results.get(step), self.context(step)
        if result and not result.stale:
            return result.cards
        cards = context.cards
        if result and self._can_start_from(result):
            cards = self._constrained(result.cards)
        return with_start(cards, context.settings, step)

    def execute(
        self,
        step: str,
        method: Method = Method.FIT,
        progress: Progress = silent,
        shown: Sequence[Card] = (),
    ) -> StepResult:
        """Estimate, fit, or take the user's values as they are.

        Of the user's values, those that are as on the cards `shown` keep their errors and flags.
        """
        chosen, context = self.steps[step], self.context(step)
        result = outcome_of_step(chosen, context, method, progress)
        if shown:
            result = replace(result, cards=with_known_errors(result.cards, shown))
        return with_verdict(chosen, context, result)

    def run_all(
        self, progress: Progress = silent, again: bool = False, watch: Watch | None = None
    ) -> tuple[Edit, list[str]]:
        """Run and accept each step that is not done, or with `again` every step.

        Returns the edit that keeps the outcome, and the warnings, each naming its step.
        `watch` hears of each step that is run, on the thread that runs it.
        """
        extraction, warnings = self.extraction, []
        for index, (key, step) in enumerate(self.steps.items()):
            context = self._context(extraction, key)
            result = extraction.results.get(key)
            by_recipe = context.settings.method is Method.SKIP
            skipped = "the recipe says so" if by_recipe else step.missing(context)
            if skipped:
                warnings.append(f"{step.title}: skipped: {skipped}")
            if skipped or not (step.wanted(context) or (context.result and not again)):
                kept = {other: each for other, each in extraction.results.items() if other != key}
                extraction = replace(extraction, results=kept)
                continue
            if again or result is None or result.stale:
                part = portion(progress, index, len(self.steps), f"{step.title}: ")
                if watch:
                    watch(key, None)
                part(0.0, "starting")
                result = outcome_of_step(step, context, context.settings.method, part)
                cards = laid_on(result.cards, self._typed_after(key))
                result = with_verdict(step, context, replace(result, cards=cards))
                extraction = with_result(extraction, result, list(self.steps))
                if watch:
                    watch(key, result)
            warnings += [f"{step.title}: {warning}" for warning in result.warnings]
        if not any(card.set_by for card in extraction.cards):
            causes = "; ".join(warnings)
            raise NoDataError(f"no step of {self.flow.key} could run on {self.subject}: {causes}")
        last = list(extraction.results.values())[-1]
        not_run = self._from(last.step)[1:]
        cards = laid_on(last.cards, (each for each in self.recipe.by_hand if each.step in not_run))
        warnings += [
            f"{each.name} was set by hand after a step that is gone, and that value is not used"
            for each in self.recipe.by_hand
            if each.step not in self.steps
        ]
        outcome = self.described(replace(extraction, cards=cards))
        return set_extraction(f"Run all of {self.flow.key}", outcome), warnings

    def accept(self, result: StepResult) -> Edit:
        """Put a result into the card, and mark the later steps stale."""
        step = self.steps[result.step]
        if result.judgement is None:  # a script may have made it, or called the step itself
            result = judged_afterwards(step, self.context(result.step), result)
        accepted = with_result(self.extraction, result, list(self.steps))
        accepted = after_accept(self.extraction, accepted, result, self._from(result.step)[1:])
        return set_extraction(f"Accept {step.title}", self.described(accepted))

    def described(self, extraction: Extraction) -> Extraction:
        """The extraction with its cards described and judged afresh."""
        cards = self.flow.describe(self.data, extraction.cards)
        return self._with_judged_cards(replace(extraction, cards=cards))

    def set_limits(self, limits: Mapping[str, float]) -> Edit:
        """Replace the user's sign-off limits, and judge the cards by them.

        No step becomes stale.
        """
        changed = replace(self.extraction, recipe=replace(self.recipe, limits=dict(limits)))
        results = dict(changed.results)
        for key, result in results.items():
            step = self.steps.get(key)
            if isinstance(step, ShowingStep) and not result.stale:  # it may judge figures
                results[key] = replace(result, judgement=step.judge(self._context(changed, key), result))
        changed = replace(changed, results=results)
        return set_extraction("Set the sign-off limits", self._with_judged_cards(changed))

    def set_settings(self, step: str, settings: StepSettings, label: str) -> Edit:
        """Change a step's regions, start values, loss or search."""
        changed = replace(self.extraction, recipe=self.recipe.with_settings(step, settings))
        return set_extraction(label, mark_stale(changed, self._from(step)))

    def set_constraint(self, name: str, constraint: Constraint) -> Edit:
        """Move a parameter's fit limits, or fix or free it, for the whole flow."""
        constrain(self._initial[0].parameters[name], constraint)
        constraints = {**self.recipe.constraints, name: constraint}
        constraints = {key: each for key, each in constraints.items() if each != Constraint()}
        recipe = replace(self.recipe, constraints=constraints)
        if constraint.fixed not in (None, self.recipe.constraints.get(name, Constraint()).fixed):
            recipe = recipe.without_hand_values(name)
        changed = replace(self.extraction, recipe=recipe)
        return set_extraction(f"Constrain {name}", mark_stale(changed, self.steps))

    def set_option(self, key: str, value: str) -> Edit:
        """Change one of the flow's options."""
        recipe = replace(self.recipe, options={**self.recipe.options, key: value})
        return self.set_recipe(recipe, f"Set {key} to {value}")

    def set_recipe(self, recipe: Recipe, label: str = "Load recipe") -> Edit:
        """Replace the recipe, if it suits this flow and data."""
        trial = Run(self.project, self.flow.key, self.subject, recipe)
        trial.context(next(iter(trial.steps)))  # raises if a constraint is impossible
        results = {key: each for key, each in self.extraction.results.items() if key in trial.steps}
        changed = replace(self.extraction, recipe=recipe, results=results)
        return set_extraction(label, mark_stale(changed, results))

    @cached_property
    def replay_recipe(self) -> Recipe:
        """The recipe to save.

        Steps that the user passed over are skipped in it, so that it gives the same card.
        """
        recipe, keys = self.recipe, list(self.steps)
        last = max((keys.index(key) for key in self.extraction.results), default=0)
        for key in keys[:last]:
            if self.status(key) is Status.READY and self.steps[key].wanted(self.context(key)):
                recipe = recipe.with_method(key, Method.SKIP)
        return recipe

    def _from(self, step: str) -> list[str]:
        keys = list(self.steps)
        return keys[keys.index(step) :]

    def _typed_after(self, step: str) -> list[HandValue]:
        return [each for each in self.recipe.by_hand if each.step == step and not each.first]

    def _context(self, extraction: Extraction, step: str) -> Context[Any]:
        later = self._from(step)
        earlier = {key: result for key, result in extraction.results.items() if key not in later}
        usable = [each for each in earlier.values() if self._can_start_from(each)]
        source, cards = (usable[-1].step, usable[-1].cards) if usable else ("", self._initial)
        recipe, own = extraction.recipe, extraction.results.get(step)
        typed = before_step(recipe, list(self.steps), source, step)
        cards = laid_on(self._constrained(cards), typed)
        result = own if own and not own.stale else None
        return Context(self.data, cards, recipe.settings(step), result, recipe.limits, earlier)

    def _can_start_from(self, result: StepResult) -> bool:
        """Whether a result's cards are worth drawing and going on from.

        A stale step that set nothing holds only a copy of values that have since been replaced.
        """
        if result.stale and not any(result.step in card.set_by for card in result.cards):
            return False
        return same_layout(result.cards, self._initial)

    def _constrained(self, cards: Sequence[Card]) -> tuple[Card, ...]:
        pairs = zip(cards, self._initial, strict=True)
        return tuple(constrained(card, first, self.recipe.constraints) for card, first in pairs)

    def _opened(self, stored: Extraction) -> Extraction:
        """A stored extraction on the flow's present parameters, and judged throughout."""
        extraction = carried_over(stored, self._initial)
        if extraction.judged:
            return extraction
        results = dict(extraction.results)
        for key, result in results.items():
            if result.judgement is None and key in self.steps:
                context = self._context(replace(extraction, results=results), key)
                results[key] = judged_afterwards(self.steps[key], context, result)
        extraction = replace(extraction, results=results)
        try:
            return self._with_judged_cards(extraction)
        except (PinchoffError, KeyError) as error:  # a stale card may lack a parameter
            return unjudgeable(extraction, error)

    def _with_judged_cards(self, extraction: Extraction) -> Extraction:
        """The flow's judgement of each card, and what only the results know of it."""
        if not extraction.cards:
            return extraction
        judged = []
        for card in self.flow.judge(self.data, extraction.cards, extraction.recipe):
            unconverged = [
                unconverged_reason(key, self.steps[key].title)
                for key, result in extraction.results.items()
                if key in card.set_by and not result.converged_at(card.bias)
            ]
            judged.append(card.with_reasons(unconverged))
        return replace(extraction, cards=tuple(judged)).noting_stale()


def judged_extraction(project: Project, flow: str, subject: str) -> Extraction:
    """A stored extraction in which every result and card has a judgement.

    Nothing is fitted or changed. Only one that an older release saved takes time. If its flow
    cannot run here, its judgements say so.
    """
    stored = project.extraction(flow, subject)
    if stored.judged:
        return stored
    try:
        return Run(project, flow, subject).extraction
    except PinchoffError as error:
        return unjudgeable(stored, error)


def judged_project(project: Project) -> Project:
    """The project with `judged_extraction` of each extraction, and no entry in its history."""
    if all(extraction.judged for extraction in project.extractions.values()):
        return project
    extractions = {key: judged_extraction(project, *key) for key in project.extractions}
    return replace(project, extractions=extractions)


def _require_known(what: str, given: Mapping[str, object], known: Mapping[str, object]) -> None:
    for name in given:
        if name not in known:
            choices = f"; choose from {', '.join(known)}" if 0 < len(known) < _MOST_CHOICES else ""
            raise PinchoffError(f"the recipe names an unknown {what}, {name!r}{choices}")
