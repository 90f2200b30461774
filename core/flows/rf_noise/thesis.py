"""The closed forms of Chalkiadaki's thesis, chapter 4.

They are approximate, and only start the fit.
Frequencies are in Hz and arrays are shaped (F,). Noise is referred to the device's own temperature.
The names a_n to e_n are the thesis's own, for the terms of its eq. 4.32.

Eq. 4.16 puts RB in series with the drain, where chapter 3 has it beneath the bulk.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from core.data.quantities import Array

Complex = NDArray[np.complex128]


@dataclass(frozen=True)
class Elements:
    """What eqs. 4.31 and 4.33 need of the circuit, in SI; `gm` is the thesis's Gmeff."""

    gm: float
    cgg: float
    cgd: float
    cm: float
    cdb: float
    rg: float
    rb: float

    def y21_squared(self, omega: Array) -> Array:
        """|Y21|^2 of the intrinsic transistor in S^2, eq. 4.29."""
        return self.gm**2 + ((self.cgd + self.cm) * omega) ** 2

    def substrate(self, omega: Array) -> Array:
        """The noise conductance in S that RB adds at the drain, as in eq. 4.31c."""
        return omega**2 * self.rb * (self.cdb + self.cgd) ** 2

    @property
    def e_n(self) -> float:
        """Eq. 4.32e."""
        return (self.cdb * self.cgg - self.cgd * (self.cgd - self.cgg + self.cm)) ** 2


def noise_parameters(
    e: Elements,
    gamma: float,
    delta: float,
    cg: float,
    freq: Array,
) -> tuple[Array, Array, Complex]:
    """Fmin as a ratio, Rn in ohm and Yopt in S, by eqs. 4.31 and 4.32.

    `gamma` sizes the channel's noise, `delta` the induced gate noise, and `cg` is their
    correlation. Fmin and Yopt are NaN where the root of eq. 4.32b is not real.
    """
    omega = 2 * np.pi * freq
    y21_squared = e.y21_squared(omega)
    with np.errstate(all="ignore"):
        a_n = cg * np.sqrt(2 * e.cgg * e.cm * delta * gamma)  # eq. 4.32a
        c_n = a_n - 2 * gamma * e.cgg  # eq. 4.32c
        d_n = e.gm * gamma + y21_squared * e.rg  # eq. 4.32d
        from_gate = e.cgg * e.cm * y21_squared * delta
        bracket = 2 * e.gm * _from_drain(e, gamma, a_n, omega) + from_gate
        b_n = np.sqrt((2 * d_n * bracket - c_n**2 * e.gm**3) / e.gm)  # eq. 4.32b

        rn = np.full(len(freq), np.divide(gamma, e.gm) + e.rg)  # eq. 4.31a
        from_rb = e.gm * e.cgd * (e.cdb + e.cgd + e.gm * e.rg * e.cgd) + omega**2 * e.e_n * e.rg
        fmin = 1 + omega * b_n / y21_squared + omega**2 * 2 * e.rb * from_rb / e.gm**2  # eq. 4.31b
        yopt = omega * (b_n + 1j * c_n * e.gm) / (2 * (d_n + e.substrate(omega)))  # eq. 4.31c
        return fmin, rn, yopt


def five_steps(e: Elements, rn: Array, yopt: Complex, freq: Array) -> tuple[Array, Array, Array]:
    """(gamma, delta, cg) at each frequency, from Rn in ohm and Yopt in S, by eq. 4.33.

    That inverts eqs. 4.31a and 4.31c exactly. cg is NaN where gamma delta is negative.
    """
    omega = 2 * np.pi * freq
    y21_squared = e.y21_squared(omega)
    with np.errstate(all="ignore"):
        gamma = e.gm * (rn - e.rg)  # step 1
        d_n = e.gm * gamma + y21_squared * e.rg
        conductance = d_n + e.substrate(omega)
        # Step 2, from Bopt.
        a_n = 2 * (yopt.imag * conductance + e.gm * gamma * omega * e.cgg) / (omega * e.gm)
        b_n = 2 * yopt.real * conductance / omega  # step 3, from Gopt
        c_n = a_n - 2 * gamma * e.cgg
        from_gate = b_n**2 + (c_n * e.gm) ** 2 - 4 * d_n * _from_drain(e, gamma, a_n, omega)
        delta = e.gm * from_gate / (2 * d_n * e.cgg * e.cm * y21_squared)  # step 4
        cg = a_n / np.sqrt(2 * e.cgg * e.cm * gamma * delta)  # step 5
        return gamma, delta, cg


def _from_drain(e: Elements, gamma: float | Array, a_n: float | Array, omega: Array) -> Array:
    """The term of RB and the channel that eqs. 4.32b and 4.33d share."""
    return omega**2 * e.e_n * e.rb + e.cgg * e.gm * (e.cgg * gamma - a_n)
