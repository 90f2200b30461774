"""A compiled model that holds a foundry's bins, so that a card need only give its adjustments."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from core.data.units import ZERO_CELSIUS
from core.errors import PinchoffError
from core.models.catalogue import LISTED, ModelKind, model_module
from core.models.compiled.library import Declared, Module
from core.models.foundry import (
    FACTOR,
    SHIFT,
    TEMPERATURE,
    TERMS,
    FoundryModel,
    Instance,
    at_corner,
    neutral_value,
)

_SIZES_KEPT = 4096  # instances: a sweep over sizes must not fill the memory
_LISTED = 12  # names in a message
_VERSION = re.compile(r"version=(\d+\.\d)")
_LARGE = {"w": 1e-5, "l": 1e-5, "nf": 1.0, TEMPERATURE: 27.0}
_PER_SIZE = {"dl": "1 µm / Leff", "dw": "1 µm / Weff", "dp": "1 µm² / (Leff Weff)"}


class FoundryModule(Module):
    """The module `plain`, whose `parameters` also hold every adjustment that the `foundry` allows."""

    def __init__(self, plain: Module, foundry: FoundryModel) -> None:
        vars(self).update(vars(plain))
        self.plain, self.foundry = plain, foundry
        self.adjustments = _adjustments(plain, foundry)
        self.parameters = plain.parameters | self.adjustments
        self._instances = lru_cache(_SIZES_KEPT)(self._instance)

    def instance(self, size: Mapping[str, float]) -> Instance:
        """As `FoundryModel.instance`, with only what this module takes, under its names."""
        return self._instances(tuple(size.items()))

    def _instance(self, size: tuple[tuple[str, float], ...]) -> Instance:
        whole, known = self.foundry.instance(dict(size)), self.plain.parameters
        values = {name: value for name, value in whole.values.items() if name in known}
        if "type" in known:
            values["type"] = float(self.foundry.polarity)
        parameters = {
            own: value for name, value in whole.parameters.items() if (own := instance_name(self.plain, name))
        }
        return whole._replace(values=values, parameters=parameters)

    def largest(self, adjustments: Mapping[str, float]) -> dict[str, float]:
        """The plain card of a large transistor."""
        return self.instance(_LARGE).adjusted(adjustments)

    def common(self, plain: Mapping[str, float], adjustments: Mapping[str, float]) -> dict[str, float]:
        """Of one bin's `plain` values those that all bins and sizes share, and every adjustment."""
        first, *others = self.foundry.bins
        varying = {name for each in self.foundry.bins for name in each.formulas}
        for each in others:
            varying.update(name for name, _ in first.values.items() ^ each.values.items())
        shared = {name: value for name, value in plain.items() if name not in varying}
        return shared | {name: neutral_value(name) for name in self.adjustments} | dict(adjustments)

    def set_up(
        self,
        values: Mapping[str, float],
        size: Mapping[str, float] | None = None,
        kelvin: float = 300.15,
    ) -> tuple[Any, Any]:
        """As for a plain module, in the bin of this `size`."""
        if size is None:
            return self.plain.set_up(self.largest(values), None, kelvin)
        own = self.instance({**size, TEMPERATURE: kelvin - ZERO_CELSIUS})
        return self.plain.set_up(own.adjusted(values), own.parameters, kelvin)


@lru_cache(maxsize=8)
def holding(module: Module, foundry: FoundryModel | None) -> Module:
    """The module with this foundry's model in it; without one, the module itself."""
    return FoundryModule(module, foundry) if foundry else module


def instance_name(module: Module, name: str) -> str:
    """The module's name for a parameter on a SPICE transistor's line; empty if it has none."""
    # The models taken from SPICE mark those that a card has too, such as rbodymod.
    for own in ("$mfactor",) if name == "m" else (f"instance_{name}", name):
        if own in module.parameters and module.parameters[own].instance:
            return own
    return ""


