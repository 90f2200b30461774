"""Bounded least squares on many small problems at once: P parameters for each of B biases.

This module states the problem and its outcome. The descent is in batch_search.py, and the
standard errors in batch_errors.py.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from core.data.quantities import Array, Mask
from core.fitting import flags
from core.fitting.batch_errors import covariances
from core.fitting.batch_search import Residuals as Residuals
from core.fitting.batch_search import Rows as Rows
from core.fitting.batch_search import Search
from core.fitting.loss import OUTLIER, require_loss
from core.fitting.scaling import Scaling
from core.models.card import FAILED, Card, Parameter
from core.progress import Progress, silent

_CLEARLY_LOWER = 0.999  # of an RMS residual: two fits of one minimum differ by less


@dataclass(frozen=True, eq=False)
class BatchSolution:
    """The outcome of `fit_batch`. A bias that failed keeps its start values.

    `values`, `stderr`, `at_limit`, `undetermined` and `held` are (B, P), and `correlation` is
    (B, P, P). `rms`, `converged` and `failed` are (B,).
    """

    parameters: tuple[Parameter, ...]
    values: Array
    stderr: Array
    correlation: Array
    at_limit: Mask
    undetermined: Mask
    held: Mask
    rms: Array
    converged: Mask
    failed: Mask

    @property
    def by_name(self) -> dict[str, Array]:
        """Each parameter's values (B,)."""
        return {p.name: column for p, column in zip(self.parameters, self.values.T, strict=True)}

    @property
    def unconverged(self) -> Mask:
        """The biases (B,) that were fitted, but were still moving when the steps ran out."""
        return ~self.failed & ~self.converged

    def typical_correlation(self, count: int) -> tuple[tuple[float, ...], ...]:
        """The median, over the biases that were fitted, among the first `count` parameters."""
        median = np.median(self.correlation[~self.failed], axis=0)
        return tuple(map(tuple, median[:count, :count].tolist()))

    def or_better(self, other: "BatchSolution", together: bool = False) -> "BatchSolution":
        """At each bias the better of two solutions.

        `together` chooses one of them for all biases, as shared parameters need.
        """
        if together:
            return min(self, other, key=_badness)
        better = other.rms < _CLEARLY_LOWER * self.rms
        arrays = {part.name: getattr(self, part.name).copy() for part in fields(self)[1:]}
        for name, array in arrays.items():
            array[better] = getattr(other, name)[better]
        return replace(self, **arrays)

    def with_errors(self, stderr: Array) -> "BatchSolution":
        """The solution with larger standard errors (B, P), and the flags that follow from them."""
        undetermined = self.undetermined | _undetermined(self.parameters, self.values, stderr)
        return replace(self, stderr=stderr, undetermined=undetermined & ~self.held)

    def fitted(self, bias: int, known: Mapping[str, Parameter], step: str = "") -> list[Parameter]:
        """Those of a card's `known` parameters that were free at a bias, as they were fitted."""
        fitted = []
        for index in np.flatnonzero(~self.held[bias]):
            stderr = float(self.stderr[bias, index])
            doubts = flags.flag_names(self.at_limit[bias, index], self.undetermined[bias, index])
            fitted.append(
                replace(
                    known[self.parameters[index].name],
                    value=float(self.values[bias, index]),
                    stderr=stderr if np.isfinite(stderr) else None,
                    flags=(FAILED,) if self.failed[bias] else doubts,
                    step=step,
                )
            )
        return fitted

    def on_cards(self, cards: Sequence[Card], step: str) -> list[Card]:
        """The cards, one for each bias, with what was fitted there."""
        fitted = [self.fitted(bias, card.parameters, step) for bias, card in enumerate(cards)]
        return [card.with_parameters(own) for card, own in zip(cards, fitted, strict=True)]


def fit_batch(
    residuals: Residuals,
    parameters: Sequence[Parameter],
    start: Mapping[str, ArrayLike],
    counts: ArrayLike,
    shared: Collection[str] = (),
    held: Mapping[str, ArrayLike] | None = None,
    loss: str = "linear",
    progress: Progress = silent,
    outlier: float = OUTLIER,
) -> BatchSolution:
    """Minimise `residuals` over `parameters` within their limits, at every bias.

    `start` holds numbers or arrays (B,); a parameter that it lacks starts at its own value.
    `counts` (B,) says how many residuals each bias uses. A `shared` parameter has one value at all
    biases. `held` maps a parameter that stays at its start to the standard error with which it is
    known: one number, or (B,) with NaN where it is free. That error is carried into the others'.
    """
    require_loss(loss)
    counts, held = np.asarray(counts), held or {}

    def table(columns: Sequence[ArrayLike]) -> Array:
        """(B, P), from a number or an array (B,) for each parameter."""
        full = [np.broadcast_to(np.asarray(column, float), counts.shape) for column in columns]
        return np.stack(full, axis=1)

    first = table([start.get(p.name, p.value) for p in parameters])
    held_errors = table([held.get(p.name, np.nan) for p in parameters])
    free = np.isnan(held_errors)
    common = np.array([p.name in shared for p in parameters]) & free.all(axis=0)
    with np.errstate(all="ignore"):
        search = Search(residuals, parameters, first, ~free, common, counts, loss, outlier)
        search.separately(progress)
        if common.any() and search.alive.any():
            search.together(progress)

        variance = search.cost / np.maximum(counts - search.unknowns, 1)
        stderr, correlation = np.full(free.shape, np.inf), np.zeros_like(search.normal)
        if (rows := search.alive).any():
            carried = np.where(free, 0.0, held_errors)
            stderr[rows], correlation[rows] = covariances(
                search.normal[rows], variance[rows], free[rows], common, carried[rows]
            )
        return BatchSolution(
            tuple(parameters),
            search.values,
            stderr,
            correlation,
            at_limit=free & _at_limit(parameters, search.values),
            undetermined=free & _undetermined(parameters, search.values, stderr),
            held=~free,
            rms=np.sqrt(search.cost / np.maximum(counts, 1)),
            converged=search.converged,
            failed=~search.alive,
        )


def _badness(solution: BatchSolution) -> tuple[int, float]:
    """Failed biases count first, and then the residuals of the others."""
    return int(solution.failed.sum()), float(np.sum(solution.rms[~solution.failed] ** 2))


def _at_limit(parameters: Sequence[Parameter], values: Array) -> Mask:
    """Which values (B, P) are at a limit.

    This descent works on each value as it is, and not on its place between the limits, which may be
    a million times wider. So the value itself is the span against which nearness counts.
    """
    low, high = np.array([p.limits for p in parameters], float).T
    return flags.at_limit(values, low, high, np.abs(values), log=False)


def _undetermined(parameters: Sequence[Parameter], values: Array, stderr: Array) -> Mask:
    """Which values (B, P) are not determined. Without limits, the largest value is the span."""
    largest = np.abs(values).max(axis=0)
    scaling = Scaling([replace(p, value=size) for p, size in zip(parameters, largest, strict=True)])
    usual = flags.usual_sizes(values, stderr)
    return flags.not_determined(values, stderr, scaling.span, scaling.log, usual)
