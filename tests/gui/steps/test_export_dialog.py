import pytest
from PySide6.QtCore import Qt

from core.models.card import Card
from gui.steps.export_dialog import ExportDialog
from project_files.cards.export import FORMATS


@pytest.fixture
def dialog(qtbot, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dialog = ExportDialog("10u x 0.13u")
    qtbot.addWidget(dialog)
    dialog.show()
    return dialog


def test_the_file_follows_name_and_format(retype, qtbot, dialog, tmp_path):
    assert dialog.name == "mos_10u_x_0_13u"
    retype(dialog.name_edit, "nch")
    qtbot.keyClick(dialog.format_box, Qt.Key.Key_Down)
    qtbot.keyClick(dialog.name_edit, Qt.Key.Key_Return)
    second = list(FORMATS)[1]
    assert dialog.result() == dialog.DialogCode.Accepted
    assert (dialog.format, dialog.name, dialog.path) == (second, "nch", tmp_path / f"nch{FORMATS[second]}")


def test_a_typed_file_is_kept_and_replacing_it_is_announced(retype, qtbot, dialog, tmp_path):
    (tmp_path / "mine.txt").write_text("old")
    retype(dialog.path_edit, str(tmp_path / "mine.txt"))
    retype(dialog.name_edit, "nch")
    assert dialog.path == tmp_path / "mine.txt"
    assert dialog.problem.text() == "mine.txt exists, and will be replaced."


@pytest.mark.parametrize(
    ("field", "text", "problem"),
    [
        ("name_edit", "two words", "starts with a letter"),
        ("path_edit", "", "name of a file"),
        ("path_edit", ".", "name of a file"),
        ("path_edit", "absent/card.lib", "no folder absent"),
    ],
)
def test_bad_input_cannot_be_accepted(retype, qtbot, dialog, field, text, problem):
    retype(getattr(dialog, field), text)
    qtbot.keyClick(getattr(dialog, field), Qt.Key.Key_Return)
    assert dialog.isVisible()
    assert problem in dialog.problem.text()


@pytest.mark.parametrize(("model", "form"), [("acm7", "ngspice"), ("bsimbulk", "vacask")])
def test_it_starts_at_a_simulator_that_can_load_the_card(qtbot, model, form):
    dialog = ExportDialog("nch", cards=[Card(model, "dut", 1, {})])
    qtbot.addWidget(dialog)
    assert dialog.format == form
