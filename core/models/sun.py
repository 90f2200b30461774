"""The empirical model of Sun et al. (Journal of Semiconductors 31(4), 2010), eqs. 1-33.

The paper gives capacitances. Here they are the slopes of two charges, one for each branch of the
gate. Assignments keep the paper's names, such as vgs1 and a10, with "p" for the forward branch of
the current and "n" for the reverse one.

Departures from the paper:

- The factor of eqs. 1 and 2 is P1 (1 + B1 / cosh²(B0 Vds)). Eqs. 3 and 4 have the form of eq. 20.
  Vds appears once in each λ term, and eq. 16 has 1 - b. These are misprints in the paper.
- The reverse branch's parameters are ratios to the forward ones, and 1 by default.
- The integral of Cs is an 8-point Gauss rule.
- `tcvth` shifts Vth with temperature, and `tvst`, `tvl` and `talphas` are powers of T/Tnom in
  three more parameters. The paper scales only β, which is all four at zero.
"""

import math

import numpy as np
import sympy as sp

from core.data.units import BOLTZMANN, ZERO_CELSIUS
from core.data.units import CHARGE as ELECTRON
from core.drawing.plots import PartKind
from core.models.nonlinear import (
    ACCESS,
    GROUND,
    IDS,
    POSITIVE,
    SHELL,
    TEMP,
    TNOM,
    VDS,
    VGD,
    VGS,
    W0,
    WIDTH,
    Capacitor,
    Control,
    Equations,
    Impedance,
    LogSoftplus,
    NonlinearFet,
    Source,
    W,
    parameter,
    symbol,
)
from core.models.symbolic import Program

LISTING = {"kind": "large-signal", "title": "Sun"}

