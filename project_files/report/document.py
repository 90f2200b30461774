"""A report as data, which the HTML and the PDF writer both lay out.

Every string in it is plain text.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from core.drawing.plots import Plot


@dataclass(frozen=True)
class Heading:
    """Level 1 is a chapter, 2 a section, and 3 a step or a check.

    `badge` is a verdict or a status.
    """

    level: int
    text: str
    badge: str = ""


@dataclass(frozen=True)
class Text:
    """A paragraph. `tone` is "", "muted" or "warn"."""

    text: str
    tone: str = ""


@dataclass(frozen=True)
class Table:
    """Rows of cells under `headings`. Column `badges`, if there is one, holds verdicts."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    badges: int | None = None


@dataclass(frozen=True)
class Figures:
    """Plots that belong together."""

    plots: Sequence[Plot]


Block = Heading | Text | Table | Figures

COLOURS = {
    "pass": "#0b7350",
    "warn": "#9a5b00",
    "stale": "#9a5b00",
    "fail": "#b3261e",
    "skipped": "#5d6773",
}
"""Of each badge, and of the tone "warn"."""
INK, MUTED, RULE, ACCENT = "#1d232b", "#5d6773", "#d5dae0", "#1769c2"


@dataclass(frozen=True)
class Document:
    """`subtitle` says when and by what it was made."""

    title: str
    subtitle: str
    blocks: Sequence[Block]


def table(
    headings: Sequence[str],
    rows: Sequence[Sequence[str]],
    badges: int | None = None,
) -> list[Block]:
    """A table without its empty columns; nothing if it has no rows.

    Column `badges` holds verdicts.
    """
    kept = [column for column in range(len(headings)) if any(row[column] for row in rows)]
    if not kept:
        return []
    cells = [[row[column] for column in kept] for row in rows]
    badges = kept.index(badges) if badges in kept else None
    return [Table([headings[column] for column in kept], cells, badges)]
