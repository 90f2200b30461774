"""The refit of a foundry's library: a few adjustments to all its bins alike, pulled towards none."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from core.data.overlay import Overlay
from core.families.process import aims, goals, sets
from core.families.process.data import Process
from core.families.process.error_map import ErrorMap
from core.families.process.flicker import with_flicker_errors, with_spectra
from core.families.process.flow import ProcessFlow, group_match
from core.families.process.foundry import under_foundry, with_version_reason
from core.families.process.rf_data import with_rf
from core.families.process.rf_validation import RfValidation, with_rf_figures
from core.families.process.showing import modelled
from core.families.process.step import ProcessStep
from core.families.process.trends import Trends
from core.flows.bsim4 import adjustments
from core.flows.bsim4.refit_flicker import RefitFlicker, flicker_adjustments
from core.models.card import Card
from core.models.foundry import FoundryModel, neutral_value
from core.project.extraction import TargetError
from core.project.recipe import Recipe
from core.project.state import Project
from core.steps.base import Step

_VIEWS = (RfValidation(), Trends(), ErrorMap())
# The cost of a move across the limits, in tolerances. A fit from scratch has a twentieth: here the
# start is worth keeping, as the foundry has seen many more wafers.
_PULL = 1.0
# A few adjustments cannot mend the shape of the foundry's curves, and chasing that would cost the
# figures, which they can mend. So those count so many times more; and all alike, as none should get worse.
_FIGURE_WEIGHT = 3.0
_FELT = 0.01  # of the measured current: with less, even the largest factor would barely show
_WORTH = 0.005  # of the cost: an adjustment that gains less is not worth a line in the list of changes


@dataclass(frozen=True, eq=False)
class RefitFlow(ProcessFlow):
    """Flow bsim4 for a recipe that holds a `foundry`'s model, which runs on the compiled `model`."""

    foundry: FoundryModel
    model: str
    key = "bsim4"
    rf_figures_step = RfValidation.key

    def model_key(self, options: Mapping[str, str]) -> str:
        """BSIM4, or BSIM3 for a library of that."""
        return self.model

    def prepare(self, project: Project, subject: str, options: Mapping[str, str]) -> Process:
        """As for any process, under the foundry's model. S-parameters are compared, but not fitted."""
        process, match = super().prepare(project, subject, options), group_match(subject)
        process = with_spectra(project, with_rf(process, project, match), match)
        further = [data.device for data in process.rf]
        if process.spectra:
            further += [project.devices[name] for name in process.spectra.devices]
        return under_foundry(process, self.foundry, further)

    def initial_cards(self, data: Process) -> tuple[Card, ...]:
        """The foundry's model as it is: every adjustment that a step may make is neutral."""
        names: list[str] = []
        for step in _fit_steps(self.foundry):
            if callable(step.free) and any((goal.rows & goal.trusted).any() for goal in step.goals(data)):
                names += [*step.free(data), *step.ties]
        parameters = adjustments.first_parameters(data, [*names, *flicker_adjustments(data)])
        return (Card(self.model, data.name, data.polarity, parameters, foundry=self.foundry),)

    def steps(self, recipe: Recipe) -> Sequence[Step[Process]]:
        """The foundry's model over the data, the fits, and the views of the outcome."""
        return (*_fit_steps(self.foundry), RefitFlicker(self.model), *_VIEWS)

    def describe(self, data: Process, cards: Sequence[Card]) -> tuple[Card, ...]:
        """As for any process, with the errors in the spectra."""
        return tuple(with_flicker_errors(data, card) for card in super().describe(data, cards))

    def overlay(self, data: Process, card: Card) -> Overlay:
        """As for any process, with Ft and Fmax."""
        return with_rf_figures(super().overlay(data, card), data, card.values)

    def judge(self, data: Process, cards: Sequence[Card], recipe: Recipe) -> tuple[Card, ...]:
        """As any process's card, and on the version of the model."""
        return tuple(map(with_version_reason, super().judge(data, cards, recipe)))

    def step_showing(self, error: TargetError, card: Card, keys: Sequence[str]) -> str:
        """The error map, or for 1/f noise its own step."""
        of_spectra = {own.title for name, own in self.tolerances.items() if name.startswith("flicker")}
        return RefitFlicker.key if error.target in of_spectra else ErrorMap.key


