import numpy as np
import pytest
import skrf
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QDialogButtonBox

from core.drawing.plots import Chart
from core.project.state import Project
from core.steps.run import Run
from gui.data.bias_dialog import BiasDialog
from gui.steps.export_dialog import ExportDialog
from project_files.imports.importing import import_edit, scan

DEVICE, NOISY = "raw_W96u_L180n", "noise_vg0p90_vd1p20.s2p"
RIGHT = Qt.MouseButton.RightButton


def imported(path):
    return import_edit(Project(), scan([path]))[0].apply(Project())


@pytest.fixture(scope="module")
def probed(shared_data):
    return imported(shared_data / "simulated-rf" / "raw")


@pytest.fixture(scope="module")
def extracted(probed):
    return Run(probed, "rf-substrate", DEVICE).run_all()[0].apply(probed)


def opened(start, project, browsed=""):
    user = start()
    user.window.resize(1366, 768)
    user.session.load(project)
    user.wait()
    if browsed:
        user.window.workspace.browse(browsed)
    return user


def choose(box, text):
    box.showPopup()
    view = box.view()
    index = box.model().index(box.findText(text, Qt.MatchFlag.MatchStartsWith), 0)
    assert index.isValid()
    view.setCurrentIndex(index)
    QTest.keyClick(view, Qt.Key.Key_Return)


def plots(browser):
    return {key: view.plot for key, view in browser.grid.views.items()}


def test_the_browser_de_embeds_to_the_bare_device_and_converts_as_scikit_rf_does(start, probed, shared_data):
    user = opened(start, probed, NOISY)
    browser = user.window.workspace.browser
    assert [plot.chart for plot in plots(browser).values()] == [Chart.SMITH, Chart.POLAR, Chart.POLAR, Chart.SMITH]
    bare = skrf.io.Touchstone(shared_data / "simulated-rf" / "answer" / NOISY).get_sparameter_arrays()[1]
    assert abs(plots(browser)["s11_smith"].series[0].y - bare[:, 0, 0].imag).max() > 0.01
    user.click(browser.deembed)
    assert "open.s2p" in browser.notice.text()
    choose(browser.form, "Imaginary")
    for matrix, convert in (("y", skrf.network.s2y), ("z", skrf.network.s2z), ("h", skrf.network.s2h)):
        choose(browser.matrix, matrix.upper())
        assert plots(browser)[f"{matrix}21_im vs freq"].series[0].y == pytest.approx(
            convert(bare, 50)[:, 1, 0].imag, rel=1e-4
        )


def test_against_bias_a_point_masks_the_file_that_it_came_from(start, probed):
    user = opened(start, probed, DEVICE)
    browser = user.window.workspace.browser
    choose(browser.group, "Noise")
    choose(browser.against, "vs Vg")
    choose(browser.steps["freq"], "Frequency = 10 GHz")
    noise = probed.measurements[f"{NOISY} [noise]"].columns
    (row,) = np.flatnonzero(noise["freq"] == 10e9)
    widget, place = browser.grid.views["nfmin_db vs vg"].widget_position(0.9, noise["nfmin_db"][row])
    QTest.mouseClick(widget, RIGHT, pos=place)
    assert {name: np.flatnonzero(mask).tolist() for name, mask in user.session.project.masks.items()} == {
        f"{NOISY} [noise]": [row]
    }
    assert len({series.colour for series in plots(browser)["nfmin_db vs vg"].series}) == 1


def test_irregular_biases_offer_only_what_was_measured(start, shared_data):
    browser = opened(start, imported(shared_data / "muwave" / "FP1.mdif"), "FP1").window.workspace.browser
    choose(browser.steps["vd"], "Vd = 0 V")
    gate = browser.steps["vg"]
    offered = [gate.itemData(row) for row in range(1, gate.count()) if gate.model().item(row).isEnabled()]
    assert offered == [-6, -5, 0, 0.2, 0.4, 0.6, 0.8]
    assert len(plots(browser)["s11_smith"].series) == 7


