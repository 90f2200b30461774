"""Sets an exercise up on a wafer, and judges answers to it.

The window and the command line share it.
"""

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from core.data.figure_table import DC_FIGURES, FIGURES
from core.data.units import format_value
from core.drawing.plots import Plot, Style
from core.errors import PinchoffError
from core.models.card import Parameter
from core.models.foundry import FoundryModel
from core.progress import Progress, silent
from core.project.extraction import StepResult
from core.project.recipe import Method
from core.project.state import Project
from core.steps.run import Run
from core.training.lesson import CULPRIT, Ask, Exercise, Mistake, Reading
from core.training.preparing import check_names, one_of, prepared, require, view_index
from core.training.samples import make_sample
from core.training.slips import is_power_ratio, slip, typed_value


@dataclass(frozen=True)
class Verdict:
    """The message of a wrong answer names the mistake, and never gives the answer away.

    A `slip` of unit or sign is no reading of the plot, and costs no try.
    """

    right: bool
    message: str
    slip: bool = False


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
            return self._check_typed(typed_value(answer, self.unit))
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
        exercise = self.exercise
        if (exercise.regions or exercise.solution) and _set_by_hand(run, exercise, result):
            problem = "This task is about the fit, and that value was set by hand."
            raise PinchoffError(f"{problem} Free it if it is fixed, and press Fit.")
        return self._compare(self._value(run, result), self._mistakes(run))

    def check_card(self, run: Run) -> Verdict:
        """Judge the card that the learner has accepted, by its sign-off."""
        from core.training.card_tasks import fair_signoff, miss_in_words

        signoff = fair_signoff(self.run(), run)
        if signoff.verdict == "pass":
            praise = f"Right: all {len(signoff.rows)} rows of the sign-off pass."
            return Verdict(True, _joined(praise, self.exercise.moral))
        worst = miss_in_words(signoff.rows[0])
        return Verdict(False, _joined(f"Not yet: {worst}.", self.exercise.hint))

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
        if self.exercise.ask is Ask.CARD:
            return self._rehearse_card()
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
        if exercise.ask is Ask.FIT and (made := self._mistakes(run)):
            raise PinchoffError(f"the solution makes one of the mistakes: {made[0].hint}")
        return f"{answer}; {outcome}"

    def _rehearse_card(self) -> str:
        from core.training.card_tasks import mended

        run = self.run()
        before = self.check_card(run)
        if before.right:
            raise PinchoffError("the card passes its sign-off from the start")
        after = self.check_card(mended(run, self.exercise, self.view))
        if not after.right:
            raise PinchoffError(f"the solution does not mend the card. {after.message}")
        return "the card misses its sign-off at the start, and passes after the solution"

    def _mistakes(self, run: Run) -> list[Mistake]:
        """Those that show in the step's regions and the flow's options."""
        key = self.exercise.panel
        regions = run.steps[key].regions(run.context(key))
        options = {each.key: run.recipe.options.get(each.key, each.default) for each in run.options}
        return [
            mistake
            for mistake in self.exercise.mistakes
            if mistake.shows_in(regions) or options.get(mistake.option) == mistake.value
        ]

    def _check_typed(self, value: float) -> Verdict:
        """The exercise's own mistakes come before the slips that any exercise may see."""
        exercise, truth = self.exercise, float(self.answer)
        verdict = self._compare(value, ())
        if verdict.right or any(self._is_near(value, each.factor) for each in exercise.mistakes):
            return verdict
        if self.unit == "dB" and is_power_ratio(value, truth, exercise.tolerance):
            return Verdict(False, "That is the ratio itself. Give it in dB: 10 times its logarithm.")
        remark = slip(value, truth, self.unit)
        return Verdict(False, remark, slip=True) if remark else verdict

    def _is_near(self, value: float, factor: float | None = 1.0) -> bool:
        """Whether a value is `factor` times the truth, within the tolerance."""
        if factor is None:
            return False
        target = factor * float(self.answer)
        return abs(value - target) <= self.exercise.tolerance * abs(target)

    def _value(self, run: Run, result: StepResult | None) -> float:
        """The number to judge: from a result, or without one from the measured curve."""
        exercise = self.exercise
        if exercise.reading is None:
            assert result is not None
            return _parameter(run, exercise, self.view, result).value
        context = replace(run.context(exercise.panel), result=result)
        cards = result.cards if result else context.cards
        view = view_index(run, exercise, self.view)
        plots = run.steps[exercise.panel].plots(context, cards, view)
        return _read(exercise.reading, plots, Style.MODEL if result else Style.MEASURED)

    def _compare(self, value: float, made: Sequence[Mistake]) -> Verdict:
        """`made` holds the mistakes in the regions and options, which spoil even a right value."""
        exercise, truth = self.exercise, float(self.answer)
        given = format_value(value, self.unit)
        if exercise.parameter and exercise.ask is Ask.FIT:
            given = f"{exercise.parameter} = {given}"
        if self._is_near(value) and made:
            doubt = f"Not yet: {given} is close, but not to be trusted."
            return Verdict(False, _joined(doubt, made[0].hint))
        if self._is_near(value):
            source = "the wafer's true value is" if exercise.truth else "the reference fit gives"
            praise = f"Right: {source} {format_value(truth, self.unit)}."
            return Verdict(True, _joined(praise, exercise.moral))
        by_value = [each for each in exercise.mistakes if self._is_near(value, each.factor)]
        named = (each.hint for each in (*made, *by_value))
        side, side_hint = ("high", exercise.too_high) if value > truth else ("low", exercise.too_low)
        hint = next(named, "") or side_hint or exercise.hint
        return Verdict(False, _joined(f"{given} is too {side}.", hint))


