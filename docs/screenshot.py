"""Make the pictures of the README and the tour, from the simulated example.

Run from the repository: xvfb-run -s "-screen 0 1920x1200x24" python -m docs.screenshot [NAME]...
"""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

from PIL import Image
from PySide6.QtCore import QEventLoop, QSettings, QTimer
from PySide6.QtWidgets import QApplication

from core.project.state import Project
from core.steps.run import Run
from core.training.example import example_wafer
from gui.shell.main_window import MainWindow

DOCS = Path(__file__).resolve().parent
DEVICE = "simulated_nmos"


class Shot(NamedTuple):
    """A step of a flow that has been run on DEVICE, and the folder of the manual that shows it."""

    flow: str
    step: str
    theme: str = "light"
    folder: str = "tutorial"


SHOTS = {
    "screenshot": Shot("acm7", "refine", folder="."),
    "tour-step": Shot("acm7", "threshold"),
    "tour-rf": Shot("rf-substrate", "exact", "dark"),
}


def photograph(project: Project, shot: Shot, size: tuple[int, int]) -> Image.Image:
    """Run the flow unattended, and take the window at the step."""
    edit, _ = Run(project, shot.flow, DEVICE).run_all()
    with tempfile.TemporaryDirectory() as folder:
        window = MainWindow(QSettings(f"{folder}/settings.ini", QSettings.Format.IniFormat))
        window.resize(*size)
        window.reset_layout()
        window.set_theme(shot.theme)
        window.show()
        window.session.load(edit.apply(project))
        _settle(window)
        window.session.select(shot.flow, DEVICE)
        _settle(window)
        window.session.select_step(shot.step)
        _settle(window)
        image = Image.fromqpixmap(window.grab()).convert("RGB")
        window.close()
    return image


def _settle(window: MainWindow) -> None:
    session = window.session
    _wait()
    while any(jobs.busy for jobs in (session.jobs, session.preparations, session.drawer.jobs)):
        _wait()


def _wait() -> None:
    # QTest.qWait would keep the interpreter's lock, and starve the window's worker threads.
    loop = QEventLoop()
    QTimer.singleShot(500, loop.quit)
    loop.exec()


def main() -> None:
    """Write NAME.png for each name given, or for all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SHOTS))
    parser.add_argument("--size", type=int, nargs=2, default=(1440, 860))
    parser.add_argument("--output", type=Path, metavar="FOLDER", help="default: the manual")
    options = parser.parse_args()
    if unknown := set(options.names) - SHOTS.keys():
        parser.error(f"no picture is named {', '.join(sorted(unknown))}")

    app = QApplication([])
    project = example_wafer()
    for name in options.names or SHOTS:
        image = photograph(project, SHOTS[name], options.size)
        folder = options.output or DOCS / SHOTS[name].folder
        # A palette keeps the files small.
        image.quantize(kmeans=1000).save(folder / f"{name}.png", optimize=True)
    app.quit()


if __name__ == "__main__":
    main()
