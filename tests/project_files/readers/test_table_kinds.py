"""Tables that were misread in silence or refused, each with the values that must come out."""

import numpy as np
import openpyxl
import pytest

from core.project.state import Project
from project_files.imports.importing import import_edit, scan
from project_files.readers.mapping import ColumnMapping, TableMapping
from project_files.readers.reading import FLAGGED
from project_files.readers.tables import UnmappedError, read_tables
from tests import gf180

CURVE = "Vg (V),Id (A)\n0,1e-9\n0.5,1e-6\n1,1e-4\n"


@pytest.fixture
def plan_of(tmp_path):
    def plan(text, name="m1.csv", mapping=None, **values):
        (tmp_path / name).write_text(text, "utf-8")
        return scan([tmp_path / name], values, mapping=mapping)

    return plan


def only(plan):
    assert plan.failures == ()
    (file,) = plan.files
    (measurement,) = file.measurements
    return measurement


def values(plan, *names):
    return [only(plan).columns[name].tolist() for name in names]


@pytest.mark.parametrize(
    ("text", "name", "celsius", "doubted"),
    [
        ("Temp = 298\n" + CURVE, "m1.csv", 24.85, True),
        ("Temp = 298\n" + CURVE, "m1_298K.csv", 24.85, False),
        ("Temp = 77\n" + CURVE, "m1_77K.csv", -196.15, False),
        ("Temperatures in kelvin\nTemp = 150\n" + CURVE, "m1.csv", -123.15, False),
        ("77 K\n" + CURVE, "m1.csv", -196.15, False),
        ("Temperature,K,77\n" + CURVE, "m1.csv", -196.15, False),
        ("Vg,Id,Temp\n0,1e-9,77 K\n1,1e-4,77 K\n", "m1.csv", -196.15, False),
        ("Vg,Id,Temp\n0,1e-9,77\n1,1e-4,77\n", "m1_77K.csv", -196.15, False),
        ("Stress:\nTemp,125\nMeasurement:\nTemp,25\nBake temperature,150\n" + CURVE, "m1.csv", 25, False),
    ],
)
def test_a_temperature_gets_its_unit(plan_of, text, name, celsius, doubted):
    plan = plan_of(text, name)
    assert only(plan).temp == pytest.approx(celsius)
    assert any("kelvin" in warning for warning in plan.files[0].warnings) == doubted


def test_each_fact_has_its_origin_and_a_conflict_is_a_doubt(tmp_path):
    (tmp_path / "m1_W2u.csv").write_text("L = 1u\nVd = 0.1\n" + CURVE + "Drain bias,1,V\n")
    origins = read_tables(tmp_path / "m1_W2u.csv").origins
    assert (str(origins["l"]), str(origins["w"])) == ("header, line 1: L = 1u", "file name: m1_W2u.csv")
    assert (origins["vd"].line, origins["vd"].choices) == (7, ("1", "0.1"))
    assert "(set vd)" in origins["vd"].doubt


def test_voltages_against_a_raised_source(plan_of):
    plan = plan_of("Vs = 1.8 V, Vds = -0.1 V\nVgs,Id\n0,-1e-9\n-1,-1e-5\n", type="p")
    assert values(plan, "vg", "vd", "vs") == [[1.8, 0.8], [1.7] * 2, [1.8] * 2]


BLOCKS = {
    "labels": f"W = 2u\nLength: 1 um\n{CURVE}Length: 4 um\n{CURVE.replace('1e-4', '3e-5')}",
    "steps": "W=2u\nvg\tId(M1)\nStep Information: L=1u\n0\t1e-9\n1\t1e-4\nStep Information: L=4u\n0\t1e-9\n1\t3e-5\n",
    "touching": "W = 2u\nL=1u,,L=4u\nVg,Id,Vg,Id\n0,1e-9,0,1e-9\n1,1e-4,1,3e-5\n",
    "apart": "W = 2u\nL=1u,,,L=4u\nVg,Id,,Vg,Id\n0,1e-9,,0,1e-9\n1,1e-4,,1,3e-5\n",
    "other titles": f"W = 2u\nL = 1u\n{CURVE}L = 4u\nVd,Id (uA)\n0,0\n1,30\n",
}


