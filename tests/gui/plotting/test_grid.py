import csv
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QFontMetricsF, QImage, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QLabel, QMenu, QMessageBox

from core.data.regions import Region
from core.drawing.plots import Axis, Plot, Series, Style
from core.errors import FileError
from gui.plotting import legend
from gui.plotting.export import export_plot
from gui.plotting.grid import PlotGrid

LEFT, RIGHT, PLAIN = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton, Qt.KeyboardModifier.NoModifier
X = np.linspace(0.1, 1.0, 10)


def plot(key="a", log=False, regions=(), gain=1.0, curves=2):
    series = []
    for index in range(curves):
        y, label = 1e-3 * X**2 / (index + 1), f"Vd = {index + 1} V"
        rows = np.arange(10) + 10 * index
        series.append(Series(X, y, Style.MEASURED, label, index, source="idvg", rows=rows, masked=rows == 7))
        series.append(Series(X, gain * y, Style.MODEL, label, index))
    errors = (Series(X, 100 * (gain - 1) * X, Style.MODEL),)
    return Plot(key, "Transfer", Axis("Vg", "V", log), Axis("Id", "A", log), tuple(series), True, regions, errors)


@pytest.fixture
def grid(qtbot):
    grid = PlotGrid()
    qtbot.addWidget(grid)
    grid.resize(780, 560)
    grid.show()
    qtbot.waitExposed(grid)
    return grid


def record(signal):
    seen = []
    signal.connect(lambda *values: seen.append(values[0] if len(values) == 1 else values))
    return seen


def drag(view, start, stop, modifier=PLAIN, midway=lambda: None):
    (widget, first), (_, last) = view.widget_position(*start), view.widget_position(*stop)
    QTest.mousePress(widget, LEFT, modifier, first)
    QTest.mouseMove(widget, (first + last) / 2)
    midway()
    QTest.mouseMove(widget, last)
    QTest.mouseRelease(widget, LEFT, modifier, last)


def click(view, point, button=RIGHT):
    widget, position = view.widget_position(*point)
    QTest.mouseClick(widget, button, PLAIN, position)


def choose(qtbot, *texts):
    menu = QApplication.activePopupWidget()
    for text in texts:
        action = next(action for action in menu.actions() if action.text().startswith(text))
        for step in range(10):  # a menu ignores a click until the pointer has travelled
            QTest.mouseMove(menu, menu.actionGeometry(action).center() + QPoint(step, 0))
        QTest.mouseClick(menu, LEFT, PLAIN, menu.actionGeometry(action).center())
        if text != texts[-1]:
            menu = next(child for child in menu.findChildren(QMenu) if child.title() == text)
            qtbot.waitUntil(menu.isVisible)


def picture(widget):
    QApplication.processEvents()
    return widget.grab().toImage()


@pytest.mark.parametrize("log", [False, True])
def test_an_edge_is_dragged_in_si_while_the_plots_are_refreshed(grid, log):
    other = Region("b", (0.2, 0.4))
    plots = [plot("a", log, (Region("a", (0.3, 0.6)),)), plot("b", regions=(other,))]
    grid.set_plots(plots)
    live, done = record(grid.regions_dragged), record(grid.regions_changed)
    drag(grid.views["a"], (0.6, 2e-4), (0.9, 2e-4), midway=lambda: grid.set_plots(plots))
    assert len(live) == 2
    assert done == [live[-1]]
    assert done[0][0].x == (0.3, pytest.approx(0.9, rel=0.01))
    assert done[0][1] == other


@pytest.mark.parametrize(("log", "expected"), [(False, (0.5, 0.7)), (True, (0.4, 0.8))])
def test_a_moved_range_keeps_its_width_on_screen(grid, log, expected):
    grid.set_plots([plot(log=log, regions=(Region("a", (0.2, 0.4), curves=("Vd = 1 V",)),))])
    done = record(grid.regions_changed)
    drag(grid.views["a"], (0.3, 2e-4), (0.6, 4e-4))
    assert done == [(Region("a", pytest.approx(expected, rel=0.01), None, ("Vd = 1 V",)),)]


