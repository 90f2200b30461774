"""Every built-in lesson, played wrongly and then rightly."""

from dataclasses import replace

import pytest

from core.data.regions import Region
from core.data.units import format_value
from core.errors import PinchoffError
from core.optimiser.draft import Draft
from core.optimiser.keeping import keep_optimisation
from core.project.recipe import Constraint, FittedPlot, Method
from core.signoff.flow import sign_off_run
from core.steps.run import Run
from core.training.card_tasks import mended
from core.training.lesson import Ask, Data, Mistake, Reading
from core.training.runner import stage
from core.training.wafer import Fault
from project_files.lessons.files import built_in, load_lesson, typeset
from project_files.lessons.staging import prepare

LESSONS = {name: load_lesson(path) for name, path in built_in().items() if name != "exam"}
ON_THE_WAFER = {name: lesson for name, lesson in LESSONS.items() if lesson.step[0].data is Data.WAFER}


def fitted(staged, method=Method.FIT, **changes):
    run, key = staged.run(), staged.exercise.panel
    edit = run.set_settings(key, replace(run.recipe.settings(key), **changes), "Change")
    run = Run(edit.apply(run.project), run.flow.key, run.subject, earlier=run)
    return staged.check_fit(run, run.execute(key, method))


def wrong_then_right(staged):
    exercise = staged.exercise
    if staged.offered:
        return staged.check(next(t for t in staged.offered if t != staged.answer)), staged.check(staged.answer)
    if exercise.ask is Ask.CARD:
        return staged.check_card(staged.run()), staged.check_card(mended(staged.run(), exercise, staged.view))
    if exercise.ask is Ask.VALUE:
        return [staged.check(format_value(staged.answer * factor, staged.unit, 3)) for factor in (1.6, 1.02)]
    if exercise.regions or exercise.solution:
        run = staged.solved()
        return fitted(staged), staged.check_fit(run, run.execute(exercise.panel))
    return fitted(staged, Method.MANUAL, start={exercise.parameter: 1.6 * staged.answer}), fitted(staged)


def test_every_lesson_is_hands_on_and_judged_by_the_wafer():
    assert (len(ON_THE_WAFER), list(LESSONS)[8:]) == (8, ["signoff", "refit", "corners"])
    steps = [exercise for lesson in ON_THE_WAFER.values() for exercise in lesson.step]
    assert {exercise.fault for exercise in steps} == {"", *Fault}
    assert all(exercise.truth for exercise in steps if exercise.ask in (Ask.FIT, Ask.VALUE))
    assert all(any(each.regions and each.mistakes for each in lesson.step) for lesson in ON_THE_WAFER.values())
    assert all(any(each.plot for each in step.mistakes) for step in steps if step.ask is Ask.FIT)


@pytest.mark.parametrize("name", LESSONS)
def test_a_lesson_played_wrongly_and_rightly(name):
    for exercise in LESSONS[name].step:
        assert not exercise.equation or typeset(exercise.equation).startswith(b"\x89PNG")
        staged = prepare(exercise, 0)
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


def test_a_region_in_the_noise_is_wrong_even_if_its_value_is_right():
    staged = stage(LESSONS["first"].step[0], 0)
    verdict = fitted(staged, regions=tuple(Region(plot, (-0.2, 0.64)) for plot in ("id_vg", "gm_id")))
    assert not verdict.right
    assert "is close, but not to be trusted. Your region on gm/Id reaches into the noise" in verdict.message
    assert not fitted(staged, regions=()).right  # with no region, every point is used


@pytest.mark.parametrize(
    ("limit", "spans", "shows"),
    [
        ({"below": 1}, [(2, 3), (0.5, 0.6)], True),
        ({"above": 3}, [(3, 2)], False),
        ({"start_after": 1}, [(2, 3)], True),
        ({"narrower": 1.5}, [(0, 0.5), (4, 4.5)], True),
        ({"narrower": 1.5}, [(0, 1), (0, 1)], True),
        ({"narrower": 1.5}, [(0, 1), (0.8, 2)], False),
        ({"narrower": 1.5, "under": 1, "short_of": 9}, [], False),
        ({"under": 1}, [(0, 1)], False),
    ],
)
def test_what_counts_as_a_bad_region(limit, spans, shows):
    regions = [Region("other", (-9, 9)), *(Region("p", span) for span in spans)]
    assert Mistake("", plot="p", **limit).shows_in(regions) == shows


def test_a_value_set_by_hand_does_not_solve_a_task_on_regions():
    staged = stage(LESSONS["first"].step[0], 0)
    with pytest.raises(PinchoffError, match="set by hand"):
        fitted(staged, Method.MANUAL, regions=None, start={"n": staged.answer})
    project = staged.run().set_constraint("n", Constraint(fixed=staged.answer)).apply(staged.project)
    with pytest.raises(PinchoffError, match="set by hand"):
        fitted(replace(staged, project=project), regions=None)


@pytest.mark.parametrize(
    ("lesson", "number", "typed", "remark"),
    [
        ("first", 1, "490", "That reads as 490 V. If you mean 490 mV, type that"),
        ("first", 1, "900", "If you mean 900 mV"),  # a wrong reading too, which it does not tell
        ("first", 1, "490M", "If you mean 490 mV"),
        ("first", 1, "-0.49", "Mind the sign"),
        ("first", 1, "-490", "positive. That reads as -490 V. If you mean 490 mV"),
        ("first", 2, "52", "If you mean 0.052"),
        ("cv", 0, "2.6", "If you mean 2.6 nm"),
        ("scaling", 3, "55", "If you mean 55 %"),
        ("deembedding", 0, "14.6p", "If you mean 14.6 fF"),
    ],
)
def test_a_slip_of_unit_or_sign_is_named(lesson, number, typed, remark):
    verdict = stage(LESSONS[lesson].step[number], 0).check(typed)
    assert (verdict.right, verdict.slip) == (False, True)
    assert remark in verdict.message


def test_other_ways_to_write_an_answer():
    assert stage(LESSONS["first"].step[2], 0).check("52 mV/V").right
    assert stage(LESSONS["scaling"].step[3], 0).check("55 %").right
    figure, resistance = (stage(exercise, 0) for exercise in LESSONS["noise"].step[:2])
    assert resistance.check(f"{resistance.answer} Ohm").right
    assert "Give it in dB" in figure.check(str(10 ** (figure.answer / 10))).message
    assert "Touchstone" in resistance.check(str(resistance.answer / 50)).message
    assert not resistance.check("0").slip


@pytest.mark.parametrize("seed", [0, 1])
def test_the_off_current_that_is_asked_for_is_in_the_signoff(seed):
    staged = prepare(LESSONS["signoff"].step[1], seed)
    row = next(row for row in sign_off_run(staged.run()).rows if (row.device, row.figure) == ("n_w10_l0.13", "ioff"))
    assert row.measured / row.model == pytest.approx(staged.answer, rel=0.01)


def test_neither_the_wrong_parameter_nor_a_lenient_signoff_mends_the_card():
    staged = prepare(LESSONS["signoff"].step[2], 0)
    run = staged.run()
    draft = Draft(run, [FittedPlot("start", "weak", staged.view, staged.exercise.solution.regions)], ["vfb"])
    edits = (
        keep_optimisation(draft.accepted(draft.execute())),
        run.set_limits(dict.fromkeys(("vth_sat", "dibl", "ioff", "id_sat", "gain"), 1000.0)),
        run.set_option("leave_out", "n_w10_l0.13; n_w10_l0.25"),
    )
    for edit in edits:
        assert not staged.check_card(Run(edit.apply(staged.project), "custom", "nMOS")).right
