"""The example project: an nMOS and a pMOS, simulated with the ACM model and a noisy instrument."""

from collections.abc import Mapping, Sequence

import numpy as np

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.data.points import pool
from core.data.quantities import Array
from core.models.acm7 import ACM7
from core.project.edits import add_data
from core.project.state import Project

TRANSISTORS: tuple[tuple[Device, Mapping[str, float]], ...] = (
    (
        Device("simulated_nmos", 1, 10e-6, 130e-9, 4),
        {"n": 1.3, "is0": 9e-6, "vt0": 0.42, "sigma": 0.035, "theta": 0.06, "zeta": 0.04, "ve": 7.0},
    ),
    (
        Device("simulated_pmos", -1, 10e-6, 130e-9, 4),
        {"n": 1.35, "is0": 2.8e-6, "vt0": 0.46, "sigma": 0.045, "theta": 0.04, "zeta": 0.015, "ve": 5.0},
    ),
)
"""Each device, with the values that an extraction should find."""

_TEMP = 27.0
_GAIN_NOISE = 5e-4  # of the reading
_CURRENT_NOISE = 2e-12  # A


def example_project() -> Project:
    """The same project each time, with every measurement marked as simulated."""
    noise = np.random.default_rng(0)
    measurements = []
    for device, values in TRANSISTORS:
        measurements += [
            _currents(device, values, noise, "vg", np.linspace(-0.2, 1.2, 71), "vd", (0.05, 0.3, 0.6, 1.2)),
            _currents(device, values, noise, "vd", np.linspace(0.0, 1.2, 49), "vg", (0.4, 0.6, 0.8, 1.0, 1.2)),
        ]
    return add_data([device for device, _ in TRANSISTORS], measurements).change(Project())


def _currents(
    device: Device,
    values: Mapping[str, float],
    noise: np.random.Generator,
    swept: str,
    sweep: Array,
    stepped: str,
    steps: Sequence[float],
) -> Measurement:
    size = len(sweep) * len(steps)
    columns = {
        "curve": np.repeat(np.arange(len(steps)), len(sweep)),
        swept: device.polarity * np.tile(sweep.round(6), len(steps)) + 0.0,
        stepped: device.polarity * np.repeat(steps, len(sweep)),
        "vs": np.zeros(size),
        "vb": np.zeros(size),
    }
    name = f"{device.name}_id{swept}"
    biases = Measurement(name, device.name, Kind.IV, _TEMP, swept, columns)
    current = device.polarity * ACM7.evaluate(values, pool([(device, biases, None)], device.polarity))["id"]
    columns["id"] = current * noise.normal(1.0, _GAIN_NOISE, size) + noise.normal(0.0, _CURRENT_NOISE, size)
    notes = {"Simulated with": "ACM, " + ", ".join(f"{key} = {value:g}" for key, value in values.items())}
    return Measurement(name, device.name, Kind.IV, _TEMP, swept, columns, simulated=True, notes=notes)
