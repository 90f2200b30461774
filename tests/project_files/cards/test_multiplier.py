"""An instance with m = 3 is three transistors in parallel, in every export that runs here."""

import numpy as np
import pytest

from core.models.acm7 import ACM7
from core.models.card import Card
from core.models.large_signal import load_model
from core.progress import silent
from core.simulators.circuit import CIRCUITS
from core.simulators.netlist import flow
from project_files.cards.export import export_cards
from tests.project_files.cards.test_binned import BSIM4, BULK, card_of, exported
from tests.project_files.cards.test_rf_export import CASES
from tests.project_files.cards.test_rf_export import card_of as rf_card

pytestmark = pytest.mark.usefixtures("vacask", "ngspice")

SIZE = {"w": 1e-5, "l": 2e-7, "nf": 2}
LEADS = {"rd": 3.0, "rs": 2.0, "rg": 5.0, "ld": 1e-10, "rth": 2000.0}


def large_signal(key):
    parameters = dict(load_model(key).parameters)
    card = Card(key, "dut", 1, parameters, SIZE | {"temp": 27.0})
    return card.with_values({name: value for name, value in LEADS.items() if name in parameters})


def acm():
    return Card("acm7", "dut", 1, dict(ACM7.parameters), SIZE | {"temp": 27.0})


NONLINEAR = {
    "acm7": acm,
    "sun": lambda: large_signal("sun"),
    "siligaris": lambda: large_signal("siligaris"),
    "bsim3": lambda: card_of({"vth0": 0.4, "rsh": 7.0}, "bsim3"),
    "bsim4": lambda: card_of({"vth0": 0.4, "rgatemod": 1, "rshg": 20.0, "rbodymod": 1}, "bsim4"),
    "bsim4 in bins": lambda: card_of(BSIM4, "bsim4"),
}
LOADED = {
    "bsimbulk": lambda: card_of({}),
    "bsimbulk in bins": lambda: card_of(BULK),
    "psp103": lambda: card_of({}, "psp103"),
}


def terminal_currents(simulator, path, multipliers):
    """For each instance: its DC drain current, and Y11 and Y21 at 5 GHz."""
    circuit = CIRCUITS[simulator]("copies", path.parent, [path.name])
    for k, multiplier in enumerate(multipliers):
        circuit.part(f"g{k}", f"g{k} 0", "vsource", dc=0.8, mag=1)
        circuit.supply(f"d{k}", f"d{k}", 1.0)
        circuit.device(f"t{k}", f"d{k} g{k} 0 0", "dut", SIZE | multiplier)
    bias, response = circuit.operating_point(27.0, silent), circuit.response(27.0, 5e9, silent)
    columns = ((bias, "d"), (response, "g"), (response, "d"))
    return [np.array([table[flow(f"{t}{k}")][0] for table, t in columns]) for k in range(len(multipliers))]


@pytest.mark.parametrize("name", NONLINEAR)
def test_in_ngspice(tmp_path, name):
    one, three = terminal_currents("ngspice", exported(NONLINEAR[name](), "ngspice", tmp_path), [{}, {"m": 3}])
    assert abs(one[0]) > 1e-6
    assert three == pytest.approx(3 * one, rel=1e-6)


@pytest.mark.parametrize("name", NONLINEAR | LOADED)
def test_in_vacask_by_either_name(tmp_path, name):
    path = exported((NONLINEAR | LOADED)[name](), "vacask", tmp_path)
    one, *threes = terminal_currents("vacask", path, [{}, {"m": 3}, {"$mfactor": 3}])
    assert abs(one[0]) > 1e-6
    assert np.array(threes) == pytest.approx(np.array([3 * one, 3 * one]), rel=1e-6)


def test_a_verilog_a_module_leaves_the_copies_to_the_simulator(tmp_path):
    export_cards([acm()], "verilog-a", tmp_path / "core.va", "core")
    (tmp_path / "dut.inc").write_text('load "core.va"\nmodel dut core\n')
    one, three = terminal_currents("vacask", tmp_path / "dut.inc", [{}, {"$mfactor": 3}])
    assert three == pytest.approx(3 * one, rel=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_an_rf_card_in_ngspice(tmp_path, name):
    one, three = terminal_currents("ngspice", exported(rf_card(*CASES[name]), "ngspice", tmp_path), [{}, {"m": 3}])
    assert three[1:] == pytest.approx(3 * one[1:], rel=1e-6)
