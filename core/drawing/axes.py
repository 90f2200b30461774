"""Axes in engineering units. A view's coordinates are SI values, or their log10 on a log axis."""

import math

import numpy as np
from numpy.typing import ArrayLike

from core.data.quantities import Array
from core.data.units import format_value, takes_prefix
from core.drawing.plots import Axis

MINUS = "\N{MINUS SIGN}"

_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PREFIX_DECADES = range(-18, 15)  # from atto to hundreds of tera
_LARGEST_DECADE = 300.0  # a float ends soon after


def to_view(axis: Axis, values: ArrayLike) -> Array:
    """View coordinates of SI values; NaN for those that the axis cannot show."""
    placed = np.asarray(values, dtype=float)
    if axis.log:
        with np.errstate(divide="ignore"):
            placed = np.log10(np.abs(placed))
    return np.where(np.isfinite(placed), placed, np.nan)


def from_view(axis: Axis, place: float) -> float:
    """The SI value at a view coordinate."""
    return float(10.0 ** min(place, _LARGEST_DECADE) if axis.log else place)


def padded_range(axis: Axis, values: Array, share: float = 0.04) -> tuple[float, float]:
    """A view range that holds the SI `values`, with a margin of `share` of their span."""
    places = to_view(axis, values)
    if np.isnan(places).all():
        return 0.0, 1.0
    low, high = float(np.nanmin(places)), float(np.nanmax(places))
    if high - low > 1e-6 * abs(high):
        margin = share * (high - low)
    elif axis.log:  # a single value has no span: give it a decade
        margin = 0.5
    else:
        margin = 0.1 * abs(high) or 1.0
    return low - margin, high + margin


def round_up(value: float) -> float:
    """The least of 1, 2, 5, 10, 20... times a power of ten that reaches the positive `value`."""
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= value * (1 - 1e-9))


def ticks(axis: Axis, low: float, high: float, most: float) -> list[float]:
    """View coordinates of about `most` round values, or fewer, from `low` to `high`."""
    most = max(most, 2.5)
    if not high > low:
        return []
    if axis.counted:
        return _multiples(max(round_up((high - low) / most), 1.0), low, high)
    if not axis.log:
        return _linear_ticks(low, high, most)
    decades = high - low
    if decades < 0.7:  # a factor of five may hold only one of 1, 2 and 5
        values = ticks(Axis(""), from_view(axis, low), from_view(axis, high), most)
        return [math.log10(value) for value in values if value > 0]
    if decades < min(most / 3, 3) or decades < 2:
        powers = range(math.floor(low), math.ceil(high))
        places = (power + math.log10(digit) for power in powers for digit in (1, 2, 5))
        return [place for place in places if low <= place <= high]
    step = math.ceil(decades / most)
    if step > 3:  # whole prefixes: 1p, 1µ, 1
        step = 3 * math.ceil(step / 3)
    return _multiples(step, low, high)


def _linear_ticks(low: float, high: float, most: float) -> list[float]:
    step = round_up((high - low) / most)
    places = _multiples(step, low, high)
    if len(places) > 1:
        return places
    return _multiples(round_up(step / 2.5), low, high)  # one number gives no scale


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _prefix(exponent: int) -> str:
    return format_value(10.0**exponent, "V")[2:-1]


def _common_exponent(axis: Axis, low: float, high: float) -> int:
    """The power of ten that a linear axis moves from its ticks into its caption."""
    largest = max(abs(low), abs(high))
    # Ticks such as 0.05, 0.1, 0.15 and 500, 1000, 1500 are short enough as they are.
    smallest_plain = 0.2 if takes_prefix(axis.unit) else 0.01
    if axis.log or not largest or smallest_plain <= largest < 2000:
        return 0
    return 3 * math.floor(math.log10(largest / 2) / 3)


def caption(axis: Axis, low: float, high: float) -> str:
    """The label with the unit of the ticks, such as `Id (mA)`."""
    exponent, unit = _common_exponent(axis, low, high), axis.unit
    if exponent and takes_prefix(unit) and exponent in _PREFIX_DECADES:
        unit = _prefix(exponent) + unit
    elif exponent:
        unit = f"×10{str(exponent).translate(_SUPERSCRIPT)} {unit}".rstrip()
    return f"{axis.label} ({unit})" if unit else axis.label


def tick_text(axis: Axis, place: float, low: float, high: float) -> str:
    """The number beside the tick at a view coordinate."""
    value, decade = from_view(axis, place), math.floor(place + 1e-9)
    if not axis.log:
        text = f"{value / 10.0 ** _common_exponent(axis, low, high):.9g}"
    elif takes_prefix(axis.unit) and decade in _PREFIX_DECADES:
        text = format_value(value, "V", 6).removesuffix("V").replace(" ", "")
    elif -3 <= decade <= 3:
        text = f"{value:.6g}"
    else:
        factor = f"{value / 10.0**decade:.6g}×".removeprefix("1×")
        text = f"{factor}10{str(decade).translate(_SUPERSCRIPT)}"
    return text.replace("-", MINUS)
