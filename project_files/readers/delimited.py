"""A table of numbers under its titles and units. What the columns mean is left to the caller."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.data.quantities import Array
from core.errors import FileError, PinchoffError
from project_files.readers import table_rows
from project_files.readers.cells import MISSING, cell_value, plain_values, without_status
from project_files.readers.grid import Grid, Row, is_number, text_grid
from project_files.readers.statements import device_in, statements_in
from project_files.readers.table_rows import COMMENT_MARKS, NUMBER_STARTS, comment_of

PREAMBLE = 500  # rows in which the header is looked for
_BRACKETED = re.compile(r"(.*?)\s?[(\[{]([^()\[\]{}]*)[)\]}]")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_TITLE_LENGTH = 200
_SUBTITLES = 6  # rows of units and remarks under the titles; Origin writes two to four


class Heading(NamedTuple):
    """A column's title as written, and split into its name and any unit that it has in brackets."""

    text: str
    name: str
    unit: str


@dataclass(frozen=True)
class Table:
    """The cells of `rows` are text; `lines` numbers them in the file.

    `comments` are the other lines with words. For each, `places` counts the rows before it, and
    `comment_lines` gives its line. `above` is a row beside the titles that may label the columns.
    An instrument's layout adds `notes`, and what its header has `stated`, by the keys of
    `statements`. `block` counts from 1 in a sheet or file that holds several tables, and
    `inherited` are the comments of those above it. A `captioned` block names its reading in a
    cell of its own, as a report does.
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
    comment_lines: tuple[int, ...] = ()
    block: int = 0
    inherited: tuple[str, ...] = ()
    captioned: bool = False
    simulated: bool = False

    def texts(self, column: int) -> list[str]:
        """A column's cells."""
        return [row[column] if column < len(row) else "" for row in self.rows]

    def with_cells(self, column: int, cells: Sequence[str]) -> "Table":
        """The table with these cells in a column, which may be one past its last."""
        rows = tuple(
            [*row[:column], *[""] * (column - len(row)), cell, *row[column + 1 :]]
            for row, cell in zip(self.rows, cells, strict=True)
        )
        return replace(self, rows=rows)

    def numbers(self, column: int, unit: str = "", exponent: int = 0) -> Array:
        """A column times 10**exponent, with NaN for an empty cell or a failed reading.

        A comma in a number is its decimal mark. Given the SI `unit`, a cell may have its own, as
        -88.9 nA has.
        """
        cells, (title, _, title_unit) = self.texts(column), self.headings[column]
        with suppress(ValueError):
            return plain_values(cells, exponent)
        self._check_commas(cells, title)
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                text = cell if unit else cell.removesuffix(title_unit)
                values[index] = cell_value(text, unit, exponent)
            except PinchoffError:
                wanted = f"a number in {unit}" if unit else "a number"
                cause = f"{cell[:40]!r} in column {title} is not {wanted}"
                raise FileError(self.path, cause, self.lines[index]) from None
        return values

    def flags(self, column: int) -> NDArray[np.bool_]:
        """Where a column's cells carry an SMU's flag, as for compliance. Shaped (rows,)."""
        cells = self.texts(column)
        text = "".join(cells)
        if not any(letter in text for letter in "CTXVGS*"):
            return np.zeros(len(cells), dtype=bool)
        return np.array([without_status(cell)[1] for cell in cells])

    def _check_commas(self, cells: Sequence[str], title: str) -> None:
        """1,234 is as likely a thousand, unless semicolons or a cell such as 0,5 show the custom."""
        grouped = [cell for cell in cells if "," in cell]
        if not grouped:
            return
        sample = (cell for row in self.rows[:1000] for cell in row if "," in cell and is_number(cell))
        doubtful = self.delimiter != ";" and all(map(_THOUSANDS.fullmatch, chain(grouped, sample)))
        if doubtful or any("." in cell for cell in cells):
            cause = f"the comma of {grouped[0][:40]!r} in column {title} may part thousands or decimals"
            line = self.lines[cells.index(grouped[0])]
            raise FileError(self.path, f"{cause}; use a decimal point", line)


