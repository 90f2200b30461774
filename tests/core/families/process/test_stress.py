"""Layout stress, fitted to devices that PSP simulates with its own stress model."""

from dataclasses import replace

import numpy as np
import pytest

import pinchoff
from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.data.points import pool
from core.families.process.stress_series import distance
from core.models.compiled.engine import evaluate
from core.models.compiled.registry import find_module
from core.progress import silent
from core.project.edits import add_data
from core.project.state import Project
from core.simulators.dc import drain_currents
from core.steps.run import Run
from core.verdict import Verdict
from project_files.cards.export import export_cards
from project_files.store.hdf5 import load_project
from tests.sky130_facts import write_sky130_facts

pytestmark = pytest.mark.usefixtures("vacask")
DISTANCES = (3e-6, 1e-6, 0.5e-6, 0.3e-6)
PSP = {"type": 1, "toxo": 7e-9, "swgidl": 0, "swigate": 0, "kuo": -4e-8, "kvtho": 1e-8, "saref": 3e-6, "sbref": 3e-6}


def project_of(distances=DISTANCES):
    devices, measurements, ramp = [], [], np.linspace(0, 3.3, 34)
    for sa in distances:
        devices.append(device := Device(f"sa{sa}", 1, 10e-6, 0.5e-6, layout={"sa": sa, "sb": sa}))
        vd, vg = (column.ravel() for column in np.meshgrid((0.1, 3.3), ramp, indexing="ij"))
        columns = {"vg": vg, "vd": vd, "curve": np.arange(len(vd)) // len(ramp)}
        blank = Measurement(device.name, device.name, Kind.IV, 27.0, "vg", columns, simulated=True)
        points = pool([(device, blank, None)])
        points = points.with_columns({name: np.full(len(points), sa) for name in ("sa", "sb")})
        current = evaluate(find_module("psp103"), PSP, points)["id"]
        measurements.append(replace(blank, columns={**columns, "id": current}))
    return add_data(devices, measurements).apply(Project())


def fit_in_turn(run, *keys):
    """The context and the result of the last of these steps."""
    cards = run.context("process").cards
    for key in keys:
        context = replace(run.context(key), cards=cards)
        result = run.steps[key].fit(context, silent)
        cards = result.cards
    return context, result


@pytest.fixture(scope="module", params=["bsim4", "bsim-bulk"])
def fitted(request):
    """The run, the stress step's context after the long, wide device's fits, and its result."""
    run = Run(project_of(), request.param, "nMOS")
    return run, *fit_in_turn(run, "process", "linear", "saturated", "stress")


def test_the_change_along_the_series_is_met(fitted):
    run, context, result = fitted
    step = run.steps["stress"]
    before, after = ({e.target: e.maximum for e in step.errors(context, c)} for c in (context.cards, result.cards))
    assert before["Change of Idlin"] > 5
    assert after["Change of Idlin"] < 1
    assert after["Change of Idsat"] < 1
    assert before["Change of Vth, linear"] > 15
    assert after["Change of Vth, linear"] < 2
    judged = replace(result, after=step.errors(context, result.cards))
    assert step.judge(context, judged).verdict is not Verdict.FAIL


def test_the_plots_put_the_data_on_the_models_line(fitted):
    run, context, result = fitted
    plot = run.steps["stress"].plots(context, result.cards)[2]
    data, line = plot.series
    assert np.interp(np.log(data.x), np.log(line.x), line.y) == pytest.approx(data.y, abs=1)
    assert data.y.min() < -10


def test_the_scaling_steps_take_the_least_stressed_device(fitted):
    run, _, _ = fitted
    assert run.steps["linear"].views(run.context("linear")) == ("sa3e-06 at 27 °C",)


@pytest.mark.parametrize("nf", [1, 4])
def test_the_exported_card_has_the_fitted_stress(fitted, nf, ngspice, tmp_path):
    run, _, result = fitted
    (card,) = result.cards
    points = run.data.points.at(vd=0.1)
    points = points.with_columns({"nf": np.full(len(points), float(nf)), "sd": np.full(len(points), 0.6e-6)})
    own = evaluate(run.data.module, card.values, points)["id"]
    for format in ("vacask", "ngspice") if card.model == "bsim4" else ("vacask",):
        export_cards([card], format, path := tmp_path / "card.inc", "dut")
        simulated = drain_currents(format, path, "dut", points, sizes=("w", "l", "nf", "sa", "sb", "sd"))
        assert simulated == pytest.approx(own, rel=1e-4, abs=1e-11)


def test_without_a_series_the_card_has_no_stress():
    run = Run(project_of(DISTANCES[:1]), "bsim4", "sa3e-06")
    assert "two values of sa and sb" in run.steps["stress"].missing(run.context("stress"))
    assert "ku0" not in run.context("stress").cards[0].values


def test_unequal_sides_count_by_their_nearness():
    device = Device("m", 1, 1e-6, 0.2e-6, layout={"sa": 0.4e-6, "sb": 1.9e-6})
    assert distance(device) == pytest.approx(2 / (1 / 0.5e-6 + 1 / 2e-6) - 0.1e-6)
    assert np.isnan(distance(replace(device, layout={"sa": 1e-6})))


@pytest.mark.parametrize("flow", ["bsim4", "bsim-bulk"])
def test_sky130s_measured_series_loses_a_tenth_of_its_current(shared_data, tmp_path, flow):
    wafer = pinchoff.open(tmp_path / "sky.h5")
    files = sorted((shared_data / "sky130" / "nfet_01v8").glob("*(843[46]_*"))
    wafer.add(*files, table=write_sky130_facts(tmp_path / "facts.csv", "n"))
    wafer.save()
    run = Run(load_project(tmp_path / "sky.h5"), flow, "nMOS")
    context, result = fit_in_turn(run, "process", "linear", "saturated", "length", "stress")
    vth, _, _, idsat = run.steps["stress"].plots(context, result.cards)
    assert vth.series[1].label == "7 µm / 180 nm"
    assert 0.035 < vth.series[1].y[0] < 0.065  # measured: 47 mV from the farthest to the nearest
    assert -16 < idsat.series[1].y[0] < -9  # measured: -12 %
