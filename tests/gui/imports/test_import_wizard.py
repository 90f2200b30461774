"""From a table that is not understood to a project, and out again, by mouse and keys."""

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QDialogButtonBox

from gui.data.write_dialog import WriteDialog
from gui.imports.dialog import ImportDialog
from gui.imports.wizard import ImportWizard
from project_files.imports.importing import scan
from project_files.readers.mapping import ColumnMapping, load_mapping


def test_unknown_columns_are_mapped_saved_and_imported(start, qtbot, tmp_path):
    user, folder = start(), tmp_path / "lot"
    folder.mkdir()
    for width in (1, 10):
        (folder / f"m_W{width}_L130_T85.txt").write_text("SMU1 SMU2\n0 1\n0.5 20\n1 400\n")

    def settle(dialog):
        qtbot.waitUntil(lambda: not dialog.jobs.busy)

    def in_wizard(wizard):
        settle(wizard)
        ok = wizard.buttons.button(QDialogButtonBox.StandardButton.Ok)
        assert (ok.isEnabled(), wizard.plots.views, wizard.columns.item(4, 1).text()) == (False, {}, "20")
        for title, key in (("SMU1", "vg"), ("SMU2", "id")):
            box = wizard.columns.editors[title][0]
            while box.currentData() != key:
                QTest.keyClick(box, Qt.Key.Key_Down)
        for field, text in ((wizard.columns.editors["SMU2"][1], "uA"), (wizard.values["vd"], "50m")):
            QTest.keyClicks(field, text)
            QTest.keyClick(field, Qt.Key.Key_Return)
        user.click(wizard.suggest)
        settle(wizard)
        assert [wizard.values[key].placeholderText() for key in ("l", "temp")] == ["130 nm", "85"]
        assert next(iter(wizard.plots.views.values())).plot.series[0].y.tolist() == [1e-6, 2e-5, 4e-4]
        user.expect_file(tmp_path / "lab.json")
        user.click(wizard.save)
        user.expect(ImportDialog, in_preview)
        user.confirm(wizard)

    def in_preview(dialog):
        qtbot.waitUntil(lambda: len(dialog.plan.files) == 2)
        user.confirm(dialog)

    user.expect(ImportWizard, in_wizard)
    user.drop(folder)
    user.wait()
    project = user.session.project
    assert sorted(device.w for device in project.devices.values()) == [1e-6, 1e-5]
    assert [(m.temp, m.columns["vd"][0]) for m in project.measurements.values()] == [(85, 0.05)] * 2
    assert load_mapping(tmp_path / "lab.json").columns["SMU2"] == ColumnMapping("id", "uA")

    def in_export(dialog):
        user.expect_file(tmp_path / "out.csv")
        user.confirm(dialog)

    user.expect(WriteDialog, in_export)
    user.command("Export measurements")
    assert {file.device.name: file.device for file in scan([tmp_path / "out.csv"]).files} == dict(project.devices)


def test_the_wizard_asks_which_block_is_which(start, qtbot, tmp_path):
    user = start()
    rows = [["Id (A)", "vgs (V)", "vds=0.1", ""] * 4]
    rows += [[cell for k in (1, 2, 3, 4) for cell in ("", vg, f"{k}e-{9 - 2 * int(vg)}", "")] for vg in "012"]
    (tmp_path / "report.csv").write_text("\n".join(map(",".join, rows)))

    def in_wizard(wizard):
        qtbot.waitUntil(lambda: not wizard.jobs.busy)
        assert wizard.blocks.isVisible()
        assert "which block is which" in wizard.notes.toPlainText()
        for key, text in (("l", "1u 2u"), ("temp", "25 125")):
            QTest.keyClicks(wizard.blocks.editors[key][0], text)
            QTest.keyClick(wizard.blocks.editors[key][0], Qt.Key.Key_Return)
        QTest.keyClick(wizard.blocks.editors["temp"][1], Qt.Key.Key_Up)
        qtbot.waitUntil(lambda: not wizard.jobs.busy)
        listed = wizard.blocks.list
        assert [listed.item(2, k).text() for k in range(3)] == ["block 3", "1 µm", "125"]
        third = listed.visualItemRect(listed.item(2, 0)).center()
        QTest.mouseClick(listed.viewport(), Qt.MouseButton.LeftButton, pos=third)
        assert wizard.columns.item(3, 1).text() == "3e-9"
        user.expect_file(tmp_path / "blocks.json")
        user.click(wizard.save)
        user.expect(ImportDialog, in_preview)
        user.confirm(wizard)

    def in_preview(dialog):
        qtbot.waitUntil(lambda: len(dialog.plan.files) == 2)
        user.confirm(dialog)

    user.expect(ImportWizard, in_wizard)
    user.drop(tmp_path / "report.csv")
    user.wait()
    project = user.session.project
    read = {(project.devices[m.device].l, m.temp, m.columns["id"][0]) for m in project.measurements.values()}
    assert read == {(1e-6, 25, 1e-9), (2e-6, 25, 2e-9), (1e-6, 125, 3e-9), (2e-6, 125, 4e-9)}
    assert len(scan([tmp_path / "report.csv"], mapping=load_mapping(tmp_path / "blocks.json")).files) == 2
