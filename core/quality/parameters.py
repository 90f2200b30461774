"""A value that no silicon has is a sign that the fit used it to stand in for something else."""

import math
from collections.abc import Sequence

import numpy as np

from core.drawing.plots import Axis, Plot, Series, Style
from core.models.card import AT_LIMIT, NOT_DETERMINED, Card, Parameter
from core.models.compiled.bins import values_at_edges
from core.quality.check import Finding
from core.quality.curves import level
from core.verdict import Verdict

_SOME = (0.0, math.inf)  # any amount, but not less than none
_OXIDE, _THRESHOLD = (5e-10, 5e-7), (-3.0, 5.0)  # m and V: from logic to power devices
_BSIM = {"toxe": _OXIDE, "vsat": (1e4, 1e6), "xj": (1e-9, 1e-5)} | dict.fromkeys(
    ("rdsw", "rsh", "cgso", "cgdo", "cgbo", "cjs", "cjd", "cjsws", "cjswd", "pclm", "rth0"), _SOME
)
PHYSICAL: dict[str, dict[str, tuple[float, float]]] = {
    "acm7": {
        "n": (1.0, 3.0),
        "vt0": _THRESHOLD,
        "sigma": (0.0, 0.5),
        "theta": (0.0, 1.0),
        "zeta": (0.0, 1.0),
    },
    "bsimbulk": _BSIM | {"u0": (1e-3, 0.2), "ndep": (1e20, 1e26), "vfb": (-2.0, 2.0), "nfactor": _SOME},
    "bsim4": _BSIM | {"ndep": (1e14, 1e20), "nfactor": _SOME},
    "bsim3": {"tox": _OXIDE, "nch": (1e14, 1e20), "nfactor": _SOME, "vsat": _BSIM["vsat"]},
    "psp103": {"toxo": _OXIDE, "uo": (1e-3, 0.2), "nsubo": (1e20, 1e26), "vfbo": (-2.0, 2.0)},
    "siligaris": {"vth": _THRESHOLD, "tau": (0.0, 1e-9), "alpha": _SOME},
    "sun": {"vth": _THRESHOLD, "tcvth": (-0.01, 0.01), "t1": (-4.0, 4.0)},
}
"""Wide bounds on what a MOSFET can have, in each model's own units."""
_LISTED = 8  # names in one sentence


def physical_ranges(card: Card) -> Finding:
    """Fail a value outside the physical or the model's range; warn of one that the fit flagged."""
    known, parameters = PHYSICAL.get(card.model, {}), list(card.parameters.values())
    outside = []
    for p in parameters:
        physical = known.get(p.name, p.hard_limits)
        low, high = max(p.hard_limits[0], physical[0]), min(p.hard_limits[1], physical[1])
        if not (math.isfinite(p.value) and low <= p.value <= high):
            outside.append(f"{p.name} = {p.value:.3g} ({low:g} to {high:g})")
    for addition, (name, value) in values_at_edges(card.values).items():
        low, high = known.get(name, (-math.inf, math.inf))
        if not low <= value <= high:
            outside.append(f"{name} = {value:.3g} with {addition} ({low:g} to {high:g})")

    def flagged(flag: str) -> list[str]:
        return [p.name for p in parameters if any(flag in own for own in p.flags)]

    faults = {
        "Outside the physical range": outside,
        "At a fit limit": flagged(AT_LIMIT),
        "Not determined": flagged(NOT_DETERMINED),
    }
    sentences = [_listed(text, names) for text, names in faults.items() if names]
    plots = _plot([p for p in parameters if p.step and not p.fixed])
    if sentences:
        return Finding(Verdict.FAIL if outside else Verdict.WARN, " ".join(sentences), plots)
    checked = sum(p.name in known or any(map(math.isfinite, p.hard_limits)) for p in parameters)
    if not checked:
        reason = f"No physical range is known for these parameters of {card.model}."
        return Finding(Verdict.SKIPPED, reason, plots)
    reason = f"All {checked} parameters with a known range lie within it."
    return Finding(Verdict.PASS, reason, plots)


def _listed(text: str, names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return f"{text}: {', '.join(names[:_LISTED])}{more}."


def _has_place(parameter: Parameter) -> bool:
    low, high = parameter.limits
    return all(map(math.isfinite, (low, high, parameter.value))) and high > low


def _place(parameter: Parameter) -> float:
    """Where its value lies between its fit limits, in per cent, on the scale of its fit."""
    numbers = np.array([*parameter.limits, parameter.value])
    low, high, value = np.log(numbers) if parameter.log and numbers.min() > 0 else numbers
    return float(100 * (value - low) / (high - low))


def _plot(fitted: Sequence[Parameter]) -> tuple[Plot, ...]:
    """Each value's place between its fit limits. Of many, only a few at a limit are named."""
    bounded = [p for p in fitted if _has_place(p)]
    if not bounded:
        return ()
    named = bounded
    if len(bounded) > 2 * _LISTED:
        named = [p for p in bounded if AT_LIMIT in p.flags][:_LISTED]
    series = []
    for index, p in enumerate(bounded, 1):
        x, y = np.array([index]), np.array([_place(p)])
        label, colour = ("Flagged", 1) if p.flags else ("Sound", 0)
        series.append(Series(x, y, Style.MEASURED, label, colour, note=p.name if p in named else ""))
    ends = np.array([0.0, len(bounded) + 1])
    series += [level(ends, 0.0, "Fit limits"), level(ends, 100.0, "Fit limits")]
    axes = Axis("Parameter, in the card's order"), Axis("Place", "%")
    return (Plot("ranges", "Fitted values between their limits", *axes, tuple(series), whole=True),)
