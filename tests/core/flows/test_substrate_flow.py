"""Flow rf-substrate on the thesis's circuit as ngspice solves it, on simulated BSIM4 data, and on measurements."""

import json
import re
import subprocess
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.data.regions import Region
from core.errors import NoDataError, PinchoffError
from core.families.rf.s_fit import card_values
from core.families.rf.substrate.direct import resistances
from core.fitting.batch import FAILED
from core.models.card import NOT_DETERMINED
from core.project.recipe import Constraint, Method, Recipe, StepSettings
from core.project.state import Project
from core.rf.twoport import y_to_s
from core.steps.run import Run
from main import main

FLOW = "rf-substrate"
FREQ = np.linspace(0.5e9, 40e9, 80)
BODY = 0.22
GATES = (0.0, 0.1, 0.2, 0.6, 0.9, 1.2)
ON = slice(3, None)


def truth(vg, **more):
    on = max(vg - 0.3, 0.0)
    gm, cm = 0.1 * on, 20e-15 * on
    return {
        "rg": 6.0, "rb": 30.0, "gm": gm, "gms": (1 + BODY) * gm, "gds": 1e-6 + 0.012 * on,
        "cgs": 45e-15 + 50e-15 * on, "cgd": 40e-15, "cgb": 25e-15 - 12e-15 * on, "cdb": 60e-15,
        "csb": 75e-15 + 10e-15 * on, "cm": cm, "cms": 1.3 * cm, **more,
    }  # fmt: skip


def ngspice_s(ngspice, folder, v):
    """Written from the thesis's figure, apart from the code under test. A sensed capacitor gives jωC."""
    well = "riso w 0 {riso}\nciso w 0 {ciso}" if "riso" in v else "vw w 0 0"
    device = (
        "rg g gi {rg}\ncgs gi 0 {cgs}\ncgd gi d {cgd}\ncgb gi b {cgb}\ncdb d b {cdb}\ncsb 0 b {csb}\nrb b w {rb}\n"
        "gds d 0 d 0 {gds}\ngm d 0 gi b {gm}\ngms 0 d 0 b {gms}\n"
        "em m 0 gi b 1\ncm m m2 {cm}\nvm m2 0 0\nfm d 0 vm -1\n"
        "es n 0 0 b 1\ncms n n2 {cms}\nvs n2 0 0\nfs 0 d vs -1\n" + well
    ).format(**v)
    drives = "v1 g1 0 ac 1\nv2 d1 0 0\nx1 g1 d1 t\nv3 g2 0 0\nv4 d2 0 ac 1\nx2 g2 d2 t"
    control = f"ac lin {len(FREQ)} {FREQ[0]} {FREQ[-1]}\nset numdgt=15\nwrdata y.txt i(v1) i(v3) i(v2) i(v4)\nquit"
    (folder / "t.cir").write_text(f"t\n.subckt t g d\n{device}\n.ends\n{drives}\n.control\n{control}\n.endc\n.end\n")
    subprocess.run([ngspice, "-b", "t.cir"], cwd=folder, check=True, capture_output=True)
    table = np.loadtxt(folder / "y.txt")
    return y_to_s(-(table[:, 1::3] + 1j * table[:, 2::3]).reshape(-1, 2, 2))


@pytest.fixture(scope="module")
def clean(ngspice, tmp_path_factory):
    folder = tmp_path_factory.mktemp("thesis")
    return np.array([ngspice_s(ngspice, folder, truth(vg)) for vg in GATES])


def project_of(s, gates=GATES, body_curves=False):
    curve = np.repeat(np.arange(len(gates)), len(FREQ))
    columns = {"curve": curve, "freq": np.tile(FREQ, len(gates)), "s": s.reshape(-1, 2, 2)}
    columns |= {"vg": np.array(gates)[curve], "vd": np.full(len(curve), 1.2)}
    found = [Measurement("s", "dut", Kind.SPARAMETERS, 27.0, "freq", columns, simulated=True)]
    if body_curves:
        vg, vb = np.tile(np.linspace(0, 1.2, 61), 2), np.repeat([0.0, -0.2], 61)
        current = 0.05 * np.logaddexp(0, (vg - 0.3 + BODY * vb) / 0.05) ** 2 / 400
        columns = {"curve": np.repeat([0, 1], 61), "vg": vg, "vd": np.full(122, 1.2), "vb": vb, "id": current}
        found.append(Measurement("iv", "dut", Kind.IV, 27.0, "vg", columns, simulated=True))
    return Project({"dut": Device("dut")}, {m.name: m for m in found})


def extracted(project, **recipe):
    edit, warnings = Run(project, FLOW, "dut", Recipe(FLOW, **recipe)).run_all()
    return edit.apply(project).extraction(FLOW, "dut").cards, "\n".join(warnings)


def assert_recovered(cards, gates, **more):
    for card, vg in zip(cards, gates, strict=True):
        for name, value in truth(vg, **more).items():
            zero = {"S": 1e-6, "F": 1e-17, "Ω": 0}[card.parameters[name].unit]  # for what vanishes with the channel off
            assert card.values[name] == pytest.approx(value, rel=0.01, abs=zero), (name, vg)


