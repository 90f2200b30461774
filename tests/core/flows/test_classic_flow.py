"""Flow rf-classic on its circuit as ngspice solves it, and on measured FETs."""

import json

import numpy as np
import pytest

from core.errors import NoDataError
from core.families.rf.classic.fits import FROM_COLD
from core.families.rf.classic.steps import classic_steps
from core.fitting.batch import FAILED
from core.flows.rf_classic.flow import ClassicFlow
from core.measured.rf import gather
from core.project.recipe import Constraint, Method, StepSettings
from core.rf.cold import cold_biases
from core.rf.intrinsic import intrinsic_elements, remove_access
from core.rf.twoport import s_to_y, y_to_s
from core.steps.base import Context
from core.steps.run import Run
from main import main
from tests.small_signal_fets import ACCESS, CLASSIC_FREQ, COLD, HOT, classic_s, extracted, intrinsic, noisy, project_of

FLOW = "rf-classic"
BIASES = COLD + HOT
FREQ = np.tile(CLASSIC_FREQ, (len(BIASES), 1))


@pytest.fixture(scope="module")
def clean(ngspice, tmp_path_factory):
    return classic_s(ngspice, tmp_path_factory.mktemp("classic"), BIASES)


def assert_recovered(cards, tolerance):
    for card, bias in zip(cards[-len(HOT) :], HOT, strict=True):
        assert card.values == pytest.approx(ACCESS | intrinsic(*bias), rel=tolerance, abs=0)


def test_the_intrinsic_elements_are_flat_behind_the_true_access_elements(clean):
    curves = intrinsic_elements(remove_access(s_to_y(clean), FREQ, ACCESS), FREQ)
    for name, value in intrinsic(*HOT[-1]).items():
        assert curves[name][-1] == pytest.approx(value, rel=1e-6, abs=0)


def test_the_cold_fet_alone_is_within_5_percent(clean):
    given = (*np.array(BIASES).T, s_to_y(clean), FREQ, FREQ > 0)
    biases = cold_biases(*given)
    assert (biases.off, biases.on) == ((0,), (1, 2, 3, 4, 5))
    data = gather(project_of(clean, CLASSIC_FREQ, BIASES), "dut")
    cards = ClassicFlow().initial_cards(data)
    for step in classic_steps(None)[:2]:
        cards = step.estimate(Context(data, cards, StepSettings())).cards
    assert {name: cards[0].values[name] for name in ACCESS} == pytest.approx(ACCESS, rel=0.05, abs=0)
    few = gather(project_of(clean[4:], CLASSIC_FREQ, BIASES[4:]), "dut")
    assert "3 or more gate voltages" in step.missing(Context(few, cards[4:], StepSettings()))


@pytest.mark.parametrize("polarity", [1, -1])
def test_the_circuit_is_recovered_and_every_step_draws(clean, polarity):
    project, cards, warnings = extracted(project_of(clean, CLASSIC_FREQ, BIASES, polarity=polarity), FLOW)
    assert_recovered(cards, 1e-3)
    assert cards[0].parameters["rs"].direct == pytest.approx(2.0, rel=0.02)
    assert not any("no cold-FET data" in warning or "skipped" in warning for warning in warnings)
    run = Run(project, FLOW, "dut")
    plots = {p.key: p for key, step in run.steps.items() for p in step.plots(run.context(key), run.shown_cards(key))}
    intercepts = [series.y[0] for series in plots["cold resistance"].series[-3:]]
    assert intercepts == pytest.approx([5.0, 2.0, 6.0], rel=0.02)


def test_without_cold_data_the_access_elements_are_fitted_and_it_says_so(clean):
    _, cards, warnings = extracted(project_of(clean[len(COLD) :], CLASSIC_FREQ, HOT), FLOW)
    assert_recovered(cards, 1e-3)
    assert any("no cold-FET data, the access elements are fitted over all 6 biases" in w for w in warnings)


