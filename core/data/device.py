"""What was probed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

LAYOUT_KEYS = ("ad", "as", "pd", "ps")  # the areas and perimeters of the junctions
# From the gate to the isolation on either side, and from one finger to the next.
STRESS_KEYS = ("sa", "sb", "sd")
INSTANCE_KEYS = (*LAYOUT_KEYS, *STRESS_KEYS)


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
    `layout` holds further instance values in SI by their SPICE names: ad, as, pd, ps, sa, sb, sd.
    `die` is the column and row of its die on the `wafer` of a `lot`. Transistors of one die that
    have the same `pair` are a matched pair or array. Each of these is empty where it is unknown.
    """

    name: str
    polarity: int = 1
    w: float | None = None
    l: float | None = None
    nf: int = 1
    m: int = 1
    role: Role = Role.TRANSISTOR
    layout: Mapping[str, float] = field(default_factory=dict)
    lot: str = ""
    wafer: str = ""
    die: tuple[int, int] | None = None
    pair: str = ""

    def conditions(self, temp: float) -> dict[str, float]:
        """What a card of it at `temp` in °C refers to: w, l, nf and temp, as far as known."""
        given = {"w": self.w, "l": self.l, "nf": self.nf, "temp": temp}
        return {name: value for name, value in given.items() if value is not None}
