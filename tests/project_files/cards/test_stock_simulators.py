"""BSIM4 cards for the simulators that have the model built in, and the pieces that they are made of."""

import itertools
import re

import numpy as np
import pytest

from core.errors import PinchoffError
from core.models.compiled import engine, registry
from core.models.compiled.bins import Bin
from core.simulators.dc import drain_currents
from core.simulators.running import SimulatorError
from project_files.cards.export import FORMATS, export_cards, formats_for, taken_sizes, usual_simulator
from project_files.cards.model_writer import ModelWriter
from project_files.cards.reading import read_model_card
from tests.project_files.cards.test_binned import BSIM4, BULK, EDGES, LENGTHS, at, card_of, exported

pytestmark = pytest.mark.usefixtures("vacask", "ngspice")

STRESS = {"saref": 2e-6, "sbref": 2e-6, "kvth0": 2e-8, "ku0": -3e-8, "kvsat": 0.3, "dmcg": 2e-7}
SIMULATORS = ["ngspice", "vacask"]


def sizes(polarity, **axes):
    rows = list(itertools.product(*axes.values()))
    columns = dict(zip(axes, np.array(rows, float).T, strict=True))
    points = at(columns.pop("l"), polarity, vg=0.5)
    return points.with_columns(columns)


def simulated(card, simulator, folder, points):
    taken = list(taken_sizes(card, dict.fromkeys(points.columns, 0.0)))
    return drain_currents(simulator, exported(card, simulator, folder), "dut", points, sizes=taken)


def modelled(card, points):
    return engine.evaluate(registry.find_module(card.model), card.values, points)["id"]


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("simulator", SIMULATORS)
def test_bins_give_the_engines_current_on_and_beside_an_edge_with_any_fingers(tmp_path, simulator, polarity):
    values = BSIM4 | {"vth0": 0.4 * polarity, "xl": -1e-8, "wint": 1e-8, "k3": 5.0, "bin1_u0": 0.01}
    card = card_of(values, "bsim4", polarity)
    near = np.outer([1, 1], EDGES) + np.array([[-5e-10], [5e-10]])  # ngspice's own choice blurs 1 nm
    points = sizes(polarity, l=[*LENGTHS, *near.ravel()], w=[1e-6, 2e-4], nf=[1, 4])
    assert simulated(card, simulator, tmp_path, points) == pytest.approx(modelled(card, points), rel=1e-5, abs=1e-14)


@pytest.mark.parametrize(
    ("model", "values", "simulator"),
    [
        ("bsim4", BSIM4 | STRESS, "ngspice"),
        ("bsim4", {"vth0": 0.4} | STRESS, "vacask"),
        ("bsimbulk", BULK | STRESS, "vacask"),
        ("psp103", {"kvtho": 2e-8, "kuo": -3e-8, "saref": 2e-6, "sbref": 2e-6}, "vacask"),
    ],
)
def test_stress_distances_reach_the_model(tmp_path, model, values, simulator):
    card = card_of(values, model)
    points = sizes(1, sa=[np.nan, 3e-7], sb=[5e-7], sd=[np.nan, 6e-7], nf=[1, 4], l=[2e-7])
    expected = modelled(card, points)
    assert simulated(card, simulator, tmp_path, points) == pytest.approx(expected, rel=1e-5)
    unstressed, stressed = expected.reshape(2, 2, 2)[:, 1]
    assert (np.abs(stressed / unstressed - 1) > 0.002).all()


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_squares_of_diffusion_are_handed_on_only_if_given(tmp_path, simulator):
    card, points = card_of({"vth0": 0.3, "rsh": 100.0}, "bsim4"), at(np.array([2e-7]), vg=1.2, vd=0.05, nrd=3, nrs=2)
    path = exported(card, simulator, tmp_path)
    for given in ({}, {"nrd": 3.0, "nrs": 2.0}):
        current = drain_currents(simulator, path, "dut", points, sizes=["w", "l", "nf", *given])
        expected = engine.evaluate(registry.find_module("bsim4"), card.values | given, points)["id"]
        assert current == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("format", "first"),
    [
        ("ngspice", ".model dut_bin1 pmos level=54 version=4.8.1"),
        ("hspice", ".model dut.1 pmos level=54 version=4.8"),
        ("xyce", ".model dut.1 pmos level=54 version=4.8.2"),
        ("spectre", "model dut bsim4 {"),
    ],
)
def test_a_binned_card_is_native_and_loads_nothing(tmp_path, format, first):
    card = card_of(BSIM4, "bsim4", -1)
    path = exported(card, format, tmp_path)
    statements = [line for line in path.read_text().splitlines() if re.match(r"\.?model", line)]
    assert statements[0] == first
    assert not re.search("osdi|sp_bsim", path.read_text())
    assert read_model_card(path).values["bin1_l"] == EDGES[0]


