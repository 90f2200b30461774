"""Whole extractions from default settings, scored outside the program in VACASK."""

import json
import subprocess
import sys

import numpy as np
import pytest

from core.data.figures import read_figures
from core.data.points import Points
from core.families.process.showing import modelled
from core.project.state import Project
from core.steps.catalogue import load_flow
from core.steps.run import Run
from main import main
from project_files.imports.importing import import_edit, scan
from project_files.store.hdf5 import load_project

pytestmark = [pytest.mark.timeout(600), pytest.mark.usefixtures("vacask")]


@pytest.fixture
def extract(shared_data, shared_tools, tmp_path, capsys):
    def run(folder, device="", *scoring):
        data, project, card = shared_data / folder, str(tmp_path / "p.h5"), str(tmp_path / "card.inc")
        chosen = [project, "--flow", "bsim-bulk", "--device", device]
        assert main(["import", project, str(data)]) == 0
        capsys.readouterr()
        assert main(["extract", *chosen, "--json"]) == 0
        said = json.loads(capsys.readouterr().out)
        assert main(["export", *chosen, "--format", "vacask", "--name", "dut", "-o", card]) == 0
        scores = {}
        for tool in ("score_card.py", "score_figures.py"):
            command = [sys.executable, shared_tools / tool, card, "dut", data, "--json", "--match", device, *scoring]
            scores[tool[6:-3]] = json.loads(subprocess.check_output(command))
        return said, scores, load_project(project)

    return run


def turns(values):
    """How often a trend changes direction."""
    return np.count_nonzero(np.diff(np.sign(np.diff(values))))


def flagged(said, flag):
    return [name for name, parameter in said["results"][0]["parameters"].items() if flag in parameter["flags"]]


# Each bound is what is reached and a tenth more, or what a designer needs where that is less and is met.
CURVES = {"nmos": (7.0, 0.115, 3.4, 0.088), "pmos": (3.1, 0.065, 1.95, 0.071)}
MEDIANS = {"vth_lin": 7, "vth_sat": 7, "dibl": 6, "swing": 2, "id_lin": 2.2, "id_sat": 1.6, "gm_id": 3.5, "gain": 15}
IOFF = {"nmos": 0.09, "pmos": 0.12}
WIDE = {"vth_lin": 20, "vth_sat": 20, "swing": 4, "ioff": 0.3}


@pytest.mark.parametrize("kind", ["nmos", "pmos"])
def test_ihp_card_meets_the_designers_figures_and_is_smooth_between_sizes(extract, kind):
    said, scores, project = extract(f"ihp-sg13g2/{kind}")
    curves, figures = scores["card"]["mean"], scores["figures"]
    for figure, bound in zip(("id_on", "id_sub", "gm", "gds"), CURVES[kind], strict=True):
        assert curves[figure] <= bound, figure
    for figure, bound in (MEDIANS | {"ioff": IOFF[kind]}).items():
        assert figures["median"][figure] <= bound, figure
    wide = [row for name, row in figures["each"].items() if name.startswith(("W10u", "W05u")) and " 27C" in name]
    assert len(wide) == 13
    for figure, bound in WIDE.items():
        assert max(abs(row[figure]) for row in wide if figure in row) <= bound, figure
    assert len(flagged(said, "not determined")) <= 10
    assert len(flagged(said, "at limit")) <= 3

    errors, values = said["results"][0]["errors"], said["results"][0]["parameters"]
    assert errors["id_on_rms_percent"] == pytest.approx(curves["id_on"], rel=0.02)
    assert errors["gate_cv_rms_percent"] < 3.3
    assert errors["junction_cv_rms_percent"] < 1
    assert errors["ig_rms_decades"] < 0.22
    assert values["toxe"]["value"] == pytest.approx(2.47e-9, rel=0.1)  # as read off the peak of the CV

    run = Run(project, "bsim-bulk", said["results"][0]["device"])
    gate, sizes = np.linspace(-0.3, 1.2, 151), np.geomspace(0.15e-6, 10e-6, 60)
    for varied, held in ("lw", "wl"):
        for other in (0.15e-6, 1e-6, 10e-6):
            columns = {varied: np.repeat(sizes, len(gate)), "vg": np.tile(gate, len(sizes))}
            rest = {held: other, "vd": 1.2, "vs": 0.0, "vb": 0.0, "m": 1.0, "temp": 27.0, "floor": 0.0}
            columns |= {name: np.full(len(columns["vg"]), value) for name, value in rest.items()}
            points = Points(columns | {"curve": np.repeat(np.arange(60), len(gate))}, (), run.data.polarity)
            figures = read_figures(modelled(run.data, run.extraction.cards[0].values, points))
            assert turns(figures.vth) <= 3
            assert np.abs(np.diff(figures.vth, 2)).max() < 0.01  # V, over steps of 7 % in size
            assert np.abs(np.diff(np.log(figures.current), 2)).max() < 0.018


def test_ihp_local_card(extract):
    assert extract("ihp-sg13g2/nmos", "W10u0_L0u13")[1]["card"]["mean"]["id_on"] <= 1.2


def test_sky130_finishes_and_flags_the_odd_devices(extract):
    said, scores, project = extract("sky130/nfet_01v8", "", "--floor", "2e-8")
    odd = [name for name in project.devices if "2602" in name]
    assert len(odd) == 8
    assert all(any(name in warning for warning in said["warnings"]) for name in odd)
    assert np.median([each["id_on"] for name, each in scores["card"]["each"].items() if "2602" not in name]) < 11.7
    assert said["results"][0]["errors"]["id_on_unflagged_rms_percent"] < 14.1


def test_a_thick_oxide_whose_threshold_falls_steeply_gets_bins(extract):
    said, scores, _ = extract("../kits/sky130-5v", "", "--floor", "1e-8")
    assert "bin1_l" in said["results"][0]["parameters"]
    assert "ig_rms_decades" not in said["results"][0]["errors"]  # one peak of the noise is above the floor
    for figure, bound in {"vth_lin": 25, "vth_sat": 35, "swing": 10}.items():
        assert scores["figures"]["median"][figure] <= bound, figure


def test_the_rf_extension_fits_a_device_simulated_by_bsim4(shared_data):
    project = import_edit(Project(), scan([shared_data / "simulated-rf" / "raw"]))[0].apply(Project())
    (subject,) = load_flow("bsim-bulk").subjects(project)
    done = Run(project, "bsim-bulk", subject).run_all()[0].apply(project).extraction("bsim-bulk", subject)
    (card,) = done.cards
    assert max(card.errors[f"s{entry}_rms"] for entry in (11, 12, 21, 22)) < 0.03
    assert card.errors["nfmin_rms"] < 0.05
    assert done.results["rf"].before[0].rms > 2 * done.results["rf"].after[0].rms
    # The model's gate resistance: a third of a finger's sheet resistance, for 16 fingers of 6 um / 180 nm.
    assert card.values["rshg"] * 6 / 3 / 16 / 0.18 == pytest.approx(4.0, rel=0.15)
