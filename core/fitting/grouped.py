"""Fits of many parameters to many devices, where a Jacobian is dear and one bad device must not rule.

The cost is the mean over groups of RMS residual / tolerance, plus a weak pull that holds whatever
the data leave open. core/fitting/descent.py minimises it. SciPy's least_squares has no such loss
or margins, and decomposes the whole Jacobian at every step.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.errors import PinchoffError
from core.fitting.descent import Descent, Point, Slopes, Values, bumps
from core.fitting.descent import Grouped as Grouped
from core.fitting.optimise import Solution, solution_at
from core.fitting.scaling import Scaling
from core.models.card import Parameter
from core.progress import Progress, portion, silent

_RESTARTS = 4
_SCATTER = 0.1  # of the span between the limits: how far the restarts lie from the start


def differences(
    residuals: Callable[[Values], Array], parameters: Sequence[Parameter]
) -> Callable[[Values, Progress], Array]:
    """A Jacobian for Grouped by plain forward differences."""

    def jacobian(values: Values, tell: Progress) -> Array:
        scaling = Scaling([replace(p, value=values[p.name]) for p in parameters])
        base, columns = residuals(values), []
        for bump in np.diag(bumps(scaling.start, scaling)):
            tell(0.0, "")
            columns.append((residuals(scaling.values(scaling.start + bump)) - base) / bump.sum())
        return np.nan_to_num(np.column_stack(columns))

    return jacobian


def descend(descent: Descent, search: bool, progress: Progress) -> tuple[Point, Slopes, bool]:
    """Descent.run from the parameters' values and, with `search`, from scattered starts too: the best outcome."""
    scaling = descent.scaling
    if (first := descent.assess(scaling.start)) is None:
        raise PinchoffError("the model rejects the start values; check the limits and the fixed values")
    scatter = np.random.default_rng(0).normal(0, _SCATTER, (_RESTARTS if search else 0, len(scaling.start)))
    others = (descent.assess(np.clip(scaling.start + offset, scaling.low, scaling.high)) for offset in scatter)
    starts = [first, *filter(None, others)]
    fits = (descent.run(start, portion(progress, index, len(starts))) for index, start in enumerate(starts))
    return min(fits, key=lambda fit: fit[0].cost)


def minimise_grouped(
    problem: Grouped,
    parameters: Sequence[Parameter],
    loss: str | None = None,
    search: bool = False,
    progress: Progress = silent,
) -> Solution:
    """With a `loss`, it is summed over the points instead. `search` adds fits from scattered starts."""
    descent = Descent(problem, parameters, loss)
    best, slopes, converged = descend(descent, search, progress)
    weighted = best.weights * best.residuals
    return solution_at(parameters, descent.scaling, best.scaled, slopes.residuals, weighted, converged)
