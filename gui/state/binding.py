"""A flow's subjects and options, and its run on one of them. The work may be done on any thread."""

from dataclasses import dataclass

from core.errors import PinchoffError
from core.project.options import Option
from core.project.state import Project
from core.steps.catalogue import FLOWS, load_flow
from core.steps.run import Run


@dataclass(frozen=True)
class Binding:
    """`obstacle` says why there is no `run`. The options are there without one, since they may be the cause."""

    subject: str
    subjects: tuple[str, ...] = ()
    options: tuple[Option, ...] = ()
    run: Run | None = None
    obstacle: str = ""


def bind(project: Project, key: str, subject: str, loosely: bool = False, earlier: Run | None = None) -> Binding:
    """Bind to `subject`, or to the first if it is not offered. `earlier` is a run whose data still holds.

    `loosely` also passes over a subject that the flow would not run by default and has not been run on.
    """
    nothing = f"No device in this project has the measurements that the flow “{FLOWS[key].title}” needs."
    # An empty project needs no flow, and loading one would slow the start.
    if not project.devices:
        return Binding("", obstacle=nothing)
    flow = load_flow(key)
    extracted = [name for other, name in project.extractions if other == key]
    subjects = tuple(dict.fromkeys([*flow.choices(project), *extracted]))
    preferred = [*flow.subjects(project), *extracted] if loosely else subjects
    if subject not in preferred:
        subject, earlier = next(iter(preferred or subjects), ""), None
    if not subject:
        return Binding("", obstacle=f"{nothing}\n\nImport them, or choose another flow from the list.")
    options: tuple[Option, ...] = ()
    try:
        options = flow.options(project, subject)
        run = Run(project, key, subject, earlier=earlier)
        for step in run.steps:
            run.status(step)  # Fills the run's caches, which the list of steps is about to read.
    except PinchoffError as error:
        return Binding(subject, subjects, options, obstacle=str(error))
    return Binding(subject, subjects, options, run)
