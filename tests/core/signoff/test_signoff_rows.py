"""Rows and verdicts, on curves whose figures are known in closed form."""

import math

import numpy as np
import pytest

from core.data.device import Device
from core.data.figure_table import DC_FIGURES
from core.data.overlay import Measured, Overlay, View
from core.data.points import Points
from core.drawing.plots import Style
from core.errors import PinchoffError
from core.signoff import tables
from core.signoff.plots import figure_map, row_plot
from core.signoff.result import sign_off

GATE = np.round(np.arange(-0.2, 1.21, 0.05), 3)
DRAIN = np.round(np.arange(0.0, 1.21, 0.05), 3)
WIDE = Device("wide", 1, 10e-6, 1e-6)


def current(points, vth=0.4, swing=0.08, dibl=0.04, on=1e-3, leak=0.0):
    """Exponential through 100 nA per square at `vth` less DIBL, and level at `on` per square."""
    weak = 1e-7 * 10 ** ((points["vg"] - vth + dibl * points["vd"] + 0.2 * points["vb"]) / swing)
    return points["m"] * points["w"] / points["l"] * (np.minimum(weak, on * points["vd"]) + leak)


def signed(devices=(WIDE,), floor=1e-14, limits=None, spoil=None, views=None, gate=GATE, **model):
    curves = []
    for index, device in enumerate(devices):
        own = {"view": index, "w": device.w, "l": device.l, "m": device.m, "vs": 0.0, "floor": floor, "masked": False}
        for vb in (-1.0, 0.0):
            curves += [{**own, "vg": gate, "vd": vd, "vb": vb, "origin": 0} for vd in (0.6, 0.05, 1.2)]
            curves += [{**own, "vg": vg, "vd": DRAIN, "vb": vb, "origin": 1} for vg in (0.5, 0.52, 0.54, 0.56)]
    for index, curve in enumerate(curves):
        size = max(np.size(curve["vg"]), np.size(curve["vd"]))
        curves[index] = {key: np.broadcast_to(value, size) for key, value in {**curve, "curve": index}.items()}
    points = Points({key: np.concatenate([curve[key] for curve in curves]) for key in curves[0]})
    data = points.with_columns({"id": current(points)})
    if spoil:
        spoil(data)
    views = views or tuple(View(f"{device.name} at 27 °C", device, 27.0) for device in devices)
    measured = Measured(data, views, data["origin"] == 0, data["origin"] == 1)
    return sign_off(Overlay(measured, data.with_columns({"id": current(points, **model)})), limits)


def by_figure(rows):
    return {row.figure: row for row in rows}


@pytest.mark.parametrize("m", [1, 40])
def test_the_figures_are_those_of_one_instance_at_no_body_bias(m):
    signoff = signed([Device("wide", 1, 10e-6, 1e-6, m=m)])
    rows = by_figure(signoff.rows)
    expected = {
        "vth_lin": 0.398,
        "vth_sat": 0.352,
        "dibl": 0.04,
        "swing": 0.08,
        "id_lin": 5e-4,
        "id_sat": 1.2e-2,
        "ioff": 1e-6 * 10 ** (-0.352 / 0.08),
        "gm_id": np.log(10) / 0.08,
    }
    assert {name: rows[name].measured for name in expected} == pytest.approx(expected, rel=1e-6, abs=0)
    assert rows["gain"].measured == pytest.approx(1 / 0.04, rel=0.06)  # gm is a chord over 40 mV
    assert (signoff.verdict, rows.keys(), signoff.unchecked) == ("pass", set(DC_FIGURES), ())


@pytest.mark.parametrize(("shift", "verdict"), [(0.019, "pass"), (-0.021, "warn"), (0.041, "fail")])
def test_a_row_warns_beyond_its_limit_and_fails_beyond_twice_that(shift, verdict):
    rows = by_figure(signed(vth=0.4 + shift).rows)
    assert (rows["vth_lin"].error, rows["vth_lin"].verdict) == (pytest.approx(1e3 * shift), verdict)
    assert rows["ioff"].error == pytest.approx(-shift / 0.08)


def test_the_worst_come_first_and_each_figure_gives_one_reason():
    signoff = signed([WIDE, Device("other", 1, 20e-6, 1e-6)], swing=0.087, leak=1e-10)
    assert [row.figure for row in signoff.rows[:4]] == ["ioff", "ioff", "swing", "swing"]
    first, second = signoff.judgement.reasons
    assert (first.verdict, second.verdict) == ("fail", "warn")
    assert "Ioff is off by +1.4" in first.text
    assert "2 of 2" in first.text


