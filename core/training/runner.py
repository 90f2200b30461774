"""Sets an exercise up on a wafer, and judges answers to it. The window and the command line share it."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from core.data.units import format_value, parse_value
from core.errors import PinchoffError
from core.fitting.regions import Region
from core.flows.catalogue import load_flow
from core.flows.run import Run
from core.models.card import Parameter
from core.progress import Progress, silent
from core.project.extraction import StepResult
from core.project.recipe import Recipe
from core.project.state import Project
from core.training.lesson import CULPRIT, Ask, Exercise, Mistake
from core.training.wafer import Wafer, make_wafer


@dataclass(frozen=True)
class Verdict:
    """The message of a wrong answer names the mistake, and never gives the answer away."""

    right: bool
    message: str


@dataclass(frozen=True, eq=False)
class Stage:
    """An exercise ready to be done on `project`. `answer` is the true number, or the right one of those `offered`."""

    exercise: Exercise
    project: Project
    subject: str
    view: str
    answer: float | str
    unit: str = ""
    offered: tuple[str, ...] = ()

    def run(self) -> Run:
        """The flow as the learner finds it."""
        return Run(self.project, self.exercise.flow, self.subject)

    def check(self, answer: str) -> Verdict:
        """Judge a typed value, or one of the texts offered. What is no answer at all raises PinchoffError."""
        if not answer.strip():
            raise PinchoffError("Choose an answer first." if self.offered else "Type a value first.")
        if not self.offered:
            return self._compare(parse_value(answer, self.unit), ())
        if answer not in self.offered:
            raise PinchoffError(f"{answer!r} is not among the answers offered")
        if answer == self.answer:
            return Verdict(True, _joined("Right.", self.exercise.moral))
        hint = next((choice.hint for choice in self.exercise.choices if choice.text == answer), "")
        return Verdict(False, _joined("Not yet.", hint or self.exercise.hint))

    def check_fit(self, run: Run, result: StepResult | None) -> Verdict:
        """Judge the learner's result in the exercise's step, and the regions that gave it."""
        if result is None:
            raise PinchoffError("There is no result to check yet: press Fit in the step panel.")
        key = self.exercise.panel
        value = _parameter(run, self.exercise, self.view, result).value
        return self._compare(value, run.steps[key].regions(run.context(key)))

    def rehearse(self) -> str:
        """The answer in words. Raises PinchoffError if the exercise cannot be solved, or starts solved."""
        if isinstance(self.answer, str):
            return self.answer
        exercise, key = self.exercise, self.exercise.panel
        answer = f"{format_value(self.answer, self.unit)} ± {100 * exercise.tolerance:g} %"
        if not exercise.parameter:
            return answer
        run = self.run()
        if exercise.regions:
            if self.check_fit(run, run.execute(key)).right:
                raise PinchoffError("the start regions already give the right answer")
            reset = run.set_settings(key, replace(run.recipe.settings(key), regions=None), "Reset regions")
            run = Run(reset.apply(self.project), exercise.flow, self.subject, earlier=run)
        result = run.execute(key)
        found = format_value(_parameter(run, exercise, self.view, result).value, self.unit)
        if not self.check_fit(run, result).right:
            raise PinchoffError(f"a fit in the step's own regions gives {found}, but the truth is {answer}")
        return f"{answer}; the step's own regions give {found}"

    def _compare(self, value: float, regions: Sequence[Region]) -> Verdict:
        exercise, truth = self.exercise, float(self.answer)

        def near(target: float) -> bool:
            return abs(value - target) <= exercise.tolerance * abs(target)

        if near(truth):
            source = "the wafer was made with" if exercise.truth else "the reference fit gives"
            return Verdict(True, _joined(f"Right: {source} {format_value(truth, self.unit)}.", exercise.moral))
        high = value > truth
        made = (m for m in exercise.mistakes if (_strays(m, regions) if m.factor is None else near(m.factor * truth)))
        hint = next((m.hint for m in made), "") or (exercise.too_high if high else exercise.too_low) or exercise.hint
        given = f"{exercise.parameter} = " * bool(exercise.parameter) + format_value(value, self.unit)
        return Verdict(False, _joined(f"{given} is too {'high' if high else 'low'}.", hint))


def stage(exercise: Exercise, seed: int, progress: Progress = silent) -> Stage:
    """Set the exercise up on the wafer with this seed."""
    wafer = _wafer(seed, exercise.fault)
    if exercise.device == CULPRIT:
        exercise = replace(exercise, device=wafer.faults[exercise.fault])
    run = _prepared(wafer.project, exercise, progress)
    key = exercise.panel
    step, context = run.steps[key], run.context(key)
    view = _one_of("view", exercise.view, step.views(context)) if exercise.view else ""
    if plots := [each.plot for each in exercise.regions] + [each.plot for each in exercise.mistakes if each.plot]:
        shown = step.plots(context, context.cards, step.views(context).index(view) if view else 0)
        for plot in plots:
            _require("plot", plot, [each.key for each in shown if each.fitted])
    if exercise.parameter:
        _require("parameter", exercise.parameter, step.parameters(context))
    settings = replace(context.settings, regions=exercise.regions or None)
    project = run.set_settings(key, settings, exercise.title).apply(run.project)
    staged = Stage(exercise, project, run.subject, view, "")
    if exercise.ask is Ask.CHOICE:
        texts = [choice.text for choice in exercise.choices]
        random.Random(f"{seed} {exercise.title}").shuffle(texts)
        return replace(staged, answer=next(c.text for c in exercise.choices if c.right), offered=tuple(texts))
    if exercise.ask is Ask.DEVICE:
        return replace(staged, answer=wafer.faults[exercise.fault], offered=tuple(project.devices))
    unit = exercise.unit or (context.cards[0].parameters[exercise.parameter].unit if exercise.parameter else "")
    if exercise.truth:
        _require("truth", exercise.truth, list(wafer.truth))
        return replace(staged, answer=wafer.truth[exercise.truth], unit=unit)
    sound = _prepared(_wafer(seed, "").project, exercise, progress) if exercise.fault else run
    reference = _parameter(sound, exercise, view, sound.execute(key, progress=progress))
    if reference.flags:
        raise PinchoffError(f"{reference.name} is {' and '.join(reference.flags)}, so it cannot be asked for")
    return replace(staged, answer=reference.value, unit=unit)


@lru_cache(maxsize=4)
def _wafer(seed: int, fault: str) -> Wafer:
    return make_wafer(seed, [fault] if fault else [])


def _prepared(project: Project, exercise: Exercise, progress: Progress) -> Run:
    """The flow on the exercise's device, with the earlier steps that it names fitted and accepted."""
    progress(0.0, f"Preparing {exercise.title}")
    run = _started(project, exercise.flow, exercise.device, tuple(exercise.options.items()))
    for key in (exercise.panel, *exercise.after):
        _require("flow step", key, list(run.steps))
    for key in exercise.after:
        run = Run(
            run.accept(run.execute(key, progress=progress)).apply(run.project), run.flow.key, run.subject, None, run
        )
    if reason := run.missing(exercise.panel):
        raise PinchoffError(f"flow step {exercise.panel} has no data on {run.subject}: {reason}")
    return run


