import re

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QLabel, QMessageBox

from core.data.units import format_value
from core.drawing.plots import Style
from gui.lessons.chooser import LessonChooser
from gui.lessons.glossary import GlossaryWindow
from gui.lessons.panel import LessonPanel
from gui.steps.parameter_help import ParameterHelp
from project_files.lessons.files import built_in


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


def constructions(user):
    views = user.window.workspace.plots.views.values()
    return [series for view in views for series in view.plot.series if series.style is Style.CONSTRUCTION]


def test_the_first_lesson_by_mouse_and_keys(start):
    user = start()
    page = begin(user)
    assert not page.equation.pixmap().isNull()
    user.click(page.buttons["Check"])
    assert "press Fit" in page.verdict.text()
    user.press("Fit")
    user.click(page.buttons["Check"])
    assert "strong inversion" in page.verdict.text().lower()
    assert constructions(user)
    for key in ("id_vg", "gm_id"):
        slide_region(user, key, 0.15)
    user.click(page.buttons["Check"])
    assert page.verdict.text().startswith("Right")
    user.click(page.buttons["Continue"])
    user.type(page.value, "490")
    assert "If you mean 490 mV" in page.verdict.text()  # which costs no try
    user.type(page.value, "900m")
    assert "too high" in page.verdict.text()
    assert not constructions(user)
    user.type(page.value, format_value(page.stage.answer, "V", 2))
    assert page.verdict.text().startswith("Right")
    assert page.attempt.score == 25
    assert constructions(user)
    user.click(page.buttons["Continue"])
    assert not constructions(user)

    page.close()
    user.wait()
    assert constructions(user)
    assert user.window.docks["Card"].isVisible()
    assert "3 of 4" in begin(start()).windowTitle()
    assert not user.failures


def test_a_click_on_a_symbol_opens_the_glossary(start):
    user = start()
    page = begin(user)
    assert '">weak inversion</a>' in page.text.text()
    user.click(page.symbols, QPoint(5, page.symbols.height() // 2))
    glossary = user.window.findChild(GlossaryWindow)
    assert glossary.page.toPlainText().startswith("Transconductance")
    QTest.keyClicks(glossary.search, "UT")
    assert glossary.page.toPlainText().startswith("Thermal voltage")
    QTest.keyClick(glossary, Qt.Key.Key_Escape)
    user.command("Glossary")
    assert glossary.isVisible()
    assert "Pelgrom" in glossary.page.toPlainText()


def test_the_equation_follows_the_theme(start):
    user = start()
    page = begin(user)

    def lightest():
        image = page.equation.pixmap().toImage()
        colours = (image.pixelColor(x, y) for x in range(40) for y in range(image.height()))
        return max(colour.lightness() for colour in colours if colour.alpha() > 200)

    user.command("Light theme")
    assert lightest() < 100
    user.command("Dark theme")
    assert lightest() > 150
    user.command("Light theme")


def paths(menu, above=()):
    for action in menu.actions():
        path = (*above, action.iconText().rstrip("…"))
        yield " > ".join(path)
        if action.menu():
            yield from paths(action.menu(), path)


def test_every_menu_entry_and_button_that_a_lesson_names_exists(start):
    window = start().window
    known = {*paths(window.menuBar()), *paths(window.menus.tools)}
    text = " ".join(" ".join(path.read_text("utf-8").split()) for path in built_in().values())
    named = set(re.findall(r"\*\*(.+?)\*\*", text))
    assert len(named) >= 5
    assert named - known == set()
    assert " > " not in re.sub(r"\*\*.+?\*\*", "", text)  # or a path would escape this test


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
