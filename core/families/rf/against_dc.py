"""gm and gds as S gives them, against the slopes of the DC curves: Chang and Wang's Fig. 13.

The two should agree. Where they do not, the probes' resistance differs between the benches, or the
device heats itself or traps charge, and no model without those effects can meet both.
Shapes: B biases, F frequencies.
"""

from dataclasses import replace

import numpy as np

from core.data.quantities import Array
from core.drawing.plots import Axis, Plot, Series, Style
from core.families.rf.y_plots import against_bias
from core.measured.rf import RfData
from core.measured.rf_sweeps import BIAS_NAMES, NEAR_BIAS
from core.rf.twoport import Complex
from core.steps.memo import remembered

_SLOPES = {"gm": ("vg", 0), "gds": ("vd", 1)}
"""The voltage that each is the slope against, and its column in the drain's row of Y."""
_LOWEST_POINTS = 3  # of a sweep: their median passes over one stray reading
_FEWEST = 4  # DC points under the parabola
# Of a fine sweep's points. A slope from fewer is noisy, most of all at the sweep's end.
_WINDOW = 0.12
_WIDEST_STEP = 0.11  # of the sweep's span: a slope between points further apart is a guess


def rf_conductance(data: RfData, y: Complex, name: str) -> Array:
    """gm = Re Y21 or gds = Re Y22 in S, (B,), at the lowest frequencies of `y` (B, F, 2, 2).

    They are taken at the terminals, as the DC slopes are, so series resistances are within both.
    """
    real = y[:, :, 1, _SLOPES[name][1]].real
    sweeps = zip(real, data.valid, strict=True)
    return np.array([np.median(own[kept][:_LOWEST_POINTS]) for own, kept in sweeps])


@remembered(len(_SLOPES))
def dc_conductance(data: RfData, name: str) -> Array:
    """gm or gds in S, (B,), from the DC points through each bias; NaN where they do not give it."""
    slopes, dc = np.full(len(data.biases), np.nan), data.dc
    if not len(dc):
        return slopes
    along, _ = _SLOPES[name]
    volts = {terminal: dc[terminal] - dc["vs"] for terminal in BIAS_NAMES}
    wanted = {terminal: data.volts(terminal) for terminal in BIAS_NAMES}
    for bias in np.flatnonzero(data.biased):
        on_line = ~dc["masked"] & np.isfinite(dc["id"])
        for held in set(BIAS_NAMES) - {along}:
            on_line &= np.abs(volts[held] - wanted[held][bias]) <= NEAR_BIAS
        if on_line.any():
            # One curve only: two sweeps differ by more than their neighbouring points do.
            rows = on_line & (dc["curve"] == np.bincount(dc["curve"][on_line]).argmax())
            slopes[bias] = _slope(volts[along][rows], dc["id"][rows], wanted[along][bias])
    return slopes


def conductance_plots(data: RfData, y: Complex | None) -> list[Plot]:
    """gm and gds against bias: from S as symbols, the model's `y` as lines, from DC as crosses."""
    swept, curves = data.bias_curves
    x, plots = data.volts(swept), []
    for name in _SLOPES:
        model = None if y is None else rf_conductance(data, y, name)
        plot = against_bias(data, Axis(name, "S"), rf_conductance(data, data.y, name), model)
        dc = dc_conductance(data, name)
        from_dc = [
            Series(x[rows], dc[rows], Style.SIMULATOR, label, colour, "From DC")
            for colour, (label, rows) in enumerate(curves)
            if np.isfinite(dc[rows]).any()
        ]
        title = f"{name} from S and from DC" if from_dc else f"{name} from S"
        plots.append(replace(plot, title=title, series=(*plot.series, *from_dc)))
    return plots


def _slope(volts: Array, current: Array, at: float) -> float:
    """dI/dV in S of a parabola fitted around `at`; NaN beyond the points, or if they are sparse."""
    volts, first = np.unique(volts, return_index=True)
    if len(volts) < _FEWEST or not volts[0] - NEAR_BIAS <= at <= volts[-1] + NEAR_BIAS:
        return np.nan
    above = np.clip(np.searchsorted(volts, at), 1, len(volts) - 1)
    if volts[above] - volts[above - 1] > _WIDEST_STEP * np.ptp(volts):
        return np.nan
    near = np.argsort(np.abs(volts - at))[: max(_FEWEST, round(_WINDOW * len(volts)))]
    return float(np.polyfit(volts[near] - at, current[first][near], 2)[1])
