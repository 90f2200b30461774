"""The syntax of an IC-CAP .mdm file: a header, then a block of rows for each curve."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import numpy as np

from core.data.quantities import Array
from core.data.units import parse_value
from core.errors import FileError, PinchoffError
from project_files.readers import limits
from project_files.readers.text import read_lines

_SECTIONS = ("ICCAP_INPUTS", "ICCAP_OUTPUTS", "ICCAP_VALUES", "USER_INPUTS")
_SWEEPS = ("LIN", "LOG", "LIST", "CON", "SYNC", "LSYNC")
_NUMBER_STARTS = frozenset("0123456789+-.")

_parse_value = lru_cache(maxsize=4096)(parse_value)  # the files of a wafer repeat their biases

_Lines = Iterator[tuple[int, str]]


@dataclass(frozen=True)
class Signal:
    """An input or an output. `mode` is V, I, C, F, S...; `sweep` is its kind, then its arguments.

    `compliance` is a source's limit as written, and empty if it has none.
    """

    name: str
    mode: str
    nodes: tuple[str, ...]
    sweep: tuple[str, ...]
    line: int
    compliance: str = ""


@dataclass
class MdmFile:
    """`signals` and `columns` are by lower-case name; `values` are (text, line) by upper-case name.

    `columns` has a row per point, the blocks' variables included. `sizes` counts each block's rows,
    and `first` names the column that runs down them.
    """

    path: Path
    warnings: list[str]
    comments: list[str] = field(default_factory=list)
    signals: dict[str, Signal] = field(default_factory=dict)
    values: dict[str, tuple[str, int]] = field(default_factory=dict)
    columns: dict[str, Array] = field(default_factory=dict)
    sizes: list[int] = field(default_factory=list)
    first: str = ""

    def text(self, key: str) -> str:
        """One of the ICCAP_VALUES; empty if it is absent."""
        return self.values.get(key, ("", 0))[0]

    def number(self, text: str, line: int) -> float:
        """A finite number, with or without a suffix."""
        try:
            return _parse_value(text)
        except PinchoffError:
            hint = "; write decimals with a point" if "," in text else ""
            raise FileError(self.path, f"{text[:40]!r} is not a number{hint}", line) from None


def parse(path: Path) -> MdmFile:
    """Read the file, or raise a FileError with the line and the cause."""
    lines, warnings = read_lines(path)
    file = MdmFile(path, warnings)
    filled = ((number, line) for number, line in enumerate(map(str.strip, lines), 1) if line)
    _read_header(file, filled)
    _read_body(file, filled)
    _compare_sweeps(file)
    return file


def _read_header(file: MdmFile, lines: _Lines) -> None:
    section, number = "", 0
    for number, line in lines:
        word = line.upper()
        if line[0] == "!":
            file.comments.append(line[1:].strip())
        elif not section:
            if word != "BEGIN_HEADER":
                cause = f"an MDM file starts with BEGIN_HEADER, not {line[:40]!r}"
                raise FileError(file.path, cause, number)
            section = word
        elif word == "END_HEADER":
            return
        elif word in _SECTIONS:
            section = word
        elif word == "BEGIN_DB":
            raise FileError(file.path, "END_HEADER is missing before BEGIN_DB", number)
        elif section == "BEGIN_HEADER":
            cause = f"expected one of {', '.join(_SECTIONS)}, not {line[:40]!r}"
            raise FileError(file.path, cause, number)
        elif section == "ICCAP_VALUES":
            key, *rest = line.split(None, 1)
            file.values[key.upper()] = ("".join(rest).strip('"“”').strip(), number)
        else:
            _add_signal(file, section, line.split(), number)
    raise FileError(
        file.path,
        "the file ends before END_HEADER" if section else "the file holds no data",
        number,
    )


def _add_signal(file: MdmFile, section: str, words: list[str], line: int) -> None:
    if len(words) < 2:
        raise FileError(file.path, f"{words[0][:40]!r} lacks its mode, such as V or I", line)
    if words[0].lower() in file.signals:
        raise FileError(file.path, f"{words[0]!r} is declared twice", line)
    upper = [word.upper() for word in words]
    start = next((i for i in range(1, len(words)) if upper[i] in _SWEEPS), len(words))
    mode = "P" if section == "USER_INPUTS" else upper[1]
    sweep = () if section == "ICCAP_OUTPUTS" else tuple(upper[start:])
    # A source is written: name, mode, + node, - node, unit, compliance, sweep.
    limit = words[5] if sweep and mode in ("V", "I") and start == 6 else ""
    file.signals[words[0].lower()] = Signal(words[0], mode, tuple(upper[2:start][:2]), sweep, line, limit)


def _read_body(file: MdmFile, lines: _Lines) -> None:
    rows: list[str] = []
    places: list[int] = []
    names: list[str] = []
    blocks: list[dict[str, float]] = []
    opened, headed, number = 0, False, 0
    for number, line in lines:
        if headed and line[0] in _NUMBER_STARTS:
            rows.append(line)
            places.append(number)
            continue
        if line[0] == "!":
            continue
        word, *rest = line.lower().split()
        if not opened:
            if word != "begin_db":
                raise FileError(file.path, f"expected BEGIN_DB, not {line[:40]!r}", number)
            opened, before = number, len(rows)
            blocks.append({})
        elif word == "begin_db":
            raise FileError(file.path, f"the block from line {opened} has no END_DB", number)
        elif word == "end_db":
            if len(rows) == before:
                file.warnings.append(f"the block at line {opened} has no rows, and is left out")
                blocks.pop()
            elif blocks[-1].keys() != blocks[0].keys():
                odd = ", ".join(sorted(blocks[-1].keys() ^ blocks[0].keys()))
                cause = f"this block and the first differ in their variables: {odd}"
                raise FileError(file.path, cause, opened)
            else:
                file.sizes.append(len(rows) - before)
            opened, headed = 0, False
        elif word in ("iccap_var", "user_var"):
            if len(rest) != 2:
                raise FileError(file.path, f"{word.upper()} takes a name and a value", number)
            blocks[-1][rest[0]] = file.number(line.split()[2], number)
        elif line[0] == "#":
            names, headed = _column_names(file, line, names, number), True
        elif headed:
            raise FileError(file.path, f"expected a row of numbers, not {line[:40]!r}", number)
        else:
            cause = f"expected the column names, after a #, not {line[:40]!r}"
            raise FileError(file.path, cause, number)
    if opened:
        cause = f"the file is cut short: the block from line {opened} has no END_DB"
        raise FileError(file.path, cause, number)
    if not rows:
        raise FileError(file.path, "the file has a header but no data", number)
    limits.check(file.path, len(rows), limits.POINTS, "points")
    file.first = names[0]
    file.columns = {name: np.repeat([block[name] for block in blocks], file.sizes) for name in blocks[0]}
    file.columns |= dict(zip(names, _table(file, rows, places, len(names)).T.copy(), strict=True))


def _column_names(file: MdmFile, line: str, earlier: list[str], number: int) -> list[str]:
    names = line[1:].lower().split()
    if not names or len(set(names)) < len(names):
        raise FileError(file.path, "each column needs a name of its own", number)
    if earlier and names != earlier:
        cause = f"the columns differ from the first block's: {' '.join(earlier)}"
        raise FileError(file.path, cause, number)
    return names


def _table(file: MdmFile, rows: list[str], places: list[int], width: int) -> Array:
    """All rows in one call; only if that fails, row by row, which finds the line and reads suffixes."""
    try:
        table = np.loadtxt(rows, ndmin=2, comments="!")
    except ValueError:
        pass
    else:
        if table.shape[1] == width and np.isfinite(table).all():
            return table
    values = []
    for row, line in zip(rows, places, strict=True):
        words = row.partition("!")[0].split()
        if len(words) != width:
            raise FileError(file.path, f"expected {width} values, found {len(words)}", line)
        values.append([file.number(word, line) for word in words])
    return np.array(values)


def _compare_sweeps(file: MdmFile) -> None:
    """Fill in inputs that only the header gives, and warn where it disagrees with the body."""
    size = sum(file.sizes)
    # Constants first: a SYNC may follow one.
    for name, signal in sorted(file.signals.items(), key=lambda item: item[1].sweep[:1] != ("CON",)):
        declared = _declared(file, signal)
        if name in file.columns:
            if declared is not None and not _same_levels(declared, file.columns[name]):
                file.warnings.append(f"{signal.name} differs from its sweep on line {signal.line}: the data is used")
        elif declared is not None and (signal.sweep[0] == "SYNC" or len(declared) == 1):
            file.columns[name] = np.resize(declared, size)
        elif signal.sweep:
            raise FileError(
                file.path,
                f"{signal.name} is swept, but the data does not give its values",
                signal.line,
            )
        elif signal.mode in ("V", "I", "C") and f"r:{name}" not in file.columns:
            warning = f"{signal.name} is declared on line {signal.line}, but has no data"
            file.warnings.append(warning)


def _declared(file: MdmFile, signal: Signal) -> Array | None:
    """The values that the header promises; None for a sweep that is not checked."""

    def numbers(*texts: str) -> list[float]:
        return [file.number(text, signal.line) for text in texts]

    match signal.sweep:
        case ("CON", value, *_):
            return np.array(numbers(value))
        case ("LIST", _, _, *values) if values:
            return np.array(numbers(*values))
        case ("LIN", _, start, stop, points, *_):
            low, high, count = numbers(start, stop, points)
            # One more than the body holds is enough to disagree, whatever the header claims.
            return np.linspace(low, high, min(max(math.floor(count), 1), sum(file.sizes) + 1))
        case ("SYNC", ratio, offset, master, *_) if master.lower() in file.columns:
            gain, shift = numbers(ratio, offset)
            return gain * file.columns[master.lower()] + shift
    return None


def _same_levels(declared: Array, measured: Array) -> bool:
    """Whether a column holds the declared values and no others, to the body's six digits."""
    tolerance = 1e-5 * abs(declared).max()
    # Most columns run through the declared values over and over, which needs no sorting to see.
    if len(measured) % len(declared) == 0:
        repeats = measured.reshape(-1, len(declared))
        if abs(repeats - declared).max() <= tolerance:
            return True
    promised, given = np.unique(declared), np.unique(measured)
    return len(promised) == len(given) and bool(abs(promised - given).max() <= tolerance)
