"""Fits of many parameters to many devices, where a Jacobian is dear and one bad device must not rule.

The cost is the sum over groups of RMS residual / tolerance, plus a weak pull towards the start that
holds whatever the data leave open. It is minimised by reweighted Levenberg-Marquardt steps within
the limits. SciPy's least_squares has no such loss, and decomposes the whole Jacobian at every step.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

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
_CORRECTIONS = 4
_DETOURS = 3
_LEAST_DAMPING = 1e-6
import os

DEBUG = os.environ.get("DBG")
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

    def allowed(scaled: Array) -> bool:
        return problem.allowed(scaling.values(scaled))

    def assess(scaled: Array) -> _Point | None:
        if not allowed(scaled) or not np.isfinite(residuals := problem.residuals(scaling.values(scaled))).all():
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

    def advance(point: _Point, jacobian: Array, weights: Array, normal: Array, tell: Progress) -> _Point | None:
        """A step, then corrections with the same Jacobian, which bend it along a curved valley at little cost."""
        best = None
        for _ in range(_CORRECTIONS):
            tell(0.0, "")
            here = best or point
            gradient = jacobian.T @ (weights * here.residuals) + problem.pull * (here.scaled - scaling.start)
            trial = assess(_allowed_step(normal, gradient, here.scaled, scaling, allowed))
            if trial is None or (best and trial.cost >= best.cost):
                break
            best = trial
        return best

    def descend(point: _Point, progress: Progress) -> tuple[_Point, Array, bool]:
        damping, idle = 1e-2, 0
        for count in range(problem.steps):
            tell = partial(_steady, progress, count / problem.steps)
            jacobian = problem.jacobian(scaling.values(point.scaled), tell)
            jacobian *= point.weights[:, None]
            normal = jacobian.T @ jacobian + problem.pull * np.eye(len(parameters))
            metric = np.diag(np.sqrt(np.diag(normal) * np.median(np.diag(normal))))
            best = point
            for _ in range(_TRIALS):
                trial = advance(point, jacobian, point.weights, normal + damping * metric, tell)
                if trial and trial.cost < best.cost:
                    gained, best, damping = best.cost - trial.cost, trial, max(damping / 6, _LEAST_DAMPING)
                    if gained < 0.2 * (point.cost - best.cost) or damping == _LEAST_DAMPING:
                        break
                elif best is point:
                    damping *= 8
                else:
                    damping *= 3
                    break
            idle = idle + 1 if point.cost - best.cost < problem.gain * point.cost else 0
            if DEBUG:
                print(f"     {count} {best.cost:.4f} {damping:.1e}")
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


def _steady(progress: Progress, fraction: float, *ignored: object) -> None:
    """Gives Cancel its chance, without moving the bar."""
    progress(fraction, "fitting")


def _allowed_step(
    normal: Array, gradient: Array, scaled: Array, scaling: Scaling, allowed: Callable[[Array], bool]
) -> Array:
    """The next point. Parameters that would carry it out of what is allowed are stopped short; the rest go on."""
    low, high = scaling.low - scaled, scaling.high - scaled
    for _ in range(_DETOURS):
        step = _step(normal, gradient, low, high)
        if allowed(scaled + step):
            break
        inside = 0.0
        for halving in range(1, 11):
            inside += 0.5**halving * allowed(scaled + (inside + 0.5**halving) * step)
        edge = scaled + inside * step
        guilty = np.array([not allowed(edge + move) for move in np.diag(0.05 * step)])
        low = np.where(guilty & (step < 0), 0.5 * inside * step - 1e-12, low)
        high = np.where(guilty & (step > 0), 0.5 * inside * step + 1e-12, high)
    found: Array = np.clip(scaled + step, scaling.low, scaling.high)
    return found


def _step(normal: Array, gradient: Array, low: Array, high: Array) -> Array:
    """The step to the least of the quadratic model within the bounds."""
    size = np.sqrt(np.diag(normal))
    root = cholesky(normal / np.outer(size, size) + 1e-12 * np.eye(len(size)))
    target = -solve_triangular(root, gradient / size, trans="T")
    found: Array = lsq_linear(root, target, (size * low, size * high), "bvls").x / size
    return found
