"""A closed path in bias must leave no charge behind."""

import numpy as np

from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.quality.check import NO_GATE_CHARGE, Finding, gravest
from core.quality.probe import Probe
from core.verdict import grade

_STEPS = 720  # around the loop
_WARN, _FAIL = 1e-3, 1e-2  # the share of the charge that is lost


def conservation(probe: Probe) -> Finding:
    """Integrate the gate's capacitances around an ellipse in (Vg, Vd), and sum all terminals'.

    Both must give zero. The gate is the terminal to follow: at the others, a delay of the channel's
    current looks like a capacitance.
    """
    (low, high), vd_max = probe.span("vg"), probe.highest_vd
    # The ellipse fills nine tenths of the fitted range. It is integrated by the midpoint rule.
    radii = np.array([0.45 * vd_max, 0.45 * (high - low)])
    vd_centre, vg_centre = vd_max / 2, (low + high) / 2
    angle = 2 * np.pi * (np.arange(_STEPS) + 0.5) / _STEPS
    vd, vg = vd_centre + radii[0] * np.sin(angle), vg_centre - radii[1] * np.cos(angle)
    c = probe.capacitances(vd=vd, vg=vg)
    if c is None:
        return NO_GATE_CHARGE
    moves = radii * np.column_stack([np.cos(angle), np.sin(angle)]) * 2 * np.pi / _STEPS  # dVd, dVg
    charge = np.r_[0.0, np.cumsum((c[:, 1, :2] * moves).sum(axis=1))]

    vg_at_ends = vg_centre - radii[1] * np.cos(np.linspace(0, 2 * np.pi, _STEPS + 1))
    axes = axis("vg", probe.card.polarity), Axis("Charge moved", "C")
    series = (Series(vg_at_ends, charge, Style.MODEL),)
    plots = (Plot("charge_loop", "Gate charge around a closed bias loop", *axes, series),)

    left = float(abs(charge[-1]) / max(np.ptp(charge), 1e-30))
    reason = f"A closed bias loop leaves {100 * left:.3f} % of its swing of charge on the gate."
    findings = [Finding(grade(left, _WARN, _FAIL), reason, plots, left)]
    lost = float(np.abs(c.sum(axis=1)).max() / np.abs(c).max())
    if lost > _WARN:
        amount = f"{100 * lost:.2g} % of the largest capacitance is lost"
        reason = f"The four terminals' charges do not sum to zero: {amount}."
        findings.append(Finding(grade(lost, _WARN, _FAIL), reason, plots, lost))
    return gravest(findings)
