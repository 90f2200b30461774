"""What a quality check says."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from core.plots import Plot


class Verdict(StrEnum):
    """From the mildest to the gravest."""

    SKIPPED = "skipped"
    PASS = "pass"
    WARN = "warn"
    FAIL = "fail"

    @property
    def rank(self) -> int:
        """Higher is worse."""
        return list(Verdict).index(self)


@dataclass(frozen=True, eq=False)
class Finding:
    """The outcome on one device. `size` orders those of one verdict: the larger, the worse."""

    verdict: Verdict
    reason: str
    plots: tuple[Plot, ...] = ()
    size: float = 0.0


@dataclass(frozen=True, eq=False)
class Check:
    """The outcome on a card. `key` names it in JSON, and `method` says what was asked of the card."""

    key: str
    name: str
    method: str
    verdict: Verdict
    reason: str
    plots: tuple[Plot, ...] = ()


def grade(value: float, warn: float, fail: float) -> Verdict:
    """Pass up to `warn`, and fail beyond `fail` or on NaN."""
    return Verdict.PASS if value <= warn else Verdict.WARN if value <= fail else Verdict.FAIL


def gravest(findings: Iterable[Finding]) -> Finding:
    """The one to report."""
    return max(findings, key=lambda finding: (finding.verdict.rank, finding.size))


def tally(checks: Iterable[Check]) -> str:
    """Such as "1 fail, 2 warn, 7 pass"."""
    counts = Counter(check.verdict for check in checks)
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in reversed(Verdict) if counts[verdict])
