"""What a table says of its device and conditions, and where: in names, comments and label columns.

A later source outranks an earlier one: the file's name, the sheet's, the comments of the tables
above, its own comments, an instrument's header.
"""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.data.device import STRESS_KEYS
from core.data.device_facts import FACT_KEYS
from core.data.quantities import CURRENTS
from core.errors import FileError, PinchoffError
from project_files.readers.delimited import Table
from project_files.readers.headings import S_PARTS, S_POLAR, is_own, proposed
from project_files.readers.names import conditions_in_name, facts_in_name
from project_files.readers.patterns import suggested_pattern, values_in_name
from project_files.readers.reading import (
    Origin,
    Place,
    bare_temperature,
    parse_fact,
    shown_fact,
    taken_from_name,
)
from project_files.readers.statements import (
    Statement,
    device_in,
    of_the_measurement,
    role_in,
    statements_in,
    states_size,
    value_of,
)
from project_files.readers.temperatures import (
    stated_temperature,
    stepped_temperatures,
    unit_in_notes,
)

_Facts = dict[str, tuple[Any, Origin]]

# The gate and drain biases of a table above are those of its own sweep.
_INHERITED = ("w", "l", "nf", "m", "type", "temp", "vb", "vs")
_LOOSE_SIZE = re.compile(r"\b[WL] ?[=:_]? ?\d|\d ?[nuµμ]m? ?[x×/] ?\d")


class _Note(NamedTuple):
    """A statement, the number of rows before it, and where it stands."""

    said: Statement
    place: int
    origin: Origin

    def with_value(self, value: Any, origin: Origin) -> "_Note":
        return _Note(self.said._replace(value=value), self.place, origin)


def table_facts(
    table: Table,
    warnings: list[str],
    origins: dict[str, Origin] | None = None,
) -> tuple[dict[str, Any], dict[str, str]]:
    """The facts that hold for the whole table, and the remarks on those that only a name gives.

    `origins` is filled with where each fact came from, and any doubt about it.
    """
    named, ends = _in_names(table), (0, len(table.rows))
    above = replace(table, comments=table.inherited, places=(), comment_lines=())
    said = {
        key: (value, Origin(origin.place, origin.text))  # the latest counts, so none is in doubt
        for key, (value, origin) in _settled(_notes(above, [])).items()
        if key in _INHERITED
    }
    notes = _notes(table, warnings)
    said |= _settled(notes)
    around = {note.said.key for note in notes if note.place in ends}
    for key in {note.said.key for note in notes} - around:
        value, origin = said[key]
        doubt = f"{key} is given only after the first rows, and is taken for them too (set {key})"
        said[key] = value, replace(origin, doubt=origin.doubt or doubt)
    said |= _in_instrument_header(table, warnings)
    if _holds_s(table) and (role := role_in(table.comments)):
        said["role"] = role, Origin(Place.HEADER, str(role))
    facts = named | said
    if origins is not None:
        origins |= {key: origin for key, (_, origin) in facts.items()}
    remarks = taken_from_name({key: value for key, (value, _) in named.items() if key not in said})
    return {key: value for key, (value, _) in facts.items()}, remarks


def block_facts(table: Table) -> dict[str, NDArray]:
    """A column, shaped (rows,), for each fact that labels such as `L = 1 um` change between blocks.

    A label stands over its block, unless the first block has none and the last has one under it.
    """
    size = len(table.rows)
    if not any(0 < place < size for place in table.places):
        return {}
    levels: dict[str, dict[int, Any]] = {}
    for said, place, _ in _notes(table, []):
        levels.setdefault(said.key, {})[place] = said.value
    for place, comment in zip(table.places, table.comments, strict=True):
        name = device_in(comment)
        if not name and _LOOSE_SIZE.search(comment) and not levels.keys() & {"w", "l"}:
            name = comment[:60]  # sizes that cannot be read still tell the blocks apart
        if name and name.isprintable():
            levels.setdefault("device", {})[place] = name
    columns = {}
    for key, by_place in levels.items():
        if 0 not in by_place and size in by_place and len(by_place) > 1:
            by_place = dict(zip([0, *by_place], by_place.values(), strict=False))
        by_place.pop(size, None)
        unlabelled = {"device": "", "vb": 0.0}.get(key, np.nan)
        if key == "vb" and by_place and 0 not in by_place:
            by_place = {0: 0.0, **by_place}
        if len(set(by_place.values())) > 1:
            kind = object if key == "device" else float
            values = np.array([unlabelled, *by_place.values()], kind)
            columns[key] = values[np.searchsorted(list(by_place), np.arange(size), side="right")]
    return columns


def labelled_facts(table: Table, labels: dict[str, Any], line: int) -> dict[str, Any]:
    """What the label columns say of one part, whose first row is on `line`."""
    facts, labels = {}, dict(labels)
    labels["die"] = _die(labels)
    if not labels["die"] or die_number(labels):
        del labels["die"]
    for key in labels.keys() & {*FACT_KEYS, "temp"}:
        try:
            facts[key] = parse_fact(key, str(labels[key]))
        except PinchoffError as error:
            hint = f", or title the column {key.upper()} (um)" if key in ("w", "l", *STRESS_KEYS) else ""
            raise FileError(table.path, f"column {key}: {error}{hint}", line) from None
    return facts


def die_number(labels: dict[str, Any]) -> str:
    """What the columns say of the die, if it only tells the dies apart without placing them."""
    try:
        parse_fact("die", _die(labels))
    except PinchoffError:
        return _die(labels)
    return ""


