"""Parses arithmetic into a tree, for netlists and for plots. No text is ever executed."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto

from core.errors import PinchoffError

POWERS = ("**", "^")
CHOICE = "?"
"""The operator of `condition ? chosen : otherwise`."""

_TOKEN = re.compile(
    r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?[A-Za-zµμ_%]*"  # a number, with its scale and unit
    r"|[A-Za-z_$][\w$]*"  # a name
    r"|\*\*|[<>=!]=|&&|\|\||\S"  # an operator or a bracket
)
_NUMBER_START = re.compile(r"\.?\d")
_NAME_START = re.compile(r"[A-Za-z_$]")


class FormulaError(PinchoffError):
    """Text that is no formula. `place` counts the characters before the fault."""

    def __init__(self, cause: str, place: int) -> None:
        super().__init__(cause)
        self.cause, self.place = cause, place


class Part(Enum):
    """What a node of the tree is."""

    NUMBER = auto()
    NAME = auto()
    CALL = auto()
    OPERATOR = auto()


@dataclass(frozen=True)
class Node:
    """`text` is the number, name, function or operator as written, after `place` characters."""

    part: Part
    text: str
    place: int
    operands: tuple["Node", ...] = ()
    value: float = 0.0  # of a number

    def walk(self) -> Iterator["Node"]:
        """This node and all beneath it."""
        yield self
        for operand in self.operands:
            yield from operand.walk()


@dataclass(frozen=True)
class Grammar:
    """How tightly each operator binds, from 1 up, and what closes each bracket."""

    binary: Mapping[str, int]
    unary: Mapping[str, int]
    brackets: Mapping[str, str]


def parse(text: str, grammar: Grammar, number: Callable[[str], float]) -> Node:
    """The tree of a formula, or a FormulaError. `number` reads one with its scale factor."""
    parser = _Parser(text, grammar, number)
    tree = parser.expression()
    parser.expect("")
    return tree


class _Parser:
    """Precedence climbing, over a stack of tokens that ends in an empty one."""

    def __init__(self, text: str, grammar: Grammar, number: Callable[[str], float]) -> None:
        tokens = [(match[0], match.start()) for match in _TOKEN.finditer(text)]
        self._tokens = [("", len(text)), *reversed(tokens)]
        self._grammar, self._number = grammar, number

    def expect(self, token: str) -> None:
        ahead, place = self._tokens.pop()
        if ahead != token:
            raise FormulaError(f"unexpected {ahead!r}" if ahead else f"{token!r} is missing", place)

    def _accept(self, token: str) -> bool:
        is_next = self._tokens[-1][0] == token
        if is_next:
            self._tokens.pop()
        return is_next

    def expression(self) -> Node:
        condition = self._binary(1)
        place = self._tokens[-1][1]
        if not self._accept(CHOICE):
            return condition
        chosen = self.expression()
        self.expect(":")
        return Node(Part.OPERATOR, CHOICE, place, (condition, chosen, self.expression()))

    def _binary(self, weakest: int) -> Node:
        left = self._operand()
        while (strength := self._grammar.binary.get(self._tokens[-1][0], 0)) >= weakest:
            name, place = self._tokens.pop()
            # A power groups from the right, and all else from the left.
            right = self._binary(strength if name in POWERS else strength + 1)
            left = Node(Part.OPERATOR, name, place, (left, right))
        return left

    def _operand(self) -> Node:
        token, place = self._tokens.pop()
        if not token:
            raise FormulaError("a value is missing", place)
        if token in self._grammar.unary:
            return Node(Part.OPERATOR, token, place, (self._binary(self._grammar.unary[token]),))
        if token in self._grammar.brackets:
            inner = self.expression()
            self.expect(self._grammar.brackets[token])
            return inner
        if _NUMBER_START.match(token):
            try:
                return Node(Part.NUMBER, token, place, value=self._number(token))
            except PinchoffError as error:
                raise FormulaError(str(error), place) from None
        if not _NAME_START.match(token) or token in self._grammar.binary:
            raise FormulaError(f"unexpected {token!r}", place)
        if not self._accept("("):
            return Node(Part.NAME, token, place)
        arguments = [self.expression()]
        while self._accept(","):
            arguments.append(self.expression())
        self.expect(")")
        return Node(Part.CALL, token, place, tuple(arguments))
