"""Scripted use of the whole window, in rounds: memory, threads and widgets after each, and each action's longest pause.

A pause is the time between two ticks of a timer while no progress is shown. The target is 0.2 s.
Run from the repository: python -m tests.benchmarks.long_use [SECONDS] [--project FILE] [--folder DATA]
Without a project it runs every flow on the example wafer first. --folder is data to import in each round.
"""

import argparse
import gc
import os
import shutil
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSettings, Qt, QTimer
from PySide6.QtWidgets import QApplication, QProgressBar

from core.steps.catalogue import FLOWS
from core.steps.run import Run
from core.training.example import example_wafer
from gui.shell.main_window import MainWindow
from gui.state.jobs import Jobs
from project_files.store.hdf5 import save_project
from tests.benchmarks import library_pages, main_window, tool_windows

PAUSE = 0.2  # s
_QUIET_TICKS = 5


def census():
    """The numbers of threads and of widgets."""
    gc.collect()
    return threading.active_count(), len(QApplication.allWidgets())


def _resident():
    """In MiB."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def _extracted_example(path):
    project = example_wafer()
    for flow in (key for key in FLOWS if key != "library"):
        subjects = {"bsim-bulk": ["nMOS"], "bsim4": ["nMOS", "pMOS"]}.get(flow, ["simulated_nmos"])
        for subject in subjects:
            project = Run(project, flow, subject).run_all()[0].apply(project)
    save_project(project, path)
    return path


def _one_round(window, arguments, folder):
    """Yields (name, action). It ends where it began, so that the counts after each round can be compared."""
    uses = [*main_window.USES, *tool_windows.USES, *library_pages.USES]
    uses += [partial(tool_windows.importing, data=arguments.folder)] * bool(arguments.folder)
    for use in uses:
        name = getattr(use, "func", use).__name__
        if arguments.only and name not in arguments.only:
            continue
        work = Path(tempfile.mkdtemp(dir=folder))
        window.session.editor.mark_saved(window.session.project)
        yield "open a project", partial(window.files.open, Path(shutil.copy(arguments.project, work / "project.h5")))
        yield "choose a flow", partial(main_window.choose_extracted, window, "acm7")
        for part, action in use(window, work):
            yield f"{name}: {part}", action
        while tool_windows.front() is not window:
            yield f"{name}: close", tool_windows.front().close
        window.session.editor.mark_saved(window.session.project)
        yield "new project", window.files.new
        shutil.rmtree(work)


def _rounds(window, arguments, folder):
    start, count = time.perf_counter(), 0
    while not count or time.perf_counter() - start < arguments.seconds:
        yield from _one_round(window, arguments, folder)
        count, (threads, widgets), took = count + 1, census(), time.perf_counter() - start
        counts = f"{threads} threads, {widgets} widgets, {len(gc.get_objects())} objects"
        print(f"{took:5.0f} s, round {count}: {_resident():.0f} MiB, {counts}", flush=True)


class Player:
    """Acts from a timer, which also ticks inside a modal dialog. The next action waits until every job has ended."""

    def __init__(self, window, actions, end=lambda: QApplication.exit(0)):
        self._end = end
        self.pauses, self._window, self._actions, self._quiet = {}, window, actions, 0
        self._name, self._shown, self._last = "", False, None
        self.timer = QTimer(interval=5, timeout=self._tick)
        self.timer.start()

    def _tick(self):
        if self._name and not self._shown:
            pause = time.perf_counter() - self._last[0], time.thread_time() - self._last[1]
            self.pauses[self._name][-1] = max(self.pauses[self._name][-1], pause)
        self._quiet = 0 if any(jobs.busy for jobs in self._window.findChildren(Jobs)) else self._quiet + 1
        if self._quiet > _QUIET_TICKS:
            self._name, action = next(self._actions, ("", self._end))
            self.pauses.setdefault(self._name, []).append((0.0, 0.0))
            self._quiet = 0
            QTimer.singleShot(0, action)
        self._shown = any(bar.isVisible() for bar in self._window.findChildren(QProgressBar))
        self._last = time.perf_counter(), time.thread_time()


def report(pauses):
    every = [wall for times in pauses.values() for wall, _ in times]
    print(f"{len(every)} actions, of which {sum(wall > PAUSE for wall in every)} paused for over {PAUSE} s")
    for name, times in sorted(pauses.items(), key=lambda item: max(item[1]), reverse=True)[:20]:
        (wall, cpu), usual = max(times), sorted(times)[len(times) // 2][0]
        print(
            f"{name:44} ratio {wall / PAUSE:.2f}: {wall * 1e3:4.0f} ms, CPU {cpu * 1e3:4.0f}, median {usual * 1e3:4.0f}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", nargs="?", type=float, default=0.0)
    parser.add_argument("--project", type=Path)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--only", nargs="+", metavar="USE")
    parser.add_argument("--size", type=int, nargs=2, default=(1366, 768))
    arguments, app = parser.parse_args(), QApplication([])
    app.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    with tempfile.TemporaryDirectory() as folder:
        arguments.project = arguments.project or _extracted_example(Path(folder, "example.h5"))
        window = MainWindow(QSettings(f"{folder}/settings.ini", QSettings.Format.IniFormat))
        window.resize(*arguments.size)
        window.session.failed.connect(lambda problem: print("failed:", problem))
        window.show()
        player = Player(window, _rounds(window, arguments, folder))
        app.exec()
        player.timer.stop()
        report(player.pauses)
        window.close()


if __name__ == "__main__":
    main()
