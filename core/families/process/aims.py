"""The goals of the steps that choose among the curves, such as leakages clear of the noise."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from core.data.quantities import Mask
from core.families.process import goals, sets
from core.families.process.data import Process
from core.families.process.goals import Goal

# Of the points: fewer above the noise floor are taken to be the noise's own peaks.
_CLEAR_SHARE = 0.03
# A capacitor has one goal, and would be outvoted by a transistor's dozen.
_CV_WEIGHT = 8.0


def plain(process: Process) -> Mask:
    """The long, wide device without body bias."""
    return sets.least_body_bias(process, sets.long_wide(process))


def _clear(candidates: Sequence[Goal]) -> list[Goal]:
    def is_clear(goal: Goal) -> bool:
        return bool((goal.rows & goal.trusted).sum() > _CLEAR_SHARE * goal.rows.sum())

    return [goal for goal in candidates if is_clear(goal)]


def every(process: Process) -> Mask:
    """All the rows."""
    return np.ones(len(process.points), dtype=bool)


def process_goals(process: Process) -> list[Goal]:
    """The long, wide device's transfer curves, or else its output curves."""
    rows = sets.long_wide(process)
    if (rows & process.transfer).any():
        return goals.transfer_goals(process, rows)[:2]
    return goals.output_goals(process, rows)[:1]


def design_goals(process: Process, rows: Mask) -> list[Goal]:
    """Id, gm and gds on all the curves among these rows, and the designer's figures."""
    return [*goals.drain_goals(process, rows), *goals.figure_goals(process, rows)]


def refinement_goals(process: Process, capacitances: Mask) -> list[Goal]:
    """The design goals on every device, and the gate capacitance on these rows, if any."""
    design = design_goals(process, every(process))
    if not capacitances.any():
        return design
    (gate,) = goals.gate_cv_goals(process, capacitances)
    return [*design, replace(gate, weight=_CV_WEIGHT)]


def gidl_goals(process: Process) -> list[Goal]:
    """The off current of the long, wide device."""
    return _clear(goals.off_goals(process, plain(process)))


def gate_goals(process: Process, rows: Callable[[Process], Mask] = every) -> list[Goal]:
    """The gate current, if it rises clear of the noise.

    The two points on each side of a change of sign are not trusted: their logarithms would rule the
    fit.
    """
    current = process.points["ig"]
    flips = (current[1:] * current[:-1] < 0) & (np.diff(process.points["curve"]) == 0)
    steady = np.convolve(flips, np.ones(4))[1:-1] == 0
    clear = _clear(goals.gate_current_goals(process, rows(process)))
    return [replace(goal, trusted=goal.trusted & steady) for goal in clear]


def leakage_goals(process: Process) -> list[Goal]:
    """The gate current and the off current of every device."""
    off = _clear(goals.off_goals(process, every(process)))
    if off:
        (ioff,) = goals.figure_goals(process, every(process), ["ioff"])
        off.append(replace(ioff, weight=off[0].weight))
    return [*gate_goals(process), *off]


def impact_goals(process: Process) -> list[Goal]:
    """The bulk current, if it rises clear of the noise."""
    hot = goals.bulk_current_goals(process, process.transfer | process.output)
    return hot if _clear(hot) else []


def diode_goals(process: Process) -> list[Goal]:
    """The current of every junction."""
    return goals.diode_goals(process, every(process))
