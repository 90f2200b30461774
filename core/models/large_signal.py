"""The large-signal models by name. Each is imported when first used, as SymPy is slow to start."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from core.models.nonlinear import NonlinearFet

TITLES = {"siligaris": "Siligaris", "sun": "Sun"}
"""Each key names a module of core.models and one of core.flows, and the flow is listed in the catalogue."""
MODELS = tuple(TITLES)


def load_model(key: str) -> "NonlinearFet":
    """The model of a card, by `Card.model`."""
    model: NonlinearFet = getattr(import_module(f"core.models.{key}"), key.upper())
    return model
