"""Which values the axes frame, so that a few strays do not flatten the rest."""

from collections.abc import Sequence

import numpy as np

from core.data.quantities import Array, Mask
from core.drawing.axes import to_view
from core.drawing.plots import Axis, Series

_FEW = 0.05  # of the points: more than these are no strays
_GAP = 0.5  # of the span of the rest, across which a point is a stray
_OUTLIER_GAP = 2.0  # the same for a point in use, which then would leave the rest a third of the axis
_DENSE = 0.25  # of its span: the rest's last step. A curve that rises by larger steps is only steep
_BULK = 95  # the percentile of the residuals that sets their scale...
_TAIL = 4  # ...once the largest is this many times larger


def in_use(series: Series) -> Mask:
    """The points that are not masked, nor outside the regions."""
    used = np.ones(len(series.x), bool) if series.used is None else series.used
    return used if series.masked is None else used & ~series.masked


def strays(places: Array, optional: Mask) -> Mask:
    """The `optional` points that a wide gap parts from all the others.

    `places` are view coordinates, or NaN. Each end of the axis is looked at in turn.
    """
    stray = np.zeros(len(places), bool)
    finite = np.flatnonzero(np.isfinite(places))
    for sign in (1, -1):
        order = finite[np.argsort(sign * places[finite])]
        rising = sign * places[order]
        # Only the unbroken run of optional points at the very end can be cut off.
        outermost = optional[order][::-1][: int(_FEW * len(order))]
        for count in range(int(np.cumprod(outermost).sum()), 0, -1):
            gap = rising[-count] - rising[-count - 1]
            span_of_rest = rising[-count - 1] - rising[0]
            if gap > _GAP * span_of_rest > 0:
                stray[order[-count:]] = True
                break
    return stray


def outliers(places: Array) -> Mask:
    """The few points, in use or not, that lie several spans away from a dense rest.

    `places` are view coordinates, or NaN.
    """
    outlying = np.zeros(len(places), bool)
    finite = np.flatnonzero(np.isfinite(places))
    few = int(_FEW * len(finite))
    for sign in (1, -1) if few else ():
        order = finite[np.argsort(sign * places[finite])]
        rising = sign * places[order]
        for count in range(few, 0, -1):
            before, last, first_out = rising[len(rising) - count - 2 :][:3]
            # An outlier at the other end is no part of the rest.
            span = last - rising[few]
            if first_out - last > _OUTLIER_GAP * span > 0 and last - before < _DENSE * span:
                outlying[order[-count:]] = True
                break
    return outlying


def framed_points(axis: Axis, series: Sequence[Series], whole: bool = False) -> Mask:
    """Over the points of these series end to end: those that the y `axis` should hold.

    A plot that is to be `whole` keeps all those in use.
    """
    places = to_view(axis, np.concatenate([np.empty(0), *(each.y for each in series)]))
    unused = ~np.concatenate([np.empty(0, bool), *(in_use(each) for each in series)])
    framed = ~strays(places, unused)
    # Each point of a scatter is a device or a bias of its own, and the far one is the news.
    if not whole and all(each.source for each in series):
        framed &= ~outliers(np.where(framed, places, np.nan))
    return framed


def residual_reach(residuals: Sequence[Series]) -> float:
    """The size to frame: the largest residual in use, or a few times the usual one if less."""
    sizes = np.abs(residual_values(residuals))
    if not len(sizes):
        return 0.0
    usual = np.percentile(sizes, _BULK)
    return float(min(sizes.max(), _TAIL * usual) if usual else sizes.max())


def residual_values(residuals: Sequence[Series]) -> Array:
    """Those of the points in use."""
    values = [series.y[np.isfinite(series.y) & in_use(series)] for series in residuals]
    return np.concatenate([np.empty(0), *values])
