"""From files and folders to a plan that the user can correct, and from the plan to one edit."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from core.data.device import Device, Role
from core.data.measurement import Kind, Measurement
from core.errors import FileError, PinchoffError
from core.progress import Progress, silent
from core.project.edits import Edit, add_data
from core.project.state import Project
from project_files.readers.mdm import read_mdm
from project_files.readers.reading import LAYOUT_KEYS, ROOM_TEMPERATURE, Reading, parse_fact

SET_KEYS = ("device", "w", "l", "nf", "m", "temp", "type", "role", "vg", "vd", "vb")

_READERS = {".mdm": read_mdm}
_FIELDS = {"type": "polarity", "w": "w", "l": "l", "nf": "nf", "m": "m", "role": "role"}
_DUMMIES = (Role.OPEN, Role.SHORT)


@dataclass(frozen=True)
class _Source:
    """A file as read, and the user's values for it; corrections start again from these."""

    path: Path
    reading: Reading
    given: Mapping[str, Any]

    @property
    def facts(self) -> dict[str, Any]:
        return {**self.reading.facts, **self.given}

    @property
    def device(self) -> str:
        return str(self.given.get("device", self.reading.device))


@dataclass(frozen=True)
class PlannedFile:
    """What a file will become. `warnings` say what was assumed or looks wrong, without the file's name."""

    path: Path
    device: Device
    measurements: tuple[Measurement, ...]
    warnings: tuple[str, ...]
    _source: _Source = field(repr=False, compare=False)


@dataclass(frozen=True)
class ImportPlan:
    """The files that were read, and why the others were not."""

    files: tuple[PlannedFile, ...]
    failures: tuple[FileError, ...]

    def corrected(self, indices: Iterable[int], overrides: Mapping[str, str]) -> "ImportPlan":
        """The plan with these values, written as for --set, given to the files at `indices`."""
        given = _parse_overrides(overrides)
        sources = [file._source for file in self.files]
        for index in indices:
            sources[index] = replace(sources[index], given={**sources[index].given, **given})
        return replace(self, files=_plan(sources))


def scan(
    paths: Iterable[str | Path], overrides: Mapping[str, str] = MappingProxyType({}), progress: Progress = silent
) -> ImportPlan:
    """Read files, and folders with all below them. A bad file is a failure; bad `overrides` raise."""
    given = _parse_overrides(overrides)
    failures: list[FileError] = []
    found = {os.path.realpath(file): file for path in paths for file in _files(Path(path), failures)}
    sources = []
    for index, path in enumerate(found.values()):
        progress(index / len(found), f"Reading {path.name}")
        if any("\ud800" <= letter <= "\udfff" for letter in path.name):  # undecodable bytes cannot be saved
            failures.append(FileError(ascii(str(path)), "its name is not valid Unicode; rename the file"))
            continue
        try:
            sources.append(_Source(path, _READERS[path.suffix.lower()](path), given))
        except FileError as error:
            failures.append(error)
    return ImportPlan(_plan(_told_apart(sources)), tuple(failures))


def import_edit(project: Project, plan: ImportPlan) -> tuple[Edit | None, list[str]]:
    """The edit that adds what the project lacks, or None, and all warnings, each naming its files."""
    devices: dict[str, Device] = {}
    known = dict(project.measurements)
    added: list[Measurement] = []
    remarks: dict[str, list[Path]] = {}
    for file in plan.files:
        device, warnings = _joined(devices.get(file.device.name) or project.devices.get(file.device.name), file)
        count = len(added)
        for measurement in file.measurements:
            named = _with_free_name(replace(measurement, device=device.name), known)
            if named is not None:
                known[named.name] = named
                added.append(named)
                if named.name != measurement.name:
                    warnings.append(f"another measurement has this name: it is added to {device.name} with a number")
        if len(added) > count:
            warnings += file.warnings
        else:
            warnings.append("already in the project, and skipped")
        if len(added) > count or device != project.devices.get(device.name, device):
            devices[device.name] = device
        for warning in warnings:
            remarks.setdefault(warning, []).append(file.path)
    messages = [f"{_listed(paths)}: {warning}" for warning, paths in remarks.items()]
    if not devices:
        return None, messages
    edit = add_data(list(devices.values()), added)
    return (edit if added else replace(edit, label="Correct devices")), messages


