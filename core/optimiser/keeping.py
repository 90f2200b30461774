"""The edits that keep an optimisation in a recipe, or take it out again."""

from collections.abc import Sequence
from dataclasses import replace

from core.errors import PinchoffError
from core.models.card import Card
from core.project.edits import Edit, mark_stale, set_extraction
from core.project.extraction import Extraction
from core.project.recipe import StepSettings
from core.steps.accepting import with_result
from core.steps.hand_edit import with_typed
from core.steps.run import Run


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
    for other in list(optimisations.values()):
        if other.after == key:
            optimisations[other.key] = replace(other, after=removed.after)
    recipe = replace(run.recipe, optimisations=tuple(optimisations.values()))
    recipe = recipe.with_settings(key, StepSettings())
    typed = [each for each in recipe.by_hand if each.step == key]  # they outlive the step
    recipe = replace(recipe, by_hand=tuple(each for each in recipe.by_hand if each.step != key))
    before = run.context(key).cards

    def reverted(cards: Sequence[Card]) -> tuple[Card, ...]:
        if len(cards) != len(before):  # a stale result, of other biases
            return tuple(cards)
        return tuple(_without_values_of(key, *pair) for pair in zip(cards, before, strict=True))

    others = (result for result in old.results.values() if result.step != key)
    results = {result.step: replace(result, cards=reverted(result.cards)) for result in others}
    cards = reverted(old.cards) if results else ()
    extraction = replace(old, recipe=recipe, results=results, cards=cards)
    if key in old.results:
        keys = list(run.steps)
        extraction = mark_stale(extraction, keys[keys.index(key) + 1 :])
    extraction = with_fresh_views(run, extraction, old)
    if typed and extraction.cards:
        extraction = with_typed(run_of(run, extraction), typed)
    return set_extraction(f"Remove {removed.title}", extraction)


def _without_values_of(step: str, card: Card, before: Card) -> Card:
    names = [name for name, parameter in card.parameters.items() if parameter.step == step]
    return card.with_parameters(before.parameters[name] for name in names if name in before.parameters)


def with_fresh_views(run: Run, extraction: Extraction, old: Extraction) -> Extraction:
    """The extraction with its cards judged, and no step left stale that only looks at them.

    Those that were up to date in `old` look again. A check that takes a fit of its own goes back
    to not having been run. A stale fit ends this, as the card is then out of date anyway.
    """
    for key in extraction.stale_steps:
        run = run_of(run, extraction)
        step, context = run.steps[key], run.context(key)
        if old.results[key].stale or step.parameters(context):
            break
        if step.runs(context) or run.missing(key):
            results = {other: each for other, each in extraction.results.items() if other != key}
            extraction = replace(extraction, results=results)
        else:
            result = run.execute(key, old.results[key].method)
            extraction = with_result(extraction, result, list(run.steps))
    return run_of(run, extraction).described(extraction) if extraction.cards else extraction


def run_of(run: Run, extraction: Extraction) -> Run:
    """A run on the same data, of another extraction."""
    project = set_extraction("", extraction).change(run.project)
    return Run(project, run.flow.key, run.subject, earlier=run)
