"""Temperatures whose unit a file may not state: kelvin or Celsius, from its name and its notes."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from core.data.units import ZERO_CELSIUS, parse_value
from core.errors import PinchoffError
from project_files.readers.reading import HOTTEST_CHUCK, Origin, bare_temperature, parse_fact

_UNIT = r"(?:deg(?:rees?)?\.? ?|° ?)?(k(?:elvin)?|c(?:elsius)?)"
_WITH_UNIT = re.compile(rf"(.*?[\d.]m?) ?{_UNIT}", re.IGNORECASE)
# "Temperatures in kelvin", "TEMP_UNIT K", "Temp [K]"
_UNIT_NOTE = re.compile(
    rf"(?<![a-z])(?:t|temp|temperatures?)(?:[ _.]?units?\W{{1,4}}|(?: is| are)? in | ?[\[(]){_UNIT}(?![a-z])",
    re.IGNORECASE,
)
_UNIT_IN_NAME = re.compile(
    r"(?:t|temp|temperature)[_. ]?[\[(]?(k|c)(?:elvin|elsius)?[\])]?",
    re.IGNORECASE,
)


def unit_in_name(name: str) -> str:
    """K or C for a variable called like TEMP_K or T(C); empty for any other."""
    match = _UNIT_IN_NAME.fullmatch(name)
    return match[1].upper() if match else ""


def unit_in_notes(notes: Iterable[str]) -> str:
    """K or C if the notes say which unit the file's temperatures have, and agree; else empty."""
    units = {match[1][0].upper() for note in notes if (match := _UNIT_NOTE.search(note))}
    return units.pop() if len(units) == 1 else ""


def stated_temperature(
    text: str, origin: Origin, unit: str = "", elsewhere: float | None = None
) -> tuple[float, Origin]:
    """The temperature in Celsius, and its origin with any doubt; PinchoffError if it is none.

    A unit in the `text` outranks the `unit` of the notes. With neither, see `bare_temperature`.
    """
    text = text.strip()
    if match := _WITH_UNIT.fullmatch(text):
        return parse_fact("temp", match[1] + match[2][0].upper()), origin
    if unit:
        return parse_fact("temp", text + unit), origin
    celsius, origin = bare_temperature(parse_value(text), origin, elsewhere)
    if celsius <= -ZERO_CELSIUS:
        raise PinchoffError(f"{text!r} is not above absolute zero")
    return celsius, origin


def stepped_temperatures(
    numbers: Sequence[float],
    origin: Origin,
    unit: str = "",
) -> tuple[list[float], Origin]:
    """Several bare temperatures of one file, in Celsius. They share a unit: 77 beside 300 is kelvin."""
    if not unit and min(numbers) > 0 and max(numbers) > HOTTEST_CHUCK:
        span = f"{min(numbers):g} to {max(numbers):g}"
        advice = "if they are Celsius, add the comment 'temperatures in C'"
        doubt = f"the temperatures {span} have no unit: they are taken as kelvin; {advice}"
        unit, origin = "K", replace(origin, doubt=doubt)
    return [parse_fact("temp", f"{number!r}{unit}") for number in numbers], origin
