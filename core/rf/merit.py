"""Gains, stability, Ft and Fmax of a two-port, from Y (..., 2, 2) in S.

Gains are ratios, shaped (...), and frequencies are in Hz. Equation numbers are those of
Chalkiadaki's thesis (2016).
"""

import math
from typing import NamedTuple

import numpy as np

from core.data.quantities import Array, Mask
from core.rf.twoport import Complex, entries, quotient

# H21 this near to -90 degrees still falls by 20 dB a decade, to within 0.5 dB.
_CAPACITIVE = np.radians(20.0)
_SMOOTH = 2.0  # a true Y21 - Y12 is at least this many times its change from point to point
_FEW = 4  # so few points say nothing of their scatter


def current_gain(y: Complex) -> Complex:
    """H21 = Y21 / Y11, eq. 3.21: the current gain into a short circuit."""
    return quotient(y[..., 1, 0], y[..., 0, 0])


def unilateral_gain(y: Complex) -> Array:
    """Mason's U = |Y21 - Y12|^2 / 4 (Re Y11 Re Y22 - Re Y12 Re Y21), eq. 3.29.

    It is negative where the losses are too small for the measurement.
    """
    y11, y12, y21, y22 = entries(y)
    return quotient(np.abs(y21 - y12) ** 2, 4 * (y11.real * y22.real - y12.real * y21.real))


def stability(y: Complex) -> Array:
    """Rollett's K = (2 Re Y11 Re Y22 - Re(Y12 Y21)) / |Y12 Y21|.

    Below 1, some passive source and load make the two-port oscillate.
    """
    y11, y12, y21, y22 = entries(y)
    return quotient(2 * y11.real * y22.real - (y12 * y21).real, np.abs(y12 * y21))


def maximum_gain(y: Complex) -> Array:
    """The maximum stable gain where K <= 1, and the maximum available gain above.

    MSG = |Y21 / Y12| and MAG = MSG (K - sqrt(K^2 - 1)). Both are written here without dividing by
    Y12, which may be zero.
    """
    y11, y12, y21, y22 = entries(y)
    loop = np.abs(y12 * y21)
    margin = np.maximum(2 * y11.real * y22.real - (y12 * y21).real, loop)  # max(K, 1) times `loop`
    return quotient(np.abs(y21) ** 2, margin + np.sqrt(margin**2 - loop**2))


def transit_frequency(freq: Array, y: Complex, used: Mask) -> float:
    """Ft = f |H21| of one sweep (F,), or NaN if H21 nowhere falls by 20 dB a decade.

    It is the median over the lowest third of the `used` points that lie above the gate's leakage
    and below where H21 levels off. The phase tells which those are.
    """
    gain = current_gain(y)
    capacitive = np.abs(np.angle(1j * gain)) < _CAPACITIVE
    # A cold channel can give the same phase, but is reciprocal.
    active = np.abs(y[:, 1, 0] - y[:, 0, 1]) > np.abs(y[:, 1, 0]) / 2
    spots = np.flatnonzero(used & active & capacitive)
    if not len(spots):
        return np.nan
    spots = spots[: math.ceil(len(spots) / 3)]
    return float(np.median(freq[spots] * np.abs(gain[spots])))


class Oscillation(NamedTuple):
    """`fmax` in Hz, NaN if there is no gain.

    If it is `extrapolated`, then along 1/U = floor + a f^2 + b f^4.
    `spread` is the relative standard error that the scatter of U gives an extrapolation.
    """

    fmax: float = np.nan
    extrapolated: bool = False
    a: float = np.nan
    b: float = np.nan
    spread: float = 0.0
    floor: float = 0.0


