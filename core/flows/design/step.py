"""A curve step on log-log axes whose scales come from the steps before it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.regions import Region
from core.data.units import thermal_voltage
from core.design.data import DesignData
from core.design.formulas import INVERSION, figures
from core.drawing.plots import Axis, Plot, Series, Style
from core.errors import NoDataError
from core.families.dc.curve_step import Chosen, CurveStep, Values
from core.models.card import Card
from core.progress import Progress
from core.project.extraction import StepResult
from core.steps.base import Context
from core.steps.target import Target
from core.verdict import Reason, Verdict

CURRENT = Axis("|Id|", "A", True)
TOLERANCES = {"slope": 5.0, "gm_id": 10.0, "gds_id": 15.0, "ft": 10.0, "rg": 15.0, "gamma": 15.0}
"""The RMS error allowed in each fitted quantity, in per cent.

These are formulas for a first sizing by hand. Gm/Id is asked for as in sign-off, and what rests on
several parameters, or on small real parts of Y, a little more loosely.
"""

_FEW = 10  # points, which alone would frame too little of the formula
_SMOOTH = 80  # points of a drawn formula


def formulas(values: Values, points: Points) -> dict[str, Array]:
    """The figures at the currents of one device's points; `slope` is Id / (Gm UT)."""
    ut = thermal_voltage(points["temp"][0])
    columns = figures(values, points["id"], points["w"] * points["m"], points["l"], ut)
    return columns | {"slope": 1 / (columns["gm_id"] * ut)}


@dataclass(frozen=True, eq=False)
class Figure(Target):
    """A target with axes of its own."""

    axes: tuple[Axis, Axis] = (CURRENT, CURRENT)

    def plot(
        self,
        modelled: Points,
        regions: Sequence[Region],
        extra: Sequence[Series] = (),
        name: str = "",
    ) -> Plot:
        """The target's plot on those axes."""
        return replace(super().plot(modelled, regions, extra, name), x=self.axes[0], y=self.axes[1])

    def smooth(self, values: Values) -> Series:
        """The formula between the points too, which at RF are only a few biases."""
        ids = np.geomspace(self.points["id"].min(), self.points["id"].max(), _SMOOTH)
        grid = self.points.take(np.zeros(_SMOOTH, int))
        x = ids * grid["x"] / grid["id"]
        return Series(x, scaled_formulas(values, grid.with_columns({"id": ids}))[self.y], Style.MODEL)

    def line(self, level: float, power: float, label: str, reach: float | None = None) -> Series:
        """The asymptote `level` x^`power` while it stays near the data, and on to x = `reach`."""
        x, y = self.points[self.x][self.usable], np.abs(self.measured[self.usable])
        grid = np.geomspace(min(x.min(), reach or np.inf), max(x.max(), reach or 0.0), 200)
        values = level * grid**power
        shown = (values > y.min() / 2) & (values < 2 * y.max()) if power else np.isfinite(values)
        return Series(grid[shown], values[shown], Style.CONSTRUCTION, note=label)


def figure(
    key: str,
    title: str,
    points: Points,
    quantity: str,
    y: Axis,
    span: tuple[float, float] | None,
    scale: float = 1.0,
    ispec: float | None = None,
) -> Figure:
    """`scale` times a quantity, against IC if `ispec` is given and otherwise Id.

    With no `span` it is only shown.
    """
    columns = {"x": points["id"] / (ispec or 1.0), f"scaled_{quantity}": scale * points[quantity]}
    points = points.with_columns(columns | {"scale": np.full(len(points), scale)})
    return Figure(
        key,
        title,
        points,
        "x",
        f"scaled_{quantity}",
        np.isfinite(points[quantity]),
        weight=float(span is not None),
        log=y.log,
        regions=(Region(key, (float(span[0]), float(span[1]))),) if span else (),
        tolerance=TOLERANCES.get(quantity),
        axes=(INVERSION if ispec else CURRENT, y),
    )


def scaled_formulas(values: Values, points: Points) -> dict[str, Array]:
    """The model of every step: the columns that `figure` plots."""
    return {f"scaled_{name}": points["scale"] * column for name, column in formulas(values, points).items()}


def within(chosen: Chosen, key: str) -> tuple[Figure, Array, Array]:
    """A figure with the x and y in its regions; raises NoDataError if they hold nothing."""
    target, rows = chosen[key]
    assert isinstance(target, Figure)
    kept: Mask = rows & ((target.measured > 0) | (not target.log))
    if not kept.any():
        raise NoDataError(f"the region on {target.title} holds no point; move it")
    return target, target.points["x"][kept], target.measured[kept]


def level_through(x: Array, y: Array, power: float) -> float:
    """The value at x = 1 of the line of this slope through the points, on log-log axes."""
    return float(np.exp(np.mean(np.log(y / x**power))))


@dataclass(frozen=True, eq=False)
class DesignStep(CurveStep[DesignData]):
    """`figures` takes the place of `targets`, and also gets the values so far.

    `doubts` words a fit's weak points.
    """

    advice = "move the region to where the formula holds"

    figures: Callable[[DesignData, Values], Sequence[Figure]] = lambda data, values: ()
    doubts: Callable[[DesignData, Values], list[str]] = lambda data, values: []

    def parameters(self, context: Context[DesignData]) -> tuple[str, ...]:
        """Those on the card, which has none that the data cannot give."""
        return tuple(name for name in self.free if name in context.cards[0].parameters)

    def plots(
        self,
        context: Context[DesignData],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """Each figure, with the formula as one smooth line."""
        shown = {target.key: target for target in self._targets(context) if isinstance(target, Figure)}
        plots = super().plots(context, cards, selected)
        for index, plot in enumerate(plots):
            if plot.key in shown and (shown[plot.key].points["id"] > 0).all():
                others = (series for series in plot.series if series.style is not Style.MODEL)
                series = (*others, shown[plot.key].smooth(cards[0].values))
                plots[index] = replace(plot, series=series, whole=len(shown[plot.key].points) < _FEW)
        return plots

    def fit(self, context: Context[DesignData], progress: Progress) -> StepResult:
        """The formula through the regions, from the asymptote."""
        result = super().fit(context, progress)
        doubts = self.doubts(context.data, result.cards[0].values)
        return replace(result, warnings=(*result.warnings, *doubts))

    def reasons(self, context: Context[DesignData], cards: Sequence[Card]) -> Iterable[Reason]:
        """Its doubts: a formula can follow the data, and still rest on too few of them."""
        return [Reason(Verdict.WARN, doubt) for doubt in self.doubts(context.data, cards[0].values)]

    def _targets(self, context: Context[DesignData]) -> list[Target]:
        own = () if self.missing(context) else self.figures(context.data, context.cards[0].values)
        return [target for target in own if len(target.points)]
