"""The structures that are repeated from die to die. Only their values can be compared."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from core.data.device import STRESS_KEYS, Device, Role
from core.data.device_facts import die_of

_DIGITS = 4  # of a size: more would part two spellings of one


class Structure(NamedTuple):
    """What devices must share to be copies of each other. Sizes are in m, and 0 if unknown."""

    polarity: int
    role: Role
    w: float
    l: float
    nf: int
    m: int
    stress: tuple[float, ...]

    def __str__(self) -> str:
        """Such as `nMOS 10/0.13`: W and L in um."""
        words = ["nMOS" if self.polarity > 0 else "pMOS"]
        if self.role is not Role.TRANSISTOR:
            words.append(self.role)
        if self.w and self.l:
            words.append(f"{self.w * 1e6:g}/{self.l * 1e6:g}")
        counts = {"nf": self.nf, "m": self.m}
        words += [f"{key}={count}" for key, count in counts.items() if count > 1]
        distances = zip(STRESS_KEYS, self.stress, strict=True)
        words += [f"{key}={distance * 1e6:g}" for key, distance in distances if distance]
        return " ".join(words)


def structure_of(device: Device) -> Structure:
    """The structure that the device is a copy of."""
    sizes = device.w, device.l, *map(device.layout.get, STRESS_KEYS)
    w, l, *stress = (float(f"{size or 0.0:.{_DIGITS}g}") for size in sizes)
    return Structure(device.polarity, device.role, w, l, device.nf, device.m, tuple(stress))


def beside(others: Sequence[Device], transistors: Iterable[Device]) -> list[Device]:
    """Those of the `others` that go with these transistors: not the copies on other dies.

    A structure that their own dies lack is taken from wherever it was measured.
    """
    dies = set(map(die_of, transistors))

    def shape(device: Device) -> tuple[object, ...]:
        return structure_of(device), *sorted(device.layout.items())

    at_hand = {shape(device) for device in others if device.die and die_of(device) in dies}
    return [each for each in others if not each.die or die_of(each) in dies or shape(each) not in at_hand]


def by_structure(devices: Iterable[Device]) -> dict[Structure, list[Device]]:
    """The copies of each structure. The short, wide nMOS that a fab watches comes first."""
    groups: dict[Structure, list[Device]] = {}
    for device in devices:
        groups.setdefault(structure_of(device), []).append(device)

    def rank(each: Structure) -> tuple[object, ...]:
        return each.role is not Role.TRANSISTOR, -each.polarity, not each.l, each.l, -each.w, each

    return {structure: groups[structure] for structure in sorted(groups, key=rank)}
