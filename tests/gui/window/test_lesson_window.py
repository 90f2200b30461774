from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QMessageBox

from core.data.units import format_value
from gui.lesson_chooser import LessonChooser
from gui.lesson_panel import LessonPanel
from gui.parameter_help import ParameterHelp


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
    user.qtbot.waitUntil(lambda: bool(dialog.summary.text()), timeout=60_000)
    assert user.session.card.parameters["n"].description in dialog.meaning.text()
    assert "gm_id" in dialog.plots.views
    QTest.keyClick(dialog, Qt.Key.Key_Escape)
    assert user.session.project is own
