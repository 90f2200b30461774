"""A table of numbers, as instruments and spreadsheets save it. What the columns mean is left to the caller."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from core.data.quantities import Array
from core.data.units import parse_value
from core.errors import FileError, PinchoffError
from project_files.readers.grid import Grid, is_number, text_grid

PREAMBLE = 500  # rows in which the header is looked for
_COMMENTS = ("#", "!", "//", "%", "*")
_MISSING = frozenset(
    {"", "-", "--", "---", "nan", "na", "n/a", "#n/a", "null", "none", "inf", "+inf", "-inf", "overflow", "ovf"}
    | {"#ref", "#ref!", "#div/0!", "#value!", "#num!"}
)
_BRACKETED = re.compile(r"(.*?)\s?[(\[{]([^()\[\]{}]*)[)\]}]")
_NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?)\s*(\D*)")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_UNIT_CELL = re.compile(r"[(\[{]?(?:[a-zµμ]?(?:[avfswm]|hz)|dB[mcw]?|%|(?:°|deg)? ?[ck]|ohm|Ω|-|)[)\]}]?", re.I)
_OVERFLOW = 1e22  # a reading that failed is 9.91e37 in SCPI, 199.999e99 on a B1500, and from 1e22 on a 4200
_TITLE_LENGTH = 200


class Heading(NamedTuple):
    """A column's title as written, and split into its name and the unit that it gives in brackets, if any."""

    text: str
    name: str
    unit: str


@dataclass(frozen=True)
class Table:
    """The cells of `rows` are text; `lines` numbers them in the file. `comments` are the other lines with words.

    `places` counts the rows before each comment. `above` is the row over the header, which may label its columns.
    An instrument's layout adds `notes`, and what its header has `stated`, by the keys of `statements`.
    """

    path: Path
    delimiter: str
    header_line: int
    headings: tuple[Heading, ...]
    rows: tuple[Sequence[str], ...]
    lines: tuple[int, ...]
    comments: tuple[str, ...]
    warnings: tuple[str, ...]
    places: tuple[int, ...] = ()
    above: Sequence[str] = ()
    sheet: str = ""
    instrument: str = ""
    stated: Mapping[str, str] = field(default_factory=dict)
    notes: Mapping[str, str] = field(default_factory=dict)

    def texts(self, column: int) -> list[str]:
        """A column's cells."""
        return [row[column] if column < len(row) else "" for row in self.rows]

    def numbers(self, column: int, unit: str = "", exponent: int = 0) -> Array:
        """A column times 10**exponent, with NaN for an empty cell or a failed reading.

        A comma in a number is its decimal mark. Given the SI `unit`, a cell may have its own, as -88.9 nA has.
        """
        cells = self.texts(column)
        if not exponent and "_" not in "".join(cells):
            with suppress(ValueError):
                values = np.array(list(map(float, cells)))
                return np.where(abs(values) < _OVERFLOW, values, np.nan)
        title, grouped = self.headings[column].text, [cell for cell in cells if "," in cell]
        # 1,234 is as likely a thousand, unless semicolons or a cell such as 0,5 show the convention.
        sample = (cell for row in self.rows[:1000] for cell in row if "," in cell and is_number(cell))
        doubtful = bool(grouped) and self.delimiter != ";" and all(map(_THOUSANDS.fullmatch, chain(grouped, sample)))
        if grouped and (doubtful or any("." in cell for cell in cells)):
            cause = f"the comma of {grouped[0][:40]!r} in column {title} may part thousands or decimals"
            raise FileError(self.path, f"{cause}; use a decimal point", self.lines[cells.index(grouped[0])])
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                values[index] = _value(cell if unit else cell.removesuffix(self.headings[column].unit), unit, exponent)
            except PinchoffError:
                cause = f"{cell[:40]!r} in column {title} is not a number{f' in {unit}' if unit else ''}"
                raise FileError(self.path, cause, self.lines[index]) from None
        return values


def _value(cell: str, unit: str, exponent: int) -> float:
    if cell.lower() in _MISSING:
        return math.nan
    found = _NUMBER.fullmatch(cell.replace(",", ".").removeprefix("'")) if len(cell) < 64 else None
    if not found or (found[2] and not unit):
        raise PinchoffError(cell)
    digits, _, power = found[1].lower().replace("d", "e").partition("e")
    if not abs(float(f"{digits}e{power or 0}")) < _OVERFLOW:
        return math.nan
    return float(f"{digits}e{int(power or 0) + (unit_exponent(found[2], unit) if found[2] else exponent)}")


