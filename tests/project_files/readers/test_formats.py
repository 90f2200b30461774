"""A format is known by its content, and the layouts that analysers and simulators write are read."""

import shutil
import subprocess

import numpy as np
import pytest

from core.errors import FileError
from project_files.imports.importing import scan
from tests.project_files.readers.test_hostile import SAMPLES

ROW = "0.9 -0.1 -3 0.5 0.01 0.02 0.6 -0.2"
HEADS = "F n11x n11y n21x n21y n12x n12y n22x n22y"
DECK = """a sweep
.model m {kind} level=1 vto={vto} kp=200u
M1 d g 0 0 m w=10u l=1u
Vg g 0 0
Vd d 0 0
.control
dc Vd 0 {sign}1 {sign}0.5 Vg {sign}0.6 {sign}0.9 {sign}0.3
write binary.raw
set filetype=ascii
write text.out
.endc
.end
"""


@pytest.mark.parametrize("name", ["a.mdm", "a.s2p", "a.mdif", "a.citi"])
@pytest.mark.parametrize(("other", "encoding"), [("b.txt", "utf-8"), ("b.001", "utf-16"), ("b.csv", "utf-8-sig")])
def test_content_outranks_the_suffix(read, name, other, encoding):
    usual, renamed = read(name, SAMPLES[name]), read(other, SAMPLES[name].encode(encoding))
    for first, second in zip(usual.measurements, renamed.measurements, strict=True):
        np.testing.assert_equal(dict(first.columns), dict(second.columns))


def test_a_folder_gives_its_data_and_passes_over_the_rest(tmp_path):
    files = {
        "sweep.007": SAMPLES["a.s2p"],
        "sweep.s2p.bak": SAMPLES["a.s2p"],
        "LICENSE": "Version 2.0, January 2004\n1. Definitions\n",
        "notes.txt": "Our files start with\n# GHz S MA R 50\nand then numbers.\n",
        "README.md": "# S\n\nBEGIN_HEADER is the first line.\n",
        "die.raw": "\0\1\2\3",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    plan = scan([tmp_path])
    assert ([file.path.name for file in plan.files], plan.failures) == (["sweep.007"], ())


def test_a_named_file_of_any_suffix_is_tried_as_a_table(tmp_path):
    (tmp_path / "run.asc").write_text("vg vd id\n0 1 1e-9\n1 1 1e-4\n")
    assert scan([tmp_path / "run.asc"]).files[0].measurements[0].columns["id"].tolist() == [1e-9, 1e-4]


@pytest.mark.parametrize("head", ["!# MHz S RI R 50", "! Format: mhz s ri r 50", "! saved 2020 # MHZ RI S"])
def test_an_option_line_inside_a_comment(read, head):
    reading = read("a.s2p", f"{head}\n100 {ROW}\n")
    columns = reading.measurements[0].columns
    assert (columns["freq"][0], columns["s"][0, 1, 0]) == (1e8, -3 + 0.5j)
    assert "comment on line 1" in reading.warnings[0]
    assert read("a.s2p", f"{head}\n# GHz S RI R 50\n100 {ROW}\n").measurements[0].columns["freq"][0] == 1e11


@pytest.mark.parametrize("head", ["# ms S RI R 50", "! Sweep type: CW Time\n# Hz S RI R 50"])
def test_time_is_no_frequency(read, head):
    text = f"{head}\n1 {ROW}\n2 {ROW}\n"
    assert read("a.s2p", f"! CW frequency = 2.4 GHz\n{text}").measurements[0].columns["freq"].tolist() == [2.4e9]
    with pytest.raises(FileError, match="time sweep"):
        read("a.s2p", text)


@pytest.mark.parametrize("wrap", [9, 5, 4, 3])
@pytest.mark.parametrize("noise_head", ["", "% F nfmin n11x n11y rn\n"])
def test_wrapped_mdif_with_noise_in_its_block(read, wrap, noise_head):
    def wrapped(line):
        words = line.split()
        return f"{' '.join(words[:wrap])}\n {' '.join(words[wrap:])}\n"

    network = "".join(map(wrapped, [HEADS, f"1 {ROW}", f"2 {ROW}"]))
    noise = f"{noise_head}1 0.5 0.6 0 0.4\n2 0.7 0.6 0 0.3\n"
    s, noisy = read("a.mdf", f"BEGIN ACDATA\n# GHz S RI R 50\n% {network}{noise}END\n").measurements
    assert s.columns["s"][:, 1, 0].tolist() == [-3 + 0.5j] * 2
    assert (noisy.columns["rn"].tolist(), noisy.columns["nfmin_db"].tolist()) == ([20, 15], [0.5, 0.7])
    assert noisy.columns["gopt"] == pytest.approx(0.4 / 1.6 / 50)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
@pytest.mark.parametrize(("kind", "sign"), [("nmos", 1), ("pmos", -1)])
def test_rawfiles_of_ngspice(tmp_path, kind, sign):
    (tmp_path / "a.cir").write_text(DECK.format(kind=kind, vto=0.4 * sign, sign="-" if sign < 0 else ""))
    subprocess.run(["ngspice", "-b", "a.cir"], cwd=tmp_path, capture_output=True, check=False)
    plan = scan([tmp_path])
    assert (len(plan.files), plan.failures) == (2, ())
    for file in plan.files:
        (sweep,) = file.measurements
        assert (sweep.sweep, sweep.simulated, file.device.polarity) == ("vd", True, sign)
        assert sweep.columns["curve"].tolist() == [0, 0, 0, 1, 1, 1]
        # The square law: 200 uA/V^2 * 10 / 2 * (Vg - 0.4 V)^2
        assert sign * sweep.columns["id"] == pytest.approx([0, 4e-5, 4e-5, 0, 2.5e-4, 2.5e-4], abs=1e-10)


def test_a_rawfile_with_single_precision(read):
    header = (
        "Title: a\nDate: b\nPlotname: DC transfer characteristic\nFlags: real forward\nNo. Variables: 4\n"
        "No. Points: 2\nOffset: 0\nVariables:\n\t0\tv1\tvoltage\n\t1\tV(gate)\tvoltage\n\t2\tV(drain)\tvoltage\n"
        "\t3\tId(M1)\tdevice_current\nBinary:\n"
    )
    points = np.array([(0.5, (0.5, 1, 2**-20)), (1, (1, 1, 2**-10))], dtype=[("x", "<f8"), ("y", "<f4", 3)])
    raw = header.encode("utf-16-le") + points.tobytes()
    columns = read("a.raw", raw).measurements[0].columns
    assert (columns["vg"].tolist(), columns["id"].tolist()) == ([0.5, 1], [2**-20, 2**-10])
    with pytest.raises(FileError, match="cut short"):
        read("a.raw", raw[:-1])
