"""Gains, stability, Ft and Fmax of a two-port, from Y (..., 2, 2). The equations are the thesis's."""

from typing import NamedTuple

import numpy as np

from core.data.quantities import Array, Mask
from core.rf.twoport import Complex, entries, quotient

_CAPACITIVE = np.radians(20.0)  # H21 this near to -90 degrees still falls by 20 dB a decade, to within 0.5 dB
_SMOOTH = 2.0  # a true Y21 - Y12 is at least this many times its change from point to point
_FEW = 4  # so few points say nothing of their scatter


def current_gain(y: Complex) -> Complex:
    """H21 = Y21 / Y11."""
    return quotient(y[..., 1, 0], y[..., 0, 0])


def unilateral_gain(y: Complex) -> Array:
    """Mason's U, eq. 3.29. It is negative where the losses are too small for the measurement."""
    y11, y12, y21, y22 = entries(y)
    return quotient(np.abs(y21 - y12) ** 2, 4 * (y11.real * y22.real - y12.real * y21.real))


def stability(y: Complex) -> Array:
    """Rollett's K = (2 Re Y11 Re Y22 - Re(Y12 Y21)) / |Y12 Y21|."""
    y11, y12, y21, y22 = entries(y)
    return quotient(2 * y11.real * y22.real - (y12 * y21).real, np.abs(y12 * y21))


def maximum_gain(y: Complex) -> Array:
    """MSG = |Y21 / Y12| where K <= 1, and MAG = MSG (K - sqrt(K^2 - 1)) above, in a form that allows Y12 = 0."""
    y11, y12, y21, y22 = entries(y)
    loop = np.abs(y12 * y21)
    margin = np.maximum(2 * y11.real * y22.real - (y12 * y21).real, loop)
    return quotient(np.abs(y21) ** 2, margin + np.sqrt(margin**2 - loop**2))


def transit_frequency(freq: Array, y: Complex, used: Mask) -> float:
    """Ft = f |H21| of one sweep (F,), or NaN if H21 nowhere falls by 20 dB a decade.

    It is the median over the lowest third of the `used` points that lie above the gate's leakage and
    below where H21 levels off. The phase tells which those are.
    """
    gain = current_gain(y)
    active = np.abs(y[:, 1, 0] - y[:, 0, 1]) > np.abs(y[:, 1, 0]) / 2  # a cold channel can give the same phase
    spots = np.flatnonzero(used & active & (np.abs(np.angle(1j * gain)) < _CAPACITIVE))
    spots = spots[: -(-len(spots) // 3)]
    return float(np.median(freq[spots] * np.abs(gain[spots]))) if len(spots) else np.nan


class Oscillation(NamedTuple):
    """`fmax` in Hz, NaN if there is no gain. If it is `extrapolated`, then along 1/U = floor + a f^2 + b f^4.

    `spread` is the relative standard error that the scatter of U gives an extrapolation.
    """

    fmax: float = np.nan
    extrapolated: bool = False
    a: float = np.nan
    b: float = np.nan
    spread: float = 0.0
    floor: float = 0.0


def oscillation_frequency(freq: Array, y: Complex, used: Mask) -> Oscillation:
    """Where U of one sweep (F,) reaches 1: read off if that is within the `used` points, or else by eq. 3.33."""
    loss = quotient(1.0, unilateral_gain(y))
    kept = used & np.isfinite(loss)
    freq, loss, gain = freq[kept], loss[kept], (y[:, 1, 0] - y[:, 0, 1])[kept]
    if len(gain) > _FEW and np.median(np.abs(gain)) < _SMOOTH * np.median(np.abs(np.diff(gain))):
        return Oscillation()  # a reciprocal device, whose U is one error over another
    # Scatter may cross 1 several times: take the split with the fewest points on the wrong side.
    split = int(np.argmax(np.r_[0, np.cumsum(np.where(np.abs(loss) < 1, 1, -1))]))
    if split == 0:
        return Oscillation()
    if split == len(freq):
        return _extrapolate(freq, loss)
    ends = slice(split - 1, split + 1)
    return Oscillation(float(np.exp(np.interp(0.0, np.log(np.abs(loss[ends])), np.log(freq[ends])))))


def _extrapolate(freq: Array, loss: Array) -> Oscillation:
    """Fit eq. 3.30 as 1/U, which stays finite where U changes sign, over the floor that a leaky gate gives it."""
    top = freq[-1]
    x = (freq / top) ** 2
    floor, b, influence = 0.0, 0.0, np.zeros((2, len(x)))
    if len(x) > _FEW:
        floor = _shown(*_regress(np.column_stack([np.ones_like(x), x]), loss), 0)
        both, influence = _regress(np.column_stack([x, x**2]), loss - floor)
        b = _shown(both, influence, 1)
    rest, upper = loss - floor - b * x**2, x >= 0.25
    a = float(x @ rest / (x @ x) if b else np.median(rest[upper] / x[upper]))
    if floor >= 1 or (a <= 0 and b == 0):
        return Oscillation()
    reach = 2 * (1 - floor) / (a + np.sqrt(a**2 + 4 * b * (1 - floor)))  # (Fmax / top)^2
    spread = np.linalg.norm(influence[0] + reach * influence[1]) / (2 * (a + 2 * b * reach))
    return Oscillation(float(top * np.sqrt(reach)), True, a / top**2, b / top**4, float(spread), floor)


def _regress(basis: Array, values: Array) -> tuple[Array, Array]:
    """Least-squares coefficients (P,), and each point's share of their errors (P, F)."""
    solver = np.linalg.pinv(basis)
    coefficients = solver @ values
    return coefficients, solver * (values - basis @ coefficients)


def _shown(coefficients: Array, influence: Array, index: int) -> float:
    """A term fades in as it rises above its error; a threshold would make Fmax jump between biases."""
    value, error = float(coefficients[index]), float(np.linalg.norm(influence[index]))
    return value - error**2 / value if value > error else 0.0
