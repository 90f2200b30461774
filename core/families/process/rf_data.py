"""Which transistors' S-parameters and noise belong to a process's card."""

from dataclasses import replace
from math import isclose

from core.data.device import Device
from core.data.device_facts import is_matched
from core.data.measurement import Kind
from core.errors import NoDataError
from core.families.process.data import Process, has_drain_sweeps
from core.measured import rf
from core.project.state import Project
from core.wafers.structures import beside

_SAME_LENGTH = 1e-6  # relative: what rounding leaves between two spellings of one length


def with_rf(process: Process, project: Project, match: str | None) -> Process:
    """The process with the de-embedded RF data of its transistors, and of those without IV sweeps.

    An RF structure is often measured on the network analyser alone. It belongs to a group of its
    polarity if it matches the group's text `match`. With None the card is that of one device, and
    it must have that one's length.
    """
    members = process.devices_in(process.transfer | process.output)
    gathered, notes = [], []
    for device in (*members, *_without_sweeps(project, members, match or "")):
        if not project.measurements_of(device.name, Kind.SPARAMETERS):
            continue
        if obstacle := _obstacle(device, members[0] if match is None else None):
            notes.append(f"the S-parameters of {device.name} are not used, as {obstacle}")
            continue
        try:
            gathered.append(rf.gather(project, device.name))
        except NoDataError as error:
            notes.append(str(error))
    simulated = process.simulated or any(data.simulated for data in gathered)
    return replace(process, rf=tuple(gathered), notes=(*process.notes, *notes), simulated=simulated)


def _without_sweeps(project: Project, members: list[Device], match: str) -> list[Device]:
    """The matching transistors of their polarity with no IV sweep, but not the copies on other dies."""
    alike = [
        device
        for device in map(project.devices.__getitem__, sorted(project.transistors()))
        if device.polarity == members[0].polarity and is_matched(device, match)
    ]
    return beside([device for device in alike if not has_drain_sweeps(project, device)], members)


def _obstacle(device: Device, only: Device | None) -> str:
    """Why the card cannot describe this device; empty if it can. `only` is that of a local card."""
    if not (device.w and device.l):
        return "its W and L are not known"
    if only and not isclose(device.l, only.l or 0.0, rel_tol=_SAME_LENGTH):
        return f"the card is that of {only.name} alone, which has another length"
    return ""
