"""Time from a slider move to the repainted window, in every step, on an IHP device. The target is 50 ms.

Run from the repository: python -m tests.benchmarks.slider
"""

import statistics
import tempfile
import time

from PySide6.QtCore import QSettings
from PySide6.QtWidgets import QApplication

from core.project.state import Project
from core.steps.run import Run
from gui.shell.main_window import MainWindow
from project_files.imports.importing import import_edit, scan
from tests import outside

DATA = outside.DATA / "ihp-sg13g2" / "nmos"
TARGET = 0.050  # s


def moves(app, slider):
    middle = slider.value()
    slider.setSliderDown(True)
    for tick in range(1, 41):
        start = time.perf_counter()
        slider.setValue(middle + tick * (1 if middle < 500 else -1))
        # The first pass lays out and asks for the paint that the second one does.
        app.processEvents()
        app.processEvents()
        yield time.perf_counter() - start
    slider.setSliderDown(False)


def main():
    app = QApplication([])
    project = import_edit(Project(), scan(sorted(DATA.glob("*W10u0_L0u13_*.mdm"))))[0].apply(Project())
    project = Run(project, "acm7", next(iter(project.devices))).run_all()[0].apply(project)
    with tempfile.TemporaryDirectory() as folder:
        window = MainWindow(QSettings(f"{folder}/settings.ini", QSettings.Format.IniFormat))
        window.resize(1366, 768)
        window.show()
        window.session.load(project)
        for key in window.session.run.steps:
            window.session.select_step(key)
            app.processEvents()
            if rows := list(window.panel.rows.values()):
                times = list(moves(app, rows[0].slider))
                median, slow = statistics.median(times), statistics.quantiles(times, n=20)[-1]
                print(f"{key:12} median {median * 1e3:5.1f} ms, 95 % {slow * 1e3:5.1f} ms, ratio {median / TARGET:.2f}")
                window.session.undo()
        window.close()


if __name__ == "__main__":
    main()
