"""On devices simulated by PSP, a model that BSIM-BULK shares no code with."""

from dataclasses import replace

import numpy as np
import pytest

from core.data.device import Device
from core.data.figures import dc_figures
from core.data.floor import noise_floor
from core.data.measurement import Kind, Measurement
from core.data.points import pool
from core.data.regions import Region
from core.errors import PinchoffError
from core.families.process.goals import drain_goals
from core.families.process.problem import Problem
from core.families.process.showing import modelled
from core.families.process.terms import measured_figures
from core.flows.bsim_bulk.flow import BSIM_BULK
from core.flows.bsim_bulk.parameters import ALIKE, BASES, FAMILIES, RANGES, TIES
from core.models.compiled.engine import Bench, evaluate
from core.models.compiled.registry import find_module
from core.progress import silent
from core.project.edits import add_data
from core.project.recipe import Constraint, Recipe, StepSettings
from core.project.state import Project
from core.steps.catalogue import load_flow
from core.steps.run import Run, Status
from core.training.example import example_wafer
from project_files.store.hdf5 import load_project, save_project

SIZES = [(10, 10), (10, 2), (10, 0.5), (1, 10), (0.5, 10), (1, 0.5), (0.5, 0.5), (2, 2)]
pytestmark = pytest.mark.usefixtures("vacask")


def wafer(sizes, polarity=1, oxide=7e-9, supply=3.3, temps=(27.0,), noise=0.0, delvto=0.0):
    psp = {"type": polarity, "toxo": oxide, "swgidl": 0, "swigate": 0, "delvto": delvto}
    random, devices, found = np.random.default_rng(1), [], []
    ramp = np.linspace(0, supply, 31)
    for w, l in sizes:
        devices.append(device := Device(f"w{w}_l{l}", polarity, w * 1e-6, l * 1e-6))
        for temp in temps:
            for sweep, other, levels in (("vg", "vd", (0.1, supply)), ("vd", "vg", (0.5 * supply, supply))):
                vb, stepped, swept = (a.ravel() for a in np.meshgrid((0, -1.0), levels, ramp, indexing="ij"))
                columns = {sweep: polarity * swept, other: polarity * stepped, "vb": polarity * vb}
                columns["curve"] = np.arange(len(vb)) // len(ramp)
                blank = Measurement(f"{device.name} {sweep} {temp}", device.name, Kind.IV, temp, sweep, columns)
                current = evaluate(find_module("psp103"), psp, pool([(device, blank, None)]))["id"]
                current += noise * random.normal(size=len(vb))
                found.append(replace(blank, columns={**columns, "id": current}, simulated=True))
    return add_data(devices, found).apply(Project())


def extracted(project, subject, recipe=None):
    edit, warnings = Run(project, "bsim-bulk", subject, recipe).run_all()
    return edit.apply(project).extraction("bsim-bulk", subject).cards[0], warnings


@pytest.fixture(scope="module")
def run():
    return Run(wafer(SIZES, temps=(27.0, 100.0)), "bsim-bulk", "nMOS")


@pytest.fixture(scope="module")
def values(run):
    """Every scaling term a little off its neutral value."""
    random, card = np.random.default_rng(0), run.context("process").cards[0]
    terms = {n: r.start + 0.004 * (r.high - r.low) * random.random() for n, r in RANGES.items() if n not in BASES}
    return card.values | terms | {"lint": 1e-8, "wint": -2e-8}


@pytest.mark.parametrize(("polarity", "oxide", "supply"), [(1, 2e-9, 1.2), (-1, 14e-9, 5.0)])
def test_one_noisy_device_with_no_cv_gets_a_local_card(polarity, oxide, supply):
    card, warnings = extracted(wafer([(10, 1)], polarity, oxide, supply, noise=2e-9), "w10_l1")
    assert card.errors["id_on_rms_percent"] < 1.5
    assert card.errors["id_sub_rms_decades"] < 0.1
    assert card.values["toxe"] == pytest.approx(oxide, rel=0.4)
    assert (card.values["type"], card.values["cvmod"], card.simulated) == (polarity, 0, True)
    assert {
        "Length scaling: skipped: there is only one length",
        "Temperature: skipped: there is only one temperature",
    } <= {*warnings}
    assert not any(card.values[name] for name in ("ndepl1", "wvfb", "pu0"))


def test_a_scalable_card_predicts_sizes_left_out_and_keeps_what_was_fixed():
    recipe = Recipe("bsim-bulk", {"cross_check": "yes"}, {"toxe": Constraint(fixed=7.5e-9)})
    project = wafer(SIZES)
    done = Run(project, "bsim-bulk", "nMOS", recipe).run_all()[0].apply(project).extraction("bsim-bulk", "nMOS")
    assert done.cards[0].values["toxe"] == 7.5e-9
    assert done.cards[0].errors["id_on_rms_percent"] < 1.5
    seen, unseen = done.results["cross_check"].after[:2]
    assert (seen.count, unseen.count) == (1, 1)
    assert seen.rms != unseen.rms
    assert unseen.rms < 2


