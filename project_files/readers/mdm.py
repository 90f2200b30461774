"""IC-CAP .mdm files as measurements, with what their headers and names say about the device."""

import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from core.checks.instrument import OVERFLOW
from core.data.device import LAYOUT_KEYS, Role
from core.data.measurement import UNSTATED, Kind, Measurement
from core.data.quantities import CURRENTS, VOLTAGES
from core.errors import FileError, PinchoffError
from project_files.readers.mdm_columns import Terminals
from project_files.readers.mdm_syntax import MdmFile, parse
from project_files.readers.names import (
    conditions_in_name,
    device_name,
    facts_in_name,
    has_bare_size,
)
from project_files.readers.reading import (
    DRAIN_FIRST,
    ROOM_TEMPERATURE,
    Facts,
    Origin,
    Place,
    Reading,
    parse_fact,
    swapped_ports,
    taken_from_name,
)
from project_files.readers.statements import of_the_measurement, statements_in
from project_files.readers.temperatures import (
    stated_temperature,
    stepped_temperatures,
    unit_in_name,
    unit_in_notes,
)

_HEADER_KEYS = {
    "type": ("TYPE", "POLARITY"),
    **{key: (f"MAIN.{key.upper()}", key.upper()) for key in ("w", "l", "nf", "m", *LAYOUT_KEYS)},
}
_TEMPERATURE_KEYS = ("TEMP", "TEMPERATURE")
_SAME_TEMPERATURE = 1.0  # K: a name rounds 300.15 K to 300K
_parse_fact = lru_cache(maxsize=4096)(parse_fact)  # the files of a wafer repeat their sizes
_ELEMENT = re.compile(r"[ri]:(.+)\(\d+,\d+\)")


def read_mdm(path: Path) -> Reading:
    """A measurement for each matrix and capacitance, or else one of the currents.

    A file that steps the temperature gives one such set for each.
    """
    file = parse(path)
    terminals = Terminals(file)
    facts = Facts()
    measurements = _measurements(file, terminals, facts)
    conditions = conditions_in_name(path)
    named_temp = conditions.pop("temp", None)
    named = facts_in_name(path, rf=any("s" in each.columns for each in measurements))
    if not any(each.between for each in measurements):  # a meter's terminals may be tied together
        named |= {key: value for key, value in conditions.items() if key not in terminals.columns}
    for key, value in named.items():
        facts.state(key, value, Origin(Place.NAME))
    # Sizes with their units and the polarity are plain enough to need no warning.
    remarked = ["role", *conditions, *(("w", "l") if has_bare_size(path) else ())]
    facts.remarks |= taken_from_name({key: named[key] for key in remarked if key in named})
    _state_header(file, facts)

    if "temp" in terminals.columns:
        parts = (_by_temperature(file, whole, facts, named_temp) for whole in measurements)
        measurements = [part for of_one in parts for part in of_one]
    else:
        _state_temperature(file, facts, named_temp)
        temp = facts.values.get("temp", ROOM_TEMPERATURE)
        measurements = [replace(each, temp=temp) for each in measurements]

    if "role" not in facts.values and file.text("MASTER_SETUP_TYPE").startswith("~di_"):
        facts.state("role", Role.JUNCTION, _origin(file, "MASTER_SETUP_TYPE"))
    name = device_name(path, file.text("DEV_NAME"), facts.values)
    if file.text("ROLE").lower() in list(Role):  # written by us, with the device's own name
        name = file.text("DEV_NAME") or name
        facts.state("role", Role(file.text("ROLE").lower()), _origin(file, "ROLE"))
    if name == file.text("DEV_NAME"):
        facts.origins["device"] = _origin(file, "DEV_NAME")
    return facts.reading(name, measurements, file.warnings)


def _origin(file: MdmFile, spelling: str) -> Origin:
    text, line = file.values[spelling]
    return Origin(Place.HEADER, f'{spelling} "{text}"', line)


