"""Quantities worked out from the columns, alike for measured and for modelled points."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from core.data.quantities import Array

if TYPE_CHECKING:
    from core.data.points import Points


def slope(points: Points, y: Array, along: str) -> Array:
    """dy/dx along each curve, by second-order differences that step over masked points.

    A masked point, and one with no neighbour at another x, gives NaN.
    """
    kept = np.flatnonzero(~points["masked"])
    result = np.full(len(points), np.nan)
    if len(kept) < 2:
        return result
    step = np.diff(points[along][kept])
    step[(np.diff(points["curve"][kept]) != 0) | (step == 0)] = np.nan
    chord = np.diff(y[kept]) / step
    left, right = np.r_[np.nan, chord], np.r_[chord, np.nan]
    before, after = np.abs(np.r_[np.nan, step]), np.abs(np.r_[step, np.nan])
    central = (left * after + right * before) / (before + after)
    result[kept] = np.where(np.isnan(left), right, np.where(np.isnan(right), left, central))
    return result


def _current_derivative(points: Points, along: str, order: int) -> Array:
    values = points["id"]
    for _ in range(order):
        values = slope(points, values, along)
    return values


def _efficiency(points: Points) -> Array:
    """gm/Id as d ln|Id| / dVg, which a coarse sweep of an exponential does not bias."""
    size = np.abs(points["id"])
    return slope(points, np.log(np.where(size > 0, size, np.nan)), "vg")


DERIVED: dict[str, Callable[[Points], Array]] = {
    "gm": partial(_current_derivative, along="vg", order=1),
    "gm2": partial(_current_derivative, along="vg", order=2),
    "gm3": partial(_current_derivative, along="vg", order=3),
    "gds": partial(_current_derivative, along="vd", order=1),
    "gm_id": _efficiency,
}

DERIVED_ALONG = {"vg": ("gm", "gm_id", "gm2", "gm3"), "vd": ("gds",)}
"""What a drain current gives, by the voltage that is swept."""
