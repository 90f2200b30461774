"""Two readings of one thing that differ: repeats, Id-Vg against Id-Vd, and DC gm against RF gm."""

from collections.abc import Iterator

import numpy as np

from core.checks.finding import Check, Finding, Rows
from core.checks.readings import Readings
from core.data.quantities import Array
from core.data.units import format_value
from core.measured.rf_sweeps import NEAR_BIAS
from core.rf.twoport import s_to_y

TOLERANCE = 0.05  # of the larger reading
_WEAK = 0.01  # of the largest current: below it the current is exponential in Vg, so...
_WEAK_TOLERANCE = 0.25  # ...this is a drift of about 10 mV
_GM_TOLERANCE = 0.15
_GM_ON = 0.1  # of the device's largest gm: less than this is lost in the analyser's noise
_GM_STEP = 0.21  # V: a slope across a wider step says little
_GM_PHASE = 0.3  # Im/Re of the transadmittance, beyond which a frequency is not low


def allowance(data: Readings, column: str, floors: Array) -> Array:
    """How far each point may be from another reading of it. `floors` holds each measurement's noise floor."""
    size = np.abs(data.values)
    found: Array
    if column == "s":
        found = TOLERANCE * np.maximum(size.max(axis=(1, 2)), 1.0)
    elif column == "c":
        found = np.full(len(size), TOLERANCE * size.max(initial=0.0))
    else:
        weak = size < _WEAK * size.max(initial=0.0)
        # A meter's offset does not zigzag, but shows as a small current that runs against Vd.
        offset = size[weak & (data.values * data.bias[:, 1] < 0)].max(initial=0.0)
        found = np.where(weak, _WEAK_TOLERANCE, TOLERANCE) * size + 2 * np.maximum(floors[data.origin], offset)
    return found


def repeats(data: Readings, column: str, allowed: Array) -> Iterator[Finding]:
    """Each point against the first at its bias in the same sort of sweep, be it in the same file or another."""
    group = np.cumsum(data.starts())
    sweeps = ["vg", "vd"] if column == "id" else []
    sorts = [data.swept(name) for name in sweeps]
    for sort in (*sorts, ~np.logical_or.reduce([np.zeros(len(group), dtype=bool), *sorts])):
        points = np.flatnonzero(sort)
        first = points[np.searchsorted(group[points], group[points])]
        yield from _compared(Check.REPEAT, data, column, allowed, first[first != points], points[first != points])


def shared_biases(data: Readings, allowed: Array) -> Iterator[Finding]:
    """Each point of an Id-Vd sweep against the point of an Id-Vg sweep at its bias, if there is one."""
    group = np.cumsum(data.starts())
    transfer, output = np.flatnonzero(data.swept("vg")), np.flatnonzero(data.swept("vd"))
    if len(transfer):
        partner = transfer[np.searchsorted(group[transfer], group[output]).clip(max=len(transfer) - 1)]
        shared = group[partner] == group[output]
        yield from _compared(Check.SHARED_BIAS, data, "id", allowed, partner[shared], output[shared])


def _compared(check: Check, data: Readings, column: str, allowed: Array, one: Rows, other: Rows) -> Iterator[Finding]:
    """A finding for each pair of measurements in which points `one` and `other` differ."""
    gap = np.abs(data.values[one] - data.values[other])
    gap = gap.max(axis=(1, 2)) if column == "s" else gap
    bad = gap > np.maximum(allowed[one], allowed[other])
    if not bad.any():
        return
    pair = data.origin[one] * len(data.measurements) + data.origin[other]
    for number in np.unique(pair[bad]):
        own = np.flatnonzero(bad & (pair == number))
        worst = own[gap[own].argmax()]
        a, b = sorted((one[worst], other[worst]), key=lambda point: data.origin[point])  # as the rows are listed
        if column == "s":
            amount = f"S differs by {gap[worst]:.2g} at {format_value(data.freq[a], 'Hz')}"
        else:
            first, second = (format_value(data.values[i], "A" if column == "id" else "F", 3) for i in (a, b))
            amount = f"{column.capitalize()} is {first} against {second}"
        message = f"{len(own)} of {np.sum(pair == number)} shared points differ; at {data.place(a)}, {amount}"
        yield Finding(check, data.measurements[0].device, message, data.rows(np.r_[one[own], other[own]]))


def transconductances(dc: Readings, rf: Readings) -> Iterator[Finding]:
    """Re(Y21 - Y12) at the lowest frequency of each bias, against the slopes of Id on either side of its Vg.

    The true slope lies between those two, however the curve bends. The pads are reciprocal, and drop out.
    """
    dc = dc.take(np.array([rows.start for rows in dc.runs(gate=True)], dtype=np.intp))
    curves = dc.runs(gate=False)
    biases = rf.runs(gate=True)
    if not curves or not biases:
        return
    held = dc.bias[[rows.start for rows in curves], 1:]
    y = s_to_y(rf.values[[rows.start for rows in biases]])
    compared = []
    for rows, forward in zip(biases, y[:, 1, 0] - y[:, 0, 1], strict=True):
        distance = np.abs(held - rf.bias[rows.start, 1:]).max(axis=1)
        cold = abs(rf.bias[rows.start, 1]) <= NEAR_BIAS  # with no Vd, what Id there is comes from the gate
        if not cold and distance.min() <= NEAR_BIAS and abs(forward.imag) <= _GM_PHASE * abs(forward.real):
            curve = curves[distance.argmin()]
            if len(slopes := _slopes_about(dc.bias[curve, 0], dc.values[curve], rf.bias[rows.start, 0])):
                compared.append((rows, float(forward.real), slopes))
    on = _GM_ON * max((max(abs(gm), *np.abs(slopes)) for _, gm, slopes in compared), default=0.0)
    compared = [(rows, gm, slopes) for rows, gm, slopes in compared if max(abs(gm), abs(slopes.mean())) > on]
    bad = [
        (rows, gm, float(slopes.mean()))
        for rows, gm, slopes in compared
        if abs(gm - np.clip(gm, slopes.min(), slopes.max())) > _GM_TOLERANCE * max(abs(gm), abs(slopes.mean()))
    ]
    if bad:
        worst, gm, slope = max(bad, key=lambda each: abs(each[1] - each[2]))
        message = (
            f"{len(bad)} of {len(compared)} biases differ; at {rf.place(worst.start)}, gm is "
            f"{format_value(gm, 'S', 3)} at {format_value(rf.freq[worst.start], 'Hz')} "
            f"against {format_value(slope, 'S', 3)} from Id"
        )
        points = np.concatenate([np.arange(rows.start, rows.stop) for rows, *_ in bad])
        yield Finding(Check.GM, rf.measurements[0].device, message, rf.rows(points))


def _slopes_about(vg: Array, current: Array, at: float) -> Array:
    """The slopes of the steps before and after the point nearest to `at`; none at the end of a curve."""
    near = int(np.abs(vg - at).argmin())
    steps = np.diff(vg[max(near - 1, 0) : near + 2])
    if len(steps) < 2 or steps.max() > _GM_STEP:
        return np.zeros(0)
    slopes: Array = np.diff(current[near - 1 : near + 2]) / steps
    return slopes
