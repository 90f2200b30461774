"""The intrinsic elements at each bias: read off the S-parameters, and as a model gives them."""

from collections.abc import Mapping, Sequence

import numpy as np

from core.data.quantities import Array, Mask
from core.data.regions import Region, select
from core.data.units import format_value
from core.drawing.plots import Axis, Plot, Series, Style, axis
from core.families.large_signal.data import levels
from core.measured.rf import RfData
from core.models.nonlinear_solver import Linearised
from core.rf.intrinsic import intrinsic_values, remove_access
from core.rf.lines import median
from core.rf.twoport import Z0, Complex

_FEWEST = 3  # frequencies, so that a median can pass over a bad one
AXES = {"cgs": Axis("Cgs", "F"), "cgd": Axis("Cgd", "F"), "cds": Axis("Cds", "F")}
AXES |= {"gm": Axis("gm", "S"), "gds": Axis("gds", "S")}
# Eqs. 2 and 3 of Siligaris: the slopes of the current and of the gate's charge, by (source, control).
_SLOPES = {
    "cgs": {(q, v): 1 for q in ("qgs", "qgd") for v in ("vgs", "vds")},
    "cgd": {(q, v): sign for q in ("qgs", "qgd") for v, sign in (("vgd", 1), ("vds", -1))},
    "cds": {("ds", "c"): 1, ("db", "c"): 1, ("qgs", "vds"): 1},
    "gm": {("ids", "vgs"): 1, ("ids", "vlag"): 1},
    "gds": {("ids", "vds"): 1},
}


def intrinsic_y(rf: RfData, values: Mapping[str, float]) -> Complex:
    """The Y (B, F, 2, 2) of one instance, without the access elements in `values`."""
    return remove_access(rf.y / rf.device.m, rf.freq, values)


def read_elements(rf: RfData, values: Mapping[str, float], used: Mask) -> dict[str, Array]:
    """cgs, cgd, cds, gm, gds, ri and tau of one instance, each (B,) in SI.

    Each is the median over the `used` frequencies (B, F), behind the access elements in `values`.
    """
    return intrinsic_values(intrinsic_y(rf, values), rf.freq, used)


def gate_capacitance(rf: RfData) -> float:
    """A typical Cgs + Cgd of one instance in F, from the lowest tenth of the frequencies."""
    count = np.maximum(rf.valid.sum(axis=1, keepdims=True) // 10, _FEWEST)
    lowest = rf.valid & (np.cumsum(rf.valid, axis=1) <= count)
    return float(np.median(np.abs(rf.y[..., 0, 0].imag / rf.freq)[lowest])) / (2 * np.pi * rf.device.m)


def low_band(rf: RfData) -> Mask:
    """The frequencies at which errors in the access elements matter least.

    That is the lower half of each bias's, as far as the gate's reactance stays above 50 ohm.
    """
    corner = 1 / (2 * np.pi * Z0 * gate_capacitance(rf) * rf.device.m)
    slow = (rf.freq <= corner) | (np.cumsum(rf.valid, axis=1) <= _FEWEST)
    low: Mask = rf.valid & slow & (rf.freq <= median(rf.freq, rf.valid)[:, None])
    return low


def model_element(circuit: Linearised, coefficients: Array, name: str) -> Array:
    """One of AXES from coefficients (..., K)."""
    element: Array = coefficients @ np.array([_SLOPES[name].get(key, 0) for key in circuit.keys])
    return element


def _labels(rf: RfData, held: str) -> tuple[Array, list[str]]:
    steps = levels(rf.volts(held))
    signed = rf.mirror * steps + 0.0  # adding zero turns -0 into 0
    return steps, [f"{held.capitalize()} = {format_value(volts, 'V', 3)}" for volts in signed]


def within(rf: RfData, name: str, measured: Array, regions: Sequence[Region]) -> Mask:
    """The biases (B,) that lie in the regions on both of an element's plots."""
    chosen: Mask = np.isfinite(measured)
    for swept, held in (("vg", "vd"), ("vd", "vg")):
        own = [region for region in regions if region.plot == f"{name}_{swept}"]
        chosen &= select(own, rf.volts(swept), measured, _labels(rf, held)[1])
    return chosen


def element_plot(
    rf: RfData,
    name: str,
    swept: str,
    measured: Array,
    model: Array | None,
    regions: Sequence[Region] | None = None,
) -> Plot:
    """An element (B,) against vg or vd, a curve for each step of the other.

    With `regions` it is a fitted plot.
    """
    x, (steps, labels) = rf.volts(swept), _labels(rf, "vd" if swept == "vg" else "vg")
    used = None if regions is None else within(rf, name, measured, regions)
    series = []
    for colour, step in enumerate(np.unique(steps)):
        rows = np.flatnonzero(steps == step)
        rows = rows[np.argsort(x[rows])]
        label, kept = labels[rows[0]], None if used is None else used[rows]
        series.append(Series(x[rows], measured[rows], Style.MEASURED, label, colour, used=kept))
        series += [] if model is None else [Series(x[rows], model[rows], Style.MODEL, label, colour)]
    key, title = f"{name}_{swept}", f"{AXES[name].label} against {swept.capitalize()}"
    own = tuple(region for region in regions or () if region.plot == key)
    return Plot(key, title, axis(swept, rf.mirror), AXES[name], tuple(series), regions is not None, own)
