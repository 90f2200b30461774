"""A finished library: the cards of each section, and its statistics. Writers need nothing else."""

from collections import defaultdict
from dataclasses import dataclass, replace

from core.data.quantities import Array
from core.library.corners import Row, section_rows
from core.library.data import CORNERS, TYPICAL, LibraryData
from core.library.pelgrom import Pelgrom
from core.library.transistors import Transistor
from core.library.variation import loadings
from core.models.card import Card
from core.models.compiled.bins import Bin, plain_bins
from core.steps.run import Run
from core.verdict import Judgement

_DIFFERENCE = 0.3  # of a knob's usual size: about one sigma
_ROUNDING = 1e-12  # of a parameter's value


@dataclass(frozen=True, eq=False)
class Library:
    """`card` is that of flow library, which holds the knobs, and `data` what they act on."""

    data: LibraryData
    card: Card

    @classmethod
    def of(cls, run: Run) -> "Library":
        """As a run of flow library has it. A knob that no step has set is at zero."""
        (card,) = run.flow.initial_cards(run.data)
        stored = run.extraction.cards[0] if run.extraction.cards else card
        if stored.judgement and stored.parameters.keys() == card.parameters.keys():
            return cls(run.data, stored)
        card = card.with_parameters(each for each in stored.parameters.values() if each.name in card.parameters)
        (card,) = run.described(replace(run.extraction, cards=(card,))).cards
        return cls(run.data, card)

    @property
    def judgement(self) -> Judgement:
        """Whether it meets its targets, and its cards their data."""
        assert self.card.judgement
        return self.card.judgement

    @property
    def rows(self) -> list[Row]:
        """How tt and each corner stand against their aims."""
        return [row for section in (TYPICAL, *CORNERS) for row in section_rows(self.data, self.card, section)]

    @property
    def loadings(self) -> dict[str, Array]:
        """Each varying knob's shift per unit of the independent normal variables of section mc."""
        return loadings(self.data, self.card)

    def section_card(self, section: str, transistor: Transistor) -> Card:
        """One polarity's card in a section; in mc, its centre."""
        return transistor.moved(self.data.shifts(self.card, section))

    def bins(self, section: str, transistor: Transistor) -> list[Bin]:
        """That card as plain models."""
        return plain_bins(self.section_card(section, transistor))

    def linearised(self, transistor: Transistor) -> list[tuple[Bin, dict[str, dict[str, float]]]]:
        """Each bin of tt, and for each parameter that varies its derivative by each knob."""
        centre = self.data.shifts(self.card, TYPICAL)
        typical = self.bins(TYPICAL, transistor)
        bins = [(each, dict(each.values), defaultdict[str, dict[str, float]](dict)) for each in typical]
        for key in self.loadings:
            step = _DIFFERENCE * self.data.usual(key)
            above = plain_bins(transistor.moved(centre | {key: centre[key] + step}))
            below = plain_bins(transistor.moved(centre | {key: centre[key] - step}))
            for (_, values, slopes), high, low in zip(bins, above, below, strict=True):
                for name, value in high.values.items():
                    other = low.values.get(name, 0.0)
                    if abs(value - other) > _ROUNDING * abs(value):
                        slopes[name][key] = (value - other) / (2 * step)
                        values.setdefault(name, (value + other) / 2)  # tt leaves it at its default
        return [(replace(each, values=values), dict(slopes)) for each, values, slopes in bins]

    def mismatch(self, transistor: Transistor) -> Pelgrom:
        """Its coefficients, for one device."""
        return Pelgrom.of(self.card, transistor.polarity)
