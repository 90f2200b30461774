"""Parameters as an optimiser sees them: all of a size, whatever their units."""

from collections.abc import Sequence

import numpy as np

from core.data.quantities import Array
from core.models.card import Parameter


class Scaling:
    """Maps each parameter, or its logarithm, so that its fit limits lie at 1 and 2.

    Not at 0 and 1, as SciPy sizes its first step by the start, and stalls at zero. A parameter
    without both limits starts at 1, in units of its own size. `start`, `low` and `high` (P,) are
    scaled; `span` (P,) is what one scaled unit is worth, in SI or as a natural logarithm.
    """

    def __init__(self, parameters: Sequence[Parameter]) -> None:
        self.names = tuple(p.name for p in parameters)
        self.log = np.array([p.log for p in parameters])
        self._limits = np.array([p.limits for p in parameters], dtype=float).T
        low, high = (self._warp(ends) for ends in self._limits)
        start = self._warp(np.clip([p.value for p in parameters], *self._limits))
        self.bounded = np.isfinite(low) & np.isfinite(high)
        self._origin = np.where(self.bounded, low, start)
        own_size = np.where(self.log | (start == 0), 1.0, np.abs(start))
        self.span = np.where(self.bounded, high - low, own_size)
        scaled = (1 + (value - self._origin) / self.span for value in (start, low, high))
        self.start, self.low, self.high = scaled

    def values(self, scaled: Array) -> dict[str, float]:
        """The SI values at a point of the optimiser's space."""
        plain = self._origin + (scaled - 1) * self.span
        plain[self.log] = np.exp(plain[self.log])
        return dict(zip(self.names, np.clip(plain, *self._limits).tolist(), strict=True))

    def _warp(self, values: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.where(self.log, np.log(np.maximum(values, 0.0)), values)
