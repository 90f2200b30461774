"""The body effect from S-parameters, for data with no body bias."""

import numpy as np

from core.measured.rf import RfData
from core.measured.rf_sweeps import NEAR_BIAS
from core.rf.cold import COLD_VDS

_LOW_BAND = 0.25  # the share of the frequencies that is read: the resistances bend Im Y above it
# Cgb over the channel's capacitance is (n - 1) / n, and slope factors n lie within these ends.
_PLAUSIBLE = (0.03, 0.5)


def depletion_ratio(data: RfData) -> float:
    """Cdep / Cox in weak inversion, from the least Cgg at Vds = 0; NaN if the biases do not show it.

    There Cgs = Cgd, so Cgb = Cgg - 2 Cgd. At its minimum Cgb is Cox in series with Cdep. In strong
    inversion the channel screens the body, and has added Cox to 2 Cgd. Only differences between
    the two states are used, so overlaps and pads drop out.
    """
    is_cold = (np.abs(data.volts("vd")) <= COLD_VDS) & (np.abs(data.volts("vb")) <= NEAR_BIAS)
    biases = np.flatnonzero(data.biased & is_cold & data.valid.any(axis=1))
    if not len(biases):
        return np.nan
    ascending = biases[np.argsort(data.volts("vg")[biases])]
    cgg, cgd = np.transpose([_capacitances(data, bias) for bias in ascending])
    least = int(np.argmin(cgg))
    if not 0 < least < len(cgg) - 1:  # the sweep must pass through the minimum
        return np.nan
    cgb, oxide = cgg - 2 * cgd, 2 * (cgd[-1] - cgd[least])
    in_series = cgb[least] - cgb[-1]
    if not _PLAUSIBLE[0] * oxide < in_series < _PLAUSIBLE[1] * oxide:
        return np.nan
    return float(in_series / (oxide - in_series))


def _capacitances(data: RfData, bias: int) -> tuple[float, float]:
    """Cgg and Cgd in F, as medians over the lowest frequencies."""
    valid = np.flatnonzero(data.valid[bias])
    low = valid[: int(np.ceil(_LOW_BAND * len(valid)))]
    omega, y = 2 * np.pi * data.freq[bias, low], data.y[bias, low]
    return float(np.median(y[:, 0, 0].imag / omega)), float(np.median(-y[:, 0, 1].imag / omega))
