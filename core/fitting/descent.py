"""The search behind a Grouped fit: reweighted Levenberg-Marquardt steps within limits and margins.

All vectors of parameters are scaled as in Scaling, with the limits at 1 and 2.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from core.data.quantities import Array
from core.fitting.loss import discount
from core.fitting.quadratic import Quadratic
from core.fitting.scaling import Scaling
from core.models.card import Parameter
from core.progress import Progress

Values = Mapping[str, float]

CLOSE_ENOUGH = 0.1  # of the tolerance: below this a group's cost turns quadratic, so that it stays smooth
_PULL = 0.01  # the cost of moving a parameter across its limits: just enough to settle what the data leave open
_NEUTRAL_PULL = 0.3  # the same for a term that should stay at its neutral value
_TRIALS = 10  # dampings tried on one Jacobian
_CORRECTIONS = 4  # steps along a curved valley with one damping
_WORTHWHILE = 0.3  # of all that a step has gained: a correction that adds less is the last
_DETOURS = 5  # times that one step is solved again to stay within the margins
_KEPT_MARGIN = 0.3  # a step uses up at most the rest of a margin, as the wall may bend
_OVERDRAWN = -0.5  # a margin below this is too near refusal to be left so
_FIRST_DAMPING, _LEAST_DAMPING = 1e-2, 1e-6
_BOLD_DAMPING = 1e-3  # a dear Jacobian is tried on a long step first: a refusal costs only an evaluation
_BUMP = 1e-6  # of the span between the limits, for finite differences


@dataclass(frozen=True, eq=False)
class Grouped:
    """`jacobian` is by parameters scaled as in Scaling. `groups` indexes `tolerances` for each residual.

    `margins` are smooth numbers that steps keep above 0; below -1, or NaN, the values are refused.
    Parameters are pulled towards their `neutral` values, or else, far more weakly, towards their
    `defaults` or their start. The fit ends after `steps` Jacobians, or when two in a row each gain
    less than the share `gain` of the cost. Each Jacobian is updated and used again up to `reuses`
    times, which pays where it costs many evaluations.

    `knees` are the shares of their tolerances below which the groups' costs turn quadratic. `pulls`
    are the costs of moving single parameters across their limits, in place of the usual ones.
    `powers` names, for the factor f of each law f (x^p - x0^p), its exponent p, the largest x, and x0.
    With a `worth`, `minimise_determined` also holds each parameter, however well it is determined,
    that gains less than this share of the cost plus one tolerance.
    """

    residuals: Callable[[Values], Array]
    jacobian: Callable[[Values, Progress], Array]
    groups: NDArray[np.intp]
    tolerances: Array
    margins: Callable[[Values], Array] = lambda values: np.zeros(0)
    neutral: Values = field(default_factory=dict)
    steps: int = 40
    defaults: Values = field(default_factory=dict)
    gain: float = 2e-3
    reuses: int = 0
    knees: Array | float = CLOSE_ENOUGH
    pulls: Values = field(default_factory=dict)
    powers: Mapping[str, tuple[str, float, float]] = field(default_factory=dict)
    worth: float = 0.0
    leeway: float = 0.0
    """The share of the cost that each parameter held in a round may add, beyond what the round may."""


@dataclass(frozen=True, eq=False)
class Point:
    """A set of `scaled` values and its `cost`. Near it, the cost moves as the sum of (`weights` * `residuals`)^2."""

    scaled: Array
    residuals: Array
    margins: Array
    weights: Array
    cost: float


@dataclass(frozen=True, eq=False)
class Slopes:
    """The Jacobians at one point: of the residuals times `weights` (N, P), and of the margins (M, P)."""

    residuals: Array
    weights: Array
    margins: Array


class Descent:
    """One problem with one set of free parameters."""

    def __init__(self, problem: Grouped, parameters: Sequence[Parameter], loss: str | None) -> None:
        self.problem, self.loss, self.scaling = problem, loss, Scaling(parameters)
        self.anchor = np.where(self.scaling.bounded, _anchors(problem, parameters), self.scaling.start)
        usual = {p.name: _NEUTRAL_PULL if p.name in problem.neutral else _PULL for p in parameters}
        self.pull = np.array([problem.pulls.get(name, pull) for name, pull in usual.items()])
        self.sizes = np.bincount(problem.groups)
        place = {p.name: index for index, p in enumerate(parameters)}
        self._laws = [
            (place[factor], place[exponent], x, x0)
            for factor, (exponent, x, x0) in problem.powers.items()
            if factor in place and exponent in place
        ]
        self._lowest = np.array([p.limits[0] for p in parameters])

    def assess(self, scaled: Array) -> Point | None:
        """The cost at these values; None if a margin or the model refuses them."""
        problem, values = self.problem, self.scaling.values(scaled)
        margins = problem.margins(values)
        if not (margins >= -1).all():
            return None
        residuals = problem.residuals(values)
        if not np.isfinite(residuals).all():
            return None
        kept = np.ones(len(residuals))
        np.divide(discount(residuals, self.loss or "linear"), residuals, kept, where=residuals != 0)
        weights = kept**2 / (self.sizes * problem.tolerances**2)[problem.groups]
        costs = np.bincount(problem.groups, weights * residuals**2)
        if self.loss is None:
            # The root makes a group's cost its RMS; the weights follow from d sqrt(c) = dc / (2 sqrt(c)).
            costs = np.sqrt(costs + problem.knees**2)
            weights = weights / (2 * costs[problem.groups])
        cost = costs.mean() + self.pull @ (scaled - self.anchor) ** 2
        return Point(scaled, residuals, margins, np.sqrt(weights / len(self.sizes)), float(cost))

    def run(self, point: Point, progress: Progress) -> tuple[Point, Slopes, bool]:
        """The best point, the last Jacobian that was worked out, and whether it converged."""
        damping, idle = _FIRST_DAMPING, 0
        for count in range(self.problem.steps):
            tell = _steady(progress, count / self.problem.steps)
            slopes = self.slopes(point, tell)
            if self.problem.reuses:
                damping = min(damping, _BOLD_DAMPING)
            best, damping = self._search(point, slopes, damping, tell)
            best = self._reuse(point, best, slopes, damping, tell)
            idle = idle + 1 if point.cost - best.cost < self.problem.gain * point.cost else 0
            stuck, point = best is point, best
            # Updated Jacobians have already tried what a second round would.
            if stuck or idle == (1 if self.problem.reuses else 2):
                return point, slopes, True
        return point, slopes, False

    def slopes(self, point: Point, tell: Progress) -> Slopes:
        """The Jacobians at a point."""
        jacobian = self.problem.jacobian(self.scaling.values(point.scaled), tell)
        jacobian *= point.weights[:, None]
        steps = bumps(point.scaled, self.scaling)
        moved = [self.problem.margins(self.scaling.values(point.scaled + bump)) for bump in np.diag(steps)]
        return Slopes(jacobian, point.weights, np.nan_to_num((np.array(moved) - point.margins).T / steps))

    def normal(self, slopes: Slopes) -> Array:
        """Half the Gauss-Newton Hessian of the cost, (P, P)."""
        normal: Array = slopes.residuals.T @ slopes.residuals + np.diag(self.pull)
        return normal

    def gradient(self, point: Point, slopes: Slopes) -> Array:
        """Half the gradient of the cost, (P,), by these Jacobians and their weights."""
        of_data = slopes.residuals.T @ (slopes.weights * point.residuals)
        gradient: Array = of_data + self.pull * (point.scaled - self.anchor)
        return gradient

    def _search(
        self, point: Point, slopes: Slopes, damping: float, tell: Progress, trials: int = _TRIALS
    ) -> tuple[Point, float]:
        """The best point over a few dampings, and the damping to go on with."""
        normal, best = self.normal(slopes), point
        for _ in range(trials):
            trial = self.advance(point, slopes, damped(normal, damping), tell)
            if trial and trial.cost < best.cost:
                gained, best, damping = best.cost - trial.cost, trial, max(damping / 6, _LEAST_DAMPING)
                if gained < 0.2 * (point.cost - best.cost) or damping == _LEAST_DAMPING:
                    break
            elif best is point:
                damping *= 8
            else:
                damping *= 3
                break
        return best, damping

    def _reuse(self, last: Point, point: Point, slopes: Slopes, damping: float, tell: Progress) -> Point:
        """Further steps on the Jacobian as Broyden's rule updates it, while they still gain."""
        for _ in range(self.problem.reuses):
            if last.cost - point.cost < self.problem.gain * point.cost / 2:
                break
            slopes = _updated(slopes, last, point)
            last, (point, damping) = point, self._search(point, slopes, 4 * damping, tell, trials=2)
        return point

    def advance(self, point: Point, slopes: Slopes, model: Quadratic, tell: Progress) -> Point | None:
        """A step, then corrections with the same Jacobian, which bend it along a curved valley at little cost."""
        best = None
        for _ in range(_CORRECTIONS):
            tell(0.0, "")
            here = best or point
            trial = self.assess(self.step(here, slopes, model, self.gradient(here, slopes)))
            if trial is None or (best and trial.cost >= best.cost):
                break
            slowing = best and best.cost - trial.cost < _WORTHWHILE * abs(point.cost - trial.cost)
            best = trial
            if slowing and self.problem.reuses:  # the updated Jacobian will do the rest
                break
        return best

    def step(
        self, point: Point, slopes: Slopes, model: Quadratic, gradient: Array, forced: Array | None = None
    ) -> Array:
        """The values at the least of the quadratic `model`, within the limits and the margins.

        `forced` (P,) prescribes the moves of some parameters, and is NaN for those that the `model`
        and the `gradient` are of.

        A margin is a curved wall, and the step sees only its tangent. So where the step lands beyond
        the wall, the tangent is moved by as much and the step is solved again.
        """
        low, high = self.scaling.low, self.scaling.high
        loose = np.ones(len(low), dtype=bool) if forced is None else np.isnan(forced)
        step = np.zeros(len(low)) if forced is None else np.nan_to_num(forced)
        limits = np.r_[(low - point.scaled)[loose], (point.scaled - high)[loose]]
        identity, bounded = np.eye(loose.sum()), np.isfinite(limits)
        rows = np.vstack([np.vstack([identity, -identity])[bounded], slopes.margins[:, loose]])
        room = (_KEPT_MARGIN - 1) * np.maximum(point.margins, 0) - slopes.margins @ step
        bend = np.zeros(len(room))
        for _ in range(_DETOURS):
            step[loose] = model.least(gradient, rows, np.r_[limits[bounded], room - bend])
            step = np.clip(step, low - point.scaled, high - point.scaled)
            reached: Array = np.clip(self._straightened(point.scaled, step), low, high)
            margins = self.problem.margins(self.scaling.values(reached))
            if (margins >= np.minimum(point.margins, _OVERDRAWN)).all() or np.isnan(margins).any():
                break
            bend = np.minimum(bend, margins - point.margins - slopes.margins @ step)
        return reached

    def _straightened(self, scaled: Array, step: Array) -> Array:
        """The values after a step, with each power law changed at its pivot as the step's tangent foresees.

        The data mostly tell f (x^p - x0^p) at the smallest size, x. So f and p lie in a valley that curves
        like x^-p. Steps along the tangent would crawl; bent like this, they follow the valley.
        """
        span, reached = self.scaling.span, scaled + step
        if not self._laws:
            return reached
        values, moves = self._lowest + (scaled - 1) * span, step * span
        for f, p, x, x0 in self._laws:
            law, bent = (x**power - x0**power for power in (values[p], values[p] + moves[p]))
            slope = xlogy(x ** values[p], x) - xlogy(x0 ** values[p], x0)
            if bent > 0:
                foreseen = (values[f] + moves[f]) * law + values[f] * slope * moves[p]
                reached[f] = 1 + (foreseen / bent - self._lowest[f]) / span[f]
        return reached