@pytest.mark.parametrize("form", BLOCKS)
def test_blocks_of_different_sizes_are_different_devices(plan_of, form):
    files = plan_of(BLOCKS[form]).files
    read = [(f.device.w, f.device.l, f.measurements[0].columns["id"][-1]) for f in files]
    assert read == [(2e-6, 1e-6, 1e-4), (2e-6, 4e-6, 3e-5)]


@pytest.mark.parametrize("label", ["W = 10, L = {}", "10um x {}um", "Device: m{}"])
def test_blocks_whose_sizes_cannot_be_read_stay_apart(plan_of, label):
    files = plan_of("".join(f"{label.format(k)}\n{CURVE}" for k in (1, 2))).files
    assert (len({f.device.name for f in files}), files[0].device.l) == (2, None)


@pytest.mark.parametrize("label", ["Vg,{}", "[Vg {}V]", "Curve: gate voltage = {} V"])
def test_a_label_under_the_header_gives_its_block_a_bias(plan_of, label):
    text = "Vd,Id\n" + "".join(f"{label.format(vg)}\n0,0\n1,1e-4\n" for vg in (0.6, 0.9))
    assert values(plan_of(text), "vg") == [[0.6, 0.6, 0.9, 0.9]]


def test_a_row_of_names_over_a_row_of_values(plan_of):
    plan = plan_of("W (um),L (um),Temp (C),Vds (V)\n10,0.5,85,0.1\n" + CURVE)
    assert (plan.files[0].device.l, only(plan).temp, values(plan, "vd")) == (5e-7, 85, [[0.1] * 3])


def test_each_sheet_keeps_its_own_bias(tmp_path):
    book = openpyxl.Workbook()
    for vd in (0.05, 1.2):
        sheet = book.create_sheet()
        for row in (["Vds", vd], ["Vg", "Id"], [0, 1e-9], [1, vd * 1e-3]):
            sheet.append(row)
    book.save(tmp_path / "m1.xlsx")
    (file,) = scan([tmp_path]).files
    assert [m.columns["vd"][0] for m in file.measurements] == [0.05, 1.2]


@pytest.mark.parametrize(
    "text",
    [
        "VG\tID\n0\tN 1.0E-09\n1\tN 2.0E-03\n2\tC 5.0E-03\n",
        "VG ID\n0.0 N 1.0E-09\n1.0 N 2.0E-03\n2.0 C 5.0E-03\n",
        "VG,ID\n0,N,1.0E-09\n1,N,2.0E-03\n2,T,5.0E-03\n",
        "VG,ID\n0,NAI+1.0E-09\n1,NAI+2.0E-03\n2,CAI+5.0E-03\n",
        "VG;ID\n0;1,0E-09\n1;2,0E-03\n2;5,0E-03C\n",
        "VG,ID\n0,1 nA\n1,2 mA\n2,5 mA*\n",
        "VG,ID,Status\n0,1e-9,OK\n1,2e-3,OK\n2,5e-3,Compliance\n",
    ],
)
def test_a_flagged_reading_is_kept_and_masked(tmp_path, plan_of, text):
    plan = plan_of(text)
    assert values(plan, "id") == [[1e-9, 2e-3, 5e-3]]
    assert read_tables(tmp_path / "m1.csv").measurements[0].columns[FLAGGED].tolist() == [False, False, True]
    assert any("flagged 1 of the points" in warning for warning in import_edit(Project(), plan)[1])


