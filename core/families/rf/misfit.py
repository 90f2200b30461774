"""A fit that tells noise from misfit, which the circuit cannot follow or average out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.quantities import Array
from core.families.rf.bias_step import BiasStep, Here
from core.fitting.batch import BatchSolution
from core.models.card import Card
from core.progress import Progress, portion

NOISE_ONLY = 0.1  # of the residuals' power: a misfit below it is lost in the noise

_MOST_ALIKE = 0.999  # keeps the widening finite
_FEWEST_POINTS = 4  # independent ones that a sweep is worth, however smooth its misfit


@dataclass(frozen=True, eq=False)
class MisfitStep(BiasStep):
    """Widens the standard errors as far as the residuals of neighbouring frequencies are alike.

    The residuals are taken as a first-order autoregression with correlation r. Then N points are
    worth N (1 - r) / (1 + r) independent ones.
    """

    def solve(
        self,
        context: Here,
        cards: Sequence[Card],
        free: tuple[str, ...],
        progress: Progress,
    ) -> BatchSolution:
        """The fit, with its errors widened."""
        solution = super().solve(context, cards, free, portion(progress, 0, 2 if self.relative else 1))
        total, misfit = (float(power.sum()) for power in self.powers(context, cards, solution))
        if not total:
            return solution
        if self.relative and misfit <= NOISE_ONLY * total:
            # With no misfit to share out, relative weights would only magnify the noise on S12.
            unweighted, fitted = replace(self, relative=False), solution.on_cards(cards, self.key)
            return BiasStep.solve(unweighted, context, fitted, free, portion(progress, 1, 2))
        correlation = min(max(misfit / total, 0.0), _MOST_ALIKE)
        points = float(np.median(self.used(context).sum(axis=1)))
        redundancy = min((1 + correlation) / (1 - correlation), max(points / _FEWEST_POINTS, 1.0))
        return solution.with_errors(solution.stderr * np.sqrt(redundancy))

    def powers(
        self,
        context: Here,
        cards: Sequence[Card],
        solution: BatchSolution,
    ) -> tuple[Array, Array]:
        """The residuals' power (B,), and the part of it (B,) that neighbouring frequencies share.

        That part is their autocovariance at a lag of one point. Both are 0 where the fit failed.
        """
        total, misfit = np.zeros((2, len(cards)))
        rows = np.flatnonzero(~solution.failed)
        if len(rows):
            values = {name: column[rows] for name, column in solution.by_name.items()}
            # The slopes are not needed, so only one parameter's are asked for.
            miss, _ = self.residuals(context, cards, self.free[:1]).linearised(values, rows)
            total[rows] = np.sum(np.abs(miss) ** 2, axis=(1, 2))
            misfit[rows] = np.sum((miss[..., 1:] * miss[..., :-1].conj()).real, axis=(1, 2))
        return total, misfit
