"""The sign-off of a card: its rows worst first, a summary by figure, and the verdict with its reasons."""

import math
from collections import Counter
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from core.data.figure_table import FIGURES
from core.data.overlay import Overlay
from core.signoff.circuits import CircuitResult
from core.signoff.limits import limits_in_force
from core.signoff.rows import Row, Unchecked, compare
from core.verdict import Judgement, Reason, Verdict, tally

_NEVER_REACHED = 1e6  # the size of such a miss: first in any order, yet a number that JSON can hold
_ADVICE = {
    "vth_lin": "check how the threshold scales with L, W and T",
    "vth_sat": "check the threshold and DIBL at this size",
    "dibl": "check how DIBL scales with L",
    "swing": "check the slope factor at this size",
    "id_lin": "check the mobility and the series resistance",
    "id_sat": "check velocity saturation and the series resistance",
    "ioff": "check the swing, DIBL and leakage at this size",
    "gm_id": "check the slope factor and moderate inversion",
    "gain": "check the output conductance at this size",
    "c_gate": "check the oxide thickness and the structure's size",
    "c_overlap": "check the overlap and fringe capacitances",
    "c_junction": "check the junction's area and perimeter terms",
    "ft": "check gm and the gate's capacitances",
    "fmax": "check the gate and substrate resistances, and gds",
}


@dataclass(frozen=True)
class Summary:
    """One figure over all the devices.

    `median` is that of |error|, in the error unit; NaN without rows.
    """

    figure: str
    limit: float
    counts: Mapping[Verdict, int]
    unchecked: int
    median: float
    worst: Row | None

    @property
    def checked(self) -> int:
        """The number of its rows."""
        return sum(self.counts.values())

    @property
    def missed(self) -> int:
        """The number of its rows that are beyond their limits."""
        return self.checked - self.counts.get(Verdict.PASS, 0)

    @property
    def verdict(self) -> Verdict:
        """That of its worst row; skipped if it could be read on no device."""
        return self.worst.verdict if self.worst else Verdict.SKIPPED


