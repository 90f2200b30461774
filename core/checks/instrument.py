"""Points that are the instrument's and not the device's: overflow codes, and sources in compliance."""

from collections.abc import Iterator

import numpy as np

from core.checks.finding import Check, Finding
from core.data.measurement import Measurement
from core.data.quantities import CURRENTS, VOLTAGES, Array, Mask, quantity
from core.data.units import format_value, parse_value
from core.errors import PinchoffError

OVERFLOW = 1e30  # instruments write 9.91e37 or the like for a reading out of range
_AT_LIMIT = 0.005  # a source in compliance reads within this share of its limit...
_PAST_LIMIT = 1.05  # ...and never this far beyond it
_FLAT = 1e-3  # the relative height of a plateau
_FEWEST = 3  # points of one curve on a plateau
_LOWEST = 1e-7  # A: a plateau below this is more likely the meter's last digit
_STILL_RISING = 0.75  # each step into a clipped plateau, over the one before; a parabola's top gives 0.6 at most


def instrument_findings(measurement: Measurement) -> list[Finding]:
    """Overflow and compliance. Either spoils the whole row: a source in compliance is not at its set bias."""
    columns, found = measurement.columns, []
    spoilt = np.zeros(measurement.size, dtype=bool)
    over = {name: big for name, values in columns.items() if (big := np.abs(values) > OVERFLOW).any()}
    if over:
        for big in over.values():
            spoilt |= big.reshape(len(big), -1).any(axis=1)
        message = f"{', '.join(quantity(name).label for name in over)} holds an instrument's overflow code"
        found.append(Finding(Check.OVERFLOW, measurement.device, message, {measurement.name: np.flatnonzero(spoilt)}))
    for name, limit, rows, how in _limited(measurement, spoilt):
        known = quantity(name)
        message = f"{known.label} is held at {format_value(limit, known.unit, 3)}, {how}"
        where = {measurement.name: np.flatnonzero(rows)}
        found.append(Finding(Check.COMPLIANCE, measurement.device, message, where, name, limit))
    return found


def _limited(measurement: Measurement, spoilt: Mask) -> Iterator[tuple[str, float, Mask, str]]:
    for name in (*CURRENTS, *VOLTAGES):
        if name not in measurement.columns or name == measurement.sweep:
            continue
        limit = _stated(measurement, name)
        if not limit and name in VOLTAGES:
            continue
        size = np.abs(measurement.columns[name])
        size[spoilt | np.isnan(size)] = 0.0
        peak = float(size.max(initial=0.0))
        # A limit that the readings pass was not in force; one that they never reach may not be the lowest.
        if limit and (1 - _AT_LIMIT) * limit <= peak <= _PAST_LIMIT * limit:
            yield name, limit, size >= (1 - _AT_LIMIT) * limit, "the compliance that its file states"
        elif name in CURRENTS and peak >= _LOWEST and measurement.sweep in VOLTAGES:
            top = size >= (1 - _FLAT) * peak
            if np.count_nonzero(top) >= _FEWEST and _clipped(measurement, size, top):
                yield name, peak, top, "a plateau that looks like compliance"


def _stated(measurement: Measurement, name: str) -> float:
    """The limit in the file; 0 if it gives none, or a word such as "auto"."""
    try:
        return abs(parse_value(measurement.notes.get(f"compliance.{name}", "0"), quantity(name).unit))
    except PinchoffError:
        return 0.0


def _clipped(measurement: Measurement, size: Array, top: Mask) -> bool:
    """Whether the points at the `top` are cut off. Saturation is flat too, but is reached gently, and follows Vg."""
    curve, gates = measurement.columns["curve"], set()
    for number in np.flatnonzero(np.bincount(curve[top].astype(np.intp)) >= _FEWEST):
        rows = np.flatnonzero(curve == number)
        if top[rows].all():
            continue
        if _runs_into(size[rows], top[rows]) or _runs_into(size[rows[::-1]], top[rows[::-1]]):
            return True
        if measurement.sweep == "vd" and "vg" in measurement.columns:
            gates.add(round(float(measurement.columns["vg"][rows[0]]), 2))
    return len(gates) > 1


def _runs_into(size: Array, top: Mask) -> bool:
    """Whether a curve is still rising at full slope where its plateau starts."""
    start = int(top.argmax())
    if start < 3 or top[start : start + _FEWEST].sum() < _FEWEST:
        return False
    earlier, last = np.diff(size[start - 3 : start])
    return bool(earlier > 0 and last > _STILL_RISING * earlier and last > 5 * _FLAT * size[start])
