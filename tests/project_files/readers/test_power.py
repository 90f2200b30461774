import numpy as np
import pytest

from core.bench.measured import like_measured, measured_curves
from core.bench.setup import Setup
from core.data.measurement import Kind
from core.errors import FileError
from core.project.state import Project
from project_files.imports.importing import import_edit, scan
from project_files.readers.power import holds_power, read_power


def written(folder, text, name="amp.csv", encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return folder / name


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Pin (dBm),Pout (dBm),PAE (%),Id (mA)\n-10,0,2.5,20\n0,10,25,30\n", "utf-8-sig"),
        ("Bench 3;;\r\n\r\npin_dbm;POUT [DBM];PAE;ID (MA);\r\n-10;0;2,5%;20;\r\n;;\r\n0;10;25%;30;\r\n", "cp1252"),
        ("Pavs\tGain\tPAE\tIdc\nmW\tdB\t%\tA\n0.1\t10\t2.5\t0.02\n# hot\n1\t10\t25\t3e-2\n", "utf-16"),
        ('"Pin / dBm","Pout / W","PAE / %","Ids / µA"\n"-10","1e-3","2,5","2e4"\n0,0.01,25,3e4\n', "utf-8"),
    ],
)
def test_a_sweep_reads_alike_however_it_was_saved(tmp_path, text, encoding):
    (found,) = read_power(written(tmp_path, text, encoding=encoding)).measurements
    assert (found.kind, found.sweep) == (Kind.POWER, "pin_dbm")
    expected = {"pin_dbm": [-10, 0], "pout_dbm": [0, 10], "gain_db": [10, 10], "pae": [2.5, 25], "id": [0.02, 0.03]}
    assert {name: pytest.approx(values) for name, values in (expected | {"curve": [0, 0]}).items()} == found.columns


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Pin,Pout\n-10,0\n0,high\n", "line 3: 'high' in column Pout is not a number"),
        ("Pin,Pout\n-10,0\n,3\n", "line 3: the row has no Pin"),
        ("Pin,Pout\n-10,5,0,5\n", "line 2: the row has 4 cells"),
        ('Pin (mW),Pout (mW)\n1,"1,250"\n', "line 2: the comma of '1,250'"),
        ("Pin (V),Pout\n1,2\n", r"line 1: the unit 'V' of column Pin \(V\)"),
        ("Pin,Pout,Pload\n1,2,3\n", "two columns give Pout"),
        ("Pin,Pout\n1,\n", "too few columns hold values"),
        ("Pin,Harmonic,Pout\n0,1,9\n0,2.5,0\n", "line 3: the harmonic must be a whole number"),
        ("Pin,Harmonic,Pout\n0,1,9\n2,2,0\n", "line 3: each spectrum must start at harmonic 1"),
        ("Pin,Harmonic,Pout\n0,2,9\n", "line 2: each spectrum must start at harmonic 1"),
        ("Pin,Harmonic,Gain\n0,1,9\n", "a column Harmonic needs Pin and Pout"),
        ("Pin,Pout\n", "no rows under the header"),
        ("Vg,Id\n0,0\n", "no power sweep or waveform"),
        ("Time,Vg,Id\n0,0,0\n2,1,1\n", "no RF waveform"),
    ],
)
def test_bad_input_names_the_line_and_the_cause(tmp_path, text, message):
    with pytest.raises(FileError, match=message):
        read_power(written(tmp_path, text))


def test_assumed_units_and_unknown_columns_are_reported(tmp_path):
    reading = read_power(written(tmp_path, "Pin,Pout (dBm),IM3 (dBc),Note\n-20,-5,60,a\n-10,5,40,b\n"))
    assert reading.measurements[0].columns["im3_dbm"].tolist() == [-65, -35]
    assert reading.warnings == (
        "column Pin gives no unit: dBm is assumed",
        "column Note is not known, and is left out",
        "IM3 in dBc is above zero throughout: it is taken as below Pout",
    )


