"""A large-signal model's equations and elements, printed as Verilog-A and as an ngspice subcircuit."""

from collections.abc import Callable

import sympy as sp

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
from project_files.cards.netlists import CELSIUS, Printer, embedded, module_head, subcircuit_head

_REFERENCES = ("w0", "nf0", "tnom")
_PER_COULOMB = 1e12  # V: ngspice holds a charge as a node's voltage, which its tolerances should suit

_Text = Callable[[sp.Expr], str]  # prints an expression


class _Printer(Printer):
    """Each branch of a choice is safe on its own, as ngspice differentiates both."""

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        base = f"({self._print(expr.base)})"
        if expr.exp.is_Integer:  # ngspice's pow drops the sign of its base
            product = "*".join([base] * abs(int(expr.exp)))
            return f"({product})" if expr.exp > 0 else f"(1.0/({product}))"
        return f"sqrt{base}" if expr.exp == sp.S.Half else super()._print_Pow(expr)

    def _print_Softplus(self, expr: sp.Expr) -> str:
        """ln(1 + exp x). Above 36 that is x to the last digit of a double."""
        x = self._print(expr.args[0])
        return f"(({x} > 36.0) ? {x} : ln(1.0 + exp(min({x}, 37.0))))"

    def _print_LogSoftplus(self, expr: sp.Expr) -> str:
        """ln ln(1 + exp x). Below -18 the sum loses half its digits, and x is the better value."""
        x = self._print(expr.args[0])
        softplus = f"({x} > 36.0) ? {x} : ln(1.0 + exp(min(max({x}, -19.0), 37.0)))"
        return f"(({x} < -18.0) ? {x} : ln({softplus}))"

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
    """The text for each voltage and for the temperature, and for each size that has no effect."""
    names = {}
    for name, control in model.controls.items():
        plus, minus = _ends(control, card)
        names[name] = f"V({plus})" if minus == GROUND else f"V({plus},{minus})"
    if not is_sized(card):
        names |= {symbol(key): repr(constants(card)[key]) for key in SIZES}
    elif "l" not in card.conditions:
        names[symbol("l")] = repr(constants(card)["l"])
    return names | {TEMP: temperature}


def _values(model: NonlinearFet, card: Card) -> dict[str, float]:
    references = {key: constants(card)[key] for key in _REFERENCES}
    return references | {key: float(card.parameters.get(key, p).value) for key, p in model.parameters.items()}


def verilog_a(model: NonlinearFet, card: Card, name: str) -> str:
    """A module with the card's values as its defaults. Terminal b is not connected."""
    # Variables get a prefix, so that none is taken for a node or a keyword.
    variables = {variable: f"x_{variable}" for variable, _ in model.program}
    text = _Printer(_names(model, card, CELSIUS) | variables).doprint
    sizes = {key: constants(card)[key] for key in SIZES}
    lines = module_head(name, sizes, _values(model, card), model.inner_nodes)
    statements = [f"{variables[variable]} = {text(value)}" for variable, value in model.program]
    for index, element in enumerate(model.elements):
        plus, minus = _ends(element, card)
        branch = f"b{index}_{element.name}"
        nodes = ", ".join(node for node in (plus, minus) if node != GROUND)
        lines.append(f"  branch ({nodes}) {branch};")
        statements.append(_contribution(element, branch, plus == GROUND, text))
    lines += [f"  real {variable};" for variable in variables.values()]
    body = [f"    {statement};" for statement in statements]
    return "\n".join([*lines, "  analog begin", *body, "  end", "endmodule"])


def _contribution(element: Element, branch: str, from_ground: bool, text: _Text) -> str:
    """An element's statement. A branch can only end at ground, so one `from_ground` is turned."""
    if isinstance(element, Impedance):
        # As a voltage, so that a resistance of zero is a plain short.
        drop = f"({text(element.resistance)})*I({branch})"
        if element.inductance != 0:
            drop += f" + ddt({text(element.inductance)}*I({branch}))"
        return f"V({branch}) <+ {drop}"
    if isinstance(element, Capacitor):
        return f"I({branch}) <+ ddt(({text(element.value)})*V({branch}))"
    value = f"-{text(element.value)}" if from_ground else text(element.value)
    return f"I({branch}) <+ ddt({value})" if element.charge else f"I({branch}) <+ {value}"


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
    lines = subcircuit_head(name, {key: constants(card)[key] for key in SIZES}, values)
    calls = (call for _, value in model.program for call in value.atoms(Softplus, LogSoftplus))
    repeated = {call.args[0] for call in calls}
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
        lines += _spice_element(element, *_ends(element, card), text)
    return "\n".join([*lines, f".ends {name}"])


def _spice_element(element: Element, plus: str, minus: str, text: _Text) -> list[str]:
    """The lines of m such elements in parallel."""
    tag = element.name
    if isinstance(element, Impedance):
        # As a controlled voltage: ngspice turns a resistor of zero into a milliohm.
        inner = f"{tag}_l" if element.inductance != 0 else minus
        lines = [
            f"V{tag} {plus} {tag}_r 0",
            f"H{tag} {tag}_r {inner} V{tag} {{({text(element.resistance)})/m}}",
        ]
        if element.inductance != 0:
            lines.append(f"L{tag} {inner} {minus} {{({text(element.inductance)})/m}}")
        return lines
    if isinstance(element, Capacitor):
        return [f"C{tag} {plus} {minus} {{m*({text(element.value)})}}"]
    if not element.charge:
        return [f"B{tag} {plus} {minus} I = m*({text(element.value)})"]
    # The charge is a voltage across a capacitor, whose current dQ/dt is copied to the branch.
    return [
        f"B{tag} {tag} 0 V = {_PER_COULOMB:g}*{text(element.value)}",
        f"C{tag} {tag} {tag}_i {1 / _PER_COULOMB:g}",
        f"V{tag} {tag}_i 0 0",
        f"F{tag} {plus} {minus} V{tag} {{m}}",
    ]
