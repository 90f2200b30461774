"""The step that shows gains and stability against frequency, and Ft and Fmax against bias."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.quantities import Array
from core.data.regions import Region
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style
from core.families.rf.bands import in_bands
from core.families.rf.showing import CheckStep
from core.families.rf.tolerances import FMAX_PERCENT, FT_PERCENT
from core.families.rf.y_plots import against_bias
from core.measured.rf import RfData
from core.models.card import Card
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Method
from core.rf.merit import (
    Oscillation,
    current_gain,
    maximum_gain,
    oscillation_frequency,
    stability,
    transit_frequency,
    unilateral_gain,
)
from core.rf.noise import decibels
from core.rf.plots import Trace
from core.rf.twoport import Complex
from core.steps.base import Context
from core.steps.judging import beyond, hidden_by_average
from core.steps.memo import remembered
from core.steps.target import target_error
from core.verdict import Reason, Verdict, worst

ModelY = Callable[[RfData, Sequence[Card], Array], Complex]
"""(data, cards, freq (B, F)) -> Y (B, F, 2, 2)."""

KEYS = ("ft_measured_hz", "ft_model_hz", "fmax_measured_hz", "fmax_model_hz")
"""The figures in a card's errors. One that does not exist at a bias is absent."""

DOUBTFUL_SPREAD = 0.1
"""The relative standard error from which an Fmax is warned of."""
NO_MODEL = Reason(Verdict.WARN, "there is no model to compare; run the steps before this one")

_FREQUENCY = Axis("Frequency", "Hz", log=True)
MERIT_ADVICE = "check the gate resistance and the substrate, and the regions on H21 and U"
_CURVES: tuple[tuple[str, str, Axis, Callable[[Complex], Array]], ...] = (
    ("h21", "Current gain", Axis("|H21|", "dB"), lambda y: decibels(np.abs(current_gain(y)) ** 2)),
    ("u", "Unilateral gain", Axis("|U|", "dB"), lambda y: decibels(np.abs(unilateral_gain(y)))),
    ("gain", "MSG, or MAG where K > 1", Axis("MSG/MAG", "dB"), lambda y: decibels(maximum_gain(y))),
    ("k", "Stability", Axis("K"), stability),
)


@dataclass(frozen=True, eq=False)
class Figures:
    """Ft and Fmax in Hz, each (B,) and NaN where there is none, and how each Fmax was found."""

    ft: Array
    fmax: Array
    oscillations: tuple[Oscillation, ...]


def figures(data: RfData, y: Complex, regions: Sequence[Region] = ()) -> Figures:
    """Ft and Fmax of `y` (B, F, 2, 2), within the regions on H21 and U.

    They are read at the data's own points, so that model and data are read alike.
    """
    for_ft, for_fmax = (in_bands(data, regions, plot) for plot in ("h21", "u"))
    oscillations = tuple(map(oscillation_frequency, data.freq, y, for_fmax))
    ft = np.array(list(map(transit_frequency, data.freq, y, for_ft)))
    return Figures(ft, np.array([each.fmax for each in oscillations]), oscillations)


def card_figures(
    data: RfData,
    y: Complex,
    regions: Sequence[Region] = (),
) -> list[dict[str, float]]:
    """For each bias, the KEYS of the data and of the model's `y` (B, F, 2, 2): Ft and Fmax in Hz."""
    measured, model = measured_figures(data, tuple(regions)), figures(data, y, regions)
    rows = np.column_stack([measured.ft, model.ft, measured.fmax, model.fmax])
    by_bias = [dict(zip(KEYS, row, strict=True)) for row in rows.tolist()]
    return [{key: hz for key, hz in each.items() if np.isfinite(hz)} for each in by_bias]


@remembered(2)
def measured_figures(data: RfData, regions: tuple[Region, ...]) -> Figures:
    """The `figures` of the data."""
    return figures(data, data.y, regions)


