"""What a reader returns, and the facts about a device that a header or the user can state."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from numpy.typing import NDArray

from core.data.device import LAYOUT_KEYS, STRESS_KEYS, Role
from core.data.device_facts import die_text
from core.data.measurement import Measurement
from core.data.units import ZERO_CELSIUS, parse_value
from core.errors import PinchoffError

ROOM_TEMPERATURE = 27.0  # Celsius: SPICE's default
HOTTEST_CHUCK = 200.0  # Celsius: few probe stations go higher, and 233 K is the usual cold corner
DUMMIES = (Role.OPEN, Role.SHORT)
# A reader may add a boolean column of this name, true at the points that the instrument flagged
# (compliance, overflow). The import masks those points, says so, and drops the column.
FLAGGED = "flagged"
# The values of the fact `ports`: which terminals the file has at ports 1 and 2. A reader that
# states DRAIN_FIRST has already swapped its matrices.
GATE_FIRST, DRAIN_FIRST = "gd", "dg"
DIE_NUMBER = "die_number"  # a fact that tells a file's die from others, but does not place it

_POLARITIES = {
    **dict.fromkeys(("n", "nmos", "nfet", "npn", "1", "+1"), 1),
    **dict.fromkeys(("p", "pmos", "pfet", "pnp", "-1"), -1),
}
_PORT_ORDERS = {
    **dict.fromkeys((GATE_FIRST, "gate,drain", "keep"), GATE_FIRST),
    **dict.fromkeys((DRAIN_FIRST, "drain,gate", "swap", "swapped"), DRAIN_FIRST),
}
_UNITS = {"w": "m", "l": "m", "vg": "V", "vd": "V", "vs": "V", "vb": "V"}
_UNITS |= dict.fromkeys(STRESS_KEYS, "m")
_INDEX = r"[-+mn]?\d{1,4}"  # in a file's name, m or n stands for a minus
_POSITIONS = (
    rf"x ?=? ?(?P<x>{_INDEX})[ _,;]*y ?=? ?(?P<y>{_INDEX})",
    rf"r(?:ow)? ?(?P<y>{_INDEX})[ _,;]*c(?:ol)? ?(?P<x>{_INDEX})",
    rf"(?P<x>{_INDEX}) ?[,;/_ ] ?(?P<y>{_INDEX})",
    rf"[(\[] ?(?P<x>{_INDEX}) ?[,;/. ] ?(?P<y>{_INDEX}) ?[)\]]",  # only in brackets may a point part them
)
_LARGEST_SIZE = 0.1  # m: anything larger is a number of micrometres that lost its prefix


class Place(StrEnum):
    """Where a fact can come from, as the import preview words it."""

    HEADER = "header"  # any text of the file around its numbers: comments, labels, a footer
    COLUMN = "column"
    SHEET = "sheet name"
    NAME = "file name"
    FOLDER = "folder name"
    OTHER_FILE = "another file of the device"
    MAPPING = "mapping"
    TABLE = "table of device facts"
    SET = "set by you"
    DATA = "shape of the data"
    ASSUMED = "assumed"


@dataclass(frozen=True)
class Origin:
    """Where one fact came from: the `text` as written there, and its `line` if that is known.

    `doubt` is empty for a sure fact. Otherwise it is a sentence that says what was taken, what
    else could be meant, and the setting that settles it: the command warns with it, and the
    window asks, offering the `choices`, which are written as for --set. Setting the key ends it.
    """

    place: Place
    text: str = ""
    line: int = 0
    doubt: str = ""
    choices: tuple[str, ...] = ()

    def __str__(self) -> str:
        where = f"{self.place}, line {self.line}" if self.line else str(self.place)
        return f"{where}: {self.text}" if self.text else where


@dataclass(frozen=True)
class Reading:
    """One file. `facts` holds only what it states, as `parse_fact` gives it.

    `device` is a suggested name, and empty where the file suggests none. `remarks` are warnings
    by key, which setting that key ends. `unsigned` data may give a pMOS's voltages and currents
    as magnitudes. `others` are a table's further devices. `origins` say, by key, where the facts
    came from; a fact with no entry is shown as from the header.
    """

    device: str
    facts: Mapping[str, Any]
    measurements: tuple[Measurement, ...]
    warnings: tuple[str, ...]
    remarks: Mapping[str, str] = field(default_factory=dict)
    unsigned: bool = False
    others: tuple["Reading", ...] = ()
    origins: Mapping[str, Origin] = field(default_factory=dict)


@dataclass
class Facts:
    """The facts of a file while a reader gathers them, each with its origin and its remark."""

    values: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, Origin] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)

    def state(self, key: str, value: Any, origin: Origin, remark: str = "") -> None:
        """Add a fact, in the place of all that was said of this key before."""
        self.forget(key)
        self.values[key], self.origins[key] = value, origin
        if remark:
            self.remarks[key] = remark

    def forget(self, key: str) -> None:
        """Drop a fact, if it is there."""
        for said in (self.values, self.origins, self.remarks):
            said.pop(key, None)

    def reading(
        self,
        device: str,
        measurements: Iterable[Measurement],
        warnings: Iterable[str],
    ) -> Reading:
        """The reading with these facts, and each warning once."""
        distinct = tuple(dict.fromkeys(warnings))
        return Reading(device, self.values, tuple(measurements), distinct, self.remarks, origins=self.origins)


def swapped_ports(s: NDArray[Any]) -> NDArray[Any]:
    """Two-ports (N, 2, 2) with ports 1 and 2 exchanged."""
    return s[:, ::-1, ::-1].copy()


def bare_temperature(
    number: float,
    origin: Origin,
    elsewhere: float | None = None,
) -> tuple[float, Origin]:
    """A temperature written with no unit, in Celsius, and its origin with any doubt.

    `elsewhere` is what the file's name or notes give, in Celsius: it settles the unit if one
    of the two readings agrees with it. Otherwise a number above `HOTTEST_CHUCK` is taken as
    kelvin, in doubt. Liquid nitrogen's 77 and helium's 4.2 stay Celsius, but in doubt too.
    """
    from_kelvin = round(number - ZERO_CELSIUS, 9)
    if elsewhere is not None:
        for celsius in (number, from_kelvin):
            if abs(celsius - elsewhere) < 1:  # names round 298.15 K to 298K or to 25C
                return celsius, origin
    as_kelvin, as_celsius = f"{number:g}K", f"{number:g}C"
    if number > HOTTEST_CHUCK:
        celsius, choices = from_kelvin, (as_kelvin, as_celsius)
        taken = f"it is taken as kelvin, {celsius:g} °C"
    elif number in (4.2, 77):
        celsius, choices = number, (as_celsius, as_kelvin)
        taken = "it is taken as Celsius, but may be in kelvin"
    else:
        return number, origin
    doubt = f"the temperature {number:g} has no unit: {taken} (set temp={' or '.join(choices)})"
    return celsius, Origin(origin.place, origin.text, origin.line, doubt, choices)


def taken_from_name(facts: Mapping[str, Any]) -> dict[str, str]:
    """The remarks for facts that only a file's name gives."""
    remarks = {
        key: f"{key}={shown_fact(key, value)} is taken from the file's name (set {key})" for key, value in facts.items()
    }
    if "role" in facts:
        remarks["role"] = f"the file's name says that this is the {facts['role']} dummy (set role)"
    return remarks


