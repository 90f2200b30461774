"""Plots of the noise figure behind one source, after the thesis's figure 4.7."""

from collections.abc import Sequence

import numpy as np

from core.data.quantities import Mask
from core.data.regions import Region
from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.flows.rf_noise.figure_fit import FigureFit
from core.measured.noise_figures import FigureData
from core.rf.noise import noise_figure
from core.rf.plots import FREQUENCY

BAND = "nf_db"
"""The key of the plot on which the band is dragged."""


def _is_deembedded(sweep: FigureData) -> bool:
    return not np.array_equal(sweep.nf_db, sweep.raw_db)


def figure_plot(fit: FigureFit, used: Mask, regions: Sequence[Region]) -> Plot:
    """NF as measured and modelled, and the circuit's NF50 where the source is another."""
    sweep, freq, odd = fit.sweep, fit.sweep.freq, fit.outliers()
    label = "De-embedded" if _is_deembedded(sweep) else "Measured"
    maskable = {"source": sweep.source, "rows": sweep.rows, "masked": sweep.masked, "used": used}
    series = [
        Series(freq, sweep.nf_db, Style.MEASURED, label, **maskable),  # type: ignore[arg-type]
        Series(freq, fit.figure(), Style.MODEL, "Circuit", 1),
    ]
    if not np.allclose(at_fifty := noise_figure(fit.noise()), fit.figure()):
        series.append(Series(freq, at_fifty, Style.COMPARISON, "Circuit at 50 Ω", 2))
    if _is_deembedded(sweep):
        series.append(Series(freq, sweep.raw_db, Style.CONSTRUCTION, "As probed", 4))
    if odd.any():
        series.append(Series(freq[odd], sweep.nf_db[odd], Style.SIMULATOR, "Outlier", 3))
    return Plot(
        BAND,
        "NF behind the source",
        FREQUENCY,
        axis(BAND),
        tuple(series),
        fitted=True,
        regions=tuple(region for region in regions if region.plot == BAND),
        residuals=(Series(freq, np.where(used, fit.misses(), np.nan), Style.MEASURED),),
        residual_axis=Axis("Error", "dB"),
    )


def source_plot(sweep: FigureData) -> Plot:
    """The source's impedance at the probes, and behind the pads and leads."""
    series = []
    for colour, (label, part) in enumerate((("Re Zs", np.real), ("Im Zs", np.imag))):
        series.append(Series(sweep.freq, part(sweep.raw_zs), Style.MEASURED, label, colour))
        if _is_deembedded(sweep):
            inner = f"{label} at the device"
            series.append(Series(sweep.freq, part(sweep.zs), Style.MODEL, inner, colour + 2))
    return Plot("zs", "Source impedance", FREQUENCY, Axis("Zs", "Ω"), tuple(series), whole=True)


def prediction_plot(fit: FigureFit) -> Plot:
    """The circuit's NFmin, and how much of it rests on the gate's noise, which NF hardly shows."""
    freq, quiet_gate = fit.sweep.freq, fit.noise({"delta_ng": 0.0})
    series = (
        Series(freq, fit.noise().nfmin_db, Style.MODEL, "Circuit", 1),
        Series(freq, quiet_gate.nfmin_db, Style.COMPARISON, "No induced gate noise", 2),
    )
    title = "NFmin: predicted, not measured"
    return Plot("nfmin_db", title, FREQUENCY, axis("nfmin_db"), series, whole=True)
