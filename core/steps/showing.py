"""What the steps that look at cards, and set nothing, have in common."""

from dataclasses import replace

from core.data.regions import Region
from core.progress import Progress
from core.project.extraction import StepResult
from core.project.recipe import Method
from core.steps.base import Context, Data, Step


class ShowingStep(Step[Data]):
    """A step that leaves the cards as they are."""

    def parameters(self, context: Context[Data]) -> tuple[str, ...]:
        """None."""
        return ()

    def regions(self, context: Context[Data]) -> tuple[Region, ...]:
        """None."""
        return ()

    def warnings(self, context: Context[Data]) -> tuple[str, ...]:
        """What the user should know of the data or the cards."""
        return ()

    def estimate(self, context: Context[Data]) -> StepResult:
        """The cards as they are, and the warnings."""
        return StepResult(self.key, Method.ESTIMATE, context.cards, warnings=self.warnings(context))

    def fit(self, context: Context[Data], progress: Progress) -> StepResult:
        """The same: there is nothing to refine."""
        return replace(self.estimate(context), method=Method.FIT)
