"""The middle of the window: a step's plots, a simulator's answer, the measurements, or own plots."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QTabWidget, QVBoxLayout, QWidget

from core.data.regions import Region
from core.drawing.plots import Mark
from gui.data.browser import MeasurementBrowser
from gui.plotting.grid import PlotGrid
from gui.state.session import Session
from gui.steps.view_bar import ViewBar

if TYPE_CHECKING:
    from project_files.simulation.verification import Verification


class Workspace(QTabWidget):
    """The simulator's tab is there only while its answer holds for the card in view."""

    def __init__(self, session: Session) -> None:
        super().__init__(documentMode=True)
        self._session = session
        self._browsed = ""
        self._several: list[str] = []  # the devices that are selected together
        self._verified: object = None
        self._shown: object = None
        self.plots, self.browser, self.simulated = PlotGrid(), MeasurementBrowser(), PlotGrid()
        self.view_bar, self.step_page = ViewBar(session), QWidget()
        layout = QVBoxLayout(self.step_page)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.view_bar)
        layout.addWidget(self.plots, 1)
        self.addTab(self.step_page, "Extraction")
        self.addTab(self.browser, "Measurements")
        self.addTab(self.simulated, "Simulator")
        self.plots.regions_dragged.connect(self._drag_regions)
        self.plots.regions_changed.connect(self._set_regions)
        self.plots.mark_opened.connect(self._open_mark)
        self.plots.leave_out_requested.connect(session.leave_out)
        for source in (self.plots, self.browser, self.simulated):
            source.mask_requested.connect(session.mask)
        self.currentChanged.connect(self._refresh)
        session.changed.connect(self._refresh)
        session.drawer.drawn.connect(self._draw_step)
        self.view_bar.variants.activated.connect(self._draw_step)
        self._refresh()

    def set_theme(self, name: str) -> None:
        """Draw in the theme "light" or "dark"."""
        for view in (self.plots, self.browser, self.simulated):
            view.set_theme(name)

    def show_step(self) -> None:
        """Bring the step's plots to the front."""
        self.setCurrentWidget(self.step_page)

    def show_drawing(self) -> None:
        """Take away another step's plots, which would pass for this one's during a long drawing."""
        if not (self._up_to_date or self._session.renewing):
            self.plots.show_message("Drawing…")

    def browse(self, name: str, front: bool = True) -> None:
        """Show a measurement, or all those of the device with this name."""
        if name not in self._several:
            self._several = []
        self._browsed = name
        if front and self.currentWidget() is not self.browser:
            self.setCurrentWidget(self.browser)
        else:
            self._refresh()

    def browse_devices(self, names: Sequence[str], front: bool = True) -> None:
        """Show the measurements of several devices together. With fewer, `browse` decides."""
        were_several, self._several = bool(self._several), list(names) if len(names) > 1 else []
        if self._several or (names and were_several):
            self.browse(names[0], front and bool(self._several))

    def verify(self, simulator: str) -> None:
        """Run the exported card in a simulator, as a job, and overlay its currents."""
        from project_files.simulation.verification import verify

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

        session.jobs.start(f"Running {simulator}", partial(verify, run, simulator), show)

    @property
    def _up_to_date(self) -> bool:
        """False while the plots are those of another step, or of data being prepared again."""
        session, drawing = self._session, self._session.drawer.drawing
        return bool(session.run and drawing and drawing.scene.place == session.place)

    def _drag_regions(self, regions: tuple[Region, ...]) -> None:
        if self._up_to_date:
            self._session.drag_regions(self._with_hidden(regions))

    def _set_regions(self, regions: tuple[Region, ...]) -> None:
        if self._up_to_date:
            self._session.set_regions(self._with_hidden(regions))

    def _with_hidden(self, shown: tuple[Region, ...]) -> tuple[Region, ...]:
        """Regions on plots that only other views have must outlive a change in this one."""
        session, step = self._session, self._session.step
        every = step.regions(session.context) if step and session.views else ()
        return (*shown, *(region for region in every if region.plot not in self.plots.views))

    def _open_mark(self, mark: Mark) -> None:
        if mark.view in self._session.views:
            self._session.select_view(mark.view)
        elif not self._session.select_device(mark.device):
            self.browse(mark.device)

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
            device = self._browsed
            if device not in project.devices:
                device = session.device or session.subject
            devices = self._several or [device]
            names = [each.name for own in devices for each in project.measurements_of(own)]
            self.browser.show_measurements(project, names)

    def _draw_step(self) -> None:
        session, run, drawing = self._session, self._session.run, self._session.drawer.drawing
        if session.renewing:
            return
        if run is None:
            self.plots.show_message(session.obstacle)
        elif run.waits(session.step_key):
            self.plots.show_message(f"This step has to wait: {run.missing(session.step_key)}.")
        elif reason := run.missing(session.step_key):
            advice = "Import it, or leave it: Run all skips it."
            self.plots.show_message(f"This step has no data: {reason}.\n\n{advice}")
        elif drawing is None:
            self.plots.show_message("Drawing…")
        elif not drawing.plots:
            self.plots.show_message(drawing.problem)
        else:
            # The plots on screen may be ahead of an older drawing, by a region just dragged.
            if not session.drawer.busy or drawing is not self._shown or not self.plots.views:
                self.plots.set_plots(self.view_bar.variants.chosen_among(drawing.plots))
            self._shown, views = drawing, session.views
            selected = views[session.view] if views else ""
            self.plots.set_mark_state(selected, session.left_out is not None)
