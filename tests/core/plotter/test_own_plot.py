"""Own plots against the arrays, the sign-off and the flows, on simulated and on measured data."""

from dataclasses import replace

import numpy as np
import pytest

import pinchoff
from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.data.regions import Region
from core.drawing.plots import Style
from core.errors import NoDataError
from core.models.card import Card, Parameter
from core.models.compiled.registry import find_module
from core.plotter.own_plot import OwnPlot
from core.plotter.pages import prepare
from core.project.edits import set_masked
from core.project.plot_specs import PlotSpec
from core.project.state import Project
from core.rf.twoport import matrix, y_to_s
from core.signoff.flow import sign_off_run
from core.steps.run import Run
from core.training.example import example_project


@pytest.fixture(scope="module")
def fitted():
    project = example_project()
    for name in project.transistors():
        project = Run(project, "acm7", name).run_all()[0].apply(project)
    return project


def one_device(kind, sweep, **columns):
    measurement = Measurement("sweep", "fet", kind, 27.0, sweep, columns)
    return Project({"fet": Device("fet", 1, 1e-5, 1e-6)}, {"sweep": measurement})


def test_figures_are_those_of_the_sign_off_for_both_polarities(fitted):
    for name in fitted.transistors():
        rows = sign_off_run(Run(fitted, "acm7", name)).rows
        assert len(rows) > 5
        for row in rows:
            plot = OwnPlot(fitted, PlotSpec("l", row.figure, f"temp == {row.temp}", (name,), ("acm7",)))
            assert plot.y == pytest.approx([row.measured], rel=1e-9, abs=0)
            assert plot.card_curves["acm7"][1] == pytest.approx([row.model], rel=1e-9, abs=0)


def test_where_cuts_no_neighbour_off_a_derivative(fitted):
    spec = PlotSpec("vg", "gm", "vd > 1", (fitted.transistors()[0],), ("acm7",))
    whole, cut = OwnPlot(fitted, spec), OwnPlot(fitted, replace(spec, where="vd > 1 and vg > 0.6"))
    kept = whole.x > 0.6001
    assert 3 < len(cut.x) < len(whole.x)
    assert np.array_equal(cut.y, whole.y[kept])
    assert np.array_equal(cut.card_curves["acm7"][1], whole.card_curves["acm7"][1][kept])


def test_a_devices_own_card_gives_nothing_for_another_and_a_pmos_keeps_its_signs(fitted):
    plot = OwnPlot(fitted, PlotSpec("vg", "id", "abs(vg) > 0.8 and vb == 0 and temp == 27"))
    pmos = next(name for name in fitted.transistors() if fitted.devices[name].polarity < 0)
    modelled, own = plot.modelled(fitted.extraction("acm7", pmos).cards[0]), plot.points["polarity"] < 0
    assert np.isnan(modelled[~own]).all()
    assert (plot.y[own] < 0).all()
    assert modelled[own] == pytest.approx(plot.y[own], rel=0.1)


def test_a_card_is_drawn_at_its_own_x_and_boxes_choose_points(fitted):
    name = fitted.transistors()[0]
    spec = PlotSpec("id/w", "gm/id", "vd > 1 and vb == 0 and temp == 27 and vg > 0.2", (name,), ("acm7",), "x")
    plot, card = OwnPlot(fitted, spec, "key"), fitted.extraction("acm7", name).cards[0]
    shifted = card.with_values({"vt0": card.values["vt0"] + 0.1})
    drawn = plot.plot({"trial": shifted}, [Region("key", (1.0, 1e4))])
    measured, trial, stored = (drawn.series[index * len(plot.labels)] for index in range(3))
    assert [each.style for each in (measured, trial, stored)] == [Style.MEASURED, Style.MODEL, Style.COMPARISON]
    assert trial.x[0] < stored.x[0] / 5
    assert np.array_equal(measured.used, measured.x >= 1.0)
    assert (drawn.x.unit, drawn.x.log, drawn.y.unit, drawn.fitted) == ("A/m", True, "1/V", True)


def test_gain_takes_gm_across_the_output_curves():
    vg, vd = (grid.ravel() for grid in np.meshgrid([0.3, 0.1, 0.2], np.linspace(0.2, 1, 5), indexing="ij"))
    current = 1e-9 * np.exp(25 * vg) * (1 + 0.1 * vd)
    project = one_device(Kind.IV, "vd", curve=np.repeat([0, 1, 2], 5), vg=vg, vd=vd, id=current)
    plot = OwnPlot(project, PlotSpec("vd", "gm/gds"))
    assert plot.y == pytest.approx(25 * (1 + 0.1 * plot.x) / 0.1)
    assert plot.labels == ["Vg = 300 mV", "Vg = 100 mV", "Vg = 200 mV"]
    with pytest.raises(NoDataError, match="no measurement gives gm"):
        OwnPlot(project, PlotSpec("vg", "gm"))


