import json
import subprocess
import sys
from dataclasses import replace

import pytest

import main
import pinchoff
from core.batch.running import choose_subjects
from core.models.compiled import registry
from core.steps.catalogue import FLOWS
from project_files.store.hdf5 import load_project, save_project
from project_files.store.recipes import save_recipe


def run(*words):
    return main.main([str(word) for word in words])


@pytest.fixture
def project(square_law, square_law_project, tmp_path):
    save_project(square_law_project, tmp_path / "p.h5")
    return tmp_path / "p.h5"


def extracted(capsys, project, *words):
    assert run("extract", project, "--flow", "custom", "--json", *words) == 0
    (result,) = json.loads(capsys.readouterr().out)["results"]
    return {name: entry["value"] for name, entry in result["parameters"].items()}


def test_a_card_is_read_fitted_exported_and_read_again(project, square_law, tmp_path, capsys):
    (tmp_path / "a.lib").write_text(".model one nmos vto=0.7 slope=1.5\n.model two pmos vto=1\n")
    words = ["--model", square_law, "--card", f"{tmp_path / 'a.lib'}:one", "--option", "leave_out=short"]
    values = extracted(capsys, project, *words, "--fit", "vto,kp; temp=27", "--fit", "vto=350m:1; data=Id-Vg; temp=85")
    assert values == pytest.approx({"type": 1, "vto": 0.35, "kp": 3e-4, "slope": 1.5}, rel=1e-3)
    assert load_project(project).extraction("custom", "nMOS").cards[0].sources == ("long_27", "long_85")
    output = tmp_path / "b.lib"
    assert run("export", project, "--flow", "custom", "--model", square_law, "--format", "ngspice", "-o", output) == 0
    assert "no up-to-date card" not in capsys.readouterr().err
    assert extracted(capsys, project, "--card", output, "--set", "slope=1.25", "--fit", "vto;devices=none") == (
        values | {"slope": 1.25}
    )


def test_a_stored_subject_counts_before_the_one_device_of_its_group(project, square_law, tmp_path, capsys):
    extracted(capsys, project, "--model", square_law, "--fit", "vto,kp")
    stored = load_project(project)
    only_long = {name: each for name, each in stored.measurements.items() if each.device == "long"}
    alone = replace(stored, measurements=only_long)
    assert choose_subjects(replace(alone, extractions={}), "custom", ["nMOS"]) == ["long"]
    save_project(alone, project)
    cards = pinchoff.open(project).export(tmp_path / "a.lib", "custom", "nMOS", format="ngspice")
    assert [outcome.subject for outcome in cards.outcomes] == ["nMOS"]


def test_neither_a_project_nor_a_recipe_loads_code(project, square_law, square_law_project, tmp_path, capsys):
    values = extracted(capsys, project, "--model", square_law, "--fit", "vto,kp")
    save_recipe(load_project(project).extraction("custom", "nMOS").recipe, tmp_path / "r.json")
    save_project(square_law_project, fresh := tmp_path / "fresh.h5")
    registry._loaded.clear()
    before = project.read_bytes()
    for words in (
        ("extract", project),
        ("extract", fresh, "--recipe", tmp_path / "r.json"),
        ("export", project, "--format", "vacask", "-o", tmp_path / "x.inc"),
    ):
        assert run(*words, "--flow", "custom") == 1
        assert f"came from {square_law}, and is not loaded" in capsys.readouterr().err
    assert run("info", project) == 0
    assert "Card custom of nMOS" in capsys.readouterr().out
    assert not registry._loaded
    assert project.read_bytes() == before
    assert extracted(capsys, fresh, "--recipe", tmp_path / "r.json", "--model", square_law) == values


def test_any_parameter_of_the_model_can_be_fixed_whether_or_not_a_step_fits_it(project, square_law, capsys):
    words = "--model", square_law, "--fit", "vto,kp; temp=27", "--fix", "KP=300u", "--fix", "slope=1.5"
    values = extracted(capsys, project, *words)
    assert values == {"type": 1, "vto": pytest.approx(0.4, rel=1e-3), "kp": 3e-4, "slope": 1.5}


def test_help_lists_the_flows_without_loading_them():
    done = subprocess.run(
        [sys.executable, "-Ximporttime", main.__file__, "export", "-h"], capture_output=True, text=True
    )
    assert ",".join(FLOWS) in "".join(done.stdout.split())  # lines break at hyphens too
    assert "spectre" in done.stdout
    assert "numpy" not in done.stderr


def test_a_long_flow_names_its_steps_and_long_names_keep_their_column(project, capsys, monkeypatch):
    monkeypatch.setattr("project_files.commands.terminal._QUIET_SECONDS", 0.0)
    words = ["--model", "psp103", "--set", "factuoedge=1", "--fit", "uo;title=Mobility", "--verbose"]
    assert run("extract", project, "--flow", "custom", *words) == 0
    printed = capsys.readouterr()
    assert printed.err.count(" s  Mobility") == 1
    assert "\n  type        1\n  factuoedge  1\n" in printed.out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("custom --fit ;temp=27", "at least one parameter"),
        ("custom --fit vfb;tmp=27", "'tmp' is unknown"),
        ("custom --fit vfb=1", "vfb=LOW:HIGH"),
        ("custom --fit vfb=1:0", "the lower one first"),
        ("custom --set vfb=x", "'x' is not a number"),
        ("custom --model psp", "built-in model"),
        ("custom --model absent.va", "absent.va: cannot be read"),
        ("custom --card bsim-bulk", "run it first"),
        ("custom --option leave=long", "has leave_out"),
        ("acm7 --fit vt0", "for flow custom"),
        ("acm7 --model psp103", "not acm7"),
    ],
)
def test_a_refusal_gives_the_cause_and_changes_nothing(project, capsys, words, cause):
    before = project.read_bytes()
    assert run("extract", project, "--flow", *words.split()) == 1
    assert cause in capsys.readouterr().err
    assert project.read_bytes() == before
