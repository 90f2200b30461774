import numpy as np
import pytest

from core.data.device import Device
from core.errors import PinchoffError
from core.library.flow import set_tables
from core.library.library import Library
from core.project.edits import add_data
from core.project.recipe import Constraint, Method, StepSettings
from core.project.specification import Specification
from core.simulators.running import read_raw
from core.steps.run import Run
from project_files.api import Project
from project_files.readers.library_tables import read_targets
from tests import kit_tables, library_runs
from tests.library_cards import TARGETS, carded_project, made_up_values, simulated_sweep

W, L = 5e-6, 1.8e-7
SIZES = [(w, l) for w in (3e-7, 1e-6, 5e-6) for l in (1.8e-7, 1e-6, 5e-6)]


@pytest.fixture
def project(vacask, tmp_path):
    return Project(tmp_path / "process.h5", carded_project())


def pairs_table(path, count, dl=0.0, sizes=SIZES):
    """Simulated pairs of nMOS, whose Vth has 4 mV um for one device."""
    random = np.random.default_rng(1)
    rows = [
        (die, "a", "n", "vth_lin", w, l, 0.4 + 0.02 * np.sin(die) + random.normal(0, 4e-9 / np.sqrt(w * (l - dl))))
        for w, l in sizes
        for die in range(count)
        for _ in range(2)
    ]
    return kit_tables.write_table(path, "die,pair,type,figure,w,l,value", rows)


def test_ngspice_draws_the_spread_and_the_correlation_of_the_dies(project, ngspice, tmp_path):
    shared, own_n, own_p, drive = np.random.default_rng(0).standard_normal((4, 400))
    dies = {
        ("n", "vth_lin"): 0.42 + 0.012 * shared + 0.009 * own_n,
        ("p", "vth_lin"): 0.46 - 0.016 * shared + 0.010 * own_p,  # against the oxide's own pull
        ("n", "id_sat"): 2.7e-3 * (1 - 0.02 * own_n + 0.03 * drive),
        ("p", "id_sat"): 1.2e-3 * (1 - 0.02 * own_p + 0.03 * drive),
    }
    rows = [(die, *key, W, L, value) for key, values in dies.items() for die, value in enumerate(values)]
    rows.append((400, "n", "id_sat", W, L, 1e-9))
    library = project.library(
        "bsim4", dies=kit_tables.write_table(tmp_path / "dies.csv", "die,type,figure,w,l,value", rows)
    )
    assert "1 of 401 dies of nMOS id_sat 5/0.18 lie beyond 6 sigma, and are left out" in library.notes
    assert not [reason for reason in library.reasons if reason.startswith("mc")]

    library.export(path := tmp_path / "process.lib")
    vth, current = library_runs.monte_carlo(path, "mc", [("n", W, L, 1), ("p", W, L, 1)], 1.8, 200)
    ours, theirs = np.column_stack([vth, current / current.mean(axis=0)]), np.column_stack(list(dies.values()))
    theirs[:, 2:] /= theirs[:, 2:].mean(axis=0)
    assert ours.std(axis=0) == pytest.approx(theirs.std(axis=0), rel=0.15)  # three sigma of 200 runs
    assert np.corrcoef(ours.T) == pytest.approx(np.corrcoef(theirs.T), abs=0.2)
    assert np.corrcoef(vth.T)[0, 1] < -0.5


def test_limits_are_three_sigma(project, tmp_path):
    (tmp_path / "targets.csv").write_text(TARGETS)
    spread = {
        (row.probe.polarity, row.probe.figure, row.probe.l): row.sigma
        for row in project.library("bsim4", tmp_path / "targets.csv").spread
    }
    assert spread[1, "vth_gm", L] == pytest.approx(110 / 6, rel=0.03)
    assert spread[1, "vth_gm", 5e-6] == pytest.approx(80 / 6, rel=0.03)
    assert spread[-1, "id_sat", L] == pytest.approx(100 * 0.45 / 1.2 / 6, rel=0.03)


