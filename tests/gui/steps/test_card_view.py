from dataclasses import replace

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QGuiApplication

from core.models.card import AT_LIMIT, Card, Parameter
from core.project.edits import set_extraction
from core.project.extraction import Extraction, StepResult
from core.project.recipe import Method, Recipe
from core.project.state import Project
from core.verdict import Reason, Verdict
from gui.steps.card_view import CardView
from gui.widgets.listing import children

VT0 = Parameter("vt0", 0.4321, "V", stderr=0.0012, direct=0.44, step="first", flags=(AT_LIMIT,))
N = Parameter("n", 1.25, step="first")
LEFT = Qt.MouseButton.LeftButton


def accepted(project, label, *parameters, subject="dut", stale=False):
    cards = (Card("acm7", subject, 1, {p.name: p for p in parameters}, {"l": 130e-9}, errors={"id_rms_percent": 2}),)
    results = {"first": StepResult("first", Method.FIT, cards, stale=stale)}
    return set_extraction(label, Extraction(subject, Recipe("acm7"), results, cards)).apply(project)


def rows(view, *columns):
    return [[item.text(column) for column in columns] for item in children(view.invisibleRootItem())]


@pytest.fixture
def view(qtbot):
    view = CardView()
    qtbot.addWidget(view)
    view.resize(800, 200)
    with qtbot.waitActive(view):
        view.show()
    return view


def open_tab(qtbot, view, index):
    qtbot.mouseClick(view.tabs.tabBar(), LEFT, pos=view.tabs.tabBar().tabRect(index).center())


def test_the_card_shows_values_errors_and_doubts(qtbot, view):
    assert view.summary.text().startswith("No card yet")
    view.show_extraction(accepted(Project(), "Accept", VT0, stale=True), "acm7", "dut")
    assert rows(view.card, 0, 1, 2, 3, 5) == [["vt0", "432.1 mV", "± 1.2 mV", "440 mV", "at limit, stale"]]
    assert "L = 130 nm" in view.summary.text()
    assert "id rms 2 %" in view.summary.text()
    assert "1 stale step" in view.summary.text()
    qtbot.mouseClick(view.card.viewport(), LEFT, pos=view.card.visualItemRect(view.card.topLevelItem(0)).center())
    qtbot.keyClick(view.card, Qt.Key.Key_C, Qt.KeyboardModifier.ControlModifier)
    assert QGuiApplication.clipboard().text().startswith("vt0\t432.1 mV\t")


def test_the_history_is_this_subjects_and_follows_one_parameter(qtbot, view):
    project = accepted(accepted(Project(), "One", VT0, N), "Two", VT0, replace(N, value=1.3))
    view.show_extraction(accepted(project, "Elsewhere", VT0, subject="other"), "acm7", "dut")
    assert rows(view.history, 1, 2) == [["Two", "n = 1.3"], ["One", "vt0 = 432.1 mV, n = 1.25"]]
    open_tab(qtbot, view, 1)
    qtbot.keyClick(view.history_filter, Qt.Key.Key_Down)
    assert rows(view.history, 1, 2) == [["One", "vt0 = 432.1 mV"]]


def test_messages_stay_text_and_are_counted_until_seen(qtbot, view):
    view.add_message("<b>a.mdm</b>, line 3")
    assert view.tabs.tabText(2) == "Messages (1)"
    open_tab(qtbot, view, 2)
    assert view.tabs.tabText(2) == "Messages"
    assert view.messages.toPlainText().endswith("<b>a.mdm</b>, line 3")


def test_a_held_value_is_a_note_and_no_warning_and_bins_are_counted(view):
    held, edge = Parameter("njts", 20.0, step="first", flags=("held",)), Parameter("bin1_l", 5e-7, "m")
    view.show_extraction(accepted(Project(), "Accept", VT0, held, edge), "acm7", "dut")
    doubted, noted, _ = children(view.card.invisibleRootItem())
    assert (doubted.icon(5).isNull(), doubted.font(5).italic()) == (False, False)
    assert (noted.icon(5).isNull(), noted.font(5).italic(), noted.text(5)) == (True, True, "held")
    assert noted.foreground(5) != doubted.foreground(5)
    assert "2 bins in L  ·  1 at limit, 1 held" in view.summary.text()


def test_each_bias_has_its_verdict_and_the_worst_sort_first(qtbot, view):
    verdicts = {0.3: Verdict.WARN, 0.6: Verdict.PASS, 0.9: Verdict.FAIL}
    cards = []
    for vg, verdict in verdicts.items():
        reasons = [] if verdict is Verdict.PASS else [Reason(verdict, f"S21 misses at {vg}")]
        cards.append(Card("small-signal", "dut", 1, {"n": N}, bias={"vg": vg}).with_reasons(reasons))
    project = set_extraction("Run", Extraction("dut", Recipe("rf-classic"), {}, tuple(cards))).apply(Project())
    view.show_extraction(project, "rf-classic", "dut")
    model = view.biases.model()
    assert [model.index(row, 0).data() for row in range(3)] == ["warn", "pass", "fail"]
    qtbot.mouseClick(view.biases.horizontalHeader().viewport(), LEFT, pos=QPoint(20, 8))
    assert [model.index(row, 0).data() for row in range(3)] == ["fail", "warn", "pass"]
    assert "S21 misses at 0.9" in model.index(0, 0).data(Qt.ItemDataRole.ToolTipRole)
    assert view.verdict.badge.state == "fail"
    with qtbot.waitSignal(view.reason_chosen) as chosen:
        qtbot.mouseClick(view.verdict.worst, LEFT)
    assert chosen.args[0].text == "S21 misses at 0.9"
