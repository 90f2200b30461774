"""Standard errors and correlations, from the Jacobian at a least-squares solution."""

import numpy as np

from core.data.quantities import Array

# A Jacobian from finite differences is good to about this fraction of its largest singular value.
_RESOLUTION = 1e-6


def uncertainty(jacobian: Array, residuals: Array) -> tuple[Array, Array]:
    """(standard errors, correlation matrix) for a Jacobian shaped (points, parameters).

    The noise is taken to be independent, and as large as the residuals. The error is infinite for
    a parameter that has no effect, or whose effect others can undo.
    """
    count, size = jacobian.shape
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = 1.0
    # The triangular factor has the Jacobian's singular values, and is far smaller.
    padded = np.vstack([np.linalg.qr(jacobian / norms, mode="r"), np.zeros((max(size - count, 0), size))])
    _, singular, directions = np.linalg.svd(padded, full_matrices=False)
    inverse = (directions.T / np.maximum(singular, _RESOLUTION) ** 2) @ directions
    spread = np.sqrt(np.diag(inverse))
    correlation = np.clip(inverse / np.outer(spread, spread), -1.0, 1.0)
    if count <= size:
        return np.full(size, np.inf), correlation
    unseen = np.linalg.norm(directions[singular < _RESOLUTION], axis=0) > 1e-3
    noise = np.sqrt(residuals @ residuals / (count - size))
    return np.where(unseen, np.inf, noise * spread / norms), correlation
