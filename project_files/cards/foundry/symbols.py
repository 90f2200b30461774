"""Works out a library's symbols, as far as they do not depend on the instance."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from core.data.arithmetic import ExpressionError, Term, chosen, combined, simplify
from core.errors import FileError
from core.models.foundry import INSTANCE, TEMPERATURE
from project_files.cards.foundry.blocks import Block, Conditions, sections_of
from project_files.cards.reading import listed
from project_files.cards.statements import DEFINITIONS, Assignment, Sources

_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*\b(?!\()")
# Characters of the library's own functions that are worked out for one device, in under a second.
# A symbol is worked out once, but functions that each call the next twice could run for years.
_MOST_WORK = 400_000
_CALL_COST = 20  # characters that a function's call counts for, however short it is
_SETTINGS_BYTES = 200_000  # a file of switches is short; a longer one holds models
_MOST_NEIGHBOURS = 500
_SUFFIXES = (".lib", ".spice", ".ngspice", ".sp", ".inc", ".scs", ".mod", ".cir", ".l", ".param")


class Work:
    """What the scopes of one device share. `formulas` are those that remain, by a name of their own."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self.formulas: dict[str, str] = {}
        self.warnings: list[str] = []
        self.has_random_terms = False
        self._done = 0

    def charge(self, characters: int) -> None:
        """Count work, and refuse what has run away."""
        self._done += characters
        if self._done > _MOST_WORK:
            raise ExpressionError("the expressions multiply beyond those of any real library")

    def named(self, name: str, term: Term) -> Term:
        """A name to stand for a formula, so that those which use it stay short."""
        if not isinstance(term, str) or _NAME.fullmatch(term):
            return term
        name = re.sub(r"\W", "_", name)
        while name in self.formulas or name in (*INSTANCE, "m"):
            name += "_"
        self.formulas[name] = term
        return name

    def used_by(self, formulas: Sequence[str]) -> dict[str, str]:
        """The named formulas on which these depend, each after all that it uses."""
        needed = set(_NAME.findall(" ".join(formulas)))
        for name in reversed(self.formulas):
            if name in needed:
                needed.update(_NAME.findall(self.formulas[name]))
        return {name: text for name, text in self.formulas.items() if name in needed}

    def warn(self, item: Assignment, message: str) -> None:
        """Note what had to be assumed. Random terms are many, and are mentioned once."""
        if message.endswith("nominal value"):
            self.has_random_terms = True
        else:
            self.warnings.append(f"{item.path}, line {item.line}: {message}")

    def from_neighbour(self, name: str) -> Assignment:
        """The definition of a name that the library leaves to the netlist.

        Kits ship such switches in a short file beside it. That is taken only if no other disagrees.
        """
        definitions = []
        for path in self._neighbours():
            aside = Sources(self.sources.folder, self.sources.stored)
            with suppress(FileError):  # a file that is no netlist
                if name not in aside.text(path).lower():
                    continue
                block = Block()
                for statement in sections_of(aside, path)[None]:
                    if statement.opens:
                        break
                    if statement.keyword in DEFINITIONS:
                        block.define(statement)
                definitions += [item for _, item in block.symbols.get(name, [])[-1:]]
        advice = "open a file that sets it with .param, and then includes this one"
        if not definitions:
            raise ExpressionError(f"{name} is not defined; {advice}")
        if len({item.text for item in definitions}) > 1:
            files = listed([item.path.name for item in definitions])
            raise ExpressionError(f"{name} is not defined here, and differs among {files}; {advice}")
        item = definitions[0]
        self.sources.text(item.path)  # so that it is stored with the rest
        self.warn(item, f"the library leaves {name} to the netlist; {item.text} is taken from here")
        return item

    def _neighbours(self) -> list[Path]:
        folder, stored = self.sources.folder, self.sources.stored
        if stored is not None:
            return [folder / key for key, text in stored.items() if len(text) < _SETTINGS_BYTES]
        try:
            files = sorted(path for path in folder.iterdir() if path.suffix.lower() in _SUFFIXES)
            short = [each for each in files if each.is_file() and each.stat().st_size < _SETTINGS_BYTES]
        except OSError:
            return []
        return short[:_MOST_NEIGHBOURS]


