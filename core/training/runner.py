"""Sets an exercise up on a wafer, and judges answers to it.

The window and the command line share it.
"""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from core.data.regions import Region
from core.data.units import format_value, parse_value
from core.drawing.plots import Plot, Style
from core.errors import PinchoffError
from core.models.card import Parameter
from core.progress import Progress, silent
from core.project.edits import Edit
from core.project.extraction import StepResult
from core.project.recipe import Recipe
from core.project.state import Project
from core.steps.catalogue import load_flow
from core.steps.run import Run
from core.training.lesson import CULPRIT, Ask, Exercise, Mistake, Reading
from core.training.wafer import Wafer, make_wafer


@dataclass(frozen=True)
class Verdict:
    """The message of a wrong answer names the mistake, and never gives the answer away."""

    right: bool
    message: str


@dataclass(frozen=True, eq=False)
class Stage:
    """An exercise ready to be done on `project`.

    `answer` is the true number, or the right one of those `offered`.
    """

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
        """Judge a typed value, or one of the texts offered.

        What is no answer at all raises PinchoffError.
        """
        if not answer.strip():
            request = "Choose an answer first." if self.offered else "Type a value first."
            raise PinchoffError(request)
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
        key, exercise = self.exercise.panel, self.exercise
        regions = run.steps[key].regions(run.context(key))
        options = {each.key: run.recipe.options.get(each.key, each.default) for each in run.options}
        made = [
            mistake
            for mistake in exercise.mistakes
            if _strays(mistake, regions) or options.get(mistake.option) == mistake.value
        ]
        return self._compare(self._value(run, result), made)

    def solved(self) -> Run:
        """The flow once the learner has done what the task asks, ready to be fitted."""
        run, exercise = self.run(), self.exercise
        solution = exercise.solution
        regions = (solution.regions or exercise.regions) if solution else ()
        settings = replace(run.recipe.settings(exercise.panel), regions=regions or None)
        recipe = run.recipe.with_settings(exercise.panel, settings)
        if solution:
            recipe = replace(recipe, options={**recipe.options, **solution.options})
        project = run.set_recipe(recipe).apply(self.project)
        earlier = run if run.shares_data(project) else None
        return Run(project, exercise.flow, self.subject, earlier=earlier)

    def rehearse(self) -> str:
        """The answer in words.

        Raises PinchoffError if the exercise cannot be solved, or starts solved.
        """
        if isinstance(self.answer, str):
            return self.answer
        exercise, key = self.exercise, self.exercise.panel
        answer = f"{format_value(self.answer, self.unit)} ± {100 * exercise.tolerance:g} %"
        if not (exercise.parameter or exercise.reading):
            return answer
        if exercise.regions or exercise.solution:
            run = self.run()
            start = self._value(run, run.execute(key))
            if self._compare(start, ()).right:
                given = "options" if exercise.options else "regions"
                raise PinchoffError(f"the start {given} already give {answer}")
            answer += f"; the start gives {format_value(start, self.unit)}"
        run = self.solved()
        if exercise.reading and exercise.ask is Ask.VALUE:
            value, source = self._value(run, None), "the plot gives"
        else:
            value = self._value(run, run.execute(key))
            source = "the solution gives" if exercise.solution else "the step's own regions give"
        outcome = f"{source} {format_value(value, self.unit)}"
        if not self._compare(value, ()).right:
            raise PinchoffError(f"{outcome}, but the truth is {answer}")
        return f"{answer}; {outcome}"

    def _value(self, run: Run, result: StepResult | None) -> float:
        """The number to judge: from a result, or without one from the measured curve."""
        exercise = self.exercise
        if exercise.reading is None:
            assert result is not None
            return _parameter(run, exercise, self.view, result).value
        context = replace(run.context(exercise.panel), result=result)
        cards = result.cards if result else context.cards
        view = _view_index(run, exercise, self.view)
        plots = run.steps[exercise.panel].plots(context, cards, view)
        return _read(exercise.reading, plots, Style.MODEL if result else Style.MEASURED)

    def _compare(self, value: float, made: Sequence[Mistake]) -> Verdict:
        """`made` holds the mistakes that show in the regions and options."""
        exercise, truth = self.exercise, float(self.answer)

        def near(target: float) -> bool:
            return abs(value - target) <= exercise.tolerance * abs(target)

        if near(truth):
            source = "the wafer's true value is" if exercise.truth else "the reference fit gives"
            praise = f"Right: {source} {format_value(truth, self.unit)}."
            return Verdict(True, _joined(praise, exercise.moral))
        named = (
            mistake.hint
            for mistake in exercise.mistakes
            if mistake in made or (mistake.factor is not None and near(mistake.factor * truth))
        )
        side, side_hint = ("high", exercise.too_high) if value > truth else ("low", exercise.too_low)
        hint = next(named, "") or side_hint or exercise.hint
        given = format_value(value, self.unit)
        if exercise.parameter:
            given = f"{exercise.parameter} = {given}"
        return Verdict(False, _joined(f"{given} is too {side}.", hint))


