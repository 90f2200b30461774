"""The refit of a made-up library to data simulated from it, from the command line to the simulators."""

import json
import pickle
import shutil
from dataclasses import replace

import numpy as np
import pytest

import main
import pinchoff
from core.data.device import Device
from core.data.measurement import Kind
from core.data.points import pool
from core.errors import PinchoffError
from core.flows.bsim4.adjustments import margins
from core.models.compiled.bins import BinsError, plain_bins
from core.models.compiled.engine import Bench
from core.models.foundry import adjusted
from core.models.foundry_moves import effective, moved
from core.project.edits import add_data
from core.project.recipe import Recipe
from core.rf.twoport import y_to_s
from core.signoff.result import sign_off
from core.simulators.dc import drain_currents
from core.steps.run import Run
from core.training.wafer_probes import biases
from project_files.cards.foreign import read_cards
from project_files.cards.foundry.library import Choice, Library
from project_files.recipe_changes import RecipeChanges
from project_files.store.hdf5 import load_project, save_project
from project_files.store.recipes import load_recipe, save_recipe
from tests import toy_foundry
from tests.toy_foundry import SIZES, currents, grid, in_ngspice

pytestmark = pytest.mark.usefixtures("vacask")


def run(*words):
    return main.main([str(word) for word in words])


@pytest.fixture(scope="module")
def refitted(tmp_path_factory, vacask):
    """A project with section tt refitted to data from section ff, after which the library is gone."""
    folder, kit = tmp_path_factory.mktemp("refit"), tmp_path_factory.mktemp("kit")
    library = toy_foundry.write_library(kit)
    fast = Library(library).read("fet_n", Choice("ff")).model
    save_project(toy_foundry.simulated_project(fast), folder / "p.h5")
    assert run("extract", folder / "p.h5", "--flow", "bsim4", "--card", library) == 0
    shutil.rmtree(kit)
    return folder / "p.h5"


@pytest.fixture
def card(refitted):
    return pinchoff.open(refitted).cards("bsim4")[0]


@pytest.fixture
def project(refitted, tmp_path):
    return shutil.copy(refitted, tmp_path)


def test_only_what_differs_is_moved_and_listed(card):
    assert card.verdict == "pass"
    assert moved(card.record) == {"vth0": ["d_vth0"], "u0": ["x_u0"]}
    assert card.values["d_vth0"] == pytest.approx(-0.05, abs=2e-3)
    assert card.values["x_u0"] == pytest.approx(1.15, rel=0.01)


def test_the_refit_signs_off_ft_where_there_are_s_parameters(refitted):
    project = load_project(refitted)
    module, truth = Run(project, "bsim4", "nMOS").data.module, {"d_vth0": -0.05, "x_u0": 1.15}  # section ff
    device, too_short = Device("rf", 1, 2e-5, 2e-7, 4), Device("no_bin", 1, 2e-5, 1e-7, 4)
    sweep = biases(device, "s", Kind.SPARAMETERS, ("freq", np.linspace(1e9, 1e10, 10)), ("vg", (0.6, 0.7)), 1.8)
    y = Bench(module, pool([(device, sweep, None)])).small_signal(truth)[0][:, [1, 0]][:, :, [1, 0]]
    sweep = replace(sweep, columns={**sweep.columns, "s": y_to_s(y)})
    copy = replace(sweep, name="no_bin_s", device=too_short.name)
    with_s = Run(add_data([device, too_short], [sweep, copy]).apply(project), "bsim4", "nMOS")

    def ft_errors(card):
        signoff = sign_off(with_s.flow.overlay(with_s.data, card))
        return {row.device: row.error for row in signoff.rows if row.figure == "ft"}

    assert ft_errors(with_s.flow.initial_cards(with_s.data)[0])["rf"] < -5
    assert ft_errors(with_s.extraction.cards[0]) == {"rf": pytest.approx(0, abs=1)}
    assert with_s.steps["rf_validation"].plots(with_s.context("rf_validation"), with_s.extraction.cards)


