"""Finds the models and flows of a package by their LISTING.

That is read from the source, not imported: importing them would load SymPy, SciPy and Numba before
the window could open.
"""

import ast
from collections.abc import Sequence
from math import inf
from pkgutil import iter_modules
from types import ModuleType
from typing import Any

from core.errors import PinchoffError

Listing = dict[str, Any]
_NAME = "LISTING"


def module_name(package: str, key: str) -> str:
    """The full name of the module that a key stands for."""
    return f"{package}.{key.replace('-', '_')}"


def listings(package: ModuleType, required: Sequence[str]) -> dict[str, Listing]:
    """Each module's LISTING by its key: the module's name, with hyphens for underscores.

    They are in the order of their `place`; those without one follow by name.
    """
    by_key = {}
    for info in iter_modules(package.__path__):
        name = f"{package.__name__}.{info.name}"
        spec: Any = info.module_finder.find_spec(name, None)
        source = f"\n{spec.loader.get_source(name) or ''}"
        if f"\n{_NAME} = " not in source:
            continue
        listing = _literal(source)
        if not isinstance(listing, dict) or not listing.keys() >= set(required):
            wanted = f"a dict of literals, with {' and '.join(required)}"
            raise PinchoffError(f"{spec.origin}: {_NAME} must be {wanted}")
        by_key[info.name.replace("_", "-")] = listing
    return dict(sorted(by_key.items(), key=lambda item: (item[1].get("place", inf), item[0])))


def _literal(source: str) -> object:
    """The value assigned to LISTING, or None if it is no literal.

    Only its own lines are parsed, so a slip elsewhere in a module does not stop the program.
    """
    lines = source.partition(f"\n{_NAME} = ")[2].splitlines()
    for count in range(1, len(lines) + 1):
        try:
            return ast.literal_eval("\n".join(lines[:count]))
        except SyntaxError:
            continue  # the brackets are still open
        except (ValueError, TypeError):
            break
    return None
