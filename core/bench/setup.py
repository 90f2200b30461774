"""What the user sets on the large-signal bench, and how it is read from text."""

import cmath
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from core.data.device import Device
from core.data.quantities import Array
from core.data.units import ZERO_CELSIUS, format_value, parse_value
from core.errors import PinchoffError
from core.models.card import Card

SHOWN_HARMONICS = 8
_MOST_HARMONICS = 64
_MOST_POWERS = 401
_POWER_RANGE = (-150.0, 80.0)  # dBm
# Of the frequency: the chokes are then 1 % of the source and load at the envelope's frequency.
_SPACING = 1e-4
_COMPLEX = re.compile(
    r"(?P<real>.+?)"
    r"(?:(?<![eE])(?P<sign>[-+])"  # not the sign of an exponent
    r"(?:[ij](?P<after>.+)|(?P<before>.+)[ij]))?"
)


@dataclass(frozen=True)
class Setup:
    """A common-source stage. Voltages are in the device's own signs, and the rest in SI.

    `source` and `load` are the impedances at `freq`. `pin` is the first and last available power in dBm,
    and the step in dB. A size of None is the card's own; `layout` holds ad, as, pd and ps. Without
    `spacing` the two tones are 1e-4 of `freq` apart, and without `pull` the load is pulled at P1dB.
    """

    vg: float
    vd: float
    vb: float = 0.0
    freq: float = 2.4e9
    source: complex = 50.0
    load: complex = 50.0
    pin: tuple[float, float, float] = (-30.0, 6.0, 1.0)
    w: float | None = None
    l: float | None = None
    nf: int | None = None
    m: int = 1
    temp: float = 27.0
    harmonics: int = 16
    spacing: float | None = None
    pull: float | None = None
    layout: Mapping[str, float] = field(default_factory=dict)

    @property
    def powers(self) -> Array:
        """The available powers of the sweep, in dBm."""
        first, last, step = self.pin
        return first + step * np.arange(math.floor((last - first) / step + 1e-9) + 1, dtype=float)

    @property
    def tones(self) -> tuple[float, float]:
        """The frequencies of the two-tone test, either side of `freq`."""
        half = (self.spacing or _SPACING * self.freq) / 2
        return self.freq - half, self.freq + half


def default_setup(card: Card, device: Device | None = None) -> Setup:
    """The largest fitted Vd and half the largest fitted Vg, on the size of `device`.

    Without one, a local card gets its own size, and a scalable card its widest and shortest.
    """
    vg, vd = (_furthest_on(card, name) for name in ("vg", "vd"))
    temp = round(card.conditions.get("temp", 27.0), 2)
    setup = Setup(round(vg / 2, 3), round(vd, 3), temp=temp)
    if device:
        return replace(setup, w=device.w, l=device.l, nf=device.nf, m=device.m, layout=device.layout)
    unknown = (None, None)
    w = card.conditions.get("w", card.ranges.get("w", unknown)[1])
    l = card.conditions.get("l", card.ranges.get("l", unknown)[0])
    return replace(setup, w=w, l=l, nf=int(card.conditions.get("nf", 1)))


def _furthest_on(card: Card, name: str) -> float:
    """The end of a fitted voltage's range on the conducting side; 1 V if the range is unknown."""
    return max(card.ranges.get(name, (card.polarity,)), key=lambda volts: card.polarity * volts)


def parse_impedance(text: str) -> complex:
    """Read an impedance in ohm: `50`, `12+30j` or `1.2k - j300 ohm`.

    `0.6@120` is a reflection coefficient in 50 ohm, with its angle in degrees.
    """
    bare = re.sub(r"\s+|Ω|ohms?|°", "", text.replace("\N{MINUS SIGN}", "-"), flags=re.I)
    try:
        if "@" in bare:
            size, _, angle = bare.partition("@")
            gamma = cmath.rect(parse_value(size), math.radians(parse_value(angle)))
            value = 50 * (1 + gamma) / (1 - gamma) if abs(gamma) < 1 - 1e-12 else 0j
        elif parts := _COMPLEX.fullmatch(bare):
            imaginary = parts["sign"] + (parts["after"] or parts["before"]) if parts["sign"] else "0"
            value = complex(parse_value(parts["real"]), parse_value(imaginary))
        else:
            raise PinchoffError("empty")
    except PinchoffError:
        advice = "write it like 50, 12+30j or 0.6@120"
        raise PinchoffError(f"{text!r} is not an impedance; {advice}") from None
    if value.real <= 0:
        raise PinchoffError(f"{text!r} takes no power: the resistance must be above zero")
    return value


def format_impedance(value: complex, digits: int = 6) -> str:
    """As parse_impedance reads it back."""
    reactance = f"{value.imag:+.{digits}g}j" if abs(value.imag) > 1e-9 * value.real else ""
    return f"{value.real:.{digits}g}{reactance} Ω"


