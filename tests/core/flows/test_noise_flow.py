"""Flow rf-noise on the thesis's circuit as ngspice solves it, on simulated BSIM4 data, and on measurements."""

import json
from dataclasses import replace

import numpy as np
import pytest

from core.data.regions import Region
from core.drawing.plots import Style
from core.errors import NoDataError, PinchoffError
from core.flows.rf_noise import thesis
from core.flows.rf_noise.plots import noise_circle
from core.flows.rf_noise.scatter import outliers
from core.models.card import NOT_DETERMINED
from core.project.recipe import Constraint, Recipe, StepSettings
from core.rf.noise import NoiseParameters, noise_figure
from core.rf.twoport import admittance
from core.steps.catalogue import load_flow
from core.steps.run import Run
from main import main
from project_files.store.hdf5 import load_project
from tests.benchmarks.rf_noise_intervals import NAMES, trials
from tests.noisy_fet import FREQ, NOISY, project_of, scattered, simulate, truth

FLOW = "rf-noise"


@pytest.fixture(scope="module")
def clean(ngspice, tmp_path_factory):
    return simulate(ngspice, tmp_path_factory.mktemp("noise"))


def extracted(project, **recipe):
    edit, warnings = Run(project, FLOW, "fet", Recipe(FLOW, **recipe)).run_all()
    run = Run(edit.apply(project), FLOW, "fet")
    return run, run.extraction.cards, "\n".join(warnings)


def assert_true(cards, tolerance, names=NAMES):
    assert [card.bias["vg"] for card in cards] == list(NOISY)
    for card in cards:
        for name in names:
            assert card.values[name] == pytest.approx(truth(card.bias["vg"])[name], rel=tolerance), name


def test_the_five_steps_invert_the_closed_forms():
    elements, freq = thesis.Elements(0.1, 130e-15, 40e-15, 12e-15, 60e-15, 4.0, 5.0), np.array([1e10])
    fmin, rn, yopt = thesis.noise_parameters(elements, 1.3, 1.2, 0.35, freq)
    assert (fmin[0], rn[0]) == pytest.approx((1.12099, 17.0), abs=1e-5)
    assert np.ravel(thesis.five_steps(elements, rn, yopt, freq)) == pytest.approx([1.3, 1.2, 0.35])


@pytest.mark.parametrize("temp", [27.0, 125.0])
def test_clean_data_give_the_true_values(ngspice, tmp_path, temp):
    _, cards, warnings = extracted(project_of(*simulate(ngspice, tmp_path, temp), temp))
    assert_true(cards, 0.003, (*NAMES, "rg", "rb"))
    assert "Noise" not in warnings
    for card in cards:
        assert card.parameters["gamma_nd"].direct == pytest.approx(card.values["gamma_nd"], rel=0.08)
        assert (card.values["theta_rb"], card.values["gn_white"]) == (1, 0)


def test_the_intervals_hold_the_truth_about_as_often_as_they_claim(clean):
    errors, flagged, _ = trials(clean, 10)
    assert 0.55 < np.mean(errors < 1) < 0.82
    assert np.mean(errors < 1.96) > 0.87
    assert not flagged.any()


def test_gate_noise_is_flagged_where_it_drowns(clean):
    s, noise = scattered(*clean, np.random.default_rng(1), size=5)
    _, cards, warnings = extracted(project_of(s, noise[..., :3], freq=FREQ[:3]))
    assert NOT_DETERMINED in cards[0].parameters["delta_ng"].flags
    assert NOT_DETERMINED not in cards[0].parameters["gamma_nd"].flags
    assert "not determined" in warnings.partition("Noise, refined")[2]


def test_one_bad_bias_is_not_averaged_away_and_a_miss_leads_to_its_own_step(clean):
    run, _, _ = extracted(project_of(*clean))
    result = run.extraction.results["noise"]
    *others, last = result.cards

    def accepted(name, factor):
        spoilt = last.with_values({name: factor * last.values[name]}, last.parameters[name].step)
        edit = run.accept(replace(result, cards=(*others, spoilt), judgement=None))
        return edit.apply(run.project).extraction(FLOW, "fet")

    noisier = accepted("gamma_nd", 1.2).results["noise"]
    assert next(error.verdict for error in noisier.after if error.target == "Rn") == "pass"
    assert [each.view for each in noisier.judgement.reasons if each.text.startswith("Rn")] == [run.data.views[-1]]
    reasons = accepted("gm", 1.3).cards[-1].judgement.reasons
    assert [each.step for each in reasons if each.text.startswith("S21")] == ["exact"]


def test_noise_at_one_frequency_is_enough(clean):
    run, cards, _ = extracted(project_of(clean[0], clean[1][..., 9:10], freq=FREQ[9:10]))
    assert_true(cards, 0.01)
    for key, step in list(run.steps.items())[-6:]:
        assert run.missing(key) if key == "noise-figure" else step.plots(run.context(key), run.shown_cards(key))


