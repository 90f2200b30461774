"""Own plots for scripts: what `Project.plot` and `Project.pages` return."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from core.data.quantities import Array, Mask
from core.errors import NoDataError, PinchoffError
from core.plotter.own_plot import OwnPlot
from core.plotter.pages import add_plot, page_notes, prepare_page, set_expressions, take_over
from core.project.edits import Edit, set_desk
from core.project.plot_specs import PlotSpec
from project_files.report.own_plots import picture, write_plots
from project_files.store.pages import load_pages, save_pages
from project_files.text_tables import counted

if TYPE_CHECKING:
    from core.project.state import Project


class Owner(Protocol):
    """What is needed of the open project."""

    state: "Project"

    def apply(self, edit: Edit) -> None:
        """Change it."""

    def output(self, path: Path | str) -> Path:
        """The path of a file to write, which is not the project's own."""


class Plot:
    """One expression against another. A notebook shows it as a picture.

    Its arrays have a value for each point, in SI, and are magnitudes on a log axis.
    """

    def __init__(self, owner: Owner, spec: PlotSpec, warn: Callable[[str], None]) -> None:
        self._owner, self.spec = owner, spec
        self._plot = plot = OwnPlot(owner.state, spec)
        for note in (*plot.card_notes, *plot.notes):
            warn(note)
        self.x: Array = plot.x
        self.measured: Array = plot.y
        self.masked: Mask = plot.points["masked"]
        self.device = [plot.devices[index].name for index in plot.points["device"]]
        self.curve = [plot.labels[index] for index in plot.points["curve"]]
        self.modelled: dict[str, Array] = {name: y for name, (_, y) in plot.card_curves.items()}
        """Each card's value at the bias of each point; NaN where it gives none."""

    def save(self, path: Path | str) -> None:
        """Write it as a .png, .svg or .pdf picture, or as a .csv table."""
        write_plots([self._plot], self._owner.output(path))

    def __repr__(self) -> str:
        points, curves = counted(len(self.x), "point"), counted(len(self._plot.labels), "curve")
        return f"<Plot {self.spec.heading}: {points} on {curves}>"

    def _repr_svg_(self) -> str:
        return picture([self._plot.plot()], "svg").decode()


class Pages:
    """A project's pages of plots and its named expressions. They are saved with the project."""

    def __init__(self, owner: Owner, warn: Callable[[str], None]) -> None:
        self._owner, self._warn = owner, warn

    @property
    def names(self) -> list[str]:
        """Those of the pages."""
        return [page.name for page in self._owner.state.desk.pages]

    @property
    def expressions(self) -> Mapping[str, str]:
        """The named expressions."""
        return dict(self._owner.state.desk.expressions)

    def define(self, /, **expressions: str | None) -> None:
        """Name expressions, as in `define(ron="vd/id")`. None or "" forgets a name."""
        for name, text in expressions.items():
            if not text and name not in self.expressions:
                raise PinchoffError(f"no expression is named {name!r}")
        named = {**self.expressions, **expressions}
        kept = {name: text for name, text in named.items() if text}
        self._owner.apply(set_expressions(self._owner.state.desk, kept))

    def add(self, page: str, plot: Plot | PlotSpec) -> None:
        """Put a plot on a page, which is made if it is new."""
        spec = plot.spec if isinstance(plot, Plot) else plot
        self._owner.apply(add_plot(self._owner.state.desk, page, spec))

    def remove(self, page: str) -> None:
        """Delete a page."""
        self._owner.apply(set_desk(f"Delete page {page}", self._owner.state.desk.without_page(page)))

    def report(self, page: str, included: bool = True) -> None:
        """Put a page into the project's reports, or take it out."""
        desk = self._owner.state.desk
        changed = desk.with_page(replace(desk.page(page), in_report=included))
        self._owner.apply(set_desk(f"Change page {page}", changed))

    def draw(self, page: str, path: Path | str) -> None:
        """Write a page as one .png, .svg or .pdf picture. A plot without data earns a warning."""
        project = self._owner.state
        prepared = prepare_page(project, project.desk.page(page))
        for note in page_notes(prepared):
            self._warn(note)
        plots = [each.plot for each in prepared if each.plot]
        if not plots:
            raise NoDataError(f"page {page!r} has no plot that can be drawn")
        write_plots(plots, self._owner.output(path))

    def export(self, path: Path | str) -> None:
        """Write all pages and named expressions as JSON, for `load` on the next wafer."""
        save_pages(self._owner.state.desk, self._owner.output(path))

    def load(self, path: Path | str) -> None:
        """Take over those of such a file, or of another project. They replace their namesakes."""
        other = load_pages(path)
        self._owner.apply(take_over(self._owner.state.desk, other))

    def __repr__(self) -> str:
        return f"<Pages: {', '.join(self.names) or 'none'}>"
