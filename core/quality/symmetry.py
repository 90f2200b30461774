"""Source and drain must be interchangeable, and smoothly so."""

import numpy as np

from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.quality.check import Finding, gravest
from core.quality.continuity import derivative, first_jump
from core.quality.curves import bias, family
from core.quality.probe import Probe
from core.verdict import Verdict, grade

_STEP = 0.125e-3  # V: BSIM-BULK has a smooth ripple 2 mV wide, which a coarser step takes for a jump
_VX = _STEP * np.arange(-480, 481, dtype=np.float64)
_NEAR_ZERO = slice(480 - 16, 480 + 17)
_PLOTTED = slice(None, None, 4)  # rounding would hide the fifth derivative at the full resolution
_ORDINALS = ("value", "first", "second", "third", "fourth", "fifth")
_PER_VOLT = ("A", "A/V", "A/V²", "A/V³", "A/V⁴", "A/V⁵")
_X = Axis("Vx", "V")
_NO_CURRENT = 1e-12  # A: a simulator's absolute tolerance


def _jumping(order: int, of: str) -> str:
    return f"The {_ORDINALS[order]}{' derivative' * bool(order)} of {of} jumps at Vx = 0"


def gummel(probe: Probe) -> Finding:
    """Ix(Vx), with Vd = Vx and Vs = -Vx, must be odd, and its derivatives up to the fifth continuous at zero."""
    gates, sign = probe.span("vg")[1] * np.array([0.6, 1.0]), probe.card.polarity
    currents = probe.current(vg=gates[:, None], vd=_VX, vs=-_VX)
    plots = []
    for order, unit in enumerate(_PER_VOLT):
        places, values = zip(
            *(derivative(_VX[_PLOTTED], current[_PLOTTED], order) for current in currents), strict=True
        )
        title = f"{_ORDINALS[order].capitalize()} derivative of Ix" if order else "Ix = (Id − Is) / 2"
        y = Axis("Ix" + "′" * order if order < 4 else f"Ix⁽{'⁴⁵'[order - 4]}⁾", unit)
        plots.append(Plot(f"gummel_{order}", title, _X, y, family(places[0], values, "Vg", gates, sign)))
    findings = []
    for vg, current in zip(gates, currents, strict=True):
        if (peak := np.abs(current).max()) < _NO_CURRENT:
            findings.append(Finding(Verdict.SKIPPED, "The device does not conduct within its range of Vg."))
            continue
        even, at = float(np.abs(current + current[::-1]).max() / 2 / peak), bias("Vg", vg, sign)
        # In units of kT/q for Vx and of the current that it drives, so that one floor serves every order.
        scaled = current / peak * _VX[-1] / probe.ut
        if jump := first_jump(scaled, _STEP / probe.ut, 5, 1e-5, _NEAR_ZERO):
            reason = f"{_jumping(jump[0], 'Ix')}, at {at}: distortion around Vds = 0 cannot be trusted."
            findings.append(Finding(Verdict.FAIL, reason, tuple(plots), 6 - jump[0]))
        verdict = grade(even, 1e-4, 1e-2)
        reason = f"Ix is not odd in Vx: its even part is {100 * even:.2g} % of the peak, at {at}."
        passed = "Ix is odd in Vx, and its first five derivatives are continuous."
        findings.append(Finding(verdict, passed if verdict is Verdict.PASS else reason, tuple(plots), even))
    return gravest(findings)


def capacitance_symmetry(probe: Probe) -> Finding:
    """Cgs(Vx) must equal Cgd(-Vx), and their difference pass through zero with two continuous derivatives."""
    vg, sign = probe.span("vg")[1], probe.card.polarity
    found = probe.capacitances(vg=vg, vd=_VX, vs=-_VX)
    if found is None:
        return Finding(Verdict.SKIPPED, "The card has no gate charge.")
    cgd, cgs, at = -found[:, 1, 0], -found[:, 1, 2], bias("Vg", vg, sign)
    scale = np.abs(found[:, 1]).max()
    delta = (cgs - cgd) / scale
    pair = (
        Series(_VX, cgs, Style.MODEL, "Cgs(Vx)"),
        Series(_VX, cgd, Style.MODEL, "Cgd(Vx)", 1),
        Series(_VX, cgd[::-1], Style.COMPARISON, "Cgd(−Vx)", 2),
    )
    slope = (Series(*derivative(_VX, delta, 1), Style.MODEL),)
    plots = (
        Plot("cap_symmetry", f"Gate capacitances at {at}", _X, Axis("C", "F"), pair),
        Plot("cap_slope", "Slope of (Cgs − Cgd) / Cgg", _X, Axis("Slope", "1/V"), slope),
    )
    miss = float(np.abs(cgs - cgd[::-1]).max() / scale)
    reason = f"Cgs(Vx) and Cgd(−Vx) differ by at most {100 * miss:.2f} % of Cgg, at {at}."
    findings = [Finding(grade(miss, 1e-3, 2e-2), reason, plots, miss)]
    if jump := first_jump(delta, _STEP / probe.ut, 2, 1e-4, _NEAR_ZERO):
        verdict = Verdict.WARN if jump[0] else Verdict.FAIL
        findings.append(Finding(verdict, f"{_jumping(jump[0], 'Cgs − Cgd')}, at {at}.", plots))
    return gravest(findings)


def zero_bias(probe: Probe) -> Finding:
    """A current at Vds = 0 is a source of energy. It is judged as the Vds that would cancel it."""
    vg, sign = np.linspace(*probe.span("vg"), 61), probe.card.polarity
    below, current, above = probe.current(vg=vg, vd=np.array([[-1e-3], [0.0], [1e-3]]))
    conductance = np.maximum(np.abs(above - below) / 2e-3, 1e-18)
    offset = np.where(np.abs(current) > _NO_CURRENT, np.abs(current) / conductance, 0.0)
    series = (Series(vg, current, Style.MODEL),)
    plot = Plot("zero_bias", "Channel current at Vds = 0", axis("vg", sign), axis("id", sign), series)
    worst = int(offset.argmax())
    reason = "The channel carries less than 1 pA at Vds = 0."
    if offset[worst]:
        reason = (
            f"The channel carries {abs(current[worst]):.2g} A at Vds = 0 and {bias('Vg', vg[worst], sign)}, "
            f"as an offset of {offset[worst]:.2g} V would."
        )
    return Finding(grade(offset[worst], 1e-6, 1e-4), reason, (plot,), offset[worst])
