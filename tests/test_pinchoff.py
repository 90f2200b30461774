"""`import pinchoff`, as a script uses it."""

import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import pinchoff
from core.data.device import Device
from core.project.edits import add_data, set_masked
from project_files.store.hdf5 import load_project, save_project
from tests.dies import die_project, truth


@pytest.fixture
def wafer(tmp_path):
    save_project(die_project(2), tmp_path / "wafer.h5")
    return pinchoff.open(tmp_path / "wafer.h5")


def test_importing_it_loads_no_heavy_library():
    code = "import sys, pinchoff; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=Path(pinchoff.__file__).parent, text=True)
    heavy = {"scipy", "sympy", "numba", "matplotlib", "h5py", "skrf", "PySide6", "rich"}
    assert heavy & set(loaded.split()) == set()


def test_measured_files_become_an_exported_card(shared_data, tmp_path, caplog):
    (folder := tmp_path / "measurements").mkdir()
    for file in (shared_data / "ihp-sg13g2" / "nmos").glob("*W10u0_L0u13_*dc_idv[gd]~3[04]*"):
        shutil.copy(file, folder)
    wafer = pinchoff.open(tmp_path / "new.h5")
    assert not load_project(wafer.path).devices
    assert len(wafer.add(folder)) == 4
    (card,) = wafer.extract("acm7", device="W10u0_L0u13")
    assert 0.35 < card.values["vt0"] < 0.6
    card.export(tmp_path / "nch.lib", name="nch")
    assert ".subckt nch " in (tmp_path / "nch.lib").read_text()
    assert wafer.modified
    assert not load_project(wafer.path).devices
    wafer.save()
    (stored,) = pinchoff.open(wafer.path).cards()
    assert (stored.values, stored.verdict, stored.reasons) == (card.values, card.verdict, card.reasons)

    assert "all are taken as" not in caplog.text
    pinchoff.open(tmp_path / "merged.h5").add(folder, temp=27)
    assert "the files state 27, 70 °C, but all are taken as 27 °C" in caplog.text


def test_a_good_card_passes_and_a_wrong_one_says_so_when_exported(wafer, tmp_path, caplog):
    fractions = []
    good, _ = wafer.extract("acm7", progress=lambda fraction, message: fractions.append(fraction))
    assert good.values == pytest.approx(truth(0), rel=0.03)
    assert (good.verdict, good.reasons) == ("pass", [])
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1
    (wrong,) = wafer.extract("acm7", "die0", fix={"vt0": good.values["vt0"] + 0.2})
    assert wrong.verdict == wafer.cards().verdict == "fail"
    good.export(tmp_path / "good.lib")
    assert not caplog.text
    wrong.export(tmp_path / "wrong.lib")
    assert wrong.reasons[0] in caplog.text
    assert (good.signoff().verdict, wrong.signoff().verdict) == ("pass", "fail")
    assert good.signoff({"id_sat": 1e-9}).rows[0].figure == "id_sat"


def test_a_sign_off_runs_circuits_when_asked(wafer, ngspice):
    (card,) = wafer.extract("acm7", "die0")
    assert not card.signoff().circuits
    assert pinchoff.Verdict.PASS in [circuit.verdict for circuit in card.signoff(circuits=True).circuits]


def test_a_device_that_fails_leaves_the_other_cards(wafer):
    wafer.apply(set_masked({"die1_n_idvg": range(75), "die1_n_idvd": range(75)}))
    with pytest.raises(pinchoff.ExtractionError, match="die1_n") as raised:
        wafer.extract("acm7")
    cards = raised.value.cards
    assert ([card.device for card in cards], list(cards.failures)) == (["die0_n"], ["die1_n"])
    assert cards.verdict == "fail"
    assert [card.device for card in wafer.cards("acm7")] == ["die0_n"]


def test_the_cards_of_an_older_project_are_judged_without_changing_it(tmp_path):
    old = Path(shutil.copy(Path(__file__).parent / "project_files/saved/project-1.h5", tmp_path))
    project = pinchoff.open(old)
    cards = project.cards()
    assert cards
    assert all(card.record.judgement for card in cards)
    assert not project.modified


def test_names_stay_text_in_a_notebook(tmp_path):
    source, name = die_project(1), "<script>&"
    device = replace(source.devices["die0_n"], name=name)
    wafer = pinchoff.open(tmp_path / "w.h5")
    wafer.apply(add_data([device, Device("bare")], [replace(m, device=name) for m in source.measurements.values()]))
    cards = wafer.extract("acm7")
    for shown in (wafer, cards, cards[0]):
        assert "&lt;script&gt;&amp;" in shown._repr_html_()
        assert "<script>" not in shown._repr_html_()
    assert repr(wafer).endswith("2 devices, 2 measurements, 1 card, not saved>")
    assert repr(cards[0]).startswith(f"<Card acm7 of {name}")
    assert "vt0" in str(cards[0])


def test_mistakes_name_their_cause(wafer, tmp_path):
    (card,) = wafer.extract("acm7", "die0")
    for call, cause in (
        (lambda: card.export(tmp_path / "card.txt"), "its suffix names no format"),
        (lambda: card.export(wafer.path, "json"), "is the project itself"),
        (lambda: wafer.cards("acm"), "unknown flow 'acm'"),
        (lambda: wafer.add(tmp_path / "absent.mdm"), "no such file"),
        (lambda: wafer.add(tmp_path, temperature=27), "'temperature' cannot be set"),
        (lambda: wafer.extract("acm7", fix={"n": float("nan")}), "not a finite number"),
        (lambda: wafer.report(tmp_path / "r.html", "sun"), "no card of flow sun"),
        (lambda: pinchoff.open(tmp_path / "absent" / "w.h5"), "w.h5"),
    ):
        with pytest.raises(pinchoff.PinchoffError, match=cause):
            call()
