import numpy as np
import pytest
from PySide6.QtCore import Qt

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.project.edits import add_data, remove_measurements
from core.project.state import Project
from gui.data.project_tree import ProjectTree
from gui.widgets.listing import children

DEVICES = [Device("W10", w=10e-6), Device("W2", w=2e-6), Device("<b>P", polarity=-1)]
COLUMNS = {"vg": np.zeros(2), "vd": np.zeros(2), "id": np.zeros(2), "curve": np.zeros(2, dtype=int)}
MEASUREMENTS = [Measurement(f"{d.name}~id{x}", d.name, Kind.IV, 27, x, COLUMNS) for d in DEVICES for x in ("vg", "vd")]
PROJECT = add_data(DEVICES, MEASUREMENTS).apply(Project())


@pytest.fixture
def tree(qtbot):
    tree = ProjectTree()
    qtbot.addWidget(tree)
    tree.set_project(PROJECT)
    tree.heard = []
    for name in ("device_selected", "measurement_selected", "edit_device_requested", "remove_requested"):
        getattr(tree, name).connect(lambda value, name=name: tree.heard.append((name, value)))
    with qtbot.waitActive(tree):
        tree.show()
    return tree


def shown(tree):
    return [item.text(0) for item in children(tree.view.invisibleRootItem()) if not item.isHidden()]


def click(qtbot, tree, name):
    (item,) = tree.view.findItems(name, Qt.MatchFlag.MatchExactly)
    qtbot.mouseClick(tree.view.viewport(), Qt.MouseButton.LeftButton, pos=tree.view.visualItemRect(item).center())


def test_devices_are_in_order_of_type_and_size_and_names_stay_text(tree):
    assert shown(tree) == ["W2", "W10", "<b>P"]
    assert "&lt;b&gt;P" in tree.view.topLevelItem(2).toolTip(0)


def test_mouse_and_keys_select_and_edit(qtbot, tree):
    click(qtbot, tree, "W2")
    for key in (Qt.Key.Key_Right, Qt.Key.Key_Down, Qt.Key.Key_F2):
        qtbot.keyClick(tree.view, key)
    assert tree.heard == [
        ("device_selected", "W2"),
        ("measurement_selected", "W2~idvd"),
        ("edit_device_requested", "W2"),
    ]
    assert tree.view.currentItem().text(0) == "idvd"


def test_tabbing_into_the_tree_or_filtering_it_keeps_the_device_in_view(qtbot, tree):
    tree.select_device("W10")
    qtbot.keyClick(tree.filter, Qt.Key.Key_Tab)
    qtbot.keyClicks(tree.filter, "PMOS")
    assert (shown(tree), tree.summary.text(), tree.heard) == (["<b>P"], "1 of 3 devices, 2 measurements", [])
    qtbot.keyClick(tree.filter, Qt.Key.Key_Return)
    assert tree.heard == [("device_selected", "<b>P")]
    qtbot.keyClicks(tree.filter, " W2")
    assert tree.summary.text() == "Nothing matches the filter."
    tree.select_device("W2")
    assert len(shown(tree)) == 3


def test_delete_spares_what_the_filter_hides(qtbot, tree):
    qtbot.keyClicks(tree.filter, "idvg")
    click(qtbot, tree, "W10")
    qtbot.keyClick(tree.view, Qt.Key.Key_Delete)
    assert tree.heard[-1] == ("remove_requested", ["W10~idvg"])


def test_an_edit_keeps_the_selection_and_emits_nothing(tree):
    tree.select_device("W10")
    tree.view.currentItem().setExpanded(True)
    tree.set_project(remove_measurements(["W2~idvg", "W2~idvd"]).apply(PROJECT))
    current = tree.view.currentItem()
    assert (shown(tree), current.text(0), current.isExpanded(), tree.heard) == (["W10", "<b>P"], "W10", True, [])
    tree.set_project(Project())
    assert "Drop files" in tree.summary.text()
