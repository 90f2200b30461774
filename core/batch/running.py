"""Run a flow on many subjects: choose them, pass over the finished ones, and share out the rest."""

import math
import re
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial

from core.batch.places import Place, places_of
from core.batch.task import Fingerprints, Outcome, Report, Task, make_task, perform
from core.cores import usable_cores
from core.data.device_facts import die_of, is_matched
from core.errors import NoDataError, PinchoffError
from core.progress import Progress, silent
from core.project.edits import Edit, set_extraction
from core.project.recipe import Recipe
from core.project.state import Project
from core.steps.catalogue import FLOWS, load_flow

# Seconds of work left, from which workers repay the second or two that they take to start.
_WORTH_WORKERS = 8.0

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

    A stored subject's name counts first, then a device's whole name, and then a part of one.
    With `per`, a regular expression, each text that it finds in those names stands for a die.
    """
    runner = load_flow(flow)
    texts = list(matches) or [""]
    if per:
        texts = _dies(project, texts, per)
    subjects: list[str] = []
    for text in texts:
        is_stored = not per and (flow, text) in project.extractions
        matching = [text] if is_stored else runner.subjects(project, text)
        if not matching and not per:
            which = f" matching {text!r}" if text else ""
            raise NoDataError(f"no device{which} has data for flow {flow}")
        subjects += [text] if text in matching else matching
    if not subjects:
        raise NoDataError(f"no device in whose name {per} is found has data for flow {flow}")
    return list(dict.fromkeys(subjects))


def _dies(project: Project, matches: Sequence[str], per: str) -> list[str]:
    """The texts that `per` finds in the names of the matching devices; for "die", their dies."""
    if per == "die":
        chosen = (d for d in project.devices.values() if any(is_matched(d, text) for text in matches))
        if placed := [str(die) for die in dict.fromkeys(map(die_of, chosen)) if die]:
            return placed
    try:
        pattern = re.compile(per)
    except re.error as error:
        raise PinchoffError(f"{per} is not a regular expression: {error}") from None
    text_in = {name: hit[0] for name in project.devices if (hit := pattern.search(name)) and hit[0]}
    wanted = (die for name, die in text_in.items() if any(text in name for text in matches))
    dies = list(dict.fromkeys(wanted))
    # Flows choose devices by part of a name, so "die1" would also choose those of "die10".
    for die in dies:
        strangers = [name for name in project.devices if die in name and text_in.get(name) != die]
        if strangers and die not in project.devices:
            advice = f"let {per} include what ends a die's name"
            raise PinchoffError(f"die {die!r} would take in {strangers[0]} too; {advice}")
    return dies


def run_tasks(
    tasks: Sequence[Task],
    report: Report,
    jobs: int = 0,
    eager: bool = True,
    scheduler: str = "",
    time_limit: float | None = None,
) -> Generator[Outcome, None, None]:
    """Yield outcomes as they come, using `jobs` cores, or all.

    Unless `eager`, tasks run in this process until those left promise to take long. So do the
    tasks of a flow that a script defines, which no other process could import.
    `scheduler` and `time_limit` are as for `run_batch`, and always take workers.
    """
    if scheduler or time_limit:
        eager = True
        if own := next((task.flow for task in tasks if task.entry.module == "__main__"), None):
            need = "a cluster" if scheduler else "a time limit"
            advice = "move it from the script to a module that they can import"
            raise PinchoffError(f"{need} takes worker processes, which do not know flow {own}; {advice}")
    if scheduler and tasks:
        from core.batch.cluster import ClusterPool
        from core.batch.pool import share_out

        report(tasks[0].subject, 0.0, f"connecting to {scheduler}")
        yield from share_out(iter(tasks), partial(ClusterPool, scheduler, jobs, time_limit), report)
        return
    jobs = jobs or usable_cores()
    began = time.monotonic()
    for done, task in enumerate(tasks):
        left = len(tasks) - done
        workers = min(jobs, left)
        seconds_left = (time.monotonic() - began) / done * left if done else 0.0
        worthwhile = eager or (workers > 1 and seconds_left > _WORTH_WORKERS)
        if worthwhile and task.entry.module != "__main__":
            from core.batch.pool import in_workers

            yield from in_workers(iter(tasks[done:]), workers, jobs // workers, report, time_limit)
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
    places: Mapping[str, Place] = field(default_factory=dict, hash=False)  # by subject, where known

    @property
    def failed(self) -> list[Outcome]:
        """Those without a card."""
        return [outcome for outcome in self.outcomes if outcome.extraction is None]

    @property
    def tally(self) -> str:
        """Such as `12 done (4 of them earlier), 1 failed`."""
        failed = len(self.failed)
        resumed = sum(outcome.resumed for outcome in self.outcomes)
        earlier = f" ({resumed} of them earlier)" if resumed else ""
        return f"{len(self.outcomes) - failed} done{earlier}, {failed} failed"

    def edit(self, project: Project) -> Edit | None:
        """The one edit that keeps every card; None if `project` holds them all already."""
        extractions = [outcome.extraction for outcome in self.outcomes if outcome.extraction]
        new = [each for each in extractions if each != project.extraction(self.flow, each.subject)]

        def change(project: Project) -> Project:
            for extraction in new:
                project = set_extraction(f"Run all of {self.flow}", extraction).apply(project)
            return project

        return Edit(f"Batch of {len(new)} with {self.flow}", change) if new else None


class _Ledger:
    """Keeps the outcomes so far, and turns the progress of each subject into that of them all."""

    def __init__(self, subjects: Sequence[str], progress: Progress, numbered: bool) -> None:
        self._subjects, self._progress, self._numbered = subjects, progress, numbered
        self._outcomes: dict[str, Outcome] = {}
        self._running: dict[str, float] = {}  # the fraction done of each

    @property
    def fraction(self) -> float:
        return (len(self._outcomes) + sum(self._running.values())) / len(self._subjects)

    @property
    def outcomes(self) -> tuple[Outcome, ...]:
        return tuple(self._outcomes[subject] for subject in self._subjects)

    def enter(self, outcome: Outcome) -> None:
        self._outcomes[outcome.subject] = outcome
        self._running.pop(outcome.subject, None)

    def report(self, subject: str, fraction: float, message: str) -> None:
        self._running[subject] = fraction
        self._tell(subject, message)

    def finish(self, outcome: Outcome) -> None:
        self.enter(outcome)
        self._tell(outcome.subject, "done" if outcome.extraction else "failed")

    def _tell(self, subject: str, message: str) -> None:
        if self._numbered:
            message = f"[{len(self._outcomes)}/{len(self._subjects)}] {subject}: {message}"
        self._progress(self.fraction, message)


def run_each(
    project: Project,
    flow: str,
    subjects: Sequence[str],
    choice: Choice,
    progress: Progress = silent,
) -> tuple[Outcome, ...]:
    """Run each subject by the recipe that `choice` gives it. The project is not changed.

    Unlike a batch it keeps nothing to resume from, and starts workers only for long work.
    """
    ledger = _Ledger(subjects, progress, numbered=len(subjects) > 1)
    tasks = []
    for item in plan_tasks(project, flow, subjects, choice):
        if isinstance(item, Task):
            tasks.append(item)
        else:
            ledger.enter(item)
    with closing(run_tasks(tasks, ledger.report, eager=False)) as outcomes:
        for outcome in outcomes:
            ledger.finish(outcome)
    return ledger.outcomes


def run_batch(
    project: Project,
    recipe: Recipe,
    subjects: Sequence[str] | None = None,
    store: Store | None = None,
    progress: Progress = silent,
    jobs: int = 0,
    again: bool = False,
    choice: Choice | None = None,
    scheduler: str = "",
    time_limit: float | None = None,
) -> Batch:
    """Apply a recipe to `subjects` on `jobs` cores, by default all. The project is not changed.

    Each outcome goes into `store` as it comes. Unless `again`, one that is there for the same
    recipe and data is not worked out anew; failures always are. `choice` may adapt the recipe
    to each subject.

    With the address of a Dask `scheduler`, its cluster does the work, on at most `jobs` subjects
    at once. A subject that runs for longer than `time_limit`, in s, is stopped and fails.
    """
    flow = recipe.flow
    store = store or Store()
    names = choose_subjects(project, flow) if subjects is None else list(dict.fromkeys(subjects))
    if jobs < 0:
        raise PinchoffError(f"a batch cannot run on {jobs} cores")
    if time_limit is not None and not 0 < time_limit < math.inf:
        raise PinchoffError(f"a time limit must be a number of seconds above 0, not {time_limit:g}")
    ledger = _Ledger(names, progress, numbered=True)
    digests = Fingerprints()
    fingerprints: dict[str, str] = {}
    tasks = []
    for item in plan_tasks(project, flow, names, choice or (lambda _: (recipe, ()))):
        progress(ledger.fraction, f"checking {item.subject}")
        if isinstance(item, Outcome):
            ledger.enter(item)
            continue
        try:
            fingerprints[item.subject] = digests.of(item)
        except PinchoffError as error:
            ledger.enter(Outcome(item.subject, failure=str(error)))
            continue
        # A script's own flow changes with no change of version, so its earlier outcomes say nothing.
        resumable = not again and FLOWS[flow].module.startswith("core.")
        if resumable and (kept := store.get(flow, item.subject, fingerprints[item.subject])):
            ledger.enter(replace(kept, resumed=True))
        else:
            tasks.append(item)
    outcomes = run_tasks(tasks, ledger.report, jobs, scheduler=scheduler, time_limit=time_limit)
    with closing(outcomes):
        for outcome in outcomes:
            if outcome.extraction:
                store.put(flow, fingerprints[outcome.subject], outcome)
            ledger.finish(outcome)
    return Batch(flow, ledger.outcomes, places_of(project, ledger.outcomes, flow))
