import io

import numpy as np
import pytest

from core.data.measurement import Kind, Measurement
from core.errors import PinchoffError
from core.project.state import Project
from project_files.writers.table import write_table


def table(**chosen):
    curve = np.zeros(1, dtype=int)
    iv = Measurement(
        "a,b.mdm", "=n1", Kind.IV, 27.0, "vg", {"id": np.array([1 / 3]), "vg": -np.zeros(1), "curve": curve}
    )
    columns = {"freq": np.array([1e9]), "s": np.array([[[1, 2j], [3, 4j]]]), "curve": curve}
    rf = Measurement("rf.mdm", "p1", Kind.SPARAMETERS, -40.0, "freq", columns)
    stream = io.StringIO()
    write_table(Project(measurements={m.name: m for m in (iv, rf)}), stream, **chosen)
    return stream.getvalue().splitlines()


def test_only_columns_that_apply_at_full_precision_with_names_as_text():
    assert table(device="n1") == ["device,measurement,temp,vg,id", '\'=n1,"a,b.mdm",27.0,0.0,0.3333333333333333']


def test_kinds_share_one_header():
    header, iv, rf = table()
    assert header.endswith("vg,id,freq,s11_re,s11_im,s12_re,s12_im,s21_re,s21_im,s22_re,s22_im")
    assert iv.endswith("3" + "," * 9)
    assert rf == "p1,rf.mdm,-40.0,,,1000000000.0,1.0,0.0,0.0,2.0,3.0,0.0,0.0,4.0"


def test_no_match_is_an_error():
    with pytest.raises(PinchoffError, match="device 'n1' and measurement 'rf'"):
        table(device="n1", measurement="rf")
