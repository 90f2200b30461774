"""Every MDM file and table of the shared data, against its digits as a plain split of the file gives them."""

import io
from pathlib import Path

import numpy as np
import pytest
import xlrd

from core.project.state import Project
from project_files.imports.importing import import_edit, scan


@pytest.fixture(scope="module")
def plan(shared_data):
    return scan([shared_data])


def files(plan, suffix):
    return [file for file in plan.files if file.path.suffix == suffix]


def test_each_file_imports_once_or_is_declined_for_its_ports(plan, shared_data):
    prose = ("LICENSE", "COPYING", "README")
    data = {p for p in shared_data.rglob("*.*") if p.is_file() and not p.name.upper().startswith(prose)}
    assert {file.path for file in plan.files} | {Path(error.path) for error in plan.failures} == data
    assert [error for error in plan.failures if "port" not in error.cause] == []
    assert plan.skipped == ()
    project = import_edit(Project(), plan)[0].apply(Project())
    assert len(project.measurements) == sum(len(file.measurements) for file in plan.files)
    assert import_edit(project, plan)[0] is None


def test_mdm_readings_are_the_files(plan):
    """Each stored reading is a column of the file. Only a current read at the far terminal changes its sign."""
    assert len(files(plan, ".mdm")) > 900
    for file in files(plan, ".mdm"):
        body = file.path.read_text("latin-1").partition("END_HEADER")[2].splitlines()
        table = np.loadtxt([line for line in map(str.strip, body) if line and line[0] in "+-.0123456789"], ndmin=2).T
        for m in file.measurements:
            readings = [m.columns[name] for name in ("id", "ig", "is", "c") if name in m.columns]
            if "s" in m.columns:
                readings = list(m.columns["s"].reshape(-1, 4).view(float).T)
            for values in readings:
                signs = (1, -1) if file.device.role == "junction" else (1,)
                found = any((table == sign * values).all(axis=1).any() for sign in signs)
                assert found or len(set(values)) <= m.columns["curve"][-1] + 1, m.name  # or a block's variable


def test_csv_values_are_the_files(plan):
    names = {"vdrain": "vd", "idrain": "id", "vgate": "vg", "vsource": "vs", "vds": "vd"}
    assert len(files(plan, ".csv")) == 12
    for file in files(plan, ".csv"):
        lines = file.path.read_text("utf-8-sig").lower().replace(" ", "").splitlines()
        start = next(k for k, line in enumerate(lines) if line.startswith((",v", "vdrain,", "vgate,", "dataname")))
        (m,) = file.measurements
        checked = 0
        for k, title in enumerate(lines[start].split(",")):
            if (name := names.get(title, title)) in m.columns:
                assert m.columns[name].tolist() == [float(line.split(",")[k]) for line in lines[start + 1 :] if line]
                checked += name in ("id", m.sweep)
        assert checked == 2
        if "tdv" in file.path.parent.name:
            assert m.columns["vg"].tolist() == np.repeat(np.arange(-5, 6), 101).tolist()
        elif "2n7000" in file.path.name:
            assert (file.device.w, file.device.l, m.temp, m.notes["compliance.id"]) == (46.5e-6, 1.5e-6, 25, "0.1")
        elif "Vd0V05" in file.path.name:
            assert (set(m.columns["vd"]), file.device.w, file.device.l, m.temp) == ({0.05}, 1e-6, 5e-7, 26.85)


def test_keithley_values_are_the_files(plan):
    assert len(files(plan, ".xls")) == 7
    for file in files(plan, ".xls"):
        sheet = xlrd.open_workbook(file.path, logfile=io.StringIO()).sheet_by_name("Data")
        (m,) = file.measurements
        assert m.columns["curve"][-1] + 1 == sheet.ncols / 4
        for k, name in enumerate(("id", "vd", "ig", "vg")):
            assert m.columns[name].tolist() == [v for c in range(k, sheet.ncols, 4) for v in sheet.col_values(c, 1)]
