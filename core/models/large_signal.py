"""The large-signal models by name. Each is imported when first used, as SymPy is slow to start."""

from typing import TYPE_CHECKING

from core.models.catalogue import LISTED, ModelKind, listed_model

if TYPE_CHECKING:
    from core.models.nonlinear import NonlinearFet

TITLES = {key: listing["title"] for key, listing in LISTED[ModelKind.LARGE_SIGNAL].items()}
MODELS = tuple(TITLES)


def load_model(key: str) -> "NonlinearFet":
    """The model of a card, by `Card.model`."""
    model: NonlinearFet = listed_model(key)
    return model
