"""The command `lesson`."""

import textwrap
from argparse import Namespace
from pathlib import Path

from core.errors import FileError, PinchoffError
from project_files.atomic import write_text
from project_files.lessons.files import built_in, load_lesson, typeset
from project_files.lessons.glossary import glossary
from project_files.lessons.progress import load_progress, scores_csv
from project_files.text_tables import counted

_WIDTH = 100  # characters
_NEEDS = {
    "check": "a lesson file",
    "scores": "a progress file",
    "exam": "a folder",
    "mark": "an exported card",
}


def run_lesson(args: Namespace) -> None:
    """List or check lessons, export scores, look terms up, or set or mark the exam."""
    if args.action == "list":
        for name, path in built_in().items():
            lesson = load_lesson(path)
            print(f"{name:<14}{lesson.title} ({counted(len(lesson.step), 'step')})")
    elif args.action == "glossary":
        for term in glossary(*args.files):
            print(textwrap.fill(str(term), _WIDTH, subsequent_indent="    "))
    elif not args.files:
        raise PinchoffError(f"lesson {args.action} needs {_NEEDS[args.action]}")
    elif args.action in ("exam", "mark"):
        _exam(args.action, [Path(name) for name in args.files], args.seed or [0])
    elif args.action == "check":
        for name in args.files:
            _check(built_in().get(name) or Path(name), args.seed or [0])
    else:
        _export([Path(name) for name in args.files], args.output)


def _check(path: Path, seeds: list[int]) -> None:
    """Play every step on each wafer, and print the answers."""
    from core.training.lesson import Ask
    from project_files.lessons.staging import prepare

    lesson = load_lesson(path)
    for seed in seeds:
        print(f"{lesson.title}, seed {seed}")
        for number, exercise in enumerate(lesson.step, 1):
            try:
                if exercise.equation:
                    typeset(exercise.equation)
                answer = prepare(exercise, seed).rehearse()
                if exercise.ask is Ask.EXAM:
                    answer = "not rehearsed; `lesson mark` marks a card"
                print(f"  {number}. {exercise.title}: {answer}")
            except PinchoffError as error:
                raise FileError(path, f"step {number}, seed {seed}: {error}") from error


def _exam(action: str, paths: list[Path], seeds: list[int]) -> None:
    """Write the exam's folder, or mark each card."""
    from project_files.lessons.exam import NOTES, mark_exam, write_exam

    if len(seeds) > 1:
        raise PinchoffError(f"lesson {action} takes one --seed")
    if action == "mark":
        for path in paths:
            print(f"{path}, seed {seeds[0]}: {mark_exam(path, seeds[0])}")
        return
    if len(paths) > 1:
        raise PinchoffError("lesson exam takes one folder")
    write_exam(paths[0], seeds[0])
    print(f"Wrote the exam. Read {paths[0] / NOTES} first.")
    print(f"Hand your card in with: pinchoff lesson mark CARD --seed {seeds[0]}")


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
