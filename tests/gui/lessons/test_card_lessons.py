"""The lessons on whole cards, by mouse."""

import numpy as np
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QFileDialog, QInputDialog, QLineEdit

from core.training.wafer import cached_wafer
from gui.lessons.chooser import LessonChooser
from gui.lessons.panel import LessonPanel
from gui.optimiser.window import OptimiserWindow
from project_files.lessons.files import built_in


def begin(user, name):
    def choose(dialog):
        dialog.list.setCurrentItem(dialog.list.topLevelItem(list(built_in()).index(name)))
        user.confirm(dialog)

    user.expect(LessonChooser, choose)
    user.command("Start a lesson")
    return user.window.findChild(LessonPanel)


def check(user, page):
    user.click(page.buttons["Check"])
    return page.verdict.text()


def test_a_panel_that_would_tell_waits_for_the_answer(start):
    user = start()
    page = begin(user, "design")
    user.click(page.buttons["Continue"])
    assert not user.panel.isVisible()
    user.type(page.value, str(page.stage.answer))
    assert user.panel.isVisible()


def test_the_worst_figure_is_mended_in_the_optimiser(start):
    user = start()
    page = begin(user, "signoff")
    for _ in range(2):
        user.click(page.buttons["Continue"])
    assert "on n_w10_l0.13" in check(user, page)

    user.command("Optimise")
    tool = user.window.findChild(OptimiserWindow)

    def settle():
        user.qtbot.waitUntil(lambda: not (tool.jobs.busy or tool.tuning.ranking.busy))
        user.wait()

    view = next(iter(tool.plots.views.values()))
    y = np.nanmedian(view.plot.series[0].y)
    (widget, left), (_, right) = view.widget_position(0.05, y), view.widget_position(0.35, y)
    user.drag(widget, left, right - left, keys=Qt.KeyboardModifier.ShiftModifier)
    settle()
    gains = {each.name: each.gain for each in tool.tuning.suggestions}
    assert gains["eta0"] > 0.95 > gains["vfb"]
    choices, item = tool.choice.list, tool.choice.items["eta0"]
    choices.scrollToItem(item)
    row = choices.visualItemRect(item)
    user.click(choices.viewport(), QPoint(row.left() + 9, row.center().y()))
    for name in ("Fit", "Accept"):
        settle()
        user.click(tool.buttons[name])
    settle()
    assert check(user, page).startswith("Right")
    assert not user.failures


def test_the_library_is_read_from_its_file_and_refitted(start):
    user = start()
    page = begin(user, "refit")
    user.qtbot.waitUntil(lambda: user.session.run is not None)

    def choose_file(dialog):
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(user.window.files.folder / "foundry.lib"))
        dialog.accept()
        user.expect(QInputDialog, QInputDialog.accept)

    user.expect(QFileDialog, choose_file)
    user.command("Refit a foundry's library")
    user.qtbot.waitUntil(lambda: user.session.run is not None and user.session.run.recipe.setup.foundry is not None)
    user.wait()
    assert user.session.run.recipe.setup.foundry.section == "tt"
    user.type(page.value, f"{-page.stage.answer:.3f}")
    assert "Mind the sign" in page.verdict.text()

    user.click(page.buttons["Continue"])
    assert check(user, page).startswith("Not yet")
    user.press("Fit")
    assert "until you press Accept" in check(user, page)
    user.press("Accept")
    assert check(user, page).startswith("Right")
    assert not user.failures


def test_the_exam_outlasts_a_new_project_and_marks_a_file(start, tmp_path):
    user = start()
    page = begin(user, "exam")
    assert (user.window.files.folder / "notes.txt").is_file()
    assert not user.session.project.devices
    user.command("New")
    truth = cached_wafer(0, "").cards[1]
    for values, outcome in (({**truth, "vfb": truth["vfb"] + 0.1}, "Not passed"), (truth, "Passed")):
        card = tmp_path / "nch.lib"
        card.write_text(f".model nch bsimbulk {' '.join(f'{k}={v}' for k, v in values.items())}\n")
        user.expect_file(card)
        assert check(user, page).startswith(outcome)
    assert page.attempt.score == 50
    assert not user.failures
