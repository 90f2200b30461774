"""The project. It is immutable, so each version of it is a snapshot for undo and for jobs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

from core.data.device import Device, Role
from core.data.device_facts import is_matched
from core.data.measurement import Kind, Measurement
from core.data.points import Points, pool
from core.data.quantities import Mask
from core.project.desk import Desk
from core.project.extraction import Extraction
from core.project.kept import Kept
from core.project.recipe import Recipe


@dataclass(frozen=True)
class HistoryEntry:
    """One edit, at an ISO 8601 `time`, with the new `values` of the parameters that it changed."""

    time: str
    label: str
    flow: str = ""
    subject: str = ""
    values: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Bookmark:
    """Where the window was when it saved the project: `step` is a key, and `view` a name."""

    flow: str
    subject: str
    step: str = ""
    view: str = ""


@dataclass(frozen=True, eq=False)
class Project:
    """Devices and measurements by name, masks by measurement, extractions by (flow, subject).

    `kept` holds versions of cards by name, oldest first. `bookmark` is None once a card has
    changed since the window saved it.
    """

    devices: Mapping[str, Device] = field(default_factory=dict)
    measurements: Mapping[str, Measurement] = field(default_factory=dict)
    masks: Mapping[str, Mask] = field(default_factory=dict)
    extractions: Mapping[tuple[str, str], Extraction] = field(default_factory=dict)
    history: tuple[HistoryEntry, ...] = ()
    kept: Mapping[str, Kept] = field(default_factory=dict)
    desk: Desk = field(default_factory=Desk)
    bookmark: Bookmark | None = None

    @cached_property
    def _by_device(self) -> dict[str, list[Measurement]]:
        grouped: dict[str, list[Measurement]] = {}
        for measurement in self.measurements.values():
            grouped.setdefault(measurement.device, []).append(measurement)
        return grouped

    def has_data_of(self, other: "Project") -> bool:
        """Whether no edit between the two has touched a device, a measurement or a mask."""
        parts = ("devices", "measurements", "masks")
        return all(getattr(self, part) is getattr(other, part) for part in parts)

    def transistors(self, match: str = "") -> list[str]:
        """The names of the transistors, or of those whose names hold `match`, or that lie there."""
        matching = (device for device in self.devices.values() if is_matched(device, match))
        return [device.name for device in matching if device.role is Role.TRANSISTOR]

    def measurements_of(self, device: str, kind: Kind | None = None) -> list[Measurement]:
        """A device's measurements, in the order of import."""
        return [m for m in self._by_device.get(device, ()) if kind in (None, m.kind)]

    def points(self, measurements: Iterable[Measurement], mirror: int = 1) -> Points:
        """These measurements as one table, with their geometry and masks."""
        return pool([(self.devices[m.device], m, self.masks.get(m.name)) for m in measurements], mirror)

    def extraction(self, flow: str, subject: str) -> Extraction:
        """The state of a flow on a subject; empty if it has not been started."""
        return self.extractions.get((flow, subject)) or Extraction(subject, Recipe(flow))
