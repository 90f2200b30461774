"""IC-CAP .mdm files: IV, CV and S-parameters, with the device in the header."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.data.quantities import CURRENTS, VOLTAGES, Array
from core.errors import FileError
from project_files.atomic import write_text

KINDS = (Kind.IV, Kind.CV, Kind.SPARAMETERS)


def write_mdm(path: Path, device: Device, measurement: Measurement) -> None:
    """A block for each curve, with every digit. A voltage that is held along each curve is a block's variable."""
    if measurement.kind not in KINDS:
        raise FileError(path, f"cannot be written: MDM holds IV, CV and S-parameters, not {measurement.kind}")
    columns, sweep = dict(measurement.columns), measurement.sweep
    blocks = np.split(np.arange(measurement.size), np.flatnonzero(np.diff(columns.pop("curve"))) + 1)
    if not all(np.isfinite(values).all() for values in columns.values()):
        raise FileError(path, f"cannot be written: {measurement.name} has values that are not finite")
    inputs = [sweep, *(name for name in (*VOLTAGES, "freq") if name in columns and name != sweep)]
    held = [name for name in inputs[1:] if all(np.ptp(columns[name][rows]) == 0 for rows in blocks)]
    # IC-CAP steps the input of the lowest order fastest.
    held.sort(key=lambda name: -np.count_nonzero(np.diff(columns[name])))
    table = {name: columns[name] for name in inputs if name not in held}
    lines = ["! VERSION = 6.00", *["! Simulated"] * measurement.simulated, "BEGIN_HEADER", " ICCAP_INPUTS"]
    order = 0
    for name in [*table, *held]:
        levels = list(dict.fromkeys(columns[name].tolist()))
        if name != sweep and len(levels) == 1:
            values = f"CON {levels[0]!r}"
        elif name != sweep and np.array_equal(columns[name], columns[sweep]):
            values = f"SYNC 1 0 {sweep}"
        else:
            order += 1
            values = f"LIST {order} {len(levels)} {' '.join(map(repr, levels))}"
        limit = measurement.notes.get(f"compliance.i{name[1:]}", "0") if name in VOLTAGES else "0"
        source = f" DEFAULT {_text(limit).replace(' ', '')}" * (name in (*VOLTAGES, *CURRENTS))
        lines.append(f"  {_signal(name)}{source} {values}")
    lines.append(" ICCAP_OUTPUTS")
    for name in (name for name in columns if name not in inputs):
        declaration, data = _output(measurement, name)
        lines.append(f"  {declaration} {'S' if measurement.simulated else 'M'}")
        table |= data
    lines += [" ICCAP_VALUES", *(f'  {key} "{_text(value)}"' for key, value in _values(device, measurement))]
    lines.append("END_HEADER")
    body = np.column_stack(list(table.values()))
    for rows in blocks:
        lines += ["", "BEGIN_DB", *(f" ICCAP_VAR {name} {float(columns[name][rows[0]])!r}" for name in held), ""]
        lines += [f" #{' '.join(table)}", *("  " + " ".join(map(repr, row)) for row in body[rows].tolist()), "END_DB"]
    write_text(path, "\n".join([*lines, ""]))


def _signal(name: str) -> str:
    if name in (*VOLTAGES, *CURRENTS):
        return f"{name} {name[0].upper()} {name[1].upper()} GROUND"
    return "freq F" if name == "freq" else f"{name} P"


def _output(measurement: Measurement, name: str) -> tuple[str, dict[str, Array]]:
    """An output's declaration, and its real columns by title."""
    values = measurement.columns[name]
    if name == "s":
        parts = {"R": values.real, "I": values.imag}
        data = {f"{p}:S({i + 1},{j + 1})": parts[p][:, i, j] for i in (0, 1) for j in (0, 1) for p in parts}
        return "S S G D GROUND DEFAULT", data
    if name == "c" and measurement.between:
        high, low = measurement.between
        return f"c_{high}_{low} C {high[0].upper()} {low[0].upper()} DEFAULT", {f"c_{high}_{low}": values}
    return f"{_signal(name)} DEFAULT", {name: values}


def _values(device: Device, measurement: Measurement) -> Iterator[tuple[str, object]]:
    yield from (("DEV_NAME", device.name), ("ROLE", device.role), ("TYPE", device.polarity), ("TEMP", measurement.temp))
    sizes = {"w": device.w, "l": device.l, "nf": device.nf, "m": device.m, **device.layout}
    yield from ((f"MAIN.{key.upper()}", value) for key, value in sizes.items() if value is not None)


def _text(value: object) -> str:
    """A value on one line, and inside its quotes."""
    return " ".join(str(value).replace('"', "'").split())