def test_the_library_is_stored_once_and_travels_with_the_recipe(refitted, tmp_path):
    assert refitted.read_bytes().count(b'"packed"') == 1
    recipe = load_project(refitted).extraction("bsim4", "nMOS").recipe
    save_recipe(recipe, tmp_path / "r.json")
    assert load_recipe(tmp_path / "r.json") == pickle.loads(pickle.dumps(recipe)) == recipe


def test_another_section_needs_no_file_and_no_move(project, capsys):
    assert run("extract", project, "--flow", "bsim4", "--option", "section=ff") == 0
    assert "The foundry's fet_n in corners.lib, section ff, unchanged" in capsys.readouterr().out


@pytest.mark.parametrize("simulator", ["ngspice", "vacask"])
def test_the_export_takes_metres_and_gives_the_cards_currents(card, tmp_path, simulator, ngspice):
    card.export(path := tmp_path / "dut.lib", simulator, "dut")
    points = grid([*SIZES, (3e-6, 5e-7, 2), (2e-4, 5e-7, 200)], [0.4, 1.8])
    expected = currents(card.record.foundry, points, card.values)
    assert drain_currents(simulator, path, "dut", points) == pytest.approx(expected, rel=1e-5)


def test_as_original_stands_in_for_the_library(card, refitted, tmp_path, capsys, ngspice):
    path = tmp_path / "new.lib"
    assert run("export", refitted, "--flow", "bsim4", "--as-original", "-o", path) == 0
    assert "*   vth0: -" in path.read_text()
    expected = in_ngspice([f".lib {path} tt"], [f"x fet_n w={w * 1e6} l={l * 1e6}" for w, l, _ in SIZES])
    assert currents(card.record.foundry, grid(SIZES), card.values) == pytest.approx(expected, rel=1e-5, abs=1e-14)
    assert run("export", refitted, "--flow", "bsim4", "--as-original", "--format", "vacask", "-o", path) == 1
    assert "keeps the library's own language" in capsys.readouterr().err


def test_the_json_export_holds_the_whole_model(card, project, tmp_path):
    card.export(path := tmp_path / "card.json")
    assert json.loads(path.read_text())["moved"][0].startswith("vth0: -")
    assert read_cards(path)[0].card.foundry == card.record.foundry
    (again,) = pinchoff.open(project).extract("custom", card=path)
    assert again.errors == pytest.approx(card.errors)


def test_flow_custom_shows_the_foundrys_model_and_fits_an_adjustment(project, tmp_path):
    wafer, library = pinchoff.open(project), toy_foundry.write_library(tmp_path)
    (typical,) = wafer.extract("custom", card=f"{library}:fet_n")
    assert typical.signoff().verdict == "fail"
    with pytest.raises(PinchoffError, match="vth0 differs among the sizes"):
        wafer.extract("custom", fit="vth0")
    (fitted,) = wafer.extract("custom", fit="d_vth0,x_u0")
    assert fitted.values == pytest.approx({"type": 1, "d_vth0": -0.05, "x_u0": 1.15}, rel=1e-3)


def test_all_that_takes_a_card_takes_a_refit(project, tmp_path):
    commands = [
        ["signoff", "--flow", "bsim4", "--strict"],
        ["quality", "--flow", "bsim4"],
        ["keep", "first", "--flow", "bsim4"],
        ["plot", "--x", "vg", "--y", "id", "--card", "first", "-o", tmp_path / "plot.csv"],
        ["export", "--kept", "first", "--format", "hspice", "-o", tmp_path / "kept.sp"],
    ]
    assert [run(command, project, *rest) for command, *rest in commands] == [0, 0, 0, 0, 0]
    table = np.loadtxt(tmp_path / "plot.csv", delimiter=",", skiprows=1, usecols=(-2, -1), quotechar='"')
    assert table[:, 1] == pytest.approx(table[:, 0], rel=0.1, abs=1e-12)


