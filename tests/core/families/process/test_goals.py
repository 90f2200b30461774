"""What counts in a process fit, on the simulated example and on IHP's measurements."""

from dataclasses import replace

import numpy as np
import pytest

from core.data.device import Device, Role
from core.data.figure_table import DC_FIGURES, FIGURES
from core.data.figures import dc_figures
from core.data.measurement import Kind, Measurement
from core.data.regions import Region
from core.data.units import thermal_voltage
from core.errors import PinchoffError
from core.families.process import aims, cutoffs, goals
from core.families.process.binning import length_edges
from core.families.process.problem import Problem
from core.families.process.showing import modelled
from core.families.process.terms import measured_figures
from core.project.edits import add_data
from core.project.recipe import Recipe, StepSettings
from core.project.state import Project
from core.steps.run import Run
from core.training.example import example_wafer
from project_files.imports.importing import import_edit, scan

pytestmark = pytest.mark.usefixtures("vacask")


@pytest.fixture(scope="module")
def wafer():
    return example_wafer()


@pytest.fixture(scope="module")
def ihp(shared_data):
    project = import_edit(Project(), scan([shared_data / "ihp-sg13g2" / "nmos"]))[0].apply(Project())
    return Run(project, "bsim-bulk", "nMOS")


def run_with(project, **options):
    return Run(project, "bsim-bulk", "nMOS", Recipe("bsim-bulk", options))


def test_every_drain_current_above_the_noise_counts_in_some_step(ihp):
    process, points = ihp.data, ihp.data.points
    wanted = (process.transfer | process.output) & goals.above_floor(process, "id") & (np.abs(points["vd"]) > 0.01)
    every = [*goals.drain_goals(process, aims.every(process)), *aims.leakage_goals(process)]
    counted = [goals.counted_rows(process, goal) for goal in every if goal.y == "id" and not goal.figure]
    assert np.array_equal(np.sum(counted, axis=0), wanted & ~points["masked"])


def test_a_figure_goal_is_the_figures_own_error_to_first_order(wafer):
    run = run_with(wafer)
    values = run.context("process").cards[0].values
    # The model's own currents stand in for the data, so that both sides start from no error.
    points = modelled(run.data, values, run.data.points)
    process = replace(run.data, points=points.with_columns({"floor": np.full(len(points), 1e-16)}))
    moved = values | {"vfb": values["vfb"] + 1e-4, "nfactor": 1.05 * values["nfactor"], "eta0": 1.01 * values["eta0"]}
    rows, measured = measured_figures(process)
    model = dc_figures(modelled(process, moved, process.points), rows, noisy=False)
    problem = Problem(process, aims.design_goals(process, aims.every(process)), (), 100, {})
    linear = {goal.figure: errors for goal, errors in problem.by_goal(moved) if goal.figure}
    assert tuple(linear) == DC_FIGURES
    for name, errors in linear.items():
        exact = FIGURES[name].error(model[name], measured[name])
        assert np.abs(errors).max() == pytest.approx(np.nanmax(np.abs(exact)), rel=0.1), name


def test_a_region_that_leaves_out_its_points_leaves_out_the_figure(wafer):
    run = run_with(wafer)
    step, context = run.steps["length"], run.context("length")
    lower = replace(context, settings=StepSettings(regions=(Region("strong", (0.0, 1.0)),)))
    before, after = ({error.target for error in step.errors(each, context.cards)} for each in (context, lower))
    assert before - after == {"Idlin", "Idsat"}


def test_the_protection_diode_is_found_and_its_region_can_be_moved(ihp, wafer):
    assert cutoffs.protection_diode(run_with(wafer).data) is None
    step, context = ihp.steps["leakage"], ihp.context("leakage")
    (region,) = [region for region in step.regions(context) if region.plot == "ig_vgb"]
    assert -0.25 < region.x[0] < -0.05
    wider = replace(context, settings=StepSettings(regions=(Region("ig_vgb", (-0.5, 0.0)),)))
    (goal,) = [goal for goal in aims.gate_goals(ihp.data) if goal.key == "ig_vgb"]
    counts = [goals.counted_rows(ihp.data, goal, step.regions(each)).sum() for each in (context, wider)]
    assert counts[1] > 2 * counts[0] > 0


