"""The structures on the simulated wafer, and the sweeps that each gets. No seed changes them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from core.data.device import Device, Role
from core.data.measurement import Kind, Measurement
from core.training.wafer_probes import FREQUENCIES, biases

TYPES = {1: "nmos", -1: "pmos"}

# Sizes are W and L in um: a series in L, a series in W, and the smallest device.
_LARGEST, _WIDE_SHORT = (10, 10), (10, 0.13)
_SIZES = (_LARGEST, (10, 1), (10, 0.5), (10, 0.25), _WIDE_SHORT, (1, 10), (0.3, 10), (0.3, 0.13))
_WITH_GATE_CV = (_LARGEST, (10, 1))
_LONG_AND_SHORT = (_LARGEST, _WIDE_SHORT)  # also measured hot and cold, and in CV under drain bias
# W, L and the number of gates in parallel that makes a few pF, as a capacitance meter needs.
_ARRAYS = ((1, 10, 30), (0.3, 10, 100), (0.3, 0.13, 5000))
# Area in m^2 and perimeter in m: two shapes separate the bottom's capacitance from the sidewall's.
_JUNCTIONS = {"area": (2.5e-9, 2e-4), "edge": (5e-10, 2e-3)}
# On each die of the lot: matched pairs whose 1 / sqrt(W L) spans a decade, and sizes with spectra.
_PAIRS = ((0.5, 0.25), (1, 0.5), (2, 1), (5, 4))
_WITH_SPECTRA = ((10, 1), _WIDE_SHORT)

_OTHER_TEMPERATURES = (-40.0, 125.0)  # Celsius
_DIFFUSION = 0.35e-6  # m, from the gate to the far edge of source or drain
_SUPPLY = 1.2  # V
_LINEAR = 0.05  # V at the drain

Plan = Iterator[tuple[Device, list[Measurement]]]


def structures(polarity: int) -> Plan:
    """Each transistor and junction of one type, with its measurements as yet unread."""
    # Wide, so that its admittances stand well clear of the pads' and of the analyser's noise.
    rf_device = _transistor(f"simulated_{TYPES[polarity]}", polarity, 120e-6, 130e-9, nf=24)
    sweeps = [*_dc(rf_device, fine=True), *_heated(rf_device), _gate_cv(rf_device, "cgg", "dsb")]
    yield rf_device, [*sweeps, *_rf(rf_device)]

    for size in _SIZES:
        device = _of_size(polarity, *size)
        sweeps = _dc(device, fine=size == _LARGEST)
        if size in _LONG_AND_SHORT:
            sweeps += _heated(device)
        if size in _WITH_GATE_CV:
            sweeps += _total_and_channel_cv(device)
        yield device, sweeps

    for shape, (area, perimeter) in _JUNCTIONS.items():
        layout = {"ad": area, "pd": perimeter, "as": 0.0, "ps": 0.0}
        name = f"{_letter(polarity)}_junction_{shape}"
        device = Device(name, polarity, role=Role.JUNCTION, layout=layout)
        sweep = biases(device, "cj", Kind.CV, ("vd", np.linspace(-0.3, _SUPPLY, 16)), ("vg", (0.0,)))
        yield device, [replace(sweep, between=("b", "d"))]


def further_cv(polarity: int) -> Plan:
    """CV under drain bias of two of the `structures`, and CV of arrays of narrow and small gates.

    Sections 7.2.1 to 7.2.4 of Chalkiadaki's thesis ask for these.
    """
    for size in _LONG_AND_SHORT:
        device = _of_size(polarity, *size)
        yield device, _cv_under_drain_bias(device)

    for w, l, count in _ARRAYS:
        gate = _transistor(f"{_letter(polarity)}_array_{w:g}x{l:g}", polarity, w / 1e6, l / 1e6)
        array = replace(gate, m=count, role=Role.CAPACITOR)
        yield array, _total_and_channel_cv(array)


def die_structures(polarity: int) -> Plan:
    """What every die of the lot has of one type: the series of sizes, and matched pairs."""
    for size in _SIZES:
        device = _of_size(polarity, *size)
        sweeps = _dc(device)
        if size in _WITH_GATE_CV:
            sweeps += _total_and_channel_cv(device)
        if size in _WITH_SPECTRA:
            band = ("freq", np.logspace(0, 5, 51))
            sweeps.append(biases(device, "flicker", Kind.FLICKER, band, ("vg", (0.4, 0.55, 0.8, _SUPPLY)), 0.6))
        yield device, sweeps

    for size in _PAIRS:
        alike = _of_size(polarity, *size)
        for side in "ab":
            device = replace(alike, name=f"{alike.name}_{side}", pair=alike.name)
            yield device, _dc(device)[:1]


def _letter(polarity: int) -> str:
    return TYPES[polarity][0]


def _of_size(polarity: int, w_um: float, l_um: float) -> Device:
    return _transistor(f"{_letter(polarity)}_w{w_um:g}_l{l_um:g}", polarity, w_um / 1e6, l_um / 1e6)


def _transistor(name: str, polarity: int, w: float, l: float, nf: int = 1) -> Device:
    """Sizes are in m. Each finger has a source and a drain of its own."""
    area = w * _DIFFUSION
    perimeter = 2 * (w + nf * _DIFFUSION)
    layout = {"ad": area, "as": area, "pd": perimeter, "ps": perimeter}
    return Device(name, polarity, w, l, nf, layout=layout)


def _dc(device: Device, fine: bool = False) -> list[Measurement]:
    """Id-Vg, Id-Vd, and Id-Vg under body bias. Only a few devices are `fine`, to save time."""
    vg = np.linspace(-0.2, _SUPPLY, 71 if fine else 36)
    vd = np.linspace(0, _SUPPLY, 49 if fine else 17)
    vd_steps = (_LINEAR, 0.3, 0.6, _SUPPLY) if fine else (_LINEAR, _SUPPLY)
    vg_steps = (0.4, 0.6, 0.8, 1.0, _SUPPLY) if fine else (0.6, 0.9, _SUPPLY)
    vg_with_body = np.linspace(0, _SUPPLY, 25)
    return [
        biases(device, "idvg", Kind.IV, ("vg", vg), ("vd", vd_steps)),
        biases(device, "idvd", Kind.IV, ("vd", vd), ("vg", vg_steps)),
        biases(device, "body", Kind.IV, ("vg", vg_with_body), ("vb", (-0.6, -_SUPPLY)), _LINEAR),
    ]


def _heated(device: Device) -> list[Measurement]:
    transfer, output, _ = _dc(device)
    return [
        replace(sweep, name=f"{sweep.name}_{temp:g}C", temp=temp)
        for temp in _OTHER_TEMPERATURES
        for sweep in (transfer, output)
    ]


def _gate_cv(device: Device, name: str, terminals: str) -> Measurement:
    """From accumulation to inversion, between the gate and these terminals tied together."""
    vg = np.linspace(-_SUPPLY, _SUPPLY, 49)
    sweep = biases(device, name, Kind.CV, ("vg", vg), ("vd", (0.0,)))
    return replace(sweep, between=("g", terminals))


def _total_and_channel_cv(device: Device) -> list[Measurement]:
    return [_gate_cv(device, "cgg", "dsb"), _gate_cv(device, "cgc", "ds")]


def _cv_under_drain_bias(device: Device) -> list[Measurement]:
    """Cgg, Cgs and Cgd. At the two lower Vd, a rising Vg takes the channel out of saturation."""
    vg = ("vg", np.linspace(0, _SUPPLY, 25))
    vd = ("vd", (0.2, 0.5, _SUPPLY))
    return [
        replace(biases(device, f"{name}_biased", Kind.CV, vg, vd), between=("g", terminals))
        for name, terminals in (("cgg", "dsb"), ("cgs", "s"), ("cgd", "d"))
    ]


def _rf(device: Device) -> list[Measurement]:
    """S when saturated, when cold (Vd = 0), and on a grid for the large-signal models; noise."""
    frequencies = ("freq", FREQUENCIES)
    saturated = ("vg", (0.5, 0.8, _SUPPLY))
    cold = ("vg", (0.0, 0.8, 0.9, 1.0, _SUPPLY))
    grid = ("vg", (0.3, 0.5, 0.65, 0.8, _SUPPLY))
    sweeps = [
        biases(device, "s", Kind.SPARAMETERS, frequencies, saturated, _SUPPLY),
        biases(device, "s_cold", Kind.SPARAMETERS, frequencies, cold),
    ]
    for vd in (0.3, 0.6, 0.9):
        sweeps.append(biases(device, f"s_vd{vd:g}", Kind.SPARAMETERS, frequencies, grid, vd))
    tuner_band = ("freq", np.linspace(8e9, 24e9, 9))
    return [*sweeps, biases(device, "noise", Kind.NOISE, tuner_band, saturated, _SUPPLY)]
