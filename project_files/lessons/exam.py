"""The exam on disk: the learner's folder, and the marks of the card that comes back."""

import re
from pathlib import Path

from core.data.measurement import Kind
from core.errors import FileError, PinchoffError
from core.flows.custom import changes
from core.flows.custom.flow import KEY
from core.models.compiled.foundry_module import built_in_for
from core.project.recipe import Recipe
from core.training.exam import HOT, Exam, make_exam
from core.training.marking import PASS_MARK, Marks, mark
from core.training.wafer import cached_wafer
from core.training.wafer_probes import ROOM
from project_files.atomic import write_text
from project_files.cards.foundry.choosing import start_card
from project_files.cards.foundry.library import Library
from project_files.writers.measurements import write_measurements

NOTES = "notes.txt"
_BARE_TEMPERATURE = re.compile(r'^(  TEMP ".*)"$', re.MULTILINE)


def write_exam(folder: Path, seed: int = 0) -> Exam:
    """Write the exam's files into a new or empty folder. What it returns gives the faults away."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise FileError(folder, "is in use; name a new or an empty folder")
    exam = make_exam(cached_wafer(seed, ""), seed)
    project = exam.project
    for sweep in project.measurements.values():
        if sweep.kind is Kind.SPARAMETERS:
            write_measurements(project, [sweep], "touchstone", folder / "rf")
        else:
            place = folder / ("room" if sweep.temp == ROOM else "hot")
            (path,), _ = write_measurements(project, [sweep], "mdm", place)
            # With no unit, an import would itself take a high temperature for kelvin.
            write_text(path, _BARE_TEMPERATURE.sub(r'\1 C"', path.read_text("utf-8")))
    write_text(folder / NOTES, order_sheet(exam, seed))
    return exam


def order_sheet(exam: Exam, seed: int) -> str:
    """What was ordered from the lab, which is not quite what its files say."""
    sizes = [f"{each.name} is drawn {(each.w or 0) / 1e-6:g} by {(each.l or 0) / 1e-6:g} um." for each in exam.drawn]
    lines = [
        f"Exam on the simulated wafer of seed {seed}",
        "",
        "The lab was asked to measure these nMOS transistors. Sizes are W by L.",
        *sizes,
        "",
        f"The chuck was at {ROOM:g} degrees Celsius, and at {HOT:g} for the folder hot.",
        f"The folder rf has the S-parameters of {exam.drawn[-1].name}, with an open and a short.",
        "",
        "Deliver one scalable card, exported for any simulator or as JSON.",
        "It is marked on lengths, widths, heat and charges, at sizes and biases that were not measured.",
        f"Each part needs {PASS_MARK:g} %.",
    ]
    return "\n".join([*lines, ""])


def mark_exam(card: Path, seed: int = 0) -> Marks:
    """Mark an exported card against the wafer of this seed."""
    exported = start_card(Library(card))
    model = built_in_for(exported.kind)
    if model is None:
        cause = f"holds a model of type {exported.kind}, which cannot be marked"
        raise FileError(card, f"{cause}; export a scalable card, such as that of flow bsim-bulk")
    truth = cached_wafer(seed, "").cards[1]
    try:
        start = (card.name, exported.values, exported.polarity, model, exported.foundry)
        return mark(truth, changes.with_card(Recipe(KEY), *start)[0])
    except PinchoffError as error:
        raise FileError(card, f"cannot be marked: {error}") from error
