import csv
import shutil

import pytest

import pinchoff
from main import main

GM_ID = ["--x", "id/w", "--y", "gm/id", "--where", "vb == 0 and vd > 1 and vg > 0.3 and temp == 27"]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    wafer = pinchoff.example(tmp_path_factory.mktemp("plot") / "wafer.h5", small=True)
    wafer.extract("acm7", "nmos")
    wafer.save()
    return wafer.path


@pytest.fixture
def run(fitted, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(fitted, "wafer.h5")

    def command(name, *words, project="wafer.h5", status=0):
        assert main([name, project, *words]) == status
        return "".join(capsys.readouterr())

    return command


def test_the_csv_has_a_column_for_each_card_and_the_project_stays(run, fitted, tmp_path):
    run("plot", *GM_ID, "--card", "acm7", "--card", "acm7:simulated_nmos", "-o", "plot.csv")
    heading, *rows = csv.reader((tmp_path / "plot.csv").read_text("utf-8").splitlines())
    assert heading == ["device", "curve", "x", "measured", "acm7", "acm7:simulated_nmos"]
    assert len(rows) > 20
    assert [float(row[4]) for row in rows] == pytest.approx([float(row[3]) for row in rows], rel=0.15)
    assert (tmp_path / "wafer.h5").read_bytes() == fitted.read_bytes()


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.PDF", b"%PDF")])
def test_pictures(run, tmp_path, name, start):
    run("plot", *GM_ID, "--log", "x", "--title", r"$\bad$ <b>", "-o", name)
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--x", "vg", "--y", "gmm", "-o", "a.csv"], "character 1: the name 'gmm' is not known; did you mean gm"),
        ([*GM_ID, "--card", "best", "-o", "a.csv"], "there is no card 'best'; choose from acm7"),
        ([*GM_ID, "-o", "a.jpg"], "must end in .png, .svg, .pdf or .csv"),
        ([*GM_ID, "-o", "wafer.h5"], "wafer.h5"),
        (["--x", "vg", "-o", "a.csv"], "give --x and --y"),
        (["--page", "Analog", "-o", "a.pdf"], "no page of plots 'Analog'"),
    ],
)
def test_mistakes_are_named_and_write_nothing(run, tmp_path, words, cause):
    assert cause in run("plot", *words, status=1)
    assert [file.name for file in tmp_path.iterdir()] == ["wafer.h5"]


def test_pages_go_to_the_next_wafer_and_into_its_report(run, tmp_path):
    run("pages", "--define", "ron=vd/id")
    run("plot", "--x", "vg", "--y", "ron", "--card", "acm7", "--add-to", "<Switch>", "-o", "a.csv")
    listed = run("pages", "--report", "<Switch>", "-o", "pages.json")
    assert listed == "ron = vd/id\n<Switch> (in the report)\n  ron vs vg with acm7\n"
    assert "page '<Switch>' would not draw" in run("pages", "--define", "ron=", status=1)
    for source in ("pages.json", "wafer.h5"):
        (tmp_path / "next.h5").unlink(missing_ok=True)
        pinchoff.example("next.h5", seed=1, small=True)
        assert run("pages", "--load", source, project="next.h5") == listed
    assert "no card 'acm7'" in run("plot", "--page", "<Switch>", "-o", "page.svg", project="next.h5")
    run("report", "-o", "report.html", project="next.h5")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "&lt;Switch&gt;" in page
    assert page.count("data:image/svg") == 1


def test_a_file_that_holds_no_pages_is_refused(run, tmp_path):
    (tmp_path / "pages.json").write_text('{"format": "pinchoff-pages", "version": 1, "pages": [{"plots": []}]}')
    assert "pages.json: required field missing @ $.pages[0].name" in run("pages", "--load", "pages.json", status=1)


def test_a_kept_card_is_drawn_beside_the_changed_one(run):
    run("keep", "first", "--flow", "acm7")
    run("edit", "vt0=0.7", "--flow", "acm7")
    plot = pinchoff.open("wafer.h5").plot("l", "vth_lin", devices="nmos", cards=["first", "acm7"])
    assert plot.modelled["first"] == pytest.approx(plot.measured, abs=0.02)
    assert plot.modelled["acm7"] > plot.measured + 0.1
