"""Data checks in the window."""

from PySide6.QtCore import QPoint

from gui.imports.dialog import ImportDialog


def test_findings_are_said_shown_masked_and_undone(start, shared_data):
    user = start()
    window, panel, said = user.window, user.window.checks, []
    user.session.noted.connect(said.append)
    user.expect(ImportDialog, user.confirm)
    user.drop(*(shared_data / "sky130").glob("*/*8407_7_6_*"))
    user.qtbot.waitUntil(lambda: any(line.startswith("Dead or shorted: 666 points") for line in said))
    assert not user.session.project.masks

    tabs = window.card_view.tabs
    user.click(tabs.tabBar(), tabs.tabBar().tabRect(tabs.indexOf(panel)).center())
    assert not panel.buttons["Mask"].isEnabled()
    group = panel.view.topLevelItem(0)
    group.setExpanded(True)
    user.click(panel.view.viewport(), panel.view.visualItemRect(group.child(0)).topLeft() + QPoint(30, 8))
    browser = window.workspace.currentWidget()
    assert "dead or erratic" in browser.notice.text()
    assert all(
        series.flagged.all() for view in browser.grid.views.values() for series in view.plot.series if series.source
    )

    user.click(panel.buttons["Mask"])
    assert group.text(1) == "666 of 666"
    user.click(panel.buttons["Unmask"])
    assert not user.session.project.masks
    user.command("Undo")
    assert group.text(1) == "666 of 666"
    user.command("Undo")
    user.command("Undo")
    assert panel.view.topLevelItemCount() == 0
    assert not user.failures
