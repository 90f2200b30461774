"""IV, CV, S and noise from CSV, text and Excel files.

The reader works in stages, and a new layout extends one of them:

1. Decode the file into grids of cells: text.py, grid.py, workbooks.py.
2. Find the blocks, a table each: `_LAYOUTS` below, and else table_blocks.py.
3. Find titles, units and rows: delimited.py, table_rows.py, and what they mean in headings.py.
4. Gather the facts, each with its origin and any doubt: statements.py, table_facts.py.
5. Map to measurements and devices: table_columns.py, table_parts.py, table_devices.py.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from core.data.device_facts import IDENTITY_KEYS
from core.data.measurement import Kind, Measurement
from core.errors import FileError, PinchoffError
from project_files.readers import headings, table_doubts
from project_files.readers.delimited import Table
from project_files.readers.grid import Grid, NoTableError, UnmappedError
from project_files.readers.headings import LABELS, is_own
from project_files.readers.instruments import easyexpert_tables, keithley_tables
from project_files.readers.mapping import ColumnMapping, TableMapping, facts_of_blocks
from project_files.readers.names import rf_device_name
from project_files.readers.power import holds_power, read_power
from project_files.readers.reading import DUMMIES, ROOM_TEMPERATURE, Origin, Place, Reading
from project_files.readers.table_blocks import plain_tables
from project_files.readers.table_columns import Columns, long_form
from project_files.readers.table_devices import Part, device_readings, name_with
from project_files.readers.table_facts import die_number, labelled_facts, table_facts
from project_files.readers.table_parts import complete_rows, part_measurements, split_parts
from project_files.readers.table_programs import labview_tables, ngspice_tables, with_simulator
from project_files.readers.workbooks import SUFFIXES as WORKBOOKS
from project_files.readers.workbooks import read_grids

__all__ = [
    "AUTOMATIC",
    "TEXT_SUFFIXES",
    "NoTableError",
    "UnmappedError",
    "column_meanings",
    "column_titles",
    "find_tables",
    "read_tables",
    "reading_of",
    "table_label",
]

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".lvm", ".prn")
AUTOMATIC = TableMapping()

# Each knows its own files by their content, and gives no table for any other.
_LAYOUTS = (easyexpert_tables, labview_tables, ngspice_tables)
_DRIFT = 2.0  # K: a temperature column that moves by less is a thermometer's, and no sweep
_SIZES = ("w", "l", "nf", "m")


def find_tables(path: Path, mapping: TableMapping = AUTOMATIC) -> list[Table]:
    """The file's tables: one for each block of each sheet, or for each record of an instrument."""
    grids = read_grids(path)
    tables = keithley_tables(grids) or [each for grid in grids for each in _tables_in(grid, mapping)]
    if not tables:
        raise NoTableError(path, "holds no table of numbers under a header such as vg,vd,id")
    return tables


def _tables_in(grid: Grid, mapping: TableMapping) -> list[Table]:
    for layout in _LAYOUTS:
        if tables := layout(grid):
            return tables
    return [with_simulator(table) for table in plain_tables(grid, mapping.header_line)]


def table_label(table: Table, with_sheet: bool = True) -> str:
    """Where a table is in its file, as `Sheet1, block 3`; empty for a text file's only table."""
    places = [table.sheet if with_sheet else "", f"block {table.block}" if table.block else ""]
    return ", ".join(filter(None, places))


def column_titles(table: Table) -> list[str]:
    """The names by which a mapping knows the columns: a title that comes again gets `#2`."""
    seen: dict[str, int] = {}
    titles = []
    for k, each in enumerate(table.headings, 1):
        title = each.text or f"Column {k}"
        count = seen[title.lower()] = seen.get(title.lower(), 0) + 1
        titles.append(title if count == 1 else f"{title} #{count}")
    return titles


def column_meanings(table: Table, mapping: TableMapping) -> list[ColumnMapping]:
    """What the mapping says of each column, or else what its title does."""
    chosen = {title.lower(): meaning for title, meaning in mapping.columns.items()}
    proposals = zip(column_titles(table), headings.proposed(table.headings, table.above), strict=True)
    return [chosen.get(title.lower(), proposal) for title, proposal in proposals]


