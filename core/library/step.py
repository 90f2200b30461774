"""What the steps of a library have in common."""

from collections.abc import Sequence

from core.data.regions import Region
from core.library.data import LibraryData
from core.library.transistors import Shifts
from core.project.extraction import StepResult, TargetError
from core.steps.base import Context
from core.steps.fit_step import NOTHING_TO_READ, DirectValues, FitStep
from core.verdict import Reason, Verdict


class LibraryStep(FitStep[LibraryData]):
    """It fits rows of a table, so it has no regions, and its `reasons` word each miss."""

    def regions(self, context: Context[LibraryData]) -> tuple[Region, ...]:
        """None."""
        return ()

    def card_index(self, context: Context[LibraryData], selected: int) -> int:
        """Every view shows the one card."""
        return 0

    def direct_values(self, context: Context[LibraryData]) -> DirectValues:
        """None, unless the step has a construction of its own."""
        return [{}], [NOTHING_TO_READ]

    def judged_errors(self, context: Context[LibraryData], result: StepResult) -> Sequence[TargetError]:
        """None: the reasons say the same, with the cause."""
        return ()

    def poor_warnings(self, context: Context[LibraryData], result: StepResult) -> Sequence[str]:
        """None, for the same reason."""
        return ()


def refusals(data: LibraryData, shifts: Shifts, where: str) -> list[Reason]:
    """A reason for each polarity that a simulator would refuse with these shifts."""
    causes = filter(None, (each.refusal(shifts) for each in data.transistors))
    advice = "fix the knob that moves it, or refit the card"
    return [Reason(Verdict.FAIL, f"{where}: {cause}, which a simulator does not take; {advice}") for cause in causes]


def single_error(name: str, unit: str, miss: float, tolerance: float | None) -> TargetError:
    """The error of one number, without the digits that only say where the solver stopped."""
    size = round(abs(float(miss)), 2)
    return TargetError(name, unit, size, size, 1, tolerance)
