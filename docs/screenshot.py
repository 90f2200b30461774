"""Make the pictures of the README and the tour, from the simulated wafer and the simulated lot.

Run from the repository: xvfb-run -s "-screen 0 1920x1200x24" python -m docs.screenshot [NAME]...
"""

import argparse
import tempfile
from functools import cache
from pathlib import Path
from typing import NamedTuple

from PIL import Image
from PySide6.QtCore import QEventLoop, QSettings, QTimer
from PySide6.QtWidgets import QApplication, QGridLayout, QLabel, QWidget

from core.drawing.plots import Plot
from core.project.specification import LIBRARY
from core.project.state import Project
from core.steps.catalogue import load_flow
from core.steps.run import Run
from core.training.example import example_lot, example_wafer
from core.wafers.maps import WaferMap
from core.wafers.values import MapSpec
from gui.plotting.grid import PlotGrid
from gui.shell.main_window import MainWindow
from gui.state.jobs import Jobs

DOCS = Path(__file__).resolve().parent
DEVICE = "simulated_nmos"
PROCESS = "bsim4"
_STRIP = 340  # pixels: the height of the README's row of plots


class Shot(NamedTuple):
    """A step of a flow, and the folder of the manual that shows it.

    A flow of single devices is run on the wafer's DEVICE. The process and its library are the lot's.
    """

    flow: str
    step: str
    theme: str = "light"
    folder: str = "tutorial"


SHOTS = {
    "screenshot": Shot(PROCESS, "refine", folder="."),
    "tour-step": Shot("acm7", "threshold"),
    "tour-library": Shot(LIBRARY, "mc"),
    "tour-rf": Shot("rf-substrate", "exact", "dark"),
}


@cache
def finished_lot() -> Project:
    """The lot with a card of each polarity, and their library."""
    project = example_lot()
    for subject in load_flow(PROCESS).subjects(project):
        project = Run(project, PROCESS, subject).run_all()[0].apply(project)
    return Run(project, LIBRARY, PROCESS).run_all()[0].apply(project)


def photograph(project: Project, shot: Shot, size: tuple[int, int]) -> Image.Image:
    """Run the flow unattended unless that has been done, and take the window at the step."""
    subject = next((name for flow, name in project.extractions if flow == shot.flow), None)
    if subject is None:
        subject = DEVICE
        project = Run(project, shot.flow, subject).run_all()[0].apply(project)
    with tempfile.TemporaryDirectory() as folder:
        window = MainWindow(QSettings(f"{folder}/settings.ini", QSettings.Format.IniFormat))
        window.resize(*size)
        window.reset_layout()
        window.set_theme(shot.theme)
        window.show()
        window.session.load(project)
        _settle(window)
        window.session.select(shot.flow, subject)
        _settle(window)
        window.session.select_step(shot.step)
        _settle(window)
        image = _grab(window)
        window.close()
    return image


def whole_job(lot: Project, window: Image.Image) -> Image.Image:
    """A plot for each part of the job, in a row above the picture of the window."""
    card = Run(lot, PROCESS, load_flow(PROCESS).subjects(lot)[0])
    parts = {
        "Data": WaferMap(lot, MapSpec("vth_lin")).plots()[0],
        "Extract": _plots(card, "linear")[0],
        "Check": _plots(card, "trends")[0],
        "Deliver": _plots(Run(lot, LIBRARY, PROCESS), "mc")[0],
    }
    strip = QWidget()
    layout = QGridLayout(strip)
    for column, (title, plot) in enumerate(parts.items()):
        grid = PlotGrid()
        grid.set_plots([plot])
        layout.addWidget(QLabel(f"<h2>{column + 1}. {title}</h2>"), 0, column)
        layout.addWidget(grid, 1, column)
        layout.setColumnStretch(column, 1)
    layout.setRowStretch(1, 1)
    strip.setFixedSize(window.width, _STRIP)
    strip.show()
    _wait()
    whole = Image.new("RGB", (window.width, _STRIP + 2 + window.height), "grey")
    whole.paste(_grab(strip))
    whole.paste(window, (0, _STRIP + 2))
    strip.close()
    return whole


def _plots(run: Run, step: str) -> list[Plot]:
    return run.steps[step].plots(run.context(step), run.shown_cards(step), 0)


def _grab(widget: QWidget) -> Image.Image:
    return Image.fromqpixmap(widget.grab()).convert("RGB")


def _settle(window: MainWindow) -> None:
    _wait()
    while any(jobs.busy for jobs in window.findChildren(Jobs)):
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
    wafer = cache(example_wafer)
    for name in options.names or SHOTS:
        shot = SHOTS[name]
        project = finished_lot() if shot.flow in (PROCESS, LIBRARY) else wafer()
        image = photograph(project, shot, options.size)
        if name == "screenshot":
            image = whole_job(project, image)
        folder = options.output or DOCS / shot.folder
        # A palette keeps the files small. This way of choosing it keeps the rare colours true.
        image.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1000).save(folder / f"{name}.png", optimize=True)
    app.quit()


if __name__ == "__main__":
    main()
