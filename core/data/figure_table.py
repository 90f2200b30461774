"""The figures that a designer reads: their names, conditions, units and default limits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from core.data.quantities import Array
from core.data.units import format_value

_NO_CURRENT = 1e-30  # A: stands for zero under a logarithm


@dataclass(frozen=True)
class Figure:
    """A named number that is read in the same way off data and model.

    Its value is in the SI `unit`, for one instance, and in the nMOS frame: that of a pMOS is
    mirrored. Its error and its default `limit` are in `error_unit`.
    """

    name: str
    label: str
    unit: str
    error_unit: str
    limit: float
    conditions: str

    def error(self, model: ArrayLike, measured: ArrayLike) -> Array:
        """Model against measurement in `error_unit`, with its sign; NaN where either is NaN."""
        modelled, data = np.asarray(model, dtype=float), np.asarray(measured, dtype=float)
        with np.errstate(all="ignore"):
            if self.error_unit == "%":
                return 100 * (modelled / data - 1)
            if self.error_unit == "dec":
                return np.asarray(np.log10((modelled + _NO_CURRENT) / data))
            return 1e3 * (modelled - data)

    def value_text(self, value: float) -> str:
        """A value as an engineer writes it, `78.2 mV/dec`; empty for NaN."""
        if np.isnan(value):
            return ""
        if self.error_unit.startswith("mV"):
            return f"{1e3 * value:.1f} {self.error_unit}"
        return format_value(value, self.unit, 3)

    def error_text(self, error: float, signed: bool = True) -> str:
        """An error or a limit with its unit, `+13.1 mV/dec`; empty for NaN."""
        if np.isnan(error):
            return ""
        decimals = 2 if self.error_unit == "dec" else 1
        number = f"{error:+.{decimals}f}" if signed else f"{float(f'{error:.3g}'):g}"
        return f"{number} {self.error_unit}"


_DC = (
    Figure("vth_lin", "Vth, linear", "V", "mV", 20.0, "Vg at Id = 100 nA·W/L and the lowest Vd"),
    Figure(
        "vth_sat",
        "Vth, saturated",
        "V",
        "mV",
        20.0,
        "Vg at Id = 100 nA·W/L and the highest Vd",
    ),
    Figure("dibl", "DIBL", "V/V", "mV/V", 20.0, "the fall of Vth over the rise of Vd"),
    Figure("swing", "Swing", "V/dec", "mV/dec", 5.0, "Vg from 3 to 30 nA·W/L, at the lowest Vd"),
    Figure("id_lin", "Idlin", "A", "%", 5.0, "Id at the highest Vg and the lowest Vd"),
    Figure("id_sat", "Idsat", "A", "%", 5.0, "Id at the highest Vg and the highest Vd"),
    Figure("ioff", "Ioff", "A", "dec", 0.3, "Id at Vg = 0 and the highest Vd"),
    Figure("gm_id", "gm/Id", "1/V", "%", 10.0, "from 0.5 to 2 µA·W/L, at the highest Vd"),
    Figure("gain", "gm/gds", "", "%", 30.0, "near 10 µA·W/L, at half the highest Vd"),
)
_CAPACITANCES = (
    Figure("c_gate", "Gate C", "F", "%", 5.0, "at the bias of its measured peak"),
    Figure(
        "c_overlap",
        "Overlap C",
        "F",
        "%",
        5.0,
        "gate to source and drain, at Vg = 0",
    ),
    Figure("c_junction", "Junction C", "F", "%", 5.0, "at zero bias"),
)
_RF = (
    Figure("ft", "Ft", "Hz", "%", 5.0, "f·|H21|, at the bias of its measured peak"),
    Figure("fmax", "Fmax", "Hz", "%", 10.0, "where U reaches 1, at the bias of its measured peak"),
)

VTH_GM = Figure("vth_gm", "Vth at peak gm", "V", "mV", 20.0, "the tangent at peak gm, less Vd/2")
"""A figure that a library's targets may name. Sign-off does not judge it."""

FIGURES = {figure.name: figure for figure in (*_DC, *_CAPACITANCES, *_RF)}
RF_FIGURES = tuple(figure.name for figure in _RF)
DC_FIGURES = tuple(figure.name for figure in _DC)
DEFAULT_LIMITS = {name: figure.limit for name, figure in FIGURES.items()}
"""In each figure's error unit. Beyond its limit a row warns, and beyond twice that it fails."""
