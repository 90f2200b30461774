"""Find the sweep and the curves in rows of numbers, and give pMOS magnitudes their signs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from core.data.measurement import Kind, Measurement
from core.data.quantities import VOLTAGES, Array, quantity

_STEP = 9e-4  # V: a held voltage that was measured wanders by less
_JUMP = 8  # usual steps: a voltage that follows the sweep moves at every row, but never by this


def swept(columns: Mapping[str, Array]) -> str:
    """The frequency if it runs down the rows, or else the voltage that moves most between rows."""
    if "freq" in columns and np.count_nonzero(np.diff(columns["freq"])) * 2 >= len(columns["freq"]):
        return "freq"
    voltages = [name for name in VOLTAGES if name in columns]
    return max(voltages, key=lambda name: _movement(columns[name]), default="freq")


def _movement(voltage: Array) -> tuple[float, bool]:
    """The usual step between rows in V, and whether there is any step at all."""
    steps = abs(np.diff(voltage))
    if not steps.size:
        return 0.0, False
    return round(float(np.median(steps)), 9), bool(steps.any())


def curve_numbers(columns: Mapping[str, Array], sweep: str) -> tuple[NDArray[np.intp], bool]:
    """Each row's curve, shaped (rows,), and whether a curve runs back over the one before.

    A curve ends where a held condition steps, or where the sweep turns.
    """
    steps = np.diff(columns[sweep])
    ends = np.zeros(len(steps), dtype=bool)
    for name in {*VOLTAGES, "freq", "curve"} & columns.keys() - {sweep}:
        moved = abs(np.diff(columns[name]))
        usual = np.median(moved) if len(moved) > 2 and name != "curve" else 0.0
        ends |= moved > max(_STEP, _JUMP * usual)
    direction, turned, double = 0.0, -2, False
    for index, sign in enumerate(np.sign(steps).tolist()):
        if ends[index]:
            direction = 0.0
        elif sign * direction < 0:
            # A turning point that is given twice starts the way back.
            ends[index - 1 if steps[index - 1] == 0 else index] = True
            direction, turned = 0.0, index
        elif sign:
            double |= turned == index - 1 and sign * steps[turned] > 0
            direction = sign
    return np.r_[0, np.cumsum(ends)].astype(np.intp), bool(double)


def in_curves(columns: Mapping[str, Array], sweep: str, warnings: list[str]) -> dict[str, NDArray]:
    """The columns with `curve`. Rows in no order are sorted by the conditions, then by the sweep."""
    curves, double = curve_numbers(columns, sweep)
    held = [columns[name] for name in (*VOLTAGES, "freq") if name in columns and name != sweep]
    is_shuffled = len(curves) > 8 and 3 * (curves[-1] + 1) > len(curves)  # under 3 points a curve
    if is_shuffled:
        order = np.lexsort([columns[sweep], *(np.round(values, 3) for values in held)])
        ordered = {name: values[order] for name, values in columns.items() if name != "curve"}
        again, _ = curve_numbers(ordered, sweep)
        if again[-1] < curves[-1] / 2:
            warnings.append(f"the rows are sorted into curves along {quantity(sweep).label}")
            return {**ordered, "curve": again}
    if double:
        warnings.append(f"{quantity(sweep).label} is swept there and back: each way is a curve")
    return {**columns, "curve": curves}


def with_pmos_signs(measurement: Measurement) -> tuple[Measurement, list[str]]:
    """A pMOS's IV or spectra with their true signs, and the names of the columns that were negated.

    Its drain, gate and Id are then negative, and its body positive. Voltages are left alone if the
    source is off ground: they are then potentials, and rightly positive.
    """
    columns = dict(measurement.columns)
    if measurement.kind is Kind.FLICKER:
        return _spectra_with_signs(measurement)
    if measurement.kind is not Kind.IV or "id" not in columns:
        return measurement, []
    zero = np.zeros(measurement.size)
    vg, vd, vs, vb = (columns.get(name, zero) for name in VOLTAGES)
    flipped = _voltage_magnitudes(vg, vd, vb, columns["id"]) if abs(vs).max() < _STEP else []
    drive = -vd if "vd" in flipped else vd - vs
    direction = np.sign(drive) if drive.any() else zero - 1
    if np.dot(columns["id"], direction) < 0:
        flipped.append("id")
        for name, true_sign in (("ig", -1), ("is", 1), ("ib", 1)):
            if "vd" in flipped and true_sign * columns.get(name, zero).sum() < 0:
                flipped.append(name)
    negated = {name: 0.0 - columns[name] for name in flipped}
    return replace(measurement, columns=columns | negated), flipped


def _spectra_with_signs(measurement: Measurement) -> tuple[Measurement, list[str]]:
    """Noise is measured with the channel conducting, so a drain above a grounded source is a magnitude."""
    columns, zero = measurement.columns, np.zeros(measurement.size)
    if abs(columns.get("vs", zero)).max() >= _STEP or columns.get("vd", zero).min() < _STEP:
        return measurement, []
    true_signs = {"vg": -1, "vd": -1, "vb": 1, "id": -1}
    flipped = [name for name, sign in true_signs.items() if sign * columns.get(name, zero).sum() < 0]
    negated = {name: 0.0 - columns[name] for name in flipped}
    return replace(measurement, columns={**columns, **negated}), flipped


def _voltage_magnitudes(vg: Array, vd: Array, vb: Array, current: Array) -> list[str]:
    """Which voltages of a pMOS with a grounded source are written as an nMOS's would be."""
    names = []
    if vd.min() > -_STEP and vd.max() > _STEP:
        names.append("vd")
    rises = np.dot(vg - vg.mean(), abs(current)) > 0  # a pMOS's current falls as its gate rises
    gate_is_magnitude = rises if np.ptp(vg) > _STEP else "vd" in names
    if gate_is_magnitude and vg.sum() > 0:
        names.append("vg")
    if names and vb.sum() < 0:
        names.append("vb")
    return names
