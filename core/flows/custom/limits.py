"""Fit limits for a parameter of which nothing is known but its value."""

from bisect import bisect_left
from collections.abc import Mapping

import numpy as np

from core.data.quantities import Array
from core.families.process.data import FLOORS, Process
from core.models.compiled.engine import Bench
from core.models.compiled.library import Module, RejectedError

_SAMPLE = 200  # points
_DECADES = [float(f"1e{exponent}") for exponent in range(-32, 31)]
_SMALLEST_CAPACITANCE = 1e-18  # F


def limits_around(value: float, unit: str = "") -> tuple[float, float]:
    """A decade either way with the sign kept; a voltage, or a value of zero, may move to either side."""
    if unit == "V" or value == 0:
        reach = max(abs(value), 1.0)
        return value - reach, value + reach
    return min(value / 10, value * 10), max(value / 10, value * 10)


def fit_limits(process: Process, values: Mapping[str, float], name: str) -> tuple[float, float]:
    """Limits around the value, drawn in to where the model accepts them.

    Zero says nothing of a scale, and declared units cannot be trusted to. Such a parameter may go a decade
    beyond the first power of ten that changes a current or capacitance by a factor of two.
    """
    module, value = process.module, values[name]
    limits = limits_around(value, module.parameters[name].unit)
    if value == 0 and module.parameters[name].unit != "V":
        reach = _telling_size(process, values, name)
        limits = -reach, reach
    low, high = (_accepted(module, values, name, end) for end in limits)
    return (low, high) if low < high else limits


def _accepted(module: Module, values: Mapping[str, float], name: str, end: float) -> float:
    """`end`, or else the point nearest to it, in hundredths of the way, that lies in the declared range."""

    def rejected(hundredths: int) -> bool:
        try:
            module.set_up({**values, name: values[name] + (end - values[name]) * hundredths / 100})
        except RejectedError:
            return True
        return False

    if not rejected(100):
        return end
    return values[name] + (end - values[name]) * bisect_left(range(1, 101), True, key=rejected) / 100


def _telling_size(process: Process, values: Mapping[str, float], name: str) -> float:
    sorts = (process.transfer, process.output, process.gate_cv, process.junction_cv, process.diode)
    rows = [found[:: len(found) // _SAMPLE + 1] for found in map(np.flatnonzero, sorts)]
    sample = process.points.take(np.concatenate(rows))
    bench, floors = Bench(process.module, sample), {key: sample[column] for key, column in FLOORS.items()}

    def levels(size: float) -> Array:
        found = bench.evaluate({**values, name: size})
        every = floors | {"c": _SMALLEST_CAPACITANCE}
        with np.errstate(divide="ignore"):
            return np.log2(np.concatenate([np.abs(found[key]) + every[key] for key in every if key in found]))

    start = levels(0.0)
    known = np.isfinite(start)
    sizes = []
    for sign in (1, -1):
        signed = [sign * size for size in _DECADES]
        first = bisect_left(signed, True, key=lambda size: not (np.abs(levels(size)[known] - start[known]) < 1).all())
        # A value that the model rejects or overflows on tells nothing of the scale.
        if first < len(signed) and np.isfinite(levels(signed[first])[known]).any():
            sizes.append(10 * _DECADES[first])
    return min(sizes, default=1.0)
