"""The card of a compiled model, in each simulator's language.

Values are written in full, so they read back exactly. A binned card becomes a plain model for each
range of lengths, under the one name that a netlist uses.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from core.data.device import LAYOUT_KEYS
from core.errors import PinchoffError
from core.models.card import Card
from core.models.catalogue import LISTED, ModelKind
from core.models.compiled.bins import Bin, is_binned, split
from core.models.compiled.library import Module
from core.models.compiled.registry import shipped_library
from core.simulators.netlist import assignments, exact, wrapped

_SIZES = ("w", "l", "nf")
_USUAL_SIZE = 1e-6  # m: the default w and l of a card that knows neither
_ANY_SIZE = 1.0  # m: a native bin needs upper limits, and no transistor reaches this one
# A model works out its own junctions only if they are not given at all, and 0 counts as given.
_HAS_LAYOUT = "+".join(LAYOUT_KEYS) + " > 0"
# What an instance of a binned card may also set, each with the value that changes nothing.
# nrs, nrd and the well's distances have no such value: the model asks whether they were given.
_NEUTRAL = {"sa": 0.0, "sb": 0.0, "sd": 0.0, "dtemp": 0.0, "delvto": 0.0, "mulu0": 1.0}
_IN_FIRST_LINE = ("type", "level", "version")  # of a native model
_OTHER_BUILD = (
    "This runs on the simulator's own build of the model, which can differ from the fitted one: compare first."
)


@dataclass(frozen=True)
class _Native:
    """What Spectre and HSPICE call their own build of a standard model."""

    spectre: str
    hspice_level: int
    version: str
    ngspice: str = ""
    xyce: str = ""


_NATIVE = {
    key: _Native(**listing["native"]) for key, listing in LISTED[ModelKind.COMPILED].items() if "native" in listing
}


def vacask(module: Module, card: Card, name: str) -> str:
    """A model; or a subcircuit, if the card is binned or the module lacks one of w, l and nf."""
    # VACASK finds the libraries that it ships on its own module path, on any computer.
    lines = [f'load "{shipped_library(module) or _library(module)}"']
    bins = split(card.values)
    sizes = _taken(module, _SIZES)
    if len(bins) == 1 and len(sizes) == len(_SIZES):
        return "\n".join(lines + _vacask_model(module, name, card.values))

    models = _model_names(name, bins)
    for model, each in zip(models, bins, strict=True):
        lines += _vacask_model(module, model, each.values)
    extras = _extras(module, card)
    defaults = _defaults(card) | extras
    passed = _passed([*sizes, *extras], "{}")
    if len(bins) > 1:
        defaults |= {"m": 1, "$mfactor": 1}
        passed += " $mfactor=m*$mfactor"
    junctions = _passed(_taken(module, LAYOUT_KEYS), "{}")
    lines += [f"subckt {name} (d g s b)", f"parameters {assignments(defaults, 12)}"]
    instances = [f"  m0 (d g s b) {model}{passed}" for model in models]
    lines += _choice(bins, instances, junctions, ("@if {}", "@elseif {}", "@else", "@end"))
    return "\n".join([*lines, "ends"])


def _vacask_model(module: Module, name: str, values: Mapping[str, float]) -> list[str]:
    head = f"model {name} {module.name.lower()}"
    spelled = {module.declared(key).spelling.lower(): value for key, value in module.without_ignored(values).items()}
    rows = _rows(module, spelled, "  ")
    return [f"{head} (", *rows, ")"] if rows else [head]


def ngspice(module: Module, card: Card, name: str) -> str:
    """A subcircuit around an OSDI device, after the command that loads the library.

    ngspice chooses among bins by lmin and lmax only for the models that are built into it, so the
    subcircuit of an OSDI device chooses by itself.
    """
    bins = split(card.values)
    if card.model in _NATIVE and _NATIVE[card.model].ngspice:
        letter, models, extras = "M", [f"{name}_model"], {}
        lines = _native_spice(module, card, models[0], _NATIVE[card.model].ngspice)
        bins = [Bin(0.0, math.inf, card.values)]
    else:
        letter, models, extras = "N", _model_names(name, bins), _extras(module, card)
        library = _library(module)
        lines = [
            "* Needs an ngspice built with OSDI. On another computer, change the path after pre_osdi.",
            ".control",
            f"pre_osdi '{library}'" if " " in library else f"pre_osdi {library}",
            ".endc",
        ]
        for model, each in zip(models, bins, strict=True):
            lines += [f".model {model} {module.name}", *_rows(module, each.values, "+ ")]
    passed = _passed([*_taken(module, _SIZES), *extras], "{{{}}}")
    junctions = _passed(_taken(module, LAYOUT_KEYS), "{{{}}}")
    lines.append(f".subckt {name} d g s b {assignments(_defaults(card) | extras, 12)}")
    instances = [f"{letter}1 d g s b {model}{passed}" for model in models]
    lines += _choice(bins, instances, junctions, (".if ({})", ".elseif ({})", ".else", ".endif"))
    return "\n".join([*lines, f".ends {name}"])


def _choice(
    bins: Sequence[Bin], instances: Sequence[str], junctions: str, words: tuple[str, str, str, str]
) -> list[str]:
    """The branches that place one instance: that of the first bin to end above l.

    `words` are the dialect's if, else-if, else and end. A length on an edge goes to the bin above.
    """
    first, further, otherwise, end = words
    branches = []
    for each, instance in zip(bins, instances, strict=True):
        shorter = [f"l < {exact(each.lmax)}"] if math.isfinite(each.lmax) else []
        branches += [([*shorter, _HAS_LAYOUT], instance + junctions), (shorter, instance)]
    lines: list[str] = []
    for conditions, instance in branches:
        word = further if lines else first
        lines += [word.format(" && ".join(conditions)) if conditions else otherwise, instance]
    return [*lines, end]


def spectre(module: Module, card: Card, name: str) -> str:
    """A model of Spectre's own device, or of the user's Verilog-A module. Bins are a model group."""
    lines = ["simulator lang=spectre"]
    native = _NATIVE.get(card.model)
    if not native:
        _refuse_bins(module, card, "Spectre")
        lines.append(f"// Load the Verilog-A source of {module.name} first, with ahdl_include.")
        return "\n".join([*lines, f"model {name} {module.name}", *_rows(module, card.values, "+ ")])

    kind = f"type={_channel(card)} version={native.version}"
    lines.append(f"// {_OTHER_BUILD}")
    if not is_binned(card.values):
        lines.append(f"model {name} {native.spectre} {kind}")
        return "\n".join(lines + _native_rows(module, card.values))
    lines.append(f"model {name} {native.spectre} {{")
    for number, each in enumerate(split(card.values), 1):
        lines += [f"{number}: {kind} {_limits(each)}", *_native_rows(module, each.values)]
    return "\n".join([*lines, "}"])


def hspice(module: Module, card: Card, name: str) -> str:
    """A model of HSPICE's own device, or of the user's Verilog-A module."""
    if native := _NATIVE.get(card.model):
        level = f"level={native.hspice_level} version={native.version}"
        return "\n".join(_native_spice(module, card, name, level))
    _refuse_bins(module, card, "HSPICE")
    advice = f"* Load the Verilog-A source of {module.name} first, with .hdl."
    return "\n".join([advice, f".model {name} {module.name}", *_rows(module, card.values, "+ ")])


def _native_spice(module: Module, card: Card, name: str, level: str) -> list[str]:
    """A model that is built into a SPICE; or NAME.1, NAME.2, ..., of which NAME picks one by size."""
    kind = f"{_channel(card)}mos {level}"
    lines = [f"* {_OTHER_BUILD}"]
    if not is_binned(card.values):
        return [*lines, f".model {name} {kind}", *_native_rows(module, card.values)]
    for number, each in enumerate(split(card.values), 1):
        lines += [f".model {name}.{number} {kind}", f"+ {_limits(each)}"]
        lines += _native_rows(module, each.values)
    return lines


def _limits(each: Bin) -> str:
    lengths = f"lmin={exact(each.lmin)} lmax={exact(min(each.lmax, _ANY_SIZE))}"
    return f"{lengths} wmin=0.0 wmax={exact(_ANY_SIZE)}"


def _refuse_bins(module: Module, card: Card, simulator: str) -> None:
    if is_binned(card.values):
        raise PinchoffError(
            f"the card is binned, and {simulator} has no model {module.name} of its own "
            "that could choose among bins; export it for VACASK or ngspice"
        )


def _model_names(name: str, bins: Sequence[Bin]) -> list[str]:
    """Of the models inside the subcircuit `name`."""
    if len(bins) == 1:
        return [f"{name}_model"]
    return [f"{name}_bin{number}" for number in range(1, len(bins) + 1)]


def _channel(card: Card) -> str:
    return "n" if card.values.get("type", card.polarity) > 0 else "p"


def _library(module: Module) -> str:
    path = module.path.resolve().as_posix()
    if re.search(r"""["'`$;!\\{}]""", path) or not path.isprintable():
        advice = "move the library to a plainer one"
        raise PinchoffError(f"a netlist cannot hold the path {path!r}; {advice}")
    return path


