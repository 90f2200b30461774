"""What the classic steps read off the data, with the constructions that show how.

The equations are in `core.rf.cold` and `core.rf.intrinsic`. `used` (B, F) marks the band.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from core.data.quantities import Array, Mask
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style
from core.errors import NoDataError
from core.families.rf.bias_step import Reading
from core.families.rf.classic.band import in_default_band
from core.families.rf.s_fit import Values
from core.measured.rf import RfData
from core.rf.cold import (
    ColdBiases,
    SeriesReading,
    cold_biases,
    pad_capacitances,
    read_cold_pads,
    read_series,
    series_elements,
)
from core.rf.intrinsic import (
    ACCESS,
    intrinsic_elements,
    intrinsic_values,
    remove_access,
    remove_pads,
)

_ENTRIES = ("Z11", "Z12", "Z22")


def sorted_cold(data: RfData) -> ColdBiases:
    """The cold biases at the smallest body bias. One whose file gave no bias is not among them."""
    body = np.abs(data.volts("vb"))
    vds = np.where(data.biased & (body == body.min()), data.volts("vd"), np.inf)
    return cold_biases(data.volts("vg"), vds, data.y, data.freq, in_default_band(data))


def read_intrinsic(data: RfData, values: Values, used: Mask) -> Reading:
    """The intrinsic elements behind the access elements in `values`."""
    y = remove_access(data.y, data.freq, values)
    # Beyond the default band the inversion gives nonsense, from which a fit would not recover.
    sound = used & in_default_band(data)
    used = np.where(sound.any(axis=1, keepdims=True), sound, used)
    return Reading(intrinsic_values(y, data.freq, used), intrinsic_elements(y, data.freq))


def read_pads(data: RfData, values: Values, used: Mask) -> Reading:
    """Cpg and Cpd, within the bounds that the bias furthest off sets."""
    pads = read_cold_pads(sorted_cold(data), data.y, data.freq, used, in_default_band(data))
    return Reading(_with_intrinsic(data, values, pads), pad_capacitances(data.y, data.freq))


def read_cold_series(data: RfData, values: Values, used: Mask, threshold: float | None) -> Reading:
    """The resistances and inductances, from the cold biases that are strongly on.

    `threshold` is in V in the device's own sign, or None to have it found.
    """
    cold, vgs = sorted_cold(data), data.volts("vg")
    on = [bias for bias in cold.on if used[bias].sum() >= 2]
    if not on:
        raise NoDataError("the band holds fewer than two frequencies; widen it")
    y = remove_pads(data.y, data.freq, values)
    vth = None if threshold is None else data.mirror * threshold
    highest_off = vgs[cold.off[-1]] if cold.off else None
    series = read_series(vgs[on], y[on], data.freq[on], used[on], vth, highest_off)
    plots = (
        _resistance_plot(series, vgs[on], data.mirror),
        _reactance_plot(series, data, on[-1], used[on[-1]]),
    )
    warnings = [
        f"the cold FET gives {name} below zero: it is too small to tell from the channel's share"
        for name, value in series.values.items()
        if value < 0
    ]
    if series.threshold_at_limit:
        doubt = "Re Z22 does not fix the threshold, so the resistances are rough"
        warnings.append(f"{doubt}; give it as the option vth")
    curves = series_elements(y, data.freq, vgs, series)
    read = _with_intrinsic(data, values, series.values)
    return Reading(read, curves, lambda bias: plots, tuple(warnings))


def _with_intrinsic(
    data: RfData,
    values: Values,
    read: Mapping[str, Array | float],
) -> dict[str, Array | float]:
    """The values read, with the intrinsic elements behind them: a whole circuit to draw."""
    access = {name: np.broadcast_to(np.fmax(read.get(name, values[name]), 0.0), len(data.freq)) for name in ACCESS}
    intrinsic_y = remove_access(data.y, data.freq, access)
    return {**intrinsic_values(intrinsic_y, data.freq, in_default_band(data)), **read}


def _construction(
    x: Array,
    points: Array,
    lines: Array,
    ends: Array,
    **extra: Any,
) -> tuple[Series, ...]:
    """For the three entries of Z, their `points` (3, N) at x and `lines` (3, 2) at `ends`."""
    series = []
    for colour, label in enumerate(_ENTRIES):
        series.append(Series(x, points[colour], Style.MEASURED, label, colour, **extra))
        series.append(Series(ends, lines[colour], Style.MODEL, label, colour))
    return tuple(series)


def _resistance_plot(reading: SeriesReading, vgs: Array, mirror: int) -> Plot:
    """Re Z against 1 / (Vgs - Vth). The intercepts are the resistances."""
    x = 1 / (vgs - reading.threshold)
    ends = np.array([0.0, x.max()])
    series = _construction(x, reading.resistance, reading.resistance_lines.at(ends), ends)
    # A faint symbol at each intercept, which also brings the axes out to zero.
    origin, faint = np.zeros(1), np.zeros(1, bool)
    for colour, label in enumerate(_ENTRIES):
        y = reading.resistance_lines.intercept[[colour]]
        series += (Series(origin, y, Style.MEASURED, label, colour, "intercept", used=faint),)
    title = f"R, with Vth = {format_value(mirror * reading.threshold, 'V', 3)}"
    axes = Axis("1 / |Vgs - Vth|", "1/V"), Axis("Re Z", "Ω")
    return Plot("cold resistance", title, *axes, series)


def _reactance_plot(reading: SeriesReading, data: RfData, bias: int, used: Mask) -> Plot:
    """ω Im Z against ω² at one bias. The slopes are the inductances."""
    kept = data.present[bias]
    x = (2 * np.pi * data.freq[bias, kept]) ** 2
    ends = np.array([0.0, x.max()])
    # Z11 lies far below the others, by 1/Cg; only the slopes matter.
    offset = reading.reactance_lines.intercept[:, None]
    points = reading.reactance[:, kept] - offset
    lines = reading.reactance_lines.at(ends) - offset
    series = _construction(x, points, lines, ends, used=used[kept], **data.trace(bias))
    axes = Axis("ω²", "s⁻²"), Axis("Δ ω Im Z", "Ω/s")
    return Plot("cold reactance", "Slopes give L", *axes, series)
