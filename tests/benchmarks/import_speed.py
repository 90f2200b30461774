"""Import the IHP nMOS files, against the bare reader of score_card.py. Limit: 4 times."""

import runpy
import sys
import tempfile
import timeit
from pathlib import Path

from core.project.state import Project
from project_files.imports.importing import import_edit, scan
from project_files.imports.remarks import import_remarks
from project_files.store.hdf5 import save_project
from tests import outside

FOLDER = outside.DATA / "ihp-sg13g2" / "nmos"
LIMIT = 4


def imported():
    edit, _ = import_edit(Project(), scan([FOLDER]))
    project = edit.apply(Project())
    import_remarks(Project(), project)
    return project


def main():
    read = runpy.run_path(str(outside.TOOLS / "score_card.py"))["read"]
    paths = sorted(FOLDER.glob("*.mdm"))
    with tempfile.TemporaryDirectory() as scratch:
        jobs = {
            "score_card.read": lambda: [read(path) for path in paths],
            "import": imported,
            "import and save": lambda: save_project(imported(), Path(scratch, "project.h5")),
        }
        # In turns, so that a busy machine slows all alike.
        rounds = [[timeit.timeit(job, number=1) for job in jobs.values()] for _ in range(7)]
    best = [min(times) for times in zip(*rounds, strict=True)]
    for name, seconds in zip(jobs, best, strict=True):
        print(f"{name:16} {len(paths)} files {seconds:6.3f} s  ratio {seconds / best[0]:.2f}")
    return max(best) > LIMIT * best[0]


if __name__ == "__main__":
    sys.exit(main())
