"""Whether a sampled curve has a jump in one of its derivatives."""

from math import comb

import numpy as np

from core.data.quantities import Array

_COARSER = 4  # times the step
_SHRUNK = 0.6  # a continuous derivative's largest change falls to a quarter with the step; a jump stays whole
_NOISE_ORDER = 10  # differences of this order hold only rounding
_NOISE_MARGIN = 12.0  # the largest of many differences, in medians


def first_jump(y: Array, step: float, orders: int, least: float, where: slice = slice(None)) -> tuple[int, int] | None:
    """The lowest order, up to `orders`, at which the derivative of evenly sampled `y` jumps, and the index there.

    A jump is a change between neighbouring samples of the derivative, within `where`, that does not shrink with
    the step. It must exceed both `least` and what the rounding of `y` explains. NaN leaves a gap.
    """
    rough = np.abs(np.diff(y, _NOISE_ORDER))
    rough = rough[np.isfinite(rough)]
    if not len(rough):
        return None
    noise = float(np.median(rough)) / comb(2 * _NOISE_ORDER, _NOISE_ORDER) ** 0.5
    part = y[where]
    for order in range(orders + 1):
        fine = np.nan_to_num(np.abs(np.diff(part, order + 1)))
        # Long coarse differences do not reach the ends, where a smooth curve may bend most.
        edge = (_COARSER - 1) * (order + 1) // 2 * (order > 1)
        fine[:edge] = fine[len(fine) - edge :] = 0.0
        coarse = np.nan_to_num(np.abs(np.diff(part[::_COARSER], order + 1))).max(initial=0.0) / _COARSER**order
        floor = max(least * step**order, _NOISE_MARGIN * noise * comb(2 * order + 2, order + 1) ** 0.5)
        if coarse and fine.max() > max(floor, _SHRUNK * coarse):
            return order, (where.start or 0) + int(fine.argmax()) + (order + 1) // 2
    return None


def derivative(x: Array, y: Array, order: int) -> tuple[Array, Array]:
    """The places and the values of a derivative of evenly sampled `y`, by central differences."""
    step = x[1] - x[0]
    return x[: len(x) - order] + order * step / 2, np.diff(y, order) / step**order
