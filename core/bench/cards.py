"""The cards that a project holds for a device: its own, and the scalable ones that cover it."""

from dataclasses import dataclass

from core.data.device import Device, Role
from core.models.card import Card
from core.project.specification import LIBRARY
from core.project.state import Project

_NO_MODELS = ("design", LIBRARY)  # flows whose cards are no model of the terminals
_ROUNDING = 1e-9  # relative: a device at the end of a range lies within it


@dataclass(frozen=True, eq=False)
class Candidate:
    """What `flow` made of `subject`: one card, or one for each bias.

    `kept` is the name of a kept card, and empty for the flow's present one.
    """

    flow: str
    subject: str
    cards: tuple[Card, ...]
    stale: bool = False
    kept: str = ""

    @property
    def card(self) -> Card:
        """The first card."""
        return self.cards[0]

    @property
    def nonlinear(self) -> bool:
        """Whether one card holds at every bias."""
        return self.card.bias is None

    def label(self, device: str = "") -> str:
        """FLOW:SUBJECT, or the flow alone among the cards of its own `device`; or its kept name."""
        if self.kept:
            return self.kept
        return self.flow if self.subject == device else f"{self.flow}:{self.subject}"

    @property
    def notices(self) -> list[str]:
        """What to know before relying on it."""
        stale = f"the {self.flow} card of {self.subject} is stale: run its flow again"
        simulated = f"the {self.flow} card of {self.subject} was fitted to simulated data"
        if self.kept:
            stale = f"the kept card {self.kept} predates a change of its data or choices"
            simulated = f"the kept card {self.kept} was fitted to simulated data"
        notices = [stale] if self.stale else []
        if self.card.simulated:
            notices.append(simulated)
        return notices


def candidates(project: Project) -> list[Candidate]:
    """All the project's model cards."""
    return [
        Candidate(flow, subject, extraction.cards, bool(extraction.stale_steps))
        for (flow, subject), extraction in project.extractions.items()
        if extraction.cards and flow not in _NO_MODELS
    ]


def kept_candidates(project: Project) -> list[Candidate]:
    """The model cards that are kept under a name."""
    return [
        Candidate(each.flow, each.subject, each.cards, bool(each.extraction.stale_steps), name)
        for name, each in project.kept.items()
        if each.flow not in _NO_MODELS
    ]


def cards_of(project: Project, device: str, kept: bool = False) -> list[Candidate]:
    """The device's own cards, then the scalable ones of its polarity whose sizes span its own.

    With `kept`, the kept cards are among them.
    """
    every = candidates(project)
    if kept:
        every += kept_candidates(project)
    own = [each for each in every if each.subject == device]
    scalable = [each for each in every if each.subject not in project.devices]
    return own + [each for each in scalable if _covers(each.card, project.devices[device])]


def _covers(card: Card, device: Device) -> bool:
    if device.role is not Role.TRANSISTOR or card.polarity != device.polarity:
        return False
    return _within(device.w, card.ranges.get("w")) and _within(device.l, card.ranges.get("l"))


def _within(size: float | None, span: tuple[float, float] | None) -> bool:
    if not (size and span):
        return False
    return span[0] * (1 - _ROUNDING) <= size <= span[1] * (1 + _ROUNDING)