def _state_header(file: MdmFile, facts: Facts) -> None:
    """The polarity and the sizes in ICCAP_VALUES, which outrank those in the file's name."""
    for key, spellings in _HEADER_KEYS.items():
        spelling = next((spelling for spelling in spellings if file.text(spelling)), None)
        if spelling is None:
            continue
        text, line = file.values[spelling]
        try:
            value = _parse_fact(key, text)
        except PinchoffError as error:
            file.warnings.append(f"{spelling} on line {line} is ignored: {error}")
            continue
        if abs(facts.values.get(key, value) - value) > 1e-3 * abs(value):
            file.warnings.append(_disagreement(spelling, line))
        facts.state(key, value, _origin(file, spelling))


def _disagreement(spelling: str, line: int) -> str:
    return f"the file's name and {spelling} on line {line} disagree: the header is used"


def _temperature_unit(file: MdmFile) -> str:
    about_units = [f"{key} {text}" for key, (text, _) in file.values.items() if "UNIT" in key]
    return unit_in_notes([*file.comments, file.text("COMMENT"), *about_units])


def _state_temperature(file: MdmFile, facts: Facts, named: float | None) -> None:
    """ICCAP_VALUES outrank the comments, and those the name. Each helps with a bare number's unit."""
    if named is not None:
        remark = taken_from_name({"temp": named})["temp"]
        facts.state("temp", named, Origin(Place.NAME), remark)
    notes_unit = _temperature_unit(file)
    # Most comments are only the version, and to parse them would slow a wafer's import.
    comments = [text for text in (*file.comments, file.text("COMMENT")) if "t" in text.lower()]
    for comment in of_the_measurement(comments):
        for note in (note for note in statements_in(comment, []) if note.key == "temp"):
            celsius, origin = note.value, Origin(Place.HEADER, f"{note.name} = {note.text}")
            if note.bare:
                celsius, origin = stated_temperature(note.text, origin, notes_unit, named)
            facts.state("temp", celsius, origin)
    spellings = (key for key in file.values if key in _TEMPERATURE_KEYS or unit_in_name(key))
    spelling = next((spelling for spelling in spellings if file.text(spelling)), None)
    if spelling is None:
        return
    text, line = file.values[spelling]
    unit = unit_in_name(spelling) or notes_unit
    elsewhere = facts.values.get("temp")
    try:
        celsius, origin = stated_temperature(text, _origin(file, spelling), unit, elsewhere)
    except PinchoffError as error:
        file.warnings.append(f"{spelling} on line {line} is ignored: {error}")
        return
    disagrees = named is not None and abs(named - celsius) > _SAME_TEMPERATURE
    facts.state("temp", celsius, origin, _disagreement(spelling, line) if disagrees else "")


def _measurements(file: MdmFile, terminals: Terminals, facts: Facts) -> list[Measurement]:
    """The file's measurements, still without a temperature. The order of its ports joins `facts`."""
    if file.first not in terminals.renamed:
        cause = f"the first column, {file.first!r}, is not an input that can be swept"
        raise FileError(file.path, cause)
    for name, values in file.columns.items():
        if count := np.count_nonzero(abs(values) > OVERFLOW):
            warning = f"{name} holds an instrument's overflow code in {count} of its rows"
            file.warnings.append(warning)
    sweep = terminals.renamed[file.first]
    columns = {**terminals.columns, "curve": np.repeat(np.arange(len(file.sizes)), file.sizes)}
    simulated = any(comment.lower().startswith("simulated") for comment in file.comments)
    name, notes = file.path.name, _notes(file, terminals)
    base = Measurement(name, "", Kind.IV, ROOM_TEMPERATURE, sweep, columns, name, simulated, notes=notes)

    outputs: dict[str, Measurement] = {}
    for key, signal in file.signals.items():
        if signal.mode == "C" and key in file.columns:
            between = terminals.between(signal)
            table = {**columns, **terminals.tied(between, sweep), "c": file.columns[key]}
            outputs[signal.name] = replace(base, kind=Kind.CV, columns=table, between=between)
        elif signal.mode == "S":
            if "freq" not in columns:
                cause = f"{signal.name} has no frequency: no input has mode F"
                raise FileError(file.path, cause, signal.line)
            matrix = _matrix(file, key)
            if terminals.nodes(signal) == ("d", "g"):
                matrix = swapped_ports(matrix)
                warning = f"{signal.name} has the drain at port 1: its ports are swapped"
                file.warnings.append(warning)
                origin = Origin(Place.HEADER, f"{signal.name} S D G", signal.line)
                facts.state("ports", DRAIN_FIRST, origin)
            outputs[signal.name] = replace(base, kind=Kind.SPARAMETERS, columns={**columns, "s": matrix})

    halves = file.columns.keys() - file.signals.keys()  # such as r:y(1,1) and i:y(1,1)
    complex_names = {_ELEMENT.sub(r"\1", key).split(":")[-1] for key in halves}
    for unread in sorted(complex_names - {key.lower() for key in outputs}):
        file.warnings.append(f"{unread} is left out: of complex data, only S-parameters are read")
    has_reading = any(not file.signals[key].sweep for key in terminals.renamed)
    if not outputs and not has_reading:
        cause = "no output is a current, a voltage, a capacitance or S-parameters"
        raise FileError(file.path, cause)
    if len(outputs) < 2:
        return list(outputs.values()) or [base]
    return [replace(each, name=f"{name} [{output}]") for output, each in outputs.items()]


