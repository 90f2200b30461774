"""The inks of a printed plot, and its legend. Lengths are in points."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from core.drawing.colours import FEW, RAMP
from core.drawing.legend import Entry
from core.drawing.looks import PATTERNS, SHAPES, Company, looks
from core.drawing.plots import Plot, Style
from project_files.report.lettering import width, wrap

SHADES = LinearSegmentedColormap.from_list("ramp", RAMP)
SMALL = 6.0  # the size of numbers and of the legend
PIXEL = 0.75  # points, in which a legend's indents are given
_ROWS = 3


@dataclass(frozen=True)
class Ink:
    """A curve's colour, as Matplotlib takes it, and its index into PATTERNS and SHAPES."""

    colour: Any
    pattern: int


def inks_of(plot: Plot, company: Company) -> dict[int, Ink]:
    """By colour index, as in the window."""
    inks = {}
    for index, look in looks(plot, company).items():
        few = look.shades <= len(FEW)
        inks[index] = Ink(FEW[look.shade] if few else SHADES(look.shade / (look.shades - 1)), look.pattern)
    return inks


def patterned(style: Style, pattern: int) -> dict[str, Any]:
    """What a pattern changes in the look of a series: the symbol of data, or the dashes of a model."""
    if style is Style.MEASURED:
        return {"marker": SHAPES[pattern]}
    if pattern and style is Style.MODEL:
        return {"linestyle": (0, [PIXEL * length for length in PATTERNS[pattern]])}
    return {}


def placed_entries(every: list[Entry], room: float) -> list[tuple[Entry, str, float, int]]:
    """Each entry with as much of its text as fits, its offset from the left, and its row from 1.

    A family that is too large is thinned evenly, and says so.
    """
    family = [entry for entry in every if entry.colour is not None]
    for count in range(len(family), min(len(family), 2) - 1, -1):
        kept = [family[round(index)] for index in np.linspace(0, len(family) - 1, count)]
        shown = [entry for entry in every if entry.colour is None or entry in kept]
        if count < len(family):
            shown.insert(shown.index(kept[-1]) + 1, Entry(f"({count} of {len(family)} named)"))
        placed = _in_rows(shown, room)
        *_, rows = placed[-1]
        if rows <= _ROWS:
            break
    return placed


def _in_rows(shown: list[Entry], room: float) -> list[tuple[Entry, str, float, int]]:
    placed, offset, row = [], 0.0, 1
    for entry in shown:
        indent = PIXEL * entry.indent
        text = wrap(entry.text, room - indent, SMALL)[0]
        length = indent + width(text, SMALL)
        needed = room / 4 if entry.is_heading else length  # a heading stays with its first value
        if offset and offset + needed > room:
            offset, row = 0.0, row + 1
        placed.append((entry, text, offset, row))
        offset += length + 6
    return placed
