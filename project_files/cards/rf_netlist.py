"""A small-signal circuit with its noise, as an ngspice subcircuit of plain linear elements."""

import math
from collections.abc import Mapping

import numpy as np

from core.models.card import Card
from core.models.circuit import SHORT, Circuit, Element, Kind, NoiseSource
from core.models.nodal import GROUND

_TO_BULK = ("rb", "riso", "ciso")  # their grounded end is the bulk contact; all others' is the source
# Of the inductor that differentiates: near 1 ohm at 1 GHz, which keeps the matrix well scaled.
_HENRY = 1e-10
_USUAL_SIZE = {"w": 1e-6, "l": 1e-6, "nf": 1}  # of a card that does not know its own
_LEAST_OHM = 0.1  # a smaller resistor is written as a source: ngspice raises any below 1 mΩ to that


def subcircuit(circuit: Circuit, values: Mapping[str, float], card: Card, name: str) -> str:
    """NAME with terminals d g s b.

    Admittances and noise powers grow as m, and as w if the card knows its own width.
    """
    w, l, nf = (float(card.conditions.get(key, usual)) for key, usual in _USUAL_SIZE.items())
    lines = [f".subckt {name} d g s b w={w!r} l={l!r} nf={nf:g} m=1"]
    lines.append(f".param size={{m*w/{w!r}}}" if "w" in card.conditions else ".param size={m}")
    for element in circuit.elements:
        lines += _element(circuit, element, values)
    for source in circuit.sources:
        if source.parameter in values:
            lines += _noise(circuit, source, values)
    return "\n".join([*lines, f".ends {name}"])


def _nodes(circuit: Circuit, nodes: tuple[str, str], ground: str = "s") -> str:
    outer = {GROUND: ground, **dict(zip(circuit.ports, "gd", strict=True))}
    return " ".join(outer.get(node, f"n_{node}") for node in nodes)


def _element(circuit: Circuit, element: Element, values: Mapping[str, float]) -> list[str]:
    name, value = element.name, float(values[element.name])
    nodes = _nodes(circuit, element.nodes, "b" if name in _TO_BULK else "s")
    if element.kind is Kind.R:
        return _resistor(name, nodes, value, float(values.get(element.noise_factor, 1.0)))
    if element.kind is Kind.L:
        return [f"L{name} {nodes} {{{value!r}/size}}"]
    if element.kind is Kind.C:
        return [f"C{name} {nodes} {{{value!r}*size}}"]
    # A conductance is a source that follows its own voltage: unlike a resistor, it makes no noise.
    lines: list[str] = []
    control = _nodes(circuit, element.control or element.nodes)
    if element.delay and values[element.delay]:
        lines, control = _delayed(name, control, float(values[element.delay]))
    lines.append(f"G{name} {nodes} {control} {{{value!r}*size}}")
    if element.capacitance and values[element.capacitance]:
        gain = -float(values[element.capacitance]) / _HENRY
        lines += _derivative(name, control)
        lines.append(f"G{name}_c {nodes} dt_{name} 0 {{{gain!r}*size}}")
    return lines


def _resistor(name: str, nodes: str, ohms: float, noise_factor: float) -> list[str]:
    if not ohms:
        return [f"V{name} {nodes} 0"]
    whole = ohms + SHORT  # as in the fitted circuit, where a large gms can make even that count
    if noise_factor == 1 and ohms >= _LEAST_OHM:
        return [f"R{name} {nodes} {{{whole!r}/size}}"]
    # In ngspice 39 a resistor's noise ignores its own `temp`, so the factor needs a source.
    noise = _noise_current(name, nodes, f"unit_{name}", noise_factor * ohms / whole**2)
    return [f"G{name} {nodes} {nodes} {{size/{whole!r}}}", _unit_noise(name), noise]


def _unit_noise(name: str) -> str:
    """V(unit_NAME) has a density of 4kT V²/Hz, at the simulator's temperature."""
    return f"R{name}_noise unit_{name} 0 1"


def _noise_current(name: str, nodes: str, control: str, conductance: float) -> str:
    return f"G{name}_noise {nodes} {control} 0 {{sqrt({conductance!r}*size)}}"


def _derivative(name: str, control: str) -> list[str]:
    """V(dt_NAME) = jω _HENRY V(control)."""
    return [f"G{name}_dt 0 dt_{name} {control} 1", f"L{name}_dt dt_{name} 0 {_HENRY!r}"]


def _delayed(name: str, control: str, delay: float) -> tuple[list[str], str]:
    """The lines, and the nodes that hold exp(-jω delay) V(control), from a matched lossless line."""
    start, end, early = f"in_{name}", f"out_{name}", f"early_{name}"
    line = [f"T{name} {start} 0 {end} 0 z0=1 td={abs(delay)!r}", f"G{name}_load {end} 0 {end} 0 1"]
    if delay > 0:
        return [f"E{name} {start} 0 {control} 1", *line], f"{end} 0"
    # An advance: the only currents into `early` cancel when the line's far end equals the control.
    loop = [
        f"E{name} {start} 0 {early} 0 1",
        f"G{name}_want 0 {early} {control} 1",
        f"G{name}_is {early} 0 {end} 0 1",
    ]
    return [*loop, *line], f"{early} 0"


def _noise(circuit: Circuit, source: NoiseSource, values: Mapping[str, float]) -> list[str]:
    """A current that is white, or else grows as ω; that one may be correlated with a white one."""
    columns = {key: np.array([value], float) for key, value in values.items()}
    white = source.conductance(columns, np.array([0.0])).item()
    rising = source.conductance(columns, np.array([1 / _HENRY])).item()  # where V(dt) is V(unit)
    name, nodes = source.name, _nodes(circuit, source.nodes)
    lines = [_unit_noise(name)]
    if not rising > white:
        return [*lines, _noise_current(name, nodes, f"unit_{name}", white)]
    shared = float(values.get(source.correlation, 0.0))
    lines += [f"G{name}_own 0 dt_{name} unit_{name} 0 {math.sqrt(1 - shared**2)!r}"]
    if shared:
        lines.append(f"G{name}_shared 0 dt_{name} unit_{source.other} 0 {shared!r}")
    lines.append(f"L{name}_dt dt_{name} 0 {_HENRY!r}")
    return [*lines, _noise_current(name, nodes, f"dt_{name}", rising)]
