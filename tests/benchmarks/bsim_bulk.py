"""The process flow from default settings, scored on the exported card in VACASK.

    python -m tests.benchmarks.bsim_bulk [speed] [accuracy] [stability] [scatter]

With no argument all four run, which takes some minutes. The exit status is 1 if a limit is missed.
"""

import json
import os
import random
import resource
import runpy
import subprocess
import sys
import tempfile
import time
import timeit
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from core.families.process.goals import drain_goals
from core.families.process.problem import Problem
from core.families.process.scores import mean_errors
from core.fitting.grouped import Grouped, minimise_grouped
from core.models.card import AT_LIMIT, HELD, NOT_DETERMINED
from core.models.compiled.engine import CORES, Bench
from core.project.state import Project
from core.steps.run import Run
from project_files.cards.export import export_cards
from project_files.imports.importing import import_edit, scan
from tests.outside import DATA, KITS, TOOLS

SETS = {
    "IHP nMOS": (DATA / "ihp-sg13g2" / "nmos", "nMOS", 1e-10),
    "IHP pMOS": (DATA / "ihp-sg13g2" / "pmos", "pMOS", 1e-10),
    "SKY130 5 V": (KITS / "sky130-5v", "nMOS", 1e-8),
}
CURVES = ("id_on", "id_sub", "gm", "gds")
FIGURES = ("vth_lin", "vth_sat", "dibl", "swing", "id_lin", "id_sat", "ioff", "gm_id", "gain")
WIDE = {"wide vth_lin": 20, "wide vth_sat": 20, "wide swing": 4, "wide ioff": 0.3, NOT_DETERMINED: 10, AT_LIMIT: 3}
LIMITS = {
    "IHP nMOS": dict(zip(CURVES + FIGURES, (7, 0.115, 3.4, 0.088, 7, 7, 6, 2, 2.2, 1.6, 0.09, 3.5, 15), strict=True))
    | WIDE,
    "IHP pMOS": dict(zip(CURVES, (3.4, 0.068, 2, 0.065), strict=True)) | WIDE,
    "SKY130 5 V": {"vth_lin": 25, "vth_sat": 35, "swing": 10},
}


def fitted(name, shuffled=False, flow="bsim-bulk"):
    """The run, its card, and the seconds that the flow took."""
    return _fitted(name, shuffled, flow)


@cache
def _fitted(name, shuffled, flow):
    folder, subject, _ = SETS[name]
    files = sorted(folder.glob("*.mdm"))
    if shuffled:
        random.Random(0).shuffle(files)
    project = import_edit(Project(), scan(files))[0].apply(Project())
    Run(project, flow, subject)  # so that the engine's loop is compiled
    start = time.perf_counter()
    run = Run(project, flow, subject)
    (card,) = run.run_all()[0].apply(project).extraction(flow, subject).cards
    return run, card, time.perf_counter() - start


@cache
def scores(name, shuffled=False, flow="bsim-bulk"):
    (folder, _, floor), (_, card, _) = SETS[name], fitted(name, shuffled, flow)
    format, file = ("ngspice", "card.lib") if flow == "bsim4" else ("vacask", "card.inc")
    with tempfile.TemporaryDirectory() as scratch:
        export_cards([card], format, path := Path(scratch, file), "dut")
        curves, figures = (
            json.loads(
                subprocess.check_output(
                    [sys.executable, TOOLS / tool, path, "dut", folder, "--json", f"--floor={floor}"]
                )
            )
            for tool in ("score_card.py", "score_figures.py")
        )
    table = {key: curves["mean"][key] for key in CURVES} | figures["median"]
    if wide := [row for key, row in figures["each"].items() if key.startswith(("W10u", "W05u")) and " 27C" in key]:
        for key in ("vth_lin", "vth_sat", "swing", "ioff"):
            table[f"wide {key}"] = max(abs(row[key]) for row in wide if key in row)
    for flag in (NOT_DETERMINED, AT_LIMIT, HELD):
        table[flag] = sum(flag in parameter.flags for parameter in card.parameters.values())
    return table


