"""The flow for any scalable model: its data, its first card, and its steps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from core.data.overlay import Overlay
from core.families.process.binning import BINS
from core.families.process.cross_check import CrossCheck
from core.families.process.data import Process
from core.families.process.error_map import ErrorMap
from core.families.process.flicker import FlickerStep, with_flicker_errors, with_spectra
from core.families.process.flicker_model import flicker_parameters
from core.families.process.flow import ProcessFlow, group_match
from core.families.process.local import LocalParameters
from core.families.process.rf_data import with_rf
from core.families.process.rf_validation import RfValidation, with_rf_figures
from core.families.process.scalable.first_card import first_parameters
from core.families.process.scalable.model import ScalableModel
from core.families.process.scalable.steps import fit_steps
from core.families.process.ties import ties_in_force, with_ties
from core.families.process.trends import Trends
from core.models.card import Card
from core.project.extraction import TargetError
from core.project.options import Option
from core.project.recipe import Recipe, StepSettings
from core.project.state import Project
from core.steps.base import Context, Step
from core.steps.judging import misses

_STAGES = {
    "Long, wide": ("process", "cv", "linear", "saturated", "gidl", "gate", "output", "body"),
    "Sizes": ("overlap", "length", "width", "cv_width", "small", "cv_small", "stress"),
    "Junctions": ("junction_cv", "junction_leakage"),
    "Refinement": ("refine", "cv_refine", "cv_biased", "impact", "leakage"),
    "Noise and RF": (FlickerStep.key, "rf", "rf_noise", "rf_figure", RfValidation.key),
    "Views": (Trends.key, ErrorMap.key, LocalParameters.key),
}
_STEP_SHOWING = {
    "gate_cv_rms_percent": "cv_refine",
    "junction_cv_rms_percent": "junction_cv",
    "ig_rms_decades": "leakage",
    "ib_rms_decades": "impact",
    "junction_current_rms_decades": "junction_leakage",
    "flicker_rms_decades": FlickerStep.key,
    "flicker_worst_rms_decades": FlickerStep.key,
}


class ScalableFlow(ProcessFlow):
    """A scalable card for a group of devices, or a local one for a single device.

    `rf_steps` follow the fits to the DC and CV data.
    """

    rf_figures_step = RfValidation.key
    stages = _STAGES

    def __init__(self, model: ScalableModel, rf_steps: Sequence[Step[Process]] = ()) -> None:
        self.model, self.fit_steps, self.rf_steps = model, fit_steps(model), rf_steps
        shown = {name: model.table.families[name] for name in model.groups.shown}
        self._views = (Trends(), ErrorMap(), LocalParameters(shown))

    def model_key(self, options: Mapping[str, str]) -> str:
        """The key of its one model."""
        return self.model.key

    def options(self, project: Project, subject: str) -> tuple[Option, ...]:
        """Those of any process, the bins, and whether Run all ends with the cross-check."""
        about = "Whether Run all repeats the extraction without every fourth size, which doubles its time"
        cross_check = Option(CrossCheck.key, "Cross-check", "no", ("no", "yes"), about)
        return (*super().options(project, subject), BINS, cross_check)

    def prepare(self, project: Project, subject: str, options: Mapping[str, str]) -> Process:
        """As for any process, with the de-embedded S-parameters and noise of its transistors."""
        process, match = super().prepare(project, subject, options), group_match(subject)
        process = with_spectra(project, with_rf(process, project, match), match)
        return replace(process, edges=self.model.edges(process, options.get(BINS.key, BINS.default)))

    def initial_cards(self, data: Process) -> tuple[Card, ...]:
        """The selectors that the data call for, and start values read off the long, wide device."""
        parameters = first_parameters(data, self.model) | flicker_parameters(data, self.model.key)
        return (Card(self.model.key, data.name, data.polarity, parameters),)

    def steps(self, recipe: Recipe) -> Sequence[Step[Process]]:
        """The fits, then the views of the finished card."""
        cross_check = CrossCheck(lambda process: self.initial_cards(process)[0], self.fit_steps, recipe)
        flicker = FlickerStep(self.model.key)
        return (*self.fit_steps, flicker, *self.rf_steps, RfValidation(), *self._views, cross_check)

    def step_showing(self, error: TargetError, card: Card, keys: Sequence[str]) -> str:
        """The step that plots this quantity; for the drain current, the error map."""
        steps = {self.tolerances[name].title: step for name, step in _STEP_SHOWING.items()}
        step = steps.get(error.target, ErrorMap.key)
        # With CV at one length only, the refinement is skipped.
        return "cv" if step == "cv_refine" and step not in card.set_by else step

    def overlay(self, data: Process, card: Card) -> Overlay:
        """As for any process, with Ft and Fmax."""
        return with_rf_figures(super().overlay(data, card), data, card.values)

    def judge(self, data: Process, cards: Sequence[Card], recipe: Recipe) -> tuple[Card, ...]:
        """As for any process, and by the errors in S and noise within the RF steps' bands."""
        (card,) = super().judge(data, cards, recipe)
        for step in self.rf_steps:
            context = Context(data, (card,), recipe.settings(step.key))
            if step.key in card.set_by and not step.missing(context):
                reasons = misses(step.errors(context, (card,)), step.advice)
                reasons += step.reasons(context, (card,))
                card = card.with_reasons(replace(reason, step=step.key) for reason in reasons)
        return (card,)

    def tied(self, card: Card) -> Card:
        """The drain's parameters follow the source's, unless the user has fixed them."""
        return with_ties(card, self.model.table.ties)

    def leaders(self, card: Card) -> Mapping[str, str]:
        """Those of the ties in force that copy a value."""
        ties = ties_in_force(card, self.model.table.ties)
        return {name: leader for name, leader in ties.items() if isinstance(leader, str)}

    def describe(self, data: Process, cards: Sequence[Card]) -> tuple[Card, ...]:
        """As for any process, with the RF errors.

        Values set by hand first reach the parameters that are tied to them.
        """
        (card,) = super().describe(data, [self.tied(card) for card in cards])
        card = with_flicker_errors(data, card)
        context, errors = Context(data, (card,), StepSettings()), dict(card.errors)
        for step in self.rf_steps:
            for error in () if step.missing(context) else step.errors(context, (card,)):
                errors[f"{error.target.lower()}_rms"] = error.rms
        rf_sources = [source for each in data.rf for source in each.sources]
        sources = dict.fromkeys([*card.sources, *rf_sources])
        return (replace(card, errors=errors, sources=tuple(sources)),)
