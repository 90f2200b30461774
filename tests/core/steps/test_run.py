import pytest

from core.errors import PinchoffError
from core.project.editor import Editor
from core.project.edits import remove_measurements, set_masked
from core.project.recipe import Constraint, Method, StepSettings
from core.steps.run import Run, Status
from core.training.example import example_project

DEVICE = "simulated_nmos"


def run(editor):
    return Run(editor.project, "acm7", DEVICE)


def values(project):
    return project.extraction("acm7", DEVICE).cards[0].values


def accept(editor, step, method=Method.FIT):
    editor.apply(run(editor).accept(run(editor).execute(step, method)))


@pytest.fixture
def editor():
    return Editor(example_project())


def test_accepting_marks_later_steps_stale_and_undo_restores_them(editor):
    editor.apply(run(editor).run_all()[0])
    accept(editor, "dibl")
    assert [run(editor).status(k) for k in ("threshold", "dibl", "refine")] == [Status.DONE, Status.DONE, Status.STALE]
    assert "sigma" in editor.project.history[-1].values
    editor.undo()
    assert run(editor).status("refine") is Status.DONE
    editor.redo()
    assert run(editor).status("refine") is Status.STALE


def test_a_mask_makes_only_its_own_device_stale(editor):
    editor.apply(run(editor).run_all()[0])
    editor.apply(set_masked({"simulated_pmos_idvg": [30]}))
    assert not run(editor).extraction.stale_steps
    editor.apply(set_masked({"simulated_nmos_idvg": [30]}))
    assert run(editor).status("threshold") is Status.STALE


def test_estimates_hand_values_and_passed_over_steps_replay(editor):
    editor.apply(run(editor).set_constraint("ve", Constraint(fixed=7.0)))
    accept(editor, "threshold", Method.ESTIMATE)
    editor.apply(run(editor).set_settings("mobility", StepSettings(start={"theta": 0.07}), "Tune"))
    accept(editor, "mobility", Method.MANUAL)
    accept(editor, "refine")
    fresh = example_project()
    edit, warnings = Run(fresh, "acm7", DEVICE, run(editor).replay_recipe).run_all()
    assert values(edit.apply(fresh)) == values(editor.project)
    assert values(editor.project)["ve"] == 7.0
    assert sum("skipped" in warning for warning in warnings) == 3


@pytest.mark.parametrize("constraint", [Constraint(fixed=0.5), Constraint(limits=(2.0, 1.5))])
def test_impossible_constraints_are_refused(editor, constraint):
    with pytest.raises(PinchoffError, match=r"\bn\b"):
        run(editor).set_constraint("n", constraint)


def test_a_device_goes_with_its_last_measurement(editor):
    editor.apply(run(editor).run_all()[0])
    editor.apply(remove_measurements([m.name for m in editor.project.measurements_of(DEVICE)]))
    assert (list(editor.project.devices), editor.project.extractions) == (
        ["simulated_pmos", "simulated_open", "simulated_short"],
        {},
    )
