"""Between the measured sizes and temperatures, a card must neither jump nor ripple."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.models.compiled.bins import edges_of
from core.quality.check import Finding, gravest
from core.quality.continuity import first_jump
from core.quality.probe import Probe
from core.verdict import Verdict

_POINTS = 129
_NAMES = {"l": "L", "w": "W", "temp": "T"}
_CURRENTS = ("Saturation", "Linear", "Near threshold")
_SWING = 0.02  # in ln Id: a smaller turn is not counted
_MOST_TURNS = 2  # a pocket implant and roll-off together turn a trend twice
_WEAK = 1e-3  # of the long device's on-current: sets the gate voltage that stands for the threshold


def trends(corners: Sequence[Probe]) -> Finding:
    """Three currents per square along each edge of the W-L range, and over T at each corner."""
    card = corners[0].card
    ranges = {name: card.ranges[name] for name in _NAMES if name in card.ranges}
    spans = {name: (low, high) for name, (low, high) in ranges.items() if high > low}
    if not spans:
        return Finding(Verdict.SKIPPED, "The card was fitted to one size at one temperature.")
    biases = _biases(corners[0])
    findings = []
    for name, (low, high) in spans.items():
        x = np.linspace(low, high, _POINTS) if name == "temp" else np.geomspace(low, high, _POINTS)
        # Corners that differ only in what is swept lie on one edge.
        held = [key for key in "wl" if key != name]
        edges = {tuple(getattr(probe.device, key) for key in held): probe for probe in corners}
        findings.append(gravest(_along(probe, name, x, biases) for probe in edges.values()))
    plots, worst = tuple(plot for finding in findings for plot in finding.plots), gravest(findings)
    if worst.verdict is Verdict.PASS:
        reason = f"The currents are smooth over {', '.join(_NAMES[name] for name in spans)}."
        if others := [label for name, label in _NAMES.items() if name not in spans]:
            reason += f" It was not fitted over {' or '.join(others)}."
        return Finding(Verdict.PASS, reason, plots)
    reasons = [finding.reason for finding in findings if finding.verdict is not Verdict.PASS]
    return replace(worst, reason=" ".join(reasons), plots=plots)


def _biases(long_and_wide: Probe) -> dict[str, Array]:
    """Vg and Vd in V, each (3,), of the three _CURRENTS."""
    gates = np.linspace(*long_and_wide.span("vg"), 49)
    _, vd_max = long_and_wide.span("vd")
    current = long_and_wide.current(vg=gates, vd=vd_max)
    weak = gates[np.flatnonzero(current <= _WEAK * current[-1]).max(initial=0)]
    return {"vg": np.array([gates[-1], gates[-1], weak]), "vd": np.array([vd_max, 0.05, vd_max])}


def _along(probe: Probe, name: str, x: Array, biases: dict[str, Array]) -> Finding:
    """The gravest flaw of the three currents as "l", "w" or "temp" runs through x (N,)."""
    currents = np.abs(probe.current(**biases, **{name: x[:, None]})).T + 1e-30  # (3, N), for logs
    sizes = {key: x if key == name else getattr(probe.device, key) or 1.0 for key in "wl"}
    per_square = currents * sizes["l"] / sizes["w"]
    title = f"Over {_NAMES[name]}"
    if held := probe.size("wl".replace(name, "")):
        title += f", at {held}"
    series = tuple(Series(x, y, Style.MODEL, _CURRENTS[k], k) for k, y in enumerate(per_square))
    axes = axis(name, log=name != "temp"), Axis("|Id| L / W", "A", True)
    plots = (Plot(f"trend_{name}", title, *axes, series),)

    findings = [Finding(Verdict.PASS, "", plots)]
    for label, log in zip(_CURRENTS, np.log(per_square), strict=True):
        subject = f"{title}, the {label.lower()} current"
        if jump := first_jump(log, 1 / _POINTS, 1, _SWING):
            order, index = jump
            at = format_value(x[index], "°C" if name == "temp" else "m", 3)
            if name == "l" and _near_an_edge(probe, x, index):
                at += ", where two bins meet"
            verdict, what = (Verdict.WARN, "has a corner") if order else (Verdict.FAIL, "jumps")
            findings.append(Finding(verdict, f"{subject} {what} at {at}.", plots))
        if (turns := _turns(log)) > _MOST_TURNS:
            reason = f"{subject} per square turns {turns} times."
            findings.append(Finding(Verdict.WARN, reason, plots, turns))
    if name != "temp":
        should_rise = np.log(currents[0]) if name == "w" else -np.log(currents[0])
        setback = float(np.expm1((np.maximum.accumulate(should_rise) - should_rise).max()))
        if setback > _SWING:
            way = "falls as W" if name == "w" else "rises as L"
            reason = f"{title}, the on-current {way} grows, by {100 * setback:.3g} %."
            findings.append(Finding(Verdict.FAIL, reason, plots))
    return gravest(findings)


def _near_an_edge(probe: Probe, lengths: Array, index: int) -> bool:
    """Whether an edge of the card's bins lies within two steps of one of these lengths in m."""
    near = lengths[max(index - 2, 0) : index + 3]
    return any(near[0] <= edge <= near[-1] for edge in edges_of(probe.card.values))


def _turns(y: Array) -> int:
    """How often a curve reverses by more than _SWING: its rising and falling legs, less one."""
    legs, direction = 0, 0
    low = high = y[0]  # the extremes since the last leg began
    for value in y:
        low, high = min(low, value), max(high, value)
        starts_rising = direction <= 0 and value > low + _SWING
        starts_falling = direction >= 0 and value < high - _SWING
        if starts_rising or starts_falling:
            legs += 1
            direction = 1 if starts_rising else -1
            low = high = value
    return max(legs - 1, 0)