CURRENT = (
    parameter("beta", 0.05, "A/V²", "Transconductance factor", log=True),
    parameter("vth", 0.4, "V", "Threshold voltage"),
    parameter("p1", 1.0, "", "Scale of the gate drive", log=True),
    parameter("b0", 2.0, "1/V", "How fast the extra drive of b1 fades with Vds", log=True),
    parameter("b1", 0.0, "", "Extra gate drive at low Vds", (-1.0, math.inf)),
    parameter("pn0", 0.0, "", "Threshold shift with Vds"),
    parameter("vk", -0.5, "V", "Gate drive below which the off current levels off"),
    parameter("delta", 0.2, "V", "Smoothing at vk", log=True),
    parameter("vst", 0.07, "V", "Smoothing at threshold", log=True),
    parameter("vl", 1.0, "", "Mobility reduction", log=True),
    parameter("plin", 1.2, "", "Power of the mobility reduction", POSITIVE),
    parameter("alphas", 1.0, "1/V", "Sharpness of the knee", log=True),
    parameter("h1", 1.0, "", "Knee: a factor on alphas", log=True),
    parameter("h2", 2.0, "", "Knee: its sharpness near threshold", (1.0, math.inf)),
    parameter("h3", 1.0, "", "Knee: its change with the gate drive", log=True),
    parameter("h4", 1.0, "", "Knee: power of the gate drive"),
    parameter("lambda0", 0.05, "1/V", "Channel length modulation, the paper's Lambda"),
    parameter("vklambda", 0.0, "", "Change of lambda0 with Vgs"),
    parameter("klambda", 2.0, "1/V", "Steepness of that change", log=True),
    parameter("vllambda", 0.7, "V", "Centre of that change"),
)
# Each parameter of the forward branch, and the paper's name for it in the reverse one.
_REVERSE = {
    "beta": "betar",
    "plin": "plinr",
    "alphas": "alphar",
    "h1": "h11",
    "h2": "h21",
    "h3": "h31",
    "h4": "h41",
}
# As ratios, the two branches stay tied whatever sets the forward one.
REVERSE = tuple(
    parameter(f"{name}_ratio", 1.0, "", f"Reverse branch: {name} over {forward}", log=True)
    for forward, name in _REVERSE.items()
)
THERMAL = (
    parameter("rth", 0.0, "K/W", "Thermal resistance", POSITIVE),
    parameter("cth", 0.0, "J/K", "Thermal capacitance", POSITIVE),
    parameter("t1", 0.0, "", "Power of T/Tnom in beta"),
    parameter("t2", 1.0, "", "Power of the whole temperature factor"),
    parameter("et", 0.0, "V", "Activation energy of beta, over q"),
    parameter("tcvth", 0.0, "V/K", "Threshold shift with temperature"),
    parameter("tvst", 0.0, "", "Power of T/Tnom in vst, and so in the swing"),
    parameter("tvl", 0.0, "", "Power of T/Tnom in vl"),
    parameter("talphas", 0.0, "", "Power of T/Tnom in alphas"),
)
CHARGE = (
    *(
        p
        for pair, n in (("gs", 0), ("gd", 1))
        for p in (
            parameter(f"c{pair}0", 0.0, "F", f"C{pair} with the channel off", POSITIVE),
            parameter(f"m{pair}", 0.5, "", f"Share of c{pair}0 that V{pair} does not change"),
            parameter(f"k{pair}", 4.0, "1/V", f"Steepness of the step in C{pair}", log=True),
            parameter(f"vt2{pair}", 0.4, "V", f"Centre of the step in C{pair}"),
            parameter(f"bc{n}", 0.0, "1/V", f"Change of C{pair} with Vds"),
        )
    ),
    parameter("cbeta", 0.0, "F", "Scale of Cs, which saturation moves from Cgd to Cgs"),
    parameter("pc1", 1.0, "", "Cs: scale of the gate drive", log=True),
    parameter("vkc", -0.5, "V", "Cs: gate drive below which it levels off"),
    parameter("deltac", 0.2, "V", "Cs: smoothing at vkc", log=True),
    parameter("vstc", 0.1, "V", "Cs: smoothing at threshold", log=True),
    parameter("vlc", 1.0, "", "Cs: how soon it saturates", log=True),
    parameter("plinc0", 0.5, "", "Cs: power of its rise", POSITIVE),
    parameter("plinc1", 1.0, "", "Cs: power of its saturation", POSITIVE),
    parameter("kcc", 2.0, "1/V", "Steepness of the move in Vds", log=True),
    parameter("vt4", 0.5, "V", "Vds at the centre of the move"),
)
DELAYS = (
    parameter("rgs", 0.0, "Ω", "Resistance in series with Cgs", POSITIVE),
    parameter("rgd", 0.0, "Ω", "Resistance in series with Cgd", POSITIVE),
)
DISPERSION = (
    parameter("alphadb", 0.0, "", "Dispersion: Idb over Ids, the paper's alpha"),
    parameter("rdb", 1e3, "Ω", "Dispersion: resistance", log=True),
    parameter("cdb", 0.0, "F", "Dispersion: capacitance", POSITIVE),
)
_PARAMETERS = {p.name: p for p in (*ACCESS, *CURRENT, *REVERSE, *THERMAL, *CHARGE, *DELAYS, *DISPERSION)}
_P = {name: symbol(name) for name in _PARAMETERS}
_RISE = symbol("rise")  # K: the self-heating, as the voltage of the thermal node
_QUADRATURE = 8  # points of the integral of Cs
_LN2 = math.log(2)


def _log_drive(
    e: Equations,
    tag: str,
    drive: sp.Symbol,
    vk: str,
    delta: str,
    vst: sp.Expr,
) -> sp.Symbol:
    """ln vgs3 from vgs1: eqs. 3 and 5, and 20 and 21.

    vgs3 in V is the gate drive made smooth: it follows vgs1 above threshold, and decays towards
    zero below. `vk` and `delta` name the parameters, as current and charge each have their own.
    """
    roots = sp.sqrt((drive - _P[vk]) ** 2 + _P[delta] ** 2) - sp.sqrt(_P[vk] ** 2 + _P[delta] ** 2)
    scaled = e.let(f"vgs2{tag}", (drive + roots) / (2 * vst))
    return e.let(f"vgs3{tag}", sp.log(vst) + LogSoftplus(scaled))