def test_outliers_are_named_and_do_not_move_the_fit(clean):
    noise = clean[1].copy()
    noise[0, 1, [0, 11]] += 1.5
    noise[1, 1, 20] *= 2
    _, cards, warnings = extracted(project_of(clean[0], noise))
    assert_true(cards, 0.003)
    assert "outliers in the noise at 1 GHz, 12 GHz, 21 GHz, left out" in warnings
    assert [card.errors["outliers"] for card in cards] == [0, 3, 0]


def test_a_smooth_misfit_has_no_outliers():
    assert not outliers(np.outer(np.linspace(0, 8, 30) ** 3, np.ones(4)), np.ones(30, bool)).any()


def test_the_band_and_the_masks_leave_points_out(clean):
    noise = clean[1].copy()
    noise[1][:, FREQ > 15e9] *= 1.5
    project = project_of(clean[0], noise)
    band = StepSettings(regions=(Region("nfmin_db", (1e9, 15e9)),))
    assert_true(extracted(project, steps={"noise": band})[1], 0.003)
    assert_true(extracted(replace(project, masks={"noise": np.tile(FREQ > 15e9, 3)}))[1], 0.003)
    with pytest.raises(NoDataError, match="band"):
        extracted(project, steps={"noise": StepSettings(regions=(Region("nfmin_db", (1e6, 2e6)),))})


def test_fixed_values_stay(clean):
    _, cards, _ = extracted(project_of(*clean), constraints={"cg": Constraint(fixed=0.4)}, options={"noise": "thesis"})
    assert [card.values["cg"] for card in cards] == [0.4] * 3
    assert_true(cards, 0.15, ("gamma_nd", "delta_ng"))
    with pytest.raises(PinchoffError, match="auto, thesis, all"):
        extracted(project_of(*clean), options={"noise": "some"})


def test_a_device_without_noise_is_no_subject(clean):
    project = project_of(*clean)
    project = replace(project, measurements={"sparameters": project.measurements["sparameters"]})
    assert load_flow(FLOW).subjects(project) == []
    with pytest.raises(NoDataError, match="no usable noise"):
        Run(project, FLOW, "fet")


def test_the_plots_show_the_selected_bias_and_frequency(clean):
    run, _, _ = extracted(project_of(*clean))

    def plots(key, view):
        return run.steps[key].plots(run.context(key), run.shown_cards(key), view)

    assert run.steps["noise"].card_index(run.context("noise"), 1) == 3
    for row, (by_frequency, by_bias) in enumerate(zip(plots("noise", 1)[:4], plots("noise-bias", 9), strict=False)):
        for plot, expected in ((by_frequency, clean[1][row, 1]), (by_bias, clean[1][row, :, 9])):
            assert plot.series[0].y == pytest.approx(expected, rel=1e-6)
            assert plot.series[1].y == pytest.approx(expected, rel=1e-3)
    shares = {series.label: series.y[0] for series in plots("noise-sources", 1)[0].series}
    excess = 10 ** (noise_figure(NoiseParameters(*clean[1][:, 1, 0])) / 10) - 1
    assert shares["rg"] == pytest.approx(100 * (4 / 50) * (300.15 / 290) / excess, rel=1e-3)


def test_a_noise_circle_has_one_figure():
    noise = NoiseParameters(*np.array([1.2, 20.0, 0.004, -0.006]))
    centre, radius = noise_circle(noise, 2.0)
    assert noise_figure(noise, admittance(centre + radius * np.exp(1j * np.arange(6)))) == pytest.approx([2.0] * 6)


def command(capsys, folder, data):
    path = folder / "p.h5"
    assert main(["import", str(path), str(data)]) == 0
    capsys.readouterr()
    assert main(["extract", str(path), "--flow", FLOW, "--json"]) == 0
    return load_project(path), json.loads(capsys.readouterr().out)


def test_simulated_bsim4_data_are_followed_and_show_no_gate_noise(shared_data, tmp_path, capsys):
    _, found = command(capsys, tmp_path, shared_data / "simulated-rf" / "raw")
    assert len(found["results"]) == 8
    for result in found["results"]:
        assert result["errors"]["nfmin_max_db"] < 0.05
        assert result["parameters"]["delta_ng"]["value"] < 0.05
        assert 0.6 < result["parameters"]["gamma_nd"]["value"] < 2.5


def test_measured_noise_is_followed_and_its_outlier_flagged(shared_data, tmp_path, capsys):
    project, found = command(capsys, tmp_path, shared_data / "hftools" / "touchstone" / "noises.s2p")
    assert found["results"][0]["errors"]["nfmin_median_db"] < 0.3
    assert any("outlier in the noise at 10 GHz," in warning for warning in found["warnings"])
    run = Run(project, FLOW, "noises")
    for plot in run.steps["noise"].plots(run.context("noise"), run.shown_cards("noise")):
        assert [series.x.tolist() for series in plot.series if series.style is Style.SIMULATOR] == [[1e10]]
