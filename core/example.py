"""The example project: an nMOS, a pMOS and their dummies, simulated with the ACM model and a noisy instrument."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import wrightomega

from core.data.device import Device, Role
from core.data.measurement import Kind, Measurement
from core.data.points import Points, pool
from core.data.quantities import VOLTAGES, Array
from core.data.units import ZERO_CELSIUS, thermal_voltage
from core.models.acm7 import ACM7
from core.models.rf_circuits import SUBSTRATE
from core.project.edits import add_data
from core.project.state import Project
from core.rf.noise import cy_to_parameters, thermal, transform
from core.rf.twoport import Complex, inverse, matrix, y_to_s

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
RF_VALUES = {"rg": 12.0, "rb": 150.0, "cdb": 5e-15, "csb": 5e-15, "gamma_nd": 1.0, "delta_ng": 1.3, "cg": 0.4}
"""What the RF flows should find at every bias."""

_DUMMIES = (Device("simulated_open", role=Role.OPEN), Device("simulated_short", role=Role.SHORT))
_PAD, _PAD_RESISTANCE = 12e-15, 3.0  # F, ohm
_LEAD, _LEAD_RESISTANCE = 30e-12, 1.0  # H, ohm
_FREQUENCIES = np.linspace(1e9, 40e9, 40)


def example_project() -> Project:
    """The same project each time, with every measurement marked as simulated."""
    noise = np.random.default_rng(0)
    measurements = []
    for device, values in TRANSISTORS:
        gate, radio = np.linspace(-0.2, 1.2, 71), (0.5, 0.8, 1.2)
        transfer = _biases(device, "idvg", Kind.IV, ("vg", gate), ("vd", (0.05, 0.3, 0.6, 1.2)))
        output = _biases(device, "idvd", Kind.IV, ("vd", np.linspace(0, 1.2, 49)), ("vg", (0.4, 0.6, 0.8, 1.0, 1.2)))
        cv = replace(_biases(device, "cgg", Kind.CV, ("vg", gate), ("vd", (0.0,))), between=("g", "dsb"))
        two_port = _biases(device, "s", Kind.SPARAMETERS, ("freq", _FREQUENCIES), ("vg", radio), 1.2)
        cold = _biases(device, "s_cold", Kind.SPARAMETERS, ("freq", _FREQUENCIES), ("vg", (0.0, 0.8, 0.9, 1.0, 1.2)))
        noisy = _biases(device, "noise", Kind.NOISE, ("freq", np.linspace(2e9, 18e9, 9)), ("vg", radio), 1.2)
        notes = {"Simulated with": "ACM, " + ", ".join(f"{key} = {value:g}" for key, value in values.items())}
        for biases, measure in (
            (transfer, _current),
            (output, _current),
            (cv, _capacitance),
            (two_port, _scattering),
            (cold, _scattering),
            (noisy, _noise_parameters),
        ):
            readings = measure(values, pool([(device, biases, None)], device.polarity), noise)
            measurements.append(replace(biases, columns={**biases.columns, **readings}, notes=notes))
    measurements += [_dummy(device, noise) for device in _DUMMIES]
    return add_data([*(device for device, _ in TRANSISTORS), *_DUMMIES], measurements).change(Project())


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


def _elements(values: Values, points: Points) -> dict[str, Array]:
    """The thesis's circuit at each point, which is either in saturation or at Vd = 0."""
    n, channel, saturated = values["n"], _OXIDE * _inversion(values, points), points["vd"] > 0
    gm, gds = (ACM7.derivative(values, points, along, 1) for along in ("vg", "vd"))
    to_source, to_drain = channel * np.where(saturated, 2 / 3, 1 / 2), channel * np.where(saturated, 0.0, 1 / 2)
    cm = 4 / 15 * channel * saturated
    return {name: np.full(len(points), value) for name, value in RF_VALUES.items()} | {
        "gm": gm,
        "gms": n * gm,
        "gds": gds,
        "cgs": _OVERLAP + to_source,
        "cgd": _OVERLAP + to_drain,
        "cgb": (n - 1) / n * (_OXIDE - to_source - to_drain),
        "cm": cm,
        "cms": n * cm,
    }


def _pads(freq: Array) -> Complex:
    """Y of lossy pads, with a little coupling between them."""
    s = 2j * np.pi * freq
    pad, across = s * _PAD / (1 + s * _PAD * _PAD_RESISTANCE), s * _PAD / 20
    return matrix(pad + across, -across, -across, pad + across)


def _leads(freq: Array) -> Complex:
    """Z of a lead at each port, and of a shorter one at the source."""
    lead = _LEAD_RESISTANCE + 2j * np.pi * freq * _LEAD
    return matrix(1.2 * lead, 0.2 * lead, 0.2 * lead, 1.2 * lead)


def _probed(values: Values, points: Points) -> tuple[Complex, Complex]:
    """Y and the noise currents at the probes, each shaped (points, 2, 2)."""
    freq = points["freq"]
    y, shares = SUBSTRATE.noise(_elements(values, points), freq[:, None], _TEMP + ZERO_CELSIUS)
    z, pads, leads = inverse(y[:, 0]), _pads(freq), _leads(freq)
    voltages = transform(np.sum(list(shares.values()), axis=0)[:, 0], z) + thermal(leads, _TEMP)
    inner = inverse(z + leads)
    return inner + pads, transform(voltages, inner) + thermal(pads, _TEMP)


def _analysed(y: Complex, noise: Generator) -> Columns:
    return {"s": y_to_s(y) + noise.normal(0.0, _S_NOISE, y.shape) + 1j * noise.normal(0.0, _S_NOISE, y.shape)}


def _scattering(values: Values, points: Points, noise: Generator) -> Columns:
    return _analysed(_probed(values, points)[0], noise)


def _noise_parameters(values: Values, points: Points, noise: Generator) -> Columns:
    y, currents = _probed(values, points)
    exact = cy_to_parameters(currents, y)._asdict()
    return {name: value * noise.normal(1.0, _NOISE_PARAMETER_NOISE, len(points)) for name, value in exact.items()}


def _dummy(device: Device, noise: Generator) -> Measurement:
    y = _pads(_FREQUENCIES) + (inverse(_leads(_FREQUENCIES)) if device.role is Role.SHORT else 0.0)
    columns = {"curve": np.zeros(len(y), dtype=int), "freq": _FREQUENCIES, **_analysed(y, noise)}
    return Measurement(f"{device.name}_s", device.name, Kind.SPARAMETERS, _TEMP, "freq", columns, simulated=True)
