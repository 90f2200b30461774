"""The menu of the own plots' pages: making and naming them, and their files."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from PySide6.QtGui import QAction
from PySide6.QtWidgets import QInputDialog, QMenu, QWidget

from core.errors import FileError, NoDataError
from core.plotter.pages import take_over
from core.project.desk import Desk
from core.project.edits import set_desk
from core.project.plot_specs import PlotPage, PlotSpec
from gui.plotter.named_dialog import NamedDialog
from gui.state.host import FileAccess
from gui.state.session import Session

if TYPE_CHECKING:
    from core.plotter.own_plot import OwnPlot

_PICTURES = "PNG (*.png);;SVG (*.svg);;PDF (*.pdf)"


class Shown(Protocol):
    """What the menu acts on."""

    @property
    def page(self) -> PlotPage:
        """The page in view."""

    @property
    def spec(self) -> PlotSpec | None:
        """Its current plot."""

    @property
    def plots(self) -> "list[OwnPlot]":
        """Those of its plots that are drawn."""

    @property
    def current(self) -> "OwnPlot | None":
        """The current plot, if it is drawn."""

    def show_page(self, name: str) -> None:
        """Go to another page."""

    def change_plot(self, spec: PlotSpec) -> None:
        """Replace the current plot."""


def new_page(desk: Desk) -> PlotPage:
    """An empty page with a name that is free."""
    taken = {page.name for page in desk.pages}
    return PlotPage(next(name for number in count(1) if (name := f"Page {number}") not in taken))


class PageMenu(QMenu):
    """`commands` holds each action by its text, without the & and the dots."""

    def __init__(self, session: Session, files: FileAccess, shown: Shown, parent: QWidget) -> None:
        super().__init__(parent)
        self._session, self._files, self._shown, self._parent = session, files, shown, parent
        self.commands: dict[str, QAction] = {}
        self._add("&New page", self._new)
        self._add("&Rename page…", self._rename)
        self._add("&Delete page", self._delete)
        self.addSeparator()
        self._add("&Title of the plot…", self._retitle)
        self._add("With pads and &leads", self._toggle_raw).setCheckable(True)
        self._add("Named e&xpressions…", self._name_expressions)
        self.addSeparator()
        self._add("Write the &plot…", self._write_plot)
        self._add("Write the pa&ge…", self._write_page)
        self._add("&Save pages for another wafer…", self._save)
        self._add("L&oad pages…", self._load)
        self.aboutToShow.connect(self._offer)

    @property
    def _desk(self) -> Desk:
        return self._session.project.desk

    def _add(self, text: str, slot: Callable[[], None]) -> QAction:
        def run() -> None:
            with self._session.reporting():
                slot()

        action = self.commands[text.replace("&", "").rstrip("…")] = self.addAction(text)
        action.triggered.connect(run)
        return action

    def _offer(self) -> None:
        spec = self._shown.spec
        for name in ("Rename page", "Delete page", "Save pages for another wafer"):
            self.commands[name].setEnabled(bool(self._desk.pages))
        for name in ("Title of the plot", "With pads and leads", "Write the plot", "Write the page"):
            self.commands[name].setEnabled(spec is not None)
        self.commands["With pads and leads"].setChecked(bool(spec and spec.raw))

    def _new(self) -> None:
        page = new_page(self._desk)
        if self._session.edit(lambda: set_desk(f"Add {page.name}", self._desk.with_page(page))):
            self._shown.show_page(page.name)

    def _rename(self) -> None:
        page = self._shown.page
        text, given = QInputDialog.getText(self._parent, "Rename page", "Name", text=page.name)
        if given and (name := text.strip()) != page.name:
            desk = self._desk.with_page(replace(page, name=name), instead_of=page.name)
            self._session.edit(lambda: set_desk(f"Rename {page.name}", desk))
            self._shown.show_page(name)

    def _delete(self) -> None:
        name = self._shown.page.name
        self._session.edit(lambda: set_desk(f"Delete {name}", self._desk.without_page(name)))

    def _retitle(self) -> None:
        if spec := self._shown.spec:
            title, given = QInputDialog.getText(self._parent, "Title of the plot", "Title", text=spec.title)
            if given:
                self._shown.change_plot(replace(spec, title=title.strip()))

    def _toggle_raw(self) -> None:
        if spec := self._shown.spec:
            self._shown.change_plot(replace(spec, raw=not spec.raw))

    def _name_expressions(self) -> None:
        dialog = NamedDialog(self._desk, self._parent)
        if dialog.ask():
            self._session.edit(dialog.edit)

    def _write_plot(self) -> None:
        plot = self._shown.current
        self._write([plot] if plot else [], "Write the plot", f"{_PICTURES};;CSV (*.csv)", "plot.png")

    def _write_page(self) -> None:
        self._write(self._shown.plots, "Write the page", _PICTURES, "page.pdf")

    def _write(self, plots: "list[OwnPlot]", title: str, kinds: str, name: str) -> None:
        from project_files.report.own_plots import write_plots

        if not plots:
            raise NoDataError("nothing is drawn, so there is nothing to write")
        if path := self._output(title, kinds, name):
            write_plots(plots, path)
            self._session.noted.emit(f"Wrote {path}")

    def _save(self) -> None:
        from project_files.store.pages import save_pages

        if path := self._output("Save pages", "Pages of plots (*.json)", "pages.json"):
            save_pages(self._desk, path)
            self._session.noted.emit(f"Wrote {path}")

    def _load(self) -> None:
        from project_files.store.pages import load_pages

        if path := self._files.ask("Load pages", "Pages of plots, or a project (*.json *.h5)"):
            other = load_pages(path)
            if self._session.edit(lambda: take_over(self._desk, other)) and other.pages:
                self._shown.show_page(other.pages[0].name)

    def _output(self, title: str, kinds: str, name: str) -> Path | None:
        path, own = self._files.ask(title, kinds, name), self._files.path
        if path and own and path.resolve() == own.resolve():
            raise FileError(path, "is the project's own file; choose another name")
        return path
