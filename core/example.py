"""The example project: an nMOS and a pMOS, simulated with the ACM model and a noisy instrument."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import wrightomega

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.data.points import Points, pool
from core.data.quantities import VOLTAGES, Array
from core.data.units import ZERO_CELSIUS, thermal_voltage
from core.models.acm7 import ACM7
from core.project.edits import add_data
from core.project.state import Project

Values = Mapping[str, float]
Columns = Mapping[str, NDArray[Any]]

TRANSISTORS: tuple[tuple[Device, Values], ...] = (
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
_CAPACITANCE_NOISE = 2e-17  # F
_S_NOISE = 5e-4
_NOISE_PARAMETER_NOISE = 0.01  # of the reading

# ACM has no charges or noise of its own here, so these complete a plain quasi-static transistor.
_OXIDE = 17e-15  # F
_OVERLAP = 3.5e-15  # F, on each side
_JUNCTION = 5e-15  # F
_GATE_RESISTANCE = 12.0  # ohm
_GAMMA = 1.0  # the channel's noise is 4 k T gamma gm
_REFERENCE = 50.0  # ohm


def example_project() -> Project:
    """The same project each time, with every measurement marked as simulated."""
    noise = np.random.default_rng(0)
    measurements = []
    for device, values in TRANSISTORS:
        gate, radio = np.linspace(-0.2, 1.2, 71), (0.5, 0.8, 1.2)
        transfer = _biases(device, "idvg", Kind.IV, ("vg", gate), ("vd", (0.05, 0.3, 0.6, 1.2)))
        output = _biases(device, "idvd", Kind.IV, ("vd", np.linspace(0, 1.2, 49)), ("vg", (0.4, 0.6, 0.8, 1.0, 1.2)))
        cv = replace(_biases(device, "cgg", Kind.CV, ("vg", gate), ("vd", (0.0,))), between=("g", "dsb"))
        two_port = _biases(device, "s", Kind.SPARAMETERS, ("freq", np.linspace(1e9, 40e9, 40)), ("vg", radio), 1.2)
        noisy = _biases(device, "noise", Kind.NOISE, ("freq", np.linspace(2e9, 18e9, 9)), ("vg", radio), 1.2)
        notes = {"Simulated with": "ACM, " + ", ".join(f"{key} = {value:g}" for key, value in values.items())}
        for biases, measure in (
            (transfer, _current),
            (output, _current),
            (cv, _capacitance),
            (two_port, _scattering),
            (noisy, _noise_parameters),
        ):
            readings = measure(values, pool([(device, biases, None)], device.polarity), noise)
            measurements.append(replace(biases, columns={**biases.columns, **readings}, notes=notes))
    return add_data([device for device, _ in TRANSISTORS], measurements).change(Project())


def _biases(
    device: Device, name: str, kind: Kind, sweep: tuple[str, Array], steps: tuple[str, Sequence[float]], vd: float = 0.0
) -> Measurement:
    """A measurement with nothing read yet; the voltages given are those of an nMOS."""
    count, curves = len(sweep[1]), len(steps[1])
    columns = {terminal: np.full(count * curves, vd if terminal == "vd" else 0.0) for terminal in VOLTAGES}
    columns |= {sweep[0]: np.tile(sweep[1].round(6), curves), steps[0]: np.repeat(steps[1], count)}
    columns |= {terminal: device.polarity * columns[terminal] + 0.0 for terminal in VOLTAGES}
    table = {"curve": np.repeat(np.arange(curves), count), **columns}
    return Measurement(f"{device.name}_{name}", device.name, kind, _TEMP, sweep[0], table, simulated=True)


def _current(values: Values, points: Points, noise: Generator) -> Columns:
    current = points.mirror * ACM7.evaluate(values, points)["id"] * noise.normal(1.0, _GAIN_NOISE, len(points))
    return {"id": current + noise.normal(0.0, _CURRENT_NOISE, len(points))}


def _inversion(values: Values, points: Points) -> Array:
    """qS / (1 + qS): 0 without a channel, 1 in strong inversion."""
    pinch_off = (points["vg"] - values["vt0"] + values["sigma"] * points["vd"]) / values["n"]
    charge: Array = wrightomega(1 + pinch_off / thermal_voltage(_TEMP)).real
    return charge / (1 + charge)


def _capacitance(values: Values, points: Points, noise: Generator) -> Columns:
    gate = _OXIDE * (values["n"] - 1 + _inversion(values, points)) / values["n"] + 2 * _OVERLAP
    return {"c": gate + noise.normal(0.0, _CAPACITANCE_NOISE, len(points))}


def _inner_admittance(values: Values, points: Points) -> NDArray[np.complex128]:
    """Y in saturation behind the gate resistance, shaped (points, 2, 2)."""
    s = 2j * np.pi * points["freq"]
    gate = _OXIDE * (values["n"] - 1 + 2 / 3 * _inversion(values, points)) / values["n"] + 2 * _OVERLAP
    gm, gds = (ACM7.derivative(values, points, along, 1) for along in ("vg", "vd"))
    rows = [[s * gate, -s * _OVERLAP], [gm - s * _OVERLAP, gds + s * (_OVERLAP + _JUNCTION)]]
    return np.moveaxis(np.array(rows), -1, 0)


def _scattering(values: Values, points: Points, noise: Generator) -> Columns:
    z = (np.linalg.inv(_inner_admittance(values, points)) + np.diag([_GATE_RESISTANCE, 0.0])) / _REFERENCE
    s = np.linalg.solve(z + np.eye(2), z - np.eye(2))
    return {"s": s + noise.normal(0.0, _S_NOISE, s.shape) + 1j * noise.normal(0.0, _S_NOISE, s.shape)}


def _noise_parameters(values: Values, points: Points, noise: Generator) -> Columns:
    """From the noise of channel and gate resistance, referred to the input; in units of 4 k T at 290 K."""
    y, warm = _inner_admittance(values, points), (_TEMP + ZERO_CELSIUS) / 290.0
    channel = warm * _GAMMA * y[:, 1, 0].real / np.abs(y[:, 1, 0]) ** 2
    voltage, current = 1 + _GATE_RESISTANCE * y[:, 0, 0], y[:, 0, 0]
    rn = channel * np.abs(voltage) ** 2 + warm * _GATE_RESISTANCE
    cross = channel * voltage * current.conj()
    root = np.sqrt(rn * channel * np.abs(current) ** 2 - cross.imag**2)
    exact = {
        "nfmin_db": 10 * np.log10(1 + 2 * (cross.real + root)),
        "rn": rn,
        "gopt": root / rn,
        "bopt": cross.imag / rn,
    }
    return {name: value * noise.normal(1.0, _NOISE_PARAMETER_NOISE, len(points)) for name, value in exact.items()}
