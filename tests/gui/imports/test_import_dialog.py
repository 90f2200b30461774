import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialogButtonBox

from gui.imports.dialog import ImportDialog
from gui.widgets.listing import children
from project_files.imports.importing import scan

LEFT = Qt.MouseButton.LeftButton
MDM = """BEGIN_HEADER
 ICCAP_INPUTS
  vg V G GROUND SMU1 0.1 LIN 1 0 1 3 0.5
  vd V D GROUND SMU2 0.1 CON 0.05
 ICCAP_OUTPUTS
  id I D GROUND SMU2 B
 ICCAP_VALUES
  TYPE "1"
  {temp}
  MAIN.W "10u"
  MAIN.L "130n"
END_HEADER
BEGIN_DB
 ICCAP_VAR vd 0.05
 #vg id
 0 1e-9
 0.5 {current}
 1 1e-4
END_DB
"""


@pytest.fixture
def dialog(qtbot, tmp_path):
    (tmp_path / "lot~one~idvg~300K.mdm").write_text(MDM.format(temp='TEMP "27"', current="1e-6"))
    (tmp_path / "lot~one~idvg~398K.mdm").write_text(MDM.format(temp='TEMP "125"', current="2e-6"))
    (tmp_path / "other.mdm").write_text(MDM.format(temp="", current="3e-6"))
    (tmp_path / "broken.mdm").write_text(MDM.format(temp="", current="oops"))
    dialog = ImportDialog(scan([tmp_path]))
    qtbot.addWidget(dialog)
    with qtbot.waitActive(dialog):
        dialog.show()
    return dialog


def devices(dialog):
    return children(dialog.view.invisibleRootItem())


def click(qtbot, dialog, item):
    qtbot.mouseClick(dialog.view.viewport(), LEFT, pos=dialog.view.visualItemRect(item).center())


def enter(qtbot, field, text):
    qtbot.mouseClick(field, LEFT)
    qtbot.keyClicks(field, text)
    qtbot.keyClick(field, Qt.Key.Key_Return)


def import_button(dialog):
    return dialog.buttons.button(QDialogButtonBox.StandardButton.Ok)


def test_files_are_grouped_and_problems_are_named(dialog):
    assert [item.childCount() for item in devices(dialog)] == [2, 1]
    assert [devices(dialog)[0].text(column) for column in (1, 3, 4, 7)] == ["nMOS", "10 µm", "130 nm", "27, 125 °C"]
    assert dialog.summary.text().startswith("3 files in 2 devices. 1 file could not be read.")
    assert "broken.mdm, line 17" in dialog.problems.toPlainText()
    assert "Warning: other.mdm" in dialog.problems.toPlainText()


def test_a_correction_reaches_only_the_selected_device_and_can_be_undone(qtbot, dialog):
    original = dialog.plan
    click(qtbot, dialog, devices(dialog)[0])
    qtbot.keyClick(dialog.corrections.fields["type"], Qt.Key.Key_End)
    assert not import_button(dialog).isEnabled()
    enter(qtbot, dialog.corrections.fields["l"], "180n")
    assert dialog.isVisible()
    assert [(f.device.l, f.device.polarity) for f in dialog.plan.files] == [(180e-9, -1)] * 2 + [(130e-9, 1)]
    qtbot.mouseClick(dialog.undo, LEFT)
    assert dialog.plan is original


def test_a_device_name_regroups_files(qtbot, dialog):
    enter(qtbot, dialog.filter, "nmos")
    enter(qtbot, dialog.corrections.fields["device"], "all")
    assert [(item.text(0), item.childCount()) for item in devices(dialog)] == [("all", 3)]
    qtbot.mouseClick(import_button(dialog), LEFT)
    assert dialog.result() == dialog.DialogCode.Accepted
    assert {m.device for file in dialog.plan.files for m in file.measurements} == {"all"}


def test_a_bad_correction_is_explained_and_changes_nothing(qtbot, dialog):
    original = dialog.plan
    click(qtbot, dialog, devices(dialog)[1])
    enter(qtbot, dialog.corrections.fields["w"], "wide")
    assert "wide" in dialog.corrections.status.text()
    assert dialog.plan is original
    assert not import_button(dialog).isEnabled()


