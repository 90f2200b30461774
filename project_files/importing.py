"""From files and folders to a plan that the user can correct, and from the plan to one edit."""

import os
from collections import ChainMap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from core.data.checks.survey import with_import_masks
from core.data.device import LAYOUT_KEYS, Device, Role
from core.data.measurement import Kind, Measurement
from core.errors import FileError, PinchoffError
from core.progress import Progress, silent
from core.project.edits import Edit, add_data
from core.project.state import Project
from project_files.import_names import FIELDS, Source, by_device, settled, told_apart
from project_files.readers import limits
from project_files.readers.formats import SUFFIXES, Reader, is_table, reader_for
from project_files.readers.mapping import TableMapping
from project_files.readers.patterns import compiled, values_in_name
from project_files.readers.reading import DUMMIES, ROOM_TEMPERATURE, parse_fact, shown_fact
from project_files.readers.sweeps import with_pmos_signs
from project_files.readers.tables import AUTOMATIC, NoTableError, UnmappedError

SET_KEYS = ("device", "w", "l", "nf", "m", "temp", "type", "role", "vg", "vd", "vb")

_BIAS = ("vg", "vd", "vb")
_HIDDEN = (".", "~$")  # macOS leaves ._NAME, and Excel ~$NAME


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
        given = _parse_overrides(overrides)
        sources = [file._source for file in self.files]
        for index in indices:
            sources[index] = replace(sources[index], given={**sources[index].given, **given})
        return replace(self, files=_plan(sources))

    def replaced(self, paths: Iterable[Path], fresh: "ImportPlan") -> "ImportPlan":
        """The plan with what it says of `paths` replaced by a `fresh` scan of them. Their corrections are dropped."""
        gone = set(map(str, paths))
        sources = [file._source for file in self.files if str(file.path) not in gone]
        return ImportPlan(
            _plan([*sources, *(file._source for file in fresh.files)]),
            (*(error for error in self.failures if error.path not in gone), *fresh.failures),
            (*(error for error in self.skipped if error.path not in gone), *fresh.skipped),
        )


def scan(
    paths: Iterable[str | Path],
    overrides: Mapping[str, str] = MappingProxyType({}),
    progress: Progress = silent,
    mapping: TableMapping | None = None,
) -> ImportPlan:
    """Read files, and folders with all below them. A bad file is a failure; bad `overrides` raise.

    They outrank what the `mapping`'s pattern finds in a name, and that outranks its values.
    """
    mapping = mapping or AUTOMATIC
    given, common = _parse_overrides(overrides), _parse_overrides(mapping.values)
    compiled(mapping.pattern)
    failures: list[FileError] = []
    skipped: list[FileError] = []
    roots = [Path(path) for path in paths]
    found = {os.path.realpath(file): (file, read) for root in roots for file, read in _files(root, mapping, failures)}
    named = set(map(os.path.realpath, roots))
    sources: list[Source] = []
    prose: list[FileError] = []
    for index, (real, (path, read)) in enumerate(found.items()):
        progress(index / len(found), f"Reading {path.name}")
        if any("\ud800" <= letter <= "\udfff" for letter in path.name):  # undecodable bytes cannot be saved
            failures.append(FileError(ascii(str(path)), "its name is not valid Unicode; rename the file"))
            continue
        try:
            sources += _sources(path, read, mapping.pattern, common, given)
        except FileError as error:
            loose = path.suffix.lower() in (".txt", ".dat")  # licences, logs and binary files have these too
            if real in named or not (isinstance(error, NoTableError | UnmappedError) or (loose and not error.line)):
                failures.append(error)
            else:
                (prose if loose and isinstance(error, NoTableError) else skipped).append(error)
    if not sources and not failures:  # what is passed over beside data is the cause when there is none
        failures, skipped = skipped or list(prose), []
    return ImportPlan(_plan(told_apart(sources)), tuple(failures), tuple(skipped))


