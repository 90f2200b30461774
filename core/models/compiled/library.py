"""Open an OSDI library, and learn what its modules declare. Opening one runs its code."""

import ctypes
import difflib
import math
import sys
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from core.errors import FileError, PinchoffError
from core.models.compiled import abi

TERMINALS = "dgsb"
_C_LIBRARY = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
FREE = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(("free", _C_LIBRARY))
_SETTINGS = {b"gmin": 1e-15, b"tnom": 27.0, b"scale": 1.0}
SIMULATOR = abi.SimulatorValues(
    (ctypes.c_char_p * (len(_SETTINGS) + 1))(*_SETTINGS),
    (ctypes.c_double * len(_SETTINGS))(*_SETTINGS.values()),
    (ctypes.c_char_p * 1)(),
    (ctypes.c_char_p * 1)(),
)
_LARGEST_INTEGER = 2**31 - 1
_listening = threading.local()


class RejectedError(PinchoffError):
    """The model refuses a set of parameters."""


@abi.Log
def _log(handle: int, message: int, level: int) -> None:
    if (said := getattr(_listening, "said", None)) is not None:
        said.append(ctypes.string_at(message).decode(errors="replace").strip())
    if not level & abi.LOG_UNFORMATTED:
        FREE(message)


@dataclass(frozen=True)
class Declared:
    """A numeric parameter. A card may also set an `instance` one, for all its instances."""

    name: str
    unit: str
    description: str
    integer: bool
    instance: bool
    index: int


class Module:
    """One compiled model. `parameters` are by lower-case name and alias."""

    def __init__(self, path: Path, library: ctypes.CDLL, descriptor: abi.Descriptor) -> None:
        self.path, self.descriptor, self._library = path, descriptor, library
        self.name = _text(descriptor.name)
        self.terminals = tuple(_text(node.name) for node in descriptor.nodes[: descriptor.terminal_count])
        self.parameters: dict[str, Declared] = {}
        for index, variable in enumerate(descriptor.variables[: descriptor.parameter_count]):
            kind = variable.flags & abi.TYPE_MASK
            if kind == abi.TEXT or variable.length:
                continue
            names = [_text(name).lower() for name in variable.names[: variable.aliases + 1]]
            about = _text(variable.units), _text(variable.description)
            instance = index < descriptor.instance_parameter_count
            self.parameters |= dict.fromkeys(names, Declared(names[0], *about, kind == abi.INTEGER, instance, index))

    def unusable(self, values: Mapping[str, float]) -> list[str]:
        """The names of the values that the model cannot even be given: not finite, or too large an integer."""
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
        """Every parameter's value once a card has set `values`; a default may depend on them."""
        model, instance = self.set_up(values)
        return {
            p.name: float(self._slot(p, model, instance if p.instance else None, 0).value)
            for p in self.parameters.values()
        }

    def set_up(
        self, values: Mapping[str, float], size: Mapping[str, float] | None = None, kelvin: float = 300.15
    ) -> tuple[Any, Any]:
        """The memory of a model and of an instance with this `size`, or a RejectedError with the model's reason."""
        if names := self.unusable(values):
            raise RejectedError(f"model {self.name} cannot take {', '.join(f'{n} = {values[n]:g}' for n in names)}")
        descriptor = self.descriptor
        model, instance = (np.zeros(n // 8 + 1) for n in (descriptor.model_size, descriptor.instance_size))
        for given, target in ((values, None), (size or {}, instance)):
            for name, value in given.items():
                declared = self.declared(name)
                self._slot(declared, model, target, abi.ACCESS_SET).value = round(value) if declared.integer else value
        result, settings = abi.SetupResult(), ctypes.addressof(SIMULATOR)
        _listening.said = []
        try:
            abi.SetupModel(descriptor.setup_model)(None, model.ctypes.data, settings, ctypes.addressof(result))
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
        finally:
            _listening.said = None
        return model, instance

    def _slot(self, declared: Declared, model: Any, instance: Any, flags: int) -> Any:
        place, flags = (None, flags) if instance is None else (instance.ctypes.data, flags | abi.ACCESS_INSTANCE)
        address = abi.Access(self.descriptor.access)(place, model.ctypes.data, declared.index, flags)
        return (ctypes.c_int32 if declared.integer else ctypes.c_double).from_address(address)

    def _require_accepted(self, result: abi.SetupResult, values: Mapping[str, float]) -> None:
        names = [_text(self.descriptor.variables[e.second].names[0]).lower() for e in result.errors[: result.count]]
        if names:
            FREE(result.errors)
        reasons = [f"{name}{f' = {values[name]:g}' if name in values else ''} is out of range" for name in names]
        if result.flags & abi.ABORTED:
            reasons += _listening.said or ["it gave no reason"]
        if reasons:
            raise RejectedError(f"model {self.name} rejects the parameters: {'; '.join(reasons)}")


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
    sized = hasattr(library, "OSDI_DESCRIPTOR_SIZE")
    size = ctypes.c_uint32.in_dll(library, "OSDI_DESCRIPTOR_SIZE").value if sized else ctypes.sizeof(abi.Descriptor)
    start = ctypes.addressof(ctypes.c_char.in_dll(library, "OSDI_DESCRIPTORS"))
    return [Module(path, library, abi.Descriptor.from_address(start + index * size)) for index in range(count)]