def read_table(path: Path, is_header: Callable[[Sequence[Heading]], bool]) -> Table | None:
    """The table under the first line that `is_header` takes; None if there is no such line."""
    grid = text_grid(path)
    for index in range(min(len(grid.rows), PREAMBLE)):
        if is_header(headings_at(grid, index)):
            return table_at(grid, index)
    return None


def heading(title: str) -> Heading:
    """A title, with its white space made plain."""
    title = " ".join(title[:_TITLE_LENGTH].split())
    if bracketed := _BRACKETED.fullmatch(title):
        return Heading(title, bracketed[1], bracketed[2].strip())
    return Heading(title, title, "")


def headings_at(grid: Grid, index: int) -> list[Heading]:
    """A row as a header, which may be marked as a comment."""
    first, *others = grid.rows[index][1]
    first = first.lstrip("#!/%* ")
    is_only_a_mark = not first and grid.delimiter == " "
    return [heading(title) for title in (others if is_only_a_mark else [first, *others])]


def table_at(grid: Grid, index: int) -> Table:
    """The table under the row at `index`.

    Rows of units and remarks may follow the titles. Comments, labels between blocks, repeats of the
    header, summary rows and a footer are no rows of the table.
    """
    header_line, headings = grid.rows[index][0], headings_at(grid, index)
    subtitles = _subtitles(grid, index, len(headings))
    header_end = index + 1 + len(subtitles)
    headings, remarks = _with_units(headings, subtitles, grid.delimiter)
    body = _Body(grid, headings, [cells for _, cells in grid.rows[index:header_end]])
    for number, cells in [*table_rows.paired(grid.rows[:index]), *remarks]:
        body.add_comment(number, cells)
    above = grid.rows[index - 1][1] if index else []
    for _, cells in remarks:  # Origin has each curve's bias under its title
        if sum("=" in cell for cell in cells) > 1:
            above = cells
    warnings = list(grid.warnings)
    numeric = [line for line, cells in grid.rows[:index] if cells[1:] and all(map(is_number, cells))]
    if len(numeric) > 2:  # fewer may be the values of settings
        cause = f"{len(numeric)} rows of numbers from line {numeric[0]} stand over the titles"
        warnings.append(f"{cause}, and are left out; a mapping's header line can read them")
    if table_rows.has_untitled_index(grid.rows[header_end:], len(headings), grid.delimiter):
        headings.insert(0, heading(""))
        warnings.append("the first column counts the rows and has no title: it is left out")
    body.read(grid.rows[header_end:])
    if not body.rows:
        raise FileError(grid.path, "there are no rows under the header", header_line)
    return Table(
        grid.path,
        grid.delimiter,
        header_line,
        tuple(headings),
        tuple(body.rows.values()),
        tuple(body.rows),
        tuple(body.comments),
        tuple(dict.fromkeys([*warnings, *body.warnings()])),
        tuple(body.places),
        above,
        grid.sheet,
        comment_lines=tuple(body.comment_lines),
    )


def _subtitles(grid: Grid, index: int, width: int) -> list[Row]:
    """The rows without numbers between the titles and the first readings."""
    subtitles = []
    for number, cells in grid.rows[index + 1 : index + 1 + _SUBTITLES]:
        is_empty_reading = MISSING.issuperset(map(str.lower, cells))
        if any(map(is_number, cells)) or is_empty_reading or cells[0][:1].isdigit():
            break
        if len(cells) > width + 1 or (len(cells) == 1 and "=" in cells[0]):
            break
        subtitles.append((number, cells))
    return subtitles


def _with_units(
    headings: list[Heading],
    subtitles: Sequence[Row],
    delimiter: str,
) -> tuple[list[Heading], list[Row]]:
    """The headings with the units of the first subtitle that has any, and the other subtitles."""
    for position, (_, cells) in enumerate(subtitles):
        if delimiter == " " and cells[0] in COMMENT_MARKS:
            cells = cells[1:]
        if re.fullmatch(r"(?i)\W*units?:?", cells[0] if cells else ""):
            cells = ["", *cells[1:]] if len(cells) <= len(headings) else cells[1:]
        is_prose = delimiter == " " and len(cells) != len(headings) and not table_rows.is_units(cells)
        if len(cells) <= len(headings) and any(map(table_rows.is_unit, cells)) and not is_prose:
            units = [cell.strip("()[]{}#! ").rstrip("-") for cell in cells]
            units += [""] * (len(headings) - len(units))
            pairs = zip(headings, units, strict=True)
            headings = [each._replace(unit=each.unit or unit) for each, unit in pairs]
            return headings, [*subtitles[:position], *subtitles[position + 1 :]]
    return headings, list(subtitles)


