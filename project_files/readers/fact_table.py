"""A table of device facts, as CSV or a workbook. Each row names devices, and says what they are.

device,sa (um),sb (um),wafer,die
8436_3_4,2.5,2.5,7,x0y2
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from core.data.device import INSTANCE_KEYS
from core.data.device_facts import FACT_KEYS
from core.errors import FileError, PinchoffError
from project_files.readers.cells import MISSING, unit_exponent
from project_files.readers.delimited import heading
from project_files.readers.grid import Grid, Row, delimited_grid
from project_files.readers.places import key_of_label
from project_files.readers.reading import parse_fact, shown_fact
from project_files.readers.workbooks import read_grids

_TITLES = {key: key for key in FACT_KEYS}
_TITLES |= dict.fromkeys(("device", "devices", "devicename", "name", "dut", "file"), "device")
_TITLES |= dict.fromkeys(("x", "col", "column"), "die_x") | dict.fromkeys(("y", "row"), "die_y")
_TITLES |= {"width": "w", "length": "l", "fingers": "nf", "polarity": "type"}
_SIZES = ("w", "l", *INSTANCE_KEYS)
_AREAS = ("ad", "as")
_UNIT_SUFFIX = re.compile(r"(.+?)(?: in |[ _/]+)([nuµμm]?m\^?[2²]?)")  # sa_um, SA / um
_HEADER_ROWS = 30  # a title and remarks may stand above the header


@dataclass(frozen=True)
class FactRow:
    """The `facts`, in SI, of the devices whose names hold `text`. It stands on `line`."""

    text: str
    facts: dict[str, Any]
    line: int

    def matches(self, name: str) -> bool:
        """Whether the name holds the text. A number is not cut: `die1` is no part of `die12`."""
        return self._pieces[0] in name and self._expression.search(name) is not None

    @cached_property
    def _pieces(self) -> list[str]:
        return [piece for piece in self.text.split("*") if piece] or [""]

    @cached_property
    def _expression(self) -> re.Pattern[str]:
        """Each piece is matched once and never tried again, so many stars cannot take long."""
        expression = ""
        for piece in self._pieces:
            before = r"(?<!\d)" if piece[:1].isdigit() else ""
            after = r"(?!\d)" if piece[-1:].isdigit() else ""
            expression += f"(?>.*?{before}{re.escape(piece)}{after})"
        return re.compile(f"^{expression}")


@dataclass(frozen=True)
class FactTable:
    """The rows of the table at `path`, and `warnings` about what was left out of it."""

    path: Path
    rows: tuple[FactRow, ...]
    warnings: tuple[str, ...] = ()

    def rows_for(self, *names: str) -> dict[str, FactRow]:
        """By key, the row that gives that fact to the device known by these names.

        Of two rows that differ, the one whose text holds the other's counts, as it is the more
        particular. If neither does, it raises FileError.
        """
        matching = [row for row in self.rows if any(map(row.matches, names))]
        chosen: dict[str, FactRow] = {}
        for row in sorted(matching, key=lambda row: -len(row.text)):
            for key, value in row.facts.items():
                first = chosen.setdefault(key, row)
                is_more_general = row.text != first.text and row.matches(first.text)
                if first.facts[key] != value and not is_more_general:
                    here, there = (shown_fact(key, each.facts[key]) for each in (row, first))
                    cause = f"gives {names[0]} {key}={here}, but line {first.line} gives it {there}"
                    raise FileError(self.path, cause, row.line)
        return chosen

    def remarks(self, names: Iterable[str]) -> list[str]:
        """The table's warnings, and one for the rows that match none of these names."""
        names = list(names)
        idle = [row for row in self.rows if not any(map(row.matches, names))]
        remarks = [f"{self.path}: {warning}" for warning in self.warnings]
        if idle:
            more = f", nor do {len(idle) - 1} more rows" if len(idle) > 1 else ""
            first = f"{idle[0].text!r} on line {idle[0].line}"
            remarks.append(f"{self.path}: {first} matches no device{more}")
        return remarks


class _Column(NamedTuple):
    """A column that is read: its `place` in a row, and the power of ten of its title's unit."""

    place: int
    key: str
    exponent: int