def _sources(
    path: Path, read: Reader, pattern: str, common: Mapping[str, Any], given: Mapping[str, Any]
) -> list[Source]:
    """A source for each device in the file."""
    try:
        first = read(path)
    except FileError:
        raise
    except PinchoffError as error:
        raise FileError(path, str(error)) from None
    except MemoryError:
        raise FileError(path, "there is not enough memory to read it; split the file") from None
    readings = [first, *first.others]
    limits.check(path, sum(m.size for each in readings for m in each.measurements), limits.POINTS, "points")
    texts = values_in_name(pattern, path) if pattern else {}
    if texts is None:
        unfit = f"the file's name does not fit the pattern {pattern}"
        readings = [replace(each, warnings=(*each.warnings, unfit)) for each in readings]
    try:
        values = {**common, **_parse_overrides(texts or {}), **given}
    except PinchoffError as error:
        raise FileError(path, f"the pattern gives {error}") from None
    return [Source(path, each, values) for each in readings]


def import_edit(project: Project, plan: ImportPlan) -> tuple[Edit | None, list[str]]:
    """The edit that adds what the project lacks, or None, and all warnings, each naming its files.

    The edit masks points in compliance and overflow codes, and the warnings say so.
    """
    displaced = _displaced(project, plan)
    project = _with_names(project, displaced)
    devices: ChainMap[str, Device] = ChainMap({}, dict(project.devices))
    known = dict(project.measurements)
    added: dict[str, Measurement] = {}
    remarks: dict[str, list[Path]] = {}
    for file in plan.files:
        device, warnings = _joined(project, devices, file)
        count = len(added)
        for measurement in file.measurements:
            own = replace(measurement, device=device.name)
            if device.polarity < 0 < file.device.polarity:  # only the project knows that it is a pMOS
                own = _signed(file._source, device, own, warnings)
            if (named := _with_free_name(own, known)) is None or _repeats(own, project, file._source):
                continue
            if own.name not in added and _corrects(own, known.get(own.name), file._source.given):
                named = own
                warnings.append("already in the project: its bias or temperature is corrected")
            elif named.name != own.name:
                warnings.append(f"another measurement has this name: it is added to {device.name} with a number")
            known[named.name] = added[named.name] = named
        if len(added) > count:
            warnings += _still_true(file, device, device.name in project.devices)
        else:
            warnings.append("already in the project, and skipped")
        if len(added) > count or device != project.devices.get(device.name, device):
            devices[device.name] = device
        for warning in dict.fromkeys(warnings):
            remarks.setdefault(warning, []).append(file.path)
    messages = [f"{_listed(paths)}: {warning}" for warning, paths in remarks.items()]
    messages += [f"skipped {error}" for error in plan.skipped]
    if not (changed := list(devices.maps[0].values())):
        return None, messages
    messages += [f"the dummy {old} is now named {new}: its transistor takes its name" for old, new in displaced.items()]
    adding = add_data(changed, list(added.values()))
    corrected = added.keys() & project.measurements.keys()

    def change(before: Project) -> Project:
        renamed = _with_names(before, displaced)
        kept = {name: m for name, m in renamed.measurements.items() if name not in corrected}
        return adding.change(replace(renamed, measurements=kept))

    fresh = [measurement for name, measurement in added.items() if name not in corrected]
    edit, masked = with_import_masks(Edit(adding.label if added else "Correct devices", change), fresh)
    return edit, messages + masked


def _corrects(new: Measurement, old: Measurement | None, given: Mapping[str, Any]) -> bool:
    """Whether `new` is the S, noise or table of `old` again, with a bias, a temperature or the polarity set."""
    if old is None or old.device != new.device:
        return False
    if old.kind not in (Kind.SPARAMETERS, Kind.NOISE) and not is_table(Path(old.source)):
        return False
    differing = {"temp"} if old.temp != new.temp else set()
    for key in {*old.columns, *new.columns}:
        if not np.array_equal(old.columns.get(key, ()), new.columns.get(key, ())):
            differing.add("type" if _same_magnitudes(new, old, key) and key not in given else key)
    return differing <= {*_BIAS, "temp", "type"} and bool(differing & given.keys())


