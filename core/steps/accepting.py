"""What accepting a step's result does to an extraction."""

from collections.abc import Sequence

from core.models.card import Card
from core.project.edits import mark_stale
from core.project.extraction import Extraction, StepResult


def with_result(extraction: Extraction, result: StepResult, order: Sequence[str]) -> Extraction:
    """The extraction with this result in it, and the later ones stale. `order` holds the steps' keys.

    Its cards are not yet described or judged.
    """
    later = order[order.index(result.step) + 1 :]
    results = {**extraction.results, result.step: result}
    cards = result.cards
    if same_layout(extraction.cards, cards):
        pairs = zip(extraction.cards, cards, strict=True)
        cards = tuple(_keeping_later_values(old, new, result.step, later) for old, new in pairs)
    accepted = Extraction(
        extraction.subject,
        extraction.recipe.with_method(result.step, result.method),
        {key: results[key] for key in order if key in results},
        cards,
    )
    return mark_stale(accepted, later)


def same_layout(cards: Sequence[Card], others: Sequence[Card]) -> bool:
    """False across a change of data or options that altered the biases or the parameters."""
    first, second = ([(c.bias, c.parameters.keys()) for c in each] for each in (cards, others))
    return first == second


def _keeping_later_values(old: Card, new: Card, step: str, later: Sequence[str]) -> Card:
    """The card that `step` made, on which later steps keep their values until they run again."""
    untouched = {name for name, p in new.parameters.items() if p.step != step and not p.fixed}
    kept = [p for name, p in old.parameters.items() if p.step in later and name in untouched]
    return new.with_parameters(kept)
