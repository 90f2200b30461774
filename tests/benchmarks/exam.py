"""Sits the lessons' exam: with care, and then with each fault left in. Exits with 1 if a mark is unjust.

python -m tests.benchmarks.exam [SEED]...
"""

import sys
import tempfile
import time
from pathlib import Path

import pinchoff
from core.project.recipe import Method, Recipe, StepSettings
from project_files.lessons.exam import write_exam

# The part of the marks that each fault must cost.
FAULTS = {"kelvin": "heat", "wrong W": "widths", "swapped ports": "charges", "dead device": "lengths"}


def corrected(folder, seed=0, left_in=""):
    """The imported exam with all faults but one put right, and the flow's options."""
    files = folder / "exam"
    exam = write_exam(files, seed)
    project = pinchoff.open(folder / "exam.h5")
    project.add(files)
    if left_in != "kelvin":
        project.add(files / "hot", temp=125)
    if left_in != "swapped ports":
        project.add(*files.glob(f"rf/{exam.drawn[-1].name}_*"), ports="dg")
    if left_in != "wrong W":
        project.describe(exam.mislabelled, w="0.3u")
    return project, {} if left_in == "dead device" else {"leave_out": exam.dead}


def sit(folder, seed=0, left_in="", skipped=()):
    """The marks of the exported card, and that card."""
    project, options = corrected(folder, seed, left_in)
    recipe = Recipe("bsim-bulk", steps=dict.fromkeys(skipped, StepSettings(Method.SKIP)))
    (card,) = project.extract(recipe.flow, "nMOS", recipe=recipe, options=options)
    card.export(folder / "nch.inc", format="vacask")
    return pinchoff.mark_exam(folder / "nch.inc", seed), card


def reported(seed, left_in=""):
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        marks, _ = sit(Path(folder), seed, left_in)
    print(f"seed {seed}, {left_in or 'careful'} ({time.perf_counter() - start:.0f} s): {marks}", flush=True)
    return marks


def main(seeds):
    just = True
    for seed in seeds:
        careful = reported(seed)
        just &= careful.passed
        for fault, part in FAULTS.items():
            careless = reported(seed, fault)
            just &= not careless.passed and careless.parts[part] < careful.parts[part]
    return 0 if just else 1


if __name__ == "__main__":
    sys.exit(main([int(seed) for seed in sys.argv[1:]] or [0]))
