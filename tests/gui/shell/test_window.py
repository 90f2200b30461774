import subprocess
import sys
import threading
from pathlib import Path

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QMessageBox

from core.models.card import AT_LIMIT
from core.project.recipe import Method
from core.steps.run import Status


def value(user, name):
    return user.session.cards[0].values[name]


def test_a_slider_moves_the_curve_live_and_is_one_edit(user):
    user.press("Fit")
    fitted, before, slider = user.session.cards[0].values, user.session.project, user.panel.rows["vt0"].slider
    errors = user.panel.errors.text()

    def midway():
        assert value(user, "vt0") > fitted["vt0"]
        assert user.panel.errors.text() != errors
        assert user.session.project is before

    user.drag(slider, user.handle(slider), QPoint(20, 0), midway)
    assert user.session.proposal.method is Method.MANUAL
    assert value(user, "vt0") > fitted["vt0"]
    assert value(user, "n") == fitted["n"]
    user.command("Undo")
    assert user.session.project is before
    assert user.session.cards[0].values == fitted


def test_shift_gears_a_slider_down(user):
    slider, start, moves = user.panel.rows["vt0"].slider, value(user, "vt0"), []
    for keys in (Qt.KeyboardModifier.NoModifier, Qt.KeyboardModifier.ShiftModifier):
        user.drag(slider, user.handle(slider), QPoint(20, 0), keys=keys)
        moves.append(value(user, "vt0") - start)
        user.command("Undo")
    assert moves[0] == pytest.approx(20 * moves[1])
    assert moves[1] > 0


def test_a_loss_refits_and_an_option_without_data_is_refused(user):
    QTest.keyClick(user.panel.loss, Qt.Key.Key_End)
    user.wait()
    assert user.session.context.settings.loss == "cauchy"
    assert user.session.proposal.method is Method.FIT
    user.session.set_option("temp", "500")
    assert "500" in user.failures.pop()
    assert not user.session.run.recipe.options


def test_undo_takes_back_a_fit_that_is_not_yet_accepted(user):
    user.press("Estimate")
    estimate = user.session.proposal
    user.press("Fit")
    fit = user.session.proposal
    user.command("Undo")
    assert user.session.proposal is estimate
    user.command("Redo")
    assert user.session.proposal is fit is not estimate


def test_typed_values_take_engineering_units_and_bad_ones_are_refused(user):
    row = user.panel.rows["vt0"]
    user.type(row.value, "412m")
    assert value(user, "vt0") == pytest.approx(0.412)
    kept = user.session.project
    for field, text, cause in ((row.value, "x", "not a number"), (row.value, "90", "limits"), (row.high, "-4", "vt0")):
        user.type(field, text)
        assert cause in user.failures.pop()
        assert user.window.problem.isVisible()
        user.window.problem.close()
    assert user.session.project is kept
    assert row.value.text() == "412 mV"


def test_a_limit_binds_the_fit_and_is_flagged(user):
    user.press("Fit")
    row, limit = user.panel.rows["vt0"], round(value(user, "vt0") - 0.03, 3)
    user.type(row.high, str(limit))
    user.wait()
    assert value(user, "vt0") == pytest.approx(limit, rel=1e-4)
    assert AT_LIMIT in row.flags.text()
    user.type(row.high, "")
    user.wait()
    assert not user.session.run.recipe.constraints
    assert value(user, "vt0") > limit + 0.01


def test_a_fixed_parameter_holds_through_the_whole_flow(user):
    row = user.panel.rows["n"]
    user.click(row.fixed)
    user.type(row.value, "1.5")
    user.wait()
    user.click(user.window.flow_list.run_all)
    assert user.session.run.extraction.cards[0].values["n"] == 1.5


def test_accepting_an_early_step_shows_the_later_ones_stale(user):
    user.click(user.window.flow_list.run_all)
    user.go_to(0)
    user.press("Estimate")
    user.press("Accept")
    steps = user.window.flow_list.steps
    accepted = user.session.result.judgement.verdict
    assert [steps.topLevelItem(index).text(1) for index in (0, 1)] == [accepted, Status.STALE]
    asked = []
    user.expect(QMessageBox, lambda box: (asked.append(box.text()), box.button(box.StandardButton.No).click()))
    user.command("Export card")
    assert "stale" in asked[0]


def test_a_result_from_before_an_edit_is_dropped(user):
    user.session.run_all()
    measurement = user.session.project.measurements_of(user.session.subject)[0]
    user.window.workspace.plots.mask_requested.emit(measurement.name, 3, True)
    user.qtbot.waitUntil(lambda: all(thread.name != "Run all" for thread in threading.enumerate()))
    user.wait()
    assert user.session.project.masks[measurement.name][3]
    assert not user.session.run.extraction.results


def test_a_bad_project_file_is_named_and_the_open_one_stays(user, tmp_path):
    before, path = user.session.project, tmp_path / "notes.h5"
    path.write_text("not HDF5")
    user.drop(path)
    assert "notes.h5" in user.failures[0]
    assert user.session.project is before
    assert user.window.files.path is None


def test_closing_with_changes_can_be_called_off(user):
    user.press("Estimate")
    user.press("Accept")
    user.expect(QMessageBox, lambda box: box.button(box.StandardButton.Cancel).click())
    assert not user.window.close()
    assert user.window.isVisible()


def test_theme_docks_and_recent_files_are_remembered(user, start, tmp_path):
    user.command("Dark theme")
    user.window.docks["Card"].close()
    user.command("Plots only")
    assert not user.window.docks["Step"].isVisible()
    user.expect_file(tmp_path / "kept.h5")
    user.command("Save")
    user.window.close()
    window = start().window
    assert window.menus.commands["Dark theme"].isChecked()
    assert not window.docks["Card"].isVisible()
    assert window.docks["Step"].isVisible()
    assert window.files.recent == [tmp_path / "kept.h5"]
    window.reset_layout()
    assert window.docks["Card"].isVisible()


def test_every_step_fits_a_small_laptop(user):
    for index in range(len(user.session.run.steps)):
        user.go_to(index)
        least = user.window.minimumSizeHint()
        assert least.width() <= 1366
        assert least.height() <= 690  # 768 less a title bar and a task bar
        assert user.window.workspace.plots.views


def test_the_window_starts_without_the_numerical_libraries(tmp_path):
    heavy = (
        *("sympy", "h5py", "scipy.optimize", "numba", "openpyxl", "distributed", "gui.library", "gui.tools"),
        *("core.families", "core.library", "core.wafers", "core.batch", "project_files.cards.foundry"),
    )
    script = f"""
import sys, gui.app
from PySide6.QtCore import QSettings
from PySide6.QtWidgets import QApplication
from gui.shell.main_window import MainWindow
app = QApplication([])
window = MainWindow(QSettings(sys.argv[1], QSettings.Format.IniFormat))
window.show()
app.processEvents()
print(sorted(set({heavy}) & set(sys.modules)))
window.close()
"""
    root, command = Path(__file__).resolve().parents[3], [sys.executable, "-c", script, tmp_path / "settings.ini"]
    assert subprocess.check_output(command, cwd=root, text=True).strip() == "[]"
