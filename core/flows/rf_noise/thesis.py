"""The closed forms of Chalkiadaki's thesis, chapter 4. They are approximate, and only start the fit.

Frequencies are in Hz and arrays are shaped (F,). Noise is referred to the device's own temperature.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.data.quantities import Array

Complex = NDArray[np.complex128]


@dataclass(frozen=True)
class Elements:
    """What eqs. 4.31 and 4.33 need of the small-signal circuit, in SI; `gm` is the thesis's Gmeff."""

    gm: float
    cgg: float
    cgd: float
    cm: float
    cdb: float
    rg: float
    rb: float

    def y21_squared(self, omega: Array) -> Array:
        """Eq. 4.29."""
        return self.gm**2 + ((self.cgd + self.cm) * omega) ** 2

    def substrate(self, omega: Array) -> Array:
        """The noise conductance that RB adds at the drain, as in the denominator of eq. 4.31c."""
        return omega**2 * self.rb * (self.cdb + self.cgd) ** 2

    @property
    def e_n(self) -> float:
        """Eq. 4.32e."""
        return (self.cdb * self.cgg - self.cgd * (self.cgd - self.cgg + self.cm)) ** 2


def noise_parameters(e: Elements, gamma: float, delta: float, cg: float, freq: Array) -> tuple[Array, Array, Complex]:
    """(Fmin as a ratio, Rn, Yopt) by eqs. 4.31 and 4.32; NaN where the root of eq. 4.32b is not real."""
    omega = 2 * np.pi * freq
    y21 = e.y21_squared(omega)
    with np.errstate(all="ignore"):
        a_n = cg * np.sqrt(2 * e.cgg * e.cm * delta * gamma)
        c_n = a_n - 2 * gamma * e.cgg
        d_n = e.gm * gamma + y21 * e.rg
        inner = 2 * e.gm * (omega**2 * e.e_n * e.rb + e.cgg * e.gm * (e.cgg * gamma - a_n)) + e.cgg * e.cm * y21 * delta
        b_n = np.sqrt((2 * d_n * inner - c_n**2 * e.gm**3) / e.gm)
        through_rb = e.gm * e.cgd * (e.cdb + e.cgd + e.gm * e.rg * e.cgd) + omega**2 * e.e_n * e.rg
        fmin = 1 + omega * b_n / y21 + omega**2 * 2 * e.rb * through_rb / e.gm**2
        yopt = omega * (b_n + 1j * c_n * e.gm) / (2 * (d_n + e.substrate(omega)))
        return fmin, np.full(len(freq), np.divide(gamma, e.gm) + e.rg), yopt


def five_steps(e: Elements, rn: Array, yopt: Complex, freq: Array) -> tuple[Array, Array, Array]:
    """(gamma, delta, cg) at each frequency by eq. 4.33; cg is NaN where gamma or delta is negative."""
    omega = 2 * np.pi * freq
    y21 = e.y21_squared(omega)
    with np.errstate(all="ignore"):
        gamma = e.gm * (rn - e.rg)
        d_n = e.gm * gamma + y21 * e.rg
        a_n = 2 * (yopt.imag * (d_n + e.substrate(omega)) + e.gm * gamma * omega * e.cgg) / (omega * e.gm)
        b_n = 2 * yopt.real * (d_n + e.substrate(omega)) / omega
        c_n = a_n - 2 * gamma * e.cgg
        rest = 4 * d_n * (omega**2 * e.e_n * e.rb + e.gm * e.cgg * (e.cgg * gamma - a_n))
        delta = e.gm * (b_n**2 + (c_n * e.gm) ** 2 - rest) / (2 * d_n * e.cgg * e.cm * y21)
        return gamma, delta, a_n / np.sqrt(2 * e.cgg * e.cm * gamma * delta)
