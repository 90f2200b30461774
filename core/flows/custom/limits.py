"""Fit limits for a parameter of which nothing is known but its value."""

from bisect import bisect_left
from collections.abc import Mapping

import numpy as np

from core.data.quantities import Array
from core.families.process.data import FLOORS, Process
from core.models.compiled.bins import binned_parameter, split, without_bins
from core.models.compiled.engine import Bench
from core.models.compiled.library import Module, RejectedError

_SAMPLE = 200  # points of each sort of data: enough to see a change, and quick to evaluate
_DECADES = [float(f"1e{exponent}") for exponent in range(-32, 31)]  # wide enough for any SI value
_SMALLEST_CAPACITANCE = 1e-18  # F: the floor of a capacitance, which keeps its logarithm finite


def limits_around(value: float, unit: str = "") -> tuple[float, float]:
    """A decade either way, keeping the sign; a voltage, or a zero, may move to either side."""
    if unit == "V" or value == 0:
        reach = max(abs(value), 1.0)
        return value - reach, value + reach
    return min(value / 10, value * 10), max(value / 10, value * 10)


def fit_limits(process: Process, values: Mapping[str, float], name: str) -> tuple[float, float]:
    """Limits around the value, drawn in to where the model accepts them.

    Zero says nothing of a scale, and declared units cannot be trusted to. Such a parameter may go a
    decade beyond the first power of ten that changes a current or capacitance by a factor of two.
    What a bin adds may take the sum as far as the parameter itself could go from there.
    """
    if base := binned_parameter(name):
        at_edge = without_bins(values) | {base: values[base] + values[name]}
        least, greatest = _wide_limits(process, at_edge, base)
        limits = least - values[base], greatest - values[base]
    else:
        limits = _wide_limits(process, values, name)
    low, high = (_accepted(process.module, values, name, end) for end in limits)
    return (low, high) if low < high else limits


def _wide_limits(process: Process, values: Mapping[str, float], name: str) -> tuple[float, float]:
    """The limits of one of the model's own parameters, whether it accepts them or not."""
    unit = process.module.parameters[name].unit
    if values[name] == 0 and unit != "V":
        reach = _effective_size(process, values, name)
        return -reach, reach
    return limits_around(values[name], unit)


def _accepted(module: Module, values: Mapping[str, float], name: str, end: float) -> float:
    """`end`, or else the nearest point on the way there that lies in the declared range.

    OSDI does not reveal that range, so it is found by bisection, in hundredths of the way.
    """

    def on_the_way(hundredths: int) -> float:
        return values[name] + (end - values[name]) * hundredths / 100

    def rejected(hundredths: int) -> bool:
        try:
            for each in split({**values, name: on_the_way(hundredths)}):
                module.set_up(each.values)
        except RejectedError:
            return True
        return False

    if not rejected(100):
        return end
    return on_the_way(bisect_left(range(1, 101), True, key=rejected))


def _effective_size(process: Process, values: Mapping[str, float], name: str) -> float:
    """Ten times the least power of ten, of either sign, that doubles or halves some result.

    It is found by bisection over the decades, and is 1 if the parameter has no such effect.
    """
    sorts = (process.transfer, process.output, process.gate_cv, process.junction_cv, process.diode)
    thinned = [rows[:: len(rows) // _SAMPLE + 1] for rows in map(np.flatnonzero, sorts)]
    sample = process.points.take(np.concatenate(thinned))
    bench = Bench(process.module, sample)
    floors = {key: sample[column] for key, column in FLOORS.items()} | {"c": _SMALLEST_CAPACITANCE}

    def octaves(value: float) -> Array:
        results = bench.evaluate({**values, name: value})
        sizes = [np.abs(results[key]) + floor for key, floor in floors.items() if key in results]
        with np.errstate(divide="ignore"):
            return np.log2(np.concatenate(sizes))

    start = octaves(0.0)
    known = np.isfinite(start)

    def has_effect(value: float) -> bool:
        return not (np.abs(octaves(value)[known] - start[known]) < 1).all()

    reaches = []
    for sign in (1, -1):
        signed = [sign * size for size in _DECADES]
        first = bisect_left(signed, True, key=has_effect)
        # A value that the model rejects or overflows on tells nothing of the scale.
        if first < len(signed) and np.isfinite(octaves(signed[first])[known]).any():
            reaches.append(10 * _DECADES[first])
    return min(reaches, default=1.0)
