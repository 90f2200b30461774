"""Open and open-short de-embedding of S-parameters and of noise.

The pads are an admittance across the ports, and the leads an impedance in series behind them
(Koolen).
"""

from dataclasses import dataclass

import numpy as np

from core.data.quantities import Array
from core.data.units import BOLTZMANN
from core.rf.noise import T0, NoiseParameters, cy_to_parameters, decibels, parameters_to_cy, thermal, transform
from core.rf.twoport import IDENTITY, Complex, entries, interpolate, inverse, product, s_to_y, s_to_z, y_to_s


@dataclass(frozen=True, eq=False)
class Dummy:
    """An open or a short: its S (K, 2, 2) on the ascending grid `freq` (K,) in Hz.

    `name` is that of its measurement.
    """

    name: str
    freq: Array
    s: Complex


@dataclass(frozen=True, eq=False)
class Fixture:
    """What lies between the probes and the device. With no dummies it changes nothing.

    Frequencies may have any shape. Results are NaN outside the dummies' band, which is never
    extrapolated.
    """

    open: Dummy | None = None
    short: Dummy | None = None

    @property
    def dummies(self) -> tuple[Dummy, ...]:
        """Those in use."""
        return tuple(dummy for dummy in (self.open, self.short) if dummy)

    def pads(self, freq: Array) -> Complex:
        """The Y of the open in S, shaped (..., 2, 2) for `freq` (...) in Hz.

        It is interpolated as Y, in which a capacitance is a straight line.
        """
        if self.open is None:
            return np.zeros((*freq.shape, 2, 2), dtype=complex)
        return interpolate(freq, self.open.freq, s_to_y(self.open.s))

    def leads(self, freq: Array) -> Complex:
        """The Z of the leads in ohm, (Yshort - Yopen)^-1, shaped (..., 2, 2).

        It is computed as (I - Zshort Yopen)^-1 Zshort, which holds for an ideal short too, and is
        interpolated as Z, in which an inductance is a straight line.
        """
        if self.short is None:
            return np.zeros((*freq.shape, 2, 2), dtype=complex)
        z = interpolate(freq, self.short.freq, s_to_z(self.short.s))
        return product(inverse(IDENTITY - product(z, self.pads(freq))), z)

    def s(self, freq: Array, raw: Complex) -> Complex:
        """The device's S (..., 2, 2) from the `raw` one, by Y = ((Yraw - Yopen)^-1 - Zleads)^-1.

        It is computed as (I - Yinner Zleads)^-1 Yinner, with Yinner = Yraw - Yopen. That needs no
        Z of the device, which one that is off hardly has.
        """
        if not self.dummies:
            return raw
        inner = s_to_y(raw) - self.pads(freq)
        without_leads = inverse(IDENTITY - product(inner, self.leads(freq)))
        return y_to_s(product(without_leads, inner))

    def noise(
        self,
        freq: Array,
        raw: Complex,
        noise: NoiseParameters,
        celsius: float,
    ) -> NoiseParameters:
        """The device's noise parameters, given the `raw` S and the raw `noise` at `freq`.

        Pads and leads are passive, so their noise is thermal, at `celsius`. It is subtracted from
        the correlation of the port currents, and what is left is referred to the device's ports.
        """
        if not self.dummies:
            return noise
        y, pads, leads = s_to_y(raw), self.pads(freq), self.leads(freq)
        inner = y - pads
        pad_noise = thermal(pads, celsius)
        lead_noise = transform(thermal(leads, celsius), inner)  # voltages, turned into currents
        cy = parameters_to_cy(noise, y) - pad_noise - lead_noise
        without_leads = inverse(IDENTITY - product(inner, leads))
        return cy_to_parameters(transform(cy, without_leads), product(without_leads, inner))

    def noise_figure(
        self,
        freq: Array,
        raw: Complex,
        nf_db: Array,
        source: Complex,
        celsius: float,
    ) -> tuple[Array, Complex]:
        """The device's noise figure in dB, and the source admittance in S at which it has it.

        `nf_db` (N,) was measured behind the admittance `source` (N,), with the `raw` S (N, 2, 2).
        One figure cannot be moved to another source. So the result holds at the source that the
        device sees through its pads and leads, with their feedback included.

        Behind Ys, the port currents i act as one current w i at the input, with
        w = (1, -(Y11 + Ys) / Y21), and F - 1 = w Cy w^H / (4 k T0 Gs). The fixture's share is
        subtracted. The device's own currents reach the probes through T = I - Yinner Zleads, and
        w T is again of that form, but for a factor, which gives the device's Ys.
        """
        if not self.dummies:
            return nf_db, source
        y, pads, leads = s_to_y(raw), self.pads(freq), self.leads(freq)
        inner = y - pads
        y11, _, y21, _ = entries(y)
        weights = np.stack([np.ones_like(y11), -(y11 + source) / y21], axis=-1)
        fixture_noise = thermal(pads, celsius) + transform(thermal(leads, celsius), inner)
        of_fixture = np.einsum("ni,nij,nj->n", weights, fixture_noise, weights.conj()).real
        of_device = (10 ** (nf_db / 10) - 1) * source.real - of_fixture / (4 * BOLTZMANN * T0)

        through = IDENTITY - product(inner, leads)
        at_gate, at_drain = np.einsum("ni,nij->jn", weights, through)
        bare11, _, bare21, _ = entries(product(inverse(through), inner))
        seen = -bare21 * at_drain / at_gate - bare11
        return decibels(1 + of_device / (np.abs(at_gate) ** 2 * seen.real)), seen