def test_a_time_stamped_dc_sweep_is_no_waveform(tmp_path):
    assert not holds_power(written(tmp_path, "Time (s),Vg (V),Id (A)\n0,0,0\n1,1,1e-3\n"))
    assert holds_power(written(tmp_path, "Time (ps),Vg (V),Id (A)\n0,0,0\n1,1,1e-3\n"))


def test_a_folder_gives_its_sweeps_and_waveforms_with_their_conditions(tmp_path):
    rows = "".join(f"{vg},{pin},{pin + 10}\n" for vg in (0.6, 0.8) for pin in (-20.5, -10, 0.2))
    written(tmp_path, f"# Freq = 900 MHz, Vd = 1.2 V, T = 85 C\nVg (V),Pin (dBm),Pout (dBm)\n{rows}", "amp_power.csv")
    time = np.arange(20) / 20 / 0.9
    rows = "".join(f"{t},{0.6 + 0.3 * np.sin(2 * np.pi * 0.9 * (t - 0.25))}\n" for t in time)
    written(tmp_path, f"Time (ns),Vgs(t) (V)\n{rows}", "amp_waveform.csv")
    plan = scan([tmp_path])
    assert not plan.failures
    edit, warnings = import_edit(Project(), plan)
    assert not any("0 V is assumed" in warning for warning in warnings)
    low, high, wave = curves = measured_curves(edit.apply(Project()), "amp")
    setup = like_measured(Setup(1.0, 2.0), curves)
    assert setup == Setup(0.6, 1.2, freq=9e8, temp=85.0, pin=(-21.0, 1.0, 1.0))
    assert (low.differences(setup), high.differences(setup)) == ([], ["vg = 800 mV"])
    assert wave.points["vgs"] == pytest.approx(0.6 + 0.3 * np.sin(2 * np.pi * 9e8 * wave.time_from_rise(9e8)))


@pytest.mark.parametrize(
    "text",
    [
        "Pin (dBm),Pout (dBm),Pout2 (dBm),Pout4 (dBm),Pout12 (dBm)\n0,10,-10,-30,\n2,11,-6,-22,-60\n",
        "Pin (dBm),H1 (dBm),HD2 (dBc),P4f0 (µW),H12 (dBc)\n0,10,-20,1,\n2,11,-17,6.309573,-71\n",
        "Pin (dBm),Harmonic,Pout (dBm)\n0,1,10\n0,2,-10\n0,4,-30\n2,1,11\n2,2,-6\n2,4,-22\n2,12,-60\n",
    ],
)
def test_harmonics_above_the_third_are_kept_from_columns_or_from_rows(tmp_path, text):
    reading = read_power(written(tmp_path, text))
    expected = {"pin_dbm": [0, 2], "pout_dbm": [10, 11], "gain_db": [10, 9], "curve": [0, 0]}
    expected |= {"pout2_dbm": [-10, -6], "pout4_dbm": [-30, -22], "pout12_dbm": [np.nan, -60]}
    assert {name: pytest.approx(values, nan_ok=True) for name, values in expected.items()} == (
        reading.measurements[0].columns
    )
    assert not reading.warnings


def test_a_measured_spectrum_is_that_at_the_power_or_between_close_neighbours(tmp_path):
    written(tmp_path, "Pin (dBm),Pout (dBm),Pout5 (dBm)\n-10,0,-90\n0,10,-40\n2,11,-30\n")
    (curve,) = measured_curves(import_edit(Project(), scan([tmp_path]))[0].apply(Project()), "amp")
    assert list(curve.harmonics) == [1, 5]
    assert (curve.spectrum(0)[0].tolist(), curve.spectrum(0)[1]) == ([10, -40], False)
    assert (curve.spectrum(0.5)[0].tolist(), curve.spectrum(0.5)[1]) == ([10.25, -37.5], True)
    assert np.isnan([curve.spectrum(-5)[0], curve.spectrum(3)[0]]).all()