def _die(labels: dict[str, Any]) -> str:
    """Its column and row, or else the column `die`. A workbook may store 7 as 7.0."""
    cells = [labels[key] for key in ("die_x", "die_y") if key in labels] or [labels.get("die", "")]
    return ",".join(re.sub(r"^([-+]?\d+)\.0+$", r"\1", cell) for cell in cells)


def named_temperature(table: Table) -> float | None:
    """The temperature in Celsius that the sheet's, the file's or its folder's name gives."""
    for name in (table.sheet, table.path.stem, table.path.parent.name):
        if (celsius := _conditions(name).get("temp")) is not None:
            return celsius
    return None


def _conditions(name: str) -> dict[str, float]:
    return conditions_in_name(Path(f"{name.replace('/', '_')}.csv"))


def _holds_s(table: Table) -> bool:
    keys = {each.quantity for each in proposed(table.headings[:20])}
    return not keys.isdisjoint((*S_PARTS, *S_POLAR))


def _in_names(table: Table) -> _Facts:
    path, in_name = table.path, {}
    if not is_own(table):
        sizes = values_in_name(suggested_pattern(path), path) or {}
        if {"w", "l"} <= sizes.keys():  # W1000_L500 has no units
            with suppress(PinchoffError):
                keys = sizes.keys() & {"w", "l", "nf", "m"}
                in_name = {key: parse_fact(key, sizes[key]) for key in sorted(keys, reverse=True)}
        in_name |= {**facts_in_name(path, rf=_holds_s(table)), **conditions_in_name(path)}
    in_sheet: dict[str, Any] = _conditions(table.sheet)
    sheet_facts = facts_in_name(Path(f"{table.sheet.replace('/', '_')}.csv"))
    in_sheet |= {key: value for key, value in sheet_facts.items() if key != "role"}
    spoken = statements_in(table.sheet, [])
    in_sheet |= {said.key: said.value for said in spoken if said.key in ("w", "l")}
    facts = {key: (value, Origin(Place.NAME, path.name)) for key, value in in_name.items()}
    sheet = Origin(Place.SHEET, table.sheet)
    return facts | {key: (value, sheet) for key, value in in_sheet.items()}


def _notes(table: Table, warnings: list[str]) -> list[_Note]:
    """The statements in the comments, with temperatures in Celsius and voltages against ground."""
    sized = any(map(states_size, table.comments))
    notes = []
    for k, comment in enumerate(of_the_measurement(table.comments)):
        place = table.places[k] if table.places else 0
        line = table.comment_lines[k] if table.comment_lines else 0
        origin = Origin(Place.HEADER, comment[:80], line)
        spoken = statements_in(comment, warnings, sized)
        notes += [_Note(said, place, origin) for said in spoken if said.key not in CURRENTS]
    strong = {note.said.key for note in notes if not note.said.is_weak}
    notes = [note for note in notes if not (note.said.is_weak and note.said.key in strong)]
    sources = {note.said.value for note in notes if note.said.key == "vs"}
    source = sources.pop() if len(sources) == 1 else 0.0
    for k, note in enumerate(notes):
        if source and note.said.is_against_source:
            notes[k] = note.with_value(round(note.said.value + source, 12), note.origin)
    _settle_bare_temperatures(table, notes)
    return notes


def _settle_bare_temperatures(table: Table, notes: list[_Note]) -> None:
    """Give those with no unit the one that a note, a name, or their own range shows."""
    bare = {k: note for k, note in enumerate(notes) if note.said.bare}
    if not bare:
        return
    unit = unit_in_notes(table.comments)
    if len({note.place for note in bare.values()}) > 1:  # a label for each block
        numbers = [note.said.value for note in bare.values()]
        values, origin = stepped_temperatures(numbers, Origin(Place.HEADER), unit)
        for (k, note), value in zip(bare.items(), values, strict=True):
            notes[k] = note.with_value(value, replace(note.origin, doubt=origin.doubt))
        return
    certain = (note.said.value for note in notes if note.said.key == "temp" and not note.said.bare)
    elsewhere = next(certain, named_temperature(table))
    for k, note in bare.items():
        celsius, origin = stated_temperature(note.said.text, note.origin, unit, elsewhere)
        notes[k] = note.with_value(celsius, origin)


def _settled(notes: list[_Note]) -> _Facts:
    """The last value for each key; in doubt if the comments on one block give several."""
    by_key: dict[str, list[_Note]] = {}
    for note in notes:
        by_key.setdefault(note.said.key, []).append(note)
    facts = {}
    for key, alike in by_key.items():
        value, origin = alike[-1].said.value, alike[-1].origin
        choices = tuple(dict.fromkeys(shown_fact(key, note.said.value) for note in reversed(alike)))
        if len(choices) > 1 and not origin.doubt:
            doubt = f"the comments give {key} as {' and '.join(choices[:4])}: {choices[0]} is used"
            origin = replace(origin, doubt=f"{doubt} (set {key})", choices=choices[:4])
        facts[key] = value, origin
    return facts


def _in_instrument_header(table: Table, warnings: list[str]) -> _Facts:
    facts = {}
    for key, text in table.stated.items():
        try:
            value = value_of(key, text if key == "device" else text.replace(",", "."))
        except PinchoffError as error:
            if text:
                warnings.append(f"{key} in the header is ignored: {error}")
            continue
        origin = Origin(Place.HEADER, f"{key} = {text}")
        if key == "temp" and text[-1].isdigit():
            value, origin = bare_temperature(value, origin, named_temperature(table))
        if key not in CURRENTS:
            facts[key] = value, origin
    return facts
