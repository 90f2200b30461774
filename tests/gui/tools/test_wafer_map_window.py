import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from core.data.device_facts import Die
from core.steps.run import Run
from gui.tools.wafer_map import WaferMapWindow
from tests.dies import placed_dies

DIE = Die("A", "1", 2, 1)  # that of die6_n


def settled(user, side):
    user.qtbot.waitUntil(lambda: not (side.jobs.busy or side.extraction.busy))
    user.wait()
    return side


def opened(user, project):
    user.session.load(project)
    user.wait()
    user.command("Wafer maps")
    return settled(user, user.window.findChild(WaferMapWindow))


def click_die(user, side, die):
    (view,) = side.plots.views.values()
    user.click(*view.widget_position(die.x + 0.35, die.y - 0.35))  # anywhere on its tile


def test_without_dies_it_says_how_to_place_them(start, example):
    side = opened(start(), example)
    assert "table of device facts" in side.plots._message.text()
    assert not side.extract.isEnabled()


def test_any_expression_is_mapped_and_a_click_opens_the_die(start, tmp_path):
    user = start()
    side = opened(user, placed_dies(8))
    assert str(side.map.typical) in side.typical.text()
    user.type(side.value.lineEdit(), "gm")
    assert "one point of each device" in settled(user, side).plots._message.text()
    user.type(side.where, "vg == 1 and vd == 1.2")
    assert settled(user, side).map.scale.unit == "S"
    click_die(user, side, DIE)
    assert user.window.workspace.currentWidget() is user.window.workspace.browser
    assert user.window.workspace._browsed == "die6_n"
    user.expect_file(tmp_path / "map.csv")
    user.click(side.save)
    assert len((tmp_path / "map.csv").read_text().splitlines()) == 9


def test_a_click_on_a_map_of_cards_opens_that_card(start):
    user, project = start(), placed_dies(8)
    for name in ("die6_n", "die1_n"):
        project = Run(project, "acm7", name).run_all()[0].apply(project)
    side = opened(user, project)
    QTest.keyClick(side.source, Qt.Key.Key_Down)
    user.type(side.value.lineEdit(), "vt0")
    assert settled(user, side).map.dies[DIE].value == project.extraction("acm7", "die6_n").cards[0].values["vt0"]
    click_die(user, side, DIE)
    assert (user.session.flow, user.session.subject) == ("acm7", "die6_n")


def test_one_button_extracts_the_typical_die(start):
    user = start()
    side = opened(user, placed_dies(8))
    side.flow.addItem("A quick flow", "acm7")
    QTest.keyClick(side.flow, Qt.Key.Key_End)
    user.click(side.extract)
    ((flow, subject),) = settled(user, side).session.project.extractions
    assert (user.session.flow, user.session.subject) == (flow, subject)
    assert user.session.project.devices[subject].die == side.map.typical[2:]
    assert user.failures == []


@pytest.fixture
def table(tmp_path):
    (tmp_path / "facts.csv").write_text("device,sa (um),wafer,die\nsimulated_nmos,0.5,3,x1y2\n")
    return tmp_path / "facts.csv"


def test_a_table_of_facts_is_one_edit_of_the_project(user, table, tmp_path):
    user.expect_file(table)
    user.command("Import device facts")
    device = user.session.project.devices["simulated_nmos"]
    assert (device.layout["sa"], device.wafer, device.die) == (5e-7, "3", (1, 2))
    user.expect_file(tmp_path / "out.csv")
    user.command("Export device facts")
    assert ",3,x1y2," in (tmp_path / "out.csv").read_text()
    user.command("Undo")
    assert user.session.project.devices["simulated_nmos"].die is None