def _listed(paths: Sequence[Path]) -> str:
    return f"{paths[0]} and {len(paths) - 1} more" if len(paths) > 2 else " and ".join(map(str, paths))


def _parse_overrides(overrides: Mapping[str, str]) -> dict[str, Any]:
    given = {}
    for key, text in overrides.items():
        if key not in SET_KEYS:
            raise PinchoffError(f"{key!r} cannot be set; the keys are {', '.join(SET_KEYS)}")
        try:
            given[key] = parse_fact(key, text)
        except PinchoffError as error:
            raise PinchoffError(f"{key}: {error}") from None
    return given


def _files(path: Path, failures: list[FileError]) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        failures.append(FileError(error.filename, f"cannot be read: {error.strerror}"))

    suffixes = ", ".join(_READERS)
    if os.path.isdir(path):
        found = [
            Path(folder, name)
            for folder, _, names in os.walk(path, onerror=unreadable)
            for name in names
            if os.path.splitext(name)[1].lower() in _READERS and not name.startswith(".")  # macOS leaves ._NAME
        ]
        if not found:
            failures.append(FileError(path, f"the folder holds no {suffixes} files"))
        yield from sorted(found)
    elif not os.path.exists(path):
        failures.append(FileError(path, "there is no such file or folder"))
    elif path.suffix.lower() in _READERS:
        yield path
    else:
        failures.append(FileError(path, f"only {suffixes} files can be imported"))


def _told_apart(sources: Sequence[_Source]) -> list[_Source]:
    """Rename devices whose names agree by chance: the same files for two wafers, or two sizes."""
    result = list(sources)
    for indices in _by_device(sources).values():
        paths = [sources[index].path.absolute() for index in indices]
        if len({path.name for path in paths}) < len(paths):
            levels = enumerate(zip(*(path.parts for path in paths), strict=False))
            shared = next((depth for depth, names in levels if len(set(names)) > 1), 0)
            for index, path in zip(indices, paths, strict=True):
                result[index] = _renamed(result[index], "_".join([*path.parts[shared:-1], result[index].device]))
    for indices in _by_device(result).values():
        for key in _FIELDS:
            if len({result[index].facts.get(key) for index in indices} - {None}) > 1:
                for index in indices:
                    if key in (source := result[index]).facts:
                        result[index] = _renamed(source, f"{source.device}_{key}={_shown(key, source.facts[key])}")
    return result


def _renamed(source: _Source, name: str) -> _Source:
    return replace(source, reading=replace(source.reading, device=name))


def _shown(key: str, value: Any) -> str:
    return ("n" if value > 0 else "p") if key == "type" else f"{value:g}" if isinstance(value, float) else str(value)


def _by_device(sources: Sequence[_Source]) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for index, source in enumerate(sources):
        groups.setdefault(source.device, []).append(index)
    return groups


def _plan(sources: Sequence[_Source]) -> tuple[PlannedFile, ...]:
    files: dict[int, PlannedFile] = {}
    for name, indices in _by_device(sources).items():
        device, assumed = _device(name, [sources[index] for index in indices])
        files |= {index: _planned(sources[index], device, assumed) for index in indices}
    return tuple(files[index] for index in range(len(sources)))


def _device(name: str, sources: Sequence[_Source]) -> tuple[Device, list[str]]:
    """One device from all its files: the user's word outranks theirs, and the first file the later ones."""
    facts: dict[str, Any] = {}
    for stated in [*(source.reading.facts for source in reversed(sources)), *(source.given for source in sources)]:
        facts |= stated
    measurements = [measurement for source in sources for measurement in source.reading.measurements]
    role = facts.get("role") or _role(measurements)
    assumed = []
    if "type" not in facts and role not in _DUMMIES:
        facts["type"] = _polarity(measurements)
        assumed.append(f"no polarity is given: {_shown('type', facts['type'])}-type is assumed (set type)")
    if role == Role.TRANSISTOR and (lacking := [key for key in ("w", "l") if key not in facts]):
        assumed.append(f"the size is not known (set {' and '.join(lacking)})")
    values = {attribute: facts[key] for key, attribute in _FIELDS.items() if key in facts} | {"role": role}
    return Device(name, layout={key: facts[key] for key in LAYOUT_KEYS if key in facts}, **values), assumed


