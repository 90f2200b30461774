"""Uses of the pages from sign-off to a library, for `long_use`. Each yields (name, action)."""

from functools import partial

from tests import toy_foundry
from tests.benchmarks.main_window import choose_extracted
from tests.benchmarks.tool_windows import choose_file, front, pages
from tests.flicker_fets import project_with_spectra


def _every_step(session, name):
    for key in session.run.steps:
        yield f"{name} {key}", partial(session.select_step, key)


def guided(window, folder):
    """The stages of a process flow, and the bar's way to the worst figure."""
    yield "choose bsim4", partial(choose_extracted, window, "bsim4")
    steps = window.flow_list.steps
    for stage in (*steps.stages, *steps.stages):
        yield "fold a stage", partial(steps.itemClicked.emit, stage, 0)
    while window.next_bar.prompt.phase == "Check":
        yield "the worst figure", window.next_bar.buttons[0].click


def signing_off(window, folder):
    yield "choose bsim4", partial(choose_extracted, window, "bsim4")
    yield "open", window.menus.commands["Sign-off"].trigger
    tool = front()
    for row in range(3):
        yield "choose a figure", partial(tool.figures.setCurrentItem, tool.figures.topLevelItem(row))
    yield from pages(tool.tabs)


def optimising(window, folder):
    yield "open", window.menus.commands["Optimise"].trigger


def library(window, folder):
    """Its targets are what the cards have, within a tenth."""
    from gui.library.targets_dialog import COLUMNS

    commands = window.menus.commands
    yield "choose bsim4", partial(choose_extracted, window, "bsim4")
    yield "targets", commands["Targets"].trigger
    table = front().table
    for row in range(table.rowCount()):
        number, unit = table.item(row, len(COLUMNS)).text().split()
        for column, factor in (("max", 1.1), ("min", 0.9)):
            text = f"{factor * float(number):.4g} {unit}"
            yield "type a limit", partial(table.item(row, COLUMNS.index(column)).setText, text)
    yield "make", front().ok.click
    yield from _every_step(window.session, "step")
    yield "export", commands["Export library"].trigger
    front().path_edit.setText(str(folder / "process.lib"))
    yield "write", front().accept


def refit(window, folder):
    from project_files.cards.foundry.library import Library

    path, commands = toy_foundry.write_library(folder), window.menus.commands
    project = toy_foundry.simulated_project(Library(path).read("fet_n").model, {"d_vth0": 0.03})
    yield "its data", partial(window.files.show_untitled, project)
    yield "ask", commands["Refit a foundry's library"].trigger
    yield "read", partial(choose_file, path)
    yield "section", front().accept
    yield "device", front().accept
    yield "run all", commands["Run all"].trigger
    yield from _every_step(window.session, "step")


def flicker(window, folder):
    session = window.session
    yield "its data", partial(window.files.show_untitled, project_with_spectra("bsim4"))
    yield "choose bsim4", partial(session.select, "bsim4", "nMOS")
    yield "step", partial(session.select_step, "flicker")
    yield "next view", window.workspace.view_bar.commands[1].trigger
    for command in ("Fit", "Accept"):
        yield command, window.panel.commands[command].trigger


def wafer_maps(window, folder):
    yield "the lot", window.menus.commands["Open example lot"].trigger
    yield "open", window.menus.commands["Wafer maps"].trigger
    tool = front()
    for box in (tool.value, tool.structure):
        box.setCurrentIndex(1)
        yield "another map", partial(box.activated.emit, 1)


USES = (guided, signing_off, optimising, library, refit, flicker, wafer_maps)
