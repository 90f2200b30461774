"""The curves that follow a card's verdict: those of its key devices, and of its worst."""

from core.errors import PinchoffError
from core.families.process.data import Process
from core.signoff.devices import key_views, view_plots, worst_views
from core.signoff.result import Signoff
from core.steps.run import Run
from project_files.report.document import Block, Figures, Heading, Text

_ROOM = 27.0  # °C, for a card that states no temperature
_LEGEND = "Symbols are data, hollow under the noise floor; lines are the final card."


def key_and_worst(run: Run, signoff: Signoff) -> list[Block]:
    """A heading and plots for each device. One that is both key and worst is shown once."""
    data = signoff.overlay.measured
    if isinstance(run.data, Process):
        key = key_views(data, run.data.weights, run.data.tnom)
    else:
        key = key_views(data, {}, run.extraction.cards[0].conditions.get("temp", _ROOM))
    worst = worst_views(signoff)
    for view in key.keys() & worst.keys():
        key[view] = "; ".join(filter(None, [key[view], worst.pop(view)]))
    blocks: list[Block] = []
    for title, views in (("Key devices", key), ("Worst devices", worst)):
        if views:
            blocks += [Heading(2, title), Text(_LEGEND, "muted")]
        for view, why in views.items():
            name = data.views[view].name
            rows = [row for row in signoff.rows if row.view == view]
            blocks.append(Heading(3, f"{name}: {why}" if why else name, rows[0].verdict.value if rows else ""))
            blocks.append(Figures(view_plots(signoff.overlay, view)))
    return blocks


def final_curves(run: Run) -> list[Block]:
    """For a card without a sign-off: the plots of the last step that ran, on its first view."""
    done = [key for key in run.steps if key in run.extraction.results and not run.missing(key)]
    if not done:
        return []
    step, context = run.steps[done[-1]], run.context(done[-1])
    views, first = step.views(context), run.first_view(done[-1])
    selected = views.index(first) if first in views else 0
    try:
        plots = step.plots(context, run.shown_cards(done[-1]), selected)
    except PinchoffError:
        return []  # the step's own section says why
    where = f", at {views[selected]}" if views else ""
    return [Heading(2, "Model against data"), Text(f"{step.title}{where}.", "muted"), Figures(plots)]
