"""Verdicts in the flow list, the step panel and the tool bar."""

from dataclasses import replace

from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from core.project.options import Option
from core.steps.catalogue import Entry
from gui.widgets.listing import children
from gui.widgets.verdict import state_icon
from tests.gui.fake_flow import FAR_OFF, TOO_HOT
from tests.gui.fake_flow import flow as flow
from tests.gui.fake_flow import user as user

LEFT = Qt.MouseButton.LeftButton


def listed(user):
    """The word of each step, which must have its own icon."""
    items = children(user.window.flow_list.steps.invisibleRootItem())
    for item in items:
        if item.text(1) != "view":
            assert item.icon(0).pixmap(16).toImage() == state_icon(item.text(1)).pixmap(16).toImage()
    return [item.text(1) for item in items]


def set_by_hand(user, name, text):
    user.type(user.panel.rows[name].value, text)
    user.wait()


def test_a_result_is_judged_before_it_is_accepted_and_listed_after(user):
    panel, bar = user.panel, user.window.card_view.verdict
    assert (panel.verdict.state, bar.badge.state, listed(user)[0]) == ("", "", "ready")
    user.press("Fit")
    assert (panel.verdict.state, panel.reasons.text(), listed(user)[0]) == ("pass", "", "ready")
    assert ">5</td>" in panel.errors.text()  # the tolerance of an error in %
    assert "<img" not in panel.errors.text()
    set_by_hand(user, "p0", "7")
    assert panel.verdict.state == "warn"
    assert "alt='warn'" in panel.errors.text()
    user.press("Accept")
    assert (bar.badge.text(), listed(user)[0]) == ("Card: warn", "warn")
    set_by_hand(user, "p1", "8")
    assert (panel.verdict.state, bar.badge.state, listed(user)[0]) == ("fail", "stale", "stale")
    reasons = panel.reasons.text()
    assert reasons.index("&lt;i&gt;p1&lt;/i&gt; is far off") < reasons.index("is off by 7 %")
    user.click(panel.reasons, QPoint(40, 8))
    assert user.session.views[user.session.view] == FAR_OFF.view


def test_a_click_on_a_reason_of_the_card_opens_its_step_and_view(user):
    window, session = user.window, user.session
    bar, reasons = window.card_view.verdict, window.card_view.reasons
    set_by_hand(user, "p1", "8")
    user.press("Accept")
    window.toggle_plots_only()
    window.show_measurements("A")
    assert bar.worst.isVisible()
    assert (bar.badge.text(), bar.worst.text()) == ("Card: fail", TOO_HOT.text)
    user.click(bar.worst)
    assert (session.step_key, session.views[session.view]) == ("hot", TOO_HOT.view)
    assert window.step_plots.isVisible()
    user.click(bar.all)
    assert reasons.isVisible()
    user.click(reasons.viewport(), reasons.visualItemRect(reasons.item(1)).center())
    assert (session.step_key, session.views[session.view]) == ("few", FAR_OFF.view)
    set_by_hand(user, "p0", "2")
    assert bar.badge.text() == "Card: fail and stale"


def test_run_all_shows_each_step_running_and_then_judged_until_it_is_cancelled(user, flow, monkeypatch):
    hot, fit = user.session.run.steps["hot"], user.session.run.steps["hot"].fit

    def held_up(context, progress):
        flow.fitting.open.clear()
        return fit(context, progress)

    monkeypatch.setattr(hot, "fit", held_up)
    QTest.mouseClick(user.window.flow_list.run_all, LEFT)
    user.qtbot.waitUntil(lambda: listed(user)[:3] == ["pass", "running", "ready"])
    QTest.mouseClick(user.window.cancel, LEFT)
    assert listed(user)[:3] == ["ready"] * 3
    assert not user.session.project.extractions


def test_results_saved_without_verdicts_are_judged_in_the_background(user, flow, monkeypatch):
    set_by_hand(user, "p0", "7")
    user.press("Accept")
    project = user.session.project
    ((key, extraction),) = project.extractions.items()
    results = {step: replace(result, judgement=None) for step, result in extraction.results.items()}
    cards = tuple(replace(card, judgement=None) for card in extraction.cards)
    older = replace(project, extractions={key: replace(extraction, results=results, cards=cards)})
    with monkeypatch.context() as patched:
        patched.setattr(Entry, "quick", True)  # even a flow that is otherwise prepared at once
        user.session.load(older)
    assert user.session.preparations.busy
    user.wait()
    assert (user.window.card_view.verdict.badge.state, listed(user)[0]) == ("warn", "warn")
    assert not user.session.editor.modified


def test_many_options_leave_the_steps_room_on_a_small_laptop(user, flow, monkeypatch):
    options = (*flow.options(None, ""), *(Option(f"o{k}", f"Option {k}", "") for k in range(12)))
    monkeypatch.setattr(flow, "options", lambda project, subject: options)
    user.session.select("fake", "A")
    user.window.reset_layout()
    user.wait()
    flows = user.window.flow_list
    assert not flows.fields["o11"].isVisible()
    user.click(flows.unfold)
    user.type(flows.fields["o11"], "x")
    user.wait()
    assert user.window.size().toTuple() == (1366, 690)
    assert flows.steps.viewport().height() > 6 * flows.steps.sizeHintForRow(0)
    user.click(flows.unfold)
    assert [key for key, field in flows.fields.items() if field.isVisible()] == ["o11"]
