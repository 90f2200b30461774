"""Load a compiled model of the user's. This runs its code, so call it only with a file that the user has just named."""

import hashlib
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from core.errors import FileError, PinchoffError
from core.models.compiled.library import Module, open_modules
from core.models.compiled.registry import find_module, register
from core.progress import Progress, silent
from project_files.cards.compiling import cache_folder, caching, compile_source

_TERMINALS = 4
_BSIM_BULK_MARKS = frozenset({"ndep", "vfb", "cdscd", "ucs", "dwj", "ptwg"})
_first_digests: dict[Path, str] = {}


@dataclass(frozen=True)
class UserModel:
    """A module from the user's `file`. Its `key` changes with the file's content, so a card names the exact code."""

    key: str
    file: Path
    module: Module

    @property
    def is_bsim_bulk(self) -> bool:
        """Judged by its parameters, as a module can have any name."""
        return self.module.parameters.keys() >= _BSIM_BULK_MARKS


def open_models(path: Path, progress: Progress = silent) -> list[UserModel]:
    """Every module of a .va or .osdi file that can be a MOSFET; there is at least one."""
    if path.suffix.lower() not in (".va", ".vams", ".osdi"):
        raise FileError(path, "a model must be Verilog-A source (.va) or a compiled library (.osdi)")
    try:
        content = path.read_bytes()
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}") from error
    library, digest = _library(path, content) if path.suffix.lower() == ".osdi" else compile_source(path, progress)
    _try_apart(library, path)
    modules = open_modules(library)
    if not modules:
        raise FileError(path, "holds no module")
    if not (usable := [module for module in modules if len(module.terminals) >= _TERMINALS]):
        found = "; ".join(f"{module.name} has {len(module.terminals)}" for module in modules)
        raise FileError(path, f"a MOSFET needs four terminals, in the order drain, gate, source, bulk, but {found}")
    return [UserModel(f"{module.name.lower()}-{digest[:8]}", path.absolute(), module) for module in usable]


def load_model(path: Path, name: str | None = None, progress: Progress = silent) -> UserModel:
    """Open a file, and register its only MOSFET, or the module with this `name`."""
    models = open_models(path, progress)
    chosen = [model for model in models if name is None or model.module.name.lower() == name.lower()]
    if len(chosen) != 1:
        problem = "holds several modules" if chosen else f"has no module {name!r} with four terminals"
        names = ", ".join(model.module.name for model in models)
        raise FileError(path, f"{problem}; choose one as {path.name}:MODULE from {names}")
    register(chosen[0].key, chosen[0].module)
    return chosen[0]


def use_as_bsim_bulk(model: UserModel) -> None:
    """Let flow bsim-bulk run on this model until the program ends."""
    if not model.is_bsim_bulk:
        raise FileError(model.file, f"module {model.module.name} is not BSIM-BULK; fit it with flow custom")
    register("bsimbulk", model.module)


def stand_in(model: UserModel) -> bool:
    """Use a BSIM-BULK for flow bsim-bulk if that flow has none; say whether it was."""
    if not model.is_bsim_bulk:
        return False
    try:
        find_module("bsimbulk")
    except PinchoffError:
        use_as_bsim_bulk(model)
        return True
    return False


def _library(path: Path, content: bytes) -> tuple[Path, str]:
    """The system loads a path only once, so a library that was rebuilt meanwhile is opened from a copy."""
    digest, library = hashlib.sha256(content).hexdigest(), path.resolve()
    if _first_digests.setdefault(library, digest) != digest:
        library = cache_folder() / digest[:16] / path.name
        if not library.is_file():
            with caching(library) as scratch:
                scratch.write_bytes(content)
    return library, digest


def _try_apart(library: Path, path: Path) -> None:
    """A truncated library kills the process that loads it, which must not be the one with the unsaved project."""
    command = [sys.executable, "-I", "-S", "-c", "import ctypes, sys; ctypes.CDLL(sys.argv[1])", str(library)]
    trial = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if trial.returncode:
        said = trial.stderr.strip().rpartition("\n")[2].rpartition(f"{library}: ")[2] or "it is damaged"
        raise FileError(path, f"not a library that this computer can load: {said}")