def shown_fact(key: str, value: Any) -> str:
    """A fact as --set would take it."""
    if key == "type":
        return "n" if value > 0 else "p"
    if key == "die":
        return die_text(value)
    return f"{value:g}" if isinstance(value, float) else str(value)


def parse_fact(key: str, text: str) -> Any:
    """The value of a --set key or of a layout key: in SI, but for `temp` in Celsius."""
    text = text.strip()
    if key == "device":
        if not text or not text.isprintable():
            raise PinchoffError("a device's name is one line of text")
        return text
    if key in ("lot", "wafer", "pair"):
        if not text.isprintable():
            raise PinchoffError(f"the name of a {key} is one line of text")
        number = re.fullmatch(r"0*(\d+)(?:[.,]0+)?", text)  # spreadsheets make 2 or 2.0 of 02
        return number[1] if number and key == "wafer" else text
    if key == "die":
        return _position(text)
    if key == "type":
        return _polarity(text)
    if key == "role":
        if text.lower() not in list(Role):
            raise PinchoffError(f"{text!r} is not one of {', '.join(Role)}")
        return Role(text.lower())
    if key == "ports":
        if text.lower() not in _PORT_ORDERS:
            cause = f"{text!r} is neither gd (the gate is at port 1) nor dg (the drain is)"
            raise PinchoffError(cause)
        return _PORT_ORDERS[text.lower()]
    if key == "temp":
        return _celsius(text)
    value = parse_value(text, _UNITS.get(key, ""))
    if key in ("nf", "m"):
        if not 1 <= value < 2**31 or value != round(value):
            raise PinchoffError(f"{text!r} is not a whole number from 1 up")
        return round(value)
    is_size = key in ("w", "l") or (key in STRESS_KEYS and value != 0)
    if is_size and not 0 < value < _LARGEST_SIZE:
        advice = "write micrometres like 10u"
        raise PinchoffError(f"{text!r} is not a size between 0 and {_LARGEST_SIZE} m; {advice}")
    if key in LAYOUT_KEYS and value < 0:
        raise PinchoffError(f"{text!r} is negative")
    return value


def _position(text: str) -> tuple[int, int]:
    """A die's column and row."""
    for spelling in _POSITIONS:
        if position := re.fullmatch(spelling, text.replace("\N{MINUS SIGN}", "-"), re.IGNORECASE):
            x, y = (int(re.sub("(?i)[mn]", "-", position[axis])) for axis in "xy")
            return x, y
    raise PinchoffError(f"{text!r} is not a die's column and row; write them like x3y-2 or 3,-2")


def _polarity(text: str) -> int:
    word = text.lower()
    if "." in word:  # IC-CAP writes 1 as 1.000
        word = word.rstrip("0").removesuffix(".")
    if word not in _POLARITIES:
        raise PinchoffError(f"{text!r} is neither n nor p")
    return _POLARITIES[word]


def _celsius(text: str) -> float:
    if text.upper().endswith("K"):  # kelvin, which parse_value would take for kilo
        value = round(parse_value(text[:-1].rstrip("° ")) - ZERO_CELSIUS, 9)
    else:
        value = parse_value(text.removesuffix("C").rstrip("° "))
    if value <= -ZERO_CELSIUS:
        raise PinchoffError(f"{text!r} is not above absolute zero")
    return value
