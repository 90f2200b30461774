"""The exercises in which a whole card is brought through its sign-off."""

import math
from dataclasses import replace

from core.data.figure_table import FIGURES
from core.errors import PinchoffError
from core.optimiser.draft import Draft
from core.optimiser.keeping import keep_optimisation
from core.project.recipe import FittedPlot
from core.signoff.flow import SignedOffFlow
from core.signoff.result import Signoff, sign_off
from core.signoff.rows import Row
from core.steps.run import Run
from core.training.lesson import Exercise


def fair_signoff(start: Run, learner: Run) -> Signoff:
    """The sign-off of the learner's card, on the data and options of the `start`.

    It has the default limits, so that no mask, device left out or wider limit can mend a card.
    """
    if not isinstance(learner.flow, SignedOffFlow) or not learner.extraction.cards:
        raise PinchoffError("There is no card to check yet: fit a step, and press Accept.")
    data = start.data
    if learner.recipe.setup != start.recipe.setup:  # such as another section of the library
        recipe = replace(start.recipe, setup=learner.recipe.setup)
        data = Run(start.project, start.flow.key, start.subject, recipe).data
    return sign_off(learner.flow.overlay(data, learner.extraction.cards[0]))


def miss_in_words(row: Row) -> str:
    """As the sign-off's own reason, but without its advice, which would give the answer away."""
    figure = FIGURES[row.figure]
    if math.isnan(row.error):
        return f"{figure.label} is never reached on {row.device}"
    return f"{figure.label} is off by {figure.error_text(row.error)} on {row.device}"


def mended(run: Run, exercise: Exercise, view: str) -> Run:
    """The flow after the solution's optimisation, or else after the panel's own fit, is accepted."""
    solution = exercise.solution
    if solution and solution.optimise:
        boxed = [FittedPlot(exercise.panel, box.plot, view, (box,)) for box in solution.regions]
        draft = Draft(run, boxed, solution.optimise)
        edit = keep_optimisation(draft.accepted(draft.execute()))
    else:
        edit = run.accept(run.execute(exercise.panel))
    return Run(edit.apply(run.project), run.flow.key, run.subject, earlier=run)
