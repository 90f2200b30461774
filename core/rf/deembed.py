"""Open and open-short de-embedding of S-parameters and of noise.

The pads are an admittance across the ports, and the leads an impedance in series behind them (Koolen).
"""

from dataclasses import dataclass

import numpy as np

from core.data.quantities import Array
from core.rf.noise import NoiseParameters, cy_to_parameters, parameters_to_cy, thermal, transform
from core.rf.twoport import IDENTITY, Complex, interpolate, inverse, product, s_to_y, s_to_z, y_to_s


@dataclass(frozen=True, eq=False)
class Dummy:
    """The S (K, 2, 2) of an open or a short on the ascending grid `freq` (K,), from the measurement `name`."""

    name: str
    freq: Array
    s: Complex


@dataclass(frozen=True, eq=False)
class Fixture:
    """What lies between the probes and the device. With no dummies it changes nothing.

    Frequencies may have any shape. Results are NaN outside the dummies' band, which is never extrapolated.
    """

    open: Dummy | None = None
    short: Dummy | None = None

    @property
    def dummies(self) -> tuple[Dummy, ...]:
        """Those in use."""
        return tuple(dummy for dummy in (self.open, self.short) if dummy)

    def pads(self, freq: Array) -> Complex:
        """The Y of the open. It is interpolated as Y, in which a capacitance is a straight line."""
        if self.open is None:
            return np.zeros((*freq.shape, 2, 2), dtype=complex)
        return interpolate(freq, self.open.freq, s_to_y(self.open.s))

    def leads(self, freq: Array) -> Complex:
        """(Yshort - Yopen)^-1, in a form that holds for an ideal short too. It is interpolated as Z."""
        if self.short is None:
            return np.zeros((*freq.shape, 2, 2), dtype=complex)
        z = interpolate(freq, self.short.freq, s_to_z(self.short.s))
        return product(inverse(IDENTITY - product(z, self.pads(freq))), z)

    def s(self, freq: Array, raw: Complex) -> Complex:
        """The device's S, from Y = ((Yraw - Yopen)^-1 - Zleads)^-1."""
        if not self.dummies:
            return raw
        inner = s_to_y(raw) - self.pads(freq)
        return y_to_s(product(inverse(IDENTITY - product(inner, self.leads(freq))), inner))

    def noise(self, freq: Array, raw: Complex, noise: NoiseParameters, celsius: float) -> NoiseParameters:
        """The device's noise parameters, given the raw S at `freq`. Pads and leads are thermal at `celsius`."""
        if not self.dummies:
            return noise
        y, pads, leads = s_to_y(raw), self.pads(freq), self.leads(freq)
        inner = y - pads
        cy = parameters_to_cy(noise, y) - thermal(pads, celsius) - transform(thermal(leads, celsius), inner)
        through = inverse(IDENTITY - product(inner, leads))
        return cy_to_parameters(transform(cy, through), product(through, inner))