def _dbm(text: str) -> float:
    value = parse_value(re.sub(r"dBm?\s*$", "", text, flags=re.I))
    low, high = _POWER_RANGE
    if not low <= value <= high:
        raise PinchoffError(f"{text.strip()!r} is not a power from {low:g} to {high:g} dBm")
    return value


def _sweep(text: str) -> tuple[float, float, float]:
    numbers = [_dbm(part) for part in text.split(":")]
    first = numbers[0]
    last = numbers[1] if len(numbers) > 1 else first
    step = numbers[2] if len(numbers) > 2 else 1.0
    if len(numbers) > 3 or last < first or step <= 0:
        advice = "write FIRST:LAST:STEP in dBm, like -30:5:1"
        raise PinchoffError(f"{text!r} is not a rising sweep; {advice}")
    if (last - first) / step >= _MOST_POWERS:
        raise PinchoffError(f"{text!r} has more than {_MOST_POWERS} points")
    return first, last, step


def _between(unit: str, low: float, high: float, whole: bool = False) -> Callable[[str], float]:
    def parse(text: str) -> float:
        value = parse_value(text, unit)
        if not low <= value <= high or (whole and value != round(value)):
            span = f"from {format_value(low, unit)} to {format_value(high, unit)}"
            raise PinchoffError(f"{text!r} is not a {'whole number' if whole else 'value'} {span}")
        return round(value) if whole else value

    return parse


class Setting(NamedTuple):
    """One field of Setup as text.

    An `optional` one may be left empty, and `about` says what that means.
    """

    label: str
    about: str
    parse: Callable[[str], Any]
    show: Callable[[Any], str]
    optional: bool = False


def _number(
    label: str,
    about: str,
    unit: str,
    low: float,
    high: float,
    optional: bool = False,
) -> Setting:
    show = partial(format_value, unit=unit, digits=6)
    return Setting(label, about, _between(unit, low, high), show, optional)


_IMPEDANCE = "at the fundamental: 50, 12+30j, or a reflection coefficient and its angle, 0.6@120"
SETTINGS = {
    "vg": _number("Vg", "Gate bias", "V", -1e3, 1e3),
    "vd": _number("Vd", "Drain supply", "V", -1e4, 1e4),
    "vb": _number("Vb", "Body bias", "V", -1e3, 1e3),
    "freq": _number("Frequency", "The fundamental", "Hz", 1.0, 1e13),
    "source": Setting("Source", f"Source impedance {_IMPEDANCE}", parse_impedance, format_impedance),
    "load": Setting("Load", f"Load impedance {_IMPEDANCE}", parse_impedance, format_impedance),
    "pin": Setting(
        "Pin, dBm",
        "Available power, FIRST:LAST:STEP",
        _sweep,
        lambda s: ":".join(f"{v:g}" for v in s),
    ),
    "w": _number("W", "Total width of one instance; empty for the card's own", "m", 1e-9, 0.1, True),
    "l": _number("L", "Gate length; empty for the card's own", "m", 1e-9, 0.1, True),
    "nf": Setting("Fingers", "Empty for the card's own", _between("", 1, 1e5, True), str, True),
    "m": Setting("In parallel", "The number of instances", _between("", 1, 1e6, True), str),
    "temp": _number("Temperature", "Ambient, in Celsius", "°C", 1 - ZERO_CELSIUS, 1e3),
    "harmonics": Setting(
        "Harmonics",
        "How many are solved for",
        _between("", SHOWN_HARMONICS, _MOST_HARMONICS, True),
        str,
    ),
    "spacing": _number("Tone spacing", "Empty for 1e-4 of the frequency", "Hz", 1e-3, 1e12, True),
    "pull": Setting(
        "Pull at, dBm",
        "Available power of the load pull; empty for P1dB",
        _dbm,
        "{:g}".format,
        True,
    ),
}


def setting_texts(setup: Setup) -> dict[str, str]:
    """Each setting as with_settings reads it."""
    texts = {}
    for key, setting in SETTINGS.items():
        value = getattr(setup, key)
        texts[key] = "" if value is None else setting.show(value)
    return texts


def with_settings(setup: Setup, texts: Mapping[str, str]) -> Setup:
    """The set-up with values as a user writes them. A change of size drops the junctions' layout."""
    values: dict[str, Any] = {}
    for key, text in texts.items():
        if key not in SETTINGS:
            raise PinchoffError(f"{key!r} cannot be set; the keys are {', '.join(SETTINGS)}")
        left_empty = SETTINGS[key].optional and not text.strip()
        try:
            values[key] = None if left_empty else SETTINGS[key].parse(text)
        except PinchoffError as error:
            raise PinchoffError(f"{key}: {error}") from None
    changed = replace(setup, **values)
    if changed.spacing and not 1e-7 <= changed.spacing / changed.freq <= 0.05:
        raise PinchoffError("spacing: the tones must be from 1e-7 to 0.05 of the frequency apart")
    before, after = setting_texts(setup), setting_texts(changed)
    resized = any(before[key] != after[key] for key in ("w", "nf"))
    return replace(changed, layout={}) if resized else changed
