"""From a project to one transistor's data, and from the steps' values to a described card."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from core.data.measurement import Kind
from core.data.overlay import Overlay
from core.data.points import Points
from core.errors import NoDataError
from core.families.large_signal.access import ColdFet, Fixture
from core.families.large_signal.data import LargeData, gather_large, large_options
from core.families.large_signal.elements import gate_capacitance
from core.families.large_signal.fitting import all_values, has_charge
from core.families.large_signal.goals import Currents, Scattering, current_errors_at, rf_biases
from core.families.large_signal.step import LargeStep
from core.families.large_signal.targets import current_targets
from core.families.rf.deembedding import Deembedding
from core.families.rf.peaks import peak_curves
from core.fitting.residuals import rms
from core.measured.dc import drain_sweeps
from core.measured.overlay import single_overlay
from core.models.card import Card, Parameter
from core.models.nonlinear import NonlinearFet
from core.models.nonlinear_solver import drain_current
from core.project.extraction import TargetError
from core.project.options import Option
from core.project.recipe import Recipe
from core.project.state import Project
from core.rf.intrinsic import ACCESS
from core.rf.twoport import s_to_y
from core.signoff.flow import SignedOffFlow

Limits = Mapping[str, tuple[float, float]]


def names(*groups: Iterable[Parameter], without: Sequence[str] = ()) -> tuple[str, ...]:
    """The names of some of a model's parameters."""
    return tuple(p.name for group in groups for p in group if p.name not in without)


def both_ways(size: float) -> tuple[float, float]:
    """Limits around zero."""
    return -size, size


def gate_scales(data: LargeData) -> tuple[float, float]:
    """A capacitance in F and a resistance in ohm by which to set limits.

    Without S they are never used.
    """
    capacitance = gate_capacitance(data.rf) if data.rf else 1e-13
    top = float(data.rf.freq.max()) if data.rf else 1e10
    return capacitance, 1 / (2 * np.pi * top * capacitance)


