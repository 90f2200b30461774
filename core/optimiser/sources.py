"""Draws the plots that an optimisation names, with any cards over them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from core.bench.cards import Candidate
from core.data.points import BIAS_TOLERANCE, Points
from core.data.quantities import Mask
from core.drawing.plots import Plot
from core.errors import NoDataError, PinchoffError
from core.models.card import Card
from core.plotter.cards import describes
from core.plotter.own_plot import OwnPlot
from core.project.recipe import FittedPlot, Recipe
from core.project.state import Project
from core.steps.base import Context, Step
from core.steps.memo import remembered

_CARD = "model"  # the name of the cards' curves on an own plot


@dataclass(frozen=True, eq=False)
class PlotSources:
    """`steps` are the flow's own by key, which draw as the `recipe` has set them."""

    project: Project
    recipe: Recipe
    steps: Mapping[str, Step[Any]]
    _fitted_by_step: dict[tuple[str, str, str], bool] = field(default_factory=dict)

    def missing(self, context: Context[Any], fitted: FittedPlot) -> str | None:
        """Why a plot cannot be drawn from this data, or None if it can."""
        if fitted.own:
            try:
                own = self._own(context, fitted)
            except PinchoffError as error:
                return f"{fitted.name}: {error}"
            if not self._described(own, context.cards).any():
                return f"{fitted.name} shows no device that the card of {context.cards[0].device} is for"
            return None
        if fitted.step not in self.steps:
            return f"the flow has no step {fitted.step!r}; it has {', '.join(self.steps)}"
        step, guided = self.steps[fitted.step], self._context_of(context, fitted.step)
        if reason := step.missing(guided):
            return f"{step.title} has no plots: {reason}"
        if fitted.view and fitted.view not in step.views(guided):
            return f"{step.title} has no plots of {fitted.view}"
        return None

    def card_index(self, context: Context[Any], fitted: FittedPlot) -> int | None:
        """Which of the cards a plot shows; None if it shows those of many biases."""
        if len(context.cards) == 1:
            return 0
        if fitted.own:
            points = self._own(context, fitted).points
            shown = (index for index, card in enumerate(context.cards) if _all_at(points, card))
            return next(shown, None)
        guided = self._context_of(context, fitted.step)
        return self.steps[fitted.step].card_index(guided, self._view(guided, fitted))

    def draw(
        self,
        context: Context[Any],
        cards: Sequence[Card],
        wanted: Sequence[FittedPlot],
    ) -> list[Plot]:
        """The plots in order. A step draws each of its views once, however many plots it gives."""
        views: dict[tuple[str, str], list[Plot]] = {}
        plots = []
        for fitted in wanted:
            if fitted.own:
                own = self._own(context, fitted)
                plots.append(own.plot({_CARD: _candidate(self.recipe, cards)}))
                continue
            place = fitted.step, fitted.view
            if place not in views:
                together = [each for each in wanted if (each.step, each.view) == place]
                step, guided = self.steps[fitted.step], self._with_boxes(context, together)
                views[place] = step.plots(guided, cards, self._view(guided, fitted))
            plots.append(_named(views[place], fitted))
        return plots

    def with_usable_points(self, context: Context[Any], fitted: FittedPlot) -> Plot:
        """A plot on which `used` marks the points that may count within its boxes."""
        (plot,) = self.draw(context, context.cards, [fitted])
        if fitted.own:
            own = self._own(context, fitted)
            usable = own.usable & self._described(own, context.cards)
            # Its measured curves come first, in the order of its points.
            curves = zip(plot.series, own.points.curves, strict=False)
            measured = [replace(series, used=usable[rows]) for series, rows in curves]
            return replace(plot, series=(*measured, *plot.series[len(measured) :]))
        return plot

    def _with_boxes(self, context: Context[Any], plots: Sequence[FittedPlot]) -> Context[Any]:
        """The context of the one step that draws these plots, with their boxes for its regions.

        A step marks the points in its regions as used, and may draw no derivative outside them.
        """
        step, guided = self.steps[plots[0].step], self._context_of(context, plots[0].step)
        boxed = [each for each in plots if each.boxes and self._takes_regions(guided, each)]
        if not boxed:
            return guided
        keys = {each.plot for each in boxed}
        regions = [region for region in step.regions(guided) if region.plot not in keys]
        regions += [replace(box, plot=each.plot) for each in boxed for box in each.boxes]
        return replace(guided, settings=replace(guided.settings, regions=tuple(regions)))

    def _takes_regions(self, guided: Context[Any], fitted: FittedPlot) -> bool:
        """Whether the step itself fits this plot. It would misread a box on a Smith chart as a band."""
        key = fitted.step, fitted.view, fitted.plot
        if key not in self._fitted_by_step:
            plots = self.steps[fitted.step].plots(guided, guided.cards, self._view(guided, fitted))
            self._fitted_by_step[key] = _named(plots, fitted).fitted
        return self._fitted_by_step[key]

    def _own(self, context: Context[Any], fitted: FittedPlot) -> OwnPlot:
        assert fitted.own
        spec, subject = fitted.own, context.cards[0].device
        if not spec.devices and subject in self.project.devices:
            spec = replace(spec, devices=(subject,))  # no other would count
        prepared, key = _prepared(context.data), (spec, *fitted.expressions.items())
        if key not in prepared:
            prepared[key] = OwnPlot(self.project, spec, named=fitted.expressions)
        return prepared[key]

    def _described(self, own: OwnPlot, cards: Sequence[Card]) -> Mask:
        """The points of the devices that the cards are for. Others may be on the plot to compare."""
        candidate = _candidate(self.recipe, cards)
        covered = np.array([describes(self.project, candidate, device) for device in own.devices])
        described: Mask = covered[own.points["device"]]
        return described

    def _context_of(self, context: Context[Any], step: str) -> Context[Any]:
        return replace(context, settings=self.recipe.settings(step), result=context.earlier.get(step))

    def _view(self, guided: Context[Any], fitted: FittedPlot) -> int:
        return self.steps[fitted.step].views(guided).index(fitted.view) if fitted.view else 0


@remembered()
def _prepared(data: object) -> dict[Hashable, OwnPlot]:
    """The own plots made so far. A flow's data are replaced whenever the measurements change."""
    return {}


def _candidate(recipe: Recipe, cards: Sequence[Card]) -> Candidate:
    return Candidate(recipe.flow, cards[0].device, tuple(cards))


def _all_at(points: Points, card: Card) -> bool:
    """Whether all the points are at a card's bias, which for a pMOS may be mirrored."""
    return all(
        np.allclose(np.abs(points[name]), abs(volts), rtol=0, atol=BIAS_TOLERANCE)
        for name, volts in (card.bias or {}).items()
    )


def _named(plots: Sequence[Plot], fitted: FittedPlot) -> Plot:
    """The plot that is wanted among those of a view, with the view in its title."""
    by_key = {each.key: each for plot in plots for each in (plot, *plot.variants)}
    if fitted.plot not in by_key:
        choices = ", ".join(by_key)
        raise NoDataError(f"step {fitted.step} has no plot {fitted.plot!r}; choose from {choices}")
    plot = by_key[fitted.plot]
    title = f"{plot.title}: {fitted.view}" if fitted.view else plot.title
    return replace(plot, title=title, variants=())
