"""Scripted use of the window on the small example: memory, threads, widgets, and each action's longest pause.

The target for a pause is 0.2 s, on the wall clock; the window thread's own CPU time is given beside it.
Run from the repository: python -m tests.benchmarks.long_use [SECONDS]
"""

import gc
import os
import sys
import tempfile
import threading
import time
from functools import partial
from pathlib import Path

from PySide6.QtCore import QEvent, QSettings
from PySide6.QtWidgets import QApplication

from core.example import example_project
from gui.main_window import MainWindow

PAUSE = 0.2  # s
TOOLS = ("Quality checks", "Compare cards", "Write report", "Batch", "Large-signal bench")


def one_round(window, project, tools=TOOLS):
    """Yields (name, action). A round ends where it began, so that the counts after each can be compared."""
    session, commands = window.session, window.menus.commands
    yield "open", partial(session.load, project)
    for key in session.run.steps:
        yield "go to step", partial(session.select_step, key)
        for name, action in window.panel.commands.items():
            yield name, action.trigger
    for name in ("Undo", "Redo", "Dark theme", "Light theme", "Plots only", "Plots only"):
        yield name, commands[name].trigger
    for name in list(project.measurements)[:3]:
        yield "browse", partial(window.workspace.browse, name)
    yield "show step", window.workspace.show_step
    for name in tools:
        before = {widget for widget in QApplication.topLevelWidgets() if widget.isVisible()}
        yield name, commands[name].trigger
        for widget in [w for w in QApplication.topLevelWidgets() if w.isVisible() and w not in before]:
            yield f"close {name}", widget.close
    yield "open", partial(session.load, project)


def perform(window, action):
    """Act and wait for the window's jobs. Returns the longest pause in s: on the wall clock, and in CPU time."""
    session, wall, cpu, quiet = window.session, 0.0, 0.0, 0
    while quiet < 2:
        start = time.perf_counter(), time.thread_time()
        action()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        wall, cpu = max(wall, time.perf_counter() - start[0]), max(cpu, time.thread_time() - start[1])
        action = QApplication.processEvents
        quiet = 0 if any(work.busy for work in (session.jobs, session.preparations, session.drawer)) else quiet + 1
        time.sleep(0.002)
    return wall, cpu


def census():
    """The numbers of threads and of widgets."""
    gc.collect()
    return threading.active_count(), len(QApplication.allWidgets())


def main():
    seconds = float(sys.argv[1]) if len(sys.argv) > 1 else 300.0
    app, project, pauses, rounds = QApplication([]), example_project(), {}, 0
    with tempfile.TemporaryDirectory() as folder:
        window = MainWindow(QSettings(f"{folder}/settings.ini", QSettings.Format.IniFormat))
        window.resize(1366, 768)
        window.show()
        window.session.failed.connect(print)
        app.processEvents()
        start = time.perf_counter()
        while time.perf_counter() - start < seconds:
            for name, action in one_round(window, project):
                pauses.setdefault(name, []).append(perform(window, action))
            rounds += 1
            threads, widgets = census()
            resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20
            took = time.perf_counter() - start
            print(
                f"{took:5.0f} s, round {rounds}: {resident:.0f} MiB, {threads} threads, {widgets} widgets", flush=True
            )
        for name, times in pauses.items():
            wall, cpu = map(max, zip(*times, strict=True))
            print(f"{name:26} longest pause {wall * 1e3:5.0f} ms, CPU {cpu * 1e3:5.0f} ms, ratio {wall / PAUSE:.2f}")
        window.session.editor.mark_saved(window.session.project)
        window.close()


if __name__ == "__main__":
    main()
