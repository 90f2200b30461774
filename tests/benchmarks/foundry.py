"""SKY130's nfet_01v8 as the foundry ships it, and refitted: both scored in ngspice.

    python -m tests.benchmarks.foundry [speed] [refit]

With no argument both run, which takes some minutes. The exit status is 1 if a limit is missed.
"""

import json
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

from core.flows.bsim4.starting import start_from, with_foundry
from core.models.foundry_moves import move_lines
from core.project.recipe import Recipe
from core.project.state import Project
from core.signoff.flow import sign_off_run
from core.steps.run import Run
from project_files.cards.export import export_cards
from project_files.cards.foundry.library import Library
from project_files.imports.importing import import_edit, scan
from tests.gf180 import gf180_project
from tests.outside import DATA, KITS, TOOLS

FOLDER = DATA / "sky130" / "nfet_01v8"
SKY130 = KITS / "foundry-cards" / "sky130" / "sky130_fd_pr__nfet_01v8__tt.pm3.spice"
GF180 = KITS / "foundry-cards" / "gf180" / "sm141064.ngspice"
HALVED = ("vth_lin", "vth_sat", "id_lin")
SECONDS_TO_SIGN_OFF = 3.0


@cache
def sky130_project():
    return import_edit(Project(), scan(sorted(FOLDER.glob("*.mdm"))))[0].apply(Project())


def under(project, library, device=None):
    """The run that shows a library's device over the project's nMOS."""
    recipe, _ = with_foundry(Recipe("bsim4"), Library(library).read(device).model)
    return Run(start_from(project, "nMOS", recipe, "").apply(project), "bsim4", "nMOS")


def speed():
    """From the file's name to the sign-off, in a program that has started the engine."""
    passed = True
    for project, library, device in ((sky130_project(), SKY130, None), (gf180_project(KITS), GF180, "nmos_3p3")):
        Run(project, "custom", "nMOS")
        start, used = time.perf_counter(), time.process_time()
        signoff = sign_off_run(under(project, library, device))
        seconds, used = time.perf_counter() - start, time.process_time() - used
        print(f"{library.name}: {signoff.verdict} after {seconds:.2f} s ({used:.2f} s of CPU)")
        passed &= seconds <= SECONDS_TO_SIGN_OFF
    return passed


def medians(card):
    with tempfile.TemporaryDirectory() as scratch:
        export_cards([card], "ngspice", path := Path(scratch, "card.lib"), "dut")
        command = [sys.executable, TOOLS / "score_figures.py", path, "dut", FOLDER, "--json", "--floor=1e-8"]
        return json.loads(subprocess.check_output(command))["median"]


def refit():
    run, start = under(sky130_project(), SKY130), time.perf_counter()
    (card,) = run.run_all()[0].apply(run.project).extraction("bsim4", "nMOS").cards
    print(f"Refitted in {time.perf_counter() - start:.0f} s", *move_lines(card), sep="\n")
    before, after = medians(run.extraction.cards[0]), medians(card)
    limits = {figure: value / 2 if figure in HALVED else value for figure, value in before.items()}
    for figure, limit in limits.items():
        missed = "  MISSED" if after[figure] > limit else ""
        print(f"{figure:8} foundry {before[figure]:5.3g}  refitted {after[figure]:5.3g}  limit {limit:5.3g}{missed}")
    return all(after[figure] <= limit for figure, limit in limits.items())


if __name__ == "__main__":
    parts = {"speed": speed, "refit": refit}
    outcomes = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(not all(outcomes))
