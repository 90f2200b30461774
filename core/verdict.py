"""Whether a model can be trusted, and why not.

One type serves steps, cards, quality checks and sign-off rows.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

FAILS_BEYOND = 2.0  # times its limit: an error beyond the limit warns, and one beyond this fails


class Verdict(StrEnum):
    """From the mildest to the gravest. Only a quality check can be skipped."""

    SKIPPED = "skipped"
    PASS = "pass"
    WARN = "warn"
    FAIL = "fail"

    @property
    def rank(self) -> int:
        """Higher is worse."""
        return list(Verdict).index(self)


@dataclass(frozen=True)
class Reason:
    """One ground for a verdict. Its `text` names the curve, the size of the miss and what to try.

    `size` is the miss over its tolerance, which orders the reasons of one verdict; 0 where there is
    no such number. `step` is the key of the step that shows the trouble, and `view` the device or
    bias there; either may be empty.
    """

    verdict: Verdict
    text: str
    size: float = 0.0
    step: str = ""
    view: str = ""


@dataclass(frozen=True)
class Judgement:
    """A verdict with its reasons, the worst first. With no reason against it, the model passes."""

    reasons: tuple[Reason, ...] = ()

    @classmethod
    def of(cls, reasons: Iterable[Reason]) -> "Judgement":
        """These reasons in order, each once."""
        distinct = dict.fromkeys(reasons)
        return cls(tuple(sorted(distinct, key=lambda each: (-each.verdict.rank, -each.size))))

    @classmethod
    def over_biases(cls, judgements: Sequence["Judgement"]) -> "Judgement":
        """One judgement for the cards of many biases: a count of their verdicts, then the reasons.

        A reason that every card has stands once and says so; any other follows the name of its `view`.
        """
        verdicts = [judgement.verdict for judgement in judgements]
        if worst(verdicts) is Verdict.PASS:
            return cls()
        count = f"of {len(verdicts)} biases, {tally(verdicts)}"
        shared = set.intersection(*({reason.text for reason in each.reasons} for each in judgements))
        reasons = []
        for reason in (reason for judgement in judgements for reason in judgement.reasons):
            if not reason.view:
                reasons.append(reason)
            elif reason.text in shared:
                reasons.append(replace(reason, text=f"at every bias: {reason.text}", view=""))
            else:
                reasons.append(replace(reason, text=f"{reason.view}: {reason.text}"))
        ordered = cls.of(reasons).reasons
        # The count leads to where the worst reason does.
        heading = Reason(worst(verdicts), count, step=ordered[0].step, view=ordered[0].view)
        return cls((heading, *ordered))

    @property
    def verdict(self) -> Verdict:
        """That of the worst reason."""
        return worst(reason.verdict for reason in self.reasons)


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """The gravest of these; pass if there is none."""
    return max((Verdict.PASS, *verdicts), key=lambda verdict: verdict.rank)


def grade(value: float, warn: float, fail: float) -> Verdict:
    """Pass up to `warn`, and fail beyond `fail` or on NaN."""
    if value <= warn:
        return Verdict.PASS
    return Verdict.WARN if value <= fail else Verdict.FAIL


def against_limit(error: float, limit: float) -> Verdict:
    """The one rule for an error of either sign.

    Beyond its limit it warns, and beyond twice that, or NaN, it fails.
    """
    return grade(abs(error), limit, FAILS_BEYOND * limit)


def tally(verdicts: Iterable[Verdict]) -> str:
    """Such as "1 fail, 2 warn, 7 pass"."""
    every = list(verdicts)
    return ", ".join(f"{every.count(verdict)} {verdict}" for verdict in reversed(Verdict) if verdict in every)
