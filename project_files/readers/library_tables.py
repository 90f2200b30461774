"""A library's tables: the targets of a process, and figures by die or by pair."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import TypeVar

from core.errors import FileError, PinchoffError
from core.library.probes import RULES, THRESHOLDS, is_relative
from core.library.targets import check_probe, check_target, check_value, merged
from core.project.specification import Probe, Readings, Target
from project_files.readers.cells import cell_value
from project_files.readers.delimited import PREAMBLE, headings_at
from project_files.readers.grid import Grid, is_number
from project_files.readers.workbooks import read_grids

PROBE_COLUMNS = ("type", "figure", "w", "l")
LIMIT_COLUMNS = ("min", "target", "max")
CONDITION_COLUMNS = ("temp", "vd", "vg", "current")
_PLACE_COLUMNS = ("lot", "wafer", "die", "pair")
_READING_COLUMNS = ("value", "difference")
_UNITS = {"w": "m", "l": "m", "temp": "C", "vd": "V", "vg": "V", "current": "A"}
_ALIASES = {
    "minimum": "min",
    "maximum": "max",
    "typ": "target",
    "typical": "target",
    "temperature": "temp",
    "vds": "vd",
    "vgs": "vg",
}
_EMPTY = ("", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "n/a", "na", "nan", "none", "null")
_TYPE = re.compile(r"([np])-?(mos|mosfet|fet|ch|type)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")

Cells = Mapping[str, str]
"""A row's texts by column. A number may carry a prefix and a unit."""
Parsed = TypeVar("Parsed")


def read_targets(path: Path, warn: Callable[[str], None]) -> tuple[Target, ...]:
    """The rows of a CSV file or a workbook. FileError names the line at fault."""
    numbered = list(_rows(path, LIMIT_COLUMNS, (), target_of, warn))
    first_lines: dict[Probe, int] = {}
    for index, (line, target) in enumerate(numbered):
        first = first_lines.setdefault(target.probe, line)
        try:
            merged([each for _, each in numbered[: index + 1] if each.probe == target.probe])
        except PinchoffError as error:
            raise FileError(path, f"{error} (see line {first})", line) from None
    return tuple(target for _, target in numbered)


def read_readings(paths: Sequence[Path], warn: Callable[[str], None]) -> tuple[Readings, ...]:
    """The figures by die and by pair that these files hold together."""
    values: defaultdict[Probe, list[tuple[str, str, float]]] = defaultdict(list)
    differences: defaultdict[Probe, list[float]] = defaultdict(list)
    for path in paths:
        empty = []
        for line, (probe, die, pair, value, difference) in _rows(
            path, _READING_COLUMNS, _PLACE_COLUMNS, _reading, warn
        ):
            if value is not None:
                values[probe].append((die, pair, value))
            if difference is not None:
                differences[probe].append(difference)
            if value is None and difference is None:
                empty.append(line)
        if empty:
            warn(f"{path}: rows without a value are passed over: {len(empty)}, the first on line {empty[0]}")
    readings = []
    for probe in dict.fromkeys([*values, *differences]):
        dies, pairs, own = zip(*values[probe], strict=True) if values[probe] else ((), (), ())
        readings.append(Readings(probe, dies, pairs, own, tuple(differences[probe])))
    return tuple(readings)


def target_of(cells: Cells) -> Target:
    """One row of targets. PinchoffError says what is wrong with it."""
    probe = probe_of(cells)
    unit = RULES[probe.figure].figure.unit
    target = Target(probe, *(_number(cells, column, unit) for column in LIMIT_COLUMNS))
    check_target(target)
    return target


def _reading(cells: Cells) -> tuple[Probe, str, str, float | None, float | None]:
    probe = probe_of(cells)
    unit, is_ratio = RULES[probe.figure].figure.unit, is_relative(probe.figure)
    value, difference = (
        _number(cells, "value", unit),
        _number(cells, "difference", "%" if is_ratio else unit),
    )
    if value is not None:
        check_value(probe.figure, value)
        if not (cells.get("die") or cells.get("pair")):
            raise PinchoffError("a value needs its die, or its pair")
        if probe.figure in THRESHOLDS and probe.polarity < 0 and value < 0:
            raise PinchoffError(f"{probe.figure} = {value:g} is negative; give the magnitudes of a pMOS")
    if difference is not None and not abs(difference) < 1:
        meant = "a fraction of the pair's mean, or in %" if is_ratio else f"in {unit}"
        raise PinchoffError(f"difference = {difference:g} is too large; give it as {meant}")
    # A program that has held whole numbers as reals writes die 7 as 7.0.
    die = "/".join(cells.get(column, "").removesuffix(".0") for column in ("lot", "wafer", "die"))
    return probe, die, cells.get("pair", ""), value, difference


