"""The lines on a check's plots."""

from collections.abc import Iterable

import numpy as np

from core.data.quantities import Array
from core.data.units import format_value
from core.drawing.plots import Series, Style


def family(
    x: Array,
    ys: Iterable[Array],
    name: str,
    volts: Iterable[float],
    polarity: int,
) -> tuple[Series, ...]:
    """A curve for each of the `volts` of a stepped voltage, labelled in the device's own sign."""
    return tuple(
        Series(x, y, Style.MODEL, bias(name, level, polarity), colour)
        for colour, (y, level) in enumerate(zip(ys, volts, strict=True))
    )


def bias(name: str, volts: float, polarity: int) -> str:
    """Such as "Vg = -600 mV"."""
    return f"{name} = {format_value(polarity * volts, 'V', 3)}"


def level(x: Array, value: float, label: str) -> Series:
    """A limit, drawn across the plot."""
    return Series(x[[0, -1]], np.full(2, value), Style.CONSTRUCTION, label)
