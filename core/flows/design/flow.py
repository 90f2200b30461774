"""From a project to one transistor's design parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from core.design.data import AUTO, DesignData, gather, specific_current
from core.design.formulas import PARAMETERS
from core.errors import PinchoffError
from core.fitting.residuals import rms
from core.flows.design.step import TOLERANCES, formulas
from core.flows.design.steps import MODERATE, WEAKEST, design_steps, rough_values
from core.measured.dc import EVERY_BODY_BIAS, SATURATING_VD, drain_sweeps, sweep_options
from core.measured.dummies import METHODS
from core.models.card import Card
from core.project.options import Option
from core.project.recipe import Recipe, StepSettings
from core.project.state import Project
from core.steps.base import Context, Flow, Step
from core.steps.judging import Tolerance

OWN, LONG = "own", "long"
_JUDGED = 30.0  # IC up to which errors are reported
_NEEDS = {"alpha_dibl": "gds", "lambda_sat_gds": "gds", "cgew": "rf", "rg": "rf", "alpha_gamma": "noise"}
_CARD_TOLERANCES = {
    "gm_id_rms_percent": Tolerance("Gm/Id", TOLERANCES["gm_id"]),
    "gds_rms_percent": Tolerance("Gds", TOLERANCES["gds_id"]),
    "ft_rms_percent": Tolerance("Ft", TOLERANCES["ft"]),
    "excess_noise_rms_percent": Tolerance("F − 1", TOLERANCES["gamma"]),
}


class DesignFlow(Flow[DesignData]):
    """One card for each transistor, at one temperature and one Vd."""

    key = "design"
    source = "Chalkiadaki, EPFL thesis, 2016"
    tolerances = _CARD_TOLERANCES
    advice = "see in Figures against IC where the formula holds"

    def subjects(self, project: Project, match: str = "") -> list[str]:
        """The transistors that have an Id-Vg measurement."""
        return [
            name for name in project.transistors(match) if any(m.sweep == "vg" for m in drain_sweeps(project, name))
        ]

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """The temperature, the biases, where Ispec comes from, and the de-embedding."""
        temp, body = sweep_options(project, subject)
        points = project.points(m for m in drain_sweeps(project, subject) if m.sweep == "vg")
        levels = np.unique(np.abs(points["vd"] - points["vs"]).round(3))
        return (
            temp,
            replace(body, choices=tuple(c for c in body.choices if c != EVERY_BODY_BIAS), description=""),
            Option(
                "vd",
                "|Vd| (V)",
                AUTO,
                (AUTO, *(f"{level:g}" for level in levels if level >= SATURATING_VD)),
                "Auto takes the highest that has RF data, or else the highest.",
            ),
            Option(
                "ispec",
                "Ispec from",
                OWN,
                (OWN, LONG),
                "Own fits it to this device. Long takes that of the longest wide device, scaled by n (eq. 9.17).",
            ),
            Option("deembedding", "De-embedding", METHODS[0], METHODS),
        )

    def prepare(self, project: Project, subject: str, options: Mapping[str, str]) -> DesignData:
        """The device's data, and those of the long device if Ispec is to come from there."""
        if options["ispec"] not in (OWN, LONG):
            raise PinchoffError(f"option ispec must be {OWN} or {LONG}, not {options['ispec']!r}")
        data = gather(project, subject, options)
        if options["ispec"] == OWN:
            return data
        return replace(data, reference=gather(project, self._longest(project, subject), options))

    def needs(self, project: Project, subject: str, options: Mapping[str, str]) -> list[str]:
        """The device and the dummies, and the long device if Ispec is to come from there."""
        names = set(super().needs(project, subject, options))
        if options.get("ispec") == LONG and subject in project.devices:
            names.add(self._longest(project, subject))
        return [name for name in project.devices if name in names]

    def _longest(self, project: Project, subject: str) -> str:
        polarity = project.devices[subject].polarity
        alike = [d for d in map(project.devices.__getitem__, self.subjects(project)) if d.w and d.l]
        sizes = {d.name: (d.l, d.w) for d in alike if d.polarity == polarity}
        return max(sizes, key=sizes.__getitem__, default=subject)

    def initial_cards(self, data: DesignData) -> tuple[Card, ...]:
        """A rough n and Ispec.

        A parameter for which there are no data is left out, so that none is invented.
        """
        device = data.sweeps.device
        parameters = {name: p for name, p in PARAMETERS.items() if _NEEDS.get(name) not in data.lacks}
        conditions = {"w": data.width / device.m, "l": data.length}
        conditions |= {"nf": device.nf, "temp": data.sweeps.temp}
        rough = rough_values(data)
        rough = {name: float(np.clip(v, *PARAMETERS[name].limits)) for name, v in rough.items()}
        return (Card(self.key, device.name, device.polarity, parameters, conditions).with_values(rough),)

    def steps(self, recipe: Recipe) -> Sequence[Step[DesignData]]:
        """Three asymptotes of Gm/Id and their joint fit, then Gds, Ft, RG and noise."""
        return design_steps(recipe.options.get("ispec", OWN) == OWN)

    def judge(self, data: DesignData, cards: Sequence[Card], recipe: Recipe) -> tuple[Card, ...]:
        """With the doubts of the steps whose values it holds, such as an n that is extrapolated."""
        (card,) = super().judge(data, cards, recipe)
        context = Context(data, (card,), StepSettings())
        for step in self.steps(recipe):
            if step.key in card.set_by and not step.missing(context):
                doubts = step.reasons(context, context.cards)
                card = card.with_reasons(replace(doubt, step=step.key) for doubt in doubts)
        return (card,)

    def describe(self, data: DesignData, cards: Sequence[Card]) -> tuple[Card, ...]:
        """Adds ispec and lsat, and the RMS errors in per cent.

        Those are over IC from 0.01, or for noise from 0.1, up to 30.
        """
        (card,) = cards
        derived = []
        for name, source, factor in (
            ("ispec", "ispec_sq", data.width / data.length),
            ("lsat", "lambda_c", data.length),
        ):
            p = card.parameters[source]
            value, stderr = p.value * factor, p.stderr and p.stderr * factor
            scaled = replace(card.parameters[name], value=value, stderr=stderr)
            derived.append(replace(scaled, step=p.step, flags=p.flags))
        ispec, errors = specific_current(data, card.values), {}
        for name, points, parameter in (
            ("gm_id", data.transfer, "n"),
            ("gds", data.output, "alpha_dibl"),
            ("ft", data.rf, "cgew"),
            ("excess_noise", data.rf, "alpha_gamma"),
        ):
            if parameter in card.parameters and card.parameters[parameter].step:
                ic = points["id"] / ispec
                lowest = MODERATE if name == "excess_noise" else WEAKEST
                rows = (ic >= lowest) & (ic <= _JUDGED) & (points[name] > 0) & ~points["masked"]
                if rows.any():
                    ratio = formulas(card.values, points)[name][rows] / points[name][rows]
                    errors[f"{name}_rms_percent"] = 100 * rms(ratio - 1)
        sign, gate = card.polarity, card.polarity * data.transfer["vg"]
        ranges = {"vg": (float(gate.min()), float(gate.max())), "vd": (sign * data.vd, sign * data.vd)}
        sources = (*data.sweeps.sources, *data.rf_sources)
        card = replace(card, errors=errors, ranges=ranges, sources=sources, simulated=data.sweeps.simulated)
        return (card.with_parameters(derived),)
