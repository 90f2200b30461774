"""The descent behind `fit_batch`: Levenberg-Marquardt on the normal equations of B small problems.

Each bias has its own damping, and leaves when it has converged or failed. Parameters that the
biases share are solved for through the Schur complement, so the work grows only in proportion to B.
The damping follows Nielsen's rule. Shapes: B biases, P parameters, N residuals at each bias.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from core.data.quantities import Array, Mask
from core.fitting import loss as losses
from core.models.card import Parameter
from core.progress import Progress

Rows = NDArray[np.intp]
Residuals = Callable[[Mapping[str, Array], Rows], tuple[Array, Array | None]]
"""Takes each parameter's values (b,) at the biases `rows`.

Gives the residuals (b, N), 0 at points not in use, and their Jacobian (b, P, N) in the parameters'
order, or None to have it taken by differences.
"""

_CHUNK = 16  # biases evaluated together: their arrays then stay in the processor's cache
_STEPS = 100  # a sound fit takes about ten
# A step that gains less than this share of the residuals' variance moves no value by 3 % of its
# standard error, as the root of 1e-3 is 0.03.
_NEGLIGIBLE_GAIN = 1e-3
_ROUNDING = 1e-12  # residuals this small are rounding
_DIFFERENCE = 1e-7  # of a value: near the root of the machine precision, the best forward step
_LARGEST_LOG_STEP = 3.0  # a factor of 20: the linear model says nothing beyond that
_LIMIT_PASSES = 3  # each takes more parameters to their limits; a clip catches any that are left

# The damping is added to a normal matrix with ones on its diagonal.
_FIRST_DAMPING = 1e-4  # nearly Gauss-Newton, as the start comes from a direct reading
_UNDAMPED = 1e-7  # below this it no longer shortens a step
_LEAST_DAMPING = 1e-14  # keeps a singular matrix solvable
_STALLED = 1e8  # the step is then so short that the point is a minimum, to within rounding
_FASTEST_SHRINK = 0.1
_RELEASE = 1e-3  # the shrink when a step gains nothing, perhaps only because it was damped


class _Quadratic(NamedTuple):
    """The cost (b,) at some values, with J'r (b, P) and J'J (b, P, P) there."""

    cost: Array
    gradient: Array
    normal: Array


class _Damping:
    """The Levenberg-Marquardt damping of each of several problems."""

    def __init__(self, problems: int) -> None:
        self.value = np.full(problems, _FIRST_DAMPING)
        self._growth = np.full(problems, 2.0)

    def settled(self, rows: Rows, gain: Array, predicted: Array, negligible: Array) -> Mask:
        """Which problems gain nothing by a step, though it is not the damping that held it back."""
        idle = (np.abs(predicted) <= negligible) & (np.abs(gain) <= negligible)
        return idle & ((self.value[rows] < _UNDAMPED) | ~(gain > 0))

    def update(self, rows: Rows, gain: Array, predicted: Array, negligible: Array) -> None:
        """Shrink it after a good step, and raise it, faster each time, after a bad one.

        The better the quadratic model predicted the fall in cost, the more it is trusted next time.
        """
        improved = gain > 0
        agreement = np.clip(np.nan_to_num(gain / predicted), 0, 1)
        shrink = np.maximum(_FASTEST_SHRINK, 1 - (2 * agreement - 1) ** 3)
        shrink = np.where(np.abs(predicted) <= negligible, _RELEASE, shrink)
        factor = np.where(improved, shrink, self._growth[rows])
        self.value[rows] = np.maximum(self.value[rows] * factor, _LEAST_DAMPING)
        self._growth[rows] = np.where(improved, 4.0, 2 * self._growth[rows])


class Search:
    """The state of a fit: the `values` (B, P) in SI, and the `cost` and `normal` matrix at them.

    `held` (B, P) marks what stays at its start, and `shared` (P,) what has one value at all biases.
    `counts` (B,) are the residuals in use. A bias is `alive` if the model has a value at its start,
    and there are more residuals than unknowns.
    """

    def __init__(
        self,
        residuals: Residuals,
        parameters: Sequence[Parameter],
        start: Array,
        held: Mask,
        shared: Mask,
        counts: NDArray[np.intp],
        loss: str,
        outlier: float,
    ) -> None:
        self._residuals, self._names = residuals, [p.name for p in parameters]
        self._held, self._shared, self._counts = held, shared, counts
        self._loss, self._outlier = loss, outlier
        self._low, self._high = np.array([p.limits for p in parameters], float).T
        self._log = np.array([p.log for p in parameters])

        start = np.where(np.isfinite(start), start, [p.value for p in parameters])
        start = np.where(shared, np.median(start, axis=0), start)
        self.values = np.where(held, start, np.clip(start, self._low, self._high))
        self._differences = _DIFFERENCE * self._sizes()
        self._scale = np.zeros_like(self.values)

        everywhere = np.arange(len(counts))
        self.cost, self._gradient, self.normal = self._evaluate(self.values, everywhere)
        self.unknowns = (~held & ~shared).sum(axis=1)
        self.alive = np.isfinite(self.cost) & (counts > self.unknowns)
        self.converged = np.zeros(len(counts), bool)

    def separately(self, progress: Progress) -> None:
        """Fit each bias on its own, with the shared parameters held."""
        damping, active = _Damping(len(self.values)), self.alive.copy()
        frozen, none_shared = self._held | self._shared, np.zeros_like(self._shared)
        share_of_work = 0.5 if self._shared.any() else 1.0
        for turn in range(_STEPS):
            rows = np.flatnonzero(active)
            if not len(rows):
                return
            progress(share_of_work * max(1 - len(rows) / len(active), turn / _STEPS), "fitting")
            stuck = frozen[rows] | self._pressed(self.values[rows], self._gradient[rows])
            step = self._step(rows, stuck, damping.value[rows], none_shared)
            trial, predicted = self._trial(rows, step)
            there = self._evaluate(trial, rows)
            gain, negligible = self.cost[rows] - there.cost, self._negligible(rows)
            self._accept(rows, gain > 0, trial, there)

            settled = damping.settled(rows, gain, predicted, negligible)
            damping.update(rows, gain, predicted, negligible)
            self.converged[rows] = settled | (damping.value[rows] > _STALLED)
            active &= ~self.converged

    def together(self, progress: Progress) -> None:
        """Fit all parameters of all biases as one problem, with one damping."""
        rows, damping, whole = np.flatnonzero(self.alive), _Damping(1), np.array([0])
        self.converged[:] = False
        for turn in range(_STEPS):
            progress(0.5 + 0.5 * turn / _STEPS, "fitting the shared parameters")
            gradient = self._gradient[rows]
            gradient = np.where(self._shared, gradient.sum(axis=0), gradient)
            stuck = self._held[rows] | self._pressed(self.values[rows], gradient)
            step = self._step(rows, stuck, np.repeat(damping.value, len(rows)), self._shared)
            trial, predicted = self._trial(rows, step)
            there = self._evaluate(trial, rows)
            per_bias = (self.cost[rows] - there.cost, predicted, self._negligible(rows))
            gain, predicted, negligible = (each.sum(keepdims=True) for each in per_bias)
            self._accept(rows, np.repeat(gain > 0, len(rows)), trial, there)

            settled = damping.settled(whole, gain, predicted, negligible)
            if settled[0] or damping.value[0] > _STALLED:
                self.converged[rows] = True
                return
            damping.update(whole, gain, predicted, negligible)

    def _sizes(self) -> Array:
        """Each parameter's largest start value (P,); a small part of its range if that is zero."""
        span = np.where(np.isfinite(self._high - self._low), self._high - self._low, 1.0)
        return np.where(self.values.any(axis=0), np.abs(self.values).max(axis=0), 1e-3 * span)

    def _negligible(self, rows: Rows) -> Array:
        """The fall in cost (b,) that is not worth another step."""
        counts = self._counts[rows]
        gain: Array = _NEGLIGIBLE_GAIN * self.cost[rows] / counts + _ROUNDING**2 * counts
        return gain

    def _pressed(self, values: Array, gradient: Array) -> Mask:
        """Which values (b, P) lie on a limit, with the cost falling beyond it."""
        return ((values <= self._low) & (gradient > 0)) | ((values >= self._high) & (gradient < 0))

    def _step(self, rows: Rows, stuck: Mask, damping: Array, shared: Mask) -> Array:
        """The step (b, P) that solves (J'J + damping) step = -J'r, with the `stuck` values still.

        What it would take past a limit goes to the limit, and the rest is solved again.
        """
        normal, values = self.normal[rows], self.values[rows]
        # Marquardt's scaling, by the diagonal. It only fades by half at each step, which keeps a
        # parameter whose effect has vanished from leaping away.
        diagonal = np.einsum("bii->bi", normal)
        self._scale[rows] = scale = np.maximum(0.5 * self._scale[rows], np.sqrt(diagonal))
        scale = np.where(shared, np.sqrt(np.mean(scale**2, axis=0)), scale)
        stuck = stuck | (scale == 0)
        to_limit = np.zeros_like(values)
        for _ in range(_LIMIT_PASSES):
            unit = np.where(stuck, 0.0, 1 / scale)
            matrix = normal * unit[:, :, None] * unit[:, None, :]
            # A stuck parameter's row is empty; a one on its diagonal makes its step zero.
            matrix += np.eye(values.shape[1]) * (damping[:, None] + stuck)[:, None, :]
            downhill = -(self._gradient[rows] + np.einsum("bij,bj->bi", normal, to_limit)) * unit
            step = to_limit + unit * _solve_arrow(matrix, downhill, shared)
            reached = values + step
            beyond = ~stuck & ~self._log & ((reached < self._low) | (reached > self._high))
            if not beyond.any():
                break
            to_limit = np.where(beyond, np.clip(reached, self._low, self._high) - values, to_limit)
            stuck = stuck | beyond
        return step

    def _trial(self, rows: Rows, step: Array) -> tuple[Array, Array]:
        """The values (b, P) after a step, and the fall in cost (b,) that the linear model predicts.

        A `log` parameter moves by the factor exp(step / value), and so stays above zero.
        """
        values = self.values[rows]
        by_factor = self._log & (values > 0)
        factor = np.exp(np.clip(step / values, -_LARGEST_LOG_STEP, _LARGEST_LOG_STEP))
        moved = np.where(by_factor, values * factor, values + step)
        trial = np.where(self._held[rows], values, np.clip(moved, self._low, self._high))
        taken = np.where(by_factor, values * np.log(trial / values), trial - values)
        # |r + J d|^2 - |r|^2 = d'(2 J'r + J'J d)
        slope = 2 * self._gradient[rows] + np.einsum("bij,bj->bi", self.normal[rows], taken)
        return trial, -np.einsum("bi,bi->b", taken, slope)

    def _accept(self, rows: Rows, improved: Mask, trial: Array, there: _Quadratic) -> None:
        """Move those of `rows` that have `improved` to their trial values."""
        moved = rows[improved]
        self.values[moved] = trial[improved]
        self.cost[moved] = there.cost[improved]
        self._gradient[moved] = there.gradient[improved]
        self.normal[moved] = there.normal[improved]

    def _evaluate(self, values: Array, rows: Rows) -> _Quadratic:
        """The quadratic model at these values (b, P).

        The cost is infinite where the model fails.
        """
        count, size = values.shape
        cost, gradient = np.empty(count), np.empty((count, size))
        normal = np.empty((count, size, size))
        for first in range(0, count, _CHUNK):
            part = slice(first, first + _CHUNK)
            residuals, jacobian = self._linearised(values[part], rows[part])
            if self._loss == "linear":  # the usual case, spared the passes over the Jacobian
                cost[part] = (residuals**2).sum(axis=1)
            else:
                cost[part] = losses.cost(residuals, self._loss, self._outlier).sum(axis=1)
                weights = losses.reweighting(residuals, self._loss, self._outlier)
                residuals, jacobian = residuals * weights, jacobian * weights[:, None]
            gradient[part] = (jacobian @ residuals[:, :, None])[:, :, 0]
            normal[part] = jacobian @ jacobian.transpose(0, 2, 1)
        sound = np.isfinite(cost) & np.isfinite(normal).all(axis=(1, 2))
        return _Quadratic(np.where(sound, cost, np.inf), gradient, normal)

    def _linearised(self, values: Array, rows: Rows) -> tuple[Array, Array]:
        """The residuals (b, N) and the Jacobian (b, P, N): the model's own, or by differences."""

        def residuals_at(point: Array) -> tuple[Array, Array | None]:
            return self._residuals(dict(zip(self._names, point.T, strict=True)), rows)

        residuals, jacobian = residuals_at(values)
        if jacobian is None:
            steps = np.where(self._log, _DIFFERENCE * values, self._differences)
            steps = np.where(values + steps > self._high, -steps, steps)
            bumped = [residuals_at(values + steps * axis)[0] for axis in np.eye(values.shape[1])]
            jacobian = (np.stack(bumped, axis=1) - residuals[:, None]) / steps[:, :, None]
        return residuals, jacobian


def _solve_arrow(matrix: Array, right: Array, shared: Mask) -> Array:
    """Solve the biases' equations (B, P, P) for `right` (B, P), the `shared` unknowns being common.

    Each bias's own unknowns are eliminated first. What is left of its equations, the Schur
    complement, is summed over the biases and solved for the shared ones, which then give the rest.
    """
    if not shared.any():
        return np.asarray(np.linalg.solve(matrix, right[:, :, None])[:, :, 0], float)
    own = ~shared
    # The columns of the shared unknowns, and last the right-hand side.
    augmented = np.concatenate([matrix[:, :, shared], right[:, :, None]], axis=2)
    eliminated = np.linalg.solve(matrix[:, own][:, :, own], augmented[:, own])
    schur = (augmented[:, shared] - matrix[:, shared][:, :, own] @ eliminated).sum(axis=0)
    common = np.linalg.solve(schur[:, :-1], schur[:, -1])
    solution = np.empty_like(right)
    solution[:, shared] = common
    solution[:, own] = eliminated[:, :, -1] - eliminated[:, :, :-1] @ common
    return solution
