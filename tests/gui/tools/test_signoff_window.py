import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLineEdit

from core.steps.run import Run
from gui.tools.signoff import SignoffWindow


def settled(user, side):
    def idle():
        user.qtbot.wait(1)
        return not side.jobs.busy

    user.qtbot.waitUntil(idle, timeout=120_000)
    return side


def opened(user):
    user.command("Sign-off")
    return settled(user, user.window.findChild(SignoffWindow))


def click_cell(user, view, text, column=0, shown_in=0):
    item = view.findItems(text, Qt.MatchFlag.MatchExactly, shown_in)[0]
    view.scrollToItem(item)
    user.click(view.viewport(), view.visualRect(view.indexFromItem(item, column)).center())


@pytest.fixture
def fitted(start, square_law_project):
    user = start()
    user.session.load(Run(square_law_project, "acm7", "long").run_all()[0].apply(square_law_project))
    user.wait()
    return user


def test_without_a_card_it_says_what_to_do(start, square_law_project):
    user = start()
    user.session.load(square_law_project)
    user.wait()
    side = opened(user)
    assert (side.signoff, side.rows.shown, side.plots.views) == (None, [], {})


def test_a_click_opens_the_curve_and_the_filters_narrow_the_rows(fitted, vacask):
    side = opened(fitted)
    assert side.rows.shown == list(side.signoff.rows)
    assert side.badge.state == side.signoff.verdict
    click_cell(fitted, side.rows.view, "Swing", shown_in=1)
    assert side.plots.views["figure"].plot.title == "Swing: long at 27 °C"
    click_cell(fitted, side.figures, "Ioff")
    assert [row.figure for row in side.rows.shown] == ["ioff"]
    assert side.plots.views["figure"].plot.title == "Ioff: long at 27 °C"
    fitted.type(side.rows.filter, "85")
    assert (side.rows.shown, side.plots.views) == ([], {})
    fitted.click(side.tabs.tabBar(), side.tabs.tabBar().tabRect(1).center())
    assert side.circuits.topLevelItem(0).text(1) == "Inverter"
    assert side.plots.views


def test_it_opens_on_the_card_of_the_main_window(fitted):
    assert opened(fitted).rows.row.device == "long"
    fitted.session.select("acm7", "short")
    fitted.command("Run all")
    assert opened(fitted).rows.row.device == "short"


def test_a_typed_limit_is_an_edit_that_can_be_undone(fitted):
    def enter(text):
        click_cell(fitted, side.figures, "Idsat", column=1)
        fitted.type(side.figures.findChildren(QLineEdit)[-1], text)
        fitted.qtbot.wait(10)
        settled(fitted, side)
        return fitted.session.project.extraction("acm7", "long")

    side = opened(fitted)
    assert not enter("wide").recipe.limits
    assert "must be a number in %" in side.problem.text()
    extraction = enter("1e-9 %")
    assert (extraction.recipe.limits, extraction.stale_steps) == ({"id_sat": 1e-9}, [])
    assert (side.signoff.limits["id_sat"], side.problem.isVisible()) == (1e-9, False)
    fitted.session.undo()
    assert settled(fitted, side).signoff.limits["id_sat"] == 5


def test_the_maps_are_coloured_by_a_figure_and_lead_to_its_rows(start, square_law_project, vacask, monkeypatch):
    monkeypatch.setattr("project_files.simulation.signoff.run_circuits", lambda *_: [])
    user = start()
    user.session.load(Run(square_law_project, "custom", "nMOS").run_all()[0].apply(square_law_project))
    user.wait()
    side = opened(user)
    click_cell(user, side.figures, "Idsat")
    view = side.plots.views["map"]
    other = next(mark for mark in view.plot.marks if mark.device != side.rows.row.device)
    widget, place = view.widget_position(other.x, other.y)
    user.click(widget, QPoint(place))
    assert (side.rows.row.device, side.rows.row.figure) == (other.device, "id_sat")

    user.click(side.to_main)
    assert (user.session.step_key, user.session.device) == ("map", other.device)
    workspace = user.window.workspace
    QTest.keyClick(workspace.view_bar.variants, Qt.Key.Key_Down)
    assert workspace.plots.views["map"].plot.title == "Error of Vth, linear"
    errors = {(row.place, row.figure): abs(row.error) for row in side.signoff.rows}
    assert [mark.value for mark in workspace.plots.views["map"].plot.marks] == [
        errors[mark.view, "vth_lin"] for mark in workspace.plots.views["map"].plot.marks
    ]
