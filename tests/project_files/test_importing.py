from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from core.data.device import Role
from core.data.measurement import Kind
from core.errors import PinchoffError
from core.project.edits import update_device
from core.project.state import Project
from project_files.imports.importing import import_edit, scan


def write(path, values="", vd=1.0):
    path.parent.mkdir(exist_ok=True)
    path.write_text(
        f"BEGIN_HEADER\nICCAP_INPUTS\nvd V D GROUND\nICCAP_OUTPUTS\nid I D GROUND\nICCAP_VALUES\n{values}\n"
        f"END_HEADER\nBEGIN_DB\n#vd id\n0 0\n{vd} 1e-3\nEND_DB\n"
    )
    return path


def imported(paths, project=None, **overrides):
    project = project or Project()
    edit, warnings = import_edit(project, scan(paths, overrides))
    return (edit.apply(project) if edit else project), "\n".join(warnings)


def test_bad_files_are_named_and_the_others_come_in(tmp_path):
    good = write(tmp_path / "lot" / "a.MDM")
    for name in ("b.mdm", "._a.mdm", "notes.txt"):
        (tmp_path / "lot" / name).write_text("nothing")
    (tmp_path / "empty").mkdir()
    plan = scan([tmp_path / name for name in ("lot", "lot/a.MDM", "empty", "gone.mdm", "lot/notes.txt")])
    assert [file.path for file in plan.files] == [good]
    assert [error.cause[:12] for error in plan.failures] == [
        "the folder h",
        "there is no ",
        "an MDM file ",
        "holds no tab",
    ]


def test_assumptions_are_said_until_they_are_set(tmp_path):
    plan = scan([write(tmp_path / "a.mdm", vd=-1), write(tmp_path / "b.mdm")])
    said = " ".join(plan.files[0].warnings)
    assert all(text in said for text in ("p-type is assumed", "27 °C is assumed", "set w and l", "no vg"))
    first, second = plan.corrected([0], {"type": "n", "w": "10u", "l": "130 nm", "temp": "358.15K", "vg": "0.6"}).files
    assert (first.warnings, first.device.polarity, first.device.w, first.device.l) == ((), 1, 1e-5, 13e-8)
    assert (first.measurements[0].temp, first.measurements[0].columns["vg"].tolist()) == (85, [0.6, 0.6])
    assert (second.device, second.warnings) == (plan.files[1].device, plan.files[1].warnings)


def test_a_set_bias_never_replaces_a_measured_one(tmp_path):
    project, said = imported([write(tmp_path / "a.mdm")], vd="5")
    assert project.measurements["a.mdm"].columns["vd"].tolist() == [0, 1]
    assert "the value set is ignored" in said


@pytest.mark.parametrize(
    "setting", ["w=10", "l=-1u", "nf=1.5", "m=0", "temp=-300", "type=x", "role=dut", "device= ", "vg=high", "width=1u"]
)
def test_bad_overrides(setting):
    key, text = setting.split("=")
    with pytest.raises(PinchoffError, match=key):
        scan([], {key: text})


def test_names_that_agree_by_chance_are_told_apart(tmp_path):
    for wafer in ("w1", "w2"):
        write(tmp_path / wafer / "a_idvd.mdm")
    write(tmp_path / "b_idvd.mdm", 'W "1u"')
    write(tmp_path / "b_idvg.mdm", 'W "2u"')
    project, _ = imported([tmp_path])
    assert set(project.devices) == {"w1_a", "w2_a", "b_w=1e-06", "b_w=2e-06"}
    assert len(project.measurements) == 4


def test_files_of_one_device_share_what_they_state(tmp_path):
    paths = [write(tmp_path / "a.mdm", 'W "1u"'), write(tmp_path / "b.mdm", 'W "2u"\nL "3u"')]
    project, said = imported(paths, device="one")
    assert [(d.name, d.w, d.l) for d in project.devices.values()] == [("one", 1e-6, 3e-6)]
    assert "the file has w=2e-06, its device w=1e-06" in said


