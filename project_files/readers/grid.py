"""A text file or a worksheet as rows of cells, before anything is known about their meaning."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from core.errors import FileError
from project_files.readers import limits
from project_files.readers.text import read_lines

Row = tuple[int, list[str]]  # the line's number, and its cells

# An SMU's status before a reading: one letter, or three with the channel and the data type.
# T needs an exponent after it, since `T 27.5` is a temperature.
STATUS = r"(?:[NCX] ?(?=[-+]?\d*[.,]\d)|T ?(?=[-+]?[\d.,]+[eE])|[NCTXVGSWE][A-J][IV](?=[-+]))"

_UNIT = r"(?:[afpnuµμmkKMG]?(?:[AVFSsWm]|Hz)|°?[CK]|[afpnuµμk])"
_DIGITS = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?"
_NUMERIC = re.compile(rf"{STATUS}?{_DIGITS}\s?(?i:{_UNIT})?(?: ?[NCTX*])?")
# Between spaces, a unit or an `= value` belongs to the word before it.
_WORD = re.compile(
    rf'"[^"]*"|[-+.,\d][-+.,\deE]*+ {_UNIT}(?!\S)'
    r"|[^\s=]++(?: ?= ?\S++(?: m?V(?!\S))?)?(?: ?[(\[][^()\[\]]{0,40}[)\]])*|\S+"
)
_NORMAL_STATUS = re.compile(r"(?<!\S)N +[-+]?\d*\.\d")
_LOOSE_STATUS = re.compile(r"(?<!\S)([NCTX]) +(?=[-+]?\d*\.\d)")
_TITLES_LEAD = re.compile(r"^[#!%*/\s]*(?:(?:columns?|cols|fields|format|data)\s*[:=])?", re.I)
_VALUE_START = re.compile(r"[-+]?\.?\d(?!\d?[:.)] ?[A-Za-z])")  # but `1:Vg` is a numbered title
_COLUMN_NOTE = re.compile(r"[#!%*/\s]*col(?:umn)?\.? ?(\d{1,3}) ?[:=] ?(.+)", re.IGNORECASE)
_DELIMITERS = "\t;|, "
_SAMPLE = 400  # lines from which the delimiter is found
_TITLE_ROWS = 3  # titles, units and a rule may stand over the numbers


class NoTableError(FileError):
    """The file holds no table of numbers, as a licence or a README does not."""


class UnmappedError(FileError):
    """The file holds a table, but only a mapping can say what it means. The wizard opens on it."""


@dataclass(frozen=True)
class Grid:
    """`rows` are (line number, cells), without empty rows and the empty cells that end a row."""

    path: Path
    rows: Sequence[Row]
    delimiter: str = ""
    sheet: str = ""
    warnings: tuple[str, ...] = ()


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number, with or without a unit or an SMU's status."""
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
    spread = lines[:: len(lines) // _SAMPLE + 1]
    sample = [line[:2000] for line in spread + lines[:20] if line.strip()]
    delimiter = max(_DELIMITERS, key=lambda each: _score(sample, each))
    if delimiter == " ":
        if any(map(_NORMAL_STATUS.search, sample)):  # else the C of `1.0 C 2e-3` would be Celsius
            lines = [_LOOSE_STATUS.sub(r"\1", line) for line in lines]
        rows = _spaced(path, lines)
    else:
        rows = _delimited(path, lines, delimiter)
    rows = [row for row in rows if row[1]]
    widest = max((len(cells) for _, cells in rows), default=0)
    limits.check(path, widest, limits.COLUMNS, "columns")
    _split_titles(rows, lines, delimiter)
    return Grid(path, rows, delimiter, warnings=tuple(warnings))


def delimited_grid(path: Path, is_header: Callable[[Sequence[str]], bool]) -> Grid:
    """A table that is mostly words, split at the delimiter under which a line is its header."""
    lines, warnings = read_lines(path)
    limits.check(path, max(map(len, lines)), limits.LINE_LENGTH, "characters in a line")
    for number, line in enumerate(lines[:_SAMPLE], 1):
        for delimiter in _DELIMITERS:
            if is_header(_words(line) if delimiter == " " else _cells(path, line, delimiter, number)):
                rows = _spaced(path, lines) if delimiter == " " else _delimited(path, lines, delimiter)
                return Grid(path, [row for row in rows if row[1]], delimiter, warnings=tuple(warnings))
    return Grid(path, [])


def _score(sample: Sequence[str], delimiter: str) -> tuple[float, int]:
    """How many lines are numbers; without any, how many hold the delimiter."""
    total = 0.0
    holding = [line for line in sample if delimiter in line]
    for line in holding:
        cells = _words(line) if delimiter == " " else next(csv.reader([line], delimiter=delimiter))
        filled = [text for cell in cells if (text := cell.strip().strip('"'))]
        numbers = sum(map(is_number, filled))
        if numbers > 1:
            total += numbers / len(filled)
    return total, 0 if delimiter == " " else len(holding)


def _delimited(path: Path, lines: Sequence[str], delimiter: str) -> list[Row]:
    limits.check(path, sum(line.count(delimiter) for line in lines), limits.CELLS, "cells")
    try:
        return list(_records(lines, delimiter))
    except csv.Error:  # a stray quote in a title must not swallow the lines below it
        numbered = enumerate(lines, 1)
        return [(number, _cells(path, line, delimiter, number)) for number, line in numbered if line]


def _records(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    ended = (f"{line}\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
    for cells in reader:
        if cells:
            yield reader.line_num, trimmed(cells)


def _cells(path: Path, line: str, delimiter: str, number: int) -> list[str]:
    try:
        return trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
    except csv.Error as error:
        raise FileError(path, f"is not CSV: {error}", number) from error


def _words(line: str) -> list[str]:
    return [word.strip('"') for word in _WORD.findall(line)]


def _spaced(path: Path, lines: Sequence[str]) -> list[Row]:
    rows, count = [], 0
    for number, line in enumerate(lines, 1):
        if cells := _words(line):
            count += len(cells)
            limits.check(path, count, limits.CELLS, "cells")
            rows.append((number, cells))
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0] if rows else 0
    for index, (number, cells) in enumerate(rows):
        if len(cells) > width:  # in aligned columns, a title may have several words
            aligned = re.split(r"\s{2,}", lines[number - 1].strip("#! "))
            if len(aligned) == width:
                rows[index] = (number, aligned)
    return rows


def _split_titles(rows: list[Row], lines: Sequence[str], delimiter: str) -> None:
    """Split titles that were typed in a comment, with another delimiter than the numbers have."""
    starts = (k for k, (_, cells) in enumerate(rows[:_SAMPLE]) if _is_numbers(cells))
    start = next(starts, 0)
    if not start:
        return
    width = len(rows[start][1])
    notes = [_COLUMN_NOTE.fullmatch(lines[number - 1][:200]) for number, _ in rows[:start]]
    listed = {int(note[1]): note[2].strip() for note in notes if note}
    if len(listed) == width:  # `Column 1: Vg (V)`, a line each
        rows.insert(start, (rows[start - 1][0], [listed[k] for k in sorted(listed)]))
        return
    for index in range(max(start - _TITLE_ROWS, 0), start):
        number, cells = rows[index]
        line = lines[number - 1][:2000]
        is_split = delimiter != " " and len(cells) > 1
        if not is_split and (titles := _titles_in(line, width)):
            if line.lstrip().startswith(("#", "!", "%")):  # still a comment, if it is no header
                titles[0] = f"# {titles[0]}"
            for later in range(index, len(rows)):  # and where each block repeats them
                if rows[later][1] == cells:
                    rows[later] = (rows[later][0], titles)


def _is_numbers(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and all(map(is_number, cells[:50]))


def _titles_in(line: str, width: int) -> list[str]:
    """The line as `width` titles; empty if it is no such thing."""
    text = _TITLES_LEAD.sub("", line).strip()
    if re.match(r"[^,;\t|]{0,40}[=:] ?[-+.\d]", text):  # a statement
        return []
    splits = [text.split(delimiter) for delimiter in "\t;|,"]
    for titles in map(trimmed, [*splits, re.split(r"\s{2,}", text), _words(text)]):
        if len(titles) == width and not any(map(_VALUE_START.match, titles)):
            return [re.sub(r"^\d{1,2}[:.)] ?(?=[A-Za-z])", "", title) for title in titles]
    return []
