"""The plan of an import: what its files will become, which the user can still correct."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from core.data.device import STRESS_KEYS, Device, Role
from core.data.device_facts import FACT_KEYS, PLACE_KEYS, fact_of, with_facts
from core.data.measurement import UNSTATED, Kind, Measurement
from core.errors import FileError, PinchoffError
from project_files.imports import shapes
from project_files.imports.facts import tabulated
from project_files.imports.names import FIELDS, Source, by_device, settled
from project_files.readers.fact_table import FactTable
from project_files.readers.reading import (
    DRAIN_FIRST,
    DUMMIES,
    FLAGGED,
    GATE_FIRST,
    ROOM_TEMPERATURE,
    Origin,
    Place,
    parse_fact,
    shown_fact,
    swapped_ports,
)
from project_files.readers.sweeps import with_pmos_signs

SET_KEYS = ("device", "w", "l", "nf", "m", "temp", "type", "role", "vg", "vd", "vb", "vs", "ports")
FURTHER_KEYS = (*STRESS_KEYS, *PLACE_KEYS)  # which can be set too, but which few files need
BIAS_KEYS = ("vg", "vd", "vb", "vs")


@dataclass(frozen=True)
class PlannedFile:
    """What a file will become.

    `warnings` say what was assumed or looks wrong, without the file's name. `origins` say by
    --set key where each value came from, and hold the doubts that are still open. `masked` has,
    for each measurement, the rows that the import will mask.
    """

    path: Path
    device: Device
    measurements: tuple[Measurement, ...]
    warnings: tuple[str, ...]
    _source: Source = field(repr=False, compare=False)
    _assumed: Mapping[str, str] = field(default_factory=dict, repr=False, compare=False)
    origins: Mapping[str, Origin] = field(default_factory=dict, compare=False)
    masked: tuple[tuple[int, ...], ...] = field(default=(), repr=False)


@dataclass(frozen=True)
class ImportPlan:
    """The files that were read, and why the others were not.

    `skipped` are the files in a folder that may be no measurements, such as tables of unknown columns.
    `warnings` are about no one file, but about a table of device facts.
    """

    files: tuple[PlannedFile, ...]
    failures: tuple[FileError, ...]
    skipped: tuple[FileError, ...] = ()
    warnings: tuple[str, ...] = ()

    def described(self, table: FactTable) -> "ImportPlan":
        """The plan with the facts of this table. Rows that contradict each other raise FileError."""
        sources, warnings = tabulated([file._source for file in self.files], table)
        return replace(self, files=plan_files(sources), warnings=(*self.warnings, *warnings))

    def corrected(self, indices: Iterable[int], overrides: Mapping[str, str]) -> "ImportPlan":
        """The plan with these values, written as for --set, given to the files at `indices`."""
        given = parse_overrides(overrides)
        sources = [file._source for file in self.files]
        for index in indices:
            source = sources[index]
            origins = {**source.given_origins, **dict.fromkeys(given, Origin(Place.SET))}
            sources[index] = replace(source, given={**source.given, **given}, given_origins=origins)
        return replace(self, files=plan_files(sources))

    def replaced(self, paths: Iterable[Path], fresh: "ImportPlan") -> "ImportPlan":
        """The plan with a `fresh` scan in the place of `paths`. Their corrections are dropped."""
        gone = set(map(str, paths))
        sources = [file._source for file in self.files if str(file.path) not in gone]
        return ImportPlan(
            plan_files([*sources, *(file._source for file in fresh.files)]),
            (*(error for error in self.failures if error.path not in gone), *fresh.failures),
            (*(error for error in self.skipped if error.path not in gone), *fresh.skipped),
        )


def parse_overrides(overrides: Mapping[str, str]) -> dict[str, Any]:
    """Values written as for --set, in SI."""
    given = {}
    for key, text in overrides.items():
        if key not in (keys := (*SET_KEYS, *FURTHER_KEYS)):
            raise PinchoffError(f"{key!r} cannot be set; the keys are {', '.join(keys)}")
        try:
            given[key] = parse_fact(key, text)
        except PinchoffError as error:
            raise PinchoffError(f"{key}: {error}") from None
    return given


def plan_files(sources: Sequence[Source]) -> tuple[PlannedFile, ...]:
    """What each source will become, with one device for all the sources that share it."""
    files: dict[int, PlannedFile] = {}
    for name, indices in by_device(settled(sources)).items():
        device, assumed, origins = _device(name, [sources[index] for index in indices])
        files |= {index: _planned(sources[index], device, assumed, origins) for index in indices}
    return tuple(files[index] for index in range(len(sources)))


def _device(
    name: str,
    sources: Sequence[Source],
) -> tuple[Device, dict[str, str], dict[str, Origin]]:
    """One device from all its files, with warnings and origins by key.

    The user outranks the files, and the first file the others.
    """
    facts: dict[str, Any] = {}
    stating: dict[str, Source] = {}
    by_rank = [(source, source.reading.facts) for source in reversed(sources)]
    by_rank += [(source, source.given) for source in sources]
    for source, stated in by_rank:
        facts |= stated
        stating |= dict.fromkeys(stated, source)
    origins = {key: Origin(Place.ASSUMED) for key in ("type", "nf", "m")}
    for key in stating.keys() & FACT_KEYS:
        origins[key] = Origin(Place.OTHER_FILE, stating[key].path.name)

    measurements = [_biased(source, each) for source in sources for each in source.reading.measurements]
    assumed = {}
    if "role" not in facts:
        facts["role"], origins["role"] = shapes.role_of([source.path for source in sources], measurements)
        if origins["role"].doubt:
            assumed["role"] = origins["role"].doubt
    if "type" not in facts and facts["role"] not in (*DUMMIES, Role.RESISTOR):
        facts["type"] = shapes.polarity_of(measurements)
        letter = shown_fact("type", facts["type"])
        assumed["type"] = f"no polarity is given: {letter}-type is assumed (set type)"
    missing = [key for key in ("w", "l") if key not in facts]
    if facts["role"] == Role.TRANSISTOR and missing:
        assumed["size"] = f"the size is not known (set {' and '.join(missing)})"
    return with_facts(Device(name), facts), assumed, origins


def _biased(source: Source, measurement: Measurement) -> Measurement:
    """With the bias that is set, or that holds for the whole file.

    A sweep, or an MDM input, is never replaced. A body that nothing gives is at a set source.
    """
    facts, columns = source.facts, dict(measurement.columns)
    if _body_follows_source(source, measurement):
        facts["vb"] = facts["vs"]
    for key in BIAS_KEYS:
        is_corrected = key in source.given and key in source.reading.facts
        if key in facts and (key not in columns or is_corrected):
            columns[key] = np.full(measurement.size, facts[key])
    return replace(measurement, columns=columns)


def _body_follows_source(source: Source, measurement: Measurement) -> bool:
    """Whether the source is held off ground and the body not given: at 0 V its junction would conduct."""
    facts = source.facts
    if not facts.get("vs") or "vb" in facts or "vb" in measurement.columns:
        return False
    return "vs" not in measurement.columns or "vs" in source.reading.facts


def with_true_signs(
    source: Source,
    device: Device,
    measurement: Measurement,
    warnings: list[str],
) -> Measurement:
    """With a pMOS's signs where its file holds magnitudes, which is added to `warnings`."""
    is_pmos = device.polarity < 0 and device.role == Role.TRANSISTOR
    if source.reading.unsigned and is_pmos and not shapes.raised_source([measurement]):
        measurement, negated = with_pmos_signs(measurement)
        if negated:
            warning = f"{', '.join(negated)} of this pMOS look like magnitudes, and are negated"
            warnings.append(warning)
    return measurement


