"""Exported libraries against IHP's process limits and GF180's simulated runs, in the simulators.

    python -m tests.benchmarks.library [corners] [vacask] [statistics] [--projects FOLDER]

With no argument all three run. Each first fits its cards, which takes minutes; the projects are kept
in FOLDER, and used again. The exit status is 1 if a limit is missed.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import pinchoff
from core.project.edits import add_data
from tests import kit_tables, library_runs
from tests.gf180 import gf180_project
from tests.outside import DATA, KITS

RUNS = 1000
missed = []


def report(what, miss, limit, unit):
    if limit and not abs(miss) <= limit:
        missed.append(what)
    print(
        f"  {what:<58}{miss:+8.2f} {unit:<4}{f'limit {limit:g}' if limit else ''}{'  MISSED' if what in missed else ''}"
    )


def ihp(path):
    project = pinchoff.open(path)
    if not project.devices:
        project.add(DATA / "ihp-sg13g2" / "nmos", DATA / "ihp-sg13g2" / "pmos")
    return project


def gf180(path):
    project = pinchoff.open(path)
    for channel in "" if project.devices else "np":
        part = gf180_project(KITS, channel)
        new = [each for name, each in part.measurements.items() if name not in project.state.measurements]
        project.apply(add_data(list(part.devices.values()), new))
    return project


def made(project, flow, path, **tables):
    if not project.cards(flow):
        project.extract(flow)
        project.save()
    start = time.process_time()
    library = project.library(flow, **tables)
    library.export(path)
    print(f"{flow}: {library.verdict}, in {time.process_time() - start:.1f} s of CPU", *library.reasons, sep="\n  - ")
    return path


def against_limits(project, flow, path):
    rows = kit_tables.ihp_targets(KITS)
    targets = kit_tables.write_table(path.with_suffix(".csv"), "type,figure,w,l,min,target,max", rows)
    library = made(project, flow, path, targets=targets)
    for section in ("tt", "ff", "ss", "fs", "sf"):
        for kind, name, w, l, low, target, high in rows:
            fast, slow = (low, high) if name == "vth_gm" else (high, low)
            if aim := {"t": target, "f": fast, "s": slow}[section["np".index(kind)]]:
                value = library_runs.figure(library, section, kind, name, w, l, 1.2)
                what = f"{flow} {section} {kind} {name} {w * 1e6:g}/{l * 1e6:g}"
                if name == "vth_gm":
                    report(what, 1e3 * (value - aim), 5 if (w, l) == (10 / 1e6, 0.13 / 1e6) else 15, "mV")
                elif name == "id_sat":
                    report(what, 100 * (value / aim - 1), 1.5, "%")
                else:
                    report(what, np.log10(value / aim), None, "dec")
    return library


def corners(projects, folder):
    library = against_limits(ihp(projects / "ihp.h5"), "bsim4", folder / "ihp.lib")
    periods = {
        each: library_runs.ring_period(library, each, 0.13e-6, 1.2) for each in ("tt", "ff", "ss", "fs", "sf", "mc")
    }
    print("  Ring of 7 stages:", ", ".join(f"{section} {1e12 * period:.0f} ps" for section, period in periods.items()))
    if not periods["ff"] < periods["tt"] < periods["ss"]:
        missed.append("the order of the rings")


def vacask(projects, folder):
    against_limits(ihp(projects / "ihp.h5"), "bsim-bulk", folder / "ihp.inc")


def statistics(projects, folder):
    dies = kit_tables.gf180_runs(KITS, "mc")
    pairs = kit_tables.gf180_runs(KITS, "mm_nmos") | kit_tables.gf180_runs(KITS, "mm_pmos")
    table = kit_tables.write_gf180_tables(folder / "runs.csv", dies, pairs)
    library = made(gf180(projects / "gf180.h5"), "bsim4", folder / "gf180.lib", dies=table)

    def simulated(keys, section, mismatch):
        devices = list(dict.fromkeys((kind, w, l, 1) for kind, _, w, l in keys))
        figures = library_runs.monte_carlo(library, section, devices, 3.3, RUNS, mismatch, temp=25)
        return {
            (kind, name, w, l): figures[name == "id_sat"][:, devices.index((kind, w, l, 1))]
            for kind, name, w, l in keys
        }

    def title(kind, name, w, l):
        return f"{kind} {name} {w * 1e6:g}/{l * 1e6:g}"

    ours = simulated(dies, "mc", False)
    for key, theirs in dies.items():
        report(f"sigma of {title(*key)}", 100 * (ours[key].std() / theirs.std() - 1), 10, "%")
        if key[0] == "n":
            own, foundry = (np.corrcoef(each[key], each["p", *key[1:]])[0, 1] for each in (ours, dies))
            report(f"n-p correlation of {title(*key)[2:]} (foundry {foundry:.2f})", own - foundry, 0.1, "")
    ours = simulated(pairs, "tt", True)
    for key, theirs in pairs.items():
        one = ours[key].std() / (ours[key].mean() if key[1] == "id_sat" else 1.0)
        report(f"mismatch of {title(*key)}", 100 * (np.sqrt(2) * one / theirs.std() - 1), 15, "%")


def main():
    parts = {each.__name__: each for each in (corners, vacask, statistics)}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--projects", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or parts:
            parts[name](arguments.projects or Path(folder), Path(folder))
    print(f"Missed: {'; '.join(missed)}" if missed else "Every limit is met")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