def _power(log: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """x^exponent from ln x. It and its derivatives stay finite where x underflows."""
    return sp.exp(exponent * log, evaluate=False)


def _temperature(e: Equations) -> tuple[sp.Symbol, sp.Symbol, dict[str, sp.Symbol]]:
    """At the channel's temperature: the factor on the current (eq. 18), the threshold in V, and
    the factors on vst, vl and alphas.
    """
    # Held above 10 K, since a simulator may try any temperature on its way to the answer.
    kelvin = e.let("kelvin", 10 + 2 * e.softplus("warm", (TEMP + ZERO_CELSIUS + _RISE - 10) / 2))
    ratio = e.let("rt", kelvin / (TNOM + ZERO_CELSIUS))
    exponent = _P["t1"] * sp.log(ratio) + _P["et"] * (1 - ratio) / (BOLTZMANN / ELECTRON * kelvin)
    heated = e.let("heated", _power(exponent, _P["t2"]))
    vth = e.let("vtht", _P["vth"] + _P["tcvth"] * (kelvin - TNOM - ZERO_CELSIUS))
    powers = {name: _power(sp.log(ratio), _P[f"t{name}"]) for name in ("vst", "vl", "alphas")}
    return heated, vth, {name: e.let(f"{name}_warm", power) for name, power in powers.items()}


def _current(e: Equations) -> None:
    """Assigns ids and the dispersion current idb in A, and the DC self-heating `heat` in K."""
    heated, vth, warm = _temperature(e)
    # P1 (1 + B1 / cosh²), written with tanh, which cannot overflow.
    factor = e.let("factor", _P["p1"] * (1 + _P["b1"] * (1 - e.tanh("fade", _P["b0"] * VDS) ** 2)))

    def branch(tag: str, gate: sp.Expr, drain: sp.Expr, p: dict[str, sp.Expr]) -> sp.Symbol:
        """The forward current or, from the drain and with its own parameters, the reverse one."""
        # Eqs. 1-6: the gate drive.
        drive = e.let(f"vgs1{tag}", factor * (gate - vth - p["pn0"] * drain))
        log = _log_drive(e, tag, drive, "vk", "delta", p["vst"] * warm["vst"])
        # Eqs. 7 and 8: a square law, with mobility reduction.
        reduction = 1 + p["vl"] * warm["vl"] * _power(log, p["plin"])
        square = e.let(f"idsp{tag}", p["beta"] * _power(log, 2) / reduction)
        # Eqs. 9-12: the knee between the linear region and saturation.
        knee = e.let(f"a0{tag}", p["h1"] * drain * sp.log(p["h2"] + p["h3"] * _power(log, p["h4"])))
        a = e.tanh(f"a{tag}", p["alphas"] * warm["alphas"] * knee * (1 + e.tanh(f"on{tag}", drive)))
        # Eqs. 13-16: channel length modulation.
        change = e.tanh(f"change{tag}", p["klambda"] * (gate - p["vllambda"]))
        modulation = 1 + p["lambda0"] * drain * (1 + p["vklambda"] * change)
        return e.let(f"ids{tag}", square * (1 + a) * modulation)

    reverse = {forward: _P[forward] * _P[f"{name}_ratio"] for forward, name in _REVERSE.items()}
    difference = branch("p", VGS, VDS, _P) - branch("n", VGS - VDS, -VDS, _P | reverse)
    e.let("ids", WIDTH * heated * difference / 2)  # eq. 17
    e.let("idb", _P["alphadb"] * IDS)
    e.let("heat", _P["rth"] / WIDTH * IDS * VDS)


def _charges(e: Equations) -> None:
    """Assigns qgs and qgd in C: the integrals of the capacitances of eqs. 19-33."""
    # The constants of eqs. 22 and 24, which make Cs zero at threshold.
    at_threshold = e.let("vgs3t", sp.log(_P["vstc"] * _LN2))
    rise = e.let("a10t", _power(at_threshold, _P["plinc0"]))
    level = e.let("a11t", 1 / (1 + _P["vlc"] * _power(at_threshold, _P["plinc1"])))
    over = e.let("over", VGS - _P["vth"])

    def cs(tag: str, fraction: float) -> sp.Symbol:
        """Eqs. 19-25, at a fraction of the way from Vth to Vgs."""
        drive = e.let(f"vgs1{tag}", fraction * _P["pc1"] * over)
        log = _log_drive(e, tag, drive, "vkc", "deltac", _P["vstc"])
        a11 = 1 / (1 + _P["vlc"] * _power(log, _P["plinc1"])) - level
        return e.let(f"cs{tag}", _P["cbeta"] * a11 * (_power(log, _P["plinc0"]) - rise))

    def log_cosh(name: str, steepness: sp.Expr, voltage: sp.Expr) -> sp.Expr:
        """The integral of tanh(steepness * voltage) over the voltage."""
        return (e.softplus(name, 2 * steepness * voltage) - _LN2) / steepness - voltage

    def stepped(pair: str, voltage: sp.Symbol, bc: sp.Symbol) -> sp.Expr:
        """The integral of eqs. 26-27, or 28-29, over the branch's own voltage."""
        share, steepness, centre = _P[f"m{pair}"], _P[f"k{pair}"], _P[f"vt2{pair}"]
        step = voltage * (1 + e.tanh(f"zero{pair}", steepness * centre))
        step += log_cosh(f"step{pair}", steepness, voltage - centre)
        tilt = e.let(f"tilt{pair}", sp.sinh(e.let(f"tilt{pair}_x", bc * VDS), evaluate=False))
        return _P[f"c{pair}0"] * (share * voltage * (1 + tilt) + (1 - share) * step)

    # Cs has no integral in closed form. A fixed Gauss-Legendre rule for its mean between Vth and
    # Vgs is a function of Vgs alone, so it is still a charge.
    nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE)
    fractions, shares = ((nodes + 1) / 2).tolist(), (weights / 2).tolist()  # from [-1, 1] to [0, 1]
    mean = sum(shares[k] * cs(f"c{k}", fractions[k]) for k in range(_QUADRATURE))
    e.let("qgs", WIDTH * (stepped("gs", VGS, _P["bc0"]) + over * e.let("csmean", mean)))
    moved = cs("c", 1.0) * (VGD - log_cosh("move", _P["kcc"], VDS - _P["vt4"]))  # eqs. 30, 31
    e.let("qgd", WIDTH * (stepped("gd", VGD, _P["bc1"]) - moved))