def test_a_bias_is_corrected_for_s_and_noise_together_and_undone(start, probed):
    user = opened(start, probed)
    tree = user.window.tree
    tree.select_device(DEVICE)
    device = tree.view.currentItem()
    rows = map(device.child, range(device.childCount()))
    tree.view.setCurrentItem(next(row for row in rows if row.data(0, Qt.ItemDataRole.UserRole) == NOISY))

    def correct(dialog):
        for text, valid in (("high", False), ("950m", True)):
            dialog.table.edit(dialog.table.currentIndex())
            user.type(dialog.table.indexWidget(dialog.table.currentIndex()), text)
            QTest.qWait(5)
            assert dialog.buttons.button(QDialogButtonBox.StandardButton.Ok).isEnabled() == valid
        user.confirm(dialog)

    user.expect(BiasDialog, correct)
    with user.qtbot.waitActive(user.window):
        user.window.activateWindow()
    tree.view.setFocus()
    QTest.keyClick(tree.view, Qt.Key.Key_F2, Qt.KeyboardModifier.ShiftModifier)
    now = user.session.project.measurements
    assert {name for name in now if now[name] is not probed.measurements[name]} == {NOISY, f"{NOISY} [noise]"}
    assert set(now[f"{NOISY} [noise]"].columns["vg"]) == {0.95}
    user.command("Undo")
    assert set(user.session.project.measurements[NOISY].columns["vg"]) == {0.9}


def test_the_card_table_follows_the_view_and_chooses_it(start, extracted):
    user = opened(start, extracted)
    user.go_to(4)
    table, session = user.window.card_view.biases, user.session
    assert table.isVisible()
    assert table.model().rowCount() == 91
    assert session.card.values["gm"] > 0.04  # not the first bias, which is cold
    assert not user.window.menus.commands["Verify"].isEnabled()
    header = table.horizontalHeader()
    gm = next(k for k in range(header.count()) if table.model().headerData(k, Qt.Orientation.Horizontal) == "gm")
    for _ in range(2):
        user.click(header.viewport(), QPoint(header.sectionViewportPosition(gm) + 20, 8))
    user.click(table.viewport(), QPoint(10, 5))
    best = max(session.run.extraction.cards, key=lambda card: card.values["gm"])
    assert session.bias == best.bias
    user.window.card_view.biases.actions()[0].trigger()
    names, values = (line.split("\t") for line in QGuiApplication.clipboard().text().splitlines())
    assert {"vg": best.bias["vg"], "gm": best.values["gm"]}.items() <= dict(
        zip(names, map(float, values), strict=True)
    ).items()


def test_a_slider_moves_one_bias_and_stays_near_its_value(start, extracted):
    user = opened(start, extracted)
    user.go_to(1)
    session, slider = user.session, user.panel.rows["gm"].slider
    before = np.array([card.values["gm"] for card in session.cards])
    user.drag(slider, user.handle(slider), QPoint(20, 0))
    after = np.array([card.values["gm"] for card in session.cards])
    assert np.flatnonzero(after != before).tolist() == [session.view]
    assert 1.05 < after[session.view] / before[session.view] < 1.5


def test_touchstone_is_exported_at_the_bias_in_view(start, extracted, tmp_path):
    user = opened(start, extracted)
    user.session.select_view("Vg = 900 mV, Vd = 1.2 V")
    user.go_to(5)  # against bias, with no view of its own

    def export(dialog):
        formats = [dialog.format_box.itemData(row) for row in range(dialog.format_box.count())]
        assert {"touchstone", "csv"} <= set(formats) - {"verilog-a"} == set(formats)
        choose(dialog.format_box, "Table")
        assert dialog.bias is None
        choose(dialog.format_box, "Touchstone")
        dialog.path_edit.setText(str(tmp_path / "one.s2p"))
        user.confirm(dialog)

    user.expect(ExportDialog, export)
    user.command("Export card")
    (written,) = imported(tmp_path / "one.s2p").measurements.values()
    assert (written.columns["vg"][0], written.columns["vd"][0]) == (0.9, 1.2)


def test_many_options_fold_away_but_for_those_changed(start, extracted):
    user = opened(start, extracted)
    flows = user.window.flow_list
    assert not any(field.isVisible() for field in flows.fields.values())
    user.click(flows.unfold)
    choose(flows.fields["deembedding"], "none")
    user.wait()
    user.click(flows.unfold)
    assert [key for key, field in flows.fields.items() if field.isVisible()] == ["deembedding"]
