import json

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QInputDialog, QLineEdit, QMessageBox

from core.drawing.plots import Style
from core.models.card import SET_BY_HAND
from core.project.edits import set_extraction
from core.project.extraction import Extraction
from core.steps.run import Run
from gui.optimiser.window import OptimiserWindow
from gui.steps.export_dialog import ExportDialog
from gui.steps.model_step_dialog import StepDialog
from gui.steps.versions import KeepDialog
from gui.tools.compare import CompareWindow
from gui.tools.signoff import SignoffWindow
from project_files.store.hdf5 import save_project

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture(scope="module")
def fitted(example):
    return Run(example, "acm7", "simulated_nmos").run_all()[0].apply(example)


@pytest.fixture
def user(start, fitted):
    user = start()
    user.session.load(fitted)
    user.wait()
    return user


def card(user):
    return user.session.run.extraction.cards[0]


def row_of(user, name):
    return user.window.card_view.card.findItems(name, Qt.MatchFlag.MatchExactly)[0]


def type_into(user, view, centre, text):
    QTest.mouseClick(view.viewport(), LEFT, pos=centre)
    QTest.mouseDClick(view.viewport(), LEFT, pos=centre)
    user.type(next(field for field in view.findChildren(QLineEdit) if field.isVisible()), text)
    user.wait()


def type_value(user, name, text):
    table = user.window.card_view.card
    table.scrollToItem(row_of(user, name))
    type_into(user, table, table.visualItemRect(row_of(user, name)).center(), text)


def expect_export(user, path):
    def choose(dialog):
        dialog.format_box.setCurrentIndex(dialog.format_box.findData("json"))
        user.type(dialog.path_edit, str(path))

    user.expect(ExportDialog, choose)


def values_in(path):
    return {name: each["value"] for name, each in json.loads(path.read_text())["parameters"].items()}


def keep(user, name):
    user.expect(KeepDialog, lambda dialog: user.type(dialog.name, name))
    user.command("Keep card")


def test_a_value_typed_in_the_table_is_marked_drawn_exported_and_undone(user, tmp_path):
    before = card(user)
    user.go_to(0)
    type_value(user, "vt0", "0.5 V")
    assert card(user).values == user.session.card.values == before.values | {"vt0": 0.5}
    assert [row_of(user, "vt0").text(column) for column in (1, 2, 5)] == ["500 mV", "", SET_BY_HAND]
    assert user.session.step_key == next(iter(user.session.run.steps))
    assert row_of(user, "n").text(2).startswith("±")
    assert not user.session.run.pending
    expect_export(user, tmp_path / "a.json")
    user.command("Export card")
    assert values_in(tmp_path / "a.json") == card(user).values
    user.command("Undo")
    assert card(user) == before
    type_value(user, "n", "0.2")
    assert "outside" in user.failures.pop()
    assert card(user) == before


def test_a_value_typed_in_a_step_keeps_the_others_errors_and_is_what_is_exported(user, tmp_path):
    before = card(user).parameters
    user.go_to(list(user.session.run.steps).index("refine"))
    user.type(user.panel.rows["vt0"].value, "430m")
    shown = user.session.card
    assert shown.parameters["n"].stderr == before["n"].stderr > 0
    assert (shown.parameters["vt0"].stderr, shown.parameters["vt0"].flags) == (None, (SET_BY_HAND,))

    def agree(box):
        box.button(box.StandardButton.Yes).click()
        expect_export(user, tmp_path / "a.json")

    user.expect(QMessageBox, agree)
    user.command("Export card")
    assert values_in(tmp_path / "a.json") == shown.values == card(user).values


def test_export_from_an_early_step_first_shows_the_card(user, tmp_path):
    user.go_to(0)
    assert user.session.card.values != card(user).values
    expect_export(user, tmp_path / "a.json")
    user.command("Export card")
    assert values_in(tmp_path / "a.json") == user.session.card.values == card(user).values


def test_a_project_opens_on_its_sign_off_and_then_where_it_was_saved(start, fitted, tmp_path):
    save_project(fitted, tmp_path / "p.h5")
    user = start()
    user.drop(tmp_path / "p.h5")
    assert user.session.card.values == card(user).values
    assert user.window.findChild(SignoffWindow).isVisible()
    user.window.findChild(SignoffWindow).close()
    user.go_to(2)
    left_at = user.session.place
    user.command("Save")
    user.window.close()
    again = start()
    again.drop(tmp_path / "p.h5")
    assert again.session.place == left_at
    assert again.window.findChild(SignoffWindow) is None


