"""One subject's share of a batch: all that its run needs, and what comes of it."""

import hashlib
import sys
import traceback
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from core import __version__
from core.data.measurement import Measurement
from core.errors import CancelledError, FileError, PinchoffError
from core.progress import Progress
from core.project.extraction import Extraction
from core.project.recipe import Recipe
from core.project.state import Project
from core.steps.catalogue import FLOWS, Entry, load_flow
from core.steps.run import Run


@dataclass(frozen=True)
class Outcome:
    """A subject's `extraction`, or else the `failure`. A `resumed` one was found by an earlier batch."""

    subject: str
    extraction: Extraction | None = None
    warnings: tuple[str, ...] = ()
    failure: str = ""
    resumed: bool = False


@dataclass(frozen=True, eq=False)
class Task:
    """`project` holds only what the subject needs. Without a `recipe`, its own extraction is run again.

    `model` is the key, library and module name of a compiled model that the user has loaded.
    """

    project: Project
    flow: str
    entry: Entry
    subject: str
    recipe: Recipe | None
    model: tuple[str, Path, str] | None = None
    warnings: tuple[str, ...] = ()


def make_task(project: Project, flow: str, subject: str, recipe: Recipe | None, warnings: tuple[str, ...] = ()) -> Task:
    """Cut a subject's task out of a project. No measurement is read."""
    own = project.extraction(flow, subject)
    used = recipe or own.recipe
    names = load_flow(flow).needs(project, subject, used.options)
    measurements = {found.name: found for name in names for found in project.measurements_of(name)}
    part = Project(
        {name: project.devices[name] for name in names},
        measurements,
        {name: project.masks[name] for name in measurements if name in project.masks},
        {} if recipe else {(flow, subject): own},
    )
    return Task(part, flow, FLOWS[flow], subject, recipe, _user_model(used.setup.model), warnings)


def _user_model(key: str) -> tuple[str, Path, str] | None:
    registry = sys.modules.get("core.models.compiled.registry")  # until it is imported, nothing is loaded
    module = registry.user_module(key) if registry else None
    return (key, module.path, module.name) if module else None


def perform(task: Task, progress: Progress) -> Outcome:
    """Run every step. A failure is an outcome, even one that is a bug, so that the other subjects go on."""
    try:
        edit, warnings = Run(task.project, task.flow, task.subject, task.recipe).run_all(progress, again=True)
    except CancelledError:
        raise
    except PinchoffError as error:
        return Outcome(task.subject, failure=str(error))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{Path(place.filename).name}, line {place.lineno}"
        return Outcome(task.subject, failure=f"unexpected {type(error).__name__} in {where}: {error}")
    found = edit.change(task.project).extraction(task.flow, task.subject)
    return Outcome(task.subject, found, (*task.warnings, *warnings))


class Fingerprints:
    """Digests of all that decides a task's outcome. Use one for each snapshot: it remembers shared data."""

    def __init__(self) -> None:
        self._known: dict[Measurement | Path, bytes] = {}

    def of(self, task: Task) -> str:
        """It covers the program's version, the recipe, the model's code, and the devices, data and masks."""
        project = task.project
        recipe = task.recipe or project.extraction(task.flow, task.subject).recipe
        about = __version__, task.entry.module, task.subject, recipe, list(project.devices.values())
        digest = hashlib.sha256(repr(about).encode())
        for source in (*project.measurements.values(), *(task.model[1:2] if task.model else ())):
            if source not in self._known:
                self._known[source] = _of_file(source) if isinstance(source, Path) else _of_measurement(source)
            digest.update(self._known[source])
        for name, mask in project.masks.items():
            digest.update(name.encode() + mask.tobytes())
        return digest.hexdigest()


def _of_file(path: Path) -> bytes:
    try:
        return hashlib.sha256(path.read_bytes()).digest()
    except OSError as error:
        raise FileError(path, f"cannot be read: {error.strerror}") from error


def _of_measurement(m: Measurement) -> bytes:
    about = m.name, m.device, str(m.kind), float(m.temp), m.sweep, m.simulated, m.between, sorted(m.notes.items())
    digest = hashlib.sha256(repr(about).encode())
    for name in sorted(m.columns):
        digest.update(name.encode() + np.ascontiguousarray(m.columns[name]).tobytes())
    return digest.digest()
