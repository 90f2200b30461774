"""Points that are the instrument's, not the device's: overflow codes and sources in compliance."""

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
# Each step into a clipped plateau, over the one before; a parabola's top gives 0.6 at most.
_STILL_RISING = 0.75
_LEAST_RISE = 5 * _FLAT  # of the plateau: a step into it must stand clear of the plateau's ripple


def instrument_findings(measurement: Measurement) -> list[Finding]:
    """Overflow and compliance.

    Either spoils the whole row: a source in compliance is not at its set bias.
    """
    device, findings = measurement.device, []
    spoilt = np.zeros(measurement.size, dtype=bool)
    overflowing = []
    for name, values in measurement.columns.items():
        too_big = np.abs(values) > OVERFLOW
        if too_big.any():
            spoilt |= too_big.reshape(len(too_big), -1).any(axis=1)
            overflowing.append(quantity(name).label)
    if overflowing:
        message = f"{', '.join(overflowing)} holds an instrument's overflow code"
        where = {measurement.name: np.flatnonzero(spoilt)}
        findings.append(Finding(Check.OVERFLOW, device, message, where))
    for name, limit, rows, how in _limited(measurement, spoilt):
        known = quantity(name)
        message = f"{known.label} is held at {format_value(limit, known.unit, 3)}, {how}"
        where = {measurement.name: np.flatnonzero(rows)}
        findings.append(Finding(Check.COMPLIANCE, device, message, where, name, limit))
    return findings


def _limited(measurement: Measurement, spoilt: Mask) -> Iterator[tuple[str, float, Mask, str]]:
    """For each column in compliance: its name, the limit in SI, the rows, and how it is known."""
    for name in (*CURRENTS, *VOLTAGES):
        if name not in measurement.columns or name == measurement.sweep:
            continue
        limit = _stated(measurement, name)
        if not limit and name in VOLTAGES:  # a flat voltage is usually just a bias
            continue
        size = np.abs(measurement.columns[name])
        size[spoilt | np.isnan(size)] = 0.0
        peak = float(size.max(initial=0.0))
        # A limit that the readings pass was not in force; one that they never reach may not be the
        # lowest.
        if limit and (1 - _AT_LIMIT) * limit <= peak <= _PAST_LIMIT * limit:
            yield name, limit, size >= (1 - _AT_LIMIT) * limit, "the compliance that its file states"
        elif name in CURRENTS and peak >= _LOWEST and measurement.sweep in VOLTAGES:
            top = size >= (1 - _FLAT) * peak
            if np.count_nonzero(top) >= _FEWEST and _clipped(measurement, size, top):
                yield name, peak, top, "a plateau that looks like compliance"


def _stated(measurement: Measurement, name: str) -> float:
    """The limit in the file; 0 if it gives none, or a word such as "auto"."""
    text = measurement.notes.get(f"compliance.{name}", "0")
    try:
        return abs(parse_value(text, quantity(name).unit))
    except PinchoffError:
        return 0.0


def _clipped(measurement: Measurement, size: Array, top: Mask) -> bool:
    """Whether the points at the `top` (N,) of the magnitudes `size` (N,) are cut off.

    Saturation is flat too, but is reached gently, and follows Vg. So a plateau is clipping if a
    curve runs into it at full slope, or if curves at different Vg share it.
    """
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
    keeps_rising = earlier > 0 and last > _STILL_RISING * earlier
    return bool(keeps_rising and last > _LEAST_RISE * size[start])
