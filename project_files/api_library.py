"""The library that `Project.library` hands out."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from core.library import library as made
from core.library.probes import LETTERS, RULES, from_scale, probe_text
from core.library.spread import wanted_spread
from core.library.variation import responses
from core.project.specification import Probe, Specification, Target
from core.verdict import Verdict
from project_files.api_cards import Origin, Warn, format_of
from project_files.cards.library import export_library, mismatch_lines, target_table
from project_files.readers.library_tables import read_readings, read_targets
from project_files.recipe_changes import PathLike
from project_files.text_tables import aligned, html_table


@dataclass(frozen=True)
class TargetRow:
    """A figure in a `section`: its `aim` and the library's `value` in SI, and the `miss` in `unit`.

    `aim` is None if the figure need only keep its limits. An `assumed` one stands in no row.
    """

    section: str
    probe: Probe
    aim: float | None
    value: float
    miss: float
    unit: str
    assumed: bool
    verdict: Verdict


@dataclass(frozen=True)
class SpreadRow:
    """A figure's standard deviation in section mc, and that of the dies or limits, in `unit`."""

    probe: Probe
    aim: float
    sigma: float
    unit: str


class Library:
    """Both polarities with their corners and statistics.

    It is a snapshot: later changes to the project leave it as it is. `print(library)` shows how
    each target is met.
    """

    def __init__(self, origin: Origin, record: made.Library, notes: Sequence[str] = ()) -> None:
        self._origin, self.record = origin, record
        self.notes = list(notes)

    @property
    def verdict(self) -> Verdict:
        """Whether it meets its targets, and the cards that it starts from meet their data."""
        return self.record.judgement.verdict

    @property
    def reasons(self) -> list[str]:
        """The grounds for the verdict, the worst first."""
        return [reason.text for reason in self.record.judgement.reasons]

    @property
    def values(self) -> dict[str, float]:
        """The knobs of each section, such as `ff_oxide`, their sigmas, and the mismatch."""
        return self.record.card.values

    @property
    def rows(self) -> list[TargetRow]:
        """Each aim of tt and of the corners."""
        rows = []
        for row in self.record.rows:
            probe, goal = row.aim.probe, row.aim.goal
            aim = None if goal is None else float(from_scale(probe.figure, goal))
            value, unit = (
                float(from_scale(probe.figure, row.figure)),
                RULES[probe.figure].figure.error_unit,
            )
            rows.append(
                TargetRow(
                    row.section,
                    probe,
                    aim,
                    value,
                    row.miss,
                    unit,
                    bool(row.aim.assumed),
                    row.verdict,
                )
            )
        return rows

    @property
    def spread(self) -> list[SpreadRow]:
        """Each figure that section mc is made to."""
        data, card = self.record.data, self.record.card
        wanted = wanted_spread(data, card)
        moves = responses(data, card, wanted.probes)
        return [
            SpreadRow(probe, float(aim), float(own @ own) ** 0.5, RULES[probe.figure].figure.error_unit)
            for probe, aim, own in zip(wanted.probes, wanted.sigmas, moves, strict=True)
        ]

    @property
    def mismatch(self) -> dict[str, dict[str, float]]:
        """By "n" and "p", for ONE device: `avt` in mV·µm, `abeta` in %·µm, and `dl` and `dw` in m."""
        transistors = self.record.data.transistors
        return {LETTERS[each.polarity]: self.record.mismatch(each)._asdict() for each in transistors}

    def export(self, path: PathLike, format: str | None = None) -> None:
        """Write it for ngspice, vacask or hspice. By default the file's suffix decides."""
        output = self._origin.output(path)
        export_library(self.record, format_of(output, format), output)

    def summary(self) -> list[str]:
        """The lines of its tables."""
        spread = [["Section", "Sigma of", "Aim", "Library"]]
        for row in self.spread:
            spread.append(
                [
                    "mc",
                    probe_text(row.probe),
                    *(f"{each:.3g} {row.unit}" for each in (row.aim, row.sigma)),
                ]
            )
        tables = [table for table in (target_table(self.record), spread) if len(table) > 1]
        return [
            *(line for table in tables for line in aligned(table)),
            *mismatch_lines(self.record),
        ]

    @property
    def _title(self) -> str:
        origin = " (simulated data)" if self.record.card.simulated else ""
        return f"Library of {self.record.data.flow}{origin}: {self.verdict}"

    def __repr__(self) -> str:
        return f"<{self._title}>"

    def __str__(self) -> str:
        return "\n".join([self._title, *(f"  - {reason}" for reason in self.reasons), *self.summary()])

    def _repr_html_(self) -> str:
        return html_table(self._title, target_table(self.record), [*self.reasons, *mismatch_lines(self.record)])


def with_tables(
    stored: Specification,
    targets: PathLike | Sequence[Target] | None,
    dies: PathLike | Sequence[PathLike] | None,
    warn: Warn,
) -> Specification:
    """The stored tables, with those that are given in their place."""
    if isinstance(targets, str | os.PathLike):
        targets = read_targets(Path(targets), warn)
    if targets is not None:
        stored = replace(stored, targets=tuple(targets))
    if isinstance(dies, str | os.PathLike):
        dies = [dies]
    if dies is not None:
        stored = replace(stored, readings=read_readings([Path(each) for each in dies], warn))
    return stored
