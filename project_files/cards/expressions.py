"""The arithmetic of netlists, worked out by a parser of its own: no text is ever executed."""

import math
import operator
import re
from collections.abc import Callable

_TOKEN = re.compile(
    r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?[A-Za-zµμ_%]*"  # a number, with its scale and unit
    r"|[A-Za-z_$][\w$]*"  # a name
    r"|\*\*|[<>=!]=|&&|\|\||\S"  # an operator or a bracket
)
_NUMBER = re.compile(r"(\d+\.?\d*|\.\d+)(?:[eE]([-+]?\d+))?(.*)")
_SMALL = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3}
_SPICE_SCALES = _SMALL | {"k": 3, "x": 6, "g": 9, "t": 12}
_SPECTRE_SCALES = _SMALL | {"%": -2, "c": -2, "k": 3, "K": 3, "M": 6, "x": 6, "X": 6, "G": 9, "T": 12}
_MIL = 25.4e-6  # m
_CLOSING = {"(": ")", "{": "}", "'": "'", '"': '"'}
_UNARY = 7  # binds tighter than a product and looser than a power
_BINARY: dict[str, tuple[int, Callable[[float, float], float]]] = {
    "||": (1, lambda a, b: bool(a or b)), "&&": (2, lambda a, b: bool(a and b)),
    "==": (3, operator.eq), "!=": (3, operator.ne),
    "<": (4, operator.lt), "<=": (4, operator.le), ">": (4, operator.gt), ">=": (4, operator.ge),
    "+": (5, operator.add), "-": (5, operator.sub),
    "*": (6, operator.mul), "/": (6, operator.truediv),
    "**": (8, math.pow), "^": (8, math.pow),
}  # fmt: skip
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
    parser = _Parser(text, spice, symbol, warn)
    value = parser.expression(live=True)
    parser.expect("")
    if not math.isfinite(value):
        raise ExpressionError("the value is not finite")
    return value


class _Parser:
    """Precedence climbing.

    The branch of `?:` that is not taken is parsed with `live` off, and not worked out.
    """

    def __init__(
        self,
        text: str,
        spice: bool,
        symbol: Callable[[str], float],
        warn: Callable[[str], None],
    ) -> None:
        self._tokens = ["", *reversed(_TOKEN.findall(text))]
        self._spice, self._symbol, self._warn = spice, symbol, warn

    def expect(self, token: str) -> None:
        ahead = self._tokens[-1]
        if ahead != token:
            raise ExpressionError(f"unexpected {ahead!r}" if ahead else f"{token!r} is missing")
        self._tokens.pop()

    def _accept(self, token: str) -> bool:
        is_next = self._tokens[-1] == token
        if is_next:
            self._tokens.pop()
        return is_next

    def expression(self, live: bool) -> float:
        value = self._binary(1, live)
        if not self._accept("?"):
            return value
        chosen = self.expression(live and bool(value))
        self.expect(":")
        otherwise = self.expression(live and not value)
        return chosen if value else otherwise

    def _binary(self, weakest: int, live: bool) -> float:
        value = self._operand(live)
        while self._tokens[-1] in _BINARY and _BINARY[self._tokens[-1]][0] >= weakest:
            name = self._tokens.pop()
            strength, function = _BINARY[name]
            # A power groups from the right, and all else from the left.
            right = self._binary(strength if function is math.pow else strength + 1, live)
            value = _apply(name, function, [value, right]) if live else 0.0
        return value

    def _operand(self, live: bool) -> float:
        if not self._tokens[-1]:
            raise ExpressionError("a value is missing")
        token = self._tokens.pop()
        if token in ("+", "-", "!"):
            value = self._binary(_UNARY, live)
            return {"+": value, "-": -value, "!": float(not value)}[token]
        if token in _CLOSING:
            value = self.expression(live)
            self.expect(_CLOSING[token])
            return value
        if number := _NUMBER.fullmatch(token):
            return self._number(*number.groups())
        if not re.match(r"[A-Za-z_$]", token):
            raise ExpressionError(f"unexpected {token!r}")
        if self._accept("("):
            return self._call(token.lower(), live)
        return self._symbol(token) if live else 0.0

    def _call(self, name: str, live: bool) -> float:
        arguments = [self.expression(live)]
        while self._accept(","):
            arguments.append(self.expression(live))
        self.expect(")")
        if not live:
            return 0.0
        if name in _RANDOM:
            self._warn(f"{name}() is taken at its nominal value")
            return arguments[0]
        if name not in _FUNCTIONS:
            raise ExpressionError(f"the function {name}() is not known")
        return _apply(name, _FUNCTIONS[name], arguments)

    def _number(self, digits: str, exponent: str | None, suffix: str) -> float:
        """Letters after the scale factor are a unit, which simulators ignore."""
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
