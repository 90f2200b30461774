"""How far the measured noise lies from the model, how widely it scatters, and which points are outliers."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.data.quantities import Array, Mask
from core.rf.noise import NoiseParameters
from core.rf.twoport import reflection

# What a good noise set-up repeats to: NFmin in dB, Rn as a share, and each part of Gamma_opt.
_USUAL = np.array([0.05, 0.02, 0.01, 0.01])
_MAD_TO_SIGMA = 1.4826
_MOST_UNEVEN = 10.0  # ratio of the quantities' weights: one that happens to fit exactly must not rule the rest
_NEIGHBOURS = 3  # on each side
_OUTLIER = 6.0  # standard deviations
ENOUGH = 8  # frequencies, below which a sweep cannot tell its own scatter


def misses(model: NoiseParameters, measured: NoiseParameters) -> Array:
    """Model less data, (..., N, 4): NFmin, ln Rn and the parts of Gamma_opt, each over its usual scatter."""
    with np.errstate(all="ignore"):
        turn = reflection(model.yopt) - reflection(measured.yopt)
        parts = [model.nfmin_db - measured.nfmin_db, np.log(model.rn / measured.rn), turn.real, turn.imag]
    return np.stack(parts, axis=-1) / _USUAL


def spread(miss: Array, used: Mask) -> Array:
    """The sizes (4,) by which the fit divides one sweep's misses (N, 4).

    Each is the quantity's own scatter, with the smooth misfit that they share. A misfit is not charged to
    the quantity that shows it, since the fit would then give that quantity up.
    """
    own = np.nan_to_num(miss[used])
    if len(own) < ENOUGH:
        return np.full(4, np.abs(own).max(initial=1e-9))
    scatter, whole = _scatter(own), _MAD_TO_SIGMA * np.median(np.abs(own), axis=0)
    found = np.sqrt(scatter**2 + np.mean(np.maximum(whole**2 - scatter**2, 0.0)))
    return np.asarray(np.maximum(found, max(found.max() / _MOST_UNEVEN, 1e-9)))


def _scatter(miss: Array) -> Array:
    """The standard deviations (4,) from point to point."""
    return np.asarray(_MAD_TO_SIGMA * np.median(np.abs(np.diff(miss, axis=0)), axis=0) / np.sqrt(2))


def outliers(miss: Array, valid: Mask) -> Mask:
    """The points (N,) of one sweep that stand out from their neighbours; a smooth misfit has none."""
    own, found = np.nan_to_num(miss[valid]), np.zeros(len(valid), bool)
    if len(own) > _NEIGHBOURS + 1:
        padded = np.pad(own, ((_NEIGHBOURS, _NEIGHBOURS), (0, 0)), mode="reflect")
        windows = sliding_window_view(padded, 2 * _NEIGHBOURS + 1, axis=0)
        centre = np.median(windows, axis=-1)
        # Scatter, or a misfit's slope, may be far larger at one end of the band than at the other.
        nearby = np.median(np.abs(windows - centre[..., None]), axis=-1)
        scale = np.maximum(np.maximum(_MAD_TO_SIGMA * nearby, _scatter(own)), 1.0)
        found[valid] = (np.abs(own - centre) > _OUTLIER * scale).any(axis=1)
    return found
