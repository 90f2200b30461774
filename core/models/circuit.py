"""A small-signal two-port as a list of elements: its Y, derivatives, noise and schematic.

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
# dy/dp by the name of p. Each is a function, so that those which no fit asks for cost nothing.
_Slopes = dict[str, Callable[[], Any]]

# Ohms in series with every R and L, so that a value of zero is a short and not a division by zero.
SHORT = 1e-6


class Kind(StrEnum):
    """What an element is.

    Only R has thermal noise: G stands for a channel, whose noise is a NoiseSource.
    """

    R = "R"
    G = "G"
    C = "C"
    L = "L"
    SOURCE = "source"


@dataclass(frozen=True)
class Element:
    """A branch between two `nodes`, whose value is the parameter `name`; node "0" is ground.

    A SOURCE carries (name - jω capacitance) exp(-jω delay) V(control) from its first node to its
    second, where `capacitance` and `delay` name parameters, if any. `place` holds its ends in the
    schematic. The noise power of an R is multiplied by the parameter `noise_factor`, on a card that
    has it.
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

    def admittance(self, values: Mapping[str, Array], s: Complex) -> tuple[Any, _Slopes]:
        """Its admittance y in S at s = jω (B, F) for values (B, 1), and the derivatives of y."""
        value: Any = values[self.name]
        if self.kind is Kind.C:
            return s * value, {self.name: lambda: s}
        if self.kind in (Kind.R, Kind.L):
            ohms_per_unit = s if self.kind is Kind.L else 1.0
            series = 1 / (ohms_per_unit * value + SHORT)
            return series, {self.name: lambda: -ohms_per_unit * series**2}
        # A conductance is a source with no transcapacitance and no delay.
        if self.capacitance:
            value = value - s * values[self.capacitance]
        lag = np.exp(-s * values[self.delay]) if self.delay else 1.0
        y = value * lag
        return y, {
            self.name: lambda: lag,
            self.capacitance: lambda: -s * lag,
            self.delay: lambda: -s * y,
        }


