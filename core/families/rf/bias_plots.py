"""The plots of one bias: S with its model, and a circuit's elements against frequency."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Array, Mask
from core.data.regions import Region
from core.drawing.plots import Axis, Chart, Plot, Series, Style
from core.measured.rf import RfData
from core.models.card import Card
from core.rf.plots import FREQUENCY, Form, Trace, chart_plot
from core.rf.twoport import ELEMENTS, Complex

BAND = "band"
"""The key of the plot on which the frequency band is dragged."""

_REACH = 5  # times the usual size: a value beyond it is kept off the axes
_QUANTITIES = {
    "F": "Capacitance",
    "S": "Conductance",
    "Ω": "Resistance",
    "H": "Inductance",
    "s": "Delay",
}


def band_plot(data: RfData, bias: int, s: Complex, used: Mask, regions: Sequence[Region]) -> Plot:
    """The four |S| in dB with the model's `s` (F, 2, 2), over |dS| at the `used` points (F,)."""
    kept = used[data.present[bias]]
    series, misses = [], []
    for measured, model in _traces(data, bias, s, used).values():
        series += [trace.series(trace.freq, Form.DB.of(trace.values)) for trace in (measured, model)]
        miss = np.where(kept, np.abs(model.values - measured.values), np.nan)
        misses.append(Series(measured.freq, miss, measured.style, measured.label, measured.colour))
    own = tuple(region for region in regions if region.plot == BAND)
    return Plot(
        BAND,
        "S, and the band used",
        FREQUENCY,
        Axis("|S|", "dB"),
        tuple(series),
        True,
        own,
        tuple(misses),
        Axis("|ΔS|"),
    )


def smith_plot(data: RfData, bias: int, s: Complex, used: Mask) -> Plot:
    """S11 and S22 with the model's."""
    pairs = _traces(data, bias, s, used)
    return chart_plot("S", Chart.SMITH, [*pairs["11"], *pairs["22"]], title="S11 and S22")


def element_plots(
    data: RfData,
    bias: int,
    curves: Mapping[str, Array],
    card: Card,
    used: Mask,
) -> list[Plot]:
    """A plot for each unit: the `curves` (F,), each with a level line at its card value."""
    kept, plots = data.present[bias], []
    freq = data.freq[bias, kept]
    maskable = {"used": used[kept], **data.trace(bias)}
    for unit in dict.fromkeys(card.parameters[name].unit for name in curves):
        names = [name for name in curves if card.parameters[name].unit == unit]
        points = [_without_poles(curves[name][kept]) for name in names]
        levels = [np.full(2, card.parameters[name].value) for name in names]
        series = []
        for k, name in enumerate(names):
            series.append(Series(freq, points[k], Style.MEASURED, name, k, **maskable))
            series.append(Series(freq[[0, -1]], levels[k], Style.MODEL, name, k))
        # The axes take in the levels, unless one would flatten the points.
        near = _largest(levels) <= _REACH * _largest(points)
        label = _QUANTITIES.get(unit, "Value")
        y = Axis(label, unit)
        plots.append(Plot(f"elements {unit}", f"{label}s", FREQUENCY, y, tuple(series), whole=near))
    return plots


def _largest(curves: Sequence[Array]) -> float:
    return float(np.abs(np.nan_to_num(np.concatenate(curves))).max())


def _traces(data: RfData, bias: int, s: Complex, used: Mask) -> dict[str, tuple[Trace, Trace]]:
    """The measured and the modelled trace of each entry of S, by "11" to "22"."""
    kept = data.present[bias]
    measured = Trace(data.freq[bias, kept], data.s[bias, kept], used=used[kept], **data.trace(bias))
    model = Trace(measured.freq, s[kept], Style.MODEL)
    return {
        name: (
            replace(measured.entry(*at), label=f"S{name}", colour=colour),
            replace(model.entry(*at), label=f"S{name}", colour=colour),
        )
        for colour, (name, at) in enumerate(ELEMENTS.items())
    }


def _without_poles(curve: Array) -> Array:
    """The curve with NaN for its huge values.

    A quotient of small numbers can be huge at a few frequencies, and would flatten all the rest.
    """
    known = np.isfinite(curve)
    reach = _REACH * np.quantile(np.abs(curve[known]), 0.75) if known.any() else 0.0
    return np.where(known & (np.abs(curve) <= reach), curve, np.nan)
