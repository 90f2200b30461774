"""The 7-parameter ACM model of Pino-Monroy et al. (LASCAS 2023), and its 4-parameter ancestor.

The current follows from the inversion charges at source and drain, qs and qd, each over its value
at pinch-off. Each solves q + ln q = 1 + (Vp - V) / UT, where Vp is the pinch-off voltage
(eqs. 3-5). The 4-parameter model has no mobility reduction, velocity saturation or length
modulation.
"""

import math

import sympy as sp

from core.models.card import Parameter
from core.models.symbolic import INPUTS, Omega, Program, SymbolicModel, thermal_voltage

LISTING = {"kind": "dc"}

_TINY, _INF = 1e-30, math.inf
# Name, start, unit, description, the limits of a fit, and those within which the equations hold.
_PARAMETERS = (
    Parameter("n", 1.3, "", "Slope factor", (1.0, 3.0), (1.0, _INF)),
    Parameter("is0", 1e-6, "A", "Specific current", (1e-12, 1.0), (_TINY, _INF), log=True),
    Parameter("vt0", 0.4, "V", "Equilibrium threshold voltage", (-3.0, 5.0)),
    Parameter("sigma", 0.0, "", "Drain-induced barrier lowering", (0.0, 0.5), (-1.0, 1.0)),
    Parameter("theta", 0.0, "", "Mobility reduction and series resistance", (0.0, 1.0), (0.0, _INF)),
    Parameter("zeta", 1e-4, "", "Velocity saturation", (1e-6, 1.0), (_TINY, _INF), log=True),
    Parameter(
        "ve",
        100.0,
        "V",
        "Early voltage of channel length modulation",
        (0.1, 1e4),
        (_TINY, _INF),
        log=True,
    ),
)

vg, vd, vs, vb, temp = sp.symbols(INPUTS, real=True)
n, is0, vt0, sigma, theta, zeta, ve = sp.symbols([p.name for p in _PARAMETERS], real=True)
ut, sense, vds, xs, qs, lin, ratio, vdsat, vdse, qd, ids = sp.symbols(
    "ut sense vds xs qs lin ratio vdsat vdse qd ids", real=True
)

# Source and drain swap with the sign of Vds, which makes the current odd in it: `sense` is that
# sign, `vds` is |Vds|, and (vd + vs - vds) / 2 is the lower of the two voltages.
_SOURCE_SIDE: Program = (
    (ut, thermal_voltage(temp)),
    (sense, sp.Piecewise((1.0, vd >= vs), (-1.0, True))),
    (vds, sense * (vd - vs)),
    # eq. 3.
    (xs, 1 + ((vg - vb - vt0 + sigma * (vd + vs - 2 * vb)) / n - (vd + vs - vds) / 2 + vb) / ut),
    (qs, Omega(xs)),  # eq. 4
)

_DISCRIMINANT = lin**2 + 4 * zeta * (zeta + theta) * qs * (qs + 2)
_LENGTH_MODULATION = 1 + (vds - vdse) / ve
_MOBILITY_REDUCTION = 1 + theta * (qs + qd) / 2

ACM7 = SymbolicModel(
    {p.name: p for p in _PARAMETERS},
    (
        *_SOURCE_SIDE,
        # qDsat / qS from the quadratic of eqs. 10 and 11, in the form that survives a vanishing qS.
        (lin, 2 + 2 * zeta + theta * qs),
        (ratio, 2 * zeta * (qs + 2) / (lin + sp.sqrt(_DISCRIMINANT))),
        (vdsat, ut * (qs * (1 - ratio) - sp.log(ratio))),  # eq. 13
        (vdse, vds * (1 + (vds / vdsat) ** 4) ** -0.25),  # eq. 14, with a fourth root
        (qd, Omega(xs - vdse / ut)),  # eq. 16
        # Eq. 7, with the length modulation of eq. 17.
        (ids, sense * is0 * _LENGTH_MODULATION * (qs + qd + 2) * (qs - qd) / _MOBILITY_REDUCTION),
    ),
)

ACM4 = SymbolicModel(
    {p.name: p for p in _PARAMETERS[:4]},
    (*_SOURCE_SIDE, (qd, Omega(xs - vds / ut)), (ids, sense * is0 * (qs + qd + 2) * (qs - qd))),
)
