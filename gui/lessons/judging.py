"""Takes the learner's answer from the window as it stands: a text, a fit, a card or a file."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from core.errors import PinchoffError
from core.training.lesson import Ask
from gui.state.host import Host

if TYPE_CHECKING:
    from core.training.runner import Stage, Verdict

_CARDS = "Exported cards (*.inc *.lib *.sp *.scs *.cir *.json);;All files (*)"


def judging(window: Host, stage: "Stage", typed: str, seed: int) -> Callable[[], "Verdict"] | None:
    """The work of judging it, which needs the window no more; None if no file is handed in.

    Raises PinchoffError, which says what to do, if there is nothing to judge yet.
    """
    session, exercise = window.session, stage.exercise
    if exercise.ask is Ask.EXAM:
        card = window.files.ask("Hand in the exported card", _CARDS)
        return partial(_marked, card, seed) if card else None
    if exercise.ask not in (Ask.FIT, Ask.CARD):
        return partial(stage.check, typed)
    if session.jobs.busy or session.preparations.busy:
        raise PinchoffError("Wait for the fit to finish.")
    shows_the_card = (session.flow, session.subject) == (exercise.flow, stage.subject)
    if exercise.ask is Ask.CARD and session.run and shows_the_card:
        if session.proposal:
            raise PinchoffError("A fit is not in the card until you press Accept.")
        return partial(stage.check_card, session.run)
    if session.run is None or session.place != place_of(stage):
        session.select(exercise.flow, stage.subject)
        session.select_step(exercise.panel)
        raise PinchoffError("This is the step that the task is about. Fit it, then check again.")
    judge = partial(stage.check_fit, session.run, session.result)
    if session.result is None:
        judge()  # says what to press
    return judge


def place_of(stage: "Stage") -> tuple[str, str, str]:
    """The flow, subject and step of an exercise."""
    return stage.exercise.flow, stage.subject, stage.exercise.panel


def _marked(card: Path, seed: int) -> "Verdict":
    from core.training.runner import Verdict
    from project_files.lessons.exam import mark_exam

    marks = mark_exam(card, seed)
    return Verdict(marks.passed, str(marks))
