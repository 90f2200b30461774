"""Time until `pinchoff` has painted its window, over the time to import its libraries. The target is 1.5.

Run from the repository: python -m tests.benchmarks.start_up
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

LIBRARIES = "import os, PySide6.QtWidgets, pyqtgraph, scipy, h5py; os._exit(0)"
WITH_OPTIMIZE = LIBRARIES.replace("scipy", "scipy.optimize")
WINDOW = """
import os, sys, main
from gui.shell.main_window import MainWindow
from PySide6.QtCore import QTimer
MainWindow.paintEvent = lambda window, event: QTimer.singleShot(0, lambda: os._exit(0))
sys.argv = ["pinchoff"]
main.main()
sys.exit("the window never painted")
"""


def seconds(script, settings):
    start = time.perf_counter()
    environment = {**os.environ, "XDG_CONFIG_HOME": settings}
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[2], env=environment, check=True)
    return time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as settings:
        rounds = [[seconds(script, settings) for script in (WINDOW, LIBRARIES, WITH_OPTIMIZE)] for _ in range(7)]
    window, *baselines = map(statistics.median, zip(*rounds, strict=True))
    print(f"window {window:.2f} s")
    for name, baseline in zip(("scipy", "scipy.optimize"), baselines, strict=True):
        print(f"libraries with {name}: {baseline:.2f} s, ratio {window / baseline:.2f}")


if __name__ == "__main__":
    main()
