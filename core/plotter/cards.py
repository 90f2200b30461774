"""The cards that an own plot names, and what any card gives at a table's points."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from core.bench.cards import Candidate, candidates, kept_candidates
from core.data.device import INSTANCE_KEYS, Device, Role
from core.data.device_facts import group_members
from core.data.measurement import Kind
from core.data.points import Points
from core.data.quantities import CURRENTS, VOLTAGES, Mask
from core.errors import NoDataError, PinchoffError
from core.measured import rf
from core.measured.rf_sweeps import SAME_TEMPERATURE
from core.models.card import Card
from core.models.catalogue import DC_MODELS
from core.models.large_signal import MODELS
from core.plotter.expressions import Values
from core.plotter.table import Table, View
from core.project.state import Project
from core.rf.twoport import Complex, y_to_s

if TYPE_CHECKING:
    from core.models.compiled.engine import Bench

_GATE_AND_DRAIN = slice(1, None, -1)  # of the engine's order, d g s b


def card_names(project: Project) -> list[str]:
    """What a plot may name: each flow that has a card, then each kept card."""
    flows = [each.flow for each in candidates(project)]
    return list(dict.fromkeys([*flows, *(each.kept for each in kept_candidates(project))]))


def named_cards(project: Project, name: str) -> list[Candidate]:
    """A kept card, the card of FLOW:SUBJECT, or all of a flow's: a device's own before a group's."""
    every = candidates(project)
    named = [each for each in every if name in (each.flow, each.label())]
    if named:
        # Of two groups, such as "nMOS" and "nMOS matching W10", the whole has the shorter name.
        return sorted(named, key=lambda each: (each.subject not in project.devices, len(each.subject)))
    if kept := [each for each in kept_candidates(project) if each.kept == name]:
        return kept
    known = card_names(project)
    advice = f"choose from {', '.join(known)}" if known else "run a flow first"
    raise PinchoffError(f"there is no card {name!r}; {advice}")


def as_candidate(card: Card | Candidate) -> Candidate:
    """A card that holds at every bias needs no flow to be evaluated."""
    return card if isinstance(card, Candidate) else Candidate("", card.device, (card,))


def describes(project: Project, candidate: Candidate, device: Device) -> bool:
    """Whether it is the device's own card, or that of a group of its polarity."""
    if candidate.subject in project.devices:
        return candidate.subject == device.name
    return candidate.card.polarity == device.polarity and device.role not in (Role.OPEN, Role.SHORT)


