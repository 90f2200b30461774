"""RF cards as ngspice runs them, as Touchstone reads back, and as tables."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from skrf.io import Touchstone

from core.errors import PinchoffError
from core.models.card import NOT_DETERMINED, Card, Parameter
from core.models.distributed import admittance
from core.models.distributed_network import NETWORK, network_values
from core.models.rf_circuits import CIRCUITS
from core.rf.noise import cy_to_parameters
from core.rf.twoport import y_to_s
from main import main
from project_files.cards.export import export_cards
from project_files.cards.rf import parse_bias
from project_files.cards.rf_summary import bias_summary
from project_files.store.hdf5 import save_project
from tests.noisy_fet import FREQ, measure, project_of, simulate, truth

CLASSIC = {
    "rg": 3.0, "rd": 2.0, "rs": 1.0, "lg": 4e-11, "ld": 3e-11, "ls": 5e-12, "cpg": 2e-14, "cpd": 1.5e-14,
    "cgs": 1e-13, "cgd": 3e-14, "cds": 4e-14, "gm": 0.06, "gds": 0.005, "ri": 4.0, "tau": 1.5e-12,
}  # fmt: skip
PACKAGE = {"llg": 2e-10, "lld": 1e-10, "clg": 0.0, "cld": 1e-14, "rpg": 20.0, "rpd": 9.0, "lpg": 4e-11, "lpd": 0.0}
DISTRIBUTED = {
    "rg": 12.0, "rsub": 80.0, "gm": 0.05, "gmb": 0.01, "gds": 0.004, "cgs": 1.2e-13, "cgd": 6e-14, "cgb": 1e-14,
    "cdg": 1.4e-13, "cdb": 9e-14, "csb": 1e-13,
}  # fmt: skip
CASES = {
    "classic": ("rf-classic", CLASSIC),
    "advance": ("rf-classic", CLASSIC | {"tau": -1e-12, "cds": -1e-14}),
    "zeros": ("rf-classic", CLASSIC | dict.fromkeys(("rs", "rd", "ls", "lg", "cpg", "tau"), 0.0)),
    "package": ("rf-classic-packaged", CLASSIC | PACKAGE),
    "tiny rb": ("rf-substrate", truth(0.9) | {"rb": 1e-4, "gms": -90.0}),
    "distributed": ("rf-distributed", DISTRIBUTED),
    "noise": ("rf-substrate", truth(0.9)),
    "no gate noise": ("rf-substrate", truth(0.9) | {"delta_ng": 0.0, "theta_rb": 0.0, "gn_white": 0.0}),
    "well": (
        "rf-substrate-isolated",
        truth(0.9) | {"riso": 200.0, "ciso": 1e-13, "theta_rb": 0.2, "gn_white": 1e-4, "cg": -1.0},
    ),
}


def card_of(model, values, vg=0.9, temp=27.0):
    parameters = {name: Parameter(name, value) for name, value in values.items()}
    conditions = {"w": 5e-5, "l": 1e-7, "nf": 10, "temp": temp}
    return Card(model, "fet", 1, parameters, conditions, {"vg": vg, "vd": 1.2}, ranges={"freq": (1e9, 3e10)})


@pytest.fixture
def cards():
    return [card_of("rf-substrate", truth(vg), vg) for vg in (0.6, 1.2, 0.9)]


@pytest.mark.parametrize("case", CASES)
def test_ngspice_gives_the_same_s_and_noise(ngspice, tmp_path, case):
    model, values = CASES[case]
    notices = export_cards([card_of(model, values, temp=85.0)], "ngspice", tmp_path / "fet.lib")
    assert any(".temp 85" in notice for notice in notices)
    s, noise = measure(ngspice, tmp_path, ".include fet.lib\n.temp 85", "fet w=50u l=100n nf=10")
    circuit, own = (NETWORK, network_values(values)) if model == NETWORK.name else (CIRCUITS[model], values)
    y, shares = circuit.noise(own, FREQ, 358.15)
    exact = admittance(values, FREQ) if model == NETWORK.name else y
    assert np.abs(s - y_to_s(exact)).max() < 1e-5
    assert noise == pytest.approx(np.array(cy_to_parameters(sum(shares.values()), y))[:, 0], rel=2e-5)


def test_twice_the_width_is_two_in_parallel(ngspice, tmp_path, cards):
    export_cards(cards[:1], "ngspice", tmp_path / "fet.lib")
    pair = ".include fet.lib\n.subckt pair d g s b\nx1 d g s b fet\nx2 d g s b fet\n.ends"
    for wide, two in zip(*(measure(ngspice, tmp_path, pair, each) for each in ("fet w=100u", "pair")), strict=True):
        assert wide == pytest.approx(two, rel=1e-6)


def test_without_a_choice_every_bias_is_written_and_the_name_is_that_of_most_gain(ngspice, tmp_path, cards):
    notices = export_cards(cards, "ngspice", tmp_path / "fet.lib", "nch")
    assert "nch is at Vg = 1.2 V, Vd = 1.2 V" in notices[0]
    best, first, second = (measure(ngspice, tmp_path, ".include fet.lib", n)[0] for n in ("nch", "nch_1", "nch_2"))
    assert best == pytest.approx(second)
    assert best != pytest.approx(first)


def test_a_bias_is_chosen_or_refused(tmp_path, cards):
    path = tmp_path / "fet.json"
    for text, gates in (("vg=900m, vd=1.2V", [0.9]), ("Vd=1.2", [0.6, 1.2, 0.9])):
        export_cards(cards, "json", path, bias=parse_bias(text))
        assert [card["bias"]["vg"] for card in json.loads(path.read_text())["cards"]] == gates
    with pytest.raises(PinchoffError, match="nearest is at Vg = 900 mV"):
        export_cards(cards, "json", path, bias={"vg": 0.85})
    with pytest.raises(PinchoffError, match="small-signal circuit; choose from ngspice"):
        export_cards(cards, "vacask", path)
    for text in ("0.9", "vx=1", "vg=1,vg=2", "vg=high"):
        with pytest.raises(PinchoffError):
            parse_bias(text)


def test_a_name_cannot_end_its_comment(tmp_path, cards):
    export_cards([replace(cards[0], device="a\n.control", sources=("b\nshell",))], "ngspice", tmp_path / "f.lib", "f")
    assert all(line.startswith("* ") for line in (tmp_path / "f.lib").read_text().partition(".subckt")[0].splitlines())


def test_touchstone_leaves_out_noise_that_was_not_extracted(tmp_path):
    export_cards([card_of("rf-classic", CLASSIC)], "touchstone", tmp_path / "fet.s2p")
    assert Touchstone(tmp_path / "fet.s2p").noise is None


def test_the_command_line_writes_what_was_measured(ngspice, tmp_path, capsys):
    s, noise = simulate(ngspice, tmp_path)
    save_project(project_of(s, noise), project := tmp_path / "p.h5")
    assert main(["extract", str(project), "--flow", "rf-noise"]) == 0
    assert max(map(len, capsys.readouterr().out.splitlines())) <= 120
    export = ["export", str(project), "--flow", "rf-noise", "--format"]
    assert main([*export, "touchstone", "--bias", "vg=0.9,vd=1.2", "-o", str(tmp_path / "fet.s2p")]) == 0
    read = Touchstone(tmp_path / "fet.s2p")
    assert np.abs(read.s - s[3]).max() < 1e-4
    assert read.noise[:, [1, 4]] * [1, 50] == pytest.approx(noise[:2, 1].T, rel=1e-3)
    assert main([*export, "csv", "-o", str(tmp_path / "fet.csv")]) == 0
    rows = list(csv.DictReader((tmp_path / "fet.csv").read_text().splitlines()))
    assert [float(row["gamma_nd"]) for row in rows] == pytest.approx([1.08, 1.26, 1.44], rel=1e-3)


def test_the_summary_gives_shared_values_once_and_marks_doubtful_ones():
    def card(vg, cm, flags=()):
        return card_of("rf-substrate", {}, vg).with_parameters(
            [Parameter("rg", 4.0, "Ω", stderr=0.1), Parameter("cm", cm, "F", flags=flags)]
        )

    lines = [
        line.split() for line in bias_summary([card(0.6, 2e-15, (NOT_DETERMINED,)), card(0.9, 3e-14)]).splitlines()
    ]
    assert lines[1] == ["rg", "4", "Ω", "±", "100", "mΩ"]
    assert lines[3:7] == [["vg", "vd", "cm"], ["V", "V", "fF"], ["0.6", "1.2", "2?"], ["0.9", "1.2", "30"]]
