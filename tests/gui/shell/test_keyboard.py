import re
from collections import Counter

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QApplication,
    QCheckBox,
    QComboBox,
    QLineEdit,
    QListWidget,
    QMenu,
    QPushButton,
    QSlider,
    QTableView,
    QTreeView,
    QWidgetItem,
)
from shiboken6 import Shiboken

from core.drawing.plots import Axis, Mark, Plot
from gui.plotting.view import PlotView
from gui.shell.focus import stops

KEY, SHIFT = Qt.Key, Qt.KeyboardModifier.ShiftModifier


def repeated(items):
    return [item for item, count in Counter(items).items() if count > 1]


def fitted_view(user):
    return next(view for view in user.window.workspace.plots.views.values() if view.regions)


def test_each_menu_entry_has_its_own_mnemonic_and_shortcut(user):
    window = user.window
    for menu in (window.menuBar(), *window.menuBar().findChildren(QMenu)):
        texts = [action.text().replace("&&", "") for action in menu.actions() if action.text()]
        assert [text for text in texts if "&" not in text] == []
        assert repeated(re.search("&(.)", text)[1].lower() for text in texts) == [], texts
    actions = [a for a in window.findChildren(QAction) if a.shortcutContext() != Qt.ShortcutContext.WidgetShortcut]
    keys = [key for action in actions for key in action.shortcuts()]
    keys += [button.shortcut() for button in window.findChildren(QAbstractButton)]
    assert repeated(key.toString() for key in keys if not key.isEmpty()) == []


def test_a_point_is_masked_and_a_region_moved_by_keys(user):
    view = fitted_view(user)
    for key in (KEY.Key_Right, KEY.Key_Right):
        QTest.keyClick(view, key)
    assert view.readout.isVisible()
    for count in (1, 0):
        QTest.keyClick(view, KEY.Key_M)
        user.wait()
        assert sum(s.masked.sum() for s in view.plot.series if s.source and s.masked is not None) == count
    before = view.regions[0].x
    for key in (KEY.Key_R, KEY.Key_R, KEY.Key_R):
        QTest.keyClick(view, key)
    assert "right edge" in view.readout.text()
    QTest.keyClick(view, KEY.Key_Left, SHIFT)
    user.wait()
    after = next(r for r in user.session.context.settings.regions if r.plot == view.plot.key).x
    assert after[0] == before[0]
    assert after[1] < before[1]
    whole = view.main.box.viewRect().width()
    QTest.keyClick(view, KEY.Key_Plus)
    assert view.main.box.viewRect().width() < whole


def test_a_mark_is_opened_and_left_out_by_keys(user, qtbot):
    marks = tuple(Mark(device=name, view=name, x=x, y=1.0, value=x) for name, x in (("a", 1.0), ("b", 2.0)))
    plot = Plot(key="map", title="Map", x=Axis("L", "m"), y=Axis("W", "m"), series=(), marks=marks)
    view, heard = PlotView(plot, fitted_view(user).theme), []
    qtbot.addWidget(view)
    view.can_leave_out = True
    view.mark_opened.connect(lambda mark: heard.append(mark.device))
    view.leave_out_requested.connect(lambda *request: heard.append(request))
    for key in (KEY.Key_Right, KEY.Key_Right, KEY.Key_Return, KEY.Key_Left, KEY.Key_M):
        QTest.keyClick(view, key)
    assert heard == ["b", ("a", True)]


@pytest.mark.parametrize(("flow", "browsing"), [("acm7", False), ("rf-substrate", False), ("rf-substrate", True)])
def test_tab_reaches_every_control_from_left_to_right(user, flow, browsing):
    window, session, reached = user.window, user.session, []
    window.activateWindow()
    session.select(flow, "", loosely=True)
    user.wait()
    user.go_to(1)
    user.press("Estimate")
    user.press("Accept")
    if browsing:
        window.workspace.browse(session.subject)
    window.tree.filter.setFocus()
    user.wait()
    while window.focusWidget() not in reached:
        reached.append(window.focusWidget())
        QTest.keyClick(reached[-1], KEY.Key_Tab)
    assert window.focusWidget() is window.tree.filter
    kinds = (QLineEdit, QComboBox, QSlider, QPushButton, QCheckBox, QTreeView, QTableView, QListWidget, PlotView)
    controls = [each for kind in kinds for each in window.findChildren(kind) if each.isVisible() and each.isEnabled()]
    assert [each for each in controls if each not in reached] == []
    docks = window.docks
    parts = docks["Project"], docks["Flow"], window.workspace, docks["Step"], docks["Card"]
    order = [index for each in reached for index, part in enumerate(parts) if part.isAncestorOf(each)]
    assert order == sorted(order)
    assert reached.index(next(iter(user.panel.rows.values())).value) < reached.index(user.panel.buttons["Fit"])


def test_a_key_goes_to_each_part_of_the_window(user):
    window = user.window
    window.activateWindow()
    user.qtbot.waitUntil(window.isActiveWindow)
    window.docks["Card"].hide()
    plot = next(iter(window.workspace.plots.views.values()))
    for key, wanted in (
        ("1", window.tree.view),
        ("2", window.flow_list.steps),
        ("5", window.card_view.card),
        ("3", plot),
    ):
        QTest.keyClick(window, key, Qt.KeyboardModifier.ControlModifier)
        assert window.focusWidget() is wanted
    QTest.keyClick(plot, KEY.Key_F10, SHIFT)
    assert QApplication.activePopupWidget().close()


def test_tab_leaves_no_wrapper_that_would_outlive_its_row(user):
    def wrapped():
        return {id(each) for each in Shiboken.getAllValidWrappers() if isinstance(each, QWidgetItem)}

    before = wrapped()
    assert user.panel.rows["n"].value in stops(user.window.docks["Step"])
    assert wrapped() <= before
