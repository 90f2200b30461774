"""Tells a transistor that is dead, or whose gate does nothing."""

from collections.abc import Iterable

import numpy as np

from core.data.quantities import Array
from core.data.units import format_value

DRIVEN = 1e-3  # V: with less between drain and source, a current says nothing
_ALIVE = 10.0  # times the noise floor
_GATE_SPAN = 0.5  # V: over this much, a working gate changes the current...
_GATE_CONTROL = 1.2  # ...by more than this factor


def at_temperature(celsius: float) -> str:
    """Such as "at 27 °C"."""
    return f"at {celsius:.0f} °C"


def fault(
    vg: Array,
    current: Array,
    curves: Iterable[slice],
    floor: float,
    celsius: float,
) -> str | None:
    """What is wrong with a device, if anything.

    `vg` in V and `current` in A are (N,), measured under drain bias. `curves` are the rows of each
    Id-Vg curve, and `floor` is the noise floor in A.
    """
    size, where = np.abs(current), at_temperature(celsius)
    peak = format_value(size.max(), "A", 2)
    if size.max() <= _ALIVE * floor:
        noise = f"a noise floor of {format_value(floor, 'A', 2)}"
        return f"dead or erratic: Id is at most {peak} {where}, against {noise}"
    uncontrolled = False
    for rows in curves:
        if np.ptp(vg[rows]) >= _GATE_SPAN:
            if size[rows].max() >= _GATE_CONTROL * size[rows].min():
                return None
            uncontrolled = True
    if uncontrolled:
        return f"shorted, or its gate is open: Id reaches {peak} {where}, but does not follow Vg"
    return None
