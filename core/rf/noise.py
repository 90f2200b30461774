"""Two-port noise as correlation matrices (Hillbrand and Russer), shaped (..., 2, 2).

Densities are one-sided, in SI: a conductance G at T kelvin has <|i|^2> = 4 k T G. Entry ij is <x_i
x_j*>. `cy` holds the short-circuit currents into both ports, and `ca` the voltage and current at
the input. Equation numbers are those of Chalkiadaki's thesis (2016).
"""

from typing import Any, NamedTuple

import numpy as np

from core.data.quantities import Array
from core.data.units import BOLTZMANN, ZERO_CELSIUS
from core.rf.twoport import Z0, Complex, adjoint, entries, matrix, product, quotient

T0 = 290.0  # K: the source temperature to which a noise figure refers
_FOUR_K_T0 = 4 * BOLTZMANN * T0
_ROUNDING = 1e-12  # relative


class NoiseParameters(NamedTuple):
    """NFmin in dB, Rn in ohm, and the best source admittance in S.

    The names are those of the columns.
    """

    nfmin_db: Array
    rn: Array
    gopt: Array
    bopt: Array

    @property
    def fmin(self) -> Array:
        """The minimum noise factor, as a ratio."""
        return np.asarray(10 ** (self.nfmin_db / 10))

    @property
    def yopt(self) -> Complex:
        """Gopt + j Bopt."""
        return np.asarray(self.gopt + 1j * self.bopt)

    def take(self, index: Any) -> "NoiseParameters":
        """Some of the points."""
        return NoiseParameters(*(values[index] for values in self))


def decibels(power: Array) -> Array:
    """10 log10 of a power ratio; NaN where it is not positive."""
    return np.asarray(10 * np.log10(np.where(power > 0, power, np.nan)))


def thermal(immittance: Complex, celsius: float) -> Complex:
    """The noise of a passive network, 2 k T (M + M^H): `cy` from its Y, or `cz` from its Z."""
    return 2 * BOLTZMANN * (celsius + ZERO_CELSIUS) * (immittance + adjoint(immittance))


def transform(c: Complex, t: Complex) -> Complex:
    """The correlation of the sources t x, given that of x: T C T^H."""
    return product(product(t, c), adjoint(t))


def cy_to_ca(cy: Complex, y: Complex) -> Complex:
    """Refer the port currents to the input of the two-port with admittance `y`.

    The noise voltage there is -i2 / Y21, and the noise current i1 - i2 Y11 / Y21 (eq. 4.4).
    """
    y11, _, y21, _ = entries(y)
    return transform(cy, matrix(0.0, quotient(-1.0, y21), 1.0, quotient(-y11, y21)))


def ca_to_cy(ca: Complex, y: Complex) -> Complex:
    """The inverse of `cy_to_ca`: i1 = i - Y11 v and i2 = -Y21 v (eq. 4.26)."""
    y11, _, y21, _ = entries(y)
    return transform(ca, matrix(-y11, 1.0, -y21, 0.0))


def parameters_to_ca(noise: NoiseParameters) -> Complex:
    """CA = 4 k T0 [[Rn, (Fmin - 1)/2 - Rn Yopt*], [its conjugate, Rn |Yopt|^2]]."""
    cross = (noise.fmin - 1) / 2 - noise.rn * noise.yopt.conj()
    return _FOUR_K_T0 * matrix(noise.rn, cross, cross.conj(), noise.rn * np.abs(noise.yopt) ** 2)


def ca_to_parameters(ca: Complex) -> NoiseParameters:
    """The four noise parameters, by eq. 4.30. With C = CA / 4 k T0:

        Rn   = C11
        Yopt = (sqrt(C11 C22 - (Im C12)^2) + j Im C12) / C11
        Fmin = 1 + 2 (Re C12 + Rn Gopt)

    Eq. 4.30c is misprinted, and is mended here. NFmin and Gopt are NaN where the root is not real.
    """
    c11, c12, _, c22 = entries(ca * (1 / _FOUR_K_T0))
    rn, diagonal = c11.real, c11.real * c22.real
    square = diagonal - c12.imag**2
    # One source alone gives exactly zero, which rounding may leave just below it.
    is_real = square >= -_ROUNDING * np.abs(diagonal)
    rn_gopt = np.sqrt(np.where(is_real, np.maximum(square, 0.0), np.nan))
    return NoiseParameters(
        nfmin_db=decibels(1 + 2 * (c12.real + rn_gopt)),
        rn=rn,
        gopt=quotient(rn_gopt, rn),
        bopt=quotient(c12.imag, rn),
    )


def cy_to_parameters(cy: Complex, y: Complex) -> NoiseParameters:
    """The noise parameters of a two-port with these noise currents and this admittance."""
    return ca_to_parameters(cy_to_ca(cy, y))


def parameters_to_cy(noise: NoiseParameters, y: Complex) -> Complex:
    """The noise currents of a two-port with these noise parameters and this admittance."""
    return ca_to_cy(parameters_to_ca(noise), y)


def noise_figure(noise: NoiseParameters, source: Complex | complex = 1 / Z0) -> Array:
    """The noise figure in dB behind a source of this admittance in S; by default NF50.

    F = Fmin + Rn |Ys - Yopt|^2 / Gs, eq. 4.34.
    """
    mismatch = quotient(noise.rn * np.abs(source - noise.yopt) ** 2, np.real(source))
    return decibels(noise.fmin + mismatch)
