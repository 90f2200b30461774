"""The fit of one set of access elements to all biases."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.units import format_value
from core.fitting.batch import BatchSolution, fit_batch
from core.flows.base import Context
from core.flows.rf.bias_step import BiasStep
from core.flows.rf.data import RfData
from core.flows.rf_classic.band import band_notes
from core.models.card import Card
from core.progress import Progress, portion
from core.project.extraction import StepResult

COLD_SERIES = "series"
FROM_COLD = "cold-FET value"

_CHANNEL_SIDE = ("rs", "rd")
_DECISIVE = 0.25  # of the misfit's power: what freeing them must leave
_NOISE_ONLY = 0.1  # of the residuals' power: a misfit below it is lost in the noise


@dataclass(frozen=True, eq=False)
class AccessStep(BiasStep):
    """Keeps the cold FET's Rs and Rd unless the fit can do better.

    They trade against gm, gds and Ri almost freely, so whatever the circuit lacks drags them, often to zero.
    The fitted ones are taken only if they bring the misfit down to the noise, or halve it.
    """

    def solve(
        self, context: Context[RfData], cards: Sequence[Card], free: tuple[str, ...], progress: Progress
    ) -> BatchSolution:
        """The fit with Rs and Rd held or free. If they are held, the distance between the two is their error."""
        cold = [name for name in _CHANNEL_SIDE if name in free and cards[0].parameters[name].step == COLD_SERIES]
        if not cold:
            return super().solve(context, cards, free, progress)
        loose = super().solve(context, cards, free, portion(progress, 0, 2))
        total, misfit = self._powers(context, cards, loose)
        if loose.failed.all() or misfit <= _NOISE_ONLY * total:
            return loose
        first = int(np.argmin(loose.failed))
        kept = fit_batch(
            self.residuals(context, cards, free),
            loose.parameters,
            self.start(context, cards),
            8 * self.used(context).sum(axis=1),
            self.shared,
            dict.fromkeys(cold, 0.0),
            context.settings.loss or self.loss,
            portion(progress, 1, 2),
        )
        if misfit < _DECISIVE * self._powers(context, cards, kept)[1]:
            return loose
        stderr, still = kept.stderr.copy(), kept.held.copy()
        for index in map(free.index, cold):
            stderr[:, index], still[:, index] = abs(loose.values[first, index] - kept.values[first, index]), False
        return replace(kept, stderr=stderr, held=still)

    def fit(self, context: Context[RfData], progress: Progress) -> StepResult:
        """The fit, which says what it left out and what it kept."""
        result, before = super().fit(context, progress), context.cards[0].parameters
        after = result.cards[0].parameters
        kept = [n for n in _CHANNEL_SIDE if before[n].step == COLD_SERIES and after[n].value == before[n].value > 0]
        notes = band_notes(context.data) if context.settings.regions is None else ()
        if kept:
            moves = ", ".join(f"{name} by {format_value(after[name].stderr or 0.0, 'Ω', 2)}" for name in kept)
            notes += (f"the cold FET's resistances are kept: a free fit would move {moves}, and gain little",)
        cards = tuple(
            card.with_parameters(replace(card.parameters[name], flags=(FROM_COLD,)) for name in kept)
            for card in result.cards
        )
        return replace(result, cards=cards, warnings=(*notes, *result.warnings))

    def _powers(self, context: Context[RfData], cards: Sequence[Card], solution: BatchSolution) -> tuple[float, float]:
        """The residuals' power, and the part that neighbouring frequencies share, which noise does not."""
        rows = np.flatnonzero(~solution.failed)
        if not len(rows):
            return np.inf, np.inf
        values = {name: column[rows] for name, column in solution.by_name.items()}
        miss = self.residuals(context, cards, ("gm",)).linearised(values, rows)[0]
        return float(np.sum(np.abs(miss) ** 2)), float(np.sum((miss[..., 1:] * miss[..., :-1].conj()).real))
