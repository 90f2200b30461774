"""The step that takes the channel's noise from the noise figure at one source (thesis 4.3.1)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Mask
from core.data.regions import Region, select
from core.data.units import ZERO_CELSIUS, format_value
from core.drawing.plots import Plot
from core.errors import NoDataError
from core.families.rf.against_bias import bias_plot
from core.families.rf.tolerances import NFMIN_DB
from core.fitting.residuals import rms
from core.flows.rf_noise import figure_plots
from core.flows.rf_noise.direct import typical
from core.flows.rf_noise.figure_fit import CHANNEL, USUAL, FigureFit
from core.flows.rf_noise.figure_plots import BAND
from core.flows.rf_noise.table import at_biases
from core.measured.rf import RfData
from core.models.card import NOT_DETERMINED, Card, Parameter
from core.progress import Progress, silent
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Method, start_key
from core.steps import judging
from core.steps.base import Context
from core.steps.fit_step import FitStep, estimated
from core.steps.target import target_error
from core.verdict import Reason

_UNTOLD = (
    "one source impedance gives Rn. It cannot part delta_ng, cg and theta_rb, which are drawn "
    "towards their usual values, nor see a white noise at the gate, so gn_white stays as it is"
)


def figure_fits(data: RfData, cards: Sequence[Card]) -> dict[int, FigureFit]:
    """By the index of each bias that has a noise figure. `cards` are those of all biases."""
    kelvin = data.temp + ZERO_CELSIUS
    return {
        bias: FigureFit(data.figures[view], kelvin, cards[bias])
        for bias, view in enumerate(data.views)
        if view in data.figures
    }


def figure_errors(fit: FigureFit) -> dict[str, float]:
    """A card's errors in NF, outliers apart; none if the model gives no value."""
    misses = np.abs(fit.misses()[~fit.sweep.masked & ~fit.outliers()])
    if not np.isfinite(misses).all():
        return {}
    return {"nf_rms_db": rms(misses), "nf_max_db": float(misses.max())}