@pytest.mark.parametrize("log", [False, True])
def test_a_box_is_drawn_and_its_corner_dragged(grid, log):
    grid.set_plots([plot(log=log)])
    done = record(grid.regions_changed)
    drag(grid.views["a"], (0.6, 5e-4), (0.3, 2e-4), Qt.KeyboardModifier.ControlModifier)
    drag(grid.views["a"], (0.6, 5e-4), (0.8, 8e-4))
    assert done[1] == (Region("a", pytest.approx((0.3, 0.8), rel=0.02), pytest.approx((2e-4, 8e-4), rel=0.03)),)


def test_an_edge_dragged_past_the_other_leaves_the_ends_in_order(grid):
    grid.set_plots([plot(regions=(Region("a", (0.5, 0.7)),))])
    drag(grid.views["a"], (0.7, 2e-4), (0.2, 2e-4))
    assert grid.views["a"].regions[0].x == (pytest.approx(0.2, rel=0.02), 0.5)


def test_an_end_that_a_log_axis_cannot_show_is_caught_at_the_frame(grid):
    grid.set_plots([plot(log=True, regions=(Region("a", (0.0, np.inf)),))])
    view = grid.views["a"]
    drag(view, (10 ** view.main.box.viewRange()[0][0], 2e-4), (0.5, 2e-4))
    assert view.regions[0].x == (pytest.approx(0.5, rel=0.01), np.inf)


def test_a_click_is_no_edit_and_an_unfitted_plot_takes_no_region(grid):
    grid.set_plots([plot(regions=(Region("a", (0.2, 0.6)),)), replace(plot("b"), fitted=False)])
    done = record(grid.regions_changed)
    click(grid.views["a"], (0.4, 5e-4), LEFT)
    drag(grid.views["b"], (0.3, 5e-4), (0.6, 5e-4), Qt.KeyboardModifier.ShiftModifier)
    assert done == []


def test_the_menu_adds_restricts_and_removes_a_region(qtbot, grid):
    grid.set_plots([plot()])
    done = record(grid.regions_changed)
    for texts in (["Add x range"], ["Curves in region", "Vd = 2 V"], ["Curves in region", "All"], ["Remove"]):
        click(grid.views["a"], (0.4, 8e-4))
        choose(qtbot, *texts)
    assert done[0][0].x[0] < 0.4 < done[0][0].x[1]
    assert [[region.curves for region in regions] for regions in done] == [[()], [("Vd = 2 V",)], [()], []]


@pytest.mark.parametrize("log", [False, True])
def test_a_right_click_masks_or_restores_the_point_under_it(grid, log):
    grid.set_plots([plot(log=log, regions=(Region("a", (0.2, 0.9)),))])
    asked = record(grid.mask_requested)
    click(grid.views["a"], (0.6, 1.8e-4))
    click(grid.views["a"], (0.8, 6.4e-4))
    assert asked == [("idvg", 15, True), ("idvg", 7, False)]


def test_hover_reads_a_point_out(grid):
    grid.set_plots([plot(log=True)])
    view = grid.views["a"]
    for point in ((0.2, 8e-4), (0.6, 1.8e-4)):
        QTest.mouseMove(*view.widget_position(*point))
    assert view.readout.isVisible()
    assert view.readout.text().startswith("Vd = 2 V\nVg = 600 mV\nId = 180 µA")
    QTest.mouseMove(*view.widget_position(0.2, 8e-4))
    assert not view.readout.isVisible()


def test_zoom_survives_a_new_model_until_home_is_pressed(grid):
    grid.set_plots([plot(curves=3)])
    view = grid.views["a"]
    (widget, position), whole = view.widget_position(0.5, 5e-4), view.main.box.viewRange()
    place = QPointF(position), QPointF(widget.mapToGlobal(position))
    wheel = QWheelEvent(*place, QPoint(), QPoint(0, 240), Qt.MouseButton.NoButton, PLAIN, Qt.NoScrollPhase, False)
    QApplication.sendEvent(widget, wheel)
    zoomed = view.main.box.viewRange()
    grid.set_plots([plot(gain=2)])
    grid.set_plots([plot(gain=2, curves=3)])
    assert view.main.box.viewRange() == zoomed != whole
    assert view.lower.box.viewRange()[0] == zoomed[0]
    QTest.keyClick(view, Qt.Key.Key_Home)
    assert view.main.box.viewRange() == whole


