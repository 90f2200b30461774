"""The low-frequency noise spectra of a process's transistors, as one table."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from core.data.device import INSTANCE_KEYS, Device
from core.data.measurement import Kind, Measurement
from core.data.points import Points
from core.data.quantities import VOLTAGES, Array, Mask
from core.data.regions import Region, select
from core.families.process.spectrum_shape import bands, shape_of
from core.measured.rf_sweeps import Sweep, sweeps
from core.project.state import Project

DENSITIES = ("sid", "svg")
"""The columns that a spectrum may be in, which are also the keys of their plots."""
_SMALLEST_VDS = 1e-3  # V: with no drain current there is no 1/f noise
_KEPT = (*VOLTAGES, "w", "l", "nf", "m", "temp", "freq", "masked", "row")


@dataclass(frozen=True, eq=False)
class Spectra:
    """`points` are in the nMOS frame, with a curve for each spectrum, by ascending frequency.

    Their `density` is positive: in V²/Hz where `at_gate`, and else in A²/Hz. `id` is NaN where it
    was not measured. `floor` and `line` mark what is no 1/f noise, and `exponent` is the slope of
    the point's own spectrum. `device` and `view` index `devices` and `views`.
    """

    points: Points
    devices: tuple[str, ...]
    views: tuple[str, ...]
    simulated: bool

    @cached_property
    def labels(self) -> NDArray[np.object_]:
        """The legend entry of each point's curve (N,), on the plot that shows it."""
        labels = np.full(len(self.points), "", dtype=object)
        plots = self.points["view"] * len(DENSITIES) + self.points["at_gate"]
        for plot in np.unique(plots):
            rows = np.flatnonzero(plots == plot)
            shown = self.points.take(rows)
            for curve, label in zip(shown.curves, shown.curve_labels(), strict=True):
                labels[rows[curve]] = label
        return labels

    def on_plot(self, key: str) -> Mask:
        """The rows that are in one of DENSITIES."""
        rows: Mask = self.points["at_gate"] == (key == "svg")
        return rows

    def within(self, regions: Sequence[Region]) -> Mask:
        """The unmasked rows in the regions of their plot, or all of them if it has none.

        The floor begins at another frequency on each curve, of which a bare range of frequency
        says nothing. So only a box, or a region on chosen curves, takes the floor and lines.
        """
        points = self.points
        chosen = np.zeros(len(points), bool)
        places = points["freq"], points["density"], self.labels.tolist()
        for key in DENSITIES:
            own = [region for region in regions if region.plot == key]
            inside = select(own, *places) & ~points["floor"] & ~points["line"]
            if boxes := [region for region in own if region.y or region.curves]:
                inside |= select(boxes, *places)
            chosen |= inside & self.on_plot(key)
        usable: Mask = chosen & ~points["masked"]
        return usable

    def averaged(self, rows: Mask) -> Points:
        """A point for each band of each spectrum, from these rows.

        It has their mean density, at their geometric mean frequency. Each decade then counts
        alike however it was sampled, and an analyser's scatter does not pass for misfit.
        """
        points = self.points.take(rows)
        keys = np.column_stack([points["curve"], bands(points["freq"])])
        _, first, band = np.unique(keys, axis=0, return_index=True, return_inverse=True)

        def mean(values: Array) -> Array:
            return np.bincount(band.ravel(), values) / np.bincount(band.ravel())

        means = {"density": mean(points["density"]), "freq": np.exp(mean(np.log(points["freq"])))}
        return points.take(first).with_columns(means)

    def name(self, curve: int) -> str:
        """A spectrum's device, temperature and bias."""
        row = int(np.searchsorted(self.points["curve"], curve))
        return f"{self.views[self.points['view'][row]]}, {self.labels[row]}"


def gather_spectra(project: Project, devices: Sequence[Device]) -> tuple[Spectra | None, list[str]]:
    """The spectra of these transistors of one polarity, if any, and notes on those passed over."""
    notes: list[str] = []
    measurements = []
    # Names settle every tie, so that the order in which files were imported cannot change the card.
    for device in sorted(devices, key=lambda d: (-(d.w or 0), -(d.l or 0), d.name)):
        own = project.measurements_of(device.name, Kind.FLICKER)
        for each in sorted(own, key=lambda m: (m.temp, m.name)):
            if unstated := " and ".join(each.unstated):
                notes.append(f"{each.name} is not used, as its file does not state its {unstated}")
            elif not (device.w and device.l):
                notes.append(f"{device.name} is not used, as its W and L are not known")
            else:
                measurements.append(each)

    curves = []
    for measurement in measurements:
        device = project.devices[measurement.device]
        table = project.points([measurement], device.polarity)
        for sweep in sweeps(project, [measurement]):
            if columns := _spectrum(device, table, sweep, notes):
                curves.append((measurement, columns))
    notes = list(dict.fromkeys(notes))
    return (_pooled(curves, devices[0].polarity) if curves else None), notes


def _spectrum(device: Device, table: Points, sweep: Sweep, notes: list[str]) -> dict[str, NDArray]:
    """The columns of one spectrum; none if it has no usable point."""
    measurement = sweep.measurement
    key = next(name for name in DENSITIES if name in measurement.columns)
    points = table.take(sweep.rows)
    if abs(sweep.bias[1]) < _SMALLEST_VDS:
        notes.append(f"{measurement.name}: spectra with no drain bias are not used")
        return {}
    usable = (points["freq"] > 0) & (points[key] > 0) & np.isfinite(points[key])
    if not usable.all():
        notes.append(f"{measurement.name}: points at 0 Hz, or with no positive density, are not used")
    points = points.take(usable)
    size, unmasked = len(points), ~points["masked"]
    if not unmasked.any():
        return {}
    shape = shape_of(points["freq"][unmasked], points[key][unmasked])
    floor, line = np.zeros((2, size), bool)
    floor[unmasked], line[unmasked] = shape.floor, shape.lines
    held = {name: device.layout.get(name, np.nan) for name in INSTANCE_KEYS}
    held |= {"exponent": shape.exponent, "at_gate": key == "svg"}
    return {
        **{name: points[name] for name in _KEPT},
        **{name: np.full(size, value) for name, value in held.items()},
        "id": points.columns.get("id", np.full(size, np.nan)),
        "density": points[key],
        "floor": floor,
        "line": line,
    }


def _pooled(curves: Sequence[tuple[Measurement, dict[str, NDArray]]], polarity: int) -> Spectra:
    tables = [table for _, table in curves]
    sizes = [len(table["freq"]) for table in tables]
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    columns["curve"] = np.repeat(np.arange(len(tables)), sizes)

    def numbered(column: str, names: Sequence[str]) -> tuple[str, ...]:
        numbers = {name: index for index, name in enumerate(dict.fromkeys(names))}
        columns[column] = np.repeat([numbers[name] for name in names], sizes)
        return tuple(numbers)

    measurements = [measurement for measurement, _ in curves]
    sources = numbered("origin", [each.name for each in measurements])
    devices = numbered("device", [each.device for each in measurements])
    views = numbered("view", [f"{each.device} at {each.temp:g} °C" for each in measurements])
    simulated = any(each.simulated for each in measurements)
    return Spectra(Points(columns, sources, polarity), devices, views, simulated)
