"""Simulated dies with known parameters, for the tests and the benchmark of batches."""

from dataclasses import replace

import numpy as np

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.data.points import pool
from core.models.acm7 import ACM7
from core.project.edits import add_data
from core.project.state import Project


def truth(index):
    shift = np.sin(1.7 * index)
    fixed = {"n": 1.3, "sigma": 0.035, "theta": 0.06, "zeta": 0.04, "ve": 7.0}
    return fixed | {"vt0": 0.42 + 0.03 * shift, "is0": 9e-6 * (1 - 0.1 * shift)}


def die_project(count, points=25):
    """Devices die0_n, die1_n, ..., whose IS0 falls as VT0 rises."""
    devices, measurements, noise = [], [], np.random.default_rng(0)
    for index in range(count):
        devices.append(device := Device(f"die{index}_n", 1, 10e-6, 130e-9))
        for swept, held, levels in (("vg", "vd", (0.05, 0.6, 1.2)), ("vd", "vg", (0.6, 0.9, 1.2))):
            columns = {
                swept: np.tile(np.linspace(0, 1.2, points), 3),
                held: np.repeat(levels, points),
                "curve": np.repeat(np.arange(3), points),
            }
            found = Measurement(f"{device.name}_id{swept}", device.name, Kind.IV, 27.0, swept, columns, simulated=True)
            current = ACM7.evaluate(truth(index), pool([(device, found, None)], 1))["id"]
            columns["id"] = current * (1 + 5e-4 * noise.standard_normal(len(current)))
            measurements.append(found)
    return add_data(devices, measurements).apply(Project())


def placed_dies(count):
    """The same on wafer 1 of lot A, four to a row."""
    project = die_project(count)
    devices = [replace(d, lot="A", wafer="1", die=(k % 4, k // 4)) for k, d in enumerate(project.devices.values())]
    return add_data(devices, []).apply(project)