@pytest.mark.parametrize("new", [plot(gain=1.3), plot(log=True), plot(curves=9), replace(plot(), residuals=())])
def test_an_update_in_place_looks_like_a_fresh_plot(grid, new):
    grid.set_plots([plot()])
    before = picture(grid)
    grid.set_plots([new])
    updated = picture(grid)
    grid.show_message("")
    grid.set_plots([new])
    assert before != updated == picture(grid)


@pytest.mark.parametrize("count", range(2, 9))
def test_plots_tile_the_grid_and_a_double_click_enlarges_one(grid, count):
    grid.set_plots([plot(str(index)) for index in range(count)])
    grid.page_bar.setCurrentIndex(grid.page_bar.count() - 1)
    above = grid.page_bar.height()
    cells = [view.geometry() for view in grid.views.values()]
    assert all(grid.rect().contains(cell) for cell in cells)
    assert not any(a.intersects(b) for a, b in combinations(cells, 2))
    QTest.mouseDClick(grid.views["1"].viewport(), LEFT)
    assert [view.geometry() for view in grid.views.values() if view.isVisible()] == [
        grid.rect().adjusted(0, above, 0, 0)
    ]
    QTest.mouseDClick(grid.views["1"].viewport(), LEFT)
    assert [view.geometry() for view in grid.views.values() if view.isVisible()] == cells


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("values", [[], [np.nan], [0.0, 0.0], [1.0], [np.inf, -np.inf, 1e-30, 1e30]])
def test_degenerate_data_is_drawn(grid, values, log):
    series = tuple(Series(np.array(values), np.array(values), style) for style in Style)
    grid.set_plots([replace(plot(log=log), series=series, residuals=series)])
    picture(grid)
    assert np.isfinite(grid.views["a"].main.box.viewRange()).all()


def test_a_message_replaces_the_plots_and_the_theme_recolours_them(grid):
    grid.set_plots([plot()])
    grid.set_theme("dark")
    assert picture(grid).pixelColor(2, 2).lightness() < 50
    grid.show_message("Drop files here")
    assert [label.text() for label in grid.findChildren(QLabel) if label.isVisible()] == ["Drop files here"]
    assert not grid.views


def test_a_long_legend_is_thinned_and_says_so(qapp):
    metrics = QFontMetricsF(qapp.font())
    placed = legend.arrange(legend.entries(plot(curves=40)), metrics, 250, 2)
    texts = [entry.text for entry, _ in placed]
    assert (texts[:2], texts[-2:]) == (["Vd", "1 V"], ["40 V", f"({len(texts) - 2} of 40)"])
    assert all(rect.right() <= 250 and rect.top() < 1.5 * metrics.height() for _, rect in placed)


def test_exports(grid, tmp_path):
    named = replace(plot().series[0], label="=1+1 <b>")
    grid.set_plots([replace(plot(log=True), title="a < b & c", series=(named,))])
    for suffix in ("png", "svg", "csv"):
        export_plot(grid.views["a"], tmp_path / f"plot.{suffix}")
    assert QImage(str(tmp_path / "plot.png")).size() == grid.size() * 3
    svg = ElementTree.parse(tmp_path / "plot.svg")
    assert {"a < b & c", "Id (A)", "100µ"} <= {text.text for text in svg.findall(".//{*}text")}
    assert not svg.findall(".//{*}image")
    rows = list(csv.DictReader((tmp_path / "plot.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["Id (A)"]) for row in rows[:10]] == named.y.tolist()
    assert (rows[7]["curve"], rows[7]["masked"], rows[10]["kind"]) == ("'=1+1 <b>", "1", "residual")
    with pytest.raises(FileError, match="cannot be written"):
        export_plot(grid.views["a"], tmp_path / "absent" / "plot.png")


@pytest.mark.parametrize(("typed", "written"), [("figure", ["figure.svg"]), ("figure.doc", [])])
def test_export_from_the_menu_button(qtbot, grid, tmp_path, typed, written):
    grid.set_plots([plot()])
    QTest.mouseClick(grid.views["a"].menu_button, LEFT)
    choose(qtbot, "Export as SVG")
    dialog = grid.findChild(QFileDialog)
    dialog.focusWidget().setText(str(tmp_path / typed))
    dialog.accept()
    assert [path.name for path in tmp_path.iterdir()] == written
    assert bool(grid.findChild(QMessageBox)) != bool(written)