def test_the_users_limits_replace_the_defaults():
    assert signed(on=1.04e-3).verdict == "pass"
    assert signed(on=1.04e-3, limits={"id_sat": 1.5}).verdict == "fail"
    for limits, cause in (({"vth": 1}, "no figure 'vth'"), ({"swing": 0}, "above zero")):
        with pytest.raises(PinchoffError, match=cause):
            signed(limits=limits)


def test_a_small_device_has_a_wider_limit_and_says_so():
    devices = [
        WIDE,
        Device("tiny", 1, 1e-7, 1e-7),
        Device("small", 1, 2e-7, 2e-7),
        Device("array", 1, 1e-7, 1e-7, m=100),
    ]
    rows = {row.device: row for row in signed(devices, vth=0.425).rows if row.figure == "vth_lin"}
    assert [rows[name].limit for name in ("wide", "array")] == [20, 20]
    assert rows["tiny"].limit == pytest.approx(2 * rows["small"].limit)
    assert (rows["wide"].verdict, rows["wide"].note, rows["tiny"].verdict) == ("warn", "", "pass")
    assert "widened from 20 mV" in rows["tiny"].note
    assert tables.row_cells(rows["tiny"])[7].endswith("*")


def test_a_figure_that_the_model_never_reaches_fails():
    row = by_figure(signed(vth=2.0).rows)["vth_lin"]
    assert (row.verdict, math.isnan(row.error), tables.error_cell(row)) == ("fail", True, "not reached")
    assert {row.verdict for row in signed(vth=math.nan).rows} == {"fail"}


def test_an_ioff_under_the_noise_is_unchecked_unless_the_model_is_far_above_it():
    hidden = signed(floor=1e-9)
    assert [(each.figure, each.why) for each in hidden.unchecked] == [("ioff", "under the noise")]
    assert "Ioff is not checked on any device." in tables.cautions(hidden)
    assert "ioff" not in by_figure(signed(floor=1e-9, leak=1.5e-10).rows)
    row = by_figure(signed(floor=1e-9, leak=1e-9).rows)["ioff"]
    assert (row.verdict, row.bounded, row.error) == ("fail", True, pytest.approx(1.0, abs=0.01))


def test_a_sweep_that_stops_short_of_zero_has_no_ioff():
    (unchecked,) = signed(gate=GATE[GATE > 0.05]).unchecked
    assert (unchecked.figure, unchecked.why) == ("ioff", "the sweep does not reach Vg = 0")


@pytest.mark.parametrize(("masked", "verdict"), [(False, "fail"), (True, "pass")])
def test_masked_points_do_not_count(masked, verdict):
    def spike(points):
        rows = (points["vg"] == 0) | ((points["origin"] == 1) & (points["vd"] == 0.7) & (points["vg"] == 0.54))
        points["id"][rows] *= 100
        points["masked"][rows] = masked

    rows = by_figure(signed(spoil=spike).rows)
    assert [rows["ioff"].verdict, rows["gain"].verdict] == [verdict, verdict]


@pytest.mark.parametrize(("left_out", "verdict"), [(False, "fail"), (True, "pass")])
def test_a_flagged_device_counts_until_it_is_left_out(left_out, verdict):
    def triple(points):
        points["id"][points["view"] == 1] *= 3

    bad = Device("bad", 1, 10e-6, 1e-6)
    views = View("wide", WIDE, 27.0), View("bad", bad, 27.0, "too strong", left_out)
    signoff = signed([WIDE, bad], spoil=triple, views=views)
    assert signoff.verdict == verdict
    assert "flagged: too strong" in (signoff.left_out or signoff.rows)[0].note
    assert signoff.notes[-1].endswith(": bad.")


def test_a_card_with_nothing_to_check_does_not_pass():
    assert signed(floor=1.0).verdict == "warn"


def test_figures_that_were_read_nowhere_do_not_pass():
    assert [reason.verdict for reason in signed().reasons(["c_junction"])] == ["warn"]


def test_a_rows_plot_marks_where_the_figure_is_read():
    signoff = signed(swing=0.09)
    marks = {}
    for row in signoff.rows:
        plot = row_plot(signoff.overlay, row)
        assert {Style.MEASURED, Style.MODEL} < {series.style for series in plot.series}
        marks[row.figure] = [series for series in plot.series if series.style is Style.CONSTRUCTION]
    assert [line.y[0] for line in marks["swing"]] == pytest.approx([3e-8, 3e-7])
    assert [line.x[0] for line in marks["ioff"] + marks["id_sat"] + marks["gain"]] == [0.0, 1.2, 0.45, 0.75]
    (mark,) = figure_map(signoff, "swing", 27.0).marks
    assert (mark.x, mark.y, mark.value) == pytest.approx((1e-6, 10e-6, 10.0))
