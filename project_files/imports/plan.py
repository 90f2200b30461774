"""The plan of an import: the devices and measurements that files will become, which the user can correct."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from core.data.device import LAYOUT_KEYS, Device, Role
from core.data.measurement import Kind, Measurement
from core.errors import FileError, PinchoffError
from project_files.imports.names import FIELDS, Source, by_device, settled
from project_files.readers.reading import DUMMIES, FLAGGED, ROOM_TEMPERATURE, parse_fact, shown_fact
from project_files.readers.sweeps import with_pmos_signs

SET_KEYS = ("device", "w", "l", "nf", "m", "temp", "type", "role", "vg", "vd", "vb")
BIAS_KEYS = ("vg", "vd", "vb")


@dataclass(frozen=True)
class PlannedFile:
    """What a file will become. `warnings` say what was assumed or looks wrong, without the file's name."""

    path: Path
    device: Device
    measurements: tuple[Measurement, ...]
    warnings: tuple[str, ...]
    _source: Source = field(repr=False, compare=False)
    _assumed: Mapping[str, str] = field(default_factory=dict, repr=False, compare=False)


@dataclass(frozen=True)
class ImportPlan:
    """The files that were read, and why the others were not. `skipped` are a folder's tables of unknown columns."""

    files: tuple[PlannedFile, ...]
    failures: tuple[FileError, ...]
    skipped: tuple[FileError, ...] = ()

    def corrected(self, indices: Iterable[int], overrides: Mapping[str, str]) -> "ImportPlan":
        """The plan with these values, written as for --set, given to the files at `indices`."""
        given = parse_overrides(overrides)
        sources = [file._source for file in self.files]
        for index in indices:
            sources[index] = replace(sources[index], given={**sources[index].given, **given})
        return replace(self, files=plan_files(sources))

    def replaced(self, paths: Iterable[Path], fresh: "ImportPlan") -> "ImportPlan":
        """The plan with what it says of `paths` replaced by a `fresh` scan of them. Their corrections are dropped."""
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
        if key not in SET_KEYS:
            raise PinchoffError(f"{key!r} cannot be set; the keys are {', '.join(SET_KEYS)}")
        try:
            given[key] = parse_fact(key, text)
        except PinchoffError as error:
            raise PinchoffError(f"{key}: {error}") from None
    return given


def plan_files(sources: Sequence[Source]) -> tuple[PlannedFile, ...]:
    """What each source will become, with one device for all the sources that share it."""
    files: dict[int, PlannedFile] = {}
    named = settled(sources)
    for name, indices in by_device(named).items():
        device, assumed = _device(name, [sources[index] for index in indices])
        files |= {index: _planned(sources[index], device, assumed) for index in indices}
    return tuple(files[index] for index in range(len(sources)))


def _device(name: str, sources: Sequence[Source]) -> tuple[Device, dict[str, str]]:
    """One device from all its files, and warnings by key. The user outranks them, and the first file the others."""
    facts: dict[str, Any] = {}
    for stated in [*(source.reading.facts for source in reversed(sources)), *(source.given for source in sources)]:
        facts |= stated
    measurements = [_biased(source, each) for source in sources for each in source.reading.measurements]
    role = facts.get("role") or _role(measurements)
    assumed = {}
    if "type" not in facts and role not in DUMMIES:
        facts["type"] = _polarity(measurements)
        assumed["type"] = f"no polarity is given: {shown_fact('type', facts['type'])}-type is assumed (set type)"
    if role == Role.TRANSISTOR and (lacking := [key for key in ("w", "l") if key not in facts]):
        assumed["size"] = f"the size is not known (set {' and '.join(lacking)})"
    values: dict[str, Any] = {attribute: facts[key] for key, attribute in FIELDS.items() if key in facts}
    values["role"] = role
    return Device(name, layout={key: facts[key] for key in LAYOUT_KEYS if key in facts}, **values), assumed


