"""Accepted results with other parameters than the flow now has, as after a new release."""

from collections.abc import Sequence
from dataclasses import replace

from core.models.card import Card
from core.project.extraction import Extraction, StepResult

_NAMED = 8  # parameters in the warning


def carried_over(extraction: Extraction, first: Sequence[Card]) -> Extraction:
    """The extraction with each result's values on the flow's `first` cards.

    A warning says what differs. A result that loses a value which a step had set becomes stale, as
    do the later ones. Stale results are left alone: an edit of data or options may have changed
    their parameters. `cards` stays as accepted.
    """
    results, lost = {}, False
    for key, result in extraction.results.items():
        if not result.stale and _differs_in_names(result.cards, first):
            lost |= any(_loses_a_set_value(card, first[0]) for card in result.cards)
            result = _moved(result, first)
        results[key] = replace(result, stale=True) if lost else result
    if all(results[key] is result for key, result in extraction.results.items()):
        return extraction
    return replace(extraction, results=results).noting_stale()


def _loses_a_set_value(old: Card, new: Card) -> bool:
    return any(p.step and name not in new.parameters for name, p in old.parameters.items())


def _differs_in_names(cards: Sequence[Card], first: Sequence[Card]) -> bool:
    """Whether the cards are of the same model and biases, but have other parameters."""
    if [(card.model, card.bias) for card in cards] != [(card.model, card.bias) for card in first]:
        return False
    pairs = zip(cards, first, strict=True)
    return any(old.parameters.keys() != new.parameters.keys() for old, new in pairs)


def _moved(result: StepResult, first: Sequence[Card]) -> StepResult:
    cards = []
    for old, new in zip(result.cards, first, strict=True):
        parameters = {name: old.parameters.get(name, p) for name, p in new.parameters.items()}
        cards.append(replace(old, parameters=parameters))
    before, now = result.cards[0].parameters, first[0].parameters
    changes = {
        "new, at their start values": [name for name in now if name not in before],
        "dropped": [name for name in before if name not in now],
    }
    warning = "accepted when the flow had other parameters, and its values are carried over"
    for what, names in changes.items():
        if names:
            listed = [*names[:_NAMED], "..."] if len(names) > _NAMED else names
            warning += f"; {what}: {', '.join(listed)}"
    return replace(result, cards=tuple(cards), warnings=(*result.warnings, warning))
