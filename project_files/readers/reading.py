"""What a reader returns, and the facts about a device that a header or the user can state."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from core.data.device import LAYOUT_KEYS, Role
from core.data.measurement import Measurement
from core.data.units import ZERO_CELSIUS, parse_value
from core.errors import PinchoffError

ROOM_TEMPERATURE = 27.0  # Celsius: SPICE's default
DUMMIES = (Role.OPEN, Role.SHORT)

_POLARITIES = {
    **dict.fromkeys(("n", "nmos", "nfet", "npn", "1", "+1"), 1),
    **dict.fromkeys(("p", "pmos", "pfet", "pnp", "-1"), -1),
}


@dataclass(frozen=True)
class Reading:
    """One file. `facts` holds only what it states, as `parse_fact` gives it; `device` is a suggested name.

    `device` is empty where the file suggests none. `remarks` are warnings by key, which setting that key ends.
    `others` are a table's further devices. `unsigned` data may give a pMOS's voltages and currents as magnitudes.
    """

    device: str
    facts: Mapping[str, Any]
    measurements: tuple[Measurement, ...]
    warnings: tuple[str, ...]
    remarks: Mapping[str, str] = field(default_factory=dict)
    unsigned: bool = False
    others: tuple["Reading", ...] = ()


def taken_from_name(facts: Mapping[str, Any]) -> dict[str, str]:
    """The remarks for facts that only a file's name gives."""
    return {
        key: f"the file's name says that this is the {value} dummy (set role)"
        if key == "role"
        else f"{key}={shown_fact(key, value)} is taken from the file's name (set {key})"
        for key, value in facts.items()
    }


def shown_fact(key: str, value: Any) -> str:
    """A fact as --set would take it."""
    return ("n" if value > 0 else "p") if key == "type" else f"{value:g}" if isinstance(value, float) else str(value)


def parse_fact(key: str, text: str) -> Any:
    """The value of a --set key or of a layout key: in SI, but for `temp` in Celsius."""
    text = text.strip()
    if key == "device":
        if not text or not text.isprintable():
            raise PinchoffError("a device's name is one line of text")
        return text
    if key == "type":
        word = text.lower().rstrip("0").removesuffix(".") if "." in text else text.lower()
        if word not in _POLARITIES:
            raise PinchoffError(f"{text!r} is neither n nor p")
        return _POLARITIES[word]
    if key == "role":
        if text.lower() not in list(Role):
            raise PinchoffError(f"{text!r} is not one of {', '.join(Role)}")
        return Role(text.lower())
    if key == "temp":
        return _celsius(text)
    value = parse_value(text, {"w": "m", "l": "m", "vg": "V", "vd": "V", "vb": "V"}.get(key, ""))
    if key in ("nf", "m"):
        if not 1 <= value < 2**31 or value != round(value):
            raise PinchoffError(f"{text!r} is not a whole number from 1 up")
        return round(value)
    if key in ("w", "l") and not 0 < value < 0.1:
        raise PinchoffError(f"{text!r} is not a size between 0 and 0.1 m; write micrometres like 10u")
    if key in LAYOUT_KEYS and value < 0:
        raise PinchoffError(f"{text!r} is negative")
    return value


def _celsius(text: str) -> float:
    if text.upper().endswith("K"):  # kelvin, which parse_value would take for kilo
        value = round(parse_value(text[:-1]) - ZERO_CELSIUS, 9)
    else:
        value = parse_value(text.removesuffix("C").rstrip("° "))
    if value <= -ZERO_CELSIUS:
        raise PinchoffError(f"{text!r} is not above absolute zero")
    return value
