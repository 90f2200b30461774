"""IV, CV, S and noise from CSV, text and Excel files, in long form or with a column per curve."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from core.data.measurement import Kind, Measurement
from core.data.quantities import VOLTAGES
from core.errors import FileError
from project_files.readers import headings
from project_files.readers.delimited import Table, table_at
from project_files.readers.grid import Grid
from project_files.readers.headings import LABELS, READINGS, is_own
from project_files.readers.instruments import easyexpert_tables, keithley_tables
from project_files.readers.mapping import ColumnMapping, TableMapping
from project_files.readers.names import rf_device_name
from project_files.readers.power import holds_power, read_power
from project_files.readers.reading import ROOM_TEMPERATURE, Reading, shown_fact
from project_files.readers.table_columns import long_form, si_unit
from project_files.readers.table_facts import labelled_facts, table_facts
from project_files.readers.table_parts import complete_rows, part_measurements, split_parts
from project_files.readers.workbooks import SUFFIXES as WORKBOOKS
from project_files.readers.workbooks import read_grids

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
AUTOMATIC = TableMapping()
_DRIFT = 2.0  # K: a temperature column that moves by less is a thermometer's, and no sweep


class NoTableError(FileError):
    """The file holds no table of numbers, as a licence or a README does not."""


class UnmappedError(FileError):
    """The file holds a table, but its columns are not known."""


def find_tables(path: Path, mapping: TableMapping = AUTOMATIC) -> list[Table]:
    """The file's tables: one for each sheet, or for each record of an instrument."""
    grids = read_grids(path)
    tables = keithley_tables(grids) or [t for grid in grids for t in easyexpert_tables(grid) or _plain(grid, mapping)]
    if not tables:
        raise NoTableError(path, "holds no table of numbers under a header such as vg,vd,id")
    return tables


def _plain(grid: Grid, mapping: TableMapping) -> list[Table]:
    index = next((k for k, (line, _) in enumerate(grid.rows) if line == mapping.header_line), None)
    if index is None and (index := headings.header_index(grid)) is None:
        if (data := headings.first_data(grid)) is None:
            return []
        if (index := headings.title_index(grid, data)) is None:
            titles = [f"Column {k}" for k in range(1, len(grid.rows[data][1]) + 1)]
            grid, index = replace(grid, rows=[*grid.rows[:data], (0, titles), *grid.rows[data:]]), data
        try:
            return [table_at(grid, index)]
        except FileError as error:  # numbers in some other file, such as a log
            raise UnmappedError(grid.path, error.cause, error.line) from None
    return [table_at(grid, index)]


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
    proposals = headings.proposed(table.headings, table.above)
    return [chosen.get(title.lower(), each) for title, each in zip(column_titles(table), proposals, strict=True)]


def read_tables(path: Path, mapping: TableMapping = AUTOMATIC) -> Reading:
    """The file's first device, with any others in `Reading.others`."""
    try:
        tables = find_tables(path, mapping)
    except NoTableError:
        if path.suffix.lower() in WORKBOOKS or not holds_power(path):
            raise
        return read_power(path)
    known = all(each.quantity for each in column_meanings(tables[0], mapping))
    if not (known or is_own(tables[0]) or tables[0].instrument or tables[0].sheet) and holds_power(path):
        return read_power(path)
    return reading_of(tables, mapping)


def reading_of(tables: Sequence[Table], mapping: TableMapping) -> Reading:
    """The measurements of one file's tables. A sheet whose columns are not known is left out, if another's are."""
    devices: dict[str, list[Reading]] = {}
    unmapped = []
    for table in tables:
        try:
            with np.errstate(all="ignore"):  # what is not finite is left out
                for part in _readings(table, mapping, table.sheet * (len(tables) > 1)):
                    devices.setdefault(part.device, []).append(part)
        except FileError as error:
            placed = type(error)(table.path, f"{table.sheet}: " * bool(table.sheet) + error.cause, error.line)
            if not isinstance(error, UnmappedError):
                raise placed from None
            unmapped.append(placed)
    if not devices:
        raise unmapped[0]
    left_out = [f"left out: {error.cause}" for error in unmapped]
    first, *others = (
        replace(
            parts[0],
            measurements=tuple(each for part in parts for each in part.measurements),
            warnings=tuple(dict.fromkeys([*(each for part in parts for each in part.warnings), *left_out])),
        )
        for parts in devices.values()
    )
    return replace(first, others=tuple(others))


