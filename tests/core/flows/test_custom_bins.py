"""A small hand-made binned card, through flow custom and all that judges a card."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.data.points import pool
from core.errors import PinchoffError
from core.flows.custom import changes
from core.flows.custom.parameters import fittable, known_defaults
from core.models.compiled.engine import evaluate
from core.models.compiled.registry import find_module
from core.project.edits import add_data
from core.project.recipe import Recipe
from core.project.state import Project
from core.quality.suite import run_check, run_checks
from core.steps.run import Run
from core.verdict import Verdict
from project_files import api
from project_files.recipe_changes import RecipeChanges
from project_files.simulation.verification import verify

pytestmark = pytest.mark.usefixtures("vacask")

PLAIN = {"type": 1.0, "toxe": 3e-9, "vfb": -0.9, "ndep": 4e23, "u0": 0.03}
BINNED = PLAIN | {"bin1_l": 3e-7, "bin2_l": 1e-6, "bin1_vfb": 0.08, "bin1_u0": -0.004}


@pytest.fixture(scope="module")
def project():
    """Simulated by the binned card, at a length in each of its bins."""
    devices = [Device(f"l{l}", 1, 1e-5, l * 1e-6) for l in (0.2, 0.5, 2)]
    vd, vg = (each.ravel() for each in np.meshgrid((0.05, 1.2), np.linspace(0, 1.2, 31), indexing="ij"))
    columns, measurements = {"vg": vg, "vd": vd, "curve": np.arange(len(vg)) // 31}, []
    for device in devices:
        blank = Measurement(device.name, device.name, Kind.IV, 27.0, "vg", columns)
        current = evaluate(find_module("bsimbulk"), BINNED, pool([(device, blank, None)]))["id"]
        measurements.append(replace(blank, columns=columns | {"id": current}, simulated=True))
    return add_data(devices, measurements).apply(Project())


def started(project, card, **keywords):
    recipe, warnings = changes.with_card(Recipe("custom"), "by hand", card, 1)
    assert not warnings
    recipe, _ = RecipeChanges("custom", **keywords).apply(recipe, project, "nMOS")
    edit, _ = Run(project, "custom", "nMOS", recipe).run_all()
    return Run(edit.apply(project), "custom", "nMOS")


def test_verify_the_quality_checks_and_the_sign_off_see_the_bins(project, tmp_path):
    def signoff(run):
        return api.Project(tmp_path / "p.h5", run.project).cards("custom")[0].signoff()

    run = started(project, BINNED)
    (card,) = run.extraction.cards
    assert card.values == BINNED
    assert card.errors["id_on_rms_percent"] < 1e-6
    assert verify(run, "vacask").max_relative_error < 1e-5
    assert len({measured["l"][0] for _, measured, _ in run.flow.dc_curves(run.data, card)}) == 3
    assert signoff(run).verdict is Verdict.PASS
    assert signoff(started(project, PLAIN)).verdict is Verdict.FAIL
    checks = {check.key: check for check in run_checks(card)}
    assert checks["parameters"].verdict is checks["gds"].verdict is Verdict.PASS
    assert checks["trends"].verdict is Verdict.WARN
    assert re.search(r"has a corner at .*m, where two bins meet", checks["trends"].reason)
    check = run_check("parameters", card.with_values({"bin1_u0": -0.0295}))
    assert check.verdict is Verdict.FAIL
    assert "u0 = 0.0005 with bin1_u0" in check.reason


def test_additions_are_set_fixed_and_fitted_by_name(project):
    edges = {"bin1_l": "0.3u", "bin2_l": "1u"}
    run = started(project, PLAIN, values=edges, fix={"BIN1_U0": -0.004}, fit=["bin1_vfb,bin2_vfb,bin1_k2"])
    (card,) = run.extraction.cards
    expected = BINNED | {"bin2_vfb": 0.0, "bin1_k2": 0.0, "k2": 0.0}
    assert card.values == pytest.approx(expected, rel=1e-3, abs=1e-4)
    assert card.parameters["bin1_vfb"].limits == pytest.approx((-1, 1))
    assert [p.name for p in card.parameters.values() if p.fixed] == ["type", "bin1_l", "bin2_l", "bin1_u0"]


def test_a_table_of_cards_states_the_edges_beside_what_is_added_there(project, tmp_path):
    run = started(project, BINNED, fit=["bin1_vfb"])
    api.Project(tmp_path / "p.h5", run.project).cards("custom").write_csv(tmp_path / "cards.csv")
    (row,) = csv.DictReader((tmp_path / "cards.csv").read_text().splitlines())
    assert [float(row[name]) for name in ("bin1_l", "bin1_vfb")] == pytest.approx([3e-7, 0.08])


def test_the_step_dialog_is_offered_the_additions_but_not_the_edges():
    module = find_module("bsimbulk")
    assert fittable(module, BINNED).keys() - fittable(module).keys() == {"bin1_vfb", "bin1_u0"}
    assert known_defaults(module, BINNED).items() >= BINNED.items()


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"fit": ["bin1_l"]}, "bin1_l is an edge of the bins, so it cannot be fitted"),
        ({"fit": ["bin3_vfb"]}, "bin3_vfb needs the edge bin3_l"),
        ({"values": {"bin2_l": "0.1u"}}, "the edges of the bins must rise"),
        ({"values": {"bin1_vfbb": 1}}, "no parameter 'vfbb'; did you mean"),
        ({"values": {"bin1_toxe": 1e-10}}, "no term in 1/L by which to bin toxe"),
    ],
)
def test_what_bins_cannot_do_is_refused_by_name(project, keywords, cause):
    with pytest.raises(PinchoffError, match=cause):
        started(project, BINNED, **keywords)


def test_a_model_without_bins_says_that_it_drops_them():
    recipe, _ = changes.with_card(Recipe("custom"), "by hand", BINNED, 1)
    (warning,) = changes.with_model(recipe, "psp103")[1]
    assert "bin1_l, bin2_l, bin1_vfb, bin1_u0" in warning
