"""The empirical model of Siligaris et al. (IEEE MWCL 13(10), 2003), eqs. 1-5.

Its polynomials mean nothing outside the data, so their arguments level off at the bounds vgs_min to vgd_max.
Beyond those, the current holds its value and the charges go on in a straight line.
"""

from collections.abc import Sequence

import sympy as sp

from core.drawing.plots import PartKind
from core.models.nonlinear import (
    ACCESS,
    GROUND,
    POSITIVE,
    SHELL,
    VDS,
    VGD,
    VGS,
    WIDTH,
    Capacitor,
    Control,
    Equations,
    Impedance,
    L,
    NonlinearFet,
    Source,
    W,
    parameter,
    symbol,
)
from core.models.symbolic import Program

LISTING = {"kind": "large-signal", "title": "Siligaris"}

_PER_VOLT = ("", "1/V", "1/V²", "1/V³")
CURRENT = (
    parameter("ipk", 100.0, "A/m", "Current at peak gm, per width", log=True),
    parameter("vpk", 0.8, "V", "Gate voltage of peak gm"),
    parameter("vth", 0.4, "V", "Threshold voltage, at which the current is cut off"),
    *(parameter(f"p{n}", float(n == 1), _PER_VOLT[n], f"Ψ: term of order {n} in Vgs - Vpk") for n in (1, 2, 3)),
    *(parameter(f"k{n}", float(n == 0), _PER_VOLT[n], f"P(Vgs): term of order {n}") for n in range(4)),
    *(parameter(f"k{n + 3}", 0.0, _PER_VOLT[n], f"P(Vgd): term of order {n}") for n in (1, 2, 3)),
    parameter("k7", 0.0, "1/V²", "Change of the knee with Vgs"),
    parameter("alpha", 3.0, "1/V", "Sharpness of the knee"),
)
BOUNDS = tuple(
    parameter(f"v{pair}_{end}", value, "V", f"V{pair} {side} which the polynomials level off")
    for pair in ("gs", "gd")
    for end, value, side in (("min", -2.0, "below"), ("max", 2.0, "above"))
)
CHARGE = (
    parameter("c0", 0.0, "F/m²", "Gate capacitance per area", POSITIVE),
    parameter("lov", 0.0, "m", "Overlap at each end of the gate, the paper's Ld"),
    parameter("cgg0", 2.0, "", "Gate-source charge: its part that Vds does not change"),
    *(parameter(f"cgg{n}", 0.3 * (n == 1), _PER_VOLT[n - 1], f"Gate-source charge: order {n}") for n in (1, 2, 3)),
    parameter("gamma", 1.0, "", "Gate-source charge: onset of saturation", log=True),
    parameter("veps", 0.1, "V", "Keeps Vds²/Vgs² finite at zero bias", log=True),
    parameter("cgd0", 3.0, "", "Gate-drain charge: its part that Vds does not change"),
    *(parameter(f"cgd{n}", 0.1 * (n == 1), _PER_VOLT[n - 1], f"Gate-drain charge: order {n}") for n in (1, 2)),
    parameter("valpha", 1.0, "V", "Gate-drain charge: scale of Vds", log=True),
)
DELAYS = (
    parameter("ri", 0.0, "Ω", "Resistance in series with the gate-source charge", POSITIVE),
    parameter("tau", 0.0, "s", "Delay of the current behind Vgs", POSITIVE),
)
_PARAMETERS = {p.name: p for p in (*ACCESS, *CURRENT, *BOUNDS, *CHARGE, *DELAYS)}
_P = {name: symbol(name) for name in _PARAMETERS}
_LAG = symbol("vlag")


def _horner(x: sp.Expr, terms: Sequence[sp.Expr | int]) -> sp.Expr:
    return terms[0] + x * _horner(x, terms[1:]) if len(terms) > 1 else sp.sympify(terms[0])


def _program() -> Program:
    e = Equations()

    def bounded(name: str, value: sp.Expr, pair: str) -> sp.Symbol:
        return e.within(name, value, _P[f"v{pair}_min"], _P[f"v{pair}_max"])

    def continued(name: str, value: sp.Symbol, pair: str, terms: Sequence[str]) -> sp.Expr:
        """A polynomial without a constant, and its tangent beyond the bounds."""
        x = bounded(name, value, pair)
        slope = _horner(x, [n * _P[term] for n, term in enumerate(terms, 1)])
        return x * _horner(x, [_P[term] for term in terms]) + slope * (value - x)

    # With vlag a first-order lag of tau/2, this is the all-pass (1 - s tau/2)/(1 + s tau/2).
    late = e.let("vlate", 2 * _LAG - VGS)
    gs, gd = bounded("xgs", late, "gs"), bounded("xgd", late - VDS, "gd")
    shape = e.tanh("shape", _horner(e.let("xpk", gs - _P["vpk"]), [0, _P["p1"], _P["p2"], _P["p3"]]))
    gate = e.let("gate", 1 + _horner(gs, [_P[f"k{n}"] for n in range(4)]) * shape)
    knee = e.tanh("knee", VDS * (_P["k7"] * gs + _P["alpha"]))
    drain = e.let("drain", _horner(gd, [1, _P["k4"], _P["k5"], _P["k6"]]) * knee)
    cutoff = e.tanh("cutoff", 10 * (late - _P["vth"]))
    e.let("ids", _P["ipk"] * W * gate * drain * (1 + cutoff) / 2)  # eq. 1; W is Wf nf

    k = e.let("area", _P["c0"] * W * (L - 2 * _P["lov"]))  # eq. 4
    saturation = e.tanh("saturation", VDS**2 / (_P["gamma"] * (VGS**2 + _P["veps"] ** 2)))
    e.let("qgs", k * continued("ygs", VGS, "gs", ("cgg1", "cgg2", "cgg3")) * (_P["cgg0"] + saturation))
    fall = e.tanh("fall", VDS / _P["valpha"])
    e.let("qgd", k * continued("ygd", VGD, "gd", ("cgd1", "cgd2")) * (_P["cgd0"] - fall))
    e.let("drive", VGS)
    return tuple(e.lines)


SILIGARIS = NonlinearFet(
    _PARAMETERS,
    {
        VGS: Control("gi", "gs", VGS),
        VGD: Control("gi", "di", VGS - VDS),
        VDS: Control("di", "si", VDS),
        _LAG: Control("lag", GROUND, VGS),
    },
    _program(),
    (
        *SHELL,
        Source("qgs", "gi", "gs", symbol("qgs"), charge=True),
        Impedance("i", "gs", "si", _P["ri"] / WIDTH),
        Source("qgd", "gi", "di", symbol("qgd"), charge=True),
        Source("drive", GROUND, "lag", symbol("drive")),
        Impedance("lag", "lag", GROUND, sp.S.One),
        Capacitor("lag", "lag", GROUND, _P["tau"] / 2),
    ),
    drawing=(
        (PartKind.RESISTOR, "ri", (5, 6), (5, 4)),
        (PartKind.WIRE, "", (7, 8), (9, 8)),
    ),
)