@pytest.mark.parametrize("resistance", [1.0, 100.0])
def test_a_diodes_cut_offs_follow_its_resistance_and_its_stored_charge(wafer, resistance):
    ut, current = thermal_voltage(27.0), np.geomspace(1e-11, 1e-1, 200)
    device = Device("diode", 1, role=Role.JUNCTION, layout={"ad": 1e-9, "pd": 1e-4})
    forward = ut * np.log(current / 1e-15) + resistance * current
    curve = np.zeros(200, int)
    iv = Measurement(
        "iv", "diode", Kind.IV, 27.0, "vd", {"vd": -forward, "ib": current, "id": -current, "curve": curve}
    )
    volts, knee = np.linspace(-1, 0.75, 200), 0.4 + 0.002 * resistance
    c = 1e-12 * ((1 - volts / 0.9) ** -0.4 + np.exp((volts - knee) / ut))
    cv = Measurement("cv", "diode", Kind.CV, 27.0, "vd", {"vd": -volts, "c": c, "curve": curve}, between=("b", "d"))
    process = run_with(add_data([device], [iv, cv]).apply(wafer)).data
    assert cutoffs.resistive_bend(process) == pytest.approx(0.25 * ut / resistance, rel=0.3)
    assert knee - 0.15 < cutoffs.diffusion_onset(process) < knee


def test_weights_and_design_rules_change_how_much_a_device_counts(wafer):
    plain, chosen = run_with(wafer), run_with(wafer, weights="w10_l0.5=4", sizes="l=0.2u:; w=0.5u:20u")
    assert chosen.data.beyond_rules == {"simulated_nmos", "n_w10_l0.13", "n_w0.3_l10", "n_w0.3_l0.13"}
    tolerances = [
        Problem(run.data, goals.drain_goals(run.data, aims.every(run.data)), (), 2000, {}).tolerances
        for run in (plain, chosen)
    ]
    assert set(np.round(tolerances[0] / tolerances[1], 6)) == {0.1, 1.0, 4.0}
    (card,) = chosen.flow.describe(chosen.data, chosen.context("process").cards)
    assert (card.ranges["l"][0], card.ranges["w"][0]) == pytest.approx((0.25e-6, 1e-6))


@pytest.mark.parametrize(
    ("option", "text", "cause"),
    [
        ("weights", "w11=2", "no device's name holds 'w11'"),
        ("weights", "w10=0", "above 0"),
        ("weights", "w10", "NAME=WEIGHT"),
        ("sizes", "x=1u:2u", "neither w nor l"),
        ("sizes", "l=2u:1u", "least size first"),
        ("sizes", "l=0.13:10", "sizes are in m"),
        ("bins", "0.5u", "two lengths or more"),
        ("bins", "maybe", "auto, no, yes"),
    ],
)
def test_a_bad_option_says_why(wafer, option, text, cause):
    with pytest.raises(PinchoffError, match=f"option {option}.*{cause}"):
        run_with(wafer, **{option: text})


def test_bins_come_only_where_no_law_follows(wafer, ihp):
    smooth = run_with(wafer).data
    assert smooth.edges == ()
    assert length_edges(smooth, "yes")[:2] == pytest.approx((0.13e-6, 0.25e-6))
    assert length_edges(smooth, "1u; 0.2u") == pytest.approx((0.2e-6, 1e-6))
    # IHP's swing climbs by 1 mV/decade from 140 to 130 nm, and by 6 from there to 120 nm.
    assert ihp.data.edges == pytest.approx((0.12e-6, 0.13e-6))
    assert length_edges(ihp.data, "no") == ()


def test_the_order_of_import_does_not_reach_the_fit(wafer):
    backwards = add_data(list(wafer.devices.values())[::-1], list(wafer.measurements.values())[::-1]).apply(Project())
    first, second = (run_with(project).data.points for project in (wafer, backwards))
    assert first.sources == second.sources
    assert np.array_equal(first["id"], second["id"], equal_nan=True)