def noisy(s, seed):
    scatter = np.random.default_rng(seed).normal(0, 0.002, (2, *s.shape))
    return s + scatter[0] + 1j * scatter[1]


def test_the_second_phase_inverts_the_thesis_equations():
    v = truth(0.9)
    cgg, c, x = v["cgs"] + v["cgd"] + v["cgb"], v["cgd"] + v["cm"], v["cdb"] - v["cm"] + v["cms"]
    y11 = v["cgb"] ** 2 * v["rb"] + cgg**2 * v["rg"]
    y12 = v["cdb"] * v["cgb"] * v["rb"] - v["cgd"] * cgg * v["rg"]
    y21, y22 = v["cgb"] * v["rb"] * x - cgg * v["rg"] * c, v["cdb"] * v["rb"] * x + v["cgd"] * v["rg"] * c
    found = resistances([y11, y12, -y21, -y22], v)
    assert found == pytest.approx({name: v[name] for name in ("rg", "rb", "cgb", "cms")}, rel=1e-9, abs=0)


def test_clean_data_give_the_circuit_back_through_the_off_state(clean):
    cards, warnings = extracted(project_of(clean))
    assert_recovered(cards, GATES)
    assert "assumed: rb keeps its off-state value, 30 Ω" in warnings
    assert cards[0].parameters["rg"].direct == pytest.approx(6, rel=0.05)


def test_saturation_alone_gives_the_circuit_back_through_the_body_effect(clean):
    cards, warnings = extracted(project_of(clean[ON], GATES[ON], body_curves=True))
    assert_recovered(cards, GATES[ON])
    assert "gms = 1.22 gm, from the body effect" in warnings


def test_saturation_alone_flags_rb_with_an_error_that_covers_the_truth(clean):
    cards, warnings = extracted(project_of(clean[ON], GATES[ON]))
    assert "rb is not determined by S alone; assumed: csb" in warnings
    for card in cards:
        rb = card.parameters["rb"]
        assert rb.flags
        assert abs(rb.value - 30) < 2 * rb.stderr
        assert card.values["rg"] == pytest.approx(6, rel=1e-3)


def test_without_an_assumption_rb_has_no_error_bar(clean):
    cards, warnings = extracted(project_of(clean[ON], GATES[ON]), options={"substrate": "free"})
    assert all(c.parameters["rb"].stderr is None and NOT_DETERMINED in c.parameters["rb"].flags for c in cards)
    assert re.search("not determined: rb[^;\n]* at every bias", warnings)


def test_a_fixed_rb_holds_at_every_bias_and_replaces_the_assumption(clean):
    cards, warnings = extracted(project_of(clean[ON], GATES[ON]), constraints={"rb": Constraint(fixed=30.0)})
    assert_recovered(cards, GATES[ON])
    assert "assumed" not in warnings


def test_the_isolation_well_is_recovered(ngspice, tmp_path):
    well = {"riso": 400.0, "ciso": 250e-15}
    project = project_of(np.array([ngspice_s(ngspice, tmp_path, truth(vg, **well)) for vg in GATES]))
    assert_recovered(extracted(project, options={"isolation": "yes"})[0], GATES, **well)


def coverage(clean, seeds):
    """For each parameter, whether each unflagged 95 % interval holds the truth; and how many were flagged."""
    inside, flagged = {name: [] for name in truth(0)}, 0
    for seed in seeds:
        for card, vg in zip(extracted(project_of(noisy(clean, seed)))[0], GATES, strict=True):
            for name, p in card.parameters.items():
                flagged += bool(p.flags)
                inside[name] += [abs(p.value - truth(vg)[name]) <= 1.96 * p.stderr] if not p.flags else []
    return inside, flagged


def test_intervals_hold_the_truth_as_often_as_claimed(clean):
    inside, _ = coverage(clean, range(15))
    assert 0.92 < np.mean(np.concatenate(list(inside.values()))) < 0.98
    assert all(len(found) > 40 and np.mean(found) > 0.8 for found in inside.values())


def test_a_narrow_band_leaves_the_substrate_flagged(clean):
    low = StepSettings(regions=(Region("band", (0.0, 3e9)),))
    cards, warnings = extracted(project_of(noisy(clean, 0)), steps={"off-state": low, "exact": low})
    assert all(card.parameters["rb"].flags for card in cards)
    assert "rb is not determined" in warnings
    assert not cards[-1].parameters["gm"].flags


def test_a_bias_that_fails_does_not_stop_the_rest(clean):
    mask = np.zeros((len(GATES), len(FREQ)), bool)
    mask[4, 1:] = True
    project = replace(project_of(clean), masks={"s": mask.ravel()})
    cards, warnings = extracted(project, options={"biases": "all"})
    assert "the fit failed, and the start values are kept, at Vg = 900 mV" in warnings
    assert cards[4].parameters["gm"].flags == (FAILED,)
    assert_recovered(cards[:4] + cards[5:], GATES[:4] + GATES[5:])