def built_in_for(kind: str) -> str | None:
    """The key of the built-in model for `.model` statements of this type, level and version."""
    for key, listing in LISTED[ModelKind.COMPILED].items():
        if re.search(listing.get("cards", key), kind.lower()):
            return key
    return None


def implied_values(kind: str) -> dict[str, float]:
    """What a card of an older version means by saying nothing, where the built-in model differs."""
    listing = LISTED[ModelKind.COMPILED].get(built_in_for(kind) or "", {})
    stated = _VERSION.search(kind)
    implied: dict[str, float] = {}
    for version, defaults in listing.get("implied", {}).items():
        if stated and float(stated[1]) <= float(version):
            implied |= defaults
    return implied


def version_warning(key: str, kind: str, values: Mapping[str, float]) -> str | None:
    """What to tell a user whose card of this `kind` runs on another version of a built-in model."""
    listing = LISTED[ModelKind.COMPILED].get(key, {})
    # PSP states its version as its level.
    stated = _VERSION.search(kind) or re.search(r"level=(1\d\d(?:\.\d)?)", kind)
    if "native" not in listing or not stated or built_in_for(kind) != key:
        return None
    own = listing["native"]["version"]
    alike = getattr(model_module(key), "computes_alike", None)
    if stated[1] in (own, own.partition(".")[0]) or (alike and alike(stated[1], values)):
        return None
    title = re.sub(r" \d+$", "", listing["title"])
    return (
        f"the card is for {title} {stated[1]}, but the built-in model is {title} {own}, so its currents "
        f"may differ from the foundry's. Load the Verilog-A source or .osdi file of {title} {stated[1]} "
        "in flow custom, with --model FILE or Extract > Own model > Load compiled model"
    )


def foundry_warnings(key: str, foundry: FoundryModel, module: Module) -> list[str]:
    """Of another version, and of what the `module` with this key does not take of a foundry's model."""
    given = dict.fromkeys(name for each in foundry.bins for name in (*each.values, *each.formulas))
    dropped = [name for name in given if name not in module.parameters and name not in module.ignored]
    if 2 * len(dropped) > len(given):
        cause = f"{foundry.title} is of type {foundry.kind}, which model {module.name} is not"
        raise PinchoffError(f"{cause}; load its model first")
    for placement in foundry.placements:
        handed_on = (name for name, text in placement.parameters.items() if text not in ("0.0", name))
        dropped += [name for name in handed_on if not instance_name(module, name)]
    warning = version_warning(key, foundry.kind, foundry.bins[0].values)
    warnings = [warning] if warning else []
    if dropped:
        names = list(dict.fromkeys(dropped))
        listed = ", ".join([*names[:_LISTED], "..."] if len(names) > _LISTED else names)
        warnings.append(f"model {module.name} does not take {len(names)} of the foundry's parameters: {listed}")
    return warnings


def _adjustments(module: Module, foundry: FoundryModel) -> dict[str, Declared]:
    """Only what every bin states can be adjusted: a model may work a default out in private."""
    adjustments = []
    corners = sorted({corner for each in foundry.bins for corner in each.corners()})
    for name in foundry.given_in_all_bins():
        base = module.parameters.get(name)
        if base is None or base.integer or base.instance:
            continue
        about = {FACTOR: f"Factor on the foundry's {name}", SHIFT: f"Added to the foundry's {name}"}
        for kind, (letter, _) in TERMS.items():
            if "binunit" in module.parameters and letter + name in module.parameters:
                about[kind] = f"Added to the foundry's {name}, times {_PER_SIZE[kind]}"
        if name == "vth0" and "dp" in about:
            for w, l in corners:
                where = f"W = {w * 1e6:g} µm, L = {l * 1e6:g} µm"
                about[at_corner(w, l)] = f"Added to the foundry's {name} at {where}, fading to the next bins"
        for kind, description in about.items():
            unit = "" if kind == FACTOR else base.unit
            adjustments.append(replace(base, name=f"{kind}_{name}", unit=unit, description=description))
    return {each.name: each for each in adjustments}
