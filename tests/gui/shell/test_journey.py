import json
import subprocess
import sys
from pathlib import Path

import pytest
from PySide6.QtCore import QPoint

from core.steps.run import Status
from gui.imports.dialog import ImportDialog
from gui.steps.export_dialog import ExportDialog

MAIN = Path(__file__).resolve().parents[3] / "main.py"


def card(user):
    return user.session.run.extraction.cards[0].values


def test_from_dropped_ihp_files_to_an_exported_card(start, shared_data, tmp_path):
    user = start()
    session = user.session
    user.expect(ImportDialog, user.confirm)
    user.drop(*sorted((shared_data / "ihp-sg13g2" / "nmos").glob("*W10u0_L0u13_*300K.mdm")))
    assert "W10u0_L0u13" in session.subject
    first = session.step_key

    user.press("Fit")
    default, regions, edits = session.cards[0].values, session.step.regions(session.context), session.project.history

    def midway():
        user.wait()
        assert session.cards[0].values != default, "the fit follows the drag"
        assert session.project.history == edits

    user.drag_region(midway)
    assert len(session.project.history) == len(edits) + 1
    assert session.context.settings.regions[0].x[1] > regions[0].x[1]
    user.press("Fit")
    dragged = session.cards[0].values
    assert dragged != default
    assert not session.run.extraction.cards

    user.press("Accept")
    assert card(user) == dragged
    user.command("Undo")
    assert session.run.status(first) is Status.READY
    assert not session.run.extraction.cards
    user.command("Redo")
    assert card(user) == dragged

    user.click(user.window.flow_list.run_all)
    assert len(user.window.workspace.plots.views) == 8
    finished = card(user)
    user.expect_file(tmp_path / "wafer")
    user.command("Save")
    assert not user.window.isWindowModified()
    assert user.window.close()

    again = start()
    again.expect_file(tmp_path / "wafer.h5")
    again.command("Open")
    assert card(again) == finished
    assert again.session.run.recipe == session.run.recipe

    def export(dialog):
        dialog.format_box.setCurrentIndex(dialog.format_box.findData("ngspice"))
        dialog.name_edit.setText("journey")
        dialog.path_edit.setText(str(tmp_path / "card.lib"))
        again.confirm(dialog)

    again.expect(ExportDialog, export)
    again.command("Export card")
    text = (tmp_path / "card.lib").read_text(encoding="utf-8")
    assert ".subckt journey d g s b" in text
    assert "W10u0_L0u13" in text
    assert user.failures == again.failures == []


def test_a_recipe_from_the_window_replays_on_the_command_line(user, tmp_path):
    user.expect_file(tmp_path / "fresh.h5")
    user.command("Save")
    user.click(user.window.flow_list.run_all)
    unattended = card(user)
    user.go_to(0)
    user.drag_region()
    user.press("Accept")
    user.press("Next")
    row = next(iter(user.panel.rows.values()))
    user.drag(row.slider, user.handle(row.slider), QPoint(6, 0))
    user.click(row.fixed)
    user.click(user.window.flow_list.run_all)
    assert card(user) != pytest.approx(unattended, rel=1e-4)
    user.expect_file(tmp_path / "recipe.json")
    user.command("Save recipe")

    command = [sys.executable, MAIN, "extract", "fresh.h5", "--flow", "acm7", "--recipe", "recipe.json", "--json"]
    done = subprocess.run([*command, "--device", user.session.subject], cwd=tmp_path, capture_output=True, check=True)
    replayed = json.loads(done.stdout)["results"][0]["parameters"]
    assert {name: found["value"] for name, found in replayed.items()} == pytest.approx(card(user), rel=1e-9, abs=0)

    wanted = card(user)
    while user.session.undo_label:
        user.session.undo()
    user.expect_file(tmp_path / "recipe.json")
    user.command("Load recipe")
    user.click(user.window.flow_list.run_all)
    assert card(user) == wanted
    assert user.failures == []


def test_verify_overlays_ngspice_until_the_card_changes(user, ngspice):
    workspace = user.window.workspace
    assert not user.window.menus.commands["ngspice"].isEnabled()
    user.click(user.window.flow_list.run_all)
    user.command("ngspice")
    assert workspace.currentWidget() is workspace.simulated
    assert workspace.simulated.views
    user.command("Undo")
    assert not workspace.isTabVisible(workspace.indexOf(workspace.simulated))
    assert workspace.currentWidget() is workspace.step_page
