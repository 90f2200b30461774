"""The optional step that fits a package around the classic circuit, over the whole sweep."""

from collections.abc import Sequence
from dataclasses import dataclass

from core.data.quantities import Array
from core.families.rf.classic.band import default_band
from core.families.rf.misfit import MisfitStep
from core.measured.rf import RfData
from core.models.card import Card
from core.models.rf_circuits import PACKAGE
from core.progress import Progress
from core.project.extraction import StepResult
from core.rf.intrinsic import ACCESS, INTRINSIC
from core.steps.base import Context

# The share of Lg and Ld that starts in the leads: a bond wire is longer than a feed on the chip.
_OUTSIDE = 0.75
_DECISIVE = 0.5  # of the power of the error in S: what a package must leave to be worth its elements


@dataclass(frozen=True, eq=False)
class PackageFit(MisfitStep):
    """Fits the package, the access elements and each bias's intrinsic elements together."""

    def start(self, context: Context[RfData], cards: Sequence[Card]) -> dict[str, Array]:
        """Most of each inductance moves out into its lead.

        That leaves S at low frequency as it was.
        """
        values, known = super().start(context, cards), cards[0].parameters
        for inner, lead in (("lg", "llg"), ("ld", "lld")):
            if not (values[lead].any() or known[inner].fixed or known[lead].fixed):
                values[lead], values[inner] = _OUTSIDE * values[inner], (1 - _OUTSIDE) * values[inner]
        return values

    def fit(self, context: Context[RfData], progress: Progress) -> StepResult:
        """The fit, or the cards as they were if the data do not clearly need a package."""
        result = super().fit(context, progress)
        before = sum(error.rms**2 for error in self.errors(context, context.cards))
        after = sum(error.rms**2 for error in self.errors(context, result.cards))
        if after < _DECISIVE * before:
            return result
        note = "a package would not halve the power of the error in S, so it is left out"
        return StepResult(self.key, result.method, context.cards, warnings=(note,))


PACKAGE_STEP = PackageFit(
    "package",
    "Package",
    "A lead with its capacitance goes outside each pad, and each pad reaches ground through a "
    "resistance and an inductance. All biases share them. Everything is fitted again, up to the "
    "highest frequency, and the package is kept only if it halves the power of the error in S.",
    (*PACKAGE, *ACCESS, *INTRINSIC),
    band=lambda data: (default_band(data)[0], data.freq.max()),
    shared=(*PACKAGE, *ACCESS),
    relative=True,
)
