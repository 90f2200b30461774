"""All the DC and CV data of one polarity, as one table."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from core.data.device import INSTANCE_KEYS, Device, Role
from core.data.floor import noise_floor
from core.data.measurement import Kind, Measurement
from core.data.points import Points
from core.data.quantities import CURRENTS, Array, Mask
from core.errors import NoDataError
from core.families.process.outliers import find_outliers
from core.families.process.spectra import Spectra
from core.measured.rf import RfData
from core.models.compiled.engine import Bench, terminal_bits
from core.models.compiled.library import Module
from core.project.state import Project
from core.wafers.structures import beside

FLOORS = {"id": "floor", "ig": "floor_ig", "ib": "floor_ib"}
"""The column that holds the noise floor of each current."""
ROOM = 27.0  # Celsius
_TRANSFER, _OUTPUT, _GATE_CV, _JUNCTION_CV, _DIODE = range(5)
_QUIETEST = 1e-14  # A: the floor where no curve shows noise
_SAME_SIZE = 1e-6  # relative: what rounding leaves between two spellings of one size
_DOUBTED = 0.1  # the weight of a device that is flagged, or that no designer may draw
_SAME_OXIDE = 1.6  # the factor within which the peak capacitances per area of one process lie


@dataclass(frozen=True, eq=False)
class Process:
    """`points` are in the nMOS frame, ordered by view: a device at one temperature.

    Beside the usual columns they have `device` and `view`, which index `devices` and `views`; the
    noise floors in A; the junctions' sizes; and `sense` and `drive` for the engine. `tnom` is in
    Celsius. `flagged` gives the reason to distrust a device, and `notes` what was passed over.
    `rf` holds the transistors' S-parameters and noise, for a flow that fits them. `weights` are
    the user's, by device; `rules` are the least and the greatest "w" of a finger and "l" that the
    design rules allow, and `edges` the lengths at which the card's bins meet, all in m.
    """

    name: str
    polarity: int
    module: Module
    tnom: float
    devices: tuple[Device, ...]
    views: tuple[str, ...]
    points: Points
    simulated: bool
    left_out: frozenset[str] = frozenset()
    flagged: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    rf: tuple[RfData, ...] = ()
    weights: Mapping[str, float] = field(default_factory=dict)
    rules: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    edges: tuple[float, ...] = ()
    spectra: Spectra | None = None
    """Those of 1/f noise, for a flow that fits them; `spectra_notes` say what was passed over."""
    spectra_notes: tuple[str, ...] = ()
    memo: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)
    """Where steps keep what they have worked out from this data."""

    def without(self, names: Iterable[str]) -> "Process":
        """The same data with further devices left out of the fits."""
        return replace(self, left_out=self.left_out | set(names))

    @cached_property
    def bench(self) -> Bench:
        """All the points, ready for the model."""
        return Bench(self.module, self.points)

    @cached_property
    def fitted(self) -> Mask:
        """The rows of the devices that are not left out."""
        return self.of(device.name for device in self.devices if device.name not in self.left_out)

    @cached_property
    def supply(self) -> float:
        """The highest Vgs in V that any transistor was measured at.

        If none is above 0, as for depletion devices, it is the largest |Vgs| or |Vds|.
        """
        rows, points = self.transfer | self.output, self.points
        gate, drain = ((points[name] - points["vs"])[rows] for name in ("vg", "vd"))
        return float(gate.max() if gate.max() > 0 else np.abs([gate, drain]).max())

    @cached_property
    def beyond_rules(self) -> frozenset[str]:
        """The transistors of a size that the design rules do not allow."""
        names = set()
        for device in self.devices_in(self.transfer | self.output):
            sizes = {"w": (device.w or 0.0) / device.nf, "l": device.l or 0.0}
            for name, (least, greatest) in self.rules.items():
                if not least * (1 - _SAME_SIZE) <= sizes[name] <= greatest * (1 + _SAME_SIZE):
                    names.add(device.name)
        return frozenset(names)

    @cached_property
    def doubted(self) -> Mask:
        """The rows of the devices that are flagged, or beyond the design rules."""
        return self.of([*self.flagged, *self.beyond_rules])

    @cached_property
    def importance(self) -> Array:
        """How much each row counts in a fit, (points,).

        It is the user's weight for the device, or else 1, or less for a doubted device.
        """
        doubted = dict.fromkeys([*self.flagged, *self.beyond_rules], _DOUBTED)
        weights = doubted | dict(self.weights)
        by_device = np.array([weights.get(device.name, 1.0) for device in self.devices])
        by_row: Array = by_device[self.points["device"]]
        return by_row

    def of(self, names: Iterable[str]) -> Mask:
        """The rows of these devices."""
        wanted = set(names)
        by_device = np.array([device.name in wanted for device in self.devices])
        rows: Mask = by_device[self.points["device"]]
        return rows

    def devices_in(self, rows: Mask) -> list[Device]:
        """The devices that have any of these rows."""
        return [self.devices[index] for index in np.unique(self.points["device"][rows])]

    @cached_property
    def nominal(self) -> Mask:
        """The rows at the nominal temperature, to within the drift of a chuck."""
        rows: Mask = np.abs(self.points["temp"] - self.tnom) <= 3
        return rows

    @property
    def transfer(self) -> Mask:
        """The rows of transistors' Id-Vg curves."""
        return self._sort(_TRANSFER)

    @property
    def output(self) -> Mask:
        """The rows of transistors' Id-Vd curves."""
        return self._sort(_OUTPUT)

    @property
    def gate_cv(self) -> Mask:
        """The rows of capacitances at the gate."""
        return self._sort(_GATE_CV)

    @property
    def junction_cv(self) -> Mask:
        """The rows of capacitances between the bulk and the source or drain."""
        return self._sort(_JUNCTION_CV)

    @property
    def diode(self) -> Mask:
        """The rows of junctions' currents."""
        return self._sort(_DIODE)

    def _sort(self, sort: int) -> Mask:
        rows: Mask = self.points["sort"] == sort
        return rows


