"""A newcomer's walks with the mouse: from IHP's folders to a library, and from simulated RF data to a noise card.

The targets for the library are twenty actions and ten minutes. An action is a click, or the choice of a file.
Run from the repository: python -m tests.benchmarks.walk library|noise [--theme dark] [--keep FOLDER]
--keep leaves the project, the export and a picture after each action there.
"""

import argparse
import re
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSettings, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from gui.shell.main_window import MainWindow
from tests import kit_tables
from tests.benchmarks.long_use import Player, report
from tests.benchmarks.slider import DATA
from tests.benchmarks.tool_windows import choose_file, front

SHARED = DATA.parents[2]
NETLIST = """\
inverter
.lib {library} {section}
vdd d 0 1.2
vin g 0 0
xn out g 0 0 nch w=1u l=0.13u
xp out g d d pch w=2u l=0.13u
.control
dc vin 0 1.2 0.01
meas dc trip when v(out)=0.6
quit
.endc
.end
"""


def click(button):
    assert button.isVisible()
    assert button.isEnabled()
    return button.text().replace("&", ""), partial(QTest.mouseClick, button, Qt.MouseButton.LeftButton)


def offered(window, text):
    """A click on the button of the Next bar that starts with this text."""
    shown = [button for button in window.next_bar.buttons if button.isVisible()]
    (button,) = [each for each in shown if each.text().startswith(text)] or [window.next_bar.prompt]
    return click(button)


def importing(window, text, folder):
    yield offered(window, text)
    yield f"choose {folder.name}", partial(choose_file, folder)
    yield click(front().ok)


def checking(window):
    while window.next_bar.prompt.phase == "Check":
        yield offered(window, "See the worst")


def delivering(window, text, path):
    yield offered(window, text)
    front().path_edit.setText(str(path))  # only to keep it out of the data's folder
    yield click(front().ok)
    yield offered(window, "Save")
    yield "name the project", partial(choose_file, path.with_suffix(".h5"))


def to_library(window, nmos, pmos, targets, path):
    """Yields (name, action), as the uses of `long_use` do."""
    yield from importing(window, "Import a folder", nmos)
    yield from importing(window, "Import the pMOS", pmos)
    yield offered(window, "Fit BSIM4 to the nMOS and pMOS")
    yield from checking(window)
    yield offered(window, "Enter the targets")
    yield click(front().import_button)
    yield "choose the targets", partial(choose_file, targets)
    yield click(front().ok)
    yield from delivering(window, "Export the library", path)


def to_noise_card(window, data, path):
    yield from importing(window, "Import a folder", data)
    yield offered(window, "Go to RF noise")
    yield offered(window, "Run all")
    yield from checking(window)
    yield from delivering(window, "Export the card", path)


def trip_point(library, section):
    """Where an inverter of the library switches in ngspice, in V."""
    netlist = library.with_name("inverter.cir")
    netlist.write_text(NETLIST.format(library=library, section=section))
    answer = subprocess.run(["ngspice", "-b", netlist], capture_output=True, text=True, check=True)
    return float(re.search(r"trip\s*=\s*(\S+)", answer.stdout)[1])


def _told(window, actions, pictures):
    start = time.perf_counter()
    for count, (name, action) in enumerate(actions, 1):
        yield f"{count} {name}", action
        print(f"{count:2} {time.perf_counter() - start:5.0f} s  {name:32} {window.next_bar.prompt.text}", flush=True)
        if pictures:
            front().grab().save(str(pictures / f"{count:02}.png"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("walk", choices=("library", "noise"))
    parser.add_argument("--theme", choices=("light", "dark"), default="light")
    parser.add_argument("--keep", type=Path)
    arguments, app = parser.parse_args(), QApplication([])
    app.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    with tempfile.TemporaryDirectory() as temporary:
        window = MainWindow(QSettings(f"{temporary}/settings.ini", QSettings.Format.IniFormat))
        window.resize(1366, 768)
        window.reset_layout()
        window.set_theme(arguments.theme)
        window.session.failed.connect(lambda problem: print("failed:", problem))
        window.show()
        path = (arguments.keep or Path(temporary)).absolute() / f"{arguments.walk}.lib"
        if arguments.walk == "library":
            rows = kit_tables.ihp_targets(SHARED / "kits")
            targets = kit_tables.write_table(path.with_name("targets.csv"), "type,figure,w,l,min,target,max", rows)
            actions = to_library(window, DATA, DATA.with_name("pmos"), targets, path)
        else:
            actions = to_noise_card(window, SHARED / "data" / "simulated-rf" / "raw", path)
        player = Player(window, _told(window, actions, arguments.keep))
        app.exec()
        player.timer.stop()
        report(player.pauses)
        window.session.editor.mark_saved(window.session.project)
        window.close()
        if arguments.walk == "library":
            for section in ("fs", "tt", "sf"):
                print(f"in ngspice, an inverter of {section} switches at {trip_point(path, section):.3f} V")


if __name__ == "__main__":
    main()