class OneSource(FitStep[RfData]):
    """It fits the biases that have only a noise figure. Where there are all four, it only checks."""

    key = "noise-figure"
    title = "NF at one source"
    explanation = (
        "The circuit's noise figure, behind the source that the device sees through its pads, is "
        "fitted within the band on NF (eq. 4.34). Its level gives Rn, and so gamma_nd "
        "unless the substrate is noisy too. The gate's noise hardly shows, so NFmin is only a "
        "prediction. A bias that has all four noise parameters is only compared."
    )
    advice = "mask stray points, narrow the band, or check the source impedance and the de-embedding"

    def __init__(self, with_substrate: bool = True) -> None:
        self._names = tuple(name for name in (CHANNEL, *USUAL) if with_substrate or name != "theta_rb")

    def missing(self, context: Context[RfData]) -> str | None:
        """Why the step cannot run on this data, or None if it can."""
        return None if context.data.figures else "there is no table of NF against frequency"

    def views(self, context: Context[RfData]) -> tuple[str, ...]:
        """The biases that have a noise figure."""
        return tuple(view for view in context.data.views if view in context.data.figures)

    def card_index(self, context: Context[RfData], selected: int) -> int | None:
        """The card of a view's bias."""
        return context.data.views.index(self.views(context)[selected])

    def start_key(self, context: Context[RfData], name: str, card: Card) -> str:
        """A value set by hand holds at its own bias."""
        return start_key(name, card)

    def runs(self, context: Context[RfData]) -> bool:
        """Always: a comparison is worth a verdict."""
        return True

    def parameters(self, context: Context[RfData]) -> tuple[str, ...]:
        """None if every bias has the four noise parameters too."""
        return self._names if self._own(context.data, context.cards) else ()

    def regions(self, context: Context[RfData]) -> tuple[Region, ...]:
        """The bands, which hold at every bias."""
        if context.settings.regions is not None or self.missing(context):
            return context.settings.regions or ()
        freq = np.concatenate([sweep.freq for sweep in context.data.figures.values()])
        return (Region(BAND, (float(freq.min()), float(freq.max()))),)

    def plots(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """NF and the source as in the thesis's figure 4.7, the NFmin that follows, and gamma."""
        data, fits = context.data, figure_fits(context.data, cards)
        if not fits:
            return []
        bias = list(fits)[selected]
        fit, used = fits[bias], self._used(context, fits[bias])
        plots = [figure_plots.figure_plot(fit, used, self.regions(context))]
        plots.append(figure_plots.source_plot(fit.sweep))
        if not data.noise[bias]:
            plots.append(figure_plots.prediction_plot(fit))
        if len(fits) > 1:
            by_bias = bias_plot(at_biases(data, list(fits)), [cards[each] for each in fits], CHANNEL)
            plots.append(replace(by_bias, title=CHANNEL))
        return plots

    def errors(self, context: Context[RfData], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """NF in dB over all biases, outliers apart."""
        fits = figure_fits(context.data, cards).values()
        misses = np.concatenate([[], *(fit.misses()[self._used(context, fit)] for fit in fits)])
        return (target_error("NF", "dB", misses, NFMIN_DB),) if len(misses) else ()

    def reasons(self, context: Context[RfData], cards: Sequence[Card]) -> Iterable[Reason]:
        """The worst bias, if the RMS over all of them hides it."""
        by_bias = []
        for bias, fit in figure_fits(context.data, cards).items():
            view, misses = context.data.views[bias], fit.misses()[self._used(context, fit)]
            if len(misses):
                error = target_error(f"NF at {view}", "dB", misses, NFMIN_DB)
                by_bias += [replace(each, view=view) for each in judging.misses([error], self.advice)]
        for pooled in self.errors(context, cards):
            yield from judging.hidden_by_average(by_bias, pooled.verdict)

    def estimate(self, context: Context[RfData]) -> StepResult:
        """The usual gate noise, and the median of the gammas that the points then ask for."""
        cards = list(context.cards)
        for bias, fit in self._own(context.data, cards).items():
            usual = [
                replace(estimated(p, USUAL[p.name][0], self.key), direct=None, flags=(NOT_DETERMINED,))
                for p in fit.card.unfixed(self._names[1:])
            ]
            fit = replace(fit, card=fit.card.with_parameters(usual))
            gamma = typical(fit.channel_readings(), self._required(context, bias, fit))
            read = (estimated(p, gamma, self.key) for p in fit.card.unfixed([CHANNEL]))
            cards[bias] = fit.card.with_parameters(read)
        notes = (_UNTOLD,) if self.parameters(context) else ()
        return StepResult(self.key, Method.ESTIMATE, tuple(cards), warnings=notes)

    def by_hand(self, context: Context[RfData]) -> tuple[Card, ...]:
        """The fitted cards, so that a value set at one bias leaves the others fitted."""
        return self.fit(context.without_start(), silent).cards

    def optimise(
        self,
        context: Context[RfData],
        cards: tuple[Card, ...],
        free: Sequence[Parameter],
        progress: Progress,
    ) -> StepResult:
        """Each bias on its own."""
        fitted, unconverged, own = list(cards), [], self._own(context.data, cards)
        for count, (bias, fit) in enumerate(own.items()):
            progress(count / len(own), context.data.views[bias])
            start = fit.card.unfixed(parameter.name for parameter in free)
            used, loss = self._required(context, bias, fit), context.settings.loss or "linear"
            parameters, converged = fit.solve(start, used, loss)
            fitted[bias] = fit.card.with_parameters(replace(p, step=self.key) for p in parameters)
            if not converged:
                unconverged.append(bias)
        notes = tuple(self._outlier_notes(context, fitted))
        return StepResult(self.key, Method.FIT, tuple(fitted), warnings=notes, unconverged=tuple(unconverged))

    def flag_warnings(self, context: Context[RfData], result: StepResult) -> Sequence[str]:
        """Those of gamma. The others are always flagged, and a note of their own says why."""
        fits = self._own(context.data, result.cards)
        return [
            f"{CHANNEL}: {flag} at {context.data.views[bias]}"
            for bias, fit in fits.items()
            for flag in fit.card.parameters[CHANNEL].flags
        ]

    def _own(self, data: RfData, cards: Sequence[Card]) -> dict[int, FigureFit]:
        """The biases whose noise rests on the figure alone."""
        return {bias: fit for bias, fit in figure_fits(data, cards).items() if not data.noise[bias]}

    def _used(self, context: Context[RfData], fit: FigureFit) -> Mask:
        """The unmasked points in the bands; without the outliers, unless the loss is linear."""
        freq = fit.sweep.freq
        bands = [Region(BAND, region.x) for region in self.regions(context) if region.plot == BAND]
        used: Mask = select(bands, freq, freq, ()) & ~fit.sweep.masked
        return used if context.settings.loss == "linear" else used & ~fit.outliers()

    def _required(self, context: Context[RfData], bias: int, fit: FigureFit) -> Mask:
        used = self._used(context, fit)
        if not used.any():
            view = context.data.views[bias]
            raise NoDataError(f"{self.title}: the band holds no usable point at {view}; widen it")
        return used

    def _outlier_notes(self, context: Context[RfData], cards: Sequence[Card]) -> Iterator[str]:
        fate = "kept, since the loss is linear" if context.settings.loss == "linear" else "left out"
        for bias, fit in figure_fits(context.data, cards).items():
            if len(odd := fit.sweep.freq[fit.outliers()]):
                where = ", ".join(format_value(float(freq), "Hz") for freq in odd)
                yield f"{fit.sweep.source}, {context.data.views[bias]}: NF strays at {where}, {fate}"
