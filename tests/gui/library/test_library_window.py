from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from core.project.state import Bookmark
from core.steps.run import Status
from gui.library.commands import LibraryExportDialog
from gui.library.targets_dialog import COLUMNS, TargetsDialog
from tests import kit_tables
from tests.library_cards import TARGETS, carded_project

LEFT = Qt.MouseButton.LeftButton


@pytest.fixture
def engineer(start, vacask):
    user = start()
    user.session.load(replace(carded_project(), bookmark=Bookmark("acm7", "")))
    user.wait()
    return user


def enter(table, row, column, text):
    index = table.model().index(row, COLUMNS.index(column))
    QTest.mouseClick(table.viewport(), LEFT, pos=table.visualRect(index).center())
    QTest.keyClick(table, Qt.Key.Key_F2)
    editor = table.indexWidget(index)
    QTest.keyClicks(editor, text)
    QTest.keyClick(editor, Qt.Key.Key_Return)
    QApplication.processEvents()


def test_from_two_cards_to_a_library_file(engineer, tmp_path):
    session = engineer.session
    (tmp_path / "t.csv").write_text(TARGETS)

    def import_targets(dialog):
        engineer.expect_file(tmp_path / "t.csv")
        QTest.mouseClick(dialog.import_button, LEFT)
        assert dialog.table.item(1, COLUMNS.index("max")).text() == "3.3 mA"
        engineer.confirm(dialog)

    engineer.expect(TargetsDialog, import_targets)
    engineer.command("Targets")
    assert session.place == ("library", "bsim4", "mc")
    assert [key for key in session.run.steps if session.run.status(key) is not Status.DONE] == ["mismatch"]
    assert "box_0" in engineer.window.workspace.plots.views

    def export(dialog):
        assert (dialog.format, dialog.format_box.count(), dialog.path.name) == ("ngspice", 3, "bsim4_library.lib")
        dialog.path_edit.setText(str(tmp_path / "p.lib"))
        engineer.confirm(dialog)

    engineer.expect(LibraryExportDialog, export)
    engineer.command("Export card")
    assert ".lib mc" in (tmp_path / "p.lib").read_text()

    stored = session.project
    engineer.expect(TargetsDialog, engineer.confirm)
    engineer.command("Targets")
    assert session.project is stored  # every number has come back from its text as it was
    for _ in range(2):
        engineer.command("Undo")
    assert session.run.status("tt") is Status.NO_DATA
    assert not engineer.failures


def test_targets_are_typed_beside_what_the_card_has(engineer):
    def type_targets(dialog):
        table = dialog.table
        assert table.rowCount() == 4
        assert table.item(0, len(COLUMNS)).text().endswith("mV")
        enter(table, 0, "min", "0.5")
        enter(table, 0, "target", "470 mV")
        assert "Row 1: nMOS vth_gm 5/0.18 contradicts itself" in dialog.problem.text()
        assert not dialog.ok.isEnabled()
        QTest.mouseClick(dialog.add_button, LEFT)
        enter(table, 4, "target", "470 mV")
        QTest.mouseClick(table.viewport(), LEFT, pos=table.visualItemRect(table.item(0, 2)).center())
        QTest.mouseClick(dialog.remove_button, LEFT)
        engineer.confirm(dialog)

    engineer.expect(TargetsDialog, type_targets)
    engineer.command("Targets")
    (error,) = engineer.session.run.extraction.results["tt"].after
    assert error.target == "nMOS vth_gm 5/0.18"
    assert error.rms < 0.5


def test_dies_are_imported_and_forgotten(engineer, tmp_path):
    rows = [(die, "n", "vth_lin", 5e-6, 1.8e-7, 0.4 + 1e-3 * die) for die in range(12)]
    engineer.expect_file(kit_tables.write_table(tmp_path / "dies.csv", "die,type,figure,w,l,value", rows))
    engineer.command("Dies and pairs")
    one_sided, few = engineer.session.run.extraction.results["mc"].judgement.reasons
    assert "the pMOS has no dies" in one_sided.text
    assert "12 dies tell a sigma only to" in few.text
    engineer.command("Forget the table of dies")
    assert not engineer.session.run.extraction.results


def test_without_cards_it_says_what_to_run(user):
    user.command("Targets")
    assert "Run flow BSIM4 or BSIM-BULK" in user.failures[0]
