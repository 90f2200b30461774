import csv
from dataclasses import replace

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QColor
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from core.project.edits import set_extraction
from core.steps.run import Run, Status
from gui.plotting.export import export_plot
from gui.widgets.listing import children
from tests.gui.fake_flow import NAMES, SIZES, WARNING
from tests.gui.fake_flow import flow as flow
from tests.gui.fake_flow import user as user

LEFT, RIGHT, PLAIN = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton, Qt.KeyboardModifier.NoModifier


def shown(user):
    return next(iter(user.window.workspace.plots.views))


def choose_device(user, name):
    view = user.window.tree.view
    (item,) = view.findItems(name, Qt.MatchFlag.MatchExactly)
    view.scrollToItem(item)
    user.click(view.viewport(), view.visualItemRect(item).center())


def mark_place(user, name):
    return user.window.workspace.plots.views["map"].widget_position(*SIZES[name])


def press_cancel(user):
    user.qtbot.waitUntil(user.window.cancel.isVisible)
    QTest.mouseClick(user.window.cancel, LEFT)
    assert not user.window.progress.isVisible()


def test_the_view_is_chosen_by_keys_and_kept_across_steps(user):
    selector = user.window.workspace.view_bar.selector
    assert (user.session.subject, shown(user)) == ("group", "A at 27 °C")
    QTest.keyClick(selector, Qt.Key.Key_Down)
    for step, view in ((1, "A big at 27 °C"), (2, "only"), (0, "A big at 27 °C")):
        user.go_to(step)
        assert shown(user) == view
        assert selector.isVisible() == (view != "only")
    QTest.keyClick(user.window.flow_list.steps, Qt.Key.Key_PageDown, Qt.KeyboardModifier.AltModifier)
    user.go_to(1)
    assert shown(user) == "=B at 125 °C"
    assert "flagged" in selector.currentText()
    assert user.window.workspace.view_bar.warning.text() == WARNING


def test_the_tree_shows_a_device_within_the_group(user):
    workspace = user.window.workspace
    user.go_to(1)
    choose_device(user, "A big")
    assert (user.session.subject, shown(user)) == ("group", "A big at 125 °C")
    choose_device(user, "twin")
    assert user.session.subject == "group"
    assert workspace.currentWidget() is workspace.browser
    QTest.keyClick(user.window.flow_list.subject, Qt.Key.Key_Down)
    user.wait()
    choose_device(user, "=B")
    assert user.session.subject == "=B"


def test_a_subject_that_was_extracted_is_offered(user, flow):
    project = user.session.project
    user.session.load(Run(project, "fake", "group matching A").run_all()[0].apply(project))
    for gate in flow.gates:
        gate.threads.clear()
    user.wait()
    box = user.window.flow_list.subject
    assert [box.itemText(index) for index in range(box.count())] == ["group", *SIZES, "group matching A"]
    assert box.currentText() == "group matching A"


def test_the_panel_shows_the_card_of_the_view(user):
    QTest.keyClick(user.window.flow_list.fields["cards"], Qt.Key.Key_Down)
    user.wait()
    choose_device(user, "=B")
    assert user.panel.rows["p1"].value.text() == "3"
    user.type(user.panel.rows["p0"].value, "7")
    user.wait()
    assert [card.values["p1"] for card in user.session.proposal.cards] == [1, 2, 3, 4]
    user.press("Accept")
    groups = children(user.window.card_view.card.invisibleRootItem())
    assert [group.childCount() for group in groups] == [0] * 4
    groups[2].setExpanded(True)
    assert groups[2].child(1).text(1) == "3"
    QTest.keyClicks(user.window.card_view.card_filter, "p249")
    assert [group.childCount() for group in children(user.window.card_view.card.invisibleRootItem())] == [1] * 4


