from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QComboBox, QFileDialog, QInputDialog, QLineEdit

from gui.steps.export_dialog import ExportDialog
from project_files.cards.foundry.library import Library
from tests import toy_foundry


def test_a_library_is_chosen_shown_refitted_exported_and_forgotten(start, vacask, tmp_path):
    library = toy_foundry.write_library(tmp_path)
    user = start()
    session = user.session
    session.load(toy_foundry.simulated_project(Library(library).read("fet_n").model))
    user.wait()

    def choose_file(dialog):
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(library))
        dialog.accept()
        user.expect(QInputDialog, choose_section)

    def choose_section(dialog):
        assert dialog.textValue() == "tt"
        QTest.keyClick(dialog.findChild(QComboBox), Qt.Key.Key_Down)
        QTest.keyClick(dialog, Qt.Key.Key_Return)
        user.expect(QInputDialog, lambda devices: QTest.keyClick(devices, Qt.Key.Key_Return))

    user.expect(QFileDialog, choose_file)
    user.command("Refit a foundry's library")
    (shipped,) = session.run.extraction.cards
    assert (session.flow, shipped.foundry.title) == ("bsim4", "fet_n in corners.lib, section ff")
    assert shipped.judgement.verdict == "fail"
    assert user.window.workspace.plots.views
    user.command("Run all")
    assert session.run.extraction.cards[0].judgement.verdict == "pass"

    def as_original(dialog):
        QTest.mouseClick(dialog.original_box, Qt.MouseButton.LeftButton, pos=QPoint(8, 8))
        assert dialog.path.name == "refit_corners.lib"
        user.type(dialog.path_edit, str(tmp_path / "new.lib"))
        user.confirm(dialog)

    user.expect(ExportDialog, as_original)
    user.command("Export card")
    assert Library(tmp_path / "new.lib").devices("ff") == ["fet_n", "plain_p"]
    user.command("Forget the start card")
    assert session.run.recipe.setup.foundry is None
    assert [kept.cards[0].foundry for kept in session.project.kept.values()] == [shipped.foundry]
    assert not user.failures
