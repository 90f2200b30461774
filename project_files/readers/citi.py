"""The syntax of CITI files: packages that declare variables and arrays, then list their values."""

import itertools
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.data.quantities import Array
from project_files.readers.blocks import Block, BlockFile, Lines, open_blocks, to_complex
from project_files.readers.networks import is_frequency

_FORMS = {"RI": "ri", "MAGANGLE": "ma", "MA": "ma", "DBANGLE": "db", "DB": "db", "MAG": ""}

_Rows = list[tuple[int, list[str]]]


@dataclass
class _Package:
    """`variables` are (name, count, line), slowest first, and `arrays` are (name, form).

    The values follow in the same order: `lists` for the variables, and `data` for the arrays.
    """

    line: int
    comments: int = 0
    variables: list[tuple[str, int, int]] = field(default_factory=list)
    arrays: list[tuple[str, str]] = field(default_factory=list)
    constants: dict[str, str] = field(default_factory=dict)
    lists: list[tuple[int, bool, _Rows]] = field(default_factory=list)  # line, whether of segments, rows
    data: list[tuple[int, _Rows]] = field(default_factory=list)


def parse_citi(path: Path) -> BlockFile:
    """A block for each combination of the variables other than frequency."""
    file, lines = open_blocks(path)
    packages: list[_Package] = []
    for number, line in lines:
        word, *rest = line.split()
        word = word.upper()
        if line[0] in "#!":
            file.comment(line[1:], number)
        elif word == "COMMENT":
            file.comment(" ".join(rest), number)
        elif word == "CITIFILE":
            packages.append(_Package(number))
        elif not packages:
            raise file.error(f"a CITI file starts with CITIFILE, not {line[:40]!r}", number)
        else:
            _add_line(file, packages[-1], lines, word, line.partition("!")[0].split()[1:], number)
    for package in packages:
        _add_blocks(file, package)
    return file


def _add_line(
    file: BlockFile,
    package: _Package,
    lines: Lines,
    word: str,
    rest: list[str],
    line: int,
) -> None:
    match word, rest:
        case "NAME", _:
            file.titles.append(" ".join(rest))
        case "CONSTANT", [name, *value]:
            package.constants[name] = " ".join(value)
        case "VAR", [*parts, _, count] if parts:
            package.variables.append((" ".join(parts), file.count(count, line), line))
        case "DATA", [*parts, form] if parts and form.upper() in _FORMS:
            package.arrays.append(("".join(parts), _FORMS[form.upper()]))
        case "VAR_LIST_BEGIN" | "SEG_LIST_BEGIN", []:
            rows = _rows(file, lines, word.replace("BEGIN", "END"), line)
            package.lists.append((line, word.startswith("SEG"), rows))
        case "BEGIN", []:
            package.data.append((line, _rows(file, lines, "END", line)))
            package.comments = len(file.comments)
        case "VAR", _:
            raise file.error("a variable is written like 'VAR freq MAG 201'", line)
        case "DATA", _:
            raise file.error(f"DATA takes a name and one of {', '.join(_FORMS)}", line)
        case _:
            raise file.error(f"expected a CITI keyword, not {' '.join([word, *rest])[:40]!r}", line)


def _rows(file: BlockFile, lines: Lines, end: str, start: int) -> _Rows:
    rows: _Rows = []
    number = start
    for number, line in lines:
        if line[0] == "#" or not (words := line.partition("!")[0].replace(",", " ").split()):
            continue
        word = words[0].upper()
        if word in (end, "END"):
            return rows
        if word.endswith("BEGIN"):
            raise file.error(f"the list from line {start} has no {end}", number)
        rows.append((number, words))
    raise file.error(f"the file is cut short: the list from line {start} has no {end}", number)


def _table(file: BlockFile, rows: _Rows, width: int) -> Array:
    for line, words in rows:
        if len(words) != width:
            hint = "; write decimals with a point" if len(words) > width else ""
            expected = "1 value" if width == 1 else f"{width} values"
            raise file.error(f"expected {expected}, found {len(words)}{hint}", line)
    return np.reshape([file.numbers(words, line) for line, words in rows], (-1, width))


def _segments(file: BlockFile, rows: _Rows, most: int) -> Array:
    """SEG start stop count. No sweep is longer than the longest array, `most`."""
    values: list[float] = []
    for line, words in rows:
        if len(words) != 4 or words[0].upper() != "SEG":
            raise file.error("a segment is written like 'SEG 1e9 2e9 101'", line)
        (start, stop), count = file.numbers(words[1:3], line), file.count(words[3], line)
        if len(values) + count > most:
            raise file.error(
                f"the segments have {len(values) + count} points, but no array has more than {most}",
                line,
            )
        values += np.linspace(start, stop, count).tolist()
    return np.array(values)


def _axes(file: BlockFile, package: _Package) -> list[Array]:
    if len(package.lists) != len(package.variables):
        counts = f"{len(package.variables)} VAR lines, but {len(package.lists)} lists of their values"
        raise file.error(f"the package has {counts}", package.line)
    most = max((len(rows) for _, rows in package.data), default=0)
    axes = []
    for (name, count, line), (_, segmented, rows) in zip(package.variables, package.lists, strict=True):
        axes.append(_segments(file, rows, most) if segmented else _table(file, rows, 1)[:, 0])
        if len(axes[-1]) != count:
            file.warnings.append(f"line {line} gives {name} {count} values, but {len(axes[-1])} are listed, and used")
    return axes


def _add_blocks(file: BlockFile, package: _Package) -> None:
    if len(package.data) != len(package.arrays):
        counts = f"{len(package.arrays)} DATA lines, but {len(package.data)} BEGIN blocks"
        raise file.error(f"the package has {counts}: is it cut short?", package.line)
    names = [name for name, _, _ in package.variables]
    declared = [name.lower() for name in [*names, *(name for name, _ in package.arrays)]]
    if len(set(declared)) < len(declared):
        raise file.error("each VAR and DATA needs a name of its own", package.line)
    along = next((index for index, name in enumerate(names) if is_frequency(name)), None)
    if along is None:
        warning = f"the package at line {package.line} is not against frequency, and is left out"
        file.warnings.append(warning)
        return
    axes = _axes(file, package)
    shape = [len(axis) for axis in axes]
    # NumPy allows only so many dimensions, so: (slower variables, frequency, faster variables)
    split = (math.prod(shape[:along]), shape[along], math.prod(shape[along + 1 :]))
    arrays: dict[str, NDArray[Any]] = {}
    for (name, form), (line, rows) in zip(package.arrays, package.data, strict=True):
        if not rows:
            file.warnings.append(f"{name} is declared, but empty")
            continue
        if len(rows) != math.prod(shape):
            cause = f"{name} has {len(rows)} values, but its variables ask for {math.prod(shape)}"
            raise file.error(cause, line)
        table = _table(file, rows, 2 if form else 1)
        values = to_complex(table[:, 0], table[:, 1], form) if form else table[:, 0]
        arrays[name] = values.reshape(split).transpose(0, 2, 1).reshape(-1, shape[along])
    if not arrays:
        return
    freq = axes.pop(along)
    names.pop(along)
    for index, levels in enumerate(itertools.product(*(axis.tolist() for axis in axes))):
        columns = {**{name: values[index] for name, values in arrays.items()}, "freq": freq}
        variables = {name: f"{level:.15g}" for name, level in zip(names, levels, strict=True)}
        block = Block(package.line, columns, variables, package.constants, comments=package.comments)
        file.blocks.append(block)
