"""A grouped fit that frees only what the data can tell, and leaves the rest at its default.

It is backward elimination. After a fit, each parameter that would be flagged "not determined" or
"at limit" is put back to its default if the others can make up for that, the cheapest first, and
the rest are fitted again. The rule for the flags is the usual one, on the parameters that stay free.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.quantities import Array, Mask
from core.fitting.descent import Descent, Grouped, Point, Slopes, Values, damped
from core.fitting.flags import at_limit, not_determined
from core.fitting.grouped import descend
from core.fitting.optimise import Solution, solution_at
from core.fitting.scaling import Scaling
from core.models.card import HELD, Parameter
from core.progress import Progress, portion, silent

_ROUNDS = 3
_SIGNIFICANT = 6.0  # standard errors: residuals are not independent, so a smaller move may be chance
_ALIKE = 0.7  # a correlation above this doubles the variance of both
_AFFORDABLE = 0.0025  # of the cost: what holding one flagged parameter may add to it
_WITHIN_REACH = 1.15  # times the cost: from here, a descent finds its way back
_HOPELESS = 4.0  # times the cost: from there, the Jacobian at hand does not lead back
_TOO_DEAR = 0.04  # of the cost: a round of holding that adds more, after its descent, is undone
_DAMPING = 1e-3  # a parameter should not be made up for by wild moves of the others
_RIDGE = 1e-12  # of the diagonal: keeps the normal matrix of redundant parameters invertible


def minimise_determined(
    pose: Callable[[Values], Grouped],
    parameters: Sequence[Parameter],
    loss: str | None = None,
    search: bool = False,
    progress: Progress = silent,
) -> Solution:
    """As minimise_grouped. `pose` gives the problem with some values held; only its `defaults` can be.

    The solution's parameters are the free ones, in the order of its correlations, and `held` the others.
    """
    problem = pose({})
    descent = Descent(problem, parameters, loss)
    fit = _Fit(tuple(parameters), {}, descent, *descend(descent, search, portion(progress, 0, 2)))
    needed: set[str] = set()  # those that were tried, and could not be held
    for count in range(_ROUNDS):
        if not (untold := _eliminate(fit, needed)):
            break
        part = portion(progress, _ROUNDS + count, 2 * _ROUNDS)
        fewer = _hold(fit, untold, pose, part)
        newly_held = [name for name in untold if name in fewer.held]
        needed.update(name for name in untold if name not in fewer.held)
        if fewer.point.cost > (1 + problem.gain) * fit.point.cost:
            fewer = _refitted(fewer, pose, part)
        allowed = 1 + _TOO_DEAR + len(newly_held) * problem.leeway
        if fewer.point.cost <= allowed * fit.point.cost + len(newly_held) * fit.price:
            fit = fewer
        else:
            needed.update(newly_held[len(newly_held) // 2 :])  # the next round keeps to the cheaper half
    point, weighted = fit.point, fit.point.weights * fit.point.residuals
    solution = solution_at(fit.free, fit.descent.scaling, point.scaled, fit.slopes.residuals, weighted, fit.converged)
    held = (replace(p, value=fit.held[p.name], stderr=None, flags=(HELD,)) for p in parameters if p.name in fit.held)
    return replace(solution, held=tuple(held))


@dataclass(frozen=True, eq=False)
class _Fit:
    """Where a descent over the `free` parameters ended, with the values in `held`."""

    free: tuple[Parameter, ...]
    held: Values
    descent: Descent
    point: Point
    slopes: Slopes
    converged: bool

    @property
    def price(self) -> float:
        """What any parameter must gain in cost to be worth moving; usually nothing."""
        return self.descent.problem.worth * (1 + self.point.cost)

    def parameters_at(self, scaled: Array) -> list[Parameter]:
        """The free parameters at these scaled values."""
        values = self.descent.scaling.values(scaled)
        return [replace(p, value=values[p.name]) for p in self.free]


def _refitted(fit: _Fit, pose: Callable[[Values], Grouped], progress: Progress) -> _Fit:
    """The descent from where a fit stands, with fresh Jacobians."""
    descent = Descent(pose(fit.held), fit.parameters_at(fit.point.scaled), fit.descent.loss)
    start = descent.assess(descent.scaling.start)
    return _Fit(fit.free, fit.held, descent, *descent.run(start, progress)) if start else fit


def _hold(fit: _Fit, waiting: list[str], pose: Callable[[Values], Grouped], progress: Progress) -> _Fit:
    """The fit with as many of these held as leave it within reach of its old cost.

    The quadratic model can be far out along a curved valley, so each batch is tried on the real
    residuals. One that fails is halved, down to the parameter that must stay.
    """
    size = len(waiting)
    while waiting:
        progress(0.0, "holding what the data cannot tell")
        batch = waiting[:size]
        fewer = _without(fit, batch, pose)
        if fewer and fewer.point.cost <= _WITHIN_REACH * fit.point.cost + len(batch) * fit.price:
            fit, waiting, size = fewer, waiting[size:], 2 * size
        elif len(batch) > 1:
            size = len(batch) // 2
        else:
            waiting, size = waiting[1:], 2
    return fit


def _without(fit: _Fit, names: Sequence[str], pose: Callable[[Values], Grouped]) -> _Fit | None:
    """The fit with these at their defaults, and the others making up for that on the Jacobian at hand.

    None if the model or a margin refuses the values.
    """
    descent, kept = fit.descent, np.array([p.name not in names for p in fit.free])
    held = {**fit.held, **{name: descent.problem.defaults[name] for name in names}}
    normal = descent.normal(fit.slopes)
    forced = np.where(kept, np.nan, _defaults(fit) - fit.point.scaled)
    model = damped(normal[np.ix_(kept, kept)], _DAMPING)
    jumped = descent.step(fit.point, fit.slopes, model, normal[np.ix_(kept, ~kept)] @ forced[~kept], forced)
    free = tuple(p for p in fit.parameters_at(jumped) if p.name not in held)
    fewer = Descent(pose(held), free, descent.loss)
    point = fewer.assess(fewer.scaling.start)
    if point is None:
        return None
    slopes = Slopes(fit.slopes.residuals[:, kept], fit.slopes.weights, fit.slopes.margins[:, kept])
    if fit.point.cost < point.cost < _HOPELESS * fit.point.cost:
        mended = fewer.advance(point, slopes, damped(fewer.normal(slopes), _DAMPING), silent)
        point = mended if mended and mended.cost < point.cost else point
    return _Fit(free, held, fewer, point, slopes, fit.converged)


def _defaults(fit: _Fit) -> Array:
    """Scaled; one that lies beyond the limits stands at the nearer limit."""
    defaults = fit.descent.problem.defaults
    return Scaling([replace(p, value=defaults.get(p.name, p.value)) for p in fit.free]).start


def _eliminate(fit: _Fit, needed: Collection[str]) -> list[str]:
    """The parameters to hold, the cheapest first.

    All of it is worked out on the quadratic model of the cost, with no evaluation of the residuals.
    A flagged parameter that is `needed` stays, but one that stands in for it may go in its place.
    """
    free, descent, point, slopes = fit.free, fit.descent, fit.point, fit.slopes
    scaling, defaults = descent.scaling, descent.problem.defaults
    normal = descent.normal(slopes)
    information = normal - np.diag(descent.pull)  # the data's own: the pull must not pass for knowledge
    weighted = point.weights * point.residuals
    variance = float(weighted @ weighted) / max(len(weighted) - len(free), 1)
    gradient = descent.gradient(point, slopes)
    targets, untold = _defaults(fit), []
    holdable = np.array([p.name in defaults and p.name not in needed for p in free]) & scaling.bounded
    scaled, kept = point.scaled.copy(), np.ones(len(free), dtype=bool)
    while kept.sum() > 1:  # the last one stays, and its flag tells the user
        errors, correlation = _standard_errors(information, kept, variance)
        limited, vague = _flags(free, scaling, scaled, errors)
        stands_in = (np.abs(correlation[kept & vague & ~holdable]) > _ALIKE).any(axis=0)
        movable = kept & ~limited
        gradient[movable] = 0.0  # the fit has left none there, and each move below keeps it so
        responses = _responses(normal, movable)
        distance = targets - scaled
        stiffness = np.einsum("ip,ip->p", responses, normal @ responses)
        candidates = kept & holdable & (limited | vague | stands_in | (fit.price > 0))
        rise = np.where(candidates, 2 * gradient * distance + stiffness * distance**2, np.inf)
        cheapest = int(rise.argmin())
        if rise[cheapest] > max(_AFFORDABLE * point.cost, _SIGNIFICANT**2 * variance, fit.price):
            break
        move = responses[:, cheapest] * distance[cheapest]
        scaled = np.clip(scaled + move, scaling.low, scaling.high)
        gradient += normal @ move
        kept[cheapest] = False
        untold.append(free[cheapest].name)
    return untold


def _responses(normal: Array, movable: Mask) -> Array:
    """Column k, of (P, P), is a unit move of parameter k with the `movable` others making up for it."""
    inverse = np.zeros_like(normal)
    inverse[np.ix_(movable, movable)] = np.linalg.inv(normal[np.ix_(movable, movable)])
    responses: Array = np.eye(len(normal)) - inverse @ normal
    responses[:, movable] = inverse[:, movable] / np.diag(inverse)[movable]
    return responses


def _standard_errors(information: Array, kept: Mask, variance: float) -> tuple[Array, Array]:
    """The scaled errors (P,) and the correlations (P, P), were only those `kept` free.

    The error is infinite for a parameter that has no effect.
    """
    errors, correlation = np.full(len(kept), np.inf), np.zeros_like(information)
    seen = kept & (np.diag(information) > 0)
    size = np.sqrt(np.diag(information)[seen])
    inverse = np.linalg.inv(information[np.ix_(seen, seen)] / np.outer(size, size) + _RIDGE * np.eye(len(size)))
    spread = np.sqrt(np.abs(np.diag(inverse)))
    errors[seen] = np.sqrt(variance) * spread / size
    correlation[np.ix_(seen, seen)] = inverse / np.outer(spread, spread)
    return errors, correlation


def _flags(free: Sequence[Parameter], scaling: Scaling, scaled: Array, errors: Array) -> tuple[Mask, Mask]:
    """Which are at a limit, and which are not determined, from scaled values and their errors."""
    values = np.array(list(scaling.values(scaled).values()))
    low, high = np.array([p.limits for p in free], dtype=float).T
    stderr = errors * scaling.span * np.where(scaling.log, values, 1.0)
    limited = at_limit(values, low, high, scaling.span, scaling.log)
    return limited, not_determined(values, stderr, scaling.span, scaling.log)