def test_one_frequency_gives_the_first_phase_and_skips_the_rest(clean):
    project = replace(project_of(clean), masks={"s": np.tile(FREQ[2] != FREQ, len(GATES))})
    cards, warnings = extracted(project)
    assert "Exact circuit: skipped: each bias has only 8 numbers" in warnings
    assert cards[-1].values["gm"] == pytest.approx(truth(GATES[-1])["gm"], rel=0.02)


def test_the_search_rescues_a_bias_from_a_bad_start(clean):
    start = {f"{name}@vg=0.9,vd=1.2": value for name, value in {"rg": 9e3, "cdb": 1e-10, "gm": -50.0}.items()}
    plain, searched = (
        extracted(project_of(clean), steps={"exact": StepSettings(start=start, search=on)})[0] for on in (False, True)
    )
    assert plain[4].errors["s_rms"] > 0.01
    assert_recovered(searched, GATES)


def test_a_value_set_by_hand_moves_its_own_bias_only(clean):
    project = project_of(clean)
    run = Run(Run(project, FLOW, "dut").run_all()[0].apply(project), FLOW, "dut")
    context, before = run.context("exact"), run.extraction.results["exact"].cards
    key = run.steps["exact"].start_key(context, "gm", before[4])
    assert key == "gm@vg=0.9,vd=1.2"
    changed = run.set_settings("exact", StepSettings(start={key: 0.5}), "Set gm").apply(run.project)
    after = Run(changed, FLOW, "dut").execute("exact", Method.MANUAL).cards
    expected = card_values(before)
    expected["gm"][4] = 0.5
    np.testing.assert_equal(card_values(after), expected)


def test_elements_are_flat_when_right_and_tilt_when_not(clean):
    project = project_of(clean)
    run = Run(Run(project, FLOW, "dut").run_all()[0].apply(project), FLOW, "dut")
    for key, step in run.steps.items():
        on_pages = Counter(plot.page for plot in step.plots(run.context(key), run.shown_cards(key), 0))
        assert 0 < max(on_pages.values()) <= 6

    assert run.steps["off-state"].views(run.context("off-state")) == run.data.views[:3]

    def tilt(cards):
        plots = {plot.key: plot for plot in run.steps["exact"].plots(run.context("exact"), cards, 5)}
        assert {part.name for part in plots["schematic"].schematic} >= set(truth(0)) - {"cm", "cms"}
        curve = next(series.y for series in plots["elements F"].series if series.label == "cgs")
        return (np.nanmax(curve) - np.nanmin(curve)) / np.nanmean(curve)

    cards = run.shown_cards("exact")
    assert tilt(cards) < 1e-3 < 0.02 < tilt([card.with_values({"rg": 15.0}) for card in cards])


def test_bad_choices_are_refused(clean):
    with pytest.raises(PinchoffError, match="isolation must be one of no, yes"):
        extracted(project_of(clean), options={"isolation": "maybe"})
    with pytest.raises(NoDataError, match="two body voltages"):
        extracted(project_of(clean), options={"substrate": "body-effect"})
    with pytest.raises(NoDataError, match="band holds no usable point"):
        extracted(project_of(clean), steps={"phase-1": StepSettings(regions=(Region("band", (1.0, 2.0)),))})


def command_line(path, folder, capsys):
    assert not main(["import", str(folder / "p.h5"), str(path)])
    capsys.readouterr()
    assert not main(["extract", str(folder / "p.h5"), "--flow", FLOW, "--json"])
    return json.loads(capsys.readouterr().out)


def test_simulated_bsim4_data_give_rg_and_rb(shared_data, tmp_path, capsys):
    found = command_line(shared_data / "simulated-rf" / "raw", tmp_path, capsys)
    assert len(found["results"]) == 91
    assert any("assumed: rb" in warning for warning in found["warnings"])
    for result in found["results"]:
        rg, rb = (result["parameters"][name] for name in ("rg", "rb"))
        assert rg["value"] == pytest.approx(4, rel=0.03)
        assert result["errors"]["s_rms"] < 0.002
        assert abs(rb["value"] - 45) < 2 * rb["stderr"] < 0.15 * 45


@pytest.mark.parametrize(("name", "count"), [("multi_dim_sweep.citi", 78), ("FP1.mdif", 79), ("MDIFTest.mdif", 36)])
def test_every_measured_bias_finishes_and_the_misfit_is_told(shared_data, tmp_path, capsys, name, count):
    found = command_line(next(shared_data.rglob(name)), tmp_path, capsys)
    assert len(found["results"]) == count
    assert all(np.isfinite(p["value"]) for result in found["results"] for p in result["parameters"].values())
    warnings = "\n".join(found["warnings"])
    assert "fit failed" not in warnings
    assert "fit is poor" in warnings
    assert "rb is not determined" in warnings