def _role(measurements: Sequence[Measurement]) -> Role:
    if any(measurement.kind != Kind.CV for measurement in measurements):
        return Role.TRANSISTOR
    gated = any("g" in "".join(measurement.between or ()) for measurement in measurements)
    return Role.CAPACITOR if gated else Role.JUNCTION


def _polarity(measurements: Sequence[Measurement]) -> int:
    """A p-type device is measured with its drain mostly below its source."""
    drive = sum(np.sum(m.columns["vd"] - m.columns.get("vs", 0.0)) for m in measurements if "vd" in m.columns)
    return -1 if drive < -1e-6 else 1  # a sweep about zero sums to rounding


def _biased(source: Source, measurement: Measurement) -> Measurement:
    """With the bias that is set, or that holds for the whole file. A sweep, or an MDM input, is never replaced."""
    facts = source.facts
    bias = {
        key: np.full(measurement.size, facts[key])
        for key in BIAS_KEYS
        if key in facts and (key not in measurement.columns or (key in source.given and key in source.reading.facts))
    }
    return replace(measurement, columns={**measurement.columns, **bias})


def with_true_signs(source: Source, device: Device, measurement: Measurement, warnings: list[str]) -> Measurement:
    """With a pMOS's signs where its file holds magnitudes, which is added to `warnings`."""
    if source.reading.unsigned and device.polarity < 0 and device.role == Role.TRANSISTOR:
        measurement, negated = with_pmos_signs(measurement)
        warnings += [f"{', '.join(negated)} of this pMOS look like magnitudes, and are negated"] * bool(negated)
    return measurement


def _planned(source: Source, device: Device, assumed: Mapping[str, str]) -> PlannedFile:
    facts, given, reading = source.facts, source.given, source.reading
    remarks = [remark for key, remark in reading.remarks.items() if key not in given]
    doubts = [origin.doubt for key, origin in reading.origins.items() if origin.doubt and key not in given]
    warnings = [*reading.warnings, *remarks, *doubts, *assumed.values()]
    if not source.device and not source.is_dummy:
        warnings.append(placement_warning(device))
    elif source.device not in ("", device.name):
        warnings.append(f"another structure is named {source.device}: this dummy is named {device.name}")
    if "temp" not in facts:
        warnings.append(f"no temperature is given: {ROOM_TEMPERATURE:g} °C is assumed (set temp)")
    for key, attribute in FIELDS.items():
        if key in facts and key not in given and facts[key] != (used := getattr(device, attribute)):
            warnings.append(
                f"the file has {key}={shown_fact(key, facts[key])}, its device {key}={shown_fact(key, used)}"
            )
    measurements = []
    for measurement in reading.measurements:
        for key in BIAS_KEYS:
            if key in given and key in reading.facts:
                if key not in reading.remarks and given[key] != reading.facts[key]:
                    warnings.append(f"the file has {key}={reading.facts[key]:g}: the value set replaces it")
            elif key in given and key in measurement.columns:
                warnings.append(f"the file gives {key} itself: the value set is ignored")
            elif key not in {*facts, *measurement.columns, "vb"} and device.role == Role.TRANSISTOR:
                assumes = not measurement.between and measurement.kind is not Kind.POWER
                warnings += [f"no {key} is given: 0 V is assumed (set {key})"] * assumes
        temp = given.get("temp", measurement.temp)
        measurement = with_true_signs(source, device, _biased(source, measurement), warnings)
        columns = {name: column for name, column in measurement.columns.items() if name != FLAGGED}
        measurements.append(replace(measurement, device=device.name, temp=temp, columns=columns))
    return PlannedFile(source.path, device, tuple(measurements), tuple(dict.fromkeys(warnings)), source, assumed)


def placement_warning(device: Device) -> str:
    """Says which device takes a file whose name gives none."""
    return f"the file's name gives no device: it is added to {device.name} (set device)"