def test_the_cross_check_waits_to_be_asked_for(run):
    assert run.status("cross_check") is Status.READY
    assert not run.steps["cross_check"].wanted(run.context("cross_check"))


def test_a_missed_quantity_leads_to_the_step_that_plots_it(run):
    (card,) = run.flow.initial_cards(run.data)
    card = replace(card, errors={"ib_rms_decades": 3.0, "ig_rms_decades": 2.0, "id_on_rms_percent": 20.0})
    errors = run.flow.judged_errors(run.data, card, Recipe("bsim-bulk"))
    steps = {error.target: run.flow.step_showing(error, card, []) for error in errors}
    assert steps == {"Bulk current": "impact", "Gate current": "leakage", "Id above threshold": "map"}


def test_device_sets_follow_the_sizes(run):
    def chosen(step):
        return {view.split()[0] for view in run.steps[step].views(run.context(step))}

    assert chosen("linear") == {"w10_l10"}
    assert chosen("length") == {"w10_l10", "w10_l2", "w10_l0.5"}
    assert chosen("width") == {"w10_l10", "w2_l2", "w1_l10", "w0.5_l10"}
    fewer = Run(run.project, "bsim-bulk", "nMOS", Recipe("bsim-bulk", {"leave_out": "w10_l10"}))
    assert fewer.steps["linear"].views(fewer.context("linear")) == ("w10_l2 at 27 °C",)
    with pytest.raises(PinchoffError, match="no device of that name"):
        Run(run.project, "bsim-bulk", "nMOS", Recipe("bsim-bulk", {"leave_out": "w11"}))


def test_subjects_are_groups_or_one_device(run):
    subjects = load_flow("bsim-bulk").subjects
    found = [subjects(run.project, match) for match in ("", "nMOS", "pMOS", "w10_", "w2_", "w")]
    assert found == [["nMOS"], ["nMOS"], [], ["nMOS matching w10_"], ["w2_l2"], ["nMOS"]]


def test_a_region_holds_for_every_device(run):
    step, context = run.steps["length"], run.context("length")
    narrowed = replace(context, settings=StepSettings(regions=(Region("strong", (2.0, 2.5)),)))
    counts = {error.target: error.count for error in step.errors(narrowed, context.cards)}
    assert counts["Id above threshold"] == 3 * 4 * 4


def test_scaled_values_are_those_that_the_model_uses(run, values):
    points = run.data.points.at(w=0.5e-6, l=0.5e-6).take(slice(0, 100))
    points = points.take(np.isclose(points["w"], points["w"][0], atol=0))
    local = dict(values)
    for name in ("ndep", "nfactor", "k1", "u0", "ua", "eu", "ud", "rdsw", "vsat", "psat", "delta", "k0", "pclm"):
        local[name] = BSIM_BULK.laws.scaled(values, name, points["w"][:1], points["l"][:1])[0]
        local |= {term: RANGES[term].start for term in FAMILIES[name]}
    currents = [evaluate(run.data.module, card, points)["id"] for card in (values, local)]
    assert np.allclose(*currents, rtol=1e-9, atol=0)


def test_the_jacobian_by_families_is_the_plain_one(run, values):
    process, known = run.data, run.context("process").cards[0].parameters
    problem = Problem(process, drain_goals(process, process.fitted), (), 1500, TIES)
    free = [name for base, terms in ALIKE.items() for name in (base, *terms) if known[base].value]
    quick, plain = (problem.jacobian(values, free, known, families, silent) for families in (ALIKE, {}))
    size = np.linalg.norm(plain, axis=0)
    assert (size > 1e-2).sum() > 60
    assert (np.linalg.norm(quick - plain, axis=0) < 1e-2 * size + 1e-3).all()


def test_the_noise_floor_follows_the_noise_and_ignores_a_steep_current():
    current, curve = np.tile(np.geomspace(1e-14, 1e-3, 60), 8), np.repeat(np.arange(8), 60)
    assert noise_floor(current, curve) is None
    assert 3e-9 < noise_floor(current + 1e-9 * np.random.default_rng(0).normal(size=480), curve) < 1e-8


def test_a_scaling_step_opens_on_a_device_that_shows_its_work(run):
    opened = [run.first_view(step) for step in ("length", "width", "small", "temperature")]
    assert opened == ["w10_l0.5 at 27 °C", "w0.5_l10 at 27 °C", "w0.5_l0.5 at 27 °C", "w10_l0.5 at 100 °C"]


def test_capacitances_between_different_terminals_are_told_apart():
    cv = Run(example_wafer(), "bsim-bulk", "nMOS")
    plot = cv.steps["cv"].plots(cv.context("cv"), cv.shown_cards("cv"))[0]
    assert len({(series.label, series.colour) for series in plot.series if series.label}) == 2