def probe_of(cells: Cells) -> Probe:
    """The figure, the size and the conditions of a row."""
    kind = _TYPE.fullmatch(cells["type"].lower())
    if not kind:
        raise PinchoffError(f"the type {cells['type'][:40]!r} is neither n nor p")
    w, l, *conditions = (_number(cells, column, _UNITS[column]) for column in ("w", "l", *CONDITION_COLUMNS))
    if w is None or l is None:
        raise PinchoffError("the row needs both w and l")
    probe = Probe(1 if kind[1] == "n" else -1, cells["figure"].lower()[:40], w, l, *conditions)
    check_probe(probe)
    return probe


def _number(cells: Cells, column: str, unit: str) -> float | None:
    """In SI, or None for an empty cell. With the unit "%", a number with that sign is a fraction."""
    cell = cells.get(column, "").replace("°", "").replace("degC", "C")
    if cell.lower() in _EMPTY:
        return None
    try:
        if unit == "%":
            value = cell_value(cell.removesuffix("%").strip(), "", -2 if cell.endswith("%") else 0)
        else:
            value = cell_value(cell, unit, 0)
    except PinchoffError:
        value = math.nan
    if math.isnan(value):
        wanted = f"a number in {unit}" if unit.strip("%") else "a number"
        raise PinchoffError(f"{cell[:40]!r} in column {column} is not {wanted}")
    return value


def _rows(
    path: Path,
    one_of: Sequence[str],
    optional: Collection[str],
    parse: Callable[[Cells], Parsed],
    warn: Callable[[str], None],
) -> Iterator[tuple[int, Parsed]]:
    """Each row with its line, from every sheet whose header has a probe and `one_of` some columns."""
    known, count = {*PROBE_COLUMNS, *CONDITION_COLUMNS, *one_of, *optional}, 0
    headers = [(grid, _header(grid, one_of)) for grid in read_grids(path)]
    tables = [(grid, index) for grid, index in headers if index is not None]
    if not tables:
        wanted = f"{', '.join(PROBE_COLUMNS)}, and {' or '.join(one_of)}"
        raise FileError(path, f"has no header with the columns {wanted}")
    for grid, index in tables:
        header_line, header = grid.rows[index]
        names, units = _names(grid, index), [each.unit for each in headings_at(grid, index)]
        if twice := [name for name in names if name in known and names.count(name) > 1]:
            raise FileError(path, f"the column {twice[0]} stands twice", header_line)
        if unknown := [name for name in names if name and name not in known]:
            warn(f"{path}: these columns are not used: {', '.join(unknown)}")
        for text in grid.warnings:
            warn(f"{path}: {text}")
        for line, row in grid.rows[index + 1 :]:
            if row == header or row[0].startswith("#"):
                continue
            if line == grid.rows[index + 1][0] and _is_units(row, names):
                units = [own or cell.strip("()[]") for own, cell in zip_longest(units, row, fillvalue="")]
                continue
            if len(row) == 1:
                warn(f"{path}, line {line}: this is no row of the table, and is passed over")
                continue
            try:
                if len(row) > len(names) or (grid.delimiter == " " and len(row) < len(names)):
                    raise PinchoffError(f"the row has {len(row)} cells, and the header {len(names)}")
                columns = zip(names, units, row, strict=False)
                cells = {name: _with_unit(name, unit, cell, grid) for name, unit, cell in columns if name in known}
                yield line, parse(dict.fromkeys(PROBE_COLUMNS, "") | cells)
            except PinchoffError as error:
                raise FileError(path, str(error), line) from None
            count += 1
    if not count:
        raise FileError(path, "there are no rows under the header")


def _is_units(row: Sequence[str], names: Sequence[str]) -> bool:
    """Whether the row under the titles holds their units: it has no number, and names no figure."""
    figure = dict(zip(names, row, strict=False)).get("figure", "").lower()
    return len(row) > 1 and figure not in RULES and not any(map(is_number, row))


def _header(grid: Grid, one_of: Sequence[str]) -> int | None:
    for index in range(min(len(grid.rows), PREAMBLE)):
        names = set(_names(grid, index))
        if names.issuperset(PROBE_COLUMNS) and names.intersection(one_of):
            return index
    return None


def _names(grid: Grid, index: int) -> list[str]:
    names = (each.name.lower().strip() for each in headings_at(grid, index))
    return [_ALIASES.get(name, name) for name in names]


def _with_unit(column: str, unit: str, cell: str, grid: Grid) -> str:
    """The cell, with the unit from its column's title unless it has its own."""
    cell = cell.removeprefix("'")
    if column in ("type", "figure", *_PLACE_COLUMNS) or cell.lower() in _EMPTY:
        return cell
    if grid.delimiter != ";" and _THOUSANDS.fullmatch(cell):
        raise PinchoffError(f"the comma of {cell!r} in column {column} may part thousands or decimals")
    return f"{cell} {unit}" if unit not in ("", "-", "SI") and cell[-1].isdigit() else cell
