"""Chang and Wang's direct extraction, eqs. 29-42, at all biases at once, with its plots.

`values` are (B,), in SI, and `used` (B, F) marks the band. T is the line factor of the gate, as in
`core.models.distributed`. The readings only start a fit, so one that noise has made impossible is
replaced by something physical.

Departures from the paper:

- Eqs. 33 and 35 are printed without their minus sign. It is kept, since Im Y12 and Im Y21 are
  negative.
- Eq. 35 takes T as real, which ignores gm Rg Cg/3: on Table 1 it gives 158.9 fF for 140.3 fF. Here
  Y21 is divided by T first.
- Only the intercept of eq. 41 is used, since the omega^3 term that it drops changes its slope.
"""

from dataclasses import dataclass

import numpy as np

from core.data.quantities import Array, Mask
from core.drawing.plots import Axis, Plot, Series, Style
from core.families.rf.bias_step import Reading
from core.families.rf.s_fit import Values
from core.measured.rf import RfData
from core.models.distributed import line_factor
from core.rf.lines import Line, level, regress
from core.rf.twoport import Complex, entries

# Where the small terms of Y12 and Y21 are lost in noise, these keep the start of the fit physical.
_MOST_GMB = 0.5  # of gm + gds
_MOST_CGB = 0.5  # of Cg - Cgd
_LINE_PASSES = 6  # of the fixed-point iteration for Rg and Cg
_LONGEST_LINE = 3.0  # omega Rg Cg: it keeps noise from driving that iteration away


@dataclass(frozen=True, eq=False)
class _Regression:
    """`y` (B, F) against omega^2.

    The weights make a constant error in Y count alike at all frequencies.
    """

    key: str
    title: str
    axis: Axis
    data: RfData
    y: Array
    weight: Array | Mask

    def line(self) -> Line:
        return regress((2 * np.pi * self.data.freq) ** 2, self.y, self.weight)

    def plot(self, bias: int) -> Plot:
        kept = self.data.present[bias]
        x, y = (2 * np.pi * self.data.freq[bias, kept]) ** 2, self.y[bias, kept]
        used = self.weight[bias, kept] > 0
        # Points far beyond the band, and quotients of noise, would hide the intercept.
        reach = 1.5 * x[used].max() if used.any() else x.max()
        size = 5 * np.quantile(np.abs(y[used]), 0.75) if used.any() else np.inf
        shown = np.where((x <= reach) & (np.abs(y) <= size), y, np.nan)
        ends = np.array([0.0, min(reach, x.max())])
        intercept, slope = (part[bias] for part in self.line())
        measured = Series(
            x,
            shown,
            Style.MEASURED,
            used=used,
            along=self.data.freq[bias, kept],
            **self.data.trace(bias),
        )
        line = Series(ends, intercept + slope * ends, Style.CONSTRUCTION)
        return Plot(self.key, self.title, Axis("ω²", "s⁻²"), self.axis, (measured, line))


def read_gate(data: RfData, values: Values, used: Mask) -> Reading:
    """gm, gds, Cgd, Cdg, Cgs and Rg, by eqs. 29-35.

    All but Rg are carried to omega = 0 along omega^2, so the band should be low. Rg shows best at
    high frequency, and takes the whole sweep.
    """
    omega = 2 * np.pi * data.freq
    y11, y12, y21, y22 = entries(data.y)

    def at_dc(capacitance: Array) -> Array:
        return regress(omega**2, capacitance, used * omega**2).intercept

    rg_curve, cg_curve = _gate_line(y11, omega)
    cg = _positive(at_dc(cg_curve), np.nan)
    rg = level(rg_curve, data.valid * omega**4)
    line, _, _ = line_factor(1j * omega * _positive(rg * cg, 0.0)[:, None])
    # Dividing by the line factor restores the gm Rg Cg/3 that eq. 35 leaves out.
    cgd_curve = -(y12 / line).imag / omega
    cdg_curve = -(y21 / line).imag / omega
    cgd = at_dc(cgd_curve)
    eq29 = _Regression(
        "eq29",
        "Eq. 29: the intercept is gm",
        Axis("Re Y21", "S"),
        data,
        y21.real,
        used,
    )
    eq30 = _Regression(
        "eq30",
        "Eq. 30: the intercept is gds",
        Axis("Re Y22", "S"),
        data,
        y22.real,
        used,
    )
    read = {
        "cgd": cgd,
        "cdg": at_dc(cdg_curve),
        "gm": eq29.line().intercept,
        "gds": eq30.line().intercept,
        "rg": rg,
        "cgs": cg - cgd - values["cgb"],
    }
    curves = {
        "cgd": cgd_curve,
        "cdg": cdg_curve,
        "cgs": cg_curve - cgd_curve - values["cgb"][:, None],
        "rg": rg_curve,
    }
    return Reading(read, curves, lambda bias: [eq29.plot(bias), eq30.plot(bias)])


