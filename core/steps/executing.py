"""Running one step in one of its ways, and judging what comes of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from core.errors import NoDataError
from core.models.card import Card
from core.progress import Progress
from core.project.extraction import StepResult
from core.project.recipe import Method, StepSettings
from core.steps.base import Context, Step


def outcome_of_step(
    step: Step[Any],
    context: Context[Any],
    method: Method,
    progress: Progress,
) -> StepResult:
    """The step's estimate, its fit, or the user's values. It has no errors or verdict yet."""
    if reason := step.missing(context):
        raise NoDataError(f"{step.title}: {reason}")
    if method is Method.MANUAL:
        cards = with_start(step.by_hand(context), context.settings, step.key)
        return StepResult(step.key, method, cards)
    if method is Method.ESTIMATE:
        return step.estimate(context)
    return step.fit(context, progress)


def with_verdict(step: Step[Any], context: Context[Any], result: StepResult) -> StepResult:
    """The result with its errors before and after, and its judgement."""
    after = step.errors(replace(context, result=result), result.cards)
    result = replace(result, before=step.errors(context, context.cards), after=after)
    return replace(result, judgement=step.judge(replace(context, result=result), result))


def with_start(cards: Sequence[Card], settings: StepSettings, step: str) -> tuple[Card, ...]:
    """The cards with the values that the user has set in a step."""
    return tuple(card.with_values(settings.start_for(card), step) for card in cards)