def _notes(file: MdmFile, terminals: Terminals) -> dict[str, str]:
    """The header's values and comments, and each source's compliance."""
    notes = {key: text for key, (text, _) in file.values.items() if text}
    for key, signal in file.signals.items():
        forced = terminals.renamed.get(key, "")
        if signal.compliance.strip("0.") and forced in (*VOLTAGES, *CURRENTS):
            limited = "i" if signal.mode == "V" else "v"
            notes[f"compliance.{limited}{forced[1]}"] = signal.compliance
    comments = [text for text in file.comments if text and not text.startswith("VERSION")]
    if comments:
        notes["comments"] = "\n".join(comments)
    if terminals.leads and not terminals.leads.stated:
        notes[UNSTATED] = "terminals"
    return notes


def _matrix(file: MdmFile, key: str) -> NDArray[np.complex128]:
    """The two-port (rows, 2, 2) of an output."""
    signal = file.signals[key]
    if f"r:{key}(3,3)" in file.columns:
        raise FileError(file.path, f"{signal.name} has more than two ports", signal.line)
    names = [f"{key}({i},{j})" for i in (1, 2) for j in (1, 2)]
    try:
        elements = [file.columns[f"r:{name}"] + 1j * file.columns[f"i:{name}"] for name in names]
    except KeyError as error:
        cause = f"the two-port {signal.name} lacks the column {error}"
        raise FileError(file.path, cause, signal.line) from None
    return np.stack(elements, axis=1).reshape(-1, 2, 2).astype(np.complex128)


def _by_temperature(
    file: MdmFile,
    whole: Measurement,
    facts: Facts,
    named: float | None,
) -> list[Measurement]:
    """Split a file that steps the temperature, since a measurement has only one."""
    if whole.sweep == "temp":
        cause = "the temperature runs down the rows; export it as an outer sweep"
        raise FileError(file.path, cause)
    levels = np.unique(whole.columns["temp"]).tolist()
    origin, unit = Origin(Place.COLUMN, "temp"), _temperature_unit(file)
    if len(levels) == 1:
        only, origin = stated_temperature(repr(levels[0]), origin, unit, named)
        temps = [only]
    else:
        temps, origin = stepped_temperatures(levels, origin, unit)
    facts.state("temp", temps[0], origin)
    parts = []
    for level, temp in zip(levels, temps, strict=True):
        rows = whole.columns["temp"] == level
        columns = {name: column[rows] for name, column in whole.columns.items() if name != "temp"}
        columns["curve"] = np.unique(columns["curve"], return_inverse=True)[1]
        name = f"{whole.name} [{temp:g} °C]" if len(levels) > 1 else whole.name
        parts.append(replace(whole, name=name, temp=temp, columns=columns))
    return parts
