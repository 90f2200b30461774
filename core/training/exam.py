"""The exam's measurements: part of the simulated wafer, with faults planted in it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from core.data.device import Device, Role
from core.data.measurement import Kind, Measurement
from core.data.units import ZERO_CELSIUS
from core.project.edits import add_data
from core.project.state import Project
from core.training import wafer_probes as probes
from core.training.wafer import Wafer
from core.training.wafer_device import bench

HOT = 125.0  # Celsius
_RF_DEVICE = "simulated_nmos"
_SERIES = ("n_w10_l10", "n_w10_l1", "n_w10_l0.5", "n_w10_l0.25", "n_w10_l0.13")
_NARROW = ("n_w1_l10", "n_w0.3_l10", "n_w0.3_l0.13")
# The gate's capacitances are not among these, so that they rest on the S-parameters. Those at
# Vd = 0 are not either: they look the same from both ports, so nobody could tell if they were swapped.
_SWEEPS = ("idvg", "idvd", "body", f"idvg_{HOT:g}C", "s")

_MAY_DIE = ("n_w10_l1", "n_w10_l0.5")  # inside the series, so the others can stand in for either
# It ends the series in W. Inside a series, a robust fit would pass over it, and no mark be lost.
_MISLABELLED = "n_w0.3_l10"
_WRONG_WIDTH = 0.4e-6  # m: too near the truth to be flagged, so that only the notes tell
_FLOATING_GATE = 0.6  # V: where an open gate has drifted to


@dataclass(frozen=True)
class Exam:
    """`project` holds the data as the files give them, and `drawn` each transistor as it really is.

    The hot files have kelvin for Celsius, and the RF transistor, the last, has its ports swapped.
    The transistor `mislabelled` has a wrong W, and `dead` an open gate.
    """

    project: Project
    drawn: tuple[Device, ...]
    mislabelled: str
    dead: str


def make_exam(wafer: Wafer, seed: int) -> Exam:
    """The exam on the wafer of this seed. Its transistors are m1, m2 and so on, in no order."""
    chance = np.random.default_rng([seed, 1])
    dead = str(chance.choice(_MAY_DIE))
    order = [*map(str, chance.permutation([*_SERIES, *_NARROW])), _RF_DEVICE]
    names = {old: f"m{number}" for number, old in enumerate(order, 1)}
    drawn, devices, measurements = [], [], []
    for old, name in names.items():
        device = replace(wafer.project.devices[old], name=name)
        drawn.append(device)
        for sweep in _sweeps(wafer.project, old, name):
            if old == dead:
                sweep = _with_open_gate(device, sweep, wafer.cards[1], chance)
            measurements.append(_misrecorded(sweep))
        if old == _MISLABELLED:
            device = replace(device, w=_WRONG_WIDTH)
        devices.append(device)

    for dummy in wafer.project.devices.values():
        if dummy.role in (Role.OPEN, Role.SHORT):
            devices.append(replace(dummy, name=str(dummy.role)))
            measurements += _sweeps(wafer.project, dummy.name, str(dummy.role))
    project = add_data(devices, measurements).change(Project())
    return Exam(project, tuple(drawn), names[_MISLABELLED], names[dead])


def _sweeps(project: Project, device: str, name: str) -> list[Measurement]:
    """Those of a device that the exam hands out, under its new name. No name tells a temperature."""
    sweeps = []
    for kind in _SWEEPS:
        if sweep := project.measurements.get(f"{device}_{kind}"):
            label = kind.removesuffix(f"_{HOT:g}C") + ("_hot" if sweep.temp == HOT else "")
            sweeps.append(replace(sweep, name=f"{name}_{label}", device=name, notes={}))
    return sweeps


def _with_open_gate(
    device: Device,
    sweep: Measurement,
    card: Mapping[str, float],
    noise: np.random.Generator,
) -> Measurement:
    """The current still follows the drain, but no longer the gate."""
    floating = {**sweep.columns, "vg": np.full(sweep.size, _FLOATING_GATE)}
    current = bench(device, replace(sweep, columns=floating)).evaluate(card)["id"]
    return replace(sweep, columns={**sweep.columns, **probes.read_current(current, noise)})


def _misrecorded(sweep: Measurement) -> Measurement:
    """The chuck's kelvin typed into a field for Celsius, and the analyser's cables crossed."""
    if sweep.temp == HOT:
        return replace(sweep, temp=float(round(HOT + ZERO_CELSIUS)))
    if sweep.kind is Kind.SPARAMETERS:
        return replace(sweep, columns={**sweep.columns, "s": sweep.columns["s"][:, ::-1, ::-1]})
    return sweep