def test_leaving_out_spares_what_the_filter_hides(qtbot, dialog):
    qtbot.keyClicks(dialog.filter, "398K")
    click(qtbot, dialog, devices(dialog)[0])
    qtbot.keyClick(dialog.view, Qt.Key.Key_Delete)
    assert [file.path.name for file in dialog.plan.files] == ["lot~one~idvg~300K.mdm", "other.mdm"]
    dialog.filter.clear()
    qtbot.keyClick(dialog.view, Qt.Key.Key_A, Qt.KeyboardModifier.ControlModifier)
    qtbot.mouseClick(dialog.leave_out, LEFT)
    assert not import_button(dialog).isEnabled()


def test_a_long_plan_is_corrected_as_a_job(qtbot, dialog, monkeypatch):
    monkeypatch.setattr("gui.imports.dialog._AT_ONCE", 1)
    dialog.view.selectAll()
    field = dialog.corrections.fields["l"]
    field.setFocus()
    for text, length in (("long", 130e-9), ("1u", 1e-6)):
        field.setText(text)
        qtbot.keyClick(field, Qt.Key.Key_Return)
        assert dialog.progress.isVisible()
        assert not dialog.leave_out.isEnabled()
        qtbot.waitUntil(dialog.progress.isHidden)
        assert [file.device.l for file in dialog.plan.files] == pytest.approx([length] * 3)
        assert ("long" in dialog.corrections.status.text()) == (text == "long")
    assert dialog.undo.isEnabled()


def test_a_bare_temperature_is_asked_about(qtbot, tmp_path):
    for name in ("a.mdm", "b.mdm"):
        (tmp_path / name).write_text(MDM.format(temp='TEMP "250"', current="1e-6"))
    dialog = ImportDialog(scan([tmp_path]))
    qtbot.addWidget(dialog)
    with qtbot.waitActive(dialog):
        dialog.show()

    def origins():
        return {row.text(0): (row.text(1), row.text(2)) for row in children(dialog.origins.invisibleRootItem())}

    assert origins()["T in °C"] == ("-23.15", 'header, line 9: TEMP "250"')
    assert "a.mdm and 1 other file" in dialog.question.text.text()
    assert [button.text().replace("&", "") for button in dialog.question.answers] == ["250 K", "250 °C"]
    qtbot.mouseClick(dialog.question.answers[1], LEFT)
    assert [file.measurements[0].temp for file in dialog.plan.files] == [250, 250]
    assert (dialog.question.isVisible(), origins()["T in °C"]) == (False, ("250", "set by you"))
    qtbot.mouseClick(dialog.undo, LEFT)
    assert dialog.question.isVisible()


def test_the_swap_of_the_ports_is_offered(qtbot, tmp_path):
    (tmp_path / "a.s2p").write_text("# GHz S RI R 50\n1 0.6 0 0.01 0 -4 0 0.9 0\n")
    dialog = ImportDialog(scan([tmp_path]))
    qtbot.addWidget(dialog)
    with qtbot.waitActive(dialog):
        dialog.show()
    qtbot.mouseClick(dialog.question.answers[1], LEFT)
    assert dialog.plan.files[0].measurements[0].columns["s"][0, 1, 0] == -4


def test_a_table_of_facts_shows_in_the_preview_with_its_line(qtbot, dialog, tmp_path, monkeypatch):
    (tmp_path / "facts.csv").write_text("device,sa (um),die\nother,0.5,x1y2\n")
    monkeypatch.setattr("gui.imports.dialog.QFileDialog.getOpenFileName", lambda *_: (str(tmp_path / "facts.csv"), ""))
    qtbot.mouseClick(dialog.facts, LEFT)
    (other,) = [item for item in devices(dialog) if item.text(0) == "other"]
    assert "sa 500 nm, die x1y2" in map(other.text, range(other.columnCount()))
    click(qtbot, dialog, other)
    origins = [[row.text(k) for k in range(3)] for row in children(dialog.origins.invisibleRootItem())]
    assert ["Die", "x1y2", "table of device facts, line 2: other"] in origins
