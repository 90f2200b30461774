"""The data that a step of the user's asks for."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from core.data.quantities import Mask
from core.families.process import goals
from core.families.process.data import Process
from core.project.recipe import OwnStep

_DRIFT = 0.5  # K: a chuck's readings that mean the same temperature


class DataKind(NamedTuple):
    """What the user calls a kind of data, and the goals that fit it."""

    label: str
    makers: tuple[Callable[[Process, Mask], list[goals.Goal]], ...]


DATA = {
    "idvg": DataKind("Id-Vg", (goals.transfer_goals,)),
    "idvd": DataKind("Id-Vd", (goals.output_goals,)),
    "ioff": DataKind("Off current", (goals.off_goals,)),
    "cv": DataKind("Gate CV", (goals.gate_cv_goals,)),
    "ig": DataKind("Gate current", (goals.gate_current_goals,)),
    "ib": DataKind("Bulk current", (goals.bulk_current_goals,)),
    "junctions": DataKind("Junction CV and current", (goals.junction_cv_goals, goals.diode_goals)),
}


def matching_devices(patterns: Sequence[str], names: Sequence[str]) -> list[str]:
    """A whole name stands for that device alone, and any other text for the names that hold it."""
    whole = [text for text in patterns if text in names]
    parts = [text for text in patterns if text not in names]
    return [name for name in names if name in whole or any(text in name for text in parts)]


def chosen_goals(step: OwnStep, process: Process) -> list[goals.Goal]:
    """The goals of a step, on its devices and temperatures."""
    rows = _device_rows(process, step.devices) & _temperature_rows(process, step.temperatures)
    makers = [make for key, kind in DATA.items() if key in step.data for make in kind.makers]
    return [goal for make in makers for goal in make(process, rows)]


def unmatched(step: OwnStep, process: Process) -> str | None:
    """The first of a step's devices or temperatures that the data lacks, in words."""
    for text in step.devices:
        if not _device_rows(process, [text]).any():
            return f"no device of {process.name} matches {text!r}"
    for temp in step.temperatures:
        if not _temperature_rows(process, [temp]).any():
            known = ", ".join(f"{level:g}" for level in process.points.levels("temp"))
            return f"nothing was measured at {temp:g} °C, only at {known}"
    return None


def _device_rows(process: Process, patterns: Sequence[str]) -> Mask:
    names = [device.name for device in process.devices]
    return process.of(matching_devices(patterns, names) if patterns else names)


def _temperature_rows(process: Process, temperatures: Sequence[float]) -> Mask:
    """The points at any of these temperatures in °C; all points if none is given."""
    if not temperatures:
        return np.ones(len(process.points), dtype=bool)
    near = np.abs(process.points["temp"][:, None] - np.array(temperatures)) <= _DRIFT
    return np.asarray(near.any(axis=1))