def read_tables(path: Path, mapping: TableMapping = AUTOMATIC) -> Reading:
    """The file's first device, with any others in `Reading.others`."""
    try:
        tables = find_tables(path, mapping)
    except NoTableError:
        if path.suffix.lower() in WORKBOOKS or not holds_power(path):
            raise
        return read_power(path)
    if _may_hold_power(tables[0], mapping) and holds_power(path):
        return read_power(path)
    return reading_of(tables, mapping)


def _may_hold_power(table: Table, mapping: TableMapping) -> bool:
    """Whether columns are left over that might be a power or the time of a waveform."""
    if is_own(table) or table.instrument or table.sheet:
        return False
    return not all(each.quantity for each in column_meanings(table, mapping))


def reading_of(tables: Sequence[Table], mapping: TableMapping) -> Reading:
    """The measurements of one file's tables.

    A table whose columns are not known is left out with a warning, if another's are known.
    """
    try:
        mapped_facts = facts_of_blocks(mapping, len(tables))
    except PinchoffError as error:
        raise UnmappedError(tables[0].path, str(error)) from None
    several_sheets = len({table.sheet for table in tables}) > 1
    parts: list[Part] = []
    unmapped: list[tuple[Table, FileError]] = []
    for table, mapped in zip(tables, mapped_facts, strict=True):
        try:
            with np.errstate(all="ignore"):  # what is not finite is left out
                readings = list(_readings(table, mapping, mapped, table_label(table, several_sheets)))
        except UnmappedError as error:
            unmapped.append((table, error))
        except FileError as error:
            raise _placed(table, error) from None
        else:
            parts += [(table, reading) for reading in readings]
    if not parts:
        raise _placed(*unmapped[0])
    left_out = _left_out(unmapped)
    devices = device_readings(parts, bool(mapping.blocks))
    first, *others = (replace(each, warnings=(*each.warnings, *left_out)) for each in devices)
    return replace(first, others=tuple(others))


def _placed(table: Table, error: FileError) -> FileError:
    cause = ": ".join(filter(None, [table_label(table), error.cause]))
    return type(error)(table.path, cause, error.line)


def _left_out(unmapped: Sequence[tuple[Table, FileError]]) -> list[str]:
    """One warning for all the tables that share a cause."""
    by_cause: dict[str, list[str]] = {}
    for table, error in unmapped:
        by_cause.setdefault(error.cause, []).append(table_label(table))
    warnings = []
    for cause, (first, *others) in by_cause.items():
        more = f" and {len(others)} more" if others else ""
        warnings.append(f"left out: {first}{more}: {cause}")
    return warnings


def _readings(
    table: Table,
    mapping: TableMapping,
    mapped: dict[str, Any],
    tag: str,
) -> Iterator[Reading]:
    """A reading for each device and temperature in one table. `mapped` are the user's facts for it."""
    meanings, own = column_meanings(table, mapping), is_own(table)
    warnings = list(table.warnings)
    origins: dict[str, Origin] = {}
    facts, remarks = table_facts(table, warnings, origins)
    columns = _columns(table, mapping, meanings, facts.get("vs", 0.0), warnings)
    if "type" not in facts and (title := _pmos_title(table, meanings, columns)):
        facts["type"], origins["type"] = -1, Origin(Place.COLUMN, title)
    named = facts.pop("device", "") or _name_of(table.path, facts.get("role") in DUMMIES)
    origins |= {key: Origin(Place.MAPPING, table_label(table)) for key in mapped}
    parts = split_parts(table, columns)
    varied = [key for key in LABELS if len({labels.get(key) for labels, _ in parts}) > 1]
    places_vary = not {*IDENTITY_KEYS, "die_x", "die_y"}.isdisjoint(varied)
    for labels, part in parts:
        line = int(part["line"][0])
        stated = labelled_facts(table, labels, line)
        here = facts | stated | mapped
        sized = name_with(named, stated, [key for key in _SIZES if key in varied])
        device = here.pop("device", "") or labels.get("device") or sized
        said = list(warnings)
        number = f"die={die_number(labels)}" if die_number(labels) else ""
        if number:
            device = "_".join(filter(None, [device, number]))
            said.append("the column die gives no positions such as x3y4; a table of device facts can")
        place = name_with(number, stated, IDENTITY_KEYS) if places_vary else ""
        temp = here.get("temp", ROOM_TEMPERATURE)
        tags = [
            tag,
            device if not own and {"device", *_SIZES} & set(varied) else "",
            "" if own else place,
            labels.get("measurement"),
            f"{temp:g} °C" if not own and "temp" in varied else "",
        ]
        base = _empty_measurement(table, tags, temp, labels)
        part = complete_rows(table, part, said)
        if "vs" in here and "vs" not in part:
            part["vs"] = np.full(len(part["group"]), here["vs"])
        here = {key: value for key, value in here.items() if key not in part and key != "vs"}
        sweep = labels.get("sweep") or mapping.sweep
        sources = origins | _label_origins(meanings, stated.keys() - mapped.keys(), origins, line)
        yield Reading(
            device,
            here,
            part_measurements(table, base, part, labels, sweep, said),
            tuple(said),
            {key: remarks[key] for key in remarks if key in here and key not in stated | mapped},
            unsigned=not own and mapping.signs == "auto",
            origins={key: origin for key, origin in sources.items() if key in here},
        )


