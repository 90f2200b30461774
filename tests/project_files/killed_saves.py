"""Kill a process at random moments of a save, and print what each kill left. Run by test_safety.py.

It is a program of its own since forking is quick, but unsafe among the threads of a test run.
"""

import json
import os
import random
import signal
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np

from core.data.device import Device
from core.data.measurement import Kind, Measurement
from core.project.state import Project
from project_files.store.hdf5 import load_project, save_project

ROWS = 100_000  # enough that writing to disk is a good part of a save


def project(value):
    columns = {"vg": np.full(ROWS, value), "curve": np.zeros(ROWS, int)}
    return Project({"d": Device("d")}, {"m": Measurement("m", "d", Kind.IV, value, "vg", columns)})


def save_in_child(new, path, kill_after):
    """Returns the time that the save took, if it is not killed."""
    ready, tell = os.pipe()
    if not (child := os.fork()):
        try:
            os.write(tell, b"s")
            save_project(new, path)
        finally:
            os._exit(0)
    os.close(tell)
    os.read(ready, 1)
    start = time.monotonic()
    if kill_after is not None:
        time.sleep(kill_after)
        os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    os.close(ready)
    return time.monotonic() - start


def main(folder, kills):
    path, chance, outcomes, old = folder / "p.h5", random.Random(1), Counter(), 0.0
    span = save_in_child(project(old), path, None)
    for number in range(1, kills + 1):
        save_in_child(project(float(number)), path, chance.uniform(0, span))
        found = load_project(path).measurements["m"]
        assert found.temp in (old, number)
        assert np.array_equal(found.columns["vg"], np.full(ROWS, found.temp))
        outcomes["old" if found.temp == old else "new"] += 1
        span *= 1.03 if found.temp == old else 0.9  # stays near a save's length, whatever the machine's load
        old = found.temp
        for scratch in folder.glob(".*.part"):
            outcomes["while writing"] += 1
            scratch.unlink()
    print(json.dumps(outcomes))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
