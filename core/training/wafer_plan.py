"""The structures on the simulated wafer, and the sweeps that each gets. No seed changes them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from core.data.device import Device, Role
from core.data.measurement import Kind, Measurement
from core.training.wafer_probes import FREQUENCIES, biases

TYPES = {1: "nmos", -1: "pmos"}
_SIZES = ((10, 10), (10, 1), (10, 0.5), (10, 0.25), (10, 0.13), (1, 10), (0.3, 10), (0.3, 0.13))  # W and L in um
_HEATED = ((10, 10), (10, 0.13))
_OTHER_TEMPERATURES = (-40.0, 125.0)
_DIFFUSION = 0.35e-6  # m, from the gate to the far edge of source or drain

Plan = Iterator[tuple[Device, list[Measurement]]]


def structures(polarity: int) -> Plan:
    """Each structure of one type, with its measurements as yet unread."""
    # Wide, so that its admittances stand well clear of the pads' and of the analyser's noise.
    radio = _transistor(f"simulated_{TYPES[polarity]}", polarity, 120e-6, 130e-9, 24)
    yield radio, [*_dc(radio, fine=True), *_heated(radio), _gate_cv(radio, "cgg", "dsb"), *_rf(radio)]
    letter = TYPES[polarity][0]
    for w, l in _SIZES:
        device = _transistor(f"{letter}_w{w:g}_l{l:g}", polarity, w / 1e6, l / 1e6)
        sweeps = _dc(device, fine=(w, l) == _SIZES[0])
        if (w, l) in _HEATED:
            sweeps += _heated(device)
        if w == 10 and l in (10, 1):
            sweeps += [_gate_cv(device, "cgg", "dsb"), _gate_cv(device, "cgc", "ds")]
        yield device, sweeps
    for name, area, perimeter in (("area", 2.5e-9, 2e-4), ("edge", 5e-10, 2e-3)):
        layout = {"ad": area, "pd": perimeter, "as": 0.0, "ps": 0.0}
        device = Device(f"{letter}_junction_{name}", polarity, role=Role.JUNCTION, layout=layout)
        sweep = biases(device, "cj", Kind.CV, ("vd", np.linspace(-0.3, 1.2, 16)), ("vg", (0.0,)))
        yield device, [replace(sweep, between=("b", "d"))]


def _transistor(name: str, polarity: int, w: float, l: float, nf: int = 1) -> Device:
    area, perimeter = w * _DIFFUSION, 2 * (w + nf * _DIFFUSION)
    return Device(name, polarity, w, l, nf, layout={"ad": area, "as": area, "pd": perimeter, "ps": perimeter})


def _dc(device: Device, fine: bool = False) -> list[Measurement]:
    gate, drain = np.linspace(-0.2, 1.2, 71 if fine else 36), np.linspace(0, 1.2, 49 if fine else 17)
    drains, gates = ((0.05, 0.3, 0.6, 1.2), (0.4, 0.6, 0.8, 1.0, 1.2)) if fine else ((0.05, 1.2), (0.6, 0.9, 1.2))
    return [
        biases(device, "idvg", Kind.IV, ("vg", gate), ("vd", drains)),
        biases(device, "idvd", Kind.IV, ("vd", drain), ("vg", gates)),
        biases(device, "body", Kind.IV, ("vg", np.linspace(0, 1.2, 25)), ("vb", (-0.6, -1.2)), 0.05),
    ]


def _heated(device: Device) -> list[Measurement]:
    sweeps = _dc(device)[:2]
    return [replace(each, name=f"{each.name}_{temp:g}C", temp=temp) for temp in _OTHER_TEMPERATURES for each in sweeps]


def _gate_cv(device: Device, name: str, other: str) -> Measurement:
    sweep = biases(device, name, Kind.CV, ("vg", np.linspace(-1.2, 1.2, 49)), ("vd", (0.0,)))
    return replace(sweep, between=("g", other))


def _rf(device: Device) -> list[Measurement]:
    gates = ("vg", (0.5, 0.8, 1.2))
    return [
        biases(device, "s", Kind.SPARAMETERS, ("freq", FREQUENCIES), gates, 1.2),
        biases(device, "s_cold", Kind.SPARAMETERS, ("freq", FREQUENCIES), ("vg", (0.0, 0.8, 0.9, 1.0, 1.2))),
        *(
            biases(
                device, f"s_vd{vd:g}", Kind.SPARAMETERS, ("freq", FREQUENCIES), ("vg", (0.3, 0.5, 0.65, 0.8, 1.2)), vd
            )
            for vd in (0.3, 0.6, 0.9)
        ),
        biases(device, "noise", Kind.NOISE, ("freq", np.linspace(8e9, 24e9, 9)), gates, 1.2),
    ]
