"""The true figures of the wafer's transistors, each by its definition on the noise-free device.

Slopes are the model's own derivatives. Nothing here uses a measurement or a flow, so it can judge them.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from core.data.device import Device
from core.data.measurement import Kind
from core.data.quantities import Array
from core.data.units import thermal_voltage
from core.rf.noise import cy_to_parameters, thermal
from core.training.wafer_device import bench, common_source
from core.training.wafer_probes import ROOM, Pads, biases

Values = Mapping[str, float]

_GATE = np.linspace(0.1, 1.2, 56)  # V; lower down, the junctions' leakage counts
_SUPPLY, _BIAS = 1.2, 0.8  # V, at the drain and at the gate of the RF transistor
_NOISE_FREQUENCY = 16e9  # Hz
_GOLDEN = (5**0.5 - 1) / 2  # Gm n UT / Id at IC = 1
_DRAIN, _GATE_NODE = 0, 1
_NO_PADS = Pads(0.0, 0.0, 0.0, 0.0)


def long_figures(device: Device, card: Values) -> dict[str, float]:
    """The slope factor `n`, the threshold `vt0` in V, the specific current `ispec` in A, and `heat_ratio`."""
    current, gm, _ = _transfer(device, card, 1e-3)
    threshold = _falls_to(gm / current, (gm / current).max() / 2, _GATE)
    current, gm, _ = _transfer(device, card, _SUPPLY)
    peak = (gm / current).max()
    hot, cold = (_transfer(device, card, _SUPPLY, temp, _GATE[-1:])[0][0] for temp in (125.0, -40.0))
    return {
        "n": 1 / (peak * thermal_voltage(ROOM)),
        "vt0": threshold,
        "ispec": np.exp(_falls_to(gm / current, _GOLDEN * peak, np.log(current))),
        "heat_ratio": hot / cold,
    }


def radio_figures(device: Device, card: Values, resistances: Values) -> dict[str, float]:
    """The RF transistor's figures in SI; docs/reference/example.md defines each."""
    current, gm, gds = _transfer(device, card, _SUPPLY / 2)
    weak = np.argmax(gm / current)
    figures = {"sigma": gds[weak] / gm[weak]}
    current, gm, _ = _transfer(device, card, _SUPPLY)
    figures |= {
        "id_at_10": np.exp(_falls_to(gm / current, 10.0, np.log(current))),
        "vg_gm3": _falls_to(np.gradient(np.gradient(gm, _GATE), _GATE), 0.0, _GATE),
        "id_max": current[-1],
    }
    return figures | _small_signal(device, card, resistances)


def _small_signal(device: Device, card: Values, resistances: Values) -> dict[str, float]:
    sweep = biases(device, "", Kind.NOISE, ("freq", np.array([_NOISE_FREQUENCY])), ("vg", (_BIAS,)), _SUPPLY)
    y, currents = bench(device, sweep).small_signal(card)
    gm, capacitance = y[0, _DRAIN, _GATE_NODE].real, y[0].imag / (2 * np.pi * _NOISE_FREQUENCY)
    inner = common_source(y, currents, resistances["rb"])
    outer, sources = _NO_PADS.around(*inner, sweep.columns["freq"], resistances["rg"])
    noise = cy_to_parameters(sources, outer)
    return {
        "gm": gm,
        "gds": y[0, _DRAIN, _DRAIN].real,
        "cgg": capacitance[_GATE_NODE, _GATE_NODE],
        "cgd": -capacitance[_GATE_NODE, _DRAIN],
        "ft": gm / (2 * np.pi * capacitance[_GATE_NODE, _GATE_NODE]),
        "gamma_nd": (currents[0, _DRAIN, _DRAIN] / thermal(np.full((1, 1, 1), gm, complex), ROOM).item()).real,
        "nfmin_db": noise.nfmin_db[0],
        "rn": noise.rn[0],
    }


def _transfer(
    device: Device, card: Values, vd: float, temp: float = ROOM, gate: Array = _GATE
) -> tuple[Array, Array, Array]:
    """Id, gm and gds against the gate voltage."""
    sweep = biases(device, "", Kind.IV, ("vg", gate), ("vd", (vd,)))
    sweep = replace(sweep, temp=temp, columns={**sweep.columns, "freq": np.ones(len(gate))})
    model = bench(device, sweep)
    slopes = model.small_signal(card)[0][:, _DRAIN].real
    return model.evaluate(card)["id"], slopes[:, _GATE_NODE], slopes[:, _DRAIN]


def _falls_to(y: Array, level: float, x: Array) -> float:
    """The x at which y, past its peak, first falls through `level`."""
    top = int(np.argmax(y))
    below = top + int(np.argmax(y[top:] < level))
    return float(np.interp(level, y[[below, below - 1]], x[[below, below - 1]]))