def _rows(module: Module, values: Mapping[str, float], prefix: str) -> list[str]:
    items = [f"{key}={round(value) if module.declared(key).integer else exact(value)}" for key, value in values.items()]
    return wrapped(items, prefix)


def _native_rows(module: Module, values: Mapping[str, float]) -> list[str]:
    rest = {key: value for key, value in module.without_ignored(values).items() if key not in _IN_FIRST_LINE}
    return _rows(module, rest, "+ ")


def instance_parameters(module: Module) -> list[str]:
    """The size parameters that reach this module from an instance of its exported card."""
    return _taken(module, (*_SIZES, *LAYOUT_KEYS))


def _defaults(card: Card) -> dict[str, float]:
    """The size of an instance that gives none: that of a local card, or the largest fitted."""
    largest = {key: card.ranges.get(key, (0, _USUAL_SIZE))[1] for key in ("w", "l")} | {"nf": 1}
    size = {key: card.conditions.get(key, value) for key, value in largest.items()}
    return size | dict.fromkeys(LAYOUT_KEYS, 0)


def _extras(module: Module, card: Card) -> dict[str, float]:
    """The further parameters that a binned card's subcircuit hands on, with their defaults."""
    values = card.values
    if not is_binned(values):
        return {}
    return {key: values.get(key, _NEUTRAL[key]) for key in _taken(module, tuple(_NEUTRAL))}


def _taken(module: Module, keys: tuple[str, ...]) -> list[str]:
    return [key for key in keys if key in module.parameters and module.parameters[key].instance]


def _passed(keys: Sequence[str], reference: str) -> str:
    """` w=w l=l`, with each value written as the dialect refers to a subcircuit's parameter."""
    return "".join(f" {key}={reference.format(key)}" for key in keys)
