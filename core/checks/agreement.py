"""Two readings of one thing that differ: repeats, Id-Vg against Id-Vd, DC gm against RF gm."""

from collections.abc import Iterator
from typing import NamedTuple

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
_GM_TOLERANCE = 0.15  # wider than for a current, since self-heating and traps part DC from RF
_GM_ON = 0.1  # of the device's largest gm: less than this is lost in the analyser's noise
_GM_STEP = 0.21  # V: a slope across a wider step says little
_GM_PHASE = 0.3  # Im/Re of the transadmittance, beyond which a frequency is not low


def allowance(data: Readings, column: str, floors: Array) -> Array:
    """How far each point (N,) may be from another reading of it, in the unit of `column`.

    That is "s", "c" or "id". For a current, `floors` holds each measurement's noise floor in A.
    """
    size = np.abs(data.values)
    if column == "s":
        return np.asarray(TOLERANCE * np.maximum(size.max(axis=(1, 2)), 1.0))
    if column == "c":
        return np.full(len(size), TOLERANCE * size.max(initial=0.0))
    weak = size < _WEAK * size.max(initial=0.0)
    # A meter's offset does not zigzag, but shows as a small current that runs against Vd.
    against_vd = data.values * data.bias[:, 1] < 0
    offset = size[weak & against_vd].max(initial=0.0)
    relative = np.where(weak, _WEAK_TOLERANCE, TOLERANCE)
    return np.asarray(relative * size + 2 * np.maximum(floors[data.origin], offset))


def repeats(data: Readings, column: str, allowed: Array) -> Iterator[Finding]:
    """Each point against the first at its bias in the same sort of sweep, in whichever file."""
    group = np.cumsum(data.starts())  # numbers the biases
    sorts = [np.ones(len(group), dtype=bool)]
    if column == "id":  # Id-Vg against Id-Vd is a check of its own
        transfer, output = data.swept("vg"), data.swept("vd")
        sorts = [transfer, output, ~(transfer | output)]
    for sort in sorts:
        points = np.flatnonzero(sort)
        first = points[np.searchsorted(group[points], group[points])]
        later = first != points
        yield from _compared(Check.REPEAT, data, column, allowed, first[later], points[later])


def shared_biases(data: Readings, allowed: Array) -> Iterator[Finding]:
    """Each point of an Id-Vd sweep against the point of an Id-Vg sweep at its bias, if any."""
    group = np.cumsum(data.starts())
    transfer, output = np.flatnonzero(data.swept("vg")), np.flatnonzero(data.swept("vd"))
    if not len(transfer):
        return
    nearest = np.searchsorted(group[transfer], group[output]).clip(max=len(transfer) - 1)
    partner = transfer[nearest]
    shared = group[partner] == group[output]
    yield from _compared(Check.SHARED_BIAS, data, "id", allowed, partner[shared], output[shared])


def _compared(
    check: Check,
    data: Readings,
    column: str,
    allowed: Array,
    one: Rows,
    other: Rows,
) -> Iterator[Finding]:
    """A finding for each pair of measurements in which points `one` and `other` differ."""
    gap = np.abs(data.values[one] - data.values[other])
    if column == "s":
        gap = gap.max(axis=(1, 2))
    bad = gap > np.maximum(allowed[one], allowed[other])
    if not bad.any():
        return
    pair = data.origin[one] * len(data.measurements) + data.origin[other]  # one number for each
    for number in np.unique(pair[bad]):
        own = np.flatnonzero(bad & (pair == number))
        worst = own[gap[own].argmax()]
        # In the order in which the finding lists its measurements.
        a, b = sorted((one[worst], other[worst]), key=lambda point: data.origin[point])
        if column == "s":
            amount = f"S differs by {gap[worst]:.2g} at {format_value(data.freq[a], 'Hz')}"
        else:
            unit = "A" if column == "id" else "F"
            first, second = (format_value(data.values[point], unit, 3) for point in (a, b))
            amount = f"{column.capitalize()} is {first} against {second}"
        share = f"{len(own)} of {np.sum(pair == number)} shared points differ"
        message = f"{share}; at {data.place(a)}, {amount}"
        rows = data.rows(np.r_[one[own], other[own]])
        yield Finding(check, data.measurements[0].device, message, rows)


