"""The true figures of the wafer's transistors, each by its definition on the noise-free device.

Slopes are the model's own derivatives. Nothing here uses a measurement or a flow, so it can
judge them.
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
    """The figures of a long transistor, which the gm/Id method defines.

    The slope factor `n` is the least Id / (gm UT). The threshold `vt0` in V is where gm/Id has
    half its peak at a vanishing Vd. The specific current `ispec` in A is the saturated Id at IC = 1.
    `heat_ratio` is the largest Id at 125 Celsius over that at -40.
    """
    current, gm, _ = _transfer(device, card, 1e-3)
    threshold = _falls_to(gm / current, (gm / current).max() / 2, _GATE)
    current, gm, _ = _transfer(device, card, _SUPPLY)
    peak = (gm / current).max()
    hot, _, _ = _transfer(device, card, _SUPPLY, 125.0, _GATE[-1:])
    cold, _, _ = _transfer(device, card, _SUPPLY, -40.0, _GATE[-1:])
    return {
        "n": 1 / (peak * thermal_voltage(ROOM)),
        "vt0": threshold,
        "ispec": np.exp(_falls_to(gm / current, _GOLDEN * peak, np.log(current))),
        "heat_ratio": hot[0] / cold[0],
    }


def radio_figures(device: Device, card: Values, resistances: Values) -> dict[str, float]:
    """The RF transistor's figures in SI, without pads, at Vd = 1.2 V unless given.

    `sigma` is gds/gm where gm/Id peaks, at Vd = 0.6 V. `id_at_10` is Id at gm/Id = 10 /V, and
    `id_max` that at Vg = 1.2 V. `vg_gm3` is the Vg at which gm rises most steeply. `gm`, `gds`,
    `cgg`, `cgd`, `ft` and `gamma_nd` are taken at Vg = 0.8 V, inside rg and rb. `nfmin_db` and `rn`
    are taken there at 16 GHz, with rg and rb.
    """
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
    """Conductances, capacitances and Ft inside rg and rb; NFmin and Rn with them."""
    frequency = np.array([_NOISE_FREQUENCY])
    sweep = biases(device, "", Kind.NOISE, ("freq", frequency), ("vg", (_BIAS,)), _SUPPLY)
    y, currents = bench(device, sweep).small_signal(card)
    gm = y[0, _DRAIN, _GATE_NODE].real
    capacitance = y[0].imag / (2 * np.pi * _NOISE_FREQUENCY)
    four_kt_gm = thermal(np.full((1, 1, 1), gm, complex), ROOM).item()
    inner = common_source(y, currents, resistances["rb"])
    outer, sources = _NO_PADS.around(*inner, sweep.columns["freq"], resistances["rg"])
    noise = cy_to_parameters(sources, outer)
    return {
        "gm": gm,
        "gds": y[0, _DRAIN, _DRAIN].real,
        "cgg": capacitance[_GATE_NODE, _GATE_NODE],
        "cgd": -capacitance[_GATE_NODE, _DRAIN],
        "ft": gm / (2 * np.pi * capacitance[_GATE_NODE, _GATE_NODE]),
        "gamma_nd": (currents[0, _DRAIN, _DRAIN] / four_kt_gm).real,
        "nfmin_db": noise.nfmin_db[0],
        "rn": noise.rn[0],
    }


def _transfer(
    device: Device, card: Values, vd: float, temp: float = ROOM, gate: Array = _GATE
) -> tuple[Array, Array, Array]:
    """Id in A, and gm and gds in S, at each of the `gate` voltages."""
    sweep = biases(device, "", Kind.IV, ("vg", gate), ("vd", (vd,)))
    # At 1 Hz the real part of Y is the DC slope.
    sweep = replace(sweep, temp=temp, columns={**sweep.columns, "freq": np.ones(len(gate))})
    model = bench(device, sweep)
    slopes = model.small_signal(card)[0][:, _DRAIN].real
    return model.evaluate(card)["id"], slopes[:, _GATE_NODE], slopes[:, _DRAIN]


def _falls_to(y: Array, level: float, x: Array) -> float:
    """The x at which y, past its peak, first falls through `level`."""
    top = int(np.argmax(y))
    below = top + int(np.argmax(y[top:] < level))
    return float(np.interp(level, y[[below, below - 1]], x[[below, below - 1]]))
