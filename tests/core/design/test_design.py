import json
from dataclasses import replace

import numpy as np
import pytest

from core.data.units import thermal_voltage
from core.design.against_ic import figure_curves, figure_plots, optima, rf_curves, rf_figure_curves
from core.design.devices import characterise
from core.design.explorer import critical_length, longest_length, parse_needs
from core.design.explorer_view import explorer_plots
from core.design.rf_figures import by_nonlinear_card
from core.design.thresholds import threshold_criteria, threshold_table
from core.errors import PinchoffError
from core.models.card import Card, Parameter
from core.project.extraction import Extraction
from core.project.recipe import Recipe
from core.steps.run import Run
from core.training.example import example_project
from main import main
from project_files.simulation.design import design_stage
from project_files.store.hdf5 import save_project
from tests.design_fets import SHORT, UT, _state, design_project


def with_cards(project, flow, subject, *cards):
    return replace(project, extractions={(flow, subject): Extraction(subject, Recipe(flow), cards=cards)})


def scalable(project, polarity):
    """BSIM-BULK with its defaults."""
    ranges = {"w": (2e-7, 2e-5), "l": (1e-7, 2e-6), "vg": tuple(sorted((-0.3 * polarity, 1.5 * polarity)))}
    parameters = {"type": Parameter("type", polarity)}
    return with_cards(project, "bsim-bulk", "all", Card("bsimbulk", "all", polarity, parameters, ranges=ranges))


def test_every_measured_figure_lies_on_its_formula():
    project = design_project()
    curves, _ = figure_curves(project, characterise(project, ["short"])[0])
    by_key = {(c.figure, c.source): c for c in curves}
    assert len(figure_plots(curves)) == 12
    for name in ("gm", "gm_id", "gds", "gain", "ft", "fom", "excess_noise"):
        measured, formula = by_key[name, "measured"], by_key[name, "formula"]
        expected = np.exp(np.interp(np.log(measured.ic), np.log(formula.ic), np.log(formula.values)))
        assert measured.values == pytest.approx(expected, rel=0.02), name
    assert optima(curves)[0].optimum[0] == pytest.approx(by_key["fom", "formula"].optimum[0], rel=0.1)


def test_fmax_and_the_noise_parameters_against_ic():
    project = design_project()
    curves = {
        c.figure: c for c in figure_curves(project, characterise(project, ["short"])[0])[0] if c.source == "measured"
    }
    ic, _, gm, gds = _state(project.devices["short"], SHORT, np.arange(0.3, 1.05, 0.1))
    rn = curves["rn"]
    assert rn.ic == pytest.approx(ic, rel=0.02)
    assert (rn.freq, rn.values) == (6e9, pytest.approx((1 + SHORT["alpha_gamma"] * ic) / gm + SHORT["rg"]))
    assert len(curves["bopt"].values) == len(ic), "it need not be positive"
    # With no Cgd, U = gm^2 / (4 rg gds (omega Cgg)^2).
    ft = gm / (2 * np.pi * SHORT["cgew"] * 108e-6)
    assert curves["fmax"].values == pytest.approx(ft / np.sqrt(4 * SHORT["rg"] * gds), rel=0.01)


def test_a_noise_card_is_drawn_over_the_measured_noise():
    project, name = example_project(), "simulated_nmos"
    project = Run(project, "rf-noise", name).run_all()[0].apply(project)
    curves = rf_figure_curves(project, characterise(project, [name])[0], "rf-noise")
    by_key = {(c.figure, c.source): c for c in curves}
    for figure in ("fmax", "nfmin_db", "rn", "gopt", "bopt"):
        measured, model = by_key[figure, "measured"], by_key[figure, "rf-noise"]
        assert len(model.ic) == 3
        assert model.values == pytest.approx(measured.values, rel=0.15), figure
    assert figure_plots(curves)[1].title == "NFmin at 10 GHz"


def test_a_nonlinear_card_has_fmax_and_noise_where_the_data_have(vacask):
    project = scalable(design_project(), 1)
    (card,) = project.extraction("bsim-bulk", "all").cards
    gate = [Parameter("rgatemod", 1), Parameter("rshg", 10.0)]
    card = card.with_parameters(gate)
    data = characterise(project, ["short"])[0][0].data
    columns = by_nonlinear_card(card, data.network, data.transfer.take(slice(-3, None)), np.ones(3))
    worse = by_nonlinear_card(
        card.with_values({"rshg": 40.0}), data.network, data.transfer.take(slice(-3, None)), np.ones(3)
    )
    assert (worse["fmax"] < 0.7 * columns["fmax"]).all()
    assert (worse["rn"] > columns["rn"]).all()


