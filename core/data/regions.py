"""The parts of a plot that a fit uses."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from core.data.quantities import Array, Mask


@dataclass(frozen=True)
class Region:
    """An x range, or with `y` a box, on the plot with key `plot`.

    Ranges are (low, high) in the SI values plotted, never their logarithms. `curves` holds the
    legend labels of the curves it applies to; with none it applies to all.

    One that the user has `drawn` or moved overrules the levels of current by which a step shares
    out points among its plots. A step's own spans do not, nor regions that a release stored.
    """

    plot: str
    x: tuple[float, float]
    y: tuple[float, float] | None = None
    curves: tuple[str, ...] = ()
    drawn: bool = field(default=True, compare=False)


def _within(values: Array, ends: tuple[float, float]) -> Mask:
    """With a little slack, so that a point on an end is not lost to rounding."""
    low, high = sorted(ends)
    return (values >= low - 1e-9 * abs(low)) & (values <= high + 1e-9 * abs(high))


def select(regions: Sequence[Region], x: Array, y: Array, labels: Sequence[str]) -> Mask:
    """The points inside any region, or all of them if there is none; `labels` is per point."""
    chosen = np.full(len(x), not regions)
    for region in regions:
        inside = _within(x, region.x)
        if region.y is not None:
            inside &= _within(y, region.y)
        if region.curves:
            inside &= np.isin(labels, region.curves)
        chosen |= inside
    return chosen


def overruling(regions: Sequence[Region], swept: str) -> list[Region]:
    """Those that take points beyond a step's default levels, on a plot against the column `swept`.

    Against Vd the levels choose whole curves, of which a bare range of Vd says nothing.
    """
    drawn = [region for region in regions if region.drawn]
    return [region for region in drawn if swept != "vd" or region.y or region.curves]
