"""Stress distances, lot, wafer, die and pair: from files, settings and tables, and out again."""

import io
from dataclasses import replace

import h5py
import pytest

import pinchoff
from core.checks.survey import check_project
from core.data.device_facts import further_facts
from core.errors import PinchoffError
from main import main
from project_files.imports.importing import scan
from project_files.readers.fact_table import read_fact_table
from project_files.readers.places import places_in_name
from project_files.writers.fact_table import write_facts
from project_files.writers.measurements import write_measurements
from tests.sky130_facts import SERIES, write_sky130_facts


def sweep(path, scale=1.0, header=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = "".join(f"{k / 10},0.05,{scale * 1e-6 * (k + 1) ** 2}\n" for k in range(12))
    path.write_text(f"# W = 1 um, L = 1 um, T = 27 C, type: nmos\n{header}vg,vd,id\n{rows}")
    return path


def table(tmp_path, text):
    (tmp_path / "facts.csv").write_text(text)
    return tmp_path / "facts.csv"


@pytest.fixture
def project(tmp_path):
    project = pinchoff.open(tmp_path / "p.h5")
    project.warnings = []
    project._warn = project.warnings.append
    return project


def facts(project):
    return {name: further_facts(device) for name, device in project.devices.items()}


ALL = {"sa": 5e-7, "sb": 1e-6, "sd": 3e-7, "lot": "A12", "wafer": "7", "die": "x-3y2", "pair": "p1"}


@pytest.mark.parametrize("form", ["csv", "mdm"])
def test_facts_that_are_set_are_saved_and_written_out_again(project, tmp_path, form):
    project.add(sweep(tmp_path / "m.csv"), **ALL | {"sa": "0.5u", "wafer": "07", "die": (-3, 2)})
    project.save()
    assert facts(pinchoff.open(project.path)) == {"m": ALL}
    with h5py.File(project.path) as file:
        assert file.attrs["version"] == 3
    write_measurements(project.state, project.measurements(), form, tmp_path / f"out.{form}")
    again = pinchoff.open(tmp_path / "again.h5")
    again.add(tmp_path / f"out.{form}")
    assert again.devices == project.devices


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("lotA12_wafer07_X3Y-2_nmos", {"lot": "A12", "wafer": "7", "die": (3, -2)}),
        ("lot_7-wfr3-die_xm1_y0", {"lot": "7", "wafer": "3", "die": (-1, 0)}),
        ("die_R2C5", {"die": (5, 2)}),
        ("chip(3,4)", {"die": (3, 4)}),
        *((name, {}) for name in ("W07_L2", "Die1_2602-3", "plot3_slot2", "R2C5", "lots", "box3y4", "x1y1_x2y2")),
        *((name, {}) for name in ("wafer300mm", "x1y2.5", "die_3_4")),
    ],
)
def test_only_unmistakable_tokens_of_a_name_count(name, expected):
    assert places_in_name(name) == expected


def test_the_plan_says_where_a_place_comes_from(tmp_path):
    sweep(tmp_path / "data/lot7/wafer2/m_x1y1.csv", header="# Wafer ID: 3; SA = 0.5 um\n# Reference lot: 9\n")
    (file,) = scan([tmp_path / "data"]).files
    assert further_facts(file.device) == {"sa": 5e-7, "lot": "7", "wafer": "3", "die": "x1y1"}
    places = {key: file.origins[key].place for key in ("lot", "wafer", "die")}
    assert places == {"lot": "folder name", "wafer": "header", "die": "file name"}
    assert "the folder name gives wafer=2, and the header 3: the header is used" in file.warnings


@pytest.mark.parametrize(
    "headers", [("# Die X = 1, Die Y = 2\n", "# Die: (2, 2)\n"), ("# SA = 2.5u\n", "# SA = 0.3u\n")]
)
@pytest.mark.parametrize("together", [True, False])
def test_devices_of_one_name_stay_apart_and_do_not_disagree(project, tmp_path, headers, together):
    files = [sweep(tmp_path / f"run{k}.csv", 1 - 0.2 * k, header) for k, header in enumerate(headers)]
    for paths in [files] * 2 if together else [files[:1], files[1:]] * 2:
        project.add(*paths, device="m")
    assert [len(project.state.measurements_of(name)) for name in project.devices] == [1, 1]
    assert len({str(each) for each in facts(project).values()}) == 2
    assert not check_project(project.state)


