"""What a user's Verilog-A may ask of a simulator: each is answered, or refused by name."""

import numpy as np
import pytest

from core.errors import FileError
from core.models.card import Card, Parameter
from core.models.compiled import engine, interpreted
from core.models.compiled.library import RejectedError
from core.models.compiled.registry import BUILT_IN, find_module
from project_files.cards.export import export_cards
from project_files.cards.reading import read_model_card
from project_files.cards.user_models import load_model
from tests.core.models.test_engine import grid

SOURCE = """`include "disciplines.vams"
module Probe(d, g, s, b);
  inout d, g, s, b;
  electrical d, g, s, b;
  parameter real KpGain = 1e-3;
  analog begin
    I(d, s) <+ KpGain * V(g, s) + 1e-4 * V(d, s);
    {}
  end
endmodule
"""


@pytest.fixture
def loaded(square_law):
    def load(statements):
        square_law.write_text(SOURCE.format(statements))
        return load_model(square_law)

    return load


@pytest.mark.parametrize("solver", [engine.solve, interpreted.solve])
def test_charges_and_noise_are_those_of_their_own_analysis(loaded, solver):
    module = loaded("""
        if (!analysis("static")) I(g, s) <+ ddt(1e-13 * V(g, s));
        if (analysis("ac")) I(d, s) <+ 2e-3 * V(g, s);
        if (analysis("noise")) I(d, s) <+ white_noise(3e-22, "channel");
    """).module
    points = grid(27.0).take(slice(3))
    bench = engine.Bench(module, points, solver)
    y, noise = bench.small_signal({})
    assert bench.evaluate({})["id"] == pytest.approx(1e-3 * points["vg"] + 1e-4 * points["vd"])
    assert bench.capacitances({})[:, 1, 1] == pytest.approx(np.full(3, 1e-13), abs=0)
    assert y[:, 0, 1] == pytest.approx(np.full(3, 3e-3))
    assert noise[:, 0, 0] == pytest.approx(np.full(3, 3e-22), abs=0)


def test_a_delay_is_refused_when_the_model_is_loaded(loaded):
    with pytest.raises(FileError, match="module Probe uses absdelay"):
        loaded("I(d, s) <+ 1e-3 * absdelay(V(g, s), 1e-11);")


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ('I(d, s) <+ $simparam("imax") * V(d, s);', r'Probe .*\$simparam\("imax"\), which Pinchoff does not offer'),
        ('I(d, s) <+ $simparam$str("cwd");', r'Probe .*\$simparam\("cwd"\)'),
        ('if (V(g, s) > 1) $fatal(0, "the oxide breaks");', "Probe gives up: the oxide breaks"),
    ],
)
def test_a_model_that_gives_up_says_why(loaded, statement, cause):
    with pytest.raises(RejectedError, match=cause):
        engine.check(loaded(statement).module, {}, grid(27.0))


def test_a_simparam_with_a_default_takes_it(loaded):
    module = loaded('I(d, s) <+ ($simparam("imax", 2.0) + $simparam("sourceScaleFactor")) * V(d, s);').module
    assert engine.evaluate(module, {}, grid(27.0))["id"][0] == pytest.approx(1.2 * 3.0001)


def test_spectre_gets_the_parameters_in_the_modules_own_case(loaded, tmp_path):
    card = Card(loaded("").key, "dut", 1, {"kpgain": Parameter("kpgain", 0.5)})
    export_cards([card], "spectre", tmp_path / "dut.scs")
    assert "model dut Probe\n+ KpGain=0.5\n" in (tmp_path / "dut.scs").read_text()
    assert read_model_card(tmp_path / "dut.scs").values == card.values


@pytest.mark.parametrize("key", BUILT_IN)
def test_no_capacitance_or_conductance_is_lost_at_exactly_zero_bias(vacask, key):
    points = grid(27.0).take(np.full(2, -1))
    points = points.with_columns({"vd": np.array([0, 1e-7]), "vb": np.array([0, -1e-7]), "vg": np.ones(2)})
    at_zero, beside = engine.small_signal(find_module(key), {"swjuncap": 3} if key == "psp103" else {}, points)[0]
    for part in (np.real, np.imag):
        assert part(at_zero) == pytest.approx(part(beside), abs=1e-4 * np.abs(part(beside)).max())
