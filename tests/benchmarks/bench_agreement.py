"""Harmonic balance against ngspice and against S-parameters, for the analytical cards of a project.

Run as: python -m tests.benchmarks.bench_agreement PROJECT.h5
"""

import os
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from core.bench.cards import candidates
from core.bench.setup import default_setup
from core.models.large_signal import MODELS
from core.models.nonlinear_solver import s_parameters
from project_files.cards.export import is_analytical
from project_files.simulation.bench import bench
from project_files.store.hdf5 import load_project
from tests.amplifier import transducer_gain, transient_harmonics

project = load_project(Path(sys.argv[1]))
for each in candidates(project):
    if not (each.nonlinear and is_analytical(each.card)):
        continue
    card, before = each.card, os.times().children_user
    setup = replace(default_setup(card, project.devices[each.subject]), source=30 + 40j, load=60 + 30j)
    result = bench(card, setup, two_tone=True)
    sweep, seconds = result.sweep, os.times().children_user - before
    print(f"{each.label()}: IM3 slope {result.figures['im3_slope']:.3f}; sweep and two tones {seconds:.1f} s of CPU")
    if card.model in MODELS:
        s = s_parameters(card, np.array([setup.vg]), np.array([setup.vd]), np.array([[setup.freq]]), setup.m)[0, 0]
        print(
            f"  gain less that from S: {sweep.small_signal_gain - transducer_gain(s, setup.source, setup.load):.1e} dB"
        )
    for point in (10, result.typical, len(sweep.pin) - 1):
        with TemporaryDirectory() as folder:
            found = transient_harmonics(shutil.which("ngspice"), Path(folder), card, setup, sweep.pin[point], 15)
        misses, drop = np.abs(found - sweep.harmonics[point, :3]), sweep.small_signal_gain - sweep.gain[point]
        print(f"  {sweep.pin[point]:g} dBm, {drop:.1f} dB compressed: from ngspice {np.round(misses, 3)} dB")
