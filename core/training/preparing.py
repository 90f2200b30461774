"""Brings a flow to the step of an exercise, and refuses the names that it does not have."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from core.errors import PinchoffError
from core.progress import Progress
from core.project.edits import Edit
from core.project.state import Project
from core.steps.catalogue import load_flow
from core.steps.run import Run
from core.training.lesson import Exercise


def prepared(project: Project, exercise: Exercise, progress: Progress) -> Run:
    """The flow on the exercise's device, with the earlier steps that it names accepted."""
    progress(0.0, "fitting the earlier steps")
    run = _started(project, exercise.flow, exercise.device, tuple(exercise.options.items()))
    for key in (exercise.panel, *exercise.after):
        require("flow step", key, list(run.steps))
    for key in exercise.after:
        if regions := exercise.after_regions.get(key):
            settings = replace(run.recipe.settings(key), regions=regions)
            run = _edited(run, run.set_settings(key, settings, key))
        run = _edited(run, run.accept(run.execute(key, progress=progress)))
    if reason := run.missing(exercise.panel):
        raise PinchoffError(f"flow step {exercise.panel} has no data on {run.subject}: {reason}")
    return run


def _edited(run: Run, edit: Edit) -> Run:
    return Run(edit.apply(run.project), run.flow.key, run.subject, earlier=run)


@lru_cache(maxsize=4)
def _started(project: Project, flow: str, device: str, options: tuple[tuple[str, str], ...]) -> Run:
    subject = one_of("device", device, load_flow(flow).choices(project))
    stored = project.extraction(flow, subject)
    if stored.cards and not options:  # the sample comes with its card
        return Run(project, flow, subject)
    return Run(project, flow, subject, replace(stored.recipe, options=dict(options)))


def check_names(run: Run, exercise: Exercise, view: str) -> None:
    """Refuse an exercise that names an option, plot or parameter which its step lacks."""
    step, context = run.steps[exercise.panel], run.context(exercise.panel)
    for mistake in exercise.mistakes:
        if mistake.option:
            require("option", mistake.option, [option.key for option in run.options])
    regions = (*exercise.regions, *(exercise.solution.regions if exercise.solution else ()))
    fitted = [region.plot for region in regions]
    fitted += [mistake.plot for mistake in exercise.mistakes if mistake.plot]
    if fitted or exercise.enlarge:
        shown = step.plots(context, context.cards, view_index(run, exercise, view))
        for key in fitted:
            require("plot", key, [plot.key for plot in shown if plot.fitted])
        if exercise.enlarge:
            require("plot", exercise.enlarge, [plot.key for plot in shown])
    if exercise.parameter:
        require("parameter", exercise.parameter, step.parameters(context))


def view_index(run: Run, exercise: Exercise, view: str) -> int:
    """The place of a view among those of the exercise's step; by default, of the one shown first."""
    views = run.steps[exercise.panel].views(run.context(exercise.panel))
    wanted = view or run.first_view(exercise.panel)
    return views.index(wanted) if wanted in views else 0


def one_of(what: str, text: str, known: Sequence[str]) -> str:
    """The name that equals `text`, or else the first that holds it."""
    name = text if text in known else next((name for name in known if text in name), text)
    require(what, name, known)
    return name


def require(what: str, name: str, known: Sequence[str]) -> None:
    """Raise PinchoffError, with the choices, for a name that is not known."""
    if name not in known:
        choices = "; ".join(known) or "none"
        raise PinchoffError(f"there is no {what} {name!r}; choose from {choices}")
