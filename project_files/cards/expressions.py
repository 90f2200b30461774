"""The arithmetic of netlists, parsed and worked out here: no text is ever executed."""

import math
import operator
import re
from collections.abc import Callable

from core.data.formula import CHOICE, FormulaError, Grammar, Node, Part, parse

_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)(?:[eE]([-+]?\d+))?(.*)")
_SMALL = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3}
_SPICE_SCALES = _SMALL | {"k": 3, "x": 6, "g": 9, "t": 12}
_SPECTRE_SCALES = _SMALL | {"%": -2, "c": -2, "k": 3, "K": 3, "M": 6, "x": 6, "X": 6, "G": 9, "T": 12}
_MIL = 25.4e-6  # m
_BINARY: dict[str, tuple[int, Callable[[float, float], float]]] = {
    "||": (1, lambda a, b: bool(a or b)), "&&": (2, lambda a, b: bool(a and b)),
    "==": (3, operator.eq), "!=": (3, operator.ne),
    "<": (4, operator.lt), "<=": (4, operator.le), ">": (4, operator.gt), ">=": (4, operator.ge),
    "+": (5, operator.add), "-": (5, operator.sub),
    "*": (6, operator.mul), "/": (6, operator.truediv),
    "**": (8, math.pow), "^": (8, math.pow),
}  # fmt: skip
_GRAMMAR = Grammar(
    binary={name: strength for name, (strength, _) in _BINARY.items()},
    unary=dict.fromkeys("+-!", 7),  # tighter than a product and looser than a power
    brackets={"(": ")", "{": "}", "'": "'", '"': '"'},
)
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "abs": abs, "min": min, "max": max, "int": math.trunc, "ln": math.log,
    "sgn": lambda x: (x > 0) - (x < 0),
    "pwr": lambda x, y: math.copysign(math.pow(abs(x), y), x),
    "sqrt": math.sqrt, "exp": math.exp, "log": math.log, "log10": math.log10, "pow": math.pow,
    "floor": math.floor, "ceil": math.ceil, "sin": math.sin, "cos": math.cos, "atan": math.atan,
    "sinh": math.sinh, "cosh": math.cosh, "tanh": math.tanh,
}  # fmt: skip
_RANDOM = frozenset({"gauss", "agauss", "unif", "aunif"})  # the first argument is the nominal value


class ExpressionError(Exception):
    """Why an expression has no value."""


def evaluate(
    text: str,
    spice: bool,
    symbol: Callable[[str], float],
    warn: Callable[[str], None],
) -> float:
    """The value of `text`, with that of each name from `symbol`.

    The scale factor `M` is milli if `spice`, and mega if not.
    """
    evaluator = _Evaluator(spice, symbol, warn)
    try:
        tree = parse(text, _GRAMMAR, evaluator.number)
    except FormulaError as error:
        raise ExpressionError(error.cause) from None
    value = evaluator.value(tree)
    if not math.isfinite(value):
        raise ExpressionError("the value is not finite")
    return value


class _Evaluator:
    """Works a tree out. The branch of `?:` that is not taken is left alone."""

    def __init__(self, spice: bool, symbol: Callable[[str], float], warn: Callable[[str], None]) -> None:
        self._spice, self._symbol, self._warn = spice, symbol, warn

    def value(self, node: Node) -> float:
        # A long sum is a deep tree, so its left side is walked without recursion.
        chain = []
        while node.part is Part.OPERATOR and len(node.operands) == 2:
            chain.append(node)
            node = node.operands[0]
        value = self._operand(node)
        for link in reversed(chain):
            _, function = _BINARY[link.text]
            value = _apply(link.text, function, [value, self.value(link.operands[1])])
        return value

    def _operand(self, node: Node) -> float:
        if node.part is Part.NAME:
            return self._symbol(node.text)
        if node.part is Part.NUMBER:
            return node.value
        if node.part is Part.CALL:
            return self._call(node.text.lower(), [self.value(each) for each in node.operands])
        first = self.value(node.operands[0])
        if node.text == CHOICE:
            return self.value(node.operands[1 if first else 2])
        return {"+": first, "-": -first, "!": float(not first)}[node.text]

    def _call(self, name: str, arguments: list[float]) -> float:
        if name in _RANDOM:
            self._warn(f"{name}() is taken at its nominal value")
            return arguments[0]
        if name not in _FUNCTIONS:
            raise ExpressionError(f"the function {name}() is not known")
        return _apply(name, _FUNCTIONS[name], arguments)

    def number(self, token: str) -> float:
        """Letters after the scale factor are a unit, which simulators ignore."""
        ((digits, exponent, suffix),) = _NUMBER.findall(token)
        scales = _SPICE_SCALES if self._spice else _SPECTRE_SCALES
        letter = suffix[:1].lower() if self._spice else suffix[:1]
        word = suffix[:3].lower()
        shift = {"meg": 6, "mil": 0}.get(word, scales.get(letter, 0))
        if suffix and not shift and word != "mil":
            if suffix.lower() not in ("v", "s", "hz", "ohm"):
                dialect = "SPICE" if self._spice else "Spectre"
                raise ExpressionError(f"{suffix!r} is not a scale factor in {dialect}")
        elif self._spice and suffix == "M":
            self._warn("M is read as milli, as SPICE does; mega is written meg")
        # Scaled in decimal, so that 0.13u is exactly 0.13e-6. Nine digits overflow any double.
        value = float(f"{digits}e{int((exponent or '0')[:9]) + shift}")
        return value * _MIL if word == "mil" else value


def _apply(name: str, function: Callable[..., float], arguments: list[float]) -> float:
    try:
        return float(function(*arguments))
    except (ArithmeticError, ValueError, TypeError):
        listed = ", ".join(f"{argument:g}" for argument in arguments)
        raise ExpressionError(f"{name!r} has no value for {listed}") from None
