"""IC-CAP .mdm files as measurements, with what their headers and names say about the device."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.checks.instrument import OVERFLOW
from core.data.device import LAYOUT_KEYS, Role
from core.data.measurement import Kind, Measurement
from core.data.quantities import CURRENTS, VOLTAGES
from core.errors import FileError, PinchoffError
from project_files.readers.mdm_columns import Terminals
from project_files.readers.mdm_syntax import MdmFile, parse
from project_files.readers.names import conditions_in_name, device_name, facts_in_name
from project_files.readers.reading import ROOM_TEMPERATURE, Reading, parse_fact, taken_from_name

_HEADER_KEYS = {
    "type": ("TYPE", "POLARITY"),
    "temp": ("TEMP", "TEMPERATURE"),
    **{key: (f"MAIN.{key.upper()}", key.upper()) for key in ("w", "l", "nf", "m", *LAYOUT_KEYS)},
}
_ELEMENT = re.compile(r"[ri]:(.+)\(\d+,\d+\)")


def read_mdm(path: Path) -> Reading:
    """One measurement for each matrix and capacitance, or else one of the currents; one set per temperature."""
    file = parse(path)
    terminals = Terminals(file)
    facts = _facts(file)
    measurements = _measurements(file, terminals)
    named = {}
    if not any(measurement.between for measurement in measurements):  # a meter's terminals may be tied together
        named = {key: v for key, v in conditions_in_name(path).items() if key not in ("temp", *terminals.columns)}
    facts |= named
    remarks = taken_from_name({key: value for key, value in facts.items() if key in named or key == "role"})
    if "temp" in terminals.columns:
        measurements = [part for whole in measurements for part in _by_temperature(file, whole)]
        facts["temp"] = measurements[0].temp
    elif "temp" in facts:
        measurements = [replace(measurement, temp=facts["temp"]) for measurement in measurements]
    if "role" not in facts and file.text("MASTER_SETUP_TYPE").startswith("~di_"):
        facts["role"] = Role.JUNCTION
    name = device_name(path, file.text("DEV_NAME"), facts)
    if file.text("ROLE").lower() in list(Role):  # written by us, with the device's own name
        name, facts["role"] = file.text("DEV_NAME") or name, Role(file.text("ROLE").lower())
        remarks.pop("role", None)
    return Reading(name, facts, tuple(measurements), tuple(file.warnings), remarks)


def _facts(file: MdmFile) -> dict[str, Any]:
    facts = facts_in_name(file.path)
    for key, spellings in _HEADER_KEYS.items():
        spelling = next((spelling for spelling in spellings if file.text(spelling)), None)
        if spelling is None:
            continue
        text, line = file.values[spelling]
        try:
            value = parse_fact(key, text)
        except PinchoffError as error:
            file.warnings.append(f"{spelling} on line {line} is ignored: {error}")
            continue
        if key in facts and not np.isclose(facts[key], value, rtol=1e-3, atol=0):
            file.warnings.append(f"the file's name and {spelling} on line {line} disagree: the header is used")
        facts[key] = value
    return facts


def _measurements(file: MdmFile, terminals: Terminals) -> list[Measurement]:
    if file.first not in terminals.renamed:
        raise FileError(file.path, f"the first column, {file.first!r}, is not an input that can be swept")
    for name, values in file.columns.items():
        if count := np.count_nonzero(abs(values) > OVERFLOW):
            file.warnings.append(f"{name} holds an instrument's overflow code in {count} of its rows")
    sweep = terminals.renamed[file.first]
    columns = {**terminals.columns, "curve": np.repeat(np.arange(len(file.sizes)), file.sizes)}
    notes = {key: text for key, (text, _) in file.values.items() if text}
    for key, signal in file.signals.items():
        if signal.compliance.strip("0.") and (forced := terminals.renamed.get(key, "")) in (*VOLTAGES, *CURRENTS):
            notes[f"compliance.{'i' if signal.mode == 'V' else 'v'}{forced[1]}"] = signal.compliance
    if comments := [comment for comment in file.comments if comment and not comment.startswith("VERSION")]:
        notes["comments"] = "\n".join(comments)
    simulated = any(comment.lower().startswith("simulated") for comment in comments)
    name = file.path.name
    base = Measurement(name, "", Kind.IV, ROOM_TEMPERATURE, sweep, columns, name, simulated, notes=notes)

    found: dict[str, Measurement] = {}
    for key, signal in file.signals.items():
        if signal.mode == "C" and key in file.columns:
            between = terminals.between(signal)
            table = {**columns, **terminals.tied(between, sweep), "c": file.columns[key]}
            found[signal.name] = replace(base, kind=Kind.CV, columns=table, between=between)
        elif signal.mode == "S":
            if "freq" not in columns:
                raise FileError(file.path, f"{signal.name} has no frequency: no input has mode F", signal.line)
            matrix = _matrix(file, key)
            if terminals.nodes(signal) == ("d", "g"):
                matrix = matrix[:, ::-1, ::-1].copy()
                file.warnings.append(f"{signal.name} has the drain at port 1: its ports are swapped")
            found[signal.name] = replace(base, kind=Kind.SPARAMETERS, columns={**columns, "s": matrix})
    complex_names = {_ELEMENT.sub(r"\1", key).split(":")[-1] for key in file.columns if key not in file.signals}
    for unread in sorted(complex_names - {key.lower() for key in found}):
        file.warnings.append(f"{unread} is left out: of complex data, only S-parameters are read")
    if not found and not any(not signal.sweep and key in terminals.renamed for key, signal in file.signals.items()):
        raise FileError(file.path, "no output is a current, a voltage, a capacitance or S-parameters")
    if len(found) < 2:
        return list(found.values()) or [base]
    return [replace(measurement, name=f"{name} [{output}]") for output, measurement in found.items()]


def _matrix(file: MdmFile, key: str) -> NDArray[np.complex128]:
    signal = file.signals[key]
    if f"r:{key}(3,3)" in file.columns:
        raise FileError(file.path, f"{signal.name} has more than two ports", signal.line)
    try:
        elements = [
            file.columns[f"r:{key}({i},{j})"] + 1j * file.columns[f"i:{key}({i},{j})"] for i in (1, 2) for j in (1, 2)
        ]
    except KeyError as error:
        raise FileError(file.path, f"the two-port {signal.name} lacks the column {error}", signal.line) from None
    return np.stack(elements, axis=1).reshape(-1, 2, 2).astype(np.complex128)


def _by_temperature(file: MdmFile, whole: Measurement) -> list[Measurement]:
    """Split a file that steps the temperature, since a measurement has only one."""
    if whole.sweep == "temp":
        raise FileError(file.path, "the temperature runs down the rows; export it as an outer sweep")
    levels = np.unique(whole.columns["temp"]).tolist()
    parts = []
    for level in levels:
        rows = whole.columns["temp"] == level
        columns = {name: column[rows] for name, column in whole.columns.items() if name != "temp"}
        columns["curve"] = np.unique(columns["curve"], return_inverse=True)[1]
        name = f"{whole.name} [{level:g} °C]" if len(levels) > 1 else whole.name
        parts.append(replace(whole, name=name, temp=level, columns=columns))
    return parts
