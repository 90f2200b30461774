"""IHP's files, and ten times as many: import, opening and the tree. Limits: 12 times, and 3 times for opening.

The large set is ten copies of each file under other device names. Each figure is CPU time in a fresh process.
"""

import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests import outside

ROOT = Path(__file__).resolve().parents[2]
DATA = outside.DATA / "ihp-sg13g2"
LIMITS = {"import s": 12, "import MB": 12, "window opens s": 3, "pinchoff info s": 3}


def timed(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def importing(folder):
    """Time and memory beyond those of starting Python and loading the libraries."""
    from core.project.state import Project
    from project_files.imports.importing import import_edit, scan
    from project_files.store.hdf5 import open_project, save_project

    path, before = folder / "project.h5", peak()
    seconds = timed(lambda: save_project(import_edit(Project(), scan([folder / "data"]))[0].apply(Project()), path))
    memory, project = peak() - before, open_project(path)
    sizes = {"devices": len(project.devices), "measurements": len(project.measurements)}
    return sizes | {"file MB": path.stat().st_size / 1e6, "import s": seconds, "import MB": memory}


def loading(folder):
    import contextlib
    import io

    from main import main

    with contextlib.redirect_stdout(io.StringIO()):
        main(["info", str(folder / "project.h5")])
    whole = time.process_time()
    from project_files.store.hdf5 import open_project

    alone = min(timed(lambda: open_project(folder / "project.h5")) for _ in range(3))
    return {"pinchoff info s": whole, "open_project s": alone}


def window(folder):
    """From File > Open to the first plots; then a key at a time in the filter, and a page at a time in the tree."""
    from PySide6.QtCore import QSettings, Qt
    from PySide6.QtTest import QTest
    from PySide6.QtWidgets import QApplication

    from gui.shell.main_window import MainWindow

    app = QApplication([])
    shown = MainWindow(QSettings(str(folder / "settings.ini"), QSettings.Format.IniFormat))
    shown.resize(1366, 768)
    shown.show()
    session, tree = shown.session, shown.tree

    def open_window():
        shown.files.open(folder / "project.h5")
        while any(work.busy for work in (shown.files.jobs, session.preparations, session.drawer)):
            time.sleep(0.005)
            app.processEvents()
        shown.repaint()

    def painted(act):
        return 1e3 * timed(lambda: (act(), app.processEvents()))

    found = {"window opens s": timed(open_window), "window opens again s": timed(open_window)}
    assert session.run
    QTest.qWait(1000)
    keys = [*"idvg pmos W10", *[Qt.Key.Key_Backspace] * 13]
    typing = sorted(painted(lambda key=key: QTest.keyClick(tree.filter, key)) for key in keys)
    bar = tree.view.verticalScrollBar()
    scrolling = [painted(lambda step=step: bar.setValue(bar.maximum() * step // 30)) for step in range(31)]
    shown.close()
    return found | {"key median ms": typing[13], "key worst ms": typing[-1], "scroll worst ms": max(scrolling)}


def measure(folder, copies):
    files = [path for kind in ("nmos", "pmos") for path in (DATA / kind).rglob("*.mdm")]
    for copy in range(copies):
        for path in files:
            target = folder / "data" / path.parent.relative_to(DATA) / f"die{copy}{path.name}"
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target)
    found = {"files": copies * len(files)}
    environment = {"QT_QPA_PLATFORM": "offscreen", **os.environ, "PYTHONPATH": str(ROOT)}
    for stage in ("importing", "loading", "window"):
        found |= json.loads(subprocess.check_output([sys.executable, __file__, stage, folder], env=environment))
    return found


def compare():
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (measure(Path(scratch, str(copies)), copies) for copies in (1, 10))
    for name in small:
        limit = f"  limit {LIMITS[name]}" if name in LIMITS else ""
        print(f"{name:22} {small[name]:10.3f} {large[name]:10.3f}  ratio {large[name] / small[name]:5.2f}{limit}")
    return any(large[name] > limit * small[name] for name, limit in LIMITS.items())


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(globals()[sys.argv[1]](Path(sys.argv[2]))))
    else:
        sys.exit(compare())
