"""The edit that a value typed into the card makes. No step is fitted again, or becomes stale."""

import difflib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from core.data.units import parse_value
from core.errors import PinchoffError
from core.models.card import Card, Parameter
from core.project.edits import Edit, set_extraction
from core.project.extraction import Extraction, StepResult
from core.project.recipe import HandValue, Recipe
from core.steps.by_hand import laid_on
from core.steps.constraints import require_in_range
from core.steps.older_results import judged_afterwards
from core.steps.run import Run

_POLARITY = "type"  # the parameter with which a compiled model is told it
_PREDATES = "its own fits were made before a value was set by hand; Fit repeats them"


def set_by_hand(
    run: Run,
    values: Mapping[str, float | str],
    bias: Mapping[str, float] | None = None,
) -> Edit:
    """Change these values of the card, and judge it again.

    A value is in SI, or a text such as "450 mV". Of a card for each bias, `bias` chooses one.
    """
    extraction = run.extraction
    if not extraction.cards:
        raise PinchoffError(f"{run.subject} has no {run.flow.key} card; run the flow first")
    if not values:
        raise PinchoffError("name at least one parameter, and its value")
    card, typed = _card_at(extraction.cards, bias), []
    for name, given in values.items():
        parameter = _parameter(card, name)
        at = card.bias if bias else None
        typed.append(HandValue(parameter.name, _value(parameter, given), "", at))
    run.flow.check_card(run.data, laid_on([card], typed)[0])
    label = f"Set {', '.join(each.name for each in typed)} by hand"
    return set_extraction(label, with_typed(run, typed))


def with_typed(run: Run, values: Sequence[HandValue]) -> Extraction:
    """The run's extraction with these values, placed after the last accepted step that sets any."""
    extraction, keys = run.extraction, list(run.steps)
    accepted = [key for key in keys if key in extraction.results]
    setting = [key for key in accepted if run.steps[key].parameters(run.context(key))]
    step = setting[-1] if setting else keys[0]
    typed = [replace(each, step=step, first=False) for each in values]

    reached = [key for key in accepted if keys.index(key) >= keys.index(step)]
    results = dict(extraction.results)
    for key in reached:
        results[key] = replace(results[key], cards=laid_on(results[key].cards, typed))
    recipe, cards = _noting(run.recipe, typed), laid_on(extraction.cards, typed)
    changed = replace(extraction, recipe=recipe, results=results, cards=cards)

    edited = set_extraction("", changed).change(run.project)
    trial = Run(edited, run.flow.key, run.subject, earlier=run)
    judged = results | {key: _judged_again(trial, results[key]) for key in reached}
    return trial.described(replace(changed, results=judged))


def _card_at(cards: Sequence[Card], bias: Mapping[str, float] | None) -> Card:
    if not bias:
        return cards[0]
    if cards[0].bias is None:
        raise PinchoffError(f"a card of {cards[0].model} holds at every bias, so none can be chosen")
    matching = [card for card in cards if _is_at(card, bias)]
    if len(matching) != 1:
        where = ", ".join(f"{name} = {volts:g} V" for name, volts in bias.items())
        raise PinchoffError(f"{len(matching)} cards are at {where}; give the bias of one")
    return matching[0]


def _is_at(card: Card, bias: Mapping[str, float]) -> bool:
    own = card.bias or {}
    return all(math.isclose(own.get(name, 0.0), volts, abs_tol=1e-6) for name, volts in bias.items())


def _parameter(card: Card, name: str) -> Parameter:
    by_name = {own.lower(): parameter for own, parameter in card.parameters.items()}
    wanted = name.strip().lower()
    if wanted not in by_name:
        near = difflib.get_close_matches(wanted, by_name)
        hint = f"; did you mean {', '.join(near)}?" if near else ""
        raise PinchoffError(f"the card of {card.device} has no parameter {name!r}{hint}")
    if wanted == _POLARITY:
        raise PinchoffError(f"{name} is the polarity of the devices, and cannot be changed")
    return by_name[wanted]


def _value(parameter: Parameter, given: float | str) -> float:
    try:
        value = parse_value(given, parameter.unit) if isinstance(given, str) else float(given)
    except PinchoffError as error:
        raise PinchoffError(f"{parameter.name}: {error}") from None
    if not math.isfinite(value):
        raise PinchoffError(f"{parameter.name}: {value} is not a finite number")
    require_in_range(parameter, value)
    return value


def _noting(recipe: Recipe, typed: Sequence[HandValue]) -> Recipe:
    """The recipe with these values, less those that they replace before any step has used them."""
    earlier = [old for old in recipe.by_hand if not any(replace(old, value=new.value) == new for new in typed)]
    return replace(recipe, by_hand=(*earlier, *typed))


def _judged_again(run: Run, result: StepResult) -> StepResult:
    """A step's tick must hold for the cards that it now draws."""
    if result.stale:
        return result
    step, context = run.steps[result.step], run.context(result.step)
    if step.runs(context):
        if not step.parameters(context) and _PREDATES not in result.warnings:
            result = replace(result, warnings=(_PREDATES, *result.warnings))
        return judged_afterwards(step, context, result)
    return run.execute(result.step, result.method)  # it only shows, and its warnings may change
