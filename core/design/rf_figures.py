"""Fmax and the four noise parameters along the Id-Vg curve, to be drawn against IC.

These are Figs. 3.14, 4.6 and 8.18 of Chalkiadaki's thesis (2016). Each function gives columns (N,)
in SI by the figures' names, with the drain current `id` in A. NaN stands where there is no value.
"""

from collections.abc import Sequence

import numpy as np

from core.data.points import Points
from core.data.quantities import Array
from core.data.units import ZERO_CELSIUS
from core.design.data import SAME_BIAS, DesignData
from core.design.response import noise_parameters, swept_y
from core.measured.rf import RfData
from core.models.card import Card
from core.models.rf_circuits import find_circuit
from core.rf.merit import oscillation_frequency
from core.rf.noise import NoiseParameters, cy_to_parameters

Columns = dict[str, Array]

NOISE = NoiseParameters._fields


def noise_frequency(network: RfData | None) -> float | None:
    """Where the noise parameters are read, in Hz: the measured frequency in the middle of them all."""
    sweeps = [noise.freq[noise.valid] for noise in network.noise if noise] if network else []
    freq = np.sort(np.concatenate([np.zeros(0), *sweeps]))
    return float(freq[len(freq) // 2]) if len(freq) else None


def as_measured(data: DesignData, network: RfData) -> Columns:
    """At those biases of `network` that lie on the Id-Vg curve."""
    biases, freq = _on_curve(data, network), noise_frequency(network)
    columns = {"id": data.current_at(network.volts("vg")[biases])}
    sweeps = zip(network.freq[biases], network.y[biases], network.valid[biases], strict=True)
    columns["fmax"] = np.array([oscillation_frequency(*sweep).fmax for sweep in sweeps])
    if freq:
        at_freq = [_noise_at(network, bias, freq) for bias in biases]
        columns |= dict(zip(NOISE, np.reshape(at_freq, (-1, len(NOISE))).T, strict=True))
    return columns


def by_nonlinear_card(card: Card, network: RfData, points: Points, current: Array) -> Columns:
    """At `points` (N,), where the card's Id is `current`. It is read on the data's frequencies."""
    columns = {"id": current}
    longest = int(network.valid.sum(axis=1).argmax())
    grid = network.freq[longest, network.valid[longest]]
    if (y := swept_y(card, network.device, points, grid)) is not None:
        everywhere = np.ones(len(grid), bool)
        columns["fmax"] = np.array([oscillation_frequency(grid, own, everywhere).fmax for own in y])
    freq = noise_frequency(network)
    if freq and (noise := noise_parameters(card, network.device, points, freq)):
        columns |= noise._asdict()
    return columns


def by_circuit_cards(cards: Sequence[Card], data: DesignData, network: RfData) -> Columns:
    """By an RF flow's cards, at the biases of `as_measured`. Noise needs a card that has it."""
    biases, freq = _on_curve(data, network), noise_frequency(network)
    columns = {name: np.full(len(biases), np.nan) for name in ("fmax", *NOISE)}
    for place, bias in enumerate(biases):
        card = next((each for each in cards if each.bias == network.biases[bias]), None)
        if card is None:
            continue
        columns["fmax"][place] = card.errors.get("fmax_model_hz", np.nan)
        if freq and "gamma_nd" in card.parameters and card.parameters["gamma_nd"].step:
            circuit, kelvin = find_circuit(card.model), network.temp + ZERO_CELSIUS
            y, shares = circuit.noise(card.values, np.array([freq]), kelvin)
            noise = cy_to_parameters(np.sum(list(shares.values()), axis=0), y)
            for name, value in noise._asdict().items():
                columns[name][place] = value.item()
    return columns | {"id": data.current_at(network.volts("vg")[biases])}


def _on_curve(data: DesignData, network: RfData) -> list[int]:
    """The biases at the curve's Vd and Vb, with Vg rising."""
    at_vd = np.abs(network.volts("vd") - data.vd) < SAME_BIAS
    at_vb = np.abs(network.volts("vb") - data.vb) < SAME_BIAS
    biases = np.flatnonzero(network.biased & at_vd & at_vb)
    return sorted(biases.tolist(), key=network.volts("vg").__getitem__)


def _noise_at(network: RfData, bias: int, freq: float) -> list[float]:
    """The four parameters, interpolated within the bias's own band."""
    noise = network.noise[bias]
    if noise is None or not noise.valid.any():
        return [np.nan for _ in NOISE]
    grid, kept = noise.freq[noise.valid], noise.parameters.take(noise.valid)
    return [float(np.interp(freq, grid, values, np.nan, np.nan)) for values in kept]
