"""Libraries around a foundry's binned model, as a refit leaves it."""

import numpy as np
import pytest

from core.models.card import Card, Parameter
from core.project.edits import set_extraction
from core.project.extraction import Extraction
from core.project.recipe import Recipe
from core.project.specification import Probe, Target
from core.project.state import Project as State
from core.verdict import Judgement
from project_files.api import Project
from project_files.cards.foundry.library import Choice, Library
from tests import library_runs

pytestmark = pytest.mark.usefixtures("vacask", "ngspice")


def refitted(folder, models, length, supply):
    project = Project(folder / "process.h5", State())
    for model in models:
        moves = {"d_vth0": 0.02, "dl_vth0": -0.003, "x_u0": 0.9}
        ranges = {"w": (4.2e-7, 1e-5), "l": (length, 1e-5), "vg": tuple(sorted((0.0, model.polarity * supply)))}
        parameters = {name: Parameter(name, value) for name, value in moves.items()}
        card = Card(
            "bsim4", model.device, model.polarity, parameters, ranges=ranges, judgement=Judgement(), foundry=model
        )
        project.apply(set_extraction("Refit", Extraction(model.device, Recipe("bsim4"), cards=(card,))))
    return project


def check(project, rows, supply, path, sections):
    targets = [Target(Probe(library_runs.SIGNS[kind], *row[:3]), *row[3:]) for kind, *row in rows]
    library = project.library("bsim4", targets)
    library.export(path)
    assert {row.verdict for row in library.rows} == {"pass"}
    for section in sections:
        for kind, name, w, l, low, target, high in rows:
            fast, slow = (high, low) if name == "id_sat" else (low, high)
            aim = {"t": target, "f": fast, "s": slow}[section["np".index(kind)]]
            assert library_runs.figure(path, section, kind, name, w, l, supply) == pytest.approx(aim, rel=2e-3)
    return library


def test_gf180_on_the_edges_of_its_bins(shared_kits, tmp_path):
    file = Library(shared_kits / "foundry-cards" / "gf180" / "sm141064.ngspice")
    models = [file.read(device, Choice("typical")).model for device in ("nmos_3p3", "pmos_3p3")]
    rows = [
        ("n", "vth_lin", 10e-6, 0.28e-6, 0.51, 0.61, 0.72),
        ("n", "vth_lin", 0.5e-6, 10e-6, 0.55, 0.64, 0.73),
        ("n", "id_sat", 10e-6, 0.28e-6, 4.3e-3, 5.1e-3, 5.9e-3),
        ("p", "vth_lin", 10e-6, 0.28e-6, 0.66, 0.79, 0.92),
        ("p", "id_sat", 10e-6, 0.28e-6, 2.1e-3, 2.5e-3, 2.9e-3),
    ]
    check(refitted(tmp_path, models, 0.28e-6, 3.3), rows, 3.3, path := tmp_path / "gf180.lib", ("tt", "fs"))
    vth, _ = library_runs.monte_carlo(path, "mc", [("n", 10e-6, 0.28e-6, 1)], 3.3, 40)
    assert np.std(vth) == pytest.approx(0.21 / 6, rel=0.35)  # three sigma of 40 runs


def test_sky130_in_both_simulators(shared_kits, tmp_path):
    model = Library(shared_kits / "foundry-cards" / "sky130" / "sky130_fd_pr__nfet_01v8__tt.pm3.spice").read().model
    rows = [("n", "vth_gm", 7e-6, 0.15e-6, 0.62, 0.68, 0.74), ("n", "id_sat", 7e-6, 0.15e-6, 3.1e-3, 3.6e-3, 4.1e-3)]
    project = refitted(tmp_path, [model], 0.15e-6, 1.8)
    for name in ("sky130.lib", "sky130.inc"):
        check(project, rows, 1.8, tmp_path / name, ["ff"])
