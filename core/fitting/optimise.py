"""Bounded least squares, with a robust loss and a global search. The same input gives the same answer."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution, least_squares

from core.data.quantities import Array
from core.errors import PinchoffError
from core.fitting.scaling import Scaling
from core.fitting.uncertainty import uncertainty
from core.models.card import AT_LIMIT, NOT_DETERMINED, Parameter
from core.progress import Progress, silent

_LOSSES: dict[str, Callable[[Array], Array]] = {
    "linear": lambda square: square,
    "soft_l1": lambda square: 2 * square / (np.sqrt(1 + square) + 1),
    "cauchy": np.log1p,
}
_OUTLIER = 0.05  # a robust loss discounts residuals beyond this
_FAR = 1e6  # the residual of a point at which the model fails
_NEAR_LIMIT = 1e-5  # of the span between the limits
_STEPS = 200
_GENERATIONS = 40


@dataclass(frozen=True)
class Solution:
    """The fitted parameters, with standard errors and flags; `correlation` is in their order."""

    parameters: tuple[Parameter, ...]
    correlation: tuple[tuple[float, ...], ...]
    converged: bool


def discount(residuals: Array, loss: str) -> Array:
    """Residuals whose squares are the loss, so that their Jacobian also gives the standard errors."""
    if loss not in _LOSSES:
        raise PinchoffError(f"unknown loss {loss!r}; choose from {', '.join(_LOSSES)}")
    return np.copysign(_OUTLIER * np.sqrt(_LOSSES[loss]((residuals / _OUTLIER) ** 2)), residuals)


def minimise(
    residuals: Callable[[Mapping[str, float]], Array],
    parameters: Sequence[Parameter],
    loss: str = "linear",
    search: bool = False,
    progress: Progress = silent,
) -> Solution:
    """Minimise `residuals`, pure numbers, over `parameters`, from their values and within their limits.

    With `search`, a second fit starts from the best point that differential evolution finds, and
    the better of the two is kept.
    """
    scaling = Scaling(parameters)
    calls = 0

    def evaluate(scaled: Array) -> Array:
        nonlocal calls
        if calls % 10 == 0:
            # The number of calls is not known beforehand, so the fraction only approaches 1.
            progress(calls / (calls + len(parameters) * (200 if search else 20)), "fitting")
        calls += 1
        with np.errstate(all="ignore"):
            return np.clip(np.nan_to_num(residuals(scaling.values(scaled)), nan=_FAR), -_FAR, _FAR)

    def discounted(scaled: Array, kind: str = loss) -> Array:
        return discount(evaluate(scaled), kind)

    def descend(start: Array, kind: str = loss) -> Any:
        bounds, tolerances = (scaling.low, scaling.high), {"xtol": 1e-10, "ftol": 1e-10, "gtol": 1e-12}
        with np.errstate(all="ignore"):
            return least_squares(discounted, start, bounds=bounds, args=(kind,), max_nfev=_STEPS, **tolerances)

    # From far away every point is an outlier to the Cauchy loss, so a convex one leads the way.
    best = descend(descend(scaling.start, "soft_l1").x if loss == "cauchy" else scaling.start)
    if search:
        found = _search(lambda scaled: float(np.square(discounted(scaled)).sum()), scaling)
        best = min(best, descend(found), key=lambda fit: fit.cost)
    if np.abs(evaluate(best.x)).max() >= _FAR:
        raise PinchoffError("the model cannot be brought near the data; check the limits and the fixed values")
    return solution_at(parameters, scaling, best.x, best.jac, best.fun, best.status > 0)


def _search(cost: Callable[[Array], float], scaling: Scaling) -> Array:
    """Where a limit is infinite, the search reaches ten times the parameter's size."""
    low = np.where(np.isfinite(scaling.low), scaling.low, scaling.start - 10)
    high = np.where(np.isfinite(scaling.high), scaling.high, scaling.start + 10)
    found: Array = differential_evolution(
        cost, list(zip(low, high, strict=True)), maxiter=_GENERATIONS, popsize=12, seed=0, polish=False
    ).x
    return found


def solution_at(
    parameters: Sequence[Parameter], scaling: Scaling, scaled: Array, jacobian: Array, residuals: Array, converged: bool
) -> Solution:
    """The parameters at an optimiser's last point, with what its Jacobian says of them."""
    errors, correlation = uncertainty(jacobian, residuals)
    at_limit = np.minimum(scaled - scaling.low, scaling.high - scaled) < _NEAR_LIMIT
    values = scaling.values(scaled)
    fitted = []
    for index, parameter in enumerate(parameters):
        value = values[parameter.name]
        if at_limit[index]:  # the optimiser only ever approaches a limit
            value = float(parameter.limits[bool(scaled[index] > (scaling.low[index] + scaling.high[index]) / 2)])
        stderr = float(errors[index] * scaling.span[index] * (value if parameter.log else 1.0))
        # A value near zero is still known if its error is small beside the range that it might have had.
        vague = errors[index] > 0.25 or (stderr > abs(value) and (parameter.log or errors[index] > 0.01))
        flags = (AT_LIMIT,) * bool(at_limit[index]) + (NOT_DETERMINED,) * bool(vague)
        fitted.append(replace(parameter, value=value, stderr=stderr if math.isfinite(stderr) else None, flags=flags))
    return Solution(tuple(fitted), tuple(map(tuple, correlation.tolist())), converged)