def _program() -> Program:
    e = Equations()
    _current(e)
    _charges(e)
    return tuple(e.lines)


SUN = NonlinearFet(
    _PARAMETERS,
    {
        VGS: Control("gi", "gs", VGS),
        VGD: Control("gi", "gd", VGS - VDS),
        VDS: Control("di", "si", VDS),
        _RISE: Control("th", GROUND, _P["rth"] * W0 / W * IDS * VDS),
    },
    _program(),
    (
        *SHELL,
        Source("qgs", "gi", "gs", symbol("qgs"), charge=True),
        Impedance("gs", "gs", "si", _P["rgs"] / WIDTH),
        Source("qgd", "gi", "gd", symbol("qgd"), charge=True),
        Impedance("gd", "gd", "di", _P["rgd"] / WIDTH),
        Capacitor("db", "di", "db", _P["cdb"] * WIDTH),
        Impedance("db", "db", "si", _P["rdb"] / WIDTH),
        Source("idb", "db", "si", symbol("idb")),
        # The thermal node's equation is multiplied by Rth, which may then be zero.
        Source("heat", GROUND, "th", symbol("heat")),
        Impedance("th", "th", GROUND, sp.S.One),
        Capacitor("th", "th", GROUND, _P["rth"] * _P["cth"]),
    ),
    drawing=(
        (PartKind.RESISTOR, "rgs", (5, 6), (5, 4)),
        (PartKind.RESISTOR, "rgd", (7, 8), (9, 8)),
        (PartKind.CAPACITOR, "cdb", (14, 8), (14, 6)),
        (PartKind.RESISTOR, "rdb", (14, 6), (14, 4)),
        (PartKind.WIRE, "", (14, 6), (16.5, 6)),
        (PartKind.SOURCE, "Idb", (16.5, 6), (16.5, 4)),
        (PartKind.WIRE, "", (11.5, 4), (16.5, 4)),
    ),
)
