"""The window opens where there is something to see, and says what to do next."""

from dataclasses import replace

from PySide6.QtGui import QFontMetrics

from core.data.measurement import Kind
from core.flows.run import Status
from gui.eliding import breakable
from gui.listing import children


def without(project, kind):
    return replace(project, measurements={name: m for name, m in project.measurements.items() if m.kind is not kind})


def test_a_step_reached_too_early_says_so_and_the_last_says_what_is_next(user):
    user.go_to(2)
    assert user.panel.state.text().startswith("Step 1 is not done")
    user.go_to(0)
    assert user.panel.state.text() == "Not run yet: press Fit."
    user.click(user.window.flow_list.run_all)
    assert user.panel.state.text().startswith("The card is complete")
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
    area = user.panel.errors.parent().parent()
    assert area.height() > 9 * QFontMetrics(user.panel.errors.font()).lineSpacing()
    assert area.verticalScrollBar().maximum() == 0
    assert user.window.height() == 690


def test_only_a_long_word_gets_places_to_break():
    name = "foundry_lot_7_wafer_12_die_3_w10_l1"
    assert breakable(f"see w10_l1, {name}") == "see w10_l1, " + name.replace("_", "_\N{ZERO WIDTH SPACE}")
