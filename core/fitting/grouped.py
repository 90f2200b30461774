"""Fits of many parameters to many devices, where a Jacobian is dear and one bad device must not rule.

The cost is the sum over groups of RMS residual / tolerance, plus a weak pull towards the start that
holds whatever the data leave open. It is minimised by reweighted Levenberg-Marquardt steps within
the limits. SciPy's least_squares has no such loss, and decomposes the whole Jacobian at every step.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import lsq_linear

from core.data.quantities import Array
from core.errors import PinchoffError
from core.fitting.optimise import Solution, discount, solution_at
from core.fitting.scaling import Scaling
from core.models.card import Parameter
from core.progress import Progress, portion, silent

Values = Mapping[str, float]

_CLOSE_ENOUGH = 0.1  # of the tolerance: below this a group's cost turns quadratic
_TRIALS = 10
_RESTARTS = 4


@dataclass(frozen=True, eq=False)
class Grouped:
    """`jacobian` is by parameters scaled as in Scaling. `groups` indexes `tolerances` for each residual.

    `allowed` may refuse values that the residuals would take. `pull` is the cost, in mean tolerances,
    of moving a parameter across its limits. The fit ends when two steps each gain less than `gain`.
    """

    residuals: Callable[[Values], Array]
    jacobian: Callable[[Values, Progress], Array]
    groups: NDArray[np.intp]
    tolerances: Array
    allowed: Callable[[Values], bool] = lambda values: True
    pull: float = 0.02
    steps: int = 40
    gain: float = 2e-3


@dataclass(frozen=True, eq=False)
class _Point:
    scaled: Array
    residuals: Array
    weights: Array
    cost: float


def minimise_grouped(
    problem: Grouped,
    parameters: Sequence[Parameter],
    loss: str | None = None,
    search: bool = False,
    progress: Progress = silent,
) -> Solution:
    """With a `loss`, it is summed over the points instead. `search` adds fits from scattered starts."""
    scaling = Scaling(parameters)
    sizes = np.bincount(problem.groups)

    def assess(scaled: Array) -> _Point | None:
        values = scaling.values(scaled)
        residuals = problem.residuals(values)
        if not np.isfinite(residuals).all() or not problem.allowed(values):
            return None
        kept = np.divide(
            discount(residuals, loss or "linear"), residuals, np.ones(len(residuals)), where=residuals != 0
        )
        weights = kept**2 / (sizes * problem.tolerances**2)[problem.groups]
        costs = np.bincount(problem.groups, weights * residuals**2)
        if loss is None:
            costs = np.sqrt(costs + _CLOSE_ENOUGH**2)
            weights = weights / (2 * costs[problem.groups])
        cost = costs.mean() + problem.pull * np.sum((scaled - scaling.start) ** 2)
        return _Point(scaled, residuals, np.sqrt(weights / len(sizes)), float(cost))

    def descend(point: _Point, tell: Progress) -> tuple[_Point, Array, bool]:
        damping, idle, identity = 1e-3, 0, np.eye(len(parameters))
        for count in range(problem.steps):
            fraction = count / problem.steps
            jacobian = problem.jacobian(scaling.values(point.scaled), lambda *_: tell(fraction, "fitting"))  # noqa: B023
            jacobian *= point.weights[:, None]
            normal = jacobian.T @ jacobian + problem.pull * identity
            gradient = jacobian.T @ (point.weights * point.residuals) + problem.pull * (point.scaled - scaling.start)
            metric = np.diag(np.sqrt(np.diag(normal) * np.median(np.diag(normal))))
            best = point
            for _ in range(_TRIALS):
                tell(fraction, "fitting")
                trial = assess(_step(normal + damping * metric, gradient, point.scaled, scaling))
                if trial and trial.cost < best.cost:
                    best, damping = trial, damping / 5
                elif best is point:
                    damping *= 6
                else:
                    damping *= 2.5
                    break
            idle = idle + 1 if point.cost - best.cost < problem.gain * point.cost else 0
            stuck, point = best is point, best
            if stuck or idle == 2:
                return point, jacobian, True
        return point, jacobian, False

    first = assess(scaling.start)
    if first is None:
        raise PinchoffError("the model rejects the start values; check the limits and the fixed values")
    scatter = np.random.default_rng(0).normal(0, 0.1, (_RESTARTS * search, len(parameters)))
    others = (assess(np.clip(scaling.start + offset, scaling.low, scaling.high)) for offset in scatter)
    starts = [first, *filter(None, others)]
    fits = (descend(start, portion(progress, index, len(starts))) for index, start in enumerate(starts))
    best, jacobian, converged = min(fits, key=lambda fit: fit[0].cost)
    return solution_at(parameters, scaling, best.scaled, jacobian, best.weights * best.residuals, converged)


def _step(normal: Array, gradient: Array, scaled: Array, scaling: Scaling) -> Array:
    """The least of the quadratic model within the limits."""
    size = np.sqrt(np.diag(normal))
    root = cholesky(normal / np.outer(size, size) + 1e-12 * np.eye(len(size)))
    target = -solve_triangular(root, gradient / size, trans="T")
    bounds = (size * (scaling.low - scaled), size * (scaling.high - scaled))
    found: Array = np.clip(scaled + lsq_linear(root, target, bounds, "bvls").x / size, scaling.low, scaling.high)
    return found
