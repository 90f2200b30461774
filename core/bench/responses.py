"""Any card's drain current and S-parameters at measured points, whatever its model."""

from dataclasses import replace

import numpy as np

from core.bench.cards import Candidate
from core.data.device import Device
from core.data.points import Points
from core.data.quantities import Array
from core.measured.rf import RfData
from core.models import nonlinear_solver
from core.models.card import Card
from core.models.catalogue import DC_MODELS, dc_model
from core.models.large_signal import MODELS
from core.rf.twoport import Complex, y_to_s
from core.steps.catalogue import load_flow

_GATE_AND_DRAIN = slice(1, None, -1)  # of the engine's order, d g s b


def device_points(device: Device, temp: float, columns: dict[str, np.ndarray]) -> Points:
    """Points of a device at biases in the n-channel frame; a terminal not given is at 0 V."""
    count = len(columns["vg"])
    sizes = {"w": device.w, "l": device.l, "nf": device.nf, "m": device.m}
    sizes |= {"temp": temp, "vs": 0, "vb": 0}
    constant = {name: np.full(count, value, dtype=float) for name, value in sizes.items()}
    rest = {"curve": np.zeros(count, np.intp), "masked": np.zeros(count, bool)}
    return Points({**constant, **rest, **columns}, mirror=device.polarity)


def drain_current(card: Card, device: Device, points: Points) -> Array:
    """Id in A of a nonlinear card, in the frame of the points; NaN where the model gives none."""
    if card.model in DC_MODELS:
        return dc_model(card.model).evaluate(card.values, points)["id"]
    if card.model in MODELS:
        return nonlinear_solver.drain_current(card, points)
    from core.models.compiled import engine, registry  # Numba is slow to start

    module = registry.module_of(card)
    return engine.evaluate(module, card.values, _with_layout(device, points))["id"]


def scattering(candidate: Candidate, data: RfData) -> Complex | None:
    """S in 50 ohm at the data's points, shaped (biases, frequencies, 2, 2).

    It is NaN at a bias for which there is no card, and None for a model without charges.
    """
    card, device = candidate.card, data.device
    if not candidate.nonlinear:
        return _small_signal(candidate, data)
    if card.model in DC_MODELS or not data.biased.any():
        return None
    if card.model in MODELS:
        vg, vd = (device.polarity * data.volts(name) for name in ("vg", "vd"))
        s = nonlinear_solver.s_parameters(card, vg, vd, data.freq, device.m, temp=data.temp)
    else:
        from core.models.compiled import engine, registry

        per_bias = data.freq.shape[1]
        columns = {name: np.repeat(data.volts(name), per_bias) for name in ("vg", "vd", "vb")}
        columns["freq"] = data.freq.ravel()
        points = _with_layout(device, device_points(device, data.temp, columns))
        y = engine.small_signal(registry.module_of(card), card.values, points)[0]
        s = y_to_s(y[:, _GATE_AND_DRAIN, _GATE_AND_DRAIN]).reshape(data.s.shape)
    return np.where(data.biased[:, None, None, None], s, np.nan)


def _small_signal(candidate: Candidate, data: RfData) -> Complex | None:
    """S of the circuits that a small-signal flow fitted, one for each bias."""
    model_y = getattr(load_flow(candidate.flow), "model_y", None)
    cards = candidate.cards
    own = [next((card for card in cards if card.bias == bias), None) for bias in data.biases]
    if model_y is None or not any(own):
        return None
    s = y_to_s(model_y(data, [card or candidate.card for card in own], data.freq))
    has_card = np.array([card is not None for card in own])
    return np.where(has_card[:, None, None, None], s, np.nan)


def _with_layout(device: Device, points: Points) -> Points:
    layout = {name: np.full(len(points), value) for name, value in device.layout.items()}
    return replace(points, columns={**points.columns, **layout})
