"""The parameters that a flow sets on a scalable card, and how they scale."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from core.families.process.scalable.ranges import Range, Terms
from core.families.process.ties import Ties

# The cost of moving an exponent across its limits, in tolerances.
_LOOSE_PULL, _FIRM_PULL = 0.02, 0.1


@dataclass(frozen=True, eq=False)
class ParameterTable:
    """The `bases`, and what scales them with L, with W, and with both.

    A term that is its base's name behind l, w or p is added, over L, W or their product. One that
    has l, w or wl after that name is the factor of a power law (eq. 6.9 of Chalkiadaki's thesis),
    which is subtracted if it is among the `falling`. `vanishing` gives the exponent of each base
    that is itself such a factor.

    `binned` is what an edge of the bins may add to a base, and `heated` holds each base's
    temperature coefficients. The `bounded` bases keep to their limits at every size, the `tight`
    ones closely. Exponents that are `steep` vary most with the process, and are drawn only weakly to
    their defaults; the others, and the `firm` parameters, more strongly. The terms of the `unlike`
    bases do more than scale them. `meanings` stand in for the model's own descriptions.
    """

    bases: Mapping[str, Range]
    length_terms: Terms
    width_terms: Terms
    area_terms: Terms
    binned: Mapping[str, Range]
    ties: Ties
    heated: Mapping[str, tuple[str, ...]]
    bounded: tuple[str, ...]
    tight: tuple[str, ...] = ()
    vanishing: Mapping[str, str] = field(default_factory=dict)
    steep: tuple[str, ...] = ()
    firm: tuple[str, ...] = ()
    falling: tuple[str, ...] = ()
    unlike: tuple[str, ...] = ()
    meanings: Mapping[str, str] = field(default_factory=dict)

    @property
    def _terms(self) -> dict[str, Terms]:
        return {"l": self.length_terms, "w": self.width_terms, "wl": self.area_terms}

    @cached_property
    def ranges(self) -> dict[str, Range]:
        """Those of the bases, and of all their terms."""
        ranges = dict(self.bases)
        for table in self._terms.values():
            for terms in table.values():
                ranges |= terms
        return ranges

    @cached_property
    def families(self) -> dict[str, tuple[str, ...]]:
        """The scaling terms of each base that has any."""
        tables = self._terms.values()
        terms = {base: tuple(t for table in tables for t in table.get(base, ())) for base in self.bases}
        return {base: names for base, names in terms.items() if names}

    @cached_property
    def powers(self) -> dict[str, tuple[str, str]]:
        """For the factor of each power law, its exponent and the size that it goes with."""
        powers = {}
        for along, table in self._terms.items():
            for terms in table.values():
                for term in terms:
                    if "exp" in term and (factor := term.replace("exp", "")) in terms:
                        powers[factor] = term, along
        return powers | {base: (exponent, "l") for base, exponent in self.vanishing.items()}

    @cached_property
    def pulls(self) -> dict[str, float]:
        """How firmly the exponents are drawn to their defaults."""
        names = [*(exponent for exponent, _ in self.powers.values()), *self.firm]
        return {name: _LOOSE_PULL if name in self.steep else _FIRM_PULL for name in names}

    @cached_property
    def alike(self) -> dict[str, tuple[str, ...]]:
        """For each base, what changes nothing but its value on one device at one temperature."""
        coefficients = {name for names in self.heated.values() for name in names}
        alike = {}
        for base in (*self.families, *self.heated):
            if base in coefficients or base in self.unlike:
                continue
            names = list(self.families.get(base, ()))
            for coefficient in self.heated.get(base, ()):
                names += [coefficient, *self.families.get(coefficient, ())]
            alike[base] = tuple(names)
        return alike
