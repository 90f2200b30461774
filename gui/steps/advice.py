"""One sentence on where the step in view stands, and what to do next."""

from core.project.recipe import Method
from core.steps.run import Run, Status
from core.verdict import Verdict
from gui.state.session import Session

_PROPOSED = {Method.FIT: "Fitted", Method.ESTIMATE: "Estimated", Method.MANUAL: "Set by hand"}
_STATES = {
    Status.DONE: "Accepted into the card.",
    Status.STALE: "Stale: fit again, or Run all.",
    Status.READY: "Not run yet: press Fit.",
}
_AT_THE_END = {
    Verdict.PASS: "All steps are done, and the card passes. Export it from the Deliver menu.",
    Verdict.WARN: "All steps are done, but the card warns. Read why (F7) before you export it.",
    Verdict.FAIL: "All steps are done, but the card fails. F7 lists the reasons.",
}


def advice(session: Session, in_order: bool = True) -> str:
    """Empty for a step that has nothing to run. With `in_order`, passing over a step is noted."""
    run, step = session.run, session.step
    if run is None or step is None:
        return ""
    if session.proposal:
        return f"{_PROPOSED[session.proposal.method]}. Accept puts it into the card."

    keys = list(run.steps)
    status = run.status(step.key)
    pending = run.pending
    if in_order and pending and status is Status.READY:
        first = keys.index(pending[0])
        if first < keys.index(step.key):
            doubt = f"Step {first + 1} is not done, so the model may be far off."
            return f"{doubt} Go back to it, or Run all."
    judgement = run.extraction.judgement
    if judgement and not pending and _ends_the_flow(run, step.key):
        return _AT_THE_END[judgement.verdict]
    return _STATES[status] if step.runs(session.context) else ""


def _ends_the_flow(run: Run, key: str) -> bool:
    """Whether this is the last step accepted, in a flow that has set any value."""
    accepted = [each for each in run.steps if each in run.extraction.results]
    parameters = run.extraction.cards[0].parameters.values()
    return accepted[-1:] == [key] and any(parameter.step in run.steps for parameter in parameters)