def _planned(
    source: Source,
    device: Device,
    assumed: Mapping[str, str],
    shared: Mapping[str, Origin],
) -> PlannedFile:
    reading, given = source.reading, source.given
    remarks = [remark for key, remark in reading.remarks.items() if key not in given]
    warnings = [*reading.warnings, *remarks, *assumed.values(), *_device_warnings(source, device)]
    measurements, masked = [], []
    for as_read in reading.measurements:
        warnings += _bias_warnings(source, device, as_read)
        measurement = _with_ports(source, _biased(source, as_read), warnings)
        measurement = with_true_signs(source, device, measurement, warnings)
        measurement = _with_unstated(device, measurement, warnings)
        columns = dict(measurement.columns)
        masked.append(tuple(np.flatnonzero(columns.pop(FLAGGED, ())).tolist()))
        if FLAGGED in as_read.columns and masked[-1]:
            warnings.append(f"the instrument flagged {len(masked[-1])} of the points; masked")
        temp = given.get("temp", measurement.temp)
        measurements.append(replace(measurement, device=device.name, temp=temp, columns=columns))
    origins = _origins(source, device, measurements, shared)
    warnings += [origin.doubt for origin in origins.values() if origin.doubt]
    distinct = tuple(dict.fromkeys(warnings))
    return PlannedFile(
        source.path,
        device,
        tuple(measurements),
        distinct,
        source,
        assumed,
        origins,
        tuple(masked),
    )


