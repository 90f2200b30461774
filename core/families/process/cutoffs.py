"""Finds where something that the model lacks takes over a measured curve.

Each is told by the curve's own shape, and gives the edge of a default region, which the user can
move.
"""

from collections.abc import Iterator

import numpy as np

from core.data.quantities import Array, Mask
from core.data.units import thermal_voltage
from core.families.process.data import FLOORS, Process
from core.steps.memo import remembered

_POOREST_DIODE = 2.0  # ideality: tunnelling through an oxide rises far more slowly than this
_CLEAR = 3.0  # noise floors: the slope between smaller currents is the noise's own
_STEEPEST_DEPLETION = 2.0  # 1/V: d ln C / dV = m / (phi - V) of an abrupt junction 0.25 V short of phi
_BENT = 1.25  # the apparent ideality over its least: the resistance then drops a quarter of kT/q


@remembered()
def protection_diode(process: Process) -> float | None:
    """The Vgb in V below which a diode from bulk to gate conducts, or None if none shows.

    A diode's current grows tenfold in at most 120 mV at room temperature. Each curve that is so
    steep is followed back along the ideal diode's slope to where that current is lost in the rest.
    """
    points, onsets = process.points, []
    floor = points[FLOORS["ig"]]
    reverse = process.transfer & (points["vgb"] < 0) & (points["ig"] < -_CLEAR * floor)
    for rows, volts, current, ut in _curves(process, reverse, "vgb", "ig"):
        steepness = -np.diff(np.log(-current)) / np.diff(volts) * ut
        if steepness.max() > 1 / _POOREST_DIODE:
            rest = max(-current[-1] / _CLEAR, floor[rows[0]])
            onsets.append(volts[0] + ut * np.log(-current[0] / rest) / steepness.max())
    # The hottest devices set it, but not the one curve whose other currents happen to cancel.
    return min(float(np.quantile(onsets, 0.9)), 0.0) if len(onsets) > 1 else None


@remembered()
def diffusion_onset(process: Process) -> float | None:
    """The forward bias in V up to which every junction's capacitance is its depletion layer's.

    Beyond it, stored charge makes the capacitance soar, or the forward current makes the meter read
    it too low. None if no curve goes so far.
    """
    points, onsets = process.points, []
    forward = process.junction_cv & (points["vj"] >= 0) & (points["c"] > 0)
    for _, volts, capacitance, _ in _curves(process, forward, "vj", "c"):
        growth = np.diff(np.log(capacitance)) / np.diff(volts)
        if (beyond := np.abs(growth) > _STEEPEST_DEPLETION).any():
            onsets.append(volts[beyond.argmax()])
    return float(min(onsets)) if onsets else None


@remembered()
def resistive_bend(process: Process) -> float | None:
    """The forward current in A at which series resistance bends the junctions' curves, or None.

    The apparent ideality, dV / (kT/q d ln I), is n + I R / (kT/q). The result is the median over
    the curves.
    """
    points, bends = process.points, []
    forward = process.diode & (points["vj"] > 0) & (points["ib"] > _CLEAR * points[FLOORS["ib"]])
    for _, volts, current, ut in _curves(process, forward, "vj", "ib"):
        steepness = np.diff(np.log(current)) / np.diff(volts) * ut
        # Near zero bias the "- 1" of the diode's law steepens the curve, and near the floor
        # noise does.
        sound = np.flatnonzero((volts[:-1] > 3 * ut) & (current[:-1] > 100 * current[0]))
        if len(sound):
            straightest = sound[steepness[sound].argmax()]
            bent = np.flatnonzero(_BENT * steepness[straightest:] < steepness[straightest])
            bends += [current[straightest + bent[0]]] if len(bent) else []
    return float(np.median(bends)) if bends else None


def _curves(
    process: Process,
    rows: Mask,
    x: str,
    y: str,
) -> Iterator[tuple[np.ndarray, Array, Array, float]]:
    """The rows, x rising, and y, each (N,), and kT/q in V, of each curve among these rows.

    Masked rows are passed over, and so is a curve with fewer than two others.
    """
    points = process.points
    kept = np.flatnonzero(rows & ~points["masked"])
    for own in np.split(kept, np.flatnonzero(np.diff(points["curve"][kept])) + 1):
        own = own[np.unique(points[x][own], return_index=True)[1]]
        if len(own) > 1:
            yield own, points[x][own], points[y][own], thermal_voltage(points["temp"][own[0]])
