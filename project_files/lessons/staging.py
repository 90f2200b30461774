"""Sets up the exercises that need files: the foundry's library, and the exam's folder."""

import shutil
import tempfile
from functools import cache
from importlib.resources import files
from pathlib import Path

from core.errors import FileError
from core.models.foundry import FoundryModel
from core.progress import Progress, silent
from core.training.lesson import Ask, Data, Exercise
from core.training.runner import Stage, stage
from project_files.atomic import write_text

_LIBRARY = Path(str(files("resources") / "lessons" / "foundry.lib"))


def prepare(exercise: Exercise, seed: int, progress: Progress = silent) -> Stage:
    """As `stage`, with the lessons' own library as the foundry's."""
    is_refit = exercise.data in (Data.SLOW_WAFER, Data.REFIT)
    return stage(exercise, seed, progress, _typical_model() if is_refit else None)


def hand_out(exercise: Exercise, seed: int, home: Path) -> Path | None:
    """The folder below `home` with the files that the learner is to open, if there are any.

    What is there already stays, as the learner may have kept work beside it.
    """
    if exercise.ask is not Ask.EXAM and exercise.data is not Data.SLOW_WAFER:
        return None
    folder = home / (f"exam-{seed}" if exercise.ask is Ask.EXAM else "refit")
    try:
        home.mkdir(parents=True, exist_ok=True)
        if exercise.ask is not Ask.EXAM:
            folder.mkdir(exist_ok=True)
            write_text(folder / _LIBRARY.name, _LIBRARY.read_text("utf-8"))
        elif not folder.exists():
            _write_whole_exam(folder, seed)
    except OSError as error:
        raise FileError(folder, error.strerror or str(error)) from error
    return folder


def _write_whole_exam(folder: Path, seed: int) -> None:
    """By way of another folder, or half an exam would pass for a whole one the next time."""
    from project_files.lessons.exam import write_exam

    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        write_exam(Path(scratch, folder.name), seed)
        shutil.move(Path(scratch, folder.name), folder)


@cache
def _typical_model() -> FoundryModel:
    from project_files.cards.foundry.library import Library

    return Library(_LIBRARY).read().model
