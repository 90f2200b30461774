"""The refinement of 91 simulated biases against SciPy, bias by bias. Limits: 5 times faster; 10 times the biases in 12.

Both start from the same values, on the same circuit code, with RB held.
"""

import tempfile
import time
import timeit
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from core.families.rf.s_fit import SResiduals, weights
from core.fitting.batch import fit_batch
from core.models.rf_circuits import SUBSTRATE
from core.rf.twoport import y_to_s
from core.steps.run import Run
from main import main as command
from project_files.store.hdf5 import load_project
from tests import outside

FOLDER = outside.DATA / "simulated-rf" / "raw"
FREE = tuple(name for name in SUBSTRATE.parameters if name != "rb")
UNITS = np.array([{"Ω": 1.0, "S": 1e-2, "F": 1e-14}[SUBSTRATE.parameters[name].unit] for name in FREE])


def batch(start, freq, s):
    residuals = SResiduals(SUBSTRATE, FREE, start, freq, s, weights(s, freq > 0, False))
    counts = np.full(len(s), 2 * s[0].size)
    return fit_batch(residuals, [SUBSTRATE.parameters[name] for name in FREE], start, counts).rms


def plain(start, freq, s, method):
    def residuals(x, bias):
        values = dict(zip(FREE, x * UNITS, strict=True), rb=start["rb"][bias])
        return (y_to_s(SUBSTRATE.y(values, freq[bias]))[0] - s[bias]).ravel().view(float)

    bounds = np.array([SUBSTRATE.parameters[name].limits for name in FREE]).T / UNITS
    first = np.clip(np.array([start[name] for name in FREE]).T / UNITS, *bounds)
    settings = {"method": method, "bounds": bounds if method == "trf" else (-np.inf, np.inf)}
    fits = [least_squares(residuals, x, args=(bias,), **settings) for bias, x in enumerate(first)]
    return np.array([np.sqrt(np.mean(fit.fun**2)) for fit in fits])


def timed(work, repeat):
    """The least CPU time, and the RMS residual over all biases."""
    found = []
    seconds = min(timeit.repeat(lambda: found.append(work()), timer=time.process_time, number=1, repeat=repeat))
    return seconds, np.sqrt(np.mean(found[0] ** 2))


def main():
    with tempfile.TemporaryDirectory() as folder:
        command(["import", path := f"{folder}/p.h5", str(FOLDER)])
        project = load_project(path)
    device = next(iter(project.devices))
    run = Run(Run(project, "rf-substrate", device).run_all()[0].apply(project), "rf-substrate", device)
    context, data = run.context("exact"), run.data
    step = run.steps["exact"]
    start = step.start(context, context.cards) | {"rb": step.held(context, context.cards)["rb"][0]}
    scatter = np.random.default_rng(0).normal(0, 0.002, (2, *data.s.shape))
    for name, s in (("clean", data.s), ("noise of 0.002", data.s + scatter[0] + 1j * scatter[1])):
        fast, miss = timed(partial(batch, start, data.freq, s), 3)
        many = {key: np.tile(column, 10) for key, column in start.items()}
        tenfold, _ = timed(partial(batch, many, np.tile(data.freq, (10, 1)), np.tile(s, (10, 1, 1, 1))), 2)
        print(
            f"{name}: {len(s)} biases in {fast:.2f} s to {miss:.4g} RMS; ten times as many take {tenfold / fast:.1f}x"
        )
        for method, what in (("trf", "within limits"), ("lm", "without limits")):
            slow, miss = timed(partial(plain, start, data.freq, s, method), 1)
            print(f"  SciPy {what}: {slow:.2f} s to {miss:.4g} RMS, {slow / fast:.1f} times slower")


if __name__ == "__main__":
    main()