def test_without_those_facts_the_same_files_disagree(project, tmp_path):
    project.add(*(sweep(tmp_path / f"run{k}.csv", 1 - 0.2 * k) for k in range(2)), device="m")
    assert [finding.check for finding in check_project(project.state)] == ["repeat"]


def test_importing_a_file_again_corrects_its_wafer(project, tmp_path):
    for wafer in (1, 2):
        project.add(sweep(tmp_path / "m.csv"), wafer=wafer)
    assert facts(project) == {"m": {"wafer": "2"}}


def test_a_pattern_gives_the_die(project, tmp_path):
    files = [sweep(tmp_path / f"m_4_{x}_2.csv", 1 + x) for x in (0, 1)]
    project.add(*files, pattern="{device}_{wafer}_{x}_{y}")
    assert facts(project) == {f"m_die=x{x}y2": {"wafer": "4", "die": f"x{x}y2"} for x in (0, 1)}


def test_columns_of_a_prober_give_a_device_for_each_die(project, tmp_path):
    rows = "".join(f"5,{x},-1,{k / 10},0.05,{(x + 1) * k}e-6,0.1\n" for x in (0, 1) for k in range(1, 9))
    (tmp_path / "m.csv").write_text(f"Wafer ID,Die X,Die Y,Vg,Vd,Id,SD\n{rows}")
    project.add(tmp_path / "m.csv")
    assert facts(project) == {f"m_die=x{x}y-1": {"wafer": "5", "die": f"x{x}y-1"} for x in (0, 1)}
    assert [each.columns["id"][0] for each in project.measurements()] == [1e-6, 2e-6]


def test_numbered_dies_stay_apart_and_are_not_placed(project, tmp_path):
    rows = "".join(f"{die},{k / 10},0.05,{die * k}e-6\n" for die in (1, 12) for k in range(1, 9))
    (tmp_path / "m.csv").write_text(f"Die,Vg,Vd,Id\n{rows}")
    project.add(tmp_path / "m.csv")
    assert facts(project) == {"m_die=1": {}, "m_die=12": {}}
    assert project.describe(table=table(tmp_path, "device,x,y\ndie=1,0,4\n")) == ["m_die=1"]


def test_a_table_at_import_outranks_the_file_but_not_a_setting(project, tmp_path):
    for name in ("a1", "a12", "b"):
        sweep(tmp_path / f"{name}.csv", len(name), "# Lot: old\n")
    text = "Device;SA (µm);L/nm;Lot;Wafer;Operator\n*;2,5;;new;1;x\na1;0,35;130\ngone;1\n"
    project.add(tmp_path, table=table(tmp_path, text), wafer=9)
    assert {name: each["sa"] for name, each in facts(project).items()} == {"a1": 3.5e-7, "a12": 2.5e-6, "b": 2.5e-6}
    assert {(device.lot, device.wafer) for device in project.devices.values()} == {("new", "9")}
    assert project.devices["a1"].l == 130e-9
    said = "\n".join(project.warnings)
    assert "column Operator is no fact" in said
    assert "'gone' on line 4 matches no device" in said
    assert "skipped" not in said


