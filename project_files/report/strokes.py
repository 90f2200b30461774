"""Many lines as one of Matplotlib's, since a report's time goes with the number of its artists."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike


def add_strokes(axes: Axes, strokes: Iterable[ArrayLike], **looks: Any) -> None:
    """Draw each stroke, which is points x + jy, with gaps between them."""
    pieces = [np.append(stroke, np.nan) for stroke in strokes]
    path = np.concatenate([np.empty(0, complex), *pieces])[:-1]  # no gap after the last
    axes.add_artist(Line2D(path.real, path.imag, **looks))
