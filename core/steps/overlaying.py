"""Kept cards over a step's plots."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from core.drawing.plots import Plot, Series, Style
from core.models.card import Card
from core.steps.base import Context, Step

Curves = Mapping[str, Sequence[Series]]
"""The curves to add, by the key of a plot."""


def can_overlay(kept: Sequence[Card], shown: Sequence[Card]) -> bool:
    """Whether a step that draws the cards `shown` can draw these in their place."""
    first, second = ([(c.model, c.polarity, c.bias) for c in each] for each in (kept, shown))
    return first == second


def kept_curves(
    step: Step[Any],
    context: Context[Any],
    name: str,
    cards: Sequence[Card],
    selected: int,
) -> Curves:
    """The model's curves as the step draws them for a kept card: dashed, and under its name."""
    curves = {}
    for plot in step.plots(context, cards, selected):
        models = [
            replace(series, style=Style.COMPARISON, name=name, note="")
            for series in plot.series
            if series.style is Style.MODEL
        ]
        if models:  # several cards are all dashed, so each has its name beside a curve
            curves[plot.key] = [*models[:-1], replace(models[-1], note=name)]
    return curves


def with_curves(plots: Sequence[Plot], added: Sequence[Curves]) -> tuple[Plot, ...]:
    """The plots with the curves of each kept card."""
    if not added:
        return tuple(plots)
    return tuple(
        replace(plot, series=(*plot.series, *(s for own in added for s in own.get(plot.key, ())))) for plot in plots
    )
