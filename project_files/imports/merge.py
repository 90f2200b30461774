"""From an import's plan to one edit, which joins its devices and measurements to those of a project."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from core.checks.survey import with_import_masks
from core.data.device import Device, Role
from core.data.measurement import Kind, Measurement
from core.project.edits import Edit, add_data, set_masked
from core.project.state import Project
from project_files.imports.names import FIELDS, Source
from project_files.imports.plan import BIAS_KEYS, ImportPlan, PlannedFile, placement_warning, with_true_signs
from project_files.readers.formats import is_table
from project_files.readers.reading import DUMMIES, FLAGGED, shown_fact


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
    flagged: dict[str, list[int]] = {}
    for file in plan.files:
        device, warnings = _joined(project, devices, file)
        count = len(added)
        for measurement, as_read in zip(file.measurements, file._source.reading.measurements, strict=True):
            own = replace(measurement, device=device.name)
            if device.polarity < 0 < file.device.polarity:  # only the project knows that it is a pMOS
                own = with_true_signs(file._source, device, own, warnings)
            if (named := _with_free_name(own, known)) is None or _repeats(own, project, file._source):
                continue
            if own.name not in added and _corrects(own, known.get(own.name), file._source.given):
                named = own
                warnings.append("already in the project: its bias or temperature is corrected")
            elif named.name != own.name:
                warnings.append(f"another measurement has this name: it is added to {device.name} with a number")
            known[named.name] = added[named.name] = named
            if rows := np.flatnonzero(as_read.columns.get(FLAGGED, ())).tolist():
                flagged[named.name] = rows
                warnings.append(f"the instrument flagged {len(rows)} of the points; masked")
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
        after = adding.change(replace(renamed, measurements=kept))
        return set_masked(flagged).change(after) if flagged else after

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
    return differing <= {*BIAS_KEYS, "temp", "type"} and bool(differing & given.keys())


def _repeats(new: Measurement, project: Project, source: Source) -> bool:
    """Whether the project has it from an import that said more, by setting its device, temperature or bias."""
    name, count = new.name, 1
    while (old := project.measurements.get(name)) is not None:
        if (
            (old.device == new.device or "device" not in source.given)
            and (old.temp == new.temp or "temp" not in source.facts)
            and (old.device != new.device or not source.given.keys() & {*BIAS_KEYS, "type"})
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
    placed = {placement_warning(file.device): placement_warning(device)}
    return [placed.get(warning, warning) for warning in file.warnings if warning not in needless]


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
