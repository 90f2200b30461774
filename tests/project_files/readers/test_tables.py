"""Tables as labs lay them out and as people save them."""

import numpy as np
import openpyxl
import pytest

from core.project.state import Project
from main import main
from project_files.imports.importing import import_edit, scan
from project_files.readers.mapping import ColumnMapping, TableMapping, save_mapping
from project_files.readers.patterns import suggested_pattern, values_in_name
from project_files.store.hdf5 import load_project

CLEAN = "vg,vd,id\n0.6,0,0\n0.6,0.5,0.0015\n0.6,1,0.002\n0.8,0,0\n0.8,0.5,0.003\n0.8,1,0.0045\n"
EXPECTED = {
    "vg": [0.6] * 3 + [0.8] * 3,
    "vd": [0, 0.5, 1] * 2,
    "id": [0, 0.0015, 0.002, 0, 0.003, 0.0045],
    "curve": [0, 0, 0, 1, 1, 1],
}
BODY = CLEAN.partition("\n")[2]
WIDE = "0,0,0\n0.5,1.5e-3,3e-3\n1,2e-3,4.5e-3\n"
PAIRS = "0,0,0,0\n0.5,1.5,0.5,3\n1,2,1,4.5\n"


@pytest.fixture
def plan_of(tmp_path):
    def plan(content, name="m1.csv", mapping=None, **values):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return scan([tmp_path / name], values, mapping=mapping)

    return plan


def only(plan):
    assert plan.failures == ()
    (file,) = plan.files
    (measurement,) = file.measurements
    return {name: column.tolist() for name, column in measurement.columns.items()}


def said(plan):
    return " | ".join(plan.files[0].warnings)


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": ("Meßdaten bei 5 µs\n" + CLEAN).encode("cp1252"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "spaces": "# " + CLEAN.replace(",", "  ").replace(".", ","),
    "aligned": "Gate voltage (V)   Drain voltage (V)   Id (A)\n" + BODY.replace(",", " "),
    "capitals, crlf": CLEAN.upper().replace("\n", "\r\n"),
    "titles": '"Wafer 3\nlot,17\n,,\n' + CLEAN.replace("\n", ",\n\n") + "End of data\n",
    "units": "Vgs [mV],Vds/V,Id (mA)\n600,0,0\n600,0.5,1.5\n600,1,2\n800,0,0\n800,0.5,3\n800,1,4.5\n",
    "unit row": "Vg,Vd,Id\nV,V,mA\n0.6,0,0\n0.6,0.5,1.5\n0.6,1,2\n0.8,0,0\n0.8,0.5,3\n0.8,1,4.5\n",
    "unit cells": CLEAN.replace("0.0015", "1.5 mA").replace("0.003", "3000µA").replace("0.6", "600 mV"),
    "full width": CLEAN.replace("0.5", "０．５").replace("id", "Id（A）"),
    "overflow": CLEAN + "0.8,1.5,9.91e37\n",
    "blocks": "Vg = 0.6 V\nVd,Id\n0,0\n0.5,0.0015\n1,0.002\n\nVg = 0.8 V\nVd,Id\n0,0\n0.5,0.003\n1,0.0045\n",
    "wide": "Vd,Id @ Vg=0.6V,Id @ Vg=0.8V\n" + WIDE,
    "wide, brackets": "Vd (V),Id (Vgs = 600 mV),Id (Vgs = 800 mV)\n" + WIDE,
    "wide, words": "vd,id_vg0p6,id_vg0p8\n" + WIDE,
    "wide, biases": "Vds,Vg=0.6,Vg=0.8\n" + WIDE,
    "wide, numbers": "Vd\\Vg,0.6,0.8\n" + WIDE,
    "wide, units": "Vd,Id (mA) Vg=0.6,Vd,Id@Vg=0.8V [mA]\n" + PAIRS,
    "pairs": "Vg=0.6 V,,Vg=0.8 V,\nVd,Id (mA),Vd,Id (mA)\n" + PAIRS,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(plan_of, form):
    assert only(plan_of(FORMS[form])) == EXPECTED


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (CLEAN.replace("0.003", "0.0o3"), 6, "'0.0o3' in column id is not a number"),
        (CLEAN.replace("0.003", "3 mV"), 6, "not a number in A"),
        (CLEAN.replace("0.003", "0,003"), 6, "4 cells"),
        (CLEAN.replace("0.003", '"1,234"'), 6, "thousands or decimals"),
        (CLEAN.replace("id", "Id (mA/um)"), 1, "the unit 'mA/um'"),
        ("vd,id,Idrain\n" + WIDE, 1, "2 columns give id"),
        ("a,b,c\n" + WIDE, 1, "import wizard"),
        ("vg,id,temp\n0,1,300\n1,2,300\n", 1, "kelvin or Celsius"),
        ("vg\tid (uA)\n0\t900\n1\t1,500\n", 3, "thousands or decimals"),
        ("vg,id\n", 1, "no rows"),
    ],
)
def test_a_fault_is_named_with_its_line(plan_of, text, line, cause):
    (error,) = plan_of(text).failures
    assert (error.line, cause in error.cause) == (line, True), error


