"""RF transistors of 4, 16 and 64 fingers, simulated with PSP, which shares no code with the BSIM models.

Only a DC structure has IV sweeps. The gate and substrate resistors lie outside PSP.
"""

from dataclasses import replace

import numpy as np

from core.data.device import Device
from core.data.measurement import Kind
from core.data.points import pool
from core.models.compiled.engine import Bench
from core.models.compiled.registry import find_module
from core.project.edits import add_data
from core.project.state import Project
from core.training.wafer_device import common_source
from core.training.wafer_probes import Pads, biases, read_current, read_s

FINGERS = (4, 16, 64)
FINGER, LENGTH, DIFFUSION = 5e-6, 0.25e-6, 0.4e-6
FREQ = np.linspace(1e9, 20e9, 20)
_PSP = {"type": 1, "toxo": 4e-9, "swjuncap": 3, "swgidl": 0, "swigate": 0, "lov": 2e-8}


def substrate_ohms(nf):
    """No power law: the fingers' paths in parallel with two at the ends, and a contact in series."""
    return 900 / (nf + 2) + 3


def gate_ohms(nf):
    return 60 / nf


def transistor(name, nf):
    w = nf * FINGER
    area, perimeter = w * DIFFUSION, 2 * (w + nf * DIFFUSION)
    return Device(name, 1, w, LENGTH, nf, layout={"ad": area, "as": area, "pd": perimeter, "ps": perimeter})


def _bench(device, sweep):
    points = pool([(device, sweep, None)])
    layout = {name: np.full(len(points), value) for name, value in device.layout.items()}
    return Bench(find_module("psp103"), points.with_columns(layout))


def finger_project(fingers=FINGERS):
    dc, ramp = transistor("dc", 4), np.linspace(0, 1.8, 37)
    devices, measurements, noise = [dc], [], np.random.default_rng(0)
    for sweep in (
        biases(dc, "idvg", Kind.IV, ("vg", ramp), ("vd", (0.05, 0.9, 1.8))),
        biases(dc, "body", Kind.IV, ("vg", ramp), ("vb", (-0.5, -1.0)), 0.05),
        biases(dc, "idvd", Kind.IV, ("vd", ramp), ("vg", (0.6, 0.9, 1.3, 1.8))),
    ):
        current = _bench(dc, sweep).evaluate(_PSP)["id"]
        measurements.append(replace(sweep, columns={**sweep.columns, **read_current(current, noise)}))
    for nf in fingers:
        devices.append(device := transistor(f"rf{nf}", nf))
        for name, vd, gates in (("off", 0.0, (0.0,)), ("on", 1.8, (0.6, 0.9, 1.3))):
            sweep = biases(device, name, Kind.SPARAMETERS, ("freq", FREQ), ("vg", gates), vd)
            inner = common_source(*_bench(device, sweep).small_signal(_PSP), substrate_ohms(nf))
            y, _ = Pads(0.0, 0.0, 0.0, 0.0).around(*inner, sweep.columns["freq"], gate_ohms(nf))
            measurements.append(replace(sweep, columns={**sweep.columns, **read_s(y, noise)}))
    return add_data(devices, measurements).apply(Project())


def output_resistance(y):
    """Re(1/Y22) at the top frequency of a sweep (F, 2, 2). With the channel off it is mostly the substrate's."""
    return (1 / y[-1, 1, 1]).real
