"""The step that fits how the isolation's stress moves Vth and the current, in the BSIM models."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.figure_rows import FigureRows, Index, pick_rows
from core.data.figure_table import FIGURES
from core.data.figures import dc_figures
from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.regions import Region
from core.data.scatter import expected_scatter
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style
from core.families.process.data import Process
from core.families.process.stress_series import distance, stress_series
from core.families.process.ties import Values
from core.fitting.grouped import Grouped, differences
from core.fitting.holding import minimise_determined
from core.models.card import Card, Parameter
from core.models.compiled.engine import Bench
from core.progress import Progress
from core.project.extraction import StepResult, TargetError
from core.steps.base import Context
from core.steps.fit_step import NOTHING_TO_READ, DirectValues, FitStep, solved
from core.steps.memo import remembered
from core.steps.target import target_error

_FIGURES = ("vth_lin", "vth_sat", "id_lin", "id_sat")
_GRID = 16  # distances on a model's line

# name: unit, limits, meaning. The law itself has L in it. The terms in W only weaken the effect.
_STRENGTHS = {
    "kvth0": ("V m", (-3e-7, 3e-7), "Shift of the threshold with stress"),
    "ku0": ("m", (-1.5e-7, 3e-7), "Change of the mobility with stress"),
    "kvsat": ("", (-1.0, 1.0), "Share of that change which the saturation velocity takes"),
}
_BY_WIDTH = {
    "wkvth0": ("m", (0.0, 5e-6), "Width below which the threshold feels less stress"),
    "wku0": ("m", (0.0, 5e-6), "Width below which the mobility feels less stress"),
}
_EXPONENTS = ("wlodku0", "wlodvth")


def stress_parameters(process: Process) -> dict[str, Parameter]:
    """Those that a card needs for the step, with no effect yet; none without a series.

    An instance that gives no sa and sb is like one at the reference distance: the farthest measured.
    """
    series = stress_series(process)
    if not series:
        return {}
    farthest = float(f"{max(distance(devices[0]) for devices in series):.6g}")
    about = "Distance to the isolation at which the stress has no effect"
    parameters = [Parameter(name, farthest, "m", about, fixed=True) for name in ("saref", "sbref")]
    about = "Power of the width in the stress's terms"
    parameters += [Parameter(name, 1.0, "", about, fixed=True) for name in _EXPONENTS]
    for name, (unit, limits, about) in (_STRENGTHS | _BY_WIDTH).items():
        parameters.append(Parameter(name, 0.0, unit, about, limits))
    return {parameter.name: parameter for parameter in parameters}


@dataclass(frozen=True, eq=False)
class _Curves:
    """The Id-Vg curves that the figures of N devices are read off, with their views from 0."""

    bench: Bench
    rows: FigureRows

    @classmethod
    def of(cls, process: Process, points: Points) -> "_Curves":
        points = points.with_columns({"view": np.unique(points["view"], return_inverse=True)[1]})
        every = np.ones(len(points), dtype=bool)
        return cls(Bench(process.module, points), pick_rows(points, every, ~every))

    def figures(self, values: Values | None = None) -> Array:
        """The model's, or without `values` the measured ones: (figures, N) in SI."""
        points = self.bench.points
        if values is not None:
            points = points.with_columns({"id": self.bench.evaluate(values)["id"]})
        read = dc_figures(points, self.rows, noisy=values is None)
        return np.array([read[name] for name in _FIGURES])


@dataclass(frozen=True, eq=False)
class _Measured:
    """The N devices of all series, each with the index of its own, and their `figures` (4, N)."""

    curves: _Curves
    figures: Array
    series: Index
    distances: Array
    sound: Mask
    tolerances: Array

    def errors(self, values: Values) -> tuple[Array, Array]:
        """Each figure's error less its series' median error, and that median; both (4, N).

        A size that the card misses as a whole thus says nothing of the stress. Where the data give
        no figure both are 0, and where only the model gives none they are NaN.
        """
        known, offsets = np.isfinite(self.figures), np.zeros(self.figures.shape)
        pairs = zip(_FIGURES, self.curves.figures(values), self.figures, strict=True)
        errors = np.array([FIGURES[name].error(model, data) for name, model, data in pairs])
        for line, number in np.ndindex(len(_FIGURES), self.series.max() + 1):
            own = known[line] & (self.series == number)
            counted = own & self.sound if (own & self.sound).any() else own
            if own.any():
                offsets[line, own] = np.median(errors[line, counted])
        return np.where(known, errors - offsets, 0.0), offsets


@remembered()
def _measured(process: Process) -> _Measured:
    numbers = {device.name: index for index, own in enumerate(stress_series(process)) for device in own}
    rows = process.of(numbers) & process.transfer & process.nominal
    picked = pick_rows(process.points, rows, np.zeros_like(rows))
    taken = np.union1d(picked.linear, picked.saturated)
    curves = _Curves.of(process, process.points.take(taken))
    first = taken[np.unique(curves.bench.points["view"], return_index=True)[1]]
    points = process.points.take(first)
    devices = [process.devices[index] for index in points["device"]]
    area = points["w"] * points["l"] * points["m"]
    tolerances = [np.hypot(FIGURES[name].limit, expected_scatter(name, area, process.supply)) for name in _FIGURES]
    return _Measured(
        curves,
        curves.figures(),
        np.array([numbers[device.name] for device in devices]),
        np.array([distance(device) for device in devices]),
        ~process.doubted[first],
        np.array(tolerances) / process.importance[first],
    )


