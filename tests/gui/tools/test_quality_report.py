import pytest
from PySide6.QtCore import QPoint

from core.steps.run import Run
from gui.tools.compare import CompareWindow
from gui.tools.quality import QualityWindow
from gui.tools.report import ReportWindow
from project_files.cards.export import export_cards


@pytest.fixture
def fitted(start, square_law_project):
    user = start()
    user.session.load(Run(square_law_project, "acm7", "long").run_all()[0].apply(square_law_project))
    user.wait()
    return user


def settled(user, side):
    user.qtbot.waitUntil(lambda: not side.jobs.busy)
    return side


def opened(user, command, kind):
    user.command(command)
    return settled(user, user.window.findChild(kind))


def test_a_click_on_a_check_shows_its_reason_and_plots(fitted, square_law_project, monkeypatch):
    monkeypatch.setattr("shutil.which", lambda name: None)
    side = opened(fitted, "Quality checks", QualityWindow)
    for row, words, plots in ((0, "Gummel symmetry, pass", 12), (1, "no gate charge", 0)):
        fitted.click(side.table.viewport(), side.table.visualItemRect(side.table.item(row, 0)).center())
        assert words in side.reason.text()
        assert len(side.plots.views) == plots
    fitted.session.load(square_law_project)
    assert side.table.rowCount() == 0


def test_a_report_is_written_as_chosen(fitted, tmp_path):
    side = opened(fitted, "Write report", ReportWindow)
    for box in (side.steps, side.quality):
        fitted.click(box, QPoint(6, box.height() // 2))
    fitted.expect_file(tmp_path / "lot.html")
    fitted.type(side.title, "Lot 7")  # and Return writes
    page = settled(fitted, side).written.read_text("utf-8")
    assert "<h1>Lot 7</h1>" in page
    assert "vt0" in page
    assert "<img" not in page


def test_the_report_is_narrowed_to_the_card_in_view(fitted):
    fitted.session.select("acm7", "short")
    fitted.command("Run all")
    side = opened(fitted, "Write report", ReportWindow)
    fitted.click(side.in_view)
    assert [title.split(":")[0] for title in side.cards.ticked] == ["short"]
    fitted.click(side.all)
    assert len(side.cards.ticked) == 2


def test_a_card_from_a_file_joins_the_comparison(fitted, tmp_path):
    card = fitted.session.project.extraction("acm7", "long").cards[0]
    export_cards([card.with_values({"vt0": 0.5})], "json", tmp_path / "old.json")
    side = opened(fitted, "Compare cards", CompareWindow)
    fitted.expect_file(tmp_path / "old.json")
    fitted.click(side.add)
    assert list(settled(fitted, side).comparison.errors) == ["acm7", "acm7@old"]
    assert side.second.currentText() == "acm7@old"
    assert len(fitted.session.project.extractions) == 1
