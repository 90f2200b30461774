import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.data.measurement import Kind
from core.errors import FileError

HEAD = "% freq(real) S[1,1](complex) S[1,2](complex)\n% S[2,1](complex) S[2,2](complex)\n"
GENERIC = f"BEGIN spar\n{HEAD}1e9 11 1 12 2\n21 3 22 4\nEND\n"
MATRIX = [[11 + 1j, 12 + 2j], [21 + 3j, 22 + 4j]]
ACDATA = "BEGIN ACDATA\n#MHz S RI R 50\n%F n11x n11y n21x n21y n12x n12y n22x n22y\n1000 11 1 21 3 12 2 22 4\nEND\n"
NDATA = "BEGIN NDATA\n%F nfmin n11x n11y rn\n# GHz S MA R 25\n0.5 1.5 0.5 90 0.4\nEND\n"


def citi(variables, count=1, order=("11", "12", "21", "22"), extra=""):
    """Sij at the n-th point is ij + n j."""
    lines = ["CITIFILE A.01.01", "NAME DATA", extra]
    lines += [f"VAR {name} MAG {len(values)}" for name, values in variables.items()]
    lines += [f"DATA S[{i},{j}] RI" for i, j in order]
    for values in variables.values():
        lines += ["VAR_LIST_BEGIN", *map(str, values), "VAR_LIST_END"]
    for element in order:
        lines += ["BEGIN", *(f"{element},{n}" for n in range(count)), "END"]
    return "\n".join([*lines, ""])


@pytest.mark.parametrize(
    "text",
    [
        GENERIC,
        GENERIC.replace("(real)", "(1)").replace("(complex)", "(3)"),
        GENERIC.replace("spar\n", "spar ! one\n! a comment after BEGIN\n"),
        ACDATA,
        ACDATA.replace("ACDATA\n", "ACDATA\n! a comment after BEGIN\n"),
        ACDATA.replace("#MHz S RI R 50", "# AC( MHZ S RI R 50 FC 1 0 )"),
        ACDATA.replace("n21x n21y n12x n12y", "N12X N12Y N21X N21Y").replace("21 3 12 2", "12 2 21 3"),
    ],
)
def test_mdif_columns_follow_their_names(read, text):
    reading = read("a.mdif", text)
    (found,) = reading.measurements
    assert (found.columns["freq"].tolist(), found.columns["s"].tolist(), reading.warnings) == ([1e9], [MATRIX], ())


def test_ndata_takes_the_bias_of_its_acdata(read):
    text = "".join(f"VAR Vgs = {vg}\nVAR Vds(real) = 1.2\n{ACDATA}{NDATA}" for vg in ("0.5", "700m"))
    s, noise = read("a.mdf", text).measurements
    assert (s.kind, noise.kind, noise.name) == (Kind.SPARAMETERS, Kind.NOISE, "a.mdf [noise]")
    assert s.columns["vg"].tolist() == noise.columns["vg"].tolist() == [0.5, 0.7]
    expected = {"curve": 1, "freq": 5e8, "vd": 1.2, "nfmin_db": 1.5, "rn": 10, "gopt": 0.024, "bopt": -0.032}
    assert {key: noise.columns[key][1] for key in expected} == pytest.approx(expected)


def test_attributes_are_currents_and_ports_are_named_aloud(read):
    text = "".join(f"VAR V1_SET = {v}\n" + GENERIC.replace("spar\n", f"spar\n# I2(real) = {v}e-3\n") for v in (1, 2))
    reading = read("a.mdif", text)
    (found,) = reading.measurements
    assert (found.columns["vg"].tolist(), found.columns["id"].tolist()) == ([1, 2], [1e-3, 2e-3])
    assert set(reading.remarks.values()) == {"V1_SET is taken as vg", "I2 is taken as id"}


def test_comments_may_give_each_block_its_bias(read):
    reading = read("a.mdif", "! Vds = 2 V\n" + "".join(f"!Vgs [mV]= {vg}\n{GENERIC}" for vg in (100, 200)))
    columns = reading.measurements[0].columns
    assert (columns["vg"].tolist(), columns["vd"].tolist(), reading.remarks) == ([0.1, 0.2], [2, 2], {})


def test_vgs_is_counted_from_the_source(read):
    (found,) = read("a.mdif", f"VAR Vgs = 1\nVAR Vs = 0.25\n{GENERIC}").measurements
    assert found.columns["vg"].tolist() == [1.25]


