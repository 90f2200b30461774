"""How often the true noise parameters lie within the stated intervals, on ngspice's data with scatter added.

Run from the repository: python -m tests.benchmarks.rf_noise_intervals [DRAWS]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from core.models.card import NOT_DETERMINED
from core.steps.run import Run
from tests.noisy_fet import project_of, scattered, simulate, truth

NAMES = ("gamma_nd", "delta_ng", "cg")


def trials(clean, draws):
    """Errors in standard errors and whether each is flagged, both (cards, NAMES); and the cards."""
    rng, cards = np.random.default_rng(0), []
    for _ in range(draws):
        project = project_of(*scattered(*clean, rng))
        cards += Run(project, "rf-noise", "fet").run_all()[0].apply(project).extraction("rf-noise", "fet").cards
    found = [[(c.parameters[name], truth(c.bias["vg"])[name]) for name in NAMES] for c in cards]
    errors = np.array([[abs(p.value - true) / (p.stderr or np.inf) for p, true in row] for row in found])
    return errors, np.array([[NOT_DETERMINED in p.flags for p, _ in row] for row in found]), cards


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        errors, flagged, cards = trials(simulate("ngspice", Path(folder)), int(sys.argv[1]) if sys.argv[1:] else 60)
    for name, error, flag in zip(NAMES, errors.T, flagged.T, strict=True):
        print(f"{name}: within 1 sigma {np.mean(error < 1):.0%}, 1.96 sigma {np.mean(error < 1.96):.0%}", end="")
        print(f"; flagged {flag.mean():.0%}")
    added = sum(bool(c.parameters["theta_rb"].step or c.parameters["gn_white"].step) for c in cards)
    print(f"{len(cards)} cards, {added} got an extra term, {sum(c.errors['outliers'] > 0 for c in cards)} an outlier")
