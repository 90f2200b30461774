"""One cell of a table as a number: `1,5e-3`, `-88.9 nA`, or `C 1.0E-02` with an SMU's status."""

import math
import re
from collections.abc import Sequence

import numpy as np

from core.data.quantities import Array
from core.data.units import parse_value
from core.errors import PinchoffError
from project_files.readers.grid import STATUS

# A reading that failed is 9.91e37 in SCPI, 199.999e99 on a B1500, and from 1e22 on a 4200.
OVERFLOW = 1e22
MISSING = frozenset(
    {"", "-", "--", "---", "nan", "na", "n/a", "#n/a", "null", "none", "inf", "+inf", "-inf"}
    | {"overflow", "ovf", "#ref", "#ref!", "#div/0!", "#value!", "#num!"}
)
_NUMBER = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?)\s*(\D*)")
_STATUS_BEFORE = re.compile(STATUS)
# After a bare number N is nano, so there the status needs an exponent or a unit before it.
_STATUS_AFTER = re.compile(r"(.*(?:[eE][-+]?\d+|[AV])|.*\d(?= ?\(?[CTX*])) ?\(?([NCTX*])\)?")
_GOOD_STATUSES = "NWE"  # normal; the first or a middle step of a sweep; its last step
_UNIT_WORDS = {"V": "volts?", "A": "amp(?:ere)?s?", "F": "farads?", "Hz": "hertz", "s": "sec(?:ond)?s?"}
_PREFIX_WORDS = {"milli": "m", "micro": "u", "nano": "n", "pico": "p", "femto": "f"}


def without_status(cell: str) -> tuple[str, bool]:
    """The reading, and whether the SMU flagged it.

    C is this channel in compliance, T another one, X an oscillation and V an overflow.
    """
    if len(cell) < 64:
        if before := _STATUS_BEFORE.match(cell):
            return cell[before.end() :], cell[0] not in _GOOD_STATUSES
        if after := _STATUS_AFTER.fullmatch(cell):
            return after[1], after[2] not in _GOOD_STATUSES
    return cell, False


def plain_values(cells: Sequence[str], exponent: int) -> Array:
    """Cells that are all bare numbers, times 10**exponent, at speed; ValueError for any others."""
    if "_" in "".join(cells):
        raise ValueError("float() would read 1_0 as 10")
    if exponent:
        parts = (cell.lower().partition("e") for cell in cells)
        cells = [f"{digits}e{int(power if mark else 0) + exponent}" for digits, mark, power in parts]
    values = np.array(list(map(float, cells)))
    return np.where(abs(values) < OVERFLOW, values, np.nan)


def cell_value(cell: str, unit: str, exponent: int) -> float:
    """The number times 10**exponent, or in the SI `unit` if the cell has a unit of its own.

    NaN for an empty cell or a failed reading; PinchoffError for what is no number.
    """
    if cell.lower() in MISSING:
        return math.nan
    if unit in ("A", "V") and not (cell[-1].isdigit() and cell[0] in "+-.0123456789"):
        cell = without_status(cell)[0]
    text = cell.replace(",", ".").removeprefix("'")
    number = _NUMBER.fullmatch(text) if len(cell) < 64 else None
    if not number or (number[2] and not unit):
        raise PinchoffError(cell)
    digits, _, power = number[1].lower().replace("d", "e").partition("e")
    if not abs(float(f"{digits}e{power or 0}")) < OVERFLOW:
        return math.nan
    if number[2]:
        exponent = unit_exponent(number[2], unit)
    # Parsed as one literal, since 130 * 1e-9 is not the float nearest to 130e-9.
    return float(f"{digits}e{int(power or 0) + exponent}")


def unit_exponent(written: str, unit: str) -> int:
    """The power of ten of `written` in the SI `unit`.

    It is -3 for mA, and for MA too, since titles come in capitals.
    """
    lower = written.lower().strip()
    if len(lower) > 2 and unit in _UNIT_WORDS:
        lower = re.sub(f"{_UNIT_WORDS[unit]}$", unit.lower(), lower)
        lower = re.sub("|".join(_PREFIX_WORDS), lambda word: _PREFIX_WORDS[word[0]], lower)
    if lower in ("", unit.lower()):
        return 0
    prefix = lower.removesuffix(unit.lower())
    is_another_unit = prefix == lower and prefix in "af"  # A and F, and not atto and femto
    if len(prefix) != 1 or not prefix.isalpha() or is_another_unit:
        raise PinchoffError(f"{written!r} is not a unit like {unit} or m{unit}")
    if unit == "Hz":
        prefix = prefix.upper()
    return round(math.log10(parse_value(f"1{prefix}")))
