"""A flow's subjects and options, and its run on one of them. Any thread may do the work."""

from dataclasses import dataclass

from core.errors import PinchoffError
from core.project.options import Option
from core.project.specification import LIBRARY
from core.project.state import Project
from core.steps.catalogue import FLOWS, load_flow
from core.steps.run import Run

NO_CARDS = "A library starts from fitted cards. Run flow BSIM4 or BSIM-BULK on the nMOS and the pMOS first."


@dataclass(frozen=True)
class Binding:
    """`obstacle` says why there is no `run`.

    The options are there without one, since they may be the cause.
    """

    subject: str
    subjects: tuple[str, ...] = ()
    options: tuple[Option, ...] = ()
    run: Run | None = None
    obstacle: str = ""


def bind(
    project: Project,
    key: str,
    subject: str,
    loosely: bool = False,
    earlier: Run | None = None,
) -> Binding:
    """Bind the flow `key` to `subject`, or to the first if that is not offered.

    `loosely` also passes over a subject that the flow would not run by default, and has not been
    run on. `earlier` is a run whose data still holds.
    """
    title = FLOWS[key].title
    nothing = f"No device in this project has the measurements that the flow “{title}” needs."
    # An empty project needs no flow, and loading one would slow the start.
    if not project.devices:
        return Binding("", obstacle=nothing)
    flow = load_flow(key)
    extracted = [name for other, name in project.extractions if other == key]
    subjects = tuple(dict.fromkeys([*flow.choices(project), *extracted]))
    preferred = [*flow.subjects(project), *extracted] if loosely else subjects
    if subject not in preferred:
        subject = next(iter(preferred or subjects), "")
        earlier = None
    if not subject and key == LIBRARY:
        return Binding("", obstacle=NO_CARDS)
    if not subject:
        advice = "Import them, or choose another flow from the list."
        return Binding("", obstacle=f"{nothing}\n\n{advice}")
    options: tuple[Option, ...] = ()
    try:
        options = flow.options(project, subject)
        run = Run(project, key, subject, earlier=earlier)
        for step in run.steps:
            run.status(step)  # Fills the run's caches, which the list of steps is about to read.
    except PinchoffError as error:
        return Binding(subject, subjects, options, obstacle=str(error))
    return Binding(subject, subjects, options, run)