@pytest.mark.parametrize(
    "header",
    [
        "# Id vs Vg\n# Vg (V), Vd (V), Id (mA)\n",
        "% Columns: Vg [V]; Vd [V]; Id [mA]\n",
        "# Column 1: Gate voltage (V)\n# Column 2: Drain voltage (V)\n# Column 3: Id (mA)\n",
        "# Vg Vd Id\n# V V mA\n",
        "# Sweep of Vg with Id\n#Vg\tVd\tId(mA)\n#-------\n",
    ],
)
@pytest.mark.parametrize("delimiter", " ,\t")
def test_titles_in_a_comment(plan_of, header, delimiter):
    plan = plan_of(header + "0 0.1 1\n0.5 0.1 2\n1 0.1 4\n".replace(" ", delimiter))
    assert values(plan, "vg", "vd", "id") == [[0, 0.5, 1], [0.1] * 3, [1e-3, 2e-3, 4e-3]]


RULE = "-" * 40
SIMULATED = {
    "wrdata": "v-sweep v(g) v-sweep v(d) v-sweep i(vd)\n0 0 0 1 0 -1e-9\n1 1 1 1 1 -1e-4\n",
    "print": f"* fet\n{RULE}\nIndex   v-sweep   v(g)   v(d)\n{RULE}\n0\t0.0\t0.0\t1.0\t\n1\t1.0\t1.0\t1.0\t\n\f\n"
    f"* fet\n{RULE}\nIndex   v-sweep   @m1[id]\n{RULE}\n0\t0.0\t1e-9\t\n1\t1.0\t1e-4\t\n",
    "LTspice": "vgs\tV(drain)\tIx(x1:D)\n0\t1\t1e-9\n1\t1\t1e-4\n",
    "Xyce": "Index V(GATE) V(DRAIN) {-I(VDS)}\n0 0 1 1e-9\n1 1 1 1e-4\nEnd of Xyce(TM) Simulation\n",
}


@pytest.mark.parametrize("form", SIMULATED)
def test_a_simulators_text_is_read_as_simulated(plan_of, form):
    plan = plan_of(SIMULATED[form], "m1.txt")
    assert values(plan, "vg", "vd", "id") == [[0, 1], [1, 1], [1e-9, 1e-4]]
    assert only(plan).simulated


@pytest.mark.parametrize(
    ("titles", "parts"),
    [
        (("re:Trc1_{}", "im:Trc1_{}"), lambda s: (s.real, s.imag)),
        (("{}(DB)", "{}(DEG)"), lambda s: (20 * np.log10(abs(s)), np.angle(s, deg=True))),
        (("{} Lin Mag", "{} Phase (rad)"), lambda s: (abs(s), np.angle(s))),
    ],
)
def test_a_network_analysers_traces(plan_of, titles, parts):
    s = {"S11": 0.9 - 0.2j, "S21": -3 + 1j, "S12": 0.01 + 0.03j, "S22": 0.6 - 0.1j}
    header = ",".join(["Freq (GHz)", *(title.format(name) for name in s for title in titles)])
    cells = ",".join(str(part) for value in s.values() for part in parts(value))
    columns = only(plan_of(f"!CSV A.01\nBEGIN CH1_DATA\n{header}\n1,{cells}\n2,{cells}\nEND\n")).columns
    assert columns["freq"].tolist() == [1e9, 2e9]
    assert columns["s"][1] == pytest.approx(np.array([[s["S11"], s["S12"]], [s["S21"], s["S22"]]]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("v-sweep v(d) i(vd)\n0 1 -1e-9\n1 1 -1e-4\n", "which voltage v-sweep is"),
        ("Vd,I(Vd)\n0,0\n1,1e-4\n", "flow against the drain voltage"),
        ("Time (s),S21_Real,S21_Imag\n0,1,1\n1,1,1\n2,1,1\n", "a sweep of time"),
        ("Vg,Id,Temp\n0,1e-9,298\n1,1e-4,298\n", "kelvin or Celsius"),
        ("Id,vg,vd=1,,Id,vg,vd=1\n,0,1e-9,,,0,2e-9\n,1,1e-4,,,1,2e-4\n", "which block is which"),
    ],
)
def test_what_stays_ambiguous_names_the_cause_and_opens_the_wizard(plan_of, text, cause):
    (error,) = plan_of(text).failures
    assert isinstance(error, UnmappedError)
    assert all(words in str(error) for words in ("m1.csv", cause, "wizard"))


