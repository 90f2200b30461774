import json
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from core.errors import CancelledError
from core.project.edits import add_data
from core.project.state import Project
from core.steps.run import Run
from main import main
from project_files.report.content import Contents, build
from project_files.report.document import Table
from project_files.report.writing import write_report
from project_files.simulation import verification
from project_files.simulation.quality import check_export
from project_files.store.hdf5 import load_project, save_project

NAME = "<script>$x^{$ & {{7*7}}"


@pytest.fixture(scope="module")
def file(square_law_project, tmp_path_factory):
    device = replace(square_law_project.devices["long"], name=NAME)
    own = [replace(m, device=NAME, source="sweep.mdm") for m in square_law_project.measurements_of("long")]
    project = add_data([device], own).apply(Project())
    path = tmp_path_factory.mktemp("report") / "lot1.h5"
    save_project(Run(project, "acm7", NAME).run_all()[0].apply(project), path)
    return path


def changed(file, path, **values):
    project = load_project(file)
    found = project.extraction("acm7", NAME)
    found = replace(found, cards=(found.cards[0].with_values(values),))
    save_project(replace(project, extractions={("acm7", NAME): found}), path)
    return path


def run(*words):
    return main([str(word) for word in words])


def test_quality_as_json_and_its_exit_status(file, tmp_path, capsys, monkeypatch, vacask):
    monkeypatch.setattr("shutil.which", lambda name: None)
    assert run("quality", changed(file, tmp_path / "bad.h5", n=0.8), "--json", "--strict") == 1
    (result,) = json.loads(capsys.readouterr().out)["results"]
    verdicts = {check["check"]: check["verdict"] for check in result["checks"]}
    assert (result["device"], result["flow"], len(verdicts)) == (NAME, "acm7", 10)
    assert [verdicts[key] for key in ("gm_id", "charge", "export")] == ["fail", "skipped", "pass"]
    assert run("quality", file, "--flow", "sun") == 1
    assert "no nonlinear card of flow sun" in capsys.readouterr().err


def test_a_faulty_export_fails_and_no_simulator_is_said(file, monkeypatch, ngspice):
    flow, export = Run(load_project(file), "acm7", NAME), verification.export_cards
    monkeypatch.setattr("project_files.simulation.quality.find_spec", lambda name: None)
    monkeypatch.setattr(verification, "export_cards", lambda c, *rest: export([c[0].with_values({"n": 2})], *rest))
    assert check_export(flow).verdict == "fail"
    monkeypatch.setattr("shutil.which", lambda name: None)
    assert check_export(flow).verdict == "skipped"


def test_the_page_is_whole_and_made_without_qt(file, tmp_path):
    code = "import sys, main; status = main.main(sys.argv[1:]); sys.exit(status or 'PySide6' in sys.modules)"
    words = ["report", file, "-o", tmp_path / "r.html", "--no-quality"]
    subprocess.run([sys.executable, "-c", code, *words], check=True, cwd=Path(__file__).parents[2])
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<script" not in page
    assert all(text in page for text in ("&lt;script&gt;$x^{$ &amp; {{7*7}}", "sweep.mdm", "Regions: Vg", "± "))
    links = re.findall(r'(?:src|href)="(.{5})', page)
    assert links.count("data:") > 8
    assert set(links) == {"data:", "#part"}


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="poppler is not installed")
def test_the_pdf_compares_with_another_project(file, tmp_path):
    other, path = changed(file, tmp_path / "lot2.h5", vt0=0.5), tmp_path / "r.pdf"
    assert run("report", file, "-o", path, "--no-steps", "--no-quality", "--against", other) == 0
    text = subprocess.run(["pdftotext", "-layout", path, "-"], capture_output=True, text=True, check=True).stdout
    assert f"{NAME}: acm7 against acm7@lot2" in text
    assert re.search(r"vt0 .* 500 mV +\+", text)


def test_a_json_card_of_another_die_is_compared(file, tmp_path, capsys):
    path = tmp_path / "die2.json"
    assert run("export", file, "--flow", "acm7", "--format", "json", "-o", path) == 0
    card = json.loads(path.read_text()) | {"device": "other"}
    card["parameters"]["is0"]["value"] *= 1.5
    path.write_text(json.dumps(card))
    assert run("compare", file, "--against", path, "--parameters", "acm7", "acm7@die2", "--json") == 0
    found = json.loads(capsys.readouterr().out)
    assert found["parameters"]["is0"]["change_percent"] == pytest.approx(50)
    assert found["results"][1]["errors"]["id_on_rms_percent"] == pytest.approx(50, abs=5)
    for text, cause in (
        ("{", "is not JSON"),
        ("[]", "not the JSON export"),
        (json.dumps(card | {"parameters": {}}), "needs n"),
    ):
        path.write_text(text)
        assert run("compare", file, "--against", path) == 1
        assert cause in capsys.readouterr().err


def test_a_card_whose_data_is_gone_is_still_reported(file):
    document, warnings = build(replace(load_project(file), measurements={}), Contents())
    assert "only the card's values" in warnings[0]
    assert any(row[0] == "vt0" for block in document.blocks if isinstance(block, Table) for row in block.rows)


def test_a_failure_or_a_cancel_leaves_the_old_file(file, tmp_path, capsys):
    def cancel(fraction, message):
        if message == "drawing":
            raise CancelledError("cancelled")

    path = tmp_path / "r.pdf"
    path.write_text("old")
    with pytest.raises(CancelledError):
        write_report(load_project(file), path, Contents(steps=False, quality=False), cancel)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
    assert run("report", file, "-o", tmp_path / "r.docx") == 1
    assert ".html or .pdf" in capsys.readouterr().err
