"""The two fits of the classic circuit: shared access elements, then the intrinsic ones alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.quantities import Array
from core.data.units import format_value
from core.drawing.plots import Plot
from core.families.rf.bias_notes import at_biases
from core.families.rf.bias_step import Here
from core.families.rf.classic.band import band_notes
from core.families.rf.misfit import NOISE_ONLY, MisfitStep
from core.fitting.batch import BatchSolution
from core.models.card import Card, Parameter
from core.progress import Progress, portion
from core.project.extraction import StepResult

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

    They trade against gm, gds and Ri almost freely, so whatever the circuit lacks drags them, often
    to zero. `kept` names those that this fit holds.
    """

    kept: tuple[str, ...] = ()

    def plots(self, context: Here, cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """The intrinsic elements are read behind the access elements of the cards shown."""
        return super().plots(replace(context, cards=tuple(cards)), cards, selected)

    def held(self, context: Here, cards: Sequence[Card]) -> Mapping[str, tuple[Array, Array]]:
        """The `kept` resistances."""
        values, exact = cards[0].values, np.zeros(len(cards))
        return {name: (np.full(len(cards), values[name]), exact) for name in self.kept}

    def solve(
        self,
        context: Here,
        cards: Sequence[Card],
        free: tuple[str, ...],
        progress: Progress,
    ) -> BatchSolution:
        """The fit with the resistances free or held.

        If they are held, the distance between the two fits adds to every error.
        """
        cold = tuple(name for name in _from_cold(cards[0]) if name in free)
        loose = super().solve(context, cards, free, portion(progress, 0, 2 if cold else 1))
        total, misfit = (power.sum() for power in self.powers(context, cards, loose))
        if not cold or loose.failed.all() or misfit <= NOISE_ONLY * total:
            return loose
        holding = replace(self, kept=cold)
        kept = MisfitStep.solve(holding, context, cards, free, portion(progress, 1, 2))
        _, misfit_if_kept = self.powers(context, cards, kept)
        if misfit < _DECISIVE * misfit_if_kept.sum():
            return loose
        stderr = np.hypot(np.where(kept.held, 0.0, kept.stderr), kept.values - loose.values)
        return replace(kept, held=loose.held).with_errors(stderr)

    def fit(self, context: Here, progress: Progress) -> StepResult:
        """The fit, which says what it left out and what it kept."""
        result = super().fit(context, progress)
        cold, fitted = context.cards[0], result.cards[0].parameters
        kept = [name for name in _from_cold(cold) if fitted[name].value == cold.values[name]]
        marks = dict.fromkeys(kept, FROM_COLD)
        if len(result.cards) == 1:  # the errors cannot show that quite other values may fit as well
            marks = {name: ONE_BIAS for name in self.shared if not fitted[name].fixed}
        marked = [replace(fitted[name], flags=(mark, *fitted[name].flags)) for name, mark in marks.items()]
        notes = (*self._left_out(context), *_resistance_notes(cold, fitted, kept))
        return replace(
            result,
            cards=tuple(card.with_parameters(marked) for card in result.cards),
            warnings=(*notes, *result.warnings),
        )

    def _left_out(self, context: Here) -> list[str]:
        """Words for the frequencies and the biases that the fit passes over by default."""
        notes = list(band_notes(context.data)) if context.settings.regions is None else []
        if (conducting := ~self.biases(context.data)).any():
            where = at_biases(context.data, conducting)
            notes.append(f"the gate conducts, which the circuit cannot, {where}; left out here")
        return notes


@dataclass(frozen=True, eq=False)
class IntrinsicFit(MisfitStep):
    """Fits each bias behind access elements that stay as they are."""

    def solve(
        self,
        context: Here,
        cards: Sequence[Card],
        free: tuple[str, ...],
        progress: Progress,
    ) -> BatchSolution:
        """The fit, with errors no smaller than they were with the access elements free too."""
        solution = super().solve(context, cards, free, progress)
        joint = [[_joint_error(card.parameters[name]) for name in free] for card in context.cards]
        return solution.with_errors(np.maximum(solution.stderr, joint))


def _joint_error(parameter: Parameter) -> float:
    """Its standard error in the fit of the access elements; 0 if that did not set it."""
    if parameter.step != ACCESS_STEP:
        return 0.0
    return np.inf if parameter.stderr is None else parameter.stderr


def _from_cold(card: Card) -> list[str]:
    """The resistances that the cold FET has given."""
    resistances = (card.parameters[name] for name in _RESISTANCES)
    return [p.name for p in resistances if p.step == COLD_SERIES and p.value > 0]


def _resistance_notes(
    cold: Card,
    fitted: Mapping[str, Parameter],
    kept: Sequence[str],
) -> list[str]:
    """Words for the cold resistances that were kept, and for those that moved far."""
    notes = []
    if kept:
        moves = [f"{name} by {format_value(fitted[name].stderr or 0.0, 'Ω', 2)}" for name in kept]
        notes.append(f"the cold FET's resistances are kept: a free fit would move {', '.join(moves)}, and gain little")
    for name in _from_cold(cold):
        old, new = cold.values[name], fitted[name].value
        if abs(new - old) > _FAR * old:
            notes.append(
                f"the fit moves {name} from the cold FET's {format_value(old, 'Ω', 3)} "
                f"to {format_value(new, 'Ω', 3)}; fix it to keep the cold value"
            )
    return notes
