import numpy as np
import pytest
from numpy.testing import assert_allclose

from core.data.measurement import Kind
from core.errors import FileError

ROW = "0.11 -0.01 2.1 -0.02 0.12 -0.03 0.22 -0.04"
MATRIX = [[0.11 - 0.01j, 0.12 - 0.03j], [2.1 - 0.02j, 0.22 - 0.04j]]
S = f"# GHz S RI R 50\n2 {ROW}\n4 {ROW}\n"
V2 = "[Version] 2.0\n{}\n[Number of Ports] 2\n[Two-Port Data Order] {}\n{}\n[Network Data]\n{}\n[End]\n"


def columns(reading, kind=Kind.SPARAMETERS):
    (found,) = (measurement for measurement in reading.measurements if measurement.kind == kind)
    return found.columns


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (S, MATRIX),
        (V2.format("# RI", "21_12", "", f"1 {ROW}"), MATRIX),
        (V2.format("# RI", "12_21", "", f"1 {ROW}"), np.transpose(MATRIX)),
        (V2.format("# RI", "12_21", "[Matrix Format] Upper", "1 1 0 2 0 3 0"), [[1, 2], [2, 3]]),
        ("# RI\n1 0.11 -0.01 2.1 -0.02\n0.12 -0.03 0.22 -0.04\n2 0 0 0 0\n0 0 0 0", MATRIX),
        ("# DB\n1 -20 0 20 90 -40 180 0 -90", [[0.1, -0.01], [10j, -1j]]),
    ],
)
def test_four_values_of_a_row_land_in_their_places(read, text, expected):
    assert_allclose(columns(read("a.s2p", text))["s"][0], expected, atol=1e-14)


@pytest.mark.parametrize(
    ("line", "freq"), [("#MHz S RI R 50", 3e6), ("#ri khz", 3e3), ("# R50 RI Hz S ! ok", 3), ("\t# S RI", 3e9)]
)
def test_option_lines(read, line, freq):
    reading = read("a.s2p", f"{line}\n3 {ROW}")
    assert (columns(reading)["freq"].tolist(), reading.warnings) == ([freq], ())
    assert_allclose(columns(reading)["s"][0], MATRIX)


def test_no_option_line_means_gigahertz_and_angles(read):
    reading = read("a.s2p", "3 0.1 0 2 90 0.3 180 0.4 -90")
    assert columns(reading)["freq"].tolist() == [3e9]
    assert_allclose(columns(reading)["s"][0], [[0.1, -0.3], [2j, -0.4j]], atol=1e-15)
    assert "no option line" in reading.warnings[0]


@pytest.mark.parametrize("frequencies", [[3], [4], [2], [0.5, 1, 3], [4, 5], [6, 7]])
def test_noise_has_a_grid_of_its_own(read, frequencies):
    reading = read("a.s2p", S + "".join(f"{f} 1.5 0.5 90 0.4\n" for f in frequencies))
    noise = columns(reading, Kind.NOISE)
    assert columns(reading)["freq"].tolist() == [2e9, 4e9]
    assert noise["freq"].tolist() == [f * 1e9 for f in frequencies]
    # (1 - 0.5j) / (1 + 0.5j) / 50 = (0.6 - 0.8j) / 50
    assert_allclose([noise[key][0] for key in ("nfmin_db", "rn", "gopt", "bopt")], [1.5, 20, 0.012, -0.016])


def test_gamma_opt_on_the_rim(read):
    reading = read("a.s2p", S + "1 1 1 90 0.4\n2 1 1 0 0.4\n3 1 1 180 0.4\n4 1 1 37 0.4")
    noise = columns(reading, Kind.NOISE)
    assert (noise["freq"].tolist(), noise["gopt"].tolist()) == ([1e9, 2e9, 4e9], [0, 0, 0])
    assert_allclose(noise["bopt"], [-0.02, 0, -np.tan(np.radians(18.5)) / 50], atol=1e-15)
    assert reading.warnings == ("noise with Γopt = -1 is left out: its Yopt is infinite",)


@pytest.mark.parametrize(
    "text",
    [
        f"# RI R 25\n2 {ROW}\n1 1 0.5 0 0.8",
        V2.format("# RI R 25", "21_12", "", f"2 {ROW}\n[Noise Data]\n1 1 0.5 0 20"),
    ],
)
def test_rn_is_normalised_in_version_1_only(read, text):
    noise = columns(read("a.s2p", text), Kind.NOISE)
    assert_allclose([noise["rn"][0], noise["gopt"][0]], [20, 1 / 75])


