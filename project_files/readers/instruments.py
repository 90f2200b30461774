"""The layouts of Keysight's EasyEXPERT and Keithley's 4200, as plain tables with what their headers state."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from core.data.quantities import VOLTAGES
from core.data.units import parse_value
from core.errors import FileError, PinchoffError
from project_files.readers.delimited import Table, heading, table_at
from project_files.readers.grid import Grid, is_number
from project_files.readers.headings import RELATIVE, header_index, quantity_named

_Settings = Mapping[str, Sequence[str]]

_DEVICE_PARAMETERS = {"polarity": "type", "lg": "l", "wg": "w", "temp": "temp"}
_LIMITS = {"idmax": "id", "idlimit": "id", "iglimit": "ig", "isublimit": "ib"}


def easyexpert_tables(grid: Grid) -> list[Table]:
    """A table for each test record in the file; none if it is not EasyEXPERT's."""
    starts = [k for k, (_, cells) in enumerate(grid.rows) if cells[0].lower().replace(" ", "") == "setuptitle"]
    if not starts and any(cells[0].lower() == "dataname" for _, cells in grid.rows):
        starts = [0]
    records = [replace(grid, rows=grid.rows[a:b]) for a, b in pairwise([*starts, len(grid.rows)])]
    tables = [_record(record) for record in records]
    return tables if len(tables) < 2 else [replace(t, sheet=f"record {k}") for k, t in enumerate(tables, 1)]


def _record(grid: Grid) -> Table:
    """One layout tags each line, as DataName and DataValue do; the other ends in a plain table."""
    tagged = [(n, cells[1:]) for n, cells in grid.rows if cells[0].lower() in ("dataname", "datavalue") and cells[1:]]
    index = 0 if tagged else header_index(grid)
    if index is None:
        raise FileError(grid.path, "the EasyEXPERT record holds no table of data", grid.rows[0][0])
    table = table_at(replace(grid, rows=tagged or grid.rows[index:]), 0)
    settings: dict[str, Sequence[str]] = {}
    names: Sequence[str] = ()
    for number, cells in grid.rows:
        if number >= table.header_line:
            break
        tag = cells[0].lower().replace(" ", "")
        key, *values = cells[1:] if tag in ("testparameter", "dutparameter", "metadata") and cells[1:] else cells
        if key.lower() == "name":
            names = values
        elif key.lower() == "value":
            settings |= {name.lower(): [value] for name, value in zip(names, values, strict=False)}
        elif values:
            settings[key.lower()] = values
    stated = {key: settings[name][0] for name, key in _DEVICE_PARAMETERS.items() if name in settings}
    for name, (value, *_) in settings.items():
        if name in ("device id", "testrecord.testtarget"):
            stated["device"] = value
        elif (key := _voltage(name)) and is_number(value):
            stated[key] = value
    notes = {f"compliance.{key}": settings[name][0] for name, key in _LIMITS.items() if name in settings}
    notes |= {key: settings[key][0] for key in ("setuptitle", "setup title", "test date") if key in settings}
    return _with_channels(replace(table, instrument="EasyEXPERT", stated=stated, notes=notes), settings)


