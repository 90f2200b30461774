"""What `extract` prints, and --fix."""

import json
import os
import re
import subprocess
import sys
from dataclasses import replace

import pytest

import main
from core.batch.task import Outcome
from core.models.card import AT_LIMIT, NOT_DETERMINED, Card, Parameter
from core.project.extraction import Extraction
from core.project.recipe import Constraint, Recipe
from core.verdict import Judgement, Reason, Verdict
from project_files.commands.terminal import card_result
from project_files.commands.verdicts import verdict_lines
from project_files.store.hdf5 import load_project, save_project
from tests.dies import die_project


@pytest.fixture
def wafer(tmp_path):
    save_project(die_project(1), tmp_path / "wafer.h5")
    return tmp_path / "wafer.h5"


def run(capsys, command, wafer, *words, status=0):
    assert main.main([command, str(wafer), "--flow", "acm7", *map(str, words)]) == status
    return capsys.readouterr()


def outcome(name, reasons, warnings=(), superseded=()):
    card = Card("m", name, 1, {}, judgement=Judgement.of(reasons))
    return Outcome(name, Extraction(name, Recipe("acm7"), cards=(card,)), warnings, superseded=superseded)


def test_a_good_card_ends_with_its_verdict_alone(wafer, capsys):
    printed = run(capsys, "extract", wafer)
    assert printed.err == "Verdict on die0_n: pass\n"
    assert "  verdict: pass\n" in printed.out


def test_at_most_ten_lines_follow_the_verdict_and_the_worst_come_first():
    mild = [Reason(Verdict.WARN, f"miss {size}", size) for size in range(12)]
    one = outcome("a", [*mild, Reason(Verdict.FAIL, "grave")], ("Start: old", "End: new"), ("Start: old",))
    head, *lines = verdict_lines([one])
    assert head == "Verdict on a: fail"
    assert lines[:2] == ["  fail  grave", "  warn  miss 11"]
    assert lines[9:] == ["  and 5 more; --verbose prints all"]
    assert verdict_lines([one], verbose=True)[13:] == ["  warn  miss 0", "  note  Start: old", "  note  End: new"]

    other = outcome("b", [Reason(Verdict.FAIL, "x", 9), Reason(Verdict.FAIL, "y", 8)])
    assert verdict_lines([one, other, outcome("c", [])])[:4] == [
        "Verdicts: 2 fail, 1 pass",
        "  fail  b: x",
        "  fail  a: grave",
        "  fail  b: y",
    ]


def test_json_flags_are_those_of_a_fit():
    fitted = Parameter("a", 1.0, step="fit", flags=(AT_LIMIT, NOT_DETERMINED, "assumed"))
    parameters = {"a": fitted, "b": replace(fitted, name="b", step="", flags=(NOT_DETERMINED,))}
    a, b = card_result(Card("m", "d", 1, parameters))["parameters"].values()
    assert (a["flags"], a["notes"], b["flags"]) == ([AT_LIMIT, NOT_DETERMINED], ["assumed"], [])


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX terminal")
def test_a_terminal_gets_a_bar_that_is_cleared_before_the_verdict(wafer):
    screen, terminal = os.openpty()
    words = [sys.executable, main.__file__, "extract", wafer, "--flow", "acm7", "--json"]
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "80"}
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=terminal, env=environment) as process:
        os.close(terminal)
        shown = b""
        while b"pass" not in shown:
            shown += os.read(screen, 4096)
        assert json.loads(process.stdout.read())["results"][0]["verdict"] == "pass"
    os.close(screen)
    bars, _, rest = shown.decode().rpartition("\x1b[2K")  # the code that clears a line
    assert re.search(r"\d+%", bars)
    assert rest.strip() == "Verdict on die0_n: pass"


def test_a_value_beyond_the_fit_limits_is_held_stored_and_freed(wafer, capsys, tmp_path):
    printed = run(capsys, "extract", wafer, "--fix", "N=3.5", "--fix", "vt0 = 450mV", "--json")
    (result,) = json.loads(printed.out)["results"]
    assert result["parameters"]["n"] == {"value": 3.5, "stderr": None, "unit": "", "flags": []}
    assert result["verdict"] == "fail"
    assert result["reasons"][0] in printed.err
    stored = load_project(wafer).extraction("acm7", "die0_n")
    assert stored.cards[0].parameters["n"].limits[1] < 3.5
    assert stored.recipe.constraints == {"n": Constraint(fixed=3.5), "vt0": Constraint(fixed=0.45)}
    assert main.main(["info", str(wafer)]) == 0
    assert "Card acm7 of die0_n: fail" in capsys.readouterr().out

    run(capsys, "export", wafer, "--fix", "n=1.25", "--format", "json", "-o", tmp_path / "c.json")
    exported = json.loads((tmp_path / "c.json").read_text())["parameters"]
    assert (exported["n"]["value"], exported["vt0"]["value"]) == (1.25, 0.45)

    assert run(capsys, "extract", wafer, "--fix", "n=", "--fix", "vt0=").err == "Verdict on die0_n: pass\n"
    assert load_project(wafer).extraction("acm7", "die0_n").recipe.constraints == {}


def test_a_batch_holds_values_and_drops_the_warnings_of_replaced_steps(wafer, capsys, tmp_path):
    words = "--fix", "n=3.5", "--json"
    every = json.loads(run(capsys, "extract", wafer, *words).out)["warnings"]
    batch = json.loads(run(capsys, "batch", wafer, *words, "--jobs", 1, "--plots", tmp_path / "b.html").out)
    (result,) = batch["results"]
    assert (result["parameters"]["n"]["value"], result["verdict"]) == (3.5, "fail")
    last_step = [text for text in every if "together" in text]
    assert batch["warnings"] == last_step != every
    assert "Worst reason" in (tmp_path / "b.html").read_text("utf-8")


@pytest.mark.parametrize("command", ["extract", "batch"])
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--fix n", "write it as NAME=VALUE"),
        ("--fix vth=1", "--fix vth: flow acm7 has no such parameter; choose from n, is0, vt0"),
        ("--fix vt0=high", "--fix vt0: 'high' is not a number in V"),
        ("--fix n=0.5", "outside the model's range"),
        ("--fix n=2 --fix N=3", "n is given two values"),
    ],
)
def test_a_bad_fix_is_refused_once_and_before_any_work(tmp_path, capsys, command, words, cause):
    save_project(die_project(2), wafer := tmp_path / "wafer.h5")
    before = wafer.read_bytes()
    assert run(capsys, command, wafer, *words.split(), status=1).err.count(cause) == 1
    assert (wafer.read_bytes(), list(tmp_path.iterdir())) == (before, [wafer])
