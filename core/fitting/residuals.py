"""The ways to measure how far a model is from data."""

from enum import StrEnum

import numpy as np

from core.data.quantities import Array, Mask

_SMALLEST_RATIO = 1e-30  # stands in for a model of the wrong sign, whose logarithm does not exist


class Residual(StrEnum):
    """Each gives pure numbers in which 0.01 is about 1 %, so that targets can share a fit."""

    ABSOLUTE = "absolute"  # the difference, over a full scale
    RELATIVE = "relative"  # the difference, over the measured value
    LOG = "log"  # ln(model / measured)

    def defined(self, measured: Array) -> Mask:
        """The points at which this residual has a meaning."""
        finite: Mask = np.isfinite(measured)
        return finite if self is Residual.ABSOLUTE else finite & (measured != 0)

    def of(self, model: Array, measured: Array, full_scale: Array | float = 1.0) -> Array:
        """The residual at each point.

        Under LOG, a model of the wrong sign counts as very far off.
        """
        if self is Residual.ABSOLUTE:
            return (model - measured) / full_scale
        if self is Residual.RELATIVE:
            return (model - measured) / np.abs(measured)
        return np.log(np.maximum(model / measured, _SMALLEST_RATIO))

    @property
    def shown(self) -> tuple[str, float]:
        """The unit in which it is reported, and the factor that converts to it."""
        if self is Residual.LOG:
            return "dec", float(np.log10(np.e))
        return "% of peak" if self is Residual.ABSOLUTE else "%", 100.0


def rms(values: Array) -> float:
    """The root of the mean square."""
    return float(np.sqrt(np.mean(np.square(values))))
