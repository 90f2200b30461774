"""The named edits: the one door through which window, command line and scripts change a project."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from core.data.device import Device, Role
from core.data.device_facts import group_polarity
from core.data.measurement import Kind, Measurement
from core.data.quantities import VOLTAGES
from core.data.units import format_value
from core.errors import PinchoffError
from core.project.desk import Desk
from core.project.extraction import Extraction
from core.project.specification import LIBRARY
from core.project.state import HistoryEntry, Project

_HELD = 1e-3  # V: a voltage that was read back wanders by less from point to point


@dataclass(frozen=True)
class Edit:
    """A labelled change. `extraction` is the (flow, subject) that it is about, if any."""

    label: str
    change: Callable[[Project], Project]
    extraction: tuple[str, str] | None = None

    def apply(self, project: Project) -> Project:
        """The changed project, with this edit in its history."""
        changed = _with_stale_libraries(project, self.change(project))
        entry = HistoryEntry(datetime.now(UTC).isoformat(timespec="seconds"), self.label)
        if self.extraction:
            old = _values(project.extraction(*self.extraction))
            new = _values(changed.extraction(*self.extraction))
            values = {name: value for name, value in new.items() if old.get(name) != value}
            entry = HistoryEntry(entry.time, self.label, *self.extraction, values)
            changed = replace(changed, bookmark=None)
        return replace(changed, history=(*project.history, entry))


def _values(extraction: Extraction) -> dict[str, float]:
    if len(extraction.cards) != 1:
        return {}
    return {name: p.value for name, p in extraction.cards[0].parameters.items() if p.step}


def mark_stale(extraction: Extraction, steps: Iterable[str]) -> Extraction:
    """The extraction with the accepted results of these steps marked stale."""
    results = dict(extraction.results)
    for key in results.keys() & set(steps):
        results[key] = replace(results[key], stale=True)
    return replace(extraction, results=results).noting_stale()


def _with_stale_libraries(before: Project, after: Project) -> Project:
    """The project after an edit, in which a library is stale if a card of its flow has changed."""

    def cards(project: Project, flow: str) -> list[object]:
        own = (each for key, each in project.extractions.items() if key[0] == flow)
        return [each.cards for each in own if each.cards]

    stale = {
        key: mark_stale(extraction, extraction.results)
        for key, extraction in after.extractions.items()
        if key[0] == LIBRARY and cards(before, key[1]) != cards(after, key[1])
    }
    return replace(after, extractions={**after.extractions, **stale}) if stale else after


def _data_changed(project: Project, devices: set[str], before: Project | None = None) -> Project:
    """Mark stale all that rests on these devices, as they are now or were `before`.

    A group rests on the devices of its polarity and on the dummies. Any other subject that is no
    device stands for all.
    """
    if not devices:
        return project
    versions = (each.devices.get(name) for each in (project, before or project) for name in devices)
    polarities = set()
    for device in filter(None, versions):
        is_dummy = device.role in (Role.OPEN, Role.SHORT)
        polarities |= {1, -1} if is_dummy else {device.polarity}

    def marked(extraction: Extraction) -> Extraction:
        subject = extraction.subject
        if subject in project.devices:
            return mark_stale(extraction, extraction.results) if subject in devices else extraction
        touched = group_polarity(subject) in (None, *polarities)
        return mark_stale(extraction, extraction.results) if touched else extraction

    extractions = {key: marked(each) for key, each in project.extractions.items()}
    kept = dict(project.kept)
    for name, version in project.kept.items():
        kept[name] = replace(version, extraction=marked(version.extraction))
    return replace(project, extractions=extractions, kept=kept)


def _counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def _fitted_devices(measurements: Iterable[Measurement]) -> set[str]:
    """The devices whose cards rest on these. Power sweeps and waveforms only check a card."""
    return {each.device for each in measurements if each.kind is not Kind.POWER}


def add_data(devices: Sequence[Device], measurements: Sequence[Measurement]) -> Edit:
    """Add measurements, and add or replace their devices."""

    def change(project: Project) -> Project:
        added = dict(project.measurements)
        known = {**project.devices, **{device.name: device for device in devices}}
        for measurement in measurements:
            name, owner = measurement.name, measurement.device
            if name in added:
                raise PinchoffError(f"the project already has a measurement named {name!r}")
            if owner not in known:
                raise PinchoffError(f"{name!r} belongs to an unknown device, {owner!r}")
            added[name] = measurement
        corrected = {each.name for each in devices if project.devices.get(each.name) != each}
        touched = _fitted_devices(measurements) | corrected
        return _data_changed(replace(project, devices=known, measurements=added), touched, project)

    return Edit(f"Import {_counted(len(measurements), 'measurement')}", change)


def update_device(device: Device) -> Edit:
    """Correct the geometry, polarity or role of the device with this name."""
    return replace(add_data([device], []), label=f"Edit device {device.name}")


def update_devices(devices: Sequence[Device]) -> Edit:
    """Correct the facts of the devices with these names."""
    return replace(add_data(devices, []), label=f"Edit {_counted(len(devices), 'device')}")


def set_bias(voltages: Mapping[str, Mapping[int, Mapping[str, float]]]) -> Edit:
    """Correct the voltages that curves were held at.

    They are by measurement name, then curve number, then vg, vd, vs or vb. A measurement's notes
    keep what its file said. A voltage that the file lacked is 0 V on the curves not named.
    """

    def change(project: Project) -> Project:
        if unknown := voltages.keys() - project.measurements.keys():
            raise PinchoffError(f"the project has no measurement named {min(unknown)!r}")
        old = project.measurements
        corrected = {name: _with_bias(old[name], curves) for name, curves in voltages.items()}
        changed = replace(project, measurements={**project.measurements, **corrected})
        return _data_changed(changed, {measurement.device for measurement in corrected.values()})

    return Edit(f"Correct the bias of {next(iter(voltages), 'nothing')}", change)


def _with_bias(measurement: Measurement, curves: Mapping[int, Mapping[str, float]]) -> Measurement:
    columns, notes = dict(measurement.columns), dict(measurement.notes)
    allowed = held_voltages(measurement)
    for curve, bias in curves.items():
        rows = columns["curve"] == curve
        if not rows.any():
            raise PinchoffError(f"{measurement.name} has no curve {curve}")
        for name, value in bias.items():
            voltage = f"{measurement.name}: {name}"
            if name not in allowed:
                raise PinchoffError(f"{voltage} is not a voltage that was held along its curves")
            if not np.isfinite(value):
                raise PinchoffError(f"{voltage} must be a finite number, not {value}")
            old = measurement.columns.get(name)
            said = "not given" if old is None else format_value(float(old[rows][0]), "V", 6)
            notes.setdefault(f"{name.capitalize()} of curve {curve + 1} as imported", said)
            columns[name] = np.where(rows, value, columns.get(name, 0.0))
    return replace(measurement, columns=columns, notes=notes)


def held_voltages(measurement: Measurement) -> list[str]:
    """The voltages that `set_bias` can correct.

    A CV measurement has none: its other columns derive from them.
    """
    if measurement.kind is Kind.CV:
        return []
    columns = measurement.columns
    same_curve = np.diff(columns["curve"]) == 0

    def varies(name: str) -> bool:
        return name in columns and bool((np.abs(np.diff(columns[name])[same_curve]) > _HELD).any())

    return [name for name in VOLTAGES if name != measurement.sweep and not varies(name)]


def remove_measurements(names: Sequence[str]) -> Edit:
    """Remove measurements; a device left with none goes too, with its extractions."""
    gone = set(names)

    def change(project: Project) -> Project:
        touched = {project.measurements[name].device for name in gone}
        kept = {name: m for name, m in project.measurements.items() if name not in gone}
        emptied = touched - {m.device for m in kept.values()}
        smaller = replace(
            project,
            devices={name: d for name, d in project.devices.items() if name not in emptied},
            measurements=kept,
            masks={name: mask for name, mask in project.masks.items() if name in kept},
            extractions={k: e for k, e in project.extractions.items() if e.subject not in emptied},
        )
        removed = (project.measurements[name] for name in gone)
        return _data_changed(smaller, _fitted_devices(removed), project)

    return Edit(f"Remove {_counted(len(gone), 'measurement')}", change)


def set_masked(rows: Mapping[str, Sequence[int]], masked: bool = True) -> Edit:
    """Leave points out of every fit, or take them back in; `rows` is by measurement name."""

    def change(project: Project) -> Project:
        masks = dict(project.masks)
        for name, chosen in rows.items():
            unmasked = np.zeros(project.measurements[name].size, dtype=bool)
            mask = masks.get(name, unmasked).copy()
            mask[list(chosen)] = masked
            masks[name] = mask
        masks = {name: mask for name, mask in masks.items() if mask.any()}
        touched = _fitted_devices(project.measurements[name] for name in rows)
        return _data_changed(replace(project, masks=masks), touched)

    count = sum(map(len, rows.values()))
    return Edit(f"{'Mask' if masked else 'Unmask'} {_counted(count, 'point')}", change)


def set_extraction(label: str, extraction: Extraction) -> Edit:
    """Replace an extraction; `core.steps.run.Run` builds these edits."""
    key = (extraction.recipe.flow, extraction.subject)

    def change(project: Project) -> Project:
        return replace(project, extractions={**project.extractions, key: extraction})

    return Edit(label, change, key)


def set_desk(label: str, desk: Desk) -> Edit:
    """Replace the desk. No result becomes stale."""
    return Edit(label, lambda project: replace(project, desk=desk))
