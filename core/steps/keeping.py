"""What kept cards need of the flows: a name that is no flow's, and a verdict."""

from dataclasses import replace

from core.errors import PinchoffError
from core.project.edits import Edit
from core.project.state import Project
from core.project.versions import add_kept, free_name, is_present, restore
from core.steps.catalogue import FLOWS
from core.steps.run import judged_extraction


def name_problem(project: Project, name: str) -> str:
    """Why a card cannot be kept under this name; empty if it can.

    Wherever a card is asked for, a kept name stands beside FLOW and FLOW:SUBJECT.
    """
    if not name or name != name.strip() or not name.isprintable():
        return "a name is one line of text, with no space at its ends"
    if name.partition(":")[0] in FLOWS:
        return f"{name!r} would read as the present card of a flow; choose another name"
    if name in project.kept:
        return f"a card is already kept as {name!r}; choose another name, or forget that one"
    return ""


def keep(project: Project, name: str, flow: str, subject: str, note: str = "") -> Edit:
    """Keep a flow's present card, with all that restoring it needs."""
    if problem := name_problem(project, name):
        raise PinchoffError(problem)
    if not project.extraction(flow, subject).cards:
        raise PinchoffError(f"{subject} has no {flow} card to keep; run the flow first")
    return add_kept(name, judged_extraction(project, flow, subject), note)


def sparing(project: Project, edit: Edit) -> tuple[Edit, list[str]]:
    """An edit that replaces a whole extraction, made to keep the old card first; and a notice.

    A card that is kept already, or that no step and no hand has touched, is not kept again.
    """
    assert edit.extraction
    flow, subject = edit.extraction
    old = project.extraction(flow, subject)
    own = (each for each in project.kept.values() if (each.flow, each.subject) == edit.extraction)
    worked_on = old.cards and (old.results or old.recipe.by_hand)
    if not worked_on or any(is_present(project, each) for each in own):
        return edit, []
    name = free_name(project, flow)
    spare = keep(project, name, flow, subject, f"before: {edit.label}")
    both = replace(edit, change=lambda present: edit.change(spare.change(present)))
    return both, [f"The {flow} card of {subject} that this replaces is kept as {name}"]


def with_restored(project: Project, name: str) -> Project:
    """A project in which a kept card is the present one: to judge or export it in, not to save."""
    return restore(project, name).change(project)
