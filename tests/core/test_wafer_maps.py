"""Wafer maps and the typical die, from scripts and the command line."""

import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest

import pinchoff
from core.batch.running import choose_subjects
from core.data.device import Device, Role
from core.data.device_facts import Die, is_matched
from core.errors import PinchoffError
from core.models.card import Card, Parameter
from core.project.edits import add_data, remove_measurements, set_extraction, update_devices
from core.project.extraction import Extraction
from core.project.recipe import Recipe
from core.steps.catalogue import load_flow
from core.steps.run import Run
from core.wafers.maps import MapSpec, WaferMap
from core.wafers.structures import beside
from core.wafers.typical import die_for_process, ranked_dies
from main import main
from tests.dies import placed_dies, truth

COUNT = 12
DIES = [Die("A", "1", k % 4, k // 4) for k in range(COUNT)]


@pytest.fixture(scope="module")
def dies():
    return placed_dies(COUNT)


@pytest.fixture
def project(dies, tmp_path):
    said = []
    project = pinchoff.Project(tmp_path / "lot.h5", dies, said.append)
    project.said = said
    return project


def scaled(state, device, factor):
    own = state.measurements_of(device)
    changed = {m.name: replace(m, columns={**m.columns, "id": m.columns["id"] * factor}) for m in own}
    return replace(state, measurements={**state.measurements, **changed})


def test_a_map_shows_each_dies_own_value(project):
    wafer_map = project.wafer_map("id_sat/w")
    for k, die in enumerate(DIES):
        highest = project.measurements(f"die{k}_n")[0].columns["id"][-1]
        assert wafer_map.values[die] == pytest.approx(highest / 10e-6)
    assert wafer_map.spread.sigma == pytest.approx(np.std(list(wafer_map.values.values()), ddof=1))
    assert wafer_map.title == "id_sat/w of nMOS 10/0.13, 27 °C"
    at_a_bias = project.wafer_map("id/w", where="vg == 1.2 and vd == 1.2")
    assert list(at_a_bias.values.values()) == pytest.approx(list(wafer_map.values.values()), rel=2e-3)


def test_the_typical_die_is_in_the_middle_and_never_one_that_lacks_data(project, dies):
    order = np.argsort([truth(k)["vt0"] for k in range(COUNT)])
    typical = project.typical_die()
    assert typical in (DIES[order[5]], DIES[order[6]])
    assert ranked_dies(dies)[-1].die in (DIES[order[0]], DIES[order[-1]])
    lacking = remove_measurements([f"die{DIES.index(typical)}_n_idvg"]).apply(dies)
    assert ranked_dies(lacking)[-1].die == typical


def test_a_broken_die_is_in_doubt_and_stretches_neither_sigma_nor_colours(dies):
    sound, broken = (WaferMap(each, MapSpec("id_sat")) for each in (dies, scaled(dies, "die3_n", 20)))
    assert [die for die, each in broken.dies.items() if each.doubt] == [DIES[3]]
    assert broken.spread().used == COUNT - 1
    assert broken.spread().sigma == pytest.approx(sound.spread().sigma, rel=0.15)
    assert broken.plots()[0].tiling.colours == pytest.approx(sound.plots()[0].tiling.colours, rel=0.05)
    assert "1 of 12 dies are in doubt" in broken.notes[0]


def test_sizes_and_wafers_are_never_mixed(project, dies):
    moved = [replace(dies.devices[f"die{k}_n"], wafer="10" if k < 4 else "2") for k in range(8)]
    longer = [replace(dies.devices[f"die{k}_n"], l=1e-6) for k in range(8, COUNT)]
    project.apply(update_devices(moved + longer))
    assert len(project.wafer_map().values) == 8
    assert "2 structures match, and nMOS 10/0.13 is shown" in project.said[0]
    assert len(project.wafer_map(device="nMOS 10/1").values) == 4
    assert {die.wafer for die in project.wafer_map(device="wafer 2").values} == {"2"}
    first, second = WaferMap(project.state, MapSpec()).plots()
    assert (first.title[:14], second.title[:14]) == ("Lot A wafer 2 ", "Lot A wafer 10")
    assert first.tiling == second.tiling


def test_the_parameters_of_a_batch_are_mapped(project):
    with pytest.raises(PinchoffError, match="run a batch first"):
        project.wafer_map("vt0", card="acm7")
    project.extract("acm7", "die x1y0")
    project.extract("acm7", "die x2y1")
    values = project.wafer_map("VT0", card="acm7").values
    assert values == pytest.approx({DIES[k]: truth(k)["vt0"] for k in (1, 6)}, abs=2e-3)
    with pytest.raises(PinchoffError, match="have no 'vth0'; choose from"):
        project.wafer_map("vth0", card="acm7")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"value": "id"}, "at one point of each device.*vg == ... and vd == ..."),
        ({"device": "pMOS"}, "no device on a die matches 'pMOS'; choose from nMOS 10/0.13"),
        ({"where": "temp == 85"}, "no point has temp == 85"),
    ],
)
def test_what_cannot_be_mapped_is_explained(project, arguments, message):
    with pytest.raises(PinchoffError, match=message):
        project.wafer_map(**arguments)


