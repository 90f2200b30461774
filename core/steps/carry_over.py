"""Accepted results whose cards have other parameters than the flow now has, as after a new release."""

from collections.abc import Sequence
from dataclasses import replace

from core.models.card import Card
from core.project.extraction import Extraction, StepResult

_NAMED = 8


def carried_over(extraction: Extraction, first: Sequence[Card]) -> Extraction:
    """The extraction with each result's values on the flow's `first` cards, and a warning of what differs.

    A result that loses a value which a step had set becomes stale, as do the later ones. Stale results are
    left alone: an edit of data or options may have changed their parameters. `cards` stays as accepted.
    """
    results, lost = {}, False
    for key, result in extraction.results.items():
        if not result.stale and _differs_in_names(result.cards, first):
            now = first[0].parameters
            lost |= any(p.step and name not in now for card in result.cards for name, p in card.parameters.items())
            result = _moved(result, first)
        results[key] = replace(result, stale=True) if lost else result
    changed = any(results[key] is not result for key, result in extraction.results.items())
    return replace(extraction, results=results).noting_stale() if changed else extraction


def _differs_in_names(cards: Sequence[Card], first: Sequence[Card]) -> bool:
    alike = [(card.model, card.bias) for card in cards] == [(card.model, card.bias) for card in first]
    return alike and any(old.parameters.keys() != new.parameters.keys() for old, new in zip(cards, first, strict=True))


def _moved(result: StepResult, first: Sequence[Card]) -> StepResult:
    cards = tuple(
        replace(old, parameters={name: old.parameters.get(name, p) for name, p in new.parameters.items()})
        for old, new in zip(result.cards, first, strict=True)
    )
    before, now = result.cards[0].parameters, first[0].parameters
    changes = {
        "new, at their start values": [name for name in now if name not in before],
        "dropped": [name for name in before if name not in now],
    }
    said = [
        f"{what}: {', '.join(names[:_NAMED])}{', ...' * (len(names) > _NAMED)}"
        for what, names in changes.items()
        if names
    ]
    warning = "; ".join(["accepted when the flow had other parameters, and its values are carried over", *said])
    return replace(result, cards=cards, warnings=(*result.warnings, warning))