class _Body:
    """Sorts the lines under a header into rows, by line number, and comments."""

    def __init__(self, grid: Grid, headings: Sequence[Heading], header: list[list[str]]) -> None:
        self._grid, self._headings, self._header = grid, headings, header
        # In a column of names, a name may start with any sign and be any word.
        self._named = bool(headings) and headings[0].text.lower() in ("device", "dut")
        self._numbered = False  # whether the rows start with a number
        self._summaries: list[int] = []
        self._texts: list[int] = []
        self.rows: dict[int, list[str]] = {}
        self.comments: list[str] = []
        self.places: list[int] = []
        self.comment_lines: list[int] = []

    def add_comment(self, number: int, cells: Sequence[str]) -> None:
        self.comments.append(comment_of(cells, self._grid.delimiter))
        self.places.append(len(self.rows))
        self.comment_lines.append(number)

    def read(self, rows: Sequence[Row]) -> None:
        width = len(self._headings)
        leads = [table_rows.first_filled(cells) for _, cells in rows[:_SUBTITLES]]
        self._numbered = any(lead[:1] in NUMBER_STARTS or is_number(lead) for lead in leads)
        starts = ((number, table_rows.first_filled(cells)) for number, cells in reversed(rows))
        last_reading = next((number for number, first in starts if is_number(first)), 0)
        summaries = {} if self._named else table_rows.closing_summaries(rows)
        for number, cells in rows:
            if number in summaries:
                self._summaries.append(number)
                continue
            first = cells[0]
            is_plain = first[:1] in NUMBER_STARTS and first[-1].isdigit() and "=" not in first
            if (is_plain and len(cells) > 1) or not self._took_as_text(number, cells, number > last_reading):
                self.rows[number] = cells if len(cells) <= width else self._fitted(number, cells)

    def warnings(self) -> list[str]:
        passed = {"summary rows, such as a mean,": self._summaries, "lines of text among the rows": self._texts}
        return [
            f"{what} are passed over: {len(lines)}, the first on line {lines[0]}"
            for what, lines in passed.items()
            if lines
        ]

    def _took_as_text(self, number: int, cells: list[str], in_footer: bool) -> bool:
        if cells in self._header:
            return True
        if self._named and len(cells) > 2:
            return False
        if cells[0].startswith(COMMENT_MARKS) and cells[0].lower() not in MISSING:
            self.add_comment(number, cells)
            return True
        if self.rows and table_rows.is_summary(cells):
            self._summaries.append(number)
            return True
        if len(cells) > 1 and table_rows.is_units(cells) and not in_footer:
            cause = "the units change within the table; give each block its own titles and units"
            raise FileError(self._grid.path, cause, number)
        if not table_rows.is_remark(cells, self._grid.delimiter):
            if not (self._numbered and table_rows.is_wordy(table_rows.first_filled(cells))):
                return False
            if not (in_footer or table_rows.is_setting(cells, len(self._headings))):
                return False
        self.add_comment(number, cells)
        comment = self.comments[-1]
        is_label = ("=" in comment and len(cells) != len(self._headings)) or device_in(comment)
        if not is_label and any(map(str.isalnum, comment)) and not any(statements_in(comment, [])):
            self._texts.append(number)
        return True

    def _fitted(self, number: int, cells: list[str]) -> list[str]:
        width = len(self._headings)
        joined = table_rows.fitted(cells, width)
        if len(joined) <= width:
            return joined
        cause = f"the row has {len(cells)} cells, and the header {width}"
        if self._grid.delimiter == ",":
            cause += "; with decimal commas, part the cells by semicolons"
        raise FileError(self._grid.path, cause, number)