def test_rf_results_are_normalised_to_gspec():
    project, gm = design_project(), {"gm": Parameter("gm", 0.02, "S", step="fit")}
    cards = [Card("rf-classic", "short", 1, gm, bias={"vg": 0.45, "vd": vd}) for vd in (0.5, 1.1)]
    project = with_cards(project, "rf-classic", "short", *cards)
    (curve,) = rf_curves(project, characterise(project, ["short"])[0], "rf-classic")
    assert curve.scale * curve.values == pytest.approx([0.02 * UT / (SHORT["ispec_sq"] * 2700)], rel=0.01)


def test_the_thesis_threshold_currents():
    ut = thermal_voltage(25)
    assert [threshold_criteria(vd, ut)[0] for vd in (0.05, 1.1)] == pytest.approx([0.4804, 0.608], rel=0.003)


def test_thresholds_of_a_known_device(square_law_project):
    """Its threshold is 0.4 V, its slope factor 1.5, and it has no DIBL."""
    values = threshold_table(square_law_project, ["short"])[0][0].values
    gate = np.linspace(0.3, 1.2, 2000)
    linear = np.subtract(*(np.logaddexp(0, (gate - 0.4 - shift) / (3 * UT)) ** 2 for shift in (0, 0.075)))
    top = np.argmax(gm := np.gradient(linear, gate))
    assert values["vth_gm_max"] == pytest.approx(gate[top] - linear[top] / gm[top] - 0.025, abs=0.002)
    assert [values["vth_gm_id"], values["vth_ispec"]] == pytest.approx([0.4, 0.4], abs=0.05)
    assert values["swing_sat"] == pytest.approx(1500 * UT * np.log(10), rel=0.02)
    scale = 3 * UT
    for name, vg in (("ion", 1.2), ("ioff", 0.0), (None, values["vth_current_sat"])):
        current = 1e-3 * (scale * np.logaddexp(0, (vg - 0.4) / scale)) ** 2
        assert values.get(name, 1e-6) == pytest.approx(current, rel=0.02)
    assert values["dibl"] == pytest.approx((values["vth_current"] - values["vth_current_sat"]) / 1.15e-3)


def test_a_pmos_keeps_its_signs_and_hides_what_was_not_measured():
    values = threshold_table(design_project(-1), ["long"])[0][0].values
    assert values["vth_ispec_sat"] == pytest.approx(-0.45, abs=0.002)
    assert np.isnan([values["vth_gm_max"], values["dibl"]]).all()


def test_limits_on_length():
    length = np.geomspace(1e-8, 1e-5, 40)
    assert critical_length(length, np.minimum(length / 2e-7, (length / 2e-7) ** 0.1)) == pytest.approx(2e-7, rel=1e-6)
    assert np.isnan(critical_length(length, length))
    assert longest_length(length, 1 / length, 2e6) == pytest.approx(5e-7, rel=1e-6)
    assert np.isnan(longest_length(length, 1 / length, 1e9))


@pytest.mark.parametrize("polarity", [1, -1])
def test_the_simulator_confirms_the_design(vacask, polarity):
    needs = parse_needs({"current": "1m", "gain": "5", "bandwidth": "10M", "ic": "3", "l": "300n"})
    stage = design_stage(scalable(design_project(polarity), polarity), ["short", "long"], needs)
    design = {**stage.found.design, "id": 1e-3}
    assert design["m"] > 1
    # At this low gain the zero of CGD, which eq. 9.46 lacks, adds 3 % to the bandwidth.
    assert stage.simulated.values == pytest.approx({name: design[name] for name in stage.simulated.values}, rel=0.05)
    assert len(explorer_plots(stage.found, (stage.simulated.freq, stage.simulated.gain))) == 4


def test_commands(tmp_path, capsys):
    path = str(tmp_path / "p.h5")
    save_project(design_project(), tmp_path / "p.h5")

    def run(*words):
        assert main([words[0], path, *words[1:], "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    assert [r["device"] for r in run("thresholds", "--sort", "l")["results"]] == ["short", "long"]
    assert run("figures", "--device", "short")["optima"][0]["source"] == "measured"
    found = run("explore", "--set", "l=40n", "--set", "ic=2", "--set", "gain=100")
    assert found["design"]["w"] == pytest.approx(1e-3 * 40e-9 / (2 * SHORT["ispec_sq"]), rel=0.01)
    assert not found["met"]
    assert "this design lacks gain and gain-bandwidth" in found["warnings"]
    assert main(["explore", path, "--set", "l=1m"]) == 1
    assert "outside the lengths" in capsys.readouterr().err


@pytest.mark.parametrize("texts", [{"load": "-1p"}, {"gain": "much"}, {"colour": "1"}, {"current": ""}])
def test_bad_needs_are_named(texts):
    with pytest.raises(PinchoffError, match=next(iter(texts))):
        parse_needs(texts)