class StressStep(FitStep[Process]):
    """Fits the changes along each series of devices of one size."""

    key = "stress"
    title = "Layout stress"
    explanation = (
        "The isolation presses on the channel, the more the nearer it is to the gate (SA and SB). "
        "That shifts the threshold (kvth0), the mobility (ku0) and the saturation velocity (kvsat). "
        "Only the change within each size is fitted, so the plots are drawn about the card's value "
        "at the farthest distance. The scaling steps use the least stressed device of each size."
    )
    advice = "check each device's sa and sb, and leave out any whose current is off by itself"

    def missing(self, context: Context[Process]) -> str | None:
        """Why there is no series, if so."""
        return None if stress_series(context.data) else "no size comes with two values of sa and sb"

    def parameters(self, context: Context[Process]) -> tuple[str, ...]:
        """The strengths, and their terms in W if the series differ in that."""
        widths = {(own[0].w or 0.0) / own[0].nf for own in stress_series(context.data)}
        if not widths:
            return ()
        return (*_STRENGTHS, *_BY_WIDTH) if len(widths) > 1 else tuple(_STRENGTHS)

    def regions(self, context: Context[Process]) -> tuple[Region, ...]:
        """None: the figures have their own conditions."""
        return ()

    def plots(self, context: Context[Process], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """The change of each figure against the distance, with a colour for each size."""
        process, values = context.data, cards[0].values
        measured = _measured(process)
        _, offsets = measured.errors(values)
        series: dict[str, list[Series]] = {name: [] for name in _FIGURES}
        for number, (device, *_) in enumerate(stress_series(process)):
            own = np.flatnonzero(measured.series == number)
            grid = np.geomspace(measured.distances.min(), measured.distances.max(), _GRID)
            lines = _at_distances(process, measured.curves, own[0], grid).figures(values)
            label = f"{format_value(device.w or 0.0, 'm')} / {format_value(device.l or 0.0, 'm')}"
            for row, name in enumerate(_FIGURES):
                change, far = FIGURES[name].error, lines[row, -1]
                data = change(_shifted(name, measured.figures[row, own], offsets[row, own]), far)
                x, used = measured.distances[own], measured.sound[own]
                series[name] += [
                    Series(x, data * _to_axis(name), Style.MEASURED, label, number, used=used),
                    Series(grid, change(lines[row], far) * _to_axis(name), Style.MODEL, label, number),
                ]
        across = Axis("SA, SB", "m", log=True)
        return [
            Plot(name, FIGURES[name].label, across, _change_axis(name), tuple(own), whole=True)
            for name, own in series.items()
        ]

    def errors(self, context: Context[Process], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """Of each figure's change within the series, on the devices that are not in doubt."""
        measured = _measured(context.data)
        errors, known = measured.errors(cards[0].values)[0], np.isfinite(measured.figures)
        counted = known & (measured.sound | ~measured.sound.any())
        return tuple(
            target_error(f"Change of {figure.label}", figure.error_unit, own[rows], figure.limit)
            for figure, own, rows in zip(map(FIGURES.__getitem__, _FIGURES), errors, counted, strict=True)
            if rows.any()
        )

    def direct_values(self, context: Context[Process]) -> DirectValues:
        """Nothing."""
        return [{}], (NOTHING_TO_READ,)

    def count_points(self, context: Context[Process]) -> int:
        """The figures that the data give."""
        return int(np.isfinite(_measured(context.data).figures).sum())

    def optimise(
        self,
        context: Context[Process],
        cards: tuple[Card, ...],
        free: Sequence[Parameter],
        progress: Progress,
    ) -> StepResult:
        """Each error counts by its size and not by its square, so a bad contact cannot bend the law."""
        measured, settings, (card,) = _measured(context.data), context.settings, cards
        known = np.isfinite(measured.figures)
        defaults = {p.name: 0.0 for p in free} | dict(settings.start_for(card))

        def pose(held: Values) -> Grouped:
            def residuals(values: Values) -> Array:
                errors: Array = measured.errors({**card.values, **held, **values})[0] / measured.tolerances
                return errors[known]

            count = int(known.sum())
            jacobian = differences(residuals, [p for p in free if p.name not in held])
            return Grouped(residuals, jacobian, np.arange(count), np.ones(count), defaults=defaults)

        solution = minimise_determined(pose, free, settings.loss, settings.search, progress)
        card = card.with_parameters(replace(parameter, step=self.key) for parameter in solution.held)
        return solved(self.key, card, solution)


def _at_distances(process: Process, curves: _Curves, view: int, distances: Array) -> _Curves:
    """One device's curves, with a view for each SA = SB in m."""
    points = curves.bench.points
    rows = np.flatnonzero(points["view"] == view)
    copies, number = points.take(np.tile(rows, len(distances))), np.repeat(np.arange(len(distances)), len(rows))
    curve = copies["curve"] + number * (points["curve"].max() + 1)
    columns = {"view": number, "curve": curve, "sa": distances[number], "sb": distances[number]}
    return _Curves.of(process, copies.with_columns(columns))


def _shifted(name: str, figures: Array, errors: Array) -> Array:
    """What a model would give that misses these figures by these errors."""
    if FIGURES[name].error_unit == "%":
        return figures * (1 + errors / 100)
    return figures + errors * _to_axis(name)


def _change_axis(name: str) -> Axis:
    return Axis("Change", "%") if FIGURES[name].error_unit == "%" else Axis("Change of |Vth|", "V")


def _to_axis(name: str) -> float:
    """From a figure's error unit to that of its axis."""
    return 1.0 if FIGURES[name].error_unit == "%" else 1e-3
