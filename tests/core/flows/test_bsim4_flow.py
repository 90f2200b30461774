"""On devices simulated by PSP, a model that BSIM4 shares no code with, and on the kits' data."""

import subprocess

import numpy as np
import pytest

from core.families.process.goals import drain_goals
from core.families.process.problem import Problem
from core.flows.bsim4.flow import BSIM4
from core.flows.bsim4.parameters import BASES, TABLE, TIES
from core.models.compiled.engine import evaluate
from core.progress import silent
from core.steps.run import Run
from project_files.cards.export import export_cards
from project_files.simulation.verification import verify
from tests.benchmarks import bsim4 as benchmark
from tests.core.flows.test_bsim_bulk_flow import SIZES, wafer

pytestmark = pytest.mark.usefixtures("vacask")


@pytest.fixture(scope="module")
def run():
    return Run(wafer(SIZES, temps=(27.0, 100.0)), "bsim4", "nMOS")


@pytest.fixture(scope="module")
def values(run):
    """Every scaling term a little off its neutral value."""
    random, card = np.random.default_rng(0), run.context("process").cards[0]
    terms = {name: 0.004 * own.high * random.random() for name, own in TABLE.ranges.items() if name not in BASES}
    return card.values | terms | {"lint": 1e-8, "wint": -2e-8, "ww": 2e-5}


def test_a_thick_pmos_gets_a_card_that_ngspice_runs_without_a_word(ngspice, tmp_path):
    project = wafer([(10, 1)], -1, 14e-9, 5.0, noise=2e-9)
    project = Run(project, "bsim4", "w10_l1").run_all()[0].apply(project)
    (card,) = project.extraction("bsim4", "w10_l1").cards
    assert card.errors["id_on_rms_percent"] < 1.5
    assert card.errors["id_sub_rms_decades"] < 0.1
    assert card.values["vth0"] < 0
    assert verify(Run(project, "bsim4", "w10_l1"), "ngspice").max_relative_error < 1e-4

    export_cards([card], "ngspice", tmp_path / "pch.lib", "pch")
    deck = "t\n.include pch.lib\nv1 d 0 -5\nx1 d d 0 0 pch w=1000u l=100u\n.op\n.end\n"
    (tmp_path / "t.cir").write_text(deck)
    said = subprocess.run(["ngspice", "-b", "t.cir"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not {"warning:", "fatal:", "error:"} & set((said.stdout + said.stderr).lower().split())


def test_scaled_values_are_those_that_the_model_uses(run, values):
    points = run.data.points.take(run.data.of(["w0.5_l0.5"]) & run.data.nominal)
    local = dict(values)
    for name in TABLE.bounded:
        local[name] = BSIM4.laws.scaled(values, name, points["w"][:1], points["l"][:1])[0]
        local |= dict.fromkeys(TABLE.families[name], 0.0)
        local |= {key: 0.0 for key in values if key.startswith("bin") and key.endswith(f"_{name}")}
    currents = [evaluate(run.data.module, card, points)["id"] for card in (values, local)]
    assert np.allclose(*currents, rtol=1e-9, atol=0)


def test_a_value_that_turns_negative_only_in_a_huge_device_is_beyond_the_margins(values):
    w, l = np.array([1e-6]), np.array([1e-6])
    assert BSIM4.laws.margins(values, w, l).min() > 0
    assert BSIM4.laws.margins(values | {"pclm": 0.1, "lpclm": -0.3, "wpclm": 0.3}, w, l).min() < -1


def test_the_jacobian_by_families_is_nearly_the_plain_one(run, values):
    process, known = run.data, run.context("process").cards[0].parameters
    problem = Problem(process, drain_goals(process, process.fitted), (), 1500, TIES)
    free = ["vth0", "lvth0", "kt1", "u0", "pu0", "ute", "voff", "tvoff", "vsat", "at", "lat", "eta0", "teta0"]
    quick, plain = (problem.jacobian(values, free, known, families, silent) for families in (TABLE.alike, {}))
    assert (np.linalg.norm(quick - plain, axis=0) < 0.05 * np.linalg.norm(plain, axis=0)).all()


def test_four_lengths_give_bins_and_the_overlaps_follow_the_length_scaling(run):
    assert run.data.edges == ()
    four = Run(wafer([(10, 10), (10, 2), (10, 0.6), (10, 0.5)]), "bsim4", "nMOS")
    assert four.data.edges == pytest.approx((0.5e-6, 2e-6, 10e-6))
    keys = list(run.steps)
    assert keys.index("length") < keys.index("overlap")


@pytest.mark.timeout(600)
def test_ihps_nmos_beats_the_foundrys_card_in_ngspice(shared_data, shared_tools, ngspice):
    table = benchmark.scores("IHP nMOS", flow="bsim4")
    for figure, bound in zip(benchmark.CURVES, benchmark.FOUNDRY["IHP nMOS"], strict=True):
        assert table[figure] < bound, figure
    assert table["wide ioff"] <= 0.3
    assert table["wide vth_sat"] <= 20


@pytest.mark.timeout(600)
def test_gf180s_simulated_nmos_is_met_within_three_percent_in_ngspice(shared_kits, shared_tools, ngspice):
    assert benchmark.gf180()