def test_what_is_left_out_or_assumed_is_said(plan_of):
    assert "1, the first on line 8" in said(plan_of(FORMS["overflow"]))
    assert "no unit are taken to be in V and A" in said(plan_of(CLEAN))
    assert "taken as Id at that vg" in said(plan_of(FORMS["wide, numbers"]))


@pytest.mark.parametrize(
    ("sweep", "curves", "double"),
    [
        ([2, 1, 0], [0, 0, 0], False),
        ([0, 1, 2, 1, 0], [0, 0, 0, 1, 1], True),
        ([0, 1, 2, 2, 1, 0], [0, 0, 0, 1, 1, 1], True),
        ([0, 1, 2, 0, 1, 2], [0, 0, 0, 1, 1, 1], False),
    ],
)
def test_descending_double_and_repeated_sweeps(plan_of, sweep, curves, double):
    plan = plan_of("vd,vg,id\n" + "".join(f"{0.05 + 1e-5 * (k % 2)},{v},{v}e-3\n" for k, v in enumerate(sweep)))
    assert (only(plan)["curve"], plan.files[0].measurements[0].sweep) == (curves, "vg")
    assert ("there and back" in said(plan)) == double


def test_rows_in_no_order_are_sorted(plan_of):
    rows = [f"{vg / 10},{vd},{vg * vd}\n" for vd in (1, 2) for vg in range(20)]
    plan = plan_of("vg,vd,id\n" + "".join(np.random.default_rng(0).permutation(rows)))
    assert only(plan) == only(plan_of("vg,vd,id\n" + "".join(rows)))


def test_pmos_magnitudes_get_their_signs(plan_of):
    signed = "vg,vd,id\n0,-0.1,-1e-9\n-0.5,-0.1,-1e-6\n-1,-0.1,-1e-4\n"
    magnitudes, expected = signed.replace(",-", ",").replace("\n-", "\n"), only(plan_of(signed))
    assert expected["id"] == [-1e-9, -1e-6, -1e-4]
    assert "negated" not in said(plan_of(signed))
    assert only(plan_of(signed.replace("-1e", "1e"))) == expected
    assert only(plan_of(magnitudes, "pmos.csv")) == only(plan_of(magnitudes, type="p")) == expected
    assert only(plan_of(magnitudes.replace("vg,vd,id", "Vsg,Vsd,Isd"))) == expected
    assert only(plan_of(magnitudes).corrected([0], {"type": "p"})) == expected
    assert "vd, vg, id of this pMOS" in said(plan_of(magnitudes, type="p"))
    assert only(plan_of(magnitudes, type="p", mapping=TableMapping(signs="keep")))["vg"] == [0, 0.5, 1]
    assert only(plan_of("vg,vd,vs,id\n1.2,1.1,1.2,-1e-9\n0,1.1,1.2,-1e-4\n", type="p"))["vg"] == [1.2, 0]


def test_columns_of_size_and_temperature_part_the_rows(plan_of):
    rows = [f"{w},130,{t},{vg},1e-6\n" for w in (1, 10) for t in (300, 400) for vg in (0, 1)]
    plan = plan_of("W (um),L (nm),T (K),Vg,Id\n" + "".join(rows))
    assert [(f.device.w, f.device.l, [m.temp for m in f.measurements]) for f in plan.files] == [
        (w, 130e-9, [26.85, 126.85]) for w in (1e-6, 1e-5)
    ]
    project = import_edit(Project(), plan)[0].apply(Project())
    assert len(project.measurements) == 4
    assert import_edit(project, plan)[0] is None


def test_capacitance_and_the_lines_above_it(plan_of):
    (file,) = plan_of("Temp,85\nW = 10 um, L = 2 um\nVg,Cgc (fF)\n0,1.5\n1,120\n").files
    (m,) = file.measurements
    assert (m.kind, m.between, m.temp, m.columns["c"].tolist()) == ("cv", ("g", "ds"), 85, [1.5e-15, 120e-15])
    assert (file.device.w, file.device.l) == (1e-5, 2e-6)


def test_each_sheet_of_a_workbook(tmp_path, plan_of):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the wafer"])
    for name, form in (("long", "titles"), ("wide 85C", "pairs")):
        sheet = book.create_sheet(name)
        for line in FORMS[form].splitlines():
            sheet.append([float(cell) if cell[:1].isdigit() else cell or None for cell in line.split(",")])
    book.save(tmp_path / "m1.xlsx")
    (file,) = scan([tmp_path]).files
    assert [(m.name, m.temp) for m in file.measurements] == [("m1.xlsx [long]", 27), ("m1.xlsx [wide 85C]", 85)]
    assert all({k: v.tolist() for k, v in m.columns.items()} == EXPECTED for m in file.measurements)
    assert only(plan_of(CLEAN.replace(",", "\t"), "text.xls")) == EXPECTED


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("D1_W1000_L500_idvd_Vg0V3Vb0V0_T300K", {"w": "1000n", "l": "500n", "vg": "0.3", "vb": "0.0", "temp": "300K"}),
        ("nshort_w0p36_l0p15_m2280_IDVD", {"w": "0.36u", "l": "0.15u", "m": "2280"}),
        ("a W10u0 L130n vdm50mV m40C", {"w": "10.0u", "l": "130n", "vd": "-50mV", "temp": "-40C"}),
    ],
)
def test_the_suggested_pattern_reads_the_name(tmp_path, name, values):
    path = tmp_path / f"{name}.csv"
    assert values_in_name(suggested_pattern(path), path) == values


