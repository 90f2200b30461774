import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QGuiApplication

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.project.edits import add_data, set_masked
from core.project.state import Project
from gui.data.browser import MeasurementBrowser

LEFT, CONTROL = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.ControlModifier


def family(name, sweep, step, biases):
    vb, stepped, swept = (a.ravel() for a in np.meshgrid(biases, [0.5, 1, 2], np.linspace(0.1, 1, 10), indexing="ij"))
    columns = {sweep: swept, step: stepped, "vb": vb, "id": 1e-3 * swept * stepped, "curve": np.arange(len(vb)) // 10}
    return Measurement(name, "dut", Kind.IV, 27, sweep, columns)


MEASUREMENTS = [family("idvd", "vd", "vg", [0.0]), family("idvg", "vg", "vd", np.linspace(0, -1.2, 5))]
PROJECT = add_data([Device("dut")], MEASUREMENTS).apply(Project())


@pytest.fixture
def browser(qtbot):
    browser = MeasurementBrowser()
    qtbot.addWidget(browser)
    browser.resize(800, 480)
    browser.show_measurements(PROJECT, ["idvd", "idvg"])
    with qtbot.waitActive(browser):
        browser.show()
    return browser


def test_a_crowded_family_starts_without_body_bias_and_the_choice_is_kept(qtbot, browser):
    assert (browser.steps["vb"].currentText(), browser.table.model().rowCount()) == ("Vb = 0 V", 30)
    qtbot.keyClick(browser.steps["vb"], Qt.Key.Key_Home)
    browser.show_measurements(PROJECT, ["idvg"])
    assert browser.table.model().rowCount() == 150


def test_quantities_scales_and_sweeps_are_chosen_with_mouse_and_keys(qtbot, browser):
    assert list(browser.grid.views) == ["id vs vg", "id log vs vg", "gm vs vg", "gm_id vs vg"]
    (item,) = browser.quantities.findItems("gm3", Qt.MatchFlag.MatchExactly)
    box = browser.quantities.visualItemRect(item)
    qtbot.mouseClick(browser.quantities.viewport(), LEFT, pos=QPoint(box.left() + 9, box.center().y()))
    qtbot.keyClick(browser.scale, Qt.Key.Key_End)
    assert list(browser.grid.views) == [f"{name} log vs vg" for name in ("id", "gm", "gm_id", "gm3")]
    qtbot.keyClick(browser.group, Qt.Key.Key_Down)
    qtbot.keyClick(browser.log_x, Qt.Key.Key_Space)
    assert list(browser.grid.views) == ["id log vs vd log", "gds log vs vd log"]


def test_the_table_shows_engineering_units_copies_si_and_masks(qtbot, browser):
    qtbot.mouseClick(browser.tabs.tabBar(), LEFT, pos=browser.tabs.tabBar().tabRect(1).center())
    qtbot.keyClick(browser.steps["vd"], Qt.Key.Key_End)
    table = browser.table
    cell = table.model().index(9, table.model().names.index("id"))
    assert cell.data() == "2 mA"
    qtbot.mouseClick(table.viewport(), LEFT, pos=table.visualRect(cell).center())
    qtbot.keyClick(table, Qt.Key.Key_C, CONTROL)
    assert QGuiApplication.clipboard().text() == "id\n0.002\n"
    for masked in (True, False):
        with qtbot.waitSignal(browser.mask_requested) as request:
            qtbot.keyClick(table, Qt.Key.Key_M)
        assert request.args == ["idvg", 29, masked]
        browser.show_measurements(set_masked({"idvg": [29]}).apply(PROJECT), ["idvg"])
        assert table.currentIndex().data(Qt.ItemDataRole.FontRole).strikeOut()


def test_removed_measurements_leave_an_empty_view(browser):
    browser.show_measurements(Project(), ["idvg"])
    assert (browser.grid.views, browser.steps, browser.table.model().rowCount()) == ({}, {}, 0)
