"""What holds for every dialog and tool window: it is worked by keyboard, fits a laptop, and leaves nothing behind."""

import gc
import re
import sys
import threading
import weakref
from dataclasses import replace

import pytest
from PySide6.QtCore import QEvent, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QAbstractSlider,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QDialog,
    QHeaderView,
    QLabel,
    QLineEdit,
    QPlainTextEdit,
    QPushButton,
    QScrollBar,
    QTabBar,
    QTabWidget,
    QToolButton,
    QWidget,
)

from core.steps.run import Run
from gui.imports.wizard import ImportWizard
from gui.plotting.view import PlotView
from gui.shell.tool_loading import with_tool
from gui.state.jobs import Jobs
from gui.tools.bench_window import SideWindow
from project_files.readers.tables import AUTOMATIC

KEY = Qt.Key
CONTROLS = (QAbstractButton, QAbstractItemView, QAbstractSlider, QAbstractSpinBox, QComboBox, QLineEdit)
TOOLS = (
    *("Batch", "Large-signal bench", "Compare cards", "Quality checks", "Write report"),
    *("Figures against IC", "Common-source explorer", "Threshold table"),
)


@pytest.fixture(scope="module")
def fitted(square_law_project):
    return Run(square_law_project, "acm7", "long").run_all()[0].apply(square_law_project)


@pytest.fixture
def user(start, fitted, monkeypatch):
    monkeypatch.setattr("shutil.which", lambda name: None)  # the quality checks then run no ngspice
    user = start()
    user.session.load(fitted)
    user.wait()
    return user


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "w10u_l1u.csv"
    path.write_text("vg,vd,id\n0,1,1e-9\n0.5,1,1e-6\n1,1,1e-4\n")
    return path


def settle(user):
    user.qtbot.waitUntil(lambda: not any(jobs.busy for jobs in user.window.findChildren(Jobs)))
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def opened(user, command):
    user.command(command)
    settle(user)
    return next(tool for tool in user.window.findChildren(SideWindow) if tool.isVisible())


def controls(window):
    """What the mouse can work, but for the parts of another control, such as a spin box's field."""

    def is_control(widget):
        return isinstance(widget, (*CONTROLS, QPlainTextEdit, QTabBar, PlotView))

    def is_part(widget):
        parent = widget.parentWidget()
        return isinstance(widget, QHeaderView | QScrollBar | QToolButton) or is_control(parent)

    found = window.findChildren(QWidget)
    return {w for w in found if is_control(w) and not is_part(w) and w.isVisible() and w.isEnabled()}


def check_keys(user, window):
    title = window.windowTitle()
    window.activateWindow()
    user.qtbot.waitUntil(window.isActiveWindow)
    assert not isinstance(window.focusWidget(), QPushButton | None), title
    tabs = window.findChild(QTabWidget)
    for page in range(tabs.count() if tabs else 1):
        if tabs:
            tabs.setCurrentIndex(page)
        wanted, reached = controls(window), set()
        for _ in range(2 * len(wanted)):
            QTest.keyClick(window.focusWidget(), KEY.Key_Tab)
            reached.add(window.focusWidget())
        assert wanted - reached == set(), title
    named = [*window.findChildren(QAbstractButton), *(w for w in window.findChildren(QLabel) if w.buddy())]
    marks = [mark[1].lower() for w in named if w.window() is window and (mark := re.search("&(.)", w.text()))]
    assert len(marks) == len(set(marks)), title
    assert window.minimumSizeHint().width() <= 1326, title
    assert window.minimumSizeHint().height() <= 690, title
    QTest.keyClick(window.focusWidget(), KEY.Key_Escape)
    assert not window.isVisible(), title


def dialogs(user, table):
    """A way to open each."""
    window, project = user.window, user.session.project
    yield lambda: user.command("Export card")
    yield lambda: user.command("Export measurements")
    yield lambda: window.tree.edit_device_requested.emit("long")
    yield lambda: window.tree.edit_bias_requested.emit(next(iter(project.measurements)))
    yield lambda: user.drop(table)
    yield lambda: ImportWizard([table], AUTOMATIC, window).ask()
    user.session.select("custom", "nMOS")
    user.wait()
    yield lambda: user.command("Add step")


def test_tab_reaches_every_control_and_escape_closes(user, table):
    for command in TOOLS:
        tool = opened(user, command)
        if tool.default and command != "Write report":  # results bring more controls
            QTest.keyClick(tool.focusWidget(), KEY.Key_Return)
            settle(user)
        check_keys(user, tool)
    seen = []

    def check(dialog):
        settle(user)
        seen.append(type(dialog))
        check_keys(user, dialog)

    for show in dialogs(user, table):
        user.expect(QDialog, check)
        show()
    assert len(set(seen)) == 7


def test_nothing_outlives_its_project(user, fitted, table):
    def use():
        project = replace(fitted)
        user.session.load(project)
        user.wait()
        for command in TOOLS:
            user.command(command)
            next(tool for tool in user.window.findChildren(SideWindow) if tool.isVisible()).close()  # while at work
        for show in dialogs(user, table):
            user.expect(QDialog, QDialog.reject)
            show()
        user.session.load(fitted)
        settle(user)
        return weakref.ref(project)

    def census():
        gc.collect()
        return len(QApplication.allWidgets()), threading.active_count()

    before, project = census(), use()
    assert census() == before
    assert project() is None


def test_return_runs_a_batch_and_opens_its_row(user):
    tool = opened(user, "Batch")
    user.type(tool.match, "short")
    settle(user)
    tool.table.setCurrentIndex(tool.table.model().index(0, 0))
    QTest.keyClick(tool.table, KEY.Key_Return)
    assert (user.session.subject, tool.jobs.busy) == ("short", False)


def test_a_tool_is_loaded_off_the_windows_thread(user, tmp_path, monkeypatch):
    (tmp_path / "slow_tool.py").write_text("import threading\nTool = threading.current_thread()\n")
    monkeypatch.syspath_prepend(tmp_path)
    used = []
    with_tool(user.window, "slow_tool.Tool", used.append)
    assert (used, user.window.progress.isVisible()) == ([], True)
    user.wait()
    with_tool(user.window, "slow_tool.Tool", used.append)
    assert used == [sys.modules.pop("slow_tool").Tool] * 2
    assert used[0] is not threading.main_thread()