def test_the_process_values_of_the_thesis_can_be_given_and_reach_the_model(run):
    given = {"epsrox": 4.5, "epsrsub": 11.7, "toxp": 6e-9, "nsd": 2e26, "xj": 1e-7, "xl": 1e-8, "xw": -2e-8, "ngcon": 2}
    recipe = Recipe("bsim-bulk", constraints={name: Constraint(fixed=value) for name, value in given.items()})
    fixed = Run(run.project, "bsim-bulk", "nMOS", recipe)
    assert given.keys() | {"toxe", "dtox", "ndep", "ngate"} <= set(
        fixed.steps["process"].parameters(fixed.context("process"))
    )
    plain, card = (each.execute("process").cards[0] for each in (run, fixed))
    assert {name: card.values[name] for name in given} == given
    assert plain.values["toxp"] == plain.values["toxe"]
    assert card.values["u0"] < 0.95 * plain.values["u0"]  # the same current, through more oxide capacitance


def test_an_instance_without_areas_has_junctions(run):
    values = run.context("process").cards[0].values
    off = run.data.points.at(w=10e-6, l=0.5e-6).take(slice(0, 1))
    drain = [Bench(run.data.module, off).capacitances(values | change)[0, 0, 0] for change in ({}, {"dmcg": 0.0})]
    assert 1 < 2 * values["dmcg"] / 0.5e-6 <= 3
    length = 2 * values["dmcg"]
    bottom, walls = values["cjs"] * 10e-6 * length, values["cjsws"] * 2 * length
    assert drain[0] - drain[1] == pytest.approx(bottom + walls, rel=0.1, abs=0)


def test_bins_follow_a_threshold_that_rises_and_then_falls(tmp_path):
    shifts = {10: 0.0, 4: 0.0, 2: 0.01, 1: 0.05, 0.7: 0.1, 0.6: 0.02, 0.5: -0.2}
    project = Project()
    for l, shift in shifts.items():
        one = wafer([(10, l)], delvto=shift)
        project = add_data(one.devices.values(), one.measurements.values()).apply(project)
    run = Run(project, "bsim-bulk", "nMOS")
    done = run.run_all()[0].apply(project)
    (card,) = done.extraction("bsim-bulk", "nMOS").cards
    rows, measured = measured_figures(run.data)
    model = dc_figures(modelled(run.data, card.values, run.data.points), rows, noisy=False)
    assert np.ptp(measured["vth_lin"]) > 0.25
    assert np.abs(model["vth_lin"] - measured["vth_lin"]).max() < 0.01
    save_project(done, tmp_path / "binned.h5")
    assert load_project(tmp_path / "binned.h5").extraction("bsim-bulk", "nMOS").cards[0] == card

    for edge in run.data.edges:
        at_edge = run.data.points.at(l=10e-6)
        sides = [at_edge.with_columns({"l": np.full(len(at_edge), edge * side)}) for side in (1 - 1e-9, 1 + 1e-9)]
        below, above = (evaluate(run.data.module, card.values, side)["id"] for side in sides)
        assert below == pytest.approx(above, rel=1e-6, abs=1e-18)


def test_the_cv_steps_for_width_small_gates_and_drain_bias_lower_their_errors():
    run = Run(example_wafer(), "bsim-bulk", "nMOS")
    cards = run.context("process").cards
    for key in ("process", "cv", "overlap", "cv_width", "cv_small", "cv_refine", "cv_biased"):
        step, context = run.steps[key], replace(run.context(key), cards=cards)
        assert step.missing(context) is None
        before, cards = step.errors(context, cards), step.fit(context, silent).cards
        if key in ("cv_width", "cv_small", "cv_biased"):
            assert step.errors(context, cards)[0].rms < 0.8 * before[0].rms, key
    assert cards[0].values["dwc"] == pytest.approx(1e-8, rel=0.5)  # the wafer's is 8 to 12 nm
    assert cards[0].values["cgbo"] == pytest.approx(1.5e-10, rel=0.5)


def test_body_bias_counts_when_it_is_the_source_that_moves():
    project = wafer([(10, 10)])
    lifted = []
    for measurement in project.measurements.values():
        own = measurement.columns
        shifted = {name: own[name] - own["vb"] for name in ("vg", "vd", "vb")}
        lifted.append(replace(measurement, columns={**own, **shifted, "vs": -own["vb"]}))
    project = add_data(list(project.devices.values()), lifted).apply(Project())
    run = Run(project, "bsim-bulk", "w10_l10")
    assert run.missing("body") is None
    assert "k2" in run.steps["refine"].parameters(run.context("refine"))


@pytest.mark.parametrize(("supply", "oxide"), [(-1.8, 4e-9), (0.1, RANGES["toxe"].start)])
def test_sweeps_that_end_near_zero_volts_still_give_a_possible_oxide(supply, oxide):
    card = Run(wafer([(10, 10)], supply=supply), "bsim-bulk", "w10_l10").context("process").cards[0]
    assert card.values["toxe"] == pytest.approx(oxide)
