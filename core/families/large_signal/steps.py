"""The steps that fit the nonlinear equations: current, capacitances, charge, and all together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from core.data.quantities import Array
from core.data.regions import Region
from core.drawing.plots import Chart, Plot, Style, schematic_plot
from core.errors import NoDataError
from core.families.large_signal.data import LargeData
from core.families.large_signal.elements import element_plot, gate_capacitance, low_band, read_elements, within
from core.families.large_signal.fitting import HELD, all_values, has_charge
from core.families.large_signal.goals import ELEMENT_PERCENT, Elements, Goal, Guard, Scattering, rf_biases
from core.families.large_signal.schematic import schematic
from core.families.large_signal.step import Here, LargeStep
from core.families.rf.bias_plots import band_plot, smith_plot
from core.models.card import Card
from core.project.extraction import TargetError
from core.rf.intrinsic import PADS
from core.rf.plots import Trace, chart_plot
from core.steps.target import target_error

Readings = Mapping[str, Array]


def _measured(context: Here) -> Readings:
    """The elements behind the access elements with which the step starts."""
    rf = context.data.network
    return read_elements(rf, context.cards[0].values, low_band(rf))


def _in_saturation(context: Here, element: Array) -> Array:
    """The known values of an element (B,) in saturation, or at any bias if none is saturated."""
    saturated = context.data.in_saturation
    known = np.isfinite(element)
    return element[known & saturated] if saturated.any() else element[known]


def _elements(step: LargeStep, context: Here, names: Sequence[str]) -> Elements:
    rf, measured = context.data.network, _measured(context)
    used = {name: within(rf, name, measured[name], step.regions(context)) for name in names}
    return Elements(rf_biases(step.model, rf), measured, used)


@dataclass(frozen=True, eq=False)
class Current(LargeStep):
    """The current equation. `start` gives first values, from the data and the values so far.

    The `resistances` are fitted too, if the cold FET has not set them.
    """

    start: Callable[[LargeData, Mapping[str, float]], Mapping[str, float]]
    resistances: tuple[str, ...] = ()

    def parameters(self, context: Here) -> tuple[str, ...]:
        """Those of the current, and any resistances that nothing has set."""
        return (*self.free, *self._unmeasured(context), *self.given)

    def _unmeasured(self, context: Here) -> list[str]:
        return [name for name in self.resistances if not context.cards[0].parameters[name].step]

    def missing(self, context: Here) -> str | None:
        """Nothing: there are no data without a current."""
        return None

    def read(self, context: Here) -> tuple[Mapping[str, float], Sequence[str]]:
        """The start values, and what kind of card this will be."""
        data, notes = context.data, []
        if data.rf is None:
            notes.append("with no S-parameters this is a DC card: it has no charges or capacitances")
        if resistances := self._unmeasured(context):
            notes.append(f"with no cold FET, {' and '.join(resistances)} only shape the curves, and are not measured")
        if not data.swept:
            notes.append("with no IV sweep, Id is that noted with the S-parameters, and gm and gds come from S")
        return self.start(data, all_values(context.cards[0])), notes

    def goals(self, context: Here) -> list[Goal]:
        """Id, gm and gds."""
        from_s = [] if context.data.swept else [_elements(self, context, ("gm", "gds"))]
        return [self.currents(context), *from_s, Guard(self.model, context.data)]

    def plots(self, context: Here, cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """Id, gm and gds."""
        plots = self.current_plots(context, cards[0])
        if not context.data.swept:
            goal, rf = _elements(self, context, ("gm", "gds")), context.data.network
            modelled, regions = goal.modelled(all_values(cards[0])), self.regions(context)
            for name, swept in (("gm", "vg"), ("gds", "vd")):
                plots.append(element_plot(rf, name, swept, goal.measured[name], modelled[name], regions))
        return plots


@dataclass(frozen=True, eq=False)
class Capacitances(LargeStep):
    """The capacitances at each bias.

    `linear` gives the constant elements from their medians in saturation.
    """

    linear: Callable[[Mapping[str, float]], Mapping[str, float]]

    def read(self, context: Here) -> tuple[Mapping[str, float], Sequence[str]]:
        """Cds, and the resistances and delays."""
        typical = {}
        for name, by_bias in _measured(context).items():
            kept = _in_saturation(context, by_bias)
            typical[name] = float(np.median(kept)) if len(kept) else np.nan
        return self.linear(typical), ()

    def fitted_names(self, context: Here) -> Sequence[str]:
        """None: the medians are kept."""
        return ()

    def errors(self, context: Here, cards: Sequence[Card]) -> tuple[TargetError, ...]:
        """That of the constant Cds, against the gate's capacitance: Cds itself may be near zero."""
        if self.missing(context):
            return ()
        measured = _in_saturation(context, _measured(context)["cds"])
        percent = 100 * (cards[0].values["cds"] - measured) / gate_capacitance(context.data.network)
        return (target_error("Cds from S", "% of Cgg", percent, ELEMENT_PERCENT),) if len(percent) else ()

    def plots(self, context: Here, cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """Cgs, Cgd and Cds against both voltages."""
        if self.missing(context):
            return []
        rf, measured = context.data.network, _measured(context)
        level = np.full(len(rf.freq), cards[0].values["cds"])
        return [
            element_plot(rf, name, swept, measured[name], level if name == "cds" else None)
            for name in ("cgs", "cgd", "cds")
            for swept in ("vg", "vd")
        ]


@dataclass(frozen=True, eq=False)
class Charge(LargeStep):
    """The gate's charge.

    `start` gives first values, from the data, the values so far and the capacitances.
    """

    start: Callable[[LargeData, Mapping[str, float], Readings], Mapping[str, float]]

    def missing(self, context: Here) -> str | None:
        """It needs as many capacitances as it has parameters."""
        if context.data.rf is None:
            return context.data.lacks_rf
        free = sum(not context.cards[0].parameters[name].fixed for name in self.free)
        if 2 * (count := len(context.data.rf.freq)) < free:
            return f"S at {count} biases cannot determine {free} parameters of the charge; measure more, or fix some"
        return None

    def read(self, context: Here) -> tuple[Mapping[str, float], Sequence[str]]:
        """The start values."""
        return self.start(context.data, all_values(context.cards[0]), _measured(context)), ()

    def goals(self, context: Here) -> list[Goal]:
        """Cgs and Cgd."""
        return [
            _elements(self, context, ("cgs", "cgd")),
            Guard(self.model, context.data, gate_capacitance(context.data.network)),
        ]

    def plots(self, context: Here, cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """Cgs and Cgd against both voltages."""
        if self.missing(context):
            return []
        goal, rf = _elements(self, context, ("cgs", "cgd")), context.data.network
        return [
            element_plot(rf, name, swept, goal.measured[name], model, self.regions(context))
            for name, model in goal.modelled(all_values(cards[0])).items()
            for swept in ("vg", "vd")
        ]


@dataclass(frozen=True, eq=False)
class OnScattering(LargeStep):
    """A step that fits S, and shows it one bias at a time."""

    builds_on = "charge"

    def missing(self, context: Here) -> str | None:
        """It needs S-parameters, and a charge to start from."""
        if context.data.rf is None:
            return context.data.lacks_rf
        if has_charge(context.cards[0]):
            return None
        return "the card has no charge, which the step Charge gives it"

    def views(self, context: Here) -> tuple[str, ...]:
        """The biases."""
        return context.data.rf.views if context.data.rf else ()

    def regions(self, context: Here) -> tuple[Region, ...]:
        """The band."""
        return self.whole_band(context)

    def without_removed_pads(self, context: Here, names: Sequence[str]) -> tuple[str, ...]:
        """Pads stay at zero where an open has removed them."""
        rf = context.data.rf
        return tuple(name for name in names if not (name in PADS and rf and rf.fixture.open))

    def scattering(self, context: Here) -> Scattering:
        """S within the band."""
        return Scattering(rf_biases(self.model, context.data.network), context.data, self.band(context))

    def plots(self, context: Here, cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """S at the selected bias, and the circuit."""
        if (rf := context.data.rf) is None:
            return []
        try:
            used = self.band(context)
        except NoDataError:
            used = np.zeros_like(rf.valid)  # the band must stay in view, so that it can be moved back
        goal = Scattering(rf_biases(self.model, rf), context.data, used)
        s = goal.modelled(all_values(cards[0]))[selected]
        kept = rf.present[selected]
        at = selected, kept
        measured = Trace(rf.freq[at], rf.s[at], used=used[at], **rf.trace(selected))
        gains = [trace.entry(1, 0) for trace in (measured, Trace(measured.freq, s[kept], Style.MODEL))]
        return [
            band_plot(rf, selected, s, used[selected], self.regions(context)),
            smith_plot(rf, selected, s, used[selected]),
            chart_plot("S21", Chart.POLAR, gains),
            schematic_plot(schematic(self.model, cards[0])),
        ]


@dataclass(frozen=True, eq=False)
class Refinement(OnScattering):
    """All of `free` on DC and S together, but for those that an earlier step has held."""

    def parameters(self, context: Here) -> tuple[str, ...]:
        """The law of temperature acts only through Rth."""
        known, free = context.cards[0].parameters, self.without_removed_pads(context, self.free)
        idle = () if context.cards[0].values.get("rth") and context.data.others else ("t1", "et", "tcvth")
        return tuple(name for name in free if known[name].flags != HELD and name not in idle)

    def goals(self, context: Here) -> list[Goal]:
        """The other temperatures count if the device heats itself, as nothing else fixes Rth."""
        data = context.data
        others = data.others if context.cards[0].values.get("rth") else ()
        currents = [self.currents(context, dc) for dc in (data.dc, *others)]
        guard = Guard(self.model, data, gate_capacitance(data.network))
        return [*currents, self.scattering(context), guard]

    def plots(self, context: Here, cards: Sequence[Card], selected: int = 0) -> list[Plot]:
        """S at the selected bias, and Id."""
        on_s = super().plots(context, cards, selected)
        return [*on_s[:3], *self.current_plots(context, cards[0])[:2], *on_s[3:]]
