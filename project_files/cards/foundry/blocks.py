"""What a simulator sees of a library once a section is chosen: its top level, and its subcircuits."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from core.errors import FileError
from project_files.cards.reading import NOT_TRANSISTORS, listed
from project_files.cards.statements import DEFINITIONS, Assignment, Scope, Sources, Statement

Conditions = tuple[Assignment, ...]
"""The formulas of the `.if` branches around a statement, all of which must hold."""

_BIN_NUMBER = re.compile(r"\.\d+$")
_FUNCTION = re.compile(r"\S+\s+(\w+)\s*\(([\w\s,]*)\)\s*=?(.*)")
_SPECTRE_IF = re.compile(r"(?:\}\s*)?(else\b)?\s*(?:if\s*(\(.*\)))?\s*(\{)?\s*$")


@dataclass(frozen=True)
class Element:
    """An element's line: `name nodes... master parameters...`. All but its values are in lower case."""

    statement: Statement
    conditions: Conditions
    name: str
    nodes: tuple[str, ...]
    master: str

    @property
    def parameters(self) -> dict[str, Assignment]:
        """Its `name=value` pairs."""
        return {each.name.lower(): each for each in self.statement.assignments(0, strict=False)}


@dataclass(eq=False)
class Block:
    """The top level of a library, or a subcircuit within the `outer` block.

    All keys are in lower case. A symbol's definitions are in the order of the text, and `models`
    holds the bins of each under their common name.
    """

    name: str = ""
    outer: "Block | None" = None
    ports: tuple[str, ...] = ()
    symbols: dict[str, list[tuple[Conditions, Assignment]]] = field(default_factory=dict)
    functions: dict[str, tuple[list[str], Assignment]] = field(default_factory=dict)
    models: dict[str, list[tuple[Conditions, Statement]]] = field(default_factory=dict)
    subcircuits: dict[str, "Block"] = field(default_factory=dict)
    elements: list[Element] = field(default_factory=list)
    options: dict[str, Assignment] = field(default_factory=dict)

    def around(self) -> Iterator["Block"]:
        """This block, and then each that holds it."""
        block: Block | None = self
        while block:
            yield block
            block = block.outer

    def subcircuit_of(self, element: Element) -> "Block | None":
        """The subcircuit that an element here calls, if it calls one.

        In SPICE the letter tells, since a subcircuit and a model may have one name.
        """
        named = (each.subcircuits.get(element.master) for each in self.around())
        called = next(filter(None, named), None)
        is_also_model = any(element.master in each.models for each in self.around())
        return None if is_also_model and not element.name.startswith("x") else called

    def is_transistor(self, element: Element) -> bool:
        """Whether an element here is an instance of a transistor's model."""
        if len(element.nodes) < 4 or self.subcircuit_of(element):
            return False
        return any(each.has_transistor_model(element.master) for each in self.around())

    def has_transistor_model(self, name: str) -> bool:
        """Whether this block itself defines a model of that name, and it may be a MOSFET's."""
        bins = self.models.get(name, [])
        return any(model.head()[1].lower() not in NOT_TRANSISTORS for _, model in bins[:1])

    def define(self, statement: Statement, conditions: Conditions = ()) -> None:
        """Take in the symbols and functions that a statement assigns."""
        for name, text in statement.pairs(0, strict=False):
            item = statement.assignment(name, text)
            if name[2]:
                self.functions[item.name.lower()] = re.findall(r"\w+", name[2].lower()), item
            else:
                self.symbols.setdefault(item.name.lower(), []).append((conditions, item))


def sections_of(sources: Sources, path: Path) -> dict[str | None, list[Statement]]:
    """A file's statements by the section that holds them; None for those outside all."""
    sections: dict[str | None, list[Statement]] = {None: []}
    present = None
    for statement in sources.statements(path):
        if statement.keyword in ("lib", "section") and statement.opens:
            present = statement.opens
            sections.setdefault(present, [])
        elif statement.keyword in ("endl", "endsection"):
            present = None
        else:
            sections[present].append(statement)
    return sections


def read_block(sources: Sources, path: Path, section: str | None) -> Block:
    """What a netlist gets from `.lib path section`, with all that the file has outside sections."""
    sources.start_afresh()
    builder = _Builder()
    for part in dict.fromkeys([None, section]):
        for statement in _in_force(sources, path, part, (sources.link(path, part),)):
            builder.add(statement)
    return builder.finished()


