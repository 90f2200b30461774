"""When a fitted value is "at limit" and when it is "not determined": one rule for every optimiser.

The arguments are arrays that broadcast together, in SI. `span` is the range that a parameter might
have had, as `Scaling.span` gives it: the distance between its limits, or between their logarithms
if `log`.
"""

import numpy as np
from numpy.typing import ArrayLike

from core.data.quantities import Array, Mask
from core.models.card import AT_LIMIT, NOT_DETERMINED

_NEAR_LIMIT = 1e-5  # of the span: an interior-point method approaches a limit, but never reaches it
_VAGUE = 0.25  # of the value or the span: the 95 % interval is then as wide as that itself
_NEGLIGIBLE_OF_SPAN = 0.01
_NEGLIGIBLE_OF_USUAL = 0.02  # the same share, as a usual value lies about half way through the span


def at_limit(
    value: ArrayLike,
    low: ArrayLike,
    high: ArrayLike,
    span: ArrayLike,
    log: ArrayLike,
) -> Mask:
    """Which values lie on or beyond one of their limits, to within the optimisers' resolution."""
    value = np.asarray(value, float)
    distance = np.minimum(value - np.asarray(low), np.asarray(high) - value)
    return np.asarray(distance <= _NEAR_LIMIT * _reach(value, span, log))


def not_determined(
    value: ArrayLike, stderr: ArrayLike, span: ArrayLike, log: ArrayLike, usual: ArrayLike = np.inf
) -> Mask:
    """Which values the data do not determine, given their standard errors; inf or NaN for none.

    A value is not determined if its error exceeds a quarter of the span, or a quarter of the value
    itself. By the second test no value near zero could ever be known. So it is waived where the
    error is negligible: under 1 % of the span, and under 2 % of the parameter's `usual` size at
    other biases, if it has any. A parameter that is fitted as a logarithm has no zero, and no such
    waiver.
    """
    value, stderr, log = np.asarray(value, float), np.asarray(stderr, float), np.asarray(log, bool)
    reach = _reach(value, span, log)
    negligible = stderr <= np.minimum(_NEGLIGIBLE_OF_SPAN * reach, _NEGLIGIBLE_OF_USUAL * np.asarray(usual))
    precise = (stderr <= _VAGUE * np.abs(value)) | (negligible & ~log)
    return np.asarray(~(precise & (stderr <= _VAGUE * reach)))


def usual_sizes(values: Array, stderr: Array) -> Array:
    """Each parameter's size (P,) over many biases, from its values and errors (B, P).

    It is the upper quartile of the values that are well known, or 0 if none is.
    """
    known = np.where(stderr <= _VAGUE * np.abs(values), np.abs(values), 0.0)
    return np.array([np.quantile(sizes[sizes > 0], 0.75) if sizes.any() else 0.0 for sizes in known.T])


def flag_names(limited: bool, undetermined: bool) -> tuple[str, ...]:
    """The `Parameter.flags` for the outcome of the two rules."""
    return tuple(flag for flag, holds in ((AT_LIMIT, limited), (NOT_DETERMINED, undetermined)) if holds)


def _reach(value: Array, span: ArrayLike, log: ArrayLike) -> Array:
    """The span in the parameter's own unit, near its value: d(ln x) = dx / x."""
    return np.asarray(span) * np.where(log, np.abs(value), 1.0)
