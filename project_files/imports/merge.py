"""From an import's plan to one edit, which joins its devices and measurements to those of a project."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from core.checks.survey import with_import_masks
from core.data.device import Device, Role
from core.data.device_facts import FACT_KEYS, IDENTITY_KEYS, fact_of, with_facts
from core.data.measurement import Kind, Measurement
from core.project.edits import Edit, add_data, set_masked
from core.project.state import Project
from project_files.imports.names import FIELDS, Source
from project_files.imports.plan import (
    BIAS_KEYS,
    ImportPlan,
    PlannedFile,
    placement_warning,
    with_true_signs,
)
from project_files.readers.reading import DUMMIES, shown_fact, swapped_ports

_CORRECTABLE = frozenset({*BIAS_KEYS, "temp", "type", "ports"})  # by importing a file again


class _Additions:
    """What the files of a plan add to a project, gathered file by file.

    `measurements` holds the new and the corrected ones, `masks` their rows to mask, and `remarks`
    the files that each warning is about.
    """

    def __init__(self, project: Project) -> None:
        self.project = project
        self.devices: ChainMap[str, Device] = ChainMap({}, dict(project.devices))
        self.measurements: dict[str, Measurement] = {}
        self.masks: dict[str, Sequence[int]] = {}
        self.remarks: dict[str, list[Path]] = {}
        self._known = dict(project.measurements)

    def add_file(self, file: PlannedFile) -> None:
        """Add what the project lacks of this file."""
        device, warnings = _joined(self.project, self.devices, file)
        count = len(self.measurements)
        for index, measurement in enumerate(file.measurements):
            own = replace(measurement, device=device.name)
            if device.polarity < 0 < file.device.polarity:  # only the project knows that it is a pMOS
                own = with_true_signs(file._source, device, own, warnings)
            name = self._add(own, file._source, warnings)
            present = self._known.get(own.name)
            if not name and "ports" in file._source.given and present and _is_same(own, present):
                name = own.name  # noise that came with the first import is now known to be reversed
            if name and file.masked and file.masked[index]:
                self.masks[name] = file.masked[index]
        has_new_data = len(self.measurements) > count
        if has_new_data:
            warnings += _still_true(file, device, device.name in self.project.devices)
        else:
            warnings.append("already in the project, and skipped")
        if has_new_data or device != self.project.devices.get(device.name, device):
            self.devices[device.name] = device
        for warning in dict.fromkeys(warnings):
            self.remarks.setdefault(warning, []).append(file.path)

    def _add(self, own: Measurement, source: Source, warnings: list[str]) -> str:
        """The name under which the measurement is added; empty if the project has it already."""
        named = _with_free_name(own, self._known)
        if named is None or _repeats(own, self.project, source):
            return ""
        namesake = self._known.get(own.name)
        if own.name not in self.measurements and _corrects(own, namesake, source.given):
            named = own
            what = "ports are" if "ports" in source.given else "bias or temperature is"
            warnings.append(f"already in the project: its {what} corrected")
        elif named.name != own.name:
            warning = f"another measurement has this name: it is added to {own.device} with a number"
            warnings.append(warning)
        self._known[named.name] = self.measurements[named.name] = named
        return named.name


def import_edit(project: Project, plan: ImportPlan) -> tuple[Edit | None, list[str]]:
    """The edit that adds what the project lacks, or None, and all warnings, each naming its files.

    The edit masks points in compliance and overflow codes, and the warnings say so.
    """
    displaced = _displaced(project, plan)
    additions = _Additions(_with_names(project, displaced))
    for file in plan.files:
        additions.add_file(file)
    messages = [f"{_listed(paths)}: {warning}" for warning, paths in additions.remarks.items()]
    messages += [*plan.warnings, *(f"skipped {error}" for error in plan.skipped)]
    changed, added = list(additions.devices.maps[0].values()), additions.measurements
    if not changed:
        return None, messages
    for old, new in displaced.items():
        messages.append(f"the dummy {old} is now named {new}: its transistor takes its name")
    adding = add_data(changed, list(added.values()))
    corrected = added.keys() & project.measurements.keys()

    def change(before: Project) -> Project:
        renamed = _with_names(before, displaced)
        kept = {name: m for name, m in renamed.measurements.items() if name not in corrected}
        after = adding.change(replace(renamed, measurements=kept))
        return set_masked(additions.masks).change(after) if additions.masks else after

    fresh = [measurement for name, measurement in added.items() if name not in corrected]
    label = adding.label if added else "Correct devices"
    edit, masked = with_import_masks(Edit(label, change), fresh)
    return edit, messages + masked


def _corrects(new: Measurement, old: Measurement | None, given: Mapping[str, Any]) -> bool:
    """Whether `new` is `old` again, with a bias, a temperature, the polarity or the ports set."""
    if old is None or old.device != new.device:
        return False
    # MDM files of one name are mostly different measurements, unless a setting was asked for.
    is_mdm_sweep = old.kind not in (Kind.SPARAMETERS, Kind.NOISE) and _is_from_mdm(old)
    if is_mdm_sweep and not old.unstated and "temp" not in given and "vs" not in given:
        return False
    differing = {"temp"} if old.temp != new.temp else set()
    for key in {*old.columns, *new.columns}:
        if np.array_equal(old.columns.get(key, ()), new.columns.get(key, ())):
            continue
        if key == "s" and _is_swapped(new, old):
            differing.add("ports")
        elif _same_magnitudes(new, old, key) and key not in given:
            differing.add("type")
        else:
            differing.add(key)
    return differing <= _CORRECTABLE and bool(differing & given.keys())


def _repeats(new: Measurement, project: Project, source: Source) -> bool:
    """Whether the project has it from an import that said more: its device, temperature or bias."""

    def same_column(old: Measurement, key: str) -> bool:
        if key == "s" and "ports" not in source.given and _is_swapped(new, old):
            return True
        if not _same_magnitudes(new, old, key):
            return False
        return source.reading.unsigned or _same(new.columns[key], old.columns[key])

    temp_origin = source.reading.origins.get("temp")
    is_temp_doubted = bool(temp_origin and temp_origin.doubt) and "temp" not in source.given
    states_temp = "temp" in source.facts and not is_temp_doubted
    name, count = new.name, 1
    while (old := project.measurements.get(name)) is not None:
        if (
            (old.device == new.device or "device" not in source.given)
            and (old.temp == new.temp or not states_temp)
            and (old.device != new.device or not source.given.keys() & {*BIAS_KEYS, "type"})
            and all(same_column(old, key) for key in new.columns)
        ):
            return True
        count += 1
        name = f"{new.name} ({count})"
    return False


def _is_from_mdm(measurement: Measurement) -> bool:
    return measurement.source.lower().endswith(".mdm")


def _is_swapped(new: Measurement, old: Measurement) -> bool:
    if "s" not in new.columns or "s" not in old.columns:
        return False
    return _same(swapped_ports(new.columns["s"]), old.columns["s"])


def _same(first: Any, second: Any) -> bool:
    return np.array_equal(first, second, equal_nan=True)


def _is_same(new: Measurement, old: Measurement) -> bool:
    if (old.device, old.temp, old.columns.keys()) != (new.device, new.temp, new.columns.keys()):
        return False
    return all(_same(column, old.columns[key]) for key, column in new.columns.items())


def _same_magnitudes(new: Measurement, old: Measurement, key: str) -> bool:
    if key not in new.columns or key not in old.columns:
        return False
    return _same(abs(new.columns[key]), abs(old.columns[key]))


def _listed(paths: Sequence[Path]) -> str:
    paths = list(dict.fromkeys(paths))
    return f"{paths[0]} and {len(paths) - 1} more" if len(paths) > 2 else " and ".join(map(str, paths))


def _holds(project: Project, file: PlannedFile) -> bool:
    """Whether the file's device has it already, so that importing it again is a correction."""
    return any(_with_free_name(each, project.measurements) is None for each in file.measurements)


