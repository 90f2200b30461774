"""From a project to one transistor's sweeps, and from the steps' values to a described card."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from core.data.overlay import Overlay
from core.data.points import Points
from core.data.quantities import VOLTAGES
from core.fitting.residuals import rms
from core.flows.acm7.comparison import Comparison
from core.flows.acm7.steps import FITS, STRONG, WEAKEST, slope_errors, specific_current
from core.measured.dc import Sweeps, drain_sweeps, gather, sweep_options
from core.measured.overlay import single_overlay
from core.models.acm7 import ACM7
from core.models.card import Card
from core.project.extraction import TargetError
from core.project.options import Option
from core.project.recipe import Recipe
from core.project.state import Project
from core.signoff.flow import SignedOffFlow
from core.steps.base import Step
from core.steps.judging import Tolerance, card_errors

_TOLERANCES = {
    "id_strong_rms_percent": Tolerance("Id in strong inversion", 5.0),
    "id_weak_rms_decades": Tolerance("Id below strong inversion", 0.1, "dec"),
}


class Acm7Flow(SignedOffFlow[Sweeps]):
    """One card for each transistor, at one temperature."""

    key = "acm7"
    figures_step = Comparison.key
    source = "Pino-Monroy et al., 2023"
    tolerances = _TOLERANCES
    advice = "mask bad points, or use a compact model: seven parameters cannot follow every device"

    def subjects(self, project: Project, match: str = "") -> list[str]:
        """The transistors that have a drain current swept by Vg or Vd."""
        return [name for name in project.transistors(match) if drain_sweeps(project, name)]

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """The temperature and the body bias."""
        return sweep_options(project, subject)

    def needs(self, project: Project, subject: str, options: Mapping[str, str]) -> list[str]:
        """The device alone."""
        return [subject] if subject in project.devices else []

    def prepare(self, project: Project, subject: str, options: Mapping[str, str]) -> Sweeps:
        """The device's sweeps under these options."""
        return gather(project, subject, options)

    def initial_cards(self, data: Sweeps) -> tuple[Card, ...]:
        """The model's defaults, in which each short-channel effect is negligible."""
        device = data.device
        conditions = device.conditions(data.temp)
        return (Card(self.key, device.name, device.polarity, ACM7.parameters, conditions),)

    def steps(self, recipe: Recipe) -> Sequence[Step[Sweeps]]:
        """Five steps of one effect each, the joint fit, and the comparison."""
        return (*FITS, Comparison())

    def describe(self, data: Sweeps, cards: Sequence[Card]) -> tuple[Card, ...]:
        """The errors of Id: in per cent in strong inversion, and in decades below it.

        The ranges are in the device's own signs.
        """
        (card,) = cards
        sets = [p.take(data.trusted(p) & ~p["masked"]) for p in (data.transfer, data.output)]
        columns = {name: np.concatenate([points[name] for points in sets]) for name in (*VOLTAGES, "id")}
        modelled = np.concatenate([ACM7.evaluate(card.values, points)["id"] for points in sets])
        ratio = modelled / columns["id"]
        size, is0 = np.abs(columns["id"]), specific_current(data) or card.values["is0"] * data.device.m
        strong, weak = size >= STRONG * is0, (size >= WEAKEST * is0) & (size < STRONG * is0)
        by_region = {
            ("id_strong", "percent"): 100 * (ratio[strong] - 1),
            ("id_weak", "decades"): np.log10(np.maximum(ratio[weak], 1e-30)),
        }
        errors = {
            f"{name}_{kind}_{unit}": value
            for (name, unit), misses in by_region.items()
            if len(misses)
            for kind, value in (("rms", rms(misses)), ("max", float(np.abs(misses).max())))
        }
        signed = {name: card.polarity * columns[name] + 0.0 for name in VOLTAGES}
        ranges = {name: (float(volts.min()), float(volts.max())) for name, volts in signed.items()}
        card = replace(card, sources=data.sources, simulated=data.simulated)
        return (replace(card, errors=errors, ranges=ranges),)

    def overlay(self, data: Sweeps, card: Card) -> Overlay:
        """The curves at the card's one temperature."""
        return single_overlay([data], lambda points: ACM7.evaluate(card.values, points)["id"])

    def judged_errors(self, data: Sweeps, card: Card, recipe: Recipe) -> Sequence[TargetError]:
        """Those of the current, and of its slopes: a model may have Id right and the gain wrong."""
        return [*card_errors(card, self.tolerances), *slope_errors(data, card.values)]

    def dc_curves(self, data: Sweeps, card: Card) -> Sequence[tuple[str, Points, Points]]:
        """The Id-Vg and the Id-Vd curves."""
        return [
            (swept, points, points.with_columns(ACM7.evaluate(card.values, points)))
            for swept, points in (("vg", data.transfer), ("vd", data.output))
            if len(points)
        ]
