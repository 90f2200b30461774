"""How RF files find their devices, and how their bias is corrected."""

from itertools import permutations

import numpy as np
import pytest

from core.data.device import Role
from core.data.measurement import Kind
from core.project.edits import set_masked
from project_files.imports.importing import scan
from project_files.writers.touchstone import write_touchstone
from tests.project_files.test_importing import imported, write

TRIO = {"dut": Role.TRANSISTOR, "dut_open": Role.OPEN, "dut_short": Role.SHORT}


def s2p(path, *comments, value=0.5):
    path.parent.mkdir(parents=True, exist_ok=True)
    write_touchstone(path, [1e9, 2e9], np.full((2, 2, 2), value), comments=comments)
    return path


def roles(project):
    return {name: device.role for name, device in project.devices.items()}


def owners(project):
    return {name: measurement.device for name, measurement in project.measurements.items()}


def test_a_folder_as_probed_is_one_transistor_and_its_dummies(shared_data):
    project, said = imported([shared_data / "simulated-rf" / "raw"])
    assert roles(project) == {name.replace("dut", "raw_W96u_L180n"): role for name, role in TRIO.items()}
    kinds = [m.kind for m in project.measurements_of("raw_W96u_L180n")]
    assert [kinds.count(kind) for kind in (Kind.IV, Kind.SPARAMETERS, Kind.NOISE)] == [2, 9, 8]
    assert all(m.simulated for m in project.measurements.values())
    assert all(f"this is the {role} dummy" in said for role in ("open", "short"))


@pytest.mark.parametrize("dummy_device", [{"device": "dut"}, {}])
def test_files_one_by_one_in_any_order(tmp_path, dummy_device):
    steps = [
        (write(tmp_path / "iv.mdm", 'W "96u"\nL "180n"\nNF "16"\nTYPE "-1"'), {"device": "dut"}),
        (s2p(tmp_path / "noise_vg1_vd1.s2p"), {"device": "dut"}),
        (s2p(tmp_path / "a.s2p"), {"role": "open", **dummy_device}),
        (s2p(tmp_path / "b.s2p"), {"role": "short", **dummy_device}),
    ]
    names = ["dut", "dut", *(["dut_open", "dut_short"] if dummy_device else ["a", "b"])]
    for order in permutations(steps):
        project = None
        for path, overrides in order:
            project, _ = imported([path], project, **overrides)
        assert owners(project) == {path.name: name for (path, _), name in zip(steps, names, strict=True)}
        assert roles(project) == dict(zip(names[1:], TRIO.values(), strict=True))
        device = project.devices["dut"]
        assert (device.w, device.nf, device.polarity) == (96e-6, 16, -1)
        assert all(imported([path], project, **overrides)[0] is project for path, overrides in steps)


def test_all_at_once_under_one_name(tmp_path):
    s2p(tmp_path / "spar.s2p"), s2p(tmp_path / "open.s2p"), s2p(tmp_path / "x.s2p", "short dummy")
    project, said = imported([tmp_path], device="dut")
    assert roles(project) == TRIO
    assert "the comments say that this is the short dummy" in said


def test_a_dummy_alone_keeps_the_name_that_is_set(tmp_path):
    assert roles(imported([s2p(tmp_path / "a.s2p")], device="pads", role="open")[0]) == {"pads": Role.OPEN}


def test_roles_corrected_in_the_preview_regroup_the_files(tmp_path):
    for vg in (1, 2, 3):
        s2p(tmp_path / f"dut_vg{vg}.s2p")
    plan = scan([tmp_path]).corrected([1], {"role": "open"}).corrected([2], {"role": "short"})
    assert {file.device.name: file.device.role for file in plan.files} == TRIO


def test_folders_keep_their_files_apart(tmp_path):
    for die in ("d1", "d2"):
        s2p(tmp_path / die / "rf" / "vg1_vd1.s2p"), s2p(tmp_path / die / "rf" / "open.s2p")
    assert set(imported([tmp_path])[0].devices) == {"d1_rf", "d1_rf_open", "d2_rf", "d2_rf_open"}


def test_a_later_file_joins_the_device_of_its_folder(tmp_path):
    project, _ = imported([write(tmp_path / "lot" / "idvd.mdm", 'W "1u"\nL "2u"')])
    project, said = imported([s2p(tmp_path / "lot" / "vg1_vd1.s2p")], project)
    assert set(owners(project).values()) == {"lot_W1u_L2u"}
    assert "added to lot_W1u_L2u" in said
    assert "size is not known" not in said


def test_simulated_sweeps_are_kept_from_measured_ones(tmp_path):
    s2p(tmp_path / "a.s2p"), s2p(tmp_path / "aVg0Vd0.s2p", "Simulated")
    assert owners(imported([tmp_path])[0]) == {"a.s2p": "a", "aVg0Vd0.s2p": "a_simulated"}


def test_a_bias_from_a_name_or_a_comment_can_be_set(tmp_path):
    plan = scan([s2p(tmp_path / "a_vg0p5.s2p", "Vd = 1 V")])
    assert "vg=0.5 is taken from the file's name (set vg)" in plan.files[0].warnings
    (file,) = plan.corrected([0], {"vg": "-0.5", "vd": "-1"}).files
    assert [file.measurements[0].columns[key].tolist() for key in ("vg", "vd")] == [[-0.5, -0.5], [-1, -1]]
    assert file.device.polarity == -1
    assert not any("vg" in warning for warning in file.warnings)
    assert "the file has vd=1: the value set replaces it" in file.warnings


def test_importing_again_with_a_bias_corrects_it(tmp_path):
    path = s2p(tmp_path / "a_vg5.s2p")
    project = set_masked({path.name: [1]}).apply(imported([path])[0])
    project, said = imported([path], project, vg="0.5")
    (found,) = project.measurements.values()
    assert (found.columns["vg"][0], project.masks[path.name].tolist()) == (0.5, [False, True])
    assert "corrected" in said
    assert len(imported([s2p(path, value=0.1)], project, vg="0.6")[0].measurements) == 2


def test_an_mdm_file_takes_only_a_missing_bias_from_its_name(tmp_path):
    project, said = imported([write(tmp_path / "a_vg0p6_vd9.mdm")])
    (found,) = project.measurements.values()
    assert (found.columns["vg"].tolist(), found.columns["vd"].tolist()) == ([0.6, 0.6], [0, 1])
    assert "vg=0.6 is taken from the file's name" in said