def test_a_card_is_kept_overlaid_compared_exported_and_restored(user, tmp_path):
    first, versions = card(user), user.window.versions
    drawn = [s.y for s in user.session.drawer.drawing.plots[0].series if s.style is Style.MODEL]
    keep(user, "first")
    type_value(user, "vt0", "0.55")
    user.command("Versions")
    row = versions.list.visualItemRect(versions.list.topLevelItem(0))
    user.click(versions.list.viewport(), QPoint(row.left() + 10, row.center().y()))
    overlaid = [s.y for s in user.session.drawer.drawing.plots[0].series if s.name == "first"]
    assert [list(y) for y in overlaid] == [list(y) for y in drawn] != []

    user.click(versions.list.viewport(), row.center())
    user.click(versions.buttons["Compare"])
    tool = user.window.findChild(CompareWindow)
    user.qtbot.waitUntil(lambda: tool.signoffs.rows.rowCount() > 0)
    assert "0 better" in tool.signoffs.summary.text()
    assert (tool.parameters.rowCount(), tool.parameters.item(0, 0).text()) == (1, "vt0")
    tool.close()

    expect_export(user, tmp_path / "a.json")
    user.click(versions.buttons["Export"])
    assert values_in(tmp_path / "a.json") == first.values
    user.click(versions.buttons["Restore"])
    assert card(user) == first
    assert user.session.project.kept["acm7-1"].cards[0].values["vt0"] == 0.55
    user.click(versions.buttons["Forget"])
    assert list(user.session.project.kept) == ["acm7-1"]
    assert not any(s.name == "first" for s in user.session.drawer.drawing.plots[0].series)
    assert not user.failures


def test_a_value_is_typed_at_one_bias(start, example):
    user = start()
    user.session.load(Run(example, "rf-substrate", "simulated_nmos").run_all()[0].apply(example))
    user.wait()
    before, table = user.session.run.extraction.cards, user.window.card_view.biases
    headings = [table.model().column_heading(k) for k in range(table.model().columnCount())]
    index = table.model().index(1, headings.index("gm"))
    table.scrollTo(index)
    type_into(user, table, table.visualRect(index).center(), "1 mS")
    expected = [each.values for each in before]
    expected[1]["gm"] = 1e-3
    assert [each.values for each in user.session.run.extraction.cards] == expected


def test_add_step_continues_from_the_card_and_set_values_keeps_the_step(start, square_law_project, vacask):
    run = Run(square_law_project, "bsim-bulk", "nMOS")
    tuned = run.context(next(iter(run.steps))).cards[0].with_values({"vfb": -0.83}, "card")
    extraction = run.described(Extraction("nMOS", run.recipe, cards=(tuned,)))
    user = start()
    user.session.load(set_extraction("Fit", extraction).apply(square_law_project))
    user.wait()
    before = card(user)

    def fill(dialog):
        user.type(dialog.search, "vfb")
        user.confirm(dialog)

    user.expect(StepDialog, fill)
    user.command("Add step")
    assert user.session.card.values == before.values
    assert card(user).errors == before.errors
    user.type(user.panel.rows["vfb"].value, "-0.81")
    user.wait()
    user.press("Accept")
    user.expect(QInputDialog, lambda dialog: user.type(dialog.findChild(QLineEdit), "u0=0.04"))
    user.command("Set values")
    assert card(user).values == user.session.card.values == before.values | {"vfb": -0.81, "u0": 0.04}
    assert not user.session.run.pending
    assert not user.failures
    type_value(user, "igcmod", "0.5")
    assert "whole number" in user.failures.pop()
    user.window.problem.close()
    assert "rsh" not in card(user).values
    user.expect(QInputDialog, lambda dialog: user.type(dialog.findChild(QLineEdit), "rsh=5"))
    user.command("Set values")
    assert card(user).values == before.values | {"vfb": -0.81, "u0": 0.04, "rsh": 5}
    assert user.session.card.values == card(user).values


def test_add_step_on_an_analytical_card_opens_the_optimiser_on_it(user):
    user.command("Add step")
    assert user.session.flow == "acm7"
    assert user.window.findChild(OptimiserWindow).isVisible()
