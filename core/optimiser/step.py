"""The step that an optimisation of plots becomes: any parameters, fitted to any boxed points."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from core.data.quantities import Array
from core.data.regions import Region
from core.drawing.plots import Plot
from core.fitting.optimise import minimise
from core.fitting.residuals import Residual
from core.models.card import Card, Parameter, flag_summary
from core.optimiser.misfit import Misfit
from core.optimiser.sources import PlotSources
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Constraint, FittedPlot, Optimisation, Recipe, start_key
from core.project.state import Project
from core.steps.base import Context, Flow, Step
from core.steps.constraints import constrain
from core.steps.fit_step import NOTHING_TO_READ, DirectValues, FitStep, solved
from core.steps.judging import USUAL_TOLERANCES
from core.steps.target import target_error
from core.verdict import Reason, Verdict

Values = Mapping[str, float]


class PlotStep(FitStep[Any]):
    """Fits the parameters of an optimisation to its plots. `keys` are those plots' keys, in order."""

    advice = "tick other parameters, or narrow the boxes"

    def __init__(self, optimisation: Optimisation, flow: Flow[Any], sources: PlotSources) -> None:
        self.optimisation, self._flow, self._sources = optimisation, flow, sources
        self.key, self.title = optimisation.key, optimisation.title
        self.explanation = "An optimisation of your own, on the points in the boxes of these plots."
        self.keys = [f"{number}-{each.name}" for number, each in enumerate(optimisation.plots, 1)]
        self._chosen: tuple[object, tuple[Region, ...], list[Misfit]] | None = None

    def missing(self, context: Context[Any]) -> str | None:
        """Why a parameter or a plot is not to be had, or None if all are."""
        card, plots = context.cards[0], self.optimisation.plots
        leaders = self._flow.leaders(card)
        for name in (*self.optimisation.parameters, *self.optimisation.limits):
            if name not in card.parameters:
                return f"the card has no parameter {name}"
            if name in leaders:
                return f"{name} follows {leaders[name]}; fit that instead"
        for fitted in plots:
            if reason := self._sources.missing(context, fitted):
                return reason
        if self.card_index(context, 0) is None:
            return "this flow has a card for each bias, so the plots must all be of one bias"
        return None

    def card_index(self, context: Context[Any], selected: int) -> int | None:
        """The one card that the fitted plots show."""
        fitted = [each for each in self.optimisation.plots if each.weight]
        shown = {self._sources.card_index(context, each) for each in fitted}
        return shown.pop() if len(shown) == 1 else None

    def start_key(self, context: Context[Any], name: str, card: Card) -> str:
        """A value set by hand holds only at the bias of the plots."""
        return start_key(name, card)

    def parameters(self, context: Context[Any]) -> tuple[str, ...]:
        """Those that were ticked."""
        return self.optimisation.parameters

    def regions(self, context: Context[Any]) -> tuple[Region, ...]:
        """The boxes: as they have been moved since, or else as they were drawn."""
        if context.settings.regions is not None:
            return context.settings.regions
        plots = zip(self.keys, self.optimisation.plots, strict=True)
        return tuple(replace(box, plot=key) for key, fitted in plots for box in fitted.boxes)

    def plots(self, context: Context[Any], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """Each plot with its boxes, and the residuals of the points in use."""
        boxed, plots = self._boxed(context), []
        drawn = self._sources.draw(context, self._tied(cards), boxed)
        for key, fitted, misfit, plot in zip(self.keys, boxed, self._misfits(context), drawn, strict=True):
            plots.append(replace(misfit.marked(plot), key=key, fitted=True, regions=fitted.boxes))
        return plots

    def errors(self, context: Context[Any], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """The error on each fitted plot, with the usual tolerance."""
        fitted, misfits = self._fitted(context)
        drawn = self._sources.draw(context, self._tied(cards), fitted)
        errors: list[TargetError] = []
        views = {each.view for each in fitted}
        common = f": {views.pop()}" if len(views) == 1 else ""  # a device's name crowds the table
        for misfit, plot in zip(misfits, drawn, strict=True):
            unit, factor = misfit.residual.shown
            title = plot.title.removesuffix(common)
            if any(error.target == title for error in errors):  # errors are told apart by title
                title += f" ({len(errors) + 1})"
            misses = factor * misfit.residuals(plot)
            errors.append(target_error(title, unit, misses, USUAL_TOLERANCES[unit]))
        return tuple(errors)

    def reasons(self, context: Context[Any], cards: Sequence[Card]) -> list[Reason]:
        """A plot that should count, but has no usable point in its boxes."""
        plots = zip(self._boxed(context), self._misfits(context), strict=True)
        return [
            Reason(Verdict.WARN, f"plot {number} has no usable point in its boxes; widen them")
            for number, (fitted, misfit) in enumerate(plots, 1)
            if fitted.weight and not misfit.count
        ]

    def direct_values(self, context: Context[Any]) -> DirectValues:
        """None: the fit continues from the card as it is."""
        return [{} for _ in context.cards], (NOTHING_TO_READ,)

    def count_points(self, context: Context[Any]) -> int:
        """The usable points in the boxes of the fitted plots."""
        return sum(misfit.count for misfit in self._fitted(context)[1])

    def limited(self, parameter: Parameter) -> Parameter:
        """A parameter with the limits that it has in this step."""
        return constrain(parameter, Constraint(self.optimisation.limits.get(parameter.name)))

    def residuals(self, context: Context[Any], cards: Sequence[Card]) -> Callable[[Values], Array]:
        """The weighted residuals (N,) as a function of values that are laid over the cards.

        A plot's are scaled by its weight over the root of their number, so that the cost is the
        sum of each plot's squared (weight x RMS error). The whole is scaled back, so that a
        residual of 0.05 still means about 5 % to a robust loss.
        """
        (fitted, misfits), index = self._fitted(context), self.card_index(context, 0) or 0
        weights = np.array([each.weight for each in fitted], float)
        weights /= weights.max(initial=0.0) or 1.0

        def at(values: Values) -> Array:
            trial = list(cards)
            trial[index] = self._flow.tied(cards[index].with_values(values, self.key))
            drawn = self._sources.draw(context, trial, fitted)
            parts = [misfit.residuals(plot) for misfit, plot in zip(misfits, drawn, strict=True)]
            counts = np.array([len(part) for part in parts])
            factors = weights * np.sqrt(counts.mean() / counts)
            weighted: Array = np.repeat(factors, counts) * np.concatenate(parts)
            return weighted

        return at

    def optimise(
        self,
        context: Context[Any],
        cards: tuple[Card, ...],
        free: Sequence[Parameter],
        progress: Progress,
    ) -> StepResult:
        """Least squares on all the fitted plots at once. Cards of other biases stay as they are."""
        settings, index = context.settings, self.card_index(context, 0) or 0
        own = [self.limited(cards[index].parameters[parameter.name]) for parameter in free]
        residuals = self.residuals(context, cards)
        solution = minimise(residuals, own, settings.loss or "linear", settings.search, progress)
        result = solved(self.key, cards[index], solution)
        fitted = (*cards[:index], *self._tied(result.cards), *cards[index + 1 :])
        return replace(result, cards=fitted, unconverged=() if solution.converged else (index,))

    def flag_warnings(self, context: Context[Any], result: StepResult) -> Sequence[str]:
        """Those of the card that was fitted."""
        return flag_summary(result.own_parameters(self.card_index(context, 0) or 0))

    def _tied(self, cards: Sequence[Card]) -> list[Card]:
        return [self._flow.tied(card) for card in cards]

    def _boxed(self, context: Context[Any]) -> list[FittedPlot]:
        """The plots with the boxes that are in force."""
        regions = self.regions(context)
        return [
            replace(fitted, boxes=tuple(region for region in regions if region.plot == key))
            for key, fitted in zip(self.keys, self.optimisation.plots, strict=True)
        ]

    def _fitted(self, context: Context[Any]) -> tuple[list[FittedPlot], list[Misfit]]:
        """The plots that have a weight and points, and their misfits."""
        plots = zip(self._boxed(context), self._misfits(context), strict=True)
        counted = [(fitted, misfit) for fitted, misfit in plots if fitted.weight and misfit.count]
        return [fitted for fitted, _ in counted], [misfit for _, misfit in counted]

    def _misfits(self, context: Context[Any]) -> list[Misfit]:
        """Each plot's points. The last choice is kept, as a slider asks for it at every move."""
        regions, last = self.regions(context), self._chosen
        if last and last[0] is context.cards and last[1] == regions:
            return last[2]
        misfits = [
            Misfit.within(self._sources.with_usable_points(context, fitted), fitted.boxes)
            if fitted.weight
            else Misfit({}, Residual.ABSOLUTE)
            for fitted in self._boxed(context)
        ]
        self._chosen = context.cards, regions, misfits
        return misfits


def plot_step(
    optimisation: Optimisation,
    flow: Flow[Any],
    recipe: Recipe,
    project: Project,
    guided: Mapping[str, Step[Any]],
) -> PlotStep:
    """The step of one of a recipe's optimisations. `guided` are the flow's own steps by key."""
    return PlotStep(optimisation, flow, PlotSources(project, recipe, guided))