def oscillation_frequency(freq: Array, y: Complex, used: Mask) -> Oscillation:
    """Fmax: where U of one sweep (F,) reaches 1.

    It is read off if that is within the `used` points, and otherwise extrapolated by eq. 3.33.
    The work is done on 1/U, which stays finite where U changes sign.
    """
    inverse_u = quotient(1.0, unilateral_gain(y))
    kept = used & np.isfinite(inverse_u)
    freq, inverse_u = freq[kept], inverse_u[kept]
    if _is_reciprocal(y[kept]):
        return Oscillation()
    # Scatter may cross 1 several times: take the split with the fewest points on the wrong side.
    votes = np.where(np.abs(inverse_u) < 1, 1, -1)
    split = int(np.argmax(np.r_[0, np.cumsum(votes)]))
    if split == 0:  # no gain at any frequency
        return Oscillation()
    if split == len(freq):  # gain at all of them
        return _extrapolate(freq, inverse_u)
    ends = slice(split - 1, split + 1)
    log_fmax = np.interp(0.0, np.log(np.abs(inverse_u[ends])), np.log(freq[ends]))
    return Oscillation(float(np.exp(log_fmax)))


def _is_reciprocal(y: Complex) -> bool:
    """Whether Y21 - Y12 of a sweep (F, 2, 2) is mere scatter. U is then one error over another."""
    transfer = y[:, 1, 0] - y[:, 0, 1]
    if len(transfer) <= _FEW:
        return False
    return bool(np.median(np.abs(transfer)) < _SMOOTH * np.median(np.abs(np.diff(transfer))))


def _extrapolate(freq: Array, inverse_u: Array) -> Oscillation:
    """Fit 1/U = floor + a x + b x^2, with x = (f / top)^2, and solve it for U = 1.

    That is eq. 3.30, over the floor that a leaky gate gives it. Its root is eq. 3.33. The floor
    and b are kept only as far as the data show them.
    """
    top = freq[-1]
    x = (freq / top) ** 2
    floor, b, influence = 0.0, 0.0, np.zeros((2, len(x)))
    if len(x) > _FEW:
        line, line_influence = _regress(np.column_stack([np.ones_like(x), x]), inverse_u)
        floor = _shrunk(line[0], line_influence[0])
        parabola, influence = _regress(np.column_stack([x, x**2]), inverse_u - floor)
        b = _shrunk(parabola[1], influence[1])
    linear_part = inverse_u - floor - b * x**2
    if b:
        a = float(x @ linear_part / (x @ x))
    else:  # plain -20 dB a decade, read in the top octave, where 1/U stands clear of its scatter
        upper = x >= 0.25
        a = float(np.median(linear_part[upper] / x[upper]))
    if floor >= 1 or (a <= 0 and b == 0):
        return Oscillation()
    # The root of the quadratic, in the form that allows b = 0.
    x_max = 2 * (1 - floor) / (a + np.sqrt(a**2 + 4 * b * (1 - floor)))
    # dx/x = -(da + x db) / (a + 2 b x), and Fmax goes as the root of x.
    spread = np.linalg.norm(influence[0] + x_max * influence[1]) / (2 * (a + 2 * b * x_max))
    return Oscillation(
        fmax=float(top * np.sqrt(x_max)),
        extrapolated=True,
        a=a / top**2,
        b=b / top**4,
        spread=float(spread),
        floor=floor,
    )


def _regress(basis: Array, values: Array) -> tuple[Array, Array]:
    """Least-squares coefficients (P,) for `basis` (F, P), and each point's share of their errors.

    The shares are (P, F). The norm of a row is that coefficient's standard error, however unevenly
    the points scatter (the sandwich estimate).
    """
    solver = np.linalg.pinv(basis)
    coefficients = solver @ values
    return coefficients, solver * (values - basis @ coefficients)


def _shrunk(coefficient: float, influence: Array) -> float:
    """A coefficient that fades in as it rises above its standard error, and is zero below.

    A plain threshold would make Fmax jump between biases.
    """
    value, error = float(coefficient), float(np.linalg.norm(influence))
    return value - error**2 / value if value > error else 0.0
