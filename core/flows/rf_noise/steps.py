"""The steps that extract the noise parameters: directly, and then refined."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from enum import StrEnum

import numpy as np

from core.data.quantities import Array, Mask
from core.data.regions import Region
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style, schematic_plot
from core.errors import NoDataError
from core.families.rf.s_fit import card_values
from core.families.rf.showing import ShowingStep
from core.families.rf.tolerances import NFMIN_DB, RN_PERCENT, YOPT_PERCENT
from core.flows.rf_noise import plots
from core.flows.rf_noise.direct import NAMES, closed_forms, readings, typical
from core.flows.rf_noise.intervals import with_intervals
from core.flows.rf_noise.refine import NoiseResiduals, refine
from core.flows.rf_noise.scatter import misses, outliers
from core.flows.rf_noise.table import NoiseTable, noise_table
from core.measured.rf import RfData
from core.models.card import Card, Parameter
from core.models.rf_circuits import find_circuit
from core.progress import Progress, silent
from core.project.extraction import StepResult, TargetError
from core.project.recipe import Method, start_key
from core.rf.noise import NoiseParameters
from core.rf.plots import FREQUENCY
from core.steps import judging
from core.steps.base import Context
from core.steps.fit_step import UNCONVERGED, FitStep, estimated
from core.steps.judging import first_few, hidden_by_average
from core.steps.target import target_error
from core.verdict import Reason

_LOSS = "soft_l1"  # noise parameters have far more outliers than S has
_TOLERANCES = {"nfmin_db": NFMIN_DB, "nf50": NFMIN_DB, "rn": RN_PERCENT}
_TOLERANCES |= {"gopt": YOPT_PERCENT, "bopt": YOPT_PERCENT}
_ADDED = {
    "theta_rb": "theta_rb is fitted too, since S cannot tell how much of the noise of rb reaches the ports",
    "gn_white": "gn_white is fitted too, a white noise at the gate as from leakage or a lossy pad",
}


class Terms(StrEnum):
    """When the parameters beyond the thesis's three are fitted: if needed, never, or always."""

    AUTO = "auto"
    THESIS = "thesis"
    ALL = "all"


def modelled(table: NoiseTable, cards: Sequence[Card]) -> NoiseParameters:
    """The noise (K, N) of the cards, which are those of all the data's biases."""
    values = card_values([cards[bias] for bias in table.biases])
    return table.modelled(find_circuit(cards[0].model), values, table.freq)


def odd_points(table: NoiseTable, model: NoiseParameters) -> Mask:
    """The outliers (K, N)."""
    return np.array(list(map(outliers, misses(model, table.measured), table.valid)))


