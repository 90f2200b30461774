"""Expressions over columns and figures: checked, completed, and worked out on arrays."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.data.formula import CHOICE, POWERS, FormulaError, Grammar, Node, Part, parse
from core.data.units import parse_value
from core.errors import PinchoffError
from core.plotter.dimensions import unit_of
from core.plotter.names import NAMES
from core.rf.plots import Form

Values = NDArray[Any]

_SAME = 1e-6  # relative: what rounding leaves between a typed level and a measured one
# With named expressions written out. It keeps the tree within Python's depth of recursion.
_MOST_PARTS = 200
_NAME = re.compile(r"[a-z_][a-z0-9_]*")


def _equal(left: Values, right: Values) -> Values:
    return np.isclose(left, right, rtol=_SAME, atol=0.0)


def _holds(condition: Values) -> Values:
    """A value that is missing makes no condition true."""
    return np.asarray(np.abs(condition) > 0)


_COMPARISONS: dict[str, Callable[[Values, Values], Values]] = {
    "==": _equal,
    "!=": lambda left, right: ~_equal(left, right) & ~np.isnan(left - right),
    "<": lambda left, right: (left < right) & ~_equal(left, right),
    ">": lambda left, right: (left > right) & ~_equal(left, right),
    "<=": lambda left, right: (left < right) | _equal(left, right),
    ">=": lambda left, right: (left > right) | _equal(left, right),
}
_BINARY: dict[str, Callable[[Values, Values], Values]] = {
    "or": lambda left, right: _holds(left) | _holds(right),
    "and": lambda left, right: _holds(left) & _holds(right),
    **_COMPARISONS,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    **dict.fromkeys(POWERS, np.power),
}
_UNARY: dict[str, Callable[[Values], Values]] = {
    "not": lambda condition: ~_holds(condition),
    "+": np.positive,
    "-": np.negative,
}
_GRAMMAR = Grammar(
    binary={"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6}
    | dict.fromkeys(_COMPARISONS, 4)
    | dict.fromkeys(POWERS, 8),
    unary={"not": 3, "+": 7, "-": 7},
    brackets={"(": ")"},
)

_TO_REAL: dict[str, Callable[..., Values]] = {
    "abs": np.abs,
    "mag": np.abs,
    "re": np.real,
    "im": np.imag,
    "phase": Form.PHASE.of,
    "db": Form.DB.of,
    "db10": lambda ratio: Form.DB.of(ratio) / 2,
}
_OF_TWO: dict[str, Callable[..., Values]] = {"min": np.minimum, "max": np.maximum}
FUNCTIONS: dict[str, Callable[..., Values]] = {
    **_TO_REAL,
    **_OF_TWO,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "ln": np.log,
    "log10": np.log10,
    "sign": np.sign,
}
_CONSTANTS = {"pi": np.pi}
_RESERVED = {*NAMES, *FUNCTIONS, *_CONSTANTS, *_BINARY, *_UNARY}
_HINTS = {
    "unexpected '='": "write == to compare",
    "unexpected '&&'": "write and",
    "unexpected '&'": "write and",
    "unexpected '||'": "write or",
    "unexpected '|'": "write abs() for a magnitude, and or between conditions",
    "unexpected ','": "write and between conditions",
}


class ExpressionError(PinchoffError):
    """An expression that cannot be used. `place` counts the characters before the fault."""

    def __init__(self, text: str, cause: str, place: int) -> None:
        super().__init__(f"{text!r}, character {place + 1}: {cause}")
        self.text, self.cause, self.place = text, cause, place


@dataclass(frozen=True)
class Expression:
    """A checked formula. In its `tree`, names are in lower case and named expressions written out."""

    text: str
    tree: Node

    @cached_property
    def names(self) -> frozenset[str]:
        """The columns, derived quantities and figures that it uses."""
        return frozenset(node.text for node in self.tree.walk() if node.part is Part.NAME)

    @property
    def label(self) -> str:
        """What to write on an axis."""
        known = NAMES.get(self.text.lower())
        return known.label if known else self.text

    @property
    def unit(self) -> str:
        """Its SI unit, or nothing if that cannot be told."""
        return unit_of(self.tree, lambda name: NAMES[name].unit)

    def evaluate(self, column: Callable[[str], Values], count: int) -> NDArray[np.float64]:
        """Its value at `count` points, from each name's. NaN stands for all that is not finite."""
        with np.errstate(all="ignore"):
            values = np.broadcast_to(_value(self.tree, column), count)
        return np.where(np.isfinite(values), values, np.nan)


def expression(text: str, named: Mapping[str, str] | None = None, real: bool = True) -> Expression:
    """Parse and check `text`, which may use the `named` expressions; or raise ExpressionError."""
    try:
        tree = _checked(_tree(text), named or {}, ())
        if real and _is_complex(tree):
            raise FormulaError("the value is complex; take its re(), im(), abs(), db() or phase()", 0)
    except FormulaError as error:
        hint = f"; {_HINTS[error.cause]}" if error.cause in _HINTS else ""
        raise ExpressionError(text, error.cause + hint, error.place) from None
    return Expression(text.strip(), tree)