def _displaced(project: Project, plan: ImportPlan) -> dict[str, str]:
    """New names for dummies that came first, and took the name now set for their transistor."""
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
    moving = [each for each in project.measurements.values() if each.device in names]
    moved = {each.name: replace(each, device=names[each.device]) for each in moving}
    return replace(project, devices=devices, measurements={**project.measurements, **moved})


def _joined(
    project: Project,
    devices: Mapping[str, Device],
    file: PlannedFile,
) -> tuple[Device, list[str]]:
    """The file's device, joined to the one of its name in the project, and warnings.

    That one may have been corrected, so a file only fills its gaps, unless the user sets a value.
    """
    device, given, facts = file.device, file._source.given, file._source.facts
    warnings = []
    if not file._source.device and device.name not in devices:
        # Both are named after their folder, to which an MDM file adds the size.
        transistors = (each for each in devices.values() if each.role == Role.TRANSISTOR)
        kin = [each for each in transistors if each.name.startswith(f"{device.name}_W")]
        if len(kin) == 1 and device.role == Role.TRANSISTOR and device.w is None:
            device = replace(device, name=kin[0].name)
    if (name := _own_name(project, devices, device, file)) != device.name:
        warnings.append("a device of its name has another place or layout: it is kept apart")
        device = replace(device, name=name)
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
    # Other formats seldom state a polarity or fingers: a device made of them has only the defaults.
    held = project.measurements_of(present.name)
    defaults = bool(held) and not any(map(_is_from_mdm, held))
    changes: dict[str, Any] = {"layout": {**device.layout, **present.layout}}
    for key, attribute in FIELDS.items():
        old, new = getattr(present, attribute), getattr(device, attribute)
        if key in given or old is None:
            changes[attribute] = new
        elif key in facts and old != new and defaults and key in ("type", "nf", "m") and old == 1:
            changes[attribute] = new
            warnings.append(f"{present.name} takes {key}={shown_fact(key, new)} from the file")
        elif key in facts and old != new:
            kept, stated = shown_fact(key, old), shown_fact(key, new)
            warnings.append(f"{present.name} keeps {key}={kept}, though the file has {stated}")
    has_gate_sweep = any({"vg", "vd", "id"} <= each.columns.keys() for each in file.measurements)
    was_mistaken = present.role == Role.CAPACITOR or (present.role == Role.RESISTOR and has_gate_sweep)
    if was_mistaken and device.role == Role.TRANSISTOR:
        changes["role"] = Role.TRANSISTOR  # the sweeps that show it came after its other data
    further = (key for key in FACT_KEYS if key in facts and key not in FIELDS)
    settled = {key: facts[key] for key in further if key in given or fact_of(present, key) is None}
    return with_facts(replace(present, **changes), settled), warnings


