"""What the sign-off circuits share: their transistors, supply and temperatures, and their result.

Every size and voltage comes from what the cards were fitted over. The circuits themselves are in
circuits_dc.py and circuits_ring.py.

The supply is the largest voltage to which both Vg and Vd were fitted, which may be above the
process's own. A card of one device keeps its size. A scalable card has its shortest length, and
four times that in the mirror. W/L is 10, or 20 for the inverter's pMOS, as far as the fitted widths
allow. With the card's mirror image as the other transistor, the inverter switches at half the
supply, whatever the card.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from core.data.quantities import Array
from core.data.units import format_value
from core.drawing.plots import Plot
from core.models.card import Card
from core.simulators.circuit import CIRCUITS, Circuit
from core.simulators.netlist import GROUND
from core.verdict import Verdict

_ROOM = 27.0  # Celsius, for a card that names no temperature
_SAME_TEMPERATURE = 3.0  # K: closer ones are not worth a run of their own
_TERMINALS = "dgsb"

Figures = Mapping[str, tuple[float, str]]
"""By label, each figure's value in SI and its unit."""


@dataclass(frozen=True, eq=False)
class CircuitResult:
    """One circuit at `temp` in Celsius.

    It passes if it converged and works as a circuit of its kind: no measured circuit stands behind
    its figures. `reason` also says the sizes and the supply. A failed or skipped one has no figures.
    """

    name: str
    temp: float
    figures: Figures
    verdict: Verdict
    reason: str
    plots: tuple[Plot, ...] = ()


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a circuit that converged gave. Each of `doubts` is a sentence, and makes it warn."""

    figures: Figures
    plots: tuple[Plot, ...]
    doubts: Sequence[str] = ()
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class Transistor:
    """An instance of the card that is exported as `model`, in a file of that name and `suffix`.

    An `image` is that card with every voltage and current turned round.
    """

    model: str
    polarity: int
    size: Mapping[str, float] = field(default_factory=dict)
    image: bool = False
    suffix: str = ".inc"

    @property
    def file(self) -> str:
        """The card's file, in the folder of the run."""
        return f"{self.model}{self.suffix}"

    def __str__(self) -> str:
        kind = "nMOS" if self.polarity > 0 else "pMOS"
        known = [key for key in ("w", "l") if key in self.size]
        sizes = ", ".join(f"{key.upper()} = {format_value(self.size[key], 'm')}" for key in known)
        return f"{kind} of {sizes or 'the fitted size'}"

    def place(self, deck: Circuit, name: str, nodes: str) -> None:
        """Add it between the `nodes` of its drain, gate, source and body."""
        if not self.image:
            deck.device(name, nodes, self.model, self.size)
            return
        # Controlled sources give an exact image of any model. Setting a model's own type would
        # not: that also changes its mobility law, and may need other signs in the card.
        for terminal, node in zip(_TERMINALS, nodes.split(), strict=True):
            inner = f"{name}_{terminal}"
            deck.part(f"v{inner}", f"{inner} {GROUND} {node} {GROUND}", "vcvs", gain=-1)
            deck.part(f"i{inner}", f"{node} {GROUND}", "cccs", gain=1, ctlinst=f"v{inner}")
        inner_nodes = " ".join(f"{name}_{terminal}" for terminal in _TERMINALS)
        deck.device(name, inner_nodes, self.model, self.size)


@dataclass(frozen=True)
class Testbench:
    """The two transistors of an inverter on a supply of `vdd` in V.

    Their cards are in `folder`, in the format of the `simulator`: "vacask" or "ngspice".
    """

    folder: Path
    nmos: Transistor
    pmos: Transistor
    vdd: float
    simulator: str = "vacask"

    def empty_deck(self, title: str) -> Circuit:
        """A circuit with the cards, and no parts yet."""
        files = list(dict.fromkeys([self.nmos.file, self.pmos.file]))
        return CIRCUITS[self.simulator](title, self.folder, files)

    def deck(self, title: str, rise: float = 0.0) -> Circuit:
        """A circuit with the cards, and the source "supply" at node vdd.

        With a `rise` in s, the supply is switched on at time 0 and takes that long.
        """
        deck = self.empty_deck(title)
        if rise:
            deck.part("supply", "vdd 0", "vsource", type="pulse", val0=0, val1=self.vdd, rise=rise)
        else:
            deck.supply("supply", "vdd", self.vdd)
        return deck

    def place_inverter(self, deck: Circuit, gate: str, drain: str, low: str = GROUND) -> None:
        """Add an inverter between the rails `low` and vdd, named after its output node `drain`."""
        self.nmos.place(deck, f"n{drain}", f"{drain} {gate} {low} {low}")
        self.pmos.place(deck, f"p{drain}", f"{drain} {gate} vdd vdd")


def nominal_temperature(card: Card) -> float:
    """That of the fit in Celsius: of a card for several, the nearest to its nominal one."""
    nominal = card.conditions.get("temp", card.values.get("tnom", _ROOM))
    return float(np.clip(nominal, *card.ranges.get("temp", (nominal, nominal))))


def temperatures(card: Card) -> list[float]:
    """The lowest, the nominal and the highest fitted temperature in Celsius, each once."""
    nominal = nominal_temperature(card)
    ends = [end for end in card.ranges.get("temp", ()) if abs(end - nominal) > _SAME_TEMPERATURE]
    return sorted([nominal, *map(float, ends)])


def is_fitted_at(card: Card, temp: float) -> bool:
    """Whether `temp` in Celsius lies within the card's temperatures."""
    fitted = temperatures(card)
    return fitted[0] - _SAME_TEMPERATURE <= temp <= fitted[-1] + _SAME_TEMPERATURE


def supply_voltage(cards: Sequence[Card]) -> float:
    """The largest magnitude in V to which both Vg and Vd of every card were fitted.

    It is 0 or less if one of them was never driven on from its source, or its range is not known.
    """
    return min(
        max(card.polarity * end for end in card.ranges.get(name, (0.0,)))
        for card in cards
        for name in ("vg", "vd")
    )  # fmt: skip


def instance_size(card: Card, lengths: float, squares: float) -> dict[str, float]:
    """w, l and nf within what the card was fitted over.

    A card of one device keeps that device's size. A scalable one gets `lengths` times its shortest
    length, and a width of `squares` times that.
    """
    size = {key: card.conditions[key] for key in ("w", "l", "nf") if key in card.conditions}
    if "l" not in size and "l" in card.ranges:
        shortest, longest = card.ranges["l"]
        size["l"] = min(lengths * shortest, longest)
    if "w" not in size and "w" in card.ranges and "l" in size:
        size["w"] = float(np.clip(squares * size["l"], *card.ranges["w"]))
    return size


def crossings(x: Array, y: Array, level: float = 0.0) -> Array:
    """Each x at which y rises through `level`, by linear interpolation; both are (N,)."""
    before = np.flatnonzero((y[:-1] < level) & (y[1:] >= level))
    share = (level - y[before]) / (y[before + 1] - y[before])
    places: Array = x[before] + share * (x[before + 1] - x[before])
    return places
