"""Facts that an import could misread in silence: temperatures, ports, roles and missing biases."""

import numpy as np
import pytest

from core.data.device import Role
from core.data.measurement import Kind
from core.errors import NoDataError
from core.measured import rf
from core.measured.browse import sheet
from core.project.state import Project
from core.steps.catalogue import load_flow
from core.steps.run import Run
from project_files.imports.importing import import_edit, scan
from project_files.readers.reading import Place
from project_files.store.hdf5 import load_project, save_project

GATE = np.linspace(0, 1.2, 13)
TRANSFER = 1e-6 * np.log1p(np.exp((GATE - 0.5) / 0.07)) ** 2
AMPLIFIER = np.array([[0.9 - 0.2j, 0.01 + 0.03j], [-4 + 0.8j, 0.6 - 0.1j]])
SIZE = {"w": "10u", "l": "130n", "type": "n"}


def written(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def rows(*columns):
    return "\n".join(" ".join(f"{value:.6g}" for value in row) for row in zip(*columns, strict=True))


def mdm(inputs, outputs, body, values="", comment=""):
    header = f"ICCAP_INPUTS\n{inputs}\nICCAP_OUTPUTS\n{outputs}\nICCAP_VALUES\n{values}"
    return f"! {comment}\nBEGIN_HEADER\n{header}\nEND_HEADER\nBEGIN_DB\n{body}\nEND_DB\n"


def transfer(values="", comment="", drain="vd V D GROUND SMU2 0.1 CON 0.05"):
    return mdm(f"vg V G GROUND\n{drain}", "id I D GROUND", f"#vg id\n{rows(GATE, TRANSFER)}", values, comment)


def touchstone(s, head="# GHz S RI R 50"):
    pairs = " ".join(f"{z.real} {z.imag}" for z in np.asarray(s, complex).T.ravel())
    return f"{head}\n1 {pairs}\n2 {pairs}\n"


def planned(path, **settings):
    plan = scan([path], settings)
    assert not plan.failures
    (file,) = plan.files
    return file


def imported(path, project=None, **settings):
    project = project or Project()
    edit, _ = import_edit(project, scan([path], settings))
    return edit.apply(project) if edit else project


@pytest.mark.parametrize(
    ("name", "values", "comment", "celsius", "in_doubt"),
    [
        ("a.mdm", 'TEMP "125"', "", 125, False),
        ("a.mdm", 'TEMP "233"', "", -40.15, True),
        ("a.mdm", 'TEMP "77"', "", 77, True),
        ("a.mdm", 'TEMP "77 kelvin"', "", -196.15, False),
        ("a.mdm", 'TEMP "250 degC"', "", 250, False),
        ("a.mdm", 'TEMP_K "150"', "", -123.15, False),
        ("a.mdm", 'TEMP "150"\nTEMP_UNIT "K"', "", -123.15, False),
        ("a.mdm", 'TEMP "150"', "all temperatures in Kelvin", -123.15, False),
        ("a.mdm", "", "chuck temperature: 85 C", 85, False),
        ("a.mdm", "", "anneal temperature: 400 C", 27, False),
        ("a_4p2K.mdm", 'TEMP "4.2"', "", -268.95, False),
        ("a_250C.mdm", 'TEMP "250"', "", 250, False),
        ("a_T350K.mdm", "", "", 76.85, False),
        ("a_anneal400C.mdm", "", "", 27, False),
        ("10K/a.mdm", 'TEMP "10"', "", -263.15, False),
        ("298 K/a.mdm", 'TEMP "298"', "", 24.85, False),
        ("lot_m40C/die3/a.mdm", "", "", -40, False),
        ("4.2K/a.mdm", "", "", -268.95, False),
        ("T = 85 C/a.mdm", "", "", 85, False),
        ("bake_150C/a.mdm", "", "", 27, False),
        ("85C/a.mdm", 'TEMP "27"', "", 27, False),
    ],
)
def test_the_unit_of_a_temperature(tmp_path, name, values, comment, celsius, in_doubt):
    file = planned(written(tmp_path / name, transfer(values, comment)))
    assert file.measurements[0].temp == pytest.approx(celsius)
    assert bool(file.origins["temp"].doubt) == in_doubt == any("kelvin" in w and "no unit" in w for w in file.warnings)


def test_setting_a_doubted_temperature_corrects_the_project(tmp_path):
    path = written(tmp_path / "a.mdm", transfer('TEMP "250"'))
    assert planned(path).origins["temp"].choices == ("250K", "250C")
    project = imported(path, imported(path), temp="250C")
    assert [each.temp for each in project.measurements.values()] == [250]
    assert imported(path, project) is project


def test_the_steps_of_a_temperature_share_their_unit(tmp_path):
    block = "BEGIN ACDATA\n# GHz S RI R 50\n% F n11x n11y n21x n21y n12x n12y n22x n22y\n1 1 0 2 0 0 0 1 0\nEND\n"
    file = planned(written(tmp_path / "a.mdif", "".join(f"VAR Temp = {t}\n{block}" for t in (100, 300))))
    assert [each.temp for each in file.measurements] == [-173.15, 26.85]
    assert "kelvin" in file.origins["temp"].doubt


@pytest.mark.parametrize("name", ["m1_idvg.mdm", "idvg.mdm"])
def test_a_device_in_two_temperatures_folders_is_one(tmp_path, name):
    for folder in ("77K", "300K"):
        written(tmp_path / "m1" / folder / name, transfer())
    project = imported(tmp_path / "m1")
    assert list(project.devices) == ["m1"]
    assert sorted(each.temp for each in project.measurements.values()) == [-196.15, 26.85]


def test_each_fact_has_its_origin(tmp_path):
    path = written(tmp_path / "85C" / "m1_nmos.mdm", transfer('W "2u"'))
    origins = planned(path, l="1u").origins
    assert {key: origins[key].place for key in ("type", "w", "l", "temp", "vg", "m")} == {
        "type": Place.NAME,
        "w": Place.HEADER,
        "l": Place.SET,
        "temp": Place.FOLDER,
        "vg": Place.COLUMN,
        "m": Place.ASSUMED,
    }
    assert str(origins["w"]) == 'header, line 9: W "2u"'


@pytest.mark.parametrize("comment", ["Port 1: drain", "P1 = Drain, P2 = Gate", "gate on port 2"])
def test_comments_swap_the_ports(tmp_path, comment):
    path = written(tmp_path / "a.s2p", touchstone(AMPLIFIER[::-1, ::-1], f"! {comment}\n# GHz S RI R 50"))
    for settings in ({}, {"ports": "dg"}):
        assert np.array_equal(planned(path, **settings).measurements[0].columns["s"][0], AMPLIFIER)
    assert planned(path, ports="gd").measurements[0].columns["s"][0, 0, 1] == AMPLIFIER[1, 0]


def test_gain_backwards_is_asked_about_and_corrected(tmp_path):
    path = written(tmp_path / "a.s2p", touchstone(AMPLIFIER[::-1, ::-1]) + "1 0.5 0.8 10 0.4\n")
    assert "set ports=dg" in " ".join(planned(path).warnings)
    project = imported(path, ports="dg")
    corrected = imported(path, imported(path), ports="dg")
    for each in (project, corrected):
        assert sorted(each.measurements) == ["a.s2p", "a.s2p [noise]"]
        assert each.masks["a.s2p [noise]"].all()
        assert np.array_equal(each.measurements["a.s2p"].columns["s"][0], AMPLIFIER)
    assert imported(path, project) is project
    assert "ports" not in planned(written(path, touchstone(AMPLIFIER))).origins


@pytest.mark.parametrize(
    ("name", "reflection", "role", "in_doubt"),
    [
        ("x7.s2p", -0.93, Role.SHORT, True),
        ("x7.s2p", 0.99, Role.TRANSISTOR, True),
        ("x7_vg0p3_vd0.s2p", 0.99, Role.TRANSISTOR, False),
    ],
)
def test_a_dummy_shows_in_its_reflections(tmp_path, name, reflection, role, in_doubt):
    file = planned(written(tmp_path / name, touchstone([[reflection, 0.01], [0.01, reflection]])))
    assert (file.device.role, bool(file.origins["role"].doubt)) == (role, in_doubt)


@pytest.mark.parametrize(
    ("name", "current", "role"),
    [
        ("x.mdm", GATE / 470, Role.RESISTOR),
        ("x.mdm", 1e-15 * np.expm1(np.minimum(GATE, 0.8) / 0.028), Role.JUNCTION),
        ("x.mdm", 1e-3 * np.tanh(GATE / 0.4), Role.TRANSISTOR),
        ("kit__res_poly_10K_w1u_l5u.mdm", 1e-3 * np.tanh(GATE / 4), Role.RESISTOR),
        ("kit__diode_pw2nd(12_3).mdm", 1e-12 * GATE**0.5, Role.JUNCTION),
    ],
)
def test_two_terminals_make_no_transistor(tmp_path, name, current, role):
    file = planned(written(tmp_path / name, mdm("vd V D GROUND", "id I D GROUND", f"#vd id\n{rows(GATE, current)}")))
    assert (file.device.role, file.measurements[0].temp) == (role, 27)


def test_a_gate_sweep_outranks_a_word_in_the_name(tmp_path):
    assert planned(written(tmp_path / "res_m1.mdm", transfer())).device.role is Role.TRANSISTOR


def test_a_pmos_that_hangs_from_the_supply(tmp_path):
    table = f"vg vd id\n{rows(1.2 - GATE, np.full(13, 1.1), -TRANSFER)}"
    path = written(tmp_path / "p.txt", table)
    doubted = planned(path, type="p")
    assert (doubted.origins["vs"].choices, doubted.measurements[0].columns["vd"][0]) == (("0", "1.2"), 1.1)
    file = planned(path, vs="1.2")
    columns = file.measurements[0].columns
    assert (file.device.polarity, columns["vs"][0], columns["vb"][0], columns["vg"][0]) == (-1, 1.2, 1.2, 1.2)
    assert columns["id"] == pytest.approx(-TRANSFER, rel=1e-5)


@pytest.mark.parametrize("flow", ["acm7", "bsim-bulk"])
def test_a_missing_bias_is_unknown_until_it_is_set(tmp_path, flow):
    path = written(tmp_path / "m1.mdm", transfer(drain=""))
    project = imported(path, **SIZE)
    assert np.isnan(project.points(project.measurements.values())["vd"]).all()
    with pytest.raises(NoDataError, match=r"m1\.mdm .*vd"):
        Run(project, flow, load_flow(flow).subjects(project)[0])
    project = imported(path, project, vd="0.05")
    assert project.points(project.measurements.values()).levels("vd") == [0.05]


@pytest.mark.parametrize("fifth", ["VSUB V D", "DNW V D", "VNW V W"])
def test_a_fifth_terminal_is_kept_apart(tmp_path, fifth):
    name, _, node = fifth.split()
    inputs = "\n".join(
        f"{signal} GROUND SMU 0.1 CON {volts}" for signal, volts in ((fifth, 3), ("VD V S", 1), ("VB V C", -1))
    )
    text = mdm(f"VG V B GROUND\n{inputs}", f"ID I S GROUND\nISUB I {node} GROUND", "#VG ID ISUB\n0 1 5\n1 2 6")
    columns = planned(written(tmp_path / "a.mdm", text)).measurements[0].columns
    assert [columns[key][0] for key in ("vd", "vb", "id", name.lower())] == [1, -1, 1, 3]


@pytest.mark.parametrize(
    ("name", "between", "role", "unstated"),
    [
        ("nmos_5p5_by_0p2_m30(1_GDS).mdm", ("g", "ds"), Role.CAPACITOR, []),
        ("nmos_w5p5_l0p2_m30_cgg.mdm", ("g", "dsb"), Role.CAPACITOR, []),
        ("nmos_w5p5_l0p2_m30.mdm", ("g", "b"), Role.CAPACITOR, ["terminals"]),
        ("diode_w5p5_l0p2_m30.mdm", ("b", "d"), Role.JUNCTION, ["terminals"]),
    ],
)
def test_a_capacitance_between_the_meters_leads(tmp_path, name, between, role, unstated):
    file = planned(written(tmp_path / name, mdm("vbe V B E", "cbe C B E", "#vbe cbe\n-1 1e-12\n1 2e-12")))
    (measurement,) = file.measurements
    assert (measurement.between, file.device.role, measurement.unstated) == (between, role, unstated)
    assert (file.device.w, file.device.l, file.device.m) == (5.5e-6, 2e-7, 30)
    assert measurement.columns["v" + between[0]].tolist() == [-1, 1]
    assert not any(measurement.columns["v" + terminal].any() for terminal in between[1])


def test_the_gate_capacitors_of_sky130(shared_data):
    kits = shared_data.parent / "kits"
    plan = scan([kits / "sky130-cv", kits / "sky130-5v" / "CV"])
    assert (len(plan.files), plan.failures) == (15, ())
    assert {(f.device.role, f.measurements[0].kind) for f in plan.files} == {(Role.CAPACITOR, Kind.CV)}
    usable = {
        (f.device.polarity, f.device.w, f.device.l, f.device.m, f.measurements[0].between[1])
        for f in plan.files
        if not f.measurements[0].unstated
    }
    arrays = [(1, 15.645e-6, 0.15e-6, 600), (-1, 15.045e-6, 0.15e-6, 584), (1, 15.65e-6, 0.5e-6, 384)]
    assert usable == {(*array, low) for array in arrays for low in ("ds", "dsb")}
    assert len({f.device.name for f in plan.files if not f.measurements[0].unstated}) == 3


def test_s_parameters_with_half_a_bias_are_kept_apart_but_not_taken_as_cold(tmp_path):
    for gate in ("0p4", "0p8"):
        written(tmp_path / f"m1_vg{gate}.s2p", touchstone(AMPLIFIER))
    data = rf.gather(imported(tmp_path), "m1")
    assert (len(data.biases), data.biased.any()) == (2, False)
    assert "m1_vg0p4.s2p does not give vd" in " ".join(data.notices)


def test_a_resistor_and_an_unknown_bias_are_saved(tmp_path):
    written(tmp_path / "lot" / "m1.mdm", transfer(drain=""))
    written(tmp_path / "lot" / "r1.mdm", mdm("vd V D GROUND", "id I D GROUND", f"#vd id\n{rows(GATE, GATE)}"))
    save_project(imported(tmp_path / "lot"), tmp_path / "a.h5")
    project = load_project(tmp_path / "a.h5")
    assert (project.devices["r1"].role, project.measurements["m1.mdm"].unstated) == (Role.RESISTOR, ["vd"])
    shown = sheet(project, [project.measurements["m1.mdm"]])
    assert shown.plots(shown.first_shown)[0].series
