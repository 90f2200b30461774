"""What the steps that look at cards, and set nothing, have in common."""

from collections.abc import Sequence
from dataclasses import replace

from core.data.regions import Region
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Method
from core.steps.base import Context, Data, Step


class ShowingStep(Step[Data]):
    """A step that leaves the cards as they are.

    It judges what it shows, in two ways: by the `errors` that state a tolerance, and by its
    `reasons`. Its `warnings` are notices, and do not count against it.
    """

    def parameters(self, context: Context[Data]) -> tuple[str, ...]:
        """None."""
        return ()

    def regions(self, context: Context[Data]) -> tuple[Region, ...]:
        """None."""
        return ()

    def warnings(self, context: Context[Data]) -> tuple[str, ...]:
        """What the user should know of the data or the cards."""
        return ()

    def judged_errors(self, context: Context[Data], result: StepResult) -> Sequence[TargetError]:
        """Its errors as they are: one without a tolerance is only shown."""
        return result.after

    def estimate(self, context: Context[Data]) -> StepResult:
        """The cards as they are, and the warnings."""
        return StepResult(self.key, Method.ESTIMATE, context.cards, warnings=self.warnings(context))

    def fit(self, context: Context[Data], progress: Progress) -> StepResult:
        """The same: there is nothing to refine."""
        return replace(self.estimate(context), method=Method.FIT)
