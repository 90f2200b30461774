"""A text file or a worksheet as rows of cells, before anything is known about their meaning."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from core.errors import FileError
from project_files.readers import limits
from project_files.readers.text import read_lines

_UNIT = r"(?:[afpnuµμmkKMG]?(?:[AVFSsWm]|Hz)|°?[CK]|[afpnuµμk])"
_NUMERIC = re.compile(rf"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?\s?(?i:{_UNIT})?")
# Between spaces, a unit or an `= value` belongs to the word before it.
_WORD = re.compile(
    rf'"[^"]*"|[-+.,\d][-+.,\deE]*+ {_UNIT}(?!\S)'
    r"|[^\s=]++(?: ?= ?\S++(?: m?V(?!\S))?)?(?: ?[(\[][^()\[\]]{0,40}[)\]])*|\S+"
)
_DELIMITERS = "\t;|, "
_SAMPLE = 400  # lines from which the delimiter is found


@dataclass(frozen=True)
class Grid:
    """`rows` are (line number, cells), without empty rows and the empty cells that end a row."""

    path: Path
    rows: Sequence[tuple[int, list[str]]]
    delimiter: str = ""
    sheet: str = ""
    warnings: tuple[str, ...] = ()


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with or without a unit."""
    return len(cell) < 64 and _NUMERIC.fullmatch(cell) is not None


def trimmed(cells: Sequence[str]) -> list[str]:
    """The cells without their padding, and without the empty ones at the end."""
    kept = [cell.strip() for cell in cells]
    while kept and not kept[-1]:
        kept.pop()
    return kept


def text_grid(path: Path) -> Grid:
    """The file, split at the delimiter under which most of it is numbers."""
    lines, warnings = read_lines(path)
    limits.check(path, max(map(len, lines)), limits.LINE_LENGTH, "characters in a line")
    limits.check(path, len(lines) - lines.count("") - _SAMPLE, limits.POINTS, "rows")
    sample = [line[:2000] for line in lines[:: len(lines) // _SAMPLE + 1] + lines[:20] if line.strip()]
    delimiter = max(_DELIMITERS, key=lambda each: _score(sample, each))
    if delimiter == " ":
        rows = _spaced(path, lines)
    else:
        limits.check(path, sum(line.count(delimiter) for line in lines), limits.CELLS, "cells")
        try:
            rows = list(_records(lines, delimiter))
        except csv.Error:  # a stray quote in a title must not swallow the lines below it
            rows = [(number, _cells(path, line, delimiter, number)) for number, line in enumerate(lines, 1) if line]
    rows = [row for row in rows if row[1]]
    limits.check(path, max((len(cells) for _, cells in rows), default=0), limits.COLUMNS, "columns")
    return Grid(path, rows, delimiter, warnings=tuple(warnings))


def _score(sample: Sequence[str], delimiter: str) -> tuple[float, int]:
    """How many lines are numbers; without any, how many hold the delimiter."""
    total = 0.0
    holding = [line for line in sample if delimiter in line]
    for line in holding:
        cells = _WORD.findall(line) if delimiter == " " else next(csv.reader([line], delimiter=delimiter))
        filled = [text for cell in cells if (text := cell.strip().strip('"'))]
        numbers = sum(map(is_number, filled))
        total += numbers / len(filled) if numbers > 1 else 0
    return total, len(holding) * (delimiter != " ")


def _records(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True)
    for cells in reader:
        if cells:
            yield reader.line_num, trimmed(cells)


def _cells(path: Path, line: str, delimiter: str, number: int) -> list[str]:
    try:
        return trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
    except csv.Error as error:
        raise FileError(path, f"is not CSV: {error}", number) from error


def _spaced(path: Path, lines: Sequence[str]) -> list[tuple[int, list[str]]]:
    rows, count = [], 0
    for number, line in enumerate(lines, 1):
        if cells := [word.strip('"') for word in _WORD.findall(line)]:
            count += len(cells)
            limits.check(path, count, limits.CELLS, "cells")
            rows.append((number, cells))
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0] if rows else 0
    for index, (number, cells) in enumerate(rows):  # in aligned columns, a title may have several words
        if len(cells) > width and len(wide := re.split(r"\s{2,}", lines[number - 1].strip("#! "))) == width:
            rows[index] = (number, wide)
    return rows
