"""A page of own plots, drawn as far as a project allows, and the edits that keep pages."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from core.errors import PinchoffError
from core.plotter.cards import named_cards
from core.plotter.expressions import check_named, expression
from core.plotter.own_plot import OwnPlot
from core.project.desk import Desk
from core.project.edits import Edit, set_desk
from core.project.plot_specs import PlotPage, PlotSpec
from core.project.state import Project


@dataclass(frozen=True, eq=False)
class Prepared:
    """A spec's `plot`, or None. `notes` say why there is none, or what its reader should know."""

    spec: PlotSpec
    plot: OwnPlot | None
    notes: tuple[str, ...]


def prepare(project: Project, spec: PlotSpec, key: str = "") -> Prepared:
    """The plot with its cards worked out.

    A page may come from another wafer, so a card or a device that is missing here costs only a note.
    """
    notes, cards = [], []
    devices = [text for text in spec.devices if any(text in name for name in project.devices)]
    if devices:
        notes += [f"no device matches {text!r}" for text in spec.devices if text not in devices]
    for name in spec.cards:
        try:
            named_cards(project, name)
            cards.append(name)
        except PinchoffError as error:
            notes.append(str(error))
    usable = replace(spec, cards=tuple(cards), devices=tuple(devices) or spec.devices)
    try:
        plot = OwnPlot(project, usable, key)
    except PinchoffError as error:
        return Prepared(spec, None, (str(error),))
    try:
        notes += plot.card_notes
    except PinchoffError as error:  # such as a model that has not been loaded
        notes.append(str(error))
        plot = OwnPlot(project, replace(usable, cards=()), key)
    return Prepared(spec, plot, (*notes, *plot.notes))


def prepare_page(project: Project, page: PlotPage) -> list[Prepared]:
    """Each plot of a page."""
    return [prepare(project, spec, plot_key(page, index)) for index, spec in enumerate(page.plots)]


def plot_key(page: PlotPage, index: int) -> str:
    """What tells a plot from all others, for its regions."""
    return f"{page.name} #{index + 1}"


def page_notes(prepared: list[Prepared]) -> list[str]:
    """The notes of several plots, each after its plot's heading."""
    return [f"{each.spec.heading}: {note}" for each in prepared for note in each.notes]


def add_plot(desk: Desk, page: str, spec: PlotSpec) -> Edit:
    """Put a plot at the end of a page, which is made if it is new. It is never there twice."""
    check_spec(spec, desk.expressions)
    old = next((each for each in desk.pages if each.name == page), PlotPage(page))
    plots = tuple(dict.fromkeys([*old.plots, spec]))
    return set_desk(f"Add plot {spec.heading}", desk.with_page(replace(old, plots=plots)))


def set_expressions(desk: Desk, named: Mapping[str, str]) -> Edit:
    """Replace the named expressions, unless that would break a saved plot."""
    check_named(named)
    changed = replace(desk, expressions=dict(named))
    _check_pages(changed)
    return set_desk("Change the named expressions", changed)


def take_over(desk: Desk, other: Desk) -> Edit:
    """Add the pages and named expressions of another desk, which replace their namesakes."""
    merged = replace(desk, expressions={**desk.expressions, **other.expressions})
    for page in other.pages:
        merged = merged.with_page(page)
    check_named(merged.expressions)
    _check_pages(merged)
    return set_desk("Load pages of plots", merged)


def check_spec(spec: PlotSpec, named: Mapping[str, str]) -> None:
    """Raise an ExpressionError unless all its expressions are sound."""
    for text in (spec.x, spec.y, spec.where.strip() or "1"):
        expression(text, named)


def _check_pages(desk: Desk) -> None:
    for page in desk.pages:
        for spec in page.plots:
            try:
                check_spec(spec, desk.expressions)
            except PinchoffError as error:
                raise PinchoffError(f"page {page.name!r} would not draw: {error}") from None
