"""On devices simulated by PSP, a model that BSIM-BULK shares no code with."""

from dataclasses import replace

import numpy as np
import pytest

from core.data.device import Device
from core.data.floor import noise_floor
from core.data.measurement import Kind, Measurement
from core.data.points import pool
from core.data.regions import Region
from core.errors import PinchoffError
from core.families.process.goals import drain_goals
from core.families.process.problem import Problem
from core.flows.bsim_bulk.parameters import ALIKE, BASES, FAMILIES, RANGES, TIES
from core.flows.bsim_bulk.scaling import scaled
from core.models.compiled.engine import evaluate
from core.models.compiled.registry import find_module
from core.progress import silent
from core.project.edits import add_data
from core.project.recipe import Constraint, Recipe, StepSettings
from core.project.state import Project
from core.steps.catalogue import load_flow
from core.steps.run import Run, Status
from core.training.example import example_wafer

SIZES = [(10, 10), (10, 2), (10, 0.5), (1, 10), (0.5, 10), (1, 0.5), (0.5, 0.5), (2, 2)]
pytestmark = pytest.mark.usefixtures("vacask")


def wafer(sizes, polarity=1, oxide=7e-9, supply=3.3, temps=(27.0,), noise=0.0):
    psp = {"type": polarity, "toxo": oxide, "swgidl": 0, "swigate": 0}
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
        local[name] = scaled(values, name, points["w"][:1], points["l"][:1])[0]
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
