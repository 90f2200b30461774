"""Plots of noise: against frequency, each source's share, and circles of constant figure."""

from collections.abc import Mapping, Sequence

import numpy as np

from core.data.quantities import Array, Mask
from core.data.regions import Region
from core.data.units import format_value
from core.drawing.plots import Axis, Chart, Plot, Series, Style
from core.measured.deembedded import NoiseData
from core.rf.noise import NoiseParameters, cy_to_ca, noise_figure
from core.rf.plots import FREQUENCY, Trace, chart_plot, circle
from core.rf.twoport import Complex, reflection

BAND = "nfmin_db"
"""The key of the plot on which the refined fit's band is dragged."""

AXES = {
    BAND: Axis("NFmin", "dB"),
    "rn": Axis("Rn", "Ω"),
    "gopt": Axis("Gopt", "S"),
    "bopt": Axis("Bopt", "S"),
    "nf50": Axis("NF50", "dB"),
}
_SOURCES = {
    "channel": "Channel",
    "gate": "Induced gate",
    "cg": "Correlation",
    "white": "White gate",
}
_CIRCLES = (0.25, 1.0, 3.0)  # dB above NFmin


def quantities(noise: NoiseParameters) -> dict[str, Array]:
    """The values for each of AXES."""
    return {**noise._asdict(), "nf50": noise_figure(noise)}


def measured_trace(sweep: NoiseData, used: Mask) -> Trace:
    """Gamma_opt as measured; its `series` can be masked. `used` may be padded."""
    return Trace(
        sweep.freq,
        reflection(sweep.parameters.yopt),
        label="Measured",
        source=sweep.source,
        rows=sweep.rows,
        masked=sweep.masked,
        used=used[: len(sweep.freq)],
    )


def frequency_plots(
    sweep: NoiseData,
    model: NoiseParameters,
    closed: NoiseParameters,
    used: Mask,
    odd: Mask,
    regions: Sequence[Region],
) -> list[Plot]:
    """Each of AXES at one bias: measured, `model` and the `closed` forms.

    `used` and `odd` (N,) mark the points that were fitted, and the outliers, which are crossed.
    """
    freq, trace, plots = sweep.freq, measured_trace(sweep, used), []
    measured, modelled, approximate = map(quantities, (sweep.parameters, model, closed))
    remark = ""
    if odd.any():
        remark = ": 1 outlier" if odd.sum() == 1 else f": {odd.sum()} outliers"
    for key, axis in AXES.items():
        series = [
            trace.series(freq, measured[key]),
            Series(freq, modelled[key], Style.MODEL, "Circuit", 1),
            Series(freq, approximate[key], Style.COMPARISON, "Eq. 4.31", 2),
        ]
        if odd.any():
            series.append(Series(freq[odd], measured[key][odd], Style.SIMULATOR, "Outlier", 3))
        own = tuple(region for region in regions if region.plot == key)
        is_band = key == BAND
        miss = np.where(used, modelled[key] - measured[key], np.nan)
        below = (Series(freq, miss, Style.MEASURED),) if is_band else ()
        plots.append(
            Plot(
                key,
                axis.label + remark,
                FREQUENCY,
                axis,
                tuple(series),
                is_band,
                own,
                below,
                Axis("Error", "dB"),
            )
        )
    return plots


def share_plot(
    key: str,
    title: str,
    freq: Array,
    y: Complex,
    shares: Mapping[str, Complex],
    source: Complex,
) -> Plot:
    """Each noise source's part of F - 1, behind a source of admittance `source` (N,) in S.

    `shares` are their port currents' correlations (N, 2, 2). Referred to the input, each adds the
    power <|i + Ys v|^2>.
    """
    weights = np.stack([source, np.ones_like(source)], axis=-1)
    powers = {
        name: np.einsum("ni,nij,nj->n", weights, cy_to_ca(share, y), weights.conj()).real
        for name, share in shares.items()
    }
    total = np.sum(list(powers.values()), axis=0)
    total = np.where(total > 0, total, np.nan)
    series = tuple(
        Series(freq, 100 * power / total, Style.MODEL, _SOURCES.get(name, name), colour)
        for colour, (name, power) in enumerate(powers.items())
        if power.any()
    )
    return Plot(key, title, FREQUENCY, Axis("Share of F \N{MINUS SIGN} 1", "%"), series)


def noise_circle(noise: NoiseParameters, figure: float) -> tuple[complex, float]:
    """The centre and radius of the circle of source reflections that give `figure` in dB.

    `noise` holds one point. With N = (F - Fmin) (1 - |Γopt|²) / (4 Rn Gopt), the centre is
    Γopt / (1 + N), and the radius sqrt(N (N + 1 - |Γopt|²)) / (1 + N).
    """
    gamma_opt = complex(reflection(noise.yopt))
    above_best = 10 ** (figure / 10) - noise.fmin
    n = float(above_best * (1 - abs(gamma_opt) ** 2) / (4 * noise.rn * noise.gopt))
    radius = float(np.sqrt(n * (n + 1 - abs(gamma_opt) ** 2))) / (1 + n)
    return gamma_opt / (1 + n), radius


def circle_plot(sweep: NoiseData, model: NoiseParameters, index: int) -> Plot:
    """Gamma_opt over frequency, and the circuit's circles of constant figure at point `index`."""
    at, circles = model.take(index), []
    if at.rn > 0 and at.gopt > 0:
        for above in _CIRCLES:
            figure = float(at.nfmin_db) + above
            circles.append(circle(*noise_circle(at, figure), f"{figure:.2f} dB", "Circles", 2))
    traces = [
        measured_trace(sweep, sweep.valid),
        Trace(sweep.freq, reflection(model.yopt), Style.MODEL, "Circuit", 1),
    ]
    title = f"Circles at {format_value(float(sweep.freq[index]), 'Hz')}"
    return chart_plot("Γs", Chart.SMITH, traces, extra=circles, title=title)
