"""How far measured noise lies from the model, how it scatters, and which points are outliers."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from core.data.quantities import Array, Mask
from core.rf.noise import NoiseParameters
from core.rf.twoport import reflection

# What a good noise set-up repeats to: NFmin in dB, Rn as a share, and each part of Gamma_opt.
_USUAL = np.array([0.05, 0.02, 0.01, 0.01])
_MAD_TO_SIGMA = 1.4826  # a normal distribution's standard deviation over its median deviation
# Ratio of the quantities' weights: one that happens to fit exactly must not rule the rest.
_MOST_UNEVEN = 10.0
_NEIGHBOURS = 3  # on each side
_OUTLIER = 6.0  # standard deviations
ENOUGH = 8  # frequencies, below which a sweep cannot tell its own scatter


def misses(model: NoiseParameters, measured: NoiseParameters) -> Array:
    """Model less data, (..., N, 4), each over its usual scatter.

    The four are NFmin in dB, ln Rn, and the real and imaginary parts of Gamma_opt.
    """
    with np.errstate(all="ignore"):
        gamma = reflection(model.yopt) - reflection(measured.yopt)
        nfmin, rn = model.nfmin_db - measured.nfmin_db, np.log(model.rn / measured.rn)
        parts = [nfmin, rn, gamma.real, gamma.imag]
    return np.stack(parts, axis=-1) / _USUAL


def spread(miss: Array, used: Mask) -> Array:
    """The sizes (4,) by which the fit divides one sweep's misses (N, 4).

    Each is the quantity's own scatter, with the smooth misfit that they share. A misfit is not
    charged to the quantity that shows it, since the fit would then give that quantity up.
    """
    own = np.nan_to_num(miss[used])
    if len(own) < ENOUGH:
        return np.full(4, np.abs(own).max(initial=1e-9))
    scatter = _scatter(own)
    total = _MAD_TO_SIGMA * np.median(np.abs(own), axis=0)
    misfit_variance = np.mean(np.maximum(total**2 - scatter**2, 0.0))
    sizes = np.sqrt(scatter**2 + misfit_variance)
    return np.asarray(np.maximum(sizes, max(sizes.max() / _MOST_UNEVEN, 1e-9)))


def _scatter(miss: Array) -> Array:
    """The standard deviations (4,) from point to point, which a smooth misfit does not raise."""
    jumps = np.median(np.abs(np.diff(miss, axis=0)), axis=0)
    return np.asarray(_MAD_TO_SIGMA * jumps / np.sqrt(2))  # a difference has twice the variance


def outliers(miss: Array, valid: Mask) -> Mask:
    """The points (N,) of one sweep whose misses (N, 4) stand out from their neighbours'.

    This is a Hampel filter: each is compared with the median of a window around it, so a smooth
    misfit has no outliers. Nor has a miss within what a good set-up repeats to.
    """
    own, is_outlier = np.nan_to_num(miss[valid]), np.zeros(len(valid), bool)
    if len(own) > _NEIGHBOURS + 1:
        padded = np.pad(own, ((_NEIGHBOURS, _NEIGHBOURS), (0, 0)), mode="reflect")
        windows = sliding_window_view(padded, 2 * _NEIGHBOURS + 1, axis=0)
        centre = np.median(windows, axis=-1)
        # Scatter, or a misfit's slope, may be far larger at one end of the band than at the other.
        nearby = np.median(np.abs(windows - centre[..., None]), axis=-1)
        scale = np.maximum(np.maximum(_MAD_TO_SIGMA * nearby, _scatter(own)), 1.0)
        is_outlier[valid] = (np.abs(own - centre) > _OUTLIER * scale).any(axis=1)
    return is_outlier
