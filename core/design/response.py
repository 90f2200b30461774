"""The small-signal figures of any nonlinear card."""

import numpy as np

from core.bench.responses import drain_current
from core.data.device import Device
from core.data.points import Points
from core.data.quantities import Array
from core.design.data import transit_frequency
from core.design.formulas import with_ratios
from core.models import nonlinear_solver
from core.models.card import Card
from core.models.catalogue import DC_MODELS
from core.models.large_signal import MODELS
from core.rf.noise import NoiseParameters, cy_to_parameters, noise_figure
from core.rf.twoport import Complex, s_to_y

_STEP = 1e-3  # V: of the central differences, far below UT
_PROBE = 1e6  # Hz: low enough that even a long channel is quasi-static
_NOISE_FREQUENCY = 2e9  # Hz: above flicker noise, and below induced gate noise


def respond(card: Card, device: Device, points: Points) -> dict[str, Array]:
    """id, gm and gds at points in the n-channel frame, and the ratios of `with_ratios`.

    A card with charges adds ft and cdd, the capacitance at the drain; one with noise adds
    excess_noise, F - 1.
    """

    def slope(name: str) -> Array:
        low, high = (points.with_columns({name: points[name] + step}) for step in (-_STEP, _STEP))
        change = drain_current(card, device, high) - drain_current(card, device, low)
        return change / (2 * _STEP)

    columns = {"id": drain_current(card, device, points), "gm": slope("vg"), "gds": slope("vd")}
    sweeps = swept_y(card, device, points, np.array([_PROBE]))
    if sweeps is None:
        return with_ratios(columns)
    y = sweeps[:, 0]
    columns["ft"] = transit_frequency(np.full(len(points), _PROBE), y)
    columns["cdd"] = y[:, 1, 1].imag / (2 * np.pi * _PROBE)
    if noise := noise_parameters(card, device, points, _NOISE_FREQUENCY):
        with np.errstate(all="ignore"):
            excess = 10 ** (noise_figure(noise) / 10) - 1
        # Above Ft the signal passes through the capacitances, and F says nothing of the channel.
        columns["excess_noise"] = np.where(columns["ft"] > _NOISE_FREQUENCY, excess, np.nan)
    return with_ratios(columns)


def swept_y(card: Card, device: Device, points: Points, freq: Array) -> Complex | None:
    """Y (N, F, 2, 2) in S at N points and the frequencies (F,) in Hz; None without charges."""
    # A large-signal card that was fitted without S-parameters has no charges to speak of.
    if card.model in DC_MODELS or (card.model in MODELS and "freq" not in card.ranges):
        return None
    grid = np.tile(freq, (len(points), 1))
    if card.model in MODELS:
        vg, vd = (card.polarity * points[name] for name in ("vg", "vd"))
        temp = points["temp"][0]
        return s_to_y(nonlinear_solver.s_parameters(card, vg, vd, grid, device.m, temp=temp))
    repeated = points.take(np.repeat(np.arange(len(points)), len(freq)))
    return _two_port(card, device, repeated, grid.ravel())[0].reshape(*grid.shape, 2, 2)


def noise_parameters(card: Card, device: Device, points: Points, freq: float) -> NoiseParameters | None:
    """Those (N,) at a frequency in Hz; None unless it is a compiled model with noise."""
    if card.model in DC_MODELS or card.model in MODELS:
        return None
    y, cy = _two_port(card, device, points, freq)
    with np.errstate(all="ignore"):
        return cy_to_parameters(cy, y) if np.nan_to_num(cy).any() else None


def _two_port(card: Card, device: Device, points: Points, freq: float | Array) -> tuple[Complex, Complex]:
    """A compiled model's Y in S and noise currents in A²/Hz, each (N, 2, 2), in common source."""
    from core.models.compiled import engine, registry  # Numba is slow to start

    held = {**device.layout, "freq": freq}
    points = points.with_columns({name: np.full(len(points), v) for name, v in held.items()})
    y, cy = engine.small_signal(registry.module_of(card), card.values, points)
    gate_and_drain = np.s_[:, 1::-1, 1::-1]  # from the engine's order d g s b
    return y[gate_and_drain], cy[gate_and_drain]
