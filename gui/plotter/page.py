"""A page of own plots, with the fields of the current one above it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QCheckBox, QHBoxLayout, QMenu, QToolButton, QVBoxLayout, QWidget

from core.drawing.plots import Axis, Plot
from core.plotter.cards import card_names
from core.plotter.own_plot import OwnPlot
from core.plotter.pages import Prepared, page_notes, plot_key, prepare
from core.plotter.usual import OF_ALL_DEVICES, OF_SOME_DEVICES, at_room_temperature
from core.progress import Progress
from core.project.edits import set_desk
from core.project.plot_specs import PlotPage, PlotSpec
from core.project.state import Project
from gui.plotter.page_menu import PageMenu, new_page
from gui.plotter.spec_form import SpecForm
from gui.plotting.grid import PlotGrid
from gui.state.host import FileAccess
from gui.state.jobs import Jobs
from gui.state.session import Session
from gui.widgets import listing
from gui.widgets.controls import choice_box, offer
from gui.widgets.eliding import ElidedLabel

_EMPTY = (
    "Plot anything against anything.\n\nSelect devices in the tree, then choose Add plot, "
    "or type y and x above: gm/id against id/w, or vth_lin against l."
)
_MOST_NOTES = 20  # in a tooltip


class PlotsPage(QWidget):
    """Every change of a plot is an edit of the project, so what is on screen is what is saved."""

    def __init__(self, session: Session, files: FileAccess) -> None:
        super().__init__()
        self._session = session
        self.jobs = Jobs(self)
        self._page_name, self._index = "", 0
        self._selected: tuple[str, ...] = ()
        self._asked: tuple[Project, PlotPage] | None = None
        self._drawn: dict[str, Prepared] = {}
        self._drawn_from = Project()

        self.pages, self.plot_choice = choice_box(), choice_box()
        self.pages.setToolTip("The page in view")
        self.plot_choice.setToolTip("The plot that the fields belong to; or click it")
        self.menu = PageMenu(session, files, self, self)
        self.usual = QMenu(self)
        for spec in (*OF_SOME_DEVICES, *OF_ALL_DEVICES):
            self.usual.addAction(spec.title).triggered.connect(partial(self._add_usual, spec))
        self.usual.addSeparator()
        self.usual.addAction("A copy of this plot").triggered.connect(self._add_copy)
        self.remove = QToolButton()
        self.remove.setText("Remove")
        self.in_report = QCheckBox("In report")
        self.form, self.notice, self.grid = SpecForm(), ElidedLabel(), PlotGrid()
        self._lay_out()

        self.pages.textActivated.connect(self.show_page)
        self.plot_choice.activated.connect(self._choose_plot)
        self.remove.clicked.connect(self._remove_plot)
        self.in_report.clicked.connect(self._set_in_report)
        self.form.entered.connect(self.change_plot)
        self.form.refused.connect(lambda problem: self._say([problem]))
        self.grid.mask_requested.connect(session.mask)
        self.jobs.failed.connect(self.grid.show_message)
        session.changed.connect(self._refresh)

    @property
    def page(self) -> PlotPage:
        """The page in view. While the project has none, it is the one that a first plot will make."""
        desk = self._session.project.desk
        named = [page for page in desk.pages if page.name == self._page_name]
        return next(iter(named or desk.pages), None) or new_page(desk)

    @property
    def spec(self) -> PlotSpec | None:
        """The plot that the fields belong to."""
        plots = self.page.plots
        return plots[self._current_index] if plots else None

    @property
    def plots(self) -> list[OwnPlot]:
        """Those that are drawn."""
        return [each.plot for each in self._drawn.values() if each.plot]

    @property
    def current(self) -> OwnPlot | None:
        """The plot that the fields belong to, if it is drawn."""
        drawn = self._drawn.get(plot_key(self.page, self._current_index))
        return drawn.plot if drawn else None

    def show_page(self, name: str) -> None:
        """Go to the first plot of a page."""
        self._page_name, self._index = name, 0
        self._refresh()

    def select_devices(self, names: Sequence[str]) -> None:
        """Take the tree's selection for new plots.

        While the page is in view, it also replaces the devices of the current plot and of its like.
        """
        self._selected, spec = tuple(names), self.spec
        if not (names and self.isVisible()):
            return
        if spec is None:
            self._refresh()
            return
        plots = [
            replace(each, devices=self._selected) if each.devices == spec.devices else each for each in self.page.plots
        ]
        self._keep("Choose the devices to plot", replace(self.page, plots=tuple(plots)))

    def add_plot(self, spec: PlotSpec) -> None:
        """Put a plot at the end of the page, and make it the current one."""
        page = self.page
        self._index = len(page.plots)
        self._keep(f"Add plot {spec.heading}", replace(page, plots=(*page.plots, spec)))

    def change_plot(self, spec: PlotSpec) -> None:
        """Replace the current plot, or on an empty page add this one."""
        if self.spec is None:
            self.add_plot(spec)
            return
        plots = list(self.page.plots)
        plots[self._current_index] = spec
        self._keep(f"Change plot {spec.heading}", replace(self.page, plots=tuple(plots)))

    def set_theme(self, name: str) -> None:
        """Draw in the theme "light" or "dark"."""
        self.grid.set_theme(name)
        listing.show_problem(self.notice, self.notice.text())

    def showEvent(self, event: QShowEvent) -> None:
        self._refresh()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """A click on a plot makes it the current one."""
        if event.type() is QEvent.Type.MouseButtonPress:
            for index, view in enumerate(self.grid.views.values()):
                if watched is view.viewport() and index != self._current_index:
                    self._choose_plot(index)
        return False

    def _lay_out(self) -> None:
        tools = QHBoxLayout()
        tools.addWidget(self.pages, 2)
        tools.addWidget(_menu_button("Page", self.menu))
        tools.addWidget(self.in_report)
        tools.addWidget(self.plot_choice, 3)
        tools.addWidget(_menu_button("Add plot", self.usual))
        tools.addWidget(self.remove)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 0)
        layout.setSpacing(4)
        layout.addLayout(tools)
        layout.addWidget(self.form)
        layout.addWidget(self.notice)
        layout.addWidget(self.grid, 1)

    @property
    def _current_index(self) -> int:
        return max(min(self._index, len(self.page.plots) - 1), 0)

    def _completed(self, spec: PlotSpec) -> PlotSpec:
        """A new plot shows the selected devices, with the card of the flow in view."""
        session = self._session
        in_view = [name for name in (session.device, session.subject) if name in session.project.devices]
        selected = [name for name in self._selected if name in session.project.devices]
        cards = [session.flow] if session.flow in card_names(session.project) else []
        return replace(spec, devices=tuple(selected or in_view[:1]), cards=tuple(cards))

    def _add_usual(self, usual: PlotSpec) -> None:
        spec = self._completed(replace(usual, title=""))
        if usual in OF_ALL_DEVICES:
            spec = replace(spec, devices=())
        self.add_plot(at_room_temperature(self._session.project, spec))

    def _add_copy(self) -> None:
        if self.spec:
            self.add_plot(self.spec)

    def _remove_plot(self) -> None:
        plots = list(self.page.plots)
        removed = plots.pop(self._current_index)
        self._keep(f"Remove plot {removed.heading}", replace(self.page, plots=tuple(plots)))

    def _set_in_report(self, included: bool) -> None:
        self._keep(f"Change {self.page.name}", replace(self.page, in_report=included))

    def _keep(self, label: str, page: PlotPage) -> None:
        if page == self.page:
            self._show_notes()
            return
        self._page_name = page.name
        self._session.edit(lambda: set_desk(label, self._session.project.desk.with_page(page)))

    def _choose_plot(self, index: int) -> None:
        self._index = index
        self._refresh()

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        project, page, spec = self._session.project, self.page, self.spec
        offer(self.pages, [each.name for each in project.desk.pages] or [page.name], page.name)
        offer(self.plot_choice, [f"{n}: {each.heading}" for n, each in enumerate(page.plots, 1)])
        self.plot_choice.setCurrentIndex(self._current_index)
        for widget in (self.plot_choice, self.remove, self.in_report):
            widget.setEnabled(spec is not None)
        self.in_report.setChecked(page.in_report)
        shown = spec or self._completed(PlotSpec("", ""))
        self.form.show_spec(shown, card_names(project), project.desk.expressions)
        if self._asked and _same_inputs(self._asked[0], project) and self._asked[1] == page:
            self._show_notes()
            return
        self._asked = project, page
        known = self._drawn if _same_inputs(self._drawn_from, project) else {}
        if not page.plots:
            self.jobs.cancel()
            self._show(project, {})
            return
        if not self.grid.views:
            self.grid.show_message("Drawing…")
        self.jobs.start("Drawing", partial(_prepare, project, page, known), partial(self._show, project))

    def _show(self, project: Project, drawn: dict[str, Prepared]) -> None:
        before, self._drawn, self._drawn_from = self._drawn, drawn, project
        self._draw()
        for key, view in self.grid.views.items():
            view.viewport().installEventFilter(self)
            if key in before and before[key].spec != drawn[key].spec:
                view.reset_zoom()  # a zoom made for other data could show nothing
        self._show_notes()

    def _draw(self) -> None:
        if not self.plots:
            problems = page_notes(list(self._drawn.values()))
            self.grid.show_message("\n\n".join(problems) or _EMPTY)
            return
        plots = []
        for key, each in self._drawn.items():
            if each.plot:
                plots.append(each.plot.plot())
            else:
                plots.append(Plot(key, f"{each.spec.heading}: no data", Axis(""), Axis(""), ()))
        self.grid.set_plots(plots)

    def _show_notes(self) -> None:
        """Those of the current plot first."""
        current = plot_key(self.page, self._current_index)
        self._say(page_notes([self._drawn[key] for key in sorted(self._drawn, key=current.__ne__)]))

    def _say(self, notes: Sequence[str]) -> None:
        listing.show_problem(self.notice, "; ".join(notes))
        self.notice.setToolTip(listing.tooltip(*listing.at_most(notes, _MOST_NOTES)))


def _menu_button(text: str, menu: QMenu) -> QToolButton:
    button = QToolButton(popupMode=QToolButton.ToolButtonPopupMode.InstantPopup)
    button.setText(text)
    button.setMenu(menu)
    return button


def _same_inputs(one: Project, other: Project) -> bool:
    """Whether any spec gives the same plot in both."""
    parts = ("devices", "measurements", "masks", "extractions", "kept")
    same_parts = all(getattr(one, part) is getattr(other, part) for part in parts)
    return same_parts and one.desk.expressions == other.desk.expressions


def _prepare(
    project: Project,
    page: PlotPage,
    known: Mapping[str, Prepared],
    progress: Progress,
) -> dict[str, Prepared]:
    """The page's plots by key. Those that are `known` and unchanged are not worked out again."""
    drawn = {}
    for index, spec in enumerate(page.plots):
        progress(index / len(page.plots), spec.heading)
        key = plot_key(page, index)
        unchanged = key in known and known[key].spec == spec
        drawn[key] = known[key] if unchanged else prepare(project, spec, key)
    return drawn
