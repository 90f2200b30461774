"""A step declared as data: which curves to fit, where, with which parameters, and how to read them first."""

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
from core.fitting.residuals import rms
from core.models.card import AT_LIMIT, Card, Parameter
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Method
from core.steps.base import Context, Data, Step, all_fixed
from core.steps.target import Target

Values = Mapping[str, float]
Evaluate = Callable[[Values, Points], Mapping[str, Array]]


@dataclass(frozen=True, eq=False)
class Reading:
    """Values read off the data, and how: `lines` on the targets' plots by key, and further `plots`."""

    values: Values
    lines: Mapping[str, Sequence[Series]] = field(default_factory=dict)
    plots: Sequence[Plot] = ()


Chosen = Mapping[str, tuple[Target, Mask]]
"""Each target by key, with the points in its regions."""


@dataclass(frozen=True, eq=False)
class CurveStep(Step[Data], Generic[Data]):
    """Fits the `free` parameters of one card to the `targets` that it finds in the flow's data.

    `lacks` says why the data will not do, if so. `read` gets the values so far, and raises
    NoDataError if the regions hold nothing to read; without it, the fit starts from those values.
    A fit whose weighted RMS residual exceeds `tolerance` comes with a warning.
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
        plots = [target.plot(modelled[target.points], regions, reading.lines.get(target.key, ())) for target in targets]
        return [*plots, *reading.plots]

    def errors(self, context: Context[Data], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """How far the card is from each fitted target, in its regions."""
        fitted = _fitted(self._chosen(context))
        modelled = self._modelled(cards[0].values, [target for target, _ in fitted])
        return tuple(target.error(modelled[target.points], rows) for target, rows in fitted)

    def estimate(self, context: Context[Data]) -> StepResult:
        """The values of the construction, brought within their limits."""
        card, warnings = self._estimated(context, self._chosen(context))
        return StepResult(self.key, Method.ESTIMATE, (card,), warnings=warnings)

    def fit(self, context: Context[Data], progress: Progress) -> StepResult:
        """Least squares on all the fitted targets at once."""
        chosen = self._chosen(context)
        fitted = _fitted(chosen)
        try:
            card, notes = self._estimated(context, chosen)[0], []
        except NoDataError as error:
            card, notes = context.cards[0], [f"no direct estimate: {error}"]
        card = card.with_values(context.settings.start_for(card), self.key)
        if not (free := card.unfixed(self.free)):
            return all_fixed(self.key, [card])
        count = sum(int(rows.sum()) for _, rows in fitted)
        if count < len(free):
            raise NoDataError(
                f"{self.title}: the regions hold {count} usable points, too few to fit "
                f"{', '.join(p.name for p in free)}; widen them"
            )
        held, targets = card.values, [target for target, _ in fitted]
        weights = np.concatenate([(np.ones(len(rows)) * target.weight)[rows] for target, rows in fitted])

        def residuals(values: Values) -> Array:
            modelled = self._modelled({**held, **values}, targets)
            found: Array = weights * np.concatenate([t.residuals(modelled[t.points], rows) for t, rows in fitted])
            return found

        solution = minimise(residuals, free, context.settings.loss or self.loss, context.settings.search, progress)
        notes += [_flagged(parameter) for parameter in solution.parameters if parameter.flags]
        if (miss := rms(residuals({p.name: p.value for p in solution.parameters}))) > self.tolerance:
            notes.append(f"the fit is poor, {miss:.0%} RMS; look for bad points, or curves that disagree")
        if not solution.converged:
            notes.append("the fit stopped before it converged; try the global search, or fix a parameter")
        return StepResult(
            self.key,
            Method.FIT,
            (card.with_parameters(replace(parameter, step=self.key) for parameter in solution.parameters),),
            correlated=tuple(parameter.name for parameter in free),
            correlation=solution.correlation,
            warnings=tuple(notes),
        )

    def _targets(self, context: Context[Data]) -> list[Target]:
        return [] if self.missing(context) else [t for t in self.targets(context.data) if len(t.points)]

    def _chosen(self, context: Context[Data]) -> Chosen:
        regions = self.regions(context)
        return {target.key: (target, target.used(regions)) for target in self._targets(context)}

    def _modelled(self, values: Values, targets: Sequence[Target]) -> dict[Points, Points]:
        """Targets on the same points share one evaluation."""
        return {points: points.with_columns(self.model(values, points)) for points in {t.points for t in targets}}

    def _reading(self, context: Context[Data], chosen: Chosen) -> Reading:
        return self.read(context.data, context.cards[0].values, chosen) if self.read and chosen else Reading({})

    def _estimated(self, context: Context[Data], chosen: Chosen) -> tuple[Card, tuple[str, ...]]:
        card, warnings = context.cards[0], []
        for name, direct in self._reading(context, chosen).values.items():
            parameter = card.parameters[name]
            if parameter.fixed:
                continue
            value = float(np.clip(direct, *parameter.limits))
            flags = (AT_LIMIT,) * (value != direct)
            read = direct if np.isfinite(direct) else None
            parameter = replace(parameter, value=value, direct=read, stderr=None, step=self.key, flags=flags)
            card = card.with_parameters([parameter])
            if flags:
                warnings.append(_flagged(parameter))
        return card, tuple(warnings)


def _fitted(chosen: Chosen) -> list[tuple[Target, Mask]]:
    return [(target, rows) for target, rows in chosen.values() if target.fitted and rows.any()]


def _flagged(parameter: Parameter) -> str:
    return f"{parameter.name} = {format_value(parameter.value, parameter.unit)} is {' and '.join(parameter.flags)}"
