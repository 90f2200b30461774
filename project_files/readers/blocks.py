"""What Touchstone, MDIF and CITI files have in common: blocks of named columns against frequency."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.data.quantities import Array
from core.errors import FileError
from project_files.readers.text import read_lines

Complex = NDArray[np.complex128]
Lines = Iterator[tuple[int, str]]

REFERENCE = 50.0  # ohm
FREQUENCY_UNITS = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}

# The words of an option line, for a regular expression that ignores case: at least three of them
OPTION_WORDS = r"(?:(?:[kmgt]?hz|[syzhg]|ri|ma|db|r[ \t]*=?[ \t]*[\d.]+)(?![\w.])[ \t]*){3,5}"

_LARGEST = 1e30  # instruments write 9.91e37 or the like for a reading out of range


@dataclass
class Block:
    """One sweep of frequency, which starts on `line`.

    `columns` are real or complex, by their names in the file: `freq` in Hz, `S[2,1]`, `PortZ[1]`
    and `Rn` in ohm, `Sopt`, `NFmin` in dB, `Id`. `variables` say which sweep this is, and
    `attributes` describe it; both are text. Y, Z, H and G that are `normalised` have been divided
    by the reference. `waves` is scikit-rf's name for the definition of S, which matters only with
    a complex reference. In a file of several sweeps, `comments` counts those of the file that
    come before this block's end.
    """

    line: int
    columns: dict[str, NDArray[Any]] = field(default_factory=dict)
    variables: dict[str, str] = field(default_factory=dict)
    attributes: dict[str, str] = field(default_factory=dict)
    reference: tuple[complex, complex] = (REFERENCE, REFERENCE)
    normalised: bool = False
    waves: str = "power"
    comments: int = 0


@dataclass
class BlockFile:
    """A file being read. `titles` are the names of its blocks or packages."""

    path: Path
    warnings: list[str]
    comments: list[str] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    comment_lines: list[int] = field(default_factory=list)

    def comment(self, text: str, line: int) -> None:
        """Keep a comment, and its line for the origins of the facts in it."""
        self.comments.append(text.strip())
        self.comment_lines.append(line)

    def error(self, cause: str, line: int | None = None) -> FileError:
        """The error to raise."""
        return FileError(self.path, cause, line)

    def numbers(self, words: list[str], line: int) -> list[float]:
        """Finite numbers; Fortran's 1.5D+09 is one."""
        try:
            values = list(map(float, words))
            if math.isfinite(sum(values)) and "_" not in "".join(words):
                return values
        except ValueError:
            pass
        return [self._number(word, line) for word in words]

    def count(self, text: str, line: int) -> int:
        """A whole number from 0 up."""
        if not re.fullmatch(r"[0-9]{1,9}", text.strip()):
            raise self.error(f"expected a whole number, not {text.strip()[:40]!r}", line)
        return int(text)

    def _number(self, word: str, line: int) -> float:
        try:
            value = float(word.lower().replace("d", "e").replace("_", "?"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            hint = ""
            if set(word) & set(",;"):
                hint = "; write decimals with a point, and part values with spaces"
            raise self.error(f"{word[:40]!r} is not a number{hint}", line)
        return value

    def check_range(self, values: NDArray[Any], what: str, line: int) -> None:
        """Decline values that no measurement gives, and that would overflow later."""
        if not (abs(values) < _LARGEST).all():
            cause = f"a value of {what} is out of range, or an instrument's overflow code"
            raise self.error(cause, line)


@dataclass(frozen=True)
class Options:
    """An option line, `# GHz S MA R 50`, which MDIF has from Touchstone. `unit` is in Hz."""

    unit: float = 1e9
    parameter: str = "S"
    form: str = "ma"
    reference: tuple[complex, complex] = (REFERENCE, REFERENCE)


def open_blocks(path: Path) -> tuple[BlockFile, Lines]:
    """An empty file to fill, and its lines that are not blank, stripped and numbered."""
    lines, warnings = read_lines(path)
    filled = ((number, line) for number, line in enumerate(map(str.strip, lines), 1) if line)
    return BlockFile(path, warnings), filled


def commented_options(file: BlockFile, start: int = 0) -> Options | None:
    """The last option line inside the comments from index `start` on, for data that has no other."""
    for text, line in zip(file.comments[start:][::-1], file.comment_lines[start:][::-1], strict=True):
        match = re.search(rf"(?<![\w.]){OPTION_WORDS}", text, re.IGNORECASE)
        if match and re.search(r"\b(?:ri|ma|db)\b", match[0], re.IGNORECASE):
            with suppress(FileError):  # then they were only words
                options = parse_options(file, match[0], line)
                file.warnings.append(f"the option line '# {match[0].strip()}' is taken from the comment on line {line}")
                return options
    return None


def parse_options(file: BlockFile, text: str, line: int) -> Options:
    """The words after the #, in any order and case. What is missing has the format's default."""
    stated: dict[str, Any] = {}
    words = re.sub(r"(?<![a-z])r\s*=?\s*(?=[\d.(])", "r ", text.lower()).split()[::-1]
    while words:
        word = words.pop()
        value: Any
        if word in FREQUENCY_UNITS:
            key, value = "unit", FREQUENCY_UNITS[word]
        elif word in ("s", "y", "z", "h", "g"):
            key, value = "parameter", word.upper()
        elif word in ("ri", "ma", "db"):
            key, value = "form", word
        elif word == "r":
            ports = []
            while words and words[-1][0] in "0123456789.+-(":  # version 1.1 allows one for each port
                ports.append(_impedance(file, words.pop(), line))
            if len(ports) not in (1, 2):
                raise file.error("R takes the reference impedance, as in R 50", line)
            key, value = "reference", (ports[0], ports[-1])
        elif word in ("ohm", "ohms"):
            continue
        else:
            cause = f"{word[:40]!r} has no meaning in an option line such as '# GHz S MA R 50'"
            raise file.error(cause, line)
        if stated.setdefault(key, value) != value:
            raise file.error(f"the option line gives its {key} twice", line)
    return Options(**stated)


def _impedance(file: BlockFile, word: str, line: int) -> complex:
    try:
        return complex(word)
    except ValueError:
        raise file.error(f"{word[:40]!r} is not a reference impedance", line) from None


def to_complex(first: Array, second: Array, form: str) -> Complex:
    """Pairs in the form `ri`, or `ma` or `db` with the angle in degrees."""
    if form == "ri":
        return np.asarray(first + 1j * second, complex)
    magnitude = 10 ** (first / 20) if form == "db" else first
    return np.asarray(magnitude * np.exp(1j * np.radians(second)), complex)


def declined_ports(file: BlockFile, ports: int, line: int | None = None) -> FileError:
    """The error for a network that is not a two-port."""
    return file.error(f"this is a {ports}-port file; only two-ports can be imported", line)
