"""Flows siligaris and sun, on simulated devices and on measured ones."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from core.bench.setup import Setup
from core.data.regions import Region
from core.errors import NoDataError, PinchoffError
from core.families.large_signal.fitting import HELD
from core.models.large_signal import MODELS
from core.models.nonlinear_solver import drain_current, s_parameters
from core.project.edits import set_masked, update_device
from core.project.recipe import Constraint, StepSettings
from core.project.state import Project
from core.rf.merit import transit_frequency
from core.rf.twoport import s_to_y
from core.signoff.flow import sign_off_run
from core.signoff.plots import row_plot
from core.steps.run import Run
from core.verdict import Verdict
from project_files.cards.export import export_cards
from project_files.imports.importing import import_edit, scan
from project_files.simulation.bench import power_sweep
from project_files.simulation.verification import verify
from tests.large_signal_fets import SIZE, bsim_card, extract, measure, measure_bsim, model_card, points

DC_ONLY = {"rs": 0, "rd": 0, "et": 0}


@cache
def imported(*paths):
    return import_edit(Project(), scan(paths))[0].apply(Project())


@cache
def from_bsim(key, polarity=1, m=1):
    return extract(measure_bsim(bsim_card(polarity), m=m), key)[0]


def card_of(run):
    return run.extraction.cards[0]


def dc_project(polarity=1, temps=(27.0,), noise=0.0, **changes):
    card, random = model_card("sun", polarity, **DC_ONLY | changes), np.random.default_rng(1)
    return measure(lambda at: drain_current(card, at) * random.normal(1, noise, len(at)), None, polarity, temps)


@pytest.mark.parametrize(("key", "most"), [("sun", 1.0), ("siligaris", 3.5)])
@pytest.mark.parametrize("kind", ["nmos", "pmos"])
def test_measured_dc_gives_a_dc_card_that_says_so(key, most, kind, shared_data, tmp_path):
    run, warnings = extract(imported(*sorted((shared_data / "ihp-sg13g2" / kind).glob("*W10u0_L0u13_*300K.mdm"))), key)
    assert card_of(run).errors["id_on_rms_percent"] < most
    assert any("this is a DC card" in warning for warning in warnings)
    export_cards([card_of(run)], "ngspice", tmp_path / "card")
    assert "A DC card" in (tmp_path / "card").read_text()


@pytest.mark.parametrize(("key", "most"), [("sun", 0.04), ("siligaris", 0.06)])
def test_one_card_follows_simulated_s_up_to_40_ghz(key, most, shared_data):
    run, _ = extract(imported(shared_data / "simulated-rf" / "raw"), key)
    card, rf = card_of(run), run.data.rf
    miss = np.abs(s_parameters(card, rf.volts("vg"), rf.volts("vd"), rf.freq) - rf.s)
    assert np.sqrt(np.mean(miss[(rf.volts("vg") > 0.7) & (rf.volts("vd") > 1.1)] ** 2)) < most
    assert card.errors["s_saturation_rms"] < most
    assert card.simulated
    assert card.ranges["freq"] == (0.25e9, 40e9)
    assert card.values["cpg"] == 0, "the open has removed the pads"
    vg, vd = (grid.ravel() for grid in np.meshgrid(*[np.linspace(-3.6, 3.6, 25)] * 2))
    assert np.isfinite(s_parameters(card, vg, vd, np.full((len(vg), 1), 2.4e9))).all()


@pytest.mark.parametrize(("key", "most"), [("sun", 2.0), ("siligaris", 7.0)])
def test_the_ldmos_runs_on_the_current_noted_with_its_s(key, most, shared_data, ngspice):
    run, warnings = extract(imported(shared_data / "hftools" / "mdif" / "MDIFTest.mdif"), key)
    assert any("no IV sweep" in warning for warning in warnings)
    assert card_of(run).errors["id_on_rms_percent"] < most
    assert card_of(run).errors["s_rms"] < 0.12
    assert verify(run, "ngspice").max_relative_error < 1e-4


@pytest.mark.parametrize("key", MODELS)
def test_the_card_predicts_pout_of_a_bsim_bulk_device_up_to_compression(key, vacask):
    setup = Setup(0.9, 1.8, pin=(-20, 1, 3), **SIZE)
    true = power_sweep(bsim_card(), setup)
    assert true.p1db is not None
    assert power_sweep(card_of(from_bsim(key)), setup).pout == pytest.approx(true.pout, abs=0.5)


@pytest.mark.parametrize("case", [("sun",), ("siligaris", -1, 2)])
def test_ft_and_fmax_are_signed_off(case, vacask):
    run = from_bsim(*case)
    signoff, card, rf = sign_off_run(run), card_of(run), run.data.rf
    rows = {row.figure: row for row in signoff.rows}
    measured = list(map(transit_frequency, rf.freq, rf.y, rf.valid))
    peak = np.nanargmax(measured)
    vg, vd = (card.polarity * rf.volts(name) for name in ("vg", "vd"))
    y = s_to_y(s_parameters(card, vg, vd, rf.freq))[peak]  # of one instance
    assert rows["ft"].measured == measured[peak]
    assert rows["ft"].model == pytest.approx(transit_frequency(rf.freq[peak], y, rf.valid[peak]))
    assert row_plot(signoff.overlay, rows["fmax"]).series[0].y.size > 1
    (wrong,) = run.flow.judge(run.data, [card.with_values({"rg": card.values["rg"] + 100})], run.recipe)
    fmax = next(reason for reason in wrong.judgement.reasons if reason.text.startswith("Fmax is off by -"))
    assert (fmax.verdict, fmax.step) == (Verdict.FAIL, "refine")


def test_siligaris_needs_its_dibl_for_a_short_channel_and_keeps_the_off_current_positive(vacask):
    project = measure_bsim(bsim_card(eta0=0.03, vfb=-0.55), with_s=False)
    paper = card_of(extract(project, "siligaris", constraints={"dibl": Constraint(fixed=0.0)})[0])
    card = card_of(extract(project, "siligaris")[0])
    assert card.errors["id_on_rms_percent"] < 5 < paper.errors["id_on_rms_percent"]
    off = points(np.linspace(-0.3, 0.5, 33), [[0.05], [0.9], [1.8]])
    assert min(drain_current(each, off).min() for each in (card, paper)) >= 0


@pytest.mark.parametrize(("key", "newer"), [("siligaris", ("dibl", "kcut")), ("sun", ("tvst", "tvl", "talphas"))])
def test_a_card_without_the_newer_parameters_is_the_papers(key, newer, tmp_path):
    card, at = model_card(key), points([0.3, 1.2], 1.8, temp=85)
    older = replace(card, parameters={name: p for name, p in card.parameters.items() if name not in newer})
    assert drain_current(older, at).tolist() == drain_current(card, at).tolist()
    export_cards([older], "ngspice", tmp_path / "card")
    assert all(name in (tmp_path / "card").read_text() for name in newer)


def test_a_pmos_in_parallel_gives_the_card_of_one_instance(vacask):
    card = card_of(from_bsim("siligaris", -1, 2))
    assert card.ranges["vd"] == (-1.8, 0.0)
    setup = Setup(-0.9, -1.8, pin=(-15, -15, 1), **SIZE)
    assert power_sweep(card, setup).pout == pytest.approx(power_sweep(bsim_card(-1), setup).pout, abs=0.5)


@pytest.mark.parametrize("noise", [0.0, 1e-3])
def test_a_known_rth_is_recovered_from_two_temperatures(noise):
    run, warnings = extract(dc_project(temps=(27.0, 85.0), noise=noise, rth=900), "sun")
    card = card_of(run)
    assert card.values["rth"] == pytest.approx(900, rel=0.1)
    assert noise or not card.parameters["rth"].flags
    assert card.parameters["cth"].flags == card.parameters["et"].flags == HELD
    assert card.ranges["temp"] == (27, 85)
    assert any("cannot determine cth" in warning for warning in warnings)


def test_rth_is_held_for_a_device_that_does_not_heat_itself(vacask):
    run, warnings = extract(measure_bsim(bsim_card(), (27.0, 85.0), with_s=False), "sun")
    assert (card_of(run).values["rth"], card_of(run).parameters["rth"].flags) == (0, HELD)
    assert card_of(run).values["t1"] < 0
    assert any("rth is held at zero" in warning for warning in warnings)


def test_an_id_that_falls_with_vd_gives_an_rth_on_assumed_drifts():
    run, warnings = extract(dc_project(tcvth=0), "sun")
    assert card_of(run).values["rth"] > 0
    assert "assumed" in card_of(run).parameters["rth"].flags
    assert any("rests on an assumed tc_id" in warning for warning in warnings)


def test_one_temperature_holds_heating_that_does_not_show_unless_the_user_fixes_it():
    project = dc_project(tcvth=0, lambda0=0.15)  # Id rises with Vd for all the heat
    held = card_of(extract(project, "sun")[0])
    assert all(held.parameters[name].flags == HELD for name in ("rth", "cth", "t1", "alphadb", "rdb", "cdb"))
    known = card_of(
        extract(project, "sun", constraints={"rth": Constraint(fixed=600), "t1": Constraint(fixed=-1.5)})[0]
    )
    assert known.errors["id_on_rms_percent"] < held.errors["id_on_rms_percent"]
    assert known.values["rth"] * known.values["cth"] > 1e-7, "the temperature must not follow the carrier"


@pytest.mark.parametrize("cdb", [4e-14, 0.0])
def test_dispersion_is_kept_only_where_s_shows_it(cdb):
    card, random = model_card("sun", rth=0, cdb=cdb), np.random.default_rng(2)

    def s(at):
        found = s_parameters(card, at["vg"], at["vd"], at["freq"][:, None])[:, 0]
        return found + random.normal(0, 1e-3, found.shape)

    fitted = card_of(extract(measure(lambda at: drain_current(card, at), s), "sun")[0])
    assert fitted.errors["s_rms"] < 0.005
    assert (fitted.parameters["cdb"].flags == HELD) == (cdb == 0)
    assert fitted.values["alphadb"] == pytest.approx(-0.1 if cdb else 0.0, abs=0.02)


def test_masked_points_and_those_outside_the_regions_do_not_count():
    project = dc_project(rth=0)
    spoilt = project.measurements["idvd_27"]
    current = np.where(spoilt.columns["vd"] > 1.5, 2, 1) * spoilt.columns["id"]
    spoilt = replace(spoilt, columns={**spoilt.columns, "id": current})
    project = replace(project, measurements={**project.measurements, spoilt.name: spoilt})
    assert any("the fit is poor" in warning for warning in extract(project, "siligaris")[1])
    regions = StepSettings(regions=(Region("id_vd", (0.0, 1.4)), Region("gds", (0.0, 1.4))))
    masked = set_masked({spoilt.name: np.flatnonzero(spoilt.columns["vd"] > 1.5)}).apply(project)
    at = points([1.2], 1.8)
    true = drain_current(model_card("sun", rth=0, **DC_ONLY), at)
    for run, _ in (extract(project, "sun", steps={"current": regions}), extract(masked, "sun")):
        assert drain_current(card_of(run), at) == pytest.approx(true, rel=0.01)


def test_the_reverse_option_frees_the_knee_and_keeps_zero_current_at_zero_vds():
    card = card_of(extract(dc_project(rth=0, alphar_ratio=2), "sun", options={"reverse": "knee"})[0])
    assert card.values["alphar_ratio"] != 1
    assert not drain_current(card, points([0.5, 1.8], 0.0)).any()


def test_bad_input_is_named():
    project = dc_project()
    with pytest.raises(PinchoffError, match="option reverse must be one of"):
        extract(project, "sun", options={"reverse": "loose"})
    with pytest.raises(NoDataError, match="no Id-Vg or Id-Vd measurement at 50 °C"):
        extract(project, "sun", options={"temp": "50"})
    with pytest.raises(NoDataError, match="check its type"):
        Run(update_device(replace(project.devices["dut"], polarity=-1)).apply(project), "siligaris", "dut")
    nowhere = tuple(Region(plot, (7.0, 8.0)) for plot in ("id_vd", "id_vg", "id_weak", "gm", "gds"))
    with pytest.raises(NoDataError, match="too few to fit"):
        extract(project, "siligaris", steps={"current": StepSettings(regions=nowhere)})


@pytest.mark.parametrize("key", MODELS)
def test_every_step_draws_before_and_after_it_is_run_with_or_without_s(key, vacask):
    done = from_bsim(key)
    for run in (done, Run(replace(done.project, extractions={}), key, "dut"), Run(dc_project(), key, "dut")):
        for name, step in run.steps.items():
            plots = step.plots(run.context(name), run.shown_cards(name))
            assert plots or run.missing(name)
