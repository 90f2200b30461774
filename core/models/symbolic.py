"""An analytical model as a list of assignments, from which every form of it is made.

A `Program` is a sequence of (symbol, expression), each using only the inputs, the parameters and
the symbols before it. The NumPy evaluator, its derivatives and the exported netlists all come from
that one list, so they cannot disagree.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy as sp
from scipy.special import wrightomega

from core.data.points import Points
from core.data.quantities import Array
from core.data.units import BOLTZMANN, CHARGE, ZERO_CELSIUS
from core.models.card import Parameter

INPUTS = ("vg", "vd", "vs", "vb", "temp")
Program = tuple[tuple[sp.Symbol, sp.Expr], ...]


class Omega(sp.Function):
    """The Wright omega function: the q that solves q + ln q = x."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """dq/dx, for SymPy."""
        return self / (1 + self)


def thermal_voltage(celsius: sp.Expr) -> sp.Expr:
    """kT/q in V."""
    return BOLTZMANN / CHARGE * (celsius + ZERO_CELSIUS)


def differentiate(program: Program, along: sp.Symbol, tag: int) -> Program:
    """Append the derivative of each assignment by `along`; the last becomes that of the result.

    This is forward-mode differentiation: the chain rule, line by line, so the program only doubles
    in length. The derivative of x is named d{tag}_x, and is left out if it is zero.
    """
    slopes: dict[sp.Symbol, sp.Expr] = {along: sp.Integer(1)}
    added = []
    for name, expression in program:
        varying = expression.free_symbols & slopes.keys()
        slope = sum((expression.diff(each) * slopes[each] for each in varying), sp.Integer(0))
        if slope != 0:
            slopes[name] = sp.Symbol(f"d{tag}_{name}", real=True)
            added.append((slopes[name], slope))
    return (*program, *added)


@dataclass(frozen=True, eq=False)
class SymbolicModel:
    """`program` ends in one nMOS instance's drain current in A, from INPUTS and parameters."""

    parameters: Mapping[str, Parameter]
    program: Program

    def evaluate(self, values: Mapping[str, float], points: Points) -> dict[str, Array]:
        """The drain current in A at each point, as the column "id"."""
        return {"id": self.derivative(values, points, "vg", 0)}

    def derivative(
        self,
        values: Mapping[str, float],
        points: Points,
        along: str,
        order: int = 1,
    ) -> Array:
        """The exact derivative of the drain current by a terminal voltage, in A/V^order."""
        arguments = [points[name] for name in INPUTS] + [values[name] for name in self.parameters]
        with np.errstate(all="ignore"):
            return points["m"] * _compiled(self, along, order)(*arguments)


@cache
def _compiled(model: SymbolicModel, along: str, order: int) -> Callable[..., Array]:
    """That derivative as a NumPy function of the INPUTS and then the parameters."""
    program = model.program
    for tag in range(order):
        program = differentiate(program, sp.Symbol(along, real=True), tag)
    arguments = sp.symbols([*INPUTS, *model.parameters], real=True)
    result, _ = program[-1]
    return sp.lambdify(
        arguments,
        result,
        [{"Omega": wrightomega}, "numpy"],
        cse=lambda last: (program, last),  # the program is its own list of common subexpressions
    )