def test_a_mapping_settles_a_sign_and_must_fit_the_blocks(plan_of):
    mapping = TableMapping({"I(Vd)": ColumnMapping("id", "A")})
    assert values(plan_of("Vd,I(Vd)\n0,0\n1,1e-4\n", mapping=mapping), "id") == [[0, 1e-4]]
    assert "do not fit the file's 2 blocks" in plan_of(BLOCKS["apart"], mapping=gf180.IV).failures[0].cause


@pytest.mark.parametrize("row", ["O.5,0.1,1e-6", "oops,0.1,1e-6", "a,b,c", "V,V,uA"])
def test_a_bad_row_among_the_readings_is_not_passed_over(plan_of, row):
    (error,) = plan_of(f"Vg,Vd,Id\n0,0.1,1e-9\n{row}\n1,0.1,1e-4\n").failures
    assert error.line == 3


@pytest.mark.parametrize(
    "text",
    [
        "Vg,Id,Note\n0,1e-9\n1,1e-4\n0.5,5e-5,Average\n",
        "Vg,Id,Filter\n0,1e-9,Average\n1,1e-4,Average\n",
        "Id,vg,vd=1\n,0,1e-9\n,1,1e-4\nTotal,1,1e-4\n",
        "Vg,Ig,,Vd,Id\n0,1e-12,,0,1e-9\n1,1e-12,,1,1e-4\nMean,1e-12,,0.5,5e-5\n",
    ],
)
def test_a_summary_row_is_known_wherever_its_label_stands(plan_of, text):
    assert plan_of(text).files[0].measurements[-1].columns["id"].tolist() == [1e-9, 1e-4]


def test_numbers_over_the_titles_are_not_dropped_in_silence(plan_of):
    warnings = plan_of("x,y\n0,1\n1,2\n2,3\n" + CURVE).files[0].warnings
    assert any("3 rows of numbers from line 2" in warning for warning in warnings)


def test_readings_in_time_are_called_so(plan_of):
    plan = plan_of("Time (s),Vg,Vd,Id\n0,1,1,1e-4\n10,1,1,0.9e-4\n20,1,1,0.8e-4\n")
    assert any("nothing is swept but time" in warning for warning in plan.files[0].warnings)


def test_the_gf180_workbook_with_the_manuals_mapping(shared_kits):
    path = shared_kits / "gf180-simulated" / "nmos_3p3_iv.nl_out.xlsx"
    files = {(f.device.w, f.device.l): f for f in scan([path], mapping=gf180.IV).files}
    assert len(files) == 25
    assert {len(f.measurements) for f in files.values()} == {6}  # the second Id-Vg is a copy
    (output,) = (m for m in files[10e-6, 0.28e-6].measurements if (m.sweep, m.temp) == ("vd", 25))
    assert output.simulated
    assert output.columns["id"][-1] == pytest.approx(5.09962e-3, rel=1e-5)  # as the foundry's card in ngspice


def test_the_sky130_pairs(shared_kits):
    plan = scan([shared_kits / "sky130-pairs"])
    assert (len(plan.files), plan.failures) == (17, ())
    devices = {(f.device.polarity, f.device.w, f.device.l) for f in plan.files}
    assert devices == {(1, 420e-9, 150e-9), (-1, 1e-6, 500e-9)}
    assert all({"vg", "vd"} <= m.columns.keys() and m.temp == 26.85 for f in plan.files for m in f.measurements)
