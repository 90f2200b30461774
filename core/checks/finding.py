"""What a check reports."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from core.data.quantities import Mask

Rows = NDArray[np.intp]


class Check(StrEnum):
    """The checks, the gravest first."""

    OVERFLOW = "overflow"
    COMPLIANCE = "compliance"
    BROKEN = "broken"
    CURRENT_SUM = "current-sum"
    REPEAT = "repeat"
    SHARED_BIAS = "shared-bias"
    GM = "gm"
    FLOOR = "floor"

    @property
    def heading(self) -> str:
        """What it finds, in a few words."""
        return _HEADINGS[self]


_HEADINGS = {
    Check.OVERFLOW: "Instrument overflow",
    Check.COMPLIANCE: "In compliance",
    Check.BROKEN: "Dead or shorted",
    Check.CURRENT_SUM: "Currents do not sum to zero",
    Check.REPEAT: "Repeats disagree",
    Check.SHARED_BIAS: "Id-Vg and Id-Vd disagree",
    Check.GM: "DC and RF gm disagree",
    Check.FLOOR: "Below the noise floor",
}


@dataclass(frozen=True, eq=False)
class Finding:
    """The `rows` in doubt, by measurement, and why.

    Where two measurements disagree, it holds the rows of both.
    `level` is the noise floor or the compliance limit, in SI, of the column `column`.
    """

    check: Check
    device: str
    message: str
    rows: Mapping[str, Rows]
    column: str = ""
    level: float | None = None

    @property
    def size(self) -> int:
        """The number of points."""
        return sum(map(len, self.rows.values()))

    def masked(self, masks: Mapping[str, Mask]) -> int:
        """How many of its points these masks cover."""
        covered = (masks[name][rows].sum() for name, rows in self.rows.items() if name in masks)
        return int(sum(covered))


def rows_of(findings: Iterable[Finding]) -> dict[str, Rows]:
    """The rows of all these findings, each once, by measurement."""
    parts: dict[str, list[Rows]] = {}
    for finding in findings:
        for name, rows in finding.rows.items():
            parts.setdefault(name, []).append(rows)
    return {name: np.unique(np.concatenate(each)) for name, each in parts.items()}
