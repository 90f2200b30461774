"""Tables of 1/f spectra and of the noise figure."""

import io

import numpy as np
import pytest

import pinchoff
from core.data.measurement import Kind
from core.errors import FileError
from core.measured import browse
from project_files.readers.tables import read_tables
from project_files.store.hdf5 import load_project
from project_files.writers.table import write_rows


def read(tmp_path, text, name="m1.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    reading = read_tables(tmp_path / name)
    (measurement,) = reading.measurements
    return measurement, " ".join(reading.warnings)


@pytest.mark.parametrize(
    ("title", "cell", "key"),
    [
        ("Sid (A^2/Hz)", "4e-18", "sid"),
        ("S_ID [A²/Hz]", "4e-18", "sid"),
        ("Sid_A2_Hz", "4e-18", "sid"),
        ("Sid (A²·Hz⁻¹)", "4e-18", "sid"),
        ("Sid (pA^2/Hz)", "4e6", "sid"),
        ("Drain current noise (nA/√Hz)", "2", "sid"),
        ("PSD (A**2/Hz)", "4e-18", "sid"),
        ("SVg (V²/Hz)", "4e-18", "svg"),
        ("Svg (V/sqrt(Hz))", "2e-9", "svg"),
        ("Svg [nV/rtHz]", "2", "svg"),
        ("SVG (UV/HZ^0.5)", "0.002", "svg"),
        ("sqrt(Svg)", "2e-9", "svg"),
        ("Input-referred noise (dBVrms/√Hz)", "-173.9794001", "svg"),
        ("Svg (dBV^2/Hz)", "-173.9794001", "svg"),
    ],
)
def test_a_spectrum_in_each_usual_unit_becomes_a_power_density(tmp_path, title, cell, key):
    spectrum, warnings = read(tmp_path, f"f (Hz),{title}\n1,{cell}\n10,{cell}\n")
    assert (spectrum.kind, spectrum.sweep, warnings) == (Kind.FLICKER, "freq", "")
    assert spectrum.columns[key] == pytest.approx([4e-18] * 2, rel=1e-6, abs=0)


def test_units_may_stand_in_a_row_and_biases_in_the_titles(tmp_path):
    text = "Frequency,Svg @ Vg=0.6,Svg @ Vg=0.9\nkHz,nV/sqrt(Hz),nV/sqrt(Hz)\n1,20,30\n10,2,3\n"
    columns = read(tmp_path, text)[0].columns
    assert columns["svg"] == pytest.approx([4e-16, 4e-18, 9e-16, 9e-18], rel=1e-9, abs=0)
    assert columns["vg"].tolist() == [0.6, 0.6, 0.9, 0.9]
    assert columns["freq"].tolist() == [1e3, 1e4] * 2


def test_a_normalised_spectrum_takes_the_drain_current(tmp_path):
    spectrum, _ = read(tmp_path, "freq (Hz),Id (uA),Sid/Id^2 (1/Hz)\n1,20,1e-9\n10,20,1e-10\n")
    assert spectrum.columns["sid"] == pytest.approx([4e-19, 4e-20], rel=1e-9, abs=0)


def test_a_spectrum_without_a_unit_says_what_was_assumed(tmp_path):
    assert "taken to be in V²/Hz" in read(tmp_path, "f (Hz),Svg\n1,1e-9\n10,1e-10\n")[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("f (Hz),Svg (V/Hz)\n1,1e-9\n10,1e-10", "is not one of svg"),
        ("f (Hz),Sid (V^2/Hz)\n1,1e-9\n10,1e-10", "is not one of sid"),
        ("f (Hz),Svg (V/sqrt(Hz))\n1,-120\n10,-130", "mostly negative"),
        ("f (Hz),PSD (V^2/Hz)\n1,1e-9\n10,1e-10\n100,1e-11", "do not name"),
        ("f (Hz),Sid/Id2\n1,1e-9\n10,1e-10", "needs a column of Id"),
        ("Vg,Sid\n1,1e-9\n2,1e-10", "needs the column freq"),
        ("f (GHz),NF (dB),Im Zs\n1,2,3\n2,2,3", "both parts of Zs"),
        ("f (GHz),NF (dB),Zs (Ù)\n1,2,75\n2,2,75", "is not one of zs_re"),
        ("f (GHz),NF (dB),Re Zs\n1,2,0\n2,2,50", "Re Zs is above 0"),
        ("# Zs = 50 Ohm\n# Zs = 75 Ohm\nf (GHz),NF (dB)\n1,2\n2,2", "several source impedances"),
    ],
)
def test_what_cannot_be_known_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(FileError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "source"),
    [
        ("Freq (GHz),NF (dB),Re(Zs),Im(Zs)\n2,3,40,-30\n4,3,40,-30", 40 - 30j),
        ("Freq,NF,Rs,Xs\nGHz,dB,Ohm,Ohm\n2,3,40,-30\n4,3,40,-30", 40 - 30j),
        ("f (GHz),NF_dB,|Γs|,Γs angle (deg)\n2,3,0.3333333,-90\n4,3,0.3333333,-90", 40 - 30j),
        ("# Source impedance: 40 - j30 Ohm\nf (GHz),Noise factor\n2,1.995262\n4,1.995262", 40 - 30j),
        ("f (GHz),Noise Figure (dB),Zs (Ohms),Xs\n2,3,75,0\n4,3,75,0", 75),
    ],
)
def test_a_noise_figure_keeps_its_source(tmp_path, text, source):
    figure, warnings = read(tmp_path, text)
    assert (figure.kind, warnings) == (Kind.NOISE_FIGURE, "")
    assert figure.columns["nf_db"] == pytest.approx([3, 3])
    assert figure.columns["zs_re"] + 1j * figure.columns["zs_im"] == pytest.approx([source] * 2)


