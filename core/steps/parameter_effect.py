"""Where on a step's curves a parameter acts: the step's own plots, drawn again with the value nudged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.data.units import format_value
from core.drawing.plots import Plot, Series, Style
from core.models.card import Card, Parameter
from core.steps.base import Context, Step

_NUDGE = 0.2
_STILL = 1e-4  # of a curve's height: less cannot be seen, and may be a solver's noise
_MOST_PLOTS = 4


@dataclass(frozen=True)
class Effect:
    """`plots` are those that move, the most moved first; `summary` says by what and where."""

    summary: str
    plots: tuple[Plot, ...]


def nudged(parameter: Parameter) -> float:
    """A fifth further from zero, or nearer if the model forbids that. Zero moves by a tenth of the way to a limit."""
    low, high = parameter.hard_limits
    if parameter.value:
        further = parameter.value * (1 + _NUDGE)
        return further if low <= further <= high else float(np.clip(parameter.value * (1 - _NUDGE), low, high))
    reach = max((limit for limit in reversed(parameter.limits) if np.isfinite(limit)), key=abs, default=0.0)
    return float(np.clip(reach / 10 or _NUDGE, low, high))


def effect(step: Step[Any], context: Context[Any], cards: Sequence[Card], view: int, parameter: Parameter) -> Effect:
    """The model as it is (solid) and with `parameter` nudged (dashed)."""
    name, value = parameter.name, nudged(parameter)
    moved = [card.with_values({name: value}) if name in card.parameters else card for card in cards]
    others = {plot.key: plot for plot in step.plots(context, moved, view)}
    label = f"{name} = {format_value(value, parameter.unit)}"
    found = []
    for plot in step.plots(context, cards, view):
        # Some steps draw their model as the line that a value is read from.
        pairs = zip(_lines(plot), _lines(others.get(plot.key, plot)), strict=False)
        shifts = [(*_shift(old, new, plot.y.log), new) for old, new in pairs]
        if shifts := [shift for shift in shifts if shift[0] > _STILL]:
            size, x, _ = max(shifts, key=lambda shift: shift[0])
            dashed = [replace(new, style=Style.COMPARISON, name=label, note="") for *_, new in shifts]
            found.append(
                (size, x, replace(plot, series=(*plot.series, *dashed), fitted=False, regions=(), residuals=()))
            )
    if not found:
        return Effect(f"With {label}, no curve of this view moves. Another device or bias may show it.", ())
    found.sort(key=lambda each: -each[0])
    _, x, first = found[0]
    where = f" near {first.x.label} = {format_value(x, first.x.unit, 2)}" * bool(first.x.label)
    summary = f"Dashed: {label}. It acts most on “{first.title}”{where}."
    return Effect(summary, tuple(plot for *_, plot in found[:_MOST_PLOTS]))


def _lines(plot: Plot) -> list[Series]:
    return [series for series in plot.series if series.style in (Style.MODEL, Style.CONSTRUCTION)]


def _shift(old: Series, new: Series, log: bool) -> tuple[float, float]:
    """The largest move as drawn, as a share of the curve's height, and the x at which it is."""
    if len(old.y) != len(new.y):
        return (1.0, float(new.x[0])) if len(new.x) else (0.0, 0.0)
    with np.errstate(all="ignore"):
        before, after = (np.log10(np.abs(each.y)) if log else each.y for each in (old, new))
        known = np.isfinite(before) & np.isfinite(after)
        if not known.any():
            return 0.0, 0.0
        before, after = before[known], after[known]
        height = np.ptp([before, after]) if log else np.abs([before, after]).max()
        moves = np.abs(after - before) / (height or 1.0)
    return float(moves.max()), float(old.x[known][moves.argmax()])
