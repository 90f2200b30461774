"""A device's facts by the keys of `--set`, and the die that it lies on."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from core.data.device import INSTANCE_KEYS, STRESS_KEYS, Device, Role

PLACE_KEYS = ("lot", "wafer", "die", "pair")
# Two files that differ in one of these are of two devices, whatever their names say.
IDENTITY_KEYS = ("lot", "wafer", "die", *STRESS_KEYS)
_ATTRIBUTES = {"type": "polarity"} | {key: key for key in ("w", "l", "nf", "m", "role", *PLACE_KEYS)}
FACT_KEYS = (*_ATTRIBUTES, *INSTANCE_KEYS)

GROUPS = {"nMOS": 1, "pMOS": -1}
MATCHING = " matching "  # in the name of a group, as in "nMOS matching W10"
_PLACE = re.compile(r"(?:lot (.+?))? ?(?:wafer (.+?))? ?(?:die (x-?\d+y-?\d+))?")


class Die(NamedTuple):
    """One die of one wafer. `x` is its column, and `y` its row."""

    lot: str
    wafer: str
    x: int
    y: int

    def __str__(self) -> str:
        """Such as `lot A wafer 2 die x-1y3`."""
        return f"{wafer_name(self.lot, self.wafer)} die {die_text((self.x, self.y))}".strip()


def group_polarity(subject: str) -> int | None:
    """That of a group such as "pMOS" or "nMOS matching W10"; None for any other subject."""
    return GROUPS.get(subject.partition(MATCHING)[0])


def die_of(device: Device) -> Die | None:
    """The die that it lies on; None if its position is not known."""
    return Die(device.lot, device.wafer, *device.die) if device.die else None


def die_text(position: tuple[int, int]) -> str:
    """Such as x-1y3, which no spreadsheet takes for a number or a date."""
    return f"x{position[0]}y{position[1]}"


def wafer_name(lot: str, wafer: str) -> str:
    """Such as `lot A wafer 2`; empty if neither is known."""
    return " ".join(f"{noun} {name}" for noun, name in (("lot", lot), ("wafer", wafer)) if name)


def is_matched(device: Device, text: str) -> bool:
    """Whether its name holds the text, or it lies at such a place as `wafer 2` or `wafer 2 die x0y1`."""
    if text in device.name:
        return True
    if not text.startswith(("lot ", "wafer ", "die ")) or not (place := _PLACE.fullmatch(text)):
        return False
    own = device.lot, device.wafer, die_text(device.die) if device.die else ""
    return all(wanted in (None, its) for wanted, its in zip(place.groups(), own, strict=True))


def group_members(devices: Mapping[str, Device], subject: str) -> list[Device]:
    """The device of this name, or the transistors of such a group as `nMOS matching wafer 2`."""
    if subject in devices:
        return [devices[subject]]
    group, _, text = subject.partition(MATCHING)
    transistors = (device for device in devices.values() if device.role is Role.TRANSISTOR)
    return [each for each in transistors if each.polarity == GROUPS.get(group) and is_matched(each, text)]


def fact_of(device: Device, key: str) -> Any:
    """The value of one of FACT_KEYS, in SI; None if it is not known."""
    if key in INSTANCE_KEYS:
        return device.layout.get(key)
    value = getattr(device, _ATTRIBUTES[key])
    return None if value == "" else value


def with_facts(device: Device, facts: Mapping[str, Any]) -> Device:
    """The device with those of the `facts` that are among FACT_KEYS.

    As in SPICE, a stress distance of 0 is one that is not known.
    """
    values = {attribute: facts[key] for key, attribute in _ATTRIBUTES.items() if key in facts}
    layout = {**device.layout, **{key: facts[key] for key in INSTANCE_KEYS if key in facts}}
    layout = {key: value for key, value in layout.items() if value or key not in STRESS_KEYS}
    return replace(device, layout=layout, **values)


def further_facts(device: Device) -> dict[str, Any]:
    """Those of sa, sb and sd (in m), lot, wafer, die and pair that are known; the die as text."""
    facts = {key: fact_of(device, key) for key in (*STRESS_KEYS, *PLACE_KEYS)}
    if device.die:
        facts["die"] = die_text(device.die)
    return {key: value for key, value in facts.items() if value is not None}
