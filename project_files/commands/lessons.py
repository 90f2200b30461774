"""The command `lesson`."""

from argparse import Namespace
from pathlib import Path

from core.errors import FileError, PinchoffError
from project_files.atomic import write_text
from project_files.lessons.files import built_in, load_lesson, typeset
from project_files.lessons.progress import load_progress, scores_csv


def run_lesson(args: Namespace) -> None:
    """List the lessons, check a lesson file, or export scores."""
    if args.action == "list":
        for name, path in built_in().items():
            lesson = load_lesson(path)
            print(f"{name:<14}{lesson.title} ({len(lesson.step)} steps)")
    elif not args.files:
        kind = "lesson" if args.action == "check" else "progress"
        raise PinchoffError(f"lesson {args.action} needs a {kind} file")
    elif args.action == "check":
        for name in args.files:
            _check(built_in().get(name) or Path(name), args.seed or [0])
    else:
        _export([Path(name) for name in args.files], args.output)


def _check(path: Path, seeds: list[int]) -> None:
    """Play every step on each wafer, and print the answers."""
    from core.training.runner import stage

    lesson = load_lesson(path)
    for seed in seeds:
        print(f"{lesson.title}, seed {seed}")
        for number, exercise in enumerate(lesson.step, 1):
            try:
                if exercise.equation:
                    typeset(exercise.equation)
                print(f"  {number}. {exercise.title}: {stage(exercise, seed).rehearse()}")
            except PinchoffError as error:
                raise FileError(path, f"step {number}, seed {seed}: {error}") from error


def _export(paths: list[Path], output: Path | None) -> None:
    for path in paths:
        if not path.is_file():
            raise FileError(path, "no such file")
        if output and output.exists() and output.samefile(path):
            raise FileError(output, "the scores would overwrite this progress file")
    text = scores_csv(attempt for path in paths for attempt in load_progress(path))
    if output:
        write_text(output, text)
    else:
        print(text, end="")
