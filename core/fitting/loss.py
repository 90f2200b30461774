"""The robust losses that every optimiser offers.

A loss rho(z) takes the place of the squared residual z, in units of the squared `outlier` size.
Each is z for small residuals. Beyond that size `soft_l1` grows as the residual itself, and `cauchy`
only as its logarithm. They are defined as in SciPy's least_squares.
"""

import numpy as np

from core.data.quantities import Array
from core.errors import PinchoffError

LOSSES = ("linear", "soft_l1", "cauchy")
OUTLIER = 0.05  # residuals are relative errors, and a sound model is within about 5 %


def require_loss(loss: str) -> None:
    """Raise PinchoffError unless this is one of LOSSES."""
    if loss not in LOSSES:
        raise PinchoffError(f"unknown loss {loss!r}; choose from {', '.join(LOSSES)}")


def cost(residuals: Array, loss: str, outlier: float = OUTLIER) -> Array:
    """What each residual adds to the cost, in place of its square."""
    return outlier**2 * _rho((residuals / outlier) ** 2, loss)


def discount(residuals: Array, loss: str, outlier: float = OUTLIER) -> Array:
    """Residuals whose squares are the loss, so that their Jacobian gives the standard errors."""
    return np.copysign(outlier * np.sqrt(_rho((residuals / outlier) ** 2, loss)), residuals)


def reweighting(residuals: Array, loss: str, outlier: float = OUTLIER) -> Array:
    """The root of rho'(z) at each residual.

    With residuals and Jacobian multiplied by it, a least-squares step descends on the loss
    (iteratively reweighted least squares).
    """
    require_loss(loss)
    exponent = {"linear": 0.0, "soft_l1": -0.25, "cauchy": -0.5}[loss]
    weights: Array = (1 + (residuals / outlier) ** 2) ** exponent
    return weights


def _rho(squares: Array, loss: str) -> Array:
    """SciPy's rho(z), where z is the square of a residual over the size of an outlier."""
    require_loss(loss)
    if loss == "soft_l1":
        # This is 2 (sqrt(1 + z) - 1), written so that it does not cancel at small z.
        return 2 * squares / (np.sqrt(1 + squares) + 1)
    return np.log1p(squares) if loss == "cauchy" else squares
