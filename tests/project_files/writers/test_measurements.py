"""What is written reads back the same."""

from dataclasses import replace

import numpy as np
import pytest

from core.errors import PinchoffError
from core.project.state import Project
from main import main
from project_files.imports.importing import import_edit, scan
from project_files.store.hdf5 import load_project, save_project
from project_files.writers.measurements import write_measurements


def imported(*paths, **values):
    plan = scan(paths, values)
    assert plan.failures == ()
    return import_edit(Project(), plan)[0].apply(Project())


@pytest.fixture(scope="module")
def project(shared_data):
    patterns = ("ihp-sg13g2/pmos/**/*W10u0_L0u13*300K.mdm", "ihp-sg13g2/nmos/**/*~[cd][_i]*.mdm", "pinn-hemt/**/*.mdm")
    patterns += ("formats/b1500-2n7000/*.csv", "formats/keithley4200/*.xls", "hftools/touchstone/noises.s2p")
    patterns += ("gan-hemt-sandeep/**/open.s2p", "hftools/mdif/MDIFTest.mdif")
    found = [sorted(shared_data.glob(pattern)) for pattern in patterns]
    assert all(found)
    return imported(*(path for paths in found for path in paths[:: len(paths) // 4 + 1]))


def content(project, kinds, layout=True):
    rows = [
        (
            m.device,
            m.kind,
            m.temp,
            m.sweep,
            m.between or (),
            m.simulated,
            sorted((k, (v + 0).tolist()) for k, v in m.columns.items()),
        )
        for m in project.measurements.values()
        if m.kind in kinds
    ]
    devices = {row[0]: project.devices[row[0]] for row in rows}
    return sorted(map(repr, rows)), {name: d if layout else replace(d, layout={}) for name, d in devices.items()}


@pytest.mark.parametrize(("form", "kinds"), [("mdm", "iv cv sparameters"), ("csv", "iv cv sparameters noise")])
def test_mdm_and_csv_keep_every_digit_and_the_device(project, tmp_path, form, kinds):
    assert {m.kind for m in project.measurements.values()} >= set(kinds.split())
    _, notices = write_measurements(project, list(project.measurements.values()), form, tmp_path)
    assert bool(notices) == (form == "mdm")
    (rows, devices), (again, same) = (content(each, kinds, form == "mdm") for each in (project, imported(tmp_path)))
    assert same == devices
    assert [a[:300] for a, b in zip(rows, again, strict=True) if a != b] == []


def test_touchstone_keeps_bias_size_and_noise(shared_data, tmp_path):
    source = sorted(shared_data.glob("simulated-rf/raw/*noise*.s2p"))[:2]
    before = imported(*source, device="fet", temp="85")
    write_measurements(before, list(before.measurements.values()), "touchstone", tmp_path)
    after = imported(tmp_path)
    assert after.devices == before.devices
    assert len(after.measurements) == 4
    for old, new in zip(before.measurements.values(), after.measurements.values(), strict=True):
        assert (new.kind, new.temp, new.simulated, set(new.columns)) == (old.kind, 85, True, set(old.columns))
        for name, values in old.columns.items():
            np.testing.assert_allclose(new.columns[name], values, rtol=1e-11)
    with pytest.raises(PinchoffError, match="already exists"):
        write_measurements(before, list(before.measurements.values()), "touchstone", tmp_path)


def test_what_table_prints_imports_with_no_mapping(project, tmp_path, capsys):
    save_project(project, tmp_path / "a.h5")
    assert main(["table", str(tmp_path / "a.h5")]) == 0
    (tmp_path / "t.csv").write_text(capsys.readouterr().out, encoding="utf-8")
    assert main(["import", str(tmp_path / "b.h5"), str(tmp_path / "t.csv")]) == 0
    again = load_project(tmp_path / "b.h5").measurements
    for old in project.measurements.values():
        new = again[f"t.csv [{old.name}]"]
        assert (new.device, new.kind, new.temp) == (old.device, old.kind, old.temp)
        for name in old.columns.keys() & {"vg", "vd", "vb", "id", "c", "s", "rn", "curve"}:
            assert np.array_equal(new.columns[name], old.columns[name]), (old.name, name)


def test_the_command_writes_a_file_or_says_why_not(project, tmp_path, capsys):
    save_project(project, tmp_path / "a.h5")
    write = ["write", str(tmp_path / "a.h5"), "-o", str(tmp_path / "one.mdm"), "--format"]
    assert main([*write, "mdm"]) == 1
    assert "name a folder" in capsys.readouterr().err
    assert main([*write, "touchstone", "--device", "2n7000"]) == 1
    assert "cannot hold iv" in capsys.readouterr().err
    assert main([*write, "mdm", "--device", "2n7000", "--measurement", "Id-Vg"]) == 0
    assert imported(tmp_path / "one.mdm").devices["2n7000 Fall 2019"].w == 46.5e-6
