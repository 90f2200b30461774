"""What a table says of its device and conditions: in its header, its names and its label columns."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from core.data.quantities import CURRENTS
from core.errors import FileError, PinchoffError
from project_files.readers.delimited import Table
from project_files.readers.headings import is_own
from project_files.readers.names import conditions_in_name, facts_in_name
from project_files.readers.patterns import suggested_pattern, values_in_name
from project_files.readers.reading import parse_fact, taken_from_name
from project_files.readers.statements import statements, value_of


def table_facts(table: Table, warnings: list[str]) -> tuple[dict[str, Any], dict[str, str]]:
    """What the lines around the table say, over what the sheet's name and the file's do."""
    path = table.path
    named = {} if is_own(table) else {**facts_in_name(path), **conditions_in_name(path)}
    named |= conditions_in_name(Path(f"{table.sheet}.csv"))
    sizes = values_in_name(suggested_pattern(path), path) or {}
    if {"w", "l"} <= sizes.keys() and not is_own(table):  # W1000_L500 has no units
        with suppress(PinchoffError):
            named = {key: parse_fact(key, sizes[key]) for key in ("w", "l", "nf", "m") if key in sizes} | named
    said = {key: value for key, _, value in statements(" ; ".join(table.comments[:2000]), warnings)}
    for key, text in table.stated.items():
        try:
            said[key] = value_of(key, text if key == "device" else text.replace(",", "."))
        except PinchoffError as error:
            warnings += [f"{key} in the header is ignored: {error}"] * bool(text)
    said = {key: value for key, value in said.items() if key not in CURRENTS}
    return named | said, taken_from_name({key: value for key, value in named.items() if key not in said})


def labelled_facts(table: Table, labels: dict[str, Any], line: int) -> dict[str, Any]:
    """What the label columns say of one part, whose first row is on `line`."""
    facts = {}
    for key in labels.keys() & {"type", "role", "w", "l", "nf", "m", "temp"}:
        try:
            facts[key] = parse_fact(key, str(labels[key]))
        except PinchoffError as error:
            hint = f", or title the column {key.upper()} (um)" * (key in ("w", "l"))
            raise FileError(table.path, f"column {key}: {error}{hint}", line) from None
    return facts
