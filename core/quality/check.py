"""What a quality check says."""

from collections.abc import Iterable
from dataclasses import dataclass

from core.drawing.plots import Plot
from core.verdict import Verdict
from core.verdict import tally as tally_verdicts


@dataclass(frozen=True, eq=False)
class Finding:
    """The outcome on one device. `size` orders those of one verdict: the larger, the worse."""

    verdict: Verdict
    reason: str
    plots: tuple[Plot, ...] = ()
    size: float = 0.0


NO_GATE_CHARGE = Finding(Verdict.SKIPPED, "The card has no gate charge.")
NO_CONDUCTION = Finding(Verdict.SKIPPED, "The device does not conduct within its range of Vg.")


@dataclass(frozen=True, eq=False)
class Check:
    """The outcome on a card.

    `key` names it in JSON, and `method` says what was asked of the card.
    """

    key: str
    name: str
    method: str
    verdict: Verdict
    reason: str
    plots: tuple[Plot, ...] = ()


def gravest(findings: Iterable[Finding]) -> Finding:
    """The one to report."""
    return max(findings, key=lambda finding: (finding.verdict.rank, finding.size))


def tally(checks: Iterable[Check]) -> str:
    """Such as "1 fail, 2 warn, 7 pass"."""
    return tally_verdicts(check.verdict for check in checks)
