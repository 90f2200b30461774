"""Reads the glossary, whose one file is also its page in the manual."""

import re
from functools import cache
from importlib.resources import files

from core.training.glossary import Glossary, Term

# A row of one of its tables: | **Name** | `symbol`, `word` | Meaning |
_ROW = re.compile(r"^\| \*\*(.+?)\*\* \|(.*?)\| (.+) \|$", re.MULTILINE)


@cache
def load_glossary() -> Glossary:
    """The terms in the order of the page."""
    page = (files("resources") / "glossary.md").read_text("utf-8")
    terms = []
    for name, spellings, meaning in _ROW.findall(page):
        terms.append(Term(name, tuple(re.findall(r"`(.+?)`", spellings)), meaning))
    return Glossary(terms)


def glossary(*terms: str) -> list[Term]:
    """These terms of the lessons, such as "UT", or all. Each has a `name` and a `meaning`."""
    known = load_glossary()
    return [known.look_up(text) for text in terms] or list(known.terms)
