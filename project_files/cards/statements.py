"""The model and parameter statements of a SPICE, Spectre or VACASK file and of the files that it includes."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from core.errors import FileError
from project_files.readers.text import read_lines

Scope = tuple[str, ...]  # the library sections and subcircuits around a statement, outermost first

# A string is matched first, so that a path may hold // or $.
_COMMENT = re.compile(r'("[^"]*")|/\*.*?\*/|(/\*.*)|//.*|;.*|(?:^|(?<=\s))\$(?!mfactor\b).*')
_NAME = re.compile(r"(?<![\w$.])([A-Za-z_$][\w$]*)\s*(\([\w\s,]*\)\s*)?=(?!=)")
_HEAD = re.compile(r"\s*\S+\s+([^\s(=]+)\s+([A-Za-z_]\w*)(?!\w|\s*=)")
_WORD = re.compile(r""""([^"]*)"|'([^']*)'|([^\s(]+)""")
_OPENERS = ("subckt", "macro", "section", "lib")
_CLOSERS = ("ends", "eom", "endsection", "endl")


@dataclass(frozen=True)
class Assignment:
    """`name=text`, and where it stands."""

    name: str
    text: str
    path: Path
    line: int
    spice: bool
    scope: Scope


@dataclass
class Statement:
    """Lines joined by their continuation marks, without comments.

    `starts` holds each line's offset in `text`, and `lines` its number in the file.
    """

    path: Path
    text: str = ""
    starts: list[int] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    scope: Scope = ()

    @property
    def spice(self) -> bool:
        """SPICE's keywords start with a dot; those of Spectre and VACASK do not."""
        return self.text.startswith(".")

    @property
    def words(self) -> list[str]:
        """The text split at spaces and opening parentheses, without quotes."""
        return ["".join(groups) for groups in _WORD.findall(self.text)] or [""]

    def head(self) -> tuple[str, str, int]:
        """A model statement's name and type, and the offset of what follows them."""
        match = _HEAD.match(self.text)
        if not match:
            raise FileError(self.path, "a model needs a name and a type, as in .model nch nmos", self.lines[0])
        return match[1], match[2], match.end()

    def assignments(self, start: int, strict: bool = True) -> list[Assignment]:
        """Each `name=text` from `start` on. If `strict`, nothing else may come before the first."""
        text = self.text.rstrip()
        if strict and text[start:].lstrip().startswith("("):
            if not text.endswith(")") or text.count("(") != text.count(")"):
                raise FileError(self.path, "the parentheses of this model do not match", self.lines[0])
            start, text = text.index("(", start) + 1, text[:-1]
        names = list(_NAME.finditer(text, start))
        ends = [*(name.start() for name in names), len(text)]
        if strict and (stray := re.compile(r"[^\s,]+").search(text, start, ends[0])):
            raise FileError(self.path, f"expected name=value, but found {stray[0]!r}", self._line(stray.start()))
        assignments = []
        for name, end in zip(names, ends[1:], strict=True):
            if name[2]:  # a function of the user's: calling it is reported
                continue
            value, line = text[name.end() : end].strip(" \t,"), self._line(name.start())
            assignments.append(Assignment(name[1], value, self.path, line, self.spice, self.scope))
        return assignments

    def _line(self, offset: int) -> int:
        return self.lines[bisect_right(self.starts, offset) - 1]


@dataclass
class Netlist:
    """All that a card may draw on.

    `defaults` are the symbols that an instance of a subcircuit may override.
    """

    models: list[Statement] = field(default_factory=list)
    symbols: list[Assignment] = field(default_factory=list)
    defaults: set[Assignment] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)

    def read(
        self,
        path: Path,
        outer: Scope = (),
        section: str | None = None,
        chain: Scope = (),
    ) -> None:
        """Add a file, or one section of it, as if it stood in `outer`.

        `chain` holds the files that include it.
        """
        lines, warnings = read_lines(path)
        self.warnings += [f"{path}: {warning}" for warning in warnings]
        chain = (*chain, f"{path.resolve()} {section}")
        inner: list[str] = []
        for statement in _statements(path, lines):
            keyword, *words = statement.words
            keyword = keyword.lower().removeprefix(".")
            if keyword == "inline" and words:
                keyword, *words = words
            calls = keyword in ("include", "inc") or (keyword == "lib" and len(words) > 1)
            opens = keyword in _OPENERS and bool(words) and not calls
            if opens:
                inner.append(words[0].lower())
            elif keyword in _CLOSERS:
                del inner[-1:]
            if section and inner[:1] != [section]:
                continue
            # The section that was asked for is no scope of its own.
            statement.scope = (*outer, *(inner[1:] if section else inner))
            if keyword == "model":
                self.models.append(statement)
            elif keyword in ("param", "params", "parameters") or opens:
                self._define(statement.assignments(0, strict=False), on_subcircuit=opens)
            elif calls and words:
                self._include(statement, words, chain)

    def _define(self, assignments: list[Assignment], on_subcircuit: bool) -> None:
        self.symbols += assignments
        for item in assignments:
            if on_subcircuit or (item.scope and item.name.lower() in ("w", "l", "nf")):
                self.defaults.add(item)

    def _include(self, statement: Statement, words: list[str], chain: Scope) -> None:
        path = statement.path.parent / words[0]
        section = words[-1].split("=")[-1].lower() if len(words) > 1 else None
        if not path.is_file():
            place = f"{statement.path}, line {statement.lines[0]}"
            self.warnings.append(f"{place}: {words[0]} is missing, and is skipped")
        elif f"{path.resolve()} {section}" in chain:
            raise FileError(statement.path, f"{words[0]} includes itself", statement.lines[0])
        else:
            self.read(path, statement.scope, section, chain)


def _statements(path: Path, lines: list[str]) -> Iterator[Statement]:
    statement, carried, depth = Statement(path), False, 0
    for number, line in _code(path, lines):
        if not (carried or depth > 0 or line.startswith("+")):
            if _NAME.match(line) and re.match(r"\.?(model|param)", statement.text, re.I):
                raise FileError(path, "this line continues the one before, so it must start with +", number)
            yield statement
            statement, depth = Statement(path), 0
        carried = line.endswith("\\")
        statement.starts.append(len(statement.text))
        statement.lines.append(number)
        statement.text += line.removeprefix("+").rstrip("\\") + " "
        if re.match(r"(model|parameters)\s", statement.text, re.I):
            depth += sum(map(line.count, "({")) - sum(map(line.count, ")}"))
    yield statement


def _code(path: Path, lines: list[str]) -> Iterator[tuple[int, str]]:
    """The lines that hold anything, without comments, control blocks and embedded files."""
    until, opened = "", 0
    for number, line in enumerate(lines, 1):
        if until:
            at = line.lower().find(until)
            if at < 0:
                continue
            line, until = line[at + len(until) :], ""
        if line.lstrip().startswith("*"):
            continue
        if any(comment[2] for comment in _COMMENT.finditer(line)):
            until, opened = "*/", number
        line = " ".join(_COMMENT.sub(lambda comment: comment[1] or " ", line).split())
        if embedded := re.match(r"embed\s.*<<<(\w+)", line):
            until, opened = f">>>{embedded[1].lower()}", number
        elif line.lower() in ("control", ".control"):
            until, opened = "endc", number
        elif line:
            yield number, line
    if until:
        raise FileError(path, f"the block that starts here is never closed by {until}", opened)