def _own_name(
    project: Project,
    devices: Mapping[str, Device],
    device: Device,
    file: PlannedFile,
) -> str:
    """A name for the file's device that none on another die, or of other stress distances, has.

    If the namesake holds the file already, importing it again corrects that device.
    """
    name = device.name
    while (namesake := devices.get(name)) is not None:
        stated = ((key, fact_of(device, key), fact_of(namesake, key)) for key in IDENTITY_KEYS)
        differing = {key: new for key, new, old in stated if new and old and new != old}
        own = (replace(each, device=name) for each in file.measurements)
        if not differing or any(_with_free_name(each, project.measurements) is None for each in own):
            break
        name += "".join(f"_{key}={shown_fact(key, value)}" for key, value in differing.items())
    return name


def _still_true(file: PlannedFile, device: Device, present: bool) -> list[str]:
    """The file's warnings, less the assumptions that its device in the project makes needless."""
    known = {
        "type": present,
        "role": present and device.role == Role.TRANSISTOR,
        "size": device.w is not None and device.l is not None,
    }
    needless = {warning for key, warning in file._assumed.items() if known[key]}
    placed = {placement_warning(file.device): placement_warning(device)}
    return [placed.get(warning, warning) for warning in file.warnings if warning not in needless]


def _with_free_name(
    measurement: Measurement,
    known: Mapping[str, Measurement],
) -> Measurement | None:
    """The measurement under a name not yet taken; None if it is there already."""
    name, count = measurement.name, 1
    while (other := known.get(name)) is not None:
        if _is_same(measurement, other):
            return None
        count += 1
        name = f"{measurement.name} ({count})"
    return replace(measurement, name=name)