def _in_force(sources: Sources, path: Path, section: str | None, chain: Scope) -> Iterator[Statement]:
    """The statements of a file or a section, with each include replaced by what it brings."""
    for statement in sections_of(sources, path)[section]:
        if not statement.call:
            yield statement
        elif called := sources.called(statement, chain):
            sections = sections_of(sources, called[0])
            if called[1] not in sections:
                names = listed([name for name in sections if name]) or "none"
                cause = f"{called[0].name} has no section {called[1]}; it has {names}"
                raise FileError(statement.path, cause, statement.lines[0])
            yield from _in_force(sources, *called)


class _Builder:
    """Sorts statements into blocks."""

    def __init__(self) -> None:
        self._block = Block()
        self._openers: list[Statement] = []
        # For each `.if` that is open, the conditions of its branches so far. The last is in force.
        self._branches: list[list[Assignment]] = []

    def finished(self) -> Block:
        if self._openers:
            last = self._openers[-1]
            raise FileError(last.path, f"the subcircuit {last.opens} is never closed", last.lines[0])
        if self._branches:
            first = self._branches[-1][0]
            raise FileError(first.path, "this condition is never closed", first.line)
        return self._block

    def add(self, statement: Statement) -> None:
        block, keyword = self._block, statement.keyword
        if self._branch(statement):
            return
        if statement.opens:
            self._open(statement)
        elif keyword in ("ends", "eom") and block.outer:
            self._block = block.outer
            self._openers.pop()
        elif keyword in DEFINITIONS:
            block.define(statement, self._conditions())
        elif keyword == "model":
            name = _BIN_NUMBER.sub("", statement.head()[0].lower())
            block.models.setdefault(name, []).append((self._conditions(), statement))
        elif keyword == "func" and (function := _FUNCTION.match(statement.text)):
            arguments = re.findall(r"\w+", function[2].lower())
            block.functions[function[1].lower()] = arguments, _formula(statement, function[3])
        elif {"opt", "option", "options"} & {keyword, *statement.words[1:2]}:
            *_, top = block.around()
            # An option without a value, such as `post`, runs into the one before it.
            for each in statement.assignments(0, strict=False):
                top.options[each.name.lower()] = _formula(statement, each.text.partition(" ")[0])
        elif not statement.spice and block.outer and len(words := _leading_words(statement)) > 2:
            name, *nodes, master = words
            block.elements.append(Element(statement, self._conditions(), name, tuple(nodes), master))

    def _open(self, statement: Statement) -> None:
        words = _leading_words(statement)
        ports = words[3 if words[0] == "inline" else 2 :]
        inner = Block(statement.opens, self._block, tuple(ports))
        inner.define(statement)
        self._block.subcircuits.setdefault(inner.name, inner)  # ngspice ignores a second one
        self._block = inner
        self._openers.append(statement)

    def _branch(self, statement: Statement) -> bool:
        """Follow SPICE's `.if`, VACASK's `@if` and Spectre's `if (...) {`; False for all else."""
        keyword, text = statement.keyword, statement.text
        if text[0] in ".@":
            condition = text.strip()[1 + len(keyword) :]
            if keyword not in ("if", "elseif", "else", "endif") and text.strip() != "@end":
                return False
        elif (spectre := _SPECTRE_IF.match(text)) and (spectre[3] or self._branches):
            condition = spectre[2] or ""
            keyword = ((spectre[1] or "") + ("if" if condition else "")) or "endif"
        else:
            return False
        if keyword == "if":
            self._branches.append([])
        if not self._branches:
            raise FileError(statement.path, f"{keyword} has no if before it", statement.lines[0])
        if keyword.startswith("end"):
            self._branches.pop()
        else:
            # In a condition, HSPICE takes = for ==.
            condition = re.sub(r"(?<![<>=!])=(?!=)", "==", condition)
            self._branches[-1].append(_formula(statement, "1" if keyword == "else" else condition))
        return True

    def _conditions(self) -> Conditions:
        conditions = []
        for *passed, present in self._branches:
            for each in passed:
                text = f"!({each.text})"
                conditions.append(Assignment(each.name, text, each.path, each.line, each.spice, ()))
            conditions.append(present)
        return tuple(conditions)


def _formula(statement: Statement, text: str) -> Assignment:
    place = statement.path, statement.lines[0]
    return Assignment(statement.keyword, text.strip(), *place, statement.spice, ())


def _leading_words(statement: Statement) -> list[str]:
    """The words before the first `name=`, in lower case."""
    pairs = statement.pairs(0, strict=False)
    head = statement.text[: pairs[0][0].start()] if pairs else statement.text
    return [word for word in re.findall(r"[^\s(),]+", head.lower()) if word != "params:"]
