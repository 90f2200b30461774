"""Fits of many parameters to many devices, where a Jacobian is dear and one bad device must not rule.

The cost is the mean over groups of RMS residual / tolerance, plus a weak pull that holds whatever
the data leave open. It is minimised by reweighted Levenberg-Marquardt steps within the limits.
SciPy's least_squares has no such loss or margins, and decomposes the whole Jacobian at every step.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import lsq_linear

from core.data.quantities import Array
from core.errors import PinchoffError
from core.fitting.loss import discount
from core.fitting.optimise import Solution, solution_at
from core.fitting.scaling import Scaling
from core.models.card import Parameter
from core.progress import Progress, portion, silent

Values = Mapping[str, float]

_CLOSE_ENOUGH = 0.1  # of the tolerance: below this a group's cost turns quadratic
_PULL, _NEUTRAL_PULL = 0.01, 0.3  # the cost of moving a parameter across its limits
_GAIN = 2e-3  # the fit ends when two steps each gain less than this share of the cost
_TRIALS, _CORRECTIONS, _DETOURS, _RESTARTS = 10, 4, 6, 4
_LEAST_DAMPING = 1e-6
_BUMP = 1e-6


@dataclass(frozen=True, eq=False)
class Grouped:
    """`jacobian` is by parameters scaled as in Scaling. `groups` indexes `tolerances` for each residual.

    `margins` are smooth numbers that steps keep above 0; below -1, or NaN, the values are refused.
    Parameters are pulled towards their `neutral` values, or else, far more weakly, towards their start.
    """

    residuals: Callable[[Values], Array]
    jacobian: Callable[[Values, Progress], Array]
    groups: NDArray[np.intp]
    tolerances: Array
    margins: Callable[[Values], Array] = lambda values: np.zeros(0)
    neutral: Values = field(default_factory=dict)
    steps: int = 40


@dataclass(frozen=True, eq=False)
class _Point:
    scaled: Array
    residuals: Array
    margins: Array
    weights: Array
    cost: float


@dataclass(frozen=True, eq=False)
class _Slopes:
    """The Jacobians at one point: of the residuals times `weights`, and of the margins."""

    residuals: Array
    weights: Array
    margins: Array


class _Descent:
    def __init__(self, problem: Grouped, parameters: Sequence[Parameter], loss: str | None) -> None:
        self.problem, self.loss, self.scaling = problem, loss, Scaling(parameters)
        anchored = Scaling([replace(p, value=problem.neutral.get(p.name, p.value)) for p in parameters])
        self.anchor = np.where(self.scaling.bounded, anchored.start, self.scaling.start)
        self.pull = np.array([_NEUTRAL_PULL if p.name in problem.neutral else _PULL for p in parameters])
        self.sizes = np.bincount(problem.groups)

    def assess(self, scaled: Array) -> _Point | None:
        problem, values = self.problem, self.scaling.values(scaled)
        margins = problem.margins(values)
        if not (margins >= -1).all() or not np.isfinite(residuals := problem.residuals(values)).all():
            return None
        kept = np.ones(len(residuals))
        np.divide(discount(residuals, self.loss or "linear"), residuals, kept, where=residuals != 0)
        weights = kept**2 / (self.sizes * problem.tolerances**2)[problem.groups]
        costs = np.bincount(problem.groups, weights * residuals**2)
        if self.loss is None:
            costs = np.sqrt(costs + _CLOSE_ENOUGH**2)
            weights = weights / (2 * costs[problem.groups])
        cost = costs.mean() + self.pull @ (scaled - self.anchor) ** 2
        return _Point(scaled, residuals, margins, np.sqrt(weights / len(self.sizes)), float(cost))

    def run(self, point: _Point, progress: Progress) -> tuple[_Point, Array, bool]:
        """The best point, the last Jacobian, and whether it converged."""
        damping, idle = 1e-2, 0
        for count in range(self.problem.steps):
            tell = _steady(progress, count / self.problem.steps)
            slopes = self._slopes(point, tell)
            normal = slopes.residuals.T @ slopes.residuals + np.diag(self.pull)
            metric = np.diag(np.sqrt(np.diag(normal) * np.median(np.diag(normal))))
            best = point
            for _ in range(_TRIALS):
                trial = self._advance(point, slopes, normal + damping * metric, tell)
                if trial and trial.cost < best.cost:
                    gained, best, damping = best.cost - trial.cost, trial, max(damping / 6, _LEAST_DAMPING)
                    if gained < 0.2 * (point.cost - best.cost) or damping == _LEAST_DAMPING:
                        break
                elif best is point:
                    damping *= 8
                else:
                    damping *= 3
                    break
            idle = idle + 1 if point.cost - best.cost < _GAIN * point.cost else 0
            stuck, point = best is point, best
            if stuck or idle == 2:
                return point, slopes.residuals, True
        return point, slopes.residuals, False

    def _slopes(self, point: _Point, tell: Progress) -> _Slopes:
        jacobian = self.problem.jacobian(self.scaling.values(point.scaled), tell)
        jacobian *= point.weights[:, None]
        bumps = _bumps(point.scaled, self.scaling)
        moved = [self.problem.margins(self.scaling.values(point.scaled + bump)) for bump in np.diag(bumps)]
        return _Slopes(jacobian, point.weights, np.nan_to_num((np.array(moved) - point.margins).T / bumps))

    def _advance(self, point: _Point, slopes: _Slopes, normal: Array, tell: Progress) -> _Point | None:
        """A step, then corrections with the same Jacobian, which bend it along a curved valley at little cost."""
        best = None
        for _ in range(_CORRECTIONS):
            tell(0.0, "")
            trial = self.assess(self._step(best or point, slopes, normal))
            if trial is None or (best and trial.cost >= best.cost):
                break
            best = trial
        return best

    def _step(self, point: _Point, slopes: _Slopes, normal: Array) -> Array:
        """To the least of the quadratic model within the limits. A margin that it would use up is held, in part."""
        gradient = slopes.residuals.T @ (slopes.weights * point.residuals) + self.pull * (point.scaled - self.anchor)
        size = np.sqrt(np.diag(normal))
        root = cholesky(normal / np.outer(size, size) + 1e-12 * np.eye(len(size)))
        target = -solve_triangular(root, gradient / size, trans="T")
        bounds = (size * (self.scaling.low - point.scaled), size * (self.scaling.high - point.scaled))
        rows, room = slopes.margins / size, -0.7 * point.margins
        lengths = np.linalg.norm(rows, axis=1)
        rows, room, lengths, spare = (each[lengths > 0] for each in (rows, room, lengths, point.margins))
        for _ in range(_DETOURS):
            step = lsq_linear(root, target, bounds, "bvls").x
            short = (room - 0.25 * np.maximum(spare, 0) - 0.1 - rows @ step) / lengths
            if short.max(initial=0.0) <= 0:
                break
            worst = short.argmax()
            root = np.vstack([root, 100 * rows[worst] / lengths[worst]])
            target = np.r_[target, 100 * room[worst] / lengths[worst]]
        found: Array = np.clip(point.scaled + step / size, self.scaling.low, self.scaling.high)
        return found


def _steady(progress: Progress, fraction: float) -> Progress:
    """Gives Cancel its chance, without moving the bar."""
    return lambda *_: progress(fraction, "fitting")


def differences(
    residuals: Callable[[Values], Array], parameters: Sequence[Parameter]
) -> Callable[[Values, Progress], Array]:
    """A Jacobian for Grouped by plain forward differences."""

    def jacobian(values: Values, tell: Progress) -> Array:
        scaling, base, columns = Scaling([replace(p, value=values[p.name]) for p in parameters]), residuals(values), []
        for bump in np.diag(_bumps(scaling.start, scaling)):
            tell(0.0, "")
            columns.append((residuals(scaling.values(scaling.start + bump)) - base) / bump.sum())
        return np.nan_to_num(np.column_stack(columns))

    return jacobian


def _bumps(scaled: Array, scaling: Scaling) -> Array:
    return np.where(scaled + _BUMP <= scaling.high, _BUMP, -_BUMP)


def minimise_grouped(
    problem: Grouped,
    parameters: Sequence[Parameter],
    loss: str | None = None,
    search: bool = False,
    progress: Progress = silent,
) -> Solution:
    """With a `loss`, it is summed over the points instead. `search` adds fits from scattered starts."""
    descent = _Descent(problem, parameters, loss)
    scaling = descent.scaling
    if (first := descent.assess(scaling.start)) is None:
        raise PinchoffError("the model rejects the start values; check the limits and the fixed values")
    scatter = np.random.default_rng(0).normal(0, 0.1, (_RESTARTS * search, len(parameters)))
    others = (descent.assess(np.clip(scaling.start + offset, scaling.low, scaling.high)) for offset in scatter)
    starts = [first, *filter(None, others)]
    fits = (descent.run(start, portion(progress, index, len(starts))) for index, start in enumerate(starts))
    best, jacobian, converged = min(fits, key=lambda fit: fit[0].cost)
    return solution_at(parameters, scaling, best.scaled, jacobian, best.weights * best.residuals, converged)
