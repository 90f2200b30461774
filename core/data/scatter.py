"""How far one device's figures are expected to lie from those of the average device of its size.

A card describes the average device, so it cannot be held closer to one device than this. The law
is Pelgrom's (IEEE JSSC 24, 1989): the standard deviation falls as 1 / sqrt(gate area). Its
coefficients are rules of thumb for bulk CMOS, scaled by the supply; none is of one process.
"""

import numpy as np
from numpy.typing import ArrayLike

from core.data.quantities import Array

WIDENS_TO = 3.0  # standard deviations: one sound device in 370 lies further out

_OXIDE_FIELD = 4.5e8  # V/m: what a gate oxide is run at, which gives its thickness from the supply
_VTH_PER_OXIDE = 1.0  # V: a pair's A_VT is about 1 mV um for each nm of oxide
_BETA = 1e-8  # m: a pair's A_beta, 1 % um
_OVERDRIVE = 2 / 3  # of the supply: Vg - Vth at the highest Vg
_SWING = 0.085  # V/decade: turns a shift of Vth into one of the current below threshold
_DIBL = 0.05  # V/V: that of a short device, whose gm/gds is about its inverse
# The same dopants move both ends of a difference of two gate voltages, so most of it cancels.
_LEFT_IN_DIBL = 0.5
_LEFT_IN_SWING = 0.2


def expected_scatter(figure: str, area: ArrayLike, supply: float) -> Array:
    """One standard deviation of a figure, in its error unit; 0 for a capacitance.

    `area` is W L m in m², of any shape, and gives 0 where it is NaN. `supply` is in V: the highest
    Vgs that was measured.
    """
    # One device differs from the mean by 1 / sqrt(2) of what two differ from each other.
    per_length = np.nan_to_num(1 / np.sqrt(2 * np.asarray(area, dtype=float)))
    vth = _VTH_PER_OXIDE * supply / _OXIDE_FIELD * per_length
    beta = _BETA * per_length
    overdrive = _OVERDRIVE * supply
    dibl = _LEFT_IN_DIBL * vth / supply
    swing = _LEFT_IN_SWING * vth
    scatter: dict[str, Array] = {
        "vth_lin": 1e3 * vth,
        "vth_sat": 1e3 * vth,
        "dibl": 1e3 * dibl,
        "swing": 1e3 * swing,
        "id_lin": 100 * np.hypot(beta, vth / overdrive),
        "id_sat": 100 * np.hypot(beta, 2 * vth / overdrive),  # the square law
        "ioff": vth / _SWING,
        "gm_id": 100 * swing / _SWING,
        "gain": 100 * dibl / _DIBL,
    }
    return scatter.get(figure, np.zeros_like(per_length))


def widened_limit(figure: str, limit: float, area: ArrayLike, supply: float) -> Array:
    """The limit, or WIDENS_TO times the scatter at this area where that is more."""
    return np.maximum(limit, WIDENS_TO * expected_scatter(figure, area, supply))
