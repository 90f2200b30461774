import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest

import pinchoff
from core.data.figure_table import DC_FIGURES, FIGURES
from core.signoff.circuits import CircuitResult
from core.signoff.flow import change_limits, sign_off_run
from core.steps.run import Run
from core.verdict import Verdict
from main import main
from project_files.report import pdf
from project_files.report.content import Contents, build
from project_files.simulation.signoff import partner
from project_files.store.hdf5 import load_project, save_project

LOOSE = "".join(f"{name} = 1e4\n" for name in FIGURES)


@pytest.fixture(scope="module")
def file(square_law_project, tmp_path_factory):
    """Two ACM cards. The threshold of "short" has been moved by 100 mV since it was fitted."""
    project = square_law_project
    for device in ("long", "short"):
        project = Run(project, "acm7", device).run_all()[0].apply(project)
    short = project.extraction("acm7", "short")
    moved = short.cards[0].with_values({"vt0": short.cards[0].values["vt0"] + 0.1})
    project = replace(project, extractions={**project.extractions, ("acm7", "short"): replace(short, cards=(moved,))})
    path = tmp_path_factory.mktemp("signoff") / "lot.h5"
    save_project(project, path)
    return path


def signoff(capsys, file, *words, flow="acm7"):
    status = main(["signoff", str(file), "--flow", flow, *map(str, words)])
    out, err = capsys.readouterr()
    return status, json.loads(out) if "--json" in words and out else out, err


def test_the_stored_card_is_judged_as_it_is(file, capsys):
    before = file.read_bytes()
    status, result, _ = signoff(capsys, file, "--json", "--no-circuits")
    assert (status, result["verdict"], result["circuits"], file.read_bytes()) == (0, "fail", [], before)
    assert result["rows"][0].keys() >= {"device", "temp", "figure", "measured", "model", "error", "limit", "verdict"}
    assert (result["rows"][0]["device"], result["rows"][-1]["verdict"]) == ("short", "pass")
    errors = {row["device"]: row["error"] for row in result["rows"] if row["figure"] == "vth_sat"}
    assert errors["short"] - errors["long"] == pytest.approx(100, abs=1)
    assert {(each["figure"], each["why"]) for each in result["unchecked"]} == {("gain", "its curve was not measured")}


def test_strict_exits_1_unless_it_passes(file, tmp_path, capsys):
    status, text, err = signoff(capsys, file, "--device", "short", "--strict", "--no-circuits")
    assert (status, "verdict is fail" in err) == (1, True)
    assert text.startswith("short, card acm7: fail")
    assert re.search(r"fail +Vth, saturated +short +27 .* \+\d+\.\d mV +20 mV", text)
    (tmp_path / "loose.toml").write_text(LOOSE)
    assert signoff(capsys, file, "--strict", "--no-circuits", "--limits", tmp_path / "loose.toml")[0] == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("vth = 3", "no figure 'vth'; choose from vth_lin"),
        ("swing = 4\nioff = 0.2 dec", "line 2"),
        ('swing = "4 mV"', "plain number, in mV/dec"),
        ("swing = -4", "above zero"),
        ("swing = nan", "above zero"),
        ("", "holds no limit"),
        (None, "cannot be read"),
    ],
)
def test_a_bad_file_of_limits_is_named_with_the_cause(file, tmp_path, capsys, text, cause):
    path = tmp_path / "limits.toml"
    if text is not None:
        path.write_text(text)
    status, _, err = signoff(capsys, file, "--limits", path)
    assert status == 1
    assert "limits.toml" in err
    assert cause in err


def test_what_matches_nothing_is_refused(file, capsys):
    assert "holds 'nope'" in signoff(capsys, file, "--device", "nope")[2]
    assert "no nonlinear card of flow sun" in signoff(capsys, file, flow="sun")[2]


