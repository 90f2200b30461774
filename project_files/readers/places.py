"""Lot, wafer, die and stress distances in a file's header, in its name, and in its folders' names.

A token in a name counts only with its label: `W07` is as likely a width as a wafer, and `die3`
numbers a die without placing it.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from core.data.device import STRESS_KEYS
from core.errors import PinchoffError
from project_files.readers.reading import DIE_NUMBER, Origin, Place, Reading, parse_fact, shown_fact

_SPELLINGS = {
    "lot": "lot lotid lotname lotno lotnumber",
    "wafer": "wafer waferid wafername waferno wafernumber",
    "die": "die chip diexy dieposition chipposition",
    "die_x": "diex chipx xdie diecol diecolumn",
    "die_y": "diey chipy ydie dierow",
    "pair": "pair pairid",
    **{key: f"{key} main{key}" for key in STRESS_KEYS},
}
KEYS = {word: key for key, words in _SPELLINGS.items() for word in words.split()}
"""The fact that a label or a column's title means, by its letters in lower case."""

_START, _END = r"(?<![a-z0-9])", r"(?![a-z0-9]|\.\d)"
_INDEX = r"[-+mn]?\d{1,4}"
_TOKENS = {
    "lot": rf"lot(?:[-_ =]?(?P<value>[a-z]{{0,8}}\d[a-z0-9]*)|(?-i:(?P<letters>[A-Z]{{1,2}}))){_END}",
    "wafer": rf"(?:wafer|wfr)[-_ =]?(?P<value>\d{{1,3}}){_END}",
    "die": rf"(?:(?:die|chip)[-_ =]?)?(?P<value>x{_INDEX}[_ ]?y{_INDEX}){_END}"
    rf"|{_START}(?:die|chip)[-_ =]?(?P<other>r\d{{1,4}}_?c\d{{1,4}}{_END}|\(-?\d+, ?-?\d+\))",
}
_IN_NAME = {key: re.compile(_START + token, re.IGNORECASE) for key, token in _TOKENS.items()}
# `Lot: A12`, `Die X = -3`, `Die: (3, 4)`, `SA = 0.5 um`. A label starts its line or follows a
# value, so that `Reference wafer: 7` is none.
_NOTE = re.compile(
    r"(?:^|(?<=[,;|\t\d)m]) *)[#!%* ]*"
    r"(?P<label>(?:lot|wafer|die|chip|pair|s[abd])[-_ .]?[a-z]{0,8})\.? *[:=] *"
    r"(?P<value>\"[^\"]+\"|\(?[-+]?\d+ ?, ?[-+]?\d+\)?(?![\w.])|[\d.]+ [nuµμ]m\b|[^\s,;|:=]+(?![^\s,;|]))",
    re.IGNORECASE,
)
_MENTIONS = re.compile(r"lot|wafer|die|chip|pair|\bs[abd]\b", re.IGNORECASE)


def key_of_label(label: str) -> str:
    """One of the values of KEYS, or empty."""
    return KEYS.get(re.sub(r"[\W_]", "", label.lower()), "")


@lru_cache(maxsize=1024)  # asked for every file of a folder
def places_in_name(name: str) -> Mapping[str, Any]:
    """Lot, wafer and die, where the name has one value for them."""
    facts = {}
    for key, token in _IN_NAME.items():
        texts = (match[match.lastgroup or 0] for match in token.finditer(name))
        if len(values := {parse_fact(key, text) for text in texts}) == 1:
            facts[key] = values.pop()
    return facts


def is_only_a_place(name: str) -> bool:
    """Whether a folder's name, such as `lot7_wafer02`, says where its files are from and no more."""
    for token in _IN_NAME.values():
        name = token.sub("", name)
    return not name.strip("-_ ")


def with_places(reading: Reading, path: Path, folders: Sequence[str]) -> Reading:
    """The reading with what its header says, or else its name, or else the nearest of `folders`."""
    facts: dict[str, Any] = {}
    origins: dict[str, Origin] = {}
    remarks: dict[str, str] = {}
    names = [*((Place.FOLDER, name) for name in reversed(folders)), (Place.NAME, path.stem)]
    for place, name in names:
        for key, value in places_in_name(name).items():
            facts[key], origins[key] = value, Origin(place, name)
            # Without the value, so that all the files of a lot share one warning.
            remarks[key] = f"the {key} is taken from the {place} (set {key})"
    warnings: list[str] = []
    for key, (value, origin) in _in_header(reading, warnings).items():
        remarks.pop(key, None)
        if facts.get(key, value) != value:
            named = f"the {origins[key].place} gives {key}={shown_fact(key, facts[key])}"
            remarks[key] = f"{named}, and the header {shown_fact(key, value)}: the header is used"
        facts[key], origins[key] = value, origin
    if not facts and not warnings:
        return reading
    remarks = {key: remark for key, remark in remarks.items() if key not in reading.facts}
    return replace(
        reading,
        facts={**facts, **reading.facts},  # a column outranks them all
        origins={**origins, **reading.origins},
        remarks={**remarks, **reading.remarks},
        warnings=(*reading.warnings, *warnings),
    )


def _in_header(reading: Reading, warnings: list[str]) -> dict[str, tuple[Any, Origin]]:
    """The facts to which the header gives one value."""
    texts: dict[str, dict[str, str]] = {}  # by key: the label of each value
    for measurement in reading.measurements:
        for label, text in _labelled(measurement.notes):
            if (key := key_of_label(label)) and key not in reading.facts:
                texts.setdefault(key, {})[text] = label
    columns, rows = texts.pop("die_x", {}), texts.pop("die_y", {})
    if columns and rows and "die" not in reading.facts:
        texts["die"] = {f"{x},{y}": "die x, y" for x in columns for y in rows}
    facts = {}
    for key, labels in texts.items():
        (text, label), *others = labels.items()
        if others:
            warnings.append(f"the header gives more than one {key}: none is used (set {key})")
            continue
        try:
            value = parse_fact(key, text)
        except PinchoffError as error:
            if key == "die":
                facts[DIE_NUMBER] = text, Origin(Place.HEADER, f"{label} = {text}")
                warnings.append(f"{label} in the header is no position such as x3y4 (set die)")
            elif key != "sd":  # which is as often a standard deviation
                warnings.append(f"{label} in the header is ignored: {error}")
            continue
        if value:  # IC-CAP writes SA = 0 for one that is not known
            facts[key] = value, Origin(Place.HEADER, f"{label} = {text}")
    return facts


def _labelled(notes: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """(label, value) for a header's variables, and for what its comments state."""
    for label, text in notes.items():
        if label != "comments" and text.strip() and _MENTIONS.search(label):
            yield label, text.strip()
    for comment in notes.get("comments", "").splitlines():
        if _MENTIONS.search(comment):
            for note in _NOTE.finditer(comment[:400]):
                yield note["label"], note["value"].strip("\"'")
