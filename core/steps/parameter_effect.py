"""Where on a step's curves a parameter acts: its plots, drawn again with the value nudged."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from core.data.units import format_value
from core.drawing.plots import Plot, Series, Style
from core.models.card import Card, Parameter
from core.steps.base import Context, Step

_NUDGE = 0.2  # of the value: plain to see, and still nearly linear
_STILL = 1e-4  # of a curve's height: less cannot be seen, and may be a solver's noise
_MOST_PLOTS = 4


@dataclass(frozen=True)
class Effect:
    """`plots` are those that move, the most moved first; `summary` says by what and where."""

    summary: str
    plots: tuple[Plot, ...]


def nudged(parameter: Parameter) -> float:
    """A fifth further from zero, or nearer if the model forbids that.

    Zero moves by a tenth of the way to a limit.
    """
    low, high = parameter.hard_limits
    if parameter.value:
        further = parameter.value * (1 + _NUDGE)
        if low <= further <= high:
            return further
        return float(np.clip(parameter.value * (1 - _NUDGE), low, high))
    finite = [limit for limit in reversed(parameter.limits) if np.isfinite(limit)]
    reach = max(finite, key=abs, default=0.0)
    return float(np.clip(reach / 10 or _NUDGE, low, high))


def effect(
    step: Step[Any],
    context: Context[Any],
    cards: Sequence[Card],
    view: int,
    parameter: Parameter,
) -> Effect:
    """The model as it is (solid) and with `parameter` nudged (dashed)."""
    name, value = parameter.name, nudged(parameter)
    moved = [card.with_values({name: value}) if name in card.parameters else card for card in cards]
    nudged_plots = {plot.key: plot for plot in step.plots(context, moved, view)}
    label = f"{name} = {format_value(value, parameter.unit)}"
    moves = [
        move
        for plot in step.plots(context, cards, view)
        if (move := _move(plot, nudged_plots.get(plot.key, plot), label))
    ]
    if not moves:
        advice = "Another device or bias may show it."
        return Effect(f"With {label}, no curve of this view moves. {advice}", ())
    moves.sort(key=lambda move: -move.size)
    _, x, plot = moves[0]
    where = f" near {plot.x.label} = {format_value(x, plot.x.unit, 2)}" if plot.x.label else ""
    summary = f"Dashed: {label}. It acts most on “{plot.title}”{where}."
    return Effect(summary, tuple(move.plot for move in moves[:_MOST_PLOTS]))


class _Move(NamedTuple):
    """A plot with its nudged curves dashed, and the `size` and place of their largest shift."""

    size: float
    x: float
    plot: Plot


def _move(plot: Plot, nudged_plot: Plot, label: str) -> _Move | None:
    """None if no line of the plot visibly moves."""
    shifts, dashed = [], []
    for old, new in zip(_lines(plot), _lines(nudged_plot), strict=False):
        size, x = _shift(old, new, plot.y.log)
        if size > _STILL:
            shifts.append((size, x))
            dashed.append(replace(new, style=Style.COMPARISON, name=label, note=""))
    if not shifts:
        return None
    size, x = max(shifts, key=lambda shift: shift[0])
    both = replace(plot, series=(*plot.series, *dashed), fitted=False, regions=(), residuals=())
    return _Move(size, x, both)


def _lines(plot: Plot) -> list[Series]:
    """The model's curves. Some steps draw their model as the line that a value is read from."""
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
