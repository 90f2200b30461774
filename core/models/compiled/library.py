"""Open an OSDI library, and learn what its modules declare. Opening one runs its code."""

import ctypes
import difflib
import hashlib
import math
import re
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from core.errors import FileError, PinchoffError
from core.models.compiled import abi
from core.models.compiled.substrate import model_values

TERMINALS = "dgsb"
# The library allocates its messages and its lists of errors, and leaves it to us to free them.
_C_LIBRARY = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
FREE = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(("free", _C_LIBRARY))
# What the model's $simparam reads. Gmin is far below SPICE's 1e-12 S, which would swamp off
# currents. The last two say that no homotopy is under way.
_SETTINGS = {b"gmin": 1e-15, b"tnom": 27.0, b"scale": 1.0, b"gdev": 0.0, b"sourceScaleFactor": 1.0}
SIMULATOR = abi.SimulatorValues(
    (ctypes.c_char_p * (len(_SETTINGS) + 1))(*_SETTINGS),
    (ctypes.c_double * len(_SETTINGS))(*_SETTINGS.values()),
    # There is no text to offer. But OpenVAF's $simparam$str reads as many names as there are
    # numbers, and would crash on a null.
    (ctypes.c_char_p * (len(_SETTINGS) + 1))(*(b"" for _ in _SETTINGS)),
    (ctypes.c_char_p * (len(_SETTINGS) + 1))(*(b"" for _ in _SETTINGS)),
)
_LARGEST_INTEGER = 2**31 - 1  # an integer parameter is a C int
# `messages` collects what a model prints in this thread, while it is `listening`.
_listening = threading.local()
_UNKNOWN_SETTING = re.compile(r"^unknown \$simparam(?:_str)?\s*(.+)")
_NOT_OFFERED = r'it reads $simparam("\1"), which Pinchoff does not offer; give that call a default'


class RejectedError(PinchoffError):
    """The model refuses a set of parameters."""


@abi.Log
def _log(handle: int, message: int, level: int) -> None:
    """What a model calls to print, as with $strobe or $fatal."""
    messages = getattr(_listening, "messages", None)
    if messages is not None:
        text = ctypes.string_at(message).decode(errors="replace").strip()
        if level & abi.LOG_LEVEL == abi.LOG_FATAL or not _listening.fatal_only:
            messages.append(_UNKNOWN_SETTING.sub(_NOT_OFFERED, text))
    if not level & abi.LOG_UNFORMATTED:
        FREE(message)


@contextmanager
def listening(fatal_only: bool = False) -> Iterator[list[str]]:
    """Collect what models print in this thread, or only the messages with which they give up."""
    _listening.messages, _listening.fatal_only = [], fatal_only
    try:
        yield _listening.messages
    finally:
        _listening.messages = None


@dataclass(frozen=True)
class Declared:
    """A numeric parameter. A card may also set an `instance` one, for all its instances.

    `name` is what cards call it, in lower case, and `spelling` what the model's source does.
    """

    name: str
    unit: str
    description: str
    integer: bool
    instance: bool
    index: int
    spelling: str = ""


