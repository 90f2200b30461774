"""The two fits of the classic circuit: shared access elements, and then the intrinsic ones alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.quantities import Array
from core.data.units import format_value
from core.fitting.batch import BatchSolution
from core.fitting.batch_errors import vague
from core.flows.base import Context
from core.flows.rf.bias_step import BiasStep
from core.flows.rf.data import RfData
from core.flows.rf_classic.band import band_notes
from core.models.card import Card
from core.progress import Progress, portion
from core.project.extraction import StepResult

COLD_SERIES = "series"
ACCESS_STEP = "access"
FROM_COLD = "cold-FET value"

_RESISTANCES = ("rg", "rd", "rs")
_DECISIVE = 0.5  # of the misfit's power: what freeing the resistances must leave
_NOISE_ONLY = 0.1  # of the residuals' power: a misfit below it is lost in the noise


@dataclass(frozen=True, eq=False)
class ClassicFit(BiasStep):
    """A fit whose standard errors allow for what the circuit cannot follow."""

    def solve(
        self, context: Context[RfData], cards: Sequence[Card], free: tuple[str, ...], progress: Progress
    ) -> BatchSolution:
        """The fit. A misfit does not average out over frequency as noise does, so it widens the errors."""
        solution = super().solve(context, cards, free, portion(progress, 0, 2))
        total, misfit = self.powers(context, cards, solution)
        if self.relative and misfit <= _NOISE_ONLY * total < np.inf:
            # With no misfit to share out, relative weights would only magnify the noise on S12.
            fitted = [c.with_parameters(solution.fitted(i, c.parameters, self.key)) for i, c in enumerate(cards)]
            return BiasStep.solve(replace(self, relative=False), context, fitted, free, portion(progress, 1, 2))
        alike = min(max(misfit / total, 0.0), 0.999) if 0 < total < np.inf else 0.0
        points = max(float(np.median(self.used(context).sum(axis=1))), 1.0)
        # The effective number of points of a first-order autoregression, but no fewer than four.
        widening = np.sqrt(min((1 + alike) / (1 - alike), max(points / 4, 1.0)))
        return _with_errors(solution, solution.stderr * widening)

    def powers(self, context: Context[RfData], cards: Sequence[Card], solution: BatchSolution) -> tuple[float, float]:
        """The residuals' power, and the part that neighbouring frequencies share, which noise does not."""
        rows = np.flatnonzero(~solution.failed)
        if not len(rows):
            return np.inf, np.inf
        values = {name: column[rows] for name, column in solution.by_name.items()}
        miss = self.residuals(context, cards, ("gm",)).linearised(values, rows)[0]
        return float(np.sum(np.abs(miss) ** 2)), float(np.sum((miss[..., 1:] * miss[..., :-1].conj()).real))


@dataclass(frozen=True, eq=False)
class AccessFit(ClassicFit):
    """Keeps the cold FET's resistances unless the fit can do clearly better.

    They trade against gm, gds and Ri almost freely, so whatever the circuit lacks drags them, often to zero.
    `kept` names those that this fit holds.
    """

    kept: tuple[str, ...] = ()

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
        total, misfit = self.powers(context, cards, loose)
        if not cold or loose.failed.all() or misfit <= _NOISE_ONLY * total:
            return loose
        kept = ClassicFit.solve(replace(self, kept=cold), context, cards, free, portion(progress, 1, 2))
        if misfit < _DECISIVE * self.powers(context, cards, kept)[1]:
            return loose
        stderr = np.hypot(np.where(kept.held, 0.0, kept.stderr), kept.values - loose.values)
        return _with_errors(replace(kept, held=loose.held), stderr)

    def fit(self, context: Context[RfData], progress: Progress) -> StepResult:
        """The fit, which says what it left out and what it kept."""
        result, before = super().fit(context, progress), context.cards[0].parameters
        after = result.cards[0].parameters
        kept = [name for name in _from_cold(context.cards[0]) if after[name].value == before[name].value]
        notes = band_notes(context.data) if context.settings.regions is None else ()
        if kept:
            moves = ", ".join(f"{name} by {format_value(after[name].stderr or 0.0, 'Ω', 2)}" for name in kept)
            notes += (f"the cold FET's resistances are kept: a free fit would move {moves}, and gain little",)
        cards = tuple(
            card.with_parameters(replace(after[name], flags=(FROM_COLD, *after[name].flags)) for name in kept)
            for card in result.cards
        )
        return replace(result, cards=cards, warnings=(*notes, *result.warnings))


@dataclass(frozen=True, eq=False)
class IntrinsicFit(ClassicFit):
    """Fits each bias behind access elements that stay as they are."""

    def solve(
        self, context: Context[RfData], cards: Sequence[Card], free: tuple[str, ...], progress: Progress
    ) -> BatchSolution:
        """The fit, with errors no smaller than those found while the access elements were free too."""
        solution = super().solve(context, cards, free, progress)
        earlier = [[card.parameters[name] for name in free] for card in context.cards]
        joint = np.array([[_joint_error(p.step, p.stderr) for p in row] for row in earlier])
        return _with_errors(solution, np.maximum(solution.stderr, joint))


def _joint_error(step: str, stderr: float | None) -> float:
    return 0.0 if step != ACCESS_STEP else np.inf if stderr is None else stderr


def _from_cold(card: Card) -> list[str]:
    return [name for name in _RESISTANCES if (p := card.parameters[name]).step == COLD_SERIES and p.value > 0]


def _with_errors(solution: BatchSolution, stderr: Array) -> BatchSolution:
    loose = solution.undetermined | vague(solution.values, stderr)
    return replace(solution, stderr=stderr, undetermined=loose & ~solution.held)
