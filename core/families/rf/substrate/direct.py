"""The direct extraction of Chalkiadaki's thesis (2016), at all biases at once.

Eqs. 3.11 and 3.12 invert its second-order Y of eq. 3.7. That drops terms which are large in strong
inversion, so the values only start the fit of the exact circuit. `values` are (B,), in SI, and
`used` (B, F) marks the band.
"""

from collections.abc import Sequence

import numpy as np

from core.data.quantities import Array, Mask
from core.families.rf.bias_step import Reading
from core.families.rf.s_fit import Values
from core.measured.rf import RfData
from core.rf.lines import level, regress
from core.rf.twoport import Complex, entries

_SMALL = 0.3  # of ω RG CGG or ω RB CDB: beyond it, the terms that eq. 3.7 drops are over a tenth
_SUBSTRATE_SOONER = 5  # the substrate's pole is commonly several times lower than the gate's


def low_band(data: RfData) -> tuple[float, float]:
    """The band in Hz over which eq. 3.7 holds, but at least the lowest quarter of the points.

    Re Y11 / Im Y11 is about ω RG CGG, which shows where the gate's pole is.
    """
    y11, freq = data.y[..., 0, 0][data.valid], data.freq[data.valid]
    loss_tangent = np.abs(y11.real) / np.maximum(np.abs(y11.imag), 1e-12)
    delay = np.median(loss_tangent / (2 * np.pi * freq))
    reach = _SMALL / (2 * np.pi * max(delay, 1e-15)) / _SUBSTRATE_SOONER
    return float(freq.min()), float(np.clip(reach, np.quantile(freq, 0.25), freq.max()))


def first_phase(data: RfData, values: Values, used: Mask) -> Reading:
    """Gm, Gds and the capacitances, by eq. 3.11.

    The conductances are carried to ω = 0 along ω². The capacitances are means weighted by ω², as an
    error in Y counts in Im Y / ω by 1/ω. Gms starts at Gm.
    """
    omega = 2 * np.pi * data.freq
    y11, y12, y21, y22 = entries(data.y)
    lines = {name: regress(omega**2, y.real, used) for name, y in (("gm", y21), ("gds", y22))}
    capacitances = {
        "cgs": (y11 + y12).imag / omega - values["cgb"][:, None],
        "cgd": -y12.imag / omega,
        "cm": (y12 - y21).imag / omega,
        "cdb": (y12 + y22).imag / omega,
    }
    read = {name: line.intercept for name, line in lines.items()}
    read |= {name: level(curve, used * omega**2) for name, curve in capacitances.items()}
    return Reading(read | {"gms": read["gm"]}, {"gm": y21.real, "gds": y22.real, **capacitances})


def second_phase(data: RfData, values: Values, used: Mask) -> Reading:
    """RG, RB, CGB and Cms, by eq. 3.12, from the `values` of the first phase.

    The curves solve it at each frequency. The values solve it once, on the ω² terms of the whole
    band, since a mean of such quotients would follow their noise.
    """
    omega = 2 * np.pi * data.freq
    columns = {name: column[:, None] for name, column in values.items()}
    terms = _second_order(data.y, omega, columns)
    read = resistances([level(term, used * omega**4) for term in terms], values)
    cgs_and_cgb = values["cgs"] + values["cgb"]  # CGG stays as the first phase found it
    read["cgb"] = np.where(np.abs(read["cgb"]) <= cgs_and_cgb, read["cgb"], np.nan)
    read["cgs"] = cgs_and_cgb - read["cgb"]
    return Reading(read, resistances(terms, columns))


def _second_order(y: Complex, omega: Array, values: Values) -> list[Array]:
    """The four `terms` of `resistances`, each (B, F)."""
    y11, y12, y21, y22 = (entry.real / omega**2 for entry in entries(y))
    return [y11, y12, values["gm"] / omega**2 - y21, values["gds"] / omega**2 - y22]


def resistances(terms: Sequence[Array], values: Values) -> dict[str, Array]:
    """RG and RB in ohm, and CGB and Cms in F, shaped like the `terms`.

    Those are Re Y11, Re Y12, a = Gm - Re Y21 and b = Gds - Re Y22, each divided by ω². Eqs. 3.12a
    to c are as printed. Cms comes from eq. 3.7d, which is eq. 3.12d with its misprint mended.
    """
    y11, y12, a, b = terms
    cgd, cdb, cm = values["cgd"], values["cdb"], values["cm"]
    cgg = values["cgs"] + cgd + values["cgb"]
    c, d = cgd + cm, a - y12
    # The factors that the equations share.
    denominator = b * cgg**2 - c * cgd * y11 - cgg * (cm * y12 - d * cgd)
    drain = c * y12 - b * cgg
    gate = c * y11 - a * cgg
    rg = (b * y11 - a * y12) / denominator  # eq. 3.12a
    rb = drain**2 * (cgd * y11 + cgg * y12) / (-(cdb**2) * gate * denominator)  # eq. 3.12b
    cgb = cdb * gate / drain  # eq. 3.12c
    cms = cm - cdb - (b + cgd * rg * c) / (cdb * rb)
    return {"rg": rg, "rb": rb, "cgb": cgb, "cms": cms}
