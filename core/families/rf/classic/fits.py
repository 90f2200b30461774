"""The two fits of the classic circuit: shared access elements, and then the intrinsic ones alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.quantities import Array
from core.data.units import format_value
from core.drawing.plots import Plot
from core.families.rf.bias_step import at_biases
from core.families.rf.classic.band import band_notes
from core.families.rf.misfit import NOISE_ONLY, MisfitStep, with_errors
from core.fitting.batch import BatchSolution
from core.measured.rf import RfData
from core.models.card import Card
from core.progress import Progress, portion
from core.project.extraction import StepResult
from core.steps.base import Context

COLD_SERIES = "series"
ACCESS_STEP = "access"
FROM_COLD = "cold-FET value"
ONE_BIAS = "from one bias"

_RESISTANCES = ("rg", "rd", "rs")
_FAR = 0.3  # of a cold resistance: a move beyond it is worth a warning
_DECISIVE = 0.5  # of the misfit's power: what freeing the resistances must leave


@dataclass(frozen=True, eq=False)
class AccessFit(MisfitStep):
    """Keeps the cold FET's resistances unless the fit can do clearly better.

    They trade against gm, gds and Ri almost freely, so whatever the circuit lacks drags them, often to zero.
    `kept` names those that this fit holds.
    """

    kept: tuple[str, ...] = ()

    def plots(self, context: Context[RfData], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """The intrinsic elements are read behind the access elements shown, not behind those it started from."""
        return super().plots(replace(context, cards=tuple(cards)), cards, selected)

    def held(self, context: Context[RfData], cards: Sequence[Card]) -> Mapping[str, tuple[Array, Array]]:
        """The `kept` resistances."""
        return {
            name: (np.full(len(cards), cards[0].parameters[name].value), np.zeros(len(cards))) for name in self.kept
        }

    def solve(
        self, context: Context[RfData], cards: Sequence[Card], free: tuple[str, ...], progress: Progress
    ) -> BatchSolution:
        """The fit with the resistances free or held. If held, the distance between the two adds to every error."""
        cold = tuple(name for name in _from_cold(cards[0]) if name in free)
        loose = super().solve(context, cards, free, portion(progress, 0, 1 + bool(cold)))
        total, misfit = (power.sum() for power in self.powers(context, cards, loose))
        if not cold or loose.failed.all() or misfit <= NOISE_ONLY * total:
            return loose
        kept = MisfitStep.solve(replace(self, kept=cold), context, cards, free, portion(progress, 1, 2))
        if misfit < _DECISIVE * self.powers(context, cards, kept)[1].sum():
            return loose
        stderr = np.hypot(np.where(kept.held, 0.0, kept.stderr), kept.values - loose.values)
        return with_errors(replace(kept, held=loose.held), stderr)

    def fit(self, context: Context[RfData], progress: Progress) -> StepResult:
        """The fit, which says what it left out and what it kept."""
        result, before = super().fit(context, progress), context.cards[0].parameters
        after = result.cards[0].parameters
        kept = [name for name in _from_cold(context.cards[0]) if after[name].value == before[name].value]
        notes = band_notes(context.data) if context.settings.regions is None else ()
        if not (own := self.biases(context.data)).all():
            notes += (f"the gate conducts, which the circuit cannot, {at_biases(context.data, ~own)}; left out here",)
        if kept:
            moves = ", ".join(f"{name} by {format_value(after[name].stderr or 0.0, 'Ω', 2)}" for name in kept)
            notes += (f"the cold FET's resistances are kept: a free fit would move {moves}, and gain little",)
        notes += tuple(
            f"the fit moves {name} from the cold FET's {format_value(old, 'Ω', 3)} to {format_value(new, 'Ω', 3)}; "
            "fix it to keep the cold value"
            for name in _from_cold(context.cards[0])
            if abs((new := after[name].value) - (old := before[name].value)) > _FAR * old
        )
        marks = dict.fromkeys(kept, FROM_COLD)
        if len(result.cards) == 1:  # the errors cannot show that quite other values may fit as well
            marks = {name: ONE_BIAS for name in self.shared if not after[name].fixed}
        cards = tuple(
            card.with_parameters(replace(after[name], flags=(mark, *after[name].flags)) for name, mark in marks.items())
            for card in result.cards
        )
        return replace(result, cards=cards, warnings=(*notes, *result.warnings))


@dataclass(frozen=True, eq=False)
class IntrinsicFit(MisfitStep):
    """Fits each bias behind access elements that stay as they are."""

    def solve(
        self, context: Context[RfData], cards: Sequence[Card], free: tuple[str, ...], progress: Progress
    ) -> BatchSolution:
        """The fit, with errors no smaller than those found while the access elements were free too."""
        solution = super().solve(context, cards, free, progress)
        earlier = [[card.parameters[name] for name in free] for card in context.cards]
        joint = np.array([[_joint_error(p.step, p.stderr) for p in row] for row in earlier])
        return with_errors(solution, np.maximum(solution.stderr, joint))


def _joint_error(step: str, stderr: float | None) -> float:
    return 0.0 if step != ACCESS_STEP else np.inf if stderr is None else stderr


def _from_cold(card: Card) -> list[str]:
    return [name for name in _RESISTANCES if (p := card.parameters[name]).step == COLD_SERIES and p.value > 0]
