"""What RF files say of themselves, and that no damage to one gives anything but data or a FileError."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.data.device import Role
from core.errors import FileError
from tests.project_files.readers.test_mdif_citi import ACDATA, GENERIC, NDATA, citi
from tests.project_files.readers.test_touchstone import ROW, V2, S


@pytest.mark.parametrize(
    ("name", "device", "facts"),
    [
        ("noise_vg0p45_vd1p20", "", {"vg": 0.45, "vd": 1.2}),
        ("deviceVg-2.75VD28", "device", {"vg": -2.75, "vd": 28}),
        ("m1_Vgs=0.6V_Vds=1.2V_Vbs=-0.3V_85C", "m1", {"vg": 0.6, "vd": 1.2, "vb": -0.3, "temp": 85}),
        ("m1 Vg600mV Vd50m", "m1", {"vg": 0.6, "vd": 0.05}),
        ("m1_vgm0p5_vdn1_m40C_a", "m1_a", {"vg": -0.5, "vd": -1, "temp": -40}),
        ("m1_Vg0V3Vd1V8_T300K", "m1", {"vg": 0.3, "vd": 1.8, "temp": 26.85}),
        ("m1_vg1vd2_T-40C", "m1", {"vg": 1, "vd": 2, "temp": -40}),
        ("m1-vg1v-vd2v-25C", "m1", {"vg": 1, "vd": 2, "temp": 25}),
        ("pmos_W96u_L180n_nf16_cold", "pmos_W96u_L180n_nf16", {"type": -1, "w": 96e-6, "l": 18e-8, "nf": 16}),
        ("T1_avg16_3C", "T1_avg16", {}),
        ("OPEN", "", {"role": Role.OPEN}),
        ("Short_25C", "", {"role": Role.SHORT, "temp": 25}),
        ("die3_open_b", "die3_open_b", {"role": Role.OPEN}),
        ("dutShort", "dutShort", {"role": Role.SHORT}),
        ("short_channel", "short_channel", {}),
        ("dut_open_short", "dut_open_short", {}),
        ("dut_open_deembedded", "dut_open_deembedded", {}),
    ],
)
def test_names_are_read_aloud(read, name, device, facts):
    reading = read(f"{name}.s2p", S)
    assert (reading.device, reading.facts) == (device, facts)
    assert [key for key, remark in reading.remarks.items() if "file's name" in remark] == list(reading.facts)


@pytest.mark.parametrize(
    ("comment", "facts"),
    [
        ("Vg = 0.45 V  Vd = 1.2 V  Id = 0.3 mA  T = 27 C", {"vg": 0.45, "vd": 1.2, "id": 3e-4, "temp": 27}),
        ("Vg   =     .550 V    Ig   =    0.000 mA", {"vg": 0.55, "ig": 0}),
        ("VGS=-600mV,VDS=1.2v;Temperature: 300 Kelvin", {"vg": -0.6, "vd": 1.2, "temp": 26.85}),
        ("Vds [V]= 5.3 Id [mA]= 20", {"vd": 5.3, "id": 0.02}),
        ("W = 96 um, L=180n NF=16 m = 2 type: PMOS", {"w": 96e-6, "l": 18e-8, "nf": 16, "m": 2, "type": -1}),
        ("Temp=-40°C.", {"temp": -40}),
        ("ID: 7, NF = 2 dB, t = 5 s, Connector type: N", {}),
        ("Simulated. open dummy", {"role": Role.OPEN}),
        ("DUT: Short", {"role": Role.SHORT}),
        ("De-embedded with the open dummy", {}),
        ("Calibration: short, open, load, thru", {}),
    ],
)
def test_comments(read, comment, facts):
    reading = read("a.s2p", f"! {comment}\n{S}")
    assert (reading.facts, reading.warnings) == (facts, ())


@pytest.mark.parametrize("comment", ["Vg = 0,6 V", "Temp = 77 F", "W = 96", "Vd = 1:3"])
def test_a_doubtful_comment_is_ignored_aloud(read, comment):
    reading = read("a.s2p", f"! {comment}\n{S}")
    assert reading.facts == {}
    assert "in the comments is ignored" in reading.warnings[0]


def test_a_bare_temperature_in_a_comment_is_in_doubt_unless_the_name_agrees(read):
    doubted, named = (read(name, f"! T = 300\n{S}") for name in ("a.s2p", "a_300K.s2p"))
    assert doubted.facts == named.facts == {"temp": 26.85}
    assert ("kelvin" in doubted.origins["temp"].doubt, named.origins["temp"].doubt) == (True, "")


def test_variables_outrank_comments_and_comments_the_name(read):
    reading = read("a_vg1_vd1_vb1.mdif", f"! Vg = 2 V  Vd = 2 V\nVAR vg = 3\n{GENERIC}")
    assert [reading.measurements[0].columns[key][0] for key in ("vg", "vd", "vb")] == [3, 2, 1]
    assert "disagree on vd" in reading.remarks["vd"]


SAMPLES = {
    "a.s2p": f"! Vg = 1 V  T = 27 C\n{S}1 1.5 0.5 90 0.4\n2 1.5 0.5 90 0.4\n",
    "b.ts": V2.format("# H DB R 75", "12_21", "[Reference] 50 25", f"1 {ROW}\n[Noise Data]\n1 1 0.5 0 20"),
    "c.mdif": f"VAR vg(real) = 1\n{ACDATA}{NDATA}VAR vg(real) = 2\nVAR temp = 3\n{GENERIC}",
    "d.cti": citi({"vg": [1, 2], "freq": [1, 2]}, 4, extra="CONSTANT vd 1"),
}
WORDS = (
    '0|-1|180|1e308|-1e308|1e-320|999999999|nan|inf|1e|²|٣|1_0|,|=|"|!|#|%|[|]|(|\n|\0|BEGIN|END|VAR|DATA|R|Z|Y|G|DB|MAG'
    "|freq|F(string)|rn|nfmin|Sopt(complex)|PortZ[1]|n11x|S|S[0,0]|vg|vs|temp|type|w|[End]|[Reference]|[Noise Data]"
    "|SEG_LIST_BEGIN|SEG 1 2 999999999|! Port Impedance 1 2 3 4"
)


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize(("encoding", "ending"), [("utf-8-sig", "\r\n"), ("utf-16", "\r"), ("cp1252", " \t\n\n")])
def test_encodings_and_line_endings(read, name, encoding, ending):
    text = f"! 5 µm\n{SAMPLES[name]}"
    plain, saved = read(name, text), read(name, text.replace("\n", ending).encode(encoding))
    for one, other in zip(plain.measurements, saved.measurements, strict=True):
        np.testing.assert_equal(other.columns, one.columns)


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(data=st.data())
def test_damage_gives_data_or_a_file_error(read, name, data):
    lines = [line.split(" ") for line in SAMPLES[name].split("\n")]
    words = st.sampled_from(WORDS.split("|")) | st.text("1.e-+(µ", max_size=4) | st.floats().map(str)
    for _ in range(data.draw(st.integers(1, 3))):
        index = data.draw(st.integers(0, len(lines) - 1))
        place = data.draw(st.integers(0, len(lines[index])))
        match data.draw(st.sampled_from(["replace", "replace", "insert", "drop", "repeat", "cut"])):
            case "replace":
                lines[index][place : place + 1] = [data.draw(words)]
            case "insert":
                lines[index].insert(place, data.draw(words))
            case "drop":
                lines[index] = []
            case "repeat":
                lines.insert(data.draw(st.integers(0, len(lines))), list(lines[index]))
            case "cut":
                lines[index:] = [lines[index][:place]]
    try:
        reading = read(name, "\n".join(map(" ".join, lines)))
    except FileError:
        return
    assert reading.measurements
    for measurement in reading.measurements:
        assert measurement.size
        assert all(len(c) == measurement.size and np.isfinite(c).all() for c in measurement.columns.values())
