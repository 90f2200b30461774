"""A value that no silicon has is a sign that the fit has used it to stand in for something else."""

import math
from collections.abc import Sequence

import numpy as np

from core.drawing.plots import Axis, Plot, Series, Style
from core.models.card import AT_LIMIT, NOT_DETERMINED, Card, Parameter
from core.quality.check import Finding
from core.quality.curves import level
from core.verdict import Verdict

_SOME = (0.0, math.inf)
_OXIDE, _THRESHOLD = (5e-10, 5e-7), (-3.0, 5.0)
_BSIM = {"toxe": _OXIDE, "vsat": (1e4, 1e6), "xj": (1e-9, 1e-5)} | dict.fromkeys(
    ("rdsw", "rsh", "cgso", "cgdo", "cgbo", "cjs", "cjd", "cjsws", "cjswd", "pclm", "rth0"), _SOME
)
PHYSICAL: dict[str, dict[str, tuple[float, float]]] = {
    "acm7": {"n": (1.0, 3.0), "vt0": _THRESHOLD, "sigma": (0.0, 0.5), "theta": (0.0, 1.0), "zeta": (0.0, 1.0)},
    "bsimbulk": _BSIM | {"u0": (1e-3, 0.2), "ndep": (1e20, 1e26), "vfb": (-2.0, 2.0), "nfactor": _SOME},
    "bsim4": _BSIM | {"ndep": (1e14, 1e20), "nfactor": _SOME},
    "psp103": {"toxo": _OXIDE, "uo": (1e-3, 0.2), "nsubo": (1e20, 1e26), "vfbo": (-2.0, 2.0)},
    "siligaris": {"vth": _THRESHOLD, "tau": (0.0, 1e-9), "alpha": _SOME},
    "sun": {"vth": _THRESHOLD, "tcvth": (-0.01, 0.01), "t1": (-4.0, 4.0)},
}
"""Wide bounds on what a MOSFET can have, in each model's own units."""
_LISTED = 8


def physical_ranges(card: Card) -> Finding:
    """Fail outside the model's or the physical range, and warn of values at a fit limit or not determined."""
    known, outside = PHYSICAL.get(card.model, {}), []
    for p in card.parameters.values():
        physical = known.get(p.name, p.hard_limits)
        low, high = max(p.hard_limits[0], physical[0]), min(p.hard_limits[1], physical[1])
        if not (math.isfinite(p.value) and low <= p.value <= high):
            outside.append(f"{p.name} = {p.value:.3g} ({low:g} to {high:g})")
    flagged = {
        text: [p.name for p in card.parameters.values() if any(flag in own for own in p.flags)]
        for text, flag in (("At a fit limit", AT_LIMIT), ("Not determined", NOT_DETERMINED))
    }
    said = [_listed(text, names) for text, names in {"Outside the physical range": outside, **flagged}.items() if names]
    checked = sum(p.name in known or any(map(math.isfinite, p.hard_limits)) for p in card.parameters.values())
    plots = _plot([p for p in card.parameters.values() if p.step and not p.fixed])
    if said:
        return Finding(Verdict.FAIL if outside else Verdict.WARN, " ".join(said), plots)
    if not checked:
        return Finding(Verdict.SKIPPED, f"No physical range is known for these parameters of {card.model}.", plots)
    return Finding(Verdict.PASS, f"All {checked} parameters with a known range lie within it.", plots)


def _listed(text: str, names: Sequence[str]) -> str:
    more = f" and {len(names) - _LISTED} more" * (len(names) > _LISTED)
    return f"{text}: {', '.join(names[:_LISTED])}{more}."


def _plot(fitted: Sequence[Parameter]) -> tuple[Plot, ...]:
    """Each value's place between its fit limits; of many, only the first few at a limit are named."""
    bounded = [p for p in fitted if all(map(math.isfinite, (*p.limits, p.value))) and p.limits[1] > p.limits[0]]
    named = bounded if len(bounded) <= 2 * _LISTED else [p for p in bounded if AT_LIMIT in p.flags][:_LISTED]
    series = []
    for index, p in enumerate(bounded, 1):
        numbers = np.array([*p.limits, p.value])
        low, high, value = np.log(numbers) if p.log and numbers.min() > 0 else numbers
        place, note = 100 * (value - low) / (high - low), p.name * (p in named)
        label = "Flagged" if p.flags else "Sound"
        series.append(
            Series(np.array([index]), np.array([place]), Style.MEASURED, label, int(bool(p.flags)), note=note)
        )
    ends = np.array([0.0, len(bounded) + 1])
    limits = (level(ends, 0.0, "Fit limits"), level(ends, 100.0, "Fit limits"))
    axes = Axis("Parameter, in the card's order"), Axis("Place", "%")
    return (
        (Plot("ranges", "Fitted values between their limits", *axes, (*series, *limits), whole=True),)
        if bounded
        else ()
    )
