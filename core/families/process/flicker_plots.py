"""Plots of 1/f noise: the spectra, their level against bias, and the card's error against size."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from core.data.points import Points
from core.data.quantities import Array, Mask, quantity
from core.data.regions import Region
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style, axis, curve_series
from core.families.process.flicker_fit import by_spectrum

_ERROR = Axis("Error", "dec")
_FLOOR = "on the white floor; draw a box around it to fit it"
_LINE = "a line, as from the mains; draw a box around it to fit it"


def spectra_plot(
    key: str,
    points: Points,
    model: Array,
    used: Mask,
    regions: Sequence[Region],
) -> Plot:
    """One device's spectra in the column `key`, with the `model` (N,) over them."""
    freq, measured = points["freq"], points["density"]
    reasons = np.full(len(points), "", dtype=object)
    reasons[points["floor"]] = _FLOOR
    reasons[points["line"]] = _LINE
    with np.errstate(all="ignore"):
        errors = np.where(used, np.log10(model / measured), np.nan)
    return Plot(
        key,
        "Noise referred to the gate" if key == "svg" else "Noise of the drain current",
        axis("freq", log=True),
        axis(key, log=True),
        (
            *curve_series(points, freq, measured, Style.MEASURED, used=used, reasons=reasons),
            *curve_series(points, freq, model, Style.MODEL),
        ),
        fitted=True,
        regions=tuple(region for region in regions if region.plot == key),
        residuals=tuple(curve_series(points, freq, errors, Style.MEASURED)),
        residual_axis=_ERROR,
    )


def level_plot(key: str, averaged: Points, model: Array) -> Plot:
    """The geometric mean of f S over each spectrum's fitted points, against Vg.

    For an exponent of 1, that is the density at 1 Hz.
    """
    firsts = averaged.take(np.array([rows.start for rows in averaged.curves]))
    held = np.round(np.column_stack([firsts["vd"], firsts["vb"], firsts["vs"]]), 2)
    curve = np.unique(held, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((firsts["vg"], curve))
    by_bias = replace(firsts.with_columns({"curve": curve}).take(order), sources=())
    labels = {name: by_bias[name] for name in ("curve", "vd", "vb", "vs")}
    series = []
    for density, style in ((averaged["density"], Style.MEASURED), (model, Style.MODEL)):
        with np.errstate(all="ignore"):
            level = 10 ** by_spectrum(averaged, np.log10(density * averaged["freq"]))
        drawn = curve_series(replace(by_bias, columns=labels), by_bias["vg"], level[order], style)
        # A line needs two points.
        series += [replace(s, style=Style.SIMULATOR) if _is_lone_model(s) else s for s in drawn]
    known = quantity(key)
    y = Axis(f"f {known.label}", known.unit.removesuffix("/Hz"), log=True)
    return Plot(f"{key} level", "Level against bias", axis("vg", averaged.mirror), y, tuple(series))


def _is_lone_model(series: Series) -> bool:
    return series.style is Style.MODEL and len(series.x) == 1


def size_plot(averaged: Points, errors: Array) -> Plot:
    """Each spectrum's mean error against L, for all devices. `errors` (N,) are in decades."""
    firsts = averaged.take(np.array([rows.start for rows in averaged.curves]))
    means, series = by_spectrum(averaged, errors), []
    for colour, width in enumerate(np.unique(firsts["w"]).tolist()):
        rows, label = firsts["w"] == width, f"W = {format_value(width, 'm')}"
        series.append(Series(firsts["l"][rows], means[rows], Style.MEASURED, label, colour))
    ends = np.array([firsts["l"].min(), firsts["l"].max()])
    series.append(Series(ends, np.zeros(2), Style.CONSTRUCTION))
    return Plot("size", "Error of each spectrum, all devices", axis("l", log=True), _ERROR, tuple(series))
