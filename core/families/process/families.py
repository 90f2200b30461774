"""Picks the sets of devices that differ in one thing only: length, width or temperature."""

from collections.abc import Sequence

import numpy as np

from core.data.quantities import Array, Mask

_APART = np.log(2.5)  # families closer than this in size would only repeat each other


def families(varied: Array, held: Sequence[Array], counted: Mask) -> list[Mask]:
    """The rows that share each value of the `held` sizes, where `varied` takes two values or more.

    Only `counted` rows make a family, though the others belong to it. Those with the most values
    come first, then the largest; one too like an earlier one is dropped.
    """
    sizes = np.round(np.log(np.column_stack(held)), 3)
    kinds = np.unique(sizes[counted], axis=0)[::-1]
    members = [(sizes == kind).all(axis=1) for kind in kinds]
    counts = [len(np.unique(varied[rows & counted])) for rows in members]
    chosen: list[int] = []
    for index in sorted(range(len(kinds)), key=lambda index: -counts[index]):
        if counts[index] > 1 and all(np.abs(kinds[index] - kinds[other]).max() > _APART for other in chosen):
            chosen.append(index)
    return [members[index] for index in chosen]


def dense(measured: Array, count: int, log: bool = True) -> Array:
    """An even grid over the span of the measured values, which it also holds."""
    grid = (np.geomspace if log else np.linspace)(measured.min(), measured.max(), count)
    return np.union1d(grid[1:-1], measured)
