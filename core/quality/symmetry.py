"""Source and drain must be interchangeable, and smoothly so."""

import numpy as np

from core.data.quantities import Array
from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.quality.check import NO_CONDUCTION, NO_GATE_CHARGE, Finding, gravest
from core.quality.continuity import derivative, first_jump
from core.quality.curves import bias, family
from core.quality.probe import Probe
from core.verdict import Verdict, grade

# V: BSIM-BULK has a smooth ripple 2 mV wide, which a coarser step takes for a jump.
_STEP = 0.125e-3
_VX = _STEP * np.arange(-480, 481, dtype=np.float64)  # ±60 mV, a little over two UT
_NEAR_ZERO = slice(480 - 16, 480 + 17)  # ±2 mV: where a jump is sought
_PLOTTED = slice(None, None, 4)  # rounding would hide the fifth derivative at the full resolution
_ORDINALS = ("value", "first", "second", "third", "fourth", "fifth")
_PER_VOLT = ("A", "A/V", "A/V²", "A/V³", "A/V⁴", "A/V⁵")
_SYMBOLS = ("Ix", "Ix′", "Ix′′", "Ix′′′", "Ix⁽⁴⁾", "Ix⁽⁵⁾")
_HIGHEST_ORDER = 5  # enough for fifth-order intermodulation
_X = Axis("Vx", "V")
_NO_CURRENT = 1e-12  # A: a simulator's absolute tolerance
# As shares of the current at the highest Vg, where the inversion coefficient is some hundreds:
_WEAK = 1e-4  # where the test is run, at a coefficient of about 0.01
_MODERATE = 1e-3  # weak inversion ends about here
_WEAKEST = 100 * _NO_CURRENT


def _jumping(order: int, of: str) -> str:
    what = f"{_ORDINALS[order]} derivative" if order else _ORDINALS[0]
    return f"The {what} of {of} jumps at Vx = 0"


def _gummel_plots(currents: Array, gates: Array, sign: int, weak: bool = False) -> tuple[Plot, ...]:
    """Ix and each of its derivatives, from `currents` (gates, Vx)."""
    key, where = ("gummel_weak", ", weak inversion") if weak else ("gummel", "")
    plots, page = [], "Weak inversion" if weak else "Strong inversion"
    for order, unit in enumerate(_PER_VOLT):
        x, values = derivative(_VX[_PLOTTED], currents[:, _PLOTTED], order)
        title = f"{_ORDINALS[order].capitalize()} derivative of Ix" if order else "Ix = (Id − Is) / 2"
        series = family(x, values, "Vg", gates, sign)
        y = Axis(_SYMBOLS[order], unit)
        plots.append(Plot(f"{key}_{order}", title + where, _X, y, series, page=page))
    return tuple(plots)


def _weak_gate(probe: Probe) -> float | None:
    """A Vg in weak inversion, in V; None if the card's range has none at which a current flows."""
    vg = np.linspace(*probe.span("vg"), 121)
    current = np.abs(probe.current(vg=vg, vd=_VX[-1], vs=-_VX[-1]))
    weak = (current < _MODERATE * current[-1]) & (current > _WEAKEST)
    if not weak.any():
        return None
    return float(vg[weak][np.argmin(np.abs(np.log(current[weak] / (_WEAK * current[-1]))))])