def _repeats(new: Measurement, project: Project, source: Source) -> bool:
    """Whether the project has it from an import that said more, by setting its device, temperature or bias."""
    name, count = new.name, 1
    while (old := project.measurements.get(name)) is not None:
        if (
            (old.device == new.device or "device" not in source.given)
            and (old.temp == new.temp or "temp" not in source.facts)
            and (old.device != new.device or not source.given.keys() & {*_BIAS, "type"})
            and all(_same_magnitudes(new, old, key) for key in new.columns)
            and (source.reading.unsigned or all(_same(column, old.columns[k]) for k, column in new.columns.items()))
        ):
            return True
        count += 1
        name = f"{new.name} ({count})"
    return False


def _same(first: Any, second: Any) -> bool:
    return np.array_equal(first, second, equal_nan=True)


def _same_magnitudes(new: Measurement, old: Measurement, key: str) -> bool:
    return key in new.columns and key in old.columns and _same(abs(new.columns[key]), abs(old.columns[key]))


def _listed(paths: Sequence[Path]) -> str:
    paths = list(dict.fromkeys(paths))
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


def _files(path: Path, mapping: TableMapping, failures: list[FileError]) -> Iterator[tuple[Path, Reader]]:
    def unreadable(error: OSError) -> None:
        failures.append(FileError(error.filename, f"cannot be read: {error.strerror}"))

    if os.path.isdir(path):
        found = {
            Path(folder, name): read
            for folder, _, names in os.walk(path, onerror=unreadable)
            for name in names
            if (read := reader_for(Path(folder, name), mapping)) and not name.startswith(_HIDDEN)
        }
        if not found:
            failures.append(FileError(path, f"the folder holds no {', '.join(SUFFIXES)} files"))
        yield from sorted(found.items())
    elif not os.path.exists(path):
        failures.append(FileError(path, "there is no such file or folder"))
    elif read := reader_for(path, mapping):
        yield path, read
    else:
        others = f"Touchstone, MDIF, CITI, CSV, text and Excel files ({', '.join(SUFFIXES[1:])})"
        failures.append(FileError(path, f"only .mdm files and {others} can be imported"))


def _plan(sources: Sequence[Source]) -> tuple[PlannedFile, ...]:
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
    values = {attribute: facts[key] for key, attribute in FIELDS.items() if key in facts} | {"role": role}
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
        for key in _BIAS
        if key in facts and (key not in measurement.columns or (key in source.given and key in source.reading.facts))
    }
    return replace(measurement, columns={**measurement.columns, **bias})


def _signed(source: Source, device: Device, measurement: Measurement, warnings: list[str]) -> Measurement:
    if source.reading.unsigned and device.polarity < 0 and device.role == Role.TRANSISTOR:
        measurement, negated = with_pmos_signs(measurement)
        warnings += [f"{', '.join(negated)} of this pMOS look like magnitudes, and are negated"] * bool(negated)
    return measurement


def _planned(source: Source, device: Device, assumed: Mapping[str, str]) -> PlannedFile:
    facts, given, reading = source.facts, source.given, source.reading
    remarks = [remark for key, remark in reading.remarks.items() if key not in given]
    warnings = [*reading.warnings, *remarks, *assumed.values()]
    if not source.device and not source.is_dummy:
        warnings.append(_placed(device))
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
        for key in _BIAS:
            if key in given and key in reading.facts:
                if key not in reading.remarks and given[key] != reading.facts[key]:
                    warnings.append(f"the file has {key}={reading.facts[key]:g}: the value set replaces it")
            elif key in given and key in measurement.columns:
                warnings.append(f"the file gives {key} itself: the value set is ignored")
            elif key not in {*facts, *measurement.columns, "vb"} and device.role == Role.TRANSISTOR:
                assumes = not measurement.between and measurement.kind is not Kind.POWER
                warnings += [f"no {key} is given: 0 V is assumed (set {key})"] * assumes
        temp = given.get("temp", measurement.temp)
        measurement = _signed(source, device, _biased(source, measurement), warnings)
        measurements.append(replace(measurement, device=device.name, temp=temp))
    return PlannedFile(source.path, device, tuple(measurements), tuple(dict.fromkeys(warnings)), source, assumed)


def _holds(project: Project, file: PlannedFile) -> bool:
    """Whether the file's device has it already, so that importing it again is a correction."""
    return any(_with_free_name(measurement, project.measurements) is None for measurement in file.measurements)


