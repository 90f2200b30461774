"""The terms of the lessons, and where a text or an equation uses them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from core.errors import PinchoffError

_WORDS = re.compile(r"[A-Za-z][a-z-]{3,}( [a-z-]+)*")  # a spelling that is words, and no symbol
_UPRIGHT_SUBSCRIPT = re.compile(r"_\\mathrm\{([^{}]*)\}")
# Other upright text is a word or a unit, and a bracket's subscript is a label.
_NO_SYMBOL = re.compile(r"\\mathrm\{[^{}]*\}|\)_\{[^{}]*\}")
# A letter, a name in capitals or a Greek letter, with any subscript.
_SYMBOL = re.compile(r"(\\[A-Za-z]+|[A-Z]+|[a-z]+)(?:_(?:\{([^{}]*)\}|(\w)))?")


@dataclass(frozen=True)
class Term:
    """`spellings` are the other words and the symbols that stand for it."""

    name: str
    spellings: tuple[str, ...]
    meaning: str

    def __str__(self) -> str:
        also = f" ({', '.join(self.spellings)})" if self.spellings else ""
        return f"{self.name}{also}: {self.meaning}"


class Glossary:
    """Words match in any case and in the plural; symbols only as they are written."""

    def __init__(self, terms: Iterable[Term]) -> None:
        self.terms = tuple(terms)
        spelt = [(text, term) for term in self.terms for text in (term.name, *term.spellings)]
        self._symbols = {text: term for text, term in spelt if not _WORDS.fullmatch(text)}
        self._words = {text.lower(): term for text, term in spelt if _WORDS.fullmatch(text)}
        # The longest first, or gm would be found in gm/Id.
        patterns = {text: re.escape(text) for text in self._symbols}
        patterns |= {text: f"(?i:{re.escape(text)}s?)" for text in self._words}
        ordered = (patterns[text] for text in sorted(patterns, key=len, reverse=True))
        self._mention = re.compile(rf"(?<!\w)(?:{'|'.join(ordered)})(?!\w)")

    def term(self, text: str) -> Term | None:
        """The term that is spelt so, if any."""
        word = text.lower()
        word = word if word in self._words else word.removesuffix("s")
        return self._symbols.get(text) or self._words.get(word)

    def look_up(self, text: str) -> Term:
        """As `term`, but also a symbol in the wrong case. An unknown one raises PinchoffError."""
        any_case = {key.lower(): term for key, term in self._symbols.items()} | self._words
        if term := self.term(text) or any_case.get(text.lower()):
            return term
        close = difflib.get_close_matches(text.lower(), any_case)
        near = dict.fromkeys(any_case[key].name for key in close)
        advice = f"; did you mean {' or '.join(near)}?" if near else ""
        raise PinchoffError(f"the glossary has no term {text!r}{advice}")

    def split(self, text: str) -> Iterator[tuple[str, Term | None]]:
        """The text in pieces, in which the first mention of each term comes with that term."""
        start, seen = 0, set()
        for match in self._mention.finditer(text):
            if (term := self.term(match[0])) not in seen:
                seen.add(term)
                yield text[start : match.start()], None
                yield match[0], term
                start = match.end()
        yield text[start:], None


def symbols(equation: str) -> list[str]:
    r"""Those of an equation in mathtext, as a text spells them: U_T is UT, and \mu_0 is μ0."""
    spelt = []
    bare = _NO_SYMBOL.sub(" ", _UPRIGHT_SUBSCRIPT.sub(r"_{\1}", equation))
    for name, long_subscript, subscript in _SYMBOL.findall(bare):
        if letter := _greek(name[1:]) if name.startswith("\\") else name:
            spelt.append(letter + long_subscript.partition(",")[0] + subscript)  # V_{T,sat} is a VT
    return list(dict.fromkeys(spelt))


def _greek(command: str) -> str:
    r"""The letter of a command such as \mu; empty for any other, such as \sqrt."""
    case = "CAPITAL" if command.istitle() else "SMALL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {command.removeprefix('var')}")
    except KeyError:
        return ""
