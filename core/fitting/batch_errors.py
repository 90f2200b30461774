"""Standard errors of a fit over many biases, from its normal equations."""

import numpy as np

from core.data.quantities import Array, Mask

_RESOLUTION = 1e-13  # of the eigenvalues of a normal matrix with ones on its diagonal
_VAGUE = 0.25  # a standard error of this share of the value leaves it undetermined...
_NEGLIGIBLE = 0.02  # ...unless it is below this share of the parameter's size at other biases


def covariances(normal: Array, variance: Array, free: Mask, common: Mask, carried: Array) -> tuple[Array, Array]:
    """(standard errors (B, P), correlations (B, P, P)) from J'J (B, P, P) and the residuals' variance (B,).

    `common` (P,) marks shared parameters. `carried` (B, P) holds the standard errors of those that are
    not `free`, each taken to err the same way at all biases. The error is infinite for a parameter
    that has no effect, or whose effect others can undo.
    """
    own = free & ~common
    inverse, unseen = _inverse(normal, own)
    covariance = variance[:, None, None] * inverse
    follows = np.eye(normal.shape[1]) - inverse @ normal  # how the others move when a parameter is moved
    moved = follows * np.where(np.isfinite(carried) & ~free, carried, 0.0)[:, None, :]
    if common.any():
        reduced = (normal @ follows) * np.outer(common, common)
        size = np.einsum("bii->i", normal)
        total, lost = _inverse(reduced.sum(axis=0)[None], common[None], size[None])
        along = follows * common
        covariance += along @ (total @ np.einsum("b,bij->ij", variance, reduced) @ total) @ along.transpose(0, 2, 1)
        moved -= along @ total @ (normal @ moved).sum(axis=0)
        unseen |= lost
    covariance += moved @ moved.transpose(0, 2, 1)
    spread = np.sqrt(np.abs(np.einsum("bii->bi", covariance)))
    correlation = np.clip(np.nan_to_num(covariance / (spread[:, :, None] * spread[:, None, :])), -1.0, 1.0)
    return np.where(unseen, np.inf, spread), correlation


def vague(values: Array, stderr: Array) -> Mask:
    """Which values (B, P) are not determined. One near zero is known if its error is small beside the others."""
    loose = ~(stderr <= _VAGUE * np.abs(values))
    size = np.where(loose, 0.0, np.abs(values))
    typical = np.array([np.quantile(column[column > 0], 0.75) if column.any() else 0.0 for column in size.T])
    found: Mask = loose & ~(stderr <= _NEGLIGIBLE * typical)
    return found


def _inverse(normal: Array, chosen: Mask, size: Array | None = None) -> tuple[Array, Mask]:
    """The inverse over the `chosen` parameters with zeros elsewhere, and those that it cannot resolve."""
    size = np.einsum("bii->bi", normal) if size is None else size
    unit = chosen / np.sqrt(np.where(size > 0, size, 1.0))
    outer = unit[:, :, None] * unit[:, None, :]
    levels, directions = np.linalg.eigh(normal * outer + np.eye(normal.shape[1]) * ~chosen[:, None, :])
    blind = (levels < _RESOLUTION)[:, None, :]
    inverse = np.where(blind, 0.0, directions / np.maximum(levels, _RESOLUTION)[:, None, :]) @ directions.transpose(
        0, 2, 1
    )
    return inverse * outer, np.linalg.norm(directions * blind, axis=2) > 1e-3