def stage(
    exercise: Exercise,
    seed: int,
    progress: Progress = silent,
    foundry: FoundryModel | None = None,
) -> Stage:
    """Set the exercise up on the wafer with this seed. A refit needs the `foundry`'s model."""
    if exercise.ask is Ask.EXAM:
        return Stage(exercise, Project(), "", "", "")
    progress(0.0, "simulating the wafer")
    wafer = make_sample(exercise.data, seed, exercise.fault, foundry)
    if exercise.device == CULPRIT:
        exercise = replace(exercise, device=wafer.faults[exercise.fault])
    run = prepared(wafer.project, exercise, progress)
    key = exercise.panel
    step, context = run.steps[key], run.context(key)
    view = one_of("view", exercise.view, step.views(context)) if exercise.view else ""
    check_names(run, exercise, view)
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
    if exercise.ask is Ask.FIGURE:
        return _asking_for_figure(staged, run)
    if exercise.ask is Ask.CARD:
        return staged
    unit = exercise.unit
    if exercise.parameter and not unit:
        unit = context.cards[0].parameters[exercise.parameter].unit
    if exercise.truth:
        require("truth", exercise.truth, list(wafer.truth))
        return replace(staged, answer=wafer.truth[exercise.truth], unit=unit)
    # With no true value, the answer is what the step's own regions give on a wafer with no fault.
    sound = run
    if exercise.fault:
        sound = prepared(make_sample(exercise.data, seed).project, exercise, progress)
    reference = _parameter(sound, exercise, view, sound.execute(key, progress=progress))
    if reference.flags:
        problem = f"{reference.name} is {' and '.join(reference.flags)}"
        raise PinchoffError(f"{problem}, so it cannot be asked for")
    return replace(staged, answer=reference.value, unit=unit)


def _asking_for_figure(staged: Stage, run: Run) -> Stage:
    from core.signoff.flow import sign_off_run

    worst = FIGURES[sign_off_run(run).rows[0].figure].label
    labels = dict.fromkeys([*(FIGURES[name].label for name in DC_FIGURES), worst])
    return replace(staged, answer=worst, offered=tuple(labels))


def _set_by_hand(run: Run, exercise: Exercise, result: StepResult) -> bool:
    """Whether the number to be judged came from a slider or a fixed value."""
    constraint = run.recipe.constraints.get(exercise.parameter)
    is_fixed = constraint is not None and constraint.fixed is not None
    return is_fixed or result.method is Method.MANUAL


def _parameter(run: Run, exercise: Exercise, view: str, result: StepResult) -> Parameter:
    step, context = run.steps[exercise.panel], run.context(exercise.panel)
    index = step.card_index(context, view_index(run, exercise, view))
    return result.cards[index or 0].parameters[exercise.parameter]


def _read(reading: Reading, plots: Sequence[Plot], style: Style) -> float:
    """The y of the measured or the modelled curve that a reading names, at its x."""
    require("plot", reading.plot, [plot.key for plot in plots])
    shown = next(plot for plot in plots if plot.key == reading.plot)
    curves = {f"{s.label} {s.name}".strip(): s for s in shown.series if s.style is style}
    curve = curves[one_of("curve", reading.curve, list(curves))]
    if not curve.x.min() <= reading.x <= curve.x.max():
        raise PinchoffError(f"the curve on plot {reading.plot} does not reach x = {reading.x:g}")
    order = np.argsort(curve.x)
    return float(np.interp(reading.x, curve.x[order], curve.y[order]))


def _joined(*sentences: str) -> str:
    return " ".join(" ".join(sentences).split())
