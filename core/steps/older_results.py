"""Judgements for results that were stored without one, as those of formats 1 and 2 were."""

from dataclasses import replace
from typing import Any

from core.errors import PinchoffError
from core.project.extraction import Extraction, StepResult
from core.steps.base import Context, Step
from core.verdict import Judgement, Reason, Verdict

# Those formats recorded a fit that did not converge only as one of these warnings.
_UNCONVERGED = (
    "the fit stopped before it converged",
    "the fit was still improving when it stopped",
)


def judged_afterwards(step: Step[Any], context: Context[Any], result: StepResult) -> StepResult:
    """The result with its errors measured again, now with their tolerances, and judged.

    Nothing is fitted.
    """
    warned = any(warning.startswith(_UNCONVERGED) for warning in result.warnings)
    if warned and not result.unconverged:
        # A warning does not list every bias, so all are in doubt.
        result = replace(result, unconverged=tuple(range(len(result.cards))))
    try:
        obstacle = "its data or choices have changed" if result.stale else step.missing(context)
        if obstacle:
            return replace(result, judgement=_not_judged(obstacle))
        result = replace(result, after=step.errors(replace(context, result=result), result.cards))
        return replace(result, judgement=step.judge(replace(context, result=result), result))
    except PinchoffError as error:
        return replace(result, judgement=_not_judged(error))


def unjudgeable(extraction: Extraction, cause: Exception) -> Extraction:
    """The extraction with a warning of the cause in place of each judgement that it lacks."""
    warning = _not_judged(cause)
    stored = extraction.results.items()
    results = {key: replace(each, judgement=each.judgement or warning) for key, each in stored}
    cards = tuple(replace(card, judgement=card.judgement or warning) for card in extraction.cards)
    return replace(extraction, results=results, cards=cards).noting_stale()


def _not_judged(cause: object) -> Judgement:
    return Judgement((Reason(Verdict.WARN, f"it cannot be compared with the data: {cause}"),))