def test_importing_again_keeps_corrections_unless_set(tmp_path):
    path = write(tmp_path / "a.mdm", 'W "1u"')
    project, _ = imported([path])
    project = update_device(replace(project.devices["a"], w=5e-6)).apply(project)
    again, said = imported([path], project)
    assert again is project
    assert "skipped" in said
    again, _ = imported([path], project, w="7u")
    assert (again.devices["a"].w, list(again.measurements)) == (7e-6, ["a.mdm"])
    again, _ = imported([write(path, vd=2)], project)
    assert (again.devices["a"].w, list(again.measurements)) == (5e-6, ["a.mdm", "a.mdm (2)"])


def test_a_dummy_does_not_replace_its_transistor(tmp_path):
    project, _ = imported([write(tmp_path / "a.mdm")], device="dut")
    project, _ = imported([write(tmp_path / "b.mdm")], project, device="dut", role="open")
    assert {name: d.role for name, d in project.devices.items()} == {"dut": Role.TRANSISTOR, "dut_open": Role.OPEN}


@pytest.fixture(scope="module")
def everything(shared_data):
    plan = scan(sorted(shared_data.rglob("*.mdm")))
    assert (len(plan.files), plan.failures) == (len(list(shared_data.rglob("*.mdm"))), ())
    return import_edit(Project(), plan)[0].apply(Project())


def named(project, text):
    found = [measurement for name, measurement in project.measurements.items() if text in name]
    assert found
    return found


def test_ihp_devices(everything):
    counts = Counter((d.role, d.polarity) for name, d in everything.devices.items() if name.startswith("SG13"))
    expected = {Role.TRANSISTOR: 38, Role.CAPACITOR: 10, Role.JUNCTION: 8}
    assert counts == {(role, sign): count for role, count in expected.items() for sign in (1, -1)}
    device = everything.devices["SG13_pmos_W10u0_L0u13_S548_2"]
    assert (device.w, device.l, device.layout["ad"]) == (1e-5, 13e-8, 3.4e-12)
    assert {m.temp for m in everything.measurements_of(device.name)} == {-40, 27, 70, 125}


def test_sky130_columns_follow_their_names(everything):
    (found,) = named(everything, "w0p36u_l0p15u_m1(8701_9_10_IDVG)")
    assert [found.columns[name][0] for name in ("vd", "ig", "id", "ib")] == [0.1, 9.656e-10, 1.0079e-9, -8.944e-9]
    (array,) = named(everything, "m1590(5290_7_IDVG_D3)")
    assert everything.devices[array.device].m == 1590


def test_ihp_capacitances_have_true_terminal_voltages(everything):
    assert {m.between for m in named(everything, "~c_g_ds~")} == {("g", "ds")}
    for found in named(everything, "~c_d_g~"):
        assert found.between == ("g", "dsb")
        assert all(np.array_equal(found.columns[name], found.columns["vd"]) for name in ("vs", "vb"))
    for found in named(everything, "~c_oxide~"):  # largest in accumulation
        assert found.columns["vg"][found.columns["c"].argmax()] * everything.devices[found.device].polarity < 0


def test_forward_diode_current_flows_in_at_the_higher_voltage(everything):
    for found in named(everything, "_fwd_"):
        last = {name: column[-1] for name, column in found.columns.items()}
        assert (last["vb"] - last["vd"]) * last["ib"] > 0
        assert last["id"] == -last["ib"]


def test_each_matrix_of_the_hbt_is_a_measurement(everything):
    raw, bare = named(everything, "spar_vcb025.mdm")
    assert (raw.kind, raw.device, bare.name) == (Kind.SPARAMETERS, "D43", "spar_vcb025.mdm [S_deemb]")
    assert (raw.columns["s"][0, 1, 0], bare.columns["s"][0, 1, 0]) == (
        -0.0663144 + 0.000376031j,
        -0.0663584 - 0.00010296j,
    )
    assert (raw.columns["vg"][0], raw.columns["vd"][0]) == (0.68, 0.93)
    assert [m.simulated for m in (raw, *named(everything, "spar.mdm"))] == [False, True, True]
