"""What the RF steps that fit nothing have in common."""

from collections.abc import Sequence

from core.measured.rf import RfData
from core.models.card import Card
from core.project.extraction import TargetError
from core.steps import showing
from core.steps.base import Context


class ShowingStep(showing.ShowingStep[RfData]):
    """Sets no parameter, and has one view."""

    def errors(self, context: Context[RfData], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """None."""
        return ()


class CheckStep(ShowingStep):
    """Has a view for each bias, and runs for the sake of what it reports."""

    def views(self, context: Context[RfData]) -> tuple[str, ...]:
        """The biases."""
        return context.data.views

    def runs(self, context: Context[RfData]) -> bool:
        """Always."""
        return True
