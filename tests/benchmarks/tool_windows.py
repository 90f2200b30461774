"""Uses each dialog and tool window to a result, and gives the longest pause of each action. The target is 0.2 s.

A pause is the window thread's CPU time between two ticks of a timer, so that it holds on a busy machine too.
Run from the repository, on a project with a nonlinear card:
python -m tests.benchmarks.tool_windows PROJECT.h5 [--folder DATA] [--only NAME...] [--pictures FOLDER] [--dark]
"""

import argparse
import re
import tempfile
import time
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSettings, Qt, QTimer
from PySide6.QtWidgets import QApplication, QLineEdit

from gui.jobs import Jobs
from gui.main_window import MainWindow


def front():
    """The dialog or tool window in use, or else the main window."""
    shown = [w for w in QApplication.topLevelWidgets() if w.isVisible()]
    return QApplication.activeModalWidget() or max(shown, key=lambda w: w.parent() is not None)


def choose_file(path):
    front().findChild(QLineEdit, "fileNameEdit").setText(str(path))
    front().accept()


def pages(tabs):
    for index in range(1, tabs.count()):
        yield tabs.tabText(index), partial(tabs.setCurrentIndex, index)


def batch(window, folder):
    yield "open", window.menus.commands["Batch"].trigger
    tool = front()
    tool.flow.setCurrentIndex(tool.flow.findData("acm7"))
    yield "flow", partial(tool.flow.activated.emit, 0)
    tool.match.setText(";".join(tool._subjects()[:6]))
    tool.cores.setValue(1)
    yield "run", tool.run.click
    yield from pages(tool.tabs)
    tool.kind.setCurrentIndex(1)
    yield "correlations", partial(tool.kind.activated.emit, 1)
    yield "export", tool.export.click
    yield "write", partial(choose_file, folder / "batch.csv")


def bench(window, folder):
    yield "open", window.menus.commands["Large-signal bench"].trigger
    tool = front()
    tool.two_tone.setChecked(True)
    yield "run", tool.start.click
    yield from pages(tool.tabs)


def compare(window, folder):
    yield "open", window.menus.commands["Compare cards"].trigger
    yield from pages(front().tabs)


def quality(window, folder):
    yield "open", window.menus.commands["Quality checks"].trigger
    for row in range(front().table.rowCount()):
        yield "choose a check", partial(front().table.selectRow, row)


def report(window, folder):
    yield "open", window.menus.commands["Write report"].trigger
    for kind in ("HTML", "PDF"):
        front().format.setCurrentText(kind)
        yield "ask", front().write.click
        yield kind, partial(choose_file, folder / f"report.{kind.lower()}")


def design(window, folder):
    for name in ("Figures against IC", "Common-source explorer", "Threshold table"):
        yield name, window.menus.commands[name].trigger
        yield "close", front().close


def export(window, folder):
    yield "card", window.menus.commands["Export card"].trigger
    front().path_edit.setText(str(folder / "card.lib"))
    yield "write card", front().accept
    yield "measurements", window.menus.commands["Export measurements"].trigger
    yield "ask", front().accept
    yield "write measurements", partial(choose_file, folder / "data.csv")
    yield "recipe", window.menus.commands["Save recipe"].trigger
    yield "write recipe", partial(choose_file, folder / "recipe.json")


def correct(window, folder):
    project = window.session.project
    yield "device", partial(window.tree.edit_device_requested.emit, next(iter(project.devices)))
    yield "close", front().close
    largest = max(project.measurements.values(), key=lambda measurement: measurement.size)
    yield "bias", partial(window.tree.edit_bias_requested.emit, largest.name)


def model(window, folder):
    yield "add step", window.menus.commands["Add step"].trigger
    yield "search", partial(front().search.setText, "mobility")
    yield "close", front().close
    yield "set values", window.menus.commands["Set values"].trigger


def importing(window, folder, data):
    yield "ask", window.menus.commands["Import files"].trigger
    yield "close", front().close
    yield "preview", partial(window.files.import_paths, [data])
    if type(front()).__name__ == "ImportWizard":
        yield "close", front().close
    dialog = front()
    yield "filter", partial(dialog.filter.setText, "e")
    yield "unfilter", dialog.filter.clear
    yield "select all", dialog.view.selectAll
    dialog.corrections.fields["m"].setText("2")
    yield "correct", dialog.corrections.apply.click
    yield "undo", dialog.undo.click
    yield "wizard", dialog.wizard.click
    yield "close", front().close
    yield "import", dialog.accept


def script(window, arguments, folder):
    """Yields (name, action); the next one is asked for once every job has ended."""
    yield "open project", partial(window.files.open, arguments.project)
    uses = {use.__name__: use for use in (compare, quality, report, bench, design, export, correct, model, batch)}
    if arguments.folder:
        uses["import"] = partial(importing, data=arguments.folder)
    for name in arguments.only or uses:
        for part, action in uses[name](window, folder):
            yield f"{name}: {part}", action
        while front() is not window:
            yield f"{name}: close", front().close


class Player:
    """Acts from a timer, which also ticks inside a modal dialog."""

    def __init__(self, window, steps, pictures):
        self.window, self.steps, self.pictures = window, steps, pictures
        self.name, self.pause, self.quiet, self.count, self.last = "", 0.0, 0, 0, time.thread_time()
        self.timer = QTimer(interval=5, timeout=self.tick)
        self.timer.start()

    def tick(self):
        self.pause = max(self.pause, time.thread_time() - self.last)
        self.quiet = 0 if any(jobs.busy for jobs in self.window.findChildren(Jobs)) else self.quiet + 1
        if self.quiet > 10:
            self.report()
            self.name, action = next(self.steps, ("", partial(QApplication.exit, 0)))
            self.pause = self.quiet = 0
            QTimer.singleShot(0, action)
        self.last = time.thread_time()

    def report(self):
        if not self.name or (self.name.endswith("close") and self.pause < 0.1):
            return
        size = front().size()
        print(f"{self.name:36} {self.pause * 1e3:5.0f} ms   {size.width()} x {size.height()}", flush=True)
        if self.pictures:
            self.count += 1
            front().grab().save(str(self.pictures / f"{self.count:02}-{re.sub(r'[^A-Za-z]+', '-', self.name)}.png"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("project", "--folder", "--pictures"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--only", nargs="+")
    parser.add_argument("--dark", action="store_true")
    arguments, app = parser.parse_args(), QApplication([])
    app.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    with tempfile.TemporaryDirectory() as folder:
        window = MainWindow(QSettings(f"{folder}/settings.ini", QSettings.Format.IniFormat))
        window.set_theme("dark" if arguments.dark else "light")
        window.session.failed.connect(print)
        window.show()
        player = Player(window, script(window, arguments, arguments.pictures or Path(folder)), arguments.pictures)
        app.exec()
        player.timer.stop()
        window.session.editor.mark_saved(window.session.project)
        window.close()


if __name__ == "__main__":
    main()
