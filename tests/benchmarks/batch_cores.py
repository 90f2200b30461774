"""A long batch on two cores against one: python -m tests.benchmarks.batch_cores [DIES]

Times the whole command by the clock, with its start, its workers' and the save, so the machine must be quiet.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from project_files.store.hdf5 import save_project
from tests.dies import die_project

LIMIT = 1.7


def timed(project, path, cores):
    save_project(project, path)
    words = [sys.executable, "-m", "main", "batch", path, "--flow", "acm7", "--jobs", str(cores), "--json"]
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:cores])  # or the parent would have a core of its own
    start = time.perf_counter()
    done = subprocess.run(words, capture_output=True, check=True)
    seconds = time.perf_counter() - start
    os.sched_setaffinity(0, allowed)
    return seconds, done.stdout


def main():
    if not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2:
        sys.exit("this needs Linux and two cores")
    project = die_project(int(sys.argv[1]) if sys.argv[1:] else 300, points=61)
    with tempfile.TemporaryDirectory() as folder:
        (one, first), (two, second) = (timed(project, Path(folder, f"{cores}.h5"), cores) for cores in (1, 2))
        start = min(timed(die_project(2), Path(folder, f"start{k}.h5"), 2)[0] for k in range(3))
    print(f"a batch of two dies, which is nearly all start: {start:.2f} s at best")
    print(f"{len(project.devices)} simulated dies, flow acm7: {one:.1f} s on one core, {two:.1f} s on two")
    print(f"ratio {one / two:.2f} (at least {LIMIT}); the results are {'the same' if first == second else 'DIFFERENT'}")
    sys.exit(one / two < LIMIT or first != second)


if __name__ == "__main__":
    main()