def test_typed_mismatch_is_off_until_asked_for_and_averages_over_m(project, ngspice, tmp_path):
    library = project.library("bsim4", options={"avt_n": "6", "typed_for": "pair"})
    assert library.mismatch["n"]["avt"] == pytest.approx(6 / np.sqrt(2))
    assert any("Vth has no mismatch in the pMOS" in reason for reason in library.reasons)
    library.export(path := tmp_path / "process.lib")
    devices = [("n", 1e-6, 1e-6, 1)] * 12 + [("n", 1e-6, 1e-6, 4)] * 12
    assert np.ptp(library_runs.monte_carlo(path, "ff", devices[:2], 1.8, 2)[0]) == 0
    vth = library_runs.monte_carlo(path, "ff", devices, 1.8, 20, mismatch=True)[0]
    within_a_run = [np.sqrt(each.var(axis=1, ddof=1).mean()) for each in (vth[:, :12], vth[:, 12:])]
    assert within_a_run == pytest.approx([4.24e-3, 2.12e-3], rel=0.15)
    with pytest.raises(PinchoffError, match="avt_n is in mV·µm"):
        project.library("bsim4", options={"avt_n": "4e-9"})


def test_vacask_draws_mismatch_and_the_global_spread(vacask, tmp_path):
    (tmp_path / "targets.csv").write_text("type,figure,w,l,min,max\nn,id_sat,5u,0.18u,2.3m,3.2m\n")
    project = Project(tmp_path / "process.h5", carded_project("bsimbulk", (1,)))
    project.library("bsim-bulk", tmp_path / "targets.csv", options={"abeta_n": "2"}).export(tmp_path / "process.inc")
    lines = ['include "process.inc" section=mc', "model v vsource", "vg (g 0) v dc=1.8"]
    for name, more in (("a", ""), ("b", ""), ("c", "mismatch=1")):
        lines += [f"v{name} ({name} 0) v dc=1.8", f"x{name} ({name} g 0 0) nch w={W} l={L} {more}"]

    def currents(*before):
        library_runs.run_vacask(
            tmp_path, lines, ['options rawfile="binary"', *before, "mc run samples=60", "analysis out op", "endmc"]
        )
        tables = [read_raw(tmp_path / f"run.{sample + 1}.out.raw") for sample in range(60)]
        return np.array([[-table[f"v{name}:flow(br)"][0] for table in tables] for name in "abc"])

    a, b, c = currents()
    assert (a == b).all()
    assert np.std(c / a) > 1e-3
    assert a.std() == pytest.approx(0.9e-3 / 6, rel=0.25)
    a, b, _ = currents('alter instance("__topinst__") mismatch=1')
    assert np.std(b / a) > 1e-3


@pytest.mark.parametrize("dl", [0.0, 1e-7])
def test_pairs_give_the_coefficient_of_one_device_and_an_offset_only_if_there_is_one(project, tmp_path, dl):
    library = project.library("bsim4", dies=pairs_table(tmp_path / "pairs.csv", 150, dl), options={"spread": "limits"})
    avt = library.record.card.parameters["avt_n"]
    assert abs(avt.value - 4) < 3 * avt.stderr < 0.6
    assert library.mismatch["n"]["dl"] == pytest.approx(dl, abs=dl / 5)
    assert library.mismatch["n"]["abeta"] == 0
    run = Run(project.state, "library", "bsim4")
    assert not [each for each in run.extraction.results["mismatch"].after if each.verdict != "pass"]
    dots, _, bars = run.steps["mismatch"].plots(run.context("mismatch"), run.extraction.cards)[0].series
    # The chi-squared interval of 150 degrees of freedom
    assert (bars.y[0] / dots.y[0], bars.y[1] / dots.y[0]) == pytest.approx((0.899, 1.128), abs=2e-3)


def test_four_pairs_are_too_few(project, tmp_path):
    library = project.library("bsim4", dies=pairs_table(tmp_path / "pairs.csv", 4, sizes=SIZES[:1]))
    assert any(reason.startswith("4 pairs are too few") for reason in library.reasons)
    assert library.mismatch["n"]["avt"] == 0
    library.export(path := tmp_path / "process.lib")
    assert "agauss" not in path.read_text()


