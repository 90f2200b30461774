import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from core.drawing.plots import Style
from core.project.plot_specs import PlotSpec
from gui.plotter.named_dialog import NamedDialog

KEY = Qt.Key


@pytest.fixture
def page(user):
    tabs, page = user.window.workspace, user.window.own_plots
    user.click(tabs.tabBar(), tabs.tabBar().tabRect(tabs.indexOf(page)).center())
    return page


def enter(user, field, text):
    user.type(field, text)
    user.wait()


def choose(user, menu, text):
    action = next(each for each in menu.actions() if each.text().replace("&", "").startswith(text))
    menu.popup(user.window.pos())
    user.click(menu, menu.actionGeometry(action).center())


def select(user, *rows):
    tree = user.window.tree.view
    for index, row in enumerate(rows):
        keys = Qt.KeyboardModifier.ControlModifier if index else Qt.KeyboardModifier.NoModifier
        place = tree.visualItemRect(tree.topLevelItem(row)).center()
        QTest.mouseClick(tree.viewport(), Qt.MouseButton.LeftButton, keys, place)
        user.wait()


def plotted_devices(user, grid):
    sources = {series.source for view in grid.views.values() for series in view.plot.series if series.source}
    return {user.session.project.measurements[source].device for source in sources}


def test_typing_makes_a_saved_plot_that_a_mistake_keeps_and_undo_removes(user, page):
    enter(user, page.form.y_field, "gm/id")
    assert page.notice.text() == "Type an expression for x."
    enter(user, page.form.x_field, "id/w")
    (saved,) = user.session.project.desk.pages
    assert saved.plots == (PlotSpec("id/w", "gm/id", devices=("simulated_nmos",)),)
    enter(user, page.form.where, "vb = 0")
    assert "write ==" in page.notice.text()
    assert page.form.where.cursorPosition() == 3
    assert user.session.project.desk.pages == (saved,)
    assert len(page.grid.views) == 1
    user.command("Undo")
    assert not page.grid.views
    assert not user.session.project.desk.pages


def test_names_complete_by_tab_and_by_enter(user, page):
    field = page.form.y_field
    field.setFocus()
    QTest.keyClicks(field, "1k*vth_")
    popup = field.names.popup()
    assert popup.isVisible()
    QTest.keyClick(popup, KEY.Key_Tab)
    QTest.keyClicks(field, "-vth_")
    for key in (KEY.Key_Down, KEY.Key_Down, KEY.Key_Return):
        QTest.keyClick(popup, key)
    assert field.text() == "1k*vth_lin-vth_sat"
    assert not popup.isVisible()


def test_the_devices_selected_in_the_tree_are_plotted(user, page):
    choose(user, page.usual, "Id against Vg")
    choose(user, page.usual, "Vth against L")
    user.click(page.grid.views["Page 1 #1"].viewport())
    assert page.form.y_field.text() == "id"
    select(user, 0, 1)
    assert page.isVisible()
    assert plotted_devices(user, page.grid) == {"simulated_nmos", "simulated_pmos"}
    assert page.page.plots[1].devices == ()


def test_elsewhere_several_selected_devices_share_the_measurements_tab(user):
    select(user, 0, 1)
    browser = user.window.workspace.browser
    assert browser.isVisible()
    assert plotted_devices(user, browser.grid) == {"simulated_nmos", "simulated_pmos"}
    select(user, 1)
    assert plotted_devices(user, browser.grid) == {"simulated_pmos"}
    assert not user.session.project.desk.pages


def test_a_card_is_drawn_and_written(user, page, tmp_path):
    user.command("Run all")
    user.window.workspace.setCurrentWidget(page)
    choose(user, page.usual, "gm/Id")

    def models():
        (view,) = page.grid.views.values()
        return {series.name: series.style for series in view.plot.series if series.name}

    assert models() == {"acm7": Style.MODEL}
    user.expect_file(tmp_path / "plot.csv")
    choose(user, page.menu, "Write the plot")
    assert (tmp_path / "plot.csv").read_text("utf-8").startswith("device,curve,x,measured,acm7\n")
    choose(user, page.form.card_menu, "acm7")
    assert models() == {}


def test_an_expression_is_named_and_used(user, page):
    def answer(dialog):
        QTest.keyClicks(dialog.lines, "ron = vd / ")
        assert not dialog.ok.isEnabled()
        QTest.keyClicks(dialog.lines, "id")
        user.confirm(dialog)

    user.expect(NamedDialog, answer)
    choose(user, page.menu, "Named expressions")
    enter(user, page.form.y_field, "ron")
    enter(user, page.form.x_field, "vg")
    assert page.current.plot().y.unit == "Ω"
    user.click(page.in_report)
    assert user.session.project.desk.pages[0].in_report


def test_a_new_plot_leaves_a_fit_waiting_for_accept(user, page):
    user.press("Fit")
    proposal = user.session.proposal
    user.window.workspace.setCurrentWidget(page)
    choose(user, page.usual, "Id against Vg")
    assert page.plots
    assert proposal
    assert user.session.proposal is proposal