def _device_warnings(source: Source, device: Device) -> list[str]:
    """Where the file goes, what it lacks, and in what it differs from its device."""
    facts, warnings = source.facts, []
    if not source.device and not source.is_dummy:
        warnings.append(placement_warning(device))
    elif source.is_dummy and source.device not in ("", device.name):
        warning = f"another structure is named {source.device}: this dummy is named {device.name}"
        warnings.append(warning)
    if "temp" not in facts:
        warnings.append(f"no temperature is given: {ROOM_TEMPERATURE:g} °C is assumed (set temp)")
    for key, attribute in FIELDS.items():
        used = getattr(device, attribute)
        if key in facts and key not in source.given and facts[key] != used:
            own, shared = shown_fact(key, facts[key]), shown_fact(key, used)
            warnings.append(f"the file has {key}={own}, its device {key}={shared}")
    return warnings


def _bias_warnings(source: Source, device: Device, measurement: Measurement) -> list[str]:
    """How the bias that is set meets that of the file."""
    given, reading, warnings = source.given, source.reading, []
    for key in (key for key in BIAS_KEYS if key in given):
        if key in reading.facts:
            if key not in reading.remarks and given[key] != reading.facts[key]:
                warning = f"the file has {key}={reading.facts[key]:g}: the value set replaces it"
                warnings.append(warning)
        elif key in measurement.columns:
            warnings.append(f"the file gives {key} itself: the value set is ignored")
    if _body_follows_source(source, measurement):
        warnings.append("no vb is given: the body is taken to be at the source (set vb)")
    drain = measurement.columns.get("vd")
    if given.get("vs", 0) > 0 and device.polarity < 0 and drain is not None and drain.min() < 0:
        warnings.append("vd is negative, as if measured from the source; if so, do not set vs")
    return warnings


def _with_ports(source: Source, measurement: Measurement, warnings: list[str]) -> Measurement:
    """With the gate at port 1. The reader has swapped the ports already if the file told it to."""
    columns, order = dict(measurement.columns), source.facts.get("ports", GATE_FIRST)
    if "s" in columns and order != source.reading.facts.get("ports", GATE_FIRST):
        columns["s"] = swapped_ports(columns["s"])
    elif measurement.kind is Kind.NOISE and order == DRAIN_FIRST:
        columns[FLAGGED] = np.ones(measurement.size, dtype=bool)
        warnings.append("noise parameters refer to port 1, which is the drain here; masked")
    return replace(measurement, columns=columns)


def _with_unstated(device: Device, measurement: Measurement, warnings: list[str]) -> Measurement:
    """With a note of the gate or drain bias that nothing gives, so that no flow takes it for 0 V."""
    if device.role != Role.TRANSISTOR or measurement.between or measurement.kind is Kind.POWER:
        return measurement
    missing = [key for key in ("vg", "vd") if key not in measurement.columns]
    if not missing:
        return measurement
    warnings += [f"no {key} is given: it stays unknown (set {key})" for key in missing]
    return replace(measurement, notes={**measurement.notes, UNSTATED: " ".join(missing)})


def _origins(
    source: Source,
    device: Device,
    measurements: Sequence[Measurement],
    shared: Mapping[str, Origin],
) -> dict[str, Origin]:
    """Where each value of a file came from, in the order of SET_KEYS. `shared` are its device's."""
    reading = source.reading
    origins = {
        "device": Origin(Place.NAME if source.device else Place.FOLDER),
        "temp": Origin(Place.ASSUMED),
        **shared,
    }
    columns = {key for each in reading.measurements for key in each.columns}
    origins |= {key: Origin(Place.COLUMN) for key in BIAS_KEYS if key in columns}
    for key in (*reading.facts, *reading.origins):
        # Another file of the device may have outranked this one.
        if key not in FACT_KEYS or reading.facts.get(key) == fact_of(device, key):
            origins[key] = reading.origins.get(key, Origin(Place.HEADER))
    if any(_body_follows_source(source, each) for each in reading.measurements):
        origins["vb"] = Origin(Place.ASSUMED, "at the source")
    if device.role == Role.TRANSISTOR:
        doubts = {
            "ports": shapes.reversed_ports(measurements),
            "vs": shapes.raised_source(measurements),
        }
        origins |= {key: doubt for key, doubt in doubts.items() if doubt}
    for key in source.given:
        if key not in columns or key in reading.facts:  # else the value set is ignored
            origins[key] = source.given_origins.get(key, Origin(Place.SET))
    return {key: origins[key] for key in (*SET_KEYS, *FURTHER_KEYS) if key in origins}


def placement_warning(device: Device) -> str:
    """Says which device takes a file whose name gives none."""
    return f"the file's name gives no device: it is added to {device.name} (set device)"
