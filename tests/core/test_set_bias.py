import numpy as np
import pytest

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.errors import PinchoffError
from core.project.edits import add_data, set_bias, set_extraction
from core.project.extraction import Extraction, StepResult
from core.project.recipe import Method, Recipe
from core.project.state import Project

COLUMNS = {"curve": np.array([0, 0, 1, 1]), "vg": np.array([0.0, 1, 0, 1]), "vd": np.array([1.0, 1, 2, 2])}
PROJECT = add_data([Device("dut")], [Measurement("idvg", "dut", Kind.IV, 27, "vg", COLUMNS)]).apply(Project())


def test_one_curve_is_corrected_and_the_file_is_remembered():
    accepted = Extraction("dut", Recipe("acm7"), {"first": StepResult("first", Method.FIT, ())})
    project = set_extraction("Accept", accepted).apply(PROJECT)
    for volts in (2.5, 3.0):
        project = set_bias({"idvg": {1: {"vd": volts, "vb": -1.0}}}).apply(project)
    corrected = project.measurements["idvg"]
    assert (corrected.columns["vd"].tolist(), corrected.columns["vb"].tolist()) == ([1, 1, 3, 3], [0, 0, -1, -1])
    assert corrected.notes == {"Vd of curve 2 as imported": "2 V", "Vb of curve 2 as imported": "not given"}
    assert project.extraction("acm7", "dut").results["first"].stale
    assert COLUMNS["vd"].tolist() == [1, 1, 2, 2]


@pytest.mark.parametrize(
    ("voltages", "cause"),
    [
        ({"other": {0: {"vd": 1.0}}}, "no measurement named 'other'"),
        ({"idvg": {2: {"vd": 1.0}}}, "no curve 2"),
        ({"idvg": {0: {"vg": 1.0}}}, "vg is not a voltage that was held"),
        ({"idvg": {0: {"vd": np.nan}}}, "finite"),
    ],
)
def test_what_cannot_be_corrected_is_refused(voltages, cause):
    with pytest.raises(PinchoffError, match=cause):
        set_bias(voltages).apply(PROJECT)
