"""Uses of the main window, for `long_use`. Each yields (name, action), and goes on when its jobs have ended."""

from functools import partial

from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from core.steps.catalogue import FLOWS
from tests.benchmarks.tool_windows import front


def choose_extracted(window, flow):
    session = window.session
    session.select(flow, next((name for key, name in session.project.extractions if key == flow), ""), loosely=True)


def _flows(window):
    return [flow for flow in FLOWS if any(key == flow for key, _ in window.session.project.extractions)]


def looking(window, folder):
    session = window.session
    for flow in _flows(window):
        yield f"choose {flow}", partial(choose_extracted, window, flow)
        for key in session.run.steps:
            yield f"{flow} {key}", partial(session.select_step, key)
            if session.views:
                yield f"{flow} {key}, next view", window.workspace.view_bar.commands[1].trigger
        for name in ("Dark theme", "Light theme", "Plots only", "Plots only"):
            yield f"{flow}, {name}", window.menus.commands[name].trigger


def steering(window, folder):
    """The first step of each flow that has parameters and a region."""
    session, panel, commands = window.session, window.panel, window.menus.commands
    for flow in _flows(window):
        yield f"choose {flow}", partial(choose_extracted, window, flow)
        for key in session.run.steps:
            yield f"{flow} {key}", partial(session.select_step, key)
            view = next((view for view in window.workspace.plots.views.values() if view.regions), None)
            if view and panel.rows:
                break
        else:
            continue
        name = next(iter(panel.rows))
        for _ in range(3):
            yield f"{flow}, take an edge", partial(QTest.keyClick, view, Qt.Key.Key_R)
        yield f"{flow}, move it", partial(QTest.keyClick, view, Qt.Key.Key_Left, Qt.KeyboardModifier.ShiftModifier)
        yield f"{flow}, slide", partial(QTest.keyClick, panel.rows[name].slider, Qt.Key.Key_Right)
        for command in ("Estimate", "Fit", "Accept"):
            yield f"{flow}, {command}", panel.commands[command].trigger
        yield f"{flow}, help", panel.rows[name].help.click
        yield f"{flow}, close help", front().close
        yield f"{flow}, hover", partial(QTest.mouseMove, view.viewport(), QPoint(120, 100))
        for key in (Qt.Key.Key_Right, Qt.Key.Key_M):
            yield f"{flow}, mask", partial(QTest.keyClick, view, key)
        for command in ("Undo", "Redo", "Undo"):
            yield f"{flow}, {command}", commands[command].trigger


def finishing(window, folder):
    session, commands = window.session, window.menus.commands
    yield "fit", window.panel.commands["Fit"].trigger
    yield "accept", window.panel.commands["Accept"].trigger
    for name in ("Run all", "Verify", "Save"):
        yield name, commands[name].trigger
    for index in reversed(range(window.card_view.tabs.count())):
        yield "tab of the card", partial(window.card_view.tabs.setCurrentIndex, index)
    for name in session.subjects[:3]:
        yield "choose a device", partial(window.tree.device_selected.emit, name)


def browsing(window, folder):
    browser, measurements = window.workspace.browser, window.session.project.measurements.values()
    for each in {(m.kind, m.sweep): m for m in sorted(measurements, key=lambda m: m.size)}.values():
        yield f"{each.kind} of a device", partial(window.workspace.browse, each.device)
        yield str(each.kind), partial(window.workspace.browse, each.name)
        for index in reversed(range(browser.tabs.count())):
            yield f"{each.kind}, {browser.tabs.tabText(index)}", partial(browser.tabs.setCurrentIndex, index)
    yield "filter", partial(QTest.keyClicks, window.tree.filter, "vg")
    yield "unfilter", window.tree.filter.clear
    yield "back to the step", window.workspace.show_step


def learning(window, folder):
    from gui.lessons.panel import LessonPanel

    yield "choose", window.menus.commands["Start a lesson"].trigger
    yield "start", front().accept
    buttons = window.findChild(LessonPanel).buttons
    yield "fit", window.panel.commands["Fit"].trigger
    for name in ("Check", "Continue", "Back", "End"):
        yield name, buttons[name].click


USES = (looking, steering, finishing, browsing, learning)
