import json

import pytest

from main import main
from project_files.store.hdf5 import load_project, save_project
from tests.library_cards import TARGETS, carded_project


@pytest.fixture
def library(vacask, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save_project(carded_project(), "p.h5")
    (tmp_path / "t.csv").write_text(TARGETS)

    def run(*words, flow="bsim4", format="ngspice", output="p.lib"):
        status = main(["library", "p.h5", "--flow", flow, *words, "--format", format, "-o", output])
        return status, *capsys.readouterr()

    return run


def test_it_writes_every_section_and_keeps_the_targets(library, tmp_path, capsys):
    status, out, err = library("--targets", "t.csv")
    assert status == 0
    assert "Verdict on the library: warn" in err
    assert "Vth has no mismatch" in err
    assert any(line.split()[:3] == ["ff", "nMOS", "id_sat"] and "3.3 mA" in line for line in out.splitlines())
    text = (tmp_path / "p.lib").read_text("ascii")
    assert [line[5:] for line in text.splitlines() if line.startswith(".lib ")] == ["tt", "ff", "ss", "fs", "sf", "mc"]
    assert len(load_project("p.h5").extraction("library", "bsim4").recipe.specification.targets) == 5

    assert library("--strict")[0] == 1
    status, out, _ = library("--option", "avt_n=4", "--option", "avt_p=3", "--strict", "--json", format="hspice")
    result = json.loads(out)
    assert (status, result["verdict"], result["mismatch"]["p"]["avt"]) == (0, "pass", 3)
    first = result["rows"][0]
    assert (first["section"], first["type"], first["figure"], first["vd"], first["aim"]) == (
        "tt",
        "n",
        "vth_gm",
        0.05,
        0.47,
    )

    assert main(["extract", "p.h5", "--flow", "library"]) == 1
    assert "use `pinchoff library`" in capsys.readouterr().err
    assert main(["info", "p.h5"]) == 0
    assert main(["report", "p.h5", "--flow", "library", "--no-steps", "--no-quality", "-o", "r.html"]) == 0
    assert "ff_oxide" in (tmp_path / "r.html").read_text("utf-8")
    assert main(["export", "p.h5", "--flow", "library", "--format", "ngspice", "-o", "x.lib"]) == 1
    assert "pinchoff library" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"flow": "acm7"}, "flow acm7 has no card to make a library of"),
        ({"flow": "bsim5"}, "unknown flow"),
        ({"format": "touchstone"}, "choose from ngspice, vacask, hspice"),
        ({"output": "p.h5"}, "is the project itself"),
    ],
)
def test_a_mistake_changes_nothing(library, tmp_path, arguments, cause):
    before = (tmp_path / "p.h5").read_bytes()
    status, _, err = library("--targets", "t.csv", **arguments)
    assert status == 1
    assert cause in err
    assert (tmp_path / "p.h5").read_bytes() == before
    assert not (tmp_path / "p.lib").exists()
