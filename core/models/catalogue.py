"""The models by kind and key, as their modules list them. Each is imported when first used."""

from enum import StrEnum
from importlib import import_module
from typing import TYPE_CHECKING, Any

import core.models
from core.errors import PinchoffError
from core.listings import Listing, listings, module_name

if TYPE_CHECKING:
    from core.models.symbolic import SymbolicModel


class ModelKind(StrEnum):
    """How a model is evaluated and exported."""

    DC = "dc"
    LARGE_SIGNAL = "large-signal"
    CIRCUIT = "circuit"
    COMPILED = "compiled"


def _by_kind() -> dict[str, dict[str, Listing]]:
    """Each model's LISTING, checked, and with its key as the title where it gives none."""
    by_kind: dict[str, dict[str, Listing]] = {kind: {} for kind in ModelKind}
    for key, listing in listings(core.models, ["kind"]).items():
        where, kind = module_name(core.models.__name__, key), listing["kind"]
        if kind not in by_kind:
            choices = ", ".join(by_kind)
            raise PinchoffError(f"{where}: the kind {kind!r} is unknown; choose from {choices}")
        if kind == ModelKind.COMPILED and "library" not in listing:
            raise PinchoffError(f"{where}: the LISTING of a compiled model must name its library")
        by_kind[kind][key] = {"title": key, **listing}
    return by_kind


LISTED = _by_kind()
"""Each model's LISTING, by kind and then by the key that its cards carry."""
DC_MODELS = tuple(LISTED[ModelKind.DC])


def model_module(key: str) -> Any:
    """The module of a listed model."""
    return import_module(module_name(core.models.__name__, key))


def listed_model(key: str) -> Any:
    """The model itself, which has its module's name in capitals.

    A compiled one has no such object: `compiled.registry` loads it.
    """
    return getattr(model_module(key), key.replace("-", "_").upper())


def dc_model(key: str) -> "SymbolicModel":
    """The model of a card whose `Card.model` is in DC_MODELS."""
    model: SymbolicModel = listed_model(key)
    return model