def unit_exponent(written: str, unit: str) -> int:
    """The power of ten of `written` in the SI `unit`: -3 for mA, and for MA, since titles come in capitals."""
    lower = written.lower().strip()
    if lower in ("", unit.lower(), *{"V": ("volt", "volts"), "A": ("amp", "amps", "ampere")}.get(unit, ())):
        return 0
    prefix = lower.removesuffix(unit.lower())
    if unit == "Hz":
        prefix = prefix.upper()
    if len(prefix) != 1 or not prefix.isalpha() or (prefix == lower and prefix in "af"):  # A and F are units
        raise PinchoffError(f"{written!r} is not a unit like {unit} or m{unit}")
    return round(math.log10(parse_value(f"1{prefix}")))


def read_table(path: Path, is_header: Callable[[Sequence[Heading]], bool]) -> Table | None:
    """The table under the first line that `is_header` takes, with any delimiter; None if there is no such line."""
    grid = text_grid(path)
    found = (index for index in range(min(len(grid.rows), PREAMBLE)) if is_header(headings_at(grid, index)))
    return next((table_at(grid, index) for index in found), None)


def heading(title: str) -> Heading:
    """A title, with its white space made plain."""
    title = " ".join(title[:_TITLE_LENGTH].split())
    found = _BRACKETED.fullmatch(title)
    return Heading(title, found[1], found[2].strip()) if found else Heading(title, title, "")


def headings_at(grid: Grid, index: int) -> list[Heading]:
    """A row as a header, which may be marked as a comment."""
    first, *others = grid.rows[index][1]
    first = first.lstrip("#!/%* ")
    return [heading(title) for title in ([first] if first or grid.delimiter != " " else []) + others]


def is_units(cells: Sequence[str]) -> bool:
    """Whether a row holds only units."""
    return all(_UNIT_CELL.fullmatch(cell.lstrip("#! ")) for cell in cells) and not _MISSING.issuperset(cells)


def table_at(grid: Grid, index: int) -> Table:
    """The table under the row at `index`.

    Titles above it, comments, empty rows and repeats of the header are passed over. A row of units may follow it.
    """
    (header_line, titles), headings = grid.rows[index], headings_at(grid, index)
    comments = [(0, _comment(cells, grid.delimiter)) for _, cells in grid.rows[:index]]
    named_rows = bool(headings) and headings[0].text.lower() == "device"  # a name may start with any sign
    rows: dict[int, list[str]] = {}
    warnings, units = list(grid.warnings), None
    for number, cells in grid.rows[index + 1 :]:
        first = cells[0]
        if cells in (titles, units):
            continue
        if not rows and units is None and len(cells) <= len(headings) and is_units(cells):
            units = cells
            for k, unit in enumerate(cells):
                headings[k] = headings[k]._replace(unit=headings[k].unit or unit.strip("()[]{}#!- "))
        elif first.startswith(_COMMENTS) and first.lower() not in _MISSING and not (named_rows and len(cells) > 2):
            comments.append((len(rows), _comment(cells, grid.delimiter)))
        elif first and not first[0].isdigit() and _is_remark(cells, grid.delimiter):
            comments.append((len(rows), _comment(cells, grid.delimiter)))
            if "=" not in comments[-1][1] and any(map(str.isalnum, first)):
                warnings.append("lines of text among the rows are passed over")
        elif len(cells) > len(headings):
            hint = "; with decimal commas, part the cells by semicolons" * (grid.delimiter == ",")
            raise FileError(grid.path, f"the row has {len(cells)} cells, and the header {len(headings)}{hint}", number)
        else:
            rows[number] = cells
    if not rows:
        raise FileError(grid.path, "there are no rows under the header", header_line)
    return Table(
        grid.path,
        grid.delimiter,
        header_line,
        tuple(headings),
        tuple(rows.values()),
        tuple(rows),
        tuple(text for _, text in comments),
        tuple(dict.fromkeys(warnings)),
        tuple(place for place, _ in comments),
        grid.rows[index - 1][1] if index else (),
        grid.sheet,
    )


def _is_remark(cells: Sequence[str], delimiter: str) -> bool:
    """A line such as `Vg = 0.6 V` or `End of data`. A second header has several cells, and is not passed over."""
    if is_number(cells[0]) or cells[0].lower() in _MISSING:
        return False
    worded = delimiter == " " and not any(map(is_number, cells)) and not re.match(r"(?i)[vi][gdsb]", cells[0])
    return len(cells) == 1 or worded or all("=" in cell for cell in cells if cell)


def _comment(cells: Sequence[str], delimiter: str) -> str:
    """The row as text. A name beside its value, as `Temp,27` is, becomes a statement."""
    filled = [cell[:2000] for cell in cells if cell]
    if len(filled) in (2, 3) and not is_number(filled[0]) and is_number(filled[1]) and "=" not in filled[0]:
        filled = [f"{filled[0].rstrip(':')} = {' '.join(filled[1:])}"]
    text = " ".join(filled).lstrip("#!/%* ")
    return text if delimiter == "," else re.sub(r"(?<=\d),(?=\d)", ".", text)
