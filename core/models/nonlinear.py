"""A nonlinear FET as equations and elements, from which its evaluator and netlists are made.

Everything is written for an nMOS. Nodes d, g and s are terminals, and GROUND carries the auxiliary
nodes, whose voltages stand for a temperature or a delayed voltage and are not mirrored for a pMOS.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import sympy as sp

from core.drawing.plots import PartKind
from core.models.card import Card, Parameter
from core.models.symbolic import Program

GROUND = "0"
SIZES = ("w", "l", "nf")
NOMINAL = {"w": 1e-6, "l": 1e-6, "nf": 1.0, "temp": 27.0}  # stands in for what a card does not say
POSITIVE = (0.0, math.inf)


def symbol(name: str) -> sp.Symbol:
    """The symbol of a parameter, a voltage or an intermediate value."""
    return sp.Symbol(name, real=True)


# An instance's size and temperature, and those of the fitted device.
W, L, NF, TEMP, W0, NF0, TNOM = map(symbol, (*SIZES, "temp", "w0", "nf0", "tnom"))
VGS, VGD, VDS = map(symbol, ("vgs", "vgd", "vds"))
WIDTH = symbol("width")  # W over that of the fitted device
IDS = symbol("ids")  # the channel's current


class Softplus(sp.Function):
    """ln(1 + exp(x)), which every form evaluates without overflow."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """The logistic function, as exp(x - softplus(x)), which cannot overflow."""
        return sp.exp(self.args[0] - self, evaluate=False)


class LogSoftplus(sp.Function):
    """ln(ln(1 + exp(x))).

    Powers of a softplus are taken through it, as its own value underflows to zero.
    """

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """The logistic function over the softplus, again as one exponential."""
        return sp.exp(self.args[0] - Softplus(self.args[0]) - self, evaluate=False)


@dataclass(frozen=True)
class Impedance:
    """A resistance in series with an inductance; either may be zero."""

    name: str
    plus: str
    minus: str
    resistance: sp.Expr
    inductance: sp.Expr = sp.S.Zero


@dataclass(frozen=True)
class Capacitor:
    """A linear capacitance."""

    name: str
    plus: str
    minus: str
    value: sp.Expr


@dataclass(frozen=True)
class Source:
    """A current from `plus` to `minus`: `value`, or if that is a `charge`, its rate of change."""

    name: str
    plus: str
    minus: str
    value: sp.Symbol
    charge: bool = False


@dataclass(frozen=True)
class Control:
    """A voltage between two nodes, on which the sources depend.

    `rest` is its DC value, from VGS, VDS and IDS.
    """

    plus: str
    minus: str
    rest: sp.Expr


Element = Impedance | Capacitor | Source
# A drawn part, its name and its ends.
Placed = tuple[PartKind, str, tuple[float, float], tuple[float, float]]


@dataclass(frozen=True, eq=False)
class NonlinearFet:
    """`program` gives the sources' values from the controls, the parameters and the `constants`.

    `drawing` holds the parts that it adds to the schematic that all these models share.
    `factors` are values of the program, of order 1, that turn the current against Vds if negative.
    """

    parameters: Mapping[str, Parameter]
    controls: Mapping[sp.Symbol, Control]
    program: Program
    elements: tuple[Element, ...]
    drawing: tuple[Placed, ...] = ()
    factors: tuple[sp.Symbol, ...] = ()

    @property
    def inner_nodes(self) -> list[str]:
        """All but the terminals and the ground."""
        ends = (node for element in self.elements for node in (element.plus, element.minus))
        return [node for node in dict.fromkeys(ends) if node not in ("d", "g", "s", GROUND)]


class Equations:
    """Collects a program, one named assignment at a time."""

    def __init__(self) -> None:
        self.lines: list[tuple[sp.Symbol, sp.Expr]] = [(WIDTH, W / W0)]

    def let(self, name: str, expression: sp.Expr) -> sp.Symbol:
        """Assign, and return the symbol."""
        self.lines.append((symbol(name), expression))
        return self.lines[-1][0]

    def tanh(self, name: str, argument: sp.Expr) -> sp.Symbol:
        """With the argument assigned first, which keeps SymPy from searching it for symmetries."""
        return self.let(name, sp.tanh(self.let(f"{name}_x", argument), evaluate=False))

    def softplus(self, name: str, argument: sp.Expr) -> sp.Symbol:
        """ln(1 + exp(argument))."""
        return self.let(name, Softplus(self.let(f"{name}_x", argument)))

    def within(self, name: str, value: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Symbol:
        """`value` between bounds, levelling off smoothly over a fiftieth of their span at each."""
        knee = self.let(f"{name}_knee", (high - low) / 50)
        above = self.softplus(f"{name}_above", (value - high) / knee)
        below = self.softplus(f"{name}_below", (low - value) / knee)
        return self.let(name, value + knee * (below - above))


def parameter(
    name: str,
    value: float,
    unit: str,
    text: str,
    hard: tuple[float, float] = (-math.inf, math.inf),
    log: bool = False,
) -> Parameter:
    """A parameter whose fit limits are left to the flow, which scales them to the data."""
    if log:
        hard = (1e-30, math.inf)  # its logarithm must exist
    return Parameter(name, value, unit, text, hard, hard, log)


ACCESS = (
    parameter("rg", 0.0, "Ω", "Gate resistance", POSITIVE),
    parameter("rd", 0.0, "Ω", "Drain resistance", POSITIVE),
    parameter("rs", 0.0, "Ω", "Source resistance", POSITIVE),
    parameter("lg", 0.0, "H", "Gate inductance", POSITIVE),
    parameter("ld", 0.0, "H", "Drain inductance", POSITIVE),
    parameter("ls", 0.0, "H", "Source inductance", POSITIVE),
    parameter("cpg", 0.0, "F", "Gate pad capacitance", POSITIVE),
    parameter("cpd", 0.0, "F", "Drain pad capacitance", POSITIVE),
    parameter("cds", 0.0, "F", "Drain-source capacitance", POSITIVE),
)

SHELL: tuple[Element, ...] = (
    Capacitor("pg", "g", "s", symbol("cpg")),
    Capacitor("pd", "d", "s", symbol("cpd")),
    # The gate's fingers lie in parallel, and each resists in proportion to its width.
    Impedance("g", "g", "gi", symbol("rg") * WIDTH * (NF0 / NF) ** 2, symbol("lg")),
    Impedance("d", "d", "di", symbol("rd") / WIDTH, symbol("ld")),
    Impedance("s", "si", "s", symbol("rs") / WIDTH, symbol("ls")),
    Capacitor("ds", "di", "si", symbol("cds") * WIDTH),
    Source("ids", "di", "si", IDS),
)
"""What both models have around their intrinsic nodes gi, di and si."""


def needed(program: Program, results: Iterable[sp.Expr]) -> Program:
    """The assignments on which the results depend."""
    wanted = set().union(*(result.free_symbols for result in results))
    kept = []
    for name, expression in reversed(program):
        if name in wanted:
            wanted |= expression.free_symbols
            kept.append((name, expression))
    return tuple(reversed(kept))


def is_sized(card: Card) -> bool:
    """Whether the fitted device's width is known. If not, an instance's size has no effect."""
    return "w" in card.conditions


def constants(card: Card) -> dict[str, float]:
    """The fitted device's size in m and temperature in °C.

    They stand twice: as the instance's own, which a caller may replace, and as the references w0,
    nf0 and tnom.
    """
    own = {name: float(card.conditions.get(name, value)) for name, value in NOMINAL.items()}
    return own | {"w0": own["w"], "nf0": own["nf"], "tnom": own["temp"]}