def _role(measurements: Sequence[Measurement]) -> Role:
    if any(measurement.kind != Kind.CV for measurement in measurements):
        return Role.TRANSISTOR
    gated = any("g" in "".join(measurement.between or ()) for measurement in measurements)
    return Role.CAPACITOR if gated else Role.JUNCTION


def _polarity(measurements: Sequence[Measurement]) -> int:
    """A p-type device is measured with its drain mostly below its source."""
    drive = sum(np.sum(m.columns["vd"] - m.columns.get("vs", 0.0)) for m in measurements if "vd" in m.columns)
    return -1 if drive < 0 else 1


def _planned(source: _Source, device: Device, assumed: Sequence[str]) -> PlannedFile:
    facts, given = source.facts, source.given
    warnings = [*source.reading.warnings, *assumed]
    if "temp" not in facts:
        warnings.append(f"no temperature is given: {ROOM_TEMPERATURE:g} °C is assumed (set temp)")
    for key, attribute in _FIELDS.items():
        if key in facts and key not in given and facts[key] != (used := getattr(device, attribute)):
            warnings.append(f"the file has {key}={_shown(key, facts[key])}, its device {key}={_shown(key, used)}")
    measurements = []
    for measurement in source.reading.measurements:
        columns = dict(measurement.columns)
        for key in ("vg", "vd", "vb"):
            if key in given and key in columns:
                warnings.append(f"the file gives {key} itself: the value set is ignored")
            elif key in given:
                columns[key] = np.full(measurement.size, given[key])
            elif key not in columns and key != "vb" and device.role == Role.TRANSISTOR and not measurement.between:
                warnings.append(f"no {key} is given: 0 V is assumed (set {key})")
        temp = given.get("temp", measurement.temp)
        measurements.append(replace(measurement, device=device.name, temp=temp, columns=columns))
    return PlannedFile(source.path, device, tuple(measurements), tuple(dict.fromkeys(warnings)), source)


def _joined(present: Device | None, file: PlannedFile) -> tuple[Device, list[str]]:
    """A device in the project may have been corrected: a file only fills its gaps, unless the user sets a value."""
    if present is None or present == file.device:
        return file.device, []
    if file.device.role != present.role and file.device.role in _DUMMIES and "device" in file._source.given:
        name = f"{present.name}_{file.device.role}"
        return replace(file.device, name=name), [f"{present.name} is a {present.role}: its dummy is named {name}"]
    changes: dict[str, Any] = {"layout": {**file.device.layout, **present.layout}}
    warnings = []
    for key, attribute in _FIELDS.items():
        old, new = getattr(present, attribute), getattr(file.device, attribute)
        if key in file._source.given or old is None:
            changes[attribute] = new
        elif key in file._source.facts and old != new:
            warnings.append(f"{present.name} keeps {key}={_shown(key, old)}, though the file has {_shown(key, new)}")
    if present.role == Role.CAPACITOR and file.device.role == Role.TRANSISTOR:
        changes["role"] = Role.TRANSISTOR  # its currents came after its capacitances
    return replace(present, **changes), warnings


def _with_free_name(measurement: Measurement, known: Mapping[str, Measurement]) -> Measurement | None:
    """The measurement under a name not yet taken; None if it is there already."""
    name, count = measurement.name, 1
    while (other := known.get(name)) is not None:
        if (other.device, other.temp, other.columns.keys()) == (
            measurement.device,
            measurement.temp,
            measurement.columns.keys(),
        ) and all(np.array_equal(column, other.columns[key]) for key, column in measurement.columns.items()):
            return None
        count += 1
        name = f"{measurement.name} ({count})"
    return replace(measurement, name=name)