@dataclass(frozen=True)
class NoiseSource:
    """A noise current from its first node to its second, of density 4kT `conductance`(values, ω).

    With `correlation`, <i i_other*> = j values[correlation] sqrt(<|i|²> <|i_other|²>) for the
    source named `other`. `parameter` is the one that sizes it; a card without it has no such
    source.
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
        """The admittance matrix in S, shaped (B, F, 2, 2)."""
        network, _ = self._solved(values, freq)
        return _ports_last(network.y)

    def jacobian(
        self,
        values: Values,
        freq: ArrayLike,
        names: Sequence[str],
    ) -> tuple[Complex, Complex]:
        """Y, and its derivatives by the P parameters in `names`, shaped (P, B, F, 2, 2).

        By the adjoint method, a branch y changes Y[i, j] by dy, times its controlling voltage with
        port j driven, times its share of a current at port i. That needs no further solution.
        """
        network, slopes = self._solved(values, freq)
        derivatives = np.zeros((len(names), *network.y.shape), complex)
        for element, slope in zip(self.elements, slopes, strict=True):
            wanted = [name for name in element.names if name in names]
            if not wanted:
                continue
            reach = network.reach(element.nodes)  # (i, B, F)
            drive = network.voltage(element.control or element.nodes)  # (j, B, F)
            for name in wanted:
                derivatives[names.index(name)] += (slope[name]() * reach)[:, None] * drive
        return _ports_last(network.y), np.moveaxis(derivatives, (1, 2), (-2, -1))

    def noise(
        self,
        values: Values,
        freq: ArrayLike,
        kelvin: float,
    ) -> tuple[Complex, dict[str, Complex]]:
        """Y, and each source's share of the noise of the short-circuit port currents.

        A share is the one-sided density <i i^H> in A²/Hz, shaped like Y, and the shares add up to
        the whole. They are named after the resistors, the sources, and the parameter of each
        correlation, whose share may lower the noise.
        """
        network, _ = self._solved(values, freq)
        columns, omega = _columns(values), 2 * np.pi * np.atleast_2d(np.asarray(freq, float))
        shares = self._resistor_noise(network, columns)
        shares |= self._source_noise(network, columns, omega)
        # As an array, this gives a white source's share the full shape.
        four_kt = np.full(network.y.shape, 4 * BOLTZMANN * kelvin)
        densities = {name: _ports_last(four_kt * share) for name, share in shares.items()}
        return _ports_last(network.y), densities

    def schematic(self, values: Mapping[str, float]) -> tuple[Part, ...]:
        """The parts to draw, with the values of one bias."""
        known = {**self.parameters, **self.noise_parameters}

        def text(first: str, *others: str) -> str:
            lines = [format_value(values[first], known[first].unit, 3)]
            for name in others:
                if name in values:
                    lines.append(f"{name} {format_value(values[name], known[name].unit, 3)}")
            return "\n".join(lines)

        parts = list(self.wiring)
        for element in self.elements:
            label = text(*element.names, element.noise_factor)
            parts.append(Part(_SYMBOLS[element.kind], element.name, label, *element.place))
        sources = [source for source in self.sources if source.parameter in values]
        for source in sources:
            label = text(source.parameter, source.correlation)
            parts.append(Part(PartKind.NOISE, source.parameter, label, *source.place))
        parts += [Part(PartKind.GROUND, "", "", source.ground) for source in sources if source.ground]
        return tuple(parts)

    def _resistor_noise(self, network: Network, columns: Mapping[str, Array]) -> dict[str, Complex]:
        """Each resistor's thermal noise at the ports, over 4kT: (2, 2, B, F) in S."""
        shares = {}
        for element in self.elements:
            if element.kind is Kind.R:
                resistance = columns[element.name]
                # The noise voltage of R over the whole branch: SHORT is no real resistor, and is
                # quiet.
                current = network.reach(element.nodes) * np.sqrt(resistance) / (resistance + SHORT)
                factor = columns.get(element.noise_factor, 1.0)
                shares[element.name] = _outer(current, current) * factor
        return shares

    def _source_noise(
        self,
        network: Network,
        columns: Mapping[str, Array],
        omega: Array,
    ) -> dict[str, Complex]:
        """The same for each noise source that the card has, and for each correlated pair."""
        sources = [source for source in self.sources if source.parameter in columns]
        currents = {}
        for source in sources:
            amplitude = np.sqrt(np.maximum(source.conductance(columns, omega), 0.0))
            currents[source.name] = network.reach(source.nodes) * amplitude
        shares = {name: _outer(current, current) for name, current in currents.items()}
        for source in sources:
            if source.correlation in columns and source.other in currents:
                own = 1j * columns[source.correlation] * currents[source.name]
                other = currents[source.other]
                shares[source.correlation] = _outer(own, other) + _outer(other, own)
        return shares

    def _solved(self, values: Values, freq: ArrayLike) -> tuple[Network, list[_Slopes]]:
        """The network with its inner nodes eliminated, and the derivatives of each element."""
        columns = _columns(values)
        s = 2j * np.pi * np.atleast_2d(np.asarray(freq, float))
        branches, slopes = [], []
        for element in self.elements:
            y, derivatives = element.admittance(columns, s)
            branches.append((element.nodes, element.control or element.nodes, y))
            slopes.append(derivatives)
        shape = np.broadcast_shapes(s.shape, *(column.shape for column in columns.values()))
        return Network(branches, self.ports, self.inner_nodes, shape), slopes


_SYMBOLS = {kind: PartKind.RESISTOR if kind is Kind.G else PartKind(kind.value) for kind in Kind}


def _columns(values: Values) -> dict[str, Array]:
    """Each value as (B, 1) or (1, 1), which broadcasts along the frequencies."""
    return {name: np.asarray(value, float).reshape(-1, 1) for name, value in values.items()}


def _outer(left: Complex, right: Complex) -> Complex:
    """left right^H for port currents (2, B, F), shaped (2, 2, B, F)."""
    return left[:, None] * right.conj()


def _ports_last(matrix: Complex) -> Complex:
    """(2, 2, B, F) as (B, F, 2, 2).

    In a view each entry stays one block of memory, which is fast.
    """
    return np.moveaxis(matrix, (0, 1), (-2, -1))
