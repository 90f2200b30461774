"""What the reader assumed about a table's columns, and what it refuses to assume."""

import re
from collections.abc import Sequence

import numpy as np

from project_files.readers import headings
from project_files.readers.delimited import Table
from project_files.readers.grid import UnmappedError
from project_files.readers.mapping import ColumnMapping
from project_files.readers.noise_titles import FIGURE
from project_files.readers.table_columns import Columns, si_unit

ADVICE = "map them in the import wizard, or give --mapping"

# Columns that count or time the rows, and are left out without a word
_BOOKKEEPING = re.compile(
    r"(?:elapsed|rel|relative|meas)?time(?:stamp|s|ms|sec)?|date(?:time)?|clock|index|idx|no|nr|n"
    r"|point|row|unnamed\d*|xvalue|comment|[vi]sweep"
)
_ASSUMED_UNITS = ("V", "A", "F", "Hz", "A²/Hz", "V²/Hz")  # others have no rival in use


def check_named(table: Table, meanings: Sequence[ColumnMapping], titles: Sequence[str]) -> None:
    """UnmappedError unless the columns give something swept and a reading."""
    keys = {each.quantity for each in meanings}
    if headings.is_own(table) or (keys & set(headings.READINGS) and keys & set(headings.SWEEPS)):
        return
    listed = ", ".join(titles[:6])
    cause = f"the columns {listed} do not name a voltage and a reading, as Vg and Id do; {ADVICE}"
    if keys & set(headings.READINGS) and _has_time(table):
        cause = f"the columns {listed} are a sweep of time, with no voltage or frequency; {ADVICE}"
    raise UnmappedError(table.path, cause, table.header_line)


def assumptions(
    table: Table,
    meanings: Sequence[ColumnMapping],
    proposed: Sequence[int],
) -> list[str]:
    """Warnings on the columns at the indices `proposed`, whose meaning no mapping has confirmed."""
    unknown, bare, warnings = [], [], []
    for k in proposed:
        (title, name, _), each = table.headings[k], meanings[k]
        if not each.quantity:
            if name and not _BOOKKEEPING.fullmatch(headings.plain(name)):
                unknown.append(name)
            continue
        if headings.plain(name) in headings.DOUBTFUL:
            warnings.append(f"{name} is taken as {each.quantity}")
        elif each.quantity == FIGURE and headings.plain(name) == "nf" and not each.unit:
            warnings.append(f"{name} is taken as the noise figure in dB, and not as fingers")
        elif headings.source_current(title):
            warnings.append(f"{title} is taken as a source's current, opposite to {each.quantity}")
        elif each.at and each.quantity == "id" and not re.search(r"(?i)id|i_d|drain", title):
            stepped = each.at[:2]
            warnings.append(f"the columns titled with a voltage are taken as Id at that {stepped}")
        cell_has_unit = "".join(table.rows[0][k : k + 1])[-1:].isalpha()
        unit = si_unit(each.quantity)
        if each.unit in ("", "-") and unit in _ASSUMED_UNITS and not cell_has_unit:
            bare.append(unit)
    if unknown:
        listed = ", ".join(list(dict.fromkeys(unknown))[:8])
        warnings.append(f"columns that are not known are left out: {listed}")
    if bare and not table.instrument:
        units = " and ".join(dict.fromkeys(bare))
        warnings.append(f"columns with no unit are taken to be in {units}")
    return warnings


def check_columns(
    table: Table,
    columns: Columns,
    proposed: Sequence[int],
    warnings: list[str],
) -> None:
    """Doubts that only the numbers show. `columns` is the table in long form."""
    size = len(table.rows)
    swept = [columns[name][:size] for name in headings.SWEEPS if name in columns]
    for k in proposed:
        title = table.headings[k].text
        if title == "v-sweep" and not _is_among(table.numbers(k), [*swept, *_drops(columns, size)]):
            cause = "ngspice does not say which voltage v-sweep is"
            advice = "name it in the import wizard or with --mapping, or print that node too"
            raise UnmappedError(table.path, f"{cause}; {advice}", table.header_line)
        if headings.source_current(title) == "id" and {"id", "vd"} <= columns.keys():
            power = np.nansum(columns["id"] * (columns["vd"] - columns.get("vs", 0.0)))
            if power < 0:
                cause = f"as a source's current, {title} would flow against the drain voltage"
                advice = "give its unit as A or -A in the import wizard, or with --mapping"
                raise UnmappedError(table.path, f"{cause}; {advice}", table.header_line)
    is_held = all(np.nanstd(values) < 1e-3 for values in swept if not np.isnan(values).all())  # V
    if size > 2 and swept and is_held and _has_time(table):
        warnings.append("nothing is swept but time: the rows are repeated readings at one bias")


def _has_time(table: Table) -> bool:
    return any("time" in each.name.lower() or each.unit in ("s", "ms") for each in table.headings)


def _drops(columns: Columns, size: int) -> list[np.ndarray]:
    """What a source between two terminals may have swept: the voltages against the source."""
    source = columns["vs"][:size] if "vs" in columns else 0.0
    names = [name for name in ("vg", "vd", "vb") if name in columns]
    return [sign * (columns[name][:size] - source) for name in names for sign in (1, -1)]


def _is_among(values: np.ndarray, columns: Sequence[np.ndarray]) -> bool:
    return any(np.allclose(values, each, atol=1e-3, equal_nan=True) for each in columns)  # V
