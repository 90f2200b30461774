"""Between the measured sizes and temperatures, a card must neither jump nor ripple."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style, axis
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
    """Three currents per square along each edge of the W-L range, and over temperature at each corner."""
    card = corners[0].card
    spans = {name: span for name in _NAMES if (span := card.ranges.get(name)) and span[1] > span[0]}
    if not spans:
        return Finding(Verdict.SKIPPED, "The card was fitted to one size at one temperature.")
    gates, top = np.linspace(*corners[0].span("vg"), 49), corners[0].span("vd")[1]
    current = corners[0].current(vg=gates, vd=top)
    weak = gates[np.flatnonzero(current <= _WEAK * current[-1]).max(initial=0)]
    biases = {"vg": np.array([gates[-1], gates[-1], weak]), "vd": np.array([top, 0.05, top])}
    findings = []
    for name, span in spans.items():
        x = (np.linspace if name == "temp" else np.geomspace)(span[0], span[1], _POINTS)
        edges = {tuple(getattr(p.device, key) for key in "wl" if key != name): p for p in corners}
        findings.append(gravest(_along(probe, name, x, biases) for probe in edges.values()))
    plots, worst = tuple(plot for finding in findings for plot in finding.plots), gravest(findings)
    if worst.verdict is Verdict.PASS:
        others = [label for name, label in _NAMES.items() if name not in spans]
        reason = f"The currents are smooth over {', '.join(_NAMES[name] for name in spans)}."
        return Finding(Verdict.PASS, reason + f" It was not fitted over {' or '.join(others)}." * bool(others), plots)
    reasons = [finding.reason for finding in findings if finding.verdict is not Verdict.PASS]
    return replace(worst, reason=" ".join(reasons), plots=plots)


def _along(probe: Probe, name: str, x: Array, biases: dict[str, Array]) -> Finding:
    currents = np.abs(probe.current(**biases, **{name: x[:, None]})).T + 1e-30
    sizes = {key: x if key == name else getattr(probe.device, key) or 1.0 for key in "wl"}
    squares = currents * sizes["l"] / sizes["w"]
    held = probe.size("wl".replace(name, ""))
    series = tuple(
        Series(x, y, Style.MODEL, label, k) for k, (label, y) in enumerate(zip(_CURRENTS, squares, strict=True))
    )
    title = f"Over {_NAMES[name]}" + f", at {held}" * bool(held)
    plots = (Plot(f"trend_{name}", title, axis(name, log=name != "temp"), Axis("|Id| L / W", "A", True), series),)
    findings = [Finding(Verdict.PASS, "", plots)]
    for label, log in zip(_CURRENTS, np.log(squares), strict=True):
        said = f"{title}, the {label.lower()} current"
        if jump := first_jump(log, 1 / _POINTS, 1, _SWING):
            at = format_value(x[jump[1]], "°C" if name == "temp" else "m", 3)
            verdict, what = (Verdict.WARN, "has a corner") if jump[0] else (Verdict.FAIL, "jumps")
            findings.append(Finding(verdict, f"{said} {what} at {at}.", plots))
        if (turns := _turns(log)) > _MOST_TURNS:
            findings.append(Finding(Verdict.WARN, f"{said} per square turns {turns} times.", plots, turns))
    if name != "temp":
        on = np.log(currents[0]) * (1 if name == "w" else -1)
        if (back := float(np.expm1((np.maximum.accumulate(on) - on).max()))) > _SWING:
            way = "falls as W" if name == "w" else "rises as L"
            findings.append(
                Finding(Verdict.FAIL, f"{title}, the on-current {way} grows, by {100 * back:.3g} %.", plots)
            )
    return gravest(findings)


def _turns(y: Array) -> int:
    """How often a curve reverses by more than _SWING."""
    legs, direction, low, high = 0, 0, y[0], y[0]
    for value in y:
        low, high = min(low, value), max(high, value)
        turned = 1 if direction <= 0 and value > low + _SWING else -1 if direction >= 0 and value < high - _SWING else 0
        if turned:
            legs, direction, low, high = legs + 1, turned, value, value
    return max(legs - 1, 0)