def _sort_of(device: Device, measurement: Measurement) -> int | None:
    if measurement.kind is Kind.CV and measurement.between and "c" in measurement.columns:
        return _GATE_CV if "g" in "".join(measurement.between) else _JUNCTION_CV
    if measurement.kind is Kind.IV and device.role is Role.JUNCTION and "ib" in measurement.columns:
        return _DIODE
    if measurement.kind is Kind.IV and device.role is Role.TRANSISTOR and "id" in measurement.columns:
        return {"vg": _TRANSFER, "vd": _OUTPUT}.get(measurement.sweep)
    return None


def has_drain_sweeps(project: Project, device: Device) -> bool:
    """Whether it is a transistor with an Id-Vg or Id-Vd curve."""
    sorts = (_sort_of(device, each) for each in project.measurements_of(device.name))
    return any(sort in (_TRANSFER, _OUTPUT) for sort in sorts)


def gather(project: Project, name: str, transistors: Sequence[Device], module: Module) -> Process:
    """These transistors, with the capacitors and junctions of their polarity."""
    polarity = transistors[0].polarity
    alike = [device for device in project.devices.values() if device.polarity == polarity]
    others = beside([device for device in alike if not has_drain_sweeps(project, device)], transistors)
    measurements, sorts, notes = [], [], []
    # Names settle every tie, so that the order in which files were imported cannot change the card.
    largest_first = sorted(transistors, key=lambda d: (-(d.w or 0), -(d.l or 0), d.name))
    for device in (*largest_first, *sorted(others, key=lambda d: d.name)):
        for measurement in sorted(
            project.measurements_of(device.name), key=lambda m: (abs(m.temp - ROOM), m.temp, m.name)
        ):
            if (sort := _sort_of(device, measurement)) is None:
                continue
            if unstated := " and ".join(measurement.unstated):
                notes.append(f"{measurement.name} is not used, as its file does not state its {unstated}")
                continue
            if lacking := _lacking(device, sort):
                notes.append(f"{device.name} is not used, as {lacking} not known")
                continue
            measurements.append(measurement)
            sorts.append(sort)
    with_sorts = zip(measurements, sorts, strict=True)
    drain = [measurement.temp for measurement, sort in with_sorts if sort in (_TRANSFER, _OUTPUT)]
    if not drain:
        advice = "Edit the device, or import it with --set w=... l=... or the bias"
        raise NoDataError("; ".join(dict.fromkeys(notes)) + f". {advice}")
    names = dict.fromkeys(measurement.device for measurement in measurements)
    devices = tuple(project.devices[key] for key in names)
    views = tuple(dict.fromkeys(map(_view, measurements)))
    points = _table(project, measurements, sorts, devices, views)
    # The temperature with the most data, and of those the nearest to the room's.
    tnom = min(set(drain), key=lambda temp: (-drain.count(temp), abs(temp - ROOM), temp))
    simulated = any(measurement.simulated for measurement in measurements)
    process = Process(name, polarity, module, tnom, devices, views, points, simulated)
    mislabelled = _mislabelled_capacitors(process)
    return replace(
        process,
        left_out=frozenset(mislabelled),
        flagged=find_outliers(points, process.transfer, devices) | mislabelled,
        notes=tuple(dict.fromkeys(notes)),
    )


