import json

import pytest

import pinchoff
from core.project.edits import set_masked
from main import main

NMOS = ["--flow", "acm7", "--device", "nmos"]


@pytest.fixture
def wafer(tmp_path):
    """The fitted card is kept as `fitted`; the present one has its threshold 100 mV higher."""
    project = pinchoff.example(tmp_path / "p.h5", small=True)
    (card,) = project.extract("acm7", "nmos")
    project.keep("fitted", "acm7", note="as the flow left it")
    project.edit("acm7", {"vt0": card.values["vt0"] + 0.1})
    project.save()
    return project


def command(capsys, *words):
    status = main([str(word) for word in words])
    printed = capsys.readouterr()
    return printed.err if status else printed.out


def test_a_kept_card_is_saved_restored_and_spares_the_one_it_replaces(wafer):
    opened = pinchoff.open(wafer.path)
    kept, (edited,) = opened.versions["fitted"], opened.cards()
    assert kept.note == "as the flow left it"
    assert edited.values["vt0"] == pytest.approx(kept.cards[0].values["vt0"] + 0.1)
    assert kept.cards[0].signoff().verdict != edited.signoff().verdict == "fail"
    (restored,) = opened.restore("fitted")
    assert restored.record == kept.cards[0].record
    assert opened.versions["acm7-1"].cards[0].record == edited.record
    opened.restore("acm7-1")
    assert list(opened.versions) == ["fitted", "acm7-1"]


def test_a_kept_card_is_stale_once_its_data_change(wafer):
    wafer.apply(set_masked({"simulated_pmos_idvg": [30]}))
    assert not wafer.version("fitted").cards[0].stale
    wafer.apply(set_masked({"simulated_nmos_idvg": [30]}))
    assert wafer.restore("fitted")[0].stale


def test_two_cards_are_compared_by_parameters_and_sign_off(wafer, capsys):
    comparison = wafer.compare("fitted", "acm7")
    assert [row.name for row in comparison.parameters if row.percent] == ["vt0"]
    old, new = next(pair for pair in comparison.signoff.changed if pair[1].figure == "vth_lin")
    assert new.model - old.model == pytest.approx(0.1, abs=0.005)
    assert "0 better" in command(capsys, "compare", wafer.path, "--signoff", "fitted", "acm7")
    printed = json.loads(command(capsys, "compare", wafer.path, "--signoff", "fitted", "acm7", "--json"))
    assert [each["verdict"] == "fail" for each in printed["signoffs"]] == [False, True]
    printed = json.loads(command(capsys, "compare", wafer.path, "--parameters", "fitted", "acm7", "--json"))
    errors = {each["card"]: each["errors"]["id_on_rms_percent"] for each in printed["results"]}
    assert errors["acm7"] > 5 * errors["fitted"]


def test_the_commands_edit_keep_export_restore_and_forget(wafer, capsys, tmp_path):
    def exported(*which):
        command(capsys, "export", wafer.path, *which, "--format", "json", "-o", tmp_path / "c.json")
        return json.loads((tmp_path / "c.json").read_text())["parameters"]["vt0"]

    def listed(*more):
        records = json.loads(command(capsys, "versions", wafer.path, "--json", *more))["versions"]
        return {each["name"]: each["present"] for each in records}

    fitted = wafer.version("fitted").cards[0].values["vt0"]
    command(capsys, "edit", wafer.path, "vt0=480mV", *NMOS)
    command(capsys, "keep", wafer.path, "tuned", *NMOS, "--note", "for the PLL")
    command(capsys, "extract", wafer.path, *NMOS)
    assert (exported(*NMOS)["value"], exported(*NMOS)["flags"]) == (0.48, ["set by hand"])
    assert exported("--kept", "fitted")["value"] == fitted
    assert "for the PLL" in command(capsys, "versions", wafer.path)
    assert listed("--restore", "fitted") == {"fitted": True, "tuned": False}
    assert exported(*NMOS)["value"] == fitted
    assert listed("--forget", "tuned") == {"fitted": True}


def test_names_that_are_taken_or_unknown_are_refused(wafer, capsys):
    assert "already kept" in command(capsys, "keep", wafer.path, "fitted", *NMOS)
    assert "card of a flow" in command(capsys, "keep", wafer.path, "acm7", *NMOS)
    assert "holds no card" in command(capsys, "keep", wafer.path, "x", "--flow", "sun")
    assert "choose from fitted" in command(capsys, "versions", wafer.path, "--restore", "fited")


def test_an_rf_card_is_edited_at_one_bias(wafer):
    before = wafer.extract("rf-substrate", "nmos")
    after = wafer.edit("rf-substrate", {"gm": "1 mS"}, bias=before[1].bias)
    assert [new.values == old.values for old, new in zip(before, after, strict=True)].count(False) == 1
    assert after[1].values["gm"] == 1e-3
    assert [card.values for card in wafer.extract("rf-substrate", "nmos")] == [card.values for card in after]
