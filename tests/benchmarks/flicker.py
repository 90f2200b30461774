"""GF180's simulated 1/f spectra against ngspice's noise analysis of an exported bsim4 card.

    python -m tests.benchmarks.flicker

Each card is fitted from scratch to 25 sizes at 25 C, and then to the spectra of each noise corner.
All 48 points count, those on the white floor too. The exit status is 1 if the limit is missed.
"""

import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from core.fitting.residuals import rms
from core.steps.run import Run
from tests import gf180_noise
from tests.outside import KITS

LIMIT = 0.15  # decades RMS


def corners(kind, folder):
    """The card and the spectra of each corner. The second takes over the DC fit of the first."""
    curves, extractions = gf180_noise.curves(KITS, kind), None
    for corner in (0, 1):
        blocks = gf180_noise.spectra(KITS, kind, corner)
        wafer = gf180_noise.with_spectra(curves, blocks, kind, folder)
        if extractions is None:
            wafer.extract("bsim4")
            extractions = wafer.state.extractions
        else:
            wafer.state = replace(wafer.state, extractions=extractions)
            run = Run(wafer.state, *next(iter(extractions)))
            wafer.apply(run.accept(run.execute("flicker")))
        yield corner, wafer.cards("bsim4")[0], blocks


def main():
    worst = 0.0
    with tempfile.TemporaryDirectory() as name:
        for kind in ("nmos", "pmos"):
            for corner, card, blocks in corners(kind, Path(name)):
                errors = gf180_noise.ngspice_errors(shutil.which("ngspice"), card, blocks, Path(name))
                fitted = [p for p in card.parameters.values() if p.step == "flicker" and p.stderr]
                values = ", ".join(" ".join([f"{p.name} = {p.value:.3g}", *p.flags]) for p in fitted)
                figures = f"{rms(errors):.3f} decades RMS, {np.abs(errors).max():.3f} at most"
                print(f"{kind}, fnoicor = {corner}: {figures}; {values}", flush=True)
                worst = max(worst, rms(errors))
    return int(not worst <= LIMIT)


if __name__ == "__main__":
    sys.exit(main())