def damped(normal: Array, damping: float) -> Quadratic:
    """The quadratic model, with a damping between Levenberg's, the same for all, and Marquardt's, by effect."""
    metric = np.sqrt(np.diag(normal) * np.median(np.diag(normal)))
    return Quadratic(normal + damping * np.diag(metric))


def bumps(scaled: Array, scaling: Scaling) -> Array:
    """A small step in each parameter, downwards at its upper limit."""
    return np.where(scaled + _BUMP <= scaling.high, _BUMP, -_BUMP)


def _anchors(problem: Grouped, parameters: Sequence[Parameter]) -> Array:
    """Where each parameter is pulled to. A default beyond the limits switches an effect off, and is no guide."""

    def anchor(parameter: Parameter) -> float:
        default = problem.defaults.get(parameter.name, parameter.value)
        low, high = parameter.limits
        return problem.neutral.get(parameter.name, default if low <= default <= high else parameter.value)

    return Scaling([replace(parameter, value=anchor(parameter)) for parameter in parameters]).start


def _updated(slopes: Slopes, last: Point, point: Point) -> Slopes:
    """Broyden's rank-one update, which makes the Jacobian exact along the last step, with the new weights."""
    step = point.scaled - last.scaled
    jacobian = slopes.residuals * (point.weights / slopes.weights)[:, None]
    surprise = point.weights * (point.residuals - last.residuals) - jacobian @ step
    # The correction goes to each parameter by its effect, whatever its scale.
    share = np.einsum("np,np->p", jacobian, jacobian) * step
    if share @ step > 0:
        jacobian += np.outer(surprise, share / (share @ step))
    return Slopes(jacobian, point.weights, slopes.margins)


def _steady(progress: Progress, fraction: float) -> Progress:
    """Gives Cancel its chance, without moving the bar."""
    return lambda *_: progress(fraction, "fitting")