def test_a_workbook_is_read_as_its_text_is(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in (["Test chip"], [], ["Name", "sa_um", "Wafer", "Die X", "Die Y"], [8436, 0.265, 7.0, -1, 2.0]):
        book.active.append(row)
    book.save(tmp_path / "facts.xlsx")
    (row,) = read_fact_table(tmp_path / "facts.xlsx").rows
    assert (row.text, row.facts) == ("8436", {"sa": 2.65e-7, "wafer": "7", "die": (-1, 2)})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("device,sa\nm,0.5\n", r"line 2.*column sa.*title the column sa \(um\)"),
        ("device,die\nm,7\n", "line 2.*column and row"),
        ("device,die\nm,3,4\n", "line 2.*more cells"),
        ("device,die_x\nm,3\n", "both die_x and die_y"),
        ("device,wafer\n,3\n", "names no device"),
        ("device,wafer\nm1,3\n1_n,4\n", "gives m1_n wafer=3, but line 3 gives it 4"),
        ("device,wafer\nother,3\n", "no row matches"),
        ("vg,vd,id\n1,1,1\n", "holds no device facts"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(project, tmp_path, text, message):
    project.add(sweep(tmp_path / "m1_n.csv"))
    before = project.state
    with pytest.raises(PinchoffError, match=f"facts.csv.*{message}"):
        project.describe(table=table(tmp_path, text))
    assert project.state is before


def test_the_command_sets_facts_and_writes_a_table_that_reads_back(project, tmp_path, capsys):
    project.add(sweep(tmp_path / "a.csv"), sweep(tmp_path / "b.csv", 2))
    project.save()
    path, out = str(project.path), str(tmp_path / "out.csv")
    settings = [word for key, value in ALL.items() for word in ("--set", f"{key}={value}")]
    assert main(["facts", path, "--device", "a", *settings, "-o", out]) == 0
    assert project.describe(table=out) == ["a"]
    assert facts(project) == facts(pinchoff.open(path)) == {"a": ALL, "b": {}}
    assert main(["info", path]) == 0
    assert "sa = 500 nm, sb = 1 µm, sd = 300 nm, lot A12, wafer 7, die x-3y2, pair p1" in capsys.readouterr().out
    project.describe("a", sa=0, die="", lot="")
    assert facts(project)["a"].keys() == {"sb", "sd", "wafer", "pair"}


def test_a_name_stays_text_in_the_table(project, tmp_path):
    project.add(sweep(tmp_path / "a.csv"))
    write_facts([replace(project.devices["a"], name="=a", lot="@b")], stream := io.StringIO())
    assert stream.getvalue().splitlines()[1].startswith("'=a,")
    (row,) = read_fact_table(table(tmp_path, stream.getvalue())).rows
    assert (row.text, row.facts["lot"]) == ("=a", "@b")


def test_the_current_of_sky130_falls_along_its_series_in_sa(project, tmp_path, shared_data):
    files = sorted((shared_data / "sky130/nfet_01v8").glob("*w7u_l0p18u*IDVG*"))
    project.add(*files, table=write_sky130_facts(tmp_path / "facts.csv", "n"))
    by_sa = {project.devices[m.device].layout["sa"]: m.columns["id"].max() for m in project.measurements()}
    assert sorted(by_sa, reverse=True) == pytest.approx([sa * 1e-6 for sa in SERIES])
    assert 0.85 < by_sa[0.265e-6] / by_sa[2.5e-6] < 0.97


def test_a_die_that_is_named_only_on_its_first_row_holds_for_its_sweep(project, tmp_path):
    rows = "".join(
        f"{f'7.0,x{x}y0' if k == 1 else ','},{k / 10},0.05,{x * k}e-6,0\n" for x in (1, 2) for k in range(1, 9)
    )
    (tmp_path / "m.csv").write_text(f"Wafer,Die,Vg,Vd,Id,SB\n{rows}")
    project.add(tmp_path / "m.csv")
    assert list(facts(project).values()) == [{"wafer": "7", "die": f"x{x}y0"} for x in (1, 2)]
    assert [each.size for each in project.measurements()] == [8, 8]


def test_headers_that_only_number_their_dies_keep_them_apart(project, tmp_path):
    project.add(*(sweep(tmp_path / f"run{k}.csv", k, f"# Die: {k}\n") for k in (1, 2)), device="m")
    assert facts(project) == {"m_die=1": {}, "m_die=2": {}}


def test_a_spreadsheets_error_is_left_out_with_a_warning(tmp_path):
    read = read_fact_table(table(tmp_path, "device,sa,wafer\nm,#REF!,12.0\n"))
    assert read.rows[0].facts == {"wafer": "12"}
    assert read.warnings == ("cells of column sa that hold #REF! are left out",)


def test_touchstone_keeps_the_facts_in_its_comments(project, tmp_path):
    source = pinchoff.example(tmp_path / "small.h5", small=True)
    source.describe("simulated_nmos", **ALL | {"lot": "A 12"})
    chosen = [each for each in source.measurements() if each.name == "simulated_nmos_s"]
    write_measurements(source.state, chosen, "touchstone", tmp_path / "out")
    project.add(tmp_path / "out")
    assert list(facts(project).values()) == [ALL | {"lot": "A 12"}]
