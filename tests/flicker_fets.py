"""A small simulated process with 1/f spectra, as an instrument would give them."""

from dataclasses import replace
from functools import cache

import numpy as np

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.data.points import pool
from core.models.compiled.engine import Bench
from core.models.compiled.registry import find_module
from core.project.state import Project
from core.steps.run import Run

TRUTH = {"noia": 2e41, "noic": 3e9, "ef": 0.9}
FREQ = np.geomspace(1, 1e6, 61)
MAINS = [17, 20, 22]  # the points nearest to 50, 100 and 150 Hz
_GATES = (0.5, 0.8, 1.1, 1.5)
_DEVICES = {
    name: Device(name, w=10e-6, l=length) for name, length in (("long", 5e-6), ("short", 5e-7), ("spare", 1e-6))
}


def _sweep(device, name, kind, swept, values, stepped, levels, **held):
    curve = np.repeat(np.arange(len(levels)), len(values))
    columns = {"curve": curve, swept: np.tile(values, len(levels)), stepped: np.array(levels)[curve]}
    columns |= {key: np.full(len(curve), value) for key, value in held.items()}
    return Measurement(f"{device.name} {name}", device.name, kind, 27.0, swept, columns, simulated=True)


@cache
def project_with_spectra(flow):
    """The spectra are those of the flow's own first card, so that no DC fit is needed.

    Device `spare` has no IV curves, and its spectra are referred to the gate.
    """
    measurements = []
    for device in (_DEVICES["long"], _DEVICES["short"]):
        sweep = _sweep(device, "idvg", Kind.IV, "vg", np.linspace(0, 1.5, 31), "vd", (0.05, 1.2))
        bench = Bench(find_module("bsimbulk"), pool([(device, sweep, None)]))
        measurements.append(replace(sweep, columns={**sweep.columns, "id": bench.evaluate({"vfb": -0.7})["id"]}))
    run = Run(Project(_DEVICES, {each.name: each for each in measurements}), flow, "nMOS")
    values = run.context("flicker").cards[0].values | {"noib": 0.0, "em": 4.1e7, **TRUTH}

    rng = np.random.default_rng(0)
    for device in _DEVICES.values():
        sweep = _sweep(device, "spectra", Kind.FLICKER, "freq", FREQ, "vg", _GATES, vd=1.2)
        bench = Bench(run.data.module, pool([(device, sweep, None)]))
        y, noise = bench.small_signal(values)
        sid = noise[:, 0, 0].real.reshape(len(_GATES), -1)
        sid = sid + sid[:, 45:46]  # an amplifier's floor, which meets the 1/f noise by 30 kHz
        sid[:, MAINS] *= (40, 5, 12)
        sid = (sid * rng.gamma(100, 1 / 100, sid.shape)).ravel()
        own = {"sid": sid, "id": bench.evaluate(values)["id"]}
        if device.name == "spare":
            own = {"svg": sid / np.abs(y[:, 0, 1]) ** 2}
        measurements.append(replace(sweep, columns={**sweep.columns, **own}))
    return Project(_DEVICES, {each.name: each for each in measurements})
