"""How far the model's lines on a plot are from its measured points.

It works on the plot as drawn, so it serves any plot, and what is fitted is what is seen.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from core.data.quantities import Array, Mask
from core.data.regions import Region, select
from core.drawing.plots import Axis, Chart, Plot, Series, Style
from core.fitting.residuals import Residual

# Of the plot's peak. A curve that lies on the axis holds noise, which its own peak would blow up.
_LEAST_FULL_SCALE = 0.01


@dataclass(frozen=True, eq=False)
class Misfit:
    """The points of a plot that a fit uses, and the residuals at them.

    `used` has a mask for each measured series that the model has a line for, by its index among
    the measured ones. They are chosen once, so every card is compared at the same points.
    """

    used: dict[int, Mask]
    residual: Residual

    @classmethod
    def within(cls, plot: Plot, boxes: Sequence[Region]) -> "Misfit":
        """Of the usable points in the boxes, or of all if there is no box."""
        on_log_axis = plot.y.log and plot.chart is Chart.XY
        residual = Residual.LOG if on_log_axis else Residual.ABSOLUTE
        used = {}
        for index, measured, _ in _pairs(plot):
            x, y = _drawn(measured.x, plot.x), _drawn(measured.y, plot.y)
            rows = np.isfinite(x) & residual.defined(y)
            rows &= select(boxes, x, y, [measured.label] * len(x))
            if measured.masked is not None:
                rows &= ~measured.masked
            if measured.used is not None:
                rows &= measured.used
            used[index] = rows
        return cls(used, residual)

    @property
    def count(self) -> int:
        """The number of points."""
        return sum(int(rows.sum()) for rows in self.used.values())

    def residuals(self, plot: Plot) -> Array:
        """Pure numbers (N,) in which 0.01 is about 1 %; (2 N,) on a Smith or polar chart.

        On a log axis they are ln(model / measured). Otherwise they are the difference, over the
        largest magnitude among the used points of the curve.
        """
        curves = [
            _compared(plot, measured, model, rows)
            for index, measured, model in _pairs(plot)
            if (rows := self.used.get(index)) is not None and rows.any()
        ]
        if not curves:
            return np.zeros(0)
        peaks = np.array([np.abs(data).max() for _, data in curves])
        full_scales = np.maximum(peaks, _LEAST_FULL_SCALE * peaks.max() or 1.0)
        parts = zip(curves, full_scales, strict=True)
        with np.errstate(all="ignore"):
            residuals = np.concatenate([self.residual.of(*curve, scale) for curve, scale in parts])
        return np.r_[residuals.real, residuals.imag] if np.iscomplexobj(residuals) else residuals

    def marked(self, plot: Plot) -> Plot:
        """The plot with the used points marked, and on x-y axes with their residuals beneath."""
        measured = [series for series in plot.series if series.style is Style.MEASURED]
        marked = {
            series: replace(series, used=self.used.get(index, np.zeros(len(series.x), bool)))
            for index, series in enumerate(measured)
        }
        plot = replace(plot, series=tuple(marked.get(each, each) for each in plot.series))
        if plot.chart is not Chart.XY or not self.count:
            return replace(plot, residuals=())
        unit, factor = self.residual.shown
        errors, beneath = factor * self.residuals(plot), []
        for index, rows in self.used.items():
            series, y = measured[index], np.full(len(rows), np.nan)
            y[rows], errors = np.split(errors, [rows.sum()])
            beneath.append(replace(series, y=y, used=None))
        return replace(plot, residuals=tuple(beneath), residual_axis=Axis("Error", unit))


def compares(plot: Plot) -> bool:
    """Whether the plot has measured points with the model's line over them."""
    return any(_pairs(plot))


def _pairs(plot: Plot) -> Iterator[tuple[int, Series, Series]]:
    """Each measured series that has a line of the model: its index, itself and that line.

    The line has its legend entry or, failing that, its colour. Where several curves share one,
    as the same bias from two files does, they pair off in order.
    """
    lines: dict[tuple[str, int] | int, list[Series]] = {}
    for series in plot.series:
        if series.style is Style.MODEL and len(series.x):
            lines.setdefault((series.label, series.colour), []).append(series)
            lines.setdefault(series.colour, []).append(series)
    seen = Counter[tuple[str, int]]()
    measured = (series for series in plot.series if series.style is Style.MEASURED)
    for index, series in enumerate(measured):
        entry = series.label, series.colour
        if own := lines.get(entry) or lines.get(series.colour):
            line = own[min(seen[entry], len(own) - 1)]
            seen[entry] += 1
            if plot.chart is Chart.XY or len(line.x) == len(series.x):
                yield index, series, line


def _drawn(values: Array, axis: Axis) -> Array:
    return np.abs(values) if axis.log else values


def _compared(plot: Plot, measured: Series, model: Series, rows: Mask) -> tuple[Array, Array]:
    """The model and the data at some rows of a curve; complex on a Smith or polar chart."""
    if plot.chart is not Chart.XY:
        return (model.x + 1j * model.y)[rows], (measured.x + 1j * measured.y)[rows]
    data, line = _drawn(measured.y, plot.y)[rows], _drawn(model.y, plot.y)
    if np.array_equal(model.x, measured.x, equal_nan=True):
        return line[rows], data
    if len(model.x) != len(measured.x):  # a line on a grid of its own
        return _interpolated(plot, measured.x[rows], model.x, line), data
    # The model's x is an outcome, as in gm/Id against Id/W. Leakage can fold such a curve back on
    # itself, so each point is compared with the branch that holds its own bias.
    modelled = np.full(len(rows), np.nan)
    for branch in _branches(_drawn(model.x, plot.x)):
        if rows[branch].any():
            modelled[branch] = _interpolated(plot, measured.x[branch], model.x[branch], line[branch])
    modelled[np.isnan(model.x + line)] = np.nan  # its neighbours do not stand in for a failed bias
    return modelled[rows], data


def _branches(x: Array) -> list[slice]:
    """The stretches over which `x` only rises or only falls. Neighbours share their turning point."""
    rising = np.diff(x) > 0
    turns = np.flatnonzero(rising[1:] != rising[:-1]) + 1
    return [slice(start, stop + 1) for start, stop in pairwise([0, *turns, len(x) - 1])]


def _interpolated(plot: Plot, x: Array, line_x: Array, line_y: Array) -> Array:
    """A line's y at `x`, straight between its points as drawn, and level beyond its ends.

    It is NaN beside a point at which the line has no value.
    """
    with np.errstate(all="ignore"):
        if plot.x.log:
            x, line_x = np.log(np.abs(x)), np.log(np.abs(line_x))
        if plot.y.log:
            line_y = np.log(line_y)
    known = np.flatnonzero(np.isfinite(line_x) & ~np.isinf(line_y))
    if not len(known):
        return np.full(len(x), np.nan)
    rising = known[np.argsort(line_x[known], kind="stable")]
    y: Array = np.interp(x, line_x[rising], line_y[rising])
    return np.exp(y) if plot.y.log else y
