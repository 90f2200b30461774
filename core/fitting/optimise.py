"""Bounded least squares on one small problem, with a robust loss and a global search.

SciPy's trust-region reflective method does the descent. The same input gives the same answer.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import OptimizeResult, differential_evolution, least_squares

from core.data.quantities import Array
from core.errors import PinchoffError
from core.fitting.flags import at_limit, flag_names, not_determined
from core.fitting.loss import discount
from core.fitting.scaling import Scaling
from core.fitting.uncertainty import uncertainty
from core.models.card import Parameter
from core.progress import Progress, silent

_FAR = 1e6  # the residual of a point at which the model fails: finite, so that the descent can back away
_STEPS = 200  # a sound fit of a few parameters takes some tens
_TOLERANCES = {"xtol": 1e-10, "ftol": 1e-10, "gtol": 1e-12}  # so tight that the start leaves no trace
_GENERATIONS, _POPULATION = 40, 12  # enough to find the right valley; the descent does the rest
_SEARCH_REACH = 10  # times its own size, for a parameter without limits
_CALLS_PER_REPORT = 10


@dataclass(frozen=True)
class Solution:
    """The fitted parameters, with standard errors and flags; `correlation` is in their order.

    `held` are those that were left at their defaults, as the data could not tell them.
    """

    parameters: tuple[Parameter, ...]
    correlation: tuple[tuple[float, ...], ...]
    converged: bool
    held: tuple[Parameter, ...] = ()


def minimise(
    residuals: Callable[[Mapping[str, float]], Array],
    parameters: Sequence[Parameter],
    loss: str = "linear",
    search: bool = False,
    progress: Progress = silent,
) -> Solution:
    """Minimise `residuals`, pure numbers, over `parameters` within their limits.

    With `search`, a second fit starts from the best point that differential evolution finds, and
    the better of the two is kept.
    """
    scaling = Scaling(parameters)
    usual_calls = len(parameters) * (200 if search else 20)
    calls = 0

    def evaluate(scaled: Array) -> Array:
        nonlocal calls
        if calls % _CALLS_PER_REPORT == 0:
            # The number of calls is not known beforehand, so the fraction only approaches 1.
            progress(calls / (calls + usual_calls), "fitting")
        calls += 1
        with np.errstate(all="ignore"):
            return np.clip(np.nan_to_num(residuals(scaling.values(scaled)), nan=_FAR), -_FAR, _FAR)

    def discounted(scaled: Array, kind: str = loss) -> Array:
        return discount(evaluate(scaled), kind)

    def descend(start: Array, kind: str = loss) -> OptimizeResult:
        bounds = (scaling.low, scaling.high)
        with np.errstate(all="ignore"):
            return least_squares(discounted, start, bounds=bounds, args=(kind,), max_nfev=_STEPS, **_TOLERANCES)

    start = scaling.start
    if loss == "cauchy":
        # From far away every point is an outlier to the Cauchy loss, so a convex one leads the way.
        start = descend(start, "soft_l1").x
    best = descend(start)
    if search:
        elsewhere = _search(lambda scaled: float(np.square(discounted(scaled)).sum()), scaling)
        best = min(best, descend(elsewhere), key=lambda fit: fit.cost)
    if np.abs(evaluate(best.x)).max() >= _FAR:
        raise PinchoffError("the model cannot be brought near the data; check the limits and the fixed values")
    return solution_at(parameters, scaling, best.x, best.jac, best.fun, best.status > 0)


def _search(cost: Callable[[Array], float], scaling: Scaling) -> Array:
    """The best point, scaled, that seeded differential evolution finds within the limits."""
    low = np.where(np.isfinite(scaling.low), scaling.low, scaling.start - _SEARCH_REACH)
    high = np.where(np.isfinite(scaling.high), scaling.high, scaling.start + _SEARCH_REACH)
    bounds = list(zip(low, high, strict=True))
    best: Array = differential_evolution(
        cost, bounds, maxiter=_GENERATIONS, popsize=_POPULATION, seed=0, polish=False
    ).x
    return best


def solution_at(
    parameters: Sequence[Parameter],
    scaling: Scaling,
    scaled: Array,
    jacobian: Array,
    residuals: Array,
    converged: bool,
) -> Solution:
    """The parameters at an optimiser's last point, with what its Jacobian says of them.

    `scaled` (P,) is that point, `residuals` (N,) are those there, and `jacobian` (N, P) holds their
    derivatives by the scaled parameters.
    """
    scaled_errors, correlation = uncertainty(jacobian, residuals)
    values = np.array(list(scaling.values(scaled).values()))
    low, high = np.array([parameter.limits for parameter in parameters], float).T
    limited = at_limit(values, low, high, scaling.span, scaling.log)
    # An optimiser only ever approaches a limit, so such a value is put on it.
    nearer_limit = np.where(high - values < values - low, high, low)
    values = np.where(limited, nearer_limit, values)
    stderr = scaled_errors * scaling.span * np.where(scaling.log, values, 1.0)
    undetermined = not_determined(values, stderr, scaling.span, scaling.log)
    fitted = tuple(
        replace(
            parameter,
            value=float(values[index]),
            stderr=float(stderr[index]) if math.isfinite(stderr[index]) else None,
            flags=flag_names(limited[index], undetermined[index]),
        )
        for index, parameter in enumerate(parameters)
    )
    return Solution(fitted, tuple(map(tuple, correlation.tolist())), converged)
