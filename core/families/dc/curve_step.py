"""A step declared as data: its curves, its regions, its parameters and how to read them first."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic

import numpy as np

from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.regions import Region
from core.data.units import format_value
from core.drawing.plots import Plot, Series
from core.errors import NoDataError
from core.fitting.optimise import minimise
from core.models.card import Card, Parameter
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.steps.base import Context, Data
from core.steps.fit_step import DirectValues, FitStep, solved
from core.steps.target import Target, without_points
from core.verdict import FAILS_BEYOND

Values = Mapping[str, float]
Evaluate = Callable[[Values, Points], Mapping[str, Array]]


@dataclass(frozen=True, eq=False)
class Reading:
    """Values read off the data, and the construction that shows how.

    `lines` go on the targets' plots, by key, and `plots` are shown after those.
    """

    values: Values
    lines: Mapping[str, Sequence[Series]] = field(default_factory=dict)
    plots: Sequence[Plot] = ()


Chosen = Mapping[str, tuple[Target, Mask]]
"""Each target by key, with the points in its regions."""


@dataclass(frozen=True, eq=False)
class CurveStep(FitStep[Data], Generic[Data]):
    """Fits the `free` parameters of one card to the `targets` that it finds in the flow's data.

    `lacks` says why the data will not do, if so. `read` gets the values so far, and raises
    NoDataError if the regions hold nothing to read; without it, the fit starts from those values.
    Each target states its own tolerance. For those that do not, `tolerance` is the RMS residual
    beyond which the fit is poor, and fails; by default that is twice the usual tolerance.
    """

    key: str
    title: str
    explanation: str
    model: Evaluate
    free: tuple[str, ...]
    targets: Callable[[Data], Sequence[Target]]
    lacks: Callable[[Data], str | None] = lambda data: None
    read: Callable[[Data, Values, Chosen], Reading] | None = None
    loss: str = "linear"
    tolerance: float = np.inf

    def missing(self, context: Context[Data]) -> str | None:
        """Why the step cannot run on this data, or None if it can."""
        return self.lacks(context.data)

    def parameters(self, context: Context[Data]) -> tuple[str, ...]:
        """The names of the parameters that it sets."""
        return self.free

    def regions(self, context: Context[Data]) -> tuple[Region, ...]:
        """The user's regions, or else the targets' own."""
        if context.settings.regions is not None:
            return context.settings.regions
        return tuple(region for target in self._targets(context) for region in target.regions)

    def plots(self, context: Context[Data], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """Each target with the model over it, and the construction."""
        targets, regions = self._targets(context), self.regions(context)
        try:
            reading = self._reading(context, self._chosen(context))
        except NoDataError:
            reading = Reading({})  # the data must stay in view, so that the region can be moved back
        modelled = self._modelled(cards[0].values, targets)
        plots = []
        for target in targets:
            construction = reading.lines.get(target.key, ())
            plots.append(target.plot(modelled[target.points], regions, construction))
        return [*plots, *reading.plots]

    def errors(self, context: Context[Data], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """How far the card is from each fitted target, in its regions."""
        fitted = _fitted(self._chosen(context))
        modelled = self._modelled(cards[0].values, [target for target, _ in fitted])
        judged = [(self._with_tolerance(target), rows) for target, rows in fitted]
        return tuple(target.error(modelled[target.points], rows) for target, rows in judged)

    def direct_values(self, context: Context[Data]) -> DirectValues:
        """The values of the construction."""
        return [self._reading(context, self._chosen(context)).values], ()

    def count_points(self, context: Context[Data]) -> int:
        """The points in the regions of the fitted targets."""
        return sum(int(rows.sum()) for _, rows in _fitted(self._chosen(context)))

    def plots_without_points(self, context: Context[Data]) -> Sequence[str]:
        """The titles of the fitted targets on which the user's regions hold no usable point."""
        return without_points(self._targets(context), context.settings.regions or ())

    def optimise(
        self,
        context: Context[Data],
        cards: tuple[Card, ...],
        free: Sequence[Parameter],
        progress: Progress,
    ) -> StepResult:
        """Least squares on all the fitted targets at once."""
        fitted, settings = _fitted(self._chosen(context)), context.settings
        held, targets = cards[0].values, [target for target, _ in fitted]
        weights = [np.broadcast_to(target.weight, rows.shape)[rows] for target, rows in fitted]
        weight = np.concatenate(weights)

        def residuals(values: Values) -> Array:
            modelled = self._modelled({**held, **values}, targets)
            parts = [target.residuals(modelled[target.points], rows) for target, rows in fitted]
            weighted: Array = weight * np.concatenate(parts)
            return weighted

        solution = minimise(residuals, free, settings.loss or self.loss, settings.search, progress)
        return solved(self.key, cards[0], solution)

    def flag_warnings(self, context: Context[Data], result: StepResult) -> Sequence[str]:
        """There are few parameters, so each has a warning of its own, with its value."""
        return [
            f"{p.name} = {format_value(p.value, p.unit)} is {' and '.join(p.flags)}"
            for p in result.own_parameters()
            if p.flags
        ]

    def _targets(self, context: Context[Data]) -> list[Target]:
        if self.missing(context):
            return []
        return [target for target in self.targets(context.data) if len(target.points)]

    def _chosen(self, context: Context[Data]) -> Chosen:
        regions = self.regions(context)
        return {target.key: (target, target.used(regions)) for target in self._targets(context)}

    def _with_tolerance(self, target: Target) -> Target:
        if target.tolerance is not None or np.isinf(self.tolerance):
            return target
        _, to_shown_unit = target.residual.shown
        return replace(target, tolerance=to_shown_unit * self.tolerance / FAILS_BEYOND)

    def _modelled(self, values: Values, targets: Sequence[Target]) -> dict[Points, Points]:
        """Each set of points with the model's columns. Targets on the same points share them."""
        sets = {target.points for target in targets}
        return {points: points.with_columns(self.model(values, points)) for points in sets}

    def _reading(self, context: Context[Data], chosen: Chosen) -> Reading:
        if self.read is None or not chosen:
            return Reading({})
        return self.read(context.data, context.cards[0].values, chosen)


def _fitted(chosen: Chosen) -> list[tuple[Target, Mask]]:
    return [(target, rows) for target, rows in chosen.values() if target.fitted and rows.any()]
