"""The noise floor of a measured current, estimated from the curves themselves."""

import numpy as np
from numpy.typing import NDArray

from core.data.quantities import Array

_MARGIN = 5.0  # standard deviations
_FEWEST = 5  # noisy points, below which their spread means nothing
_SWAMPED = 0.3  # a bend this large, beside the current, is no ripple on a sound reading
_ONE_SIGMA = 0.68  # the share of normal noise that lies within one standard deviation


def noise_floor(current: Array, curve: NDArray[np.intp]) -> float | None:
    """The least current in A that stands clear of the noise, or None if none shows.

    `current` (N,) is in A, and `curve` (N,) numbers the curves.

    Noise zigzags: its second difference changes sign from point to point, and is about as large as
    the current itself. That of a true current, however steep, keeps its sign.
    """
    bend = np.where(curve[2:] == curve[:-2], np.diff(current, 2), np.nan)
    before, middle, after = bend[:-2], bend[1:-1], bend[2:]
    zigzag = (middle * before < 0) & (middle * after < 0)
    swamped = np.abs(middle) > _SWAMPED * np.abs(current[2:-2])
    noisy = np.abs(middle[zigzag & swamped])
    if len(noisy) < _FEWEST:
        return None
    # The weights 1, -2 and 1 of a second difference give it six times the variance.
    return _MARGIN * float(np.quantile(noisy, _ONE_SIGMA) / np.sqrt(6))
