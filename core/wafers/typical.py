"""The most typical die: the one whose thresholds and currents lie nearest to the lot's medians."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from core.data.device import Device
from core.data.device_facts import Die, die_of
from core.data.quantities import Array
from core.measured.dc import drain_sweeps
from core.plotter.figures import FigureReader
from core.project.state import Project
from core.wafers.structures import Structure, structure_of

FEWEST_DIES = 3  # of two, neither is more typical
ROOM = 27.0  # Celsius
MAD_TO_SIGMA = 1.4826  # the standard deviation of a normal sample over its median absolute one
_FIGURES = ("vth_lin", "vth_sat", "id_lin", "id_sat")  # as many thresholds as currents
_MISSING = 3.0  # deviations: what a figure counts for that a die lacks, as if it were far off
_MOST_SIZES = 0.75  # a die with this share of the project's sizes can stand for them all


class Rank(NamedTuple):
    """`distance` is the RMS over the figures of (value - median) / deviation; about 1 is usual."""

    die: Die
    distance: float


_RANKED: WeakKeyDictionary[Project, tuple[Rank, ...]] = WeakKeyDictionary()


def ranked_dies(project: Project) -> tuple[Rank, ...]:
    """The dies, the most typical first; none unless three of them have a transistor in common.

    The figures are Vth and Id, linear and saturated, of every size of both polarities, nearest
    to room temperature. Medians and their absolute deviations are blind to a few dead devices.
    """
    if project not in _RANKED:
        known = [ranks for other, ranks in list(_RANKED.items()) if other.has_data_of(project)]
        _RANKED[project] = known[0] if known else _rank(project)
    return _RANKED[project]


def die_for_process(project: Project) -> Die | None:
    """The most typical die, if the dies repeat each other.

    Where different sizes were measured on different dies, a process fit needs them all.
    """
    if not (ranks := ranked_dies(project)):
        return None
    swept = [device for device in project.devices.values() if drain_sweeps(project, device.name)]
    own = {structure_of(device) for device in swept if die_of(device) == ranks[0].die}
    return ranks[0].die if len(own) >= _MOST_SIZES * len(set(map(structure_of, swept))) else None


def _rank(project: Project) -> tuple[Rank, ...]:
    placed = (project.devices[name] for name in project.transistors() if project.devices[name].die)
    devices = [device for device in placed if drain_sweeps(project, device.name)]
    dies = sorted({die for device in devices if (die := die_of(device))})
    if len(dies) < FEWEST_DIES:
        return ()
    figures = _figures(project, devices, dies)
    figures = figures[:, np.isfinite(figures).sum(axis=0) >= FEWEST_DIES]
    if not figures.size:
        return ()
    offsets = figures - np.nanmedian(figures, axis=0)
    deviations = MAD_TO_SIGMA * np.nanmedian(np.abs(offsets), axis=0)
    scores = offsets / np.where(deviations > 0, deviations, np.inf)
    distances = np.sqrt(np.mean(np.nan_to_num(scores, nan=_MISSING) ** 2, axis=1))
    return tuple(Rank(dies[k], float(distances[k])) for k in np.argsort(distances, kind="stable"))


def _figures(project: Project, devices: Sequence[Device], dies: Sequence[Die]) -> Array:
    """Shape (dies, structures * figures): the mean over a die's copies, or NaN."""
    reader = FigureReader(project, devices, _FIGURES)
    by_view = np.column_stack([*reader.at(reader.one_point_each()).values()])
    copies: dict[Structure, dict[int, list[int]]] = {}  # the views, by whole degrees
    for view, (name, celsius) in enumerate(reader.table.views):
        own = copies.setdefault(structure_of(project.devices[name]), {})
        own.setdefault(round(celsius), []).append(view)
    row_of: dict[Die | None, int] = {die: row for row, die in enumerate(dies)}
    viewed = (project.devices[name] for name, _ in reader.table.views)
    row_of_view = np.array([row_of[die_of(device)] for device in viewed])
    columns = []
    for by_temperature in copies.values():
        views = by_temperature[min(by_temperature, key=lambda celsius: abs(celsius - ROOM))]
        for values in by_view[views].T:
            is_read = np.isfinite(values)
            rows = row_of_view[views][is_read]
            with np.errstate(invalid="ignore"):
                total = np.bincount(rows, values[is_read], len(dies))
                columns.append(total / np.bincount(rows, minlength=len(dies)))
    return np.column_stack(columns)