def test_a_map_reads_out_opens_and_exports_its_marks(user, tmp_path):
    user.go_to(-1)
    view = user.window.workspace.plots.views["map"]
    widget, twins = mark_place(user, "=B")
    QTest.mouseMove(widget, twins - QPoint(6, 0))
    user.qtbot.waitUntil(view.readout.isVisible)
    assert WARNING in view.readout.text()
    for name, place in (("=B", twins - QPoint(6, 0)), ("twin", twins + QPoint(6, 0))):
        user.click(widget, place)
        assert shown(user) == f"{name} at 27 °C"
    image, ramp = widget.grab().toImage(), view.theme.shades(64)
    assert image.pixelColor(mark_place(user, "A")[1]) == ramp[0]
    assert image.pixelColor(mark_place(user, "A big")[1]) in ramp[18:23]
    export_plot(view, tmp_path / "map.csv")
    rows = list(csv.reader((tmp_path / "map.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert rows[0] == ["device", "view", "L (m)", "W (m)", "Error (%)", "warning", "left out"]
    assert rows[3] == ["'=B", "'=B at 27 °C", "1e-06", "1e-05", "8.0", WARNING, "0"]


def test_devices_are_left_out_and_taken_back_with_a_click(user):
    bar = user.window.workspace.view_bar
    user.go_to(-1)

    def pick(name, text):
        widget, place = mark_place(user, name)
        QTest.mouseClick(widget, RIGHT, PLAIN, place)
        menu = QApplication.activePopupWidget()
        user.click(menu, menu.actionGeometry(next(a for a in menu.actions() if a.text() == text)).center())

    user.click(bar.leave_out)
    pick("A big", "Leave out A big")
    assert user.session.run.recipe.options == {"leave_out": "A;A big"}
    assert "left out" in bar.selector.currentText()
    pick("A", "Take back A")
    assert user.session.run.data.left_out == ("A big",)
    assert not bar.leave_out.isChecked()
    user.command("Undo")
    assert bar.leave_out.isChecked()


def test_a_map_rings_flagged_devices_and_crosses_those_left_out(user):
    user.go_to(-1)
    view = user.window.workspace.plots.views["map"]

    def colours(name, reach):
        widget, centre = mark_place(user, name)
        image, span = widget.grab().toImage(), range(-reach, reach + 1)
        return {image.pixelColor(centre + QPoint(x, y)).name() for x in span for y in span}

    assert view.theme.few[1] in colours("=B", 20) - colours("A", 20)
    assert len(colours("A", 2)) == 1
    user.click(user.window.workspace.view_bar.leave_out)
    # The cross is antialiased, so its darkest pixel is the ink's colour only to within rounding.
    darkest = min(QColor(name).lightness() for name in colours("A", 2))
    assert darkest == pytest.approx(QColor(view.theme.text).lightness(), abs=2)


def test_a_result_that_lacks_a_newer_parameter_is_shown(user):
    user.press("Fit")
    session = user.session
    (card,) = session.proposal.cards
    older = replace(card, parameters={name: p for name, p in card.parameters.items() if name != "p1"})
    results = {"few": replace(session.proposal, cards=(older,))}
    session.edit(lambda: set_extraction("Open", replace(session.run.extraction, results=results)))
    user.go_to(1)
    user.go_to(0)
    assert list(user.panel.rows) == ["p0", "p1"]
    assert session.card.parameters["p0"].value == card.parameters["p0"].value


def test_one_of_all_the_flagged_devices_is_taken_back(user):
    box = user.window.workspace.view_bar.leave_out
    user.type(user.window.flow_list.fields["leave_out"], "flagged;A")
    user.wait()
    choose_device(user, "=B")
    assert box.isChecked()
    user.click(box)
    assert user.session.run.data.left_out == ("A",)


def test_an_option_is_typed_refused_and_cleared(user):
    field = user.window.flow_list.fields["leave_out"]
    user.type(field, "twin")
    user.wait()
    assert user.session.run.data.left_out == ("twin",)
    user.type(field, "nobody")
    user.wait()
    assert "nobody" in user.failures.pop()
    user.window.problem.close()
    assert field.text() == "twin"
    QTest.keyClick(field, Qt.Key.Key_End)
    QTest.keyClicks(field, ";A")
    user.session.move(1)
    assert field.text() == "twin;A"
    user.type(field, "")
    user.wait()
    assert user.session.run.data.left_out == ()


def test_closing_on_a_half_typed_option_leaves_no_job(user):
    field = user.window.flow_list.fields["leave_out"]
    user.click(field)
    QTest.keyClicks(field, "twin")
    user.session.editor.mark_saved(user.session.project)
    assert user.window.close()
    QApplication.processEvents()
    assert not user.session.preparations.busy
    assert not user.session.editor.modified


def test_a_drag_refits_in_the_background_and_cancel_stops_it(user, flow):
    prepared, status = len(flow.preparing.threads), user.window.statusBar()
    flow.fitting.open.clear()
    widget, edge = user.window.workspace.plots.views["A at 27 °C"].widget_position(0.6, 0.2)
    QTest.mousePress(widget, LEFT, PLAIN, edge)
    QTest.mouseMove(widget, edge + QPoint(40, 0))
    QTest.mouseRelease(widget, LEFT, PLAIN, edge + QPoint(40, 0))
    user.qtbot.waitUntil(lambda: status.currentMessage() == "Fit: iterating")
    assert user.window.progress.value() == 40
    press_cancel(user)
    user.qtbot.waitUntil(lambda: not any(thread.is_alive() for thread in flow.fitting.threads))
    user.wait()
    assert user.session.proposal is None
    dragged, *hidden = user.session.context.settings.regions
    assert dragged.x[1] > 0.6
    assert [region.x for region in hidden] == [(0.2, 0.6)] * 3
    assert len(flow.preparing.threads) == prepared


def test_preparing_shows_progress_and_can_be_cancelled_and_resumed(user, flow):
    subject = user.window.flow_list.subject
    flow.preparing.open.clear()
    QTest.keyClick(subject, Qt.Key.Key_Down)
    assert user.window.statusBar().currentMessage() == "Preparing Fake"
    assert not user.panel.buttons["Fit"].isEnabled()
    press_cancel(user)
    flow.preparing.open.set()
    user.wait()
    assert user.session.run is None
    QTest.keyClick(subject, Qt.Key.Key_Up)
    user.wait()
    assert user.session.run.subject == "group"


def test_a_cancelled_option_changes_nothing(user, flow):
    project, box = user.session.project, user.window.workspace.view_bar.leave_out
    flow.preparing.open.clear()
    QTest.mouseClick(box, LEFT, PLAIN, QPoint(8, box.height() // 2))
    press_cancel(user)
    flow.preparing.open.set()
    user.wait()
    assert user.session.run.project is user.session.project is project
    assert not box.isChecked()


def test_the_plots_stay_while_the_data_is_prepared_again(user, flow):
    plots = user.window.workspace.plots
    views = dict(plots.views)
    flow.preparing.open.clear()
    for row in (1, 2):
        plots.mask_requested.emit("A/iv", row, True)
    assert user.session.run is None
    flow.preparing.open.set()
    user.wait()
    assert plots.views == views
    assert user.session.run.project.masks["A/iv"].sum() == 2


def test_a_slow_drawing_is_announced_and_takes_no_drag_meant_for_another_step(user, flow):
    project = user.session.project
    flow.drawing.open.clear()
    QTest.mouseClick(user.panel.buttons["Next"], LEFT)
    user.window.workspace.plots.views[shown(user)].change_regions(())
    user.qtbot.waitUntil(user.window.progress.isVisible)
    assert not user.window.workspace.plots.views
    flow.drawing.open.set()
    user.wait()
    assert shown(user) == "A at 125 °C"
    assert user.session.project is project
    assert not user.window.progress.isVisible()


def test_next_need_not_wait_for_accept(user, flow):
    user.press("Fit")
    flow.describing.open.clear()
    for name in ("Accept", "Next"):
        QTest.mouseClick(user.panel.buttons[name], LEFT)
    assert not user.panel.buttons["Fit"].isEnabled()
    flow.describing.open.set()
    user.wait()
    assert (user.session.step_key, user.session.run.status("few")) == ("hot", Status.DONE)


def test_a_long_step_is_built_as_it_is_scrolled_and_filtered(user):
    panel = user.panel
    user.go_to(2)
    assert 0 < len(panel.rows) < 60
    QTest.keyClicks(panel.parameters.filter, "at limit")
    assert list(panel.rows) == ["p150"]
    row = panel.rows["p150"]
    user.wait()
    assert not row.slider.isVisible()
    user.click(row.value)
    user.drag(row.slider, user.handle(row.slider), QPoint(20, 0))
    assert user.session.proposal.cards[0].values["p150"] > 1
    user.type(panel.parameters.filter, "")

    def scrolled_through():
        QTest.keyClick(panel.scroll_area.verticalScrollBar(), Qt.Key.Key_End)
        return tuple(panel.rows) == NAMES[:200]

    user.qtbot.waitUntil(scrolled_through)


def test_long_results_fit_a_small_laptop(user):
    user.go_to(2)
    user.press("Fit")
    assert user.panel.warnings.text().startswith("200 warnings")
    assert "p0, p199" in user.panel.correlations.text()
    assert "p1," not in user.panel.correlations.text()
    assert user.window.size().toTuple() == (1366, 690)
    assert user.panel.scroll_area.height() > 200