def test_fifty_ohm_is_assumed_aloud_unless_the_title_says_it(tmp_path):
    assert "50 Ω is assumed" in read(tmp_path, "Freq (MHz),NF,Gain\n100,3.1,9\n200,3.2,9\n")[1]
    assert "as a resistance" in read(tmp_path, "Freq,NF,Re Zs\n100,3.1,48\n200,3.2,49\n")[1]
    assert not read(tmp_path, "Freq (MHz),NF50 (dB)\n100,3.1\n200,3.2\n")[1]


def test_beside_other_readings_nf_counts_fingers_and_rs_is_no_source(tmp_path):
    (tmp_path / "c.csv").write_text("freq,NF,Cgg,Rs\n1e3,4,1e-12,5\n1e4,4,1e-12,5\n")
    reading = read_tables(tmp_path / "c.csv")
    assert reading.facts["nf"] == 4
    assert [each.kind for each in reading.measurements] == [Kind.CV]
    assert "left out: Rs" in " ".join(reading.warnings)


def test_spectra_join_their_device_get_their_signs_are_drawn_and_come_back_from_a_table(tmp_path):
    rows = "".join(f"{vg},1.2,{f},{vg * 1e-18 / f}\n" for vg in (0.6, 0.9) for f in (1, 10, 100))
    (tmp_path / "pmos_a_flicker.csv").write_text("Vg,Vd,freq,Sid\n" + rows)
    (tmp_path / "pmos_a_nf.csv").write_text("freq,NF (dB),Re Zs,Im Zs\n1e9,2,48,3\n2e9,2.5,47,4\n")
    wafer = pinchoff.open(tmp_path / "w.h5")
    wafer.add(tmp_path / "pmos_a_flicker.csv")
    wafer.add(tmp_path / "pmos_a_nf.csv")
    wafer.save()
    project = load_project(tmp_path / "w.h5")
    spectra, figure = project.measurements_of("pmos_a")
    assert spectra.columns["vg"].tolist() == [-0.6] * 3 + [-0.9] * 3
    sheet = browse.sheet(project, [spectra])
    (plot,) = sheet.plots(sheet.first_shown)
    assert (plot.x.log, plot.y.log, plot.y.unit, len(plot.series)) == (True, True, "A²/Hz", 2)

    stream = io.StringIO()
    write_rows(project, [spectra, figure], stream, described=True)
    (tmp_path / "all.csv").write_text(stream.getvalue())
    again = read_tables(tmp_path / "all.csv").measurements
    for before, after in zip((spectra, figure), again, strict=True):
        assert (after.kind, after.columns.keys()) == (before.kind, before.columns.keys())
        assert all(np.array_equal(after.columns[key], before.columns[key]) for key in after.columns)