@lru_cache(maxsize=4)
def _started(project: Project, flow: str, device: str, options: tuple[tuple[str, str], ...]) -> Run:
    subjects = load_flow(flow).choices(project)
    return Run(project, flow, _one_of("device", device, subjects), Recipe(flow, options=dict(options)))


def _parameter(run: Run, exercise: Exercise, view: str, result: StepResult) -> Parameter:
    step, context = run.steps[exercise.panel], run.context(exercise.panel)
    views = step.views(context)
    wanted = view or run.flow.first_view(run.data)
    index = step.card_index(context, views.index(wanted) if wanted in views else 0)
    return result.cards[index or 0].parameters[exercise.parameter]


def _strays(mistake: Mistake, regions: Sequence[Region]) -> bool:
    """A plot with no region uses all of its points."""
    ends = [x for region in regions if region.plot == mistake.plot for x in region.x] or [-math.inf, math.inf]
    return bool(regions) and (max(ends) > mistake.above or min(ends) < mistake.below)


def _one_of(what: str, text: str, known: Sequence[str]) -> str:
    """The name that equals `text`, or else the first that holds it."""
    name = text if text in known else next((name for name in known if text in name), text)
    _require(what, name, known)
    return name


def _require(what: str, name: str, known: Sequence[str]) -> None:
    if name not in known:
        raise PinchoffError(f"there is no {what} {name!r}; choose from {'; '.join(known) or 'none'}")


def _joined(*sentences: str) -> str:
    return " ".join(" ".join(sentences).split())
