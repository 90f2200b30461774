"""The grounds on which steps and cards are judged, in words: errors, flags and convergence."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from core.data.units import format_value
from core.models.card import AT_LIMIT, FAILED, NOT_DETERMINED, Card, Parameter
from core.project.extraction import TargetError
from core.verdict import Judgement, Reason, Verdict, against_limit

USUAL_TOLERANCES = {"%": 5.0, "% of peak": 5.0, "dec": 0.1, "dB": 0.3}
"""The RMS error allowed where a step or a flow states none, by its unit.

5 % is what designers ask of a current or a capacitance, and 0.1 decades is under 10 mV of
threshold.
"""

LOOK_AT_THE_DATA = "look for bad points or curves that disagree, or try the global search"

_FLAGS = {
    FAILED: (Verdict.FAIL, "the fit failed, and left {} at the start; widen the band"),
    AT_LIMIT: (Verdict.WARN, "at a limit: {}; check the regions, or move the limit or fix the value"),
    NOT_DETERMINED: (Verdict.WARN, "not determined by the data: {}; fix what you know, or add data"),
}
_NAMED = 6  # parameters in one reason: more would not fit on a line
_UNITS_IN_KEYS = {"percent": "%", "decades": "dec", "db": "dB"}


@dataclass(frozen=True)
class Tolerance:
    """What is asked of one of a card's `errors`: the curve's `title`, and the `limit` in `unit`."""

    title: str
    limit: float
    unit: str = "%"


def misses(errors: Iterable[TargetError], advice: str = LOOK_AT_THE_DATA) -> list[Reason]:
    """A reason for each error beyond its tolerance.

    One that is no number fails, tolerance or not.
    """
    reasons = []
    for error in errors:
        if not math.isfinite(error.rms):
            text = f"{error.target}: the model gives no value at some points; check the values set by hand"
            reasons.append(Reason(Verdict.FAIL, text))
        elif error.tolerance is not None and error.verdict is not Verdict.PASS:
            allowed = _amount(error.tolerance, error.unit)
            text = f"{off_by(error)} (tolerance {allowed}); {advice}"
            reasons.append(Reason(error.verdict, text, error.rms / error.tolerance))
    return reasons


def off_by(error: TargetError) -> str:
    """Such as "gds is off by 35 % RMS"."""
    return f"{error.target} is off by {_amount(error.rms, error.unit)} RMS"


def beyond(error: float, limit: float, text: str, view: str = "") -> list[Reason]:
    """One reason with this text if the error is beyond its limit, and none otherwise."""
    verdict = against_limit(error, limit)
    if verdict is Verdict.PASS:
        return []
    size = abs(error) / limit if math.isfinite(error) else 0.0
    return [Reason(verdict, text, size, view=view)]


def with_usual_tolerances(errors: Sequence[TargetError]) -> Sequence[TargetError]:
    """The errors as they are if any states a tolerance, and otherwise with the usual ones."""
    if any(error.tolerance is not None for error in errors):
        return errors
    return [replace(error, tolerance=USUAL_TOLERANCES.get(error.unit)) for error in errors]


def card_errors(card: Card, tolerances: Mapping[str, Tolerance]) -> list[TargetError]:
    """Those of a card's `errors` that have a tolerance.

    With no `tolerances`, a key such as `id_rms_percent` or `id_rms_decades` has the usual one of
    its unit. An RMS error that is no number counts even without a tolerance.
    """
    errors = []
    for key, rms in card.errors.items():
        asked = tolerances.get(key) if tolerances else _usual_tolerance(key)
        if asked:
            errors.append(TargetError(asked.title, asked.unit, rms, rms, 1, asked.limit))
        elif "_rms" in key and math.isnan(rms):
            errors.append(TargetError(key.partition("_rms")[0], "", rms, rms, 1))
    return errors


def flag_reasons(
    cards: Sequence[Card],
    step: str | None = None,
    names: Collection[str] = (),
    views: Sequence[str] = (),
) -> list[Reason]:
    """One reason for each flag on the values that `step` set, or that any step set.

    With `names`, only those parameters are looked at. Flags that only say where a value came from,
    such as "assumed", do not count. `views` names the bias of each card. A reason leads to the step
    that set most of its values, and to the bias that has most of them.
    """
    fitted = [
        (index, p)
        for index, card in enumerate(cards)
        for p in card.parameters.values()
        if p.flags and p.step and step in (None, p.step) and (not names or p.name in names)
    ]
    reasons = []
    for flag, (verdict, wording) in _FLAGS.items():
        flagged = [p for _, p in fitted if flag in p.flags]
        if not flagged:
            continue
        listed = _listed(flagged, len(cards), with_values=flag == AT_LIMIT)
        places = _by_frequency(views[index] for index, p in fitted if views and flag in p.flags)
        if 0 < len(places) < len(cards):
            listed += f" (at {first_few(places)})"
        chief_step = _by_frequency(p.step for p in flagged)[0]
        view = places[0] if places else ""
        reasons.append(Reason(verdict, wording.format(listed), step=chief_step, view=view))
    return reasons


def first_few(views: Sequence[str], named: int = 3) -> str:
    """The first names of a list, and dots if there are more."""
    return "; ".join([*views[:named], "..."] if len(views) > named else views)


def hidden_by_average(reasons: Iterable[Reason], pooled: Verdict) -> list[Reason]:
    """The worst of the reasons of single biases, if the error over them all has a milder verdict."""
    graver = [reason for reason in reasons if reason.verdict.rank > pooled.rank]
    return list(Judgement.of(graver).reasons[:1])


def unconverged_reason(step: str, title: str, where: str = "") -> Reason:
    """The reason against values that an optimiser was still moving when it ran out of steps."""
    stopped = f"the fit of {title} stopped before it converged {where}".rstrip()
    return Reason(Verdict.WARN, f"{stopped}; try the global search, or fix a parameter", step=step)


def _by_frequency(names: Iterable[str]) -> list[str]:
    """Each name once, the commonest first."""
    return [name for name, _ in Counter(names).most_common()]


def _usual_tolerance(key: str) -> Tolerance | None:
    name, _, suffix = key.partition("_rms_")
    unit = _UNITS_IN_KEYS.get(suffix)
    return Tolerance(name, USUAL_TOLERANCES[unit], unit) if unit else None


def _listed(flagged: Sequence[Parameter], biases: int, with_values: bool) -> str:
    """Such as "n = 3, theta = 0" for one card, and "rg, tau at 4 of 91 biases" for many."""
    names = [parameter.name for parameter in flagged]
    if biases > 1:
        counts = Counter(names).items()
        entries = [name if n == biases else f"{name} at {n} of {biases} biases" for name, n in counts]
    elif with_values:
        entries = [f"{p.name} = {format_value(p.value, p.unit)}" for p in flagged]
    else:
        entries = names
    if len(entries) <= _NAMED:
        return ", ".join(entries)
    return f"{', '.join(entries[:_NAMED])} and {len(entries) - _NAMED} more"


def _amount(value: float, unit: str) -> str:
    digits = f"{value:.0f}" if value >= 100 else f"{value:.3g}"
    return f"{digits} {unit}".rstrip()
