"""Where a recipe's optimisations go among the steps of its flow."""

import math
from importlib import import_module
from typing import Any

from core.errors import PinchoffError
from core.project.recipe import Recipe
from core.project.state import Project
from core.steps.base import Flow, Step
from core.steps.showing import ShowingStep

# Found by name on first use, as a flow is: its steps stand on own plots, which stand on flows.
_MODULE = "core.optimiser.step"


def with_optimisations(flow: Flow[Any], recipe: Recipe, project: Project) -> dict[str, Step[Any]]:
    """A flow's steps by key, in order, with the recipe's optimisations in their places."""
    steps: list[Step[Any]] = list(flow.steps(recipe))
    guided = {step.key: step for step in steps}
    for optimisation in recipe.optimisations:
        keys = [step.key for step in steps]
        if optimisation.key in keys:
            raise PinchoffError(f"two steps of the recipe have the key {optimisation.key!r}")
        if not all(0 <= fitted.weight < math.inf for fitted in optimisation.plots):
            raise PinchoffError(f"{optimisation.title}: a plot's weight must be 0 or more")
        if optimisation.after in keys:
            place = keys.index(optimisation.after) + 1
        elif optimisation.after:  # that step has been removed, so it follows the last fit
            fits = (n for n, step in enumerate(steps, 1) if not isinstance(step, ShowingStep))
            place = max(fits, default=0)
        else:
            place = 0
        step = import_module(_MODULE).plot_step(optimisation, flow, recipe, project, guided)
        steps.insert(place, step)
    return {step.key: step for step in steps}