def test_circuits_are_shown_and_one_that_fails_fails_the_card(file, tmp_path, capsys, monkeypatch, vacask):
    (tmp_path / "loose.toml").write_text(LOOSE)
    words = "--device", "long", "--limits", tmp_path / "loose.toml", "--json"
    result = signoff(capsys, file, *words)[1]
    assert (result["verdict"], result["circuits"][0]["name"]) == ("pass", "Inverter")
    assert any(figure["unit"] == "A" and figure["value"] > 0 for figure in result["circuits"][0]["figures"].values())
    broken = [CircuitResult("Ring oscillator", 27.0, {}, Verdict.FAIL, "No result.")]
    monkeypatch.setattr("project_files.simulation.signoff.run_circuits", lambda *_: broken)
    result = signoff(capsys, file, *words)[1]
    assert (result["verdict"], result["reasons"]) == ("fail", ["Ring oscillator fails at 27 °C: No result."])


def test_the_partner_is_the_other_polaritys_card_of_the_nearest_length(file):
    project = load_project(file)
    assert partner(Run(project, "acm7", "long")) is None
    mirrored = {
        ("acm7", f"p_{name}"): replace(each, cards=(replace(each.cards[0], polarity=-1, device=f"p_{name}"),))
        for (_, name), each in project.extractions.items()
    }
    project = replace(project, extractions={**project.extractions, **mirrored})
    assert [partner(Run(project, "acm7", name)).device for name in ("long", "short")] == ["p_long", "p_short"]


def test_changed_limits_judge_the_card_again_and_leave_its_steps_done(file):
    def reasons(project):
        return [reason.text for reason in project.extraction("acm7", "short").cards[0].judgement.reasons]

    project = load_project(file)
    tight = change_limits(Run(project, "acm7", "short"), {"vth_sat": 10, "swing": 5}).apply(project)
    assert tight.extraction("acm7", "short").recipe.limits == {"vth_sat": 10}
    assert any(text.startswith("Vth, saturated is off by") and "limit 10 mV" in text for text in reasons(tight))
    loose = change_limits(Run(tight, "acm7", "short"), {"vth_sat": 500}).apply(tight)
    assert not any(text.startswith("Vth, saturated") for text in reasons(loose))
    assert not loose.extraction("acm7", "short").stale_steps


def test_the_reports_first_page_is_the_verdict_and_the_sign_off(file):
    document, _ = build(load_project(file), Contents(cards=[("acm7", "short")], quality=False))
    first, *others = ("|".join(item.keywords.get("text", "") for item in page) for page in pdf._lay_out(document))
    assert re.search(r"Reason.*Limits of use.*Sign-off\|FAIL.*FAIL\|Vth, saturated\|short", first)
    assert re.search(r"\|1\. [^|]+\|(PASS|WARN|FAIL)\|", "".join(others))


@pytest.mark.parametrize("kind", ["nmos", "pmos"])
def test_measured_rows_are_those_of_an_independent_script(kind, shared_data, shared_tools, vacask, tmp_path):
    """The script reads the files itself, and runs the exported card in VACASK."""
    folder, wafer = shared_data / "ihp-sg13g2" / kind, pinchoff.open(tmp_path / "wafer.h5")
    for path in folder.glob("*~W10u0_L0u13_*dc_idv*"):
        wafer.add(shutil.copy(path, tmp_path))
    (card,) = wafer.extract("custom", model="bsimbulk", values={"toxe": 2.6e-9, "ndep": 5e23, "vfb": -0.9})
    card.export(tmp_path / "card.inc", "vacask", "dut")
    script = [sys.executable, shared_tools / "score_figures.py", tmp_path / "card.inc", "dut", tmp_path]
    printed = subprocess.run([*script, "--each", "--json", "--floor", "1e-11"], capture_output=True, check=True).stdout
    theirs = {
        (place.split()[1], figure): error
        for place, errors in json.loads(printed)["each"].items()
        for figure, error in errors.items()
    }
    rows = sign_off_run(Run(wafer.state, "custom", card.device)).rows
    ours = {(f"{row.temp:g}C", row.figure): row.error for row in rows}
    assert len(theirs) >= 4 * len(DC_FIGURES) - 1
    assert {key: ours[key] for key in theirs} == pytest.approx(theirs, rel=1e-3, abs=1e-3)