class Module:
    """One compiled model. `parameters` are by lower-case name and alias.

    A card may also hold the `ignored` names, which never reach the model. `asks_analysis` is False
    only if the module is known to give the same results in every analysis, which saves time.
    `smooth_at_zero` is True only if its derivatives are known to hold at exactly zero bias.
    """

    ignored: frozenset[str] = frozenset()
    asks_analysis = True
    smooth_at_zero = False

    def __init__(self, path: Path, library: ctypes.CDLL, descriptor: abi.Descriptor) -> None:
        self.path, self.descriptor, self._library = path, descriptor, library
        self.digest = hashlib.sha256(path.read_bytes()).hexdigest()  # the file may be rebuilt later
        self.name = _text(descriptor.name)
        terminals = descriptor.nodes[: descriptor.terminal_count]
        self.terminals = tuple(_text(node.name) for node in terminals)
        self.parameters: dict[str, Declared] = {}
        for index, variable in enumerate(descriptor.variables[: descriptor.parameter_count]):
            kind = variable.flags & abi.TYPE_MASK
            is_array = variable.length > 0
            if kind == abi.TEXT or is_array:
                continue
            names = [_text(name).lower() for name in variable.names[: variable.aliases + 1]]
            declared = Declared(
                name=names[0],
                unit=_text(variable.units),
                description=_text(variable.description),
                integer=kind == abi.INTEGER,
                instance=index < descriptor.instance_parameter_count,  # they are listed first
                index=index,
                spelling=_text(variable.names[0]),
            )
            self.parameters |= dict.fromkeys(names, declared)

    def require_supported(self) -> None:
        """Refuse a module that leaves one of its equations to the simulator.

        OpenVAF makes the output of absdelay an unknown that the module uses, but has no row for.
        """
        about = self.descriptor
        entries = [entry.nodes for entry in about.entries[: about.entry_count]]
        unsolved = {entry.second for entry in entries} - {entry.first for entry in entries}
        if any(about.nodes[node].name.startswith(b"implicit_equation") for node in unsolved):
            cause = f"module {self.name} uses absdelay, which Pinchoff cannot evaluate"
            raise FileError(self.path, f"{cause}; write the delay as an RC or LC network")

    def add_aliases(self, name: str, aliases: Sequence[str]) -> None:
        """Give a parameter further names. Cards call it by the first of them from now on."""
        renamed = replace(self.parameters[name], name=aliases[0])
        self.parameters |= dict.fromkeys([name, *aliases], renamed)

    def without_ignored(self, values: Mapping[str, float]) -> Mapping[str, float]:
        """A card's values as the model is to get them."""
        if not any(name in values for name in self.ignored):
            return values
        return {name: value for name, value in values.items() if name not in self.ignored}

    def unusable(self, values: Mapping[str, float]) -> list[str]:
        """The names of the values that cannot be passed: not finite, or too large an integer."""
        return [
            name
            for name, value in values.items()
            if not abs(value) < (_LARGEST_INTEGER if self.declared(name).integer else math.inf)
        ]

    def declared(self, name: str) -> Declared:
        """The parameter with this name."""
        if name not in self.parameters:
            near = difflib.get_close_matches(name, self.parameters)
            hint = f"; did you mean {', '.join(near)}?" if near else ""
            raise RejectedError(f"model {self.name} has no parameter {name!r}{hint}")
        return self.parameters[name]

    def defaults(self, values: Mapping[str, float]) -> dict[str, float]:
        """Every parameter's value once a card has set `values`; a default may depend on them.

        These are as the library declares them: `registry.true_defaults` knows where that is wrong.
        """
        model, instance = self.set_up(values)
        return {
            p.name: float(self._slot(p, model, instance if p.instance else None, 0).value)
            for p in self.parameters.values()
        }

    def set_up(
        self,
        values: Mapping[str, float],
        size: Mapping[str, float] | None = None,
        kelvin: float = 300.15,
    ) -> tuple[Any, Any]:
        """The memory of a model with these `values`, and of an instance with this `size`.

        Raises a RejectedError with the model's own reason. The kernel does the same work faster,
        but learns only that a card was refused, not why.
        """
        values = model_values(self.name, self.without_ignored(values))
        if names := self.unusable(values):
            listed = ", ".join(f"{name} = {values[name]:g}" for name in names)
            raise RejectedError(f"model {self.name} cannot take {listed}")
        descriptor = self.descriptor
        model = _aligned_memory(descriptor.model_size)
        instance = _aligned_memory(descriptor.instance_size)
        self._assign(values, model, None)
        self._assign(size or {}, model, instance)
        result, settings = abi.SetupResult(), ctypes.addressof(SIMULATOR)
        with listening():
            setup_model = abi.SetupModel(descriptor.setup_model)
            setup_model(None, model.ctypes.data, settings, ctypes.addressof(result))
            self._require_accepted(result, values)
            abi.SetupInstance(descriptor.setup_instance)(
                None,
                instance.ctypes.data,
                model.ctypes.data,
                kelvin,
                len(TERMINALS),
                settings,
                ctypes.addressof(result),
            )
            if size is not None:  # the default size means nothing
                self._require_accepted(result, {**values, **size})
        return model, instance

    def _assign(self, values: Mapping[str, float], model: Any, instance: Any) -> None:
        for name, value in values.items():
            declared = self.declared(name)
            slot = self._slot(declared, model, instance, abi.ACCESS_SET)
            slot.value = round(value) if declared.integer else value

    def _slot(self, declared: Declared, model: Any, instance: Any, flags: int) -> Any:
        """A parameter's C variable: in the instance's memory or, without one, in the model's."""
        instance_address = None
        if instance is not None:
            instance_address = instance.ctypes.data
            flags |= abi.ACCESS_INSTANCE
        access = abi.Access(self.descriptor.access)
        address = access(instance_address, model.ctypes.data, declared.index, flags)
        return (ctypes.c_int32 if declared.integer else ctypes.c_double).from_address(address)

    def _require_accepted(self, result: abi.SetupResult, values: Mapping[str, float]) -> None:
        """Raise if the set-up found parameters out of range, or the model stopped it."""
        reasons = []
        for error in result.errors[: result.count]:
            name = _text(self.descriptor.variables[error.second].names[0]).lower()
            culprit = f"{name} = {values[name]:g}" if name in values else name
            reasons.append(f"{culprit} is out of range")
        if result.count:
            FREE(result.errors)
        if result.flags & abi.ABORTED:
            reasons += _listening.messages or ["it gave no reason"]
        if reasons:
            raise RejectedError(f"model {self.name} rejects the parameters: {'; '.join(reasons)}")


def _aligned_memory(size: int) -> Any:
    """At least `size` bytes of zeros, aligned for doubles."""
    return np.zeros(size // 8 + 1)


def _text(raw: bytes | None) -> str:
    return (raw or b"").decode(errors="replace")


def open_modules(path: Path | str) -> list[Module]:
    """The modules in an OSDI library."""
    path = Path(path).resolve()
    if not path.is_file():
        raise FileError(path, "no such file")
    try:
        library = ctypes.CDLL(str(path))
        major, minor, count = (
            ctypes.c_uint32.in_dll(library, f"OSDI_{name}").value
            for name in ("VERSION_MAJOR", "VERSION_MINOR", "NUM_DESCRIPTORS")
        )
    except (OSError, ValueError) as error:
        raise FileError(path, f"not an OSDI library for this computer: {error}") from error
    if (major, minor) not in abi.VERSIONS:
        known = ", ".join(f"{first}.{second}" for first, second in abi.VERSIONS)
        raise FileError(path, f"OSDI version {major}.{minor} is unknown; Pinchoff reads {known}")
    if hasattr(library, "osdi_log"):
        ctypes.c_void_p.in_dll(library, "osdi_log").value = ctypes.cast(_log, ctypes.c_void_p).value
    # Later versions have longer descriptors, and say how long.
    size = ctypes.sizeof(abi.Descriptor)
    if hasattr(library, "OSDI_DESCRIPTOR_SIZE"):
        size = ctypes.c_uint32.in_dll(library, "OSDI_DESCRIPTOR_SIZE").value
    start = ctypes.addressof(ctypes.c_char.in_dll(library, "OSDI_DESCRIPTORS"))
    descriptors = [abi.Descriptor.from_address(start + index * size) for index in range(count)]
    return [Module(path, library, descriptor) for descriptor in descriptors]
