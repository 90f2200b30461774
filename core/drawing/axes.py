"""Axes in engineering units. A view's coordinates are SI values, or their log10 on a log axis."""

import math

import numpy as np
from numpy.typing import ArrayLike

from core.data.quantities import Array
from core.data.units import format_value, takes_prefix
from core.drawing.plots import Axis

_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PREFIX_DECADES = range(-18, 15)


def to_view(axis: Axis, values: ArrayLike) -> Array:
    """View coordinates of SI values; NaN for those that the axis cannot show."""
    placed = np.asarray(values, dtype=float)
    if axis.log:
        with np.errstate(divide="ignore"):
            placed = np.log10(np.abs(placed))
    return np.where(np.isfinite(placed), placed, np.nan)


def from_view(axis: Axis, place: float) -> float:
    """The SI value at a view coordinate."""
    return float(10.0 ** min(place, 300.0) if axis.log else place)


def padded_range(axis: Axis, values: Array, share: float = 0.04) -> tuple[float, float]:
    """A view range that holds the SI `values`, with a margin of `share` of their span."""
    places = to_view(axis, values)
    if np.isnan(places).all():
        return 0.0, 1.0
    low, high = float(np.nanmin(places)), float(np.nanmax(places))
    around_one_value = 0.5 if axis.log else 0.1 * abs(high) or 1.0
    margin = share * (high - low) if high - low > 1e-6 * abs(high) else around_one_value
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
    if not axis.log:
        step = round_up((high - low) / most)
        found = _multiples(step, low, high)
        return found if len(found) > 1 else _multiples(round_up(step / 2.5), low, high)  # one number gives no scale
    if high - low < 0.7:
        values = ticks(Axis(""), from_view(axis, low), from_view(axis, high), most)
        return [math.log10(value) for value in values if value > 0]
    if high - low < min(most / 3, 3) or high - low < 2:
        places = (d + math.log10(m) for d in range(math.floor(low), math.ceil(high)) for m in (1, 2, 5))
        return [place for place in places if low <= place <= high]
    decades = math.ceil((high - low) / most)
    return _multiples(decades if decades <= 3 else 3 * math.ceil(decades / 3), low, high)


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _prefix(exponent: int) -> str:
    return format_value(10.0**exponent, "V")[2:-1]


def _common_exponent(axis: Axis, low: float, high: float) -> int:
    """The power of ten that a linear axis moves from its ticks into its caption."""
    largest = max(abs(low), abs(high))
    if axis.log or not largest or (0.2 if takes_prefix(axis.unit) else 0.01) <= largest < 2000:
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
        text = f"{value / 10.0**decade:.6g}×".removeprefix("1×") + f"10{str(decade).translate(_SUPERSCRIPT)}"
    return text.replace("-", "\N{MINUS SIGN}")
