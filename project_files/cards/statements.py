"""The model and parameter statements of a SPICE, Spectre or VACASK file and of the files that it includes."""

import os
import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from core.errors import FileError
from project_files.readers.text import read_lines

Scope = tuple[str, ...]  # the library sections and subcircuits around a statement, outermost first

# A string is matched first, so that a path may hold // or $.
_COMMENT = re.compile(r'("[^"]*")|/\*.*?\*/|(/\*.*)|//.*|;.*|(?:^|(?<=\s))\$(?!mfactor\b).*')
_MAY_COMMENT = re.compile(r"[/;$]")
_NAME = re.compile(r"(?<![\w$.])([A-Za-z_$][\w$]*)\s*(\([\w\s,]*\)\s*)?=(?!=)")
_HEAD = re.compile(r"\s*\S+\s+([^\s(=]+)\s+([A-Za-z_]\w*)(?!\w|\s*=)")
_WORD = re.compile(r""""([^"]*)"|'([^']*)'|([^\s(]+)""")
_KEYWORD = re.compile(r"\s*(?:inline\s+)?[.@]?(\w*)", re.IGNORECASE)
_BRACKETED = re.compile(r"(model|parameters)\s", re.IGNORECASE)
DEFINITIONS = ("param", "params", "parameters")
_OPENERS = ("subckt", "macro", "section", "lib")
_CLOSERS = ("ends", "eom", "endsection", "endl")
# Files that each include the next one twice would keep a reader busy for ever. A whole process kit
# stays far within all three limits.
_DEEPEST_INCLUDE, _MOST_INCLUDES, _MOST_STATEMENTS = 40, 3000, 2_000_000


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

    @cached_property
    def keyword(self) -> str:
        """The first word in lower case, without its dot. An inline subckt is a subckt."""
        match = _KEYWORD.match(self.text)
        return match[1].lower() if match else ""

    @cached_property
    def call(self) -> tuple[str, str | None] | None:
        """The file that it includes and the section of that, if any; None for other statements."""
        if self.keyword not in ("include", "inc", "lib"):
            return None
        _, *words = self.words
        if len(words) < (2 if self.keyword == "lib" else 1):
            return None
        return words[0], words[-1].split("=")[-1].lower() if len(words) > 1 else None

    @cached_property
    def opens(self) -> str:
        """The name of the section or subcircuit that starts here, in lower case; else empty."""
        if self.keyword not in _OPENERS or self.call:
            return ""
        words = [word.lower() for word in self.words]
        return next(iter(words[2 if words[0] == "inline" else 1 :]), "")

    @cached_property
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
        # A function of the user's is left out: calling it is reported.
        return [self.assignment(*pair) for pair in self.pairs(start, strict) if not pair[0][2]]

    def pairs(self, start: int, strict: bool = True) -> list[tuple[re.Match[str], str]]:
        """The same, but quicker. A match's groups are the name, and a function's arguments."""
        text = self.text.rstrip()
        if strict and text[start:].lstrip().startswith("("):
            if not text.endswith(")") or text.count("(") != text.count(")"):
                raise FileError(self.path, "the parentheses of this model do not match", self.lines[0])
            start, text = text.index("(", start) + 1, text[:-1]
        names = list(_NAME.finditer(text, start))
        ends = [*(name.start() for name in names), len(text)]
        if strict and (stray := re.compile(r"[^\s,]+").search(text, start, ends[0])):
            cause = f"expected name=value, but found {stray[0]!r}"
            raise FileError(self.path, cause, self._line(stray.start()))
        values = (text[name.end() : end] for name, end in zip(names, ends[1:], strict=True))
        return [(name, value.strip(" \t,")) for name, value in zip(names, values, strict=True)]

    def assignment(self, name: re.Match[str], text: str) -> Assignment:
        """One of the `pairs`, with its place."""
        line = self._line(name.start())
        return Assignment(name[1], text, self.path, line, self.spice, self.scope)

    def _line(self, offset: int) -> int:
        return self.lines[bisect_right(self.starts, offset) - 1]


