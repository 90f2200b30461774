"""The step that shows gains and stability against frequency, and Ft and Fmax against bias."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.quantities import Array
from core.data.regions import Region
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.families.rf.bands import in_bands
from core.families.rf.showing import CheckStep
from core.families.rf.tolerances import FMAX_PERCENT, FT_PERCENT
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

_FREQUENCY = Axis("Frequency", "Hz", log=True)
_ADVICE = "check the gate resistance and the substrate, and the regions on H21 and U"
_DOUBTFUL = 0.1  # the relative standard error from which an Fmax is warned of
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
    measured, model = _measured(data, tuple(regions)), figures(data, y, regions)
    rows = np.column_stack([measured.ft, model.ft, measured.fmax, model.fmax])
    by_bias = [dict(zip(KEYS, row, strict=True)) for row in rows.tolist()]
    return [{key: hz for key, hz in each.items() if np.isfinite(hz)} for each in by_bias]


@remembered(2)
def _measured(data: RfData, regions: tuple[Region, ...]) -> Figures:
    return figures(data, data.y, regions)


class Merit(CheckStep):
    """It sets no parameter. Its result puts Ft and Fmax into each card's errors."""

    key = "merit"
    advice = _ADVICE
    title = "Figures of merit"
    explanation = (
        "Ft is f·|H21|, taken where H21 falls by 20 dB a decade. Fmax is where U reaches 1: read "
        "off if that is within the band, and otherwise extrapolated on U's own slope, which "
        "steepens to 40 dB a decade in weak inversion. The model is read in the same way as the "
        "data. Drag the regions on H21 and U to leave out frequencies that you distrust."
    )

    def __init__(self, model_y: ModelY) -> None:
        self._model_y = model_y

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
        """H21, U, MSG/MAG and K at the selected bias; then Ft and Fmax against bias.

        The first two have the lines that Ft and Fmax are read from.
        """
        data, regions = context.data, self.regions(context)
        y, measured = self._modelled(data, cards), _measured(data, regions)
        shown = data.present[selected]
        freq, label = data.freq[selected, shown], data.views[selected]
        lines = _constructions(freq, measured.ft[selected], measured.oscillations[selected])
        plots = []
        for key, title, y_axis, curve in _CURVES:
            own, fitted = tuple(region for region in regions if region.plot == key), key in ("h21", "u")
            used = in_bands(data, own, key)[selected, shown] if fitted else None
            series = [
                Series(freq, curve(data.y[selected, shown]), Style.MEASURED, label, used=used, **data.trace(selected))
            ]
            if y is not None:
                series.append(Series(freq, curve(y[selected, shown]), Style.MODEL, label))
            plots.append(Plot(key, title, _FREQUENCY, y_axis, (*series, *lines.get(key, ())), fitted, own))
        model = None if y is None else figures(data, y, regions)
        return [
            *plots,
            _against_bias(data, "Ft", measured.ft, model.ft if model else None),
            _against_bias(data, "Fmax", measured.fmax, model.fmax if model else None),
        ]

    def errors(self, context: Context[RfData], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """Of Ft and Fmax in per cent of their peaks, where both data and model have one."""
        data, regions = context.data, self.regions(context)
        if (y := self._modelled(data, cards)) is None:
            return ()
        measured, model = _measured(data, regions), figures(data, y, regions)
        errors = []
        for name, modelled, known, tolerance in (
            ("Ft", model.ft, measured.ft, FT_PERCENT),
            ("Fmax", model.fmax, measured.fmax, FMAX_PERCENT),
        ):
            percent = 100 * (modelled - known) / np.fmax.reduce(known)
            # A figure need not exist at every bias; but a model that has none at all gives NaN.
            both = np.isfinite(percent)
            compared = both if both.any() else np.isfinite(known)
            if compared.any():
                errors.append(target_error(name, "% of peak", percent[compared], tolerance))
        return tuple(errors)

    def reasons(self, context: Context[RfData], cards: Sequence[Card]) -> Iterable[Reason]:
        """The worst bias, if the RMS over all of them hides it; or that there is no model yet."""
        if not has_model(cards):
            return [Reason(Verdict.WARN, "there is no model to compare; run the steps before this one")]
        by_bias = zip(context.data.views, merit_reasons(cards), strict=True)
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
        warnings = _warnings(data, _measured(data, regions))
        return StepResult(self.key, Method.ESTIMATE, cards, warnings=warnings)

    def _modelled(self, data: RfData, cards: Sequence[Card]) -> Complex | None:
        """None until a step has set something: a circuit's start values are no model."""
        return self._model_y(data, cards, data.freq) if has_model(cards) else None


def merit_reasons(cards: Sequence[Card]) -> list[list[Reason]]:
    """For each described card, the misses of its Ft and Fmax against the peaks of all cards."""
    reasons: list[list[Reason]] = [[] for _ in cards]
    for name, tolerance in (("Ft", FT_PERCENT), ("Fmax", FMAX_PERCENT)):
        measured, model = f"{name.lower()}_measured_hz", f"{name.lower()}_model_hz"
        peak = max(card.errors.get(measured, 0.0) for card in cards)
        for own, errors in zip(reasons, (card.errors for card in cards), strict=True):
            if measured in errors and model in errors:
                percent = 100 * abs(errors[model] - errors[measured]) / peak
                modelled, known = (format_value(errors[key], "Hz", 3) for key in (model, measured))
                text = (
                    f"{name} is {modelled} against {known} measured, off by {percent:.0f} % "
                    f"of the peak (tolerance {tolerance:g} %); {_ADVICE}"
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
        f"have an Fmax that scatter leaves uncertain by over {100 * _DOUBTFUL:g} %": sum(
            each.spread > _DOUBTFUL for each in measured.oscillations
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


def _against_bias(data: RfData, name: str, measured: Array, model: Array | None) -> Plot:
    swept, curves = data.bias_curves
    x, series = data.volts(swept), []
    for colour, (label, rows) in enumerate(curves):
        if np.isfinite(measured[rows]).any():
            series.append(Series(x[rows], measured[rows], Style.MEASURED, label, colour))
            if model is not None:
                series.append(Series(x[rows], model[rows], Style.MODEL, label, colour))
    return Plot(name.lower(), name, axis(swept, data.mirror), Axis(name, "Hz"), tuple(series))
