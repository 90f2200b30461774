"""What the steps of the large-signal flows share: read start values, then fit them to goals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from core.data.quantities import Mask
from core.data.regions import Region, select
from core.drawing.plots import Plot
from core.errors import NoDataError
from core.families.large_signal.data import LargeData
from core.families.large_signal.fitting import Fitter, all_values
from core.families.large_signal.goals import Currents, Goal
from core.families.large_signal.targets import current_targets
from core.families.rf.bias_plots import BAND
from core.measured.dc import Sweeps
from core.models.card import AT_LIMIT, Card
from core.models.nonlinear import NonlinearFet
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Method
from core.steps.base import Context, Step

Here = Context[LargeData]


@dataclass(frozen=True, eq=False)
class LargeStep(Step[LargeData]):
    """Sets the `free` parameters of `model`. A subclass gives `plots`, and `read` or `goals` or both.

    Without goals, Fit keeps what was read. The `given` parameters are read or set by hand, and never fitted.
    """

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

    def estimate(self, context: Here) -> StepResult:
        """The values read, brought within their limits."""
        card, (values, warnings) = context.cards[0], self.read(context)
        for name, direct in values.items():
            if not (parameter := card.parameters[name]).fixed and np.isfinite(direct):
                value = float(np.clip(direct, *parameter.limits))
                flags = (AT_LIMIT,) * bool(value != direct)
                parameter = replace(parameter, value=value, direct=float(direct), stderr=None, flags=flags)
                card = card.with_parameters([replace(parameter, step=self.key)])
        return StepResult(self.key, Method.ESTIMATE, (card,), warnings=tuple(warnings))

    def fit(self, context: Here, progress: Progress) -> StepResult:
        """From the estimate, or from the values that the user has set."""
        estimate = self.estimate(context)
        card = estimate.cards[0].with_values(context.settings.start_for(estimate.cards[0]), self.key)
        result = self.solve(context, card, progress)
        return replace(result, warnings=(*estimate.warnings, *result.warnings))

    def solve(self, context: Here, card: Card, progress: Progress) -> StepResult:
        """The fit itself, from `card`."""
        if not (goals := self.goals(context)):
            return StepResult(self.key, Method.FIT, (card,))
        free = [name for name in self.parameters(context) if name not in self.given]
        return Fitter(self.key, context.settings).fit(card, free, goals, progress)

    def currents(self, context: Here, dc: Sweeps | None = None) -> Currents:
        """The curves at the card's temperature, or those of `dc`."""
        return Currents(self.model, current_targets(context.data, dc or context.data.dc), self.regions(context))

    def current_plots(self, context: Here, card: Card, dc: Sweeps | None = None) -> list[Plot]:
        """Those curves with the card's."""
        goal = self.currents(context, dc)
        found = goal.currents(all_values(card))
        return [t.plot(t.points.with_columns({"id": found[t.points]}), goal.regions) for t in goal.targets]

    def whole_band(self, context: Here) -> tuple[Region, ...]:
        """The regions of a step that works on S: by default one over all frequencies, ready to be dragged."""
        if context.settings.regions is not None or (rf := context.data.rf) is None:
            return context.settings.regions or ()
        return (Region(BAND, (float(rf.freq.min()), float(rf.freq.max()))),)

    def band(self, context: Here) -> Mask:
        """The points of S (B, F) within the frequencies of the regions."""
        rf = context.data.network
        bands, freq = [Region(BAND, r.x) for r in self.regions(context) if r.plot == BAND], rf.freq.ravel()
        used: Mask = rf.valid & select(bands, freq, freq, ()).reshape(rf.freq.shape)
        if not used.any():
            raise NoDataError(f"{self.title}: the band holds no frequency; widen it")
        return used
