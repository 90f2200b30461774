"""Threshold, swing and on-current against length, width and temperature, measured and modelled."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from core.data.device import LAYOUT_KEYS, STRESS_KEYS
from core.data.figure_rows import Index
from core.data.figures import Figures, read_figures
from core.data.points import Points
from core.data.quantities import Array, Mask
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.families.process.data import Process
from core.families.process.families import dense, families
from core.families.process.overlay import measured, overlay
from core.families.process.showing import modelled
from core.fitting.residuals import rms
from core.models.card import Card
from core.models.compiled.bins import split
from core.project.extraction import TargetError
from core.signoff.result import sign_off
from core.steps.base import Context
from core.steps.memo import remembered
from core.steps.showing import ShowingStep
from core.verdict import Reason

_VIEWS = {"Against L": "l", "Against W": "w", "Against T": "temp"}
_JUDGED = ("vth_lin", "vth_sat", "swing", "id_lin", "id_sat")  # the sign-off figures that it shows
_MOST_FAMILIES = 4  # on one plot: more colours are hard to tell apart
_GRID = 24  # points of a model's line: enough to show a bump between two measured sizes
_SAME_TEMPERATURE = 1.0  # K


@dataclass(frozen=True, eq=False)
class _Regime:
    """The linear or the saturated curve of each view, its figures, and whether the view is fitted.

    `rows` are those of the `curves` among the process's points.
    """

    name: str
    current: str
    rows: Index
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
        "Threshold, subthreshold swing and on-current, read in the same way off the data (symbols) "
        "and the model (lines), and as the sign-off reads them. Vth is where Id reaches 100 nA "
        "times W/L, and the swing spans 3 to 30 nA times W/L. The lines also run between the "
        "measured sizes: a bump there means that scaling terms are cancelling each other."
    )

    def missing(self, context: Context[Process]) -> str | None:
        """Why there is no trend to show, if so."""
        if self.views(context):
            return None
        return "it needs Id-Vg curves at two lengths, widths or temperatures"

    def views(self, context: Context[Process]) -> tuple[str, ...]:
        """Those of the three for which there are data."""
        return tuple(name for name, along in _VIEWS.items() if _layout(context.data, along))

    def plots(
        self,
        context: Context[Process],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """Vth, swing and current per square, in the linear region and in saturation."""
        process, values = context.data, cards[0].values
        along = _VIEWS[self.views(context)[selected]]
        layout = _layout(process, along)
        labels = list(dict.fromkeys(family.label for own in layout.values() for family in own))
        edges = [each.lmin for each in split(values)[1:]] if along == "l" else []
        across = axis(along, log=along != "temp")
        plots = []
        for regime, own in layout.items():
            lines = [read_figures(modelled(process, values, family.grid)) for family in own]
            for figure, title, y in _figures_shown(regime, lines[0], process.polarity):
                series = []
                for family, line in zip(own, lines, strict=True):
                    rows, look = family.rows, (family.label, labels.index(family.label))
                    x, data = regime.figures.points[along], getattr(regime.figures, figure)
                    series += [
                        Series(
                            x[rows],
                            data[rows],
                            Style.MEASURED,
                            *look,
                            used=regime.fitted[rows],
                        ),
                        Series(line.points[along], getattr(line, figure), Style.MODEL, *look),
                    ]
                series += _edge_lines(edges, series)
                key = f"{figure}_{regime.name}"
                plots.append(Plot(key, title, across, y, tuple(series), whole=True))
        return plots

    def errors(self, context: Context[Process], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """The error of each figure over all the fitted devices and temperatures."""
        card = overlay(context.data, cards[0].values).model
        errors = []
        for regime in _regimes(context.data):
            noiseless = {"floor": np.zeros(len(regime.rows))}
            model = read_figures(card.take(regime.rows).with_columns(noiseless))
            data = regime.figures
            current = np.where(data.current > 0, data.current, np.nan)
            for name, unit, reference, misses in (
                (f"Vth, {regime.name}", "mV", data.vth, 1e3 * (model.vth - data.vth)),
                (f"Swing, {regime.name}", "mV/dec", data.swing, model.swing - data.swing),
                (regime.current, "%", current, 100 * (model.current / current - 1)),
            ):
                # A figure that the data have and the model lacks makes the error NaN, which fails.
                known = misses[regime.fitted & np.isfinite(reference)]
                if len(known):
                    largest = float(np.abs(known).max())
                    errors.append(TargetError(name, unit, rms(known), largest, len(known)))
        return tuple(errors)

    def reasons(self, context: Context[Process], cards: Sequence[Card]) -> Iterable[Reason]:
        """Device by device against the sign-off's limits: an RMS over all would hide the worst."""
        return sign_off(overlay(context.data, cards[0].values), context.limits).reasons(_JUDGED)


