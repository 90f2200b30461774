"""Any input gives data or a clear error, and a file past the limits is refused within a small memory."""

import io
import subprocess
import sys
import zipfile

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from core.project.state import Project
from project_files.imports.importing import import_edit, scan
from project_files.readers import limits

SAMPLES = {
    "long.csv": "W = 1u\nVg (V),Vd,vs,Id (mA),temp\n0,1,0,2 nA,27\n1,1,0,3,27\n2,1,0,4,27\n0,2,0,5,85\n",
    "pmos wide.txt": "Vd\tId@Vg=1\tId@Vg=2\n0\t1\t2\n1\t2\t3\n2\t3\t4\n",
    "own.csv": "device,measurement,temp,w,between,sweep,curve,vg,c\n"
    "a,b,27,1e-6,g-b,vg,0,1,2\na,b,27,1e-6,g-b,vg,0,2,3\n",
    "b1500.csv": "SetupTitle, x\nTestParameter, Channel.VName, Vg, Vd\nTestParameter, Channel.Func, VAR2, VAR1\n"
    + "".join(f"TestParameter, Measurement.Secondary.{key}, 1\n" for key in ("Start", "Step", "Count"))
    + "Dimension1, 2\nDataName, Vd, Id\nDataValue, 0, 1\nDataValue, 1, 2\n",
    "power.csv": "f = 2 GHz\nPin (dBm),Pout (dBm),PAE\n-10,0 dBm,1\n-5,5,2\n0,9,3\n",
    "a.mdm": "BEGIN_HEADER\nICCAP_INPUTS\nvg V G GROUND X 1 LIN 1 0 1 2 1\nvd V D GROUND X 1 CON 1\nICCAP_OUTPUTS\n"
    'id I D GROUND X M\nICCAP_VALUES\nTEMP "27"\nEND_HEADER\nBEGIN_DB\nICCAP_VAR vd 1\n#vg id\n0 1\n1 2\nEND_DB\n',
    "a.s2p": "! Vg = 1 V\n# GHz S MA R 50\n1 1 0 2 0 .1 0 .5 0\n2 1 0 2 0 .1 0 .5 0\n1 1 .5 9 .2\n",
    "a.mdif": "VAR Vg = 1\nBEGIN ACDATA\n# GHz S MA R 50\n"
    "% F n11x n11y n21x n21y n12x n12y n22x n22y\n1 1 0 2 0 1 0 1 0\nEND\n",
    "a.citi": "CITIFILE A.01.00\nNAME D\nVAR freq MAG 1\n"
    + "".join(f"DATA S[{i},{j}] RI\n" for i in (1, 2) for j in (1, 2))
    + "VAR_LIST_BEGIN\n1e9\nVAR_LIST_END\n"
    + "BEGIN\n0.5,0\nEND\n" * 4,
}
WORDS = [
    *'\n\t ,;"#!=(-.0',
    "",
    "1e999",
    "nan",
    "9.91e37",
    "1e-400",
    "9" * 400,
    "vg",
    "id",
    "freq",
    "time",
    "µ",
    "²",
    "\0",
]
EDITS = st.lists(st.tuples(st.integers(0, 999), st.integers(0, 6), st.sampled_from(WORDS)), min_size=1, max_size=4)
FUZZ = settings(
    max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


def check(path):
    plan = scan([path])
    assert bool(plan.files) != bool(plan.failures)
    assert all(error.path == str(path) and error.cause for error in plan.failures)
    for m in (m for file in plan.files for m in file.measurements):
        assert {len(column) for column in m.columns.values()} == {len(m.columns[m.sweep])} != {0}
    if edit := import_edit(Project(), plan)[0]:
        assert import_edit(edit.apply(Project()), plan)[0] is None
    return plan


def mutated(data, edits):
    for place, length, word in edits:
        start = place * len(data) // 1000
        data = data[:start] + word.encode() + data[start + length :]
    return data


def workbook(change):
    """A small .xlsx file with `change` applied to the XML of its sheet."""
    book, plain, packed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in (["vg", "id"], [0, 1], [1, 2]):
        book.active.append(row)
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return packed.getvalue()


@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_text(tmp_path, name):
    path = tmp_path / name
    path.write_text(SAMPLES[name])
    assert check(path).files

    @FUZZ
    @given(EDITS)
    def damaged(edits):
        path.write_bytes(mutated(SAMPLES[name].encode(), edits))
        check(path)

    damaged()


@settings(FUZZ, max_examples=20)
@given(EDITS, st.binary(min_size=1, max_size=40), st.integers(0, 38000))
def test_damaged_workbooks(tmp_path, shared_data, edits, noise, place):
    (tmp_path / "a.xlsx").write_bytes(workbook(lambda xml: mutated(xml, edits)))
    check(tmp_path / "a.xlsx")
    old = min(shared_data.glob("formats/keithley4200/*.xls")).read_bytes()
    (tmp_path / "a.xls").write_bytes(old[:place] + noise + old[place + len(noise) :])
    check(tmp_path / "a.xls")


@pytest.mark.skipif(sys.platform != "linux", reason="RLIMIT_AS holds only on Linux")
def test_files_past_the_limits_are_refused_under_a_memory_cap(tmp_path):
    with (tmp_path / "size.mdm").open("wb") as sparse:
        sparse.truncate(8 * 2**30)
    (tmp_path / "lines.s2p").write_text("\n" * (limits.LINES + 1))
    (tmp_path / "rows.csv").write_text("vg,id\n" + "0,1\n" * (limits.POINTS + 1000))
    (tmp_path / "line.csv").write_text("0," * limits.LINE_LENGTH)
    (tmp_path / "cells.csv").write_text(("1," * 9 + "," * 5000 + "\n") * 2100)
    rows = b"".join(b'<row r="%d"><c r="XFD%d"><v>1</v></c></row>' % (k, k) for k in range(9, 999))
    entities = "".join(f'<!ENTITY e{k + 1} "{f"&e{k};" * 10}">' for k in range(9))
    bombs = {
        "zip": lambda xml: xml + b" " * limits.WORKBOOK_BYTES,
        "sparse": lambda xml: xml.replace(b"</sheetData>", rows + b"</sheetData>"),
        "tags": lambda xml: xml.replace(b"</row>", b"<c/>" * 3_000_000 + b"</row>", 1),
        "entities": lambda xml: f'<!DOCTYPE a [<!ENTITY e0 "x">{entities}]>'.encode() + xml.replace(b">2<", b">&e9;<"),
    }
    for name, change in bombs.items():
        (tmp_path / f"{name}.xlsx").write_bytes(workbook(change))
    script = (
        "import resource, sys, openpyxl; from project_files.imports.importing import scan\n"
        "cap = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize() + 200 * 2**20\n"
        "resource.setrlimit(resource.RLIMIT_AS, (cap, cap))\n"
        "for error in scan(sys.argv[1:]).failures: print(repr(str(error)))"
    )
    lines = subprocess.check_output([sys.executable, "-c", script, tmp_path], text=True).splitlines()
    assert len(lines) == 9
    assert [line for line in lines if "the limit is" not in line and "entities.xlsx: is damaged" not in line] == []
