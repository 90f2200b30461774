import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from core.drawing.plots import Style
from gui.tools.design import ExplorerWindow, FiguresWindow, ThresholdWindow
from tests.design_fets import design_project


@pytest.fixture
def designer(start):
    user = start()
    user.session.load(design_project())
    user.wait()
    return user


def settled(user, kind):
    window = user.window.findChild(kind)
    user.qtbot.waitUntil(lambda: not window.jobs.busy)
    return window


def test_dragging_the_region_moves_the_asymptote(designer):
    designer.session.select("design", "short")
    designer.wait()

    def level():
        return [s for s in designer.session.plots()[0].series if s.style is not Style.MODEL][-1].y[0]

    before = level()
    designer.drag_region()
    designer.wait()
    assert level() > before
    assert not designer.failures


def test_unticking_a_device_drops_its_figures(designer):
    designer.command("Figures against IC")
    window = settled(designer, FiguresWindow)
    assert len(window.drawn) == 12
    window.devices.setCurrentRow(0)
    QTest.keyClick(window.devices, Qt.Key.Key_Space)
    assert [plot.key for plot in settled(designer, FiguresWindow).drawn] == ["gm", "gm_id", "gds", "gain"]


def test_the_explorer_follows_its_fields(designer):
    designer.command("Common-source explorer")
    window = settled(designer, ExplorerWindow)
    designer.type(window.fields["l"], "100n")
    assert settled(designer, ExplorerWindow).stage.found.design["l"] == pytest.approx(1e-7)
    designer.type(window.fields["load"], "heavy")
    assert settled(designer, ExplorerWindow).stage is None


def test_a_heading_sorts_by_value(designer):
    designer.command("Threshold table")
    table = settled(designer, ThresholdWindow).table
    header, orders = table.horizontalHeader(), []
    for _ in range(2):
        designer.click(header.viewport(), QPoint(header.sectionViewportPosition(2) + 15, 8))
        orders.append([table.item(row, 2).text() for row in range(2)])
    assert orders == [["40 nm", "2 µm"], ["2 µm", "40 nm"]]