class NoiseStep(ShowingStep):
    """A view for each bias that has noise. As it stands it sets nothing."""

    advice = "mask stray points, narrow the band, or set noise=all"

    def missing(self, context: Context[RfData]) -> str | None:
        """Why the step cannot run on this data, or None if it can."""
        return None if any(context.data.noise) else "NFmin, Rn and Γopt were not measured"

    def views(self, context: Context[RfData]) -> tuple[str, ...]:
        """The biases that have noise."""
        biases = zip(context.data.views, context.data.noise, strict=True)
        return tuple(view for view, sweep in biases if sweep)

    def card_index(self, context: Context[RfData], selected: int) -> int | None:
        """The card of a view's bias."""
        return [index for index, sweep in enumerate(context.data.noise) if sweep][selected]

    def start_key(self, context: Context[RfData], name: str, card: Card) -> str:
        """A value set by hand holds at its own bias."""
        return start_key(name, card)

    def errors(self, context: Context[RfData], cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """Those of the nodal noise over all biases, outliers apart.

        NFmin and NF50 are in dB, Rn in per cent, and Gopt and Bopt in per cent of the magnitude of
        Yopt.
        """
        return tuple(
            target_error(label, unit, miss[compared], tolerance)
            for label, unit, tolerance, miss, compared in self._misses(context, cards)
        )

    def reasons(self, context: Context[RfData], cards: Sequence[Card]) -> Iterable[Reason]:
        """For each quantity the worst bias, if the RMS over all of them hides it."""
        views = [context.data.views[bias] for bias in noise_table(context.data).biases]
        for label, unit, tolerance, miss, compared in self._misses(context, cards):
            by_bias = []
            for view, own, kept in zip(views, miss, compared, strict=True):
                if kept.any():
                    error = target_error(f"{label} at {view}", unit, own[kept], tolerance)
                    by_bias += [replace(each, view=view) for each in judging.misses([error], self.advice)]
            pooled = target_error(label, unit, miss[compared], tolerance)
            yield from hidden_by_average(by_bias, pooled.verdict)

    def _misses(self, context: Context[RfData], cards: Sequence[Card]) -> Iterator[tuple[str, str, float, Array, Mask]]:
        """Each quantity's label, unit and tolerance, model less data (K, N), and where it counts."""
        table = noise_table(context.data)
        model = modelled(table, cards)
        used = table.within(self.regions(context), plots.BAND) & ~odd_points(table, model)
        predicted, measured = plots.quantities(model), plots.quantities(table.measured)
        yopt = np.abs(table.measured.yopt)
        sizes = {"rn": table.measured.rn, "gopt": yopt, "bopt": yopt}
        for key, axis in plots.AXES.items():
            with np.errstate(all="ignore"):
                factor = 100 / sizes[key] if key in sizes else 1.0
                compared = used & np.isfinite(measured[key] * factor)
                miss = (predicted[key] - measured[key]) * factor
            if compared.any():
                unit = "%" if key in sizes else "dB"
                yield axis.label, unit, _TOLERANCES[key], miss, compared


def _bands(context: Context[RfData], keys: Iterable[str]) -> tuple[Region, ...]:
    if context.settings.regions is not None:
        return context.settings.regions
    freq = noise_table(context.data).freq
    return tuple(Region(key, (float(freq.min()), float(freq.max()))) for key in keys)


def _where(data: RfData, table: NoiseTable, chosen: Sequence[bool] | Mask) -> str:
    """Words for some of the biases that have noise."""
    named = [data.views[bias] for bias in table.biases[np.asarray(chosen)]]
    if len(named) == 1:
        return f"at {named[0]}"
    counted = f"at {len(named)} of {len(chosen)} biases with noise"
    return f"{counted}: {first_few(named)}" if len(named) < len(chosen) else counted


def _flagged(
    data: RfData,
    table: NoiseTable,
    cards: Sequence[Card],
    names: Iterable[str],
) -> list[str]:
    notes = []
    for name in names:
        flags = [cards[bias].parameters[name].flags for bias in table.biases]
        for flag in sorted({flag for own in flags for flag in own}):
            notes.append(f"{name}: {flag} {_where(data, table, [flag in own for own in flags])}")
    return notes


class FiveSteps(NoiseStep):
    """Thesis eq. 4.33 at each frequency, and the median over each parameter's band."""

    key = "noise-direct"
    title = "Noise, direct"
    explanation = (
        "The five steps of the thesis's eq. 4.33, at each frequency: gamma_nd from Rn, two helper "
        "terms from Bopt and Gopt, then delta_ng and cg. Each value is the median within its "
        "plot's band; drag the band to where the points lie flat. The equations are approximate, "
        "most of all for delta_ng and cg and where rb is large, so the next step refines the "
        "values."
    )

    def parameters(self, context: Context[RfData]) -> tuple[str, ...]:
        """Gamma, delta and cg."""
        return NAMES

    def regions(self, context: Context[RfData]) -> tuple[Region, ...]:
        """A band on each parameter's plot, which holds at every bias."""
        return _bands(context, NAMES)

    def plots(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """Each parameter against frequency with its level, and the circuit."""
        table, regions, drawn = noise_table(context.data), self.regions(context), []
        sweep, card = table.sweeps[selected], cards[table.biases[selected]]
        for name, curves in readings(table, context.cards).items():
            trace = plots.measured_trace(sweep, table.within(regions, name)[selected])
            curve = curves[selected, : len(sweep.freq)]
            points = replace(trace.series(sweep.freq, curve), label="Eq. 4.33")
            level = Series(sweep.freq[[0, -1]], np.full(2, card.values[name]), Style.MODEL, "Card", 1)
            own = tuple(region for region in regions if region.plot == name)
            title = f"{name}: flat is right"
            drawn.append(Plot(name, title, FREQUENCY, Axis(name), (points, level), True, own))
        return [*drawn, schematic_plot(find_circuit(card.model).schematic(card.values))]

    def estimate(self, context: Context[RfData]) -> StepResult:
        """The medians, brought within their limits.

        A value that cannot be read stays, and is flagged.
        """
        table, cards = noise_table(context.data), list(context.cards)
        for name, curves in readings(table, cards).items():
            used = table.within(self.regions(context), name)
            if not used.any():
                raise NoDataError(f"{self.title}: the band of {name} holds no usable point; widen it")
            for bias, direct in zip(table.biases, map(typical, curves, used), strict=True):
                read = direct if np.isfinite(direct) else np.nan
                free = cards[bias].unfixed([name])
                cards[bias] = cards[bias].with_parameters(estimated(p, read, self.key) for p in free)
        notes = _flagged(context.data, table, cards, NAMES)
        return StepResult(self.key, Method.ESTIMATE, tuple(cards), warnings=tuple(notes))

    def by_hand(self, context: Context[RfData]) -> tuple[Card, ...]:
        """The values read, so that one set by hand leaves the other biases extracted."""
        return self.estimate(context).cards


class Refined(FitStep[RfData], NoiseStep):
    """A robust fit of the circuit's nodal noise to NFmin, Rn and Gamma_opt."""

    key = "noise"
    title = "Noise, refined"
    explanation = (
        "The whole circuit's noise is fitted to NFmin, Rn and Γopt within the band on NFmin. "
        "Outliers are crossed and left out, unless the loss is linear. The thesis has no theta_rb "
        "or gn_white: they are fitted only if the data clearly need them."
    )

    def __init__(self, terms: Terms = Terms.AUTO) -> None:
        self._terms = terms

    def parameters(self, context: Context[RfData]) -> tuple[str, ...]:
        """The thesis's three, and the two that it lacks."""
        return NAMES if self._terms is Terms.THESIS else (*NAMES, *_ADDED)

    def regions(self, context: Context[RfData]) -> tuple[Region, ...]:
        """The bands, which hold at every bias."""
        return _bands(context, [plots.BAND])

    def plots(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """NFmin, Rn, Gopt, Bopt and NF50 against frequency."""
        table, regions = noise_table(context.data), self.regions(context)
        sweep, card, model = table.sweeps[selected], cards[table.biases[selected]], modelled(table, cards)
        at = selected, slice(len(sweep.freq))
        odd, used = odd_points(table, model)[at], table.within(regions, plots.BAND)[at]
        used &= ~odd | (context.settings.loss == "linear")
        closed = closed_forms(card.values, sweep.freq, table.kelvin)
        return plots.frequency_plots(sweep, model.take(at), closed, used, odd, regions)

    def estimate(self, context: Context[RfData]) -> StepResult:
        """The five steps, within this step's band."""
        spans = [region.x for region in self.regions(context) if region.plot == plots.BAND]
        bands = tuple(Region(name, span) for name in NAMES for span in spans)
        direct = FiveSteps()
        direct.key, direct.title = self.key, self.title
        return direct.estimate(replace(context, settings=replace(context.settings, regions=bands)))

    def by_hand(self, context: Context[RfData]) -> tuple[Card, ...]:
        """The fitted cards, so that a value set at one bias leaves the others fitted."""
        return self.fit(context.without_start(), silent).cards

    def starting_point(self, context: Context[RfData]) -> tuple[tuple[Card, ...], Sequence[str]]:
        """The cards so far: the step before has read them, each within a band of its own."""
        return context.cards, ()

    def optimise(
        self,
        context: Context[RfData],
        cards: tuple[Card, ...],
        free: Sequence[Parameter],
        progress: Progress,
    ) -> StepResult:
        """All biases at once. One that fails keeps its start values, and says so."""
        data, table = context.data, noise_table(context.data)
        loss = context.settings.loss or _LOSS
        noisy = [cards[bias] for bias in table.biases]
        used = table.within(self.regions(context), plots.BAND) & (table.measured.rn > 0)
        circuit, unscaled = find_circuit(cards[0].model), np.ones((len(used), 4))
        residuals = NoiseResiduals(circuit, table, card_values(noisy), used, unscaled)
        added = [p for p in free if p.name in _ADDED and self._terms is Terms.AUTO]
        if needed := [p for p in free if p not in added]:
            fit = refine(residuals, needed, added, loss, progress)
        else:  # the user has fixed the thesis's three, so the added terms are what is asked for
            fit = refine(residuals, free, [], loss, progress)
        if fit.solution.failed.all():
            raise NoDataError(f"{self.title}: no bias could be fitted; the band must hold points with a positive Rn")

        solution, fitted = with_intervals(fit, loss, data, cards), list(cards)
        for bias, card in zip(table.biases, solution.on_cards(noisy, self.key), strict=True):
            fitted[bias] = card
        names = tuple(solution.by_name)
        kept = [p.name for p in added if p.name in names]
        notes = [f"gamma_nd, delta_ng and cg are not enough: {_ADDED[name]}" for name in kept]
        notes += _outlier_notes(data, table, odd_points(table, modelled(table, fitted)) & used, loss)
        return StepResult(
            self.key,
            Method.FIT,
            tuple(fitted),
            correlated=names,
            correlation=solution.typical_correlation(len(names)),
            warnings=tuple(notes),
            unconverged=tuple(table.biases[solution.unconverged].tolist()),
        )

    def flag_warnings(self, context: Context[RfData], result: StepResult) -> Sequence[str]:
        """Each fitted parameter's flags, with their biases."""
        return _flagged(context.data, noise_table(context.data), result.cards, result.correlated)

    def unconverged_warning(self, context: Context[RfData], result: StepResult) -> str:
        """It names the biases."""
        table = noise_table(context.data)
        return f"{UNCONVERGED} {_where(context.data, table, np.isin(table.biases, result.unconverged))}"


def _outlier_notes(data: RfData, table: NoiseTable, odd: Mask, loss: str) -> list[str]:
    """A warning for each sweep that has outliers (K, N), with their frequencies."""
    fate = "kept, since the loss is linear" if loss == "linear" else "left out of the fit"
    notes = []
    for sweep, bias, freq, own in zip(table.sweeps, table.biases, table.freq, odd, strict=True):
        if own.any():
            what = "outliers" if own.sum() > 1 else "outlier"
            where = ", ".join(format_value(float(each), "Hz") for each in freq[own])
            notes.append(f"{sweep.source}, {data.views[bias]}: {what} in the noise at {where}, {fate}")
    return notes
