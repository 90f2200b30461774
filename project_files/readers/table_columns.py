"""From a table and the meaning of its columns to long form in SI: a row per point, a column per quantity."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from core.data.quantities import QUANTITIES, VOLTAGES, quantity
from core.data.units import ZERO_CELSIUS, parse_value
from core.errors import FileError, PinchoffError
from project_files.readers import limits
from project_files.readers.delimited import Table, unit_exponent
from project_files.readers.headings import CAPACITANCES, CHOICES, READINGS, RELATIVE, TEXTS, is_own, plain
from project_files.readers.mapping import ColumnMapping
from project_files.readers.statements import statements

Columns = dict[str, NDArray]

_HOTTEST = 200  # Celsius: above this, a bare number is as likely in kelvin


def si_unit(key: str) -> str:
    """The unit in which a quantity of CHOICES is stored."""
    return "F" if key in CAPACITANCES else quantity(RELATIVE[key][0] if key in RELATIVE else key).unit


def long_form(table: Table, meanings: Sequence[ColumnMapping], warnings: list[str]) -> Columns:
    """Quantities that have several columns are stacked, and the others repeated beside them.

    `line` is each row's line in the file, `blank` marks the padding under a short curve, and `group` numbers
    the sets of columns. NaN is a cell with no reading.
    """
    used = [(k, each) for k, each in enumerate(meanings) if each.quantity]
    counts = Counter(each.quantity for _, each in used)
    groups = max((count for key, count in counts.items() if key in READINGS), default=1)
    stepped = any(each.at for _, each in used) or any(key[0] == "v" and n == groups for key, n in counts.items())
    for key, count in counts.items():
        if key not in CHOICES and key not in QUANTITIES:
            raise FileError(table.path, f"the mapping's quantity {key!r} is not one of {', '.join(CHOICES)}")
        if count > 1 and (count != groups or not stepped):
            titles = ", ".join([table.headings[k].text for k, each in used if each.quantity == key][:3])
            cause = f"{count} columns give {key} ({titles}): leave some out, or title each like Id @ Vg=0.6"
            raise FileError(table.path, cause, table.header_line)
    size = len(table.rows)
    limits.check(table.path, size * groups, limits.POINTS, "points")
    parts: dict[str, list[NDArray]] = {}
    biases: list[dict[str, float]] = [{} for _ in range(groups)]
    blank = np.ones((groups, size), dtype=bool)
    for k, each in used:
        found = parts.setdefault(each.quantity, [])
        for key, value in _bias(table, each.at).items():
            for bias in biases[len(found) : len(found) + 1] if counts[each.quantity] > 1 else biases:
                if bias.setdefault(key, value) != value:
                    cause = f"column {table.headings[k].text} is at another {key} than the columns of its curve"
                    raise FileError(table.path, cause, table.header_line)
        if groups > 1 and counts[each.quantity] > 1 and each.quantity in READINGS:
            blank[len(found)] &= np.array([not cell for cell in table.texts(k)])
        found.append(_values(table, k, each))
    if groups > 1 and (empty := int(blank.all(axis=1).sum())):
        warnings.append(f"curves whose columns are empty are left out: {empty}")
    columns = {key: np.concatenate(found * (groups // len(found))) for key, found in parts.items()}
    given = {RELATIVE[key][0] if key in RELATIVE else key for key in columns}
    for key in sorted({key for bias in biases for key in bias} - given):
        if not all(key in bias for bias in biases):
            raise FileError(table.path, f"{key} is given for some curves, but not for all", table.header_line)
        columns[key] = np.repeat([bias[key] for bias in biases], size)
    columns |= {
        key: np.tile(values, groups) for key, values in _by_block(table).items() if key not in {*given, *columns}
    }
    columns |= {"line": np.tile(table.lines, groups), "group": np.repeat(np.arange(groups), size)}
    return _grounded(columns, warnings) | {"blank": blank.ravel() & (groups > 1)}


def _bias(table: Table, at: str) -> dict[str, float]:
    bias = {}
    for part in re.sub(r"\s*=\s*", "=", at).replace(",", " ").split():
        key, _, text = part.partition("=")
        try:
            if key.lower() not in VOLTAGES:
                raise PinchoffError("write it like vg=0.6 vb=-1")
            bias[key.lower()] = parse_value(text, "V") + 0.0
        except PinchoffError as error:
            raise FileError(table.path, f"{at!r} is not the bias of a column: {error}", table.header_line) from None
    return bias


def _values(table: Table, index: int, meaning: ColumnMapping) -> NDArray:
    key, title = meaning.quantity, table.headings[index].text
    if key in TEXTS:
        return np.array([re.sub(r"^'(?=\s|[-=+@])", "", cell) for cell in table.texts(index)], dtype=object)
    unit, written = si_unit(key), plain(meaning.unit)
    try:
        if key == "temp" and written not in ("", "c", "degc", "celsius", "k", "kelvin"):
            raise PinchoffError(written)
        exponent = unit_exponent(meaning.unit, unit) if key != "temp" and written != "ohm" else 0
    except PinchoffError:
        cause = f"the unit {meaning.unit!r} of column {title} is not one of {key}, which is in {unit or 'no unit'}"
        raise FileError(table.path, cause, table.header_line) from None
    values = table.numbers(index, unit, exponent)
    if key == "temp" and written.startswith("k"):
        return np.round(values - ZERO_CELSIUS, 9)
    if key == "temp" and not written and not is_own(table) and (values > _HOTTEST).any():
        raise FileError(
            table.path, f"column {title} could be in kelvin or Celsius; title it Temp (K)", table.header_line
        )
    if key not in READINGS and not is_own(table) and not any(table.texts(index)[1:]):
        values[1:] = values[0]  # a condition that is written only once
    return values


def _by_block(table: Table) -> Columns:
    """Conditions that lines such as `Vg = 0.6` give afresh from block to block."""
    said: dict[str, dict[int, float]] = {}
    for place, text in zip(table.places, table.comments, strict=True):
        for key, _, value in statements(text, []):
            if key in (*VOLTAGES, "temp") and place < len(table.rows):
                said.setdefault(key, {})[place] = value
    rows = np.arange(len(table.rows))
    return {
        key: np.array([np.nan, *levels.values()])[np.searchsorted(list(levels), rows, side="right")]
        for key, levels in said.items()
        if len(set(levels.values())) > 1
    }


def _grounded(columns: Columns, warnings: list[str]) -> Columns:
    """Voltages against ground, and currents into the terminals. Beside `time`, vgs and vds are waveforms."""
    for key, (name, sign) in RELATIVE.items():
        if key in columns and "time" not in columns:
            values = columns.pop(key)
            if name in columns:
                warnings.append(f"{key} is left out, since the table has {name}")
            else:
                columns[name] = sign * values + (columns.get("vs", 0.0) if name in VOLTAGES else 0.0)
    return columns
