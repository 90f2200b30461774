import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.data.device import Role
from core.data.measurement import Kind
from core.errors import FileError
from project_files.readers.mdm import read_mdm

SAMPLE = """! VERSION = 6.00
BEGIN_HEADER
 ICCAP_INPUTS
  vg V G GROUND SMU2 0.001 LIN 1 0 1 2 1
  vd V D GROUND SMU1 0.1 LIST 2 2 0.05 1.2
  vs V S GROUND SMU3 0.1 CON 0.25
 ICCAP_OUTPUTS
  id I D GROUND SMU1 B
 ICCAP_VALUES
  TYPE "-1"
  TEMP "-40.0000 "
  MAIN.W "8.000m"
  MAIN.L "130.0n"
  COMMENT "10 µm"
END_HEADER
BEGIN_DB
 ICCAP_VAR vd 0.05
 #vg id
 0 1e-009
 1 2e-3
END_DB
BEGIN_DB
 ICCAP_VAR vd 1.2
 #vg id
 0 3e-9
 1 4e-3
END_DB
"""


def read(folder, text=SAMPLE, name="a.mdm", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return read_mdm(folder / name)


def small(inputs, outputs, body):
    return f"BEGIN_HEADER\nICCAP_INPUTS\n{inputs}\nICCAP_OUTPUTS\n{outputs}\nEND_HEADER\nBEGIN_DB\n{body}\nEND_DB\n"


def columns(measurement):
    return {name: column.tolist() for name, column in measurement.columns.items()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_header_and_body_however_saved(tmp_path, encoding, newline):
    reading = read(tmp_path, SAMPLE.replace("\n", newline), encoding=encoding)
    (found,) = reading.measurements
    assert reading.facts == {"type": -1, "temp": -40, "w": 8e-3, "l": 130e-9}
    assert (found.kind, found.sweep, found.temp, found.notes["COMMENT"]) == (Kind.IV, "vg", -40, "10 µm")
    assert columns(found) == {
        "vg": [0, 1, 0, 1],
        "vd": [0.05, 0.05, 1.2, 1.2],
        "vs": [0.25] * 4,
        "id": [1e-9, 2e-3, 3e-9, 4e-3],
        "curve": [0, 0, 1, 1],
    }
    assert len(reading.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("BEGIN_HEADER", "vg,id", 2, "starts with BEGIN_HEADER"),
        ("END_HEADER", "", 16, "END_HEADER is missing"),
        ("1 2e-3", "1", 20, "expected 2 values, found 1"),
        ("1 4e-3", "1 0,004", 26, "decimals with a point"),
        ("1 4e-3", "1 nan", 26, "not a number"),
        ("1 4e-3", "1 1e999", 26, "not a number"),
        ("4e-3\nEND_DB", "4e-3", 26, "cut short"),
        ("2e-3\nEND_DB", "2e-3\n", 22, "no END_DB"),
        ("VAR vd 1.2", "VAR vd", 23, "a name and a value"),
        ("ICCAP_VAR vd 1.2", "", 22, "differ in their variables: vd"),
        ("1.2\n #vg id", "1.2\n #id vg", 24, "columns differ"),
        ("CON 0.25", "LIN 3 0 1 2 1", 6, "vs is swept"),
    ],
)
def test_a_bad_file_gives_line_and_cause(tmp_path, old, new, line, cause):
    with pytest.raises(FileError, match=cause) as caught:
        read(tmp_path, SAMPLE.replace(old, new))
    assert caught.value.line == line


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("LIN 1 0 1 2 1", "LIN 1 0 1 1e12 1", "vg differs from its sweep on line 4"),
        ("2 0.05 1.2", "2 0.05 1.3", "vd differs"),
        ("8.000m", "10", "MAIN.W on line 12 is ignored"),
        ("4e-3", "9.91e37", "overflow code in 1"),
    ],
)
def test_what_looks_wrong_is_said(tmp_path, old, new, warning):
    (said,) = read(tmp_path, SAMPLE.replace(old, new)).warnings
    assert warning in said


def test_voltages_are_referred_to_ground(tmp_path):
    text = SAMPLE.replace("vg V G GROUND", "vgs V G S").replace("#vg", "#vgs")
    (found,) = read(tmp_path, text.replace("CON 0.25", "SYNC 2 0.4 vd")).measurements
    assert found.sweep == "vg"
    assert found.columns["vg"] == pytest.approx([0.5, 1.5, 2.8, 3.8])


def test_stepped_temperature_gives_a_measurement_each(tmp_path):
    text = SAMPLE.replace("vd V D GROUND SMU1 0.1", "TEMP P TEMP").replace("VAR vd", "VAR TEMP")
    cold, warm = read(tmp_path, text).measurements
    assert (cold.temp, warm.temp) == (0.05, 1.2)
    assert (columns(warm)["id"], columns(warm)["curve"]) == ([3e-9, 4e-3], [0, 0])


@pytest.mark.parametrize(("ports", "expected"), [("G D", [[1, 2], [3, 4]]), ("D G", [[4, 3], [2, 1]])])
def test_the_gate_is_port_1(tmp_path, ports, expected):
    names = " ".join(f"{part}:S({i},{j})" for i in (1, 2) for j in (1, 2) for part in "RI")
    text = small("f F LIST 1 1 1e9", f"S S {ports} GROUND NWA M", f"#f {names}\n1e9 1 -1 2 -2 3 -3 4 -4")
    (found,) = read(tmp_path, text).measurements
    assert (found.kind, found.sweep) == (Kind.SPARAMETERS, "freq")
    assert np.array_equal(found.columns["s"], np.array([expected]) * (1 - 1j))


def test_bulk_minus_gate_becomes_the_gate_voltage(tmp_path):
    text = small("vg V B G CM 0.1 LIN 1 1 2 2 1", "cox C B G CM B", "#vg cox\n1 5p\n2 6p")
    (found,) = read(tmp_path, text).measurements
    assert found.between == ("g", "b")
    assert columns(found) == {"vg": [-1, -2], "vb": [0, 0], "c": [5e-12, 6e-12], "curve": [0, 0]}


@pytest.mark.parametrize(
    ("name", "device", "facts"),
    [
        ("pfet_w0p42u_l8u_m20(7_IDVG_D3)", "pfet_w0p42u_l8u_m20(7_D3)", {"type": -1, "w": 42e-8, "l": 8e-6, "m": 20}),
        ("p_nmos~W10u0_L0u13~dc_idvg~300K", "p_nmos_W10u0_L0u13", {"type": 1, "w": 1e-5, "l": 13e-8, "temp": 26.85}),
        ("m1_Id_vs_Vg_85C", "m1", {"temp": 85}),
        ("dummy_open_D5", "dummy_open_D5", {"role": Role.OPEN}),
        ("short_channel_idvd", "short_channel", {}),
    ],
)  # fmt: skip
def test_names(tmp_path, name, device, facts):
    reading = read(tmp_path, small("vg V G GROUND", "id I D GROUND", "#vg id\n0 1"), f"{name}.mdm")
    assert (reading.device, reading.facts) == (device, facts)


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.integers(0, len(SAMPLE)), st.integers(0, 40), st.text(' \n#!"01e-.VCSF', max_size=4))
def test_a_damaged_file_is_read_whole_or_refused(tmp_path_factory, start, length, insert):
    try:
        reading = read(tmp_path_factory.getbasetemp(), SAMPLE[:start] + insert + SAMPLE[start + length :])
    except FileError:
        return
    for found in reading.measurements:
        assert found.sweep in found.columns
        assert all(len(column) == found.size and np.isfinite(column).all() for column in found.columns.values())
