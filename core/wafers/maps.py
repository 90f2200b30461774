"""Wafer maps: one value on each die, with its spread and the most typical die."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from core.data.device_facts import Die, wafer_name
from core.data.units import format_value
from core.drawing.axes import padded_range, to_view
from core.drawing.plots import Axis, Mark, Plot, Tiling
from core.project.state import Project
from core.wafers.typical import MAD_TO_SIGMA, ranked_dies
from core.wafers.values import MapSpec as MapSpec
from core.wafers.values import Sample, samples_of

_OUTLIER = 6.0  # deviations from the median: beyond the tail of any lot that is in control
_FEWEST_FOR_OUTLIERS = 8  # dies: fewer give too rough a deviation


class Spread(NamedTuple):
    """Over the dies that are `used`, which have a value in no doubt, in SI. `sigma` is the sample's."""

    used: int
    mean: float
    sigma: float
    minimum: float
    median: float
    maximum: float


class WaferMap:
    """Making one raises a PinchoffError if there is nothing to map.

    `dies` holds a sample for each die: the median of its copies of the structure. `typical` is the
    lot's most typical die, whatever is mapped, and None among fewer than three.
    """

    def __init__(self, project: Project, spec: MapSpec) -> None:
        self.spec, values = spec, samples_of(project, spec)
        self.scale, self.structure, self.simulated = values.scale, values.structure, values.simulated
        self.title = ", ".join(filter(None, [f"{self.scale.label} of {self.structure}", values.conditions]))
        copies: dict[Die, list[Sample]] = {}
        for sample in values.samples:
            copies.setdefault(sample.die, []).append(sample)
        dies = [_median(copies[die]) for die in sorted(copies, key=_in_order)]
        self.dies = {sample.die: sample for sample in _with_outliers_doubted(dies, self.scale)}
        ranks = ranked_dies(project)
        self.typical = ranks[0].die if ranks else None

        self.notes = list(values.notes)
        if (most := max(map(len, copies.values()))) > 1:
            self.notes.append(f"a die has up to {most} such devices, and shows their median")
        if blank := sum(math.isnan(sample.value) for sample in dies):
            self.notes.append(f"{blank} of {len(dies)} dies have no value")
        if doubted := [sample for sample in self.dies.values() if sample.doubt]:
            first = f"{doubted[0].die} is {doubted[0].doubt}"
            count = f"{len(doubted)} of {len(dies)} dies are in doubt"
            self.notes.append(f"{count}, and count neither in the spread nor in the colours: {first}")

    @cached_property
    def wafers(self) -> dict[str, list[Sample]]:
        """The dies of each wafer, by its name."""
        wafers: dict[str, list[Sample]] = {}
        for die, sample in self.dies.items():
            wafers.setdefault(wafer_name(die.lot, die.wafer) or "the wafer", []).append(sample)
        return wafers

    def spread(self, wafer: str = "") -> Spread:
        """Over all dies, or those of one of the `wafers`."""
        values = _sound(self.wafers[wafer] if wafer else list(self.dies.values()))
        if not len(values):
            return Spread(0, *[math.nan] * 5)
        sigma = float(values.std(ddof=1)) if len(values) > 1 else math.nan
        lowest, median, highest = np.percentile(values, (0, 50, 100)).tolist()
        return Spread(len(values), float(values.mean()), sigma, lowest, median, highest)

    def spread_table(self) -> list[list[str]]:
        """The spread of each wafer, and of them all, as text with the headings first."""
        table = [["Wafer", "Dies", "Mean", "Sigma", "Minimum", "Median", "Maximum"]]
        for wafer in [*self.wafers, *([""] if len(self.wafers) > 1 else [])]:
            count, *values = self.spread(wafer)
            cells = ["" if math.isnan(value) else format_value(value, self.scale.unit) for value in values]
            table.append([wafer or "all", str(count), *cells])
        return table

    def plots(self) -> list[Plot]:
        """A map of each wafer, all with the same frame and colours. A mark's view is its die."""
        every = list(self.dies.values())
        sound = _sound(every)
        colours = padded_range(self.scale, sound if len(sound) else np.array([s.value for s in every]))
        columns, rows = zip(*((die.x, die.y) for die in self.dies), strict=True)
        tiling = Tiling((min(columns), max(columns)), (min(rows), max(rows)), colours)
        x, y = Axis("Column", counted=True), Axis("Row", counted=True)
        simulated = " (simulated)" if self.simulated else ""
        return [
            Plot(
                f"wafer map {wafer}",
                f"{wafer[0].upper()}{wafer[1:]}{simulated}: {self.title}",
                x,
                y,
                (),
                marks=tuple(map(self._mark, samples)),
                scale=self.scale,
                tiling=tiling,
            )
            for wafer, samples in self.wafers.items()
        ]

    def _mark(self, sample: Sample) -> Mark:
        die, note = sample.die, "typical" if sample.die == self.typical else ""
        return Mark(die.x, die.y, sample.value, sample.subject, str(die), sample.doubt, note=note)


def _in_order(die: Die) -> tuple[object, ...]:
    """Wafer 2 before wafer 10, and the dies as one reads them."""
    return die.lot, len(die.wafer), die.wafer, -die.y, die.x


def _sound(samples: Sequence[Sample]) -> np.ndarray:
    values = np.array([sample.value for sample in samples if not sample.doubt], dtype=float)
    return values[np.isfinite(values)]


def _median(copies: Sequence[Sample]) -> Sample:
    """Of the copies that are in no doubt, if there are any."""
    read = [each for each in copies if not math.isnan(each.value)]
    counted = [each for each in read if not each.doubt] or read or copies
    return counted[0]._replace(value=float(np.median([each.value for each in counted])))


def _with_outliers_doubted(samples: list[Sample], scale: Axis) -> list[Sample]:
    """A dead or shorted die would leave all the others one colour, and swamp their sigma."""
    sound = _sound(samples)
    # Leakage spreads by factors, so its long tail is judged on a log scale.
    is_skewed = len(sound) > 0 and 0 < 3 * np.percentile(sound, 10) < np.percentile(sound, 90)
    axis = Axis("", log=scale.log or bool(is_skewed))
    levels = to_view(axis, sound)
    if np.isfinite(levels).sum() < _FEWEST_FOR_OUTLIERS:
        return samples
    median = np.nanmedian(levels)
    deviation = MAD_TO_SIGMA * np.nanmedian(np.abs(levels - median))
    doubted = []
    for sample in samples:
        distance = abs(float(to_view(axis, sample.value)) - median)
        is_outlier = deviation > 0 and distance > _OUTLIER * deviation and not sample.doubt
        doubt = f"{distance / deviation:.0f} sigma from the median" if is_outlier else sample.doubt
        doubted.append(sample._replace(doubt=doubt))
    return doubted
