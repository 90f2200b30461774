import json
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import loky
import pytest

import main
from core.project.edits import set_masked
from project_files.store.hdf5 import load_project, save_project
from tests.dies import die_project, truth


@pytest.fixture
def wafer(tmp_path):
    save_project(die_project(4), tmp_path / "wafer.h5")
    return tmp_path / "wafer.h5"


def run(capsys, *words, status=0):
    assert main.main([*map(str, words), "--flow", "acm7", "--json"]) == status
    printed = capsys.readouterr()
    return json.loads(printed.out or "null"), printed.err


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_batch_resumes(wafer, capsys, name, status):
    start = "import signal, sys, main; signal.signal(signal.SIGINT, signal.default_int_handler); sys.exit(main.main())"
    words = [sys.executable, "-c", start, "batch", wafer, "--flow", "acm7", "--jobs", "1"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, cwd=Path(main.__file__).parent) as process:
        next(line for line in process.stderr if "die0_n: done" in line)
        process.send_signal(getattr(signal, name))
        rest = process.stderr.read()  # which ends only when the worker, who shares it, is gone too
    assert process.returncode == status
    assert "Traceback" not in rest
    assert ("repeat the command" in rest) == (name == "SIGINT")
    found, said = run(capsys, "batch", wafer, "--jobs", 1)
    assert "die0_n" in found["resumed"]
    assert "die0_n: done" not in said
    assert "die3_n: done" in said
    saved = load_project(wafer)
    for index in range(4):
        assert saved.extraction("acm7", f"die{index}_n").cards[0].values == pytest.approx(truth(index), rel=0.03)


def test_only_what_changed_or_failed_is_redone(wafer, capsys, tmp_path):
    project = load_project(wafer)
    save_project(set_masked({"die3_n_idvg": range(75), "die3_n_idvd": range(75)}).apply(project), wafer)
    outputs = "--csv", tmp_path / "w.csv", "--plots", tmp_path / "w.html"
    first, said = run(capsys, "batch", wafer, "--jobs", 1, *outputs, status=1)
    assert [failure["device"] for failure in first["failures"]] == ["die3_n"]
    assert "3 done, 1 failed" in said
    assert len((tmp_path / "w.csv").read_text().splitlines()) == 5
    assert (tmp_path / "w.html").read_text().count("<img") > 7

    save_project(set_masked({"die1_n_idvg": [9]}).apply(replace(load_project(wafer), masks={})), wafer)
    damaged = next(file for file in (tmp_path / "wafer.h5.batch").iterdir() if "die2_n" in file.read_text())
    damaged.write_text(damaged.read_text()[:200])
    second, _ = run(capsys, "batch", wafer, "--jobs", 1)
    assert (second["resumed"], second["results"][0]) == (["die0_n"], first["results"][0])

    stamp = wafer.stat().st_mtime_ns
    assert len(run(capsys, "batch", wafer, "--like", "die0_n")[0]["resumed"]) == 4
    assert wafer.stat().st_mtime_ns == stamp
    assert run(capsys, "batch", wafer, "--device", "die0", "--again")[0]["resumed"] == []


def test_a_cluster_without_dask_says_what_to_install(wafer, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install '.[cluster]'" in run(capsys, "batch", wafer, "--scheduler", "any", status=1)[1]


def test_extract_prints_the_same_from_workers(wafer, capsys, monkeypatch):
    monkeypatch.setattr("project_files.commands.terminal._QUIET_SECONDS", 1e9)
    monkeypatch.setenv("PINCHOFF_CORES", "1")
    alone = run(capsys, "extract", wafer)
    save_project(die_project(4), wafer)
    monkeypatch.setenv("PINCHOFF_CORES", "2")
    monkeypatch.setattr("core.batch.running._WORTH_WORKERS", 0.0)
    started, executor = [], loky.ProcessPoolExecutor
    monkeypatch.setattr("core.batch.process.ProcessPoolExecutor", lambda **how: started.append(how) or executor(**how))
    assert run(capsys, "extract", wafer) == alone
    assert len(started) == 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--jobs", "0"], "give 1 or more"),
        (["--time-limit", "0"], "seconds above 0"),
        (["--time-limit", "nan"], "seconds above 0"),
        (["--scheduler", "nonsense://scheduler"], "write it as tcp://HOST:PORT"),
        (["--device", "nothing"], "no device matching 'nothing'"),
        (["--like", "die0_n"], "has no recipe"),
        (["--csv", "{}"], "is the project itself"),
        (["--csv", "{}.d/x.csv"], "folder does not exist"),
        (["--plots", "{}.png"], ".html or .pdf"),
    ],
)
def test_bad_arguments_are_refused_before_any_work(wafer, capsys, words, cause):
    assert cause in run(capsys, "batch", wafer, *(word.format(wafer) for word in words), status=1)[1]
    assert not wafer.with_name("wafer.h5.batch").exists()