def test_the_devices_of_a_simulated_lot_give_back_its_spread_less_their_mismatch(project):
    random, values = np.random.default_rng(3), made_up_values("bsim4", 1)
    devices, sweeps = [], []
    for die in range(100):
        shift = random.normal(0, 0.008)
        for member in "ab":
            devices.append(Device(f"d{die}{member}", 1, 5e-7, 5e-7, die=(die, 0), pair="small"))
            own = {"vth0": values["vth0"] + shift + random.normal(0, 0.005 / 0.5)}
            sweeps.append(simulated_sweep(devices[-1], "bsim4", values | own))
    project.apply(add_data(devices, sweeps))
    library = project.library("bsim4")
    assert library.mismatch["n"]["avt"] == pytest.approx(5, rel=0.2)
    (vth,) = (row for row in library.spread if row.probe.figure == "vth_lin")
    (raw,) = (
        row for row in project.library("bsim4", options={"dies_hold_mismatch": "no"}).spread if row.probe == vth.probe
    )
    assert vth.sigma == pytest.approx(8, abs=1.8)
    assert raw.sigma == pytest.approx(np.hypot(8, 10 / np.sqrt(2)), abs=1.8)
    assert raw.sigma > 1.2 * vth.sigma


def test_the_four_pairs_of_sky130_are_too_few(project, shared_data, tmp_path):
    from tests.sky130_facts import write_sky130_facts

    write_sky130_facts(tmp_path / "facts.csv", "n")
    project.add(*sorted((shared_data / "sky130" / "nfet_01v8").glob("*(2602_*IDVG*")), table=tmp_path / "facts.csv")
    library = project.library("bsim4")
    assert any("pairs are too few for the mismatch of the nMOS" in reason for reason in library.reasons)
    assert library.mismatch["n"]["avt"] == 0


def test_the_law_follows_the_mismatch_that_gf180_simulated(project, shared_kits, tmp_path):
    """Vth does not depend on the card. The foundry's own law is 7.148 mV um for a pair, with offsets."""
    pairs = {key: runs for key, runs in kit_tables.gf180_runs(shared_kits, "mm_nmos").items() if key[1] == "vth_lin"}
    law = project.library("bsim4", dies=kit_tables.write_gf180_tables(tmp_path / "pairs.csv", {}, pairs)).mismatch["n"]
    assert law["avt"] == pytest.approx(7.148 / np.sqrt(2), rel=0.05)
    assert (law["dl"], law["dw"]) == pytest.approx((0.15e-6, -0.1e-6), abs=0.02e-6)


def test_steps_can_be_taken_by_hand_and_in_any_order(project, tmp_path):
    (tmp_path / "targets.csv").write_text(TARGETS)
    tables = Specification(read_targets(tmp_path / "targets.csv", print))
    state = set_tables(project.state, "bsim4", tables, "Targets").apply(project.state)

    def run():
        return Run(state, "library", "bsim4")

    state = run().set_constraint("sigma_oxide", Constraint(fixed=4e-11)).apply(state)
    state = run().accept(run().execute("mc")).apply(state)  # before the centre and the corners
    assert run().extraction.results["mc"].judgement.verdict == "pass"
    assert run().extraction.cards[0].values["sigma_oxide"] == 4e-11
    assert "ff, ss, fs, sf are the same as tt: run all steps" in [
        each.text for each in run().extraction.judgement.reasons
    ]

    assert run().execute("ff", Method.ESTIMATE).judgement.verdict == "fail"
    state = run().set_settings("ff", StepSettings(start={"ff_vth_n": -0.05}), "By hand").apply(state)
    state = run().accept(run().execute("ff", Method.MANUAL)).apply(state)
    library = Library.of(run())
    typical, fast = (library.bins(each, library.data.transistors[0])[0].values["vth0"] for each in ("tt", "ff"))
    assert fast == pytest.approx(typical - 0.05)
    assert (library.judgement.verdict, run().extraction.stale_steps) == ("fail", ["mc"])
