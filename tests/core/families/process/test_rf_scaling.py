"""Both scalable flows on RF transistors of three finger counts, simulated with PSP and with no IV sweeps."""

from dataclasses import replace

import numpy as np
import pytest

from core.data.device import Device
from core.data.measurement import Kind
from core.families.process.rf import model_y
from core.families.process.rf_network import varied_sizes
from core.project.edits import add_data
from core.project.recipe import Recipe
from core.rf.merit import transit_frequency
from core.signoff.flow import sign_off_run
from core.signoff.plots import row_plot
from core.steps.run import Run
from core.verdict import Verdict
from tests.finger_series import FINGERS, finger_project, output_resistance

pytestmark = pytest.mark.usefixtures("vacask")


@pytest.fixture(scope="module")
def project():
    return finger_project()


@pytest.fixture(scope="module", params=["bsim-bulk", "bsim4"])
def run(project, request):
    edit, _ = Run(project, request.param, "dc").run_all()
    return Run(edit.apply(project), request.param, "dc")


def changed(project, name, **facts):
    return replace(project, devices={**project.devices, name: replace(project.devices[name], **facts)})


def test_the_substrate_resistance_falls_with_the_fingers_even_between_those_fitted(run):
    values = run.extraction.cards[0].values
    assert sorted(data.device.nf for data in run.data.rf) == list(FINGERS)
    for data in (*run.data.rf, *Run(finger_project((8, 32)), run.flow.key, "dc").data.rf):
        off = model_y(run.data.module, values, data, np.array([0]))[0]
        model, simulated = output_resistance(off), output_resistance(data.y[0])
        print(f"{run.flow.key}, {data.device.nf} fingers: Re(1/Y22) is {model:.3g} ohm against {simulated:.3g}")
        assert model == pytest.approx(simulated, rel=0.1)
    assert values["rbpbynf"] == values["rbpbxnf"] < -0.5
    assert values["rbpsnf"] == values["rbpdnf"]


def test_ft_and_fmax_are_signed_off_at_their_measured_peaks(run):
    signoff = sign_off_run(run)
    rows = {(row.device, row.figure): row for row in signoff.rows}
    assert {(f"rf{nf}", figure) for nf in FINGERS for figure in ("ft", "fmax")} <= rows.keys()
    data, row = next(data for data in run.data.rf if data.device.nf == 16), rows["rf16", "ft"]
    assert row.measured == np.nanmax(list(map(transit_frequency, data.freq, data.y, data.valid)))
    assert row.verdict is Verdict.PASS
    points, line, _ = row_plot(signoff.overlay, row).series
    assert (points.y.max(), line.y[points.y.argmax()]) == (row.measured, row.model)


def test_a_card_with_a_wrong_gate_resistance_fails_on_fmax(run):
    (card,) = run.extraction.cards
    wrong = run.flow.describe(run.data, [card.with_values({"rshg": 5 * card.values["rshg"]})])
    reasons = run.flow.judge(run.data, wrong, run.recipe)[0].judgement.reasons
    fmax = next(reason for reason in reasons if reason.text.startswith("Fmax"))
    assert (fmax.verdict, fmax.step) == (Verdict.FAIL, "rf_validation")
    assert any(reason.step == "rf" and reason.text.startswith("S") for reason in reasons)
    step, context = run.steps["rf_validation"], run.context("rf_validation")
    assert any(
        "Re Y11" in reason.text and reason.view in step.views(context) for reason in step.reasons(context, wrong)
    )


def test_an_rf_transistor_is_simulated_with_its_stress(run):
    values = run.extraction.cards[0].values | {"saref": 5e-6, "sbref": 5e-6, "kvth0": 2e-8}
    data, on = run.data.rf[0], np.array([1])
    near = replace(data.device, layout={**data.device.layout, "sa": 3e-7, "sb": 3e-7, "sd": 3e-7})
    plain, stressed = (model_y(run.data.module, values, each, on) for each in (data, replace(data, device=near)))
    assert abs(stressed[0, 0, 1, 0]) < 0.95 * abs(plain[0, 0, 1, 0])


def test_the_rf_steps_draw_y_and_the_gains(run):
    parts = {f"y{entry}_{part}" for entry in (11, 12, 21, 22) for part in ("re", "im")}
    shared = parts | {"s21_deg", "s12_deg", "h21", "u"}
    for key, wanted in (("rf", shared), ("rf_validation", shared | {"y22_re bias", "ft", "fmax", "gm"})):
        plots = run.steps[key].plots(run.context(key), run.extraction.cards, 2)
        assert {plot.key for plot in plots} >= wanted
        assert all(plot.page and len(plot.series) >= 2 for plot in plots)


@pytest.mark.parametrize(
    ("facts", "cause"), [({"w": None}, "W and L are not known"), ({"l": 1e-6}, "which has another length")]
)
def test_s_parameters_that_cannot_be_used_are_named(facts, cause):
    missing = Run(changed(finger_project((4,)), "rf4", **facts), "bsim-bulk", "dc").missing("rf")
    assert "rf4" in missing
    assert cause in missing


def test_a_group_takes_the_rf_transistors_of_its_polarity_and_name(project):
    twin = [replace(m, name=f"{m.name}2", device="dc2") for m in project.measurements_of("dc", Kind.IV)]
    project = add_data([Device("dc2", 1, 20e-6, 0.3e-6, 4)], twin).apply(changed(project, "rf64", polarity=-1))

    def used(subject, **options):
        return Run(project, "bsim-bulk", subject, Recipe("bsim-bulk", options=options)).data

    assert [data.device.name for data in used("nMOS").rf] == ["rf16", "rf4"]
    assert not used("nMOS matching dc").rf
    assert not varied_sizes(used("nMOS", leave_out="rf4"))


def test_only_the_exponents_that_the_sizes_can_tell_are_free(project):
    def sizes(project):
        return varied_sizes(Run(project, "bsim-bulk", "dc").data)

    assert sizes(project) == ["nf"]
    assert sizes(changed(project, "rf16", w=40e-6)) == ["nf", "w"]
    assert sizes(changed(finger_project((4, 16)), "rf16", w=20e-6)) == ["nf"]
