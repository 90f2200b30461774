"""A flow bound to one snapshot of a project: it runs steps, and words the edits that keep results."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import StrEnum
from functools import cached_property
from typing import Any

from core.errors import NoDataError, PinchoffError
from core.models.card import Card, Parameter
from core.progress import Progress, portion, silent
from core.project.edits import Edit, mark_stale, set_extraction
from core.project.extraction import Extraction, StepResult
from core.project.options import Option
from core.project.recipe import Constraint, Method, Recipe, StepSettings
from core.project.state import Project
from core.steps.base import Context, Step
from core.steps.carry_over import carried_over
from core.steps.catalogue import load_flow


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
    an `earlier` run for which `shares_data` holds.
    """

    def __init__(
        self, project: Project, flow: str, subject: str, recipe: Recipe | None = None, earlier: "Run | None" = None
    ) -> None:
        if recipe and recipe.flow != flow:
            raise PinchoffError(f"the recipe is for flow {recipe.flow}, not {flow}")
        self.project, self.subject = project, subject
        self.extraction = Extraction(subject, recipe) if recipe else project.extraction(flow, subject)
        self.recipe = self.extraction.recipe
        self.flow = load_flow(flow).following(self.recipe)
        self.steps: dict[str, Step[Any]] = {step.key: step for step in self.flow.steps(self.recipe)}
        self.options: tuple[Option, ...] = self.flow.options(project, subject)
        defaults = {option.key: option.default for option in self.options}
        _require_known("option", self.recipe.options, defaults)
        _require_known("step", self.recipe.steps, self.steps)
        self.data: Any = (
            earlier.data if earlier else self.flow.prepare(project, subject, {**defaults, **self.recipe.options})
        )
        self._initial: tuple[Card, ...] = earlier._initial if earlier else self.flow.initial_cards(self.data)
        starts = {key.partition("@")[0]: key for settings in self.recipe.steps.values() for key in settings.start}
        for named in (self.recipe.constraints, starts):
            _require_known("parameter", named, self._initial[0].parameters)
        self.extraction = carried_over(self.extraction, self._initial)
        self._contexts: dict[str, Context[Any]] = {}
        self._missing: dict[str, str | None] = {}
        self._first_views: dict[str, str] = {}

    def shares_data(self, project: Project) -> bool:
        """Whether `project` differs from this run's only in its own extraction, and not in options or set-up."""
        old, own = self.project, (self.flow.key, self.subject)
        others = (old.extractions.keys() | project.extractions.keys()) - {own}
        return (
            all(getattr(old, part) is getattr(project, part) for part in ("devices", "measurements", "masks"))
            and all(old.extractions.get(key) is project.extractions.get(key) for key in others)
            and project.extraction(*own).recipe.options == self.recipe.options
            and project.extraction(*own).recipe.setup == self.recipe.setup
        )

    def context(self, step: str) -> Context[Any]:
        """What the step starts from: the cards as the last accepted step before it left them."""
        if step not in self._contexts:
            self._contexts[step] = self._context(self.extraction, step)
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
        undone = (key for key in self.steps if self.status(key) in (Status.READY, Status.STALE))
        skipped = [key for key in self.steps if self.recipe.settings(key).method is Method.SKIP]
        return [key for key in undone if key not in skipped and self.steps[key].parameters(self.context(key))]

    def status(self, step: str) -> Status:
        """Done, stale, ready or without data."""
        if self.missing(step):
            return Status.NO_DATA
        result = self.extraction.results.get(step)
        return Status.READY if result is None else Status.STALE if result.stale else Status.DONE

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
        cards = self._constrained(result.cards) if result and self._compatible(result.cards) else context.cards
        return _with_start(cards, context.settings, step)

    def execute(self, step: str, method: Method = Method.FIT, progress: Progress = silent) -> StepResult:
        """Estimate, fit, or take the user's values as they are."""
        return self._execute(self.steps[step], self.context(step), method, progress)

    def run_all(self, progress: Progress = silent, again: bool = False) -> tuple[Edit, list[str]]:
        """Run and accept each step that is not done, or with `again` every step.

        Returns the edit that keeps the outcome, and the warnings, each naming its step.
        """
        extraction, warnings = self.extraction, []
        for index, (key, step) in enumerate(self.steps.items()):
            context = self._context(extraction, key)
            result = extraction.results.get(key)
            reason = "the recipe says so" if context.settings.method is Method.SKIP else step.missing(context)
            if reason or not (step.wanted(context) or (context.result and not again)):
                warnings += [f"{step.title}: skipped: {reason}"] * bool(reason)
                kept = {other: found for other, found in extraction.results.items() if other != key}
                extraction = replace(extraction, results=kept)
                continue
            if again or result is None or result.stale:
                part = portion(progress, index, len(self.steps), f"{step.title}: ")
                part(0.0, "starting")
                result = self._execute(step, context, context.settings.method, part)
                extraction = self._accepted(extraction, result)
            warnings += [f"{step.title}: {warning}" for warning in result.warnings]
        if not any(p.step for card in extraction.cards for p in card.parameters.values()):
            raise NoDataError(f"no step of {self.flow.key} could run on {self.subject}: {'; '.join(warnings)}")
        cards = self.flow.describe(self.data, list(extraction.results.values())[-1].cards)
        return set_extraction(f"Run all of {self.flow.key}", replace(extraction, cards=cards)), warnings

    def accept(self, result: StepResult) -> Edit:
        """Put a result into the card, and mark the later steps stale."""
        accepted = self._accepted(self.extraction, result)
        cards = self.flow.describe(self.data, accepted.cards)
        return set_extraction(f"Accept {self.steps[result.step].title}", replace(accepted, cards=cards))

    def set_settings(self, step: str, settings: StepSettings, label: str) -> Edit:
        """Change a step's regions, start values, loss or search."""
        changed = replace(self.extraction, recipe=self.recipe.with_settings(step, settings))
        return set_extraction(label, mark_stale(changed, self._from(step)))

    def set_constraint(self, name: str, constraint: Constraint) -> Edit:
        """Move a parameter's fit limits, or fix or free it, for the whole flow."""
        _constrain(self._initial[0].parameters[name], constraint)
        constraints = {k: c for k, c in {**self.recipe.constraints, name: constraint}.items() if c != Constraint()}
        changed = replace(self.extraction, recipe=replace(self.recipe, constraints=constraints))
        return set_extraction(f"Constrain {name}", mark_stale(changed, self.steps))

    def set_option(self, key: str, value: str) -> Edit:
        """Change one of the flow's options."""
        return self.set_recipe(
            replace(self.recipe, options={**self.recipe.options, key: value}), f"Set {key} to {value}"
        )

    def set_recipe(self, recipe: Recipe, label: str = "Load recipe") -> Edit:
        """Replace the recipe, if it suits this flow and data."""
        trial = Run(self.project, self.flow.key, self.subject, recipe)
        trial.context(next(iter(trial.steps)))
        results = {key: result for key, result in self.extraction.results.items() if key in trial.steps}
        return set_extraction(label, mark_stale(replace(self.extraction, recipe=recipe, results=results), results))

    @cached_property
    def replay_recipe(self) -> Recipe:
        """The recipe to save: steps that the user passed over are skipped, so it gives the same card."""
        recipe, keys = self.recipe, list(self.steps)
        last = max((keys.index(key) for key in self.extraction.results), default=0)
        for key in keys[:last]:
            if self.status(key) is Status.READY and self.steps[key].wanted(self.context(key)):
                recipe = recipe.with_settings(key, replace(recipe.settings(key), method=Method.SKIP))
        return recipe

    def _from(self, step: str) -> list[str]:
        keys = list(self.steps)
        return keys[keys.index(step) :]

    def _compatible(self, cards: Sequence[Card]) -> bool:
        """False for cards from before a change of data or options that altered biases or parameters."""
        return [(c.bias, c.parameters.keys()) for c in cards] == [(c.bias, c.parameters.keys()) for c in self._initial]

    def _context(self, extraction: Extraction, step: str) -> Context[Any]:
        later = self._from(step)
        earlier = [r.cards for key, r in extraction.results.items() if key not in later and self._compatible(r.cards)]
        cards = self._constrained(earlier[-1] if earlier else self._initial)
        own = extraction.results.get(step)
        return Context(self.data, cards, extraction.recipe.settings(step), own if own and not own.stale else None)

    def _constrained(self, cards: Sequence[Card]) -> tuple[Card, ...]:
        constraints: Mapping[str, Constraint] = self.recipe.constraints
        return tuple(
            replace(first, parameters=card.parameters).with_parameters(
                _constrain(
                    replace(p, limits=first.parameters[name].limits, fixed=first.parameters[name].fixed),
                    constraints.get(name, Constraint()),
                )
                for name, p in card.parameters.items()
                if name in constraints
                or (p.limits, p.fixed) != (first.parameters[name].limits, first.parameters[name].fixed)
            )
            for card, first in zip(cards, self._initial, strict=True)
        )

    def _execute(self, step: Step[Any], context: Context[Any], method: Method, progress: Progress) -> StepResult:
        if reason := step.missing(context):
            raise NoDataError(f"{step.title}: {reason}")
        if method is Method.MANUAL:
            result = StepResult(step.key, method, _with_start(step.by_hand(context), context.settings, step.key))
        else:
            result = step.estimate(context) if method is Method.ESTIMATE else step.fit(context, progress)
        after = step.errors(replace(context, result=result), result.cards)
        return replace(result, before=step.errors(context, context.cards), after=after)

    def _accepted(self, extraction: Extraction, result: StepResult) -> Extraction:
        later = self._from(result.step)[1:]
        results = {**extraction.results, result.step: result}
        recipe = extraction.recipe
        cards = result.cards
        if self._compatible(extraction.cards):
            # Later steps keep their values until they are run again.
            cards = tuple(
                new.with_parameters(
                    p
                    for name, p in old.parameters.items()
                    if p.step in later and new.parameters[name].step != result.step and not new.parameters[name].fixed
                )
                for old, new in zip(extraction.cards, cards, strict=True)
            )
        accepted = Extraction(
            self.subject,
            recipe.with_settings(result.step, replace(recipe.settings(result.step), method=result.method)),
            {key: results[key] for key in self.steps if key in results},
            cards,
        )
        return mark_stale(accepted, later)