def check_named(named: Mapping[str, str]) -> None:
    """Raise a PinchoffError unless each name is free to be given, and its expression is sound."""
    for name, text in named.items():
        if not _NAME.fullmatch(name):
            rule = "use small letters, digits and _, and start with a letter"
            raise PinchoffError(f"{name!r} cannot name an expression: {rule}")
        if name in _RESERVED:
            raise PinchoffError(f"{name!r} cannot name an expression: it has a meaning already")
        try:
            expression(text, named, real=False)
        except ExpressionError as error:
            raise PinchoffError(f"{name} = {error}") from None


def completions(start: str, named: Mapping[str, str] | None = None) -> dict[str, str]:
    """The words that begin with `start`, each with what it means. Functions end in a bracket."""
    words = dict(named or {})
    for name, known in NAMES.items():
        unit = f" in {known.unit}" if known.unit else ""
        words[name] = f"{known.label}{unit}: {known.about}".removesuffix(": ")
    words |= {f"{name}(": "function" for name in FUNCTIONS}
    words |= dict.fromkeys(_CONSTANTS, "constant")
    return {word: words[word] for word in sorted(words) if word.startswith(start.lower())}


def _tree(text: str) -> Node:
    try:
        return _within_size(parse(text, _GRAMMAR, parse_value))
    except RecursionError:
        raise FormulaError("it is nested too deeply", 0) from None


def _within_size(tree: Node) -> Node:
    if next(islice(tree.walk(), _MOST_PARTS, None), None):
        raise FormulaError(f"it has more than {_MOST_PARTS} parts", tree.place)
    return tree


def _checked(node: Node, named: Mapping[str, str], within: tuple[str, ...]) -> Node:
    """The tree with its names known. `within` are the named expressions being written out."""
    if node.part is Part.NUMBER:
        return node
    word = node.text.lower()
    if node.part is Part.NAME:
        return _checked_name(replace(node, text=word), named, within)
    operands = tuple(_checked(operand, named, within) for operand in node.operands)
    if node.part is Part.CALL:
        if word not in FUNCTIONS:
            cause = f"there is no function {word}(); choose from {', '.join(FUNCTIONS)}"
            raise FormulaError(cause, node.place)
        if len(operands) != (2 if word in _OF_TWO else 1):
            wanted = "two values" if word in _OF_TWO else "one value"
            raise FormulaError(f"{word}() takes {wanted}", node.place)
    if (word in _COMPARISONS or word in _OF_TWO) and any(map(_is_complex, operands)):
        raise FormulaError("complex values cannot be compared; take abs() of them", node.place)
    if word in _COMPARISONS and operands[0].text in _COMPARISONS:
        # As in mathematics, 0 < vg < 1 holds if both of its comparisons do.
        second = replace(node, operands=(operands[0].operands[1], operands[1]))
        return _within_size(Node(Part.OPERATOR, "and", node.place, (operands[0], second)))
    return _within_size(replace(node, text=word, operands=operands))


def _checked_name(node: Node, named: Mapping[str, str], within: tuple[str, ...]) -> Node:
    name = node.text
    if name in NAMES:
        return node
    if name in _CONSTANTS:
        return Node(Part.NUMBER, name, node.place, value=_CONSTANTS[name])
    if name in within:
        raise FormulaError(f"{name} is defined by itself", node.place)
    if name in named:
        try:
            return _checked(_tree(named[name]), named, (*within, name))
        except FormulaError as error:
            raise FormulaError(f"in {name}: {error.cause}", node.place) from None
    if name in FUNCTIONS:
        raise FormulaError(f"{name} is a function: write {name}(...)", node.place)
    known = [*NAMES, *named]
    alike = [each for each in known if each.startswith(f"{name}_")] or get_close_matches(name, known)
    advice = f"; did you mean {' or '.join(alike)}?" if alike else ""
    raise FormulaError(f"the name {name!r} is not known{advice}", node.place)


def _is_complex(node: Node) -> bool:
    if node.part is Part.NAME:
        return NAMES[node.text].is_complex
    if node.text in (*_TO_REAL, "and", "or", "not"):
        return False
    return any(map(_is_complex, node.operands))


def _value(node: Node, column: Callable[[str], Values]) -> Values:
    if node.part is Part.NUMBER:
        return np.asarray(node.value)
    if node.part is Part.NAME:
        return column(node.text)
    operands = [_value(operand, column) for operand in node.operands]
    if node.part is Part.CALL:
        result = FUNCTIONS[node.text](*operands)
    elif node.text == CHOICE:
        result = np.where(_holds(operands[0]), operands[1], operands[2])
    elif len(operands) == 1:
        result = _UNARY[node.text](operands[0])
    else:
        result = _BINARY[node.text](operands[0], operands[1])
    return np.asarray(result * 1.0)  # a condition counts as 0 or 1
