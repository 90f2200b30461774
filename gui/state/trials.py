"""The results that the user has tried on a step, and not yet accepted."""

from dataclasses import dataclass, field

from core.project.extraction import StepResult


@dataclass
class Trials:
    """A step's results that await Accept.

    `followed` is the refit after the last edit, `asked` the estimates and fits since, and `undone`
    those that Undo has taken back.
    """

    followed: StepResult | None = None
    asked: list[StepResult] = field(default_factory=list)
    undone: list[StepResult] = field(default_factory=list)

    @property
    def proposal(self) -> StepResult | None:
        """The result that Accept would keep."""
        return self.asked[-1] if self.asked else self.followed