def _readings(table: Table, mapping: TableMapping, tag: str) -> Iterator[Reading]:
    meanings, own = column_meanings(table, mapping), is_own(table)
    keys = {each.quantity for each in meanings}
    if not own and not (keys & set(READINGS) and keys & {*VOLTAGES, *headings.RELATIVE, "freq"}):
        cause = (
            f"the columns {', '.join(column_titles(table)[:6])} do not name a voltage and a reading, as Vg and Id do"
        )
        raise UnmappedError(table.path, f"{cause}; map them in the import wizard, or give --mapping", table.header_line)
    warnings = [*table.warnings, *_assumptions(table, meanings, mapping)]
    columns = long_form(table, meanings, warnings)
    facts, remarks = table_facts(table, warnings)
    if keys & {"vsg", "vsd", "isd"}:
        facts.setdefault("type", -1)
    if "temp" in columns and not own and np.ptp(columns["temp"]) < _DRIFT:
        columns["temp"] = np.full(len(columns["temp"]), round(float(np.median(columns["temp"])), 6))
    parts = split_parts(table, columns)
    varied = [key for key in LABELS if len({labels.get(key) for labels, _ in parts}) > 1]
    stem = re.sub(r"\s*\[\(\d+\).*\]", "", table.path.stem)  # EasyEXPERT adds a count and the time
    named = facts.pop("device", "") or rf_device_name(Path(f"{stem}.csv"), False)
    for labels, part in parts:
        stated = labelled_facts(table, labels, int(part["line"][0]))
        sizes = [
            f"{key}={shown_fact(key, stated[key])}" for key in ("w", "l", "nf", "m") if key in varied and key in stated
        ]
        device = labels.get("device") or "_".join(filter(None, [named, *sizes]))
        here = facts | stated
        temp = here.get("temp", ROOM_TEMPERATURE)
        others = [device * (not own and bool({"device", "w", "l", "nf", "m"} & set(varied)))]
        tags = [tag, *others, labels.get("measurement"), f"{temp:g} °C" * ("temp" in varied and not own)]
        name = "".join([table.path.name, *(f" [{each}]" for each in tags if each)])
        simulated = labels.get("simulated", "").lower() in ("1", "true") or any(
            comment.lower().startswith("simulated") for comment in table.comments
        )
        base = Measurement(name, "", Kind.IV, temp, "", {}, table.path.name, simulated, notes=_notes(table))
        said = list(warnings)
        part = complete_rows(table, part, said)
        if "vs" in here and "vs" not in part:
            part["vs"] = np.full(len(part["group"]), here["vs"])
        here = {key: value for key, value in here.items() if key not in part and key != "vs"}
        found = part_measurements(table, base, part, labels, labels.get("sweep") or mapping.sweep, said)
        kept = {key: remark for key, remark in remarks.items() if key in here and key not in stated}
        yield Reading(device, here, found, tuple(said), kept, unsigned=not own and mapping.signs == "auto")


def _assumptions(table: Table, meanings: Sequence[ColumnMapping], mapping: TableMapping) -> list[str]:
    chosen = {title.lower() for title in mapping.columns}
    unknown, bare, warnings = [], [], []
    for k, (title, each) in enumerate(zip(column_titles(table), meanings, strict=True)):
        name = table.headings[k].name
        if title.lower() in chosen or is_own(table):
            continue
        if not each.quantity:
            unknown += [name] * bool(name)
            continue
        if headings.plain(name) in headings.DOUBTFUL:
            warnings.append(f"{name} is taken as {each.quantity}")
        elif each.at and each.quantity == "id" and not re.search(r"(?i)id|i_d|drain", title):
            warnings.append(f"the columns titled with a voltage are taken as Id at that {each.at[:2]}")
        first = table.rows[0][k : k + 1]
        if not each.unit and si_unit(each.quantity) in ("V", "A", "F", "Hz") and not "".join(first)[-1:].isalpha():
            bare.append(si_unit(each.quantity))
    if unknown := list(dict.fromkeys(unknown)):
        warnings.append(f"columns that are not known are left out: {', '.join(unknown[:8])}")
    if bare and not table.instrument:
        warnings.append(f"columns with no unit are taken to be in {' and '.join(dict.fromkeys(bare))}")
    return warnings


def _notes(table: Table) -> dict[str, str]:
    return {**table.notes, **({"comments": "\n".join(table.comments[:100])} if table.comments else {})}