def _view(measurement: Measurement) -> str:
    return f"{measurement.device} at {measurement.temp:g} °C"


def _lacking(device: Device, sort: int) -> str:
    if sort in (_JUNCTION_CV, _DIODE):
        return "" if any(device.layout.values()) else "its junction's area and perimeter are"
    return "" if device.w and device.l else "its W and L are"


def _table(
    project: Project,
    measurements: Sequence[Measurement],
    sorts: Sequence[int],
    devices: Sequence[Device],
    views: Sequence[str],
) -> Points:
    points = project.points(measurements, devices[0].polarity)
    device_numbers = {device.name: index for index, device in enumerate(devices)}
    view_numbers = {view: index for index, view in enumerate(views)}
    each: dict[str, Sequence[float]] = {
        "sort": sorts,
        "device": [device_numbers[measurement.device] for measurement in measurements],
        "view": [view_numbers[_view(measurement)] for measurement in measurements],
        "sense": [terminal_bits(m.between[0]) if m.between else 0 for m in measurements],
        "drive": [terminal_bits(m.between[1]) if m.between else 0 for m in measurements],
    }
    for key in INSTANCE_KEYS:
        # A junction structure has only what its layout states; a transistor gets the model's
        # default.
        unstated = [0.0 if sort in (_JUNCTION_CV, _DIODE) else np.nan for sort in sorts]
        layouts = [project.devices[measurement.device].layout for measurement in measurements]
        stated = zip(layouts, unstated, strict=True)
        each[key] = [layout.get(key, default) for layout, default in stated]
    columns = {key: np.array(values)[points["origin"]] for key, values in each.items()}
    unmeasured = [key for key in (*CURRENTS, "c") if key not in points.columns]
    columns |= {key: np.full(len(points), np.nan) for key in unmeasured}
    points = points.with_columns(columns)
    edges = np.searchsorted(points["view"], np.arange(len(views) + 1))
    floors = {}
    for current, column in FLOORS.items():
        kept = np.where(points["masked"], np.nan, points[current])
        by_view = [noise_floor(kept[a:b], points["curve"][a:b]) for a, b in pairwise(edges)]
        seen = [floor for floor in by_view if floor is not None]
        # A device whose current never sinks into the noise was most likely measured like the
        # others.
        usual = np.median(seen) if seen else _QUIETEST
        filled = [usual if floor is None else floor for floor in by_view]
        floors[column] = np.maximum(filled, _QUIETEST)[points["view"]]
    # Capacitances are drawn against the gate's voltage over the bulk, whichever side was swept.
    at_source = points["drive"] | points["sense"] == terminal_bits("bs")
    at_source |= (points["sort"] == _DIODE) & np.isnan(points["id"])
    junction = np.where(at_source, points["vs"], points["vd"])
    across = {"vgb": points["vg"] - points["vb"], "vj": points["vb"] - junction}
    return points.with_columns(floors | across)


def _mislabelled_capacitors(process: Process) -> dict[str, str]:
    """One oxide gives all gates about the same peak capacitance per area, unless a size is off."""
    points, usable = process.points, process.gate_cv & ~process.points["masked"]
    density = points["c"] / (points["w"] * points["l"] * points["m"])
    peaks = {
        device.name: float(np.nanmax(density[usable & process.of([device.name])]))
        for device in process.devices_in(usable & np.isfinite(density))
        if device.role is not Role.TRANSISTOR
    }
    typical = np.median(list(peaks.values())) if len(peaks) >= 3 else np.nan
    return {
        name: f"its peak capacitance per area is {peak / typical:.2g} times "
        "that of the other gates, so it is left out until its W, L or m is corrected"
        for name, peak in peaks.items()
        if peak > _SAME_OXIDE * typical or peak < typical / _SAME_OXIDE
    }
