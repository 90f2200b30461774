"""Keeps the imports of earlier releases working, from a table of what has moved and with no stub files.

A key of a table is a released module, or `module:name` for a name that has left its module. The value is the
module that holds it now, or `module:name` if it was renamed too. A moved module is the same object under both
names, so a script that changes one of its tables changes the program's.
"""

import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

_modules: dict[str, str] = {}
_packages: set[str] = set()  # that held a moved module, at any depth
_names: dict[str, dict[str, str]] = {}  # by the module that they left, as it is called now


def forward(moved: Mapping[str, str]) -> None:
    """Make the old names in one package's table importable."""
    _modules.update({old: new for old, new in moved.items() if ":" not in old})
    for old in _modules:
        _packages.update(old[:end] for end, letter in enumerate(old) if letter == ".")
    for old, new in moved.items():
        module, _, name = old.partition(":")
        if name:
            _names.setdefault(_modules.get(module, module), {})[name] = new
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)


class _Finder:
    """Answers for moved modules, for the packages that held them, and for modules that names have left."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in _modules:
            return ModuleSpec(name, _Alias())  # type: ignore[arg-type]
        held_moved_modules = name in _packages
        if name not in _names and not held_moved_modules:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            # A package that is gone stands as an empty one, and a module that is gone holds only forwarded names.
            return ModuleSpec(name, _Gone(), is_package=held_moved_modules)  # type: ignore[arg-type]
        if name in _names:
            spec.loader = _Source(name, spec.origin)
        return spec


class _Gone:
    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        _forward_names(module)


class _Alias(_Gone):
    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_modules[module.__name__])


class _Source(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _forward_names(module)


def _forward_names(module: ModuleType) -> None:
    """Gives the module a `__getattr__` (PEP 562), so that a name's new home is imported only when asked for."""
    names = _names.get(module.__name__, {})

    def look_up(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        home, _, new_name = names[name].partition(":")
        return getattr(import_module(home), new_name or name)

    vars(module)["__getattr__"] = look_up
