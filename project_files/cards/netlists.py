"""An analytical model's program, printed in each simulator's language.

Simulators lack the Wright omega function that solves ACM's charge equation, so netlists take four
Newton steps on its logarithm.
"""

from collections.abc import Mapping, Sequence

import sympy as sp
from sympy.printing.str import StrPrinter

from core.data.units import ZERO_CELSIUS
from core.models.card import Card
from core.models.symbolic import Omega, SymbolicModel
from core.simulators.netlist import exact

CELSIUS = f"($temperature - {ZERO_CELSIUS})"
"""The simulator's temperature, in Verilog-A."""
_TEMP = sp.Symbol("temp", real=True)
_NEWTON_STEPS = 4  # from the start below, enough for 1e-13 in ln q at any argument


class Printer(StrPrinter):
    """The expression syntax that Verilog-A and ngspice share."""

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        base = self._print(expr.base)
        return f"(1.0/({base}))" if expr.exp == -1 else f"pow({base}, {float(expr.exp)!r})"

    def _print_Rational(self, expr: sp.Rational) -> str:
        return repr(float(expr))

    def _print_log(self, expr: sp.Expr) -> str:
        return f"ln({self._print(expr.args[0])})"

    def _print_Piecewise(self, expr: sp.Piecewise) -> str:
        (value, condition), (otherwise, _) = expr.args
        return f"(({self._print(condition)}) ? ({self._print(value)}) : ({self._print(otherwise)}))"


def _text(expression: sp.Expr, names: dict[sp.Symbol, sp.Expr]) -> str:
    return str(Printer().doprint(expression.xreplace(names)))


def _terminals(card: Card) -> dict[sp.Symbol, sp.Expr]:
    """The model's voltages, referred to the source and mirrored for a pMOS."""
    across = {t: f"V({t},s)" if card.polarity > 0 else f"V(s,{t})" for t in "dgb"}
    voltages = {t: sp.Symbol(text) for t, text in across.items()} | {"s": sp.Float(0)}
    return {sp.Symbol(f"v{t}", real=True): voltage for t, voltage in voltages.items()}


def _exp(u: str) -> str:
    """Capped, so that a wild Newton iterate of the simulator cannot overflow."""
    return f"exp(min({u}, 20.0))"


def _omega_start(x: str) -> str:
    """A first u for exp(u) + u = x: ln x where the exponential rules, and x where it does not."""
    return f"(({x} > 1.0) ? ln(max({x}, 1.0)) : min({x}, 0.0))"


def _omega_step(u: str, x: str) -> str:
    """A Newton step on exp(u) + u = x, where u is the logarithm of the Wright omega function."""
    return f"{u} - ({_exp(u)} + {u} - {x})/({_exp(u)} + 1.0)"


def _size(card: Card) -> tuple[float, float, str]:
    """The default w and l, and the factor on the current. A card of unknown size does not scale."""
    if "w" in card.conditions and "l" in card.conditions:
        w, l = float(card.conditions["w"]), float(card.conditions["l"])
        return w, l, f"(w/l)*{l / w!r}"
    return 1e-6, 1e-6, "1.0"


def module_head(
    name: str,
    sizes: Mapping[str, float],
    values: Mapping[str, float],
    inner_nodes: Sequence[str] = (),
) -> list[str]:
    """The opening of a Verilog-A module: its nodes, the instance's `sizes` and the card's `values`."""
    lines = [
        '`include "disciplines.vams"',
        f"module {name}(d, g, s, b);",
        "  inout d, g, s, b;",
        f"  electrical {', '.join(['d', 'g', 's', 'b', *inner_nodes])};",
    ]
    for key, value in sizes.items():
        lines.append(f'  (* type="instance" *) parameter real {key} = {exact(value)} from (0:inf);')
    return lines + [f"  parameter real {key} = {exact(value)};" for key, value in values.items()]


def subcircuit_head(name: str, sizes: Mapping[str, float], values: Mapping[str, float]) -> list[str]:
    """The opening of an ngspice subcircuit. The card's `values` get the prefix p_.

    It declares m, by which the caller must scale its elements: ngspice's own m misses some kinds.
    """
    defaults = " ".join(f"{key}={value!r}" for key, value in sizes.items())
    parameters = [f".param p_{key}={exact(value)}" for key, value in values.items()]
    return [f".subckt {name} d g s b {defaults} m=1", *parameters]


def _values(model: SymbolicModel, card: Card) -> dict[str, float]:
    return {key: card.values[key] for key in model.parameters}


def verilog_a(model: SymbolicModel, card: Card, name: str) -> str:
    """A module with the card's values as its defaults."""
    w, l, scale = _size(card)
    names = {**_terminals(card), _TEMP: sp.Symbol(CELSIUS)}
    lines = module_head(name, {"w": w, "l": l, "nf": 1}, _values(model, card))
    variables = ", ".join(str(symbol) for symbol, _ in model.program)
    lines += [f"  real {variables}, arg, u;", "  analog begin"]
    for symbol, expression in model.program:
        if isinstance(expression, Omega):
            lines.append(f"    arg = {_text(expression.args[0], names)};")
            lines.append(f"    u = {_omega_start('arg')};")
            lines += [f"    u = {_omega_step('u', 'arg')};"] * _NEWTON_STEPS
            lines.append(f"    {symbol} = exp(u);")
        else:
            lines.append(f"    {symbol} = {_text(expression, names)};")
    lines.append(f"    I(d, s) <+ {card.polarity}*{scale}*{model.program[-1][0]};")
    return "\n".join([*lines, "  end", "endmodule"])


def vacask(model: SymbolicModel, card: Card, name: str) -> str:
    """The Verilog-A module, embedded so that the one file is complete."""
    return embedded(verilog_a(model, card, f"{name}_core"), name)


def embedded(source: str, name: str) -> str:
    """A VACASK model `name`, from the Verilog-A source of a module NAME_core.

    VACASK counts copies in parallel by $mfactor alone, so the module learns to call that m too.
    """
    module = f"{name}_core"
    source = source.replace("  analog begin", "  aliasparam m = $mfactor;\n  analog begin", 1)
    return "\n".join(
        [
            f'embed "{module}.va" <<<MODULE',
            source,
            ">>>MODULE",
            f'load "{module}.va"',
            f"model {name} {module}",
        ]
    )


def ngspice(model: SymbolicModel, card: Card, name: str) -> str:
    """A subcircuit of behavioural sources. Only the omega function has nodes; the rest is inlined."""
    w, l, scale = _size(card)
    names = {**_terminals(card), _TEMP: sp.Symbol("temper")}
    names |= {sp.Symbol(key, real=True): sp.Symbol(f"p_{key}") for key in model.parameters}
    lines = subcircuit_head(name, {"w": w, "l": l, "nf": 1}, _values(model, card))
    for symbol, expression in model.program:
        if isinstance(expression, Omega):
            x = f"V({symbol}_x)"
            lines.append(f"B{symbol}_x {symbol}_x 0 V = {_text(expression.args[0], names)}")
            value = _omega_start(x)
            for step in range(_NEWTON_STEPS + 1):
                node = f"{symbol}_{step}"
                lines.append(f"B{node} {node} 0 V = {value}")
                value = _omega_step(f"V({node})", x)
            names[symbol] = sp.Symbol(_exp(f"V({node})"))
        else:
            names[symbol] = sp.Symbol(f"({_text(expression, names)})")
    lines.append(f"Bid d s I = {card.polarity}*m*{scale}*{names[model.program[-1][0]]}")
    return "\n".join([*lines, f".ends {name}"])
