"""Every Touchstone, MDIF and CITI file of the public data, against scikit-rf's parsers or the file's own digits."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skrf import Network
from skrf.io import Citi, Mdif, Touchstone

from core.data.measurement import Kind
from project_files.imports.importing import scan
from project_files.readers.formats import is_table, reader_for

ONE_PORTS = "ex_2.ts ex_7.ts ex_8.s1p ex_9.s1p ex_10.ts seg_sweep.citi test_1p_citi.cti test_1p_citi_2_ri.cti"
DECLINED = {
    **dict.fromkeys([*ONE_PORTS.split(), "test_1p_gmdif.mdf", "test_1p_gmdif_2.mdf"], 1),
    **dict.fromkeys(["ansys.ts", "comments.s3p"], 3),
    **dict.fromkeys(["ex_1.ts", "ex_4.ts", "ex_5.ts", "ex_6.ts", "ex_14.s4p"], 4),
    "ex_16.ts": 6,
}
# scikit-rf cannot read these, so they are checked against their own digits.
BY_DIGITS = {
    "dd_test_seg.citi", "flush_thru.cti", "multi_dim_sweep.citi", "simout.citi", "test_magangle.citi",
    "MDIFTest.mdif", "small.mdif", "test-attrib.mdif", "FP1.mdif",
}  # fmt: skip


@pytest.fixture(scope="module")
def plan(shared_data):
    known = (path for path in shared_data.rglob("*") if reader_for(path))
    return scan(sorted(path for path in known if path.suffix != ".mdm" and not is_table(path)))


def joined(file, kind, key):
    return np.concatenate([m.columns[key] for m in file.measurements if m.kind == kind])


def test_only_other_numbers_of_ports_are_declined(plan):
    causes = {error.path.replace("\\", "/").rpartition("/")[2]: error.cause for error in plan.failures}
    assert causes == {
        n: f"this is a {ports}-port file; only two-ports can be imported" for n, ports in DECLINED.items()
    }


def test_touchstone_agrees_with_scikit_rf(plan):
    files = [file for file in plan.files if file.path.suffix in (".s2p", ".ts")]
    assert len(files) > 50
    for file in files:
        other = Touchstone(file.path)
        network = Network(f=other.f, f_unit="Hz", s=other.s, z0=other.z0, s_def=other.s_def or "power")
        if (other.z0 != 50).any():
            network.renormalize(50)
        assert_allclose(joined(file, Kind.SPARAMETERS, "freq"), other.f, err_msg=file.path.name)
        assert_allclose(joined(file, Kind.SPARAMETERS, "s"), network.s, atol=1e-9, err_msg=file.path.name)
        assert (other.noise is None) == (len(file.measurements) == 1)
        if other.noise is not None:
            freq, nfmin, magnitude, angle, rn = other.noise.T
            gamma = magnitude * np.exp(1j * np.radians(angle))
            yopt = (1 - gamma) / (1 + gamma) / 50
            found = [joined(file, Kind.NOISE, key) for key in ("freq", "nfmin_db", "rn", "gopt", "bopt")]
            expected = [freq, nfmin, rn * (50 if other.version == "1.0" else 1), yopt.real, yopt.imag]
            assert_allclose(found, expected, atol=1e-15, err_msg=file.path.name)


def test_mdif_and_citi_agree_with_scikit_rf(plan):
    files = [file for file in plan.files if file.path.suffix not in (".s2p", ".ts") and file.path.name not in BY_DIGITS]
    assert len(files) > 10
    for file in files:
        with warnings.catch_warnings(action="ignore"):
            networks = (Mdif if file.path.suffix.startswith(".md") else Citi)(str(file.path)).networks
            for network in networks:
                network.renormalize(50)
        for key, attribute in (("freq", "f"), ("s", "s")):
            expected = np.concatenate([getattr(network, attribute) for network in networks])
            assert_allclose(joined(file, Kind.SPARAMETERS, key), expected, atol=1e-8, err_msg=file.path.name)


def digits(path):
    """Every S (rows, 2, 2), cut from the text. These MDIF files have a row a line: frequency, 11, 12, 21, 22."""
    text = path.read_text()
    if path.suffix == ".mdif":
        rows = np.loadtxt(re.findall(r"^[ \t]*\d.*", text, re.MULTILINE), usecols=range(1, 9))
        return rows.view(complex).reshape(-1, 2, 2)
    elements = {}
    blocks = re.findall(r"^BEGIN\n(.*?)^END", text, re.MULTILINE | re.DOTALL)
    for (name, form), block in zip(re.findall(r"^DATA (\S+) (\S+)", text, re.MULTILINE), blocks, strict=True):
        if re.match(r"S\[?\d", name):
            a, b = np.loadtxt(block.splitlines(), delimiter=",").T
            elements[re.sub(r"\D", "", name)] = a + 1j * b if form == "RI" else a * np.exp(1j * np.radians(b))
    return np.transpose([elements[key] for key in ("11", "12", "21", "22")]).reshape(-1, 2, 2)


@pytest.fixture(scope="module")
def named(plan):
    return {file.path.name: file for file in plan.files}


@pytest.mark.parametrize("name", sorted(BY_DIGITS))
def test_the_rest_agree_with_their_digits(named, name):
    assert_allclose(joined(named[name], Kind.SPARAMETERS, "s"), digits(named[name].path), atol=1e-15)


@pytest.mark.parametrize(
    ("name", "curves", "row", "expected"),
    [
        ("multi_dim_sweep.citi", 78, 102, {"vg": -0.3, "vd": 0.5, "freq": 444.55e6}),
        ("multi_dim_sweep.citi", 78, -1, {"vg": 0.3, "vd": 1.5, "id": 0.090321, "ig": 1.132e-5}),
        ("dd_test_seg.citi", 1, 1, {"freq": 250e6}),
        ("MDIFTest.mdif", 36, 0, {"vg": 0, "vd": 0, "freq": 1e7, "id": 3.2866e-8, "ig": -7.294e-9}),
        ("MDIFTest.mdif", 36, 202, {"vg": 1, "vd": 0, "freq": 109.95e6}),
        ("FP1.mdif", 79, 100, {"vg": -5, "vd": 0, "freq": 2.5e8, "ig": -0.00014352, "id": 5.046e-5}),
        ("noises.s2p", 1, 0, {"vg": 0.55, "vd": 1, "id": 4.474e-3}),
    ],
)
def test_biases(named, name, curves, row, expected):
    columns = named[name].measurements[0].columns
    assert columns["curve"][-1] + 1 == curves
    assert {key: columns[key][row] for key in expected} == pytest.approx(expected, rel=1e-12, abs=0)


def test_one_simulation_reads_alike_from_three_formats(named):
    for name in ("simout.mdif", "simout.citi"):
        for found, expected in zip(named[name].measurements, named["simout.s2p"].measurements, strict=True):
            assert found.columns.keys() == expected.columns.keys()
            for key, column in expected.columns.items():
                assert_allclose(found.columns[key], column, rtol=1e-6, atol=1e-9)


def test_noise_gives_the_figure_at_50_ohm_that_the_instrument_printed(named):
    file = named["noises.s2p"]
    printed = [float(text) for text in re.findall(r"\d +! +([\d.]+)", file.path.read_text())]
    nfmin, rn, gopt, bopt = (joined(file, Kind.NOISE, key) for key in ("nfmin_db", "rn", "gopt", "bopt"))
    figure = 10 * np.log10(10 ** (nfmin / 10) + 50 * rn * abs(0.02 - gopt - 1j * bopt) ** 2)
    assert_allclose(figure, printed, atol=0.06)  # |Γopt| has two digits
