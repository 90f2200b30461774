"""The empirical model of Siligaris et al. (IEEE MWCL 13(10), 2003), eqs. 1-5.

Its polynomials mean nothing outside the data, so their arguments level off at the bounds vgs_min to
vgd_max. Beyond those, the current holds its value and the charges go on in a straight line.

Departures from the paper:

- The paper gives Qg alone. Here f1 lies on the gate-source branch and f2 on the gate-drain branch.
- Vds² / (gamma Vgs²) is 0/0 at zero bias, so `veps`² is added to Vgs².
- `dibl` adds a share of Vds to Vgs in the current. The paper has none, which is `dibl` = 0.
- The paper fixes the steepness of the cut-off, `kcut`, at 10 per volt, or 115 mV a decade.
- The paper's Ld is called `lov`.
- The delay `tau` is a first-order all-pass, which harmonic balance can solve.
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

CURRENT = (
    parameter("ipk", 100.0, "A/m", "Current at peak gm, per width", log=True),
    parameter("vpk", 0.8, "V", "Gate voltage of peak gm"),
    parameter("vth", 0.4, "V", "Threshold voltage, at which the current is cut off"),
    parameter("p1", 1.0, "1/V", "Ψ: term of order 1 in Vgs - Vpk"),
    parameter("p2", 0.0, "1/V²", "Ψ: term of order 2 in Vgs - Vpk"),
    parameter("p3", 0.0, "1/V³", "Ψ: term of order 3 in Vgs - Vpk"),
    parameter("k0", 1.0, "", "P(Vgs): term of order 0"),
    parameter("k1", 0.0, "1/V", "P(Vgs): term of order 1"),
    parameter("k2", 0.0, "1/V²", "P(Vgs): term of order 2"),
    parameter("k3", 0.0, "1/V³", "P(Vgs): term of order 3"),
    parameter("k4", 0.0, "1/V", "P(Vgd): term of order 1"),
    parameter("k5", 0.0, "1/V²", "P(Vgd): term of order 2"),
    parameter("k6", 0.0, "1/V³", "P(Vgd): term of order 3"),
    parameter("k7", 0.0, "1/V²", "Change of the knee with Vgs"),
    parameter("alpha", 3.0, "1/V", "Sharpness of the knee"),
    parameter("dibl", 0.0, "", "Fall of the threshold with Vds; 0 in the paper"),
    parameter("kcut", 10.0, "1/V", "Steepness of the cut-off; 10 in the paper", POSITIVE),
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
    parameter("cgg1", 0.3, "", "Gate-source charge: order 1"),
    parameter("cgg2", 0.0, "1/V", "Gate-source charge: order 2"),
    parameter("cgg3", 0.0, "1/V²", "Gate-source charge: order 3"),
    parameter("gamma", 1.0, "", "Gate-source charge: onset of saturation", log=True),
    parameter("veps", 0.1, "V", "Keeps Vds²/Vgs² finite at zero bias", log=True),
    parameter("cgd0", 3.0, "", "Gate-drain charge: its part that Vds does not change"),
    parameter("cgd1", 0.1, "", "Gate-drain charge: order 1"),
    parameter("cgd2", 0.0, "1/V", "Gate-drain charge: order 2"),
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
    """terms[0] + terms[1] x + terms[2] x² + ..., by Horner's rule."""
    if len(terms) == 1:
        return sp.sympify(terms[0])
    return terms[0] + x * _horner(x, terms[1:])


def _bounded(e: Equations, name: str, voltage: sp.Expr, pair: str) -> sp.Symbol:
    """A voltage across `pair`, "gs" or "gd", levelling off at that pair's bounds."""
    return e.within(name, voltage, _P[f"v{pair}_min"], _P[f"v{pair}_max"])


def _continued(
    e: Equations,
    name: str,
    voltage: sp.Symbol,
    pair: str,
    terms: Sequence[str],
) -> sp.Expr:
    """A polynomial without a constant, and its tangent beyond the bounds."""
    x = _bounded(e, name, voltage, pair)
    slope = _horner(x, [n * _P[term] for n, term in enumerate(terms, 1)])
    return x * _horner(x, [_P[term] for term in terms]) + slope * (voltage - x)


def _current(e: Equations) -> None:
    """Assigns ids in A by eq. 1, at the delayed Vgs: gate factor, drain factor and cut-off."""
    # With vlag a first-order lag of tau/2, this is the all-pass (1 - s tau/2)/(1 + s tau/2).
    late = e.let("vlate", 2 * _LAG - VGS)
    applied = _bounded(e, "xgs", late, "gs")
    gd = _bounded(e, "xgd", late - VDS, "gd")
    lowering = e.let("lowering", _P["dibl"] * (applied - gd))  # by Vds, within the bounds
    gs = e.let("xdrive", applied + lowering)
    psi = _horner(e.let("xpk", gs - _P["vpk"]), [0, _P["p1"], _P["p2"], _P["p3"]])
    shape = e.tanh("shape", psi)
    gate = e.let("gate", 1 + _horner(gs, [_P[f"k{n}"] for n in range(4)]) * shape)
    sharpness = e.let("sharpness", _P["k7"] * gs + _P["alpha"])
    modulation = e.let("modulation", _horner(gd, [1, _P["k4"], _P["k5"], _P["k6"]]))
    drain = e.let("drain", modulation * e.tanh("knee", VDS * sharpness))
    cutoff = e.tanh("cutoff", _P["kcut"] * (late + lowering - _P["vth"]))
    e.let("ids", _P["ipk"] * W * gate * drain * (1 + cutoff) / 2)  # W is the paper's Wf nf


def _charges(e: Equations) -> None:
    """Assigns qgs and qgd in C: K f1 and K f2 of eq. 4, which gives only their sum."""
    k = e.let("area", _P["c0"] * W * (L - 2 * _P["lov"]))
    saturation = e.tanh("saturation", VDS**2 / (_P["gamma"] * (VGS**2 + _P["veps"] ** 2)))
    source_side = _continued(e, "ygs", VGS, "gs", ("cgg1", "cgg2", "cgg3"))
    e.let("qgs", k * source_side * (_P["cgg0"] + saturation))
    fall = e.tanh("fall", VDS / _P["valpha"])
    drain_side = _continued(e, "ygd", VGD, "gd", ("cgd1", "cgd2"))
    e.let("qgd", k * drain_side * (_P["cgd0"] - fall))


def _program() -> Program:
    e = Equations()
    _current(e)
    _charges(e)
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
        # The lag: a current of Vgs amperes into 1 ohm and tau/2 farads.
        Source("drive", GROUND, "lag", symbol("drive")),
        Impedance("lag", "lag", GROUND, sp.S.One),
        Capacitor("lag", "lag", GROUND, _P["tau"] / 2),
    ),
    drawing=(
        (PartKind.RESISTOR, "ri", (5, 6), (5, 4)),
        (PartKind.WIRE, "", (7, 8), (9, 8)),
    ),
    factors=tuple(map(symbol, ("gate", "sharpness", "modulation"))),
)