class LargeFlow(SignedOffFlow[LargeData]):
    """One card for each transistor. A subclass gives `key`, `model`, `limits` and `steps`."""

    model: NonlinearFet
    advice = LargeStep.advice
    figures_step = rf_figures_step = "refine"

    @abstractmethod
    def limits(self, data: LargeData) -> Limits:
        """The fit limits of the model's own parameters, in proportion to the device."""

    def subjects(self, project: Project, match: str = "") -> list[str]:
        """The transistors that have a drain current, in a sweep or beside S-parameters."""
        return [
            name
            for name in project.transistors(match)
            if (
                drain_sweeps(project, name)
                or any("id" in m.columns for m in project.measurements_of(name, Kind.SPARAMETERS))
            )
        ]

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """The temperature, the body bias and the de-embedding."""
        return large_options(project, subject)

    def prepare(self, project: Project, subject: str, options: Mapping[str, str]) -> LargeData:
        """The device's data under these options."""
        return gather_large(project, subject, options, other_temperatures="rth" in self.model.parameters)

    def initial_cards(self, data: LargeData) -> tuple[Card, ...]:
        """The model's defaults, with no charge or access elements, in limits that suit the data."""
        device, (capacitance, reactance) = data.device, gate_scales(data)
        inductance = max(50.0, reactance) * reactance * capacitance
        limits = {
            # Rs and Rd must leave the channel some of the least resistance that was measured.
            **dict.fromkeys(("rs", "rd"), (0.0, 0.45 * data.on_resistance)),
            "rg": (0.0, max(50.0, 5 * reactance)),
            **dict.fromkeys(("lg", "ld", "ls"), (0.0, 3 * inductance)),
            **dict.fromkeys(("cpg", "cpd", "cds"), (0.0, 5 * capacitance)),
            **self.limits(data),
        }
        parameters = dict(self.model.parameters)
        for name in limits.keys() & parameters.keys():
            value = float(np.clip(parameters[name].value, *limits[name]))
            parameters[name] = replace(parameters[name], limits=limits[name], value=value)
        return (Card(self.key, device.name, device.polarity, parameters, device.conditions(data.dc.temp)),)

    def first_view(self, data: LargeData) -> str:
        """The first bias is often a cold one."""
        return data.rf.liveliest if data.rf else ""

    def first_steps(self) -> tuple[LargeStep, ...]:
        """De-embedding and the cold FET."""
        return (
            Fixture(Deembedding.key, Deembedding.title, Deembedding.explanation, self.model, ()),
            ColdFet(
                "access",
                "Cold FET",
                "At Vds = 0 the channel is a resistance that falls as 1/(Vgs - Vth). Re Z carried "
                "to zero on that axis leaves Rg + Rs, Rs and Rd + Rs, and the slopes of ω Im Z "
                "against ω² give the inductances. Pads are read with the channel off, unless an "
                "open dummy has removed them.",
                self.model,
                ACCESS,
            ),
        )

    def describe(self, data: LargeData, cards: Sequence[Card]) -> tuple[Card, ...]:
        """Errors over all the data at the card's temperature; ranges in the device's own signs.

        A card with no charge has no error in S and no range of frequency: it is a DC card.
        """
        (card,) = cards
        errors: dict[str, float] = {}
        values, rf = all_values(card), data.rf
        parts = Currents(self.model, current_targets(data, data.dc)).parts(values)
        for group, key, factor in (
            ("id", "id_on_{}_percent", 100),
            ("id_weak", "id_weak_{}_decades", np.log10(np.e)),
            ("gm", "gm_{}_percent", 100),
            ("gds", "gds_{}_percent", 100),
        ):
            if misses := [factor * miss for name, miss in parts if name == group]:
                errors |= _summary(key, np.concatenate(misses))
        signed = {name: card.polarity * np.array(data.span(name)) + 0.0 for name in ("vg", "vd")}
        ranges = {name: (float(ends.min()), float(ends.max())) for name, ends in signed.items()}
        used = [data.dc, *(data.others if values.get("t1") else ())]
        if len(used) > 1:
            ranges["temp"] = (min(dc.temp for dc in used), max(dc.temp for dc in used))
        sources = [source for dc in used for source in dc.sources]
        simulated = any(dc.simulated for dc in used)
        if rf and has_charge(card):
            miss = np.abs(Scattering(rf_biases(self.model, rf), data, rf.valid).modelled(values) - rf.s)
            errors |= _summary("s_{}", miss[rf.valid])
            if data.in_saturation.any():
                errors |= _summary("s_saturation_{}", miss[rf.valid & data.in_saturation[:, None]])
            ranges["freq"] = (float(rf.freq[rf.valid].min()), float(rf.freq[rf.valid].max()))
            sources, simulated = [*sources, *rf.sources], simulated or rf.simulated
        distinct = tuple(dict.fromkeys(sources))
        return (replace(card, errors=errors, ranges=ranges, sources=distinct, simulated=simulated),)

    def overlay(self, data: LargeData, card: Card) -> Overlay:
        """The curves at the card's temperature, and at the others if it has a law for them.

        With a charge it has an Ft and an Fmax too.
        """
        if not data.swept:
            raise NoDataError("its only currents are those noted with S-parameters, too few for the figures")
        others = data.others if card.values.get("t1") else ()
        overlay = single_overlay([data.dc, *others], lambda points: drain_current(card, points))
        if not (data.rf and has_charge(card)):
            return overlay
        scattering = Scattering(rf_biases(self.model, data.rf), data, data.rf.valid)
        y = s_to_y(scattering.modelled(all_values(card)))
        # The first view is that at the card's temperature, where S was measured.
        return replace(overlay, rf=tuple(peak_curves(data.rf, 0, lambda biases: y[biases])))

    def judged_errors(self, data: LargeData, card: Card, recipe: Recipe) -> Sequence[TargetError]:
        """Those of Id, gm and gds over all the curves and, if the card has a charge, of S."""
        values = all_values(card)
        errors = Currents(self.model, current_targets(data, data.dc)).errors(values)
        for dc in data.others if values.get("t1") else ():  # the card then claims these too
            at_other = Currents(self.model, current_targets(data, dc)).errors(values)
            errors += current_errors_at(dc.temp, at_other)
        if data.rf and has_charge(card):
            errors += Scattering(rf_biases(self.model, data.rf), data, data.rf.valid).errors(values)
        return errors

    def dc_curves(self, data: LargeData, card: Card) -> Sequence[tuple[str, Points, Points]]:
        """The Id-Vg and the Id-Vd curves at the card's temperature."""
        return [
            (swept, points, points.with_columns({"id": drain_current(card, points)}))
            for swept, points in (("vg", data.dc.transfer), ("vd", data.dc.output))
            if len(points)
        ]


def _summary(key: str, misses: np.ndarray) -> dict[str, float]:
    summary = {key.format("rms"): rms(misses), key.format("max"): float(np.abs(misses).max())}
    return {name: value for name, value in summary.items() if np.isfinite(value)}
