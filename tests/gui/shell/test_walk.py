"""The whole job by the bar's buttons alone, on a small simulated process."""

from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from core.data.device import Device, Role
from core.project.edits import add_data, remove_measurements, update_device
from core.project.state import Project
from core.steps.run import Status
from project_files.writers.mdm import write_mdm
from tests.benchmarks import walk
from tests.benchmarks.long_use import Player
from tests.benchmarks.tool_windows import front
from tests.library_cards import TARGETS, made_up_values, simulated_sweep

SIZES = ((5, 5), (5, 1), (5, 0.5), (5, 0.18))  # W and L in um


def wafer(polarity):
    name, values = "nmos" if polarity > 0 else "pmos", made_up_values("bsim4", polarity)
    devices = [Device(f"{name}_{index}", polarity, w * 1e-6, l * 1e-6) for index, (w, l) in enumerate(SIZES)]
    return devices, [simulated_sweep(device, "bsim4", values) for device in devices]


def write_folder(folder, polarity):
    folder.mkdir()
    for device, sweep in zip(*wafer(polarity), strict=True):
        write_mdm(folder / f"{device.name}.mdm", device, sweep)
    return folder


def play(user, actions):
    ended = []

    def end():
        ended.append(True)
        while front() is not user.window:  # only after a failure
            front().close()

    player = Player(user.window, actions, end)
    user.qtbot.waitUntil(lambda: bool(ended))
    player.timer.stop()
    return sum(len(times) for name, times in player.pauses.items() if name)


def offers(user):
    user.qtbot.wait(5)
    return [button.text() for button in user.window.next_bar.buttons if button.isVisible()]


@pytest.mark.usefixtures("vacask", "ngspice")
def test_from_two_folders_to_a_library_that_runs_in_ngspice(start, tmp_path):
    user, path = start(), tmp_path / "process.lib"
    session, folders = user.session, (write_folder(tmp_path / "n", 1), write_folder(tmp_path / "p", -1))
    (tmp_path / "targets.csv").write_text(TARGETS)
    assert play(user, walk.to_library(user.window, *folders, tmp_path / "targets.csv", path)) <= 20
    assert user.failures == []
    assert user.window.next_bar.prompt.text == "Exported to process.lib, and the project is saved."
    assert walk.trip_point(path, "fs") < walk.trip_point(path, "tt") < walk.trip_point(path, "sf")

    # A change of the pMOS data leaves the nMOS alone, and the bar leads back to what is stale.
    source = session.project.measurements_of("pmos_1")[0].name
    session.mask(source, 40, True)
    user.wait()
    assert not session.project.extraction("bsim4", "nMOS").stale_steps
    assert offers(user) == ["Go to that card"]
    user.click(user.window.next_bar.buttons[0])
    assert (session.flow, session.subject, offers(user)) == ("bsim4", "pMOS", ["Run all"])
    session.select("bsim4", "nMOS")
    user.wait()
    assert offers(user)[0] == "Fit the pMOS"


@pytest.fixture
def process(start, vacask):
    user = start()
    user.session.load(add_data(*wafer(1)).apply(Project()))
    user.wait()
    user.session.select("bsim4", "nMOS")
    user.wait()
    return user


def test_stages_fold_and_show_the_worst_of_their_steps(process):
    session, steps, rows = process.session, process.window.flow_list.steps, process.window.flow_list.items
    stages = {stage.text(0): stage for stage in steps.stages}
    assert list(rows) == list(session.run.steps)
    assert steps.topLevelItemCount() <= 10
    assert [title for title, stage in stages.items() if stage.isExpanded()] == ["Long, wide"]
    assert (stages["Junctions"].text(1), rows["linear"].text(0)) == ("no data", "Id-Vg linear")
    assert steps.visualItemRect(rows["cv"]).height() < steps.visualItemRect(rows["linear"]).height()

    # One good step does not make a good stage, and one bad step is not hidden by those to come.
    process.go_to("linear")
    process.press("Fit")
    process.press("Accept")
    assert rows["linear"].text(1) in ("pass", "warn")
    assert stages["Long, wide"].text(1) == {"pass": "ready", "warn": "warn"}[rows["linear"].text(1)]
    session.set_value("vth0", 0.9)
    process.wait()
    process.press("Accept")
    session.select_step("length")
    assert (stages["Long, wide"].text(1), stages["Long, wide"].isExpanded()) == ("fail", False)
    assert stages["Sizes"].isExpanded()

    process.click(steps.viewport(), steps.visualItemRect(stages["Sizes"]).center())
    assert (stages["Sizes"].isExpanded(), session.step_key) == (False, "length")


def test_cancel_in_the_bar_ends_the_fit_of_both_polarities(process):
    session = process.session
    session.edit(lambda: add_data(*wafer(-1)))
    process.wait()
    assert offers(process)[0] == "Fit the nMOS and pMOS"
    button = process.window.next_bar.buttons[0]
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)
    process.window.next_bar.refresh()
    assert button.text() == "Cancel"
    process.click(button)
    assert not session.project.extractions
    assert (session.subject, session.run.status("process")) == ("nMOS", Status.READY)


def test_a_group_is_stale_only_by_its_own_polarity_or_a_dummy(process):
    process.press("Fit")
    process.press("Accept")
    fitted, (devices, sweeps) = process.session.project, wafer(-1)

    def is_stale(edit, project=fitted):
        return bool(edit.apply(project).extraction("bsim4", "nMOS").stale_steps)

    both = add_data(devices, sweeps).apply(fitted)
    assert not is_stale(add_data(devices, sweeps))
    assert not is_stale(remove_measurements([sweeps[0].name]), both)
    assert is_stale(update_device(replace(devices[0], polarity=1)), both)
    assert is_stale(update_device(replace(fitted.devices["nmos_1"], polarity=-1)))
    assert is_stale(remove_measurements(["nmos_1_idvg"]))
    assert is_stale(add_data([Device("pads", -1, role=Role.OPEN)], []))


def test_the_bar_follows_a_single_card_from_fit_to_export(user):
    assert offers(user) == ["Go to RF noise", "Run all"]
    user.press("Fit")
    assert offers(user) == ["Accept"]
    user.command("Do the next thing")
    assert offers(user) == ["Run all"]
    assert "still lacks" in user.window.next_bar.prompt.text
    user.command("Do the next thing")
    assert not user.session.run.pending
    user.window.set_teaching(True)
    user.wait()
    assert not user.window.next_bar.isVisible()
    assert not user.window.card_view.verdict.isVisible()


def test_a_click_on_a_step_of_another_stage_moves_no_row(process):
    steps, rows = process.window.flow_list.steps, process.window.flow_list.items
    process.go_to("length")
    assert (process.session.step_key, steps.currentItem()) == ("length", rows["length"])
    assert steps.stages[0].isExpanded()
