"""A step declared as data: which curves to fit, where, with which parameters, and how to read them first."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic

import numpy as np

from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.units import format_value
from core.errors import NoDataError
from core.fitting.optimise import minimise
from core.fitting.regions import Region, select
from core.fitting.residuals import Residual, rms
from core.flows.base import Context, Data, Step
from core.models.card import AT_LIMIT, Card, Parameter
from core.plots import Axis, Plot, Series, Style, axis, curve_series
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Method

Values = Mapping[str, float]
Evaluate = Callable[[Values, Points], Mapping[str, Array]]


@dataclass(frozen=True, eq=False)
class Target:
    """A plot of quantity `y` against `x`, and its part in a fit.

    Only `trusted` points, such as those above the noise, are ever compared with the model. `weight`
    multiplies the residuals, as one number or one per point; with 0 the plot is only shown.
    `regions` are the defaults. A derived `y` is worked out from the model just as from the data,
    so the coarseness of a sweep biases neither.
    """

    key: str
    title: str
    points: Points
    x: str
    y: str
    trusted: Mask
    residual: Residual = Residual.RELATIVE
    weight: float | Array = 1.0
    log: bool = False
    regions: tuple[Region, ...] = ()

    @property
    def fitted(self) -> bool:
        """Whether it takes part in the fit."""
        return bool(np.any(self.weight))

    @cached_property
    def measured(self) -> Array:
        """The measured `y`."""
        return self.points[self.y]

    @cached_property
    def usable(self) -> Mask:
        """The points that a region can choose."""
        usable: Mask = self.trusted & ~self.points["masked"] & self.residual.defined(self.measured)
        return usable & (self._peaks > 0)

    @cached_property
    def _peaks(self) -> Array:
        size = np.where(self.trusted & ~self.points["masked"], np.abs(np.nan_to_num(self.measured)), 0.0)
        peaks = np.zeros(len(size))
        for rows in self.points.curves:
            peaks[rows] = size[rows].max()
        return peaks

    @cached_property
    def _labels(self) -> list[str]:
        curves = zip(self.points.curves, self.points.curve_labels(), strict=True)
        return [label for rows, label in curves for _ in range(rows.stop - rows.start)]

    def used(self, regions: Sequence[Region]) -> Mask:
        """The usable points within those of `regions` that lie on this plot."""
        own = [region for region in regions if region.plot == self.key]
        return self.usable & select(own, self.points[self.x], self._drawn(self.measured), self._labels)

    def residuals(self, modelled: Points, rows: Mask) -> Array:
        """The unweighted residuals at some rows; absolute ones are relative to each curve's peak."""
        return self.residual.of(modelled[self.y][rows], self.measured[rows], self._peaks[rows])

    def error(self, modelled: Points, rows: Mask) -> TargetError:
        """The RMS and the largest residual at some rows."""
        unit, factor = self.residual.shown
        found = factor * self.residuals(modelled, rows)
        return TargetError(self.title, unit, rms(found), float(np.abs(found).max()), len(found))

    def series(self, points: Points, style: Style, name: str = "", used: Mask | None = None) -> list[Series]:
        """This plot's curves, from the measured points or from a model's."""
        y = points[self.y]
        if self.y not in self.points.columns:
            y = np.where(self.trusted, y, np.nan)  # a derivative of noise would swamp the axis
        return curve_series(points, points[self.x], self._drawn(y), style, name, used)

    def plot(self, modelled: Points, regions: Sequence[Region], extra: Sequence[Series] = (), name: str = "") -> Plot:
        """Data, model and `extra` series, with the residuals of the points in use beneath."""
        used = self.used(regions)
        unit, factor = self.residual.shown
        errors = np.full(len(used), np.nan)
        errors[used] = factor * self.residuals(modelled, used)
        if self.residual is Residual.LOG:
            errors = np.maximum(errors, -3.0)  # a wrong sign would swamp the axis
        return Plot(
            self.key,
            self.title,
            axis(self.x, self.points.mirror),
            axis(self.y, self.points.mirror, self.log),
            (
                *self.series(self.points, Style.MEASURED, used=used if self.fitted else None),
                *self.series(modelled, Style.MODEL, name),
                *extra,
            ),
            self.fitted,
            tuple(region for region in regions if region.plot == self.key),
            tuple(curve_series(self.points, self.points[self.x], errors, Style.MEASURED)),
            Axis("Error", unit),
        )

    def _drawn(self, y: Array) -> Array:
        return np.abs(y) if self.log else y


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
        start = {name: value for name, value in context.settings.start.items() if not card.parameters[name].fixed}
        card = card.with_values(start, self.key)
        free = [card.parameters[name] for name in self.free if not card.parameters[name].fixed]
        if not free:
            return StepResult(self.key, Method.FIT, (card,), warnings=("every parameter of this step is fixed",))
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
