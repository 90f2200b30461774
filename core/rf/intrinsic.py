"""The intrinsic elements of the classic FET circuit, read off its Y-parameters.

From the ports inwards: the pads Cpg and Cpd to ground; Lg + Rg, Ld + Rd and Ls + Rs in series; then
Cgs in series with Ri, Cgd, Cds, gds, and gm exp(-j omega tau) driven by the voltage across Cgs.
Matrices are shaped (..., F, 2, 2) and frequencies (..., F), in Hz.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from core.data.quantities import Array, Mask
from core.rf.lines import median
from core.rf.twoport import Complex, entries, inverse

PADS = ("cpg", "cpd")
SERIES = ("rg", "rd", "rs", "lg", "ld", "ls")
ACCESS = (*SERIES, *PADS)
INTRINSIC = ("cgs", "cgd", "cds", "gm", "gds", "ri", "tau")


def _times_s(freq: Array, value: ArrayLike) -> Complex:
    """j omega times a value (...), shaped (..., F)."""
    return np.asarray(2j * np.pi * freq * np.asarray(value)[..., None])


def remove_pads(y: Complex, freq: Array, access: Mapping[str, ArrayLike]) -> Complex:
    """Y (B, F, 2, 2) in S without the pads: Y11 - j w cpg and Y22 - j w cpd.

    `freq` is in Hz. cpg and cpd are in F, each a number or one for each bias.
    """
    inner = y.copy()
    for port, name in enumerate(PADS):
        inner[..., port, port] -= _times_s(freq, access[name])
    return inner


def remove_access(y: Complex, freq: Array, access: Mapping[str, ArrayLike]) -> Complex:
    """The intrinsic Y: what is left without the eight ACCESS elements.

    Each is a number or one for each bias. The pads are in parallel, and come off as Y. The series
    arms come off as Z, where the source's is common to all four entries.
    """

    def arm(terminal: str) -> Complex:
        resistance, inductance = access[f"r{terminal}"], access[f"l{terminal}"]
        return np.asarray(np.asarray(resistance)[..., None] + _times_s(freq, inductance))

    z = inverse(remove_pads(y, freq, access)) - arm("s")[..., None, None]
    z[..., 0, 0] -= arm("g")
    z[..., 1, 1] -= arm("d")
    return inverse(z)


def intrinsic_elements(y: Complex, freq: Array) -> dict[str, Array]:
    """Each INTRINSIC element at each frequency (..., F), in SI, by exact inversion of

        Y11 + Y12 = 1 / (Ri + 1 / (j omega Cgs))
              Y12 = -j omega Cgd
        Y21 - Y12 = gm exp(-j omega tau) / (1 + j omega Ri Cgs)
        Y22 + Y12 = gds + j omega Cds

    gm is negative where the transfer admittance starts in antiphase, as it does with Vds reversed.
    """
    omega = 2 * np.pi * freq
    y11, y12, y21, y22 = entries(y)
    with np.errstate(divide="ignore", invalid="ignore"):
        z_gs = 1 / (y11 + y12)
        cgs, ri = -1 / (omega * z_gs.imag), z_gs.real
        transfer = (y21 - y12) * (1 + 1j * omega * ri * cgs)
        # The sign is read in the lowest fifth of the band, before the delay has turned the phase.
        low = np.cumsum(np.isfinite(transfer), axis=-1) <= max(transfer.shape[-1] // 5, 1)
        sign = np.where(median(transfer.real, low) < 0, -1.0, 1.0)[..., None]
        phase = np.unwrap(np.nan_to_num(np.angle(sign * transfer)), axis=-1)
        return {
            "cgs": cgs,
            "cgd": -y12.imag / omega,
            "cds": (y22 + y12).imag / omega,
            "gm": sign * np.abs(transfer),
            "gds": (y22 + y12).real,
            "ri": ri,
            "tau": np.where(np.isfinite(transfer), -phase / omega, np.nan),
        }


def intrinsic_values(y: Complex, freq: Array, used: Mask) -> dict[str, Array]:
    """One value of each INTRINSIC element for each bias: its median over the `used` frequencies.

    Ri and tau are second-order effects, lost in noise at low frequency, so they take the upper
    half.
    """
    upper = used & (freq >= median(freq, used)[..., None])
    return {
        name: median(curve, upper if name in ("ri", "tau") else used)
        for name, curve in intrinsic_elements(y, freq).items()
    }