class Symbols:
    """The names that hold within one call of a block, from the scope of its `caller`.

    `given` are the values of that call, each worked out only if it is used.
    """

    def __init__(
        self,
        work: Work,
        block: Block,
        caller: "Symbols | None" = None,
        given: Mapping[str, Callable[[], Term]] | None = None,
    ) -> None:
        self.work, self.block, self.caller = work, block, caller
        self._given = given or {}
        self._values: dict[str, Term] = {}
        self._by_text: dict[str, Term] = {}  # bins repeat the same formulas
        self._pending: set[str] = set()

    def value(self, item: Assignment) -> Term:
        """A number, or the formula that remains."""
        if item.text not in self._by_text:
            try:
                self._by_text[item.text] = self._simplified(item, {})
            except ExpressionError as error:
                cause = f"{item.name}={item.text[:60]}: {error}"
                raise FileError(item.path, cause, item.line) from None
            except RecursionError:
                raise FileError(item.path, f"{item.name} is nested too deeply", item.line) from None
        return self._by_text[item.text]

    def number(self, item: Assignment) -> float:
        """The value of what may not depend on the instance."""
        value = self.value(item)
        if isinstance(value, str):
            raise FileError(item.path, f"{item.name} cannot depend on the instance", item.line)
        return value

    def holds(self, conditions: Conditions) -> Term:
        """1 or 0, or the formula that tells. What follows a false condition is left alone."""
        together: Term = 1.0
        for condition in conditions:
            own = self.value(condition)
            if own == 0:
                return 0.0
            if isinstance(own, str):
                together = combined(together, "&&", own) if isinstance(together, str) else own
        return together

    def default(self, name: str) -> Term | None:
        """What this block itself assigns to a name: the last definition that holds."""
        open_choices = []
        value: Term | None = None
        for conditions, item in reversed(self.block.symbols.get(name, [])):
            condition = self.holds(conditions)
            if isinstance(condition, str):
                open_choices.append((condition, self.value(item)))
            elif condition:
                value = self.value(item)
                break
        for condition, own in reversed(open_choices):
            value = own if value is None else chosen(condition, own, value)
        return value

    def symbol(self, name: str) -> Term:
        """The value of a name, in the innermost scope that has it."""
        name = name.lower()
        if name not in self._values:
            if name in self._pending:
                raise ExpressionError(f"{name} is defined in terms of itself")
            self._pending.add(name)
            try:
                self._values[name] = self.work.named(name, self._look_up(name))
            finally:
                self._pending.remove(name)
        return self._values[name]

    def _look_up(self, name: str) -> Term:
        if name in self._given:
            return self._given[name]()
        if (own := self.default(name)) is not None:
            return own
        if self.caller:
            return self.caller.symbol(name)
        if name == TEMPERATURE:
            return name
        return self.value(self.work.from_neighbour(name))

    def _simplified(self, item: Assignment, arguments: Mapping[str, Term]) -> Term:
        def symbol(name: str) -> Term:
            return arguments[name.lower()] if name.lower() in arguments else self.symbol(name)

        return simplify(item.text, item.spice, symbol, lambda text: self.work.warn(item, text), self._call)

    def _call(self, name: str, arguments: Sequence[Term]) -> Term | None:
        for block in self.block.around():
            if name in block.functions:
                names, body = block.functions[name]
                if len(names) != len(arguments):
                    raise ExpressionError(f"{name}() takes {len(names)} arguments")
                self.work.charge(len(body.text) + _CALL_COST)
                return self._simplified(body, dict(zip(names, arguments, strict=True)))
        return None
