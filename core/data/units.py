"""Engineering notation, and the physical constants."""

import math
import re

from core.errors import PinchoffError

BOLTZMANN = 1.380649e-23  # J/K
CHARGE = 1.602176634e-19  # C
ZERO_CELSIUS = 273.15  # K

_EXPONENTS = {
    "a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0,
    "k": 3, "K": 3, "M": 6, "meg": 6, "Meg": 6, "MEG": 6, "G": 9, "T": 12,
}  # fmt: skip
_PREFIXES = dict(zip(range(-18, 13, 3), [*"afpnµm", "", *"kMGT"], strict=True))
_PREFIXED_UNITS = frozenset({"A", "V", "F", "H", "Hz", "m", "s", "S", "W", "Ω", "C", "A/V", "A/V²", "A/V³", "F/m"})
# Digits, exponent, and the rest: a prefix, a unit, or both.
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eE]([-+]?\d{1,4}))?\s*(.*)")


def thermal_voltage(celsius: float) -> float:
    """kT/q in V."""
    return BOLTZMANN * (celsius + ZERO_CELSIUS) / CHARGE


def parse_value(text: str, unit: str = "") -> float:
    """Read `130n`, `130 nm` or `1.3e-7` as an SI value. A lone `m` is milli, as in SPICE."""
    match = _NUMBER.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if match:
        digits, exponent, suffix = match.groups()
        is_bare_unit = suffix == unit and unit != "m"
        if suffix not in _EXPONENTS or is_bare_unit:
            suffix = suffix.removesuffix(unit).strip()
        if suffix in _EXPONENTS:
            # Parsed as one literal, since 130 * 1e-9 is not the float nearest to 130e-9.
            value = float(f"{digits}e{int(exponent or 0) + _EXPONENTS[suffix]}")
            if math.isfinite(value):
                return value
    wanted = f"a number in {unit}" if unit else "a number"
    raise PinchoffError(f"{text!r} is not {wanted}; write it like 130n or 1.3e-7")


def takes_prefix(unit: str) -> bool:
    """Whether `unit` reads well after an SI prefix: mV does, m% and m1/V do not."""
    return unit in _PREFIXED_UNITS


def format_value(value: float, unit: str = "", digits: int = 4) -> str:
    """Write an SI value as an engineer would, `130 nm`; parse_value reads it back."""
    rounded = float(f"{value:.{digits}g}") + 0.0  # adding 0.0 turns -0.0 into 0.0
    # With room for six digits, "g" writes 130 and 12000 in full, and adds no zeros.
    room = max(digits, 6)
    if rounded and math.isfinite(rounded) and takes_prefix(unit):
        exponent = 3 * math.floor(math.log10(abs(rounded)) / 3)
        if unit == "m" and exponent == 0:
            exponent = -3  # "1 m" would read back as milli
        if exponent in _PREFIXES:
            return f"{rounded / 10**exponent:.{room}g} {_PREFIXES[exponent]}{unit}"
    shown = room if abs(rounded) < 1e6 else digits
    return f"{rounded:.{shown}g} {unit}".rstrip()
