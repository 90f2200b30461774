"""Words for a step with a card for each bias: where it is flagged, and where it misses."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from core.data.quantities import Array, Mask
from core.families.rf.tolerances import S_PERCENT
from core.measured.rf import RfData
from core.models.card import FAILED, Card
from core.steps.judging import beyond, first_few
from core.verdict import Reason, Verdict, against_limit


def at_biases(data: RfData, where: Mask, named: int = 3) -> str:
    """Words for some of the biases (B,), such as "at 5 of 91 biases: ...".

    A lone one is always named, and of several the first `named`.
    """
    views = [data.views[bias] for bias in np.flatnonzero(where)]
    if len(where) == 1:
        return "at the one bias"
    if len(views) == 1:
        return f"at {views[0]}"
    if where.all():
        return "at every bias"
    counted = f"at {len(views)} of {len(where)} biases"
    return f"{counted}: {first_few(views, named)}" if named else counted


def flag_notes(data: RfData, cards: Sequence[Card], names: Iterable[str], step: str) -> list[str]:
    """One warning for each flag on the values that `step` set, however many have it."""
    places: dict[str, dict[str, list[str]]] = {}  # by flag, then by the words for its biases
    for name in names:
        parameters = [card.parameters[name] for card in cards]
        by_bias = [p.flags if p.step == step else () for p in parameters]
        for flag in sorted({flag for flags in by_bias for flag in flags} - {FAILED}):
            where = at_biases(data, np.array([flag in flags for flags in by_bias]), named=0)
            places.setdefault(flag, {}).setdefault(where, []).append(name)
    return [
        f"{flag}: " + "; ".join(f"{', '.join(flagged)} {where}" for where, flagged in own.items())
        for flag, own in places.items()
    ]


def verdicts_at(errors: Array) -> list[Verdict]:
    """The verdict on each of some errors in S (B,), which are in per cent."""
    return [against_limit(error, S_PERCENT) for error in errors.tolist()]


def worst_bias_reasons(data: RfData, errors: Mapping[str, Array], advice: str) -> list[Reason]:
    """For each entry of S that misses at any bias, a reason that names the worst.

    `errors` holds each entry's RMS error (B,) in per cent. Over many biases, the RMS of them all
    would hide one that is bad.
    """
    reasons = []
    for entry, by_bias in errors.items():
        worst = int(np.argmax(by_bias))  # a NaN counts as the largest
        view = data.views[worst]
        text = f"{entry} is off by {by_bias[worst]:.3g} % RMS at {view} (tolerance {S_PERCENT:g} %)"
        others = sum(verdict is not Verdict.PASS for verdict in verdicts_at(by_bias)) - 1
        if others > 0:
            text += f", and misses at {others} more of the {len(by_bias)} biases"
        reasons += beyond(float(by_bias[worst]), S_PERCENT, f"{text}; {advice}", view)
    return reasons
