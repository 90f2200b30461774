"""What the steps that look at a process card, and set nothing, have in common."""

from collections.abc import Mapping

from core.data.points import Points
from core.fitting.regions import Region
from core.flows.base import Context, Step
from core.flows.process.data import Process
from core.models.compiled.engine import evaluate
from core.progress import Progress
from core.project.extraction import StepResult
from core.project.recipe import Method


class ShowingStep(Step[Process]):
    """A step that leaves the card as it is."""

    def parameters(self, context: Context[Process]) -> tuple[str, ...]:
        """None."""
        return ()

    def regions(self, context: Context[Process]) -> tuple[Region, ...]:
        """None."""
        return ()

    def warnings(self, process: Process) -> tuple[str, ...]:
        """What its result has to say."""
        return ()

    def estimate(self, context: Context[Process]) -> StepResult:
        """The cards as they are."""
        return StepResult(self.key, Method.ESTIMATE, context.cards, warnings=self.warnings(context.data))

    def fit(self, context: Context[Process], progress: Progress) -> StepResult:
        """The cards as they are."""
        return StepResult(self.key, Method.FIT, context.cards, warnings=self.warnings(context.data))


def modelled(process: Process, values: Mapping[str, float], points: Points) -> Points:
    """The points with the model's currents in place of the measured ones."""
    return points.with_columns(evaluate(process.module, values, points))
