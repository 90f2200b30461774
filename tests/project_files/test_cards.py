import json
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from core.data.points import Points
from core.drawing.plots import Style
from core.errors import PinchoffError
from core.models.acm7 import ACM7
from core.models.card import Card
from core.simulators.dc import drain_currents
from core.steps.catalogue import load_flow
from core.steps.run import Run
from core.training.example import example_project
from project_files.cards.export import FORMATS, export_cards
from project_files.simulation.verification import verify

CARD = Card(
    "acm7",
    "short\nBevil d s I=1",
    1,
    ACM7.parameters,
    {"w": 1e-6, "l": 3e-8, "temp": 27.0},
    errors={"id_percent": 2.5},
    ranges={"vg": (0.0, 0.9)},
    sources=("idvg.mdm",),
).with_values({"n": 1.38, "is0": 5.9e-6, "vt0": 0.3849, "sigma": 0.093, "theta": 0.115, "zeta": 0.035, "ve": 5})


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("simulator", ["ngspice", "vacask"])
def test_simulators_agree_with_the_program(request, tmp_path, simulator, polarity):
    request.getfixturevalue(simulator)
    grid = np.meshgrid([0, 0.2, 0.4, 0.9, 3], [-0.9, -0.05, 0.01, 0.3, 3], [0, 0.1], [0, -0.5])
    columns = dict(zip(("vg", "vd", "vs", "vb"), (axis.ravel() for axis in grid), strict=True))
    held = {"w": 2e-6, "l": 3e-8, "nf": 1, "m": 1, "temp": 85.0, "curve": 0}
    points = Points(columns | {key: np.full(100, value) for key, value in held.items()}, mirror=polarity)
    path = tmp_path / f"card{FORMATS[simulator]}"
    export_cards([replace(CARD, polarity=polarity)], simulator, path, "dut")
    twice_as_wide = 2 * ACM7.evaluate(CARD.values, points)["id"]
    assert drain_currents(simulator, path, "dut", points) == pytest.approx(twice_as_wide, rel=1e-4, abs=1e-18)


@pytest.mark.usefixtures("ngspice")
def test_an_inverter_of_two_cards_switches_at_half_the_supply(tmp_path):
    for name, polarity in (("nch", 1), ("pch", -1)):
        export_cards([replace(CARD, polarity=polarity)], "ngspice", tmp_path / f"{name}.lib", name)
    deck = (
        "inverter\n.include nch.lib\n.include pch.lib\nvdd top 0 1\nvin in 0 0\nxn out in 0 0 nch\n"
        "xp out in top top pch\n.dc vin 0 1 0.01\n.meas dc trip when v(out)=0.5\n.print dc v(out)\n.end\n"
    )
    said = subprocess.run(["ngspice", "-b"], input=deck, cwd=tmp_path, capture_output=True, text=True).stdout
    assert float(re.search(r"trip\s*=\s*(\S+)", said)[1]) == pytest.approx(0.5, abs=2e-3)


@pytest.mark.usefixtures("ngspice")
def test_verification_overlays_the_simulator():
    project = example_project()
    device = load_flow("acm7").subjects(project)[0]
    project = Run(project, "acm7", device).run_all()[0].apply(project)
    found = verify(Run(project, "acm7", device), "ngspice")
    assert found.max_relative_error < 1e-4
    assert [any(s.style is Style.SIMULATOR for s in plot.series) for plot in found.plots] == [True, True]


def test_the_header_records_the_fit_and_keeps_names_as_text(tmp_path):
    export_cards([CARD], "verilog-a", tmp_path / "card.va", "dut")
    header = (tmp_path / "card.va").read_text().split("`include")[0]
    assert all(line.startswith("//") for line in header.splitlines())
    for fact in ("idvg.mdm", "id_percent = 2.5", "vg from 0 to 0.9 V", "Bevil"):
        assert fact in header


def test_json_holds_the_exact_values(tmp_path):
    export_cards([CARD], "json", tmp_path / "card.json")
    parameters = json.loads((tmp_path / "card.json").read_text())["parameters"]
    assert {name: p["value"] for name, p in parameters.items()} == CARD.values


@pytest.mark.parametrize(("format", "name", "cause"), [("json", "a b", "cannot name"), ("eldo", "a", "choose from")])
def test_a_bad_request_writes_nothing(tmp_path, format, name, cause):
    with pytest.raises(PinchoffError, match=cause):
        export_cards([CARD], format, tmp_path / "card", name)
    assert not list(tmp_path.iterdir())
