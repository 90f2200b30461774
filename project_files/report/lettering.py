"""Text in the font that comes with Matplotlib, so that a report looks the same everywhere."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from matplotlib import rc_context, rcParamsDefault
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.ft2font import LoadFlags

from project_files.report.document import INK, MUTED

FAMILY = "DejaVu Sans"
STYLE: dict[Any, Any] = {
    "font.family": "sans-serif",
    "font.sans-serif": [FAMILY, "Verdana", "Arial"],
    "font.size": 7,
    "text.usetex": False,
    "text.parse_math": False,  # a dollar sign in a user's name is a dollar sign
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.5,
    "pdf.fonttype": 42,  # text that can be searched and copied
    "svg.fonttype": "none",
    "svg.hashsalt": "pinchoff",
}
_BOLDER = 1.13  # the bold face's width over the plain one's


@cache
def _advance(letter: str) -> float | None:
    """In ems; None if the font lacks the letter."""
    font = get_font(findfont(FontProperties(family=[FAMILY])))
    if not font.get_char_index(ord(letter)):
        return None
    # At 100 points and 72 dpi, an em is 100 pixels; FreeType counts in 65536ths of one.
    font.set_size(100, 72)
    glyph = font.load_char(ord(letter), LoadFlags.NO_HINTING)
    return float(glyph.linearHoriAdvance) / 65536 / 100


def printable(text: str) -> str:
    """One line, with an escape such as \\u6676 for each letter that the font lacks."""
    one_line = " ".join(text.split())
    return "".join(_escaped(letter) if _advance(letter) is None else letter for letter in one_line)


def _escaped(letter: str) -> str:
    return letter.encode("unicode_escape").decode()


def width(text: str, size: float, bold: bool = False) -> float:
    """Of printable text, in points."""
    return size * sum(_advance(letter) or 0.0 for letter in text) * (_BOLDER if bold else 1.0)


def wrap(text: str, room: float, size: float, bold: bool = False) -> list[str]:
    """Printable lines no wider than `room` points. A word that is too long is cut."""
    lines, used = [""], 0.0
    for word in printable(text).split():
        if used and used + width(f" {word}", size, bold) > room:
            lines, used = [*lines, ""], 0.0
        for letter in f" {word}" if used else word:
            step = width(letter, size, bold)
            if used and used + step > room:
                lines, used = [*lines, ""], 0.0
            lines[-1], used = lines[-1] + letter, used + step
    return lines


def own_style() -> AbstractContextManager[None]:
    """While it lasts, a user's own Matplotlib settings do not change what is drawn."""
    defaults = {key: value for key, value in rcParamsDefault.items() if not key.startswith("backend")}
    return rc_context(defaults | STYLE)
