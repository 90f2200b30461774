"""Chang and Wang's direct extraction, eqs. 29-42, at all biases at once, with its regression plots."""

from dataclasses import dataclass

import numpy as np

from core.data.quantities import Array, Mask
from core.drawing.plots import Axis, Plot, Series, Style
from core.families.rf.bias_step import Reading
from core.families.rf.s_fit import Values
from core.measured.rf import RfData
from core.models.distributed import line_factor
from core.rf.lines import level, regress
from core.rf.twoport import Complex, entries

# Where the small terms of Y12 and Y21 are lost in noise, these keep the start of the fit physical.
_MOST_GMB = 0.5  # of gm + gds
_MOST_CGB = 0.5  # of Cg - Cgd


@dataclass(frozen=True, eq=False)
class _Regression:
    """`y` (B, F) against omega^2. The weights make a constant error in Y count alike at all frequencies."""

    key: str
    title: str
    axis: Axis
    data: RfData
    y: Array
    weight: Array | Mask

    def line(self) -> tuple[Array, Array]:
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
        series = (
            Series(x, shown, Style.MEASURED, used=used, along=self.data.freq[bias, kept], **self.data.trace(bias)),
            Series(ends, intercept + slope * ends, Style.CONSTRUCTION),
        )
        return Plot(self.key, self.title, Axis("ω²", "s⁻²"), self.axis, series)


def read_gate(data: RfData, values: Values, used: Mask) -> Reading:
    """Eqs. 29-35: gm, gds, Cgd, Cdg, Cg and Rg. The band should be low; Rg takes all frequencies."""
    omega = 2 * np.pi * data.freq
    y11, y12, y21, y22 = entries(data.y)
    rg_curve, cg_curve = _gate_line(y11, omega)
    cg = _positive(regress(omega**2, cg_curve, used * omega**2).intercept, np.nan)
    rg = level(rg_curve, data.valid * omega**4)
    line = line_factor(1j * omega * _positive(rg * cg, 0.0)[:, None])[0]
    # Dividing by the line factor restores the gm Rg Cg/3 that eq. 35 leaves out.
    curves = {"cgd": -(y12 / line).imag / omega, "cdg": -(y21 / line).imag / omega}
    read = {name: regress(omega**2, curve, used * omega**2).intercept for name, curve in curves.items()}
    lines = {
        "gm": _Regression("eq29", "Eq. 29: the intercept is gm", Axis("Re Y21", "S"), data, y21.real, used),
        "gds": _Regression("eq30", "Eq. 30: the intercept is gds", Axis("Re Y22", "S"), data, y22.real, used),
    }
    read |= {name: regression.line()[0] for name, regression in lines.items()}
    read |= {"rg": rg, "cgs": cg - read["cgd"] - values["cgb"]}
    curves |= {"cgs": cg_curve - curves["cgd"] - values["cgb"][:, None], "rg": rg_curve}
    return Reading(read, curves, lambda bias: [regression.plot(bias) for regression in lines.values()])


def read_substrate(data: RfData, values: Values, used: Mask, known_gmb: Array) -> Reading:
    """Eqs. 36-42: Cdb, Rsub, gmb, Cgb and Csb. `known_gmb` (B,) is NaN where S must give it."""
    omega = 2 * np.pi * data.freq
    s, square, p = 1j * omega, omega**2, {name: column[:, None] for name, column in values.items()}
    cg = values["cgs"] + values["cgd"] + values["cgb"]
    line, rest, _ = line_factor(s * p["rg"] * cg[:, None])
    _, y12, y21, y22 = entries(data.y)
    ysub = y22 - (p["gm"] - s * p["cdg"]) * s * p["cgd"] * p["rg"] * rest - p["gds"] - s * p["cgd"]
    # Eq. 41 drops an omega^3 term, so it is straight only at the low end. Eq. 42 is exact.
    low = used & (np.cumsum(used, axis=1) <= np.maximum(used.sum(axis=1, keepdims=True) // 4, 3))
    regressions = (
        _Regression(
            "eq41",
            "Eq. 41: 1 / Cdb (1 + gmb Rsub)",
            Axis("ω / Im Ysub", "1/F"),
            data,
            omega / ysub.imag,
            low * square * (ysub.imag > 0),
        ),
        _Regression(
            "eq42",
            "Eq. 42: the slope gives Cb",
            Axis("ω² / Re Ysub", "Ω/s²"),
            data,
            square / ysub.real,
            used * square**2 * (ysub.real > 0),
        ),
    )
    # Y22 fixes only these three: Cdb (1 + gmb Rsub), Rsub Cdb (Cdb + gmb Rsub Cb) and Rsub Cb.
    apparent = _positive(1 / regressions[0].line()[0], 0.01 * cg)
    intercept, slope = regressions[1].line()
    loss = _positive(1 / intercept, _positive(level(ysub.real / square, used * square**2), apparent**2))
    tau = np.maximum(np.sqrt(_positive(slope * loss, 0.0)), 1.05 * loss / apparent)

    # The real parts that eqs. 31 and 32 drop give Rsub Cgb Cdb and Rsub Cgb gmb.
    shape = square / (1 + square * tau[:, None] ** 2)
    by_cdb = _positive(level((y12 / line).real / shape, used * shape**2), 0.0)
    ratio = _positive((regress(shape, (y21 / line).real, used).slope - by_cdb) / (tau * by_cdb), 0.0)
    gmb = ratio * (apparent - ratio * loss / (1 + ratio * tau))
    gmb = np.minimum(gmb, _MOST_GMB * (np.abs(values["gm"]) + np.abs(values["gds"])))
    gmb = np.where(np.isfinite(known_gmb), known_gmb, gmb)
    half = (apparent - gmb * tau) / 2
    cdb = _positive(half + np.sqrt(half**2 + gmb * (apparent * tau - loss)), apparent)
    rsub = _positive(loss / (cdb * (cdb + gmb * tau)), loss / apparent**2)
    cgb = np.clip(by_cdb / (rsub * cdb), 0.0, _MOST_CGB * np.maximum(cg - values["cgd"], 0.0))
    read = {"cdb": cdb, "rsub": rsub, "gmb": gmb, "cgb": cgb, "csb": tau / rsub - cdb - cgb}
    read |= {"cgs": cg - values["cgd"] - cgb, "cdg": values["cdg"] + gmb * rsub * cgb}

    # Eqs. 38 and 39 at each frequency, corrected for gmb and the pole so that they should be flat.
    pole = 1 + square * tau[:, None] ** 2
    gain = (1 + gmb * rsub)[:, None] + square * (tau * (tau - rsub * cdb))[:, None]
    curves = {"cdb": ysub.imag / omega * pole / gain, "rsub": ysub.real / shape / (cdb * (cdb + gmb * tau))[:, None]}
    return Reading(read, curves, lambda bias: [regression.plot(bias) for regression in regressions])


def _gate_line(y11: Complex, omega: Array) -> tuple[Array, Array]:
    """Rg and Cg at each frequency: eq. 25 solved for them. The lumped Rg/3 starts the iteration."""
    z = 1 / y11
    rg, cg = 3 * z.real, -1 / (omega * z.imag)
    for _ in range(6):
        line, rest, _ = line_factor(1j * np.nan_to_num(np.clip(omega * rg * cg, 0.0, 3.0)))
        rg = z.real / (rest / line).real
        cg = -1 / (omega * (z - rg * rest / line).imag)
    return rg, cg


def _positive(value: Array, otherwise: Array | float) -> Array:
    return np.where(np.isfinite(value) & (value > 0), value, otherwise)
