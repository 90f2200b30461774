"""What the steps of a library share: the two cards, the targets, and the dies and pairs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from core.data.figure_rows import LINEAR_DRAIN
from core.data.figures import figure_curves
from core.data.quantities import Array
from core.library.dies import DieValues, PairSigma
from core.library.knobs import MODELS, Knob
from core.library.probes import Supplies
from core.library.transistors import Shifts, Transistor
from core.measured.dc import drain_sweeps
from core.models.card import Card
from core.project.specification import LIBRARY, Probe, Target
from core.project.state import Project

TYPICAL = "tt"
CORNERS = {"ff": (1, 1), "ss": (-1, -1), "fs": (1, -1), "sf": (-1, 1)}
"""The speed of the nMOS and of the pMOS in each corner: 1 is fast."""
MONTE_CARLO = "mc"
SECTIONS = (TYPICAL, *CORNERS, MONTE_CARLO)

_USUAL_LINEAR = 0.05  # V, for a card whose curves are gone
_DIFFERENCE = 0.1  # of a knob's usual size: well above the solver's noise, and still linear


@dataclass(frozen=True, eq=False)
class LibraryData:
    """`flow` made the cards of the `transistors`. Every probe here has all its conditions.

    `dies` holds the figures whose global spread is known, and `pairs` those whose mismatch is.
    `typed` are the mismatch coefficients that the user has given, for one device. With
    `from_dies` the global spread is that of the dies, and otherwise that of the limits.
    """

    flow: str
    transistors: Sequence[Transistor]
    supplies: Supplies
    targets: Sequence[Target]
    dies: Sequence[DieValues]
    pairs: Sequence[PairSigma]
    typed: Mapping[str, float]
    from_dies: bool
    notes: Mapping[str, Sequence[str]]
    """What was left out of the "targets", the "dies" and the "pairs", and why."""

    def transistor(self, polarity: int) -> Transistor:
        """The one of this polarity."""
        return next(each for each in self.transistors if each.polarity == polarity)

    def knobs(self, probes: Iterable[Probe]) -> dict[str, Knob]:
        """The knobs that these figures call for, by key, the shared ones first."""
        every = list(probes)
        knobs: dict[str, Knob] = {}
        for transistor in self.transistors:
            own = [probe for probe in every if probe.polarity == transistor.polarity]
            needed = [knob for knob in transistor.knobs if own and knob.is_needed(own)]
            knobs |= {transistor.key(knob): knob for knob in needed}
        return knobs

    @cached_property
    def all_knobs(self) -> dict[str, Knob]:
        """Those that any step may turn. One polarity may borrow the limits of the other."""
        probes = [each.probe for each in self.targets] + [each.probe for each in self.dies]
        probes += self.key_probes(self.transistors[0])
        return self.knobs(replace(probe, polarity=sign) for probe in probes for sign in (1, -1))

    def unit_size(self, knob: Knob) -> float:
        """What a knob's `usual` and `reach` are multiplied by."""
        return min(each.scales[knob.of] for each in self.transistors) if knob.of else 1.0

    def key_probes(self, transistor: Transistor, figures: Sequence[str] = ("vth_lin", "id_sat")) -> list[Probe]:
        """Figures of the size that the targets name most, or else of the widest shortest one."""
        sizes = [(each.probe.w, each.probe.l) for each in self.targets]
        first = self.transistors[0]
        widest = first.card.ranges.get("w", (0.0, first.sizes["w"]))[1]
        w, l = max(sizes, key=sizes.count, default=(widest, first.sizes["l"]))
        return [self.supplies.completed(Probe(transistor.polarity, each, w, l)) for each in figures]

    def shape_probes(self, figures: Sequence[str]) -> list[Probe]:
        """Those of these figures of the curves' shapes that no target names, for each polarity."""
        targeted = {(row.probe.polarity, row.probe.figure) for row in self.targets}
        probes = [probe for each in self.transistors for probe in self.key_probes(each, figures)]
        return [probe for probe in probes if (probe.polarity, probe.figure) not in targeted]

    def figures(self, shifts: Shifts, probes: Sequence[Probe]) -> Array:
        """Each probe's figure (probes,) on its scale, with the knobs turned."""
        figures = np.full(len(probes), np.nan)
        for transistor in self.transistors:
            rows = [row for row, probe in enumerate(probes) if probe.polarity == transistor.polarity]
            if rows:
                figures[rows] = transistor.figures(shifts, [probes[row] for row in rows])
        return figures

    def sensitivities(self, shifts: Shifts, probes: Sequence[Probe], keys: Sequence[str]) -> Array:
        """Each figure's derivative by each knob, shaped (probes, keys); 0 where there is none."""
        here, columns = self.figures(shifts, probes), []
        for key in keys:
            step = _DIFFERENCE * self.usual(key)
            there = self.figures({**shifts, key: shifts.get(key, 0.0) + step}, probes)
            columns.append((there - here) / step)
        return np.nan_to_num(np.array(columns).reshape(len(keys), len(probes)).T, posinf=0, neginf=0)

    def usual(self, key: str) -> float:
        """The size of an ordinary shift of a knob, in its unit."""
        knob = self.all_knobs[key]
        return knob.usual * self.unit_size(knob)

    def shifts(self, card: Card, section: str) -> dict[str, float]:
        """The knobs of a section, from a library's card. A corner's are added to those of tt."""
        values = card.values
        sections = {TYPICAL, section} - {MONTE_CARLO}
        return {key: sum(values[f"{each}_{key}"] for each in sections) for key in self.all_knobs}


def source_cards(project: Project, flow: str) -> dict[str, Card]:
    """The cards of a flow that a library can be made of, by subject; those of most data first."""
    cards = {
        subject: extraction.cards[0]
        for (own, subject), extraction in project.extractions.items()
        if own == flow != LIBRARY and extraction.cards and extraction.cards[0].model in MODELS
    }
    return dict(sorted(cards.items(), key=lambda item: -len(item[1].sources)))


def measured_supplies(project: Project, cards: Iterable[Card]) -> Supplies:
    """The Vd of the saturated and of the linear Id-Vg curves that the cards were fitted to.

    Sweeps often overshoot the supply, so the lower of the two polarities counts. Without a
    saturated curve it is the highest Vg.
    """
    supplies, linears = [], []
    for card in cards:
        sources = set(card.sources)
        devices = (drain_sweeps(project, name) for name in project.transistors())
        fitted = ([m for m in sweeps if m.sweep == "vg" and m.name in sources] for sweeps in devices)
        points = project.points(next(filter(None, fitted), []), card.polarity)
        supply = max(card.polarity * each for each in card.ranges.get("vg", (card.polarity,)))
        if len(points):
            points = points.with_columns({"view": np.zeros(len(points), int)})
            linear, saturated = (figure_curves(points, each) for each in (False, True))
            drains = [float((each["vd"] - each["vs"])[0]) for each in (linear, saturated) if len(each)]
            linears += [drain for drain in drains if drain <= LINEAR_DRAIN[1]]
            supply = min([supply, *(drain for drain in drains[-1:] if drain > LINEAR_DRAIN[1])])
        supplies.append(supply)
    return Supplies(round(min(supplies), 3), round(min(linears, default=_USUAL_LINEAR), 3))
