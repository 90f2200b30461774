"""Figures of many dies, split into what differs from die to die and what within a matched pair."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.device import Device
from core.data.figures import figure_curves, read_figures
from core.data.quantities import Array, Mask
from core.library.probes import ROOM, is_relative, probe_text, to_scale
from core.measured.dc import drain_sweeps
from core.project.specification import Probe, Readings
from core.project.state import Project

FEWEST_DIES = 10  # with fewer, the 95 % interval of a sigma spans more than a factor of 2.6
FEWEST_PAIRS = 30  # of one polarity and figure, over all sizes: a coefficient to about 25 %
_OUTLYING = 6.0  # robust sigmas: a normal sample of any real size has none, a dead device does
_SIGMAS_PER_MAD = 1.4826  # of a normal distribution


@dataclass(frozen=True, eq=False)
class DieValues:
    """A figure on its scale, as the mean of each die's transistors of that size, by die.

    `local_share` is the part of one transistor's mismatch variance that is left in such a mean;
    0 if the values hold none.
    """

    probe: Probe
    by_die: dict[str, float]
    local_share: float

    @property
    def sigma(self) -> float:
        """The sample's standard deviation."""
        return float(np.std(list(self.by_die.values()), ddof=1))


@dataclass(frozen=True)
class PairSigma:
    """The standard deviation of ONE transistor about its neighbours, in the figure's error unit.

    It rests on `degrees` of freedom: one for each pair, and n - 1 for an array of n.
    """

    probe: Probe
    sigma: float
    degrees: int
    m: int = 1


def device_readings(project: Project) -> list[tuple[Readings, int]]:
    """Vth and Idsat of the transistors that have a die or a pair, with the m of each group."""
    entries: defaultdict[tuple[Probe, int], list[tuple[str, str, float]]] = defaultdict(list)
    for name in project.transistors():
        device = project.devices[name]
        if (device.die is not None or device.pair) and device.w and device.l:
            die = f"{device.lot}/{device.wafer}/{device.die}"
            for probe, value in _figures_of(project, device):
                entries[probe, device.m].append((die, device.pair, value))
    groups = []
    for (probe, count), rows in entries.items():
        dies, pairs, values = zip(*rows, strict=True)
        groups.append((Readings(probe, dies, pairs, values), count))
    return groups


def _figures_of(project: Project, device: Device) -> Iterable[tuple[Probe, float]]:
    """At the temperature nearest to 27 Celsius, and at the biases that the device was measured at."""
    assert device.w
    assert device.l
    sweeps = [each for each in drain_sweeps(project, device.name) if each.sweep == "vg"]
    if not sweeps:
        return
    temp = min((each.temp for each in sweeps), key=lambda own: abs(own - ROOM))
    points = project.points([each for each in sweeps if each.temp == temp], device.polarity)
    points = points.with_columns({"view": np.zeros(len(points), int), "floor": np.zeros(len(points))})
    for figure, saturated in (("vth_lin", False), ("id_sat", True)):
        figures = read_figures(figure_curves(points, saturated))
        if not len(figures.points):
            continue
        gate, drain, body = figures.bias[0].tolist()
        value = float((figures.current if saturated else figures.vth)[0])
        if body == 0 and np.isfinite(to_scale(figure, value)):
            probe = Probe(device.polarity, figure, device.w, device.l, temp, drain)
            yield replace(probe, vg=gate if saturated else None), value


def die_values(readings: Readings, notes: list[str]) -> DieValues | None:
    """None if too few dies have the figure. Dies that are left out get a line in `notes`."""
    by_die = _grouped(readings, readings.dies)
    if len(by_die) < FEWEST_DIES:
        return None
    means = np.array([values.mean() for values in by_die.values()])
    sound = _sound(means - np.median(means), f"dies of {probe_text(readings.probe)}", notes)
    kept = {die: float(mean) for die, mean, keep in zip(by_die, means, sound, strict=True) if keep}
    if np.ptp(list(kept.values())) == 0:
        return None
    return DieValues(readings.probe, kept, float(np.mean([1 / len(by_die[die]) for die in kept])))


def pair_sigma(readings: Readings, m: int, notes: list[str]) -> PairSigma | None:
    """The pooled variance within pairs and arrays; None if there are none."""
    places = zip(readings.dies, readings.pairs, strict=True)
    groups = _grouped(readings, [f"{die}\n{pair}" if pair else "" for die, pair in places])
    arrays = [values for name, values in groups.items() if name and len(values) > 1]
    figure, differences = readings.probe.figure, np.array(readings.differences)
    if is_relative(figure):  # from a fraction of the pair's mean to the ratio of the two
        differences = (1 + differences / 2) / (1 - differences / 2)
    of_differences = to_scale(figure, differences) ** 2 / 2  # each has twice the variance of one
    variances = np.concatenate([[values.var(ddof=1) for values in arrays], of_differences])
    degrees = np.array([len(values) - 1 for values in arrays] + [1] * len(differences))
    if not variances.any():
        return None
    sound = _sound(np.sqrt(variances), f"pairs of {probe_text(readings.probe)}", notes)
    sigma = np.sqrt(np.average(variances[sound], weights=degrees[sound]))
    return PairSigma(readings.probe, float(sigma), int(degrees[sound].sum()), m)


def covariance(dies: Sequence[DieValues]) -> Array:
    """That of the figures (F, F) on their scales. Each correlation is over the dies that have both."""
    sigmas = np.array([each.sigma for each in dies])
    correlation = np.eye(len(dies))
    for row, one in enumerate(dies):
        for column, other in enumerate(dies[:row]):
            first, second = on_same_dies(one, other)
            if len(first) >= FEWEST_DIES and np.ptp(first) and np.ptp(second):
                correlation[row, column] = correlation[column, row] = np.corrcoef(first, second)[0, 1]
    return np.asarray(correlation * np.outer(sigmas, sigmas))


def on_same_dies(one: DieValues, other: DieValues) -> tuple[Array, Array]:
    """Two figures on the dies that have both, each shaped (dies,)."""
    common = [die for die in one.by_die if die in other.by_die]
    first, second = (np.array([each.by_die[die] for die in common]) for each in (one, other))
    return first, second


def _grouped(readings: Readings, names: Sequence[str]) -> dict[str, Array]:
    groups: defaultdict[str, list[float]] = defaultdict(list)
    for name, value in zip(names, to_scale(readings.probe.figure, readings.values), strict=True):
        groups[name].append(value)
    return {name: np.array(values) for name, values in groups.items()}


def _sound(deviations: Array, what: str, notes: list[str]) -> Mask:
    """Which deviations are no outliers. Too few of them cannot show one."""
    sigma = _SIGMAS_PER_MAD * np.median(np.abs(deviations))
    if len(deviations) < FEWEST_DIES or not sigma:
        return np.ones(len(deviations), bool)
    sound: Mask = np.abs(deviations) <= _OUTLYING * sigma
    if not sound.all():
        count = f"{np.count_nonzero(~sound)} of {len(sound)} {what}"
        notes.append(f"{count} lie beyond {_OUTLYING:g} sigma, and are left out")
    return sound
