"""What each section of a library aims at, from the targets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.quantities import Array
from core.library.data import CORNERS, TYPICAL, LibraryData
from core.library.probes import LEADING, NAMES, RULES, to_scale
from core.library.transistors import Shifts
from core.project.specification import Probe, Target

LIMIT_SIGMAS = 3.0  # a process's limits lie this far from its centre


@dataclass(frozen=True)
class Aim:
    """A figure should equal `goal`, or without one only lie from `low` to `high`.

    All are on the figure's scale. `assumed` says where a goal came from that no row states.
    """

    probe: Probe
    goal: float | None
    low: float = -np.inf
    high: float = np.inf
    assumed: str = ""

    @property
    def leads(self) -> bool:
        """Whether it is one of those to which the others give way."""
        return self.probe.figure in LEADING

    @property
    def tolerance(self) -> float:
        """The miss that is allowed, in the figure's error unit."""
        return RULES[self.probe.figure].tolerance


def misses(aims: Sequence[Aim], figures: Array) -> Array:
    """How far each figure (aims,) is above what it should be, in its error unit."""
    low = np.array([aim.low if aim.goal is None else aim.goal for aim in aims])
    high = np.array([aim.high if aim.goal is None else aim.goal for aim in aims])
    return np.asarray(figures - np.clip(figures, low, high))


def typical_aims(data: LibraryData) -> list[Aim]:
    """Each row's target, or else the middle of its limits."""
    return [Aim(row.probe, _centre(row), *_limits(row)) for row in data.targets]


def section_aims(data: LibraryData, section: str, centre: Shifts) -> list[Aim]:
    """Those of both polarities. `centre` holds the knobs of tt."""
    if section == TYPICAL:
        return typical_aims(data)
    speeds = dict(zip((1, -1), CORNERS[section], strict=True))
    polarities = [each.polarity for each in data.transistors]
    return [aim for each in polarities for aim in corner_aims(data, each, speeds[each], centre)]


def corner_aims(data: LibraryData, polarity: int, speed: int, centre: Shifts) -> list[Aim]:
    """Those of a fast (1) or a slow (-1) transistor.

    If no row gives it a limit, it takes three sigma of the dies, or else moves as far as the other
    polarity does: a corner in which it stayed typical would be no corner.
    """
    aims = _stated_aims(data, polarity, speed, centre)
    if _has_goal(aims):
        return aims

    if moves := _moves_of_dies(data, polarity, speed):
        source = "the corners lie at three sigma of the dies"
    else:
        moves = _moves_of_other(data, polarity, speed, centre)
        source = f"it moves as far as the {NAMES[-polarity]}"
    assumed = f"the {NAMES[polarity]} has no limits, so {source}"
    goals = data.figures(centre, list(moves)) + list(moves.values())
    for probe, goal in zip(moves, goals.tolist(), strict=True):
        if np.isfinite(goal):
            aims.append(Aim(probe, goal, assumed=assumed))
    return aims


def _moves_of_dies(data: LibraryData, polarity: int, speed: int) -> dict[Probe, float]:
    """Three sigma of each figure that leads, with the sign of this speed."""
    moves = {}
    for dies in data.dies:
        probe = dies.probe
        if probe.polarity == polarity and probe.figure in LEADING:
            moves[probe] = speed * RULES[probe.figure].fast * LIMIT_SIGMAS * dies.sigma
    return moves


def _moves_of_other(data: LibraryData, polarity: int, speed: int, centre: Shifts) -> dict[Probe, float]:
    """How far the other polarity's figures move from tt, under this one's name."""
    moves = {}
    for aim in _stated_aims(data, -polarity, speed, centre):
        if aim.goal is not None:
            (typical,) = data.figures(centre, [aim.probe])
            moves[replace(aim.probe, polarity=polarity)] = aim.goal - typical
    return moves


def _stated_aims(data: LibraryData, polarity: int, speed: int, centre: Shifts) -> list[Aim]:
    """From the rows of one polarity. Limits on one side only are mirrored, if need be."""
    rows = [row for row in data.targets if row.probe.polarity == polarity]
    aims = [Aim(row.probe, _limit(row, speed), *_limits(row)) for row in rows]
    if not any(aim.leads and aim.goal is not None for aim in aims):
        typical = data.figures(centre, [row.probe for row in rows])
        lacks_any = not _has_goal(aims)
        assumed = f"the {NAMES[polarity]} has no {'fast' if speed > 0 else 'slow'} limits"
        assumed += ", so the others are mirrored about tt"
        for index, (row, value) in enumerate(zip(rows, typical, strict=True)):
            opposite = _limit(row, -speed)
            if opposite is not None and np.isfinite(value) and (lacks_any or aims[index].leads):
                aims[index] = replace(aims[index], goal=float(2 * value - opposite), assumed=assumed)
    return [aim for aim in aims if aim.goal is not None or (aim.low, aim.high) != (-np.inf, np.inf)]


def _has_goal(aims: Sequence[Aim]) -> bool:
    return any(aim.goal is not None for aim in aims)


def _limit(row: Target, speed: int) -> float | None:
    """The limit that a fast or a slow transistor takes, on the figure's scale."""
    side = speed * RULES[row.probe.figure].fast
    limit = {1: row.maximum, 0: None, -1: row.minimum}[side]
    return None if limit is None else float(to_scale(row.probe.figure, limit))


def _limits(row: Target) -> tuple[float, float]:
    low = -np.inf if row.minimum is None else float(to_scale(row.probe.figure, row.minimum))
    high = np.inf if row.maximum is None else float(to_scale(row.probe.figure, row.maximum))
    return low, high


def _centre(row: Target) -> float | None:
    figure = row.probe.figure
    if row.typical is not None:
        return float(to_scale(figure, row.typical))
    if row.minimum is None or row.maximum is None:
        return None
    if RULES[figure].figure.error_unit == "dec":  # it spans decades
        return float(np.mean(_limits(row)))
    return float(to_scale(figure, (row.minimum + row.maximum) / 2))
