"""Where on which wafer a batch's subjects lie."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from core.batch.task import Outcome
from core.data.device import Device
from core.data.device_facts import die_text
from core.project.state import Project
from core.steps.catalogue import FLOWS, load_flow


class Place(NamedTuple):
    """`die` is a column and a row. Each part is empty where it is unknown."""

    lot: str = ""
    wafer: str = ""
    die: tuple[int, int] | None = None

    def text(self, part: str) -> str:
        """Its "lot", "wafer" or "die", the last as `x3y-2`."""
        die = die_text(self.die) if self.die else ""
        return {"lot": self.lot, "wafer": self.wafer, "die": die}[part]


def places_of(project: Project, outcomes: Iterable[Outcome], flow: str) -> dict[str, Place]:
    """The place of each subject that has one; `flow` is that of the outcomes that failed."""
    if not any(device.lot or device.wafer or device.die for device in project.devices.values()):
        return {}
    places = {}
    for outcome in outcomes:
        own_flow = outcome.extraction.recipe.flow if outcome.extraction else flow
        places[outcome.subject] = _shared_place(_transistors(project, own_flow, outcome.subject))
    return {subject: place for subject, place in places.items() if place != Place()}


def _transistors(project: Project, flow: str, subject: str) -> list[Device]:
    """The device of this name, or the transistors of this group."""
    if subject in project.devices:
        return [project.devices[subject]]
    if flow not in FLOWS:
        return []
    from core.families.process.data import has_drain_sweeps

    # A group is also handed the capacitors and junctions of other dies.
    devices = [project.devices[name] for name in load_flow(flow).needs(project, subject, {})]
    return [device for device in devices if has_drain_sweeps(project, device)]


def _shared_place(devices: Sequence[Device]) -> Place:
    """As much as they all share: a group from several wafers has a lot, but no wafer and no die."""
    lots = {device.lot for device in devices}
    wafers = {device.wafer for device in devices}
    dies = {device.die for device in devices}
    if len(lots) != 1:
        return Place()
    if len(wafers) != 1:
        return Place(lots.pop())
    return Place(lots.pop(), wafers.pop(), dies.pop() if len(dies) == 1 else None)
