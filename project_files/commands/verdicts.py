"""The few lines with which `extract`, `export` and `batch` end: the verdict, and why."""

from collections.abc import Sequence

from core.batch.task import Outcome
from core.models.card import AT_LIMIT, NOT_DETERMINED
from core.verdict import Reason, tally
from project_files.commands.terminal import say
from project_files.text_tables import counted

_MOST_LINES = 10  # below the verdict: what a glance takes in
_SKIPPED = ": skipped: "


def print_verdicts(outcomes: Sequence[Outcome], verbose: bool = False) -> None:
    """Print `verdict_lines` on standard error."""
    for line in verdict_lines(outcomes, verbose):
        say(line)


def verdict_lines(outcomes: Sequence[Outcome], verbose: bool = False) -> list[str]:
    """The verdict, then its reasons with the worst first, then what the steps remarked.

    Unless `verbose`, at most ten lines follow the verdict, and none is about a value that a
    later step replaced. Outcomes without a card are left to the caller.
    """
    judged = [(each, judgement) for each in outcomes if (judgement := each.judgement)]
    if not judged:
        return []
    if len(judged) == 1:
        ((only, judgement),) = judged
        head = f"Verdict on {only.subject}: {judgement.verdict}"
        lines = [_reason_line(reason) for reason in judgement.reasons]
        lines += [f"  note  {note}" for note in _notes(only, verbose)]
    else:
        head = f"Verdicts: {tally(judgement.verdict for _, judgement in judged)}"
        lines = _reasons_of_many([each for each, _ in judged])
        lines += _notes_of_many([each for each, _ in judged], verbose)
    if not verbose and len(lines) > _MOST_LINES:
        kept = _MOST_LINES - 1
        lines[kept:] = [f"  and {len(lines) - kept} more; --verbose prints all"]
    return [head, *lines]


def _reason_line(reason: Reason, prefix: str = "") -> str:
    return f"  {reason.verdict:<6}{prefix}{reason.text}"


def _reasons_of_many(outcomes: Sequence[Outcome]) -> list[str]:
    """Within a verdict, each device's worst reason comes before any device's second."""
    entries = [
        (place, reason, each.subject)
        for each in outcomes
        for place, reason in enumerate(each.judgement.reasons if each.judgement else ())
    ]
    entries.sort(key=lambda entry: (-entry[1].verdict.rank, entry[0], -entry[1].size))
    return [_reason_line(reason, f"{subject}: ") for _, reason, subject in entries]


def _notes_of_many(outcomes: Sequence[Outcome], verbose: bool) -> list[str]:
    """A note that several devices share stands once, unless `verbose`."""
    if verbose:
        return [f"  note  {each.subject}: {note}" for each in outcomes for note in each.warnings]
    subjects: dict[str, list[str]] = {}
    for each in outcomes:
        for note in _notes(each, verbose):
            subjects.setdefault(note, []).append(each.subject)
    return [
        f"  note  {names[0] if len(names) == 1 else counted(len(names), 'device')}: {note}"
        for note, names in subjects.items()
    ]


def _notes(outcome: Outcome, verbose: bool) -> list[str]:
    """The steps' remarks, with the skipped steps in one. Flags are left to the card's reasons."""
    if verbose:
        return list(outcome.warnings)
    notes = [note for note in outcome.notes if AT_LIMIT not in note and NOT_DETERMINED not in note]
    skipped = [note for note in notes if _SKIPPED in note]
    if len(skipped) < 2:
        return notes
    titles = "; ".join(note.partition(_SKIPPED)[0] for note in skipped)
    others = [note for note in notes if note not in skipped]
    return [f"{len(skipped)} steps were skipped: {titles}", *others]
