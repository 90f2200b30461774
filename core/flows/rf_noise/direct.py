"""Gamma, delta and cg read off the measured noise by the five steps of thesis eq. 4.33."""

from collections.abc import Mapping, Sequence

import numpy as np

from core.data.quantities import Array, Mask
from core.flows.rf_noise.table import NoiseTable
from core.flows.rf_noise.thesis import Elements, five_steps, noise_parameters
from core.models.card import Card
from core.rf.noise import T0, NoiseParameters, decibels

NAMES = ("gamma_nd", "delta_ng", "cg")


def elements(values: Mapping[str, float]) -> Elements:
    """The thesis's elements, from a card's values.

    Gm and Cm count by their size, as in the circuit's sources.
    """
    return Elements(
        gm=abs(values["gm"]),
        cgg=values["cgs"] + values["cgd"] + values["cgb"],
        cgd=values["cgd"],
        cm=abs(values["cm"]),
        cdb=values["cdb"],
        rg=values["rg"],
        rb=values["rb"],
    )


def readings(table: NoiseTable, cards: Sequence[Card]) -> dict[str, Array]:
    """Each of NAMES at every point, (K, N). `cards` are those of all the data's biases."""
    # A noise figure refers to 290 K, and the thesis's equations to the device's temperature.
    rn, yopt = table.measured.rn * T0 / table.kelvin, table.measured.yopt
    by_sweep = [
        five_steps(elements(cards[bias].values), rn[k], yopt[k], table.freq[k]) for k, bias in enumerate(table.biases)
    ]
    return dict(zip(NAMES, np.swapaxes(by_sweep, 0, 1), strict=True))


def closed_forms(values: Mapping[str, float], freq: Array, kelvin: float) -> NoiseParameters:
    """Eq. 4.31 at `freq` (N,) in Hz, for a card's values at `kelvin`, referred to 290 K."""
    gamma, delta, cg = (values[name] for name in NAMES)
    fmin, rn, yopt = noise_parameters(elements(values), gamma, delta, cg, freq)
    nfmin_db = decibels(1 + (fmin - 1) * kelvin / T0)
    return NoiseParameters(nfmin_db, rn * kelvin / T0, yopt.real, yopt.imag)


def typical(curve: Array, used: Mask) -> float:
    """The median of the `used` points, which outliers do not move; NaN if most have no value."""
    known = used & np.isfinite(curve)
    return float(np.median(curve[known])) if 2 * known.sum() > used.sum() else np.nan
