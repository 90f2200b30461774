"""Chang and Wang's model and flow, against the paper's Table 1."""

import json
import re

import numpy as np
import pytest

from core.data.measurement import Kind, Measurement
from core.data.regions import Region
from core.errors import PinchoffError
from core.families.rf.s_fit import card_values
from core.flows.rf_distributed.checks import dropped_terms
from core.models.card import NOT_DETERMINED
from core.models.distributed import NAMES, admittance, admittance_derivatives
from core.models.distributed_network import NETWORK, network_values
from core.project.recipe import Constraint, StepSettings
from core.rf.twoport import y_to_s
from core.steps.run import Run
from main import main
from project_files.writers.touchstone import write_touchstone
from tests.small_signal_fets import CHANG_FREQ, TABLE_1, chang_s, coverage, extracted, noisy, project_of

FLOW = "rf-distributed"
BIASES = [(vg, 1.4) for vg in TABLE_1]
CLEAN = np.array([chang_s(vg) for vg in TABLE_1])


@pytest.fixture(scope="module")
def done():
    return extracted(project_of(CLEAN, CHANG_FREQ, BIASES), FLOW)


def test_y_at_10_ghz_is_the_reference():
    expected = [[0.295343 + 11.76265j, -0.0187193 - 3.88317j], [51.1156 - 10.12896j, 5.24256 + 9.52501j]]
    found, expected = 1e3 * admittance(TABLE_1[1.0], np.array([1e10]))[0], np.array(expected)
    assert found.real == pytest.approx(expected.real, rel=2e-6)
    assert found.imag == pytest.approx(expected.imag, rel=2e-6)


@pytest.mark.parametrize("name", NAMES)
def test_derivatives_match_differences(name):
    values, freq = TABLE_1[1.0], np.array([1e8, 1.3e9, 1.4e9, 5e10])  # on both sides of the series' limit
    up, down = (admittance(values | {name: values[name] * factor}, freq) for factor in (1.0001, 0.9999))
    exact = admittance_derivatives(values, freq)[1][name]
    assert exact == pytest.approx((up - down) / (2e-4 * values[name]), rel=1e-4, abs=1e-7 * np.abs(exact).max())


@pytest.mark.parametrize("change", [{}, {"rg": 0.0, "rsub": 0.0}, {"rg": 80.0, "gmb": 0.02, "cgb": 6e-14}])
def test_the_lumped_network_has_the_same_s(change):
    values, freq = TABLE_1[1.0] | change, np.geomspace(1e6, 8e10, 30)
    assert np.abs(y_to_s(NETWORK.y(network_values(values), freq)[0]) - y_to_s(admittance(values, freq))).max() < 1e-5


def test_table_1_is_recovered_from_clean_data(done):
    for card in done[1]:
        assert card.values == pytest.approx(TABLE_1[card.bias["vg"]], rel=1e-3, abs=0)
        direct = {name: p.direct for name, p in card.parameters.items()}
        assert direct == pytest.approx(TABLE_1[card.bias["vg"]], rel=0.02, abs=0)


def test_table_1_is_recovered_through_touchstone_and_the_command_line(tmp_path, capsys):
    project, files = str(tmp_path / "p.h5"), []
    for vg in TABLE_1:
        files.append(tmp_path / f"fet{len(files)}.s2p")
        write_touchstone(files[-1], CHANG_FREQ, chang_s(vg), comments=[f"Vg = {vg} V  Vd = 1.4 V"])
    assert main(["import", project, *map(str, files), "--set", "device=fet"]) == 0
    capsys.readouterr()
    assert main(["extract", project, "--flow", FLOW, "--json"]) == 0
    results = json.loads(capsys.readouterr().out)["results"]
    assert len(results) == 2
    for result in results:
        found = {name: entry["value"] for name, entry in result["parameters"].items()}
        assert found == pytest.approx(TABLE_1[result["bias"]["vg"]], rel=0.01, abs=0)


def test_intervals_hold_the_truth_about_as_often_as_claimed_and_gmb_is_flagged():
    found = coverage(1.0, 80, seed=3)
    assert 0.92 < np.mean([inside for _, inside in found.values()]) < 0.98
    assert min(inside.mean() for _, inside in found.values()) > 0.8  # rsub holds about 90 %, and 80 draws scatter
    assert found["gmb"][0].mean() > 0.8
    assert not any(found[name][0].any() for name in ("gm", "gds", "rg", "cgd", "cdg", "cgs"))


