"""IV, CV, S and noise from CSV, text and Excel files, in long form or with a column per curve."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from core.data.measurement import Kind, Measurement
from core.data.quantities import CURRENTS, VOLTAGES, quantity
from core.errors import FileError, PinchoffError
from project_files.readers import headings, limits
from project_files.readers.delimited import Table, table_at
from project_files.readers.grid import Grid
from project_files.readers.headings import CAPACITANCES, LABELS, NOISE, READINGS, S_PARTS, is_own
from project_files.readers.instruments import easyexpert_tables, keithley_tables
from project_files.readers.mapping import ColumnMapping, TableMapping
from project_files.readers.names import conditions_in_name, facts_in_name, rf_device_name
from project_files.readers.patterns import suggested_pattern, values_in_name
from project_files.readers.power import holds_power, read_power
from project_files.readers.reading import ROOM_TEMPERATURE, Reading, parse_fact, shown_fact, taken_from_name
from project_files.readers.statements import statements, value_of
from project_files.readers.sweeps import in_curves, swept
from project_files.readers.table_columns import Columns, long_form, si_unit
from project_files.readers.workbooks import SUFFIXES as WORKBOOKS
from project_files.readers.workbooks import read_grids

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
AUTOMATIC = TableMapping()
_DRIFT = 2.0  # K: a temperature column that moves by less is a thermometer's, and no sweep
_PARTS = 20_000  # measurements in one table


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
    facts, remarks = _facts(table, warnings)
    if keys & {"vsg", "vsd", "isd"}:
        facts.setdefault("type", -1)
    if "temp" in columns and not own and np.ptp(columns["temp"]) < _DRIFT:
        columns["temp"] = np.full(len(columns["temp"]), round(float(np.median(columns["temp"])), 6))
    parts = _parts(table, columns)
    varied = [key for key in LABELS if len({labels.get(key) for labels, _ in parts}) > 1]
    stem = re.sub(r"\s*\[\(\d+\).*\]", "", table.path.stem)  # EasyEXPERT adds a count and the time
    named = facts.pop("device", "") or rf_device_name(Path(f"{stem}.csv"), False)
    for labels, part in parts:
        stated = _labelled(table, labels, int(part["line"][0]))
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
        part = _complete(table, part, said)
        if "vs" in here and "vs" not in part:
            part["vs"] = np.full(len(part["group"]), here["vs"])
        here = {key: value for key, value in here.items() if key not in part and key != "vs"}
        found = _measurements(table, base, part, labels, labels.get("sweep") or mapping.sweep, said)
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


def _facts(table: Table, warnings: list[str]) -> tuple[dict[str, Any], dict[str, str]]:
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


def _notes(table: Table) -> dict[str, str]:
    return {**table.notes, **({"comments": "\n".join(table.comments[:100])} if table.comments else {})}


def _parts(table: Table, columns: Columns) -> list[tuple[dict[str, Any], Columns]]:
    """The rows of each device, measurement and temperature, with those labels. Empty labels are left out."""
    names = [key for key in LABELS if key in columns]
    if not names:
        return [({}, columns)]
    rows: dict[tuple[Any, ...], list[int]] = {}
    values = [[value if value == value else "" for value in columns[key].tolist()] for key in names]
    for row, labels in enumerate(zip(*values, strict=True)):
        rows.setdefault(labels, []).append(row)
    limits.check(table.path, len(rows), _PARTS, "devices and temperatures in a table")
    return [
        (
            {key: value for key, value in zip(names, labels, strict=True) if value != ""},
            {key: column[indices] for key, column in columns.items() if key not in names},
        )
        for labels, indices in rows.items()
    ]


def _labelled(table: Table, labels: dict[str, Any], line: int) -> dict[str, Any]:
    facts = {}
    for key in labels.keys() & {"type", "role", "w", "l", "nf", "m", "temp"}:
        try:
            facts[key] = parse_fact(key, str(labels[key]))
        except PinchoffError as error:
            hint = f", or title the column {key.upper()} (um)" * (key in ("w", "l"))
            raise FileError(table.path, f"column {key}: {error}{hint}", line) from None
    return facts


def _complete(table: Table, part: Columns, warnings: list[str]) -> Columns:
    """Without empty columns, and without the rows that lack a number."""
    part = {key: values[~part["blank"]] for key, values in part.items() if key != "blank"}
    lines = part.pop("line")
    part = {key: values for key, values in part.items() if key == "group" or not np.isnan(values).all()}
    if is_own(table) and part.keys() & {"pin_dbm", "time"}:  # a power sweep keeps its gaps
        return part
    for key in ("ig", "is", "ib"):
        if "id" in part and key in part and np.isnan(part[key]).mean() > 0.5:
            warnings.append(f"{key} is left out: most of its cells hold no reading")
            del part[key]
    bad = np.any([np.isnan(values) for values in part.values()], axis=0)
    if bad.all():
        raise FileError(table.path, "no row has a number in each column", table.header_line)
    if bad.any():
        cause = "an empty cell or an instrument's overflow marker"
        warnings.append(f"rows with {cause} are left out: {bad.sum()}, the first on line {lines[bad].min()}")
    return {key: values[~bad] for key, values in part.items()}


def _measurements(
    table: Table, base: Measurement, columns: Columns, labels: dict[str, Any], sweep: str, warnings: list[str]
) -> tuple[Measurement, ...]:
    """One measurement for each capacitance, for S and for noise, or else one of the currents."""
    group = columns.pop("group")
    power = next((key for key in ("time", "pin_dbm") if key in columns), "")
    sweep = sweep or power or swept(columns)
    if sweep not in columns or not (power or is_own(table) or columns.keys() & set(READINGS)):
        lacking = f"the sweep {sweep}" if sweep not in columns else "a current or a capacitance"
        raise FileError(table.path, f"no column has numbers for {lacking}", table.header_line)
    if "curve" in columns and "sweep" in labels:
        columns["curve"] = np.r_[0, np.cumsum(np.diff(columns["curve"]) != 0)].astype(np.intp)
    else:
        columns = in_curves({"curve": group, **columns}, sweep, warnings)
    shared = {key: values for key, values in columns.items() if key not in (*CAPACITANCES, *S_PARTS, *NOISE)}
    base = replace(base, sweep=sweep, columns=shared, kind=Kind.POWER if power else Kind.IV)
    found = {}
    for key in (key for key in CAPACITANCES if key in columns):
        between = _between(table, key, labels.get("between", ""), sweep, warnings)
        found[key] = replace(base, kind=Kind.CV, columns={**shared, "c": columns[key]}, between=between)
    for tag, kind, names in (("S", Kind.SPARAMETERS, S_PARTS), ("noise", Kind.NOISE, NOISE)):
        if columns.keys() & set(names):
            if missing := [name for name in ("freq", *names) if name not in columns]:
                raise FileError(table.path, f"{tag} needs the columns {', '.join(missing)} too", table.header_line)
            own = {name: columns[name] for name in names}
            if kind is Kind.SPARAMETERS:
                own = {"s": np.column_stack(list(own.values())).view(complex).reshape(-1, 2, 2)}
            found[tag] = replace(base, kind=kind, columns=shared | own)
    if len(found) < 2:
        return tuple(found.values()) or (base,)
    return tuple(replace(each, name=f"{base.name} [{tag}]") for tag, each in found.items())


def _between(table: Table, key: str, stated: str, sweep: str, warnings: list[str]) -> tuple[str, str]:
    if stated:
        if not (found := re.fullmatch(r"([gdsb]+)-([gdsb]+)", stated)):
            raise FileError(table.path, f"column between holds {stated[:40]!r}, and no terminals like g-ds")
        return found[1], found[2]
    if named := CAPACITANCES[key]:
        return named
    between = ("g", "dsb") if sweep in ("vg", "freq") else ("d", "b")
    cause = f"C is taken to lie between {between[0]} and {between[1]}, as {quantity(sweep).label} is swept"
    warnings.append(f"{cause}; a title such as Cgc or Cgb says otherwise")
    return between
