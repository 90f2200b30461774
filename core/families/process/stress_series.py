"""Finds the transistors that differ only in how far the isolation is from the gate."""

from collections import defaultdict

import numpy as np

from core.data.device import Device
from core.data.quantities import Mask
from core.families.process.data import Process
from core.steps.memo import remembered

_SAME = 1.01  # distances within this ratio are one layout


def distance(device: Device) -> float:
    """The SA = SB in m that would stress the device as its own do; NaN unless both are known.

    The stress goes as 1 / (SA + L/2) + 1 / (SB + L/2): chapter 13 of the BSIM4 manual.
    """
    half = (device.l or 0.0) / 2
    sides = [device.layout.get(name) or np.nan for name in ("sa", "sb")]
    return float(2 / sum(1 / (side + half) for side in sides) - half)


@remembered()
def stress_series(process: Process) -> list[list[Device]]:
    """The fitted transistors of each size that comes with several distances, the farthest first."""
    by_size: dict[tuple[str, ...], list[Device]] = defaultdict(list)
    for device in process.devices_in(process.transfer & process.nominal & process.fitted):
        if np.isfinite(distance(device)):
            by_size[f"{device.w:.4g}", f"{device.l:.4g}", str(device.nf)].append(device)
    ordered = [sorted(devices, key=lambda each: -distance(each)) for devices in by_size.values()]
    return [own for own in ordered if distance(own[0]) > _SAME * distance(own[-1])]


@remembered()
def stressed(process: Process) -> Mask:
    """The rows of the devices that have a sound, less stressed one of their size beside them."""
    names = []
    for devices in stress_series(process):
        sound = [device for device in devices if device.name not in process.flagged] or devices
        names += [each.name for each in devices if _SAME * distance(each) < distance(sound[0])]
    return process.of(names)
