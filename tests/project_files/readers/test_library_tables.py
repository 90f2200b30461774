import pytest

from core.errors import FileError
from core.project.specification import Probe, Target
from project_files.readers.library_tables import read_readings, read_targets

HEADER = "type,figure,w,l,min,target,max\n"
IDSAT = Target(Probe(1, "id_sat", 10e-6, 0.13e-6), 3.8e-3, None, 6e-3)


def targets(folder, text, encoding="utf-8"):
    (folder / "t.csv").write_text(text, encoding)
    warnings = []
    return read_targets(folder / "t.csv", warnings.append), warnings


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "n,id_sat,1e-5,1.3e-7,3.8e-3,,6e-3\n",
        HEADER + "nch, ID_SAT ,10u,130 nm,3.8 mA,-,6m\n",
        "Process limits\n\nType;Figure;W (um);L (um);Min (mA);Max (mA)\n# the main one\nNMOS;id_sat;10;0,13;3,8;6\n",
        HEADER + ",,um,[nm],mA,mA,mA\nn,id_sat,10,130,3.8,,6\n",
        "max\tfigure\tl\tw\ttype\tmin\ttemp\n0.006\tid_sat\t0.13e-6\t10e-6\tn\t0.0038\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_ways_to_write_one_row(tmp_path, text, encoding):
    assert targets(tmp_path, text, encoding) == ((IDSAT,), [])


def test_conditions_are_read_and_an_unknown_column_is_named(tmp_path):
    text = "type,figure,w,l,target,temp,vd,vg,current,vb\np,vth_sat,1u,1u,0.4,-40 °C,1.2,,250n,0\n"
    (target,), (warning,) = targets(tmp_path, text)
    assert target.probe == Probe(-1, "vth_sat", 1e-6, 1e-6, -40.0, 1.2, None, 250e-9)
    assert "not used: vb" in warning


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("x,id_sat,1u,1u,1m,,", "neither n nor p"),
        ("n,idsat,1u,1u,1m,,", "'idsat' is unknown; choose from vth_gm"),
        ("n,id_sat,10,0.13,1m,,", "w = 10 is no size in metres"),
        ("n,id_sat,1u,,1m,,", "both w and l"),
        ("n,id_sat,1u,1u,380,480,600", "too large for a value in A"),
        ("n,ioff,1u,1u,,-10,-9", "no logarithm"),
        ("p,vth_gm,1u,1u,-0.53,-0.47,-0.41", "magnitudes of a pMOS"),
        ("n,vth_gm,1u,1u,0.5,0.4,0.6", "nMOS vth_gm 1/1 contradicts itself: min 0.5, target 0.4"),
        ("n,vth_gm,1u,1u,,,", "has no min, target or max"),
        ("n,vth_gm,1u,1u,#REF!,0.4,", "'#REF!' in column min is not a number in V"),
        ("n,vth_gm,1u,1u,0,4,0,5,0,6", "the row has 10 cells"),
        (
            "n,id_sat,10u,0.13u,,7m,",
            r"contradict each other: min 0.0038, max 0.006 against target 0.007 \(see line 2\)",
        ),
    ],
)
def test_a_bad_row_is_named_by_its_line(tmp_path, row, cause):
    with pytest.raises(FileError, match=f"line 3: .*{cause}"):
        targets(tmp_path, f"{HEADER}n,id_sat,10u,0.13u,3.8m,,6m\n{row}\n")


@pytest.mark.parametrize(("text", "cause"), [(HEADER, "no rows"), ("vg,id\n1,2\n", "no header with the columns type")])
def test_a_file_without_targets_is_refused(tmp_path, text, cause):
    with pytest.raises(FileError, match=cause):
        targets(tmp_path, text)


def test_dies_of_two_wafers_stay_apart_and_files_are_joined(tmp_path):
    (tmp_path / "a.csv").write_text(
        "wafer,die,type,figure,w,l,value\n1,7,n,id_sat,1u,1u,1m\n2,7,n,id_sat,1u,1u,2m\n2,8,n,id_sat,1u,1u,\n"
    )
    (tmp_path / "b.csv").write_text("type,figure,w,l,difference\nn,id_sat,1u,1u,-1.5 %\nn,id_sat,1u,1u,0.01\n")
    warnings = []
    (readings,) = read_readings([tmp_path / "a.csv", tmp_path / "b.csv"], warnings.append)
    assert (len(set(readings.dies)), readings.values, readings.differences) == (2, (1e-3, 2e-3), (-0.015, 0.01))
    assert warnings == [f"{tmp_path / 'a.csv'}: rows without a value are passed over: 1, the first on line 4"]
