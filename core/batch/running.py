"""Run a flow on many subjects: choose them, pass over those that are finished, and share out the rest."""

import re
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

from core.batch.pool import Report, in_workers
from core.batch.task import Fingerprints, Outcome, Task, make_task, perform
from core.cores import usable_cores
from core.errors import NoDataError, PinchoffError
from core.progress import Progress, silent
from core.project.edits import Edit, set_extraction
from core.project.recipe import Recipe
from core.project.state import Project
from core.steps.catalogue import FLOWS, load_flow

_WORTH_WORKERS = 8.0  # s of work left, from which workers repay the second or two that they take to start

Choice = Callable[[str], tuple[Recipe | None, Sequence[str]]]
"""Gives a subject's recipe, or None to run its own extraction again, and warnings about it."""


class Store:
    """Finished outcomes, one for each flow and subject. This one keeps them in memory."""

    def __init__(self) -> None:
        self._kept: dict[tuple[str, str], tuple[str, Outcome]] = {}

    def get(self, flow: str, subject: str, fingerprint: str) -> Outcome | None:
        """The outcome kept with this fingerprint, if there is one."""
        known, outcome = self._kept.get((flow, subject), ("", None))
        return outcome if known == fingerprint else None

    def put(self, flow: str, fingerprint: str, outcome: Outcome) -> None:
        """Keep an outcome in place of the subject's last."""
        self._kept[flow, outcome.subject] = fingerprint, outcome


def choose_subjects(project: Project, flow: str, matches: Sequence[str] = (), per: str = "") -> list[str]:
    """What the flow can run on among the devices whose names hold any of `matches`.

    With `per`, a regular expression, each text that it finds in those names stands for a die.
    """
    runner, texts = load_flow(flow), list(matches) or [""]
    if per:
        texts = _dies(project, texts, per)
    subjects: list[str] = []
    for text in texts:
        found = runner.subjects(project, text)
        if not found and not per:
            raise NoDataError(f"no device{f' matching {text!r}' * bool(text)} has data for flow {flow}")
        subjects += [text] if text in found else found
    if not subjects:
        raise NoDataError(f"no device in whose name {per} is found has data for flow {flow}")
    return list(dict.fromkeys(subjects))


def _dies(project: Project, matches: Sequence[str], per: str) -> list[str]:
    try:
        pattern = re.compile(per)
    except re.error as error:
        raise PinchoffError(f"{per} is not a regular expression: {error}") from None
    die_of = {name: found[0] for name in project.devices if (found := pattern.search(name)) and found[0]}
    dies = list(dict.fromkeys(die for name, die in die_of.items() if any(text in name for text in matches)))
    for die in (die for die in dies if die not in project.devices):
        if other := next((name for name in project.devices if die in name and die_of.get(name) != die), None):
            raise PinchoffError(f"die {die!r} would take in {other} too; let {per} include what ends a die's name")
    return dies


def run_tasks(
    tasks: Sequence[Task], report: Report, jobs: int = 0, eager: bool = True
) -> Generator[Outcome, None, None]:
    """Yield outcomes as they come, using `jobs` cores, or all.

    Unless `eager`, tasks run in this process until those left promise to take long. So do the
    tasks of a flow that a script defines, which no other process could import.
    """
    jobs, began = jobs or usable_cores(), time.monotonic()
    for index, task in enumerate(tasks):
        count = min(jobs, left := len(tasks) - index)
        long = index and count > 1 and (time.monotonic() - began) / index * left > _WORTH_WORKERS
        if (eager or long) and task.entry.module != "__main__":
            yield from in_workers(iter(tasks[index:]), count, jobs // count, report)
            return
        report(task.subject, 0.0, "starting")
        yield perform(task, partial(report, task.subject))


def plan_tasks(project: Project, flow: str, subjects: Iterable[str], choice: Choice) -> Iterator[Task | Outcome]:
    """Each subject's task, or its failure if it cannot even be given a recipe."""
    for subject in subjects:
        try:
            recipe, warnings = choice(subject)
            yield make_task(project, flow, subject, recipe, tuple(warnings))
        except PinchoffError as error:
            yield Outcome(subject, failure=str(error))


@dataclass(frozen=True)
class Batch:
    """The outcomes of a flow, in the order of its subjects."""

    flow: str
    outcomes: tuple[Outcome, ...]

    @property
    def failed(self) -> list[Outcome]:
        """Those without a card."""
        return [outcome for outcome in self.outcomes if outcome.extraction is None]

    @property
    def tally(self) -> str:
        """Such as `12 done (4 of them earlier), 1 failed`."""
        failed, resumed = len(self.failed), sum(outcome.resumed for outcome in self.outcomes)
        return f"{len(self.outcomes) - failed} done{f' ({resumed} of them earlier)' * bool(resumed)}, {failed} failed"

    def edit(self, project: Project) -> Edit | None:
        """The one edit that keeps every card; None if `project` holds them all already."""
        found = [o.extraction for o in self.outcomes if o.extraction]
        new = [each for each in found if each != project.extraction(self.flow, each.subject)]

        def change(project: Project) -> Project:
            for extraction in new:
                project = set_extraction(f"Run all of {self.flow}", extraction).apply(project)
            return project

        return Edit(f"Batch of {len(new)} with {self.flow}", change) if new else None


def run_batch(
    project: Project,
    recipe: Recipe,
    subjects: Sequence[str] | None = None,
    store: Store | None = None,
    progress: Progress = silent,
    jobs: int = 0,
    again: bool = False,
    choice: Choice | None = None,
) -> Batch:
    """Apply a recipe to `subjects`, by default all, on `jobs` cores, by default all. The project is not changed.

    Each outcome goes into `store` as it comes. Unless `again`, one that is there for the same recipe and
    data is not worked out anew; failures always are. `choice` may adapt the recipe to each subject.
    """
    flow, store = recipe.flow, store or Store()
    names = choose_subjects(project, flow) if subjects is None else list(dict.fromkeys(subjects))
    if jobs < 0:
        raise PinchoffError(f"a batch cannot run on {jobs} cores")
    outcomes: dict[str, Outcome] = {}
    prints, tasks, marks, running = Fingerprints(), [], {}, dict[str, float]()
    for item in plan_tasks(project, flow, names, choice or (lambda _: (recipe, ()))):
        progress(len(outcomes) / len(names), f"checking {item.subject}")
        if isinstance(item, Outcome):
            outcomes[item.subject] = item
            continue
        try:
            marks[item.subject] = prints.of(item)
        except PinchoffError as error:
            outcomes[item.subject] = Outcome(item.subject, failure=str(error))
            continue
        # A script's own flow changes with no change of version, so what it gave before says nothing.
        fresh = again or not FLOWS[flow].module.startswith("core.")
        if not fresh and (kept := store.get(flow, item.subject, marks[item.subject])):
            outcomes[item.subject] = replace(kept, resumed=True)
        else:
            tasks.append(item)

    def tell(message: str) -> None:
        progress((len(outcomes) + sum(running.values())) / len(names), f"[{len(outcomes)}/{len(names)}] {message}")

    def report(subject: str, fraction: float, message: str) -> None:
        running[subject] = fraction
        tell(f"{subject}: {message}")

    with closing(run_tasks(tasks, report, jobs)) as results:
        for outcome in results:
            if outcome.extraction:
                store.put(flow, marks[outcome.subject], outcome)
            outcomes[outcome.subject] = outcome
            del running[outcome.subject]
            tell(f"{outcome.subject}: {'done' if outcome.extraction else 'failed'}")
    return Batch(flow, tuple(outcomes[name] for name in names))