def read_fact_table(path: Path) -> FactTable:
    """Read every sheet that has a column `device` and one of a fact. A bad cell raises FileError."""
    rows: list[FactRow] = []
    warnings: list[str] = []
    for grid in read_grids(path, lambda text: delimited_grid(text, _is_header)):
        start = next((k for k, row in enumerate(grid.rows[:_HEADER_ROWS]) if _is_header(row[1])), None)
        if start is None:
            continue
        header, *body = grid.rows[start:]
        columns = _columns(grid, header, warnings)
        warnings += grid.warnings
        for line, cells in body:
            if len(cells) > len(header[1]) and grid.delimiter == ",":
                advice = 'write a die like x3y4, and put a cell with a comma in "quotes"'
                raise FileError(path, f"the row has more cells than the header; {advice}", line)
            if cells != header[1] and not cells[0].startswith("#"):
                rows.append(_row(grid, columns, line, cells, warnings))
    rows = [row for row in rows if row.facts]
    if not rows:
        example = "a header such as device,sa,sb,wafer,die"
        raise FileError(path, f"holds no device facts: it needs rows under {example}")
    return FactTable(path, tuple(rows), tuple(dict.fromkeys(warnings)))


def _meaning(title: str) -> tuple[str, str]:
    """The key that a title means, or an empty one, and its unit."""
    _, name, unit = heading(title.lstrip("# "))
    for spelled in ((name, unit), *_UNIT_SUFFIX.findall(name)):
        letters = re.sub(r"[\W_]", "", spelled[0].lower())
        if key := _TITLES.get(letters) or key_of_label(letters):
            return key, spelled[1]
    return "", ""


def _is_header(cells: Sequence[str]) -> bool:
    keys = {_meaning(cell)[0] for cell in cells[:200]} - {""}
    return "device" in keys and len(keys) > 1


def _columns(grid: Grid, header: Row, warnings: list[str]) -> list[_Column]:
    line, titles = header
    columns: dict[str, _Column] = {}
    for place, title in enumerate(titles):
        key, unit = _meaning(title)
        if key in columns:
            first = titles[columns[key].place]
            raise FileError(grid.path, f"the columns {first} and {title} both give {key}", line)
        if key:
            columns[key] = _Column(place, key, _exponent(grid, line, key, unit))
        elif title:
            warnings.append(f"the column {title} is no fact of a device, and is left out")
    if ("die_x" in columns) != ("die_y" in columns):
        raise FileError(grid.path, "a die's position needs both die_x and die_y", line)
    return list(columns.values())


def _exponent(grid: Grid, line: int, key: str, unit: str) -> int:
    """The power of ten of a title's unit in SI."""
    try:
        if key in _AREAS:
            return 2 * unit_exponent(unit.rstrip("^2²"), "m")
        if key in ("die_x", "die_y") and unit:
            raise PinchoffError(f"a position is counted in dies, not in {unit}")
        return unit_exponent(unit, "m") if key in _SIZES else 0
    except PinchoffError as error:
        raise FileError(grid.path, f"column {key}: {error}", line) from None


def _row(
    grid: Grid,
    columns: Sequence[_Column],
    line: int,
    cells: Sequence[str],
    warnings: list[str],
) -> FactRow:
    sheet = f"sheet {grid.sheet}: " if grid.sheet else ""
    texts = {}
    for place, key, exponent in columns:
        cell = cells[place].removeprefix("'") if place < len(cells) else ""
        if cell.lower() not in MISSING:
            texts[key] = _as_for_set(key, cell, exponent, grid)
        elif cell.strip("-"):
            warnings.append(f"cells of column {key} that hold {cell} are left out")
    if texts.keys() & {"die_x", "die_y"}:
        texts["die"] = f"{texts.pop('die_x', '')},{texts.pop('die_y', '')}"
    name = texts.pop("device", "")
    if texts and not name:
        raise FileError(grid.path, f"{sheet}the row names no device; * stands for all", line)
    facts = {}
    for key, text in texts.items():
        try:
            facts[key] = parse_fact(key, text)
        except PinchoffError as error:
            is_bare = key in _SIZES and text[-1].isdigit()
            hint = f", or title the column {key} (um)" if is_bare else ""
            raise FileError(grid.path, f"{sheet}column {key}: {error}{hint}", line) from None
    return FactRow(name, facts, line)


def _as_for_set(key: str, cell: str, exponent: int, grid: Grid) -> str:
    """A cell as `parse_fact` takes it. A unit in the cell outranks its title's."""
    if key not in _SIZES:
        is_count = grid.sheet or key in ("die_x", "die_y")  # a workbook may store 7 as 7.0
        return re.sub(r"^([-+]?\d+)\.0+$", r"\1", cell) if is_count else cell
    number = cell.replace(",", ".")
    if bare := re.fullmatch(r"([-+]?[\d.]+)(?:[eE]([-+]?\d{1,3}))?", number):
        return f"{bare[1]}e{int(bare[2] or 0) + exponent}" if exponent else number
    return number
