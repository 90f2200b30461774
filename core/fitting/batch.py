"""Bounded least squares on many small problems at once: one set of parameters for each of B biases.

Levenberg-Marquardt on the normal equations. Each bias has its own damping, and leaves when it has
converged or failed. Parameters that the biases share are solved for through the Schur complement, so
the cost grows in proportion to B.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from core.data.quantities import Array, Mask
from core.errors import PinchoffError
from core.fitting.batch_errors import covariances, vague
from core.fitting.loss import LOSSES
from core.models.card import AT_LIMIT, FAILED, NOT_DETERMINED, Parameter
from core.progress import Progress, silent

Rows = NDArray[np.intp]
Residuals = Callable[[Mapping[str, Array], Rows], tuple[Array, Array | None]]
"""Takes each parameter's values (b,) at the biases `rows`. Gives the residuals (b, N), 0 at points not in
use, and their Jacobian (b, P, N) in the parameters' order, or None to have it found by differences."""

_CHUNK = 16  # biases evaluated together: their arrays then stay in the processor's cache
_STEPS = 100
_OUTLIER = 0.05  # a robust loss discounts residuals beyond this
# A step that gains less than this share of the residuals' variance moves nothing by 3 % of its standard error.
_GAIN = 1e-3
_EXACT = 1e-12  # residuals this small are rounding


@dataclass(frozen=True, eq=False)
class BatchSolution:
    """`values`, `stderr`, `at_limit`, `undetermined` and `held` are (B, P); `correlation` is (B, P, P).

    `rms`, `converged` and `failed` are (B,). A bias that failed keeps its start values.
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

    def or_better(self, other: "BatchSolution", together: bool = False) -> "BatchSolution":
        """At each bias the better of two solutions; `together` chooses one for all, as shared parameters need."""
        if together:
            return min(self, other, key=lambda found: (found.failed.sum(), np.sum(found.rms[~found.failed] ** 2)))
        better = other.rms < 0.999 * self.rms
        parts = {part.name: getattr(self, part.name).copy() for part in fields(self)[1:]}
        for name, part in parts.items():
            part[better] = getattr(other, name)[better]
        return replace(self, **parts)

    def fitted(self, bias: int, known: Mapping[str, Parameter], step: str = "") -> list[Parameter]:
        """Those of a card's `known` parameters that were free at a bias, with value, error and flags."""
        found = []
        for index in np.flatnonzero(~self.held[bias]):
            at, error = (bias, index), float(self.stderr[bias, index])
            flags = (AT_LIMIT,) * bool(self.at_limit[at]) + (NOT_DETERMINED,) * bool(self.undetermined[at])
            found.append(
                replace(
                    known[self.parameters[index].name],
                    value=float(self.values[at]),
                    stderr=error if np.isfinite(error) else None,
                    flags=(FAILED,) if self.failed[bias] else flags,
                    step=step,
                )
            )
        return found


def fit_batch(
    residuals: Residuals,
    parameters: Sequence[Parameter],
    start: Mapping[str, ArrayLike],
    counts: ArrayLike,
    shared: Collection[str] = (),
    held: Mapping[str, ArrayLike] | None = None,
    loss: str = "linear",
    progress: Progress = silent,
    outlier: float = _OUTLIER,
) -> BatchSolution:
    """Minimise `residuals` over `parameters` within their limits, from `start`: numbers or arrays (B,).

    `counts` (B,) says how many residuals each bias uses. A `shared` parameter has one value at all biases.
    `held` maps a parameter that stays at its start to the standard error with which it is known, one
    number or (B,) with NaN where it is free. That error is carried into those of the others.
    """
    if loss not in LOSSES:
        raise PinchoffError(f"unknown loss {loss!r}; choose from {', '.join(LOSSES)}")
    counts = np.asarray(counts)

    def table(given: Mapping[str, ArrayLike], missing: Callable[[Parameter], float]) -> Array:
        columns = [np.broadcast_to(np.asarray(given.get(p.name, missing(p)), float), counts.shape) for p in parameters]
        return np.stack(columns, axis=1)

    carried = table(held or {}, lambda p: np.nan)
    still = ~np.isnan(carried)
    common = np.array([p.name in shared for p in parameters]) & ~still.any(axis=0)
    with np.errstate(all="ignore"):
        search = _Search(residuals, parameters, table(start, lambda p: p.value), still, common, counts, loss, outlier)
        search.separately(still | common, progress)
        if common.any() and search.alive.any():
            search.together(progress)
        return search.solution(np.nan_to_num(carried, posinf=np.inf))


