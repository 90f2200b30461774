"""Every built-in lesson, played wrongly and then rightly."""

from dataclasses import replace

import pytest

from core.data.units import format_value
from core.errors import PinchoffError
from core.project.recipe import Method
from core.steps.run import Run
from core.training.lesson import Ask, Reading
from core.training.runner import stage
from core.training.wafer import Fault
from project_files.lessons.files import built_in, load_lesson, typeset

LESSONS = {name: load_lesson(path) for name, path in built_in().items()}


def fitted(staged, method=Method.FIT, **changes):
    run, key = staged.run(), staged.exercise.panel
    edit = run.set_settings(key, replace(run.recipe.settings(key), **changes), "Change")
    run = Run(edit.apply(run.project), run.flow.key, run.subject, earlier=run)
    return staged.check_fit(run, run.execute(key, method))


def wrong_then_right(staged):
    exercise = staged.exercise
    if staged.offered:
        return staged.check(next(t for t in staged.offered if t != staged.answer)), staged.check(staged.answer)
    if exercise.ask is Ask.VALUE:
        return [staged.check(format_value(staged.answer * factor, staged.unit, 3)) for factor in (1.6, 1.02)]
    if exercise.regions or exercise.solution:
        run = staged.solved()
        return fitted(staged), staged.check_fit(run, run.execute(exercise.panel))
    return fitted(staged, Method.MANUAL, start={exercise.parameter: 1.6 * staged.answer}), fitted(staged)


def test_every_lesson_is_hands_on_and_judged_by_the_wafer():
    assert len(LESSONS) == 8
    steps = [exercise for lesson in LESSONS.values() for exercise in lesson.step]
    assert {exercise.fault for exercise in steps} == {"", *Fault}
    assert all(exercise.truth for exercise in steps if exercise.ask in (Ask.FIT, Ask.VALUE))
    assert all(any(each.regions and each.mistakes for each in lesson.step) for lesson in LESSONS.values())


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_played_wrongly_and_rightly(name):
    for exercise in LESSONS[name].step:
        assert typeset(exercise.equation).startswith(b"\x89PNG")
        staged = stage(exercise, 0)
        wrong, right = wrong_then_right(staged)
        if exercise.ask is Ask.VALUE:
            staged.rehearse()
        if exercise.regions:
            assert any(mistake.hint in wrong.message for mistake in exercise.mistakes), exercise.title
        assert (wrong.right, right.right) == (False, True), (exercise.title, wrong, right)
        hints = [each.hint for each in (*exercise.mistakes, *exercise.choices)]
        hints += [exercise.too_high, exercise.too_low, exercise.hint]
        assert any(hint and hint in wrong.message for hint in hints), exercise.title


def test_hints_name_the_mistake():
    assert "reaches into moderate inversion" in fitted(stage(LESSONS["design"].step[0], 0)).message
    oxide = stage(LESSONS["cv"].step[0], 0)
    peak = oxide.project.measurements["n_w10_l10_cgg"].columns["c"][-1]
    electrical = 3.9 * 8.854e-12 * 1e-10 / peak
    assert "depth of the charge" in oxide.check(str(electrical)).message
    assert oxide.check(str(electrical - 0.6e-9)).right


def test_each_wrong_option_has_its_own_hint():
    staged = stage(LESSONS["deembedding"].step[2], 0)
    run = Run(staged.run().set_option("deembedding", "open").apply(staged.project), "rf-substrate", staged.subject)
    assert "only the pads" in staged.check_fit(run, run.execute("phase-1")).message
    assert "Nothing has been taken off" in fitted(staged).message


def test_without_a_truth_the_reference_fit_judges():
    staged = stage(replace(LESSONS["first"].step[0], truth=""), 0)
    assert not fitted(staged).right
    assert "the reference fit gives" in fitted(staged, regions=None).message


@pytest.mark.parametrize(
    ("lesson", "change", "cause"),
    [
        ("first", {"tolerance": 0.5}, "already give"),
        ("first", {"truth": "nmos.long.vt0"}, "but the truth is"),
        ("deembedding", {"truth": "llead"}, "the plot gives"),
        ("deembedding", {"reading": Reading("pads", 1e12)}, "does not reach"),
    ],
)
def test_a_rehearsal_refuses_a_dishonest_step(lesson, change, cause):
    with pytest.raises(PinchoffError, match=cause):
        stage(replace(LESSONS[lesson].step[0], **change), 0).rehearse()


def test_another_seed_has_another_answer():
    first, second = (stage(LESSONS["deembedding"].step[0], seed) for seed in (0, 1))
    assert first.answer != second.answer


@pytest.mark.parametrize("key", ["device", "panel", "parameter", "truth", "fault", "view", "enlarge"])
def test_an_unknown_name_is_reported(key):
    with pytest.raises(PinchoffError, match=r"'nonesuch'; choose from"):
        stage(replace(LESSONS["first"].step[0], **{key: "nonesuch"}), 0)