class Sources:
    """The files of a library, each read and split into statements only once.

    They come from the disk, or from the `stored` texts alone. `texts` holds those that were used,
    by their path from `folder`.
    """

    def __init__(self, folder: Path = Path(), stored: Mapping[str, str] | None = None) -> None:
        self.folder, self.stored = folder, stored
        self.texts: dict[str, str] = {}
        self.warnings: list[str] = []
        self._statements: dict[str, list[Statement]] = {}
        self._keys: dict[Path, str] = {}
        self._includes = self._visited = 0

    def key(self, path: Path) -> str:
        """What a file is stored under."""
        if path not in self._keys:
            try:
                self._keys[path] = Path(os.path.relpath(path, self.folder)).as_posix()
            except ValueError:  # on another drive
                self._keys[path] = path.as_posix()
        return self._keys[path]

    def text(self, path: Path) -> str:
        """A file's text, with plain line ends."""
        key = self.key(path)
        if key not in self.texts and self.stored is not None:
            self.texts[key] = self.stored[key]
        elif key not in self.texts:
            lines, warnings = read_lines(path)
            self.warnings += [f"{path}: {warning}" for warning in warnings]
            self.texts[key] = "\n".join(lines)
        return self.texts[key]

    def statements(self, path: Path) -> list[Statement]:
        """All that a file holds."""
        key = self.key(path)
        if key not in self._statements:
            statements = _statements(path, self.text(path).split("\n"))
            self._statements[key] = [each for each in statements if each.lines]
        return self._statements[key]

    def start_afresh(self) -> None:
        """Count the includes anew, for another pass over the library."""
        self._includes = self._visited = 0

    def called(self, statement: Statement, chain: Scope) -> tuple[Path, str | None, Scope] | None:
        """The file and section that a statement includes, and the `chain` of includes with it.

        None, with a warning, if the file is missing. A loop is refused.
        """
        name, section = statement.call or ("", None)
        path, line = statement.path.parent / name, statement.lines[0]
        if not (os.path.isfile(path) if self.stored is None else self.key(path) in self.stored):
            self.warnings.append(f"{statement.path}, line {line}: {name} is missing, and is skipped")
            return None
        if self.link(path, section) in chain:
            raise FileError(statement.path, f"{name} includes itself", line)
        self._includes += 1
        self._visited += len(self.statements(path))
        if len(chain) > _DEEPEST_INCLUDE:
            raise FileError(statement.path, f"includes are nested over {_DEEPEST_INCLUDE} deep", line)
        if self._includes > _MOST_INCLUDES or self._visited > _MOST_STATEMENTS:
            raise FileError(statement.path, "the includes multiply beyond any real library", line)
        return path, section, (*chain, self.link(path, section))

    def link(self, path: Path, section: str | None) -> str:
        """What stands for a file, or a section of it, in a chain of includes."""
        return f"{self.key(path)} {section}"


@dataclass
class Netlist:
    """All that a card may draw on, in all sections at once.

    `defaults` are the symbols that an instance of a subcircuit may override.
    """

    models: list[Statement] = field(default_factory=list)
    symbols: list[Assignment] = field(default_factory=list)
    defaults: set[Assignment] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
    sources: Sources = field(default_factory=Sources)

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
        chain = chain or (self.sources.link(path, section),)
        inner: list[str] = []
        for statement in self.sources.statements(path):
            if opened := statement.opens:
                inner.append(opened)
            elif statement.keyword in _CLOSERS:
                del inner[-1:]
            if section and inner[:1] != [section]:
                continue
            # The section that was asked for is no scope of its own.
            scope = (*outer, *(inner[1:] if section else inner))
            if statement.keyword == "model":
                self.models.append(replace(statement, scope=scope))
            elif statement.keyword in DEFINITIONS or opened:
                assignments = replace(statement, scope=scope).assignments(0, strict=False)
                self._define(assignments, on_subcircuit=bool(opened))
            elif statement.call and (called := self.sources.called(statement, chain)):
                self.read(called[0], scope, *called[1:])
        self.warnings += self.sources.warnings
        self.sources.warnings.clear()

    def _define(self, assignments: list[Assignment], on_subcircuit: bool) -> None:
        self.symbols += assignments
        for item in assignments:
            if on_subcircuit or (item.scope and item.name.lower() in ("w", "l", "nf")):
                self.defaults.add(item)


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
        if _BRACKETED.match(statement.text):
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
        if _MAY_COMMENT.search(line):
            if any(comment[2] for comment in _COMMENT.finditer(line)):
                until, opened = "*/", number
            line = _COMMENT.sub(lambda comment: comment[1] or " ", line)
        line = " ".join(line.split())
        if line.startswith("+"):  # nearly every line of a library
            yield number, line
        elif embedded := re.match(r"embed\s.*<<<(\w+)", line):
            until, opened = f">>>{embedded[1].lower()}", number
        elif line.lower() in ("control", ".control"):
            until, opened = "endc", number
        elif line:
            yield number, line
    if until:
        raise FileError(path, f"the block that starts here is never closed by {until}", opened)
