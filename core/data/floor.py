"""The noise floor of a measured current, estimated from the curves themselves."""

import numpy as np
from numpy.typing import NDArray

from core.data.quantities import Array

_MARGIN = 5.0  # standard deviations
_FEWEST = 5


def noise_floor(current: Array, curve: NDArray[np.intp]) -> float | None:
    """The smallest current in A that stands clear of the noise, or None if none shows. `curve` numbers the curves.

    Noise zigzags: its second difference changes sign from point to point, and is about as large as
    the current itself. That of a true current, however steep, keeps its sign.
    """
    bend = np.where(curve[2:] == curve[:-2], np.diff(current, 2), np.nan)
    size = np.abs(current)
    zigzag = (bend[1:-1] * bend[:-2] < 0) & (bend[1:-1] * bend[2:] < 0)
    noisy = np.abs(bend[1:-1][zigzag & (np.abs(bend[1:-1]) > 0.3 * size[2:-2])])
    if len(noisy) < _FEWEST:
        return None
    return _MARGIN * float(np.quantile(noisy, 0.68) / np.sqrt(6))
