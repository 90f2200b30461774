"""An analytical model as a list of assignments, from which every form of it is made."""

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
    """The Wright omega function: q + ln q = x."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return self / (1 + self)


def thermal_voltage(celsius: sp.Expr) -> sp.Expr:
    """kT/q in V."""
    return BOLTZMANN / CHARGE * (celsius + ZERO_CELSIUS)


def differentiate(program: Program, along: sp.Symbol, tag: int) -> Program:
    """Append forward-mode derivatives; the last assignment becomes that of the result."""
    slopes: dict[sp.Symbol, sp.Expr] = {along: sp.Integer(1)}
    added = []
    for name, expression in program:
        slope = sum((expression.diff(s) * slopes[s] for s in expression.free_symbols & slopes.keys()), sp.Integer(0))
        if slope != 0:
            slopes[name] = sp.Symbol(f"d{tag}_{name}", real=True)
            added.append((slopes[name], slope))
    return (*program, *added)


@dataclass(frozen=True, eq=False)
class SymbolicModel:
    """`program` ends in the drain current of one nMOS instance, in A, from INPUTS and the parameters."""

    parameters: Mapping[str, Parameter]
    program: Program

    def evaluate(self, values: Mapping[str, float], points: Points) -> dict[str, Array]:
        """The drain current at each point."""
        return {"id": self.derivative(values, points, "vg", 0)}

    def derivative(self, values: Mapping[str, float], points: Points, along: str, order: int = 1) -> Array:
        """The exact derivative of the drain current by a terminal voltage."""
        arguments = [*(points[name] for name in INPUTS), *(values[name] for name in self.parameters)]
        with np.errstate(all="ignore"):
            return points["m"] * _compiled(self, along, order)(*arguments)


@cache
def _compiled(model: SymbolicModel, along: str, order: int) -> Callable[..., Array]:
    program = model.program
    for tag in range(order):
        program = differentiate(program, sp.Symbol(along, real=True), tag)
    arguments = sp.symbols([*INPUTS, *model.parameters], real=True)
    return sp.lambdify(arguments, program[-1][0], [{"Omega": wrightomega}, "numpy"], cse=lambda last: (program, last))
