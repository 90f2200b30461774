"""The open kits' own libraries, against ngspice."""

import re

import pytest

from core.flows.bsim4.starting import with_foundry
from core.models.card import Card, Parameter
from core.models.compiled import registry
from core.models.compiled.foundry_module import foundry_warnings
from core.models.foundry_moves import moved
from core.project.recipe import Recipe
from core.steps.run import Run
from project_files.cards.export import export_cards
from project_files.cards.foundry.library import Choice, Library
from tests.gf180 import gf180_project
from tests.toy_foundry import currents, grid, in_ngspice

pytestmark = pytest.mark.usefixtures("vacask", "ngspice")

SKY130 = "sky130_fd_pr__nfet_01v8"
GF180_SIZES = [(w * 1e-6, l * 1e-6, 1) for w in (10, 5, 1, 0.5, 0.22) for l in (10, 5, 1, 0.5, 0.28)]
MOVES = {"d_vth0": 0.02, "dl_vth0": -0.003, "dp_vth0": 0.001, "x_u0": 0.9, "dw_u0": 5e-4, "x_rdsw": 1.2}
MOVES |= {"d7000x150_vth0": -0.03, "d500x500_vth0": 0.02}  # a corner of SKY130's bins, and one of GF180's
# BSIM4.5 gives a junction of no area a saturation current of 1e-14 A, and BSIM4.8 none.
WITHIN = {"rel": 1e-4, "abs": 1.1e-14}


@pytest.fixture
def cards(shared_kits):
    return shared_kits / "foundry-cards"


def sky130_head(cards, file):
    return [".option scale=1u", f".include {cards}/sky130/{SKY130}__mismatch.corner.spice", f".include {file}"]


def gf180_head(cards, file, section):
    switches = ".param sw_stat_global=0 sw_stat_mismatch=0"
    return [f".include {cards}/gf180/design.ngspice", switches, f".lib {file} {section}"]


def refitted(model):
    return Card("bsim4", "nMOS", 1, {name: Parameter(name, value) for name, value in MOVES.items()}, foundry=model)


@pytest.mark.parametrize("corner", ["tt", "ss", "ff"])
def test_sky130_at_every_measured_size(cards, shared_data, corner):
    names = " ".join(path.name for path in (shared_data / "sky130" / "nfet_01v8").iterdir())
    drawn = sorted({tuple(map(float, size)) for size in re.findall(r"w([\d.]+)u_l([\d.]+)u", names.replace("p", "."))})
    assert len(drawn) > 20
    file = cards / "sky130" / f"{SKY130}__{corner}.pm3.spice"
    calls = [f"x {SKY130} w={w} l={l} sa=0.48 sb=1.11" for w, l in drawn]
    points = grid([(w * 1e-6, l * 1e-6, 1) for w, l in drawn], body=-0.9, sa=0.48e-6, sb=1.11e-6)
    expected = in_ngspice(sky130_head(cards, file), calls, body=-0.9)
    assert currents(Library(file).read().model, points) == pytest.approx(expected, **WITHIN)


@pytest.mark.parametrize(("device", "polarity", "temp"), [("nmos_3p3", 1, 125), ("pmos_3p3", -1, -40)])
def test_gf180_at_every_simulated_size_in_every_corner(cards, device, polarity, temp):
    library = Library(file := cards / "gf180" / "sm141064.ngspice")
    calls = [f"x {device} w={w} l={l}" for w, l, _ in GF180_SIZES]
    points = grid(GF180_SIZES, polarity=polarity, temp=temp)
    for section in ("typical", "ff", "ss", "fs", "sf"):
        expected = in_ngspice(gf180_head(cards, file, section), calls, polarity, temp)
        assert currents(library.read(device, Choice(section)).model, points) == pytest.approx(expected, **WITHIN)


def test_a_refit_stands_in_for_sky130s_file_with_its_mismatch_terms(cards, tmp_path):
    file = cards / "sky130" / f"{SKY130}__tt.pm3.spice"
    model = Library(file).read().model
    export_cards([refitted(model)], "", tmp_path / "refit.spice", as_original=True)
    expected = in_ngspice(sky130_head(cards, tmp_path / "refit.spice"), [f"x {SKY130} w=7 l=0.15"])
    assert currents(model, grid([(7e-6, 1.5e-7, 1)]), MOVES) == pytest.approx(expected, **WITHIN)
    old, new = file.read_text().splitlines(), (tmp_path / "refit.spice").read_text().splitlines()
    changed = {line.split()[1] for was, line in zip(old, new[-len(old) :], strict=True) if line != was}
    assert changed == {"vth0", "u0", "rdsw"}
    assert sum("vth0_slope" in line for line in new) == sum("vth0_slope" in line for line in old)


def test_a_refit_stands_in_for_gf180s_file_and_leaves_the_rest_alone(cards, tmp_path):
    library = Library(cards / "gf180" / "sm141064.ngspice")
    model = library.read("nmos_3p3").model
    export_cards([refitted(model)], "ngspice", file := tmp_path / "refit.ngspice", as_original=True)
    expected = in_ngspice(gf180_head(cards, file, "typical"), [f"x nmos_3p3 w={w} l={l}" for w, l, _ in GF180_SIZES])
    assert currents(model, grid(GF180_SIZES), MOVES) == pytest.approx(expected, **WITHIN)
    (tmp_path / "design.ngspice").write_text(".param fnoicor=0")
    for device, choice in (("pmos_3p3", Choice("typical")), ("nmos_3p3", Choice("ff"))):
        assert Library(file).read(device, choice).model.bins == library.read(device, choice).model.bins


def test_gf180s_slow_corner_is_refitted_to_its_simulated_typical_curves(cards, shared_kits):
    project = gf180_project(shared_kits)
    model = Library(cards / "gf180" / "sm141064.ngspice").read("nmos_3p3", Choice("ss")).model
    run = Run(project, "bsim4", "nMOS", with_foundry(Recipe("bsim4"), model)[0])
    (card,) = run.run_all()[0].apply(project).extraction("bsim4", "nMOS").cards
    assert card.errors["id_on_rms_percent"] < 1.5
    assert card.values["x_cgdo"] == card.values["x_cgso"]
    assert "agidl" not in moved(card)


def test_ihps_expressions_follow_the_instance_and_its_version_is_named(cards):
    model = Library(cards / "ihp-sg13g2" / "cornerMOSlv.lib").read("sg13_lv_nmos").model
    one, four = (model.instance({"w": 4e-6, "l": 1.3e-7, "nf": nf}) for nf in (1, 4))
    assert (one.values["cfrw"], four.values["cfrw"]) == (2e-16, 5e-17)
    assert (one.parameters["ad"], four.parameters["ad"]) == pytest.approx((4e-6 * 0.34e-6, 2e-6 * 0.38e-6), abs=0)
    warning, *_ = foundry_warnings("psp103", model, registry.find_module("psp103"))
    assert "is for PSP 103.6, but the built-in model is PSP 103.4" in warning
    assert "--model FILE" in warning
