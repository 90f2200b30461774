"""What in one measured spectrum is not 1/f noise: the white floor, and lines from the mains.

Both are read off the spectrum alone, so that they do not move with the card.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_propagation, percentile_filter

from core.data.quantities import Array, Mask

BANDS_PER_DECADE = 5  # the mean of 1/f over so narrow a band is within 1 % of its middle value
_FLOOR_SHARE = 0.25  # of the 1/f noise: a higher floor lifts a point by over 0.1 decades
_EXPONENTS = np.arange(0.6, 1.6, 0.02)  # those met in MOSFETs lie from 0.7 to 1.3
_BEYOND = 2.0  # decades past either end of a spectrum, within which its corner is looked for
_CORNER_STEP = 0.1  # decades
_FEWEST_BANDS = 4  # a level, an exponent and a corner, and one to spare

_FEWEST_FOR_LINES = 8  # with fewer points, a line cannot be told from the spectrum's own shape
_WINDOW = 11  # points around each, from which its baseline is taken
_BASELINE = 35  # percentile: below the median, as harmonics may fill half of a coarse sweep
_LINE, _SKIRT = 5.0, 2.5  # standard deviations above the baseline
_LEAST_SCATTER = 0.03  # decades: so a line stands at least 40 % above even a smooth spectrum
_MAD_TO_SIGMA = 1.4826  # a normal distribution's standard deviation over its median deviation


class Shape(NamedTuple):
    """The points (N,) of the `floor` and of `lines`, and the slope's `exponent`; NaN if unknown."""

    floor: Mask
    lines: Mask
    exponent: float


def bands(freq: Array) -> NDArray[np.intp]:
    """The band (N,) of each frequency in Hz. Round decades lie in the middle of theirs."""
    return np.round(BANDS_PER_DECADE * np.log10(freq)).astype(np.intp)


def shape_of(freq: Array, density: Array) -> Shape:
    """The shape of a positive `density` (N,) at the ascending `freq` (N,) in Hz."""
    log_freq, log_density = np.log10(freq), np.log10(density)
    edges = np.flatnonzero(np.diff(bands(freq))) + 1
    if len(edges) + 1 < _FEWEST_BANDS:
        return Shape(np.zeros(len(freq), bool), _lines(log_density + log_freq), np.nan)
    # One median for each band: an FFT has nine tenths of its points in the top decade.
    medians = [np.median(band, axis=0) for band in np.split(np.c_[log_freq, log_density], edges)]
    exponent, log_corner = _exponent_and_corner(*np.transpose(medians))
    floor = exponent * (log_freq - log_corner) > np.log10(_FLOOR_SHARE)
    lines = _lines(log_density - _smooth(log_freq, exponent, log_corner))
    return Shape(floor, lines, np.nan if floor.all() else exponent)


def _smooth(log_freq: Array, exponent: Array | float, log_corner: Array | float) -> Array:
    """log10 of (corner / f)^exponent + 1, which is a spectrum in units of its floor."""
    return np.log10(10 ** (exponent * (log_corner - log_freq)) + 1)


def _exponent_and_corner(log_freq: Array, log_density: Array) -> tuple[float, float]:
    """The best of a grid of `_smooth` spectra, by least absolute deviations, which ignore lines."""
    log_corners = np.arange(log_freq[0] - _BEYOND, log_freq[-1] + _BEYOND, _CORNER_STEP)
    misses = log_density - _smooth(log_freq, _EXPONENTS[:, None, None], log_corners[:, None])
    cost = np.abs(misses - np.median(misses, axis=-1, keepdims=True)).sum(axis=-1)
    row, column = np.unravel_index(cost.argmin(), cost.shape)
    return float(_EXPONENTS[row]), float(log_corners[column])


def _lines(flattened: Array) -> Mask:
    """The peaks (N,) in a spectrum without its slope, in decades, each with its skirts.

    No frequency is assumed. So it serves 50 and 60 Hz and any other pick-up, and keeps a clean
    point at 100 Hz.
    """
    if len(flattened) < _FEWEST_FOR_LINES:
        return np.zeros(len(flattened), bool)
    # A difference has twice the variance of a point.
    scatter = _MAD_TO_SIGMA * np.median(np.abs(np.diff(flattened))) / np.sqrt(2)
    baseline = percentile_filter(flattened, _BASELINE, _WINDOW, mode="nearest")
    height = (flattened - baseline) / max(scatter, _LEAST_SCATTER)
    lines: Mask = binary_propagation(height > _LINE, mask=height > _SKIRT)
    return lines
