"""The arithmetic of netlists, parsed and worked out here: no text is ever executed.

A name may stand for something that is not known yet, such as an instance's length. All else is then
worked out, and what remains is a formula in plain SPICE: see `simplify`.
"""

import math
import operator
import re
from collections.abc import Callable, Sequence

from core.data.formula import CHOICE, POWERS, FormulaError, Grammar, Node, Part, parse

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
    "sinh": math.sinh, "cosh": math.cosh, "tanh": math.tanh, "tan": math.tan,
    "asin": math.asin, "acos": math.acos, "nint": round, "sign": math.copysign,
}  # fmt: skip
_RANDOM = frozenset({"gauss", "agauss", "unif", "aunif"})  # the first argument is the nominal value
_CHOICES = ("if", "ternary_fcn")  # `?:`, written as a function
_LONGEST = 20_000  # characters in a formula: real ones have a few hundred

Term = float | str
"""A number, or the formula that remains where some names have no value yet."""
OwnFunctions = Callable[[str, Sequence[Term]], Term | None]
"""Calls a function that a netlist has defined; None if there is none of that name."""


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
    return float(simplify(text, spice, symbol, warn))


def simplify(
    text: str,
    spice: bool,
    symbol: Callable[[str], Term],
    warn: Callable[[str], None],
    own_functions: OwnFunctions | None = None,
) -> Term:
    """As `evaluate`, but `symbol` may give a formula, and the result is then one too."""
    evaluator = _Evaluator(spice, symbol, warn, own_functions)
    try:
        tree = parse(text, _GRAMMAR, evaluator.number)
    except FormulaError as error:
        raise ExpressionError(error.cause) from None
    value = evaluator.value(tree)
    if not isinstance(value, str) and not math.isfinite(value):
        raise ExpressionError("the value is not finite")
    return value


def written(term: Term) -> str:
    """A term as it can stand within a formula. A number keeps all its digits."""
    if isinstance(term, str):
        return term
    return f"({term!r})" if term < 0 else repr(term)


def combined(left: Term, operation: str, right: Term) -> Term:
    """Two terms under a binary operator, such as "*"."""
    if not isinstance(left, str) and not isinstance(right, str):
        return _apply(operation, _BINARY[operation][1], [left, right])
    if operation in ("*", "&&") and 0 in (left, right):
        return 0.0
    if (operation, right) in (("+", 0), ("-", 0), ("*", 1), ("/", 1)):
        return left
    if (left, operation) in ((0, "+"), (1, "*")):
        return right
    if operation in POWERS:  # simulators differ on the operator, but not on the function
        return _formula(f"pow({written(left)},{written(right)})")
    return _formula(f"({written(left)}{operation}{written(right)})")


def chosen(condition: str, if_true: Term, if_false: Term) -> Term:
    """One of two terms, by a condition that cannot be worked out yet."""
    if if_true == if_false:
        return if_true
    return _formula(f"({condition} ? {written(if_true)} : {written(if_false)})")


def _formula(text: str) -> str:
    if len(text) > _LONGEST:
        raise ExpressionError(f"it grows to over {_LONGEST:,} characters")
    return text


class _Evaluator:
    """Works a tree out.

    Left alone are the branch of `?:` that is not taken, what zero multiplies, and the spread of a
    random term: a library often defines those in a file of statistics that is not at hand.
    """

    def __init__(
        self,
        spice: bool,
        symbol: Callable[[str], Term],
        warn: Callable[[str], None],
        own_functions: OwnFunctions | None,
    ) -> None:
        self._spice, self._symbol, self._warn = spice, symbol, warn
        self._own_functions = own_functions

    def value(self, node: Node) -> Term:
        # A long sum is a deep tree, so its left side is walked without recursion.
        chain = []
        while node.part is Part.OPERATOR and len(node.operands) == 2:
            chain.append(node)
            node = node.operands[0]
        value = self._operand(node)
        for link in reversed(chain):
            if value != 0 or link.text != "*":
                value = combined(value, link.text, self.value(link.operands[1]))
        return value

    def _operand(self, node: Node) -> Term:
        if node.part is Part.NAME:
            return self._symbol(node.text)
        if node.part is Part.NUMBER:
            return node.value
        if node.part is Part.CALL:
            return self._call(node.text.lower(), node.operands)
        if node.text == CHOICE:
            return self._choice(*node.operands)
        first = self.value(node.operands[0])
        if node.text == "!":
            return combined(first, "==", 0.0)
        if node.text == "+":
            return first
        return combined(0.0, "-", first) if isinstance(first, str) else -first

    def _choice(self, condition: Node, if_true: Node, if_false: Node) -> Term:
        holds = self.value(condition)
        if isinstance(holds, str):
            return chosen(holds, self.value(if_true), self.value(if_false))
        return self.value(if_true if holds else if_false)

    def _call(self, name: str, operands: Sequence[Node]) -> Term:
        # With three arguments, limit() is ngspice's clamp.
        if name in _RANDOM or (name, len(operands)) == ("limit", 2):
            self._warn(f"{name}() is taken at its nominal value")
            return self.value(operands[0])
        if name in _CHOICES and len(operands) == 3:
            return self._choice(*operands)
        arguments = [self.value(each) for each in operands]
        if self._own_functions and (own := self._own_functions(name, arguments)) is not None:
            return own
        if name not in _FUNCTIONS:
            raise ExpressionError(f"the function {name}() is not known")
        numbers = [each for each in arguments if not isinstance(each, str)]
        if len(numbers) < len(arguments):
            return _formula(f"{name}({','.join(map(written, arguments))})")
        return _apply(name, _FUNCTIONS[name], numbers)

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
