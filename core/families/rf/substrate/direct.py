"""The thesis's direct extraction: eqs. 3.11 and 3.12, which invert its second-order Y of eq. 3.7."""

from collections.abc import Sequence

import numpy as np

from core.data.quantities import Array, Mask
from core.families.rf.bias_step import Reading
from core.families.rf.s_fit import Values
from core.measured.rf import RfData
from core.rf.lines import level, regress
from core.rf.twoport import Complex, entries

_SMALL = 0.3  # of ω RG CGG or ω RB CDB: beyond it, the terms that eq. 3.7 drops are over a tenth


def low_band(data: RfData) -> tuple[float, float]:
    """Up to where Re Y11 / Im Y11 shows that eq. 3.7 stops holding, but at least a quarter of the points."""
    y11, freq = data.y[..., 0, 0][data.valid], data.freq[data.valid]
    delay = np.median(np.abs(y11.real) / np.maximum(np.abs(y11.imag), 1e-12) / (2 * np.pi * freq))
    reach = _SMALL / (2 * np.pi * max(delay, 1e-15)) / 5  # the substrate's pole is commonly several times lower
    return float(freq.min()), float(np.clip(reach, np.quantile(freq, 0.25), freq.max()))


def first_phase(data: RfData, values: Values, used: Mask) -> Reading:
    """Eq. 3.11. Conductances are carried to ω = 0 along ω²; capacitances are means weighted by ω²."""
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
    """Eq. 3.12, at each frequency for the curves, and on the ω² terms of the whole band for the values."""
    omega, columns = 2 * np.pi * data.freq, {name: column[:, None] for name, column in values.items()}
    terms = _second_order(data.y, omega, columns)
    read = resistances([level(term, used * omega**4) for term in terms], values)
    both = values["cgs"] + values["cgb"]  # CGG stays as the first phase found it
    read["cgb"] = np.where(np.abs(read["cgb"]) <= both, read["cgb"], np.nan)
    read["cgs"] = both - read["cgb"]
    return Reading(read, resistances(terms, columns))


def _second_order(y: Complex, omega: Array, values: Values) -> list[Array]:
    y11, y12, y21, y22 = (entry.real / omega**2 for entry in entries(y))
    return [y11, y12, values["gm"] / omega**2 - y21, values["gds"] / omega**2 - y22]


def resistances(terms: Sequence[Array], values: Values) -> dict[str, Array]:
    """RG, RB, CGB and Cms from the `terms` Re Y11, Re Y12 and the thesis's a and b, each divided by ω².

    Eqs. 3.12a to c are as printed. Cms comes from eq. 3.7d, which is eq. 3.12d with its misprint mended.
    """
    y11, y12, a, b = terms
    cgd, cdb, cm = values["cgd"], values["cdb"], values["cm"]
    cgg, c = values["cgs"] + cgd + values["cgb"], cgd + cm
    below = b * cgg**2 - c * cgd * y11 - cgg * (cm * y12 - (a - y12) * cgd)
    drain, gate = c * y12 - b * cgg, c * y11 - a * cgg
    rg = (b * y11 - a * y12) / below
    rb = drain**2 * (cgd * y11 + cgg * y12) / (-(cdb**2) * gate * below)
    return {"rg": rg, "rb": rb, "cgb": cdb * gate / drain, "cms": cm - cdb - (b + cgd * rg * c) / (cdb * rb)}