def read_substrate(data: RfData, values: Values, used: Mask, known_gmb: Array) -> Reading:
    """Cdb, Rsub, gmb, Cgb and Csb, by eqs. 36-42. `known_gmb` (B,) is NaN where S must give it.

    Y22 fixes only three combinations of them:

        apparent = Cdb (1 + gmb Rsub)          the capacitance at low frequency, in F
        tau      = Rsub Cb                     the time constant of the bulk node, in s
        loss     = Rsub Cdb (Cdb + gmb tau)    Re Ysub / omega^2 at low frequency

    The paper takes the first for Cdb itself, which would make gmb zero. Here the rest comes from
    the small real parts of Y12 and Y21, which its eqs. 31 and 32 drop.
    """
    omega = 2 * np.pi * data.freq
    s, square = 1j * omega, omega**2
    p = {name: column[:, None] for name, column in values.items()}
    cg = values["cgs"] + values["cgd"] + values["cgb"]
    line, rest, _ = line_factor(s * p["rg"] * cg[:, None])
    _, y12, y21, y22 = entries(data.y)

    # Ysub is Y22 less the gate's and the channel's part (eqs. 36 and 40).
    through_gate = (p["gm"] - s * p["cdg"]) * s * p["cgd"] * p["rg"] * rest
    ysub = y22 - through_gate - p["gds"] - s * p["cgd"]
    eq41, eq42 = _substrate_lines(data, ysub, used)
    apparent = _positive(1 / eq41.line().intercept, 0.01 * cg)
    intercept, slope = eq42.line()
    loss_without_pole = level(ysub.real / square, used * square**2)
    loss = _positive(1 / intercept, _positive(loss_without_pole, apparent**2))
    # Cb holds Cdb and more, which puts tau above loss / apparent.
    tau = np.maximum(np.sqrt(_positive(slope * loss, 0.0)), 1.05 * loss / apparent)

    # Re(Y12 / T) = shape Rsub Cgb Cdb, and Re(Y21 / T) = gm + shape Rsub Cgb (Cdb + gmb tau).
    pole = 1 + square * tau[:, None] ** 2
    shape = square / pole
    coupling = _positive(level((y12 / line).real / shape, used * shape**2), 0.0)  # Rsub Cgb Cdb
    y21_slope = regress(shape, (y21 / line).real, used).slope
    gmb_over_cdb = _positive((y21_slope - coupling) / (tau * coupling), 0.0)
    gmb = gmb_over_cdb * (apparent - gmb_over_cdb * loss / (1 + gmb_over_cdb * tau))
    gmb = np.minimum(gmb, _MOST_GMB * (np.abs(values["gm"]) + np.abs(values["gds"])))
    gmb = np.where(np.isfinite(known_gmb), known_gmb, gmb)

    # With gmb known, taking Rsub out of `apparent` and `loss` leaves a quadratic in Cdb.
    half = (apparent - gmb * tau) / 2
    cdb = _positive(half + np.sqrt(half**2 + gmb * (apparent * tau - loss)), apparent)
    loss_per_ohm = cdb * (cdb + gmb * tau)
    rsub = _positive(loss / loss_per_ohm, loss / apparent**2)
    cgb = np.clip(coupling / (rsub * cdb), 0.0, _MOST_CGB * np.maximum(cg - values["cgd"], 0.0))
    read = {
        "cdb": cdb,
        "rsub": rsub,
        "gmb": gmb,
        "cgb": cgb,
        "csb": tau / rsub - cdb - cgb,
        # The gate's step read these two with no bulk.
        "cgs": cg - values["cgd"] - cgb,
        "cdg": values["cdg"] + gmb * rsub * cgb,
    }

    # Eqs. 38 and 39 at each frequency, corrected for gmb and the pole so that they should be flat.
    gain = (1 + gmb * rsub)[:, None] + square * (tau * (tau - rsub * cdb))[:, None]
    curves = {
        "cdb": ysub.imag / omega * pole / gain,
        "rsub": ysub.real / shape / loss_per_ohm[:, None],
    }
    return Reading(read, curves, lambda bias: [eq41.plot(bias), eq42.plot(bias)])


def _substrate_lines(data: RfData, ysub: Complex, used: Mask) -> tuple[_Regression, _Regression]:
    """Eqs. 41 and 42, which turn the parts of Ysub (B, F) into straight lines in omega^2."""
    omega = 2 * np.pi * data.freq
    # Eq. 41 drops an omega^3 term, so it is straight only in the lowest quarter. Eq. 42 is exact.
    count = np.maximum(used.sum(axis=1, keepdims=True) // 4, 3)
    low = used & (np.cumsum(used, axis=1) <= count)
    square = omega**2
    eq41 = _Regression(
        "eq41",
        "Eq. 41: 1 / Cdb (1 + gmb Rsub)",
        Axis("ω / Im Ysub", "1/F"),
        data,
        y=omega / ysub.imag,
        weight=np.where(low & (ysub.imag > 0), square, 0.0),
    )
    eq42 = _Regression(
        "eq42",
        "Eq. 42: the slope gives Cb",
        Axis("ω² / Re Ysub", "Ω/s²"),
        data,
        y=square / ysub.real,
        weight=np.where(used & (ysub.real > 0), square**2, 0.0),
    )
    return eq41, eq42


def _gate_line(y11: Complex, omega: Array) -> tuple[Array, Array]:
    """Rg in ohm and Cg in F at each frequency (B, F): eq. 25 solved for them.

    With G = (1 - T) / (s Rg Cg), that equation is Z = 1 / (s Cg) + Rg G / T. It is solved by
    fixed-point iteration, from the lumped G / T = 1/3.
    """
    z = 1 / y11
    rg, cg = 3 * z.real, -1 / (omega * z.imag)
    for _ in range(_LINE_PASSES):
        length = np.nan_to_num(np.clip(omega * rg * cg, 0.0, _LONGEST_LINE))
        line, rest, _ = line_factor(1j * length)
        rg = z.real / (rest / line).real
        cg = -1 / (omega * (z - rg * rest / line).imag)
    return rg, cg


def _positive(value: Array, otherwise: Array | float) -> Array:
    """`value` where it is finite and above zero."""
    return np.where(np.isfinite(value) & (value > 0), value, otherwise)
