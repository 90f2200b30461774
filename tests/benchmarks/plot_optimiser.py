"""The plot optimiser on an own plot of three of IHP's 38 nMOS devices, with a BSIM-BULK card.

The targets are 50 ms from a slider's move to the repainted window, and 1 s for a fit of three
parameters. Give a project that holds IHP's nMOS with its bsim-bulk card; without one, the flow is
run first, which takes minutes.

Run from the repository: python -m tests.benchmarks.plot_optimiser [PROJECT.h5]
"""

import statistics
import sys
import tempfile
import time
from dataclasses import replace

from PySide6.QtCore import QSettings
from PySide6.QtWidgets import QApplication

import pinchoff
from core.data.regions import Region
from core.project.plot_specs import PlotSpec
from gui.optimiser.window import OptimiserWindow
from gui.shell.main_window import MainWindow
from tests import outside
from tests.benchmarks.slider import moves

DEVICES = ("W10u0_L10u0", "W10u0_L1u2", "W10u0_L0u13")
WHERE = "vb == 0 and vd > 1 and temp == 27"
CASES = (
    (PlotSpec("vg", "id", WHERE, DEVICES, log="y"), Region("", (0.1, 0.8)), ("vfb", "nfactor", "u0")),
    (PlotSpec("id/w", "gm/id", WHERE, DEVICES, log="x"), Region("", (1e-4, 10)), ("nfactor", "u0", "ua")),
)
SLIDER_TARGET, FIT_TARGET = 0.050, 1.0  # s


def seconds_until(app, done):
    start = time.perf_counter()
    while not done():
        app.processEvents()
        time.sleep(0.001)
    return time.perf_counter() - start


def fitted_project(folder):
    if len(sys.argv) > 1:
        return pinchoff.Project(sys.argv[1]).state
    wafer = pinchoff.open(f"{folder}/nmos.h5")
    wafer.add(outside.DATA / "ihp-sg13g2" / "nmos")
    wafer.extract("bsim-bulk")
    return wafer.state


def measure(app, window, spec, box, names):
    OptimiserWindow.optimise(window, [spec])
    tool = window.findChild(OptimiserWindow)
    tool.resize(1366, 768)
    tuning = tool.tuning
    tuning.set_boxes([replace(box, plot=tuning.draft.step.keys[0])])
    ranking = seconds_until(app, lambda: tuning.suggestions is not None)
    for name in names:
        tuning.tick(name, True)
    app.processEvents()

    tool.buttons["Fit"].click()
    fit = seconds_until(app, lambda: tuning.result or not tool.jobs.busy)
    cost = seconds_until(app, lambda: not tool.jobs.busy)
    (before,), (after,) = tuning.result.before, tuning.result.after
    headline = tuning.cost.headline
    times = list(moves(app, tool.sliders.rows[names[0]].slider))
    median, slow = statistics.median(times), statistics.quantiles(times, n=20)[-1]

    print(f"{spec.heading}: {after.count} points, {before.rms:.3g} -> {after.rms:.3g} {after.unit}. {headline}")
    print(f"  slider median {median * 1e3:5.1f} ms, 95 % {slow * 1e3:5.1f} ms, ratio {median / SLIDER_TARGET:.2f}")
    print(f"  fit of {', '.join(names)} {fit:.2f} s, ratio {fit / FIT_TARGET:.2f}")
    print(f"  then its cost {cost:.1f} s; ranking {len(tuning.draft.fittable)} parameters {ranking:.1f} s")
    tuning.clear()


def main():
    app = QApplication([])
    with tempfile.TemporaryDirectory() as folder:
        window = MainWindow(QSettings(f"{folder}/settings.ini", QSettings.Format.IniFormat))
        window.resize(1366, 768)
        window.show()
        session = window.session
        session.load(fitted_project(folder))
        session.select("bsim-bulk", "nMOS")
        seconds_until(app, lambda: session.run and not session.drawer.busy)
        transistors = [each for each in session.project.devices.values() if each.role == "transistor"]
        print(f"{len(session.project.devices)} devices, of which {len(transistors)} are transistors")
        for case in CASES:
            measure(app, window, *case)
        window.close()


if __name__ == "__main__":
    main()