def gummel(probe: Probe) -> Finding:
    """The Gummel symmetry test, in weak inversion and at 60 and 100 % of the highest Vg.

    With Vd = Vx and Vs = -Vx, Ix must be odd in Vx. That is not enough: a model that swaps source
    and drain is odd too. So its derivatives up to the fifth must also be continuous at zero.
    Chalkiadaki's thesis runs it in both regimes (Fig. 8.7), as a model's equations differ in them.
    """
    gates, sign = probe.span("vg")[1] * np.array([0.6, 1.0]), probe.card.polarity
    currents = probe.current(vg=gates[:, None], vd=_VX, vs=-_VX)
    plots = _gummel_plots(currents, gates, sign)
    cases = [(bias("Vg", vg, sign), current) for vg, current in zip(gates, currents, strict=True)]
    covered = "; the range of Vg does not reach weak inversion"
    if (weak := _weak_gate(probe)) is not None:
        current = probe.current(vg=weak, vd=_VX, vs=-_VX)
        # Plots of its own, as it is thousands of times smaller.
        plots += _gummel_plots(current[None], np.array([weak]), sign, weak=True)
        cases.append((f"{bias('Vg', weak, sign)} (weak inversion)", current))
        covered = ", in weak and in strong inversion"
    findings = []
    for at, current in cases:
        peak = np.abs(current).max()
        if peak < _NO_CURRENT:
            findings.append(NO_CONDUCTION)
            continue
        # In units of kT/q for Vx and of the current that it drives, so that one floor serves every
        # order.
        scaled = current / peak * _VX[-1] / probe.ut
        if jump := first_jump(scaled, _STEP / probe.ut, _HIGHEST_ORDER, 1e-5, _NEAR_ZERO):
            order, _ = jump
            consequence = "distortion around Vds = 0 cannot be trusted"
            reason = f"{_jumping(order, 'Ix')}, at {at}: {consequence}."
            size = _HIGHEST_ORDER + 1 - order  # the lower the order, the worse
            findings.append(Finding(Verdict.FAIL, reason, plots, size))
        even = float(np.abs(current + current[::-1]).max() / 2 / peak)
        verdict = grade(even, 1e-4, 1e-2)
        reason = f"Ix is not odd in Vx: its even part is {100 * even:.2g} % of the peak, at {at}."
        if verdict is Verdict.PASS:
            reason = f"Ix is odd in Vx, and its first five derivatives are continuous{covered}."
        findings.append(Finding(verdict, reason, plots, even))
    return gravest(findings)


def capacitance_symmetry(probe: Probe) -> Finding:
    """Cgs(Vx) must equal Cgd(-Vx), and Cgs - Cgd cross zero with two continuous derivatives."""
    vg, sign = probe.span("vg")[1], probe.card.polarity
    c = probe.capacitances(vg=vg, vd=_VX, vs=-_VX)
    if c is None:
        return NO_GATE_CHARGE
    gate = c[:, 1]  # dQg by the voltages of d, g, s and b
    cgd, cgs, cgg = -gate[:, 0], -gate[:, 2], np.abs(gate).max()
    difference, at = (cgs - cgd) / cgg, bias("Vg", vg, sign)
    pair = (
        Series(_VX, cgs, Style.MODEL, "Cgs(Vx)"),
        Series(_VX, cgd, Style.MODEL, "Cgd(Vx)", 1),
        Series(_VX, cgd[::-1], Style.COMPARISON, "Cgd(−Vx)", 2),
    )
    slope = (Series(*derivative(_VX, difference, 1), Style.MODEL),)
    plots = (
        Plot("cap_symmetry", f"Gate capacitances at {at}", _X, Axis("C", "F"), pair),
        Plot("cap_slope", "Slope of (Cgs − Cgd) / Cgg", _X, Axis("Slope", "1/V"), slope),
    )
    miss = float(np.abs(cgs - cgd[::-1]).max() / cgg)
    reason = f"Cgs(Vx) and Cgd(−Vx) differ by at most {100 * miss:.2f} % of Cgg, at {at}."
    findings = [Finding(grade(miss, 1e-3, 2e-2), reason, plots, miss)]
    if jump := first_jump(difference, _STEP / probe.ut, 2, 1e-4, _NEAR_ZERO):
        order, _ = jump
        verdict = Verdict.WARN if order else Verdict.FAIL
        findings.append(Finding(verdict, f"{_jumping(order, 'Cgs − Cgd')}, at {at}.", plots))
    return gravest(findings)


def zero_bias(probe: Probe) -> Finding:
    """A current at Vds = 0 is a source of energy.

    It is judged as the offset in Vds that would cancel it, so that one limit serves all sizes.
    """
    vg, sign = np.linspace(*probe.span("vg"), 61), probe.card.polarity
    below, current, above = probe.current(vg=vg, vd=np.array([[-1e-3], [0.0], [1e-3]]))
    conductance = np.maximum(np.abs(above - below) / 2e-3, 1e-18)
    offset = np.where(np.abs(current) > _NO_CURRENT, np.abs(current) / conductance, 0.0)
    axes, series = (axis("vg", sign), axis("id", sign)), (Series(vg, current, Style.MODEL),)
    plot = Plot("zero_bias", "Channel current at Vds = 0", *axes, series)
    worst = int(offset.argmax())
    reason = "The channel carries less than 1 pA at Vds = 0."
    if offset[worst]:
        reason = (
            f"The channel carries {abs(current[worst]):.2g} A at Vds = 0 "
            f"and {bias('Vg', vg[worst], sign)}, as an offset of {offset[worst]:.2g} V would."
        )
    return Finding(grade(offset[worst], 1e-6, 1e-4), reason, (plot,), offset[worst])
