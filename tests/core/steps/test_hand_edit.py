from dataclasses import replace

import pytest

from core.errors import PinchoffError
from core.families.process.ties import with_ties
from core.models.card import HAND, SET_BY_HAND, Card, Parameter
from core.optimiser.draft import Draft, guided_plots
from core.optimiser.keeping import keep_optimisation, remove_optimisation
from core.project.editor import Editor
from core.project.edits import set_masked
from core.project.recipe import Constraint, HandValue, Method
from core.steps.by_hand import laid_on
from core.steps.hand_edit import set_by_hand
from core.steps.run import Run
from core.training.example import example_project
from core.verdict import Verdict
from project_files.store.recipes import load_recipe, save_recipe

DEVICE = "simulated_nmos"


def run(editor):
    return Run(editor.project, "acm7", DEVICE)


def card(editor):
    return run(editor).extraction.cards[0]


def accept(editor, step, method=Method.FIT):
    editor.apply(run(editor).accept(run(editor).execute(step, method)))


def replayed(editor, folder):
    save_recipe(run(editor).replay_recipe, folder / "recipe.json")
    fresh = example_project()
    edit, _ = Run(fresh, "acm7", DEVICE, load_recipe(folder / "recipe.json")).run_all()
    return edit.apply(fresh).extraction("acm7", DEVICE).cards[0]


@pytest.fixture(scope="module")
def fitted():
    project = example_project()
    return Run(project, "acm7", DEVICE).run_all()[0].apply(project)


@pytest.fixture
def editor(fitted):
    return Editor(fitted)


def test_it_changes_one_value_keeps_the_steps_and_is_judged(editor, tmp_path):
    before, steps = card(editor), list(run(editor).extraction.results)
    assert before.parameters["n"].stderr
    assert before.judgement.verdict is not Verdict.FAIL
    editor.apply(set_by_hand(run(editor), {"VT0": "700 mV"}))
    after, extraction = card(editor), run(editor).extraction
    typed = after.parameters["vt0"]
    assert (typed.value, typed.stderr, typed.step, typed.flags) == (0.7, None, HAND, (SET_BY_HAND,))
    assert {**after.parameters, "vt0": None} == {**before.parameters, "vt0": None}
    assert (list(extraction.results), extraction.stale_steps) == (steps, [])
    assert after.judgement.verdict is Verdict.FAIL
    assert extraction.results["refine"].judgement.verdict is Verdict.FAIL
    assert run(editor).shown_cards("refine")[0].values == after.values
    assert replayed(editor, tmp_path) == after
    editor.undo()
    assert card(editor) == before


def test_later_steps_start_from_it_and_replay(tmp_path):
    editor = Editor(example_project())
    accept(editor, "threshold")
    editor.apply(set_by_hand(run(editor), {"n": 1.6}))
    assert run(editor).context("mobility").cards[0].values["n"] == 1.6
    editor.apply(run(editor).run_all()[0])
    assert card(editor).parameters["n"].step == "refine"
    assert replayed(editor, tmp_path).values == card(editor).values


def test_fitting_its_step_again_frees_it_and_replays(editor, tmp_path):
    fitted = card(editor).values["vt0"]
    editor.apply(set_by_hand(run(editor), {"vt0": fitted + 0.02}))
    accept(editor, "refine")
    editor.apply(run(editor).run_all()[0])
    assert card(editor).values["vt0"] == pytest.approx(fitted, rel=1e-3)
    assert SET_BY_HAND not in card(editor).parameters["vt0"].flags
    assert replayed(editor, tmp_path).values == card(editor).values


def test_it_outlives_other_steps_and_new_data_but_not_an_accepted_value_of_its_own(editor):
    editor.apply(set_by_hand(run(editor), {"theta": 0.5, "sigma": 0.02}))
    accept(editor, "dibl")
    assert card(editor).values["theta"] == 0.5
    assert card(editor).parameters["sigma"].step == "dibl"
    editor.apply(set_masked({"simulated_nmos_idvg": [30]}))
    editor.apply(run(editor).run_all()[0])
    assert card(editor).values["theta"] == 0.5
    assert card(editor).parameters["sigma"].step == "refine"


def test_a_fixed_value_can_be_typed_over_and_fixed_anew(editor, tmp_path):
    editor.apply(run(editor).set_constraint("ve", Constraint(fixed=7.0)))
    editor.apply(run(editor).run_all()[0])
    editor.apply(set_by_hand(run(editor), {"ve": 6}))
    assert card(editor).values["ve"] == replayed(editor, tmp_path).values["ve"] == 6
    editor.apply(run(editor).set_constraint("ve", Constraint(fixed=8.0)))
    editor.apply(run(editor).run_all()[0])
    assert card(editor).values["ve"] == 8


def test_a_value_of_a_step_that_is_gone_is_reported(editor):
    recipe = replace(run(editor).recipe, by_hand=(HandValue("n", 1.6, "no-such-step"),))
    _, warnings = Run(editor.project, "acm7", DEVICE, recipe).run_all()
    assert any(warning.startswith("n was set by hand") for warning in warnings)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"vto": 1}, "mean vt0"),
        ({"n": 0.5}, "outside"),
        ({"n": "x"}, "n: 'x'"),
        ({"n": float("nan")}, "finite"),
    ],
)
def test_bad_values_are_refused(editor, values, cause):
    with pytest.raises(PinchoffError, match=cause):
        set_by_hand(run(editor), values)


def test_a_follower_follows_a_typed_value_until_it_is_typed_itself():
    tied = Card("m", "d", 1, {name: Parameter(name, 1.0, step="cv") for name in ("source", "drain")})
    for name, value, expected in (("source", 2.0, 2.0), ("source", 3.0, 3.0), ("drain", 5.0, 5.0)):
        tied = with_ties(laid_on([tied], [HandValue(name, value, "cv")])[0], {"drain": "source"})
        assert tied.values["drain"] == expected


def test_an_optimisation_starts_from_one_value_and_another_outlives_it(editor, tmp_path):
    editor.apply(set_by_hand(run(editor), {"theta": 0.3}))
    draft = Draft(run(editor), guided_plots(run(editor), "refine")[:1], ["vt0"])
    editor.apply(keep_optimisation(draft.accepted(draft.execute())))
    editor.apply(set_by_hand(run(editor), {"sigma": 0.02}))
    assert (card(editor).values["theta"], card(editor).parameters["vt0"].step) == (0.3, "optimise-1")
    assert replayed(editor, tmp_path).values == card(editor).values
    editor.apply(remove_optimisation(run(editor), "optimise-1"))
    assert (card(editor).values["sigma"], card(editor).parameters["vt0"].step) == (0.02, "refine")
    assert replayed(editor, tmp_path).values == card(editor).values