def test_a_project_without_dies_says_how_to_place_them(project):
    project.describe(die="")
    with pytest.raises(PinchoffError, match="table of device facts"):
        project.wafer_map()
    with pytest.raises(PinchoffError, match="three dies"):
        project.typical_die()


def test_the_command_writes_a_table_a_picture_and_json(project, tmp_path, capsys):
    project.save()
    expected, typical = project.wafer_map().values, project.typical_die()
    assert main(["map", str(project.path), "-o", str(tmp_path / "map.csv")]) == 0
    assert f'--device "{typical}"' in capsys.readouterr().out
    rows = list(csv.DictReader((tmp_path / "map.csv").read_text().splitlines()))
    assert {Die(r["lot"], r["wafer"], int(r["die_x"]), int(r["die_y"])): float(r["value"]) for r in rows} == expected
    assert main(["map", str(project.path), "--json", "-o", str(tmp_path / "map.png")]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (Die(**record["typical"]), record["spread"]["used"]) == (typical, COUNT)
    assert not any(math.isnan(die["value"]) for die in record["dies"])
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


def test_a_place_matches_whole_numbers_only():
    device = Device("m", lot="A 7", wafer="12", die=(-1, 2))
    assert all(is_matched(device, text) for text in ("wafer 12", "lot A 7 wafer 12 die x-1y2", "die x-1y2"))
    assert not any(is_matched(device, text) for text in ("wafer 1", "die x1y2", "lot A", "die "))


def test_a_process_flow_takes_the_typical_die_unless_told_otherwise(small_lot):
    project, flow = small_lot.project, load_flow("bsim-bulk")
    typical = ranked_dies(project)[0].die
    subjects = [f"{group} matching {typical}" for group in ("nMOS", "pMOS")]
    assert choose_subjects(project, "bsim-bulk") == subjects
    assert choose_subjects(project, "bsim-bulk", ["pMOS"]) == subjects[1:]
    assert choose_subjects(project, "bsim-bulk", subjects[:1]) == subjects[:1]
    assert choose_subjects(project, "bsim-bulk", ["lot SIM"]) == ["nMOS", "pMOS"]
    assert flow.choices(project)[:4] == [*subjects, "nMOS", "pMOS"]
    assert len(per_die := choose_subjects(project, "bsim-bulk", per="die")) == 18
    assert set(per_die) < set(flow.choices(project))
    devices = Run(project, "bsim-bulk", subjects[1]).data.devices
    assert {(device.polarity, device.die) for device in devices} == {(-1, (typical.x, typical.y))}
    assert len(devices) == 16


def test_dies_that_hold_different_sizes_are_fitted_together(dies):
    sized = [replace(dies.devices[f"die{k}_n"], l=k * 1e-6) for k in range(4, COUNT)]
    assert die_for_process(dies) is not None
    assert die_for_process(add_data(sized, []).apply(dies)) is None


def test_a_die_keeps_its_own_capacitor_and_borrows_what_it_lacks():
    own, far = (Device(f"c{x}", 1, 1e-5, 1e-5, role=Role.CAPACITOR, die=(x, 0)) for x in (0, 1))
    junction = Device("j", role=Role.JUNCTION, layout={"ad": 1e-9}, die=(1, 0))
    assert beside([own, far, junction], [Device("m", die=(0, 0))]) == [own, junction]


def test_each_die_is_plotted_and_mapped_with_its_own_process_card(small_lot, tmp_path):
    project = pinchoff.Project(tmp_path / "lot.h5", small_lot.project)
    dies = list(small_lot.cards)[:2]
    for die in dies:
        subject = f"nMOS matching {die}"
        parameters = {name: Parameter(name, value, step="fit") for name, value in small_lot.cards[die][1].items()}
        card = Card("bsimbulk", subject, 1, parameters)
        project.apply(set_extraction("Fit", Extraction(subject, Recipe("bsim-bulk"), cards=(card,))))
    assert project.wafer_map("vfb", card="bsim-bulk").values == {die: small_lot.cards[die][1]["vfb"] for die in dies}
    names = [f"wafer1_x{die.x}y{die.y}_n_w10_l10" for die in dies]
    plot = project.plot("l", "vth_lin", devices=names, cards="bsim-bulk")
    assert np.ptp(plot.measured) > 4e-3
    assert plot.modelled["bsim-bulk"] == pytest.approx(plot.measured, abs=1e-3)
