"""Two cards' sign-offs over all their devices, figure by figure and row by row."""

from dataclasses import dataclass
from functools import cached_property

from core.bench.cards import Candidate
from core.data.figure_table import FIGURES
from core.errors import PinchoffError
from core.project.state import Project
from core.signoff.flow import sign_off_run
from core.signoff.result import Signoff, Summary
from core.signoff.rows import Row
from core.signoff.tables import error_cell
from core.steps.keeping import with_restored
from core.steps.run import Run
from core.verdict import Verdict


@dataclass(frozen=True, eq=False)
class SideBySide:
    """The sign-offs of the two cards with these `labels`, both under the first one's limits."""

    labels: tuple[str, str]
    first: Signoff
    second: Signoff

    @cached_property
    def changed(self) -> list[tuple[Row | None, Row | None]]:
        """The rows whose verdicts differ, those that get worse first.

        None stands for a row that one card lacks, as for an Ioff that stays under the noise.
        """
        first, second = _by_place(self.first), _by_place(self.second)
        pairs = [(first.get(place), second.get(place)) for place in first | second]
        differing = [(old, new) for old, new in pairs if _rank(old) != _rank(new)]
        return sorted(differing, key=lambda pair: _rank(pair[0]) - _rank(pair[1]))

    @property
    def lines(self) -> list[str]:
        """Each card's verdict, how many rows change theirs, and whether the devices differ."""
        pairs = zip(self.labels, (self.first, self.second), strict=True)
        lines = [f"{label}: {each.verdict} ({each.tally})" for label, each in pairs]
        worse = sum(_rank(new) > _rank(old) for old, new in self.changed)
        better = len(self.changed) - worse
        lines.append(f"Verdicts in {self.labels[1]}: {better} better, {worse} worse")
        if lone := _devices(self.first) ^ _devices(self.second):
            lines.append(f"Counted for one card only: {', '.join(sorted(lone))}")
        return lines

    def figure_table(self) -> list[list[str]]:
        """Headings, and for each figure the first card's errors with the second's after an arrow."""
        first = {each.figure: each for each in self.first.summary}
        second = {each.figure: each for each in self.second.summary}
        rows = [["Figure", "Limit", "Verdict", "Median", "Worst", "Beyond the limit"]]
        for name, summary in (first | second).items():
            figure = FIGURES[name]
            pairs = zip(_cells(first.get(name)), _cells(second.get(name)), strict=True)
            limit = figure.error_text(summary.limit, signed=False)
            rows.append([figure.label, limit, *(_change(old, new) for old, new in pairs)])
        return rows

    def row_table(self) -> list[list[str]]:
        """Headings, and the rows that have `changed`."""
        rows = [["Figure", "Device", "T (°C)", "Verdict", "Error"]]
        for pair in self.changed:
            row = next(each for each in pair if each)
            verdicts = (each.verdict.value if each else "" for each in pair)
            errors = (error_cell(each) if each else "" for each in pair)
            place = [FIGURES[row.figure].label, row.device, f"{row.temp:g}"]
            rows.append([*place, _change(*verdicts), _change(*errors)])
        return rows


def sign_off_both(
    project: Project,
    first: Candidate,
    second: Candidate,
    earlier: Run | None = None,
) -> SideBySide:
    """Judge two cards, present or kept, on today's data. `earlier` may have prepared the data."""
    labels = first.label(), second.label()
    one = _run(project, first, earlier)
    before = sign_off_run(one)
    after = sign_off_run(_run(project, second, one), before.limits)
    if not _devices(before) & _devices(after):
        raise PinchoffError(f"{labels[0]} and {labels[1]} are signed off on no device in common")
    return SideBySide(labels, before, after)


def _run(project: Project, card: Candidate, earlier: Run | None) -> Run:
    if card.kept:
        project = with_restored(project, card.kept)
    same = earlier and (earlier.flow.key, earlier.subject) == (card.flow, card.subject)
    shared = earlier if earlier and same and earlier.shares_data(project) else None
    return Run(project, card.flow, card.subject, earlier=shared)


def _by_place(signoff: Signoff) -> dict[tuple[str, float, str], Row]:
    return {(row.device, row.temp, row.figure): row for row in signoff.rows}


def _devices(signoff: Signoff) -> set[str]:
    return {row.device for row in signoff.rows}


def _rank(row: Row | None) -> int:
    """A row that is not there counts against a card no more than one that passes."""
    return row.verdict.rank if row else Verdict.PASS.rank


def _cells(summary: Summary | None) -> list[str]:
    """The verdict, the median and the worst error, and the count of misses."""
    if summary is None or summary.worst is None:
        return ["", "", "", ""]
    median = FIGURES[summary.figure].error_text(summary.median, signed=False)
    misses = f"{summary.missed} of {summary.checked}"
    return [summary.verdict.value, median, error_cell(summary.worst), misses]


def _change(old: str, new: str) -> str:
    return old if old == new else f"{old or 'none'} → {new or 'none'}"
