"""Picks the sets of devices that differ in one thing only: length, width or temperature."""

from collections.abc import Sequence

import numpy as np

from core.data.quantities import Array, Mask

_APART = np.log(2.5)  # families closer than this in size would only repeat each other


def families(varied: Array, held: Sequence[Array], counted: Mask) -> list[Mask]:
    """The rows that share each value of the `held` sizes, where `varied` takes two values or more.

    All the arrays have shape (rows,). Only `counted` rows make a family, though the others belong
    to it. Those with the most values come first, then the largest; one too like an earlier one is
    dropped.
    """
    log_sizes = np.round(np.log(np.column_stack(held)), 3)  # to 0.1 %, which is one drawn size
    distinct = np.unique(log_sizes[counted], axis=0)[::-1]
    members = [(log_sizes == size).all(axis=1) for size in distinct]
    counts = [len(np.unique(varied[rows & counted])) for rows in members]
    chosen: list[int] = []
    for index in sorted(range(len(distinct)), key=lambda index: -counts[index]):
        distances = [np.abs(distinct[index] - distinct[other]).max() for other in chosen]
        if counts[index] > 1 and min(distances, default=np.inf) > _APART:
            chosen.append(index)
    return [members[index] for index in chosen]


def dense(measured: Array, count: int, log: bool = True) -> Array:
    """An even grid of `count` points over the span of the measured values, with those added."""
    spaced = np.geomspace if log else np.linspace
    grid = spaced(measured.min(), measured.max(), count)
    return np.union1d(grid[1:-1], measured)
