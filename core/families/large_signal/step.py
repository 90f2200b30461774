"""What the steps of the large-signal flows share: read start values, then fit them to goals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from core.data.quantities import Mask
from core.data.regions import Region
from core.drawing.plots import Plot
from core.errors import NoDataError
from core.families.large_signal.data import LargeData
from core.families.large_signal.fitting import Fitter, all_values
from core.families.large_signal.goals import Currents, Goal
from core.families.large_signal.targets import current_targets
from core.families.rf.bands import in_bands
from core.families.rf.bias_plots import BAND
from core.measured.dc import Sweeps
from core.models.card import Card, Parameter, flag_summary
from core.models.nonlinear import NonlinearFet
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Method
from core.steps.base import Context
from core.steps.fit_step import DirectValues, FitStep
from core.steps.target import without_points

Here = Context[LargeData]


@dataclass(frozen=True, eq=False)
class LargeStep(FitStep[LargeData]):
    """Sets the `free` parameters of `model`.

    A subclass gives `plots`, and `read` or `goals` or both. Without goals, Fit keeps what was read.
    The `given` parameters are read or set by hand, and never fitted.
    """

    advice = "narrow the regions to the biases that you need, or try the global search"

    key: str
    title: str
    explanation: str
    model: NonlinearFet
    free: tuple[str, ...]
    given: tuple[str, ...] = field(default=(), kw_only=True)

    def read(self, context: Here) -> tuple[Mapping[str, float], Sequence[str]]:
        """Values taken directly from the data, and warnings."""
        return {}, ()

    def goals(self, context: Here) -> list[Goal]:
        """What Fit aims at, within the regions."""
        return []

    def missing(self, context: Here) -> str | None:
        """Most steps need S-parameters."""
        return context.data.lacks_rf or None

    def parameters(self, context: Here) -> tuple[str, ...]:
        """The names of the parameters that it sets."""
        return (*self.free, *self.given)

    def regions(self, context: Here) -> tuple[Region, ...]:
        """The user's; by default all the data count."""
        return context.settings.regions or ()

    def errors(self, context: Here, cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """How far the card is from each goal."""
        goals = [] if self.missing(context) else self.goals(context)
        return tuple(error for goal in goals for error in goal.errors(all_values(cards[0])))

    def direct_values(self, context: Here) -> DirectValues:
        """What `read` gives. A value that it cannot read stays unset, for a later step to fit."""
        values, warnings = self.read(context)
        return [{name: value for name, value in values.items() if np.isfinite(value)}], warnings

    def plots_without_points(self, context: Here) -> Sequence[str]:
        """The titles of the curves of current on which the user's regions hold no usable point."""
        if not context.settings.regions:
            return ()
        currents = [goal for goal in self.goals(context) if isinstance(goal, Currents)]
        return without_points([target for goal in currents for target in goal.targets], context.settings.regions)

    def optimise(
        self,
        context: Here,
        cards: tuple[Card, ...],
        free: Sequence[Parameter],
        progress: Progress,
    ) -> StepResult:
        """`solve`, which may try several fits and keep one."""
        return self.solve(context, cards[0], progress)

    def flag_warnings(self, context: Here, result: StepResult) -> Sequence[str]:
        """Those on values that were only read: a Fitter words the flags of its own fit."""
        return flag_summary([p for p in result.own_parameters() if p.name not in result.correlated])

    def solve(self, context: Here, card: Card, progress: Progress) -> StepResult:
        """The fit itself, from `card`."""
        if not (goals := self.goals(context)):
            return StepResult(self.key, Method.FIT, (card,))
        free = [name for name in self.parameters(context) if name not in self.given]
        return Fitter(self.key, context.settings).fit(card, free, goals, progress)

    def currents(self, context: Here, dc: Sweeps | None = None) -> Currents:
        """The curves at the card's temperature, or those of `dc`."""
        targets = current_targets(context.data, dc or context.data.dc)
        return Currents(self.model, targets, self.regions(context))

    def current_plots(self, context: Here, card: Card, dc: Sweeps | None = None) -> list[Plot]:
        """Those curves with the card's."""
        goal = self.currents(context, dc)
        currents = goal.currents(all_values(card))
        modelled = {points: points.with_columns({"id": ids}) for points, ids in currents.items()}
        return [target.plot(modelled[target.points], goal.regions) for target in goal.targets]

    def whole_band(self, context: Here) -> tuple[Region, ...]:
        """The regions of a step on S: by default one over all frequencies, ready to be dragged."""
        if context.settings.regions is not None or (rf := context.data.rf) is None:
            return context.settings.regions or ()
        return (Region(BAND, (float(rf.freq.min()), float(rf.freq.max()))),)

    def band(self, context: Here) -> Mask:
        """The points of S (B, F) within the frequencies of the regions."""
        used = in_bands(context.data.network, self.regions(context), BAND)
        if not used.any():
            raise NoDataError(f"{self.title}: the band holds no frequency; widen it")
        return used