def test_two_cold_biases_do_with_a_given_threshold_and_the_refinement_can_be_skipped(clean):
    kept = [0, 2, 5, *range(6, 12)]
    project = project_of(clean[kept], CLASSIC_FREQ, [BIASES[i] for i in kept])
    cards = extracted(project, FLOW, options={"vth": "-1"}, steps={"access": StepSettings(Method.SKIP)})[1]
    assert cards[-1].parameters["rd"].step == "series"
    assert_recovered(cards, 0.05)
    with pytest.raises(NoDataError, match="vth must lie below"):
        extracted(project, FLOW, options={"vth": "0"})


def test_a_bias_with_a_conducting_gate_is_left_out_of_the_access_elements(clean):
    y = s_to_y(clean)
    y[len(COLD) - 1, :, 0, 0] += 0.02
    _, cards, warnings = extracted(project_of(y_to_s(y), CLASSIC_FREQ, BIASES), FLOW)
    assert_recovered(cards, 1e-3)
    assert any("the gate conducts" in warning and "Vg = 400 mV" in warning for warning in warnings)


def test_a_fixed_element_stays(clean):
    cards = extracted(project_of(clean, CLASSIC_FREQ, BIASES), FLOW, constraints={"ls": Constraint(fixed=5e-12)})[1]
    assert {card.values["ls"] for card in cards} == {5e-12}


def test_errors_under_noise_are_the_size_stated(clean):
    scores = []
    for seed in range(4):
        card = extracted(project_of(noisy(clean, seed), CLASSIC_FREQ, BIASES), FLOW)[1][-1]
        true = ACCESS | intrinsic(*HOT[-1])
        scores += [(p.value - true[name]) / p.stderr for name, p in card.parameters.items()]
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.4


def test_what_the_circuit_lacks_does_not_drag_the_cold_resistances(clean):
    y, s = s_to_y(clean), 2j * np.pi * CLASSIC_FREQ
    y[len(COLD) :, :, 1, 1] += s * 60e-15 / (1 + s * 60e-15 * 400)  # a lossy substrate
    _, cards, warnings = extracted(project_of(y_to_s(y), CLASSIC_FREQ, BIASES), FLOW)
    rs = cards[-1].parameters["rs"]
    assert rs.value == pytest.approx(2.0, rel=0.02)
    assert FROM_COLD in rs.flags
    assert any("resistances are kept" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("path", "count", "prefix"),
    [
        ("hftools/citi/multi_dim_sweep.citi", 78, ""),
        ("muwave/FP1.mdif", 79, ""),
        # Only up to its Fmax: beyond it the file shows the fixture.
        ("hftools/mdif/MDIFTest.mdif", 36, "band_"),
    ],
)
def test_measured_fets_are_followed_within_5_percent(shared_data, tmp_path, capsys, path, count, prefix):
    project = str(tmp_path / "p.h5")
    assert main(["import", project, str(shared_data / path)]) == 0
    capsys.readouterr()
    assert main(["extract", project, "--flow", FLOW, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert len(found["results"]) == count
    assert not any(FAILED in warning for warning in found["warnings"])
    assert any("the band ends" in warning for warning in found["warnings"]) == bool(prefix)
    for entry in ("11", "12", "21", "22"):
        assert np.median([result["errors"][f"{prefix}s{entry}_rms_percent"] for result in found["results"]]) < 5


def test_the_access_step_reads_the_elements_behind_its_own_result(clean):
    run = Run(extracted(project_of(clean[-len(HOT) :], CLASSIC_FREQ, HOT), FLOW)[0], FLOW, "dut")
    plots = run.steps["access"].plots(run.context("access"), run.shown_cards("access"), len(HOT) - 1)
    read = next(series for plot in plots for series in plot.series if series.label == "cgs")
    assert read.y == pytest.approx(intrinsic(*HOT[-1])["cgs"], rel=0.02)
