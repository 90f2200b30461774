"""The main window's parts in their places: the docks around the plots, the theme and the focus."""

from PySide6.QtCore import QByteArray, QSettings, Qt
from PySide6.QtWidgets import (
    QAbstractItemView,
    QApplication,
    QDockWidget,
    QGraphicsView,
    QStackedWidget,
    QToolBar,
    QWidget,
)

from gui.data.checks import ChecksPanel
from gui.data.project_tree import ProjectTree
from gui.plotter.page import PlotsPage
from gui.plotting.grid import PlotGrid
from gui.shell.files import Files
from gui.shell.focus import move_focus, stops
from gui.shell.workspace import Workspace
from gui.state.host import Host
from gui.state.session import Session
from gui.steps.card_view import CardView
from gui.steps.flow_list import FlowList
from gui.steps.step_panel import StepPanel
from gui.steps.versions import VersionList
from gui.widgets.theme import apply_theme

_DOCK_AREAS = {
    "Project": Qt.DockWidgetArea.LeftDockWidgetArea,
    "Flow": Qt.DockWidgetArea.LeftDockWidgetArea,
    "Step": Qt.DockWidgetArea.RightDockWidgetArea,
    "Card": Qt.DockWidgetArea.BottomDockWidgetArea,
}


class Frame(Host):
    """What the menus act on. `settings` keeps the theme, layout and recent files between runs."""

    files: Files

    def __init__(self, settings: QSettings) -> None:
        super().__init__()
        self._settings = settings
        self._docked: QByteArray | None = None  # the layout to go back to from plots only
        self.session = session = Session(self)
        self.files = Files(session, settings, self)
        self.workspace = Workspace(session)
        self.own_plots = PlotsPage(session, self.files)
        self.workspace.insertTab(2, self.own_plots, "Own plots")
        self.panel = StepPanel(session)
        self.flow_list = FlowList(session)
        self.tree, self.card_view = ProjectTree(), CardView()
        self.checks = ChecksPanel(session)
        self.card_view.tabs.addTab(self.checks, "Checks")
        self.versions = VersionList(session)
        self.card_view.tabs.addTab(self.versions, "Versions")
        self._pages = QStackedWidget()
        self._pages.addWidget(self.workspace)
        self.setCentralWidget(self._pages)
        self._add_docks()

    @property
    def step_plots(self) -> PlotGrid:
        return self.workspace.plots

    def show_step(self, step: str = "", view: str = "") -> None:
        session = self.session
        if session.run and step in session.run.steps:
            session.select_step(step)
        if view:
            session.select_view(view)
        self.workspace.show_step()

    def show_measurements(self, name: str) -> None:
        self.workspace.browse(name)

    def set_teaching(self, teaching: bool) -> None:
        self.panel.advising = not teaching
        self.docks["Card"].setVisible(not teaching)

    def show_reasons(self) -> None:
        """Bring up the list of the reasons for the card's verdict."""
        self.docks["Card"].show()
        self.card_view.tabs.setCurrentWidget(self.card_view.reasons)
        self.card_view.reasons.setFocus()

    def show_checks(self) -> None:
        """Bring up the list of the readings that look wrong."""
        self.docks["Card"].show()
        self.card_view.tabs.setCurrentWidget(self.checks)

    def keep_card(self) -> None:
        """Keep the card on screen under a name."""
        self.files.with_card_on_screen("keep the card", self.versions.ask_and_keep)

    def show_versions(self) -> None:
        """Bring up the list of the kept cards."""
        self.docks["Card"].show()
        self.card_view.tabs.setCurrentWidget(self.versions)
        self.versions.list.setFocus()

    def set_theme(self, name: str) -> None:
        """Switch to the theme "light" or "dark", and remember it."""
        app = QApplication.instance()
        assert isinstance(app, QApplication)
        apply_theme(app, name)
        self.workspace.set_theme(name)
        self.own_plots.set_theme(name)
        self._settings.setValue("theme", name)
        self.session.changed.emit()

    def reset_layout(self) -> None:
        """Put every dock back in its place, at its first size."""
        self._docked = None
        for name, area in _DOCK_AREAS.items():
            dock = self.docks[name]
            dock.setFloating(False)
            self.addDockWidget(area, dock)
            dock.show()
        # In pixels, for a desktop screen or else for a laptop's 1366x768.
        project, flow, step, card = self.docks.values()
        widths = [300, 390] if self.width() > 1500 else [275, 335]
        self.resizeDocks([project, step], widths, Qt.Orientation.Horizontal)
        room = self.height() - 120  # less the menus, the two bars beneath them and the status bar
        heights = [round(0.36 * room), round(0.64 * room), 235 if self.height() > 900 else 150]
        self.resizeDocks([project, flow, card], heights, Qt.Orientation.Vertical)

    def toggle_plots_only(self) -> None:
        """Give the plots the whole window, or bring the docks back as they were."""
        if self._docked is None:
            self._docked = self.saveState()
            for dock in self.docks.values():
                dock.hide()
        else:
            self.restoreState(self._docked)
            self._docked = None

    def do_next(self) -> None:
        """Do what the bar beneath the tool bar advises."""
        raise NotImplementedError

    def cancel_jobs(self) -> None:
        """Stop whatever is running."""
        self.session.cancel()
        self.files.jobs.cancel()
        self.statusBar().showMessage("Cancelled")

    def go_to(self, name: str) -> None:
        """Give the focus to a dock by its name, or else to the middle of the window."""
        if dock := self.docks.get(name):
            dock.show()
            dock.activateWindow()
        controls = stops(dock or self._pages)
        # A plot or a list is what one comes for, rather than the filter or the tabs above it.
        main = [stop for stop in controls if isinstance(stop, QAbstractItemView | QGraphicsView)]
        if first := next(iter(main or controls), None):
            first.setFocus(Qt.FocusReason.TabFocusReason)

    def focusNextPrevChild(self, forward: bool) -> bool:
        first = self.docks["Project"], self.docks["Flow"], self._pages
        parts = dict.fromkeys([*first, *self.findChildren(QDockWidget), *self.findChildren(QToolBar, "next")])
        docked = (part for part in parts if not part.isWindow())
        return move_focus(docked, forward) or super().focusNextPrevChild(forward)

    def _add_docks(self) -> None:
        self.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
        self.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
        views: dict[str, QWidget] = {
            "Project": self.tree,
            "Flow": self.flow_list,
            "Step": self.panel,
            "Card": self.card_view,
        }
        self.docks = {name: QDockWidget(name, self) for name in views}
        for name, view in views.items():
            self.docks[name].setObjectName(name)
            self.docks[name].setWidget(view)
            self.docks[name].toggleViewAction().setText(f"&{name}")
        # Above the tabs, its title would take the place of a row.
        card = self.docks["Card"]
        upright = QDockWidget.DockWidgetFeature.DockWidgetVerticalTitleBar
        card.setFeatures(card.features() | upright)
