import numpy as np
import pytest

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.measured import browse
from core.project.edits import add_data, set_masked
from core.project.state import Project

SWEEP = np.linspace(0, 1, 101)


def measurement(name, sweep, kind=Kind.IV, temp=27.0, between=None, **columns):
    columns.setdefault("curve", np.zeros(len(columns[sweep]), dtype=int))
    return Measurement(name, "dut", kind, temp, sweep, columns, between=between)


def project_of(*measurements):
    return add_data([Device("dut")], measurements).apply(Project())


def sheet_of(*measurements):
    return browse.sheet(project_of(*measurements), measurements)


def test_transfer_curve_gives_the_derivatives_of_a_cubic():
    sheet = sheet_of(measurement("a", "vg", vg=SWEEP, id=(1 + SWEEP) ** 3))
    x, inner = 1 + SWEEP, slice(3, -3)
    assert sheet.readings == ["id", "gm", "gm_id", "gm2", "gm3"]
    for name, expected in {"gm": 3 * x**2, "gm2": 6 * x, "gm3": 6 + 0 * x, "gm_id": 3 / x}.items():
        assert sheet.columns[name].values[inner] == pytest.approx(expected[inner], rel=1e-4)


def test_output_curve_gives_gds_and_no_gm():
    sheet = sheet_of(measurement("a", "vd", vd=SWEEP, id=2e-3 * SWEEP))
    assert sheet.readings == ["id", "gds"]
    assert sheet.columns["gds"].values == pytest.approx(2e-3)


def test_derivatives_step_over_a_masked_outlier():
    current = SWEEP.copy()
    current[50] = 99
    data = measurement("a", "vg", vg=SWEEP, id=current)
    sheet = browse.sheet(set_masked({"a": [50]}).apply(project_of(data)), [data])
    assert np.delete(sheet.columns["gm"].values, 50) == pytest.approx(1)
    assert sheet.plots(["id"])[0].series[0].masked.nonzero()[0].tolist() == [50]


def test_log_axis_shows_magnitudes_of_a_pmos_and_leaves_zero_out():
    linear, log = sheet_of(measurement("a", "vg", vg=-SWEEP, id=-SWEEP)).plots(["id"])
    assert (linear.y.log, linear.y.label, log.y.log, log.y.label) == (False, "Id", True, "|Id|")
    assert linear.series[0].y[-1] == -1
    np.testing.assert_array_equal(log.series[0].y, np.r_[np.nan, SWEEP[1:]])


def test_s_parameters_keep_their_port_order():
    s = np.tile([[0, 0.01], [10j, -0.5]], (3, 1, 1))
    sheet = sheet_of(measurement("a", "freq", Kind.SPARAMETERS, freq=np.array([1e9, 2e9, 3e9]), s=s))
    first = {name: column.values[0] for name, column in sheet.columns.items()}
    assert [first[name] for name in ("s21_db", "s21_deg", "s12_db", "s22_re")] == pytest.approx([20, 90, -40, -0.5])
    assert np.isnan(first["s11_db"])
    plots = sheet.plots(sheet.first_shown, browse.Scale.LOG, log_x=True)
    assert [(plot.x.log, plot.y.log) for plot in plots] == [(True, False)] * 4


@pytest.mark.parametrize(
    ("kind", "sweep", "name"), [(Kind.CV, "vg", "c"), (Kind.NOISE, "freq", "rn"), (Kind.POWER, "pin", "pout")]
)
@pytest.mark.parametrize("size", [1, 5])
def test_every_kind_has_something_to_show(kind, sweep, name, size):
    sheet = sheet_of(measurement("a", sweep, kind, **{sweep: SWEEP[:size], name: 1 + SWEEP[:size]}))
    (plot,) = sheet.plots(sheet.first_shown)
    np.testing.assert_array_equal(plot.series[0].y, 1 + SWEEP[:size])
    assert sheet.steps() == {}


def test_choosing_a_level_keeps_the_way_back_to_the_raw_rows():
    columns = {"vg": np.tile(SWEEP, 2), "vd": np.repeat([0.05, 1.2], 101), "curve": np.repeat([0, 1], 101)}
    columns["id"] = columns["vg"] * columns["vd"]
    sheet = sheet_of(measurement("cold", "vg", temp=-40, **columns), measurement("hot", "vg", temp=125, **columns))
    assert sheet.steps() == {"temp": [-40, 125], "vd": [0.05, 1.2]}
    part = sheet.at({"temp": 125, "vd": 1.2})
    assert part.source(3) == ("hot", 104)
    assert part.columns["gm"].values == pytest.approx(np.full(101, 1.2))


def test_only_measurements_of_one_sort_share_axes():
    project = project_of(
        measurement("gate", "vg", Kind.CV, between=("g", "ds"), vg=SWEEP, c=SWEEP),
        measurement("oxide", "vg", Kind.CV, between=("g", "dsb"), vg=SWEEP, c=SWEEP),
        measurement("output", "vd", vd=SWEEP, id=SWEEP),
        *(measurement(name, "vg", vg=SWEEP, id=SWEEP) for name in "ab"),
    )
    found = browse.groups(project, [*project.measurements, "removed"])
    assert [[m.name for m in group] for group in found] == [["a", "b"], ["output"], ["gate"], ["oxide"]]
