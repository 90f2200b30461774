"""On the small example, whose S comes from the circuit of rf-substrate, and whose DC comes from ACM."""

from dataclasses import replace

import numpy as np
import pytest

import pinchoff
from core.data.regions import Region
from core.drawing.plots import Style
from core.errors import NoDataError
from core.families.rf.against_dc import dc_conductance, rf_conductance
from core.families.rf.merit import card_figures, merit_errors, merit_reasons
from core.families.rf.peaks import peak_curves
from core.families.rf.validation import dc_notes, y_errors
from core.measured.rf import gather
from core.project.recipe import StepSettings
from core.rf.twoport import y_to_s
from core.steps.run import Run
from core.training.example import example_project
from core.verdict import Verdict
from main import main
from project_files.store.hdf5 import save_project

DEVICE = "simulated_pmos"


@pytest.fixture(scope="module")
def run():
    project = example_project()
    return Run(Run(project, "rf-substrate", DEVICE).run_all()[0].apply(project), "rf-substrate", DEVICE)


def drawn(run, bias, regions=None):
    context = replace(run.context("validation"), settings=StepSettings(regions=regions))
    return {plot.key: plot for plot in run.steps["validation"].plots(context, context.cards, bias)}


@pytest.mark.parametrize("flow", ["rf-classic", "rf-substrate", "rf-distributed", "rf-noise"])
def test_every_rf_flow_shows_y_and_the_figures_of_merit(run, flow):
    fresh, keys = Run(replace(run.project, extractions={}), flow, DEVICE), set()
    for key in ("validation", "merit"):
        context = fresh.context(key)
        plots = fresh.steps[key].plots(context, context.cards)
        assert not any(series.style is Style.MODEL for plot in plots for series in plot.series)
        assert "no model" in fresh.execute(key).judgement.reasons[0].text
        keys |= {plot.key for plot in plots}
    parts = {f"y{entry}_{part}" for entry in (11, 12, 21, 22) for part in ("re", "im")}
    assert keys >= parts | {f"{part} bias" for part in parts} | {"s21_deg", "s12_deg", "h21", "u", "ft", "fmax"}


def test_each_plot_holds_the_part_that_it_names_at_the_chosen_bias(run):
    data = run.data
    for bias in range(len(data.biases)):
        plots, label = drawn(run, bias), data.views[bias].partition(",")[0]
        points, line = (series for series in plots["y12_im"].series if series.label == label)
        np.testing.assert_array_equal(points.y, data.y[bias, :, 0, 1].imag)
        assert line.y == pytest.approx(points.y, abs=1e-4)
        assert len(plots["y12_im"].series) <= 8
    phase = next(series for series in plots["s21_deg"].series if series.label == label)
    assert np.exp(1j * np.radians(phase.y)) == pytest.approx(np.exp(1j * np.angle(y_to_s(data.y[-1])[:, 1, 0])))
    assert np.abs(np.diff(phase.y)).max() < 30


def test_the_mark_chooses_the_frequency_of_the_plots_against_bias(run):
    plot = drawn(run, 0, (Region("y11_re", (9.2e9, 11e9)),))["y21_re bias"]
    assert plot.title == "Re Y21 at 10 GHz"
    saturated = next(series for series in plot.series if series.label == "Vd = -1.2 V")
    assert saturated.x == pytest.approx([0.5, 0.8, 1.2])
    assert saturated.y == pytest.approx(run.data.y[-3:, 9, 1, 0].real)


def test_a_wrong_gate_resistance_shows_in_y_where_s_hides_it(run):
    assert run.extraction.results["validation"].judgement.verdict is Verdict.PASS
    cards = [card.with_values({"rg": 1.5 * card.values["rg"]}) for card in run.extraction.cards]
    assert max(card.errors["s11_rms_percent"] for card in run.flow.describe(run.data, cards)) < 5
    errors = {each.target: each for each in y_errors(run.data, run.flow.model_y(run.data, cards, run.data.freq))}
    assert errors["Re Y11"].verdict is not Verdict.PASS
    assert errors["Im Y11"].verdict is Verdict.PASS


def test_gm_and_gds_from_s_are_the_slopes_of_the_dc_curves(run):
    data = run.data
    gm, gds = dc_conductance(data, "gm"), dc_conductance(data, "gds")
    assert gm[-3:] == pytest.approx(rf_conductance(data, data.y, "gm")[-3:], rel=0.03)
    assert gds[-2:] == pytest.approx(rf_conductance(data, data.y, "gds")[-2:], rel=0.2)
    assert np.isnan(gds[-3]), "no Id-Vd curve has Vg = 0.5 V, and four Id-Vg curves are too few"
    assert not dc_notes(data)


def test_dc_curves_that_disagree_with_s_are_noticed(run):
    name = f"{DEVICE}_idvg"
    sweep = run.project.measurements[name]
    weaker = replace(sweep, columns={**sweep.columns, "id": 0.8 * sweep.columns["id"]})
    project = replace(run.project, measurements={**run.project.measurements, name: weaker})
    (note,) = dc_notes(gather(project, DEVICE))
    assert float(note.partition(" by ")[2].split()[0]) == pytest.approx(20, abs=2)


def test_a_bias_at_which_only_the_data_have_ft_and_fmax_is_a_miss(run):
    data, cards = run.data, run.extraction.cards
    peak = int(np.argmax([card.errors.get("ft_measured_hz", 0.0) for card in cards]))
    y = data.y.copy()
    y[peak] = np.nan
    for whole, spoilt in zip(merit_errors(data, data.y), merit_errors(data, y), strict=True):
        assert (whole.rms, spoilt.count) == (0, whole.count)
        assert spoilt.verdict is Verdict.FAIL
    described = [replace(card, errors=own) for card, own in zip(cards, card_figures(data, y), strict=True)]
    assert [reason.text.split(" against")[0] for reason in merit_reasons(described)[peak]] == [
        "Ft is absent",
        "Fmax is absent",
    ]
    ft, _ = peak_curves(data, 0, lambda biases: y[biases])
    assert np.isnan(ft.model[ft.peak])


def test_the_signoff_of_an_rf_flow_says_where_ft_and_fmax_are(run, tmp_path, capsys):
    save_project(run.project, path := tmp_path / "p.h5")
    assert main(["signoff", str(path), "--flow", "rf-substrate"]) == 1
    assert "Ft and Fmax: see its step Figures of merit" in capsys.readouterr().err
    card = pinchoff.open(path).cards("rf-substrate")[-1]
    assert {"ft_model_hz", "fmax_model_hz"} <= card.record.errors.keys()
    with pytest.raises(NoDataError, match="Figures of merit"):
        card.signoff()
