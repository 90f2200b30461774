"""What the window and the report share in painting a map of dies."""

import math

from core.data.units import format_value
from core.drawing.axes import MINUS
from core.drawing.plots import Mark, Plot, Tiling

TILE = 0.94  # of the pitch: the rest is the street between two dies
_MARGIN = 0.6  # pitches from the outermost dies' centres to the frame
_DARK = 0.45  # the luminance below which white text reads better than black


def tiled_ends(tiling: Tiling) -> tuple[tuple[float, float], tuple[float, float]]:
    """The view along x and along y."""
    (left, right), (bottom, top) = tiling.columns, tiling.rows
    return (left - _MARGIN, right + _MARGIN), (bottom - _MARGIN, top + _MARGIN)


def square_tiles(tiling: Tiling, across: float, up: float) -> tuple[float, float]:
    """The largest frame within this size in which the dies are square."""
    (left, right), (bottom, top) = tiled_ends(tiling)
    pitch = min(across / (right - left), up / (top - bottom))
    return pitch * (right - left), pitch * (top - bottom)


def tile_lines(plot: Plot, mark: Mark) -> list[str]:
    """What is written on a die, where there is room: its value, and its note."""
    value = format_value(mark.value, plot.scale.unit, 3) if math.isfinite(mark.value) else ""
    return [line for line in (value.replace("-", MINUS), mark.note) if line]


def ink_on(red: float, green: float, blue: float) -> str:
    """The colour of text on a shade whose parts run from 0 to 1; the weights are those of sRGB."""
    return "#ffffff" if 0.2126 * red + 0.7152 * green + 0.0722 * blue < _DARK else "#000000"