class _GmPair(NamedTuple):
    """At one bias: its `rows` in the RF data, `gm` from S, and the two `slopes` of Id, in S."""

    rows: slice
    gm: float
    slopes: Array

    @property
    def slope(self) -> float:
        return float(self.slopes.mean())

    @property
    def size(self) -> float:
        return max(abs(self.gm), abs(self.slope))

    @property
    def gap(self) -> float:
        """How far gm lies outside the two slopes."""
        return float(abs(self.gm - np.clip(self.gm, self.slopes.min(), self.slopes.max())))


def transconductances(dc: Readings, rf: Readings) -> Iterator[Finding]:
    """Re(Y21 - Y12) at each bias's lowest frequency, against the slopes of Id about its Vg.

    The true slope lies between those two, however the curve bends. The pads are reciprocal, and
    drop out.
    """
    pairs = _gm_pairs(dc, rf)
    largest = max((max(abs(pair.gm), *np.abs(pair.slopes)) for pair in pairs), default=0.0)
    pairs = [pair for pair in pairs if pair.size > _GM_ON * largest]
    bad = [pair for pair in pairs if pair.gap > _GM_TOLERANCE * pair.size]
    if not bad:
        return
    worst = max(bad, key=lambda pair: abs(pair.gm - pair.slope))
    point = worst.rows.start
    message = (
        f"{len(bad)} of {len(pairs)} biases differ; at {rf.place(point)}, gm is "
        f"{format_value(worst.gm, 'S', 3)} at {format_value(rf.freq[point], 'Hz')} "
        f"against {format_value(worst.slope, 'S', 3)} from Id"
    )
    points = np.concatenate([np.arange(pair.rows.start, pair.rows.stop) for pair in bad])
    yield Finding(Check.GM, rf.measurements[0].device, message, rf.rows(points))


def _gm_pairs(dc: Readings, rf: Readings) -> list[_GmPair]:
    """The RF biases that lie on an Id-Vg curve, and were measured at a low enough frequency."""
    once_per_bias = np.array([rows.start for rows in dc.runs(gate=True)], dtype=np.intp)
    dc = dc.take(once_per_bias)
    curves, biases = dc.runs(gate=False), rf.runs(gate=True)
    if not curves or not biases:
        return []
    held = dc.bias[[rows.start for rows in curves], 1:]  # each curve's Vd and Vb
    y = s_to_y(rf.values[[rows.start for rows in biases]])
    pairs = []
    for rows, forward in zip(biases, y[:, 1, 0] - y[:, 0, 1], strict=True):
        vg, vd, vb = rf.bias[rows.start]
        distance = np.abs(held - (vd, vb)).max(axis=1)
        cold = abs(vd) <= NEAR_BIAS  # with no Vd, what Id there is comes from the gate
        low_frequency = abs(forward.imag) <= _GM_PHASE * abs(forward.real)
        if not cold and low_frequency and distance.min() <= NEAR_BIAS:
            curve = curves[distance.argmin()]
            slopes = _slopes_about(dc.bias[curve, 0], dc.values[curve], vg)
            if len(slopes):
                pairs.append(_GmPair(rows, float(forward.real), slopes))
    return pairs


def _slopes_about(vg: Array, current: Array, at: float) -> Array:
    """The slopes in S before and after the point nearest to `at`; none at the end of a curve."""
    near = int(np.abs(vg - at).argmin())
    steps = np.diff(vg[max(near - 1, 0) : near + 2])
    if len(steps) < 2 or steps.max() > _GM_STEP:
        return np.zeros(0)
    slopes: Array = np.diff(current[near - 1 : near + 2]) / steps
    return slopes
