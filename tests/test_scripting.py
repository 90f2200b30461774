"""The examples of docs/how-to/scripting.md, run as one script."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import pinchoff
from main import main
from project_files.store.hdf5 import load_project

ROOT = Path(__file__).parents[1]


def test_the_examples_of_the_page(square_law, square_law_project, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/how-to/scripting.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "script.py").write_text("\n".join([*blocks, "wafer.save()"]), "utf-8")
    columns = square_law_project.measurements["short_27"].columns
    rows = zip(*(columns[name].tolist() for name in ("vg", "vd", "id")), strict=True)
    (tmp_path / "idvg.csv").write_text("vg,vd,id\n" + "".join(f"{vg},{vd},{current}\n" for vg, vd, current in rows))
    assert main(["example", str(tmp_path / "wafer.h5"), "--small"]) == 0
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    def card(flow, device):
        return load_project(tmp_path / "wafer.h5").extraction(flow, device).cards[0]

    assert card("acm7", "simulated_pmos").values["vt0"] == pytest.approx(0.46, rel=0.01)
    assert card("trimmed", "simulated_nmos").parameters["is0"].step == "trim"
    assert card("custom", "probe").values["vto"] == pytest.approx(0.4, rel=0.01)
    assert len((tmp_path / "wafer.csv").read_text().splitlines()) == 3
    assert ".subckt" in (tmp_path / "nch.lib").read_text()
    assert "simulated_nmos" in (tmp_path / "wafer.html").read_text("utf-8")


def test_the_page_lists_the_names_that_the_module_has():
    offered = (ROOT / "docs/how-to/scripting.md").read_text("utf-8").partition("## What is offered")[2]
    listed = {}
    for table in offered.strip().split("\n\n"):
        owner, *names = re.findall(r"`(\w+)", " ".join(re.findall(r"^\| (.*?) \|", table, re.MULTILINE)))
        listed[owner] = set(names)
    assert listed.pop("pinchoff") | listed.keys() == set(pinchoff.__all__)
    for owner, names in listed.items():
        assert names - set(dir(getattr(pinchoff, owner))) <= {"path", "modified"}  # set on each project
