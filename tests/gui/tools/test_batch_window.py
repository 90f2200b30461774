from dataclasses import replace

from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from core.errors import PinchoffError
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


def test_the_cluster_and_the_time_limit_reach_the_batch_and_places_reach_the_table(start, monkeypatch):
    asked = []

    def refuse(address, jobs, time_limit):
        asked.append((address, jobs, time_limit))
        raise PinchoffError("no Dask scheduler answers")

    monkeypatch.setattr("core.batch.cluster.ClusterPool", refuse)
    project = die_project(3)
    dies = {"die0_n": (10, 0), "die1_n": None, "die2_n": (-2, 1)}
    devices = {name: replace(device, wafer="w1", die=dies[name]) for name, device in project.devices.items()}
    user = start()
    user.session.load(replace(project, devices=devices))
    user.wait()
    user.command("Batch")
    window = user.window.findChild(BatchWindow)
    QTest.keyClicks(window.scheduler, "tcp://head:8786")
    QTest.keyClick(window.time_limit, Qt.Key.Key_Up)
    assert not window.cores.isEnabled()
    user.click(window.run)
    user.qtbot.waitUntil(lambda: "no Dask scheduler answers" in window.notes.toPlainText())
    assert asked == [("tcp://head:8786", 0, 60)]

    window.scheduler.clear()
    window.cores.setValue(1)
    user.click(window.run)
    user.qtbot.waitUntil(lambda: window.batch is not None, timeout=60_000)
    model, header = window.table.model(), window.table.horizontalHeader()
    assert [model.headerData(k, Qt.Orientation.Horizontal) for k in (2, 3, 4)] == ["Wafer", "Die", "w"]
    user.click(header.viewport(), QPoint(header.sectionViewportPosition(3) + 12, 8))
    assert [model.index(row, 3).data() for row in range(3)] == ["x-2y1", "x10y0", ""]
