"""What the RF steps that fit nothing have in common."""

from collections.abc import Sequence
from dataclasses import replace

from core.fitting.regions import Region
from core.flows.base import Context, Step
from core.flows.rf.data import RfData
from core.models.card import Card
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Method


class ShowingStep(Step[RfData]):
    """Sets no parameter, and has one view."""

    def parameters(self, context: Context[RfData]) -> tuple[str, ...]:
        """None."""
        return ()

    def regions(self, context: Context[RfData]) -> tuple[Region, ...]:
        """None."""
        return ()

    def errors(self, context: Context[RfData], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """None."""
        return ()

    def warnings(self, context: Context[RfData]) -> tuple[str, ...]:
        """What the user should know of the data or the cards."""
        return ()

    def estimate(self, context: Context[RfData]) -> StepResult:
        """The cards as they are, and the warnings."""
        return StepResult(self.key, Method.ESTIMATE, context.cards, warnings=self.warnings(context))

    def fit(self, context: Context[RfData], progress: Progress) -> StepResult:
        """The same: there is nothing to refine."""
        return replace(self.estimate(context), method=Method.FIT)


class CheckStep(ShowingStep):
    """Has a view for each bias, and runs for the sake of what it reports."""

    def views(self, context: Context[RfData]) -> tuple[str, ...]:
        """The biases."""
        return context.data.views

    def runs(self, context: Context[RfData]) -> bool:
        """Always."""
        return True
