"""Load a compiled model of the user's.

This runs its code, so call it only with a file that the user has just named.
"""

import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path

from core.errors import FileError, PinchoffError
from core.models.catalogue import LISTED, ModelKind
from core.models.compiled.library import Module, open_modules
from core.models.compiled.registry import find_module, register
from core.progress import Progress, silent
from core.simulators.running import run_program
from core.steps.catalogue import PROCESS_MODELS
from project_files.cards.compiling import cache_folder, caching, compile_source

_TERMINALS = 4  # drain, gate, source and bulk
_BUILT_IN = LISTED[ModelKind.COMPILED]
_first_digests: dict[Path, str] = {}  # of each library, when this process first loaded it


@dataclass(frozen=True)
class UserModel:
    """A module from the user's `file`.

    Its `key` changes with the file's content, so a card names the exact code.
    """

    key: str
    file: Path
    module: Module

    def is_build_of(self, built_in: str) -> bool:
        """Whether it is another build of the built-in model with this key.

        A module can have any name, so it is judged by the parameters that the model's LISTING
        gives as its `marks`. Only for a model without marks does the name decide.
        """
        marks = _BUILT_IN[built_in].get("marks")
        if marks is None:
            return self.module.name.lower().startswith(built_in)
        return self.module.parameters.keys() >= set(marks)

    @property
    def is_bsim_bulk(self) -> bool:
        """Whether it is a build of BSIM-BULK."""
        return self.is_build_of("bsimbulk")


def open_models(path: Path, progress: Progress = silent) -> list[UserModel]:
    """Every module of a .va or .osdi file that can be a MOSFET; there is at least one."""
    suffix = path.suffix.lower()
    if suffix not in (".va", ".vams", ".osdi"):
        raise FileError(path, "a model must be Verilog-A source (.va) or a compiled library (.osdi)")
    try:
        content = path.read_bytes()
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}") from error
    if suffix == ".osdi":
        library, digest = _library(path, content)
    else:
        library, digest = compile_source(path, progress)
    _try_apart(library, path)
    modules = open_modules(library)
    if not modules:
        raise FileError(path, "holds no module")
    mosfets = [module for module in modules if len(module.terminals) >= _TERMINALS]
    if not mosfets:
        counts = "; ".join(f"{module.name} has {len(module.terminals)}" for module in modules)
        rule = "a MOSFET needs four terminals, in the order drain, gate, source, bulk"
        raise FileError(path, f"{rule}, but {counts}")
    file = path.absolute()
    return [UserModel(f"{each.name.lower()}-{digest[:8]}", file, each) for each in mosfets]


def load_model(path: Path, name: str | None = None, progress: Progress = silent) -> UserModel:
    """Open a file, and register its only MOSFET, or the module with this `name`."""
    models = open_models(path, progress)
    chosen = [each for each in models if name is None or each.module.name.lower() == name.lower()]
    if len(chosen) != 1:
        problem = "holds several modules" if chosen else f"has no module {name!r} with four terminals"
        names = ", ".join(model.module.name for model in models)
        raise FileError(path, f"{problem}; choose one as {path.name}:MODULE from {names}")
    register(chosen[0].key, chosen[0].module)
    return chosen[0]


def use_as_built_in(model: UserModel, built_in: str) -> None:
    """Let this model take the place of a built-in one until the program ends."""
    if not model.is_build_of(built_in):
        cause = f"module {model.module.name} is not {_BUILT_IN[built_in]['title']}"
        raise FileError(model.file, f"{cause}; fit it with flow custom")
    register(built_in, model.module)


def use_as_bsim_bulk(model: UserModel) -> None:
    """Let this model take the place of the built-in BSIM-BULK."""
    use_as_built_in(model, "bsimbulk")


def stand_in(model: UserModel) -> bool:
    """Give this model to a process flow whose own build of it is missing; say whether one was."""
    for built_in in filter(model.is_build_of, PROCESS_MODELS.values()):
        try:
            find_module(built_in)
        except PinchoffError:
            use_as_built_in(model, built_in)
            return True
    return False


def _library(path: Path, content: bytes) -> tuple[Path, str]:
    """The file to open for a compiled library, and its digest.

    The system loads a path only once, so a library rebuilt meanwhile is opened from a copy.
    """
    digest = hashlib.sha256(content).hexdigest()
    library = path.resolve()
    if _first_digests.setdefault(library, digest) != digest:
        library = cache_folder() / digest[:16] / path.name
        if not library.is_file():
            with caching(library) as scratch:
                scratch.write_bytes(content)
    return library, digest


def _try_apart(library: Path, path: Path) -> None:
    """Load the library in a process of its own.

    A truncated one kills the process that loads it, which must not be the one with unsaved work.
    """
    code = "import ctypes, sys; ctypes.CDLL(sys.argv[1])"
    command = [sys.executable, "-I", "-S", "-c", code, str(library)]
    trial = run_program(command)
    if trial.status != 0:
        last_line = trial.said.strip().rpartition("\n")[2]
        cause = last_line.rpartition(f"{library}: ")[2] or "it is damaged"
        raise FileError(path, f"not a library that this computer can load: {cause}")
