"""Ft and Fmax in the form that the sign-off takes: each on the curve that holds its measured peak."""

from collections.abc import Callable

import numpy as np

from core.data.figure_rows import Index
from core.data.overlay import PeakCurve
from core.families.rf.merit import DOUBTFUL_SPREAD, figures, measured_figures
from core.measured.rf import RfData
from core.rf.twoport import Complex

BiasY = Callable[[Index], Complex]
"""The indices of b biases -> the model's Y (b, F, 2, 2) in S, at their `freq`."""


def peak_curves(data: RfData, view: int, model_y: BiasY) -> list[PeakCurve]:
    """The curves of Ft and of Fmax for the device with this index among the sign-off's views.

    The model is run on those curves alone, since a card is signed off at every Accept.
    """
    swept, curves = data.bias_curves
    measured = measured_figures(data, ())
    # The highest of several uncertain values would be the one that scatter has raised most.
    certain = np.array([each.spread <= DOUBTFUL_SPREAD for each in measured.oscillations])
    readings = {
        "ft": np.where(data.biased, measured.ft, np.nan),
        "fmax": np.where(data.biased & certain, measured.fmax, np.nan),
    }
    peaks = {name: np.nanargmax(hz) for name, hz in readings.items() if np.isfinite(hz).any()}
    chosen = {name: rows for name, peak in peaks.items() for _, rows in curves if peak in rows}

    y = np.full_like(data.y, np.nan)
    if chosen:
        biases = np.unique(np.concatenate(list(chosen.values())))
        y[biases] = model_y(biases)
    modelled = figures(data, y)

    result = []
    for name, model in (("ft", modelled.ft), ("fmax", modelled.fmax)):
        rows = chosen.get(name, np.zeros(0, np.intp))
        points = data.volts(swept)[rows], readings[name][rows], model[rows]
        result.append(PeakCurve(name, view, swept, *points, tuple(data.views[row] for row in rows)))
    return result
