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
_QUANTITIES = {"F": "Capacitance", "S": "Conductance", "Ω": "Resistance", "H": "Inductance", "s": "Delay"}


def band_plot(data: RfData, bias: int, s: Complex, used: Mask, regions: Sequence[Region]) -> Plot:
    """The four magnitudes with the model's `s` (F, 2, 2), and |dS| at the `used` points (F,) beneath."""
    pairs = _traces(data, bias, s, used)
    series = tuple(trace.series(trace.freq, Form.DB.of(trace.values)) for pair in pairs.values() for trace in pair)
    kept = used[data.present[bias]]
    misses = tuple(
        Series(one.freq, np.where(kept, np.abs(other.values - one.values), np.nan), one.style, one.label, one.colour)
        for one, other in pairs.values()
    )
    own = tuple(region for region in regions if region.plot == BAND)
    return Plot(BAND, "S, and the band used", FREQUENCY, Axis("|S|", "dB"), series, True, own, misses, Axis("|ΔS|"))


def smith_plot(data: RfData, bias: int, s: Complex, used: Mask) -> Plot:
    """S11 and S22 with the model's."""
    pairs = _traces(data, bias, s, used)
    return chart_plot("S", Chart.SMITH, [*pairs["11"], *pairs["22"]], title="S11 and S22")


def element_plots(data: RfData, bias: int, curves: Mapping[str, Array], card: Card, used: Mask) -> list[Plot]:
    """A plot for each unit, of the `curves` (F,) with a level line at each one's value on the card."""
    kept, plots = data.present[bias], []
    freq = data.freq[bias, kept]
    for unit in dict.fromkeys(card.parameters[name].unit for name in curves):
        series = []
        for colour, name in enumerate(name for name in curves if card.parameters[name].unit == unit):
            points = _without_poles(curves[name][kept])
            level = np.full(2, card.parameters[name].value)
            series.append(Series(freq, points, Style.MEASURED, name, colour, used=used[kept], **data.trace(bias)))
            series.append(Series(freq[[0, -1]], level, Style.MODEL, name, colour))
        label = _QUANTITIES.get(unit, "Value")
        sizes = [np.abs(np.nan_to_num(np.concatenate([s.y for s in series[k::2]]))).max() for k in (0, 1)]
        near = bool(sizes[1] <= _REACH * sizes[0])  # the axes take in the levels, unless one would flatten the points
        plots.append(Plot(f"elements {unit}", f"{label}s", FREQUENCY, Axis(label, unit), tuple(series), whole=near))
    return plots


def _traces(data: RfData, bias: int, s: Complex, used: Mask) -> dict[str, tuple[Trace, Trace]]:
    kept = data.present[bias]
    measured = Trace(data.freq[bias, kept], data.s[bias, kept], used=used[kept], **data.trace(bias))
    both = measured, Trace(measured.freq, s[kept], Style.MODEL)
    found = {}
    for colour, (name, at) in enumerate(ELEMENTS.items()):
        one, other = (replace(trace.entry(*at), label=f"S{name}", colour=colour) for trace in both)
        found[name] = one, other
    return found


def _without_poles(curve: Array) -> Array:
    """A quotient of small numbers can be huge at a few frequencies, and would flatten all the rest."""
    known = np.isfinite(curve)
    reach = _REACH * np.quantile(np.abs(curve[known]), 0.75) if known.any() else 0.0
    return np.where(known & (np.abs(curve) <= reach), curve, np.nan)