@pytest.mark.parametrize("format", ["hspice", "xyce"])
def test_the_bins_for_hspice_and_xyce_are_right_as_ngspice_reads_them(tmp_path, format):
    """Neither runs here, but both use the common SPICE form of binned models."""
    card, points = card_of(BSIM4, "bsim4"), sizes(1, l=[1.3e-7, *EDGES, 3e-7, 1e-5], nf=[1, 4])
    wrapper = ".subckt x d g s b w=1u l=1u nf=1\nm1 d g s b dut w={w} l={l} nf={nf}\n.ends\n"
    (tmp_path / "x.lib").write_text(exported(card, format, tmp_path).read_text() + wrapper)
    assert drain_currents("ngspice", tmp_path / "x.lib", "x", points) == pytest.approx(modelled(card, points), rel=1e-5)


def test_only_models_that_xyce_has_are_offered_for_it(tmp_path):
    assert "xyce" in formats_for(card_of({}, "bsim3"))
    with pytest.raises(PinchoffError, match="Xyce has no such model"):
        exported(card_of({}), "xyce", tmp_path)


def test_bsim4_goes_to_ngspice_where_there_is_one(monkeypatch, tmp_path):
    assert [usual_simulator(card_of({}, key)) for key in ("bsim4", "bsimbulk")] == ["ngspice", "vacask"]
    monkeypatch.setenv("PATH", str(tmp_path))
    assert usual_simulator(card_of({}, "bsim4")) == "vacask"


def test_what_a_simulator_would_take_otherwise_is_said(tmp_path):
    (notice,) = export_cards([card_of({"ketac": 0.1}, "bsim4")], "ngspice", tmp_path / "a.lib")
    assert "ignores ketac" in notice
    assert "tnom=27" in exported(card_of({}, "bsim4"), "hspice", tmp_path).read_text()
    assert "HSPICE takes 25" not in exported(card_of({"tnom": 27}, "bsim4"), "hspice", tmp_path).read_text()


@pytest.mark.parametrize("simulator", SIMULATORS)
def test_a_subcircuit_takes_bins_in_width_and_formulas(tmp_path, simulator):
    writer, module = ModelWriter(simulator, "bsim4"), registry.find_module("bsim4")
    bins = [Bin(1e-7, 1e-5, {"vth0": "0.2+0.1"}, 1e-7, 1e-6), Bin(1e-7, 1e-5, {"vth0": 0.5}, 1e-6, 1e-5)]
    lines = writer.subcircuit("dut", 1, bins, {"shift": 0.02}, instance={"delvto": "2*shift"})
    path = tmp_path / f"dut{FORMATS[simulator]}"
    path.write_text("\n".join([*writer.loading(), *lines, ""]))
    points = sizes(1, l=[1e-6], w=[5e-7, 1e-6, 2e-6], nf=[1])
    narrow, wide = (engine.evaluate(module, {"vth0": vth0, "delvto": 0.04}, points)["id"] for vth0 in (0.3, 0.5))
    assert drain_currents(simulator, path, "dut", points) == pytest.approx([*narrow[:2], wide[2]], rel=1e-5)
    with pytest.raises(SimulatorError):
        drain_currents(simulator, path, "dut", sizes(1, l=[1e-6], w=[1e-4], nf=[1]))