def merit_plots(
    data: RfData,
    y: Complex | None,
    selected: int,
    regions: tuple[Region, ...] = (),
) -> list[Plot]:
    """H21, U, MSG/MAG and K at the selected bias; then Ft and Fmax against bias.

    `y` (B, F, 2, 2) is the model's, if there is one. The first two plots have the lines that Ft and
    Fmax are read from.
    """
    measured, shown = measured_figures(data, regions), data.present[selected]
    freq, label = data.freq[selected, shown], data.views[selected]
    traces = [Trace(freq, data.y[selected, shown], label=label, **data.trace(selected))]
    if y is not None:
        traces.append(Trace(freq, y[selected, shown], Style.MODEL, label))
    lines = _constructions(freq, measured.ft[selected], measured.oscillations[selected])
    plots = []
    for plot in gain_plots(traces):
        points, *model_line = plot.series
        own, fitted = tuple(region for region in regions if region.plot == plot.key), plot.key in ("h21", "u")
        if fitted:
            points = replace(points, used=in_bands(data, own, plot.key)[selected, shown])
        series = (points, *model_line, *lines.get(plot.key, ()))
        plots.append(replace(plot, series=series, fitted=fitted, regions=own))
    model = None if y is None else figures(data, y, regions)
    return [
        *plots,
        against_bias(data, Axis("Ft", "Hz"), measured.ft, model.ft if model else None),
        against_bias(data, Axis("Fmax", "Hz"), measured.fmax, model.fmax if model else None),
    ]


def gain_plots(traces: Sequence[Trace]) -> list[Plot]:
    """H21, U, MSG/MAG and K against frequency, from traces of Y (F, 2, 2) in S."""
    return [
        Plot(key, title, _FREQUENCY, y_axis, tuple(t.series(t.freq, curve(t.values)) for t in traces))
        for key, title, y_axis, curve in _CURVES
    ]


def merit_errors(data: RfData, y: Complex, regions: tuple[Region, ...] = ()) -> list[TargetError]:
    """Of the Ft and Fmax of `y` (B, F, 2, 2) in per cent of their peaks, where the data have one."""
    measured, model = measured_figures(data, regions), figures(data, y, regions)
    errors = []
    for name, modelled, known, tolerance in (
        ("Ft", model.ft, measured.ft, FT_PERCENT),
        ("Fmax", model.fmax, measured.fmax, FMAX_PERCENT),
    ):
        # A model with no figure at a bias misses all of the data's; with none at all, it gives NaN.
        if np.isfinite(modelled).any():
            modelled = np.nan_to_num(modelled)
        percent = 100 * (modelled - known) / np.fmax.reduce(known)
        if (compared := np.isfinite(known)).any():
            errors.append(target_error(name, "% of peak", percent[compared], tolerance))
    return errors


