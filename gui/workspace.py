"""The middle of the window: a step's plots, a simulator's answer, or the measurements themselves."""

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QTabWidget

from core.errors import PinchoffError
from core.project.edits import set_masked
from gui.browser import MeasurementBrowser
from gui.plotting.grid import PlotGrid
from gui.session import Session

if TYPE_CHECKING:
    from project_files.verification import Verification

_WELCOME = (
    "Drop measurement files (.mdm), a folder of them, or a project here.\n\n"
    "To look around first, choose File > Open example."
)


class Workspace(QTabWidget):
    """The simulator's tab is there only while its answer holds for the card in view."""

    def __init__(self, session: Session) -> None:
        super().__init__(documentMode=True)
        self._session = session
        self._browsed = ""
        self._verified: object = None
        self.plots, self.browser, self.simulated = PlotGrid(), MeasurementBrowser(), PlotGrid()
        self.addTab(self.plots, "Extraction")
        self.addTab(self.browser, "Measurements")
        self.addTab(self.simulated, "Simulator")
        self.plots.regions_dragged.connect(session.drag_regions)
        self.plots.regions_changed.connect(session.set_regions)
        for source in (self.plots, self.browser, self.simulated):
            source.mask_requested.connect(self._mask)
        self.currentChanged.connect(self._refresh)
        session.changed.connect(self._refresh)
        session.previewed.connect(self._draw_step)
        self._refresh()

    def set_theme(self, name: str) -> None:
        """Draw in the theme "light" or "dark"."""
        for view in (self.plots, self.browser, self.simulated):
            view.set_theme(name)

    def show_step(self) -> None:
        """Bring the step's plots to the front."""
        self.setCurrentWidget(self.plots)

    def browse(self, name: str, front: bool = True) -> None:
        """Show a measurement, or all those of the device with this name."""
        self._browsed = name
        if front and self.currentWidget() is not self.browser:
            self.setCurrentWidget(self.browser)
        else:
            self._refresh()

    def verify(self, simulator: str) -> None:
        """Run the exported card in a simulator, as a job, and overlay its currents."""
        from project_files.verification import verify

        session, run = self._session, self._session.run
        if run is None:
            return

        def show(outcome: "Verification") -> None:
            summary = f"{simulator}: within {outcome.max_relative_error:.1e} of the model"
            session.noted.emit(f"{run.subject} in {summary} (largest relative difference)")
            self._verified = run.extraction
            self.simulated.set_plots(outcome.plots)
            self.setTabText(self.indexOf(self.simulated), summary)
            self._refresh()
            if self.isTabVisible(self.indexOf(self.simulated)):
                self.setCurrentWidget(self.simulated)

        session.jobs.start(f"Running {simulator}", lambda progress: verify(run, simulator, progress), show)

    def _mask(self, source: str, row: int, masked: bool) -> None:
        self._session.edit(lambda: set_masked({source: [row]}, masked))

    def _refresh(self) -> None:
        session, project = self._session, self._session.project
        valid = session.run is not None and session.run.extraction is self._verified
        if not valid and self.currentWidget() is self.simulated:
            self.show_step()
        self.setTabVisible(self.indexOf(self.simulated), valid)
        if self.currentWidget() is not self.browser:
            self._draw_step()
        elif self._browsed in project.measurements:
            self.browser.show_measurements(project, [self._browsed])
        else:
            device = self._browsed if self._browsed in project.devices else session.subject
            self.browser.show_measurements(project, [found.name for found in project.measurements_of(device)])

    def _draw_step(self) -> None:
        session, run = self._session, self._session.run
        if run is None:
            self.plots.show_message(session.obstacle if session.project.devices else _WELCOME)
        elif reason := run.steps[session.step_key].missing(session.context):
            self.plots.show_message(f"This step has no data: {reason}.\n\nImport it, or go on to the next step.")
        else:
            try:
                self.plots.set_plots(session.plots())
            except PinchoffError as error:
                self.plots.show_message(str(error))
