"""Whether a sampled curve has a jump in one of its derivatives.

The largest change between neighbouring samples of a derivative is taken at two steps, one
four times the other. On a smooth curve it falls to a quarter. It is a jump if 60 % or more remains,
and it exceeds the rounding noise, which tenth differences measure. The Gummel test uses 0.5 and
0.125 mV, because BSIM-BULK has a smooth ripple about 2 mV wide that coarser steps take for a jump.
"""

from math import comb

import numpy as np

from core.data.quantities import Array

_COARSER = 4  # times the step
# A continuous derivative's largest change falls to a quarter with the step; a jump stays whole.
_SHRUNK = 0.6
_NOISE_ORDER = 10  # differences of this order hold only rounding
_NOISE_MARGIN = 12.0  # the largest of many differences, in medians


def first_jump(
    y: Array,
    step: float,
    orders: int,
    least: float,
    where: slice = slice(None),
) -> tuple[int, int] | None:
    """The first jump in a derivative of `y` (N,), sampled evenly at `step`: its order and index.

    Orders from 0, which is y itself, to `orders` are tried. A jump is a change between neighbouring
    samples of the derivative, within `where`, that does not shrink with the step. It must exceed
    both `least` and what the rounding of `y` explains. NaN leaves a gap. None if there is no jump.
    """
    rough = np.abs(np.diff(y, _NOISE_ORDER))
    rough = rough[np.isfinite(rough)]
    if not len(rough):
        return None
    noise = float(np.median(rough)) / _noise_gain(_NOISE_ORDER)
    part = y[where]
    for order in range(orders + 1):
        # The changes of that derivative, times step^order: at this step, and at a coarser one.
        fine = _changes(part, order)
        coarse = _changes(part[::_COARSER], order).max(initial=0.0) / _COARSER**order
        if order > 1:
            # Long coarse differences do not reach the ends, where a smooth curve may bend most.
            edge = (_COARSER - 1) * (order + 1) // 2
            fine[:edge] = fine[len(fine) - edge :] = 0.0
        floor = max(least * step**order, _NOISE_MARGIN * noise * _noise_gain(order + 1))
        if coarse and fine.max() > max(floor, _SHRUNK * coarse):
            centre = int(fine.argmax()) + (order + 1) // 2
            return order, (where.start or 0) + centre
    return None


def _changes(y: Array, order: int) -> Array:
    return np.asarray(np.nan_to_num(np.abs(np.diff(y, order + 1))))


def _noise_gain(order: int) -> float:
    """By how much differences of this order amplify white noise: the norm of their weights."""
    return float(comb(2 * order, order) ** 0.5)


def derivative(x: Array, y: Array, order: int) -> tuple[Array, Array]:
    """The places and values of a derivative of evenly sampled `y` (..., N), by central differences.

    Both are shorter than x by `order`.
    """
    step = x[1] - x[0]
    return x[: len(x) - order] + order * step / 2, np.diff(y, order) / step**order
