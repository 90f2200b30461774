"""The limits in force: the defaults, with the user's laid over them."""

import math
from collections.abc import Mapping

from core.data.figure_table import DEFAULT_LIMITS, FIGURES
from core.errors import PinchoffError


def check_limit(figure: str, limit: float) -> None:
    """Raise PinchoffError unless the figure is known and the limit is a number above zero."""
    if figure not in FIGURES:
        raise PinchoffError(f"there is no figure {figure!r}; choose from {', '.join(FIGURES)}")
    if not 0 < limit < math.inf:
        unit = FIGURES[figure].error_unit
        raise PinchoffError(f"the limit of {figure} must be above zero, in {unit}, not {limit:g}")


def parse_limit(figure: str, text: str) -> float:
    """A limit as it is typed, such as `15` or `15 mV`: always in the unit of the figure's error."""
    unit = FIGURES[figure].error_unit
    try:
        limit = float(text.strip().removesuffix(unit))
    except ValueError:
        raise PinchoffError(
            f"the limit of {figure} must be a number in {unit}, not {text!r}",
        ) from None
    check_limit(figure, limit)
    return limit


def limits_in_force(own: Mapping[str, float]) -> dict[str, float]:
    """A limit for every figure, in the unit of its error."""
    for figure, limit in own.items():
        check_limit(figure, limit)
    return {**DEFAULT_LIMITS, **own}


def own_limits(limits: Mapping[str, float]) -> dict[str, float]:
    """Those that differ from the defaults, which is all that a recipe keeps."""
    in_force = limits_in_force(limits)
    return {figure: limit for figure, limit in in_force.items() if limit != DEFAULT_LIMITS[figure]}
