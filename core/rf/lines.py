"""Straight lines and levels read off many curves at once, for the direct methods.

Curves are shaped (..., points), and each gives one result, shaped (...). A weight may be a mask.
"""

from typing import NamedTuple

import numpy as np

from core.data.quantities import Array, Mask

_NO_SPREAD = 1e-20  # variance over the squared mean, below which x differs by rounding alone


class Line(NamedTuple):
    """y = intercept + slope x, for each curve."""

    intercept: Array
    slope: Array

    def at(self, x: Array) -> Array:
        """The lines at `x`, shaped (..., points)."""
        return self.intercept[..., None] + self.slope[..., None] * x


def level(y: Array, weight: Array | Mask) -> Array:
    """The weighted mean along the last axis, over the finite points; NaN where there is none."""
    known = np.isfinite(y) & np.isfinite(weight) & (weight > 0)
    weight = np.where(known, weight, 0.0)
    total = weight.sum(axis=-1)
    weighted = (weight * np.where(known, y, 0.0)).sum(axis=-1)
    return np.asarray(weighted / np.where(total > 0, total, np.nan))


def median(y: Array, used: Mask) -> Array:
    """The median along the last axis, over the finite `used` points; NaN where there is none."""
    masked = np.ma.masked_where(~(used & np.isfinite(y)), y)
    return np.asarray(np.ma.filled(np.ma.median(masked, axis=-1), np.nan))


def regress(x: Array, y: Array, weight: Array | Mask) -> Line:
    """The weighted least-squares line along the last axis. It is level where x does not vary."""
    weight = np.where(np.isfinite(x) & np.isfinite(y), weight, 0.0)
    x = np.broadcast_to(x, weight.shape)
    mean_x, mean_y = level(x, weight), level(y, weight)
    offset = x - mean_x[..., None]
    variance = level(offset**2, weight)
    covariance = level(offset * (y - mean_y[..., None]), weight)
    slope = covariance / np.where(variance > _NO_SPREAD * mean_x**2, variance, np.inf)
    return Line(mean_y - slope * mean_x, slope)
