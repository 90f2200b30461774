"""Data checks from the command line."""

import json

import pytest

from main import main
from project_files.store.hdf5 import load_project

CURRENTS = [1e-9, 1e-7, 1e-5, 2e-4, 9.91e37, 8e-4, 1.0002e-3, 0.9999e-3]


def write_mdm(path, currents=CURRENTS):
    rows = "\n".join(f"{0.2 * index:g} {current}" for index, current in enumerate(currents))
    path.write_text(
        "BEGIN_HEADER\nICCAP_INPUTS\nvg V G GROUND SMU1 0.1 LIN 1 0 1.4 8 0.2\nvd V D GROUND SMU2 1m CON 1\n"
        f"ICCAP_OUTPUTS\nid I D GROUND SMU2 B\nEND_HEADER\nBEGIN_DB\n#vg id\n{rows}\nEND_DB\n"
    )
    return str(path)


@pytest.fixture
def project(tmp_path):
    path = str(tmp_path / "p.h5")
    files = write_mdm(tmp_path / "a.mdm"), write_mdm(tmp_path / "b.mdm", [*CURRENTS[:3], 3e-4, *CURRENTS[4:]])
    assert main(["import", path, *files, "--set", "device=m"]) == 0
    return path


def masked(path):
    return load_project(path).masks["a.mdm"].nonzero()[0].tolist()


def test_import_masks_the_instruments_points_aloud_and_offers_the_rest(capsys, project):
    said = capsys.readouterr().err
    assert "Instrument overflow: 2 points in a.mdm and b.mdm; masked" in said
    assert "In compliance: 4 points in a.mdm and b.mdm; masked" in said
    assert "Id is 200 µA against 300 µA); not masked" in said
    assert masked(project) == [4, 6, 7]
    assert len(load_project(project).history) == 1
    main(["table", project])
    assert len(capsys.readouterr().out.splitlines()) == 17


def test_mask_and_unmask(project, capsys):
    assert main(["check", project, "--mask", "--json"]) == 0
    last = json.loads(capsys.readouterr().out)["findings"][-1]
    assert (last["check"], last["masked"], last["rows"]) == ("repeat", 2, {"a.mdm": [3], "b.mdm": [3]})
    assert masked(project) == [3, 4, 6, 7]
    assert main(["check", project, "--unmask", "--only", "compliance"]) == 0
    assert "a.mdm: Id is held at 1 mA, the compliance that its file states (0 of 2 masked)" in capsys.readouterr().out
    assert masked(project) == [3, 4]


def test_importing_again_does_not_mask_again(project, tmp_path):
    main(["check", project, "--unmask"])
    main(["import", project, str(tmp_path / "a.mdm"), "--set", "device=m"])
    assert not load_project(project).masks


@pytest.mark.parametrize("option", ["--only", "--device"])
def test_an_unknown_name_is_refused(project, capsys, option):
    assert main(["check", project, option, "nope"]) == 1
    assert "'nope'" in capsys.readouterr().err
