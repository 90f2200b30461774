"""Which parameters each step frees: those that the sizes, biases and temperatures can tell."""

from collections.abc import Sequence

from core.data.quantities import Mask
from core.families.process import sets
from core.families.process.aims import leakage_goals
from core.families.process.data import Process
from core.families.process.scalable import ranges
from core.families.process.scalable.model import ScalableModel
from core.models.compiled.bins import bin_name

GIDL = tuple(ranges.GIDL)
GATE = tuple(ranges.TUNNELLING)
"""Four for the current to the channel, four to the source and drain, and three to the bulk."""


class Free:
    """The choices for one model."""

    def __init__(self, model: ScalableModel) -> None:
        self._table, self._groups, self._stages = model.table, model.groups, model.stages

    def by_length(self, process: Process, bases: Sequence[str], rows: Mask) -> list[str]:
        """The terms in L of these parameters that the lengths in `rows` can bear."""
        return self._terms(self._table.length_terms, bases, sets.count(process, rows, "l"))

    def by_width(self, process: Process, bases: Sequence[str], rows: Mask) -> list[str]:
        """The terms in W of these parameters that the widths in `rows` can bear."""
        return self._terms(self._table.width_terms, bases, sets.count(process, rows, "w"))

    def by_area(self, process: Process, bases: Sequence[str], rows: Mask) -> list[str]:
        """Only sizes beyond one for each length and each width tell of the two together."""
        lengths, widths, both = (sets.count(process, rows, *names) for names in ("l", "w", "wl"))
        if min(lengths, widths) <= 1:
            return []
        return self._terms(self._table.area_terms, bases, both - lengths - widths + 2)

    def channel(self, process: Process) -> list[str]:
        """The base parameters of the drain current that the biases can tell."""
        body = self._groups.body if _has_body_bias(process) else ()
        return [*self._groups.channel, *body]

    def for_heat(self, process: Process) -> list[str]:
        """The temperature coefficients, with their scaling."""
        rows, bases = sets.heated(process) & ~process.nominal, list(self._groups.heat)
        if _has_body_bias(process):
            bases += self._groups.heat_body
        if sets.count(process, rows, "temp") > 1:
            bases += self._groups.heat_bend
        return self._scaled(process, bases, rows)

    def in_bins(self, process: Process) -> list[str]:
        """What is added at each of the bins' edges but the longest, where the base values hold."""
        bases = [name for name in self.channel(process) if name in self._table.binned]
        return [bin_name(edge, name) for edge in range(1, len(process.edges)) for name in bases]

    def for_length(self, process: Process) -> list[str]:
        """The drain current's parameters, with their terms in L."""
        bases, rows = self.channel(process), sets.length_series(process)
        return [*bases, "lint", *self.by_length(process, bases, rows), *self.in_bins(process)]

    def for_width(self, process: Process) -> list[str]:
        """The width's offset, and the drain current's terms in W."""
        rows = sets.width_series(process)
        terms = self.by_width(process, self.channel(process), rows)
        return ["wint", *self._narrow(process, rows), *terms]

    def for_small(self, process: Process) -> list[str]:
        """The terms in W again, now with those in W times L."""
        bases, rows = self.channel(process), sets.drain_rows(process)
        terms = [*self.by_width(process, bases, rows), *self.by_area(process, bases, rows)]
        narrow = self._narrow(process, rows)
        return ["wint", "wr", *narrow, *self.by_length(process, narrow, rows), *terms]

    def everything(self, process: Process) -> list[str]:
        """All that the drain current depends on."""
        rows = sets.drain_rows(process)
        names = [*self._scaled(process, self.channel(process), rows), *self.in_bins(process)]
        if sets.count(process, rows, "l") > 1:
            names.append("lint")
        if sets.count(process, rows, "w") > 1:
            narrow = self._narrow(process, rows)
            names += ["wint", "wr", *narrow, *self.by_length(process, narrow, rows)]
        if sets.heated(process).any():
            names += self.for_heat(process)
        if self.cv_with_currents(process).any():
            names += [*self._groups.cv_shared, *self.for_cv_refinement(process)]
        return names

    def cv_with_currents(self, process: Process) -> Mask:
        """The rows of the gate capacitances that must be fitted together with the currents."""
        return process.gate_cv & process.fitted & bool(self._groups.cv_shared)

    def for_impact(self, process: Process) -> list[str]:
        """The parameters of impact ionisation."""
        bases = self._groups.impact
        names = [*bases, *self.by_length(process, bases, sets.drain_rows(process))]
        return [*names, *self._groups.impact_heat] if sets.heated(process).any() else names

    def for_leakage(self, process: Process) -> list[str]:
        """The parameters of the gate current and of GIDL, where each is seen."""
        currents, heated = {goal.y for goal in leakage_goals(process)}, sets.heated(process).any()
        bases: list[str] = []
        if "ig" in currents:
            bases += [*GATE, *self._groups.gate_heat] if heated else GATE
        if "id" in currents:
            bases += [*GIDL, *self._groups.gidl_heat] if heated else GIDL
        return self._scaled(process, bases, sets.drain_rows(process))

    def for_overlap(self, process: Process) -> list[str]:
        """The oxide, the overlaps and the terms in L of the gate capacitance."""
        rows = sets.wide_cv(process)
        offsets = ["dlc", "llc"][: sets.count(process, rows, "l") - 1]
        terms = self.by_length(process, self._groups.cv_scaled, rows)
        return [*self._stages["overlap"].names, *offsets, *terms]

    def for_cv_refinement(self, process: Process) -> list[str]:
        """All that the gate capacitance depends on, but for what the currents rest on too."""
        under_currents = {*self._groups.given, *self._groups.channel, *self._groups.body}
        names = [name for name in self.for_overlap(process) if name not in under_currents]
        narrow, long = sets.narrow_cv(process), sets.long_gates(process)
        if (narrow & long).any():
            names += self._stages["cv_width"].names
        if (narrow & ~long).any():
            names += self._stages["cv_small"].names
        if (self.cv_with_currents(process) & sets.gate_cv(process, biased=True)).any():
            names += self._stages["cv_biased"].names
        return names

    def _narrow(self, process: Process, rows: Mask) -> list[str]:
        """The effects of narrow channels beyond the terms in 1/W, which two widths cannot tell."""
        return list(self._groups.narrow) if sets.count(process, rows, "w") > 2 else []

    def _scaled(self, process: Process, bases: Sequence[str], rows: Mask) -> list[str]:
        alongs = (self.by_length, self.by_width, self.by_area)
        return [*bases, *(name for along in alongs for name in along(process, bases, rows))]

    def _terms(self, table: ranges.Terms, bases: Sequence[str], sizes: int) -> list[str]:
        """The scaling terms that so many sizes can bear.

        Two sizes bear one factor and three bear two; more bear all of them, and the exponents.
        """
        exponents = {exponent for exponent, _ in self._table.powers.values()}
        names = []
        for base in bases if sizes > 1 else ():
            terms = list(table.get(base, ()))
            factors = [name for name in terms if name not in exponents]
            names += terms if sizes > 3 else factors[: sizes - 1]
        return names


def _has_body_bias(process: Process) -> bool:
    return sets.count(process, process.transfer | process.output, "vb") > 1


def for_junction(
    process: Process, rows: Mask, area: Sequence[str], edge: Sequence[str], heat: Sequence[str]
) -> list[str]:
    """Telling the edge from the area takes two shapes."""
    shapes = {tuple(sorted(filter(None, d.layout.values()))[::2]) for d in process.devices_in(rows)}
    names = list(area)
    if len(shapes) > 1:
        names += edge
    if sets.count(process, rows, "temp") > 1:
        names += heat
    return names
