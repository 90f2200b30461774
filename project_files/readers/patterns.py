"""Patterns that take a device's size, temperature and bias from a file's name.

In `*_W{w:n}_L{l:n}*_T{temp}`, a star is any text, and the letter after a colon is the prefix or
the unit of a number that has none.
"""

import re
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from core.errors import PinchoffError
from project_files.readers.reading import HOTTEST_CHUCK

_DIGITS = r"\d{1,9}(?:[p.,]\d{1,9})?"
_LENGTH = rf"\d{{1,9}}[un]\d{{1,9}}|{_DIGITS}(?:[unµ]m?(?![a-z]))?"
_VOLTAGE = r"(?:[-+mn]|neg)?\d{1,9}(?:[p.,v]\d{1,9})?(?:m?v(?![gdb])|m(?![a-z]))?"
_FIELDS = {
    **dict.fromkeys(("w", "l"), _LENGTH),
    **dict.fromkeys(("nf", "m"), r"\d{1,9}"),
    **dict.fromkeys(("vg", "vd", "vb"), _VOLTAGE),
    "temp": rf"[-m]?{_DIGITS}(?:[ck](?![a-z]))?",
    "type": "[np]",
    "role": "transistor|open|short|capacitor|junction",
    "device": ".+?",
    **dict.fromkeys(("sa", "sb", "sd"), _LENGTH),
    **dict.fromkeys(("lot", "wafer", "pair"), "[a-z0-9]+"),
    **dict.fromkeys(("x", "y"), r"[-+mn]?\d{1,4}"),  # the die's column and row
}
_FIELD = re.compile(r"\{(\w+)(?::([unmKC]))?\}")
_LABELS = {  # what stands before a field in a name
    **{key: key for key in ("w", "l", "nf", "m")},
    **{key: f"{key}s?" for key in ("vg", "vd", "vb")},
    "temp": "t(?:emp)?",
}
_NANOMETRES = {"l": 20, "w": 100}  # a bare size from here up is more likely in nm than in µm
_SEPARATORS = "_-~ "


class _Labelled(NamedTuple):
    """A labelled number at `start:end` of a name. `value` is written as for --set."""

    start: int
    end: int
    key: str
    label: str
    value: str


@lru_cache(maxsize=16)
def compiled(pattern: str) -> re.Pattern[str]:
    """The expression for a whole name.

    As in fnmatch, what follows a * is matched once and never tried again, so it cannot take long.
    """
    first, *others = (_expression(part, pattern) for part in pattern.split("*"))
    middle = "".join(f"(?>.*?{piece})" for piece in others[:-1])
    last = f".*?{others[-1]}" if others else ""
    if ("{x}" in pattern) != ("{y}" in pattern):
        raise PinchoffError(f"in the pattern {pattern!r}, a die needs both {{x}} and {{y}}")
    try:
        return re.compile(first + middle + last, re.IGNORECASE)
    except re.error:
        raise PinchoffError(f"the pattern {pattern!r} has a field twice") from None


def _expression(part: str, pattern: str) -> str:
    """The expression for a `part` of the pattern that has no star."""
    pieces = _FIELD.split(part)  # text, key, unit, text, key, unit, ..., text
    texts, keys = pieces[::3], pieces[1::3]
    if set("{}") & set("".join(texts)) or set(keys) - _FIELDS.keys():
        advice = f"a field is like {{w:u}}, of {', '.join(_FIELDS)}"
        raise PinchoffError(f"in the pattern {pattern!r}, {advice}")
    expression = re.escape(texts[0])
    for key, text in zip(keys, texts[1:], strict=True):
        # A number takes all its digits, but a device's name only as much as it must.
        field = _FIELDS[key] if key == "device" else f"(?>{_FIELDS[key]})"
        expression += f"(?P<{key}>{field}){re.escape(text)}"
    return expression


def values_in_name(pattern: str, path: Path) -> dict[str, str] | None:
    """The fields as --set would take them; None if the name does not fit, with or without suffix."""
    match = compiled(pattern).fullmatch(path.stem) or compiled(pattern).fullmatch(path.name)
    if not match:
        return None
    values = {key: _value(key, match[key], unit) for key, unit in _FIELD.findall(pattern)}
    if "x" in values and "y" in values:
        values["die"] = f"{values.pop('x')},{values.pop('y')}"
    return values


def _value(key: str, text: str, unit: str) -> str:
    """A field as for --set: m0p5 is -0.5, 1v2 is 1.2, and 0u13 is 0.13u."""
    if key in ("device", "type", "role", "lot", "wafer", "pair"):
        return text
    text = re.sub(r"^(?:neg|[mn])", "-", text.lower())
    text = re.sub(r"(?<=\d)[p,v](?=\d)", ".", text)
    text = re.sub(r"(?<=\d)([un])(\d+)", r".\2\1", text)
    text = text.upper() if key == "temp" else text.replace("v", "V")
    return text + unit if text[-1].isdigit() else text


def suggested_pattern(path: Path) -> str:
    """A pattern with a field for each labelled number in the name; empty if there is none."""
    numbers = _labelled_numbers(path.stem)
    if not any(number.key in ("w", "l") for number in numbers):
        # Without a size beside it, m1 is a metal or a module.
        numbers = [number for number in numbers if number.key not in ("m", "nf")]
    units = _likely_units(numbers)
    pattern, position = "", 0
    for start, end, key, label, _ in sorted(numbers):
        if start < position:  # it overlaps the field before it
            continue
        gap = path.stem[position:start]
        if len(gap) > 1:
            gap = "*" + gap[-1] if gap[-1] in _SEPARATORS else "*"
        field = f"{key}:{units[key]}" if key in units else key
        pattern += f"{gap}{label}{{{field}}}"
        position = end
    return pattern and f"{pattern}*"


def _labelled_numbers(stem: str) -> list[_Labelled]:
    numbers = []
    for key, label in _LABELS.items():
        edge = r"(?<![a-z])" if key[0] == "v" else r"(?<![a-z0-9])"  # as in Vd1Vg2
        match = re.search(rf"{edge}({label}[=_]?)({_FIELDS[key]})", stem, re.IGNORECASE)
        if key == "temp" and (not match or len(match[2]) < 2):  # T1 is as likely a transistor
            match = re.search(r"([_~ ])([-m]?\d{2,3}[CK])(?![A-Za-z0-9])", stem)
        if match:
            numbers.append(_Labelled(*match.span(), key, match[1], _value(key, match[2], "")))
    return numbers


def _likely_units(numbers: list[_Labelled]) -> dict[str, str]:
    """By key, the prefix or the unit of the sizes and the temperature that have none."""
    bare = {each.key: float(each.value) for each in numbers if re.fullmatch(r"[\d.]+", each.value)}
    prefix = "n" if bare.get("l", 0) >= _NANOMETRES["l"] else "u"
    units: dict[str, str] = {key: prefix for key in ("w", "l") if key in bare}
    if "w" in bare and bare["w"] < _NANOMETRES["w"]:  # as in W10_L130
        units["w"] = "u"
    if bare.get("temp", 0) > HOTTEST_CHUCK:
        units["temp"] = "K"
    return units