def _with_channels(table: Table, settings: _Settings) -> Table:
    """A classic test saves only the columns on display: its stepped and constant voltages are in the header."""
    present = {_voltage(each.name) or each.name for each in table.headings}
    stated, notes = dict(table.stated), dict(table.notes)
    for k, name in enumerate(settings.get("channel.vname", ())):
        key, function = _voltage(name), _cell(settings, "channel.func", k).upper()
        source = {"VAR1": "primary", "VAR2": "secondary"}.get(function, "bias")
        if _cell(settings, "channel.mode", k).upper() == "I":
            name, key = _cell(settings, "channel.iname", k), ""
        if not key and function != "VAR2":  # a stepped channel gets its column, for a mapping to name
            continue
        if key and (limit := _cell(settings, f"measurement.{source}.compliance", k if source == "bias" else 0)):
            notes[f"compliance.i{key[1]}"] = limit
        if (key or name) in present:
            continue
        if function == "VAR2":
            start, step, count = (
                _number(table, settings, f"measurement.secondary.{each}") for each in ("start", "step", "count")
            )
            size = len(table.rows)
            length = _number(table, settings, "dimension1") if "dimension1" in settings else size / max(count, 1)
            if length < 1 or length % 1 or size > length * count:
                cause = f"{size} rows do not make the {count:g} steps of {name} that the header gives"
                raise FileError(table.path, cause, table.header_line)
            if size < length * count:
                short = f"the header promises {length * count:g} rows, and the file has {size}"
                table = replace(table, warnings=(*table.warnings, short))
            table = _with_column(table, name, (start + step * (np.arange(size) // length)).round(12).tolist())
        elif _cell(settings, "channel.mode", k).upper() == "COMMON":
            stated[key] = "0"
        elif function == "CONST" and (level := _cell(settings, "measurement.bias.source", k)):
            stated[key] = level
    return replace(table, stated=stated, notes=notes)


def keithley_tables(grids: Sequence[Grid]) -> list[Table]:
    """A table for each run in a 4200's workbook; none if there is no Settings sheet that lists terminals."""
    sheet = next((grid for grid in grids if grid.sheet.lower() == "settings"), None)
    runs: list[dict[str, Sequence[str]]] = []
    for _, cells in sheet.rows if sheet else ():
        if cells[0].lower() == "device terminal":
            runs.append({})
        if runs:
            runs[-1].setdefault(cells[0].lower(), cells[1:])
    data = [grid for grid in grids if runs and grid.sheet.lower() not in ("settings", "calc")]
    return [_run(table_at(grid, 0), runs[k if len(runs) == len(data) else 0]) for k, grid in enumerate(data)]


def _run(table: Table, settings: _Settings) -> Table:
    stated, notes, headings = {}, {}, list(table.headings)
    for k, terminal in enumerate(settings["device terminal"]):
        key, function = _voltage(f"{terminal}V"), _cell(settings, "forcing function", k).lower()
        if not key:
            continue
        if function.startswith("voltage") and is_number(limit := _cell(settings, "compliance", k)):
            notes[f"compliance.i{key[1]}"] = limit
        if function in ("common", "voltage bias"):
            stated[key] = "0" if function == "common" else _cell(settings, "start/level", k)
        elif function == "voltage step" and all(_voltage(each.name) != key for each in headings):
            start, step = (_number(table, settings, name, k) for name in ("start/level", "step"))
            headings = [  # DrainI(3) is at the third step
                heading(f"{each.name} @ {key}={start + step * (int(each.unit) - 1):.12g}")
                if each.unit.isdecimal()
                else each
                for each in headings
            ]
    return replace(table, headings=tuple(headings), instrument="Keithley 4200", stated=stated, notes=notes)


def _voltage(name: str) -> str:
    """vg, vd, vs or vb; empty for anything else."""
    key = quantity_named(name)
    key, sign = RELATIVE.get(key, (key, 1))
    return key if key in VOLTAGES and sign > 0 else ""


def _cell(settings: _Settings, name: str, index: int) -> str:
    values = settings.get(name, ())
    return values[index] if index < len(values) else ""


def _number(table: Table, settings: _Settings, name: str, index: int = 0) -> float:
    try:
        return parse_value(_cell(settings, name, index).replace(",", "."))
    except PinchoffError as error:
        raise FileError(table.path, f"the setting {name} is needed for the stepped voltage: {error}") from None


def _with_column(table: Table, title: str, values: Sequence[float]) -> Table:
    width = len(table.headings)
    rows = tuple([*row, *[""] * (width - len(row)), repr(value)] for row, value in zip(table.rows, values, strict=True))
    return replace(table, headings=(*table.headings, heading(title)), rows=rows)
