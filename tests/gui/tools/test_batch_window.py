from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from core.project.edits import set_masked
from gui.tools.batch import BatchWindow
from tests.dies import die_project


def test_cancel_resume_read_export_and_undo(start, tmp_path):
    user = start()
    user.session.load(die_project(4))
    user.wait()
    user.command("Batch")
    window = user.window.findChild(BatchWindow)
    assert window.chosen.text().startswith("4 runs")
    window.cores.setValue(1)

    def cancel(fraction, message):
        if message.endswith("die0_n: done") and window.batch is None:
            QTest.mouseClick(window.cancel, Qt.MouseButton.LeftButton)

    window.jobs.progressed.connect(cancel)
    user.click(window.run)
    user.qtbot.waitUntil(lambda: not window.jobs.busy)
    assert "Cancelled" in window.notes.toPlainText()
    assert not user.session.project.extractions

    QTest.mouseClick(window.run, Qt.MouseButton.LeftButton)  # with no wait, in which the batch might end
    user.session.edit(lambda: set_masked({"die1_n_idvg": [30]}))  # while it runs
    user.qtbot.waitUntil(lambda: window.batch is not None)
    assert [outcome.resumed for outcome in window.batch.outcomes] == [True, False, True, True]
    assert len(user.session.project.extractions) == 4

    model, header = window.table.model(), window.table.horizontalHeader()
    column = [model.headerData(k, Qt.Orientation.Horizontal) for k in range(model.columnCount())].index("vt0")
    user.click(header.viewport(), QPoint(header.sectionViewportPosition(column) + 12, 8))
    assert [model.index(row, 0).data() for row in range(4)] == ["die3_n", "die2_n", "die0_n", "die1_n"]
    cards = [user.session.project.extraction("acm7", model.index(row, 0).data()).cards[0] for row in range(4)]
    assert [model.index(row, 1).data() for row in range(4)] == [card.judgement.verdict for card in cards]

    user.click(window.tabs.tabBar(), window.tabs.tabBar().tabRect(2).center())
    assert len(window.plots.views) == 7
    QTest.keyClick(window.kind, Qt.Key.Key_Down)
    assert next(iter(window.plots.views)) == "correlation is0 vt0"

    user.expect_file(tmp_path / "dies.csv")
    user.click(window.export)
    assert len((tmp_path / "dies.csv").read_text().splitlines()) == 5
    user.command("Undo")
    assert not user.session.project.extractions
    assert "has changed" in window.notes.toPlainText()
    assert not user.failures
