"""Writes a refitted model as the foundry's own file, in which only the values that moved differ.

So the subcircuit's name, terminals and units stay, as do the bins, the terms for mismatch, and every
other device and section. A file that the section includes is put in place of its include, since the
values may stand there.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from core.errors import FileError, PinchoffError
from core.models.card import Card
from core.models.foundry import FoundryBin, changes
from core.simulators.netlist import exact
from project_files.cards.foundry.blocks import sections_of
from project_files.cards.foundry.library import Choice, Library
from project_files.cards.foundry.transistor import ALIASES, BinSource
from project_files.cards.statements import Assignment, Statement

# What may lie between two words of a statement: spaces, and the marks that continue a line.
_GAP = r"(?:\s*\n\s*\+|\s*\\\n|\s)*"
_BRACKETS = {"'": "'", '"': '"', "{": "}"}


def original_text(card: Card, file_name: str) -> tuple[str, bool, list[str]]:
    """The text of the file called `file_name`, whether it is SPICE, and notices for the user."""
    model = card.foundry
    if model is None:
        raise PinchoffError("--as-original is for the refit of a foundry's library; see --card")
    library = Library.of(model)
    reading = library.read(model.device, Choice(model.section, model.scale, model.per_finger))
    files = {key: text.split("\n") for key, text in model.sources.items()}
    adjustments = {name: value for name, value in card.values.items() if name != "type"}
    for each, source in zip(reading.model.bins, reading.bin_sources, strict=True):
        _adjust(files[library.sources.key(source.statement.path)], each, source, adjustments)
    writer = _Inliner(library, files, file_name)
    text = "\n".join(writer.whole(model.section or None))
    notices = []
    if model.section:
        notices.append(f"section {model.section} holds the refit, as does any other that uses the same models")
    if writer.still_included:
        notices.append(f"keep {', '.join(sorted(writer.still_included))} beside it, for its other sections")
    return text, reading.bin_sources[0].statement.spice, notices


def _adjust(lines: list[str], each: FoundryBin, source: BinSource, adjustments: dict[str, float]) -> None:
    """Change one bin among a file's `lines`, whose number stays the same."""
    items = source.statement.assignments(source.start)
    given = {ALIASES.get(item.name.lower(), item.name.lower()): item for item in items}
    texts: dict[Assignment, str] = {}
    added = defaultdict(list)
    for name, (factor, shift) in changes({**each.values, **each.formulas}, adjustments, each).items():
        if name in given:
            texts[given[name]] = _moved(given[name], factor, shift)
        else:  # a new term goes beside its parameter
            value = each.values.get(name, 0.0) * factor + shift
            added[given.get(name[1:], items[-1])].append(f" {name}={exact(value)}")
    for item in {**texts, **added}:
        _replace(lines, item, source.statement, texts.get(item, item.text) + "".join(added[item]))


def _moved(item: Assignment, factor: float, shift: float) -> str:
    """A number stays a number, and a formula keeps its terms and its kind of quotes."""
    try:
        return exact(float(item.text) * factor + shift)
    except ValueError:
        if not factor:
            return exact(shift)
    opening, inner, closing = item.text[0], item.text[1:-1], item.text[-1]
    if _BRACKETS.get(opening) != closing or opening in inner:
        inner = re.sub(r"""['"]""", "", item.text).replace("{", "(").replace("}", ")")
        opening, closing = ("'", "'") if item.spice else ("(", ")")
    scaled = "" if factor == 1 else f"*{exact(factor)}"
    shifted = f"{'+' if shift > 0 else '-'}{exact(abs(shift))}" if shift else ""
    return f"{opening}({inner}){scaled}{shifted}{closing}"


def _replace(lines: list[str], item: Assignment, statement: Statement, text: str) -> None:
    """Put `text` in place of an assignment's value, which may run over several lines."""
    first, last = item.line - 1, statement.lines[-1]
    old_value = _GAP.join(map(re.escape, item.text.split()))
    pattern = rf"(?<![\w$.]){re.escape(item.name)}{_GAP}={_GAP}({old_value})"
    # Nearly every value stands on the line of its name.
    for stop in (first + 1, last):
        old = "\n".join(lines[first:stop])
        if match := re.search(pattern, old):
            # The lines that the old value took stay, as comments, so that later ones keep their numbers.
            spare = ["*" if item.spice else "//"] * match[1].count("\n")
            head, *rest = (old[: match.start(1)] + text + old[match.end(1) :]).split("\n")
            lines[first:stop] = [head, *spare, *rest] if item.spice else [head, *rest, *spare]
            return
    raise FileError(item.path, f"a comment within the value of {item.name} keeps it from being changed", item.line)


class _Inliner:
    """Joins the `files`, each a list of lines by its key, into one called `file_name`."""

    def __init__(self, library: Library, files: dict[str, list[str]], file_name: str) -> None:
        self._path, self._sources = library.path, library.sources
        self._files, self._file_name = files, file_name
        self._own_key = self._sources.key(self._path)
        self._in_force: set[str | None] = set()  # of the main file's sections
        self.still_included: set[str] = set()

    def whole(self, section: str | None) -> Iterator[str]:
        """The main file. Other files are put in for the top level, and for this section."""
        for each in (None, section):
            self._follow(self._path, each)
        calls: dict[int, tuple[Statement, bool]] = {}
        for name, statements in sections_of(self._sources, self._path).items():
            calls |= {each.lines[0]: (each, name in self._in_force) for each in statements if each.call}
        return self._lines(self._path, range(1, len(self._files[self._own_key]) + 1), calls)

    def _follow(self, path: Path, section: str | None) -> None:
        """Note the main file's sections that this one brings in. Reading has refused any loop."""
        if self._sources.key(path) == self._own_key:
            self._in_force.add(section)
        for statement in sections_of(self._sources, path)[section]:
            if statement.call and self._sources.key(called := path.parent / statement.call[0]) in self._files:
                self._follow(called, statement.call[1])

    def _lines(self, path: Path, numbers: range | list[int], calls: dict[int, tuple[Statement, bool]]) -> Iterator[str]:
        lines, replaced = self._files[self._sources.key(path)], set()
        for number in numbers:
            if number in calls:
                statement, in_force = calls[number]
                replaced = set(statement.lines)
                yield from self._call(statement, in_force)
            elif number not in replaced:
                yield lines[number - 1]

    def _call(self, statement: Statement, in_force: bool) -> Iterator[str]:
        name, section = statement.call or ("", None)
        path = statement.path.parent / name
        key = self._sources.key(path)
        if key == self._own_key:
            yield statement.text.replace(name, self._file_name, 1).rstrip()
        elif in_force and key in self._files:
            yield from self._part(path, section)
        else:
            self.still_included.add(key)
            yield statement.text.replace(name, key, 1).rstrip()

    def _part(self, path: Path, section: str | None) -> Iterator[str]:
        """One section of another file, or all that stands outside its sections, with its comments."""
        sections = sections_of(self._sources, path)
        own = sections[section]
        numbers: range | list[int] = range(1, len(self._files[self._sources.key(path)]) + 1)
        if len(sections) > 1:
            numbers = [number for each in own for number in range(each.lines[0], each.lines[-1] + 1)]
        return self._lines(path, numbers, {each.lines[0]: (each, True) for each in own if each.call})
