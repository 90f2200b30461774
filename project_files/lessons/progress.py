"""Each learner's progress, in a JSON file, and the scores as CSV."""

import csv
import io
import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from core.errors import FileError
from core.training.lesson import Lesson
from project_files.atomic import write_text
from project_files.csv_text import as_text
from project_files.records import from_plain, to_plain

FILE_NAME = "lessons.json"


@dataclass(frozen=True)
class Attempt:
    """One learner's work on one lesson and wafer.

    `tries` counts checks, up to the first right one, by step title.
    """

    learner: str
    lesson: str
    seed: int
    steps: int
    tries: dict[str, int]
    solved: tuple[str, ...]

    @property
    def score(self) -> float:
        """The score in per cent. A step solved at the nth try earns 1/n of its share."""
        earned = sum(1 / max(self.tries.get(title, 1), 1) for title in self.solved)
        return 100 * earned / max(self.steps, 1)

    def checked(self, title: str, right: bool) -> "Attempt":
        """After one more answer. A solved step keeps its score."""
        if title in self.solved:
            return self
        tries = {**self.tries, title: self.tries.get(title, 0) + 1}
        return replace(self, tries=tries, solved=(*self.solved, title) if right else self.solved)


def load_progress(path: Path) -> list[Attempt]:
    """The attempts in a file; none if it does not exist yet."""
    try:
        return from_plain(json.loads(path.read_text(encoding="utf-8")), list[Attempt])
    except FileNotFoundError:
        return []
    except (OSError, ValueError, TypeError, RecursionError) as error:
        raise FileError(path, f"cannot be read as lesson progress: {error}") from error


def resume(path: Path, learner: str, lesson: Lesson, seed: int) -> Attempt:
    """The attempt so far, without the steps that the lesson no longer has."""
    fresh = Attempt(learner, lesson.title, seed, len(lesson.step), {}, ())
    old = next((each for each in load_progress(path) if _key(each) == _key(fresh)), fresh)
    titles = {exercise.title for exercise in lesson.step}
    tries = {title: count for title, count in old.tries.items() if title in titles}
    solved = tuple(title for title in old.solved if title in titles)
    return replace(fresh, tries=tries, solved=solved)


def keep(path: Path, attempt: Attempt) -> None:
    """Save an attempt among the others."""
    attempts = {_key(each): each for each in (*load_progress(path), attempt)}
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(path.parent, error.strerror or str(error)) from error
    write_text(path, json.dumps([to_plain(each) for each in attempts.values()], indent=1))


def scores_csv(attempts: Iterable[Attempt]) -> str:
    """A row for each attempt."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(("learner", "lesson", "seed", "steps", "solved", "tries", "score"))
    for each in attempts:
        counts = each.seed, each.steps, len(each.solved), sum(each.tries.values())
        table.writerow((as_text(each.learner), as_text(each.lesson), *counts, f"{each.score:.1f}"))
    return text.getvalue()


def _key(attempt: Attempt) -> tuple[str, str, int]:
    return attempt.learner, attempt.lesson, attempt.seed
