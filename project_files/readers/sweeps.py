"""Find the sweep and the curves in rows of numbers, and give pMOS magnitudes their signs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from core.data.measurement import Kind, Measurement
from core.data.quantities import VOLTAGES, Array, quantity

_STEP = 9e-4  # V: a held voltage that was measured wanders by less


def swept(columns: Mapping[str, Array]) -> str:
    """The frequency if it runs down the rows, or else the voltage that moves furthest from row to row."""
    if "freq" in columns and np.count_nonzero(np.diff(columns["freq"])) * 2 >= len(columns["freq"]):
        return "freq"
    steps = {name: abs(np.diff(columns[name])) for name in VOLTAGES if name in columns}
    moves = {
        name: (round(float(np.median(step)), 9), step.any()) if step.size else (0, 0) for name, step in steps.items()
    }
    return max(moves, key=moves.__getitem__, default="freq")


def curve_numbers(columns: Mapping[str, Array], sweep: str) -> tuple[NDArray[np.intp], bool]:
    """A curve ends where a held condition steps or the sweep turns. Also whether one runs back over the last."""
    steps = np.diff(columns[sweep])
    ends = np.zeros(len(steps), dtype=bool)
    for name in {*VOLTAGES, "freq", "curve"} & columns.keys() - {sweep}:
        moved = abs(np.diff(columns[name]))
        usual = np.median(moved) if len(moved) > 2 and name != "curve" else 0.0
        ends |= moved > max(_STEP, 8 * usual)  # a voltage that follows the sweep moves at every row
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
    if len(curves) > 8 and 3 * (curves[-1] + 1) > len(curves):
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
    """A pMOS IV measurement with its drain, gate and Id negative and its body positive, and the columns negated.

    Voltages are left alone if the source is off ground: they are then potentials, and rightly positive.
    """
    columns = dict(measurement.columns)
    if measurement.kind is not Kind.IV or "id" not in columns:
        return measurement, []
    zero = np.zeros(measurement.size)
    vg, vd, vs, vb = (columns.get(name, zero) for name in VOLTAGES)
    flipped = []
    if abs(vs).max() < _STEP:
        flipped += ["vd"] * bool(vd.min() > -_STEP and vd.max() > _STEP)
        rises = np.ptp(vg) > _STEP and np.dot(vg - vg.mean(), abs(columns["id"])) > 0
        flipped += ["vg"] * bool(vg.sum() > 0 and (rises or (flipped and np.ptp(vg) <= _STEP)))
        flipped += ["vb"] * bool(flipped and vb.sum() < 0)
    drive = -vd if "vd" in flipped else vd - vs
    if np.dot(columns["id"], np.sign(drive) if drive.any() else zero - 1) < 0:
        flipped.append("id")
        flipped += [
            n
            for n, sign in (("ig", 1), ("is", -1), ("ib", -1))
            if "vd" in flipped and sign * columns.get(n, zero).sum() > 0
        ]
    return replace(measurement, columns=columns | {name: 0.0 - columns[name] for name in flipped}), flipped
