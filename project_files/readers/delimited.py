"""A table of numbers in CSV, as instruments and spreadsheets save it. What the columns mean is left to the caller."""

import csv
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from core.data.quantities import Array
from core.errors import FileError
from project_files.readers.text import read_lines

_DELIMITERS = ",;\t|"
_PREAMBLE = 200  # lines in which the header is looked for
_COMMENTS = ("#", "!", "//")
_MISSING = frozenset({"", "-", "nan", "na", "n/a", "#n/a", "null", "none"})
_BRACKETED = re.compile(r"(.*?)\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_OVERFLOW = 9.9e37  # what SCPI instruments write for a reading that they could not take


class Heading(NamedTuple):
    """A column's title as written, and split into its name and the unit that it gives in brackets, if any."""

    text: str
    name: str
    unit: str


@dataclass(frozen=True)
class Table:
    """The cells of `rows` are text; `lines` numbers them in the file. `comments` are the other lines with words."""

    path: Path
    delimiter: str
    header_line: int
    headings: tuple[Heading, ...]
    rows: tuple[Sequence[str], ...]
    lines: tuple[int, ...]
    comments: tuple[str, ...]
    warnings: tuple[str, ...]

    def numbers(self, column: int) -> Array:
        """A column, with NaN for an empty cell or a failed reading. A comma in a number is its decimal mark."""
        title, values = self.headings[column].text, []
        cells = [row[column] if column < len(row) else "" for row in self.rows]
        # Between commas, "1,234" in quotes is as likely a thousand.
        grouped = [cell for cell in cells if "," in cell]
        doubtful = self.delimiter == "," and all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) for cell in grouped)
        for cell, line in zip(cells, self.lines, strict=True):
            text = cell.replace(",", ".")
            if "," in cell and (doubtful or any("." in other for other in cells)):
                cause = f"the comma of {cell!r} in column {title} may part thousands or decimals; use a decimal point"
                raise FileError(self.path, cause, line)
            if text.lower() in _MISSING:
                values.append(math.nan)
            elif _NUMBER.fullmatch(text):
                values.append(float(text) if abs(float(text)) < _OVERFLOW else math.nan)
            else:
                raise FileError(self.path, f"{cell!r} in column {title} is not a number", line)
        return np.array(values)


def read_table(path: Path, is_header: Callable[[Sequence[Heading]], bool]) -> Table | None:
    """The table under the first line that `is_header` takes, with any delimiter; None if there is no such line.

    Titles above it, comments, empty rows and repeats of the header are passed over. A row of units may follow it.
    """
    lines, warnings = read_lines(path)
    for index, line in enumerate(lines[:_PREAMBLE]):
        for delimiter in _DELIMITERS:
            titles = _cells(path, line.lstrip("#!/ "), delimiter, index + 1) if delimiter in line else []
            if titles and is_header([_heading(title) for title in titles]):
                return _table(path, lines, index, delimiter, titles, warnings)
    return None


def _cells(path: Path, line: str, delimiter: str, number: int) -> list[str]:
    """Without the empty cells that end it."""
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error as error:
        raise FileError(path, f"is not CSV: {error}", number) from error
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _heading(title: str) -> Heading:
    found = _BRACKETED.fullmatch(title)
    return Heading(title, found[1], found[2].strip()) if found else Heading(title, title, "")


def _table(path: Path, lines: list[str], header: int, delimiter: str, titles: list[str], warnings: list[str]) -> Table:
    headings = [_heading(title) for title in titles]
    comments = [" ".join(_cells(path, line, delimiter, k + 1)) for k, line in enumerate(lines[:header])]
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(lines[header + 1 :], header + 2):
        cells = _cells(path, line, delimiter, number)
        if not cells or cells == titles:
            continue
        if cells[0].startswith(_COMMENTS) and cells[0].lower() not in _MISSING:
            comments.append(line)
        elif len(cells) > len(titles):
            raise FileError(path, f"the row has {len(cells)} cells, and the header {len(titles)}", number)
        elif number == header + 2 and not any(re.search(r"\d", cell) for cell in cells):
            for k, unit in enumerate(cells):
                headings[k] = headings[k]._replace(unit=headings[k].unit or unit.strip("()[]{}"))
        else:
            rows[number] = cells
    if not rows:
        raise FileError(path, "there are no rows under the header", header + 1)
    words = tuple(text.lstrip("#!/ ") for text in comments if text)
    return Table(
        path, delimiter, header + 1, tuple(headings), tuple(rows.values()), tuple(rows), words, tuple(warnings)
    )
