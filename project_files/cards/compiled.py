"""The card of a compiled model, in each simulator's language. Values are written in full, so they read back exactly."""

import re
from dataclasses import dataclass

from core.data.device import LAYOUT_KEYS
from core.errors import PinchoffError
from core.models.card import Card
from core.models.catalogue import LISTED, ModelKind
from core.models.compiled.library import Module
from core.models.compiled.registry import BUILT_IN

_PER_LINE = 4
_OTHER_BUILD = (
    "This runs on the simulator's own build of the model, which can differ from the fitted one: compare first."
)


@dataclass(frozen=True)
class _Native:
    """What Spectre and HSPICE call their own build of a standard model."""

    spectre: str
    hspice_level: int
    version: str


_NATIVE = {key: _Native(**found["native"]) for key, found in LISTED[ModelKind.COMPILED].items() if "native" in found}


def vacask(module: Module, card: Card, name: str) -> str:
    """A model; or a subcircuit around it, if the module lacks one of w, l and nf."""
    # VACASK finds the libraries that it ships on its own module path, on any computer.
    load = f'load "{module.path.name if module.path.name == BUILT_IN.get(card.model) else _library(module)}"'
    size = _size(card)
    taken = _taken(module, tuple(size))
    own = name if len(taken) == len(size) else f"{name}_model"
    rows, head = _rows(module, card, "  "), f"model {own} {module.name.lower()}"
    lines = [load, f"{head} (", *rows, ")"] if rows else [load, head]
    if own != name:
        junctions = _taken(module, LAYOUT_KEYS)
        lines += [f"subckt {name} (d g s b)", f"parameters {_defaults(card)}"]
        instance = f"  m0 (d g s b) {own}{_passed(taken, '{}')}"
        lines += ["@if ad+as+pd+ps > 0", instance + _passed(junctions, "{}"), "@else", instance, "@end", "ends"]
    return "\n".join(lines)


def ngspice(module: Module, card: Card, name: str) -> str:
    """A subcircuit around an OSDI device, after the command that loads the library."""
    letter, head = _ngspice_model(module, card, f"{name}_model")
    instance = f"{letter}1 d g s b {name}_model{_passed(_taken(module, tuple(_size(card))), '{{{}}}')}"
    return "\n".join(
        [
            *head,
            f".subckt {name} d g s b {_defaults(card)}",
            # A model works out its own junctions only if they are not given at all, and 0 counts as given.
            ".if (ad+as+pd+ps > 0)",
            instance + _passed(_taken(module, LAYOUT_KEYS), "{{{}}}"),
            ".else",
            instance,
            ".endif",
            f".ends {name}",
        ]
    )


def _ngspice_model(module: Module, card: Card, name: str) -> tuple[str, list[str]]:
    """The letter of the device, and the lines that define its model."""
    if card.model == "bsim4":
        # ngspice's own BSIM4 hides any OSDI module of that name.
        return "M", [
            f"* {_OTHER_BUILD}",
            f".model {name} {_channel(card)}mos level=54 version=4.8",
            *_rows(module, card, "+ ", native=True),
        ]
    library = _library(module)
    return "N", [
        "* Needs an ngspice built with OSDI. On another computer, change the path after pre_osdi.",
        ".control",
        f"pre_osdi '{library}'" if " " in library else f"pre_osdi {library}",
        ".endc",
        f".model {name} {module.name}",
        *_rows(module, card, "+ "),
    ]


def spectre(module: Module, card: Card, name: str) -> str:
    """A model of Spectre's own device, or of the user's Verilog-A module."""
    if native := _NATIVE.get(card.model):
        head = [f"// {_OTHER_BUILD}", f"model {name} {native.spectre} type={_channel(card)} version={native.version}"]
    else:
        head = [
            f"// Load the Verilog-A source of {module.name} first, with ahdl_include.",
            f"model {name} {module.name}",
        ]
    return "\n".join(["simulator lang=spectre", *head, *_rows(module, card, "+ ", bool(native))])


def hspice(module: Module, card: Card, name: str) -> str:
    """A model of HSPICE's own device, or of the user's Verilog-A module."""
    if native := _NATIVE.get(card.model):
        head = [
            f"* {_OTHER_BUILD}",
            f".model {name} {_channel(card)}mos level={native.hspice_level} version={native.version}",
        ]
    else:
        head = [f"* Load the Verilog-A source of {module.name} first, with .hdl.", f".model {name} {module.name}"]
    return "\n".join([*head, *_rows(module, card, "+ ", bool(native))])


def _channel(card: Card) -> str:
    return "n" if card.values.get("type", card.polarity) > 0 else "p"


def _library(module: Module) -> str:
    path = module.path.resolve().as_posix()
    if re.search(r"""["'`$;!\\{}]""", path) or not path.isprintable():
        raise PinchoffError(f"a netlist cannot hold the path {path!r}; move the library to a plainer one")
    return path


def _rows(module: Module, card: Card, prefix: str, native: bool = False) -> list[str]:
    """The card's values. The first line of a native model already holds its type, level and version."""
    items = []
    for key, value in card.values.items():
        if not (native and key in ("type", "level", "version")):
            items.append(f"{key}={round(value) if module.declared(key).integer else float(value)!r}")
    return [prefix + " ".join(items[k : k + _PER_LINE]) for k in range(0, len(items), _PER_LINE)]


def instance_parameters(module: Module) -> list[str]:
    """The size parameters that reach this module from an instance of its exported card."""
    return _taken(module, ("w", "l", "nf", *LAYOUT_KEYS))


def _size(card: Card) -> dict[str, float]:
    """The size of an instance that gives none: that of a local card, or else the largest that was fitted."""
    size = {key: card.conditions.get(key, card.ranges.get(key, (0, 1e-6))[1]) for key in ("w", "l")}
    return size | {"nf": card.conditions.get("nf", 1)}


def _defaults(card: Card) -> str:
    return " ".join(f"{key}={value:.12g}" for key, value in (_size(card) | dict.fromkeys(LAYOUT_KEYS, 0)).items())


def _taken(module: Module, keys: tuple[str, ...]) -> list[str]:
    return [key for key in keys if key in module.parameters and module.parameters[key].instance]


def _passed(keys: list[str], reference: str) -> str:
    return "".join(f" {key}={reference.format(key)}" for key in keys)
