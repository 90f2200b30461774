"""The longest pause of the window in a process flow on the IHP nMOS, and the time that Cancel takes.

The targets are 0.25 s and 1 s. Point NUMBA_CACHE_DIR at an empty folder to include the first compilation.
Run from the repository: python -m tests.benchmarks.window_process [FLOW], by default bsim-bulk
"""

import sys
import tempfile
import threading
import time
from itertools import pairwise

from PySide6.QtCore import QEventLoop, QSettings, QTimer
from PySide6.QtWidgets import QApplication

from core.project.recipe import Method
from core.project.state import Project
from gui.shell.main_window import MainWindow
from project_files.imports.importing import import_edit, scan
from tests.benchmarks.slider import DATA

PAUSE, CANCEL = 0.25, 1.0  # s


def watch(act, finished):
    """The time until `finished`, and the longest gap in the event loop meanwhile."""
    loop, timer, ticks = QEventLoop(), QTimer(interval=5), [time.perf_counter()]

    def tick():
        ticks.append(time.perf_counter())
        if len(ticks) > 3 and finished():
            loop.quit()

    timer.timeout.connect(tick)
    timer.start()
    act()
    loop.exec()
    timer.stop()
    return ticks[-1] - ticks[0], max(later - earlier for earlier, later in pairwise(ticks))


def main(flow="bsim-bulk"):
    app = QApplication([])
    project = import_edit(Project(), scan([DATA]))[0].apply(Project())
    with tempfile.TemporaryDirectory() as folder:
        window = MainWindow(QSettings(f"{folder}/settings.ini", QSettings.Format.IniFormat))
        window.resize(1366, 768)
        window.show()
        session = window.session
        session.load(project)
        app.processEvents()

        def report(what, act, finished=lambda: not (session.preparations.busy or session.drawer.busy)):
            took, pause = watch(act, finished)
            print(f"{what:28} {took:6.2f} s, longest pause {pause * 1e3:4.0f} ms, ratio {pause / PAUSE:.2f}")

        report("prepare and draw", lambda: session.select(flow, "nMOS"))
        for key in session.run.steps:
            report(f"show {key}", lambda key=key: session.select_step(key))
        run = session.run
        longest = max(run.steps, key=lambda key: len(run.steps[key].parameters(run.context(key))))
        session.select_step(longest)
        for seconds in (2, 3, 5):
            end = time.perf_counter() + seconds
            report(f"fit {longest}", lambda: session.execute(Method.FIT), lambda end=end: time.perf_counter() > end)
            assert session.jobs.busy, "the fit ended before Cancel"
            took, _ = watch(window.cancel.click, lambda: all(t.name != "Fit" for t in threading.enumerate()))
            print(f"{'cancel, to the end of the work':28} {took:6.2f} s, ratio {took / CANCEL:.2f}")
        session.editor.mark_saved(session.project)
        window.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
