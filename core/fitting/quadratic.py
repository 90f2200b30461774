"""The least of a quadratic under linear inequalities, by Lawson and Hanson's least distance programming.

SciPy's lsq_linear knows only bounds, and its general solvers take seconds at this size.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from core.data.quantities import Array

_RIDGE = 1e-12  # of the diagonal: keeps the factorisation alive where parameters are redundant
_SLACK = 1e-9  # of a constraint with unit normal: a smaller violation is rounding
_ROUNDS = 12
_ADDED = 40  # constraints a round: of a thousand, a few dozen ever matter


class Quadratic:
    """The function 2 gradient . step + step . normal . step, for one `normal` (P, P) and any gradient."""

    def __init__(self, normal: Array) -> None:
        self._size = np.sqrt(np.diag(normal))
        self._root = cholesky(normal / np.outer(self._size, self._size) + _RIDGE * np.eye(len(normal)))

    def least(self, gradient: Array, rows: Array, room: Array) -> Array:
        """The step (P,) that minimises it with `rows` @ step >= `room`, of shapes (M, P) and (M,).

        Only the constraints that a trial violates are taken in. If they contradict each other,
        the step is the last one that could be found.
        """
        unbound = -solve_triangular(self._root, solve_triangular(self._root, gradient / self._size, trans="T"))
        step, active = unbound, np.zeros(0, dtype=np.intp)
        for _ in range(_ROUNDS):
            short = room - rows @ (step / self._size)
            short[active] = 0.0
            violated = np.flatnonzero(short > 0)
            lengths = np.linalg.norm(rows[violated] / self._size, axis=1)
            # How far the step lies beyond each wall; one that no parameter moves cannot be mended.
            beyond = np.divide(short[violated], lengths, out=np.zeros(len(lengths)), where=lengths > 0)
            worst = violated[np.argsort(-beyond)[: min(_ADDED, np.count_nonzero(beyond > _SLACK))]]
            if not len(worst):
                break
            active = np.r_[active, worst]
            walls = rows[active] / self._size
            # In z = root @ (step - unbound) the cost is |z|^2, and the constraints are normals @ z >= wanted.
            normals = solve_triangular(self._root, walls.T, trans="T").T
            distance = _least_distance(normals, room[active] - walls @ unbound)
            if distance is None:
                break
            step = unbound + solve_triangular(self._root, distance)
        unscaled: Array = step / self._size
        return unscaled


def _least_distance(normals: Array, wanted: Array) -> Array | None:
    """The shortest z with `normals` @ z >= `wanted`, from the dual problem; None if there is none."""
    lengths = np.linalg.norm(normals, axis=1)
    scale = np.abs(wanted / lengths).max()
    dual = np.vstack([normals.T, wanted / scale]) / lengths
    target = np.r_[np.zeros(normals.shape[1]), 1.0]
    try:
        residual = dual @ nnls(dual, target)[0] - target
    except RuntimeError:  # it ran out of iterations
        return None
    return -scale * residual[:-1] / residual[-1] if residual[-1] < -_RIDGE else None
