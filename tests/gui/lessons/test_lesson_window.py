from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QLabel, QMessageBox

from core.data.units import format_value
from gui.lessons.chooser import LessonChooser
from gui.lessons.panel import LessonPanel
from gui.steps.parameter_help import ParameterHelp


def begin(user, then=lambda: None):
    def choose(dialog):
        user.confirm(dialog)
        then()

    user.expect(LessonChooser, choose)
    user.command("Start a lesson")
    return user.window.findChild(LessonPanel)


def slide_region(user, key, x):
    plot = next(plot for plot in user.session.plots() if plot.key == key)
    view, (low, high) = user.window.workspace.plots.views[key], plot.regions[0].x
    series = plot.series[0]
    y = series.y[abs(series.x - 0.5).argmin()]
    widget, middle = view.widget_position((low + high) / 2, y)
    user.drag(widget, middle, view.widget_position(x, y)[1] - view.widget_position(low, y)[1])


def test_the_first_lesson_by_mouse_and_keys(start):
    user = start()
    page = begin(user)
    assert not page.equation.pixmap().isNull()
    user.click(page.buttons["Check"])
    assert "press Fit" in page.verdict.text()
    user.press("Fit")
    user.click(page.buttons["Check"])
    assert "strong inversion" in page.verdict.text()
    for key in ("id_vg", "gm_id"):
        slide_region(user, key, 0.15)
    user.click(page.buttons["Check"])
    assert page.verdict.text().startswith("Right")
    user.click(page.buttons["Continue"])
    user.type(page.value, "900m")
    assert "too high" in page.verdict.text()
    user.type(page.value, format_value(page.stage.answer, "V", 2))
    assert page.verdict.text().startswith("Right")
    assert page.attempt.score == 25

    page.close()
    assert user.window.docks["Card"].isVisible()
    assert "3 of 4" in begin(start()).windowTitle()
    assert not user.failures


def mnemonics(parent):
    texts = [w.text() for w in parent.findChildren(QAbstractButton) if w.isVisible()]
    texts += [w.text() for w in parent.findChildren(QLabel) if w.isVisible() and w.buddy()]
    return [key for text in texts if (key := QKeySequence.mnemonic(text).toString())]


def test_a_lesson_by_keys_alone(start):
    user = start()
    window = user.window

    def key(code, held=Qt.KeyboardModifier.NoModifier):
        QTest.keyClick(QApplication.focusWidget() or window, code, held)
        user.wait()

    def choose(dialog):
        assert len(set(mnemonics(dialog))) == len(mnemonics(dialog)) >= 6
        for _ in range(3):
            QTest.keyClick(dialog.focusWidget(), Qt.Key.Key_Down)
        QTest.keyClick(dialog.focusWidget(), Qt.Key.Key_Return)

    user.expect(LessonChooser, choose)
    user.command("Start a lesson")
    window.activateWindow()
    user.qtbot.waitUntil(window.isActiveWindow)
    page = window.findChild(LessonPanel)
    keys = mnemonics(window) + [QKeySequence.mnemonic(a.text()).toString() for a in window.menuBar().actions()]
    assert len(set(keys)) == len(keys)
    for plot in ("pads", "leads"):
        assert [name for name, view in window.workspace.plots.views.items() if view.isVisible()] == [plot]
        QTest.keyClicks(QApplication.focusWidget(), f"{page.stage.answer:.3g}")
        key(Qt.Key.Key_Return)
        assert page.verdict.text().startswith("Right")
        key(Qt.Key.Key_Right, Qt.KeyboardModifier.AltModifier)
    user.press("Fit")
    key(Qt.Key.Key_F9)
    assert "Nothing has been taken off" in page.verdict.text()
    QTest.keyClick(user.window.flow_list.fields["deembedding"], Qt.Key.Key_Home)
    user.wait()
    user.press("Fit")
    key(Qt.Key.Key_F9)
    assert page.verdict.text().startswith("Right")
    key(Qt.Key.Key_N, Qt.KeyboardModifier.AltModifier)
    user.qtbot.waitUntil(page.isHidden)
    assert not user.failures


def test_a_lesson_does_not_take_unsaved_work(user):
    user.press("Fit")
    user.press("Accept")
    own = user.session.project

    def stay(box):
        QTest.mouseClick(box.button(QMessageBox.StandardButton.Cancel), Qt.MouseButton.LeftButton)

    page = begin(user, lambda: user.expect(QMessageBox, stay))
    assert user.session.project is own
    assert page.isHidden()


def test_help_shows_where_a_parameter_acts(user):
    user.press("Fit")
    own = user.session.project
    user.click(user.panel.rows["n"].help)
    dialog = user.window.findChild(ParameterHelp)
    user.qtbot.waitUntil(lambda: bool(dialog.summary.text()))
    assert user.session.card.parameters["n"].description in dialog.meaning.text()
    assert "gm_id" in dialog.plots.views
    QTest.keyClick(dialog, Qt.Key.Key_Escape)
    assert user.session.project is own
