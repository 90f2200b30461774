"""The large-signal models by name. Each is imported when first used, as SymPy is slow to start."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from core.models.nonlinear import NonlinearFet

MODELS = ("siligaris", "sun")


def load_model(key: str) -> "NonlinearFet":
    """The model of a card, by `Card.model`."""
    model: NonlinearFet = getattr(import_module(f"core.models.{key}"), key.upper())
    return model
