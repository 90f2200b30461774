"""BSIM-BULK's substrate resistances with negative exponents, which the model itself rejects."""

import numpy as np
import pytest

from core.data.points import Points
from core.models.compiled import engine
from core.models.compiled.library import RejectedError
from core.models.compiled.registry import find_module
from core.progress import silent
from core.simulators.circuit import CIRCUITS
from core.simulators.netlist import flow
from project_files.cards.reading import read_model_card
from tests.project_files.cards.test_binned import BULK, card_of, exported

pytestmark = pytest.mark.usefixtures("vacask")

FREQ = 2e10
NETWORK = {"rbodymod": 2, "dmcg": 3e-7, "rbpbx0": 900.0, "rbpby0": 2000.0, "rbpd0": 300.0, "rbps0": 200.0}
FALLING = NETWORK | {"rbpbxnf": -0.8, "rbpbynf": -1.0, "rbpbxw": -0.5, "rbpdnf": -1.0, "rbpsl": 0.3}


def y22(values, nf):
    """Of 4 um fingers, 0.2 um long, at Vg = 0.8 V and Vd = 1 V."""
    held = {"w": 4e-6 * nf, "l": 2e-7, "nf": nf, "m": 1, "temp": 27, "freq": FREQ, "curve": 0}
    held |= {"vg": 0.8, "vd": 1.0, "vs": 0.0, "vb": 0.0}
    points = Points({name: np.array([value], float) for name, value in held.items()})
    engine.check(find_module("bsimbulk"), values, points)
    return engine.small_signal(find_module("bsimbulk"), values, points)[0][0, 0, 0]


@pytest.mark.parametrize("nf", [1, 8, 64])
def test_it_is_the_models_own_network_with_the_values_of_the_law(nf):
    at_size = {"rbpbx0": 900 * nf**-0.8 / 2, "rbpby0": 2000 / nf, "rbpd0": 300 / nf, "rbps0": 200 * 0.2**0.3}
    assert y22(FALLING, nf) == pytest.approx(y22(NETWORK | at_size, nf), rel=1e-6)
    assert y22(FALLING, nf) != pytest.approx(y22(NETWORK, nf), rel=1e-3)


def test_the_five_resistor_network_is_left_to_the_model():
    with pytest.raises(RejectedError, match="out of range"):
        y22(FALLING | {"rbsbx0": 100.0, "rbdbx0": 100.0}, 4)


@pytest.mark.parametrize("values", [FALLING, BULK | FALLING], ids=["plain", "binned"])
def test_vacask_gives_the_same_at_each_finger_count(tmp_path, values):
    card, fingers = card_of(values), (1, 4, 64)
    circuit = CIRCUITS["vacask"]("fingers", tmp_path, [exported(card, "vacask", tmp_path).name])
    circuit.supply("g", "g", 0.8)
    for nf in fingers:
        circuit.part(f"d{nf}", f"d{nf} 0", "vsource", dc=1.0, mag=1)
        circuit.device(f"t{nf}", f"d{nf} g 0 0", "dut", {"w": 4e-6 * nf, "l": 2e-7, "nf": nf})
    response = circuit.response(27.0, FREQ, silent)
    for nf in fingers:
        assert -response[flow(f"d{nf}")][0] == pytest.approx(y22(card.values, nf), rel=1e-5)


@pytest.mark.parametrize("format", ["ngspice", "spectre", "hspice"])
def test_no_export_hands_the_model_a_negative_exponent(tmp_path, format):
    lines = exported(card_of(FALLING), format, tmp_path).read_text().splitlines()
    netlist = "\n".join(line for line in lines if not line.startswith(("*", "//")))
    assert "rbpbxnf" not in netlist
    assert all(part in netlist for part in ("subckt dut", "rbodymod=1", "rbpb=", "pow(1.0*nf,0.8)"))


def test_only_json_reads_back_with_the_law_and_a_netlist_says_so(tmp_path):
    card = card_of(FALLING)
    assert read_model_card(exported(card, "json", tmp_path)).values == card.values
    assert "are not read" in read_model_card(exported(card, "vacask", tmp_path)).warnings[-1]
    assert not read_model_card(exported(card_of(NETWORK), "vacask", tmp_path)).warnings
