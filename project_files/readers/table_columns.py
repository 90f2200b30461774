"""From a table and its columns' meanings to long form in SI: a row per point, a column per quantity."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from core.data.device import STRESS_KEYS
from core.data.quantities import QUANTITIES, VOLTAGES, quantity
from core.data.units import ZERO_CELSIUS, parse_value
from core.errors import FileError, PinchoffError
from project_files.readers import limits, noise_columns
from project_files.readers.cells import unit_exponent
from project_files.readers.delimited import Table
from project_files.readers.grid import UnmappedError
from project_files.readers.headings import (
    CAPACITANCES,
    CHOICES,
    PLACES,
    READINGS,
    RELATIVE,
    S_ELEMENTS,
    S_POLAR,
    TEXTS,
    is_own,
    plain,
)
from project_files.readers.mapping import ColumnMapping
from project_files.readers.noise_titles import FIGURE, SPECTRA
from project_files.readers.reading import FLAGGED, HOTTEST_CHUCK
from project_files.readers.table_facts import block_facts, named_temperature
from project_files.readers.temperatures import unit_in_notes

Columns = dict[str, NDArray]
_Used = list[tuple[int, ColumnMapping]]  # a column's index, and its meaning

_CELSIUS, _KELVIN = ("c", "degc", "celsius"), ("k", "degk", "kelvin")
_BAD_STATUS = re.compile(r"[ctxv*]|comp\w*|cmpl|in compliance|over\w*|ovf|osc\w*|limit\w*")


def si_unit(key: str) -> str:
    """The unit in which a quantity of CHOICES is stored."""
    if key in (*S_POLAR, "status"):
        return ""
    if key == "sid_id2":
        return "1/Hz"
    if key in CAPACITANCES:
        return "F"
    if key in STRESS_KEYS:
        return "m"
    return quantity(RELATIVE[key][0] if key in RELATIVE else key).unit


def long_form(
    table: Table,
    meanings: Sequence[ColumnMapping],
    warnings: list[str],
    source: float = 0.0,
) -> Columns:
    """Quantities that have several columns are stacked, and the others repeated beside them.

    Every column is shaped (groups * rows,). `line` is each row's line in the file, `blank` marks
    the padding under a short curve, and `group` numbers the sets of columns. NaN is a cell with no
    reading. `source` is the potential in V against which Vgs and Vds stand, if no column gives it.
    """
    used, groups = _used_columns(table, meanings)
    size = len(table.rows)
    limits.check(table.path, size * groups, limits.POINTS, "points")
    counts = Counter(each.quantity for _, each in used)
    stacks: dict[str, list[NDArray]] = {}
    biases: list[dict[str, float]] = [{} for _ in range(groups)]
    blank = np.full((groups, size), groups > 1)
    flagged = _status_columns(table, meanings, groups)
    for k, each in used:
        stack = stacks.setdefault(each.quantity, [])
        is_shared = counts[each.quantity] == 1
        curves = slice(None) if is_shared else slice(len(stack), len(stack) + 1)
        for key, value in _bias(table, each.at).items():
            if any(bias.setdefault(key, value) != value for bias in biases[curves]):
                title = table.headings[k].text
                cause = f"column {title} is at another {key} than the columns of its curve"
                raise FileError(table.path, cause, table.header_line)
        if not is_shared and each.quantity in READINGS:
            blank[curves] &= np.array([not cell for cell in table.texts(k)])
        if si_unit(each.quantity) in ("A", "V"):
            flagged[curves] |= table.flags(k)
        stack.append(_values(table, k, each))
    if empty := int(blank.all(axis=1).sum()):
        warnings.append(f"curves whose columns are empty are left out: {empty}")
    columns = {key: np.concatenate(stack * (groups // len(stack))) for key, stack in stacks.items()}
    given = {RELATIVE[key][0] if key in RELATIVE else key for key in columns}
    for key in sorted({key for bias in biases for key in bias} - given):
        if not all(key in bias for bias in biases):
            cause = f"{key} is given for some curves, but not for all"
            raise FileError(table.path, cause, table.header_line)
        columns[key] = np.repeat([bias[key] for bias in biases], size)
    for key, values in block_facts(table).items():
        if key not in given and key not in columns:
            columns[key] = np.tile(values, groups)
    columns |= {"line": np.tile(table.lines, groups), "group": np.repeat(np.arange(groups), size)}
    if flagged.any():
        columns[FLAGGED] = flagged.ravel()
    _ground(columns, source, warnings)
    _make_rectangular(table, columns)
    noise_columns.denormalise(table, columns)
    return columns | {"blank": blank.ravel()}


def _used_columns(table: Table, meanings: Sequence[ColumnMapping]) -> tuple[_Used, int]:
    """The columns that hold a quantity, and the number of curves that stand side by side."""
    by_quantity: dict[str, _Used] = {}
    for k, each in enumerate(meanings):
        if each.quantity not in ("", "status"):
            by_quantity.setdefault(each.quantity, []).append((k, each))
    groups = max((len(alike) for key, alike in by_quantity.items() if key in READINGS), default=1)
    has_own_sweeps = any(key[0] == "v" and len(alike) == groups for key, alike in by_quantity.items())
    is_stepped = has_own_sweeps or any(each.at for each in meanings)
    for key, alike in by_quantity.items():
        if key not in CHOICES and key not in QUANTITIES:
            cause = f"the mapping's quantity {key!r} is not one of {', '.join(CHOICES)}"
            raise FileError(table.path, cause)
        if len(alike) == 1 or (len(alike) == groups and is_stepped):
            continue
        first, meaning = alike[0]
        cells = table.texts(first)
        if key not in READINGS and all(each == meaning and table.texts(k) == cells for k, each in alike):
            del alike[1:]  # the sweep, written again before each reading
            continue
        titles = ", ".join(table.headings[k].text for k, _ in alike[:3])
        advice = "leave some out in the import wizard, or title each like Id @ Vg=0.6"
        cause = f"{len(alike)} columns give {key} ({titles}): {advice}"
        raise UnmappedError(table.path, cause, table.header_line)
    used = [column for alike in by_quantity.values() for column in alike]
    return sorted(used, key=lambda column: column[0]), groups


def _status_columns(table: Table, meanings: Sequence[ColumnMapping], groups: int) -> NDArray:
    """Where a column of statuses flags a point. Shaped (groups, rows)."""
    flagged = np.zeros((groups, len(table.rows)), dtype=bool)
    indices = [k for k, each in enumerate(meanings) if each.quantity == "status"]
    for position, k in enumerate(indices):
        cells = [cell.lower() for cell in table.texts(k)]
        bad = {cell for cell in set(cells) if _BAD_STATUS.fullmatch(cell)}
        # Under `Status` a 1 may mean well, and under `Compliance` a 1 throughout is the limit.
        if "compl" in table.headings[k].text.lower() and len(set(cells)) > 1:
            bad |= {"1", "true", "yes", "y"}
        curves = slice(position, position + 1) if len(indices) == groups else slice(None)
        flagged[curves] |= np.array([cell in bad for cell in cells])
    return flagged


def _bias(table: Table, at: str) -> dict[str, float]:
    bias = {}
    for part in re.sub(r"\s*=\s*", "=", at[:200]).replace(",", " ").split():
        key, _, text = part.partition("=")
        try:
            if key.lower() not in VOLTAGES:
                raise PinchoffError("write it like vg=0.6 vb=-1")
            bias[key.lower()] = parse_value(text, "V") + 0.0
        except PinchoffError as error:
            cause = f"{at!r} is not the bias of a column: {error}"
            raise FileError(table.path, cause, table.header_line) from None
    return bias


def _values(table: Table, index: int, meaning: ColumnMapping) -> NDArray:
    """One column in SI, or in Celsius, with the sign that its unit asks for."""
    key, written = meaning.quantity, meaning.unit.removeprefix("-")
    if key in TEXTS:  # without the quote that keeps a spreadsheet from taking a name for a formula
        names = [re.sub(r"^'(?=\s|[-=+@])", "", cell) for cell in table.texts(index)]
        if key in PLACES and not is_own(table):
            # A prober's report names a die only on its first row.
            for row in range(1, len(names)):
                names[row] = names[row] or names[row - 1]
        return np.array(names, dtype=object)
    if key == "temp":
        values = _temperatures(table, index, meaning)
    elif key in (*S_POLAR, "gamma_s_deg"):
        values = table.numbers(index)
        values = np.degrees(values) if plain(written) == "rad" else values
    else:
        try:
            values = _in_si(table, index, key, written)
        except FileError:
            raise
        except PinchoffError:
            raise _wrong_unit(table, index, meaning) from None
    if key not in READINGS and not is_own(table) and not any(table.texts(index)[1:]):
        values[1:] = values[0]  # a condition that is written only once
    return 0.0 - values if meaning.unit.startswith("-") else values


def _in_si(table: Table, index: int, key: str, written: str) -> NDArray:
    """A column whose numbers are in the unit `written`; PinchoffError if that is not one of `key`."""
    if key in SPECTRA:
        return noise_columns.density(table, index, key, written)
    if key == FIGURE:
        return noise_columns.figure(table, index, written)
    exponent = 0 if plain(written) == "ohm" else unit_exponent(written, si_unit(key))
    return table.numbers(index, si_unit(key), exponent)


def _wrong_unit(table: Table, index: int, meaning: ColumnMapping) -> FileError:
    key, title = meaning.quantity, table.headings[index].text
    cause = f"the unit {meaning.unit!r} of column {title} is not one of {key}"
    cause += f", which is in {si_unit(key) or 'no unit'}; give its unit in the import wizard"
    return UnmappedError(table.path, cause, table.header_line)


def _temperatures(table: Table, index: int, meaning: ColumnMapping) -> NDArray:
    """In Celsius. Without a unit in the title, the cells, a name or a note may give it."""
    cell_units = {plain(cell.lstrip("+-0123456789., ")) for cell in table.texts(index)}
    cell_units &= {*_CELSIUS, *_KELVIN}
    unit = plain(meaning.unit)
    if cell_units:
        if cell_units & set(_CELSIUS) and cell_units & set(_KELVIN):
            cause = f"column {table.headings[index].text} mixes kelvin and Celsius"
            raise FileError(table.path, cause, table.header_line)
        unit = min(cell_units)
        table = table.with_cells(index, [cell.rstrip("°CKcdegk ") for cell in table.texts(index)])
    if unit not in ("", *_CELSIUS, *_KELVIN):
        raise _wrong_unit(table, index, meaning)
    values = table.numbers(index)
    from_kelvin = np.round(values - ZERO_CELSIUS, 9)
    unit = unit or unit_in_notes(table.comments).lower()
    if unit or is_own(table):
        return from_kelvin if unit in _KELVIN else values
    named = named_temperature(table)
    if named is not None and (abs(from_kelvin - named) < 2).any():  # a thermometer's drift, in K
        return from_kelvin
    if not (values > HOTTEST_CHUCK).any():
        return values
    cause = f"column {table.headings[index].text} could be in kelvin or Celsius"
    advice = "give its unit in the import wizard or with --mapping, or title it Temp (K)"
    raise UnmappedError(table.path, f"{cause}; {advice}", table.header_line)


def _ground(columns: Columns, source: float, warnings: list[str]) -> None:
    """Voltages against ground, and currents into the terminals. Beside `time`, vgs is a waveform."""
    for key, (name, sign) in RELATIVE.items():
        if key not in columns or "time" in columns:
            continue
        values = sign * columns.pop(key)
        if name in columns:
            warnings.append(f"{key} is left out, since the table has {name}")
        elif name in VOLTAGES:
            columns[name] = values + columns.get("vs", source)
        else:
            columns[name] = values + 0.0


def _make_rectangular(table: Table, columns: Columns) -> None:
    """S as real and imaginary parts, where the table has an angle with dB or a magnitude."""
    for element in S_ELEMENTS:
        db, magnitude, angle = (columns.pop(f"{element}_{part}", None) for part in ("db", "mag", "deg"))
        if db is not None:
            magnitude = 10 ** (db / 20)
        if f"{element}_re" in columns or (magnitude is None and angle is None):
            continue
        if magnitude is None or angle is None:
            cause = f"{element.upper()} needs both a magnitude and a phase; save both, or Touchstone"
            raise FileError(table.path, cause, table.header_line)
        if (magnitude < 0).any():
            cause = f"the magnitude of {element.upper()} is negative: if it is in dB, map it as {element}_db"
            raise UnmappedError(table.path, f"{cause} in the import wizard", table.header_line)
        values = magnitude * np.exp(1j * np.radians(angle))
        values[~np.isfinite(values)] = np.nan
        columns[f"{element}_re"], columns[f"{element}_im"] = values.real, values.imag
