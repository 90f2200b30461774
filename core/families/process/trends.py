"""Threshold, swing and on-current against length, width and temperature, measured and modelled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from core.data.device import LAYOUT_KEYS
from core.data.figures import Figures, figure_curves, read_figures
from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.families.process.data import Process
from core.families.process.families import dense, families
from core.families.process.showing import modelled
from core.fitting.residuals import rms
from core.models.card import Card
from core.project.extraction import TargetError
from core.steps.base import Context
from core.steps.memo import remembered
from core.steps.showing import ShowingStep

_VIEWS = {"Against L": "l", "Against W": "w", "Against T": "temp"}
_MOST_FAMILIES = 4
_GRID = 24


@dataclass(frozen=True, eq=False)
class _Regime:
    """The linear or the saturated curve of each view, its figures, and whether the view is fitted."""

    name: str
    current: str
    curves: Points
    figures: Figures
    fitted: Mask


@dataclass(frozen=True, eq=False)
class _Family:
    """Some `rows` of a regime's figures, and the curves on which the model is run between them."""

    label: str
    rows: Mask
    grid: Points


class Trends(ShowingStep[Process]):
    """A view that sets nothing."""

    key = "trends"
    title = "Trends with L, W and T"
    explanation = (
        "Threshold, subthreshold swing and on-current, read in the same way off the data (symbols) and the model "
        "(lines). Vth is where Id reaches 100 nA times W/L, and the swing spans 1 to 10 nA times W/L. The lines "
        "also run between the measured sizes: a bump there means that scaling terms are cancelling each other."
    )

    def missing(self, context: Context[Process]) -> str | None:
        """Why there is no trend to show, if so."""
        return None if self.views(context) else "it needs Id-Vg curves at two lengths, widths or temperatures"

    def views(self, context: Context[Process]) -> tuple[str, ...]:
        """Those of the three for which there are data."""
        return tuple(name for name, along in _VIEWS.items() if any(_layout(context.data, along).values()))

    def plots(self, context: Context[Process], cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """Vth, swing and current per square, in the linear region and in saturation."""
        process, along = context.data, _VIEWS[self.views(context)[selected]]
        layout = {regime: found for regime, found in _layout(process, along).items() if found}
        labels = list(dict.fromkeys(family.label for found in layout.values() for family in found))
        plots = []
        for regime, found in layout.items():
            lines = [read_figures(modelled(process, cards[0].values, family.grid)) for family in found]
            for figure, title, y in _figures_shown(regime, lines[0], process.polarity):
                series = []
                for family, line in zip(found, lines, strict=True):
                    rows, look = family.rows, (family.label, labels.index(family.label))
                    x, measured = regime.figures.points[along][rows], getattr(regime.figures, figure)[rows]
                    series += [
                        Series(x, measured, Style.MEASURED, *look, used=regime.fitted[rows]),
                        Series(line.points[along], getattr(line, figure), Style.MODEL, *look),
                    ]
                across = axis(along, log=along != "temp")
                plots.append(Plot(f"{figure}_{regime.name}", title, across, y, tuple(series), whole=True))
        return plots

    def errors(self, context: Context[Process], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """The error of each figure over all the fitted devices and temperatures."""
        found = []
        for regime in _regimes(context.data):
            data, model = regime.figures, read_figures(modelled(context.data, cards[0].values, regime.curves))
            current = np.where(data.current > 0, data.current, np.nan)
            for name, unit, misses in (
                (f"Vth, {regime.name}", "mV", 1e3 * (model.vth - data.vth)),
                (f"Swing, {regime.name}", "mV/dec", model.swing - data.swing),
                (regime.current, "%", 100 * (model.current / current - 1)),
            ):
                if len(known := misses[regime.fitted & np.isfinite(misses)]):
                    found.append(TargetError(name, unit, rms(known), float(np.abs(known).max()), len(known)))
        return tuple(found)


def _figures_shown(regime: _Regime, example: Figures, polarity: int) -> Iterator[tuple[str, str, Axis]]:
    """The attribute of Figures, the title and the axis of each plot."""
    gate, drain = (format_value(polarity * volts, "V") for volts in example.bias[0, :2])
    sign = "\N{MINUS SIGN}" * (polarity < 0)
    yield "vth", f"Vth at Vd = {drain}", Axis(f"{sign}Vth", "V")
    yield "swing", f"Swing at Vd = {drain}", Axis("Swing", "mV/dec")
    yield "per_square", f"{regime.current} at Vg = {gate}", Axis(f"{sign}Id \N{MULTIPLICATION SIGN} L/W", "A")


@remembered()
def _regimes(process: Process) -> list[_Regime]:
    transfer = process.points.with_columns({"fitted": process.fitted}).take(process.transfer)
    found = []
    for name, current, saturated in (("linear", "Idlin", False), ("saturated", "Idsat", True)):
        if len(curves := figure_curves(transfer, saturated)):
            figures = read_figures(curves)
            found.append(_Regime(name, current, curves, figures, figures.points["fitted"]))
    return found


@remembered(3)
def _layout(process: Process, along: str) -> dict[_Regime, list[_Family]]:
    return {regime: _families(regime, along, process.tnom) for regime in _regimes(process)}


def _families(regime: _Regime, along: str, nominal: float) -> list[_Family]:
    """Only devices at the commonest bias are comparable; against size, at the nominal temperature too."""
    points, bias = regime.figures.points, regime.figures.bias
    kinds, counts = np.unique(bias, axis=0, return_counts=True)
    alike = (bias == kinds[counts.argmax()]).all(axis=1)
    if along != "temp":
        away = np.abs(points["temp"] - nominal)
        alike &= np.abs(points["temp"] - points["temp"][alike][away[alike].argmin()]) < 1.0
    held = [name for name in ("w", "l") if name != along]
    found = []
    largest = families(points[along], [points[name] for name in held], alike & regime.fitted)[:_MOST_FAMILIES]
    for members in sorted(largest, key=lambda members: [points[name][members][0] for name in held]):
        rows = members & alike
        # The device with the fewest fingers is the one that can be made narrowest.
        example = min(np.flatnonzero(rows & regime.fitted), key=lambda row: points["nf"][row])
        label = ", ".join(f"{name.upper()} = {format_value(points[name][example], 'm')}" for name in held)
        values = dense(points[along][rows], _GRID, log=along != "temp")
        found.append(_Family(label, rows, _repeated(regime.curves.take(regime.curves.curves[example]), along, values)))
    return found


def _repeated(curve: Points, along: str, values: Array) -> Points:
    """A copy of one curve at each value of a column, with no noise floor."""
    size = len(curve)
    copies = curve.take(np.tile(np.arange(size), len(values)))
    columns = {along: np.repeat(values, size), "curve": np.repeat(np.arange(len(values)), size)}
    if along == "w":
        columns |= {name: copies[name] * columns["w"] / copies["w"] for name in LAYOUT_KEYS}
    return copies.with_columns({**columns, "floor": np.zeros(len(copies))})