def _columns(
    table: Table,
    mapping: TableMapping,
    meanings: Sequence[ColumnMapping],
    source: float,
    warnings: list[str],
) -> Columns:
    """The table in long form, once its columns are known to make sense."""
    titles = column_titles(table)
    table_doubts.check_named(table, meanings, titles)
    if is_own(table):
        return long_form(table, meanings, warnings, source)
    chosen = {title.lower() for title in mapping.columns}
    proposed = [k for k, title in enumerate(titles) if title.lower() not in chosen]
    warnings += table_doubts.assumptions(table, meanings, proposed)
    columns = long_form(table, meanings, warnings, source)
    table_doubts.check_columns(table, columns, proposed, warnings)
    if "temp" in columns and np.ptp(columns["temp"]) < _DRIFT:
        median = round(float(np.median(columns["temp"])), 6)
        columns["temp"] = np.full(len(columns["temp"]), median)
    return columns


def _pmos_title(table: Table, meanings: Sequence[ColumnMapping], columns: Columns) -> str:
    """A title that only a pMOS has: Vsg, Vsd, Isd, or a -Vg or -Vd over positive numbers."""
    for title, each in zip(table.headings, meanings, strict=True):
        if each.quantity in ("vsg", "vsd", "isd"):
            return title.text
        terminal = each.quantity[:2]
        if each.unit.startswith("-") and terminal in ("vg", "vd"):
            drive = columns.get("vd", columns.get(terminal, 0.0))
            if np.nansum(drive) < 0:
                return title.text
    return ""


def _label_origins(
    meanings: Sequence[ColumnMapping],
    keys: set[str],
    origins: dict[str, Origin],
    line: int,
) -> dict[str, Origin]:
    """The origins of facts that a column gives, or the label of the block that starts on `line`."""
    in_columns = {each.quantity.removesuffix("_x") for each in meanings}  # die_x gives the die
    labelled = {}
    for key in keys:
        if key in in_columns:
            labelled[key] = Origin(Place.COLUMN, line=line)
        else:  # labels may differ from block to block; only a doubt about the unit remains
            doubt = origins[key].doubt if key in origins and "no unit" in origins[key].doubt else ""
            labelled[key] = Origin(Place.HEADER, f"the label of the block from line {line}", doubt=doubt)
    return labelled


def _name_of(path: Path, dummy: bool) -> str:
    stem = re.sub(r"\s*\[\(\d+\).*\]", "", path.stem)  # EasyEXPERT adds a count and the time
    return rf_device_name(Path(f"{stem}.csv"), dummy)


def _empty_measurement(
    table: Table,
    tags: Sequence[str | None],
    temp: float,
    labels: dict[str, Any],
) -> Measurement:
    name = "".join([table.path.name, *(f" [{tag}]" for tag in tags if tag)])
    comments = table.comments[:100]
    simulated = (
        table.simulated
        or labels.get("simulated", "").lower() in ("1", "true")
        or any(comment.lower().startswith("simulated") for comment in comments)
    )
    notes = {**table.notes, "comments": "\n".join(comments)} if comments else dict(table.notes)
    return Measurement(name, "", Kind.IV, temp, "", {}, table.path.name, simulated, notes=notes)