@dataclass(frozen=True, eq=False)
class Signoff:
    """`rows` decide the verdict, and come worst first.

    A flagged device counts like any other for as long as it is fitted. The rows of devices that are
    `left_out` of the fit are kept apart, and do not count. `limits` has every figure's limit before
    widening. `overlay` holds the curves that the rows were read off. `circuits` are empty until
    they have been run. No measurement stands behind them, so only one that fails counts.
    """

    rows: tuple[Row, ...]
    left_out: tuple[Row, ...]
    unchecked: tuple[Unchecked, ...]
    limits: Mapping[str, float]
    overlay: Overlay = field(repr=False)
    circuits: tuple[CircuitResult, ...] = ()

    def __repr__(self) -> str:
        return f"<Signoff {self.verdict}: {self.tally}>"

    @property
    def verdict(self) -> Verdict:
        """That of the worst row, or fail for a circuit.

        With no row nothing is known, which warns.
        """
        return self.judgement.verdict

    @property
    def tally(self) -> str:
        """Such as "3 fail, 12 warn, 410 pass, 9 unchecked"."""
        parts = [tally(row.verdict for row in self.rows)] if self.rows else []
        if self.unchecked:
            parts.append(f"{len(self.unchecked)} unchecked")
        return ", ".join(parts) or "nothing to check"

    @cached_property
    def summary(self) -> tuple[Summary, ...]:
        """In the order of FIGURES. A capacitance, Ft or Fmax that was not measured is not listed."""
        unchecked = Counter(each.figure for each in self.unchecked)
        summaries = []
        for figure in FIGURES:
            rows = [row for row in self.rows if row.figure == figure]
            if not rows and not unchecked[figure]:
                continue
            sizes = [math.inf if math.isnan(row.error) else abs(row.error) for row in rows]
            median = float(np.median(sizes)) if sizes else math.nan
            counts = Counter(row.verdict for row in rows)
            first = rows[0] if rows else None
            summaries.append(
                Summary(figure, self.limits[figure], counts, unchecked[figure], median, first),
            )
        return tuple(summaries)

    def reasons(self, figures: Container[str] = FIGURES) -> list[Reason]:
        """One for each of these figures that misses its limit anywhere, naming its worst device.

        If none of them could be read on any device, nothing is known, which warns.
        """
        if not any(row.figure in figures for row in self.rows):
            return [
                Reason(
                    Verdict.WARN,
                    "the card is not signed off: no figure can be read off the data",
                ),
            ]
        reasons = []
        for summary in self.summary:
            row = summary.worst
            if row and row.verdict is not Verdict.PASS and summary.figure in figures:
                view = self.overlay.measured.views[row.view].name
                size = min(row.size, _NEVER_REACHED)
                reasons.append(Reason(row.verdict, _sentence(summary, row), size, view=view))
        return reasons

    def circuit_reasons(self) -> list[Reason]:
        """One for each circuit that gave no result at some temperature, or a doubtful one."""
        troubled: dict[tuple[str, Verdict], list[CircuitResult]] = {}
        for circuit in self.circuits:
            if circuit.verdict in (Verdict.WARN, Verdict.FAIL):
                troubled.setdefault((circuit.name, circuit.verdict), []).append(circuit)
        reasons = []
        for (name, verdict), runs in troubled.items():
            temperatures = ", ".join(f"{run.temp:g}" for run in runs)
            trouble = "fails" if verdict is Verdict.FAIL else "is in doubt"
            reasons.append(Reason(verdict, f"{name} {trouble} at {temperatures} °C: {runs[0].reason}", _NEVER_REACHED))
        return reasons

    @cached_property
    def judgement(self) -> Judgement:
        """The reasons of the figures and the circuits, in order."""
        return Judgement.of([*self.reasons(), *self.circuit_reasons()])

    @property
    def notes(self) -> list[str]:
        """Sentences on what was not checked, and on how flagged, left-out and small devices were treated."""
        notes = list(self.overlay.measured.notes)
        causes: dict[tuple[str, str], int] = Counter((each.figure, each.why) for each in self.unchecked)
        totals = {each.figure: each.checked + each.unchecked for each in self.summary}
        together: dict[tuple[int, int, str], list[str]] = {}
        for (figure, why), count in causes.items():
            together.setdefault((count, totals[figure], why), []).append(FIGURES[figure].label)
        for (count, total, why), labels in together.items():
            notes.append(f"Unchecked on {count} of {total}: {'; '.join(labels)} ({why}).")
        if widened := {row.device for row in self.rows if row.widened}:
            notes.append(
                f"Limits are widened for the scatter of small devices on {_devices(widened)}.",
            )
        if flagged := {row.device for row in self.rows if row.flagged}:
            notes.append(
                f"Flagged, but fitted, and so counted until left out: {', '.join(sorted(flagged))}.",
            )
        if left_out := {row.device for row in self.left_out}:
            notes.append(f"Left out of the fit, and not counted: {', '.join(sorted(left_out))}.")
        return notes

    def matching(self, text: str) -> "Signoff":
        """The sign-off of those devices alone whose names hold this text."""
        return replace(
            self,
            rows=tuple(row for row in self.rows if text in row.device),
            left_out=tuple(row for row in self.left_out if text in row.device),
            unchecked=tuple(each for each in self.unchecked if text in each.device),
        )


def sign_off(overlay: Overlay, limits: Mapping[str, float] | None = None) -> Signoff:
    """Judge a card's figures. `limits` are the user's, by figure, in the unit of its error."""
    in_force = limits_in_force(limits or {})
    counted, left_out, unchecked = list[Row](), list[Row](), list[Unchecked]()
    for view, outcome in compare(overlay, in_force):
        if isinstance(outcome, Row):
            (left_out if view.left_out else counted).append(outcome)
        elif not view.left_out:
            unchecked.append(outcome)
    return Signoff(worst_first(counted), worst_first(left_out), tuple(unchecked), in_force, overlay)


def worst_first(rows: Iterable[Row]) -> tuple[Row, ...]:
    """By verdict, and then by the error over the limit.

    Within a verdict flagged devices come last: their miss says more about the probe than about the
    card.
    """
    rank = {verdict: verdict.rank for verdict in Verdict}
    return tuple(sorted(rows, key=lambda row: (-rank[row.verdict], row.flagged, -row.size)))


def _devices(names: set[str]) -> str:
    return "1 device" if len(names) == 1 else f"{len(names)} devices"


def _sentence(summary: Summary, row: Row) -> str:
    """Names the figure, how often it misses, the worst case with its size, and what to try."""
    figure = FIGURES[summary.figure]
    if math.isnan(row.error):
        miss = f"is never reached by the model on {row.place}"
    else:
        limit = figure.error_text(row.limit, signed=False)
        miss = f"is off by {figure.error_text(row.error)} on {row.place} (limit {limit})"
    beyond = summary.missed
    count = f", and beyond its limit in {beyond} of {summary.checked} cases" if beyond > 1 else ""
    advice = "it is flagged: check it, or leave it out" if row.flagged else _ADVICE[figure.name]
    return f"{figure.label} {miss}{count}; {advice}"