def _require_known(what: str, given: Mapping[str, object], known: Mapping[str, object]) -> None:
    for name in given:
        if name not in known:
            choices = f"; choose from {', '.join(known)}" if 0 < len(known) < 30 else ""
            raise PinchoffError(f"the recipe names an unknown {what}, {name!r}{choices}")


def _with_start(cards: Sequence[Card], settings: StepSettings, step: str) -> tuple[Card, ...]:
    return tuple(card.with_values(settings.start_for(card), step) for card in cards)


def _constrain(parameter: Parameter, constraint: Constraint) -> Parameter:
    lowest, highest = parameter.hard_limits
    for value in (*(constraint.limits or ()), *(() if constraint.fixed is None else (constraint.fixed,))):
        if not lowest <= value <= highest:
            raise PinchoffError(f"{parameter.name} = {value:g} is outside the model's range, {lowest:g} to {highest:g}")
    if constraint.limits:
        low, high = constraint.limits
        if low >= high or (parameter.log and low <= 0):
            needs = "both above zero, " * parameter.log
            raise PinchoffError(
                f"the limits of {parameter.name} must be {needs}the lower one first, not {low:g} and {high:g}"
            )
        parameter = replace(parameter, limits=constraint.limits)
    if constraint.fixed is not None:
        parameter = replace(parameter, value=constraint.fixed, fixed=True, stderr=None, flags=(), step="fixed")
    return parameter
