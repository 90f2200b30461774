"""Quantities worked out from the columns, alike for measured and for modelled points."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from core.data.quantities import Array


class Columns(Protocol):
    """Equally long columns by name, with `curve` and `masked` among them. `Points` are such."""

    def __len__(self) -> int: ...

    def __getitem__(self, name: str) -> NDArray[Any]: ...


def slope(points: Columns, y: Array, along: str) -> Array:
    """dy/dx (N,) along each curve, where x is the column `along`.

    These are second-order differences for uneven steps, which step over masked points. The ends of
    a curve take the one chord that they have. A masked point, and one with no neighbour at another
    x, gives NaN.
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
    # The slope of the parabola through three points: the shorter chord counts for more.
    central = (left * after + right * before) / (before + after)
    result[kept] = np.where(np.isnan(left), right, np.where(np.isnan(right), left, central))
    return result


def _current_derivative(points: Columns, along: str, order: int) -> Array:
    values = points["id"]
    for _ in range(order):
        values = slope(points, values, along)
    return values


def _efficiency(points: Columns) -> Array:
    """gm/Id as d ln|Id| / dVg, which a coarse sweep of an exponential does not bias."""
    size = np.abs(points["id"])
    return slope(points, np.log(np.where(size > 0, size, np.nan)), "vg")


DERIVED: dict[str, Callable[[Columns], Array]] = {
    "gm": partial(_current_derivative, along="vg", order=1),
    "gm2": partial(_current_derivative, along="vg", order=2),
    "gm3": partial(_current_derivative, along="vg", order=3),
    "gds": partial(_current_derivative, along="vd", order=1),
    "gm_id": _efficiency,
}

DERIVED_ALONG = {"vg": ("gm", "gm_id", "gm2", "gm3"), "vd": ("gds",)}
"""What a drain current gives, by the voltage that is swept."""