class Responses:
    """A table made ready for any card. `columns` are the measured ones that a card is asked for."""

    def __init__(self, project: Project, table: Table, columns: Collection[str]) -> None:
        self._project, self._table, self._columns = project, table, columns
        self._benches: dict[tuple[object, bytes], Bench] = {}
        self._rf_data: dict[View, rf.RfData | None] = {}

    def of(self, cards: Sequence[Candidate]) -> Points:
        """The points with the cards' values for the readings; NaN where they give none.

        Each device takes the first of the cards that describes it, but that of its own die before
        that of another.
        """
        points = self._table.points
        modelled = {name: np.full_like(points[name], np.nan) for name in self._columns}
        waiting = dict(enumerate(self._table.devices))
        on_dies = {each.subject: self._members_on_dies(each) for each in cards}
        claimed = set().union(*on_dies.values())
        for candidate in cards:
            of_others = claimed - on_dies[candidate.subject] if len(cards) > 1 else set()
            free = {index: each for index, each in waiting.items() if each.name not in of_others}
            own = [index for index, each in free.items() if describes(self._project, candidate, each)]
            waiting = {index: each for index, each in waiting.items() if index not in own}
            rows = np.isin(points["device"], own)
            if not rows.any() or not modelled:
                continue
            for name, values in self._at(candidate, rows).items():
                if name in modelled:
                    modelled[name][rows] = values
        return points.with_columns(modelled)

    def _members_on_dies(self, candidate: Candidate) -> set[str]:
        """The table's devices that lie on a die, and are of the card's subject."""
        placed = {device.name: device for device in self._table.devices if device.die}
        return {device.name for device in group_members(placed, candidate.subject)}

    def _at(self, candidate: Candidate, rows: Mask) -> dict[str, Values]:
        card = candidate.card
        if candidate.nonlinear and card.model not in DC_MODELS and card.model not in MODELS:
            return self._compiled(card, rows)
        from core.bench.responses import drain_current  # loads SymPy

        columns: dict[str, Values] = {}
        if candidate.nonlinear and "id" in self._columns:
            # These models are written for an nMOS with its source at 0 V.
            points = self._table.points.take(rows)
            volts = {name: card.polarity * (points[name] - points["vs"]) for name in VOLTAGES}
            mirrored = replace(points.with_columns(volts), mirror=card.polarity)
            device = self._table.devices[points["device"][0]]
            columns["id"] = card.polarity * drain_current(card, device, mirrored)
        if "s" in self._columns:
            columns["s"] = self._scattering(candidate, rows)
        return columns

    def _compiled(self, card: Card, rows: Mask) -> dict[str, Values]:
        from core.models.compiled import engine, registry  # Numba is slow to start

        module = registry.module_of(card)
        key = (module, rows.tobytes())
        if key not in self._benches:
            self._benches[key] = engine.Bench(module, self._for_engine(rows))
        bench = self._benches[key]
        columns: dict[str, Values] = {}
        if any(name in self._columns for name in (*CURRENTS, "c")):
            columns |= bench.evaluate(card.values)
        if "s" in self._columns:
            y, _ = bench.small_signal(card.values)
            columns["s"] = y_to_s(y[:, _GATE_AND_DRAIN, _GATE_AND_DRAIN])
        return columns

    def _for_engine(self, rows: Mask) -> Points:
        """These rows with the devices' layout, and the terminals of each capacitance."""
        from core.models.compiled.engine import terminal_bits

        points, columns = self._table.points.take(rows), {}
        devices = self._table.devices
        for key in INSTANCE_KEYS:
            # A junction has only what its layout states; a transistor gets the model's default.
            sizes = [d.layout.get(key, 0.0 if d.role is Role.JUNCTION else np.nan) for d in devices]
            columns[key] = np.array(sizes)[points["device"]]
        between = [m.between if m.between and m.kind is Kind.CV else ("", "") for m in self._table.measurements]
        for side, key in enumerate(("sense", "drive")):
            bits = [terminal_bits(terminals[side]) for terminals in between]
            columns[key] = np.array(bits)[points["origin"]]
        return points.with_columns(columns)

    def _scattering(self, candidate: Candidate, rows: Mask) -> Complex:
        """S (rows, 2, 2) of a model that is evaluated bias by bias."""
        from core.bench.responses import scattering

        points = self._table.points.take(rows)
        s = np.full((len(points), 2, 2), np.nan, dtype=complex)
        for index in np.unique(points["view"]):
            view = self._table.views[index]
            fitted_at = candidate.card.conditions.get("temp", view[1])
            if not candidate.nonlinear and abs(fitted_at - view[1]) > SAME_TEMPERATURE:
                continue
            data = self._gathered(view)
            if data is None or (by_bias := scattering(candidate, data)) is None:
                continue
            for origin, source in enumerate(data.sources):
                if source in points.sources:
                    own = data.present & (data.origin == origin)
                    size = self._project.measurements[source].size
                    by_row = np.full((size, 2, 2), np.nan, dtype=complex)
                    by_row[data.rows[own]] = by_bias[own]
                    here = points["origin"] == points.sources.index(source)
                    s[here] = by_row[points["row"][here]]
        return s

    def _gathered(self, view: View) -> rf.RfData | None:
        if view not in self._rf_data:
            device, temp = view
            try:
                self._rf_data[view] = rf.gather(self._project, device, {"temp": f"{temp:g}"})
            except NoDataError:
                self._rf_data[view] = None
        return self._rf_data[view]
