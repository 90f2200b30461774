from dataclasses import replace

import pytest

from core.errors import PinchoffError
from core.flows.custom import changes
from core.models.card import Card, Parameter
from core.project.edits import set_extraction
from core.project.extraction import Extraction
from core.project.recipe import Constraint, OwnStep, Recipe
from core.steps.run import Run, Status
from project_files.cards.user_models import load_model

COLD = OwnStep("", "Cold", ("VTH0", "kp", "slope"), ("idvg",), ("lon",), (27.0,))
HOT = OwnStep("", "Hot", ("vto",), ("idvg",), (), (85.0,))


@pytest.fixture
def recipe(square_law):
    model = load_model(square_law)
    return changes.with_model(Recipe("custom"), model.key, str(model.file))[0]


def finished(project, recipe):
    edit, warnings = Run(project, "custom", "nMOS", recipe).run_all()
    return edit.apply(project), warnings


def card(project):
    return project.extraction("custom", "nMOS").cards[0]


def test_each_step_fits_its_own_parameters_to_its_own_data(square_law_project, recipe):
    project, _ = finished(square_law_project, changes.with_steps(recipe, [COLD, HOT]))
    cold = project.extraction("custom", "nMOS").results["step-1"].cards[0]
    assert cold.values == pytest.approx({"type": 1, "vto": 0.4, "kp": 3e-4, "slope": 1.5}, rel=1e-3)
    assert card(project).values == pytest.approx(cold.values | {"vto": 0.3}, rel=1e-3)
    assert card(project).parameters["slope"].limits[0] >= 1, "the model declares slope from 1"


def test_a_card_without_steps_is_shown_and_scored(square_law_project, recipe):
    values = {"vth0": 0.4, "kp": 3e-4, "slope": 1.5, "gamma": 1.0}
    recipe, warnings = changes.with_card(recipe, "a.lib", values, 1)
    assert warnings == ["model square_law does not take 1 of the card's 5 parameters: gamma"]
    run = Run(square_law_project, "custom", "nMOS", recipe)
    step, context = run.steps["start"], run.context("start")
    measured, modelled = (step.plots(context, context.cards, 0)[1].series[index].y for index in (0, 2))
    assert modelled == pytest.approx(measured, rel=1e-4)
    assert card(finished(square_law_project, recipe)[0]).errors["id_on_rms_percent"] > 5, "it misses the hot curves"


def test_a_change_of_steps_spares_those_before_it(square_law_project, recipe):
    def changed(project, steps):
        old = project.extraction("custom", "nMOS").recipe
        project = changes.set_setup(project, "nMOS", changes.with_steps(old, steps(old.setup.steps)), "").apply(project)
        run = Run(project, "custom", "nMOS")
        return project, [run.status(step.key) for step in run.recipe.setup.steps]

    project, _ = finished(square_law_project, changes.with_steps(recipe, [replace(COLD, parameters=("vto", "kp"))]))
    fitted = card(project).values
    project, statuses = changed(project, lambda steps: [*steps, replace(HOT, parameters=("slope",))])
    assert statuses == [Status.DONE, Status.READY]
    assert card(project).values == fitted | {"slope": 1.3}
    project = Run(project, "custom", "nMOS").run_all()[0].apply(project)
    replayed, _ = finished(square_law_project, project.extraction("custom", "nMOS").recipe)
    assert card(replayed).values == card(project).values
    assert changed(project, lambda steps: steps[::-1])[1] == [Status.STALE, Status.STALE]
    project = Run(project, "custom", "nMOS").set_constraint("slope", Constraint(limits=(1, 2))).apply(project)
    assert card(changed(project, lambda steps: steps[:1])[0]).values == fitted


def test_a_step_whose_data_is_absent_is_skipped_with_the_reason(square_law_project, recipe):
    steps = [replace(HOT, temperatures=(125.0,)), replace(HOT, devices=("wide",)), replace(HOT, data=("cv",))]
    said = "\n".join(finished(square_law_project, changes.with_steps(recipe, steps))[1])
    for reason in ("at 125 °C, only at 27, 85", "matches 'wide'", "no usable points of Gate CV"):
        assert reason in said


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda r: changes.with_steps(r, [replace(HOT, parameters=("slop",))]), "did you mean slope"),
        (lambda r: changes.with_steps(r, [replace(HOT, parameters=("type",))]), "whole number"),
        (lambda r: changes.with_steps(r, [replace(HOT, parameters=("w",))]), "belongs to each device"),
        (lambda r: changes.with_steps(r, [replace(HOT, data=("noise",))]), "choose from idvg"),
        (lambda r: changes.with_steps(r, [replace(HOT, key="start")]), "the same key"),
        (lambda r: changes.with_steps(changes.with_model(r, "bsim4")[0], [replace(HOT, parameters=("k1",))]), "--set"),
        (lambda r: changes.with_values(r, {"kp": -1.0}), "kp = -1 is out of range"),
        (lambda r: changes.with_values(r, {"type": 0.5}), "whole number"),
        (lambda r: changes.with_card(r, "p.lib", {"vto": 0.4}, -1)[0], "other polarity"),
        (lambda r: changes.with_card(r, "p.lib", {"vfbo": -1.0, "uo": 0.04}, 1)[0], "for another model"),
    ],
)
def test_refusals(square_law_project, recipe, change, cause):
    with pytest.raises(PinchoffError, match=cause):
        Run(square_law_project, "custom", "nMOS", change(recipe))


def test_limits_of_a_parameter_at_zero_follow_its_effect(square_law_project, square_law):
    text = square_law.read_text().replace("    real scale", "    parameter real lint = 0;\n    real scale")
    square_law.write_text(text.replace("w / l", "w / (l - 2 * lint)"))
    recipe = changes.with_model(Recipe("custom"), load_model(square_law).key)[0]
    run = Run(square_law_project, "custom", "nMOS", changes.with_steps(recipe, [replace(HOT, parameters=("lint",))]))
    assert run.context("start").cards[0].parameters["lint"].limits == pytest.approx((-1e-5, 1e-5))


def test_a_bsim_bulk_result_starts_the_flow_on_its_model(square_law_project, square_law):
    result = Card("bsimbulk", "nMOS", 1, {"vfb": Parameter("vfb", -0.9, step="long")})
    project = set_extraction("", Extraction("nMOS", Recipe("bsim-bulk"), cards=(result,))).apply(square_law_project)
    recipe, _ = changes.with_model(Recipe("custom"), "psp103")
    recipe = changes.with_steps(recipe, [replace(HOT, parameters=("vfbo",))])
    recipe, warnings = changes.with_result(recipe, project, "nMOS")
    assert warnings == ["Hot: dropped vfbo, which model bsimbulk lacks"]
    started = card(changes.set_setup(project, "nMOS", recipe, "").apply(project))
    assert (started.model, started.values) == ("bsimbulk", {"type": 1, "vfb": -0.9})
