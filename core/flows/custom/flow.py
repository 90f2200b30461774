"""Flow custom: its model, first card and steps all come from the recipe."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

import numpy as np

from core.errors import PinchoffError
from core.families.process.data import Process
from core.families.process.error_map import ErrorMap
from core.families.process.flow import ProcessFlow
from core.families.process.foundry import under_foundry, with_version_reason
from core.families.process.step import ProcessStep
from core.families.process.trends import Trends
from core.flows.custom.limits import fit_limits, limits_around
from core.flows.custom.parameters import described, known_defaults, resolve, usable_values
from core.flows.custom.selection import DATA, chosen_goals, unmatched
from core.models.card import Card, Parameter
from core.models.compiled.bins import EDGE, additions, binned_parameter
from core.models.compiled.engine import check
from core.models.compiled.foundry_module import holding
from core.models.compiled.library import Module
from core.models.compiled.registry import find_module
from core.project.recipe import OwnStep, Recipe, Setup
from core.project.state import Project
from core.steps.base import Step

KEY = "custom"
_FROM_CARD = "card"  # stands for the step of a value that the start card gave
_VIEWS = (Trends(), ErrorMap())
_NAMED = 4  # devices that a step's explanation lists


def find_model(setup: Setup) -> Module:
    """The set-up's model, holding the foundry's if there is one.

    A user's file is never opened from here: the error tells them which to load.
    """
    try:
        return holding(find_module(setup.model), setup.foundry)
    except PinchoffError:
        if not setup.model_file:
            raise
    raise PinchoffError(
        f"the model {setup.model} came from {setup.model_file}, and is not loaded. "
        "Loading a model runs its code; "
        "if you trust the file, choose Extract > Own model > Load compiled model, or give --model FILE"
    )


@dataclass(frozen=True, eq=False)
class CustomFlow(ProcessFlow):
    """The start card over the data, then the user's steps, then views of the outcome."""

    setup: Setup = field(default_factory=Setup)
    key = KEY

    def following(self, recipe: Recipe) -> "CustomFlow":
        """The flow with the recipe's model, card and steps."""
        return CustomFlow(recipe.setup)

    def model_key(self, options: Mapping[str, str]) -> str:
        """The key of the set-up's model, which must be loaded."""
        find_model(self.setup)
        return self.setup.model

    def prepare(self, project: Project, subject: str, options: Mapping[str, str]) -> Process:
        """As for any process, under the foundry's model if the start card is one."""
        return under_foundry(super().prepare(project, subject, options), self.setup.foundry)

    def judge(self, data: Process, cards: Sequence[Card], recipe: Recipe) -> tuple[Card, ...]:
        """As any process's card, and on the version of the model."""
        return tuple(map(with_version_reason, super().judge(data, cards, recipe)))

    def initial_cards(self, data: Process) -> tuple[Card, ...]:
        """The start card, with the model's defaults for the other parameters that the steps fit."""
        module, given = data.module, self._given(data)
        free = [name for step in self.setup.steps for name in _free(module, step)]
        added = additions(dict.fromkeys(filter(binned_parameter, free), 0.0) | given)
        defaults = dict.fromkeys(added, 0.0) | known_defaults(module, given)
        # A bin is written as P + LP / Leff, so the card must state both.
        bases = [base for base, _ in added.values()]
        needed = [*free, *bases, *(f"l{base}" for base in bases if defaults.get(f"l{base}"))]
        if unknown := [name for name in dict.fromkeys(needed) if name not in defaults]:
            if f"d_{unknown[0]}" in module.parameters:
                cause = f"{unknown[0]} differs among the sizes of the foundry's model"
                raise PinchoffError(f"{cause}; fit its shift d_{unknown[0]} or its factor x_{unknown[0]}")
            raise PinchoffError(
                f"model {module.name} does not reveal its default for {', '.join(unknown)}; "
                "give a start value in the card, with Extract > Own model > Set values, or with --set NAME=VALUE"
            )
        values = given | {name: defaults[name] for name in needed if name not in given}
        # One point of each view shows whether the model takes the card at all its sizes.
        fitted = data.points.take(data.fitted)
        check(module, values, fitted.take(np.unique(fitted["view"], return_index=True)[1]))
        parameters = {}
        for name, value in values.items():
            about = described(module, name)
            limits = limits_around(value, about.unit)
            if name in free:  # these are worth the work of asking the model
                limits = fit_limits(data, values, name)
            step = _FROM_CARD if name in given else ""
            parameters[name] = Parameter(
                name,
                value,
                about.unit,
                about.description,
                limits,
                fixed=about.integer or binned_parameter(name) == EDGE,
                step=step,
            )
        only, *others = data.devices_in(data.transfer | data.output)
        size = {} if others else {"w": only.w or 0.0, "l": only.l or 0.0, "nf": only.nf}
        card = Card(self.setup.model, data.name, data.polarity, parameters, size)
        return (replace(card, foundry=self.setup.foundry),)

    def steps(self, recipe: Recipe) -> Sequence[Step[Process]]:
        """The steps in order."""
        setup = recipe.setup
        steps = [_overview(setup.model, setup.origin), *map(_own_step, setup.steps), *_VIEWS]
        if len({step.key for step in steps}) < len(steps):
            raise PinchoffError("two steps of the recipe have the same key")
        return steps

    def _given(self, data: Process) -> dict[str, float]:
        """The start card's values that the model takes, with the polarity of the data."""
        if self.setup.values.get("type", data.polarity) != data.polarity:
            card = f"the start card, {self.setup.origin},"
            raise PinchoffError(f"{card} is for the other polarity than {data.name}")
        values, _ = usable_values(data.module, {"type": float(data.polarity), **self.setup.values})
        return values


def _free(module: Module, step: OwnStep) -> tuple[str, ...]:
    try:
        return resolve(module, step.parameters)
    except PinchoffError as error:
        raise PinchoffError(f"{step.title}: {error}") from None


# Steps are kept, as the data remembers what it has worked out for each step object.
@lru_cache(maxsize=16)
def _overview(model: str, origin: str) -> ProcessStep:
    """The first step, which fits nothing and shows the start card over all the data."""
    card = f"the card from {origin}" if origin else "its default values"
    explanation = (
        f"Model {model} with {card}, over all the data. "
        "Extract > Own model changes the model and the card. "
        "Add a step there to tune or fit any of the parameters."
    )
    everything = OwnStep("", "", (), ("idvg", "idvd", "cv", "ig", "ib", "junctions"))
    goals = partial(chosen_goals, everything)
    return ProcessStep("start", "Start card", explanation, (), goals)


@lru_cache(maxsize=64)
def _own_step(step: OwnStep) -> ProcessStep:
    for kind in step.data or ("",):  # a step with no data is refused too
        if kind not in DATA:
            problem = f"{step.title}: the data {kind!r} is unknown"
            raise PinchoffError(f"{problem}; choose from {', '.join(DATA)}")
    labels = ", ".join(DATA[kind].label for kind in step.data)
    devices = ", ".join(step.devices) or "all devices"
    if len(step.devices) > _NAMED:
        devices = f"{len(step.devices)} devices"
    temperatures = "every temperature"
    if step.temperatures:
        temperatures = ", ".join(f"{temp:g}" for temp in step.temperatures) + " °C"
    scope = f"{labels} of {devices} at {temperatures}"
    return ProcessStep(
        step.key,
        step.title,
        f"A step of your own, on {scope}. Tune with the sliders, or press Fit.",
        lambda process: _free(process.module, step),
        partial(chosen_goals, step),
        partial(unmatched, step),
        f"usable points of {labels}",
    )
