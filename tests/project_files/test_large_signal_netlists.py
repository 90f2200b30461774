"""Exported large-signal cards, run in ngspice and VACASK."""

import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from core.models.large_signal import MODELS
from core.models.nonlinear_solver import drain_current, s_parameters
from core.simulators.dc import drain_currents
from project_files.cards.export import export_cards
from tests.large_signal_fets import model_card, points

SIZE = {"w": 48e-6, "l": 0.18e-6, "nf": 4}  # not that of the card
INSTANCE = " ".join(f"{key}={value}" for key, value in SIZE.items())
VG, VD = np.array([0.0, 0.9, 0.9, 1.5, 0.6]), np.array([0.0, 0.0, 1.2, 0.3, -0.5])


def run(command, folder, lines, kind=float):
    (folder / "deck.sim").write_text("\n".join(lines) + "\n")
    subprocess.run([*command, "deck.sim"], cwd=folder, check=True, capture_output=True, timeout=100)
    head, _, body = (folder / "out.raw").read_bytes().partition(b"Binary:\n")
    names = [re.sub(r"^v\((.*)\)$", r"\1", name) for name in re.findall(r"^\s+\d+\s+(\S+)", head.decode(), re.M)]
    return dict(zip(names, np.frombuffer(body, kind).reshape(-1, len(names)).T, strict=True))


def simulated_s(simulator, command, folder, card):
    """Each bias has two transistors, one driven at each port through 50 ohm, whose DC drop is made up for."""
    current = card.polarity * drain_current(card, points(VG, VD, card.polarity, temp=60, **SIZE))
    lines = []
    for b, volts in enumerate(zip(card.polarity * VG, card.polarity * VD + 50 * current, strict=True)):
        for j in range(2):
            for i, dc in enumerate(volts):
                n, drive = f"p{b}{i}{j}", 2 * (i == j)
                if simulator == "ngspice":
                    lines += [f"v{n} {n}x 0 dc {dc:.15g} ac {drive}", f"r{n} {n}x {n} 50"]
                else:
                    lines += [f"v{n} ({n}x 0) vs dc={dc:.15g} mag={drive}", f"r{n} ({n}x {n}) res r=50"]
            nodes = f"p{b}1{j} p{b}0{j} 0 0"
            lines.append(f"x{b}{j} {nodes if simulator == 'ngspice' else f'({nodes})'} dut {INSTANCE}")
    if simulator == "ngspice":
        deck = [
            "s",
            ".include card",
            *lines,
            ".options temp=60 reltol=1e-7 filetype=binary",
            ".ac dec 2 4e6 4e10",
            ".end",
        ]
        found = run([command, "-n", "-b", "-r", "out.raw"], folder, deck, complex)
    else:
        deck = ["s", "ground 0", 'load "resistor.osdi"', 'include "card"', "model vs vsource", "model res resistor"]
        deck += [*lines, "control", 'options temp=60 reltol=1e-7 rawfile="binary"']
        found = run(
            [command, "-qp"], folder, [*deck, 'analysis out ac from=4e6 to=4e10 mode="dec" points=2', "endc"], complex
        )
    volts = np.array([[[found[f"p{b}{i}{j}"] for j in range(2)] for i in range(2)] for b in range(len(VG))])
    return found["frequency"].real, np.moveaxis(volts, 3, 1) - np.eye(2)


def differences(simulator, command, folder, card):
    """The largest relative one in Id, up to 3.6 V of either sign, and the largest in S."""
    export_cards([card], simulator, folder / "card", "dut")
    volts = np.array([-3.6, -0.7, 0.0, 0.8, 3.6])
    at = points(volts, volts[:, None], card.polarity, temp=60, **SIZE)
    own = drain_current(card, at)
    in_id = np.abs(drain_currents(simulator, folder / "card", "dut", at) - own) / np.maximum(np.abs(own), 1e-9)
    freq, s = simulated_s(simulator, command, folder, card)
    expected = s_parameters(card, card.polarity * VG, card.polarity * VD, np.tile(freq, (len(VG), 1)), temp=60, **SIZE)
    return in_id.max(), np.abs(s - expected).max()


@pytest.mark.parametrize("key", MODELS)
@pytest.mark.parametrize(("simulator", "polarity"), [("ngspice", 1), ("ngspice", -1), ("vacask", -1)])
def test_dc_and_s_are_those_of_the_program(key, simulator, polarity, request, tmp_path):
    found = differences(simulator, request.getfixturevalue(simulator), tmp_path, model_card(key, polarity))
    assert np.max(found) < 1e-5


def test_elements_of_zero_and_an_unknown_size_are_exported_as_they_are(ngspice, tmp_path):
    card = model_card("siligaris", rs=0, rg=0, lg=0, ld=0, ri=0, tau=0, cpg=0, ipk=2e4)
    card = replace(card, conditions={"temp": 27.0})
    export_cards([card], "ngspice", tmp_path / "card", "dut")
    at = points(VG, VD)
    assert drain_currents("ngspice", tmp_path / "card", "dut", at) == pytest.approx(drain_current(card, at), rel=1e-6)
    assert drain_current(card, at) == pytest.approx(drain_current(card, points(VG, VD, w=1.0)))


@pytest.mark.parametrize("key", MODELS)
def test_a_closed_loop_in_ngspice_leaves_no_charge_on_the_gate(key, ngspice, tmp_path):
    export_cards([model_card(key)], "ngspice", tmp_path / "card", "dut")
    deck = ["loop", ".include card", "vg g 0 sin(0.7 1.5 1g)", "vd d 0 sin(0.9 1.5 1g 0 0 90)", "x d g 0 0 dut"]
    deck += [".options filetype=binary reltol=1e-6", ".tran 2p 2n 0 2p", ".end"]
    found = run([ngspice, "-n", "-b", "-r", "out.raw"], tmp_path, deck)
    current = np.interp(np.linspace(1e-9, 2e-9, 5000, endpoint=False), found["time"], found["i(vg)"])
    assert abs(current.sum()) < 1e-4 * np.abs(current).sum()