def test_a_batch_refits_from_the_recipe_alone_and_card_none_goes_back_to_scratch(card, project, tmp_path):
    wafer = pinchoff.open(project)
    recipe = wafer.state.extraction("bsim4", "nMOS").recipe
    save_recipe(recipe, tmp_path / "r.json")
    (again,) = wafer.batch(recipe=tmp_path / "r.json")
    assert again.values == pytest.approx(card.values)
    assert RecipeChanges("bsim4", card="none").apply(recipe, wafer.state, "nMOS") == (Recipe("bsim4"), [])


def test_a_size_in_no_bin_is_left_out_with_its_reason(card, tmp_path):
    sizes = [*SIZES[::4], (1e-6, 1.5e-7, 1)]
    save_project(toy_foundry.simulated_project(card.record.foundry, sizes=sizes), tmp_path / "p.h5")
    library = toy_foundry.write_library(tmp_path)
    (shown,) = pinchoff.open(tmp_path / "p.h5").extract("custom", card=f"{library}:fet_n")
    assert "W1_L0.15" not in shown.record.sources
    assert "no bin of the foundry's model" in shown._run().data.flagged["W1_L0.15"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--flow", "bsim4", "--card", "LIB:plain_p"], "is for the other polarity than nMOS"),
        (["--flow", "bsim4", "--card", "PSP"], "no BSIM4 or BSIM3; compare or fit it with flow custom"),
        (["--flow", "bsim4", "--option", "section=ss"], "has no section ss; it has tt, ff"),
        (["--flow", "bsim4", "--option", "bins=no"], "flow bsim4 has leave_out"),
        (["--flow", "custom", "--option", "section=ff"], "is for a foundry's library"),
        (["--flow", "bsim-bulk", "--card", "LIB"], "--card is for flows custom and bsim4"),
    ],
)
def test_what_cannot_be_refitted_is_refused(project, tmp_path, capsys, words, cause):
    library = toy_foundry.write_library(tmp_path)
    (tmp_path / "psp.lib").write_text(".model n psp103va type=1 level=103.6")
    words = [word.replace("LIB", str(library)).replace("PSP", str(tmp_path / "psp.lib")) for word in words]
    assert run("extract", project, *words) == 1
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("binunit", [1, 2])
def test_a_term_in_size_means_the_same_in_either_unit(binunit):
    values = {"binunit": binunit, "vth0": 0.4, "u0": 0.03, "lu0": 1e-3 if binunit == 1 else 1e-9}
    new = adjusted(values, {"dl_vth0": 0.01, "dp_vth0": 0.002, "x_u0": 2.0})
    assert [effective(new, name, 2e-6, 5e-7) for name in ("vth0", "u0")] == pytest.approx([0.422, 0.064])


def test_a_shift_at_a_corner_fades_to_the_next_ones_and_is_the_same_in_the_bins_that_meet(card):
    def shift(each, w, l):
        new = adjusted(each.values | {"vth0": 0.4}, {"d2000x1000_vth0": 0.03}, each)
        return effective(new, "vth0", w, l) - effective(each.values | {"vth0": 0.4}, "vth0", w, l)

    bins = card.record.foundry.bins
    for each in bins:
        expected = [0.03 if corner == (2e-6, 1e-6) else 0 for corner in each.corners()]
        assert [shift(each, *corner) for corner in each.corners()] == pytest.approx(expected, abs=1e-12)
    assert 0 < shift(bins[0], 1e-6, 1e-6) == pytest.approx(shift(bins[2], 1e-6, 1e-6))


def test_the_margins_see_a_mobility_that_turns_negative_at_a_size_that_was_not_measured(card):
    of_values, measured = margins(card.record.foundry), (np.array([1e-5]), np.array([5e-6]))
    assert of_values({"dl_u0": -0.001}, *measured).min() > 0 > -1 > of_values({"dl_u0": -0.006}, *measured).min()


def test_a_model_that_depends_on_the_instance_is_no_plain_bins(card):
    with pytest.raises(BinsError, match=r"eta0 of core_n\.0 depend"):
        plain_bins(card.record)
