"""Chang and Wang's small-signal MOSFET (Microelectronics Journal 35, 2004), eqs. 25-28.

The gate is an RC line of end-to-end resistance Rg. With s = j omega, Cg = Cgs + Cgd + Cgb, Cb = Cgb
+ Cdb + Csb, H = Rsub / (1 + s Rsub Cb), N = s^2 Cdb Cgb H and T = tanh(x)/x, x^2 = s Rg Cg:

    Y11 = s Cg T
    Y12 = -(s Cgd + N) T
    Y21 = (gm - s Cdg - N + s gmb Cgb H) T
    Y22 = (gm - s Cdg - N) (1 - T) (s Cgd + N) / (s Cg) + gds + s Cgd + s Cdb (1 + (gmb - s Cdb) H)
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from core.data.quantities import Array
from core.rf.twoport import Complex, matrix

NAMES = ("cgs", "cgd", "rg", "gm", "cdg", "rsub", "cgb", "gmb", "cdb", "csb", "gds")
_SERIES_BELOW = 0.01  # |u|: here the five terms of the series are good to about 1e-12


def line_factor(u: ArrayLike) -> tuple[Complex, Complex, Complex]:
    """The gate line's T = tanh(x)/x, with G = (1 - T)/u and dG/du, each shaped like u = x^2.

    T is the mean voltage along the gate over that at its contact (eq. 23). G tends to 1/3, which is
    why a lumped model sees a third of the gate's resistance.
    """
    u = np.asarray(u, complex)
    small = np.abs(u) < _SERIES_BELOW
    safe = np.where(small, 1.0, u)
    root = np.sqrt(safe)
    tanh = np.tanh(root)
    rest = (1 - tanh / root) / safe
    slope = (-(1 - tanh**2 - tanh / root) / (2 * safe) - rest) / safe
    # The closed forms cancel near zero, where Rg often starts. There, use the Taylor series of
    # tanh.
    rest_series = 1 / 3 + u * (-2 / 15 + u * (17 / 315 + u * (-62 / 2835 + u * 1382 / 155925)))
    slope_series = -2 / 15 + u * (34 / 315 + u * (-62 / 945 + u * 5528 / 155925))
    rest = np.where(small, rest_series, rest)
    slope = np.where(small, slope_series, slope)
    return np.asarray(1 - u * rest, complex), np.asarray(rest, complex), slope


class _Terms:
    """The parts that Y and its derivatives share, each (..., F); `p` holds the parameters."""

    def __init__(self, values: Mapping[str, ArrayLike], freq: Array) -> None:
        self.p = p = {name: np.asarray(values[name], dtype=float)[..., None] for name in NAMES}
        self.s = s = 2j * np.pi * freq
        self.cg = p["cgs"] + p["cgd"] + p["cgb"]
        self.line, self.rest, self.rest_slope = line_factor(s * p["rg"] * self.cg)  # T, G, dG/du
        self.pole = 1 / (1 + s * p["rsub"] * (p["cgb"] + p["cdb"] + p["csb"]))
        self.bulk = p["rsub"] * self.pole  # H: the impedance of the bulk node
        self.coupling = s**2 * p["cdb"] * p["cgb"] * self.bulk  # N: gate to drain, through the bulk
        self.feedback = s * p["cgd"] + self.coupling  # -Y12 / T
        self.forward = p["gm"] - s * p["cdg"] - self.coupling  # terms O and Q of eq. 27
        self.transfer = self.forward + s * p["gmb"] * p["cgb"] * self.bulk  # with term P: Y21 / T

    def y(self) -> Complex:
        p, s = self.p, self.s
        # Term R of eq. 28, with Rg G for (1 - T) / (s Cg); then terms T and U.
        through_gate = self.forward * self.feedback * p["rg"] * self.rest
        junction = s * p["cdb"] * (1 + (p["gmb"] - s * p["cdb"]) * self.bulk)
        return matrix(
            s * self.cg * self.line,
            -self.feedback * self.line,
            self.transfer * self.line,
            through_gate + p["gds"] + s * p["cgd"] + junction,
        )


def admittance(values: Mapping[str, ArrayLike], freq: Array) -> Complex:
    """Y (..., F, 2, 2) in S, for values (...) in SI and frequencies (..., F) in Hz."""
    return _Terms(values, freq).y()


def admittance_derivatives(
    values: Mapping[str, ArrayLike],
    freq: Array,
) -> tuple[Complex, dict[str, Complex]]:
    """Y, and its derivative with respect to each parameter, shaped like Y.

    By the chain rule: `by_x` is the derivative of Y by the term x of `_Terms`, and each parameter
    sums those of the terms that hold it.
    """
    t = _Terms(values, freq)
    p, s = t.p, t.s
    lag = p["rg"] * t.rest
    line_slope = -t.rest - s * p["rg"] * t.cg * t.rest_slope  # dT/du
    by_u = matrix(
        s * t.cg * line_slope,
        -t.feedback * line_slope,
        t.transfer * line_slope,
        t.forward * t.feedback * p["rg"] * t.rest_slope,
    )

    def times(slope: Complex, factor: ArrayLike) -> Complex:
        return np.asarray(slope * np.asarray(factor)[..., None, None])

    by_cg = times(by_u, s * p["rg"]) + matrix(s * t.line, 0, 0, 0)
    by_feedback = matrix(0, -t.line, 0, t.forward * lag)
    by_forward = matrix(0, 0, t.line, t.feedback * lag)
    by_coupling = by_feedback - by_forward
    by_bulk = times(by_coupling, s**2 * p["cdb"] * p["cgb"]) + matrix(
        0, 0, s * p["gmb"] * p["cgb"] * t.line, s * p["cdb"] * (p["gmb"] - s * p["cdb"])
    )
    by_cb = times(by_bulk, -s * t.bulk**2)
    return t.y(), {
        "cgs": by_cg,
        "cgd": by_cg + times(by_feedback, s) + matrix(0, 0, 0, s),
        "rg": times(by_u, s * t.cg) + matrix(0, 0, 0, t.forward * t.feedback * t.rest),
        "gm": by_forward,
        "cdg": times(by_forward, -s),
        "rsub": times(by_bulk, t.pole**2),
        "cgb": by_cg
        + by_cb
        + times(by_coupling, s**2 * p["cdb"] * t.bulk)
        + matrix(0, 0, s * p["gmb"] * t.bulk * t.line, 0),
        "gmb": matrix(0, 0, s * p["cgb"] * t.bulk * t.line, s * p["cdb"] * t.bulk),
        "cdb": by_cb
        + times(by_coupling, s**2 * p["cgb"] * t.bulk)
        + matrix(0, 0, 0, s * (1 + (p["gmb"] - 2 * s * p["cdb"]) * t.bulk)),
        "csb": by_cb,
        "gds": matrix(0, 0, 0, np.ones_like(t.line)),
    }