def _figures_shown(
    regime: _Regime,
    example: Figures,
    polarity: int,
) -> Iterator[tuple[str, str, Axis]]:
    """The attribute of Figures, the title and the axis of each plot."""
    gate, drain = (format_value(polarity * volts, "V") for volts in example.bias[0, :2])
    sign = "\N{MINUS SIGN}" if polarity < 0 else ""
    per_square = Axis(f"{sign}Id \N{MULTIPLICATION SIGN} L/W", "A")
    yield "vth", f"Vth at Vd = {drain}", Axis(f"{sign}Vth", "V")
    yield "swing", f"Swing at Vd = {drain}", Axis("Swing", "mV/dec")
    yield "per_square", f"{regime.current} at Vg = {gate}", per_square


def _edge_lines(edges: Sequence[float], series: Sequence[Series]) -> list[Series]:
    """An upright line at each length, in m, at which two bins meet; as tall as the other series."""
    heights = np.concatenate([each.y for each in series])
    heights = heights[np.isfinite(heights)]
    if not len(heights):
        return []
    span = np.array([heights.min(), heights.max()])
    return [Series(np.full(2, edge), span, Style.CONSTRUCTION, "Bin edge") for edge in edges]


@remembered()
def _regimes(process: Process) -> list[_Regime]:
    picked = measured(process).rows
    points = process.points.with_columns({"fitted": process.fitted})
    regimes = []
    for name, current, rows in (
        ("linear", "Idlin", picked.linear),
        ("saturated", "Idsat", picked.saturated),
    ):
        if len(rows):
            curves = points.take(rows)
            figures = read_figures(curves)
            regimes.append(_Regime(name, current, rows, curves, figures, figures.points["fitted"]))
    return regimes


@remembered(len(_VIEWS))
def _layout(process: Process, along: str) -> dict[_Regime, list[_Family]]:
    """The families to draw against a column, for each regime that has any."""
    layout = {regime: _families(regime, along, process.tnom) for regime in _regimes(process)}
    return {regime: own for regime, own in layout.items() if own}


def _families(regime: _Regime, along: str, nominal: float) -> list[_Family]:
    """Only devices at the commonest bias are comparable.

    Against size, at the nominal temperature too.
    """
    points, bias = regime.figures.points, regime.figures.bias
    biases, counts = np.unique(bias, axis=0, return_counts=True)
    alike = (bias == biases[counts.argmax()]).all(axis=1)
    if along != "temp":
        temperatures = points["temp"][alike]
        nearest = temperatures[np.abs(temperatures - nominal).argmin()]
        alike &= np.abs(points["temp"] - nearest) < _SAME_TEMPERATURE
    held = [name for name in ("w", "l") if name != along]
    richest = families(points[along], [points[name] for name in held], alike & regime.fitted)
    by_size = sorted(
        richest[:_MOST_FAMILIES],
        key=lambda rows: [points[name][rows][0] for name in held],
    )
    drawn = []
    for members in by_size:
        rows = members & alike
        # The device with the fewest fingers is the one that can be made narrowest.
        # Of those, the line keeps the stress distances that most of the family have.
        fitted = np.flatnonzero(rows & regime.fitted)
        stress = {row: tuple(np.nan_to_num([points[key][row] for key in STRESS_KEYS])) for row in fitted}
        sharing = Counter(stress.values())
        example = min((points["nf"][row], -sharing[stress[row]], row) for row in fitted)[-1]
        sizes = (f"{name.upper()} = {format_value(points[name][example], 'm')}" for name in held)
        curve = regime.curves.take(regime.curves.curves[example])
        grid = _repeated(curve, along, dense(points[along][rows], _GRID, log=along != "temp"))
        drawn.append(_Family(", ".join(sizes), rows, grid))
    return drawn


def _repeated(curve: Points, along: str, values: Array) -> Points:
    """A copy of one curve at each value of a column, with no noise floor."""
    size = len(curve)
    copies = curve.take(np.tile(np.arange(size), len(values)))
    columns = {along: np.repeat(values, size), "curve": np.repeat(np.arange(len(values)), size)}
    if along == "w":
        # The junctions grow with the width.
        columns |= {name: copies[name] * columns["w"] / copies["w"] for name in LAYOUT_KEYS}
    return copies.with_columns({**columns, "floor": np.zeros(len(copies))})
