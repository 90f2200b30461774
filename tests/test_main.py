import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

import main
from project_files.store.hdf5 import load_project


def run(*words):
    return main.main([str(word) for word in words])


@pytest.fixture
def example(tmp_path, capsys):
    assert run("example", tmp_path / "e.h5", "--small") == 0
    capsys.readouterr()
    return tmp_path / "e.h5"


def test_extract_prints_and_keeps_its_cards(example, capsys):
    assert run("extract", example, "--flow", "acm7", "--json") == 0
    first, second = json.loads(capsys.readouterr().out)["results"]
    assert (first["device"], second["device"], first["bias"]) == ("simulated_nmos", "simulated_pmos", None)
    kept = load_project(example).extraction("acm7", "simulated_nmos").cards[0].parameters["vt0"]
    assert first["parameters"]["vt0"] == {"value": kept.value, "stderr": kept.stderr, "unit": "V", "flags": []}
    run("info", example, "--json")
    assert len(json.loads(capsys.readouterr().out)["cards"]) == 2


def test_table_and_info(example, capsys):
    run("table", example, "--device", "pmos", "--measurement", "idvg")
    rows = list(csv.DictReader(capsys.readouterr().out.splitlines()))
    assert [float(row["id"]) for row in rows] == list(
        load_project(example).measurements["simulated_pmos_idvg"].columns["id"]
    )
    run("info", example)
    assert "L = 130 nm" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("example {0}", "already exists"),
        ("export {0} --flow acm7 --format json -o {0}.json", "2 devices match"),
        ("export {0} --flow acm7 --device nmos --format json -o {0}", "the project itself"),
        ("extract {0} --flow acm7 --device none", "no device matching"),
        ("extract {0} --flow other", "unknown flow"),
        ("import {0} x.mdm --set w", "KEY=VALUE"),
    ],
)
def test_a_refusal_gives_the_cause_and_changes_nothing(example, capsys, words, cause):
    before = example.read_bytes()
    assert run(*(word.format(example) for word in words.split())) == 1
    assert cause in capsys.readouterr().err
    assert example.read_bytes() == before


def test_good_files_come_in_beside_a_bad_one(tmp_path, shared_data, capsys):
    (tmp_path / "bad.mdm").write_text("nonsense\n")
    good = shared_data / "pinn-hemt" / "Id_vs_Vg_at_Vd.mdm"
    assert run("import", tmp_path / "p.h5", tmp_path / "bad.mdm", good, "--set", "device=a", "--set", "w=10u") == 1
    assert "bad.mdm" in capsys.readouterr().err
    assert load_project(tmp_path / "p.h5").devices["a"].w == 10e-6


def test_commands_do_not_load_qt(example):
    code = "import sys, main; sys.exit(main.main(sys.argv[1:]) or 'PySide6' in sys.modules)"
    words = ["export", example, "--flow", "acm7", "--device", "nmos", "--format", "ngspice", "-o", f"{example}.lib"]
    assert subprocess.run([sys.executable, "-c", code, *words], cwd=Path(main.__file__).parent).returncode == 0
