"""Flow bsim4 from scratch with default settings, scored on the exported card in ngspice.

    python -m tests.benchmarks.bsim4 [ihp] [speed] [gf180] [sky130_5v]

With no argument all four run, which takes some minutes. The exit status is 1 if a limit is missed.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from core.steps.run import Run
from tests.benchmarks.bsim_bulk import CURVES, fitted, scores
from tests.gf180 import errors_in_ngspice, gf180_project
from tests.outside import KITS

# The scores of IHP's own PSP cards.
FOUNDRY = {"IHP nMOS": (11.2, 0.180, 4.90, 0.143), "IHP pMOS": (7.02, 0.122, 3.55, 0.165)}


def _report(name):
    run, card, seconds = fitted(name, flow="bsim4")
    table = scores(name, flow="bsim4")
    print(f"{name}:", ", ".join(f"{key} {value:.3g}" for key, value in table.items()))
    print("  own errors:", ", ".join(f"{key} {value:.3g}" for key, value in card.errors.items()))
    print(f"  {seconds:.0f} s, bins' edges {run.data.edges}, verdict {card.judgement.verdict}")
    return table


def ihp():
    """Limits: better than IHP's card on all four figures, and the wide devices' Ioff within 0.3 decades."""
    met = []
    for name, limits in FOUNDRY.items():
        table = _report(name)
        met += [table[key] < limit for key, limit in zip(CURVES, limits, strict=True)]
        met.append(table["wide ioff"] <= 0.3)
    return all(met)


def speed():
    """Limit: 1.5 times the time of bsim-bulk, on IHP's nMOS."""
    bsim4, bulk = (fitted("IHP nMOS", flow=flow)[2] for flow in ("bsim4", "bsim-bulk"))
    print(f"bsim4 {bsim4:.0f} s, bsim-bulk {bulk:.0f} s: {bsim4 / bulk:.2f} times")
    return bsim4 <= 1.5 * bulk


def gf180():
    """Limits: 3 % in Id when on and in gate CV, as means over the devices, on the simulated nMOS."""
    project = gf180_project(KITS)
    edit, _ = Run(project, "bsim4", "nMOS").run_all()
    (card,) = edit.apply(project).extraction("bsim4", "nMOS").cards
    with tempfile.TemporaryDirectory() as folder:
        errors = [list(each.values()) for each in errors_in_ngspice(project, card, Path(folder))]
    for title, each in zip(("Id on", "gate CV"), errors, strict=True):
        print(f"GF180 nMOS, simulated: {title} {np.mean(each):.2f} %, at worst {max(each):.2f} %, of {len(each)}")
    print(f"  verdict {card.judgement.verdict}:", *(reason.text for reason in card.judgement.reasons), sep="\n  ")
    return all(np.mean(each) <= 3 for each in errors)


def sky130_5v():
    """Limits: those of bsim-bulk on the same data."""
    table = _report("SKY130 5 V")
    return table["vth_lin"] <= 25 and table["vth_sat"] <= 35 and table["swing"] <= 10


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ihp, speed, gf180, sky130_5v)}
    outcomes = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(not all(outcomes))