def test_the_papers_own_check_of_its_assumptions_comes_out(done):
    terms = dropped_terms(card_values(done[1][1:]), np.array([[1e9]]))
    assert terms["(ω Rsub Cb)², eq. 37"].item() == pytest.approx(0.012, abs=2e-4)
    assert [w for w in done[2] if w.startswith("Assumptions")] == [w for w in done[2] if "gmb Rsub" in w] != []


def test_leaving_out_cdg_hurts_more_at_the_higher_gate_voltage(done):
    low, high = (card.errors["s21_rms_percent_without_cdg"] for card in done[1])
    assert high > low > 1 > 1e3 * done[1][1].errors["s21_rms_percent"]


def test_gmb_comes_from_dc_data_unless_the_user_says_otherwise():
    ratio = TABLE_1[1.0]["gmb"] / TABLE_1[1.0]["gm"]
    vg, vb = np.tile(np.linspace(0, 1.2, 61), 2), np.repeat([0.0, -0.2], 61)
    current = 1e-4 * np.logaddexp(0, (vg - 0.4 + ratio * vb) / 0.05) ** 2
    columns = {"curve": np.repeat([0, 1], 61), "vg": vg, "vd": np.full(122, 1.4), "vb": vb, "id": current}
    dc = Measurement("iv", "dut", Kind.IV, 27.0, "vg", columns)
    project = project_of(noisy(CLEAN[1:], 0), CHANG_FREQ, BIASES[1:], dc)
    _, (card,), warnings = extracted(project, FLOW)
    assert card.parameters["gmb"].value == pytest.approx(3.92e-3, rel=0.02)
    assert any("body effect" in warning for warning in warnings)
    assert NOT_DETERMINED in extracted(project, FLOW, options={"gmb": "rf"})[1][0].parameters["gmb"].flags
    assert extracted(project, FLOW, constraints={"gmb": Constraint(fixed=1e-3)})[1][0].values["gmb"] == 1e-3
    with pytest.raises(PinchoffError, match="gmb must be one of"):
        extracted(project, FLOW, options={"gmb": "guess"})


def test_a_band_keeps_spoilt_frequencies_out():
    spoilt = CLEAN + 0.1 * (CHANG_FREQ > 8e9)[:, None, None]
    band = StepSettings(regions=(Region("band", (0.0, 7.9e9)),))
    cards = extracted(project_of(spoilt, CHANG_FREQ, BIASES), FLOW, steps={"refine": band, "substrate": band})[1]
    assert cards[1].values == pytest.approx(TABLE_1[1.0], rel=0.01, abs=0)


def test_every_step_draws_and_the_regressions_meet_their_points(done):
    run = Run(done[0], FLOW, "dut")
    plots = {p.key: p for key, step in run.steps.items() for p in step.plots(run.context(key), run.shown_cards(key), 1)}
    for key in ("eq29", "eq30", "eq41", "eq42"):
        points, line = plots[key].series
        upper = points.used & (points.x > points.x[points.used].max() / 9)  # eq. 42 magnifies any error in gds below
        assert np.interp(points.x, line.x, line.y)[upper] == pytest.approx(points.y[upper], rel=0.02)
    assert plots["eq29"].series[1].y[0] == pytest.approx(51.238e-3, rel=1e-4)


def test_on_simulated_bsim4_data_rg_is_three_times_the_lumped_one_and_rsub_is_flagged(shared_data, tmp_path, capsys):
    project = str(tmp_path / "p.h5")
    assert main(["import", project, str(shared_data / "simulated-rf" / "raw")]) == 0
    capsys.readouterr()
    assert main(["extract", project, "--flow", FLOW, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    on = [result for result in found["results"] if result["bias"]["vd"] > 1.1 and 0.85 < result["bias"]["vg"] < 1.6]
    assert on
    assert [result["parameters"]["rg"]["value"] for result in on] == pytest.approx([12.0] * len(on), rel=0.05)
    assert max(result["errors"]["s_rms"] for result in on) < 0.002
    assert any(re.search(f"{NOT_DETERMINED}: .*rsub[^;]* at every bias", warning) for warning in found["warnings"])