Z = np.array([[30 - 40j, 5 + 1j], [-200 + 90j, 80 - 20j]])
H = np.array([[np.linalg.det(Z), Z[0, 1]], [-Z[1, 0], 1]]) / Z[1, 1]


def scattering(first, second):
    root = np.diag(np.sqrt([first, second]))
    z = np.linalg.inv(root) @ Z @ np.linalg.inv(root)
    return (z - np.eye(2)) @ np.linalg.inv(z + np.eye(2))


def row(matrix):
    return "1 " + " ".join(f"{value.real:.17g} {value.imag:.17g}" for value in matrix.T.ravel())


@pytest.mark.parametrize(
    ("parameter", "plain", "scale"),
    [
        ("S", scattering(75, 75), 1),
        ("Z", Z, 75),
        ("Y", np.linalg.inv(Z), 1 / 75),
        ("H", H, np.array([[75, 1], [1, 1 / 75]])),
        ("G", np.linalg.inv(H), np.array([[1 / 75, 1], [1, 75]])),
    ],
)
def test_other_parameters_and_references_become_s_at_50_ohm(read, parameter, plain, scale):
    options = f"# {parameter} RI R 75"
    for text in (f"{options}\n{row(plain / scale)}", V2.format(options, "21_12", "", row(plain))):
        reading = read("a.s2p", text)
        assert_allclose(columns(reading)["s"][0], scattering(50, 50), atol=1e-12)
        assert "converted to S at 50 Ω" in reading.warnings[0]


def test_a_reference_for_each_port(read):
    data = row(scattering(20, 100))
    for text in (
        V2.format("# RI", "21_12", "[Reference] 20\n100", data),
        f"# RI R 20 100\n{data}",
        f"# RI\n{data}\n! Port Impedance 20 0 100 0",
    ):
        assert_allclose(columns(read("a.ts", text))["s"][0], scattering(50, 50), atol=1e-12)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("# S RI R 75\n1 0 0 1 0 1 0 0 0", [[0, 1], [1, 0]]),  # a thru
        ("# H RI R 50\n1 2 0 -1 0 1 0 0 0", [[0.5, 0.5], [0.5, 0.5]]),  # 100 ohm in series
        ("# G RI R 50\n1 2 0 1 0 -1 0 0 0", [[-0.5, 0.5], [0.5, -0.5]]),  # 25 ohm to ground
    ],
)
def test_networks_that_have_no_z_or_no_y(read, text, expected):
    assert_allclose(columns(read("a.s2p", text))["s"][0], expected, atol=1e-8)


def test_frequencies_are_sorted_and_kept_once(read):
    reading = read("a.s2p", "# RI\n" + "".join(f"{f} {n} 0 0 0 0 0 0 0\n" for n, f in enumerate([3, 2, 2, 1])))
    assert columns(reading)["s"][:, 0, 0].tolist() == [3, 1, 0]
    assert "repeated" in reading.warnings[0]


@pytest.mark.parametrize(
    ("name", "text", "line", "cause"),
    [
        ("a.s1p", "1 0 0", None, "1-port"),
        ("a.S4P", S, None, "4-port"),
        ("a.ts", "[Version] 2.0\n[Number of Ports] 3", 2, "3-port"),
        ("a.s2p", "# RI\n1 0 0\n2 0 0\n3 0 0", 2, "a two-port has 9 values"),
        ("a.s2p", S + "5 0.1 0.2 0.3 0.4", 4, "expected 9 values for a two-port, found 5"),
        ("a.s2p", S + f"5 0 0 0 0 0 0 0\n6 {ROW}", 4, "found 8"),
        ("a.s2p", S + "1 1 0.5 0 0.4\n2 1 0.5 0", 5, "5 values of noise"),
        ("a.s2p", S.replace("2.1", "2,1"), 2, "decimals with a point"),
        ("a.s2p", S.replace("2.1", "nan"), 2, "not a number"),
        ("a.s2p", S.replace("2.1", "9.91e37"), 2, "overflow"),
        ("a.s2p", S.replace("R 50", "R 0"), 2, "must be positive"),
        ("a.s2p", S.replace("RI", "XY"), 1, "'xy' has no meaning"),
        ("a.s2p", S.replace("GHz", "GHz MHz"), 1, "twice"),
        ("a.s2p", "! nothing", None, "no network data"),
        ("a.s2p", "# Z RI\n1 -1 0 0 0 0 0 -1 0", 2, "singular"),
    ],
)
def test_declined_with_line_and_cause(read, name, text, line, cause):
    with pytest.raises(FileError, match=cause) as raised:
        read(name, text)
    assert raised.value.line == line
