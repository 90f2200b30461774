"""Draws the plots that an optimisation names, with any cards over them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from core.drawing.plots import Plot
from core.errors import NoDataError
from core.models.card import Card
from core.project.recipe import FittedPlot, Recipe
from core.project.state import Project
from core.steps.base import Context, Step


@dataclass(frozen=True, eq=False)
class PlotSources:
    """`steps` are the flow's own by key, which draw as the `recipe` has set them."""

    project: Project
    recipe: Recipe
    steps: Mapping[str, Step[Any]]

    def missing(self, context: Context[Any], fitted: FittedPlot) -> str | None:
        """Why a plot cannot be drawn from this data, or None if it can."""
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
            place = fitted.step, fitted.view
            if place not in views:
                guided = self._context_of(context, fitted.step)
                step = self.steps[fitted.step]
                views[place] = step.plots(guided, cards, self._view(guided, fitted))
            plots.append(_named(views[place], fitted))
        return plots

    def with_usable_points(self, context: Context[Any], fitted: FittedPlot) -> Plot:
        """A plot on which `used` marks the points that may count within its boxes.

        A step marks only what lies in its own regions, so here the boxes take their place.
        """
        (plot,) = self.draw(context, context.cards, [fitted])
        if not (fitted.boxes and plot.fitted):
            return plot
        step, guided = self.steps[fitted.step], self._context_of(context, fitted.step)
        others = [region for region in step.regions(guided) if region.plot != fitted.plot]
        regions = (*others, *(replace(box, plot=fitted.plot) for box in fitted.boxes))
        boxed = replace(guided, settings=replace(guided.settings, regions=regions))
        return _named(step.plots(boxed, context.cards, self._view(guided, fitted)), fitted)

    def _context_of(self, context: Context[Any], step: str) -> Context[Any]:
        return replace(context, settings=self.recipe.settings(step), result=context.earlier.get(step))

    def _view(self, guided: Context[Any], fitted: FittedPlot) -> int:
        return self.steps[fitted.step].views(guided).index(fitted.view) if fitted.view else 0


def _named(plots: Sequence[Plot], fitted: FittedPlot) -> Plot:
    """The plot that is wanted among those of a view, with the view in its title."""
    by_key = {each.key: each for plot in plots for each in (plot, *plot.variants)}
    if fitted.plot not in by_key:
        choices = ", ".join(by_key)
        raise NoDataError(f"step {fitted.step} has no plot {fitted.plot!r}; choose from {choices}")
    plot = by_key[fitted.plot]
    title = f"{plot.title}: {fitted.view}" if fitted.view else plot.title
    return replace(plot, title=title, variants=())
