"""Standard errors of a fit over B biases with P parameters each, from its normal equations."""

import numpy as np

from core.data.quantities import Array, Mask
from core.fitting.uncertainty import INVOLVED

# An eigenvalue of a normal matrix with ones on its diagonal is lost in rounding below this.
_RESOLUTION = 1e-13


def covariances(
    normal: Array,
    variance: Array,
    free: Mask,
    common: Mask,
    carried: Array,
) -> tuple[Array, Array]:
    """Standard errors (B, P) and correlations (B, P, P), from J'J (B, P, P).

    `variance` (B,) is that of the residuals, and `common` (P,) marks the shared parameters.
    `carried` (B, P) holds the standard errors of those that are not `free`, each taken to err the
    same way at all biases. The error is infinite for a parameter that has no effect, or whose
    effect others can undo.

    The covariance is the sum of three parts: the noise of the bias itself, variance (J'J)^-1; the
    noise of all biases, through the shared parameters; and the errors of the held values.
    """
    inverse, unresolved = _inverse(normal, free & ~common)
    covariance = variance[:, None, None] * inverse

    # Column k: how a bias's values move when parameter k is moved and its own ones are fitted again.
    response = np.eye(normal.shape[1]) - inverse @ normal
    held_errors = np.where(np.isfinite(carried) & ~free, carried, 0.0)
    shifts = response * held_errors[:, None, :]

    if common.any():
        # The Schur complement: what each bias says of the shared parameters once its own are free.
        schur = (normal @ response) * np.outer(common, common)
        diagonal = np.einsum("bii->i", normal)
        pooled, lost = _inverse(schur.sum(axis=0)[None], common[None], diagonal[None])
        # A sandwich, as the biases have different variances but were weighted alike.
        of_shared = pooled @ np.einsum("b,bij->ij", variance, schur) @ pooled
        to_shared = response * common
        covariance += to_shared @ of_shared @ _transposed(to_shared)
        # The shared parameters take up a part of each held value's error.
        shifts -= to_shared @ pooled @ (normal @ shifts).sum(axis=0)
        unresolved |= lost

    covariance += shifts @ _transposed(shifts)
    stderr = np.sqrt(np.abs(np.einsum("bii->bi", covariance)))
    correlation = np.nan_to_num(covariance / (stderr[:, :, None] * stderr[:, None, :]))
    return np.where(unresolved, np.inf, stderr), np.clip(correlation, -1.0, 1.0)


def _inverse(normal: Array, chosen: Mask, diagonal: Array | None = None) -> tuple[Array, Mask]:
    """The pseudo-inverse (B, P, P) over the `chosen` parameters, and the unresolved ones (B, P).

    It is zero in the other rows and columns. The matrix is first scaled by `diagonal` (B, P), by
    default its own, so that farads and ohms can share one threshold.
    """
    diagonal = np.einsum("bii->bi", normal) if diagonal is None else diagonal
    unit = chosen / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    scale = unit[:, :, None] * unit[:, None, :]
    ones_elsewhere = np.eye(normal.shape[1]) * ~chosen[:, None, :]
    eigenvalues, directions = np.linalg.eigh(normal * scale + ones_elsewhere)
    no_effect = (eigenvalues < _RESOLUTION)[:, None, :]
    divided = directions / np.maximum(eigenvalues, _RESOLUTION)[:, None, :]
    inverse = np.where(no_effect, 0.0, divided) @ _transposed(directions)
    return inverse * scale, np.linalg.norm(directions * no_effect, axis=2) > INVOLVED


def _transposed(matrices: Array) -> Array:
    return matrices.transpose(0, 2, 1)