class Merit(CheckStep):
    """It sets no parameter. Its result puts Ft and Fmax into each card's errors."""

    key = "merit"
    title = "Figures of merit"
    explanation = (
        "Ft is f·|H21|, taken where H21 falls by 20 dB a decade. Fmax is where U reaches 1: read "
        "off if that is within the band, and otherwise extrapolated on U's own slope, which "
        "steepens to 40 dB a decade in weak inversion. The model is read in the same way as the "
        "data. Drag the regions on H21 and U to leave out frequencies that you distrust."
    )

    def __init__(self, model_y: ModelY, advice: str = MERIT_ADVICE) -> None:
        self._model_y, self.advice = model_y, advice

    def regions(self, context: Context[RfData]) -> tuple[Region, ...]:
        """By default the whole band, for Ft and for Fmax."""
        if context.settings.regions is not None:
            return tuple(context.settings.regions)
        whole = (float(context.data.freq.min()), float(context.data.freq.max()))
        return Region("h21", whole), Region("u", whole)

    def plots(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """The gains and stability at the selected bias, and Ft and Fmax against bias."""
        data = context.data
        return merit_plots(data, self._modelled(data, cards), selected, self.regions(context))

    def errors(self, context: Context[RfData], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """Of Ft and Fmax in per cent of their peaks, where the data have one."""
        y = self._modelled(context.data, cards)
        return () if y is None else tuple(merit_errors(context.data, y, self.regions(context)))

    def reasons(self, context: Context[RfData], cards: Sequence[Card]) -> Iterable[Reason]:
        """The worst bias, if the RMS over all of them hides it; or that there is no model yet."""
        if not has_model(cards):
            return [NO_MODEL]
        by_bias = zip(context.data.views, merit_reasons(cards, self.advice), strict=True)
        misses = [replace(miss, text=f"{view}: {miss.text}", view=view) for view, own in by_bias for miss in own]
        errors = context.result.after if context.result else ()
        return hidden_by_average(misses, worst(error.verdict for error in errors))

    def estimate(self, context: Context[RfData]) -> StepResult:
        """The cards with their figures."""
        data, regions = context.data, self.regions(context)
        y = self._modelled(data, context.cards)
        by_bias = card_figures(data, np.full_like(data.y, np.nan) if y is None else y, regions)
        pairs = zip(context.cards, by_bias, strict=True)
        cards = tuple(replace(card, errors=errors) for card, errors in pairs)
        warnings = _warnings(data, measured_figures(data, regions))
        return StepResult(self.key, Method.ESTIMATE, cards, warnings=warnings)

    def _modelled(self, data: RfData, cards: Sequence[Card]) -> Complex | None:
        """None until a step has set something: a circuit's start values are no model."""
        return self._model_y(data, cards, data.freq) if has_model(cards) else None


def merit_reasons(cards: Sequence[Card], advice: str = MERIT_ADVICE) -> list[list[Reason]]:
    """For each described card, the misses of its Ft and Fmax against the peaks of all cards."""
    reasons: list[list[Reason]] = [[] for _ in cards]
    for name, tolerance in (("Ft", FT_PERCENT), ("Fmax", FMAX_PERCENT)):
        measured, model = f"{name.lower()}_measured_hz", f"{name.lower()}_model_hz"
        peak = max(card.errors.get(measured, 0.0) for card in cards)
        for own, errors in zip(reasons, (card.errors for card in cards), strict=True):
            if measured in errors and has_model(cards):
                percent = 100 * abs(errors.get(model, 0.0) - errors[measured]) / peak
                modelled = format_value(errors[model], "Hz", 3) if model in errors else "absent"
                known = format_value(errors[measured], "Hz", 3)
                text = (
                    f"{name} is {modelled} against {known} measured, off by {percent:.0f} % "
                    f"of the peak (tolerance {tolerance:g} %); {advice}"
                )
                own += beyond(percent, tolerance, text)
    return reasons


def has_model(cards: Sequence[Card]) -> bool:
    """Whether any step has set a parameter."""
    return any(card.set_by for card in cards)


def _warnings(data: RfData, measured: Figures) -> tuple[str, ...]:
    counts = {
        "have no Ft, as H21 nowhere falls by 20 dB a decade": np.isnan(measured.ft).sum(),
        "have no Fmax, as U is below 1 or shows no loss": np.isnan(measured.fmax).sum(),
        "have an extrapolated Fmax": sum(each.extrapolated for each in measured.oscillations),
        f"have an Fmax that scatter leaves uncertain by over {100 * DOUBTFUL_SPREAD:g} %": sum(
            each.spread > DOUBTFUL_SPREAD for each in measured.oscillations
        ),
    }
    said = [f"{count} {what}" for what, count in counts.items() if count]
    return (f"of {len(data.biases)} biases, {'; '.join(said)}",) if said else ()


def _constructions(freq: Array, ft: float, oscillation: Oscillation) -> dict[str, list[Series]]:
    """The lines down to 0 dB, and K = 1, by plot."""
    lines = {"k": [Series(freq[[0, -1]], np.ones(2), Style.CONSTRUCTION, name="K = 1")]}
    if np.isfinite(ft):
        x = np.array([freq[0], ft])
        lines["h21"] = [Series(x, decibels((ft / x) ** 2), Style.CONSTRUCTION), _reading("Ft", ft)]
    if np.isfinite(fmax := oscillation.fmax):
        x = np.geomspace(freq[0], fmax, 60)
        loss = oscillation.floor + oscillation.a * x**2 + oscillation.b * x**4
        gain = -decibels(loss) if oscillation.extrapolated else 0 * x
        fall_off = Series(x, gain, Style.CONSTRUCTION, name="Fall-off")
        lines["u"] = [fall_off, _reading("Fmax", fmax, oscillation.spread)]
    return lines


def _reading(name: str, value: float, spread: float = 0.0) -> Series:
    """A symbol at 0 dB, which also makes the axes reach it."""
    label = f"{name} = {format_value(value, 'Hz', 3)}"
    if spread >= 0.005:  # less would print as 0 %
        label += f" ± {100 * spread:.0f} %"
    return Series(np.array([value]), np.zeros(1), Style.MEASURED, label, 1)
