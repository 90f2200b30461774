import sys
from functools import partial

import pytest
from PySide6.QtCore import QEvent, QMimeData, QPoint, QPointF, QSettings, Qt, QTimer, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDialogButtonBox, QFileDialog, QLineEdit, QStyle, QStyleOptionSlider

from core.training.example import example_project
from gui.shell.main_window import MainWindow

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
# How long a wait may take, in ms. It only ends a test that hangs: no test is about how fast the machine is.
PATIENCE = 120_000


@pytest.fixture
def qtbot(qtbot):
    """pytest-qt's own, whose waits would give up after 5 s: busy cores take that long over 1 s of work."""
    for name in ("waitUntil", "waitSignal", "waitActive", "waitExposed"):
        setattr(qtbot, name, partial(getattr(qtbot, name), timeout=PATIENCE))
    return qtbot


class User:
    """Works a window by mouse and keyboard events."""

    def __init__(self, qtbot, folder):
        self.qtbot, self.failures = qtbot, []
        settings = QSettings(str(folder / "settings.ini"), QSettings.Format.IniFormat)
        self.window = MainWindow(settings)
        # Or they would be left to the collector, which may run on a thread of pytest-xdist or pytest-timeout.
        settings.setParent(self.window)
        self.session, self.panel = self.window.session, self.window.panel
        self.session.failed.connect(self.failures.append)
        with qtbot.waitExposed(self.window):
            self.window.show()

    def wait(self):
        def idle():
            self.qtbot.wait(1)
            session, files = self.session, self.window.files
            workers = session.jobs, session.preparations, session.drawer, files.jobs, files.saving
            return not any(worker.busy for worker in (*workers, self.window.own_plots.jobs))

        self.qtbot.waitUntil(idle)

    def click(self, widget, position=None):
        assert widget.isEnabled()
        QTest.mouseClick(widget, LEFT, PLAIN, position or QPoint(8, widget.height() // 2))
        self.wait()

    def press(self, name):
        self.click(self.panel.buttons[name])

    def command(self, name):
        action = self.window.menus.commands[name]
        if button := self.window.menus.tools.widgetForAction(action):
            self.click(button)
            return
        menu = next(each for each in action.associatedObjects() if hasattr(each, "popup"))
        assert action.isEnabled()
        menu.popup(self.window.pos())
        self.click(menu, menu.actionGeometry(action).center())

    def go_to(self, step):
        """Click a step, by its key or index, after its stage if that is folded."""
        steps, items = self.window.flow_list.steps, self.window.flow_list.items
        item = items[step] if step in items else list(items.values())[step % len(items)]
        stage = item.parent()
        for row in (stage, item) if stage and not stage.isExpanded() else (item,):
            steps.scrollToItem(row)
            self.click(steps.viewport(), steps.visualItemRect(row).center())

    def type(self, field, text):
        field.selectAll()
        QTest.keyClick(field, Qt.Key.Key_Delete)
        QTest.keyClicks(field, text)
        QTest.keyClick(field, Qt.Key.Key_Return)

    def drag(self, widget, start, shift, midway=lambda: None, keys=PLAIN):
        QTest.mousePress(widget, LEFT, keys, start)
        for part in range(1, 5):
            QTest.mouseMove(widget, start + shift * part / 4)
            self.qtbot.wait(15)
        midway()
        QTest.mouseRelease(widget, LEFT, PLAIN, start + shift)
        self.wait()

    def handle(self, slider):
        option = QStyleOptionSlider()
        slider.initStyleOption(option)
        control, part = QStyle.ComplexControl.CC_Slider, QStyle.SubControl.SC_SliderHandle
        return slider.style().subControlRect(control, option, part, slider).center()

    def drag_region(self, midway=lambda: None):
        """Widen the step's first region by its right edge."""
        plot = next(plot for plot in self.session.plots() if plot.regions)
        region, series = plot.regions[0], plot.series[0]
        nearest = abs(series.x - region.x[1]).argmin()
        y = sum(region.y) / 2 if region.y else series.y[nearest]
        widget, edge = self.window.workspace.plots.views[plot.key].widget_position(region.x[1], y)
        self.drag(widget, edge, QPoint(40, 0), midway)

    def drop(self, *paths):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
        for kind in (QDragEnterEvent, QDropEvent):
            event = kind(QPointF(600, 300), Qt.DropAction.CopyAction, data, LEFT, PLAIN)
            QApplication.sendEvent(self.window, event)
            assert event.isAccepted()
        self.wait()

    def expect(self, kind, answer):
        """Answer the next modal dialog of this kind; any other is dismissed and fails the test."""

        def look():
            if dialog := QApplication.activeModalWidget():
                timer.stop()
                try:
                    assert isinstance(dialog, kind), self.failures
                    answer(dialog)
                except Exception:
                    dialog.reject()
                    sys.excepthook(*sys.exc_info())

        timer = QTimer(self.window, interval=10)
        timer.timeout.connect(look)
        timer.start()

    def confirm(self, dialog):
        QTest.mouseClick(dialog.buttons.button(QDialogButtonBox.StandardButton.Ok), LEFT)

    def expect_file(self, path):
        def choose(dialog):
            dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
            dialog.accept()
            assert not dialog.isVisible()

        self.expect(QFileDialog, choose)


@pytest.fixture
def start(qtbot, qapp, tmp_path):
    """Opens windows that share their settings, as successive runs of the program do."""
    users, palette = [], qapp.palette()
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)

    def another():
        users.append(User(qtbot, tmp_path))
        return users[-1]

    yield another
    for user in users:
        user.window.problem.close()
        user.session.editor.mark_saved(user.session.project)
        user.window.close()
        user.window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    qapp.setPalette(palette)


@pytest.fixture(scope="session")
def example():
    return example_project()


@pytest.fixture
def user(start, example):
    """A user at the first step on the example project."""
    user = start()
    user.session.load(example)
    user.wait()
    return user


@pytest.fixture
def retype(qtbot):
    def replace_text(field, text):
        qtbot.keyClick(field, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
        qtbot.keyClick(field, Qt.Key.Key_Backspace)
        qtbot.keyClicks(field, text)

    return replace_text
