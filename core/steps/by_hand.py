"""Values typed into the card: laying them on cards, and what a later Accept does to them.

Each has its place between the steps, so a replay meets it at the same point as the user did.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from core.models.card import HAND, SET_BY_HAND, Card, Parameter
from core.project.extraction import Extraction, StepResult
from core.project.recipe import HandValue, Recipe
from core.steps.accepting import same_layout


def typed(parameter: Parameter, value: float, step: str = HAND) -> Parameter:
    """The parameter at a value of the user's, of which no fit has anything to say."""
    return replace(parameter, value=value, stderr=None, flags=(SET_BY_HAND,), step=step)


def laid_on(cards: Sequence[Card], values: Iterable[HandValue]) -> tuple[Card, ...]:
    """The cards with these values. Every other parameter keeps its error and its flags."""
    changed = list(cards)
    for each in values:
        for index, card in enumerate(changed):
            if each.applies_to(card):
                changed[index] = card.with_parameters([typed(card.parameters[each.name], each.value)])
    return tuple(changed)


def before_step(recipe: Recipe, keys: Sequence[str], source: str, step: str) -> list[HandValue]:
    """The values that `step` starts from, and that the cards of the step `source` do not hold.

    `keys` are those of all the steps, in order. `source` is empty for the flow's first cards.
    """
    earlier = keys[: keys.index(step)]
    passed_over = earlier[earlier.index(source) + 1 :] if source in earlier else earlier
    # Each step starts from the fixed values anew, which would take back a change of one.
    fixed = {name for name, each in recipe.constraints.items() if each.fixed is not None}
    return [
        each
        for each in recipe.by_hand
        if each.step in passed_over
        or (each.step == step and each.first)
        or (each.step in earlier and each.name in fixed)
    ]


def after_accept(
    old: Extraction,
    accepted: Extraction,
    result: StepResult,
    later: Sequence[str],
) -> Extraction:
    """The `accepted` extraction, with the values typed at this step and the `later` ones.

    Those of this step were what it started from. Those of later steps stay in the card, unless
    the result has set that very parameter: the user has just seen and accepted its new value.
    """

    def replaced(value: HandValue) -> bool:
        own = (card.parameters[value.name] for card in result.cards if value.applies_to(card))
        return any(parameter.step == result.step for parameter in own)

    values = tuple(
        replace(each, first=True) if each.step == result.step else each
        for each in old.recipe.by_hand
        if not (each.step in later and replaced(each))
    )
    cards = accepted.cards
    if values and same_layout(old.cards, cards):
        ahead = [each for each in values if each.step in later]
        pairs = zip(old.cards, cards, strict=True)
        cards = tuple(new.with_parameters(_still_typed(was, ahead)) for was, new in pairs)
    return replace(accepted, recipe=replace(accepted.recipe, by_hand=values), cards=cards)


def _still_typed(card: Card, values: Iterable[HandValue]) -> list[Parameter]:
    parameters = (card.parameters[each.name] for each in values if each.applies_to(card))
    return [parameter for parameter in parameters if parameter.step == HAND]


def with_known_errors(cards: Sequence[Card], shown: Sequence[Card]) -> tuple[Card, ...]:
    """The cards, on which each value that is as `shown` has the error and flags shown with it."""
    if not same_layout(cards, shown):
        return tuple(cards)
    return tuple(
        card.with_parameters(
            replace(parameter, stderr=known.stderr, flags=known.flags, direct=known.direct)
            for name, parameter in card.parameters.items()
            if (known := seen.parameters[name]).value == parameter.value
        )
        for card, seen in zip(cards, shown, strict=True)
    )
