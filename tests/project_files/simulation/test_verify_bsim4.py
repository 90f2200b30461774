"""A BSIM4 card is verified on ngspice's own build, whose gate current is a little different."""

import pytest

from core.flows.custom import changes
from core.project.recipe import Recipe
from core.steps.run import Run
from core.verdict import Verdict
from project_files.simulation import verification
from project_files.simulation.quality import check_export

pytestmark = pytest.mark.usefixtures("vacask", "ngspice")


def run_of(project, values):
    recipe = changes.with_values(changes.with_model(Recipe("custom"), "bsim4")[0], values)
    edit = changes.set_setup(project, "nMOS", recipe, "BSIM4")
    return Run(edit.apply(project), "custom", "nMOS")


def test_ngspice_gives_the_engines_current(square_law_project):
    run = run_of(square_law_project, {"vth0": 0.4})
    assert verification.verify(run, "ngspice").max_relative_error < 1e-6
    assert "In ngspice, Id differs by less than 1 ppm" in check_export(run).reason


def test_a_difference_in_tunnelling_is_named_and_any_other_still_fails(square_law_project, monkeypatch):
    run = run_of(square_law_project, {"vth0": 0.4, "toxe": 1.4e-9, "igcmod": 1, "ngate": 3e20})
    assert verification.verify(run, "ngspice").max_relative_error > 1e-3
    check = check_export(run)
    assert check.verdict is Verdict.PASS
    assert "That is gate current" in check.reason
    true_currents = verification.drain_currents

    def too_high(simulator, *arguments):
        return true_currents(simulator, *arguments) * (1.03 if simulator == "ngspice" else 1.0)

    monkeypatch.setattr(verification, "drain_currents", too_high)
    assert check_export(run).verdict is Verdict.FAIL
