"""A version of a card, kept under a name."""

from dataclasses import dataclass

from core.models.card import Card
from core.project.extraction import Extraction


@dataclass(frozen=True)
class Kept:
    """The whole `extraction` as it was at the ISO 8601 `time`, so that its steps come back too."""

    name: str
    extraction: Extraction
    note: str = ""
    time: str = ""

    @property
    def flow(self) -> str:
        """The key of the flow that made it."""
        return self.extraction.recipe.flow

    @property
    def subject(self) -> str:
        """The device, or group of devices, that it models."""
        return self.extraction.subject

    @property
    def cards(self) -> tuple[Card, ...]:
        """One card, or one for each bias."""
        return self.extraction.cards
