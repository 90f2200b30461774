"""The refit of a foundry's 1/f noise: its level and its slope. Its laws in bias and size stay."""

from dataclasses import dataclass, replace

from core.families.process.data import Process
from core.families.process.flicker import FlickerStep, median_excess
from core.families.process.flicker_model import FlickerNames
from core.families.process.ties import Ties, with_ties
from core.flows.bsim4.adjustments import FLICKER, offered
from core.models.card import Card
from core.project.extraction import StepResult
from core.steps.base import Context
from core.steps.fit_step import DirectValues

_NAMES = FlickerNames("x_noia", linear="", square="", exponent="d_ef", field_at_drain="", offset="")
_FOLLOWERS = ("x_noib", "x_noic")  # with one factor on all three densities, the noise scales by it


def flicker_adjustments(process: Process) -> list[str]:
    """Those that the spectra can tell; none unless the foundry states a level."""
    names = offered(process, FLICKER) if process.spectra else []
    return names if _NAMES.traps in names else []


@dataclass(frozen=True, eq=False)
class RefitFlicker(FlickerStep):
    """The flicker step on the adjustments to a foundry's model."""

    title = "Refit the 1/f noise"
    explanation = (
        "One factor on the densities of traps (noia, noib and noic) sets the level, and d_ef adds "
        "to the slope. The foundry's laws in bias and size stay. The white floor and lines from "
        "the mains are left out on each curve; drag the band to leave out more."
    )

    @property
    def names(self) -> FlickerNames:
        """Those of the adjustments."""
        return _NAMES

    def ties(self, card: Card) -> Ties:
        """The other densities follow noia."""
        return {name: _NAMES.traps for name in _FOLLOWERS if name in card.parameters}

    def missing(self, context: Context[Process]) -> str | None:
        """It needs spectra, and a level to scale."""
        if reason := super().missing(context):
            return reason
        return None if flicker_adjustments(context.data) else "the foundry's model does not state noia"

    def parameters(self, context: Context[Process]) -> tuple[str, ...]:
        """The level, and the slope if the foundry states one."""
        return tuple(name for name in flicker_adjustments(context.data) if name not in _FOLLOWERS)

    def direct_values(self, context: Context[Process]) -> DirectValues:
        """The level that meets the median point, at the foundry's slope."""
        (card,) = context.cards
        shipped = card.values | dict.fromkeys((_NAMES.traps, *self.ties(card)), 1.0)
        level = 1 / median_excess(self.required_bench(context), shipped)
        return [{_NAMES.traps: level}], self.notes(context)

    def estimate(self, context: Context[Process]) -> StepResult:
        """With the other densities scaled too."""
        result = super().estimate(context)
        (card,) = result.cards
        return replace(result, cards=(with_ties(card, self.ties(card)),))
