"""A large-signal model's equations and elements, printed as Verilog-A and as an ngspice subcircuit."""

import sympy as sp

from core.data.units import ZERO_CELSIUS
from core.models.card import Card
from core.models.nonlinear import (
    GROUND,
    SIZES,
    TEMP,
    Capacitor,
    Control,
    Element,
    Impedance,
    LogSoftplus,
    NonlinearFet,
    Softplus,
    constants,
    is_sized,
    symbol,
)
from project_files.cards.netlists import Printer, embedded

_REFERENCES = ("w0", "nf0", "tnom")
_PER_COULOMB = 1e12  # V: ngspice holds a charge as a node's voltage, which its tolerances should suit


class _Printer(Printer):
    """Each branch of a choice is safe on its own, as ngspice differentiates both."""

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        base = f"({self._print(expr.base)})"
        if expr.exp.is_Integer:  # ngspice's pow drops the sign of its base
            product = "*".join([base] * abs(int(expr.exp)))
            return f"({product})" if expr.exp > 0 else f"(1.0/({product}))"
        return f"sqrt{base}" if expr.exp == sp.S.Half else super()._print_Pow(expr)

    def _print_Softplus(self, expr: sp.Expr) -> str:
        x = self._print(expr.args[0])
        return f"(({x} > 36.0) ? {x} : ln(1.0 + exp(min({x}, 37.0))))"

    def _print_LogSoftplus(self, expr: sp.Expr) -> str:
        x = self._print(expr.args[0])
        return f"(({x} < -18.0) ? {x} : ln(({x} > 36.0) ? {x} : ln(1.0 + exp(min(max({x}, -19.0), 37.0)))))"

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        return self.names.get(expr, str(expr))

    def __init__(self, names: dict[sp.Symbol, str]) -> None:
        super().__init__({"order": "none"})
        self.names = names


def _ends(part: Element | Control, card: Card) -> tuple[str, str]:
    """A pMOS is an nMOS with every voltage and current turned round."""
    turned = card.polarity < 0 and GROUND not in (part.plus, part.minus)
    return (part.minus, part.plus) if turned else (part.plus, part.minus)


def _names(model: NonlinearFet, card: Card, temperature: str) -> dict[sp.Symbol, str]:
    names = {name: "V({},{})".format(*_ends(c, card)).replace(",0)", ")") for name, c in model.controls.items()}
    if not is_sized(card):
        names |= {symbol(key): repr(constants(card)[key]) for key in SIZES}
    elif "l" not in card.conditions:
        names[symbol("l")] = repr(constants(card)["l"])
    return names | {TEMP: temperature}


def _values(model: NonlinearFet, card: Card) -> dict[str, float]:
    references = {key: constants(card)[key] for key in _REFERENCES}
    return references | {key: float(card.values[key]) for key in model.parameters}


def verilog_a(model: NonlinearFet, card: Card, name: str) -> str:
    """A module with the card's values as its defaults. Terminal b is not connected."""
    # Variables get a prefix, so that none is taken for a node or a keyword.
    variables = {variable: f"x_{variable}" for variable, _ in model.program}
    text = _Printer(_names(model, card, f"($temperature - {ZERO_CELSIUS})") | variables).doprint
    lines = ['`include "disciplines.vams"', f"module {name}(d, g, s, b);", "  inout d, g, s, b;"]
    lines.append(f"  electrical d, g, s, b, {', '.join(model.inner_nodes)};")
    for key in SIZES:
        lines.append(f'  (* type="instance" *) parameter real {key} = {constants(card)[key]!r} from (0:inf);')
    lines += [f"  parameter real {key} = {value!r};" for key, value in _values(model, card).items()]
    contributions = []
    for index, element in enumerate(model.elements):
        plus, minus = _ends(element, card)
        branch = f"b{index}_{element.name}"
        lines.append(f"  branch ({', '.join(node for node in (plus, minus) if node != GROUND)}) {branch};")
        if isinstance(element, Impedance):
            # As a voltage, so that a resistance of zero is a plain short.
            flux = f" + ddt({text(element.inductance)}*I({branch}))" * (element.inductance != 0)
            contributions.append(f"V({branch}) <+ ({text(element.resistance)})*I({branch}){flux}")
        elif isinstance(element, Capacitor):
            contributions.append(f"I({branch}) <+ ddt(({text(element.value)})*V({branch}))")
        else:
            value = "-" * (plus == GROUND) + text(element.value)
            contributions.append(f"I({branch}) <+ {f'ddt({value})' if element.charge else value}")
    lines += [f"  real {variable};" for variable in variables.values()]
    statements = [f"{variables[variable]} = {text(expression)}" for variable, expression in model.program]
    body = [f"    {statement};" for statement in statements + contributions]
    return "\n".join([*lines, "  analog begin", *body, "  end", "endmodule"])


def vacask(model: NonlinearFet, card: Card, name: str) -> str:
    """The Verilog-A module, embedded so that the one file is complete."""
    return embedded(verilog_a(model, card, f"{name}_core"), name)


def ngspice(model: NonlinearFet, card: Card, name: str) -> str:
    """A subcircuit of behavioural sources.

    A node for a strongly nonlinear value would lead Newton's method astray, so those are inlined. The arguments
    of softplus, which are nearly linear and much repeated, have nodes.
    """
    values = _values(model, card)
    names = _names(model, card, "temper") | {symbol(key): f"p_{key}" for key in values}
    text = _Printer(names).doprint
    lines = [f".subckt {name} d g s b {' '.join(f'{key}={constants(card)[key]!r}' for key in SIZES)}"]
    lines += [f".param p_{key}={value!r}" for key, value in values.items()]
    repeated = {f.args[0] for _, expression in model.program for f in expression.atoms(Softplus, LogSoftplus)}
    varying = {TEMP, *model.controls}
    for variable, expression in model.program:
        if not expression.free_symbols & varying:
            lines.append(f".param x_{variable}={{{text(expression)}}}")
            names[variable] = f"x_{variable}"
            continue
        varying.add(variable)
        if variable in repeated:
            lines.append(f"Bx_{variable} n_{variable} 0 V = {text(expression)}")
        names[variable] = f"V(n_{variable})" if variable in repeated else f"({text(expression)})"
    for element in model.elements:
        plus, minus = _ends(element, card)
        tag = element.name
        if isinstance(element, Impedance):
            # As a controlled voltage: ngspice turns a resistor of zero into a milliohm.
            inner = f"{tag}_l" if element.inductance != 0 else minus
            lines += [f"V{tag} {plus} {tag}_r 0", f"H{tag} {tag}_r {inner} V{tag} {{{text(element.resistance)}}}"]
            lines += [f"L{tag} {inner} {minus} {{{text(element.inductance)}}}"] * (inner != minus)
        elif isinstance(element, Capacitor):
            lines.append(f"C{tag} {plus} {minus} {{{text(element.value)}}}")
        elif element.charge:
            lines += [
                f"B{tag} {tag} 0 V = {_PER_COULOMB:g}*{text(element.value)}",
                f"C{tag} {tag} {tag}_i {1 / _PER_COULOMB:g}",
                f"V{tag} {tag}_i 0 0",
                f"F{tag} {plus} {minus} V{tag} 1",
            ]
        else:
            lines.append(f"B{tag} {plus} {minus} I = {text(element.value)}")
    return "\n".join([*lines, f".ends {name}"])
