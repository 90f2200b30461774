"""Measured curves as a step sees them: their plot, their usable points and their residuals."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.regions import Region, overruling, select
from core.drawing.plots import Axis, Plot, Series, Style, axis, curve_series
from core.fitting.residuals import Residual, rms
from core.project.extraction import TargetError
from core.steps.judging import USUAL_TOLERANCES

BEYOND_LEVELS = "beyond this plot's default levels; draw a box around it to fit it"
NO_BIAS = "no drain bias"
UNDER_NOISE = "under the noise floor, or of the wrong sign"
NO_VALUE = "it is zero, or has no value"
_ZERO_VDS = 0.01  # V: no step trusts a drain current below this


@dataclass(frozen=True, eq=False)
class Target:
    """A plot of quantity `y` against `x`, and its part in a fit.

    Only `trusted` points, such as those above the noise, are compared with the model. Where they are
    also chosen by their level, `clear` has all those above the noise, which the user's regions may take.
    `weight` multiplies the residuals, as one number or one per point; with 0 the plot is only shown.
    `regions` are the defaults. A derived `y` is worked out from the model just as from the data,
    so the coarseness of a sweep biases neither. `tolerance` is the RMS error allowed, in the unit
    that the residual is shown in; by default the usual one, and with inf the error is only shown.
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
    tolerance: float | None = field(default=None, kw_only=True)
    clear: Mask | None = field(default=None, kw_only=True)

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
        """The points that any region can choose."""
        usable: Mask = self.trusted & ~self.points["masked"] & self.residual.defined(self.measured)
        return usable & (self._peaks > 0)

    @cached_property
    def _usable_if_drawn(self) -> Mask:
        """The points that a region of the user's can choose."""
        if self.clear is None:
            return self.usable
        clear = self.clear & ~self.points["masked"] & self.residual.defined(self.measured)
        usable: Mask = self.usable | (clear & (self._full_scale > 0))
        return usable

    @cached_property
    def _peaks(self) -> Array:
        """At each point (N,), the largest magnitude among the usable points of its curve."""
        return self._peaks_among(self.trusted)

    @cached_property
    def _full_scale(self) -> Array:
        """The same, but on a curve that lies wholly beyond the default levels, among its clear points."""
        if self.clear is None:
            return self._peaks
        return np.where(self._peaks > 0, self._peaks, self._peaks_among(self.clear))

    def _peaks_among(self, chosen: Mask) -> Array:
        size = np.where(chosen & ~self.points["masked"], np.abs(np.nan_to_num(self.measured)), 0.0)
        peaks = np.zeros(len(size))
        for rows in self.points.curves:
            peaks[rows] = size[rows].max()
        return peaks

    @cached_property
    def _reasons(self) -> NDArray[np.object_]:
        """For each point (N,), why a region may pass it over; empty for a usable one."""
        reasons = np.full(len(self.points), UNDER_NOISE, dtype=object)
        if self.y in ("id", "gm", "gds", "gm_id"):
            reasons[np.abs(self.points["vd"] - self.points["vs"]) < _ZERO_VDS] = NO_BIAS
        reasons[~self.residual.defined(self.measured)] = NO_VALUE
        reasons[self._usable_if_drawn] = BEYOND_LEVELS
        reasons[self.usable] = ""
        return reasons

    @cached_property
    def _labels(self) -> list[str]:
        curves = zip(self.points.curves, self.points.curve_labels(), strict=True)
        return [label for rows, label in curves for _ in range(rows.stop - rows.start)]

    def used(self, regions: Sequence[Region]) -> Mask:
        """The points that count within those of `regions` that lie on this plot."""
        own = [region for region in regions if region.plot == self.key]
        places = self.points[self.x], self._drawn(self.measured), self._labels
        used = self.usable & select(own, *places)
        if self.clear is not None and (drawn := overruling(own, self.x)):
            used |= self._usable_if_drawn & select(drawn, *places)
        return used

    def residuals(self, modelled: Points, rows: Mask) -> Array:
        """The unweighted residuals at some rows; absolute ones are over each curve's peak."""
        return self.residual.of(modelled[self.y][rows], self.measured[rows], self._full_scale[rows])

    def error(self, modelled: Points, rows: Mask) -> TargetError:
        """The RMS and the largest residual at some rows."""
        unit, factor = self.residual.shown
        tolerance = USUAL_TOLERANCES[unit] if self.tolerance is None else self.tolerance
        return target_error(self.title, unit, factor * self.residuals(modelled, rows), tolerance)

    def series(
        self,
        points: Points,
        style: Style,
        name: str = "",
        used: Mask | None = None,
    ) -> list[Series]:
        """This plot's curves, from the measured points or from a model's."""
        y = points[self.y]
        if self.y not in self.points.columns:
            shown = self.trusted if used is None else self.trusted | used
            y = np.where(shown, y, np.nan)  # a derivative of noise would swamp the axis
        if style is not Style.MEASURED or used is None:
            return curve_series(points, points[self.x], self._drawn(y), style, name)
        return curve_series(points, points[self.x], self._drawn(y), style, name, used, self._reasons)

    def plot(
        self,
        modelled: Points,
        regions: Sequence[Region],
        extra: Sequence[Series] = (),
        name: str = "",
    ) -> Plot:
        """Data, model and `extra` series, with the residuals of the points in use beneath."""
        used = self.used(regions)
        unit, factor = self.residual.shown
        errors = np.full(len(used), np.nan)
        errors[used] = factor * self.residuals(modelled, used)
        if self.residual is Residual.LOG:
            # A model of the wrong sign counts as so far off that it would swamp the axis.
            wrong = modelled[self.y] * self.measured <= 0
            errors = np.maximum(errors, np.nanmin(errors[~wrong], initial=-3.0))
        return Plot(
            self.key,
            self.title,
            axis(self.x, self.points.mirror),
            axis(self.y, self.points.mirror, self.log),
            (
                *self.series(self.points, Style.MEASURED, used=used if self.fitted else None),
                *self.series(modelled, Style.MODEL, name, used),
                *extra,
            ),
            self.fitted,
            tuple(region for region in regions if region.plot == self.key),
            tuple(curve_series(self.points, self.points[self.x], errors, Style.MEASURED)),
            Axis("Error", unit),
        )

    def _drawn(self, y: Array) -> Array:
        return np.abs(y) if self.log else y


def without_points(targets: Sequence[Target], regions: Sequence[Region]) -> list[str]:
    """The titles of the fitted plots on which the user has drawn regions that hold no usable point.

    Targets that share a key, as at several temperatures, are one plot.
    """
    titles, served = {}, set()
    for target in targets:
        own = [region for region in regions if region.plot == target.key]
        drawn = [region for region in own if region.drawn and region not in target.regions]
        if target.fitted and drawn:
            titles[target.key] = target.title
            if target.used(drawn).any():
                served.add(target.key)
    return [title for key, title in titles.items() if key not in served]


def target_error(title: str, unit: str, misses: Array, tolerance: float = np.inf) -> TargetError:
    """The RMS and the largest of some misses, which are in `unit` as the tolerance is.

    A NaN among them makes both NaN, which fails: a point at which the model breaks is never left
    out.
    """
    allowed = float(tolerance) if np.isfinite(tolerance) else None
    return TargetError(title, unit, rms(misses), float(np.abs(misses).max()), misses.size, allowed)