def test_a_saved_mapping_reads_a_folder(tmp_path, capsys):
    folder, project = tmp_path / "lot", tmp_path / "p.h5"
    folder.mkdir()
    for name in ("a-10x130.txt", "b-2x500.txt"):
        (folder / name).write_text("SMU1 SMU2\n0 1\n500 2\n1000 4\n")
    (folder / "README.txt").write_text("Measured in 2024 on 3 wafers, 12 dies.\n")
    assert main(["import", str(project), str(folder)]) == 1
    assert "--mapping" in capsys.readouterr().err
    columns = {"SMU1": ColumnMapping("vg", "mV"), "SMU2": ColumnMapping("id", "uA", "vd=50m")}
    save_mapping(TableMapping(columns, pattern="{device}-{w:u}x{l:n}", values={"temp": "85"}), tmp_path / "m.json")
    for _ in range(2):
        assert main(["import", str(project), str(folder), "--mapping", str(tmp_path / "m.json")]) == 0
    found = load_project(project)
    assert [(d.name, d.w, d.l) for d in found.devices.values()] == [("a", 1e-5, 13e-8), ("b", 2e-6, 5e-7)]
    first, _ = found.measurements.values()
    assert [first.columns[key].tolist() for key in ("vg", "vd", "id")] == [[0, 0.5, 1], [0.05] * 3, [1e-6, 2e-6, 4e-6]]
    assert first.temp == 85
    for bad in ('{"colums": {}}', "[1", '{"pattern": "{x}"}', '{"values": {"w": "ten"}}'):
        (tmp_path / "m.json").write_text(bad)
        assert main(["import", str(project), str(folder), "--mapping", str(tmp_path / "m.json")]) == 1


def test_other_tables_beside_data_are_skipped_aloud(tmp_path):
    (tmp_path / "m1.csv").write_text(CLEAN)
    (tmp_path / "yield.csv").write_text("die,good,bad\n" + WIDE)
    plan = scan([tmp_path])
    assert (len(plan.files), plan.failures) == (1, ())
    assert any("yield.csv" in warning for warning in import_edit(Project(), plan)[1])


def test_settings_give_the_voltages_that_an_instrument_did_not_save(tmp_path, plan_of):
    record = (
        "SetupTitle, x\nTestParameter, Channel.VName, Vgs, Vds, Vsub\nTestParameter, Channel.Func, VAR2, VAR1, CONST\n"
        + "".join(f"TestParameter, Measurement.Secondary.{each}\n" for each in ("Start, 0.6", "Step, 0.2", "Count, 2"))
        + "TestParameter, Measurement.Bias.Source, 0, 0, -1\nDimension1, 3, 3\nDataName, Vds, Id\n"
        + "".join(f"DataValue, {row[4:]}\n" for row in BODY.splitlines())
    )
    assert only(plan_of(record)) == EXPECTED | {"vb": [-1] * 6}
    assert len(plan_of(record * 2).files[0].measurements) == 2
    book = openpyxl.Workbook()
    for row in (
        ["DrainV(1)", "DrainI(1)", "DrainV(2)", "DrainI(2)"],
        [0] * 4,
        [0.5, 15e-4, 0.5, 3e-3],
        [1, 2e-3, 1, 45e-4],
    ):
        book.active.append(row)
    settings = book.create_sheet("Settings")
    for row in (
        "Device Terminal,Bulk,Gate",
        "Forcing Function,Voltage Bias,Voltage Step",
        "Start/Level,-1,0.6",
        "Step,,0.2",
    ):
        settings.append(row.split(","))
    book.save(tmp_path / "k.xlsx")
    assert only(scan([tmp_path / "k.xlsx"])) == EXPECTED | {"vb": [-1] * 6}


def test_a_file_imported_again_corrects_itself_and_adds_nothing(plan_of):
    def again(project, **values):
        edit = import_edit(project, plan_of("vg,id\n0,1e-9\n1,1e-4\n", **values))[0]
        return edit.apply(project) if edit else project

    project = again(again(Project()), vd="50m", temp="85", type="p")
    (m,) = project.measurements.values()
    assert (m.temp, m.columns["vd"][0], m.columns["id"][1]) == (85, -0.05, -1e-4)
    assert again(project) is project
    named = again(Project(), device="other", vd="1")
    assert again(named) is named