def _current_goals(process: Process) -> list[goals.Goal]:
    every = aims.every(process)
    figures = goals.figure_goals(process, every)
    stressed = [replace(goal, weight=_FIGURE_WEIGHT) for goal in figures]
    return [*goals.drain_goals(process, every), *stressed]


def _off_goals(process: Process) -> list[goals.Goal]:
    """The off current, if the model's drain leakage has a share in it."""
    off = [goal for goal in aims.leakage_goals(process) if goal.y == "id"]
    if not off or "x_agidl" not in process.module.parameters:
        return []
    points = process.points.take(off[0].rows & off[0].trusted)
    once, twice = (modelled(process, {"x_agidl": factor}, points)["id"] for factor in (1.0, 2.0))
    return off if (np.abs(twice - once) > _FELT * np.abs(points["id"])).any() else []


# Steps are kept, as the data remembers what it has worked out for each step object.
@lru_cache(maxsize=4)
def _fit_steps(foundry: FoundryModel) -> tuple[ProcessStep, ...]:
    def step(
        key: str,
        title: str,
        explanation: str,
        free: Callable[[Process], Sequence[str]],
        aim: Callable[[Process], Sequence[goals.Goal]],
        wants: str,
        symmetric: Sequence[str] = (),
    ) -> ProcessStep:
        def lacks(process: Process) -> str | None:
            return None if free(process) else "the foundry's model gives none of its parameters"

        def neutral(process: Process) -> dict[str, float]:
            return {name: neutral_value(name) for name in free(process)}

        ties = adjustments.drain_ties(foundry, symmetric)
        own = ProcessStep(key, title, explanation, free, aim, lacks, wants, ties=ties)
        return replace(own, defaults=neutral, pull=_PULL, worth=_WORTH)

    as_shipped = ProcessStep(
        "foundry",
        "Foundry's model",
        f"The foundry's {foundry.title}, over all the data. It describes the typical wafer, and not "
        "this one. Sign-off judges it as it is until a later step is accepted.",
        (),
        _current_goals,
    )
    currents = step(
        "refit",
        "Refit the currents",
        "Threshold, swing, mobility and saturation move in all bins together, so bins that met still "
        "meet. d_ is added to the foundry's value and x_ multiplies it; dl_, dw_ and dp_ add terms "
        "in 1/L, 1/W and both, and d420x150_ is added at one W and L in nm. Each is pulled "
        "towards no change, and held there unless the data call for it.",
        adjustments.for_currents,
        _current_goals,
        "points above the noise floor",
    )
    return (
        as_shipped,
        replace(currents, margins=adjustments.margins(foundry)),
        step(
            "refit_cv",
            "Refit the gate CV",
            "The onset of inversion and the overlaps. None of these moves a current, and the oxide "
            "stays the foundry's.",
            lambda process: adjustments.offered(process, adjustments.GATE_CV),
            lambda process: goals.gate_cv_goals(process, sets.gate_cv(process)),
            "gate CV measurements",
            adjustments.GATE_CV,
        ),
        step(
            "refit_junctions",
            "Refit the junctions",
            "Factors on the capacitances of area and sidewall.",
            lambda process: adjustments.offered(process, adjustments.JUNCTION_CV),
            lambda process: goals.junction_cv_goals(process, aims.every(process)),
            "junction CV measurements",
            adjustments.JUNCTION_CV,
        ),
        step(
            "refit_leakage",
            "Refit the leakage",
            "A factor on the gate-induced drain leakage, where the foundry's model has any.",
            lambda process: adjustments.offered(process, adjustments.LEAKAGE),
            _off_goals,
            "off currents to which the model's drain leakage adds",
        ),
    )