def _displaced(project: Project, plan: ImportPlan) -> dict[str, str]:
    """The new names of dummies that came before their transistor, under the name that is now set for it."""
    return {
        present.name: f"{present.name}_{present.role}"
        for file in plan.files
        if (present := project.devices.get(file.device.name))
        and present.role in DUMMIES
        and file.device.role == Role.TRANSISTOR
        and "device" in file._source.given
        and not _holds(project, file)
    }


def _with_names(project: Project, names: Mapping[str, str]) -> Project:
    """The project with devices renamed; one that takes another's name joins it."""
    devices = {name: device for name, device in project.devices.items() if name not in names}
    for old, new in names.items():
        devices.setdefault(new, replace(project.devices[old], name=new))
    moved = {name: replace(m, device=names[m.device]) for name, m in project.measurements.items() if m.device in names}
    return replace(project, devices=devices, measurements={**project.measurements, **moved})


def _joined(project: Project, devices: Mapping[str, Device], file: PlannedFile) -> tuple[Device, list[str]]:
    """A device in the project may have been corrected: a file only fills its gaps, unless the user sets a value."""
    device, given, facts = file.device, file._source.given, file._source.facts
    warnings = []
    if not file._source.device and device.name not in devices:  # an MDM file adds the size to its folder's name
        kin = [d for d in devices.values() if d.name.startswith(f"{device.name}_W") and d.role == Role.TRANSISTOR]
        if len(kin) == 1 and device.role == Role.TRANSISTOR and device.w is None:
            device = replace(device, name=kin[0].name)
    present = devices.get(device.name)
    if (
        present
        and device.role in DUMMIES
        and device.role != present.role
        and ("device" in given or not _holds(project, file))
    ):
        device = replace(device, name=f"{present.name}_{device.role}")
        warnings.append(f"{present.name} is the {present.role}: its dummy is named {device.name}")
        present = devices.get(device.name)
    if present is None or present == device:
        return device, warnings
    # Touchstone, MDIF and CITI seldom state a polarity or fingers: a device made of them has only the defaults.
    held = project.measurements_of(present.name)
    defaults = bool(held) and not any(m.source.lower().endswith(".mdm") for m in held)
    changes: dict[str, Any] = {"layout": {**device.layout, **present.layout}}
    for key, attribute in FIELDS.items():
        old, new = getattr(present, attribute), getattr(device, attribute)
        if key in given or old is None:
            changes[attribute] = new
        elif key in facts and old != new and defaults and key in ("type", "nf", "m") and old == 1:
            changes[attribute] = new
            warnings.append(f"{present.name} takes {key}={shown_fact(key, new)} from the file")
        elif key in facts and old != new:
            warnings.append(
                f"{present.name} keeps {key}={shown_fact(key, old)}, though the file has {shown_fact(key, new)}"
            )
    if present.role == Role.CAPACITOR and device.role == Role.TRANSISTOR:
        changes["role"] = Role.TRANSISTOR  # its currents came after its capacitances
    return replace(present, **changes), warnings


def _still_true(file: PlannedFile, device: Device, present: bool) -> list[str]:
    """The file's warnings, less the assumptions that its device in the project makes needless."""
    known = {"type": present, "size": device.w is not None and device.l is not None}
    needless = {warning for key, warning in file._assumed.items() if known[key]}
    placed = {_placed(file.device): _placed(device)}
    return [placed.get(warning, warning) for warning in file.warnings if warning not in needless]


def _placed(device: Device) -> str:
    return f"the file's name gives no device: it is added to {device.name} (set device)"


def _with_free_name(measurement: Measurement, known: Mapping[str, Measurement]) -> Measurement | None:
    """The measurement under a name not yet taken; None if it is there already."""
    name, count = measurement.name, 1
    while (other := known.get(name)) is not None:
        if (other.device, other.temp, other.columns.keys()) == (
            measurement.device,
            measurement.temp,
            measurement.columns.keys(),
        ) and all(_same(column, other.columns[key]) for key, column in measurement.columns.items()):
            return None
        count += 1
        name = f"{measurement.name} ({count})"
    return replace(measurement, name=name)
