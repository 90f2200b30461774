"""Keysight's EasyEXPERT and Keithley's 4200 files, as plain tables with what their headers state."""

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

_DATA = ("dataname", "datavalue")
_SETTINGS = ("testparameter", "dutparameter", "metadata")
_TITLES = ("setuptitle", "setup title", "test date")
_DEVICE_PARAMETERS = {"polarity": "type", "lg": "l", "wg": "w", "temp": "temp"}
_LIMITS = {"idmax": "id", "idlimit": "id", "iglimit": "ig", "isublimit": "ib"}


def easyexpert_tables(grid: Grid) -> list[Table]:
    """A table for each test record in the file; none if it is not EasyEXPERT's."""
    tags = {k: _tag(cells) for k, (_, cells) in enumerate(grid.rows) if cells[0][:1].isalpha()}
    starts = [k for k, tag in tags.items() if tag == "setuptitle"]
    if not starts and "dataname" in tags.values():
        starts = [0]
    records = [replace(grid, rows=grid.rows[a:b]) for a, b in pairwise([*starts, len(grid.rows)])]
    tables = [_record(record) for record in records]
    if len(tables) < 2:
        return tables
    return [replace(table, sheet=f"record {k}") for k, table in enumerate(tables, 1)]


def _tag(cells: Sequence[str]) -> str:
    return cells[0].lower().replace(" ", "")


def _record(grid: Grid) -> Table:
    """One layout tags each line, as DataName and DataValue do; the other ends in a plain table."""
    tagged = [(line, cells[1:]) for line, cells in grid.rows if _tag(cells) in _DATA and cells[1:]]
    index = 0 if tagged else header_index(grid)
    if index is None:
        raise FileError(grid.path, "the EasyEXPERT record holds no table of data", grid.rows[0][0])
    table = table_at(replace(grid, rows=tagged or grid.rows[index:]), 0)
    settings: dict[str, Sequence[str]] = {}
    names: Sequence[str] = ()
    for number, cells in grid.rows:
        if number >= table.header_line:
            break
        key, *values = cells[1:] if _tag(cells) in _SETTINGS and cells[1:] else cells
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
    limited = [name for name in _LIMITS if name in settings]
    notes = {f"compliance.{_LIMITS[name]}": settings[name][0] for name in limited}
    notes |= {key: settings[key][0] for key in _TITLES if key in settings}
    table = replace(table, instrument="EasyEXPERT", stated=stated, notes=notes)
    return _with_channels(table, settings)


def _with_channels(table: Table, settings: _Settings) -> Table:
    """A classic test saves only the columns on display: its other voltages are in the header."""
    present = {_voltage(each.name) or each.name for each in table.headings}
    stated, notes = dict(table.stated), dict(table.notes)
    for k, name in enumerate(settings.get("channel.vname", ())):
        key, function = _voltage(name), _cell(settings, "channel.func", k).upper()
        source = {"VAR1": "primary", "VAR2": "secondary"}.get(function, "bias")
        if _cell(settings, "channel.mode", k).upper() == "I":
            name, key = _cell(settings, "channel.iname", k), ""
        if not key and function != "VAR2":  # a stepped channel gets its column, for a mapping to name
            continue
        limit = _cell(settings, f"measurement.{source}.compliance", k if source == "bias" else 0)
        if key and limit:
            notes[f"compliance.i{key[1]}"] = limit
        if (key or name) in present:
            continue
        if function == "VAR2":
            table = _with_steps(table, settings, name)
        elif _cell(settings, "channel.mode", k).upper() == "COMMON":
            stated[key] = "0"
        elif function == "CONST" and (level := _cell(settings, "measurement.bias.source", k)):
            stated[key] = level
    return replace(table, stated=stated, notes=notes)


def _with_steps(table: Table, settings: _Settings, name: str) -> Table:
    """The table with a column for the secondary sweep, which holds each step for a whole curve."""
    start = _number(table, settings, "measurement.secondary.start")
    step = _number(table, settings, "measurement.secondary.step")
    count = _number(table, settings, "measurement.secondary.count")
    size = len(table.rows)
    length = size / max(count, 1)
    if "dimension1" in settings:
        length = _number(table, settings, "dimension1")
    if length < 1 or length % 1 or size > length * count:
        cause = f"{size} rows do not make the {count:g} steps of {name} that the header gives"
        raise FileError(table.path, cause, table.header_line)
    if size < length * count:
        short = f"the header promises {length * count:g} rows, and the file has {size}"
        table = replace(table, warnings=(*table.warnings, short))
    levels = (start + step * (np.arange(size) // length)).round(12).tolist()
    wider = table.with_cells(len(table.headings), list(map(repr, levels)))
    return replace(wider, headings=(*table.headings, heading(name)))


def keithley_tables(grids: Sequence[Grid]) -> list[Table]:
    """A table for each run in a 4200's workbook; none without a Settings sheet of terminals."""
    sheet = next((grid for grid in grids if grid.sheet.lower() == "settings"), None)
    runs: list[dict[str, Sequence[str]]] = []
    for _, cells in sheet.rows if sheet else ():
        if cells[0].lower() == "device terminal":
            runs.append({})
        if runs:
            runs[-1].setdefault(cells[0].lower(), cells[1:])
    data = [grid for grid in grids if runs and grid.sheet.lower() not in ("settings", "calc")]
    if len(runs) != len(data):  # appended runs share the first one's settings
        runs = runs[:1] * len(data)
    return [_run(table_at(grid, 0), run) for grid, run in zip(data, runs, strict=True)]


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
    table = replace(table, headings=tuple(headings), instrument="Keithley 4200")
    return replace(table, stated=stated, notes=notes)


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
        cause = f"the setting {name} is needed for the stepped voltage: {error}"
        raise FileError(table.path, cause) from None
