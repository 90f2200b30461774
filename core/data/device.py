"""What was probed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

LAYOUT_KEYS = ("ad", "as", "pd", "ps")  # the areas and perimeters of the junctions


class Role(StrEnum):
    """What a structure on the wafer is for."""

    TRANSISTOR = "transistor"
    OPEN = "open"
    SHORT = "short"
    CAPACITOR = "capacitor"
    JUNCTION = "junction"
    RESISTOR = "resistor"


@dataclass(frozen=True)
class Device:
    """`m` parallel instances, each `w` wide in total over its `nf` fingers.

    Lengths are in m, and None where unknown. `polarity` is 1 for nMOS and -1 for pMOS.
    `layout` holds further instance values in SI by their SPICE names: ad, as, pd, ps.
    """

    name: str
    polarity: int = 1
    w: float | None = None
    l: float | None = None
    nf: int = 1
    m: int = 1
    role: Role = Role.TRANSISTOR
    layout: Mapping[str, float] = field(default_factory=dict)

    def conditions(self, temp: float) -> dict[str, float]:
        """What a card of it at `temp` in °C refers to: w, l, nf and temp, as far as known."""
        given = {"w": self.w, "l": self.l, "nf": self.nf, "temp": temp}
        return {name: value for name, value in given.items() if value is not None}
