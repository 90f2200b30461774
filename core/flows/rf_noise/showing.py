"""The steps that only show: where the noise comes from, and how it varies with bias."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.data.regions import Region
from core.data.units import format_value
from core.drawing.plots import Plot, Series, Style, axis, schematic_plot
from core.families.rf.against_bias import bias_plot
from core.families.rf.s_fit import card_values
from core.flows.rf_noise import plots
from core.flows.rf_noise.direct import NAMES
from core.flows.rf_noise.steps import NoiseStep
from core.flows.rf_noise.table import NoiseTable, noise_table, noisy_part
from core.measured.rf import RfData
from core.models.card import Card
from core.models.rf_circuits import find_circuit
from core.rf.twoport import Z0
from core.steps.base import Context
from core.steps.judging import flag_reasons
from core.verdict import Reason

_CIRCLES_AT = "shares-50"
_AGAINST_BIAS = (*NAMES, "theta_rb", "gn_white", "gm")


class Sources(NoiseStep):
    """Each source's share of the noise, and the noise circles."""

    key = "noise-sources"
    title = "Noise sources and circles"
    explanation = (
        "What each source adds to F \N{MINUS SIGN} 1, behind 50 Ω and behind the best source. The correlation of "
        "gate and channel noise is negative where it cancels noise. The circles join source reflections of equal "
        "noise figure. They are drawn at the middle of the band on the first plot: drag it to choose the frequency."
    )

    def regions(self, context: Context[RfData]) -> tuple[Region, ...]:
        """A narrow band that only marks the frequency of the circles."""
        if context.settings.regions:
            return context.settings.regions
        freq = noise_table(context.data).freq
        middle, half = float(np.median(freq)), float(np.ptp(freq)) / 20
        return (Region(_CIRCLES_AT, (middle - half, middle + half)),)

    def plots(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """The shares, the circles and the circuit at one bias."""
        table, regions = noise_table(context.data), self.regions(context)
        sweep, card = table.sweeps[selected], cards[table.biases[selected]]
        circuit, freq = find_circuit(card.model), sweep.freq
        model = table.modelled(circuit, card.values, freq).take(0)
        with np.errstate(all="ignore"):
            y, shares = circuit.noise(card.values, freq, table.kelvin)
            own = {name: share[0] for name, share in shares.items()}
            matched = np.full(len(freq), 1 / Z0 + 0j)
            fifty = plots.share_plot(_CIRCLES_AT, "Shares of NF50", freq, y[0], own, matched)
            best = plots.share_plot("shares-best", "Shares of NFmin", freq, y[0], own, model.yopt)
        return [
            replace(fifty, fitted=True, regions=regions),
            best,
            plots.circle_plot(sweep, model, int(np.abs(freq - np.mean(regions[-1].x)).argmin())),
            schematic_plot(circuit.schematic(card.values)),
        ]


class NoiseAgainstBias(NoiseStep):
    """NFmin, Rn, Gopt, Bopt and NF50 against bias, with a view for each frequency."""

    key = "noise-bias"
    title = "Noise against bias"
    explanation = (
        "The measured noise and the circuit's against bias, at the frequency chosen above the "
        "plots. A bias that was measured at other frequencies is interpolated, within its own "
        "band. NFmin is commonly least between moderate and strong inversion."
    )

    def views(self, context: Context[RfData]) -> tuple[str, ...]:
        """The frequencies of the longest sweep."""
        return tuple(format_value(float(freq), "Hz", 6) for freq in _frequencies(noise_table(context.data)))

    def card_index(self, context: Context[RfData], selected: int) -> int | None:
        """None: a view holds all biases."""
        return None

    def plots(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """Measured as symbols, and the circuit as lines."""
        table, data = noise_table(context.data), noisy_part(context.data)
        freq, (swept, curves) = _frequencies(table)[selected], data.bias_curves
        values = card_values([cards[bias] for bias in table.biases])
        model = plots.quantities(table.modelled(find_circuit(cards[0].model), values, np.array([freq])))
        measured, x, drawn = plots.quantities(table.measured), data.volts(swept), []
        for key, y in plots.AXES.items():
            sweeps = zip(table.freq, measured[key], table.valid, strict=True)
            points = np.array([np.interp(freq, f[kept], v[kept], np.nan, np.nan) for f, v, kept in sweeps])
            series = tuple(
                Series(x[rows], column[rows], style, label, colour)
                for colour, (label, rows) in enumerate(curves)
                for column, style in ((points, Style.MEASURED), (model[key][:, 0], Style.MODEL))
            )
            title = f"{y.label} at {format_value(float(freq), 'Hz')}"
            drawn.append(Plot(f"{key} bias", title, axis(swept, data.mirror), y, series))
        return drawn


class ParametersAgainstBias(NoiseStep):
    """Gamma, delta and cg against bias, with the other noise terms and gm."""

    key = "noise-parameters"
    title = "Noise parameters against bias"
    explanation = (
        "A long channel in saturation has gamma_nd from n/2 in weak to 2n/3 in strong inversion, "
        "delta_ng from 1 to 4/3, and cg from 0.6 to 0.4. Short channels commonly have a larger "
        "gamma_nd, and so does any device out of saturation. Faint points are not determined by "
        "the data."
    )

    def views(self, context: Context[RfData]) -> tuple[str, ...]:
        """One."""
        return ()

    def card_index(self, context: Context[RfData], selected: int) -> int | None:
        """None: the view holds all biases."""
        return None

    def plots(
        self,
        context: Context[RfData],
        cards: Sequence[Card],
        selected: int = 0,
    ) -> list[Plot]:
        """Over the biases that have noise."""
        data, own = noisy_part(context.data), [cards[bias] for bias in noise_table(context.data).biases]
        return [replace(bias_plot(data, own, name), title=name) for name in _AGAINST_BIAS]

    def reasons(self, context: Context[RfData], cards: Sequence[Card]) -> Iterable[Reason]:
        """The noise's misses, and the flags on the parameters that it shows."""
        biases = noise_table(context.data).biases
        noisy, views = [cards[bias] for bias in biases], [context.data.views[bias] for bias in biases]
        yield from super().reasons(context, cards)
        yield from flag_reasons(noisy, names=_AGAINST_BIAS, views=views)


def _frequencies(table: NoiseTable) -> Array:
    return max((sweep.freq for sweep in table.sweeps), key=len)
