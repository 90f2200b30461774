import numpy as np
import pytest

from core.drawing.plots import Style
from core.errors import CancelledError, PinchoffError
from core.flows.custom import changes
from core.models.compiled import engine
from core.project.recipe import Recipe
from core.steps.run import Run
from project_files.cards.user_models import load_model
from project_files.simulation.verification import verify


@pytest.fixture
def run(square_law, square_law_project):
    model = load_model(square_law)
    recipe = changes.with_model(Recipe("custom"), model.key, str(model.file))[0]
    recipe = changes.with_card(recipe, "a.lib", {"vto": 0.4, "kp": 3e-4}, 1)[0]
    project = Run(square_law_project, "custom", "nMOS", recipe).run_all()[0].apply(square_law_project)
    return Run(project, "custom", "nMOS")


def distort(monkeypatch, factor):
    """Make the program's own currents wrong on the short device when it is hot."""
    evaluate = engine.Bench.evaluate

    def distorted(bench, *arguments):
        found, points = evaluate(bench, *arguments), bench.points
        return found | {"id": found["id"] * np.where((points["l"] < 2e-6) & (points["temp"] > 50), factor, 1)}

    monkeypatch.setattr(engine.Bench, "evaluate", distorted)


def test_a_users_model_is_verified_over_sizes_and_temperatures(run):
    found = verify(run, "vacask")
    assert found.max_relative_error < 1e-8
    assert [{series.style for series in plot.series} for plot in found.plots] == [
        {Style.MEASURED, Style.MODEL, Style.SIMULATOR}
    ]


def test_a_difference_is_measured_and_its_device_shown(run, monkeypatch):
    distort(monkeypatch, 0.8)
    found = verify(run, "vacask")
    assert found.max_relative_error == pytest.approx(0.25)
    assert "W = 10 µm, L = 1 µm, 85 °C" in found.plots[0].title


def test_a_card_without_a_solution_is_not_passed(run, monkeypatch):
    distort(monkeypatch, np.nan)
    with pytest.raises(PinchoffError, match="no current at 98"):
        verify(run, "vacask")


def test_it_can_be_cancelled(run):
    def cancel(fraction, message):
        raise CancelledError

    with pytest.raises(CancelledError):
        verify(run, "vacask", cancel)
