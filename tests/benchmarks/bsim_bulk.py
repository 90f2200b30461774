"""The engine and the whole flow on the IHP nMOS, against one VACASK run per file. Limits: 1/20, 45 times, 1 GB."""

import resource
import runpy
import sys
import tempfile
import time
import timeit
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from core.models.compiled.engine import CORES, Bench
from core.steps.run import Run
from project_files.cards.export import export_cards
from tests import outside
from tests.benchmarks.import_speed import FOLDER, imported


def main():
    tool, project = runpy.run_path(str(outside.TOOLS / "score_card.py")), imported()
    Run(project, "bsim-bulk", "nMOS")  # so that the engine's loop is compiled
    start = time.perf_counter()
    run = Run(project, "bsim-bulk", "nMOS")
    (card,) = run.run_all()[0].apply(project).extraction("bsim-bulk", "nMOS").cards
    flow = time.perf_counter() - start
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    points = run.data.points.take(run.data.transfer | run.data.output)
    engine = min(timeit.repeat(lambda: Bench(run.data.module, points).evaluate(card.values), number=1, repeat=5))
    sweeps = [sweep for path in sorted(FOLDER.glob("*.mdm")) if (sweep := tool["read"](path))]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(CORES) as pool:
        export_cards([card], "vacask", path := Path(folder, "card.inc"), "dut")
        passes = timeit.repeat(
            lambda: list(pool.map(lambda s: tool["simulate"](path, "dut", s), sweeps)), number=1, repeat=3
        )
    vacask = min(passes)
    print(f"VACASK, {len(sweeps)} files {vacask:.2f} s")
    print(f"engine, {len(points)} points {engine:.3f} s: {vacask / engine:.0f} times faster")
    print(f"whole flow {flow:.0f} s: {flow / vacask:.1f} VACASK passes, {memory:.2f} GB")
    return vacask < 20 * engine or flow > 45 * vacask or memory > 1


if __name__ == "__main__":
    sys.exit(main())
