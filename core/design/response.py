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
from core.rf.noise import cy_to_parameters, noise_figure
from core.rf.twoport import Complex, s_to_y

_STEP = 1e-3  # V
_PROBE = 1e6  # Hz: low enough that even a long channel is quasi-static
_NOISE_FREQUENCY = 2e9  # Hz: above flicker noise, and below induced gate noise


def respond(card: Card, device: Device, points: Points) -> dict[str, Array]:
    """id, gm and gds at points in the n-channel frame, and the ratios of `with_ratios`.

    A card with charges adds ft and cdd, the capacitance at the drain; one with noise adds excess_noise, F - 1.
    """

    def slope(name: str) -> Array:
        low, high = (points.with_columns({name: points[name] + step}) for step in (-_STEP, _STEP))
        return (drain_current(card, device, high) - drain_current(card, device, low)) / (2 * _STEP)

    found = {"id": drain_current(card, device, points), "gm": slope("vg"), "gds": slope("vd")}
    if card.model in DC_MODELS or (card.model in MODELS and "freq" not in card.ranges):
        return with_ratios(found)
    freq = np.full(len(points), _PROBE)
    if card.model in MODELS:
        vg, vd = (card.polarity * points[name] for name in ("vg", "vd"))
        y = s_to_y(nonlinear_solver.s_parameters(card, vg, vd, freq[:, None], device.m, temp=points["temp"][0]))[:, 0]
    else:
        from core.models.compiled import engine, registry  # Numba is slow to start

        module = registry.find_module(card.model)
        laid = points.with_columns({name: np.full(len(points), value) for name, value in device.layout.items()})
        y = _ports(engine.small_signal(module, card.values, laid.with_columns({"freq": freq}))[0])
        fast, noise = engine.small_signal(
            module, card.values, laid.with_columns({"freq": np.full(len(points), _NOISE_FREQUENCY)})
        )
        if np.nan_to_num(noise).any():
            with np.errstate(all="ignore"):
                excess = 10 ** (noise_figure(cy_to_parameters(_ports(noise), _ports(fast))) / 10) - 1
            # Above Ft the signal passes through the capacitances, and F says nothing of the channel.
            found["excess_noise"] = np.where(transit_frequency(freq, y) > _NOISE_FREQUENCY, excess, np.nan)
    return with_ratios(found | {"ft": transit_frequency(freq, y), "cdd": y[:, 1, 1].imag / (2 * np.pi * _PROBE)})


def _ports(matrices: Complex) -> Complex:
    """Gate and drain, from the engine's order d g s b."""
    return matrices[:, 1::-1, 1::-1]
