"""Two-port conversions on arrays shaped (..., 2, 2), in SI, with the gate at port 1.

A matrix that does not exist, such as the Y of an ideal short, comes out as NaN and raises nothing.
`z0` is the reference impedance of S in ohm: real, and the same at both ports. The 2 by 2 algebra is
written out, since `numpy.linalg` is slow on stacks of small matrices and raises if one is singular.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.data.quantities import Array, Mask

Complex = NDArray[np.complex128]

Z0 = 50.0  # ohm
IDENTITY = np.eye(2)
ELEMENTS = {"11": (0, 0), "12": (0, 1), "21": (1, 0), "22": (1, 1)}
FREQUENCY_TOLERANCE = 1e-9  # relative: closer than this is the same frequency


def matrix(m11: Any, m12: Any, m21: Any, m22: Any) -> Complex:
    """Four entries, broadcast together, as (..., 2, 2)."""
    stacked = np.stack(np.broadcast_arrays(m11, m12, m21, m22), axis=-1).astype(complex, copy=False)
    return stacked.reshape(*stacked.shape[:-1], 2, 2)


def entries(m: Complex) -> tuple[Complex, Complex, Complex, Complex]:
    """The entries 11, 12, 21 and 22 of matrices (..., 2, 2), each a view shaped (...)."""
    return m[..., 0, 0], m[..., 0, 1], m[..., 1, 0], m[..., 1, 1]


def determinant(m: Complex) -> Complex:
    """m11 m22 - m12 m21 of each matrix in (..., 2, 2), shaped (...)."""
    return m[..., 0, 0] * m[..., 1, 1] - m[..., 0, 1] * m[..., 1, 0]


def adjoint(m: Complex) -> Complex:
    """The conjugate transpose."""
    return np.swapaxes(m, -1, -2).conj()


def quotient(top: Any, bottom: Any) -> NDArray[Any]:
    """top / bottom, and NaN where bottom is zero."""
    with np.errstate(all="ignore"):
        return np.asarray(top / np.where(bottom == 0, np.nan, bottom))


def _over(m: Complex, divisor: Complex) -> Complex:
    """Each matrix (..., 2, 2) divided by its own number (...)."""
    return m * quotient(1.0, divisor)[..., None, None]


def product(a: NDArray[Any], b: NDArray[Any]) -> Complex:
    """a @ b, which NumPy does several times more slowly on stacks of small matrices."""
    return np.asarray(a[..., :, :1] * b[..., :1, :] + a[..., :, 1:] * b[..., 1:, :])


def inverse(m: Complex) -> Complex:
    """The inverse of each matrix, by Cramer's rule: Y from Z, or Z from Y. NaN if it has none."""
    m11, m12, m21, m22 = entries(m)
    return _over(matrix(m22, -m12, -m21, m11), determinant(m))


def _cayley(m: Complex) -> Complex:
    """The Cayley transform (I + m)^-1 (I - m), which is its own inverse.

    It turns S into the normalised Y and back. It equals 2 (I + m)^-1 - I, which saves a product.
    """
    return 2 * inverse(IDENTITY + m) - IDENTITY


def s_to_y(s: Complex, z0: float = Z0) -> Complex:
    """Y = (I + S)^-1 (I - S) / z0."""
    return _cayley(s) * (1 / z0)


def y_to_s(y: Complex, z0: float = Z0) -> Complex:
    """S = (I + z0 Y)^-1 (I - z0 Y)."""
    return _cayley(y * z0)


def s_to_z(s: Complex, z0: float = Z0) -> Complex:
    """Z = z0 (I - S)^-1 (I + S)."""
    return _cayley(-s) * z0


def z_to_s(z: Complex, z0: float = Z0) -> Complex:
    """S = (Z + z0 I)^-1 (Z - z0 I)."""
    return -_cayley(z * (1 / z0))


def y_to_h(y: Complex) -> Complex:
    """The hybrid matrix: (V1, I2) = H (I1, V2).

    H = [[1, -Y12], [Y21, det Y]] / Y11. H11 is in ohm, H22 in S, and H21 is the current gain.
    """
    y11, y12, y21, _ = entries(y)
    return _over(matrix(1.0, -y12, y21, determinant(y)), y11)


def s_to_h(s: Complex, z0: float = Z0) -> Complex:
    """The hybrid matrix from S."""
    return y_to_h(s_to_y(s, z0))


def reflection(admittance: Complex, z0: float = Z0) -> Complex:
    """The reflection coefficient of a one-port, (1 - z0 Y) / (1 + z0 Y): Gamma_opt from Yopt."""
    return quotient(1 - z0 * admittance, 1 + z0 * admittance)


def admittance(gamma: Complex, z0: float = Z0) -> Complex:
    """The admittance in S of a one-port with this reflection: (1 - Gamma) / (z0 (1 + Gamma))."""
    return quotient(1 - gamma, z0 * (1 + gamma))


def finite(m: Complex) -> Mask:
    """Which matrices exist, shaped (...)."""
    return np.asarray(np.isfinite(m).all(axis=(-2, -1)))


def interpolate(freq: Array, known: Array, values: Complex) -> Complex:
    """`values` (K, 2, 2) on the ascending grid `known` (K,), interpolated linearly to `freq` (...).

    The result is (..., 2, 2), and NaN outside the grid.
    """
    if not len(known):
        return np.full((*freq.shape, 2, 2), np.nan, dtype=complex)
    lowest, highest = known[0] * (1 - FREQUENCY_TOLERANCE), known[-1] * (1 + FREQUENCY_TOLERANCE)
    inside = (freq >= lowest) & (freq <= highest)
    parts = [np.where(inside, np.interp(freq, known, entry), np.nan) for entry in entries(values)]
    return matrix(*parts)


def on_grid(freq: Array, known: Array) -> Mask:
    """Which of `freq` are points of the ascending grid `known`."""
    just_below = np.searchsorted(known, freq * (1 - FREQUENCY_TOLERANCE), "right")
    just_above = np.searchsorted(known, freq * (1 + FREQUENCY_TOLERANCE), "right")
    return np.asarray(just_above > just_below)