def test_other_variables_and_temperatures_give_measurements(read):
    text = "".join(f'VAR die(string) = "{die}"\nVAR temp = {t}\n{GENERIC}' for die, t in [("A 1", 25), ("B", 85)])
    reading = read("a.mdif", text)
    assert {m.name: m.temp for m in reading.measurements} == {
        "a.mdif [die=A 1] [25 °C]": 25,
        "a.mdif [die=B] [85 °C]": 85,
    }
    assert "die is not known as a bias" in reading.warnings[0]


def test_the_simulated_half_of_an_iccap_output_is_called_so(read):
    names = " ".join(f"OUT.S.{half}[{i},{j}](complex)" for half in "ms" for i in (1, 2) for j in (1, 2))
    for value, expected in (("0 ", [False]), ("2 ", [False, True])):
        reading = read("a.mdif", f"BEGIN x\n% SWEEP.freq(real) {names}\n1 {'1 ' * 8}{value * 8}\nEND")
        assert [m.simulated for m in reading.measurements] == expected


@pytest.mark.parametrize("order", [("11", "12", "21", "22"), ("11", "21", "12", "22"), ("22", "21", "12", "11")])
def test_citi_with_frequency_alone(read, order):
    (found,) = read("a.cti", citi({"FREQ": [1e9, 2e9]}, 2, order)).measurements
    assert (found.columns["freq"].tolist(), "vg" in found.columns) == ([1e9, 2e9], False)
    assert_allclose(found.columns["s"], np.array([[11, 12], [21, 22]]) + np.array([0, 1j])[:, None, None])


def test_the_last_citi_variable_runs_fastest_wherever_frequency_is(read):
    text = citi({"Vg": [1, 2], "freq": [10, 20, 30], "Vd": [5, 6]}, 12, extra="CONSTANT TEMP 85")
    (found,) = read("a.citi", text).measurements
    assert found.columns["s"][:, 0, 0].imag.tolist() == [0, 2, 4, 1, 3, 5, 6, 8, 10, 7, 9, 11]
    assert (found.columns["vg"][::3].tolist(), found.columns["vd"][::3].tolist()) == ([1, 1, 2, 2], [5, 6, 5, 6])
    assert found.temp == 85


def test_citi_packages_and_segments(read):
    listed = "VAR_LIST_BEGIN\n1\n2\n3\nVAR_LIST_END"
    one = citi({"freq": [1, 2, 3]}, 3).replace(listed, "SEG_LIST_BEGIN\nSEG 1e9 2e9 2\nSEG 5e9 5e9 1\nSEG_LIST_END")
    (found,) = read("a.cti", "".join(one.replace("NAME", f"!Vgs: {vg}\nNAME") for vg in (1, 2))).measurements
    assert (found.columns["freq"].tolist(), found.columns["vg"].tolist()) == ([1e9, 2e9, 5e9] * 2, [1, 1, 1, 2, 2, 2])


@pytest.mark.parametrize(
    ("name", "text", "line", "cause"),
    [
        ("a.mdif", GENERIC[:-4], 5, "cut short"),
        ("a.mdif", GENERIC.replace(" 22 4", " 22"), 4, "expected 9 values, found 8"),
        ("a.mdif", GENERIC.replace("S[2,2]", "S[3,3]"), 1, "3-port"),
        ("a.mdif", GENERIC.replace("S[2,2]", "gain"), 1, r"lacks S\[2,2\]"),
        ("a.mdif", "VAR vg = high\n" + GENERIC, 2, "vg: 'high' is not a number"),
        ("a.mdif", GENERIC + "VAR vg = 1\n" + GENERIC, 8, "vg is given for some blocks"),
        ("a.mdif", "BEGIN iv\n% vg id\n1 2\n3 4\nEND", None, "no two-port"),
        ("a.cti", citi({"freq": [1, 2]}, 3), 13, "has 3 values, but its variables ask for 2"),
        ("a.cti", citi({"freq": [1]}, order=["11"]), 1, "1-port"),
        ("a.cti", citi({"freq": [1]}).rpartition("BEGIN")[0], 1, "cut short"),
        ("a.cti", citi({"freq": [1]}).replace("21,0", "21,5,0"), 19, "decimals with a point"),
        ("a.cti", "NAME data", 1, "starts with CITIFILE"),
    ],
)
def test_declined_with_line_and_cause(read, name, text, line, cause):
    with pytest.raises(FileError, match=cause) as raised:
        read(name, text)
    assert raised.value.line == line
