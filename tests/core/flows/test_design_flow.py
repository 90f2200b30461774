from dataclasses import replace

import numpy as np
import pytest

from core.bench.cards import candidates
from core.data.regions import Region
from core.errors import NoDataError, PinchoffError
from core.project.recipe import Method, Recipe, StepSettings
from core.project.state import Project
from core.steps.run import Run
from core.training.wafer import make_wafer
from project_files.cards.export import export_cards
from project_files.imports.importing import import_edit, scan
from tests.design_fets import LONG, SHORT, design_project


def extracted(project, name, **options):
    edit, warnings = Run(project, "design", name, Recipe("design", options=options)).run_all()
    return edit.apply(project).extraction("design", name).cards[0], warnings


def imported(paths, **settings):
    return import_edit(Project(), scan(paths, settings))[0].apply(Project())


@pytest.mark.parametrize(("polarity", "step", "noise"), [(1, 0.025, 0.0), (-1, 0.05, 0.0), (1, 0.025, 2e-4)])
def test_known_parameters_come_back(polarity, step, noise):
    card, _ = extracted(design_project(polarity, step=step, noise=noise), "short")
    known = SHORT | {"lsat": 19.5e-9, "ispec": 6.5e-7 * 2700}
    assert card.values == pytest.approx(known, rel=0.02, abs=0)


def test_ispec_of_the_long_device_is_carried_over():
    card, _ = extracted(design_project(), "short", ispec="long")
    assert card.parameters["ispec_sq"].step == "ispec"
    assert card.values["ispec_sq"] == pytest.approx(SHORT["ispec_sq"], rel=0.02)
    assert card.values["lambda_c"] == pytest.approx(SHORT["lambda_c"], rel=0.02)


def test_steps_without_data_are_skipped_aloud_and_invent_nothing():
    card, warnings = extracted(design_project(), "long")
    assert {name: card.values[name] for name in LONG} == pytest.approx(LONG, rel=0.02, abs=0)
    assert not {"cgew", "rg", "alpha_gamma"} & card.values.keys()
    assert [w.partition(":")[0] for w in warnings if "skipped" in w] == [
        "Transit frequency",
        "Gate resistance",
        "Noise",
    ]


def test_the_asymptote_follows_its_region():
    def reading(low, high):
        recipe = Recipe("design", steps={"n": StepSettings(regions=(Region("n", (low, high)),))})
        return Run(design_project(), "design", "short", recipe).execute("n", Method.ESTIMATE).cards[0].values["n"]

    assert reading(1e-8, 1e-6) == pytest.approx(SHORT["n"], rel=0.005)
    assert reading(1e-3, 1e-2) > 2 * SHORT["n"]
    with pytest.raises(NoDataError, match="holds no point"):
        reading(10, 20)


def test_bad_input_is_named():
    project = design_project()
    with pytest.raises(NoDataError, match=r"only at 1\.1 V"):
        extracted(project, "short", vd="0.7")
    with pytest.raises(NoDataError, match="no W and L"):
        extracted(replace(project, devices={"long": replace(project.devices["long"], l=None)}), "long")


def test_the_card_is_no_model(tmp_path):
    project = design_project()
    project = Run(project, "design", "long").run_all()[0].apply(project)
    cards = project.extraction("design", "long").cards
    assert candidates(project) == []
    export_cards(cards, "json", tmp_path / "long.json")
    assert "lambda_c" in (tmp_path / "long.json").read_text()
    with pytest.raises(PinchoffError, match="design figures"):
        export_cards(cards, "ngspice", tmp_path / "long.lib")


def test_measured_ihp_nmos(shared_data):
    folder = shared_data / "ihp-sg13g2" / "nmos"
    project = imported([p for p in folder.rglob("*.mdm") if "W10u0_L0u13" in str(p) and "dc_id" in p.name])
    card, _ = extracted(project, next(iter(project.devices)))
    assert card.errors["gm_id_rms_percent"] < 10
    # SEKV-E's values, from its own fit of the same model.
    assert card.values["n"] == pytest.approx(1.337, rel=0.04)
    assert card.values["ispec"] == pytest.approx(71.6e-6, rel=0.2)


def test_gate_resistance_of_the_simulated_bsim4(shared_data):
    project = imported([shared_data / "simulated-rf" / "raw"], w="96u", l="180n")
    card, _ = extracted(project, next(name for name, d in project.devices.items() if d.role == "transistor"))
    assert card.values["rg"] == pytest.approx(4.0, rel=0.05)
    assert card.ranges["vd"] == pytest.approx((1.2, 1.2))


def test_the_drawn_formula_passes_through_its_own_points():
    project = design_project()
    run = Run(Run(project, "design", "short").run_all()[0].apply(project), "design", "short")
    plot = run.steps["refine"].plots(run.context("refine"), run.shown_cards("refine"))[0]
    points, line = plot.series[0], plot.series[-1]
    between = np.exp(np.interp(np.log(points.x[points.used]), np.log(line.x), np.log(line.y)))
    assert between == pytest.approx(points.y[points.used], rel=0.02)


@pytest.mark.usefixtures("vacask")
def test_the_slope_factor_is_not_read_in_a_dip_of_the_noise():
    wafer = make_wafer(4)
    found = Run(wafer.project, "design", "n_w10_l10").execute("n").cards[0].values["n"]
    assert found == pytest.approx(wafer.truth["nmos.long.n"], rel=0.03)
