"""A closed path in bias must leave no charge behind."""

import numpy as np

from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.quality.check import Finding, gravest
from core.quality.probe import Probe
from core.verdict import Verdict, grade

_STEPS = 720  # around the loop


def conservation(probe: Probe) -> Finding:
    """The gate's capacitances are integrated around an ellipse in (Vg, Vd), and all four terminals' are summed.

    The gate is the terminal to follow: at the others, a delay of the channel's current looks like a capacitance.
    """
    (low, high), top = probe.span("vg"), max(probe.span("vd")[1], 0.1)
    angle = 2 * np.pi * (np.arange(_STEPS) + 0.5) / _STEPS
    reach = np.array([0.45 * top, 0.45 * (high - low)])
    found = probe.capacitances(vd=top / 2 + reach[0] * np.sin(angle), vg=(low + high) / 2 - reach[1] * np.cos(angle))
    if found is None:
        return Finding(Verdict.SKIPPED, "The card has no gate charge.")
    moves = reach * np.column_stack([np.cos(angle), np.sin(angle)]) * 2 * np.pi / _STEPS
    charge = np.r_[0.0, np.cumsum((found[:, 1, :2] * moves).sum(axis=1))]
    vg = (low + high) / 2 - reach[1] * np.cos(np.linspace(0, 2 * np.pi, _STEPS + 1))
    x = axis("vg", probe.card.polarity)
    series = (Series(vg, charge, Style.MODEL),)
    plots = (Plot("charge_loop", "Gate charge around a closed bias loop", x, Axis("Charge moved", "C"), series),)
    left = float(abs(charge[-1]) / max(np.ptp(charge), 1e-30))
    lost = float(np.abs(found.sum(axis=1)).max() / np.abs(found).max())
    loop = f"A closed bias loop leaves {100 * left:.3f} % of its swing of charge on the gate."
    total = f"The four terminals' charges do not sum to zero: {100 * lost:.2g} % of the largest capacitance is lost."
    findings = [Finding(grade(left, 1e-3, 1e-2), loop, plots, left)]
    return gravest(findings + [Finding(grade(lost, 1e-3, 1e-2), total, plots, lost)] * (lost > 1e-3))
