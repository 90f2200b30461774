from dataclasses import replace
from pathlib import Path

from core.steps.run import Run, Status
from project_files.store.hdf5 import load_project

SAVED = Path(__file__).resolve().parents[2] / "project_files" / "saved" / "project-1.h5"
KEY = "acm7", "simulated_nmos"


def runs(change):
    """A run on the saved project, and one on the same with every accepted card's parameters changed."""
    project = load_project(SAVED)
    found = project.extractions[KEY]
    results = {
        key: replace(result, cards=tuple(replace(c, parameters=change(c.parameters)) for c in result.cards))
        for key, result in found.results.items()
    }
    return Run(project, *KEY), Run(replace(project, extractions={KEY: replace(found, results=results)}), *KEY)


def test_values_are_carried_onto_a_card_that_gained_a_parameter():
    now, old = runs(lambda parameters: {name: p for name, p in parameters.items() if name != "theta"})
    first = now.context(next(iter(now.steps))).cards[0].values
    expected = now.context("refine").cards[0].values | {"theta": first["theta"]}
    assert old.context("refine").cards[0].values == expected != first
    assert old.status("refine") is Status.DONE
    assert any("carried over; new, at their start values: theta" in warning for warning in old.run_all()[1])


def test_a_result_that_loses_a_fitted_value_is_stale():
    now, old = runs(lambda parameters: {**parameters, "gone": replace(parameters["n"], name="gone", step="refine")})
    assert old.context("refine").cards == now.context("refine").cards
    assert old.status("refine") is Status.STALE
    assert "dropped: gone" in old.extraction.results["refine"].warnings[-1]
