"""From a table's columns to measurements: a part for each device and temperature, and its kind."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from core.data.measurement import Kind, Measurement
from core.data.quantities import quantity
from core.errors import FileError
from project_files.readers import limits
from project_files.readers.delimited import Table
from project_files.readers.headings import CAPACITANCES, LABELS, NOISE, READINGS, S_PARTS, is_own
from project_files.readers.noise_columns import source_impedance
from project_files.readers.noise_titles import FIGURE, SOURCE, SPECTRA
from project_files.readers.sweeps import in_curves, swept
from project_files.readers.table_columns import Columns

_PARTS = 20_000  # measurements in one table


def split_parts(table: Table, columns: Columns) -> list[tuple[dict[str, Any], Columns]]:
    """The rows of each device, measurement and temperature, with those of its labels not empty."""
    names = [key for key in LABELS if key in columns]
    if not names:
        return [({}, columns)]
    rows: dict[tuple[Any, ...], list[int]] = {}
    # NaN differs from itself, and would make each unlabelled row a part of its own.
    values = [[value if value == value else "" for value in columns[key].tolist()] for key in names]
    for row, labels in enumerate(zip(*values, strict=True)):
        rows.setdefault(labels, []).append(row)
    limits.check(table.path, len(rows), _PARTS, "devices and temperatures in a table")
    return [
        (
            {key: value for key, value in zip(names, labels, strict=True) if value != ""},
            {key: column[indices] for key, column in columns.items() if key not in names},
        )
        for labels, indices in rows.items()
    ]


def complete_rows(table: Table, part: Columns, warnings: list[str]) -> Columns:
    """Without empty columns, and without the rows that lack a number."""
    part = {key: values[~part["blank"]] for key, values in part.items() if key != "blank"}
    lines = part.pop("line")
    empty = {key for key, values in part.items() if key != "group" and np.isnan(values).all()}
    part = {key: values for key, values in part.items() if key not in empty}
    if is_own(table) and part.keys() & {"pin_dbm", "time"}:  # a power sweep keeps its gaps
        return part
    for key in ("ig", "is", "ib"):
        if "id" in part and key in part and np.isnan(part[key]).mean() > 0.5:
            warnings.append(f"{key} is left out: most of its cells hold no reading")
            del part[key]
    bad = np.any([np.isnan(values) for values in part.values()], axis=0)
    if bad.all():
        raise FileError(table.path, "no row has a number in each column", table.header_line)
    if bad.any():
        cause = "an empty cell or an instrument's overflow marker"
        where = f"{bad.sum()}, the first on line {lines[bad].min()}"
        warnings.append(f"rows with {cause} are left out: {where}")
    return {key: values[~bad] for key, values in part.items()}


def part_measurements(
    table: Table,
    base: Measurement,
    columns: Columns,
    labels: dict[str, Any],
    sweep: str,
    warnings: list[str],
) -> tuple[Measurement, ...]:
    """One measurement for each capacitance, for S and each sort of noise, or else one of the currents."""
    group = columns.pop("group")
    power = next((key for key in ("time", "pin_dbm") if key in columns), "")
    sweep = sweep or power or swept(columns)
    if sweep not in columns or not (power or is_own(table) or columns.keys() & set(READINGS)):
        needed = f"the sweep {sweep}" if sweep not in columns else "a current or a capacitance"
        raise FileError(table.path, f"no column has numbers for {needed}", table.header_line)
    if "curve" in columns and "sweep" in labels:
        columns["curve"] = np.r_[0, np.cumsum(np.diff(columns["curve"]) != 0)].astype(np.intp)
    else:
        columns = in_curves({"curve": group, **columns}, sweep, warnings)
    apart = (*CAPACITANCES, *S_PARTS, *NOISE, FIGURE, *SOURCE, *SPECTRA)
    shared = {key: values for key, values in columns.items() if key not in apart}
    base = replace(base, sweep=sweep, columns=shared, kind=Kind.POWER if power else Kind.IV)
    by_tag = {}
    for key in (key for key in CAPACITANCES if key in columns):
        between = _between(table, key, labels.get("between", ""), sweep, warnings)
        own = {"c": columns[key]}
        by_tag[key] = replace(base, kind=Kind.CV, columns=shared | own, between=between)
    for tag, kind, names in (("S", Kind.SPARAMETERS, S_PARTS), ("noise", Kind.NOISE, NOISE)):
        if columns.keys() & set(names):
            if missing := [name for name in ("freq", *names) if name not in columns]:
                cause = f"{tag} needs the columns {', '.join(missing)} too"
                raise FileError(table.path, cause, table.header_line)
            own = {name: columns[name] for name in names}
            if kind is Kind.SPARAMETERS:
                own = {"s": np.column_stack(list(own.values())).view(complex).reshape(-1, 2, 2)}
            by_tag[tag] = replace(base, kind=kind, columns=shared | own)
    for tag, kind, own in _noise_readings(table, columns, warnings):
        if "freq" not in columns:
            raise FileError(table.path, f"{tag} needs the column freq too", table.header_line)
        by_tag[tag] = replace(base, kind=kind, columns=shared | own)
    if len(by_tag) < 2:
        return tuple(by_tag.values()) or (base,)
    return tuple(replace(each, name=f"{base.name} [{tag}]") for tag, each in by_tag.items())


def _noise_readings(
    table: Table,
    columns: Columns,
    warnings: list[str],
) -> Iterator[tuple[str, Kind, Columns]]:
    """The tag, the kind and the own columns of a noise figure and of spectra, if there are any."""
    if FIGURE in columns:
        source = source_impedance(table, columns, warnings)
        yield "NF", Kind.NOISE_FIGURE, {FIGURE: columns[FIGURE], **source}
    if spectra := {name: columns[name] for name in SPECTRA if name in columns}:
        yield "spectrum", Kind.FLICKER, spectra


def _between(
    table: Table,
    key: str,
    stated: str,
    sweep: str,
    warnings: list[str],
) -> tuple[str, str]:
    if stated:
        if not (terminals := re.fullmatch(r"([gdsb]+)-([gdsb]+)", stated)):
            cause = f"column between holds {stated[:40]!r}, and no terminals like g-ds"
            raise FileError(table.path, cause)
        return terminals[1], terminals[2]
    if named := CAPACITANCES[key]:
        return named
    between = ("g", "dsb") if sweep in ("vg", "freq") else ("d", "b")
    taken = f"C is taken to lie between {between[0]} and {between[1]}"
    cause = f"{taken}, as {quantity(sweep).label} is swept"
    warnings.append(f"{cause}; a title such as Cgc or Cgb says otherwise")
    return between