def stage(exercise: Exercise, seed: int, progress: Progress = silent) -> Stage:
    """Set the exercise up on the wafer with this seed."""
    progress(0.0, "simulating the wafer")
    wafer = _wafer(seed, exercise.fault)
    if exercise.device == CULPRIT:
        exercise = replace(exercise, device=wafer.faults[exercise.fault])
    run = _prepared(wafer.project, exercise, progress)
    key = exercise.panel
    step, context = run.steps[key], run.context(key)
    view = _one_of("view", exercise.view, step.views(context)) if exercise.view else ""
    _check_names(run, exercise, view)
    project = run.project
    if exercise.regions or key not in exercise.after:  # else it would make the accepted step stale
        settings = replace(context.settings, regions=exercise.regions or None)
        project = run.set_settings(key, settings, exercise.title).apply(project)
    staged = Stage(exercise, project, run.subject, view, "")
    if exercise.ask is Ask.CHOICE:
        texts = [choice.text for choice in exercise.choices]
        random.Random(f"{seed} {exercise.title}").shuffle(texts)
        right = next(choice.text for choice in exercise.choices if choice.right)
        return replace(staged, answer=right, offered=tuple(texts))
    if exercise.ask is Ask.DEVICE:
        return replace(staged, answer=wafer.faults[exercise.fault], offered=tuple(project.devices))
    unit = exercise.unit
    if exercise.parameter and not unit:
        unit = context.cards[0].parameters[exercise.parameter].unit
    if exercise.truth:
        _require("truth", exercise.truth, list(wafer.truth))
        return replace(staged, answer=wafer.truth[exercise.truth], unit=unit)
    # With no true value, the answer is what the step's own regions give on a wafer with no fault.
    sound = _prepared(_wafer(seed, "").project, exercise, progress) if exercise.fault else run
    reference = _parameter(sound, exercise, view, sound.execute(key, progress=progress))
    if reference.flags:
        problem = f"{reference.name} is {' and '.join(reference.flags)}"
        raise PinchoffError(f"{problem}, so it cannot be asked for")
    return replace(staged, answer=reference.value, unit=unit)


def _check_names(run: Run, exercise: Exercise, view: str) -> None:
    """Refuse an exercise that names an option, plot or parameter which its step lacks."""
    step, context = run.steps[exercise.panel], run.context(exercise.panel)
    for mistake in exercise.mistakes:
        if mistake.option:
            _require("option", mistake.option, [option.key for option in run.options])
    regions = (*exercise.regions, *(exercise.solution.regions if exercise.solution else ()))
    fitted = [region.plot for region in regions]
    fitted += [mistake.plot for mistake in exercise.mistakes if mistake.plot]
    if fitted or exercise.enlarge:
        shown = step.plots(context, context.cards, _view_index(run, exercise, view))
        for key in fitted:
            _require("plot", key, [plot.key for plot in shown if plot.fitted])
        if exercise.enlarge:
            _require("plot", exercise.enlarge, [plot.key for plot in shown])
    if exercise.parameter:
        _require("parameter", exercise.parameter, step.parameters(context))


@lru_cache(maxsize=4)
def _wafer(seed: int, fault: str) -> Wafer:
    return make_wafer(seed, [fault] if fault else [])


def _prepared(project: Project, exercise: Exercise, progress: Progress) -> Run:
    """The flow on the exercise's device, with the earlier steps that it names accepted."""
    progress(0.0, "fitting the earlier steps")
    run = _started(project, exercise.flow, exercise.device, tuple(exercise.options.items()))
    for key in (exercise.panel, *exercise.after):
        _require("flow step", key, list(run.steps))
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
    subject = _one_of("device", device, load_flow(flow).choices(project))
    return Run(project, flow, subject, Recipe(flow, options=dict(options)))


def _parameter(run: Run, exercise: Exercise, view: str, result: StepResult) -> Parameter:
    step, context = run.steps[exercise.panel], run.context(exercise.panel)
    index = step.card_index(context, _view_index(run, exercise, view))
    return result.cards[index or 0].parameters[exercise.parameter]


def _view_index(run: Run, exercise: Exercise, view: str) -> int:
    views = run.steps[exercise.panel].views(run.context(exercise.panel))
    wanted = view or run.first_view(exercise.panel)
    return views.index(wanted) if wanted in views else 0


def _read(reading: Reading, plots: Sequence[Plot], style: Style) -> float:
    """The y of the measured or the modelled curve that a reading names, at its x."""
    _require("plot", reading.plot, [plot.key for plot in plots])
    shown = next(plot for plot in plots if plot.key == reading.plot)
    curves = {f"{s.label} {s.name}".strip(): s for s in shown.series if s.style is style}
    curve = curves[_one_of("curve", reading.curve, list(curves))]
    if not curve.x.min() <= reading.x <= curve.x.max():
        raise PinchoffError(f"the curve on plot {reading.plot} does not reach x = {reading.x:g}")
    order = np.argsort(curve.x)
    return float(np.interp(reading.x, curve.x[order], curve.y[order]))


def _strays(mistake: Mistake, regions: Sequence[Region]) -> bool:
    """Whether the regions make this mistake. A plot with no region uses all of its points."""
    if not regions:
        return False
    ends = [x for region in regions if region.plot == mistake.plot for x in region.x]
    start, stop = (min(ends), max(ends)) if ends else (-math.inf, math.inf)
    return start < mistake.below or not mistake.short_of <= stop <= mistake.above


def _one_of(what: str, text: str, known: Sequence[str]) -> str:
    """The name that equals `text`, or else the first that holds it."""
    name = text if text in known else next((name for name in known if text in name), text)
    _require(what, name, known)
    return name


def _require(what: str, name: str, known: Sequence[str]) -> None:
    if name not in known:
        choices = "; ".join(known) or "none"
        raise PinchoffError(f"there is no {what} {name!r}; choose from {choices}")


def _joined(*sentences: str) -> str:
    return " ".join(" ".join(sentences).split())
