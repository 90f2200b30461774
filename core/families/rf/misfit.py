"""A fit that tells noise from misfit: what the circuit cannot follow, which does not average out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.quantities import Array
from core.families.rf.bias_step import BiasStep
from core.fitting.batch import BatchSolution
from core.fitting.batch_errors import vague
from core.measured.rf import RfData
from core.models.card import Card
from core.progress import Progress, portion
from core.steps.base import Context

NOISE_ONLY = 0.1  # of the residuals' power: a misfit below it is lost in the noise


@dataclass(frozen=True, eq=False)
class MisfitStep(BiasStep):
    """Widens the standard errors as far as the residuals of neighbouring frequencies are alike."""

    def solve(
        self, context: Context[RfData], cards: Sequence[Card], free: tuple[str, ...], progress: Progress
    ) -> BatchSolution:
        """The fit, with its errors widened."""
        solution = super().solve(context, cards, free, portion(progress, 0, 1 + self.relative))
        total, misfit = (float(power.sum()) for power in self.powers(context, cards, solution))
        if not total:
            return solution
        if self.relative and misfit <= NOISE_ONLY * total:
            # With no misfit to share out, relative weights would only magnify the noise on S12.
            fitted = [c.with_parameters(solution.fitted(i, c.parameters, self.key)) for i, c in enumerate(cards)]
            return BiasStep.solve(replace(self, relative=False), context, fitted, free, portion(progress, 1, 2))
        alike = min(max(misfit / total, 0.0), 0.999)
        points = float(np.median(self.used(context).sum(axis=1)))
        # The effective number of points of a first-order autoregression, but no fewer than four.
        return with_errors(solution, solution.stderr * np.sqrt(min((1 + alike) / (1 - alike), max(points / 4, 1.0))))

    def powers(self, context: Context[RfData], cards: Sequence[Card], solution: BatchSolution) -> tuple[Array, Array]:
        """The residuals' power (B,), and the part that neighbouring frequencies share; 0 where the fit failed."""
        rows, (total, misfit) = np.flatnonzero(~solution.failed), np.zeros((2, len(cards)))
        if len(rows):
            values = {name: column[rows] for name, column in solution.by_name.items()}
            miss = self.residuals(context, cards, self.free[:1]).linearised(values, rows)[0]
            total[rows] = np.sum(np.abs(miss) ** 2, axis=(1, 2))
            misfit[rows] = np.sum((miss[..., 1:] * miss[..., :-1].conj()).real, axis=(1, 2))
        return total, misfit


def with_errors(solution: BatchSolution, stderr: Array) -> BatchSolution:
    """The solution with larger errors (B, P), and the flags that follow from them."""
    loose = solution.undetermined | vague(solution.values, stderr)
    return replace(solution, stderr=stderr, undetermined=loose & ~solution.held)