class _Search:
    """The state of a fit: values `x` (B, P), and at them the `cost`, `gradient` and `normal` matrix."""

    def __init__(
        self,
        residuals: Residuals,
        parameters: Sequence[Parameter],
        start: Array,
        held: Mask,
        common: Mask,
        counts: NDArray[np.intp],
        loss: str,
        outlier: float,
    ) -> None:
        self.residuals, self.parameters, self.held, self.common = residuals, tuple(parameters), held, common
        self.counts, self.loss, self.outlier = counts, loss, outlier
        self.low, self.high = np.array([p.limits for p in parameters], float).T
        self.log = np.array([p.log for p in parameters])
        start = np.where(np.isfinite(start), start, [p.value for p in parameters])
        start = np.where(common, np.median(start, axis=0), start)
        self.x = np.where(held, start, np.clip(start, self.low, self.high))
        span = np.where(np.isfinite(self.high - self.low), self.high - self.low, 1.0)
        self.difference = 1e-7 * np.where(self.x.any(axis=0), np.abs(self.x).max(axis=0), 1e-3 * span)
        self.cost, self.gradient, self.normal = self._evaluate(self.x, np.arange(len(counts)))
        self.alive = np.isfinite(self.cost) & (counts > (~held & ~common).sum(axis=1))
        self.converged = np.zeros(len(counts), bool)
        self.scale = np.zeros_like(self.x)

    def separately(self, frozen: Mask, progress: Progress) -> None:
        """Fit each bias on its own."""
        damping, growth = np.full(len(self.x), 1e-4), np.full(len(self.x), 2.0)
        active = self.alive.copy()
        for turn in range(_STEPS):
            rows = np.flatnonzero(active)
            if not len(rows):
                break
            progress(max(1 - len(rows) / len(active), turn / _STEPS) / (1 + self.common.any()), "fitting")
            stuck = frozen[rows] | self._pressed(self.x[rows], self.gradient[rows])
            step = self._step(rows, stuck, damping[rows], np.zeros_like(self.common))
            trial, expected = self._trial(rows, step)
            found = self._evaluate(trial, rows)
            gain, enough = self.cost[rows] - found[0], self._enough(rows)
            better = gain > 0
            self._accept(rows[better], trial[better], *(part[better] for part in found))
            eased = np.maximum(0.1, 1 - (2 * np.clip(np.nan_to_num(gain / expected), 0, 1) - 1) ** 3)
            settled = (np.abs(expected) <= enough) & (np.abs(gain) <= enough) & ((damping[rows] < 1e-7) | ~better)
            eased = np.where(np.abs(expected) <= enough, 1e-3, eased)  # only the damping may be holding it back
            damping[rows] = np.maximum(damping[rows] * np.where(better, eased, growth[rows]), 1e-14)
            growth[rows] = np.where(better, 4.0, 2 * growth[rows])
            self.converged[rows] = settled | (damping[rows] > 1e8)
            active &= ~self.converged

    def together(self, progress: Progress) -> None:
        """Fit all parameters of all biases as one problem."""
        rows, damping, growth = np.flatnonzero(self.alive), 1e-4, 2.0
        self.converged[:] = False
        for turn in range(_STEPS):
            progress(0.5 + 0.5 * turn / _STEPS, "fitting the shared parameters")
            pull = np.where(self.common, self.gradient[rows].sum(axis=0), self.gradient[rows])
            stuck = self.held[rows] | self._pressed(self.x[rows], pull)
            trial, expected = self._trial(rows, self._step(rows, stuck, np.full(len(rows), damping), self.common))
            found = self._evaluate(trial, rows)
            gain, foreseen, enough = (self.cost[rows] - found[0]).sum(), expected.sum(), self._enough(rows).sum()
            if gain > 0:
                self._accept(rows, trial, *found)
            if (abs(foreseen) <= enough >= abs(gain) and (damping < 1e-7 or gain <= 0)) or damping > 1e8:
                self.converged[rows] = True
                return
            eased = 1e-3 if abs(foreseen) <= enough else max(0.1, 1 - (2 * np.clip(gain / foreseen, 0, 1) - 1) ** 3)
            damping, growth = (max(damping * eased, 1e-14), 4.0) if gain > 0 else (damping * growth, 2 * growth)

    def solution(self, carried: Array) -> BatchSolution:
        """The values reached, with what the normal equations say of them."""
        free = ~self.held
        variance = self.cost / np.maximum(self.counts - (free & ~self.common).sum(axis=1), 1)
        stderr, correlation = np.full(self.x.shape, np.inf), np.zeros_like(self.normal)
        if (rows := self.alive).any():
            found = covariances(self.normal[rows], variance[rows], free[rows], self.common, carried[rows])
            stderr[rows], correlation[rows] = found
        at_limit = (self.x <= self.low) | (self.x >= self.high)
        rms = np.sqrt(self.cost / np.maximum(self.counts, 1))
        state = (free & at_limit, free & vague(self.x, stderr), self.held, rms, self.converged, ~self.alive)
        return BatchSolution(self.parameters, self.x, stderr, correlation, *state)

    def _enough(self, rows: Rows) -> Array:
        enough: Array = _GAIN * self.cost[rows] / self.counts[rows] + _EXACT**2 * self.counts[rows]
        return enough

    def _pressed(self, x: Array, gradient: Array) -> Mask:
        return ((x <= self.low) & (gradient > 0)) | ((x >= self.high) & (gradient < 0))

    def _step(self, rows: Rows, stuck: Mask, damping: Array, common: Mask) -> Array:
        """The damped step. What it would take past a limit goes to the limit, and the rest is solved again."""
        normal, x = self.normal[rows], self.x[rows]
        # A scale that only fades slowly keeps a parameter whose effect has vanished from leaping away.
        self.scale[rows] = np.maximum(0.5 * self.scale[rows], np.sqrt(np.einsum("bii->bi", normal)))
        scale = np.where(common, np.sqrt(np.mean(self.scale[rows] ** 2, axis=0)), self.scale[rows])
        stuck, forced = stuck | (scale == 0), np.zeros_like(x)
        for _ in range(3):
            unit = np.where(stuck, 0.0, 1 / scale)
            matrix = normal * unit[:, :, None] * unit[:, None, :]
            matrix += np.eye(x.shape[1]) * (damping[:, None] + stuck)[:, None, :]
            pull = -(self.gradient[rows] + np.einsum("bij,bj->bi", normal, forced)) * unit
            step = forced + unit * _solve_arrow(matrix, pull, common)
            beyond = ~stuck & ~self.log & ((x + step < self.low) | (x + step > self.high))
            if not beyond.any():
                break
            stuck, forced = stuck | beyond, np.where(beyond, np.clip(x + step, self.low, self.high) - x, forced)
        return step

    def _trial(self, rows: Rows, step: Array) -> tuple[Array, Array]:
        """The values after a step, and the fall in cost that the linear model expects."""
        x = self.x[rows]
        moved = np.where(self.log & (x > 0), x * np.exp(np.clip(step / x, -3, 3)), x + step)
        trial = np.where(self.held[rows], x, np.clip(moved, self.low, self.high))
        taken = np.where(self.log & (x > 0), x * np.log(trial / x), trial - x)
        pull = 2 * self.gradient[rows] + np.einsum("bij,bj->bi", self.normal[rows], taken)
        return trial, -np.einsum("bi,bi->b", taken, pull)

    def _accept(self, rows: Rows, x: Array, cost: Array, gradient: Array, normal: Array) -> None:
        self.x[rows], self.cost[rows], self.gradient[rows], self.normal[rows] = x, cost, gradient, normal

    def _evaluate(self, x: Array, rows: Rows) -> tuple[Array, Array, Array]:
        """The cost is infinite where the model fails."""
        cost, gradient, normal = np.empty(len(x)), np.empty(x.shape), np.empty((*x.shape, x.shape[1]))
        for first in range(0, len(rows), _CHUNK):
            part = slice(first, first + _CHUNK)
            found, jacobian = self._linearised(x[part], rows[part])
            squares = found**2
            if self.loss != "linear":
                ratio = 1 + squares / self.outlier**2
                soft = self.loss == "soft_l1"
                squares = 2 * squares / (np.sqrt(ratio) + 1) if soft else self.outlier**2 * np.log(ratio)
                weight = ratio ** (-0.25 if soft else -0.5)
                found, jacobian = found * weight, jacobian * weight[:, None]
            cost[part] = squares.sum(axis=1)
            gradient[part] = (jacobian @ found[:, :, None])[:, :, 0]
            normal[part] = jacobian @ jacobian.transpose(0, 2, 1)
        return np.where(np.isfinite(cost) & np.isfinite(normal).all(axis=(1, 2)), cost, np.inf), gradient, normal

    def _linearised(self, x: Array, rows: Rows) -> tuple[Array, Array]:
        def at(values: Array) -> tuple[Array, Array | None]:
            return self.residuals({p.name: column for p, column in zip(self.parameters, values.T, strict=True)}, rows)

        found, jacobian = at(x)
        if jacobian is None:
            steps = np.where(self.log, 1e-7 * x, self.difference)
            steps = np.where(x + steps > self.high, -steps, steps)
            changes = [at(x + steps * unit)[0] - found for unit in np.eye(x.shape[1])]
            jacobian = np.stack(changes, axis=1) / steps[:, :, None]
        return found, jacobian


def _solve_arrow(matrix: Array, pull: Array, common: Mask) -> Array:
    """Solve the biases' equations (B, P, P), in which the `common` unknowns are the same for all."""
    if not common.any():
        return np.asarray(np.linalg.solve(matrix, pull[:, :, None])[:, :, 0], float)
    own = ~common
    both = np.concatenate([matrix[:, :, common], pull[:, :, None]], axis=2)
    solved = np.linalg.solve(matrix[:, own][:, :, own], both[:, own])
    reduced = (both[:, common] - matrix[:, common][:, :, own] @ solved).sum(axis=0)
    step = np.empty_like(pull)
    step[:, common] = same = np.linalg.solve(reduced[:, :-1], reduced[:, -1])
    step[:, own] = solved[:, :, -1] - solved[:, :, :-1] @ same
    return step
