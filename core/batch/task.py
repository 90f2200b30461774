"""One subject's share of a batch: all that its run needs, and what comes of it."""

import hashlib
import sys
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from core import __version__
from core.data.measurement import Measurement
from core.errors import CancelledError, FileError, PinchoffError
from core.models.card import Card
from core.progress import Progress
from core.project.extraction import Extraction, StepResult
from core.project.recipe import Recipe
from core.project.state import Project
from core.steps.catalogue import FLOWS, PROCESS_MODELS, Entry, load_flow
from core.steps.run import Run
from core.verdict import Judgement

Report = Callable[[str, float, str], None]
"""Takes a subject, the fraction of it that is done and a message; may raise to stop the work."""


@dataclass(frozen=True)
class Outcome:
    """A subject's `extraction`, or else the `failure`. A `resumed` one is from an earlier batch.

    `warnings` are those of every step. `superseded` repeats those of the steps whose values
    a later step replaced, which say nothing of the finished card.
    """

    subject: str
    extraction: Extraction | None = None
    warnings: tuple[str, ...] = ()
    failure: str = ""
    resumed: bool = False
    superseded: tuple[str, ...] = ()

    @property
    def cards(self) -> tuple[Card, ...]:
        """One card, one for each bias, or none after a failure."""
        return self.extraction.cards if self.extraction else ()

    @property
    def notes(self) -> tuple[str, ...]:
        """The warnings that still bear on the finished card."""
        return tuple(warning for warning in self.warnings if warning not in self.superseded)

    @property
    def judgement(self) -> Judgement | None:
        """That of all its cards together; None after a failure, or if they have not been judged."""
        return self.extraction.judgement if self.extraction else None


@dataclass(frozen=True, eq=False)
class Task:
    """`project` holds only what the subject needs. With no `recipe`, the stored one is followed.

    `model` is the key, library and module name of a compiled model that the user has loaded.
    `model_digest` is the SHA-256 that its library had then.
    """

    project: Project
    flow: str
    entry: Entry
    subject: str
    recipe: Recipe | None
    model: tuple[str, Path, str] | None = None
    warnings: tuple[str, ...] = ()
    model_digest: str = ""


def make_task(
    project: Project,
    flow: str,
    subject: str,
    recipe: Recipe | None,
    warnings: tuple[str, ...] = (),
) -> Task:
    """Cut a subject's task out of a project. No measurement is read."""
    own = project.extraction(flow, subject)
    used = recipe or own.recipe
    names = load_flow(flow).needs(project, subject, used.options)
    measurements = {each.name: each for name in names for each in project.measurements_of(name)}
    part = Project(
        {name: project.devices[name] for name in names},
        measurements,
        {name: project.masks[name] for name in measurements if name in project.masks},
        {} if recipe else {(flow, subject): own},
    )
    # A process flow's recipe names no model, but the user's build may stand in for the built-in one.
    model, digest = _user_model(PROCESS_MODELS.get(flow, used.setup.model))
    return Task(part, flow, FLOWS[flow], subject, recipe, model, warnings, digest)


def _user_model(key: str) -> tuple[tuple[str, Path, str] | None, str]:
    # Until the registry is imported no model is loaded, and importing it is slow.
    registry = sys.modules.get("core.models.compiled.registry")
    module = registry.user_module(key) if registry else None
    return ((key, module.path, module.name), module.digest) if module else (None, "")


def model_code(task: Task) -> bytes:
    """The content of the library that the user loaded for this task, or nothing.

    Raises FileError if the file has changed since, as nobody has asked to run what it now holds.
    """
    if task.model is None:
        return b""
    _, library, _ = task.model
    code = _read(library)
    if task.model_digest and hashlib.sha256(code).hexdigest() != task.model_digest:
        raise FileError(library, "has changed since it was loaded; load the model again")
    return code


def perform(task: Task, progress: Progress) -> Outcome:
    """Run every step. A failure is an outcome, even a bug, so that the other subjects go on."""
    try:
        run = Run(task.project, task.flow, task.subject, task.recipe)
        edit, warnings = run.run_all(progress, again=True)
    except CancelledError:
        raise
    except PinchoffError as error:
        return Outcome(task.subject, failure=str(error))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{Path(place.filename).name}, line {place.lineno}"
        cause = f"unexpected {type(error).__name__} in {where}: {error}"
        return Outcome(task.subject, failure=cause)
    extraction = edit.change(task.project).extraction(task.flow, task.subject)
    return outcome_of(run, extraction, [*task.warnings, *warnings])


def outcome_of(run: Run, extraction: Extraction, warnings: Sequence[str]) -> Outcome:
    """The outcome of `run.run_all`, which gave this extraction and these warnings."""
    superseded = tuple(
        f"{run.steps[key].title}: {warning}"
        for key, result in extraction.results.items()
        if _is_superseded(result, extraction.cards)
        for warning in result.warnings
    )
    return Outcome(run.subject, extraction, tuple(warnings), superseded=superseded)


def _is_superseded(result: StepResult, finished: Sequence[Card]) -> bool:
    """Whether a later step has replaced any of the values that this one set.

    One is enough: the step's errors and flags no longer describe the card, and what is still
    wrong with the other values stands in the card's own judgement.
    """
    return any(
        parameter.step == result.step and last.parameters.get(name, parameter).step != result.step
        for own, last in zip(result.cards, finished, strict=False)
        for name, parameter in own.parameters.items()
    )


class Fingerprints:
    """Digests of all that decides a task's outcome.

    Use one for each snapshot of a project: it remembers the data that tasks share.
    """

    def __init__(self) -> None:
        self._known: dict[Measurement | Path, bytes] = {}

    def of(self, task: Task) -> str:
        """It covers the program's version, the recipe, the model's code, devices, data and masks."""
        project = task.project
        recipe = task.recipe or project.extraction(task.flow, task.subject).recipe
        about = __version__, task.entry.module, task.subject, recipe, list(project.devices.values())
        digest = hashlib.sha256(repr(about).encode())
        for measurement in project.measurements.values():
            digest.update(self._digest(measurement))
        if task.model:
            _, library, _ = task.model
            digest.update(self._digest(library))
        for name, mask in project.masks.items():
            digest.update(name.encode() + mask.tobytes())
        return digest.hexdigest()

    def _digest(self, source: Measurement | Path) -> bytes:
        if source not in self._known:
            self._known[source] = _of_file(source) if isinstance(source, Path) else _of_measurement(source)
        return self._known[source]


def _of_file(path: Path) -> bytes:
    return hashlib.sha256(_read(path)).digest()


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}") from error


def _of_measurement(m: Measurement) -> bytes:
    about = m.name, m.device, str(m.kind), float(m.temp), m.sweep, m.simulated, m.between
    digest = hashlib.sha256(repr((*about, sorted(m.notes.items()))).encode())
    for name in sorted(m.columns):
        digest.update(name.encode() + np.ascontiguousarray(m.columns[name]).tobytes())
    return digest.digest()
