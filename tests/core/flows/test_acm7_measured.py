import json
import subprocess
import sys

import pytest

from core.project.recipe import Recipe
from core.project.state import Project
from core.steps.run import Run
from project_files.cards.export import export_cards
from project_files.imports.importing import import_edit, scan

PHYSICAL = {"n": (1.05, 1.8), "vt0": (0.1, 0.7), "sigma": (0, 0.1), "theta": (0.001, 0.2), "zeta": (0, 0.2)}


def imported(folder, pattern):
    return import_edit(Project(), scan(sorted(folder.glob(pattern))))[0].apply(Project())


def extracted(project, device, **options):
    edit, _ = Run(project, "acm7", device, Recipe("acm7", options)).run_all()
    return edit.apply(project).extraction("acm7", device).cards[0]


@pytest.mark.parametrize(
    ("size", "limits"), [("W10u0_L0u13", {"id_on": 6, "id_sub": 0.07}), ("W10u0_L10u0", {"id_on": 2})]
)
def test_an_exported_card_scores_well_in_a_simulator(shared_data, shared_tools, vacask, tmp_path, size, limits):
    folder = shared_data / "ihp-sg13g2" / "nmos"
    project = imported(folder, f"*{size}*dc_idv*")
    (device,) = project.devices
    export_cards([extracted(project, device)], "vacask", tmp_path / "card.inc", "dut")
    tool = shared_tools / "score_card.py"
    options = ["--zero-body", "--temp", "27", "--match", size, "--json"]
    output = subprocess.check_output([sys.executable, tool, tmp_path / "card.inc", "dut", folder, *options])
    score = json.loads(output)["mean"]
    for figure, limit in limits.items():
        assert score[figure] <= limit


@pytest.mark.parametrize(("kind", "mobility"), [("nmos", (0.01, 0.08)), ("pmos", (0.003, 0.02))])
def test_every_size_gives_physical_values(shared_data, kind, mobility):
    project = imported(shared_data / "ihp-sg13g2" / kind, "*dc_idv*300K*")
    assert len(project.devices) == 38
    for name, device in project.devices.items():
        card = extracted(project, name)
        values = card.values
        for parameter, (low, high) in PHYSICAL.items():
            assert low <= values[parameter] <= high, (name, parameter)
        assert values["ve"] > 1, name
        # IS0 = mu Cox n UT^2 W / 2L, with about 13 mF/m^2 of oxide.
        found = 2 * values["is0"] * device.l / (device.w * values["n"] * 0.02586**2 * 0.013)
        assert mobility[0] < found < mobility[1], name
        assert card.errors["id_strong_rms_percent"] < 10, name


def test_options_choose_the_temperature_and_the_body_bias(shared_data):
    project = imported(shared_data / "ihp-sg13g2" / "pmos", "*W10u0_L10u0*dc_idv*")
    (device,) = project.devices
    usual, hot, biased = (extracted(project, device, **o) for o in ({}, {"temp": "125"}, {"vb": "1.2"}))
    assert (usual.conditions["temp"], usual.ranges["vb"]) == (27, (0, 0))
    assert hot.conditions["temp"] == 125
    assert hot.values["vt0"] < usual.values["vt0"] - 0.03
    assert biased.ranges["vb"] == (1.2, 1.2)
    assert biased.errors["id_strong_rms_percent"] < 3
    assert extracted(project, device, vb="all").ranges["vb"] == (0, 1.2)
