"""A small-signal two-port written once, as a list of elements: its Y, derivatives, noise and schematic.

Values are numbers or one per bias (B,), frequencies are (F,) or (B, F) in Hz and above zero, and
two-port matrices are (B, F, 2, 2).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core.data.quantities import Array
from core.data.units import BOLTZMANN, format_value
from core.drawing.plots import Part, PartKind
from core.models.card import Parameter
from core.models.nodal import GROUND, Network

Complex = NDArray[np.complex128]
Values = Mapping[str, ArrayLike]
Place = tuple[tuple[float, float], tuple[float, float]]

# Ohms in series with every R and L, so that a value of zero is a short and not a division by zero.
SHORT = 1e-6


class Kind(StrEnum):
    """What an element is. Only R has thermal noise: G stands for a channel, whose noise is a NoiseSource."""

    R = "R"
    G = "G"
    C = "C"
    L = "L"
    SOURCE = "source"


@dataclass(frozen=True)
class Element:
    """A branch between two `nodes`, whose value is the parameter `name`; node "0" is ground.

    A SOURCE carries (name - jω capacitance) exp(-jω delay) V(control) from its first node to its second,
    where `capacitance` and `delay` name parameters, if any. `place` holds its ends in the schematic.
    The noise power of an R is multiplied by the parameter `noise_factor`, on a card that has it.
    """

    kind: Kind
    name: str
    nodes: tuple[str, str]
    place: Place
    control: tuple[str, str] | None = None
    capacitance: str = ""
    delay: str = ""
    noise_factor: str = ""

    @property
    def names(self) -> tuple[str, ...]:
        """The parameters that it depends on."""
        return tuple(name for name in (self.name, self.capacitance, self.delay) if name)

    def admittance(self, values: Mapping[str, Array], s: Complex) -> tuple[Any, dict[str, Callable[[], Any]]]:
        """Its admittance at s = jω, and for each parameter a way to get the derivative."""
        value = values[self.name]
        if self.kind is Kind.C:
            return s * value, {self.name: lambda: s}
        if self.kind in (Kind.R, Kind.L):
            factor = s if self.kind is Kind.L else 1.0
            series = 1 / (factor * value + SHORT)
            return series, {self.name: lambda: -factor * series**2}
        lag = np.exp(-s * values[self.delay]) if self.delay else 1.0
        y = (value - s * values[self.capacitance] if self.capacitance else value) * lag
        return y, {self.name: lambda: lag, self.capacitance: lambda: -s * lag, self.delay: lambda: -s * y}


@dataclass(frozen=True)
class NoiseSource:
    """A noise current from its first node to its second, of density 4kT `conductance`(values, ω).

    With `correlation`, <i i_other*> = j values[correlation] sqrt(<|i|²> <|i_other|²>) for the source
    named `other`. `parameter` is the one that sizes it; a card without it has no such source.
    """

    name: str
    nodes: tuple[str, str]
    place: Place
    parameter: str
    conductance: Callable[[Mapping[str, Array], Array], Array]
    other: str = ""
    correlation: str = ""
    ground: tuple[float, float] | None = None  # where the schematic needs a ground symbol for it


@dataclass(frozen=True, eq=False)
class Circuit:
    """`elements` between the `ports` and ground. `wiring` is the rest of the schematic.

    `parameters` describes those of the elements, and `noise_parameters` those of the `sources`.
    """

    name: str
    elements: tuple[Element, ...]
    parameters: Mapping[str, Parameter]
    wiring: tuple[Part, ...] = ()
    sources: tuple[NoiseSource, ...] = ()
    noise_parameters: Mapping[str, Parameter] = field(default_factory=dict)
    ports: tuple[str, str] = ("g", "d")

    @cached_property
    def inner_nodes(self) -> tuple[str, ...]:
        """All nodes but the ports and ground."""
        nodes = dict.fromkeys(node for element in self.elements for node in element.nodes)
        return tuple(node for node in nodes if node not in (*self.ports, GROUND))

    def y(self, values: Values, freq: ArrayLike) -> Complex:
        """The admittance matrix in S."""
        return _ports_last(self._solved(values, freq)[0].y)

    def jacobian(self, values: Values, freq: ArrayLike, names: Sequence[str]) -> tuple[Complex, Complex]:
        """Y, and its derivatives by the P parameters in `names`, shaped (P, B, F, 2, 2).

        By the adjoint method, a branch y changes Y[i, j] by dy, times its controlling voltage with
        port j driven, times its share of a current at port i. That needs no further solution.
        """
        network, slopes = self._solved(values, freq)
        derivatives = np.zeros((len(names), *network.y.shape), complex)
        for element, slope in zip(self.elements, slopes, strict=True):
            if wanted := [name for name in element.names if name in names]:
                reach, drive = network.reach(element.nodes), network.voltage(element.control or element.nodes)
                for name in wanted:
                    derivatives[names.index(name)] += (slope[name]() * reach)[:, None] * drive
        return _ports_last(network.y), np.moveaxis(derivatives, (1, 2), (-2, -1))

    def noise(self, values: Values, freq: ArrayLike, kelvin: float) -> tuple[Complex, dict[str, Complex]]:
        """Y, and each source's share of <i i^H>, the short-circuit port currents' one-sided density in A²/Hz.

        The shares add up to the whole. They are named after the resistors, the sources, and the
        parameter of each correlation, whose share may lower the noise.
        """
        network, _ = self._solved(values, freq)
        columns, omega = _columns(values), 2 * np.pi * np.atleast_2d(np.asarray(freq, float))
        shares, currents = {}, {}
        for element in self.elements:
            if element.kind is Kind.R:
                resistance = columns[element.name]
                current = network.reach(element.nodes) * np.sqrt(resistance) / (resistance + SHORT)
                shares[element.name] = _outer(current, current) * columns.get(element.noise_factor, 1.0)
        present = [source for source in self.sources if source.parameter in values]
        for source in present:
            size = np.sqrt(np.maximum(source.conductance(columns, omega), 0.0))
            currents[source.name] = network.reach(source.nodes) * size
            shares[source.name] = _outer(currents[source.name], currents[source.name])
        for source in present:
            if source.correlation in values and source.other in currents:
                own, other = 1j * columns[source.correlation] * currents[source.name], currents[source.other]
                shares[source.correlation] = _outer(own, other) + _outer(other, own)
        density = np.full(network.y.shape, 4 * BOLTZMANN * kelvin)  # gives a white source's share the full shape
        return _ports_last(network.y), {name: _ports_last(density * share) for name, share in shares.items()}

    def schematic(self, values: Mapping[str, float]) -> tuple[Part, ...]:
        """The parts to draw, with the values of one bias."""
        known = {**self.parameters, **self.noise_parameters}

        def text(first: str, *others: str) -> str:
            lines = [f"{name} {format_value(values[name], known[name].unit, 3)}" for name in others if name in values]
            return "\n".join([format_value(values[first], known[first].unit, 3), *lines])

        return (
            *self.wiring,
            *(Part(_SYMBOLS[e.kind], e.name, text(*e.names, e.noise_factor), *e.place) for e in self.elements),
            *(
                Part(PartKind.NOISE, source.parameter, text(source.parameter, source.correlation), *source.place)
                for source in self.sources
                if source.parameter in values
            ),
            *(Part(PartKind.GROUND, "", "", s.ground) for s in self.sources if s.ground and s.parameter in values),
        )

    def _solved(self, values: Values, freq: ArrayLike) -> tuple[Network, list[dict[str, Callable[[], Any]]]]:
        columns = _columns(values)
        s = 2j * np.pi * np.atleast_2d(np.asarray(freq, float))
        found = [element.admittance(columns, s) for element in self.elements]
        branches = [(e.nodes, e.control or e.nodes, y) for e, (y, _) in zip(self.elements, found, strict=True)]
        shape = np.broadcast_shapes(s.shape, *(column.shape for column in columns.values()))
        return Network(branches, self.ports, self.inner_nodes, shape), [slopes for _, slopes in found]


_SYMBOLS = {kind: PartKind.RESISTOR if kind is Kind.G else PartKind(kind.value) for kind in Kind}


def _columns(values: Values) -> dict[str, Array]:
    return {name: np.asarray(value, float).reshape(-1, 1) for name, value in values.items()}


def _outer(left: Complex, right: Complex) -> Complex:
    return left[:, None] * right.conj()


def _ports_last(matrix: Complex) -> Complex:
    """A view: each entry stays one block of memory, which keeps the arithmetic on it fast."""
    return np.moveaxis(matrix, (0, 1), (-2, -1))