def speed():
    """Limits: the engine 20 times as fast as one VACASK run per file; the flow 12 such passes, and 0.5 GB."""
    tool, (run, card, flow) = runpy.run_path(str(TOOLS / "score_card.py")), fitted("IHP nMOS")
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    points = run.data.points.take(run.data.transfer | run.data.output)
    engine = min(timeit.repeat(lambda: Bench(run.data.module, points).evaluate(card.values), number=1, repeat=5))
    sweeps = [sweep for path in sorted(SETS["IHP nMOS"][0].glob("*.mdm")) if (sweep := tool["read"](path))]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(CORES) as pool:
        export_cards([card], "vacask", path := Path(folder, "card.inc"), "dut")
        passes = timeit.repeat(
            lambda: list(pool.map(lambda s: tool["simulate"](path, "dut", s), sweeps)), number=1, repeat=3
        )
    vacask = min(passes)
    print(f"VACASK, {len(sweeps)} files {vacask:.2f} s")
    print(f"engine, {len(points)} points {engine:.3f} s: {vacask / engine:.0f} times faster")
    print(f"whole flow {flow:.0f} s: {flow / vacask:.1f} VACASK passes, {memory:.2f} GB")
    return vacask >= 20 * engine and flow <= 12 * vacask and memory <= 0.5


def accuracy():
    """Limits: those in LIMITS."""
    missed = []
    for name, limits in LIMITS.items():
        run, card, _ = fitted(name)
        print(f"{name}:", ", ".join(f"{key} {value:.3g}" for key, value in scores(name).items()))
        print("  own errors:", ", ".join(f"{key} {value:.3g}" for key, value in card.errors.items()))
        print(f"  toxe {card.values['toxe']:.3g}, bins' edges {run.data.edges}, verdict {card.judgement.verdict}")
        missed += [f"{name} {key}" for key, limit in limits.items() if scores(name)[key] > limit]
    print("missed:", ", ".join(missed) or "nothing")
    return not missed


def stability():
    """Limit: no score moves by over 3 % with the files shuffled and another count of BLAS threads."""
    threads = "2" if os.environ.get("OPENBLAS_NUM_THREADS") == "1" else "1"
    code = f"import json, {__spec__.name} as b; print(json.dumps(b.scores('IHP nMOS', True)))"
    environment = os.environ | {"OPENBLAS_NUM_THREADS": threads, "OMP_NUM_THREADS": threads}
    other = json.loads(subprocess.check_output([sys.executable, "-c", code], env=environment))
    moves = {key: abs(other[key] / scores("IHP nMOS")[key] - 1) for key in CURVES + FIGURES}
    print(f"shuffled, {threads} BLAS threads: the largest move is {max(moves.values()):.2%}")
    return max(moves.values()) <= 0.03


def scatter():
    """The nMOS's error in Id on that is left once each device has a threshold and a mobility of its own."""
    run, card, _ = fitted("IHP nMOS")
    process, free, rows = run.data, [card.parameters[name] for name in ("vfb", "u0")], []
    for device in process.devices_in(process.transfer):
        alone = replace(process, points=process.points.take(process.of([device.name])))
        problem = Problem(alone, drain_goals(alone, alone.fitted), (), 600, {})
        grouped = Grouped(
            lambda values, problem=problem: problem.residuals(card.values | values),
            lambda values, tick, problem=problem: problem.jacobian(
                card.values | values, list(values), card.parameters, {}, tick
            ),
            problem.groups,
            problem.tolerances,
        )
        own = {parameter.name: parameter.value for parameter in minimise_grouped(grouped, free).parameters}
        errors = [mean_errors(alone, values, alone.fitted)["id_on"] for values in (card.values, card.values | own)]
        views = len(np.unique(alone.points["view"]))
        rows.append((device.w * device.l * 1e12, 1e3 * (own["vfb"] - card.values["vfb"]), views, *errors))
    area, shift, views, before, after = np.array(rows).T
    for label, chosen in (("all", area > 0), ("under 0.1 um2", area < 0.1), ("0.1 um2 and more", area >= 0.1)):
        means = (np.average(errors[chosen], weights=views[chosen]) for errors in (before, after))
        spread = np.sqrt(np.mean(shift[chosen] ** 2))
        print("{} ({} devices): Id on {:.2f} %, alone {:.2f} %".format(label, chosen.sum(), *means), end="")
        print(f"; shifts {spread:.1f} mV RMS, {np.sqrt(np.mean((shift**2 * area)[chosen])):.1f} mV um")
    return True


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, accuracy, stability, scatter)}
    outcomes = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(not all(outcomes))
