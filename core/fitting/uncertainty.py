"""Standard errors and correlations, from the Jacobian at a least-squares solution."""

import numpy as np

from core.data.quantities import Array

# A Jacobian from finite differences is good to about this fraction of its largest singular value.
_RESOLUTION = 1e-6
INVOLVED = 1e-3  # a parameter with this share in a direction that has no effect is unresolved


def uncertainty(jacobian: Array, residuals: Array) -> tuple[Array, Array]:
    """(standard errors, correlation matrix) for a Jacobian shaped (points, parameters).

    The covariance is s^2 (J'J)^-1, with the noise s taken to be independent and as large as the
    residuals (points,). The error is infinite for a parameter that has no effect, or whose effect
    others can undo.
    """
    points, parameters = jacobian.shape
    norms = np.linalg.norm(jacobian, axis=0)  # columns of one length, so that units do not matter
    norms[norms == 0] = 1.0
    # The triangular factor has the Jacobian's singular values, and is far smaller.
    triangle = np.linalg.qr(jacobian / norms, mode="r")
    square = np.vstack([triangle, np.zeros((max(parameters - points, 0), parameters))])
    _, singular, directions = np.linalg.svd(square, full_matrices=False)
    inverse = (directions.T / np.maximum(singular, _RESOLUTION) ** 2) @ directions
    spread = np.sqrt(np.diag(inverse))
    correlation = np.clip(inverse / np.outer(spread, spread), -1.0, 1.0)
    if points <= parameters:
        return np.full(parameters, np.inf), correlation
    unresolved = np.linalg.norm(directions[singular < _RESOLUTION], axis=0) > INVOLVED
    noise = np.sqrt(residuals @ residuals / (points - parameters))
    return np.where(unresolved, np.inf, noise * spread / norms), correlation
