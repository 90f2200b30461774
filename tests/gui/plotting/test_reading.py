"""What makes a crowded plot readable: its legend, colours, tabs, counts and frame."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from core.data.regions import Region
from core.drawing.charts import frequency_marks
from core.drawing.legend import entries
from core.drawing.looks import company_of, looks
from core.drawing.plots import Axis, Chart, Plot, Series, Style
from gui.plotting.export import export_plot
from tests.gui.plotting.test_grid import LEFT, PLAIN, choose, drag, picture, plot, record
from tests.gui.plotting.test_grid import grid as grid

X = np.linspace(0.0, 1.0, 41)
BODY = ("0 V", "-300 mV", "-600 mV", "-900 mV", "-1.2 V")
DRAIN = ("50 mV", "600 mV", "1.2 V")


def labelled(key, labels):
    series = [
        Series(X, X + index, style, label, index)
        for index, label in enumerate(labels)
        for style in (Style.MEASURED, Style.MODEL)
    ]
    return Plot(key, key, Axis("Vg", "V"), Axis("Id", "A"), tuple(series))


def family(key="a"):
    return labelled(key, [f"Vd = {vd}, Vb = {vb}" for vd in DRAIN for vb in BODY])


def on_legend(view, text):
    (rect,) = [rect for entry, rect in view._legend if entry.text == text]
    return view.viewport(), LEFT, PLAIN, rect.center().toPoint()


def labels(view):
    return {series.label for series in view.main.symbols + view.main.lines}


def test_one_bias_has_the_colours_and_the_other_the_patterns():
    own = looks(family())
    assert [(look.pattern, look.shade) for look in own.values()] == [(p, s) for p in range(3) for s in range(5)]
    assert [entry.text for entry in entries(family())] == ["Vb", *BODY, "Vd", *DRAIN]


def test_a_bias_or_a_quantity_keeps_its_colour_across_plots(grid):
    body, two, one = labelled("b", ["Vb = -1.2 V"]), labelled("c", ["Cgs", "Cgd"]), labelled("d", ["Cgd"])
    grid.set_plots([family(), body, two, one])
    colours = {key: view._colours for key, view in grid.views.items()}
    assert colours["b"][0] == colours["a"][4] != colours["a"][0]
    assert colours["d"][0] == colours["c"][1] != colours["c"][0]
    assert looks(two, company_of([family(), two]))[0].shades == 2


def test_the_legend_hides_and_isolates_on_all_plots(grid):
    grid.set_plots([family(), family("b")])
    first, second = grid.views.values()
    before = picture(grid)
    QTest.mouseClick(*on_legend(first, "50 mV"))
    assert len(labels(second)) == 10
    assert not any("Vd = 50 mV" in label for label in labels(first))
    QTest.mouseDClick(*on_legend(first, "-300 mV"))
    grid.set_plots([family(), family("b")])  # as a slider does
    assert labels(second) == {"Vd = 600 mV, Vb = -300 mV", "Vd = 1.2 V, Vb = -300 mV"}
    assert second.isVisible()
    for heading in ("Vb", "Vd"):
        QTest.mouseClick(*on_legend(second, heading))
    assert picture(grid) == before


def test_the_menu_filters_by_bias_until_other_plots_come(grid, qtbot, tmp_path):
    grid.set_plots([family()])
    QTest.mouseClick(grid.views["a"].menu_button, LEFT)
    choose(qtbot, "Filter by Vb", "Vb = 0 V")
    assert labels(grid.views["a"]) == {f"Vd = {vd}, Vb = 0 V" for vd in DRAIN}
    export_plot(grid.views["a"], tmp_path / "a.svg")
    assert "12 curves hidden" in (tmp_path / "a.svg").read_text()
    grid.set_plots([family("other")])
    assert len(labels(grid.views["other"])) == 15


def test_six_plots_go_on_tabs_and_keep_all_their_regions(grid):
    grid.resize(743, 486)  # what a window of 1366 x 768 leaves
    grid.set_plots([plot(key, regions=(Region(key, (0.3, 0.6)),)) for key in "abcdef"])
    bar, seen = grid.page_bar, []
    for index in range(bar.count() - 1):
        QTest.mouseClick(bar, LEFT, PLAIN, bar.tabRect(index).center())
        shown = {key: view.main.rect for key, view in grid.views.items() if view.isVisible()}
        assert all(frame.width() > 260 and frame.height() > 200 for frame in shown.values())
        seen += shown
    assert seen == list("abcdef")
    done = record(grid.regions_changed)
    drag(grid.views["f"], (0.6, 2e-4), (0.9, 2e-4))
    assert [region.plot for region in done[0]] == seen


def test_a_region_counts_its_points_and_a_point_says_why_it_is_not_fitted(grid, tmp_path):
    region = Region("a", (0.0, 0.5), drawn=False)
    reasons = np.where(X < 0.2, "under the noise", "").astype(object)
    data = Series(X, X, Style.MEASURED, used=(X >= 0.2) & (X <= 0.5), reasons=reasons)
    shown = Plot("a", "", Axis("x"), Axis("y"), (data,), True, (region,))
    grid.set_plots([shown])
    view = grid.views["a"]
    export_plot(view, tmp_path / "a.svg")
    assert "13 of 21 points" in (tmp_path / "a.svg").read_text()
    for x, reason in ((0.1, "under the noise"), (0.8, "outside the regions"), (0.3, "")):
        QTest.mouseMove(*view.widget_position(x, x))
        assert view.readout.text().partition("Not fitted: ")[2] == reason
    _, at = view.widget_position(0.1, 0.1)
    inks = [picture(view).pixelColor(at.x() + dx, at.y()).saturation() for dx in range(-3, 4)]
    _, at = view.widget_position(0.3, 0.3)
    assert max(inks) < max(picture(view).pixelColor(at.x() + dx, at.y()).saturation() for dx in range(-3, 4)) / 2
    done = record(grid.regions_changed)
    drag(view, (0.5, 0.2), (0.7, 0.2))
    assert done[0][0].drawn


@pytest.mark.parametrize("spike", [50.0, -50.0])
def test_an_outlier_in_use_is_off_scale_until_it_is_asked_for(grid, qtbot, spike):
    data = Series(X, np.where(X == 0.5, spike, X), Style.MEASURED, source="idvg")
    grid.set_plots([Plot("a", "", Axis("x"), Axis("y"), (data,))])
    view = grid.views["a"]
    assert np.ptp(view.main.box.viewRange()[1]) < 1.2
    assert view.main.beyond_frame() == "1 point off scale"
    QTest.keyClick(view, Qt.Key.Key_F10, Qt.KeyboardModifier.ShiftModifier)
    choose(qtbot, "Frame the outliers")
    assert view.main.beyond_frame() == ""


def test_the_top_of_an_exponential_is_no_outlier(grid):
    grid.set_plots([Plot("a", "", Axis("x"), Axis("y"), (Series(X, np.exp(80 * X), Style.MEASURED, source="diode"),))])
    assert grid.views["a"].main.beyond_frame() == ""


def test_a_smith_chart_carries_frequencies(grid, tmp_path):
    freq = np.linspace(1e9, 40e9, 40)
    gamma = 0.7 * np.exp(-1j * freq / 1e10)
    data = Series(gamma.real, gamma.imag, Style.MEASURED, along=freq)
    chart = Plot("s", "S11", Axis("Re S11"), Axis("Im S11"), (data,), chart=Chart.SMITH)
    assert dict(frequency_marks(chart))["20 GHz"] == pytest.approx(gamma[19])
    assert not frequency_marks(replace(chart, chart=Chart.XY))
    grid.set_plots([chart])
    export_plot(grid.views["s"], tmp_path / "s.svg")
    assert all(f">{text} GHz<" in (tmp_path / "s.svg").read_text() for text in (1, 20, 40))
