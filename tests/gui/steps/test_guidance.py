"""The window opens where there is something to see, and says what to do next."""

from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QFontMetrics
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QMessageBox

from core.data.measurement import Kind
from core.steps.run import Status
from core.training.example import example_wafer
from gui.widgets.eliding import breakable
from gui.widgets.listing import children


def without(project, kind):
    return replace(project, measurements={name: m for name, m in project.measurements.items() if m.kind is not kind})


def test_a_step_reached_too_early_says_so_and_the_last_says_what_is_next(user):
    user.go_to(2)
    assert user.panel.state.text().startswith("Step 1 is not done")
    user.go_to(0)
    assert user.panel.state.text() == "Not run yet: press Fit."
    user.click(user.window.flow_list.run_all)
    assert user.panel.state.text().startswith("All steps are done")
    rows = [[row.text(i) for i in range(4)] for row in children(user.window.card_view.accuracy.invisibleRootItem())]
    assert {"id strong rms", "id weak max"} <= {row[0] for row in rows}
    assert " to " in next(row[3] for row in rows if row[2] == "Vg")


def test_run_all_ends_on_a_step_that_has_data(user, example):
    session = user.session
    session.load(without(example, Kind.SPARAMETERS))
    session.select("design", session.subject)
    user.wait()
    user.click(user.window.flow_list.run_all)
    assert session.run.status(list(session.run.steps)[-1]) is Status.NO_DATA
    assert session.run.status(session.step_key) is Status.DONE


def test_a_flow_opens_on_a_step_that_has_data(user, example):
    session = user.session
    session.load(without(example, Kind.SPARAMETERS))
    session.select("sun", session.subject)
    user.wait()
    assert session.run.status(next(iter(session.run.steps))) is Status.NO_DATA
    assert session.step is not None


def test_errors_take_the_room_that_a_step_leaves_free(user):
    user.window.resize(1366, 690)
    user.panel.errors.setFont(user.panel.title.font())
    user.go_to(-1)
    user.wait()
    area = user.panel.errors.parent().parent().parent()
    assert area.height() > 9 * QFontMetrics(user.panel.errors.font()).lineSpacing()
    assert area.verticalScrollBar().maximum() == 0
    assert user.window.height() == 690


def test_only_a_long_word_gets_places_to_break():
    name = "foundry_lot_7_wafer_12_die_3_w10_l1"
    assert breakable(f"see w10_l1, {name}") == "see w10_l1, " + name.replace("_", "_\N{ZERO WIDTH SPACE}")


def test_a_project_of_s_parameters_alone_opens_in_an_rf_flow(user, example):
    user.session.load(without(example, Kind.IV))
    user.wait()
    assert user.session.flow == "rf-classic"
    assert user.window.workspace.plots.views


@pytest.mark.parametrize("flow", ["acm7", "design"])
def test_masking_a_point_fits_again_and_does_not_drop_the_fit(user, flow):
    session = user.session
    session.select(flow, session.subject)
    user.wait()
    user.press("Fit")
    before, view = session.card.values["n"], next(iter(user.window.workspace.plots.views.values()))
    for key in (Qt.Key.Key_Right, Qt.Key.Key_M):
        QTest.keyClick(view, key)
    user.wait()
    assert session.project.masks
    assert session.proposal.cards[0].values["n"] == pytest.approx(before, rel=0.02)


def test_undo_in_a_field_takes_back_its_typing_and_then_the_edit(user):
    user.window.activateWindow()
    user.qtbot.waitUntil(user.window.isActiveWindow)
    before, field = user.session.project, user.panel.rows["n"].value
    user.click(field)
    user.type(field, "1.6")
    edited = user.session.project
    QTest.keyClick(field, "7")
    for wanted in (edited, before):
        QTest.keyClick(user.window.windowHandle(), Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
        assert "7" not in field.text()
        assert user.session.project is wanted
    assert edited is not before


def test_exporting_half_a_card_asks_first(user):
    asked = []
    user.press("Fit")
    user.press("Accept")
    user.expect(QMessageBox, lambda box: (asked.append(box.text()), box.reject()))
    user.command("Export card")
    assert "lacks “Barrier lowering: sigma”" in asked[0]


@pytest.mark.usefixtures("vacask")
def test_a_step_that_lacks_only_an_earlier_one_waits_and_names_its_source(user):
    user.session.load(example_wafer())
    user.session.select("sun", "", loosely=True)
    user.wait()
    steps = user.window.flow_list.steps
    assert steps.topLevelItem(steps.topLevelItemCount() - 1).text(1) == "waits"
    user.go_to(2)
    assert user.panel.explanation.text().endswith("[Sun et al., 2010]")
