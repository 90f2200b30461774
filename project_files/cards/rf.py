"""Export the cards of an RF flow, one for each bias: ngspice, Touchstone, CSV and JSON."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from core.data.quantities import Array
from core.data.units import ZERO_CELSIUS, parse_value
from core.errors import PinchoffError
from core.measured.rf import RfData
from core.measured.rf_sweeps import BIAS_NAMES, NEAR_BIAS, SAME_TEMPERATURE, Bias, bias_name, distance
from core.models.card import Card
from core.models.circuit import Circuit, Kind
from core.models.distributed_network import NETWORK, network_values
from core.models.rf_circuits import find_circuit
from core.rf.noise import cy_to_parameters
from core.rf.twoport import y_to_s
from core.simulators.netlist import comments
from project_files.atomic import write_text
from project_files.cards.description import card_content, header
from project_files.cards.rf_netlist import subcircuit
from project_files.csv_text import as_text
from project_files.writers.touchstone import write_touchstone

_SPICE_TEMP = 27.0  # Celsius: a simulator's default
_POINTS = 101  # of a Touchstone file whose measured frequencies are not at hand


def parse_bias(text: str) -> dict[str, float]:
    """Read `vg=0.9,vd=1.2`."""
    bias = {}
    for part in text.split(","):
        name, equals, value = (word.strip() for word in part.partition("="))
        if not equals or name.lower() not in BIAS_NAMES or name.lower() in bias:
            advice = "give each of vg, vd and vb at most once, as in vg=0.9,vd=1.2"
            raise PinchoffError(f"--bias {text}: {advice}")
        bias[name.lower()] = parse_value(value, "V")
    return bias


def export_biases(
    cards: Sequence[Card],
    format: str,
    path: Path,
    name: str,
    bias: Mapping[str, float] | None,
    data: RfData | None,
) -> list[str]:
    """Write the cards that match `bias`, or all. Returns what the user should know of the choice."""
    cards = _matching(cards, bias) if bias else cards
    if format == "csv":
        write_text(path, _table(cards))
        return []
    if format == "json":
        listed = [{**card_content(card, name), "bias": dict(card.bias or {})} for card in cards]
        write_text(path, json.dumps({"name": name, "cards": listed}, indent=2) + "\n")
        return []
    best, several = max(cards, key=_gain), len(cards) > 1
    where = f"{bias_name(_bias(best))}, which has the highest gm of {len(cards)} biases"
    if format == "touchstone":
        _touchstone(best, path, data)
        notice = f"a Touchstone file holds one bias: wrote {where}; choose a bias for another"
        return [notice] if several else []
    named, notices = {name: best}, []
    if several:
        named |= {f"{name}_{number}": card for number, card in enumerate(cards, 1)}
        notices.append(f"{name} is at {where}; {name}_1 to {name}_{len(cards)} hold every bias")
    write_text(path, "\n".join(_netlist(card, key) for key, card in named.items()))
    return notices + _cautions(best, named)


def _cautions(best: Card, named: Mapping[str, Card]) -> list[str]:
    """What to know before simulating with these subcircuits."""
    notices = []
    if not _has_channel_noise(best):
        notices.append("only the resistors make noise; export flow rf-noise for that of the channel")
    temp = best.conditions["temp"]
    if abs(temp - _SPICE_TEMP) > SAME_TEMPERATURE:
        advice = f"run it with .temp {temp:g}, as was measured"
        notices.append(f"the noise follows the simulator's temperature: {advice}")
    if advanced := [key for key, card in named.items() if card.values.get("tau", 0.0) < 0]:
        listed = ", ".join(advanced if len(advanced) <= 3 else [*advanced[:3], "..."])
        advice = "use these for AC and noise, but not in a transient"
        notices.append(f"tau is negative in {listed}: {advice}")
    return notices


def _bias(card: Card) -> Bias:
    vg, vd, vb = ((card.bias or {}).get(name, 0.0) for name in BIAS_NAMES)
    return vg, vd, vb


def _matching(cards: Sequence[Card], bias: Mapping[str, float]) -> list[Card]:
    """The nearest cards, if they are near. A voltage that is not given may be anything."""

    def miss(card: Card) -> float:
        own = _bias(card)
        vg, vd, vb = (bias.get(name, value) for name, value in zip(BIAS_NAMES, own, strict=True))
        return distance(own, (vg, vd, vb))

    nearest = min(cards, key=miss)
    if miss(nearest) > NEAR_BIAS:
        asked = ", ".join(f"{name} = {value:g} V" for name, value in bias.items())
        hint = f"the nearest is at {bias_name(_bias(nearest))}"
        raise PinchoffError(f"there is no card at {asked}; {hint}")
    if {"vg", "vd", *(nearest.bias or ())} <= bias.keys():  # the bias is given in full
        return [nearest]
    return [card for card in cards if miss(card) <= NEAR_BIAS]


def _circuit(card: Card) -> tuple[Circuit, dict[str, float]]:
    if card.model == NETWORK.name:
        return NETWORK, network_values(card.values)
    return find_circuit(card.model), card.values


def _gain(card: Card) -> tuple[bool, float]:
    """Ranks cards by gm, the circuit's first source.

    One that is not determined, as with the channel off, is last.
    """
    elements = _circuit(card)[0].elements
    sources = (element.name for element in elements if element.kind is Kind.SOURCE)
    gm = card.parameters.get(next(sources, ""))
    return (not gm.flags, gm.value) if gm else (False, 0.0)


def _has_channel_noise(card: Card) -> bool:
    return "gamma_nd" in card.parameters


def _head(card: Card, *scope: str) -> list[str]:
    noise = "Noise: resistors, channel and gate" if _has_channel_noise(card) else "No channel noise"
    bias = f"{bias_name(_bias(card))}, T = {card.conditions['temp']:g} C"
    return [bias, *header(card, [*scope, noise])]


def _netlist(card: Card, name: str) -> str:
    scaling = "w, l and nf have no effect"
    if "w" in card.conditions:
        scaling = "Another w gives copies in parallel; l and nf have no effect"
    head = comments("ngspice", _head(card, scaling))
    return "\n".join([*head, subcircuit(*_circuit(card), card, name), ""])


def _frequencies(card: Card, data: RfData | None) -> tuple[Array, Array]:
    """Those of S and of the noise."""
    if data is None:
        freq = np.unique(np.linspace(*card.ranges["freq"], _POINTS))
        return freq, freq
    index = data.biases.index(card.bias or {})
    freq, noise = data.freq[index, data.present[index]], data.noise[index]
    return freq, noise.freq if noise else freq


def _touchstone(card: Card, path: Path, data: RfData | None) -> None:
    (circuit, values), (freq, noise_freq) = _circuit(card), _frequencies(card, data)
    noise = None
    # The resistors' noise alone would read as a far better transistor than was measured.
    if _has_channel_noise(card):
        y, shares = circuit.noise(values, noise_freq, card.conditions["temp"] + ZERO_CELSIUS)
        correlation = np.sum(list(shares.values()), axis=0)[0]
        noise = {"freq": noise_freq, **cy_to_parameters(correlation, y[0])._asdict()}
    # scikit-rf takes a comment that starts with "gamma" for HFSS's port data.
    bias, *rest = _head(card)
    head = ["Simulated from a fitted circuit", bias, *(f"- {line}" for line in rest)]
    write_touchstone(path, freq, y_to_s(circuit.y(values, freq))[0], noise, head)


def _table(cards: Sequence[Card]) -> str:
    """A row for each bias, in SI: each parameter and its standard error, the errors, and remarks."""
    rows = [_numbers(card) for card in cards]
    columns = dict.fromkeys(key for row in rows for key in row)
    text = io.StringIO()
    writer = csv.DictWriter(text, [*columns, "verdict", "reasons", "flags"], lineterminator="\n")
    writer.writeheader()
    for card, row in zip(cards, rows, strict=True):
        flags = [f"{p.name} {flag}" for p in card.parameters.values() for flag in p.flags]
        content = card_content(card, "")
        remarks = {
            "verdict": content["verdict"] or "not judged",
            "reasons": as_text("; ".join(content["reasons"])),
            "flags": "; ".join(flags),
        }
        writer.writerow(row | remarks)
    return text.getvalue()


def _numbers(card: Card) -> dict[str, object]:
    row: dict[str, object] = {**(card.bias or {}), "temp": card.conditions["temp"]}
    for p in card.parameters.values():
        row |= {p.name: p.value, f"{p.name}_stderr": p.stderr}
    return {**row, **card.errors}
