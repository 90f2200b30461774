"""A card's whole sign-off: its figures against the data, and its circuits in a simulator."""

import math
from dataclasses import replace

from core.data.device_facts import Die, die_of, group_members
from core.models.card import Card
from core.progress import Progress, silent
from core.project.extraction import Extraction
from core.signoff.result import Signoff
from core.steps.run import Run
from project_files.simulation.circuits import run_circuits


def with_circuits(signoff: Signoff, run: Run, progress: Progress = silent) -> Signoff:
    """The sign-off of a run's card, with its circuits run. One that does not converge fails it."""
    circuits = run_circuits(run.extraction.cards[0], partner(run), progress)
    return replace(signoff, circuits=tuple(circuits))


def partner(run: Run) -> Card | None:
    """The project's card of the same flow and model for the other polarity, if there is one.

    Of several it is that of the nearest size, which for a scalable card is another scalable one,
    and then that of the same die.
    """
    own = run.extraction.cards[0]
    others = [
        extraction
        for (flow, _), extraction in run.project.extractions.items()
        if flow == run.flow.key
        and extraction.cards
        and (extraction.cards[0].model, extraction.cards[0].polarity) == (own.model, -own.polarity)
    ]

    def dies_of(subject: str) -> set[Die]:
        return {die for each in group_members(run.project.devices, subject) if (die := die_of(each))}

    own_dies = dies_of(run.subject)

    def unlikeness(other: Extraction) -> tuple[float, float, bool, int]:
        card = other.cards[0]
        is_elsewhere = bool(own_dies) and dies_of(other.subject) != own_dies
        return _apart(own, card, "l"), _apart(own, card, "w"), is_elsewhere, -len(card.sources)

    return min(others, key=unlikeness).cards[0] if others else None


def _apart(one: Card, other: Card, size: str) -> float:
    """|ln| of the ratio of two cards' W or L: 0 if neither holds at one size only, and infinite if just one does."""
    first, second = one.conditions.get(size), other.conditions.get(size)
    if first and second:
        return abs(math.log(first / second))
    return math.inf if first or second else 0.0
