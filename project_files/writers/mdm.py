"""IC-CAP .mdm files: IV, CV and S-parameters, with the device in the header."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from core.data.device import Device
from core.data.device_facts import PLACE_KEYS, further_facts
from core.data.measurement import Kind, Measurement
from core.data.quantities import CURRENTS, VOLTAGES, Array
from core.errors import FileError
from project_files.atomic import write_text

KINDS = (Kind.IV, Kind.CV, Kind.SPARAMETERS)


def write_mdm(path: Path, device: Device, measurement: Measurement) -> None:
    """Write a block for each curve, with every digit.

    A voltage that is held along each curve is a variable of the block, and no column of it.
    """
    if measurement.kind not in KINDS:
        reason = f"MDM holds IV, CV and S-parameters, not {measurement.kind}"
        raise FileError(path, f"cannot be written: {reason}")
    columns, sweep = dict(measurement.columns), measurement.sweep
    curve_starts = np.flatnonzero(np.diff(columns.pop("curve"))) + 1
    blocks = np.split(np.arange(measurement.size), curve_starts)
    if not all(np.isfinite(values).all() for values in columns.values()):
        reason = f"{measurement.name} has values that are not finite"
        raise FileError(path, f"cannot be written: {reason}")
    others = [name for name in (*VOLTAGES, "freq") if name in columns and name != sweep]
    inputs = [sweep, *others]
    held = [name for name in others if all(np.ptp(columns[name][rows]) == 0 for rows in blocks)]
    # IC-CAP steps the input of the lowest order fastest.
    held.sort(key=lambda name: -np.count_nonzero(np.diff(columns[name])))
    table = {name: columns[name] for name in inputs if name not in held}

    lines = ["! VERSION = 6.00"]
    if measurement.simulated:
        lines.append("! Simulated")
    lines += ["BEGIN_HEADER", " ICCAP_INPUTS", *_inputs(measurement, [*table, *held])]
    lines.append(" ICCAP_OUTPUTS")
    for name in (name for name in columns if name not in inputs):
        declaration, data = _output(measurement, name)
        lines.append(f"  {declaration} {'S' if measurement.simulated else 'M'}")
        table |= data
    lines.append(" ICCAP_VALUES")
    lines += [f'  {key} "{_text(value)}"' for key, value in _values(device, measurement).items()]
    lines.append("END_HEADER")

    body = np.column_stack(list(table.values()))
    for rows in blocks:
        lines += ["", "BEGIN_DB"]
        lines += [f" ICCAP_VAR {name} {float(columns[name][rows[0]])!r}" for name in held]
        lines += ["", f" #{' '.join(table)}"]
        lines += ["  " + " ".join(map(repr, row)) for row in body[rows].tolist()]
        lines.append("END_DB")
    write_text(path, "\n".join([*lines, ""]))


def _inputs(measurement: Measurement, names: Sequence[str]) -> Iterator[str]:
    """The header's line for each input: a constant, one that follows the sweep, or a list."""
    columns, sweep, order = measurement.columns, measurement.sweep, 0
    for name in names:
        levels = list(dict.fromkeys(columns[name].tolist()))
        if name != sweep and len(levels) == 1:
            values = f"CON {levels[0]!r}"
        elif name != sweep and np.array_equal(columns[name], columns[sweep]):
            values = f"SYNC 1 0 {sweep}"  # times 1, plus 0
        else:
            order += 1
            values = f"LIST {order} {len(levels)} {' '.join(map(repr, levels))}"
        source = ""  # the instrument's unit, and its compliance
        if name in VOLTAGES:
            limit = measurement.notes.get(f"compliance.i{name[1:]}", "0")
            source = f" DEFAULT {_text(limit).replace(' ', '')}"
        elif name in CURRENTS:
            source = " DEFAULT 0"
        yield f"  {_signal(name)}{source} {values}"


def _signal(name: str) -> str:
    """A column's name, its mode and its nodes, such as "vg V G GROUND"."""
    if name in (*VOLTAGES, *CURRENTS):
        return f"{name} {name[0].upper()} {name[1].upper()} GROUND"
    return "freq F" if name == "freq" else f"{name} P"


def _output(measurement: Measurement, name: str) -> tuple[str, dict[str, Array]]:
    """An output's declaration, and its real columns by title."""
    values = measurement.columns[name]
    if name == "s":
        data = {}
        for i, j in np.ndindex(2, 2):
            data[f"R:S({i + 1},{j + 1})"] = values[:, i, j].real
            data[f"I:S({i + 1},{j + 1})"] = values[:, i, j].imag
        return "S S G D GROUND DEFAULT", data
    if name == "c" and measurement.between:
        high, low = measurement.between
        title = f"c_{high}_{low}"
        return f"{title} C {high[0].upper()} {low[0].upper()} DEFAULT", {title: values}
    return f"{_signal(name)} DEFAULT", {name: values}


def _values(device: Device, measurement: Measurement) -> dict[str, object]:
    """What the header says of the device, and the temperature in °C."""
    sizes = {"w": device.w, "l": device.l, "nf": device.nf, "m": device.m, **device.layout}
    return {
        "DEV_NAME": device.name,
        "ROLE": device.role,
        "TYPE": device.polarity,
        "TEMP": measurement.temp,
        **{f"MAIN.{key.upper()}": value for key, value in sizes.items() if value is not None},
        **{key.upper(): value for key, value in further_facts(device).items() if key in PLACE_KEYS},
    }


def _text(value: object) -> str:
    """A value on one line, and inside its quotes."""
    return " ".join(str(value).replace('"', "'").split())
