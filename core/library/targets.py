"""Finds the targets that no card could meet, before any is tried."""

import math
from collections.abc import Sequence

from core.errors import PinchoffError
from core.library.probes import RULES, THRESHOLDS, bias_text, is_relative, probe_text
from core.project.specification import Probe, Target

_SIZES = (1e-9, 1e-2)  # m: a number beyond these was meant in another unit
_TEMPERATURES = (-273.0, 400.0)  # Celsius
_HIGHEST_VOLTAGE = 200.0  # V: a larger number was meant in mV
# In SI. A larger value was meant in mV, µA or fF.
_HIGHEST = {"V": 20.0, "V/V": 1.0, "V/dec": 1.0, "A": 10.0, "F": 1e-6}


def check_probe(probe: Probe) -> None:
    """Raise PinchoffError for an unknown figure, or for a size or a condition in a wrong unit."""
    if probe.figure not in RULES:
        raise PinchoffError(f"the figure {probe.figure!r} is unknown; choose from {', '.join(RULES)}")
    if probe.polarity not in (1, -1):
        raise PinchoffError(f"the polarity must be 1 or -1, not {probe.polarity}")
    for name, size in (("w", probe.w), ("l", probe.l)):
        if not _SIZES[0] <= size <= _SIZES[1]:
            raise PinchoffError(f"{name} = {size:g} is no size in metres; write 10 µm as 10u or 1e-5")
    if probe.temp is not None and not _TEMPERATURES[0] < probe.temp < _TEMPERATURES[1]:
        raise PinchoffError(f"temp = {probe.temp:g} is no temperature in Celsius")
    for name, volts in (("vd", probe.vd), ("vg", probe.vg)):
        if volts is not None and not 0 <= volts <= _HIGHEST_VOLTAGE:
            raise PinchoffError(f"{name} = {volts:g} is no magnitude in volts")
    if probe.vd == 0 and not probe.figure.startswith("c_"):
        raise PinchoffError(f"{probe.figure} cannot be read at vd = 0")
    if probe.current is not None and not 0 < probe.current < _HIGHEST["A"]:
        raise PinchoffError(f"current = {probe.current:g} is no magnitude in amperes")


def check_value(figure: str, value: float) -> None:
    """Raise PinchoffError for a value that this figure cannot have in SI."""
    unit = RULES[figure].figure.unit
    if is_relative(figure) and not value > 0:
        raise PinchoffError(f"{figure} = {value:g} is no magnitude: it must be above zero, and no logarithm")
    if not abs(value) <= _HIGHEST.get(unit, math.inf):
        raise PinchoffError(f"{figure} = {value:g} is too large for a value in {unit}")


def check_target(target: Target) -> None:
    """Raise PinchoffError for a row that is empty, is in a wrong unit, or contradicts itself."""
    check_probe(target.probe)
    given = _given(target)
    if not given:
        raise PinchoffError(f"{probe_text(target.probe)} has no min, target or max")
    for value in given.values():
        check_value(target.probe.figure, value)
    if target.probe.figure in THRESHOLDS and target.probe.polarity < 0 and max(given.values()) < 0:
        raise PinchoffError(f"{probe_text(target.probe)} is negative; give the magnitudes of a pMOS")
    if list(given.values()) != sorted(given.values()):
        cause = f"{probe_text(target.probe)} contradicts itself"
        raise PinchoffError(f"{cause}: {_numbers(target)} are not in rising order")


def merged(targets: Sequence[Target]) -> list[Target]:
    """One target for each probe. Rows may complete each other; if they disagree it raises."""
    by_probe: dict[Probe, Target] = {}
    for target in targets:
        first = by_probe.setdefault(target.probe, target)
        earlier, own = _given(first), _given(target)
        both = {**earlier, **own}
        joined = Target(target.probe, both.get("min"), both.get("target"), both.get("max"))
        rising = list(_given(joined).values())
        if any(earlier[key] != both[key] for key in earlier) or rising != sorted(rising):
            name = f"{probe_text(target.probe)} {bias_text(target.probe)}".strip()
            rows = f"{_numbers(first)} against {_numbers(target)}"
            raise PinchoffError(f"two targets for {name} contradict each other: {rows}")
        by_probe[target.probe] = joined
    return list(by_probe.values())


def _given(target: Target) -> dict[str, float]:
    values = {"min": target.minimum, "target": target.typical, "max": target.maximum}
    return {name: value for name, value in values.items() if value is not None}


def _numbers(target: Target) -> str:
    return ", ".join(f"{name} {value:g}" for name, value in _given(target).items())