def test_rf_quantities_of_a_known_circuit_turn_against_bias():
    vg, freq = np.repeat([0.9, 0.5, 0.7], 2), np.tile([1e9, 1e10], 3)
    gm, jw = 0.01 * vg, 2j * np.pi * freq
    s = y_to_s(matrix(jw * 30e-15, -jw * 5e-15, gm - jw * 5e-15, 1e-3))
    project = one_device(Kind.SPARAMETERS, "freq", curve=np.repeat([0, 1, 2], 2), vg=vg, freq=freq, s=s)
    ft = OwnPlot(project, PlotSpec("vg", "ft", "freq == 1G"))
    assert (ft.x.tolist(), len(ft.labels)) == ([0.5, 0.7, 0.9], 1)
    assert ft.y == pytest.approx(0.01 * ft.x / (2 * np.pi * 30e-15), rel=1e-4)
    assert OwnPlot(project, PlotSpec("freq", "cgs * 1e15")).y == pytest.approx(25)
    phase = OwnPlot(project, PlotSpec("freq", "y21_deg"))
    assert phase.y == pytest.approx(-np.degrees(np.arctan(jw.imag * 5e-15 / gm)))


def test_a_compiled_card_gives_the_same_cgg_by_cv_and_by_s(vacask):
    vg = np.array([0.8, 1.0, 1.2])
    project = one_device(
        Kind.SPARAMETERS, "vg", curve=0 * vg, vg=vg, freq=np.full(3, 1e6), s=np.zeros((3, 2, 2), complex)
    )
    cv = Measurement(
        "cv", "fet", Kind.CV, 27.0, "vg", {"curve": 0 * vg, "vg": vg, "c": 1e-13 * vg}, between=("g", "dsb")
    )
    project = replace(project, measurements={**project.measurements, "cv": cv})
    find_module("bsimbulk")
    card = Card("bsimbulk", "nMOS", 1, {"toxe": Parameter("toxe", 3e-9)})
    by_s, by_cv = OwnPlot(project, PlotSpec("vg", "cgg")).modelled(card).reshape(2, 3)
    oxide = 3.9 * 8.854e-12 / 3e-9 * 1e-11
    assert by_s / by_cv == pytest.approx(1, rel=1e-3)
    assert 0.7 < by_cv[-1] / oxide < 1  # depletion and the inversion layer lie in series with the oxide


def test_masked_points_are_drawn_but_not_used(fitted):
    spec = PlotSpec("vg", "id", "", (fitted.transistors()[0],))
    first = OwnPlot(fitted, spec).plot().series[0]
    plot = OwnPlot(set_masked({first.source: [first.rows[-1]]}, True).apply(fitted), spec)
    assert plot.plot().series[0].masked.tolist() == [False] * (len(first.x) - 1) + [True]
    assert not plot.usable[len(first.x) - 1]


def test_an_empty_plot_says_what_there_is(fitted):
    with pytest.raises(NoDataError, match=r"no point has temp == 25; temp is .*27 °C"):
        OwnPlot(fitted, PlotSpec("vg", "id", "temp == 25"))
    with pytest.raises(NoDataError, match="no device matches 'W99'"):
        OwnPlot(fitted, PlotSpec("vg", "id", devices=("W99",)))


def test_a_page_from_another_wafer_is_drawn_as_far_as_it_can_be(fitted):
    prepared = prepare(fitted, PlotSpec("vg", "id", "", ("nmos", "W99"), ("sun", "acm7")))
    assert list(prepared.plot.card_curves) == ["acm7"]
    assert prepared.notes == ("no device matches 'W99'", "there is no card 'sun'; choose from acm7")


def test_gm_over_id_of_measured_devices_is_that_of_numpy(shared_data, tmp_path):
    wafer = pinchoff.open(tmp_path / "wafer.h5")
    wafer.add(*[file for size in ("L0u13", "L10u0") for file in shared_data.rglob(f"*nmos~W10u0_{size}*idvg~300K.mdm")])
    plot = wafer.plot("id/w", "gm/id", "vb == 0 and vd > 1")
    assert sorted(set(plot.curve)) == ["L = 10 µm", "L = 130 nm"]
    for measurement in wafer.measurements():
        columns = measurement.columns
        rows = (columns["vb"] == 0) & (columns["vd"] > 1)
        current, own = columns["id"][rows], np.array(plot.device) == measurement.device
        assert plot.x[own] == pytest.approx(current / 10e-6, rel=1e-9, abs=0)
        assert plot.measured[own] == pytest.approx(np.gradient(current, columns["vg"][rows]) / current)


def test_a_coarse_sweep_is_said_to_raise_gm_over_id():
    def plot(y, step):
        vg = np.arange(0, 0.4, step)
        current = 1e-9 * np.logaddexp(0, 15 * (vg - 0.5)) ** 2 * 1e6
        return OwnPlot(one_device(Kind.IV, "vg", curve=0 * vg, vg=vg, id=current), PlotSpec("vg", y, "vg > 0"))

    assert plot("gm_id", 0.05).y.max() == pytest.approx(30, rel=0.01)
    (note,) = plot("gm/id", 0.05).notes
    assert f"{100 * (np.sinh(1.5) / 1.5 - 1):.0f} % too high" in note
    assert not plot("gm/id", 0.005).notes


def test_a_box_passes_over_points_in_the_noise_and_says_so():
    vg = np.linspace(-1, 0.5, 61)
    current = 1e-12 * np.exp(25 * vg) + np.random.default_rng(0).normal(0, 1e-12, len(vg))
    plot = OwnPlot(one_device(Kind.IV, "vg", curve=0 * vg, vg=vg, id=current), PlotSpec("vg", "id"), "key")
    (series,) = plot.plot(regions=[Region("key", (-1, 1))]).series
    assert not series.used[vg < -0.1].any()
    assert series.used[vg > 0.15].all()
    assert set(series.reasons[~series.used]) == {"under the noise floor"}
