"""What the classic steps read off the data, with the constructions that show how."""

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
from core.rf.intrinsic import ACCESS, intrinsic_elements, intrinsic_values, remove_access, remove_pads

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
    """The resistances and inductances. `threshold` is in the device's own sign, or None to have it found."""
    cold, vgs = sorted_cold(data), data.volts("vg")
    on = [bias for bias in cold.on if used[bias].sum() >= 2]
    if not on:
        raise NoDataError("the band holds fewer than two frequencies; widen it")
    y = remove_pads(data.y, data.freq, values)
    given = None if threshold is None else data.mirror * threshold
    found = read_series(vgs[on], y[on], data.freq[on], used[on], given, vgs[cold.off[-1]] if cold.off else None)
    plots = (_resistance_plot(found, vgs[on], data.mirror), _reactance_plot(found, data, on[-1], used[on[-1]]))
    warnings = [
        f"the cold FET gives {name} below zero: it is too small to tell from the channel's share"
        for name, value in found.values.items()
        if value < 0
    ]
    if found.threshold_at_limit:
        warnings.append("Re Z22 does not fix the threshold, so the resistances are rough; give it as the option vth")
    curves = series_elements(y, data.freq, vgs, found)
    return Reading(_with_intrinsic(data, values, found.values), curves, lambda bias: plots, tuple(warnings))


def _with_intrinsic(data: RfData, values: Values, read: Mapping[str, Array | float]) -> dict[str, Array | float]:
    """Adds the intrinsic elements that go with the values read, so that there is a whole circuit to draw."""
    access = {name: np.broadcast_to(np.fmax(read.get(name, values[name]), 0.0), len(data.freq)) for name in ACCESS}
    return {**intrinsic_values(remove_access(data.y, data.freq, access), data.freq, in_default_band(data)), **read}


def _construction(x: Array, points: Array, lines: Array, ends: Array, **extra: Any) -> tuple[Series, ...]:
    return tuple(
        series
        for colour, label in enumerate(_ENTRIES)
        for series in (
            Series(x, points[colour], Style.MEASURED, label, colour, **extra),
            Series(ends, lines[colour], Style.MODEL, label, colour),
        )
    )


def _resistance_plot(found: SeriesReading, vgs: Array, mirror: int) -> Plot:
    x = 1 / (vgs - found.threshold)
    ends = np.array([0.0, x.max()])
    series = _construction(x, found.resistance, found.resistance_lines.at(ends), ends)
    # A faint symbol at each intercept, which also brings the axes out to zero.
    series += tuple(
        Series(np.zeros(1), np.array([value]), Style.MEASURED, label, colour, "intercept", used=np.zeros(1, bool))
        for colour, (label, value) in enumerate(zip(_ENTRIES, found.resistance_lines.intercept, strict=True))
    )
    title = f"R, with Vth = {format_value(mirror * found.threshold, 'V', 3)}"
    return Plot("cold resistance", title, Axis("1 / |Vgs - Vth|", "1/V"), Axis("Re Z", "Ω"), series)


def _reactance_plot(found: SeriesReading, data: RfData, bias: int, used: Mask) -> Plot:
    kept = data.present[bias]
    x = (2 * np.pi * data.freq[bias, kept]) ** 2
    ends = np.array([0.0, x.max()])
    # Z11 lies far below the others, by 1/Cg; only the slopes matter.
    offset = found.reactance_lines.intercept[:, None]
    points, lines = found.reactance[:, kept] - offset, found.reactance_lines.at(ends) - offset
    series = _construction(x, points, lines, ends, used=used[kept], **data.trace(bias))
    return Plot("cold reactance", "Slopes give L", Axis("ω²", "s⁻²"), Axis("Δ ω Im Z", "Ω/s"), series)
