"""How a card was extracted: each step with its verdict, plots, values and errors."""

import re
from collections.abc import Callable, Sequence

from core.errors import PinchoffError
from core.progress import Progress
from core.project.extraction import StepResult
from core.project.recipe import Method
from core.steps.run import Run, Status
from project_files.report import tables, verdicts
from project_files.report.document import Block, Figures, Heading, Text

_HOW = {
    Method.FIT: "Fitted",
    Method.ESTIMATE: "Estimated",
    Method.MANUAL: "Set by hand",
    Method.SKIP: "Skipped",
}
_ALL_VIEWS = 3  # a step with more shows only the one that the window opens on
# An instruction for the window, to the end of its sentence.
_GESTURE = r"(?:drag|click|press|tune)\b.*?\.(?= |$)"
_LEGEND = (
    "Symbols are data: hollow where the fit does not use them, and grey if they lie in a region all the same. "
    "Lines are the model after that step. Fit regions are shaded, and residuals lie beneath."
)


def on_paper(explanation: str) -> str:
    """A step's explanation without what it says to do with the mouse, which a reader cannot."""
    whole = re.sub(rf"(?:^|(?<=\.) ){_GESTURE}", "", explanation, flags=re.IGNORECASE)
    return re.sub(rf"[;:] {_GESTURE}", ".", whole).strip()


def step_by_step(run: Run, warn: Callable[[str], None], progress: Progress) -> list[Block]:
    """Every step in order. `warn` hears of one whose plots cannot be made."""
    by_step = [result.warnings for result in run.extraction.results.values()]
    common = []
    if len(by_step) > 1:
        common = [warning for warning in by_step[0] if all(warning in own for own in by_step)]
    blocks: list[Block] = [Heading(2, "Extraction, step by step"), Text(_LEGEND, "muted")]
    blocks += [Text(f"In every step: {warning}", "warn") for warning in common]
    for index, (key, step) in enumerate(run.steps.items()):
        progress(index / len(run.steps), step.title)
        title, result = f"{index + 1}. {step.title}", run.extraction.results.get(key)
        if missing := run.missing(key):
            blocks.append(Text(f"{title}: skipped: {missing}.", "muted"))
        elif result is None:
            blocks.append(Text(f"{title}: not run.", "muted"))
        else:
            blocks += _verdict(run, result, title, common)
            blocks += _evidence(run, result, warn)
    return blocks


def _verdict(run: Run, result: StepResult, title: str, common: Sequence[str]) -> list[Block]:
    """The heading with the verdict, the explanation, the reasons, and warnings that are not `common` to all."""
    step, judgement = run.steps[result.step], result.judgement
    badge = judgement.verdict.value if judgement else ""
    if run.status(result.step) is Status.STALE:
        badge = Status.STALE.value
    explanation = on_paper(step.explanation)
    if step.runs(run.context(result.step)):
        explanation = f"{_HOW[result.method]}. {explanation}"
    blocks: list[Block] = [Heading(3, title, badge), Text(explanation, "muted")]
    blocks += verdicts.reasons(judgement.reasons if judgement else ())
    blocks += [Text(warning, "warn") for warning in result.warnings if warning not in common]
    return blocks


def _evidence(run: Run, result: StepResult, warn: Callable[[str], None]) -> list[Block]:
    """The step's plots, the values that it set, and its errors."""
    key = result.step
    step, context, cards = run.steps[key], run.context(key), run.shown_cards(key)
    views, first = step.views(context), run.first_view(key)
    selected = views.index(first) if first in views else 0
    blocks: list[Block] = []
    for view in range(len(views)) if 1 < len(views) <= _ALL_VIEWS else [selected]:
        try:
            plots = step.plots(context, cards, view)
        except PinchoffError as error:
            warn(f"step {step.title} has no plots: {error}")
            blocks.append(Text(f"It has no plots: {error}.", "warn"))
            break
        if len(views) > 1:
            blocks.append(Text(f"Shown: {views[view]}, one of {len(views)} views.", "muted"))
        blocks += [*tables.regions(plots), Figures(plots)]
    card = cards[step.card_index(context, selected) or 0]
    own = [card.parameters[name] for name in step.parameters(context) if name in card.parameters]
    return [
        *blocks,
        *tables.step_values(own),
        *tables.step_errors(result),
        *tables.correlations(result),
    ]
